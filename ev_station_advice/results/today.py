"""The site as it is."""

from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True, kw_only=True)
class PeriodToday:
    """One period of the day, at today's price.

    Attributes:
        start: the time of day at which it begins.
        sessions_per_year: the cars that arrive in it and charge.
        lost_to_queue_rate: the share of those who accept the price that leave because of a queue.
        lost_to_queue_per_year: their number.
    """

    start: str
    sessions_per_year: float
    lost_to_queue_rate: float
    lost_to_queue_per_year: float


@dataclass(frozen=True, kw_only=True)
class Today:
    """The site at today's price.

    Attributes:
        source: "log" if the figures are arithmetic on the log's window, or "model" if they come
            from playing a scenario. The waits and the drivers lost are always the model's.
        price: today's price for a kWh.
        cash_per_year: what drivers pay, less the energy and any demand charge.
        cash_ci95: the half-width of its interval, from the spread of the log's days or the model's.
        sessions_per_year: the cars that charge.
        lost_to_queue_rate: the share of those who accept the price that leave because of a queue.
            No log shows them, so this follows from the assumed patience.
        lost_to_queue_per_year: their number.
        is_lost_known: False if the site is always full. Nothing then shows how many it loses, and
            the figures for them are 0, the least that they can be.
        energy_kwh_per_year: the energy delivered.
        takings_per_year: what drivers pay for it at today's price, and in fees, before VAT.
        fees_per_year: the fees among those.
        free_share: the share of the energy that goes to drivers who charge free.
        energy_cost_per_year: what it costs.
        is_energy_cost_assumed: whether that cost is only our default, as the user gave none.
        demand_charge_per_year: the charge for the monthly peaks.
        peak_kw: the highest quarter-hour of the log's window. A model has its monthly peak here,
            or None if power plays no part in it.
        monthly_peak_kw: the mean of each month's highest quarter-hour drawn from the grid.
        mean_wait_min: the mean wait of the cars that charge.
        port_utilization: the share of port time in use.
        periods: the periods of the day, from midnight.
        share_of_optimum: today's cash as a share of the optimum, if both are above 0.
    """

    source: Literal["log", "model"]
    price: float
    cash_per_year: float
    cash_ci95: float
    sessions_per_year: float
    lost_to_queue_rate: float
    lost_to_queue_per_year: float
    is_lost_known: bool = True
    energy_kwh_per_year: float
    takings_per_year: float
    fees_per_year: float = 0.0
    free_share: float = 0.0
    energy_cost_per_year: float
    is_energy_cost_assumed: bool = False
    demand_charge_per_year: float
    peak_kw: float | None
    monthly_peak_kw: float | None
    mean_wait_min: float
    port_utilization: float
    periods: tuple[PeriodToday, ...] = field(repr=False)
    share_of_optimum: float | None = None
