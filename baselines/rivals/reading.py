"""Whether a policy acts on the solver's state alone: the clock, the backlogs and the car.

A best reply is exact only against such a policy. What a policy says of itself is not enough, so it
is played, and then asked again about what it saw.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from baselines.rivals.grids import NotSolvedError
from baselines.rivals.posted import posted_prices, prices_of
from ev_station_env.arrays import Floats32
from ev_station_env.kernel.observing import CARS_PRESENT
from ev_station_env.rivals.markets import Markets
from ev_station_env.rivals.playing import Step, steps
from ev_station_env.rivals.seating import Seated
from ev_station_env.seeds import private_seed

_TRIAL_DAYS = 64
_MOST_TRIAL_STEPS = 1000
_SAME_PRICE = 1e-4  # Of the price range
# Of the answers. Rounding may tip a network's admission.
_MOST_SHARE_CHANGED = 0.002


class _Wandering:
    """The rival in the trial. Its random prices bring out many states, and any punishment."""

    def __init__(self) -> None:
        self._random = np.random.default_rng(0)

    def predict(self, observation: Floats32, *_: object, **__: object) -> tuple[ArrayLike, None]:
        levels = self._random.uniform(-1, 1, len(observation))
        return np.column_stack([np.ones_like(levels), levels]), None


def check_reads_state_alone(policy: Seated) -> None:
    """Raise `NotSolvedError`, with the cause, unless it does."""
    view = policy.view
    who = f"the policy at {view.scenario.name!r}"
    if policy.features == len(view.names):
        raise NotSolvedError(f"{who} reads the prices last posted")
    trial = _play_trial(policy)
    _, state = policy.act(trial[0].observations[view.place], None, np.ones(_TRIAL_DAYS, bool))
    if state is not None or _answers_change(policy, trial, lambda rows: rows):
        raise NotSolvedError(f"{who} has a memory, or acts at random")

    def with_nobody_waiting(rows: Floats32) -> Floats32:
        ports = view.scenario.ports
        changed = rows.copy()
        in_use = np.count_nonzero(rows[:, :ports], axis=1)
        changed[:, ports + CARS_PRESENT] = in_use / view.scenario.parking_spaces
        return changed

    if _answers_change(policy, trial, with_nobody_waiting):
        raise NotSolvedError(
            f"{who} reads the number of cars waiting, which the backlogs do not tell"
        )


def _play_trial(policy: Seated) -> list[Step]:
    market = policy.view.market
    pair = [policy, Seated(_Wandering(), market, 1 - policy.view.place)]
    pair.sort(key=lambda each: each.view.place)
    markets = Markets(market, _TRIAL_DAYS, see_prices=True)
    played = list(steps(pair, markets, private_seed("tuning"), np.arange(_TRIAL_DAYS)))
    return played[:: len(played) // _MOST_TRIAL_STEPS + 1]


def _answers_change(
    policy: Seated, trial: list[Step], change: Callable[[Floats32], Floats32]
) -> bool:
    """Whether it answers otherwise to the changed observations, when asked from the last back."""
    place = policy.view.place
    station = policy.view.scenario
    tolerance = _SAME_PRICE * np.ptp(station.price_range)
    changed = 0
    asked = 0
    for step in reversed(trial):
        had_car = step.out.decided[place]
        then = prices_of(station, step.actions[place])
        now = posted_prices(policy, change(step.observations[place]))
        differs = ~np.isclose(then, now, rtol=0, atol=tolerance)
        changed += int(np.count_nonzero(had_car & differs))
        asked += int(np.count_nonzero(had_car))
    return changed > _MOST_SHARE_CHANGED * asked
