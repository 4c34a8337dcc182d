"""Several policies on the same days, scored against the optimum."""

import math
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field, replace
from typing import Any

from baselines.optimal import Optimal
from baselines.shares import Reference, optimal_reference, share_of
from baselines.solver.optimum import Optimum, solve_optimum
from baselines.threshold import Threshold
from ev_station_cli.caveats import as_sentence, caveats_of, collecting_warnings
from ev_station_cli.policies import Maker
from ev_station_cli.terminal import progress_bar
from ev_station_env.arrays import Array
from ev_station_env.evaluation.adapting import adapt
from ev_station_env.evaluation.results import Evaluation, json_number
from ev_station_env.evaluation.scoring import count_episodes, evaluate
from ev_station_env.policy import Predictor
from ev_station_env.replay import Replay
from ev_station_env.scenario import Scenario

FORMAT = 1

_ROUNDING_ERROR = 1e-9
# By default, `cars.csv` holds about so many cars of each policy, from at most so many episodes.
_KEPT_CARS = 50_000
_MOST_KEPT_EPISODES = 10


@dataclass(frozen=True)
class Comparison:
    """What `evaluate` and `train` print and save."""

    scenario: Scenario
    policies: dict[str, Predictor]
    results: dict[str, Evaluation]  # The most profitable first
    optimum: Optimum
    replayed: bool  # Whether the days came from a log
    # Of `train` alone. Each point has `steps`, and `profit_per_hour` on the validation days.
    learning_curve: Sequence[Mapping[str, float]] = ()
    reference: Reference | None = None  # What takes the luck of these days out of the shares
    # What `report.watch_policies` gave, for any policies that were watched ahead of the report
    decisions: Mapping[str, Array] = field(default_factory=dict)
    # By policy, what changes the meaning of its row, such as being trained on another scenario
    caveats: Mapping[str, Sequence[str]] = field(default_factory=dict)
    input_warnings: Sequence[str] = ()  # The same for all rows, from reading the scenario or a log

    @property
    def best(self) -> Evaluation:
        """The results of the most profitable policy."""
        return next(iter(self.results.values()))

    @property
    def kept_point(self) -> Mapping[str, float]:
        """The point of the learning curve whose agent the run kept."""
        return max(reversed(self.learning_curve), key=lambda point: point["profit_per_hour"])

    @property
    def solved(self) -> bool:
        """Whether the optimum itself is known, and not just an upper bound on it."""
        return self.optimum.kind == "solved"

    @property
    def optimum_label(self) -> str:
        """What a share is a share of. A bound is called one wherever it appears."""
        label = "optimum" if self.solved else "upper bound"
        return f"fitted model's {label}" if self.replayed else label

    @property
    def profit_unit(self) -> str:
        """Such as "USD/h"."""
        return f"{self.scenario.currency}/h"

    @property
    def cash_differs(self) -> bool:
        """Whether any policy pays a penalty, so that its profit is not its cash."""
        return not all(_pays_no_penalty(result) for result in self.results.values())

    def share(self, name: str) -> float | None:
        """A policy's share of the optimum, or None where there is nothing to gain."""
        share, _ = share_of(self.results[name], self.optimum, self.reference)
        return share

    def joined(self, other: "Comparison") -> "Comparison":
        """With the policies of another comparison on the same days."""
        return replace(
            self,
            policies=self.policies | other.policies,
            results=_ranked(self.results | other.results),
            caveats={**self.caveats, **other.caveats},
        )

    def analytical_profit_per_hour(self, name: str) -> float | None:
        """What a policy's own plan expects in the steady state, if it has one."""
        return getattr(self.policies[name], "analytical_profit_per_hour", None)

    def longest_waits_min(self, name: str) -> dict[str, float]:
        """By a period's start, the longest wait that a threshold rule admits. Else empty."""
        policy = self.policies[name]
        if not isinstance(policy, Threshold):
            return {}
        starts = (period.start for period in policy.scenario.periods)
        return dict(zip(starts, policy.longest_wait_min.tolist(), strict=True))

    def notes(self) -> list[str]:
        """Sentences that belong under any table of these results."""
        lines = [self._optimum_note(), *self._share_notes(), *self._cash_notes()]
        lines += [f"Warning: {as_sentence(text)}" for text in self.input_warnings]
        for name in self.results:
            lines += self._policy_notes(name)
        return lines

    def _optimum_note(self) -> str:
        optimum = self.optimum
        opening = f"The {self.optimum_label} is {optimum.profit_per_hour:,.2f}"
        if self.solved:
            error = f"{optimum.error_per_hour:,.2f} {self.profit_unit}"
            return f"{opening} ± {error} (the solver's error)."
        return (
            f"{opening} {self.profit_unit}: {optimum.reason}. "
            "Shares are of this bound, so the true ones are at least as high."
        )

    def _share_notes(self) -> list[str]:
        lines = []
        if self.reference is not None:
            who = "the optimal policy" if self.solved else "the best tuned rule"
            lines.append(
                f"Shares are measured against {who} on the same days, which takes their luck out."
            )
        if self.replayed:
            lines.append(
                "The days are replayed from the log, but the yardstick is for the fitted model's "
                "Poisson arrivals, so a share may pass 100%."
            )
        has_shares = self.optimum.share(0.0) is not None
        floor = self.optimum.floor_per_hour
        if not has_shares:
            lines.append("No policy gains measurably over turning every car away: no shares.")
        elif floor:
            lines.append(
                f"Shares count from turning every car away, {floor:,.2f} {self.profit_unit}."
            )
        return lines

    def _cash_notes(self) -> list[str]:
        """Where the order by cash is surely not the order by profit."""
        ranking = list(self.results)
        lines = []
        for rank, (name, result) in enumerate(self.results.items()):
            ahead = ranking[:rank]
            poorer = [other for other in ahead if _has_more_cash(result, self.results[other])]
            if not poorer:
                continue
            have = "has" if len(poorer) == 1 else "have"
            amounts = ", ".join(f"{self.results[other].cash_per_hour:,.2f}" for other in poorer)
            lines.append(
                f"{', '.join(poorer)} {have} more profit than {name} but less cash: {amounts} "
                f"against {result.cash_per_hour:,.2f} {self.profit_unit}. "
                "That lead comes from the assumed penalties alone."
            )
        return lines

    def _policy_notes(self, name: str) -> list[str]:
        lines = [f"{name}: {as_sentence(caveat)}" for caveat in self.caveats.get(name, ())]
        planned = self.analytical_profit_per_hour(name)
        if planned is not None:
            lines.append(
                f"{name}: analytical profit {planned:,.2f} {self.profit_unit} in the steady state, "
                f"simulated {self.results[name].profit_per_hour:,.2f}."
            )
        return lines

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints and `results.json` holds."""
        return {
            "format": FORMAT,
            "scenario": self.scenario.to_dict(),
            "episodes": self.best.episodes,
            "seed": self.best.seed,
            "replayed": self.replayed,
            "optimum": self.optimum.to_dict(),
            "policies": {name: self._policy_dict(name) for name in self.results},
            "notes": self.notes(),
        }

    def _policy_dict(self, name: str) -> dict[str, Any]:
        result = self.results[name]
        share, share_ci95 = share_of(result, self.optimum, self.reference)
        figures = result.to_dict()
        longest_waits = self.longest_waits_min(name)
        for period in figures["periods"]:
            if period["start"] in longest_waits:
                period["longest_wait_min"] = json_number(longest_waits[period["start"]])
        return {
            "share_of_optimum": share,
            "share_ci95": json_number(share_ci95),
            "raw_share_of_optimum": self.optimum.share(result.profit_per_hour),
            "regret_per_hour": self.optimum.profit_per_hour - result.profit_per_hour,
            "analytical_profit_per_hour": self.analytical_profit_per_hour(name),
            **figures,
            "warnings": [*self.input_warnings, *self.caveats.get(name, ())],
            "differences": {
                other: _difference_dict(result, theirs)
                for other, theirs in self.results.items()
                if other != name
            },
        }


def _pays_no_penalty(result: Evaluation) -> bool:
    return math.isclose(
        result.cash_per_hour,
        result.profit_per_hour,
        rel_tol=_ROUNDING_ERROR,
        abs_tol=_ROUNDING_ERROR,
    )


def _has_more_cash(result: Evaluation, other: Evaluation) -> bool:
    """Whether the lead in cash is more than noise. One episode has no interval, so any lead is."""
    lead, ci95 = result.difference(other, cash=True)
    return lead > _ROUNDING_ERROR and (math.isnan(ci95) or lead > ci95)


def _difference_dict(result: Evaluation, other: Evaluation) -> dict[str, float | None]:
    lead, ci95 = result.difference(other)
    return {"profit_per_hour": json_number(lead), "profit_ci95": json_number(ci95)}


def _ranked(results: Mapping[str, Evaluation]) -> dict[str, Evaluation]:
    names = sorted(results, key=lambda name: results[name].profit_per_hour, reverse=True)
    return {name: results[name] for name in names}


def compare(
    makers: Mapping[str, Maker],
    scenario: Scenario,
    episodes: int | None,
    seed: int,
    *,
    replay: Replay | None = None,
    keep_cars: int | None = 0,
    known: tuple[Optimum, Reference | None] | None = None,
) -> Comparison:
    """Make each policy, and play them all on the same days.

    `keep_cars=None` keeps the cars of as many episodes as make a handy table. `known` is the
    optimum and the reference for these days, where the caller has them.
    """
    if keep_cars is None:
        keep_cars = _episodes_to_keep(scenario)
    days = count_episodes(scenario, episodes, replay)

    caveats: dict[str, list[str]] = {name: [] for name in makers}
    policies = {}
    for name, make in makers.items():
        with progress_bar(f"Preparing {name}"), _users_code(caveats[name]):
            policy = make(scenario)
        with _users_code(caveats[name]):  # Afresh, as `make` may have turned warnings off.
            policies[name] = adapt(policy, scenario)[0]
    results = {}
    for name, policy in policies.items():
        with progress_bar(f"Playing {name}", days) as advance, _users_code(caveats[name]):
            results[name] = evaluate(
                policy, scenario, days, seed, replay=replay, keep_cars=keep_cars, progress=advance
            )
        caveats[name] += caveats_of(policy, results[name])

    if known is not None:
        optimum, reference = known
    else:
        with progress_bar("Solving for the optimum"):
            optimum = solve_optimum(scenario)
            reference = None
            if replay is None:
                optimal = (results[name] for name in policies if type(policies[name]) is Optimal)
                reference = optimal_reference(scenario, days, seed, played=next(optimal, None))
    return Comparison(
        scenario=scenario,
        policies=policies,
        results=_ranked(results),
        optimum=optimum,
        replayed=replay is not None,
        reference=reference,
        caveats=caveats,
    )


@contextmanager
def _users_code(caveats: list[str]) -> Iterator[None]:
    """A policy's warnings are kept, and whatever it prints stays out of `--json`."""
    with collecting_warnings(caveats), redirect_stdout(sys.stderr):
        yield


def _episodes_to_keep(scenario: Scenario) -> int:
    episodes = int(_KEPT_CARS / max(scenario.expected_cars, 1))
    return min(max(episodes, 1), _MOST_KEPT_EPISODES)
