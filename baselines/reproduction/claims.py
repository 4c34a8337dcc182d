"""The paper's claims beside our measurements. Only the paper's figures are written here."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from baselines.reproduction.accuracy import AdmissionPoint, WaitPoint
from baselines.reproduction.algorithm import SearchPoint
from baselines.reproduction.contest import (
    BENCHMARKS,
    FIXED_TAU,
    FREE_TAU,
    HIGH_TAU,
    JOAP,
    JOAP_PRICE,
    MONOPOLY_PRICE,
    OVER_PLAN,
    OWN_PRICE,
    PRICES,
    PRINTED,
    WHOLE_DAY,
    Contest,
    Entrant,
)
from baselines.reproduction.experiments import Findings
from baselines.reproduction.runs import (
    PENALTIES,
    Estimate,
    bonferroni_factor,
    ratio,
    relative_lead,
)
from baselines.reproduction.verdicts import Claim, Test
from ev_station_env.arrays import Array, Floats

RATE_TOLERANCE = 3.0  # Points of an admission rate
RULES = (
    "A figure holds if our 95% interval comes within a tenth of it, or within 1 point if that is "
    f"more; an admission rate, within {RATE_TOLERANCE:g} points. A limit holds unless our interval "
    "lies beyond it. A sign holds if our whole interval has it."
)
_LIGHT_TRAFFIC = slice(-1, None)  # The last period, from 04:00 to 08:00

# The paper's figures, in percent, by the waiting penalty.
_LEAD_OVER_GREEDY = {0.4: 330, 1.0: 531}
_LEAD_IN_LIGHT_TRAFFIC = {0.4: 0.5, 1.0: 2}
_QBA_SHARE: dict[float, tuple[Test, float]] = {0.4: ("near", 44), 1.0: ("below", 0)}
_GREEDY_ADMITS = {0.4: 70, 1.0: 69}
_JOAP_ADMITS = {0.4: 85, 1.0: 80}


def all_claims(findings: Findings) -> list[Claim]:
    """The verdict on every claim, under every reading of what the paper leaves open.

    Args:
        findings: what `run_experiments` gave.
    """
    return [
        _lemma_1(findings.admission, findings.runs),
        _theorem_1(findings.waits, findings.runs),
        _mixture(findings.waits),
        _concavity(findings.concave_chords),
        _three_steps(findings.searches),
        *contest_claims(findings.contests[findings.utility]),
    ]


def contest_claims(contests: Sequence[Contest]) -> list[Claim]:
    """Section V's claims, from one contest for each of `PENALTIES`."""
    by_penalty = dict(zip(PENALTIES, contests, strict=True))
    return [
        *_joap_is_ahead(contests),
        *_lead_over_greedy(by_penalty),
        *_qba_share(by_penalty),
        *_lead_in_light_traffic(by_penalty),
        *_greedy_admits(by_penalty),
        *_qba_admits(contests),
        *_joap_admits(by_penalty),
        *_gain_from_free_tau(contests),
    ]


# The three forms that a claim takes


def _largest_gap(
    key: str, claim: str, *, limit: float, gaps: Sequence[Estimate], runs: int, reason: str
) -> Claim:
    """That no gap is over a limit. Gives the largest that breaks it, or else the largest."""
    widened_percent = 100 * bonferroni_factor(runs, len(gaps))
    candidates = [
        Claim(
            key=key,
            claim=claim,
            test="at most",
            paper=limit,
            measured=100 * abs(gap.value),
            ci95=widened_percent * gap.ci95,
            reason=reason,
        )
        for gap in gaps
    ]
    broken = [candidate for candidate in candidates if not candidate.holds]
    return max(broken or candidates, key=lambda candidate: candidate.measured)


def _in_every_case(key: str, claim: str, *, cases: Sequence[bool], reason: str) -> Claim:
    """That something is always so."""
    share = 100 * sum(cases) / len(cases)
    return Claim(key=key, claim=claim, test="at least", paper=100, measured=share, reason=reason)


def _under_each_reading(
    key: str,
    claim: str,
    *,
    paper: float,
    measured: Mapping[str, Estimate],
    reason: str,
    test: Test = "near",
    tolerance: float | None = None,
) -> Iterator[Claim]:
    """That a figure is the paper's, or on one side of it. `measured` has shares, by reading."""
    if tolerance is None:
        tolerance = max(abs(paper) / 10, 1.0) if test == "near" else 0.0
    for reading, estimate in measured.items():
        yield Claim(
            key=key,
            claim=claim,
            reading=reading,
            test=test,
            paper=paper,
            tolerance=tolerance,
            measured=100 * estimate.value,
            ci95=100 * estimate.ci95,
            reason=reason,
        )


# Sections III and IV: the formulas and the algorithm


