"""The pictures on the advice's page."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ev_station_advice import Advice
from ev_station_advice.logs.clock.stamps import iso_date
from ev_station_advice.logs.today.figures import LogToday
from ev_station_advice.logs.today.window import Window
from ev_station_cli.advice.figures import TARIFF_NAMES, amount, yearly_unit
from ev_station_cli.plots.plotting import (
    BLUE,
    GREEN,
    GREY,
    INK,
    MUTED,
    ORANGE,
    RED,
    SKY,
    label,
    styled,
    subplots,
)
from ev_station_env.scenario.validation import clock_min

_MOST_DATE_TICKS = 8


@styled()
def draw_weeks(window: Window) -> Figure:
    """The log's sessions in each week, with the days that stand for today marked."""
    figure, ((axes,),) = subplots(size=(9, 2.8))
    weeks = window.weeks

    def days_in(date: str) -> int:
        return int((np.datetime64(date) - np.datetime64(weeks[0].first_date)).astype(int))

    first = days_in(window.first_date)
    end = days_in(window.last_date) + 1
    marked = axes.axvspan(first, end, color=ORANGE, alpha=0.22, linewidth=0)
    legend: dict[str, Any] = {"the days that stand for today": marked}
    for is_whole, color, name in ((True, BLUE, "a whole week"), (False, GREY, "recorded in part")):
        shown = [week for week in weeks if week.is_whole == is_whole and week.sessions]
        if shown:
            middles = [days_in(week.first_date) + 3.5 for week in shown]
            legend[name] = axes.bar(middles, [week.sessions for week in shown], 5.5, color=color)
    labelled = [week.first_date for week in weeks[:: math.ceil(len(weeks) / _MOST_DATE_TICKS)]]
    axes.set_xticks([days_in(date) + 3.5 for date in labelled], labelled)
    axes.margins(x=0.01, y=0.2)
    axes.set(title="Sessions in each week of the log, by its Monday")
    axes.grid(axis="x", visible=False)
    figure.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=len(legend))
    return figure


@styled()
def draw_load(
    log: LogToday, after_kw: Sequence[float] | None, limits_kw: Mapping[str, float]
) -> Figure:
    """The power of a mean day, of the day of the peak, and of that day after the first action."""
    figure, ((axes,),) = subplots(size=(9, 3.1))
    edges_h = np.linspace(0, 24, log.load_kw.shape[1] + 1)
    peak_day = log.peak_day
    mean_kw = log.load_kw[log.load_kw.any(axis=1)].mean(axis=0)
    axes.stairs(mean_kw, edges_h, fill=True, color=SKY, label="a mean day with sessions")
    name = f"the day of the peak, {iso_date(log.first_day + peak_day)}"
    axes.stairs(log.load_kw[peak_day], edges_h, color=BLUE, linewidth=1.5, label=name)
    if after_kw is not None:
        name = "that day, after the first action"
        axes.stairs(after_kw, edges_h, color=ORANGE, linewidth=1.8, label=name)
    for (name, kw), color in zip(limits_kw.items(), (RED, INK), strict=False):
        axes.axhline(kw, color=color, linestyle="--", linewidth=1.3, label=name)
    _by_hour(axes, "Power drawn, kW")
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def _by_hour(axes: Axes, title: str) -> None:
    ticks_h = range(0, 25, 3)
    axes.set_xticks(ticks_h, [f"{hour:02}:00" for hour in ticks_h])
    axes.set(xlim=(0, 24), title=title)
    axes.grid(axis="x", visible=False)


@styled()
def draw_day(advice: Advice) -> Figure:
    """The drivers who charge, and those lost to queues, through a mean day."""
    periods = advice.today.periods
    starts_h = np.array([clock_min(period.start) / 60 for period in periods])
    lengths_h = np.diff(starts_h, append=starts_h[0] + 24)
    served = np.array([period.sessions_per_year for period in periods]) / 365 / lengths_h
    lost = np.array([period.lost_to_queue_per_year for period in periods]) / 365 / lengths_h

    figure, ((axes,),) = subplots(size=(9, 2.9))
    # The last period may run past midnight, so the day before is drawn too.
    for left_edges_h in (starts_h, starts_h - 24):
        place = {"x": left_edges_h, "width": lengths_h, "align": "edge", "edgecolor": "white"}
        served_bars = axes.bar(height=served, color=SKY, **place)
        lost_bars = axes.bar(height=lost, bottom=served, color=RED, **place)
    _by_hour(axes, "Drivers an hour, on a mean day")
    if lost.any():
        names = ["charge", "leave because of a queue, by the model"]
        figure.legend([served_bars, lost_bars], names, loc="outside lower center", ncols=2)
    return figure


@styled()
def draw_gains(advice: Advice) -> Figure:
    """Each tariff's central gain, on a bar from its low to its high."""
    figure, ((axes,),) = subplots(size=(9, 2.1))
    for row, option in enumerate(advice.options.values()):
        gain = option.gain_per_year
        color = GREEN if gain.low > 0 else BLUE
        span = [gain.low, gain.high]
        axes.plot(span, [row, row], color=color, linewidth=7, alpha=0.3, solid_capstyle="butt")
        axes.plot(gain.central, row, "o", color=color)
    axes.axvline(0, color=INK, linewidth=1)
    names = [TARIFF_NAMES[kind] for kind in advice.options]
    axes.set_yticks(range(len(names)), names, size=10)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.xaxis.set_major_formatter(lambda value, _: amount(value, "+"))
    unit = label(yearly_unit(advice), 20)
    axes.set_xlabel(f"gain over today, {unit}: central, and from low to high", color=MUTED)
    return figure
