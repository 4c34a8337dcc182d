"""The networks' first step. Saved models name these classes, so they keep their names and place."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from gymnasium.spaces import Box
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor

from ev_station_env.arrays import Floats
from ev_station_env.kernel.observing import NEAR_CLOSE, TIME_OF_DAY
from ev_station_env.kernel.state import DAY_MIN, REPEATED_DAY
from ev_station_env.observations import Observations
from ev_station_env.scenario import Scenario

# How far ahead `Anticipating` looks: the time constants of its weighted means of what is to come
_TRAFFIC_HORIZONS_MIN = (15, 45, 120)
_COST_HORIZON_MIN = 45
_ADDED_INPUT_GAIN = 4.0
_MOST_BACKLOG_GAPS = 5
_BACKLOG_CENTRE = 0.3
_FIRST_BACKLOG_COLUMN = 0
_LEAST_NEARNESS = 1e-9
_TUNED_FOR_PORTS = 4  # The recipes' `backlog_gain` suits a station of this size.


class _Scale(NamedTuple):
    """A feature enters the network as `(feature - centre) * gain`."""

    centre: float
    gain: float


_SHARE_SCALE = _Scale(0.5, 2.0)  # For a feature that may be anywhere from 0 to 1


class Standardised(BaseFeaturesExtractor):
    """Centres and spreads each feature by constants, which are saved with the weights.

    A few minutes of backlog decide the best price, and a network on the raw features spends most
    of its training growing weights large enough to see them.
    """

    centre: torch.Tensor
    gain: torch.Tensor

    def __init__(self, observation_space: Box) -> None:
        size = observation_space.shape[0]
        super().__init__(observation_space, size)
        self.register_buffer("centre", torch.zeros(size))
        self.register_buffer("gain", torch.ones(size))

    def fit(self, scenario: Scenario, backlog_gain: float, remembered: Sequence[str] = ()) -> None:
        """Take the constants from a scenario. `remembered` names inputs of a memory or rivals."""
        observations = Observations(scenario)
        scales = _feature_scales(scenario, observations)
        for column, name in enumerate([*observations.names, *remembered]):
            feature, _, _ = name.partition("/")  # A mean is scaled as its feature is.
            if "backlog_" in feature:
                scales[feature] = _Scale(_BACKLOG_CENTRE, backlog_gain)
            if feature.endswith("posted_price"):
                scales[feature] = scales["last_price"]
            scale = scales.get(feature, _SHARE_SCALE)
            self.centre[column] = scale.centre
            self.gain[column] = scale.gain

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return (observations - self.centre) * self.gain


class Anticipating(Standardised):
    """Adds inputs that follow from the observation, but that a network is slow to find.

    They are how the mean day's traffic and cost are about to change, the gaps between the first
    backlogs, and how little time the car would have to charge before the close. None of them tells
    anything of the best policy.
    """

    # Saved weights name these two buffers.
    ahead: torch.Tensor  # (minute of the clock, 4): the coming changes in traffic and in cost
    mixing: torch.Tensor  # (features, gaps + 1): gives the gaps between backlogs, and their mean

    def __init__(self, observation_space: Box, ports: int) -> None:
        super().__init__(observation_space)
        self._time_of_day_column = ports + TIME_OF_DAY
        self._near_close_column = ports + NEAR_CLOSE

        gaps = min(ports - 1, _MOST_BACKLOG_GAPS)
        mixing = torch.zeros(self._features_dim, gaps + 1)
        for gap in range(gaps):
            mixing[gap, gap] = -1
            mixing[gap + 1, gap] = 1
        mixing[:ports, gaps] = 1 / ports
        self.register_buffer("mixing", mixing)
        self.register_buffer("ahead", torch.zeros(DAY_MIN + 1, len(_TRAFFIC_HORIZONS_MIN) + 1))
        # The last input is the one for the close.
        self._features_dim += self.mixing.shape[1] + self.ahead.shape[1] + 1

    def fit(self, scenario: Scenario, backlog_gain: float, remembered: Sequence[str] = ()) -> None:
        super().fit(scenario, backlog_gain, remembered)
        # Backlogs move together, so at a larger station each counts for less.
        self.gain[: scenario.ports] *= min(math.sqrt(_TUNED_FOR_PORTS / scenario.ports), 1)

        table = scenario.timetable
        period_by_clock = np.roll(table.period_by_minute, table.start_min)
        traffic = table.arrivals_per_min[period_by_clock]
        cost = table.energy_cost_per_kwh[period_by_clock]
        changes = [_coming_change(traffic, horizon) for horizon in _TRAFFIC_HORIZONS_MIN]
        changes.append(_coming_change(cost, _COST_HORIZON_MIN))
        self.ahead[:DAY_MIN] = torch.from_numpy(np.column_stack(changes))
        self.ahead[DAY_MIN] = self.ahead[0]  # A time just before midnight may round up to it.

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        standardised = super().forward(observations)
        gaps_and_mean = standardised @ self.mixing
        minute = (observations[:, self._time_of_day_column] * DAY_MIN).long().clamp_(0, DAY_MIN)
        coming_changes = self.ahead.index_select(0, minute)
        closing = self._closing(observations)
        return torch.cat([standardised, gaps_and_mean, coming_changes, closing[:, None]], dim=1)

    def _closing(self, observations: torch.Tensor) -> torch.Tensor:
        """(n,): near 0 for most of an episode, and highest if the car would wait to the close."""
        # Each feature is s / (t + s) for some time t, or 1 less that.
        until_close = _in_scales(observations[:, self._near_close_column])
        until_free_port = _in_scales(1 - observations[:, _FIRST_BACKLOG_COLUMN])
        time_to_charge = (until_close - until_free_port).clamp_(min=0)
        return _ADDED_INPUT_GAIN * (-0.5 * time_to_charge).exp_()


def _in_scales(nearness: torch.Tensor) -> torch.Tensor:
    """From s / (t + s) to t / s + 1. It stays finite, as a float32 may have rounded to 0."""
    return nearness.clamp(min=_LEAST_NEARNESS).reciprocal_()


def _feature_scales(scenario: Scenario, observations: Observations) -> dict[str, _Scale]:
    """By name, the scales of the features that have their own. The backlogs' is the recipe's."""
    table = scenario.timetable
    # (kinds of day, periods). No weight is quite 0, so that a station without cars has a mean too.
    cars = np.outer(table.day_shares, table.cars_by_period(scenario.close_min) + 1e-9)
    all_ports_taken = scenario.ports / scenario.parking_spaces
    scales = {
        "cars_present": _Scale(all_ports_taken, 0.5 / all_ports_taken),
        "time_of_day": _Scale(0.5, 3.0),
        "time_left": _Scale(0.5, 3.0),
        "near_close": _Scale(0.0, 4.0),
        "arrival_rate": _scale_of(observations.seen_rate, cars),
        "energy_cost": _scale_of(observations.seen_cost, cars),
        "last_price": _Scale(0.5, 4.0),
    }
    for kind, share in enumerate(table.day_shares):
        scales[f"belief_{kind}"] = _Scale(share, 2.0)
    for name, by_class in zip(observations.car_names, observations.seen_cars.T, strict=False):
        scales[name] = _scale_of(by_class, scenario.shares)

    cars_by_minute = cars[:, table.period_by_minute] / table.length_min[table.period_by_minute]
    outlook = observations.outlook[REPEATED_DAY]  # (kinds of day, minutes, features)
    for index in range(outlook.shape[2]):
        name = observations.names[observations.columns["outlook_at"] + index]
        if "free" in name:
            # The slots of free power move together, so each counts for little.
            scales[name] = _Scale(0.5, 1.5)
        else:
            scales[name] = _scale_of(outlook[:, :, index], cars_by_minute)
    return scales


def _scale_of(values: Floats, weights: Floats) -> _Scale:
    """The mean, and a gain near one over the deviation that stays modest for a constant."""
    mean = float(np.average(values, weights=weights))
    deviation = float(np.sqrt(np.average((values - mean) ** 2, weights=weights)))
    return _Scale(mean, 1 / (deviation + 0.2))


def _coming_change(by_minute: Floats, horizon_min: float) -> Floats:
    """At each minute of a daily cycle, the weighted mean of what is to come, less what is now."""
    weights = np.exp(-np.arange(DAY_MIN) / horizon_min)
    two_days = np.tile(by_minute, 2)
    coming = np.correlate(two_days, weights / weights.sum())[:DAY_MIN]
    largest = np.abs(by_minute).max() or 1
    return np.asarray(_ADDED_INPUT_GAIN * (coming - by_minute) / largest)
