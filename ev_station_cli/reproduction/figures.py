"""The reproduction's figures."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from baselines.reproduction.accuracy import AdmissionPoint, WaitPoint
from baselines.reproduction.algorithm import ProfilePoint
from baselines.reproduction.contest import (
    FIXED_TAU,
    FREE_TAU,
    HIGH_TAU,
    JOAP,
    PRICES,
    PRINTED,
    Contest,
    ContestPoint,
    Entrant,
)
from baselines.reproduction.runs import PENALTIES
from baselines.reproduction.verdicts import Claim
from ev_station_cli.plots import plotting
from ev_station_cli.plots.plotting import (
    INK,
    MUTED,
    PALETTE,
    plain_log,
    policy_color,
    styled,
    subplots,
)
from ev_station_cli.reproduction.tables import by_key
from ev_station_env.arrays import Array

_DOTS: dict[str, Any] = {"fmt": "o", "markersize": 4, "elinewidth": 1}
_JOINED_DOTS: dict[str, Any] = _DOTS | {"fmt": "o-"}
_PRINTED_COLOR = policy_color("joap-printed")


class _Bars(NamedTuple):
    """One entrant's bar in each period."""

    label: str
    color: str
    points: list[ContestPoint]


def _column(points: Sequence[object], name: str) -> Array:
    return np.array([getattr(point, name) for point in points])


def _groups(points: Sequence[Any], name: str) -> dict[Any, list[Any]]:
    """The points, by the value of one of their fields."""
    groups: dict[Any, list[Any]] = {}
    for point in points:
        groups.setdefault(getattr(point, name), []).append(point)
    return groups


def _legend(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels))


@styled()
def admission_figure(points: Sequence[AdmissionPoint]) -> Figure:
    """Lemma 1 against simulation, and the gap between them."""
    figure, grid = subplots(1, 2)
    rates, gaps = grid[0]
    for index, (count, group) in enumerate(_groups(points, "subprocesses").items()):
        color = PALETTE[index]
        x = _column(group, "arrivals_per_hour")
        lemma = 100 * _column(group, "lemma_1")
        simulated = 100 * _column(group, "simulated")
        rates.plot(x, lemma, color=color, linewidth=1.2, label=f"n = {count}")
        rates.plot(x, simulated, "o", color=color, markersize=4)
        ci95 = 100 * _column(group, "simulated_ci95")
        shift = 0.03 * (index - 1)  # It keeps the intervals apart.
        gaps.errorbar(x + shift, simulated - lemma, ci95, color=color, **_DOTS)
    gaps.axhline(0, color=MUTED, linewidth=1)
    rates.set(title="Admitted: Lemma 1 (lines), simulation (dots)", xlabel="arrivals an hour")
    rates.yaxis.set_major_formatter(PercentFormatter(decimals=0))
    gaps.set(title="Simulation less Lemma 1", xlabel="arrivals an hour", ylabel="percentage points")
    rates.legend()
    return figure


@styled()
def wait_figure(points: Sequence[WaitPoint]) -> Figure:
    """The mean wait three ways, one panel an arrival rate."""
    groups = _groups(points, "arrivals_per_hour")
    figure, (row,) = subplots(1, len(groups), sharey=True)
    for axes, (rate, group) in zip(row, groups.items(), strict=True):
        x = _column(group, "energy_kwh")
        printed = _column(group, "theorem_1_min")
        axes.plot(x, printed, "--", color=_PRINTED_COLOR, label="Theorem 1, read in hours")
        axes.plot(x, _column(group, "exact_min"), color=plotting.BLUE, label="exact formula")
        simulated = _column(group, "simulated_min")
        ci95 = _column(group, "simulated_ci95")
        axes.errorbar(x, simulated, ci95, color=plotting.ORANGE, label="simulation", **_DOTS)
        axes.set(title=f"λ = {rate / 60:g} a minute", xlabel="demand d, kWh", yscale="log")
        plain_log(axes.yaxis)
    row[0].set_ylabel("mean wait, minutes")
    _legend(figure, row[0])
    return figure


@styled()
def profile_figure(points: Sequence[ProfilePoint]) -> Figure:
    """The best profit at each n, one panel a penalty."""
    groups = _groups(points, "wait_penalty_per_min")
    figure, (row,) = subplots(1, len(groups), sharey=True)
    for axes, (penalty, group) in zip(row, groups.items(), strict=True):
        x = _column(group, "subprocesses")
        printed = _column(group, "printed_profit_per_hour")
        axes.plot(x, printed, "--", color=_PRINTED_COLOR, label="printed objective (11)")
        true = _column(group, "true_profit_per_hour")
        ci95 = _column(group, "true_profit_ci95")
        axes.errorbar(x, true, ci95, color=plotting.BLUE, label="true profit", **_JOINED_DOTS)
        axes.set(title=f"c = {penalty:g}", xlabel="sub-processes n", xticks=range(0, x[-1] + 1, 4))
    row[0].set_ylabel("$/h at the best d")
    _legend(figure, row[0])
    return figure


