"""Scoring a policy on many days at once."""

import math
from collections.abc import Callable

import numpy as np

from ev_station_env.arrays import Array, Floats, Ints
from ev_station_env.errors import InputError, check_progress, whole_number
from ev_station_env.evaluation.adapting import adapt
from ev_station_env.evaluation.playing import play
from ev_station_env.evaluation.results import Evaluation
from ev_station_env.evaluation.tally import Tally
from ev_station_env.kernel.power.storage import level_change
from ev_station_env.kernel.state import DAY_MIN, Outcomes
from ev_station_env.policy import Predictor
from ev_station_env.replay import Replay
from ev_station_env.scenario import Scenario, ScenarioLike
from ev_station_env.seeds import check_seed
from ev_station_env.simulation.stations import Stations

MAX_EPISODES = 1_000_000
# Each is many hours of computing. The cars of one episode come one after another.
MAX_CARS = 10**11
MAX_CARS_IN_EPISODE = 10**9

# One row of `Evaluation.cars`.
CAR = np.dtype(
    [
        ("episode", np.int64),  # The episode's number, from 0
        ("time_min", np.float64),  # The car's arrival, from the episode's start
        ("admitted", np.bool_),  # Whether it charged
        ("price", np.float64),  # What it was quoted for a kWh
        ("energy_kwh", np.float64),  # What it bought, before any cut at the close
        ("wait_min", np.float64),  # Its wait for a port, likewise
        ("charge_min", np.float64),  # How long it charges, likewise
        ("reward", np.float64),  # The step's reward
        ("outcome", np.int64),  # An index into `OUTCOMES`
        ("delay_min", np.float64),  # Its wait, and what the grid limit adds to its charge
        ("cash", np.float64),  # Its payment, less its energy and demand charges
        ("charge_start_min", np.float64),  # When its charge begins, from the episode's start
        ("leave_min", np.float64),  # When it frees its port. Both are 0 unless it charged.
    ]
)


def evaluate(
    policy: Predictor,
    scenario: ScenarioLike | None = None,
    episodes: int | None = None,
    seed: int = 0,
    *,
    replay: Replay | None = None,
    keep_cars: int = 0,
    progress: Callable[[float], None] | None = None,
) -> Evaluation:
    """Play `policy` and measure it.

    The days are those that a single environment gives after `reset(seed=seed)` and then plain
    resets, so they are the same for every policy.

    Args:
        policy: anything with SB3's `predict` that takes a batch, for either action space.
        scenario: a built-in name, a TOML file, a mapping or a `Scenario`. By default the
            policy's own, or else "paper". On another than its own, it plays as `Policy.on` says.
        episodes: by default 1,000, or each day of the replay once.
        seed: chooses the days.
        replay: given days in place of Poisson arrivals.
        keep_cars: the number of episodes, from the first, whose cars are kept in `.cars`.
        progress: called with the episodes, whole or in part, played since the last call.

    Returns:
        The metrics, with their intervals.

    Examples:
        >>> from baselines import QBA
        >>> round(evaluate(QBA("paper", price=9), episodes=100).admission_rate, 1)
        1.0
    """
    check_progress(progress)
    policy, scenario = adapt(policy, scenario)
    count = count_episodes(scenario, episodes, replay)
    return play_episodes(policy, scenario, np.arange(count), seed, replay, keep_cars, progress)


def play_episodes(
    policy: Predictor,
    scenario: Scenario,
    numbers: Ints,
    seed: int,
    replay: Replay | None = None,
    keep_cars: int = 0,
    progress: Callable[[float], None] | None = None,
) -> Evaluation:
    """`evaluate` for an adapted policy, on the episodes with these numbers."""
    count = len(numbers)
    checked_seed = check_seed(seed)
    kept = _KeptCars(scenario, whole_number("keep_cars", keep_cars, 0))
    tally = Tally(scenario, count, replay)
    for first in range(0, count, tally.batch_size):
        batch = numbers[first : first + tally.batch_size]
        stations = Stations(scenario, len(batch), replay, metered=True)
        reported = 0.0
        with tally.batch(stations, first) as add_to_tally:
            for _, outcomes in play(policy, stations, checked_seed, batch):
                add_to_tally(outcomes)
                kept.add(stations, outcomes, first)
                if progress:
                    played = float(stations.field("now_min").sum()) / scenario.close_min
                    progress(played - reported)
                    reported = played
    first_day_kw = kept.first_day_kw(checked_seed)
    return Evaluation(
        **tally.metrics(),
        episodes=count,
        seed=int(seed),
        periods=tally.periods(),
        episode_profits_per_hour=tally.profits_per_hour(),
        wait_percentiles_min=tally.wait_percentiles_min(),
        cars=kept.records(),
        episode_cash_per_hour=tally.cash_per_hour(),
        first_day_kw=first_day_kw,
        scenario=scenario,
        replay=replay,
        first_day_store_kwh=_store_levels_kwh(scenario, first_day_kw),
    )


