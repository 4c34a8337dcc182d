"""Section V: JoAP, QBA and greedy in each period alone, four hours from an empty station."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from baselines.joap import JoAP
from baselines.joap_printed import JoAPPrinted
from baselines.joap_tuned import tune_rule
from baselines.queueing.subprocesses import PAPER_TAU, TAU_RANGE, SubprocessRule
from baselines.reproduction.runs import Estimate, own_seed, penalty_of, ratio, utility_of
from baselines.tuning.prices import PriceTuner, starting_prices
from ev_station_env.arrays import Array, Floats
from ev_station_env.evaluation.results import mean_ci95
from ev_station_env.scenario import Scenario
from ev_station_env.seeds import private_seed
from ev_station_env.simulation.rule_player import RulePlayer

HOURS = 4
WHOLE_DAY = slice(None)  # Of the periods


class Entrant(NamedTuple):
    """A policy, and the reading of the paper under which it is played."""

    policy: str
    reading: str


# The paper does not say what QBA and greedy charge. These are the readings.
JOAP_PRICE = "JoAP's price"
OWN_PRICE = "own best price"
MONOPOLY_PRICE = "monopoly price"
PRICES = (JOAP_PRICE, OWN_PRICE, MONOPOLY_PRICE)
# The policies that the paper sets against JoAP, with their arguments to `RulePlayer.play`.
BENCHMARKS: dict[str, dict[str, Any]] = {"qba": {}, "greedy": {"least_gain": 0.0}}

JOAP = Entrant("joap", "exact plan")
PRINTED = Entrant("joap-printed", "printed plan")
FREE_TAU = Entrant("joap-tuned", "τ free")
# These two controls tell what τ adds from what tuning by simulation adds.
FIXED_TAU = Entrant("joap-tuned", f"τ = {PAPER_TAU}")
HIGH_TAU = Entrant("joap-tuned", "τ ≥ 1")
OVER_PLAN = "over the exact plan"
_TAU_RANGES = {
    FREE_TAU: TAU_RANGE,
    FIXED_TAU: (PAPER_TAU, PAPER_TAU),
    HIGH_TAU: (1.0, TAU_RANGE[1]),
}


@dataclass(frozen=True)
class ContestPoint:
    """One entrant in one period. The fields are the columns of `periods.csv`."""

    full_utility: float
    wait_penalty_per_min: float
    start: str
    policy: str
    reading: str
    price: float
    subprocesses: int | None
    tau: float | None
    profit_per_hour: float
    profit_ci95: float
    admission_rate: float
    admission_ci95: float
    mean_wait_min: float


@dataclass(frozen=True)
class Contest:
    """Every entrant on the same runs, at one U(φ) and one penalty."""

    totals: dict[Entrant, Array]  # (periods, runs) of what `RulePlayer.play` gives
    points: list[ContestPoint]

    def profits(self, entrant: Entrant, periods: slice = WHOLE_DAY) -> Floats:
        """Each run's profit an hour, averaged over these periods."""
        return np.asarray(self.totals[entrant]["profit"][periods].mean(axis=0) / HOURS)

    def day_totals(self, entrant: Entrant, field: str) -> Array:
        """Each run's total over the periods."""
        return np.asarray(self.totals[entrant][field].sum(axis=0))

    def admission_rate(self, entrant: Entrant) -> Estimate:
        """The share of the day's cars that charge."""
        return ratio(self.day_totals(entrant, "admitted"), self.day_totals(entrant, "arrivals"))

    def points_of(self, entrant: Entrant) -> list[ContestPoint]:
        """One point a period."""
        return [point for point in self.points if Entrant(point.policy, point.reading) == entrant]


@dataclass(frozen=True)
class _Rule:
    """What an entrant plays in one period."""

    arguments: dict[str, Any]  # To `RulePlayer.play`
    tau: float | None = None  # Of JoAP alone


def period_alone(scenario: Scenario, period: int) -> Scenario:
    """A run of one period, with the prices that the whole day allows."""
    kept = scenario.to_dict()["periods"][period]
    low, high = scenario.price_range
    return Scenario.load(
        scenario, periods=[kept], start=kept["start"], hours=HOURS, price_min=low, price_max=high
    )


def play_contest(scenario: Scenario, runs: int, seed: int, controls: bool) -> Contest:
    """Tune on `runs` runs of each period, and measure on as many others.

    `controls` adds JoAP tuned with τ held back.
    """
    totals: dict[Entrant, list[Array]] = {}
    points = []
    for period in range(len(scenario.periods)):
        alone = period_alone(scenario, period)
        player = RulePlayer(alone, runs, own_seed(seed, period))
        for entrant, rule in _rules(alone, runs, controls).items():
            played = player.play(**rule.arguments)
            totals.setdefault(entrant, []).append(played)
            points.append(_point(alone, entrant, rule, played))
    return Contest({entrant: np.array(by_period) for entrant, by_period in totals.items()}, points)


def _point(alone: Scenario, entrant: Entrant, rule: _Rule, played: Array) -> ContestPoint:
    profit, profit_ci95 = mean_ci95(played["profit"] / HOURS)
    admission = ratio(played["admitted"], played["arrivals"])
    return ContestPoint(
        full_utility=utility_of(alone),
        wait_penalty_per_min=penalty_of(alone),
        start=alone.periods[0].start,
        policy=entrant.policy,
        reading=entrant.reading,
        price=rule.arguments["price"],
        subprocesses=rule.arguments.get("subprocesses"),
        tau=rule.tau,
        profit_per_hour=profit,
        profit_ci95=profit_ci95,
        admission_rate=admission.value,
        admission_ci95=admission.ci95,
        mean_wait_min=ratio(played["wait_min"], played["admitted"]).value,
    )


def _rules(alone: Scenario, runs: int, controls: bool) -> dict[Entrant, _Rule]:
    """Each entrant's rule, planned or tuned for a period alone."""
    trainer = RulePlayer(alone, runs, private_seed("tuning"))
    planned = JoAP(alone)
    rules = {
        JOAP: _joap_rule(planned, PAPER_TAU),
        PRINTED: _joap_rule(JoAPPrinted(alone), PAPER_TAU),
    }
    tuned_entrants = [FREE_TAU, FIXED_TAU, HIGH_TAU] if controls else [FREE_TAU]
    for entrant in tuned_entrants:
        price, count, tau = tune_rule(planned, trainer, _TAU_RANGES[entrant])
        tuned = JoAP(alone, tau=tau, subprocesses=count, price=price)
        rules[entrant] = _joap_rule(tuned, tau.item())
    monopoly_price = alone.drivers[0].monopoly_price(alone.periods[0].energy_cost_per_kwh)
    for name, admission_rule in BENCHMARKS.items():
        prices = {
            JOAP_PRICE: planned.prices.item(),
            OWN_PRICE: _best_price(trainer, admission_rule),
            MONOPOLY_PRICE: float(monopoly_price),
        }
        for reading, quote in prices.items():
            rules[Entrant(name, reading)] = _Rule({"price": quote, **admission_rule})
    return rules


def _joap_rule(policy: SubprocessRule, tau: float) -> _Rule:
    arguments = {
        "price": policy.prices.item(),
        "subprocesses": policy.subprocesses.item(),
        "hold_min": policy.hold_min.item(),
    }
    return _Rule(arguments, tau)


def _best_price(trainer: RulePlayer, rule: dict[str, Any]) -> float:
    """The search of `best_prices`, on the runs that JoAP is tuned on."""
    alone = trainer.scenario
    tuner = PriceTuner(alone, trainer, rule, starting_prices(alone))
    return float(tuner.tune()["price"].item())
