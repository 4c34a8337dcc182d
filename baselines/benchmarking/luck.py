"""The luck in a day's profit, measured with the solver's values.

A day's profit less its luck has the same mean as the profit, and far less noise. The luck is a sum
of three terms. Each has a mean of exactly zero for any policy that does not see the future,
whatever the values are. So an error of the solver leaves more noise, but no bias.

The answers. A sale to class k at the quoted price gains g_k: its reward, less the value of the port
time that it takes. The chance p_k of that sale is known. So each car brings the luck

    Σ_k (1 if it is of class k and charged, else 0) · g_k  −  Σ_k p_k · g_k

The arrivals. The worth W(t) is what the best quote would gain from a car that came at time t, to
the ports as they then are. Cars come at the known rate λ(t). So each day brings the luck

    Σ over its cars of W(t)  −  ∫ λ(t) · W(t) dt

Where a policy sees the class, a car's W is that of its class, and the integral's is the mean over
the classes. The integral is estimated without bias, at random times.

The kind of day. Its luck is the optimum of that kind, less the mean over the kinds. The scorer
knows each day's kind, even where a policy does not.

With true values, what is left is the optimum less the regret of each of the day's decisions. A poor
policy has more regret on a crowded day. So the same sums are also made with measures of crowding in
place of g and W, and they serve as control variates.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from baselines.benchmarking.gaps import Gaps, Moments
from baselines.solver.appraisal import Appraisal
from baselines.solver.lookahead import Lookahead
from ev_station_env.arrays import Array, Floats, Ints
from ev_station_env.evaluation import Evaluation
from ev_station_env.kernel.state import CHARGED, HIDDEN, NO_SPACE, TURNED_AWAY
from ev_station_env.observations import Situation
from ev_station_env.scenario import Scenario
from ev_station_env.seeds import check_seed
from ev_station_env.simulation.stations import usable_cores
from ev_station_env.waiting import result_of

VERSION = 2
_DAYS_AT_ONCE = 250


@dataclass(frozen=True)
class Luck:
    """Figures of each day, whose true means are zero."""

    per_hour: Floats  # (days,): how much more the day earned than with average cars and answers
    controls: Floats  # (days, controls): for `less_controls`


def measure_luck(lookahead: Lookahead, result: Evaluation, episodes: Ints) -> Luck:
    """The luck of a result's days.

    Args:
        lookahead: the solver's policy for the result's scenario, when it is told each day's kind.
        result: episodes of one day at most, with all of their cars kept.
        episodes: the numbers of those episodes.
    """

    def measure_block(first: int) -> Luck:
        numbers = episodes[first : first + _DAYS_AT_ONCE]
        starts = np.searchsorted(result.cars["episode"], first + np.arange(len(numbers) + 1))
        cars = result.cars[starts[0] : starts[-1]]
        seed = check_seed(result.seed)
        gaps = Gaps(lookahead.scenario, seed, numbers, cars, np.diff(starts))
        # The draws depend on nothing but the days, so two policies share much of their noise.
        return _luck_of_days(lookahead, gaps, cars, np.random.default_rng([seed, first]))

    with ThreadPoolExecutor(usable_cores()) as threads:
        firsts = range(0, len(episodes), _DAYS_AT_ONCE)
        futures = [threads.submit(measure_block, first) for first in firsts]
        blocks = [result_of(future) for future in futures]
    return Luck(
        per_hour=np.concatenate([block.per_hour for block in blocks]),
        controls=np.concatenate([block.controls for block in blocks]),
    )


def _luck_of_days(
    lookahead: Lookahead, gaps: Gaps, cars: Array, generator: np.random.Generator
) -> Luck:
    scenario = lookahead.scenario
    days = len(gaps.kinds)
    arrivals = gaps.arrivals()
    samples, cars_in_sample = gaps.samples(generator)
    # (classes, cars), with 1 for each car's own class
    is_of_class = gaps.drivers == np.arange(len(scenario.drivers))[:, None]
    sales = is_of_class * (cars["outcome"] == CHARGED)
    surprise = sales - _chances_of_sales(scenario, arrivals, cars, is_of_class)

    seen_driver = gaps.drivers if scenario.driver_known else HIDDEN
    appraisal = lookahead.appraise(_situation(scenario, arrivals, seen_driver), cars["price"])
    of_answers = np.bincount(arrivals.day, (surprise * appraisal.sale_gain.T).sum(axis=0), days)
    worth = np.bincount(arrivals.day, _worth(scenario, appraisal), days)
    mean_worth = np.bincount(samples.day, cars_in_sample * _mean_worth(lookahead, samples), days)
    is_of_kind = gaps.kinds[:, None] == np.arange(len(scenario.timetable.day_shares))
    kind_surprise = is_of_kind - scenario.timetable.day_shares
    of_kind = kind_surprise @ _optimum_by_kind(lookahead)
    luck_per_hour = (of_answers + worth - mean_worth + of_kind) / scenario.hours

    controls = [luck_per_hour, *kind_surprise.T[1:]]
    sale_surprise = surprise.sum(axis=0)
    for at_arrivals, at_samples in zip(_crowding(arrivals), _crowding(samples), strict=True):
        controls.append(np.bincount(arrivals.day, sale_surprise * at_arrivals, days))
        expected = np.bincount(samples.day, cars_in_sample * at_samples, days)
        for share, is_own in zip(scenario.shares, is_of_class, strict=True):
            met = np.bincount(arrivals.day, is_own * at_arrivals, days)
            controls.append(met - share * expected)
    return Luck(luck_per_hour, np.column_stack(controls))


def _chances_of_sales(
    scenario: Scenario, arrivals: Moments, cars: Array, is_of_class: Array
) -> Floats:
    """(classes, cars): the chance that each car, once quoted, is of that class and charges."""
    offered = (cars["outcome"] != TURNED_AWAY) & (cars["outcome"] != NO_SPACE)
    price = cars["price"]
    # A market that scales the walk-away prices up is one that scales the quotes down.
    felt_price = price / scenario.walk_away_scales[arrivals.kind]
    chances = np.zeros(is_of_class.shape)
    for index, driver in enumerate(scenario.drivers):
        chance_of_class = is_of_class[index] if scenario.driver_known else scenario.shares[index]
        could_buy = offered & (driver.demand_kwh(price) > 0)
        chance_to_stay = driver.chance_to_stay(felt_price, arrivals.backlog_min[:, 0])
        chances[index] = could_buy * chance_of_class * chance_to_stay
    return chances


def _situation(scenario: Scenario, moments: Moments, driver: Ints | int) -> Situation:
    """Cars that come at these moments. The solver's values take no account of a full lot."""
    count = len(moments.day)
    return Situation(
        backlog_min=moments.backlog_min,
        cars_present=np.zeros(count, np.int64),
        time_min=moments.time_min,
        period=scenario.timetable.period_at(moments.time_min),
        driver=np.full(count, driver),
        day=moments.kind,
    )


