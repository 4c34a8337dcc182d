"""The one loop that plays a policy on a batch of stations."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ev_station_env import actions
from ev_station_env.arrays import Floats, Floats32, Ints
from ev_station_env.errors import InputError
from ev_station_env.kernel.state import NO_RESET, Outcomes
from ev_station_env.policy import Predictor
from ev_station_env.simulation.stations import Stations


def play(
    policy: Predictor, stations: Stations, seed: int, episodes: Ints | None = None
) -> Iterator[tuple[Floats32, Outcomes]]:
    """Each step's observations and outcomes, until every station has played one episode.

    `episodes` has the number of each station's episode, by default from 0 up. The policy must read
    this scenario's observations: `adapt` sees to that. In its own loop a policy never acts on a
    closed station, so one that has closed keeps showing its last car.
    """
    count = stations.count
    stations.seed(seed, np.arange(count) if episodes is None else episodes)
    observations = stations.reset()
    state = None
    starting = np.ones(count, bool)
    closed = np.zeros(0, np.int64)
    while len(closed) < count:
        pairs, state = ask(policy, observations, state, starting, closed)
        next_observations, _, outcomes = stations.step(pairs, NO_RESET)
        yield observations, outcomes
        closed = np.flatnonzero(outcomes.terminated | ~outcomes.decided)
        next_observations[closed] = observations[closed]
        observations = next_observations
        starting = np.zeros(count, bool)


def ask(
    policy: Predictor, observations: Floats32, state: Any, starting: ArrayLike, closed: ArrayLike
) -> tuple[Floats, Any]:
    """A policy's checked actions and its next state. `closed` lists stations that need none."""
    count = len(observations)
    answer = policy.predict(
        observations.copy(), state=state, episode_start=starting, deterministic=True
    )
    if not isinstance(answer, tuple | list) or len(answer) != 2:
        raise InputError(f"predict must return (action, state), not a {type(answer).__name__}")
    action, state = answer
    valid = _ignoring(np.asarray(closed, np.int64), action, count)
    return actions.as_pairs(policy, valid, count), state


def _ignoring(closed: Ints, action: Any, count: int) -> Any:
    """The actions, with a valid one in place of whatever was given for each closed station."""
    if not closed.size or not isinstance(action, np.ndarray) or action.shape[:1] != (count,):
        return action
    valid = action.copy()
    valid[closed] = 0
    return valid
