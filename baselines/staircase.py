"""A price that learns a hidden market from the drivers' answers. It is a rule for agents to beat.

With n the drivers who have answered today, each answer moves a level x, which starts the day at 0:

    x ← x + gain / (n + delay) · (1 if the driver accepted the price, else 0, less target)
    price = start · exp(x + slope · (ports in use − ports / 2) + queue_slope · cars waiting)
"""

import numpy as np
from numpy.typing import ArrayLike

from baselines.cache import cached
from baselines.tuning import search, surge
from baselines.tuning.coordinate_search import Coordinate, Values, climb
from baselines.tuning.posted import by_period, posted_prices
from baselines.tuning.prices import constant_prices, price_steps, starting_prices
from baselines.tuning.search import PlayArguments, Tuner, tuning_player
from ev_station_env.arrays import Floats
from ev_station_env.errors import InputError, finite_number
from ev_station_env.kernel.memories import stair_step
from ev_station_env.observations import Situation
from ev_station_env.policy import Policy, State
from ev_station_env.scenario import Scenario, ScenarioLike

VERSION = 1
_FIRST_VALUES = {"gain": 0.5, "delay": 4.0, "slope": 0.04, "queue_slope": 0.04, "cost_share": 0.7}
_FIRST_TARGET = 0.5


class Staircase(Policy):
    """Admit every car. Raise the price after a yes and lower it after a no, by less each time.

    It hears the answers only where the market is hidden (`walk_away_known = false`). What is not
    given is tuned by simulation. Prices are kept within the scenario's range.

    Args:
        scenario: a built-in name, a TOML file, a mapping or a `Scenario`.
        start: the day's first price at a half-full station; one, or one for each period.
        target: the share of drivers that it aims to have accept, likewise.
        gain: the size of its steps.
        delay: how many answers it acts as if it had heard already, which softens the first steps.
        slope: what each port in use adds to the logarithm of the price.
        queue_slope: what each waiting car adds to it.
        cost_share: the share that is passed on of the day's energy cost above the mean day's.

    Attributes:
        values: all of these, by name.
    """

    def __init__(
        self,
        scenario: ScenarioLike = "new-market",
        *,
        start: ArrayLike | None = None,
        target: ArrayLike | None = None,
        gain: float | None = None,
        delay: float | None = None,
        slope: float | None = None,
        queue_slope: float | None = None,
        cost_share: float | None = None,
    ) -> None:
        super().__init__(scenario)
        station = self.scenario
        numbers = {
            "gain": gain,
            "delay": delay,
            "slope": slope,
            "queue_slope": queue_slope,
            "cost_share": cost_share,
        }
        given = {
            name: np.array(finite_number(name, number, 0))
            for name, number in numbers.items()
            if number is not None
        }
        if start is not None:
            given["start"] = posted_prices(station, start)
        if target is not None:
            given["target"] = by_period(station, "target", target)
            if (given["target"] > 1).any():
                raise InputError(f"target is a share, so it must be at most 1, not {target!r:.60}")

        arguments = [(name, value.tolist()) for name, value in given.items()]
        what = f"staircase {VERSION} {search.VERSION} {arguments}"
        self.values: Values = cached(what, station, lambda: _StaircaseTuner(station, given).tune())
        self._start_prices = _start_prices(station, self.values)
        self._crowd_factors = _crowd_factors(station, self.values)

    def initial_state(self, count: int) -> State:
        """The previous car's day and period, today's answers, and the level."""
        return (
            np.full(count, -1),
            np.zeros(count, np.int64),
            np.zeros(count),
            np.zeros(count),
        )

    def decide(self, situation: Situation, state: State) -> tuple[ArrayLike, ArrayLike]:
        last_day, last_period, answers, level = state
        values = self.values
        answered = np.greater(situation.last_price, 0)
        accepted = np.logical_not(situation.last_left_on_price)
        answers += answered
        target = values["target"][last_period]
        step = stair_step(accepted, np.maximum(answers, 1), values["gain"], values["delay"], target)
        level += answered * step

        new_day = situation.days_passed != last_day
        answers[new_day] = 0
        level[new_day] = 0.0
        last_day[:] = situation.days_passed
        last_period[:] = situation.period

        cars = np.minimum(situation.cars_present, self.scenario.parking_spaces)
        start = self._start_prices[situation.day, situation.period]
        return True, start * self._crowd_factors[cars] * np.exp(level)


def _start_prices(scenario: Scenario, values: Values) -> Floats:
    """(kinds of day, periods)."""
    return surge.day_prices(scenario, values | {"price": values["start"]})


def _crowd_factors(scenario: Scenario, values: Values) -> Floats:
    """The factor on the price for each number of cars present."""
    cars = np.arange(scenario.parking_spaces + 1)
    in_use = np.minimum(cars, scenario.ports)
    exponent = values["slope"] * (in_use - scenario.ports / 2)
    exponent += values["queue_slope"] * (cars - in_use)
    return np.asarray(np.exp(np.minimum(exponent, 50)))  # Far past any price, and yet finite


class _StaircaseTuner(Tuner):
    sweeps = 7

    def __init__(self, scenario: Scenario, given: Values) -> None:
        super().__init__(scenario, tuning_player(scenario, 2 * len(scenario.periods) + 4))
        self._given = given

    def starts(self) -> list[Values]:
        """The best of a few prices, with the values that all periods share roughly tuned."""
        scenario = self.scenario
        shared = {name: np.array(value) for name, value in _FIRST_VALUES.items()}
        shared["slope"] *= 4 / scenario.ports
        shared["target"] = np.full(len(scenario.periods), _FIRST_TARGET)
        prices = starting_prices(scenario)[2::2] + constant_prices(scenario)
        best = max((shared | {"start": each} | self._given for each in prices), key=self.profit)

        def with_shift(values: Values) -> Values:
            target = np.clip(values["target"] + values["target_shift"], 0, 1)
            return {name: values[name] for name in best} | {"target": target}

        coordinates = self.coordinates(best)
        coordinates.pop("start", None)
        if coordinates.pop("target", None):
            coordinates["target_shift"] = Coordinate(0.06)
        shiftable = best | {"target_shift": np.array(0.0)}
        rough = climb(lambda values: self.profit(with_shift(values)), shiftable, coordinates, 3)
        return [with_shift(rough)]

    def coordinates(self, start: Values) -> dict[str, Coordinate]:
        scenario = self.scenario
        price_step = price_steps(scenario, start["start"])
        coordinates = {
            "start": Coordinate(np.minimum(price_step, 0.05 * start["start"]), low=0.0),
            "slope": Coordinate(0.06 / scenario.ports, low=0.0),
            "queue_slope": Coordinate(0.1 / scenario.ports, low=0.0),
        }
        if np.ptp(scenario.timetable.costs_by_day, axis=0).any():
            coordinates["cost_share"] = Coordinate(0.25, low=0.0)
        if not scenario.walk_away_known:
            coordinates["target"] = Coordinate(np.where(price_step > 0, 0.04, 0.0), 0.0, 1.0)
            coordinates["gain"] = Coordinate(0.15, low=0.0)
            coordinates["delay"] = Coordinate(1.5, low=0.0)
        return {name: each for name, each in coordinates.items() if name not in self._given}

    def play_arguments(self, values: Values) -> PlayArguments:
        start = _start_prices(self.scenario, values)
        return {
            "price": start,
            "surge": start,
            "surcharges": _crowd_factors(self.scenario, values) - 1,
            "stair_gain": values["gain"],
            "stair_delay": values["delay"],
            "stair_target": values["target"],
        }
