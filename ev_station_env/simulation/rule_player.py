"""Playing many posted rules on the same days, as tuners and advice do."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ev_station_env.arrays import Array
from ev_station_env.errors import InputError
from ev_station_env.kernel.rules import MEMORY, RULE, TOTALS, PostedRule, play_rule
from ev_station_env.kernel.state import LANES
from ev_station_env.scenario import Scenario
from ev_station_env.simulation.stations import Stations

_MOST_STATIONS = 2048


class RulePlayer:
    """Plays rule after rule on the same days: those that `evaluate` plays for this seed."""

    def __init__(self, scenario: Scenario, episodes: int, seed: int) -> None:
        self.scenario = scenario
        self._episodes = episodes
        self._seed = seed
        self._batches = math.ceil(episodes / _MOST_STATIONS)
        self._stations = Stations(scenario, math.ceil(episodes / self._batches))
        table = scenario.timetable
        self._usual_cars = np.array(table.integrals_by_minute(table.arrivals_per_min))

    def play(
        self,
        price: ArrayLike,
        *,
        longest_wait_min: ArrayLike = np.inf,
        most_cars: ArrayLike | None = None,
        least_gain: ArrayLike = -np.inf,
        subprocesses: ArrayLike = 1,
        hold_min: ArrayLike = 0.0,
        surcharges: ArrayLike = 0.0,
        surge: ArrayLike = 1.0,
        per_wait_min: ArrayLike = 0.0,
        per_kw: ArrayLike = 0.0,
        by_class: ArrayLike = 0.0,
        stair_gain: ArrayLike = 0.0,
        stair_delay: ArrayLike = 0.0,
        stair_target: ArrayLike = 0.0,
        pace_power: ArrayLike = 0.0,
        pace_prior_cars: ArrayLike = 1.0,
    ) -> Array:
        """Each episode's `TOTALS`.

        `surcharges` and `by_class` are those of `kernel.rules.PostedRule`. The other arguments are
        the fields of `kernel.rules.RULE`. Each of those is one value, one for each period, or a row
        of those for each kind of day.
        """
        scenario = self.scenario
        terms = np.zeros(scenario.timetable.costs_by_day.shape, RULE)
        terms["price"] = price
        terms["surge"] = surge
        terms["per_wait_min"] = per_wait_min
        terms["per_kw"] = per_kw
        terms["stair_gain"] = stair_gain
        terms["stair_delay"] = stair_delay
        terms["stair_target"] = stair_target
        terms["pace_power"] = pace_power
        terms["pace_prior_cars"] = pace_prior_cars
        terms["longest_wait_min"] = longest_wait_min
        terms["most_cars"] = scenario.parking_spaces if most_cars is None else most_cars
        terms["least_gain"] = least_gain
        terms["subprocesses"] = subprocesses
        terms["hold_min"] = hold_min
        if np.isnan(terms["price"]).any():
            raise InputError("a rule's price must be a number")

        stations = self._stations
        world = stations.world
        periods_of_day = world.periods["period"][: world.site[0].periods_per_day]
        has_timers = bool(terms["hold_min"].any())
        most_timers = int(terms["subprocesses"].max()) if has_timers else 0
        rule = PostedRule(
            by_period=terms[:, periods_of_day].flatten(),
            surcharges=np.full(scenario.parking_spaces + 1, surcharges, np.float64),
            by_class=np.full(len(scenario.drivers), by_class, np.float64),
            has_timers=has_timers,
            timers_min=np.zeros((LANES, 1 << most_timers.bit_length())),
            has_memory=bool(terms["stair_gain"].any() or terms["pace_power"].any()),
            memories=np.zeros(LANES, MEMORY),
            usual_cars=self._usual_cars,
        )
        batches = np.zeros((self._batches, stations.count), TOTALS)
        for number, totals in enumerate(batches):
            stations.seed(self._seed, number * stations.count + np.arange(stations.count))
            play_rule(world, rule, totals)
        return batches.ravel()[: self._episodes]
