"""The paper's claims beside our measurements. Only the paper's figures are written here."""

from collections.abc import Iterator, Sequence

import numpy as np

from ev_station_cli.reproduction.contest import (
    BENCHMARKS,
    FIXED_TAU,
    FREE_TAU,
    HIGH_TAU,
    JOAP,
    JOAP_PRICE,
    OVER_PLAN,
    PRICES,
    PRINTED,
    Contest,
    Entrant,
)
from ev_station_cli.reproduction.experiments import Findings
from ev_station_cli.reproduction.runs import PENALTIES, Estimate, ratio, widening
from ev_station_cli.reproduction.verdicts import Claim, Test
from ev_station_env.arrays import Array

RATE_TOLERANCE = 3.0  # Points of an admission rate
RULES = (
    "A figure holds if our 95% interval comes within a tenth of it, or within 1 point if that is "
    f"more; an admission rate, within {RATE_TOLERANCE:g} points. A limit holds unless our interval "
    "lies beyond it. A sign holds if our whole interval has it."
)
_LIGHT = slice(-1, None)  # 04:00 to 08:00


def all_claims(findings: Findings) -> list[Claim]:
    """Every claim under every reading, at the scenario's own U(φ)."""
    return [
        *_formula_claims(findings),
        *_algorithm_claims(findings),
        *contest_claims(findings.contests[findings.utility]),
    ]


def _formula_claims(findings: Findings) -> Iterator[Claim]:
    def limit(key: str, claim: str, paper: float, gaps: list[Estimate], reason: str) -> Claim:
        """The largest gap that breaks the limit, or else the largest. Intervals hold at once."""
        wide = 100 * widening(findings.runs, len(gaps))
        each = (
            Claim(
                key=key,
                claim=claim,
                test="at most",
                paper=paper,
                measured=100 * abs(gap),
                ci95=wide * ci95,
                reason=reason,
            )
            for gap, ci95 in gaps
        )
        return max(each, key=lambda point: (not point.holds, point.measured))

    points, waits = findings.admission, findings.waits
    yield limit(
        "lemma_1",
        "Lemma 1's largest gap to simulation",
        0.01,
        [Estimate(p.simulated - p.lemma_1, p.simulated_ci95) for p in points],
        "Lemma 1 is no approximation: it is Erlang's loss formula, from which it differs here by "
        f"at most {max(abs(p.lemma_1 - p.erlang_b) for p in points):.0e}.",
    )
    shares = [(p.theorem_1_min / p.simulated_min, p) for p in waits]
    low, high = min(r for r, _ in shares), max(r for r, _ in shares)
    exact = max(abs(p.exact_min / p.simulated_min - 1) for p in waits)
    noise = max(p.simulated_ci95 / p.simulated_min for p in waits)
    yield limit(
        "theorem_1",
        "Theorem 1's largest gap to simulation",
        0.1,
        [Estimate(r - 1, r * p.simulated_ci95 / p.simulated_min) for r, p in shares],
        f"Read in hours, it gives {low:,.1f} to {high:,.1f} times the simulated wait. Its unit is "
        "time cubed; another unit scales every value alike, and the best one still leaves a gap "
        f"of {(high - low) / (high + low):.0%}. The exact formula is within {exact:.1%}, where "
        f"the simulation's own intervals reach {noise:.1%}.",
    )
    yield _always(
        "mixture",
        "Settings in which the mixture (9) exists",
        [p.mixture_exists for p in waits],
        "Its two conditions have a solution only if σ_Y² ≥ 2·μ_Y², and the admitted cars come more "
        "evenly than that.",
    )


def _algorithm_claims(findings: Findings) -> Iterator[Claim]:
    yield _always(
        "concave",
        "Chords on which (12a) is concave",
        findings.concave_chords,
        "P·f(d) is not jointly concave: its Hessian's determinant is −f′(d)².",
    )
    misses = [
        f"U(φ) = {p.full_utility:g}, c = {p.wait_penalty_per_min:g}, {p.start} "
        f"(n = {p.three_step_subprocesses} for {p.exhaustive_subprocesses}, "
        f"{1 - p.three_step_objective / p.exhaustive_objective:.1%} short)"
        for p in findings.searches
        if p.missed
    ]
    yield _always(
        "three_step",
        "Settings in which three steps solve (11)",
        [not p.missed for p in findings.searches],
        f"Without concavity the first step may stop on a lower peak. Of {len(findings.searches)} "
        f"settings it misses {'; '.join(misses) or 'none'}.",
    )


def _always(key: str, claim: str, cases: list[bool], reason: str) -> Claim:
    share = 100 * sum(cases) / len(cases)
    return Claim(key=key, claim=claim, test="at least", paper=100, measured=share, reason=reason)


def contest_claims(contests: Sequence[Contest]) -> Iterator[Claim]:
    """Section V's claims, from one contest for each penalty."""
    yield from _profit_claims(contests)
    yield from _admission_claims(contests)
    yield from _tau_claims(contests)


def _figure(
    key: str,
    claim: str,
    paper: float,
    estimates: dict[str, Estimate],
    reason: str,
    *,
    test: Test = "near",
    tolerance: float | None = None,
) -> Iterator[Claim]:
    """One claim under each reading that `estimates` holds."""
    if tolerance is None:
        tolerance = max(abs(paper) / 10, 1.0) if test == "near" else 0.0
    for reading, (value, ci95) in estimates.items():
        yield Claim(
            key=key,
            claim=claim,
            reading=reading,
            test=test,
            paper=paper,
            tolerance=tolerance,
            measured=100 * value,
            ci95=100 * ci95,
            reason=reason,
        )