def _draw_bars(axes: Axes, series: Sequence[_Bars], field: str, ci95_field: str) -> None:
    """A group of bars for each period, with their intervals."""
    width = 0.84 / len(series)
    first_hours = [point.start[:2] for point in series[0].points]
    centres = np.arange(len(first_hours))
    for index, bars in enumerate(series):
        x = centres + (index - (len(series) - 1) / 2) * width
        heights = _column(bars.points, field)
        axes.bar(x, heights, width, color=bars.color, label=bars.label)
        axes.errorbar(x, heights, _column(bars.points, ci95_field), fmt="none", color=INK, lw=1)
    axes.set_xticks(centres, first_hours)
    axes.grid(axis="x", visible=False)


def _by_price(contests: Sequence[Contest], field: str, ci95_field: str, sharey: bool) -> Figure:
    """One row a penalty, and one column a reading of the benchmarks' price."""
    figure, grid = subplots(len(contests), len(PRICES), size=(9, 5.6), sharex=True, sharey=sharey)
    for row, penalty, contest in zip(grid, PENALTIES, contests, strict=True):
        for axes, price in zip(row, PRICES, strict=True):
            series = [
                _Bars(entrant.policy, policy_color(entrant.policy), contest.points_of(entrant))
                for entrant in (JOAP, PRINTED, Entrant("greedy", price), Entrant("qba", price))
            ]
            _draw_bars(axes, series, field, ci95_field)
            axes.set_title(f"c = {penalty:g}, {price}")
    for axes in grid[-1]:
        axes.set_xlabel("period's first hour")
    _legend(figure, grid[0, 0])
    return figure


@styled()
def profit_figure(contests: Sequence[Contest]) -> Figure:
    """Profit by period, at each penalty and price."""
    figure = _by_price(contests, "profit_per_hour", "profit_ci95", sharey=False)
    figure.supylabel("$/h; each panel has its own scale")
    return figure


@styled()
def admission_rate_figure(contests: Sequence[Contest]) -> Figure:
    """Admission rates, laid out as `profit_figure`."""
    figure = _by_price(contests, "admission_rate", "admission_ci95", sharey=True)
    figure.axes[0].yaxis.set_major_formatter(PercentFormatter(1))
    figure.supylabel("cars admitted")
    return figure


@styled()
def tau_figure(contests: Sequence[Contest]) -> Figure:
    """Profit by period with τ fixed and free."""
    colors = {FIXED_TAU: MUTED, HIGH_TAU: plotting.GREEN, FREE_TAU: policy_color("joap-tuned")}
    figure, (row,) = subplots(1, len(contests), sharey=True)
    for axes, penalty, contest in zip(row, PENALTIES, contests, strict=True):
        plan_label = f"exact plan, {FIXED_TAU.reading}"
        series = [_Bars(plan_label, policy_color("joap"), contest.points_of(JOAP))]
        for entrant, color in colors.items():
            series.append(_Bars(f"tuned, {entrant.reading}", color, contest.points_of(entrant)))
        _draw_bars(axes, series, "profit_per_hour", "profit_ci95")
        axes.set(title=f"c = {penalty:g}", xlabel="period's first hour")
    row[0].set_ylabel("$/h")
    _legend(figure, row[0])
    return figure


@styled()
def utility_figure(claims: Mapping[float, Sequence[Claim]], keys: Sequence[str]) -> Figure:
    """How the claims of these keys move with U(φ)."""
    figure, grid = subplots(len(keys) // 2, 2, size=(9, 1.15 * len(keys) + 0.8), sharex=True)
    for axes, key in zip(grid.flat, keys, strict=True):
        _draw_claim(axes, {utility: by_key(found)[key] for utility, found in claims.items()})
    for axes in grid[-1]:
        axes.set_xlabel("U(φ), $")
    _legend(figure, grid[0, 0])
    return figure


def _draw_claim(axes: Axes, by_utility: Mapping[float, Sequence[Claim]]) -> None:
    """One claim against U(φ), with a line for each reading that is played at every U(φ)."""
    utilities = list(by_utility)
    every = [claim for readings in by_utility.values() for claim in readings]
    for reading, line in _groups(every, "reading").items():
        if len(line) < len(utilities):
            continue
        style: dict[str, Any] = {"color": INK}
        if reading in PRICES:
            style = {"color": PALETTE[PRICES.index(reading)], "label": reading}
        measured = _column(line, "measured")
        axes.errorbar(utilities, measured, _column(line, "ci95"), **style, **_JOINED_DOTS)
    claim = every[0]
    axes.axhline(claim.paper, color=plotting.RED, ls="--", lw=1.2, label="the paper")
    axes.set(title=claim.claim, xscale="log")
    if claim.key.startswith("qba_share"):  # Losses run to many times JoAP's profit.
        axes.set_yscale("symlog", linthresh=100)
        lowest = min(each.measured for each in every)
        axes.set_ylim(2 * lowest - 10, 150)
    axes.yaxis.set_major_formatter(PercentFormatter(decimals=0))
    axes.set_xticks(utilities)
    plain_log(axes.xaxis)
