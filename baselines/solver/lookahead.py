"""The policy that plays a solved value function, by looking one step ahead.

At each arrival it takes the price, or the refusal, with the most expected reward now plus V
afterwards. `appraisal.py` does that search. This module chooses the snapshot of V to use.

Where the day's traffic or market is hidden, each price's gain is the mean of its gains on the kinds
of day, weighted by the exact `Belief`. That is the QMDP rule: it acts as if the kind would be told
after this car, and so never chooses a price in order to learn.
"""

import numpy as np
from numpy.typing import ArrayLike

from baselines.solver.appraisal import (
    Appraisal,
    Arrivals,
    GridValues,
    Market,
    Scratch,
    appraise_arrivals,
)
from baselines.solver.grid import Scanning, episode_days, span_min
from baselines.solver.selling import EnergyCosts, chance_to_wait, mean_held_min
from baselines.solver.states import number_terms
from baselines.solver.value_function import ValueFunction, day_pair
from ev_station_env.arrays import Floats, Ints
from ev_station_env.belief import Belief
from ev_station_env.kernel.state import CLOCK_SLACK_MIN, DAY_MIN, HIDDEN, OUTLOOK_MIN
from ev_station_env.observations import Situation
from ev_station_env.policy import Policy, State
from ev_station_env.scenario import Scenario
from ev_station_env.scenario.menu import menus_by_day
from ev_station_env.simulation.quoting import seen_cars, with_own_scratch

# A kind of day with less than this share of the likeliest's chance is not worth the time it takes.
_LEAST_BELIEF = 0.01


class Lookahead(Policy):
    """Plays the value function of a scenario."""

    def __init__(self, scenario: Scenario, value_function: ValueFunction) -> None:
        super().__init__(scenario)
        self._value_function = value_function
        self._grid = GridValues(
            step_min=value_function.step_min,
            number_terms=number_terms(scenario.ports, value_function.levels),
            relative_values=value_function.relative_values,
        )
        menus = menus_by_day(scenario)
        self._menu = menus[0]
        self._market = Market(
            walk_away_scale=scenario.walk_away_scales,
            accepts=np.array([menu.accepts for menu in menus]),
            held_min=mean_held_min(scenario, self._menu.energy_kwh),
            scan_stride=Scanning.of(scenario).stride,
        )
        self._likeliest_buyer = int(self._menu.accepts[:, 0].argmax())
        self._belief = Belief(scenario) if self._observations.hides_days else None
        self._kinds = len(scenario.timetable.day_shares)
        self._costs: dict[str, EnergyCosts] = {}  # By the fingerprint of the station being played

    @property
    def infers_day(self) -> bool:
        """Whether the kind of day has to be inferred from the arrivals and the drivers' answers."""
        return self._belief is not None

    def initial_state(self, count: int) -> State:
        return self._belief.initial_state(count) if self._belief else ()

    def decide(self, situation: Situation, state: State) -> tuple[ArrayLike, ArrayLike]:
        belief = None
        if self._belief:
            belief = self._belief.update(situation, state)
            belief = np.where(belief < _LEAST_BELIEF * belief.max(axis=1, keepdims=True), 0, belief)
            belief /= belief.sum(axis=1, keepdims=True)
        appraisal = self.appraise(situation, belief=belief)
        admit = (appraisal.best_gain > 0) & self.would_charge(situation, appraisal.best_price)
        return admit, appraisal.best_price

    def appraise(
        self, situation: Situation, price: Floats | None = None, belief: Floats | None = None
    ) -> Appraisal:
        """The best price for each car, and the gains of it and of any given price.

        `belief` is (n, kinds): the chance of each kind of day, where that is hidden.
        """
        count = len(situation)
        world = with_own_scratch(self._world(situation))
        cars = seen_cars(world, situation)
        if self._menu.group_size == 1:
            # Another station may hide the class that this policy expects to see.
            cars["driver"][cars["driver"] == HIDDEN] = self._likeliest_buyer
        if belief is None:
            today = cars["today"][:, None]
            belief = np.ones((count, 1))
        else:
            today = np.tile(np.arange(self._kinds), (count, 1))

        left_min, _ = self._time_left(situation)
        pairs = self._day_pairs(today, cars["tomorrow"][:, None], left_min[:, None])
        backlog_min = np.array(situation.backlog_min, np.float64, order="C")
        arrivals = Arrivals(
            cars=cars,
            port_levels=backlog_min / self._grid.step_min,
            chance_to_wait=chance_to_wait(self.scenario, backlog_min[:, :1]),
            snapshots=np.ascontiguousarray(self._value_function.nearest(pairs, left_min[:, None])),
            kinds=np.ascontiguousarray(today),
            belief=np.ascontiguousarray(belief),
            given_price=np.zeros(0) if price is None else np.array(price, np.float64),
        )
        appraisal = Appraisal.zeros(count, len(self.scenario.drivers))
        costs = self._energy_costs(situation.station or self.scenario)
        scratch = Scratch.of(self._menu, self._grid, guesses=belief.shape[1])
        appraise_arrivals(
            world, self._menu, self._market, costs, self._grid, arrivals, scratch, appraisal
        )
        return appraisal

    def empty_value(self, situation: Situation) -> Floats:
        """The gain still to come at an empty station, at each situation's time and on its day."""
        cars = seen_cars(self._world(situation), situation)
        left_min, skipped_days = self._time_left(situation)
        pairs = self._day_pairs(cars["today"], cars["tomorrow"], left_min)
        within_span = self._value_function.empty_value_at(pairs, left_min)
        return within_span + skipped_days * self._value_function.daily_gain

    def _energy_costs(self, station: Scenario) -> EnergyCosts:
        if station.fingerprint not in self._costs:
            self._costs[station.fingerprint] = EnergyCosts.of(station)
        return self._costs[station.fingerprint]

    def _time_left(self, situation: Situation) -> tuple[Floats, Floats]:
        """The time before the close whose values to use, and the whole days that it leaves out."""
        own = self.scenario
        left_min = own.close_min - situation.time_min
        if situation.station is not None:
            # At another station, use the same time of day, on the day with the nearest time left.
            true_left_min = situation.station.close_min - situation.time_min
            left_min -= situation.station.timetable.start_min - own.timetable.start_min
            left_min += DAY_MIN * np.rint((true_left_min - left_min) / DAY_MIN)
        days_past_close = np.ceil(np.maximum(-left_min, 0) / DAY_MIN)
        left_min += DAY_MIN * days_past_close

        # Before the span, the same time of a later day stands in.
        skipped_days = np.ceil(np.maximum(left_min - span_min(own), 0) / DAY_MIN)
        return left_min - DAY_MIN * skipped_days, skipped_days

    def _day_pairs(self, today: Ints, tomorrow: Ints, left_min: Floats) -> Ints:
        """The pairs of days under which the solver kept the values for these times."""
        unknown = self._kinds
        uninformed = day_pair(today, unknown, self._kinds)
        last_day = episode_days(self.scenario) - 1
        if last_day == 0:
            return uninformed

        day, minute = np.divmod(self.scenario.close_min - left_min + CLOCK_SLACK_MIN, DAY_MIN)
        solver_knew_tomorrow = (minute >= DAY_MIN - OUTLOOK_MIN) & (day < last_day)
        # Where all days look alike, a policy is never shown tomorrow. Today's kind stands in.
        informed = day_pair(today, np.where(tomorrow == unknown, today, tomorrow), self._kinds)
        kept = np.isin(informed, self._value_function.day_pair)
        return np.where(solver_knew_tomorrow & kept, informed, uninformed)
