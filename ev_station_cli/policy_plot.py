"""The picture of any policy: its price and admission against the backlog.

The policy is watched as it plays, not asked about invented states. So one with a memory, as JoAP
with its timers, is shown as truly as any, and an agent only at states that it can meet.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure

from ev_station_cli.plotting import MUTED, label, styled, subplots
from ev_station_cli.result_plots import add_legend, line_styles, show_shares
from ev_station_env import kernel
from ev_station_env.arrays import Array, Floats
from ev_station_env.evaluation import as_pairs
from ev_station_env.policy import Predictor
from ev_station_env.scenario import Scenario
from ev_station_env.stations import Stations
from ev_station_env.timetable import DAY_MIN

DECISION = np.dtype(
    [("period", "i8"), ("driver", "i8"), ("backlog_min", "f8"), ("admitted", "?"), ("price", "f8")]
)
FEWEST_CARS = 20  # Behind any point

_CARS_WATCHED = 100_000
_MOST_DAYS = 2048
_BINS = 20
_COLUMNS = 6
_MOST_PANELS = 12


class Panel(NamedTuple):
    """The decisions whose `field` is `value`."""

    title: str
    field: str
    value: int


def watched_days(scenario: Scenario) -> int:
    """How many days give enough cars for a smooth picture."""
    cars = scenario.timetable.expected_arrivals(min(scenario.close_min, DAY_MIN))
    return min(math.ceil(_CARS_WATCHED / max(cars, 1)), _MOST_DAYS)


def watch(policy: Predictor, scenario: Scenario, seed: int) -> Array:
    """A `DECISION` for each car in the first 24 hours of `watched_days` episodes."""
    stations = Stations(scenario, watched_days(scenario))
    stations.seed(seed, np.arange(stations.count))
    observations, state = stations.reset(), None
    starting, until = np.ones(stations.count, bool), min(scenario.close_min, DAY_MIN)
    steps = [np.zeros(0, DECISION)]
    while True:
        seen = stations.observations.decode(observations)
        action, state = policy.predict(
            observations, state=state, episode_start=starting, deterministic=True
        )
        pairs = as_pairs(policy, action, stations.count)
        observations, _, out = stations.step(pairs, kernel.NO_RESET)
        counted = out.decided & (out.time_min < until)
        if not counted.any():
            return np.concatenate(steps)
        starting, step = np.zeros(stations.count, bool), np.empty(stations.count, DECISION)
        step["period"], step["driver"] = seen.period, seen.driver
        step["backlog_min"] = seen.backlog_min.mean(axis=1)
        step["admitted"], step["price"] = out.admitted, out.price
        steps.append(step[counted])


def curves(decisions: Array, edges_min: Floats) -> tuple[Floats, Floats, Floats]:
    """By bin of backlog: the mean backlog, the mean price paid and the share of cars admitted.

    A mean over fewer than `FEWEST_CARS` is NaN.
    """

    def mean(cars: Array, field: str) -> Floats:
        counts = np.histogram(cars["backlog_min"], edges_min)[0]
        sums = np.histogram(cars["backlog_min"], edges_min, weights=cars[field].astype(float))[0]
        return np.where(counts >= FEWEST_CARS, sums / np.maximum(counts, 1), np.nan)

    price = mean(decisions[decisions["admitted"]], "price")
    return mean(decisions, "backlog_min"), price, mean(decisions, "admitted")


def period_panels(scenario: Scenario) -> list[Panel]:
    """The periods in which cars come; of very many, an even spread."""
    table = scenario.timetable
    cars = table.minutes_by_period(scenario.close_min) * table.arrivals_per_min
    chosen = np.flatnonzero(cars) if cars.any() else np.zeros(1, int)
    periods = scenario.periods
    return [
        Panel(f"{periods[i].start}–{periods[(i + 1) % len(periods)].start}", "period", i)
        for i in chosen[:: math.ceil(len(chosen) / _MOST_PANELS)].tolist()
    ]


def driver_panels(scenario: Scenario) -> list[Panel]:
    """The commonest driver classes."""
    chosen = sorted(np.argsort(-scenario.shares, kind="stable")[:_MOST_PANELS].tolist())
    return [Panel(f"class {i}, {scenario.shares[i]:.0%}", "driver", i) for i in chosen]


@styled()
def plot_policies(
    scenario: Scenario, decisions: Mapping[str, Array], panels: Sequence[Panel]
) -> Figure:
    """A column for each panel, with price above admission, and a line for each policy."""
    bands = math.ceil(len(panels) / _COLUMNS)
    columns = math.ceil(len(panels) / bands)
    size = (9, 0.3 + 4.4 * bands)
    figure, grid = subplots(2 * bands, columns, size=size, height_ratios=[3, 2] * bands)
    pairs = [grid[2 * band : 2 * band + 2, i] for band in range(bands) for i in range(columns)]
    styles, edges = line_styles(decisions), _edges(list(decisions.values()))
    for panel, (prices, shares) in zip(panels, pairs, strict=False):
        prices.set_title(panel.title, y=1)
        drawn = False
        for name, cars in decisions.items():
            backlog, price, share = curves(cars[cars[panel.field] == panel.value], edges)
            prices.plot(backlog, price, marker=".", markersize=3, **styles[name])
            shares.plot(backlog, share, marker=".", markersize=3, **styles[name])
            drawn |= bool(np.isfinite(share).any())
        if not drawn:
            prices.text(0.5, 0.5, "too few cars", ha="center", c=MUTED, transform=prices.transAxes)
    limits = _price_limits(scenario, figure)
    for index, (prices, shares) in enumerate(pairs):
        first = index % columns == 0
        prices.set_ylim(limits)
        prices.tick_params(labelbottom=False)
        show_shares(shares)
        for axes in (prices, shares):
            axes.set_xlim(-0.03 * edges[-1], edges[-1])
            axes.xaxis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10]))
            axes.tick_params(labelleft=first)
            axes.set_visible(index < len(panels))
        if first:
            prices.set_ylabel(f"price, {label(scenario.currency, 12)}/kWh")
            shares.set_ylabel("cars admitted")
        shares.set_xlabel("backlog, min")
    add_legend(figure, styles)
    return figure


def _edges(decisions: Sequence[Array]) -> Floats:
    """Bins up to the backlogs that most policies meet. One that lets the lot fill is cut off."""
    tails = np.array([np.percentile(cars["backlog_min"], 99) for cars in decisions if len(cars)])
    tails = tails[tails > 0]
    if not tails.size:
        return np.linspace(0, 1, _BINS + 1)
    usual = np.percentile(tails, 50, method="lower")
    return np.linspace(0, 1.05 * tails[tails <= 2 * usual].max(), _BINS + 1)


def _price_limits(scenario: Scenario, figure: Figure) -> tuple[float, float]:
    """One scale for all panels: the prices drawn, but at least a tenth of the range."""
    lines = [line for axes in figure.axes if axes.get_title("left") for line in axes.lines]
    prices = np.concatenate([np.asarray(line.get_ydata()) for line in lines])
    prices = prices[np.isfinite(prices)]
    least, most = scenario.price_range
    low, high = (prices.min(), prices.max()) if prices.size else (least, most)
    margin = 0.06 * max(high - low, most - least) or 0.1 * high or 1.0
    return low - margin, high + margin