def _lemma_1(points: Sequence[AdmissionPoint], runs: int) -> Claim:
    gap_to_erlang = max(abs(point.lemma_1 - point.erlang_b) for point in points)
    return _largest_gap(
        "lemma_1",
        "Lemma 1's largest gap to simulation",
        limit=0.01,
        gaps=[Estimate(point.simulated - point.lemma_1, point.simulated_ci95) for point in points],
        runs=runs,
        reason="Lemma 1 is no approximation: it is Erlang's loss formula, from which it differs "
        f"here by at most {gap_to_erlang:.0e}.",
    )


def _theorem_1(points: Sequence[WaitPoint], runs: int) -> Claim:
    multiples = [point.theorem_1_min / point.simulated_min for point in points]
    gaps = [
        Estimate(multiple - 1, multiple * point.simulated_ci95 / point.simulated_min)
        for multiple, point in zip(multiples, points, strict=True)
    ]
    low = min(multiples)
    high = max(multiples)
    gap_in_best_unit = (high - low) / (high + low)
    gap_of_exact = max(abs(point.exact_min / point.simulated_min - 1) for point in points)
    noise = max(point.simulated_ci95 / point.simulated_min for point in points)
    return _largest_gap(
        "theorem_1",
        "Theorem 1's largest gap to simulation",
        limit=0.1,
        gaps=gaps,
        runs=runs,
        reason=f"Read in hours, it gives {low:,.1f} to {high:,.1f} times the simulated wait. Its "
        "unit is time cubed; another unit scales every value alike, and the best one still leaves "
        f"a gap of {gap_in_best_unit:.0%}. The exact formula is within {gap_of_exact:.1%}, where "
        f"the simulation's own intervals reach {noise:.1%}.",
    )


def _mixture(points: Sequence[WaitPoint]) -> Claim:
    return _in_every_case(
        "mixture",
        "Settings in which the mixture (9) exists",
        cases=[point.mixture_exists for point in points],
        reason="Its two conditions have a solution only if σ_Y² ≥ 2·μ_Y², and the admitted cars "
        "come more evenly than that.",
    )


def _concavity(chords: Sequence[bool]) -> Claim:
    return _in_every_case(
        "concave",
        "Chords on which (12a) is concave",
        cases=chords,
        reason="P·f(d) is not jointly concave: its Hessian's determinant is −f′(d)².",
    )


def _three_steps(points: Sequence[SearchPoint]) -> Claim:
    misses = [_describe_miss(point) for point in points if point.missed]
    return _in_every_case(
        "three_step",
        "Settings in which three steps solve (11)",
        cases=[not point.missed for point in points],
        reason=f"Without concavity the first step may stop on a lower peak. Of {len(points)} "
        f"settings it misses {'; '.join(misses) or 'none'}.",
    )


def _describe_miss(point: SearchPoint) -> str:
    shortfall = 1 - point.three_step_objective / point.exhaustive_objective
    return (
        f"U(φ) = {point.full_utility:g}, c = {point.wait_penalty_per_min:g}, {point.start} "
        f"(n = {point.three_step_subprocesses} for {point.exhaustive_subprocesses}, "
        f"{shortfall:.1%} short)"
    )


# Section V: profit


def _joap_is_ahead(contests: Sequence[Contest]) -> Iterator[Claim]:
    def least_lead(price: str) -> Estimate:
        leads = []
        for contest in contests:
            for name in BENCHMARKS:
                theirs = contest.profits(Entrant(name, price))
                if theirs.mean() > 0:
                    leads.append(relative_lead(contest.profits(JOAP), theirs))
        return min(leads)

    yield from _under_each_reading(
        "ahead",
        "JoAP's least lead over QBA and greedy",
        test="above",
        paper=0,
        measured={price: least_lead(price) for price in PRICES},
        reason="This is the lead over a whole day, against the nearest benchmark at either "
        "penalty.",
    )


def _lead_over_greedy(by_penalty: Mapping[float, Contest]) -> Iterator[Claim]:
    for penalty, contest in by_penalty.items():
        paper = _LEAD_OVER_GREEDY[penalty]
        implied_profit = contest.profits(JOAP).mean() / (1 + paper / 100)
        yield from _under_each_reading(
            f"over_greedy_{penalty:g}",
            f"JoAP's lead over greedy, c = {penalty:g}",
            paper=paper,
            measured=_leads_over_greedy(contest, WHOLE_DAY),
            reason=f"{_earnings(contest, 'greedy', WHOLE_DAY)} The paper's lead would put greedy "
            f"at {implied_profit:,.0f}.",
        )


def _qba_share(by_penalty: Mapping[float, Contest]) -> Iterator[Claim]:
    for penalty, contest in by_penalty.items():
        test, paper = _QBA_SHARE[penalty]
        joap = contest.profits(JOAP)
        shares = {price: ratio(contest.profits(Entrant("qba", price)), joap) for price in PRICES}
        yield from _under_each_reading(
            f"qba_share_{penalty:g}",
            f"QBA's share of JoAP's profit, c = {penalty:g}",
            test=test,
            paper=paper,
            measured=shares,
            reason=_earnings(contest, "qba", WHOLE_DAY),
        )