def _lead(contest: Contest, periods: slice) -> dict[str, Estimate]:
    joap = contest.profits(JOAP, periods)
    greedy = {price: contest.profits(("greedy", price), periods) for price in PRICES}
    return {price: ratio(joap - theirs, theirs) for price, theirs in greedy.items()}


def _earnings(contest: Contest, name: str, periods: slice = slice(None)) -> str:
    theirs = [f"{contest.profits((name, price), periods).mean():,.0f}" for price in PRICES]
    return (
        f"JoAP earns {contest.profits(JOAP, periods).mean():,.0f} $/h. At its price "
        f"{'QBA' if name == 'qba' else name} earns {theirs[0]}, at its own best {theirs[1]}, "
        f"and at the monopoly price {theirs[2]}."
    )


def _profit_claims(contests: Sequence[Contest]) -> Iterator[Claim]:
    day = slice(None)

    def least_lead(price: str) -> Estimate:
        pairs = [
            (c.profits(JOAP), c.profits((name, price))) for c in contests for name in BENCHMARKS
        ]
        return min(ratio(ours - theirs, theirs) for ours, theirs in pairs if theirs.mean() > 0)

    yield from _figure(
        "ahead",
        "JoAP's least lead over QBA and greedy",
        0,
        {price: least_lead(price) for price in PRICES},
        "This is the lead over a whole day, against the nearest benchmark at either penalty.",
        test="above",
    )
    for penalty, contest, paper in zip(PENALTIES, contests, (330, 531), strict=True):
        needed = contest.profits(JOAP).mean() / (1 + paper / 100)
        yield from _figure(
            f"over_greedy_{penalty:g}",
            f"JoAP's lead over greedy, c = {penalty:g}",
            paper,
            _lead(contest, day),
            f"{_earnings(contest, 'greedy')} The paper's lead would put greedy at {needed:,.0f}.",
        )
    tests: tuple[tuple[float, Test], ...] = ((44, "near"), (0, "below"))
    for penalty, contest, (share, test) in zip(PENALTIES, contests, tests, strict=True):
        joap = contest.profits(JOAP)
        yield from _figure(
            f"qba_share_{penalty:g}",
            f"QBA's share of JoAP's profit, c = {penalty:g}",
            share,
            {price: ratio(contest.profits(("qba", price)), joap) for price in PRICES},
            _earnings(contest, "qba"),
            test=test,
        )
    for penalty, contest, lead in zip(PENALTIES, contests, (0.5, 2), strict=True):
        yield from _figure(
            f"light_traffic_{penalty:g}",
            f"Lead over greedy in light traffic, c = {penalty:g}",
            lead,
            _lead(contest, _LIGHT),
            _earnings(contest, "greedy", _LIGHT),
        )


def _admission_claims(contests: Sequence[Contest]) -> Iterator[Claim]:
    def total(entrant: Entrant, field: str) -> Array:
        return np.asarray(sum(contest.day(entrant, field) for contest in contests))

    for penalty, contest, paper in zip(PENALTIES, contests, (70, 69), strict=True):
        wait = max(point.mean_wait_min for point in contest.of(("greedy", JOAP_PRICE)))
        yield from _figure(
            f"greedy_admits_{penalty:g}",
            f"Greedy's admission rate, c = {penalty:g}",
            paper,
            {price: contest.admission_rate(("greedy", price)) for price in PRICES},
            "Greedy admits until a wait costs the whole margin, so the price sets its rate. At "
            f"JoAP's price its cars wait up to {wait:.0f} minutes on average in a period.",
            tolerance=RATE_TOLERANCE,
        )
    yield from _figure(
        "qba_admits",
        "QBA's admission rate, both penalties",
        86,
        {p: ratio(total(("qba", p), "admitted"), total(("qba", p), "arrivals")) for p in PRICES},
        "QBA turns a car away only when all the spaces are taken, and in four hours from empty "
        "that needs a price far too low for the ports.",
        tolerance=RATE_TOLERANCE,
    )
    for penalty, contest, paper in zip(PENALTIES, contests, (85, 80), strict=True):
        exact, printed = (contest.profits(entrant).mean() for entrant in (JOAP, PRINTED))
        yield from _figure(
            f"joap_admits_{penalty:g}",
            f"JoAP's admission rate, c = {penalty:g}",
            paper,
            {entrant[1]: contest.admission_rate(entrant) for entrant in (JOAP, PRINTED)},
            "The exact plan sells more to each car and turns more away. It earns "
            f"{exact:,.0f} $/h, and the printed plan {printed:,.0f}.",
            tolerance=RATE_TOLERANCE,
        )


def _tau_claims(contests: Sequence[Contest]) -> Iterator[Claim]:
    def gain(entrant: Entrant, base: Entrant) -> Estimate:
        new, old = (np.sum([c.profits(each) for c in contests], axis=0) for each in (entrant, base))
        return ratio(new - old, old)

    readings = {
        OVER_PLAN: (FREE_TAU, JOAP),
        "both sides tuned": (FREE_TAU, FIXED_TAU),
        "both tuned, τ ≥ 1": (HIGH_TAU, FIXED_TAU),
    }
    taus = [point.tau or 0 for contest in contests for point in contest.of(FREE_TAU)]
    yield from _figure(
        "free_tau",
        "Gain from a free τ, both penalties",
        5.9,
        {name: gain(*pair) for name, pair in readings.items() if pair[1] in contests[0].totals},
        f"The best τ is {min(taus):.2f} to {max(taus):.2f}, and the paper's analysis needs τ > 1.",
    )