def count_episodes(scenario: Scenario, episodes: int | None, replay: Replay | None = None) -> int:
    """The number of episodes to play, checked."""
    if not isinstance(replay, Replay):
        count = whole_number("episodes", 1000 if episodes is None else episodes, 1, MAX_EPISODES)
        check_work(scenario.expected_cars * count, scenario.expected_cars)
        return count
    count = whole_number("episodes", len(replay) if episodes is None else episodes, 1)
    if count > len(replay):
        # A day played twice would narrow the interval without adding evidence.
        raise InputError(f"episodes is {count}, but the replay has only {len(replay)} days")
    return count


def check_work(cars: float, cars_in_episode: float = 0) -> None:
    """Refuse a job that nobody could wait for."""
    _check_cars("one episode", cars_in_episode, MAX_CARS_IN_EPISODE)
    _check_cars("this job", cars, MAX_CARS)


def _check_cars(what: str, cars: float, limit: int) -> None:
    if cars > limit:
        raise InputError(
            f"{what} would play about {cars:.2g} cars, which would take too long; the limit "
            f"is {limit:.0e}. Ask for fewer episodes, hours or steps"
        )


class _KeptCars:
    """The cars of the first few episodes, and the power that they take on the first day."""

    def __init__(self, scenario: Scenario, episodes: int) -> None:
        self._scenario = scenario
        self._episodes = episodes
        self._steps = [np.zeros(0, CAR)]
        self._day_min = math.ceil(min(scenario.close_min, DAY_MIN))
        self._load_kw = np.zeros(self._day_min)

    def add(self, stations: Stations, outcomes: Outcomes, first_episode: int) -> None:
        """Keep one step of stations that play the episodes from `first_episode` on."""
        kept_stations = self._episodes - first_episode
        if kept_stations <= 0:
            return
        with_car = np.flatnonzero(stations.field("outcome")[:kept_stations])
        records = np.zeros(len(with_car), CAR)
        records["episode"] = first_episode + with_car
        columns = tuple(name for name in CAR.names or () if name != "episode")
        for name, values in stations.describe_cars(outcomes, columns).items():
            records[name] = values[with_car]
        for name in ("charge_start_min", "leave_min"):
            records[name][~records["admitted"]] = 0.0
        self._steps.append(records)

        on_first_day = first_episode == 0 and outcomes.time_min[0] < self._day_min
        if on_first_day and outcomes.admitted[0]:
            edges_min = np.arange(self._day_min + 1.0)
            self._load_kw += 60 * np.diff(stations.delivered_kwh(edges_min))

    def records(self) -> Array:
        """(cars,) CAR, in order of episode and then of arrival."""
        records = np.concatenate(self._steps)
        return records[np.argsort(records["episode"], kind="stable")]

    def first_day_kw(self, seed: int) -> Floats:
        """(minutes, 2): what cars take, and what the sun gives. It is empty if no car is kept."""
        if self._episodes == 0:
            return np.zeros((0, 2))
        table = self._scenario.timetable
        sun_kw = table.solar_by_day[_first_kind(self._scenario, seed), table.period_by_minute]
        return np.column_stack([self._load_kw, sun_kw[: self._day_min]])


def _store_levels_kwh(scenario: Scenario, first_day_kw: Floats) -> Floats:
    """The level of a store that began full, after each of these minutes."""
    if not (scenario.storage_kwh and scenario.grid_limit_kw):
        return np.zeros(0)
    levels_kwh = []
    level_kwh = scenario.storage_kwh
    for load_kw, sun_kw in first_day_kw.tolist():
        left_kw = scenario.grid_limit_kw + sun_kw - load_kw
        level_kwh += level_change(left_kw, scenario.store_kw, scenario.storage_efficiency) / 60
        level_kwh = min(max(level_kwh, 0.0), scenario.storage_kwh)
        levels_kwh.append(level_kwh)
    return np.array(levels_kwh)


def _first_kind(scenario: Scenario, seed: int) -> int:
    """The kind of a seed's first day."""
    if not scenario.days:
        return 0
    station = Stations(scenario.shortened(0.001), 1)
    station.seed(seed)
    station.reset()
    return int(station.field("today")[0])
