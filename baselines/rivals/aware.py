"""A rule that reads its rivals, tuned against itself.

A game has no one objective for a search to climb. So every station climbs its own profit at once,
by stochastic gradient ascent. Each trial plays a day twice, with random changes to every station's
weights and with their opposites. The changes are drawn so that each direction moves the prices
alike, which makes the gradient a natural one.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from baselines.cache import Arrays, cached
from ev_station_env.arrays import Floats
from ev_station_env.policy import State
from ev_station_env.rivals import RivalPolicy
from ev_station_env.rivals.markets import Markets
from ev_station_env.rivals.playing import steps
from ev_station_env.rivals.seating import seat_all
from ev_station_env.rivals.view import RivalSituation, StationKey
from ev_station_env.scenario import Scenario, ScenarioLike
from ev_station_env.seeds import private_seed

VERSION = 1
_ROUNDS = 120
_CARS_IN_ROUND = 400_000
_MOST_DAYS_IN_ROUND = 4096
# Root-mean-square changes of the price, as shares of the first prices
_TRIAL_CHANGE = 0.03  # A larger one makes the rival's prices scatter, which softens the game.
_FIRST_STEP = 0.06
_LAST_STEP = 0.006
_RIDGE = 0.01  # Of the mean square of the inputs. It keeps rare periods' changes small.


class _Linear(RivalPolicy):
    """Its price is a weighted sum of its inputs. `weights` may have a row for each market."""

    weights: Floats

    def decide(  # type: ignore[override]
        self, situation: RivalSituation, state: State
    ) -> tuple[ArrayLike, ArrayLike]:
        return True, (self._inputs(situation) * self.weights).sum(axis=1)

    def _inputs(self, situation: RivalSituation) -> Floats:
        table = self.scenario.timetable
        half_min = self.view.own.backlog_scale_min / 2  # About a usual time at a port
        rivals = situation.rival_backlog_min
        dearer_today = table.costs_by_day - table.energy_cost_per_kwh
        rival_wait_min = np.min([rival[:, 0] for rival in rivals], axis=0)
        inputs = [
            np.eye(len(table.length_min))[situation.period],
            (situation.backlog_min > 0).mean(axis=1),
            (np.hstack(rivals) > 0).mean(axis=1),
            situation.wait_min / (situation.wait_min + half_min),
            rival_wait_min / (rival_wait_min + half_min),
            dearer_today[situation.day, situation.period] / (self.scenario.price_range[1] or 1),
        ]
        return np.column_stack(inputs)


class RivalAware(_Linear):
    """Admit every car, at a price for each period that follows both sides' ports and waits.

    The price is linear in the share of its own ports in use, the share of its rivals', its own
    wait, the shortest wait at a rival, and the day's energy cost above the mean day's. All stations
    are tuned together, each for its own profit, on days that no evaluation plays.

    Args:
        scenario: a market: a built-in name, a TOML file, a mapping or a `Scenario`.
        station: its name, or its place in the scenario's list.

    Attributes:
        weights: each period's price at an empty market, and then the weight of each input above.
    """

    def __init__(self, scenario: ScenarioLike = "duopoly", station: StationKey = 0) -> None:
        super().__init__(scenario, station)
        market = self.view.market

        def tune() -> Arrays:
            return {"weights": _Tuner(market.shortened(24)).tune()}

        self.weights = cached(f"rival aware {VERSION}", market, tune)["weights"][self.view.place]


class _Trial(_Linear):
    """It notes the second moments of its inputs, while `moments` is a list."""

    moments: list[Floats] | None = None

    def _inputs(self, situation: RivalSituation) -> Floats:
        inputs = super()._inputs(situation)
        if self.moments is not None:
            self.moments.append(inputs.T @ inputs / len(inputs))
        return inputs


class _Tuner:
    def __init__(self, market: Scenario) -> None:
        places = range(len(market.stations))
        wanted_days = _CARS_IN_ROUND / max(market.expected_cars, 1)
        self._pairs = math.ceil(min(wanted_days, _MOST_DAYS_IN_ROUND) / 2)
        self._markets = Markets(market, 2 * self._pairs, see_prices=True)
        self._trials = [_Trial(market, place) for place in places]
        self._seated = seat_all(self._trials, market, places)
        # Stations that are alike pool what they learn, and so keep the same weights.
        kinds = np.array([trial.scenario.fingerprint for trial in self._trials])
        alike = kinds[:, None] == kinds
        self._pooling = alike / alike.sum(axis=1, keepdims=True)

    def tune(self) -> Floats:
        """(stations, inputs): the mean weights of the second half of the rounds."""
        random = np.random.default_rng(0)
        weights = np.array([_first_weights(trial.scenario) for trial in self._trials])
        usual_price = weights.max()
        whitening = self._whitening(weights)
        inputs = weights.shape[1]
        history = []
        for number, step in enumerate(np.geomspace(_FIRST_STEP, _LAST_STEP, _ROUNDS)):
            draws = random.standard_normal((len(weights), self._pairs, inputs))
            changes = draws @ whitening * _TRIAL_CHANGE * usual_price / math.sqrt(inputs)
            profits = self._play(weights[:, None] + np.hstack([changes, -changes]), number + 1)
            gains = profits[:, : self._pairs] - profits[:, self._pairs :]
            slopes = self._pooling @ (gains[:, :, None] * draws).sum(axis=1)
            lengths = np.linalg.norm(slopes, axis=1, keepdims=True)
            directions = slopes / np.where(lengths > 0, lengths, 1)
            weights = weights + step * usual_price * (directions[:, None] @ whitening)[:, 0]
            history.append(weights)
        return np.asarray(np.mean(history[_ROUNDS // 2 :], axis=0))

    def _whitening(self, weights: Floats) -> Floats:
        """(stations, inputs, inputs): from a change of length 1 to one that moves prices by 1."""
        seen: list[list[Floats]] = [[] for _ in self._trials]
        for trial, moments in zip(self._trials, seen, strict=True):
            trial.moments = moments
        self._play(weights, 0)
        for trial in self._trials:
            trial.moments = None
        second_moments = np.tensordot(self._pooling, np.mean(seen, axis=1), axes=1)
        sizes, axes = np.linalg.eigh(second_moments)
        sizes += _RIDGE * sizes.mean(axis=1, keepdims=True)
        whitening = axes / np.sqrt(sizes)[:, None] @ axes.transpose(0, 2, 1)
        is_met = second_moments.diagonal(axis1=1, axis2=2) > 0  # Other weights would only drift.
        return np.asarray(whitening * is_met[:, None])

    def _play(self, weights: Sequence[Floats] | Floats, round_number: int) -> Floats:
        """(stations, markets): the profits. The second half plays the first half's days."""
        for trial, own in zip(self._trials, weights, strict=True):
            trial.weights = own
        days = np.tile(round_number * self._pairs + np.arange(self._pairs), 2)
        played = steps(self._seated, self._markets, private_seed("tuning"), days)
        return np.asarray(sum(step.out.reward for step in played))


def _first_weights(station: Scenario) -> Floats:
    """The monopoly price in each period, and no weight on the five other inputs."""
    costs = station.timetable.energy_cost_per_kwh
    prices = station.shares @ [driver.monopoly_price(costs) for driver in station.drivers]
    return np.append(prices.clip(*station.price_range), np.zeros(5))
