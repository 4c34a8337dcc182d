"""The best change of each kind.

A change that draws no new drivers is judged on the log's own sessions, if there is a log. The model
judges the others.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from ev_station_advice.actions.by_model import ByModel
from ev_station_advice.actions.by_replay import ByReplay
from ev_station_advice.actions.ladders import Change, Costs, Tried, ladders, storage_ladder
from ev_station_advice.results import Action, ActionKind, Harm
from ev_station_env.errors import InputError
from ev_station_env.scenario import Scenario

# A climb ends after this many steps in a row that gain less than the best so far. The steps of a
# cap are small, and a log's peaks are uneven.
_MOST_MISSES = 2
_MOST_MISSES_OF_A_CAP = 4
# A site that turned away more than this share would not keep the other drivers either.
_MOST_LOST = 0.5
# The smallest change is taken that earns this share of the best one's gain. A battery of unknown
# cost has no best size, so it is the smallest that gets most of what any would.
_NEARLY_ALL = 0.95
_MOST = 0.8
# A looser cap is worth this much of the gain, and more of it if nobody is then lost.
_NEARLY_ALL_OF_A_CAP = 0.9
# A battery that shaves the peak is tried behind these shares of the best cap without one.
_CAPS_WITH_STORAGE = (1.0, 0.8, 0.6)


@dataclass(frozen=True)
class Judges:
    """Those that say what a change would earn, and the sessions that the site has today."""

    model: ByModel
    replay: ByReplay | None
    sessions_per_year: float

    def of(self, change: Change) -> ByModel | ByReplay:
        """The one for this change."""
        return self.model if self.replay is None or change.draws_drivers else self.replay


def site_actions(
    scenario: Scenario, costs: Costs, removable: Sequence[int], judges: Judges
) -> list[Action]:
    """The best action of each kind that applies to the site, whether it gains or not.

    `removable` are the numbers of ports that may be taken away, in order.
    """
    best: dict[ActionKind, list[Tried]] = {}
    for ladder in ladders(scenario, costs, judges.model.todays_peak_kw(), removable):
        for step in _best_step(ladder, judges):
            best.setdefault(step.change.kind, []).append(step)
    cap = best.get("power_cap", [None])[0]
    best["storage"] = list(_batteries(scenario, costs.storage, cap, judges))
    changes = [max(found, key=lambda each: each.net).change for found in best.values() if found]
    return [judges.of(change).measured(change) for change in changes]


def _best_step(
    ladder: Sequence[Change], judges: Judges, enough: float = _NEARLY_ALL
) -> list[Tried]:
    """The lowest step that gains nearly as much as any, in a list. No step gives an empty one."""
    if len(ladder) == 1 and ladder[0].kind in ("smart_charging", "idle_time"):
        return [Tried(ladder[0], 0.0, Harm())]  # There is nothing to compare it with.
    tried = list(_climb(ladder, judges))
    if not tried:
        return []
    best = max(each.net for each in tried)
    if best <= 0:
        return [next(each for each in tried if each.net == best)]
    if ladder[0].kind == "power_cap":
        sparing = [each for each in tried if each.harm.loses_nobody and each.net >= _MOST * best]
        if sparing:
            return [max(sparing, key=lambda each: each.net)]
        enough = _NEARLY_ALL_OF_A_CAP
    return [next(each for each in tried if each.net >= enough * best)]


def _climb(ladder: Iterable[Change], judges: Judges) -> Iterator[Tried]:
    best = float("-inf")
    misses = 0
    for change in ladder:
        try:
            tried = judges.of(change).tried(change)
        except InputError:  # So low a limit that one charge would take weeks
            return
        if tried.harm.sessions_lost_per_year > _MOST_LOST * judges.sessions_per_year:
            return
        yield tried
        misses = 0 if tried.net > best else misses + 1
        best = max(best, tried.net)
        if misses == (_MOST_MISSES_OF_A_CAP if change.kind == "power_cap" else _MOST_MISSES):
            return


def _batteries(
    scenario: Scenario, cost: float | None, cap: Tried | None, judges: Judges
) -> Iterator[Tried]:
    """The best battery behind the site's limit and, if its cost is known, behind lower caps."""
    if scenario.grid_limit_kw is not None:
        ladder = storage_ladder(scenario, scenario.grid_limit_kw, cost)
        yield from _best_step(ladder, judges, _MOST if cost is None else _NEARLY_ALL)
    if cap is None or cost is None:
        return
    for share in _CAPS_WITH_STORAGE:
        limit_kw = max(round(share * cap.change.keys["grid_limit_kw"]), 1)
        for battery in _best_step(storage_ladder(scenario, limit_kw, cost), judges):
            # Otherwise the battery would take the credit for what a cap earns alone.
            alone = Change("power_cap", {"grid_limit_kw": limit_kw})
            nets_alone = [each.net for each in _climb([alone], judges)]
            if battery.net > max(cap.net / _NEARLY_ALL_OF_A_CAP, *nets_alone, 0):
                yield battery