def _worth(scenario: Scenario, appraisal: Appraisal) -> Floats:
    return np.maximum(appraisal.best_gain, 0) - scenario.rejection_penalty


def _mean_worth(lookahead: Lookahead, moments: Moments) -> Floats:
    """The worth of a car that is yet to come, of whichever class."""
    scenario = lookahead.scenario
    shares = dict(enumerate(scenario.shares)) if scenario.driver_known else {HIDDEN: 1.0}
    worth = np.zeros(len(moments.day))
    for driver, share in shares.items():
        appraisal = lookahead.appraise(_situation(scenario, moments, driver))
        worth += share * _worth(scenario, appraisal)
    return worth


def _optimum_by_kind(lookahead: Lookahead) -> Floats:
    """The best profit of a day of each kind."""
    scenario = lookahead.scenario
    table = scenario.timetable
    kinds = np.arange(len(table.day_shares))
    empty_ports = np.zeros((len(kinds), scenario.ports))
    openings = Moments(
        day=kinds, kind=kinds, time_min=np.zeros(len(kinds)), backlog_min=empty_ports
    )
    gains = lookahead.empty_value(_situation(scenario, openings, driver=0))
    cars = table.arrivals_by_day @ table.minutes_by_period(scenario.close_min)
    return np.asarray(gains - scenario.rejection_penalty * cars)


def _crowding(moments: Moments) -> list[Floats]:
    """Measures of how full the station is. The first is constant, and so just counts cars."""
    mean_backlog_h = moments.backlog_min.mean(axis=1) / 60
    wait_h = moments.backlog_min[:, 0] / 60
    return [np.ones(len(wait_h)), mean_backlog_h, mean_backlog_h**2, wait_h, wait_h**2]
