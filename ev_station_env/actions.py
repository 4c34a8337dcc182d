"""The two action spaces. Both come down to a pair: whether to admit, and a price level."""

import warnings
from math import isfinite
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete, Space
from numpy.typing import ArrayLike

from ev_station_env.arrays import Array, Bools, Floats, Floats32, Ints
from ev_station_env.errors import InputError, whole_number
from ev_station_env.kernel.compiling import nonallocating
from ev_station_env.scenario import Scenario

PRICE_LEVELS = 31
_NOTE = "ev_station_action_space"  # Saved models hold this name.
_FLOAT32 = np.dtype(np.float32)


def continuous_space() -> Box:
    """A new action space of `EVStation-v0`."""
    return Box(-1.0, 1.0, (2,), np.float32)


def note_space(observation_space: Space[Any], action_space: Space[Any]) -> None:
    """Leave a station's own action space on its observation space.

    An action wrapper passes the observation space on, and a model saves it. So even a model's file
    shows whether the actions that it learned were the station's.
    """
    setattr(observation_space, _NOTE, action_space)


def noted_space(observation_space: Space[Any]) -> Space[Any] | None:
    """What `note_space` left, if anything."""
    return getattr(observation_space, _NOTE, None)


def discrete_pairs(price_levels: int) -> Floats:
    """The continuous action that each discrete action stands for."""
    count = whole_number("price_levels", price_levels, 2, 10_000)
    admitting = np.column_stack([np.ones(count), np.linspace(-1, 1, count)])
    turning_away = [-1.0, 1.0]
    return np.vstack([turning_away, admitting])


def encode(scenario: Scenario, admit: Bools, price: ArrayLike) -> Floats32:
    """The continuous actions, (n, 2), for these decisions."""
    low, high = scenario.price_range
    actions = np.empty((len(admit), 2), np.float32)
    actions[:, 0] = np.where(admit, 1, -1)
    levels_per_price = 2 / (high - low) if high > low else 0
    levels = (np.asarray(price, np.float64) - low) * levels_per_price - 1
    actions[:, 1] = np.minimum(np.maximum(levels, -1), 1)
    return actions


def decode(scenario: Scenario, pairs: Floats) -> tuple[Bools, Floats]:
    """Whether each continuous action admits, and its price."""
    return pairs[:, 0] > 0, np.interp(pairs[:, 1], (-1, 1), scenario.price_range)


def as_pairs(policy: Any, action: Any, count: int) -> Floats:
    """A policy's batch of actions, of either space, as checked continuous ones."""
    space = getattr(policy, "action_space", None)
    if isinstance(space, Discrete):
        if space.start != 0:
            raise InputError(f"the policy's actions must start at 0, but they are {space}")
        return check_discrete(action, (count,), discrete_pairs(int(space.n) - 1))
    if np.ndim(action) == 1 and np.asarray(action).dtype.kind in "iu":
        pairs = check_discrete(action, (count,), discrete_pairs(PRICE_LEVELS))
        warnings.warn(
            f"the policy has no action_space, so its whole numbers are taken for {PRICE_LEVELS} "
            "price levels; give it action_space = Discrete(1 + its number of levels)",
            stacklevel=2,
        )
        return pairs
    return check_continuous(action, (count, 2))


def check_continuous(action: object, shape: tuple[int, ...]) -> Floats:
    """The action as a contiguous float64 array, or an error."""
    array = _numbers(action, shape, "fiu", "numbers")
    pairs = np.array(array, np.float64, order="C")
    if not _all_finite(pairs.reshape(-1)):
        raise InputError(f"the action must be finite, but holds {pairs[~np.isfinite(pairs)][0]}")
    return pairs


def read_pair(action: Any) -> list[float]:
    """One continuous action as two floats, or an error."""
    # The usual action takes a short cut, as the full check costs more than a step.
    if type(action) is np.ndarray and action.dtype is _FLOAT32 and action.shape == (2,):
        pair: list[float] = action.tolist()
        if isfinite(pair[0] + pair[1]):  # Only if both are
            return pair
    return list(check_continuous(action, (2,)).tolist())


def check_discrete(action: object, shape: tuple[int, ...], pairs: Floats) -> Floats:
    """The continuous actions for these discrete ones, or an error."""
    array = _numbers(action, shape, "iu", "whole numbers")
    chosen = np.array(array, np.int64, ndmin=1)
    found = np.empty((array.size, 2))
    if not _look_up(pairs, chosen, found):
        wrong = array[(array < 0) | (array >= len(pairs))][0]
        raise InputError(f"the action must be from 0 to {len(pairs) - 1}, not {wrong}")
    return found if shape else found[0]


@nonallocating
def _all_finite(values: Floats) -> bool:
    """It counts, rather than stops at the first, so that the loop vectorises."""
    finite = 0
    for index in range(len(values)):
        finite += abs(values[index]) < np.inf
    return finite == len(values)


@nonallocating
def _look_up(pairs: Floats, chosen: Ints, found: Floats) -> bool:
    """numpy's `take` and a check of the range would cost a fifth of a step."""
    for index in range(len(chosen)):
        row = np.uint64(chosen[index])  # A negative number wraps.
        if row >= np.uint64(len(pairs)):
            return False
        found[index, 0] = pairs[row, 0]
        found[index, 1] = pairs[row, 1]
    return True


def _numbers(action: object, shape: tuple[int, ...], kinds: str, what: str) -> Array:
    try:
        array = np.asarray(action)
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"the action must be an array of shape {shape}: {error}") from None
    if array.dtype.kind not in kinds:
        raise InputError(f"the action must hold {what}, not {action!r:.60}")
    if array.shape != shape:
        raise InputError(f"the action must have shape {shape}, not {array.shape}")
    return array
