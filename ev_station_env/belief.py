"""The chance of each kind of day, given all that a policy has seen of that day.

It is Bayes' rule. A day begins with each kind weighted by its share. Then:

- A kind whose costs, sun, or known traffic or market are not today's has no weight.
- Arrivals are Poisson, so cars at the times t_1 … t_n multiply a kind's weight by
  λ(t_1) ⋯ λ(t_n) · exp(−∫ λ from the day's start until now).
- Each driver's answer to a price multiplies it by that kind's chance of the answer. A car that was
  turned away, or found no space, gave none.

The weights are kept as logarithms, so they never underflow.
"""

import numpy as np

from ev_station_env.arrays import Array, Floats, Floats32, Ints
from ev_station_env.kernel.state import CLOCK_SLACK_MIN, DAY_MIN, HIDDEN
from ev_station_env.observations import Observations, Situation
from ev_station_env.scenario import Scenario, ScenarioLike

__all__ = ["Belief"]

# No event counts as less likely. One that every kind thinks impossible then changes nothing.
_LEAST_CHANCE = 1e-300
_LOG_OF_NO_SHARE = -1e9
_MOST_UNREAD_BYTES = 2**20


class Belief:
    """The exact belief over the kinds of day, for hidden traffic and hidden markets alike.

    Args:
        scenario: a built-in name, a TOML file, a mapping or a `Scenario`.

    Examples:
        >>> from ev_station_env import Policy
        >>> class ByMeanMarket(Policy):
        ...     belief = Belief("new-market")
        ...     def initial_state(self, count):
        ...         return self.belief.initial_state(count)
        ...     def decide(self, situation, state):
        ...         chances = self.belief.update(situation, state)
        ...         return True, 0.65 * chances @ self.scenario.walk_away_scales
    """

    def __init__(self, scenario: ScenarioLike) -> None:
        self.scenario = Scenario.load(scenario)
        table = self.scenario.timetable
        classes = self.scenario.drivers
        self._apparent_day = Observations(self.scenario).apparent_day
        with np.errstate(divide="ignore"):
            self._log_shares = np.maximum(np.log(table.day_shares), _LOG_OF_NO_SHARE)
        self._log_rates = np.log(np.maximum(table.arrivals_by_day.T, _LEAST_CHANCE))
        self._walk_away_scales = self.scenario.walk_away_scales
        # The chance of each class, for a car of each class. HIDDEN indexes the last row.
        self._class_chances = np.vstack([np.eye(len(classes)), self.scenario.shares])

    def initial_state(self, count: int) -> tuple[Array, ...]:
        """The memory at an episode's start, for `count` stations.

        It holds the previous car's day and class, and the log-likelihood of each kind of day.
        """
        no_day = np.full(count, -1)
        return no_day, np.full(count, HIDDEN), np.zeros((count, len(self._log_shares)))

    def update(self, situation: Situation, state: tuple[Array, ...]) -> Floats:
        """Count each station's arriving car, and the answer of the one before it.

        Args:
            situation: each station's next observation. None may be left out.
            state: the arrays from `initial_state`, which are changed in place.

        Returns:
            (stations, kinds of day): the chance of each, in the order of `scenario.days`.
        """
        last_day, last_driver, log_likelihood = state
        day, minute = self._day_and_minute(situation)
        same_day = day == last_day
        log_likelihood[~same_day] = 0.0
        log_likelihood += self._evidence(situation, same_day, last_driver)
        last_day[:] = day
        last_driver[:] = situation.driver
        return self._chances(situation, minute, log_likelihood)

    def _update_in_turn(self, cars: Situation, state: tuple[Array, ...]) -> Floats:
        """`update` for one station's cars, one after another. Gives the chances after the last."""
        last_day, last_driver, log_likelihood = state
        day, minute = self._day_and_minute(cars)
        same_day = day == np.append(last_day, day[:-1])
        evidence = self._evidence(cars, same_day, np.append(last_driver, cars.driver[:-1]))
        if day[-1] != last_day[0]:
            log_likelihood[:] = 0.0
        log_likelihood += evidence[day == day[-1]].sum(axis=0)
        last_day[:] = day[-1]
        last_driver[:] = cars.driver[-1]
        return np.asarray(self._chances(cars, minute, log_likelihood)[-1])

    def _day_and_minute(self, situation: Situation) -> tuple[Ints, Floats]:
        """The close counts as the end of the last day."""
        close_min = (situation.station or self.scenario).close_min
        time_min = np.minimum(situation.time_min + CLOCK_SLACK_MIN, close_min - CLOCK_SLACK_MIN)
        day, minute = np.divmod(time_min, DAY_MIN)
        return day.astype(np.int64), minute

    def _evidence(self, situation: Situation, same_day: Array, last_driver: Ints) -> Floats:
        """(n, kinds): the log-likelihood of each arrival and of the answer before it."""
        evidence = np.zeros((len(situation), len(self._log_shares)))
        if not self.scenario.traffic_known:
            close_min = (situation.station or self.scenario).close_min
            arrived = situation.time_min < close_min - CLOCK_SLACK_MIN
            evidence[arrived] += self._log_rates[situation.period[arrived]]
        if not self.scenario.walk_away_known:
            price = np.full(len(situation), situation.last_price)
            refused = np.full(
                (len(situation), 1), np.reshape(situation.last_left_on_price, (-1, 1))
            )
            answered = same_day & (price > 0)
            accepts = self._chance_to_accept(price[answered], last_driver[answered])
            chance = np.where(refused[answered], 1 - accepts, accepts)
            evidence[answered] += np.log(np.maximum(chance, _LEAST_CHANCE))
        return evidence

    def _chance_to_accept(self, price: Floats, driver: Ints) -> Floats:
        """(n, kinds): that a driver of each class, which may be hidden, buys at each price."""
        chance = np.zeros((len(price), len(self._walk_away_scales)))
        class_chances = self._class_chances[driver].T
        for each, is_of_class in zip(self.scenario.drivers, class_chances, strict=True):
            wants_energy = is_of_class * (each.demand_kwh(price) > 0)
            accepts = each.chance_to_accept(price[:, None], self._walk_away_scales)
            chance += wants_energy[:, None] * accepts
        return chance

    def _chances(self, situation: Situation, minute: Floats, log_likelihood: Floats) -> Floats:
        log_weight = np.zeros((len(situation), 1)) + self._log_shares + log_likelihood
        if not self.scenario.traffic_known:
            table = (situation.station or self.scenario).timetable
            log_weight -= np.column_stack(
                [table.integral(row, minute) for row in table.arrivals_by_day]
            )
        log_weight[self._apparent_day != np.full(len(situation), situation.day)[:, None]] = -np.inf
        weight = np.exp(log_weight - log_weight.max(axis=1, keepdims=True))
        return np.asarray(weight / weight.sum(axis=1, keepdims=True))


class Witness:
    """One station's belief, worked out only when it is asked for, which keeps a step quick."""

    def __init__(self, observations: Observations) -> None:
        self._observations = observations
        self.belief = Belief(observations.scenario)
        self.begin()

    def begin(self) -> None:
        """Forget the last episode."""
        self._state = self.belief.initial_state(1)
        self._chances = np.zeros(0)
        self._unread = bytearray()

    def see(self, observation: Floats32) -> None:
        """Take note of the next observation."""
        self._unread += observation.data
        if len(self._unread) > _MOST_UNREAD_BYTES:
            self.chances()

    def chances(self) -> Floats:
        """The chance of each kind of day, after the latest observation."""
        if self._unread:
            rows = np.frombuffer(self._unread, np.float32).reshape(
                -1, len(self._observations.names)
            )
            self._chances = self.belief._update_in_turn(
                self._observations.decode(rows), self._state
            )
            self._unread = bytearray()
        return self._chances