def _lead_in_light_traffic(by_penalty: Mapping[float, Contest]) -> Iterator[Claim]:
    for penalty, contest in by_penalty.items():
        yield from _under_each_reading(
            f"light_traffic_{penalty:g}",
            f"Lead over greedy in light traffic, c = {penalty:g}",
            paper=_LEAD_IN_LIGHT_TRAFFIC[penalty],
            measured=_leads_over_greedy(contest, _LIGHT_TRAFFIC),
            reason=_earnings(contest, "greedy", _LIGHT_TRAFFIC),
        )


def _leads_over_greedy(contest: Contest, periods: slice) -> dict[str, Estimate]:
    joap = contest.profits(JOAP, periods)
    return {
        price: relative_lead(joap, contest.profits(Entrant("greedy", price), periods))
        for price in PRICES
    }


def _earnings(contest: Contest, benchmark: str, periods: slice) -> str:
    """A sentence on what JoAP earns, and one on what a benchmark earns at each price."""
    joap = contest.profits(JOAP, periods).mean()
    theirs = {price: contest.profits(Entrant(benchmark, price), periods).mean() for price in PRICES}
    name = "QBA" if benchmark == "qba" else benchmark
    return (
        f"JoAP earns {joap:,.0f} $/h. At its price {name} earns {theirs[JOAP_PRICE]:,.0f}, "
        f"at its own best {theirs[OWN_PRICE]:,.0f}, "
        f"and at the monopoly price {theirs[MONOPOLY_PRICE]:,.0f}."
    )


# Section V: admission rates, and τ


def _greedy_admits(by_penalty: Mapping[float, Contest]) -> Iterator[Claim]:
    for penalty, contest in by_penalty.items():
        at_joaps_price = contest.points_of(Entrant("greedy", JOAP_PRICE))
        wait_min = max(point.mean_wait_min for point in at_joaps_price)
        yield from _under_each_reading(
            f"greedy_admits_{penalty:g}",
            f"Greedy's admission rate, c = {penalty:g}",
            paper=_GREEDY_ADMITS[penalty],
            tolerance=RATE_TOLERANCE,
            measured={price: contest.admission_rate(Entrant("greedy", price)) for price in PRICES},
            reason="Greedy admits until a wait costs the whole margin, so the price sets its rate. "
            f"At JoAP's price its cars wait up to {wait_min:.0f} minutes on average in a period.",
        )


def _qba_admits(contests: Sequence[Contest]) -> Iterator[Claim]:
    def total(price: str, field: str) -> Array:
        by_penalty = [contest.day_totals(Entrant("qba", price), field) for contest in contests]
        return np.asarray(np.sum(by_penalty, axis=0))

    rates = {price: ratio(total(price, "admitted"), total(price, "arrivals")) for price in PRICES}
    yield from _under_each_reading(
        "qba_admits",
        "QBA's admission rate, both penalties",
        paper=86,
        tolerance=RATE_TOLERANCE,
        measured=rates,
        reason="QBA turns a car away only when all the spaces are taken, and in four hours from "
        "empty that needs a price far too low for the ports.",
    )


def _joap_admits(by_penalty: Mapping[float, Contest]) -> Iterator[Claim]:
    for penalty, contest in by_penalty.items():
        exact = contest.profits(JOAP).mean()
        printed = contest.profits(PRINTED).mean()
        yield from _under_each_reading(
            f"joap_admits_{penalty:g}",
            f"JoAP's admission rate, c = {penalty:g}",
            paper=_JOAP_ADMITS[penalty],
            tolerance=RATE_TOLERANCE,
            measured={plan.reading: contest.admission_rate(plan) for plan in (JOAP, PRINTED)},
            reason="The exact plan sells more to each car and turns more away. It earns "
            f"{exact:,.0f} $/h, and the printed plan {printed:,.0f}.",
        )


def _gain_from_free_tau(contests: Sequence[Contest]) -> Iterator[Claim]:
    def profits(entrant: Entrant) -> Floats:
        return np.asarray(np.sum([contest.profits(entrant) for contest in contests], axis=0))

    gains = {OVER_PLAN: relative_lead(profits(FREE_TAU), profits(JOAP))}
    controls_played = FIXED_TAU in contests[0].totals
    if controls_played:
        gains["both sides tuned"] = relative_lead(profits(FREE_TAU), profits(FIXED_TAU))
        gains["both tuned, τ ≥ 1"] = relative_lead(profits(HIGH_TAU), profits(FIXED_TAU))
    taus = [point.tau or 0 for contest in contests for point in contest.points_of(FREE_TAU)]
    yield from _under_each_reading(
        "free_tau",
        "Gain from a free τ, both penalties",
        paper=5.9,
        measured=gains,
        reason=f"The best τ is {min(taus):.2f} to {max(taus):.2f}, and the paper's analysis needs "
        "τ > 1.",
    )
