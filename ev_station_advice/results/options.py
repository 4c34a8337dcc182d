"""The tariffs and the capacities that were tried."""

from dataclasses import dataclass

from ev_station_advice.results.gain import Gain
from ev_station_advice.tariff import PostedTariff


@dataclass(frozen=True, kw_only=True)
class TariffOption:
    """The best tariff of one kind.

    Attributes:
        tariff: its prices.
        gain_per_year: what it adds to today's cash, if each kWh is billed at the band in force
            while it flows. Its range is that of `Trust.cases`.
        gain_ci95: the half-width of the central gain's interval.
        share_of_optimum: its cash as a share of the optimum, if both are above 0.
    """

    tariff: PostedTariff
    gain_per_year: Gain
    gain_ci95: float
    share_of_optimum: float | None = None


@dataclass(frozen=True, kw_only=True)
class CapacityGain:
    """What a change of capacity earns at one level of traffic, at today's price.

    Attributes:
        gain_per_year: the change in cash, before the capacity's own cost.
        gain_ci95: the half-width of its interval. For a replay, that comes from the log's weeks.
        net_per_year: the gain less that cost, if a cost was given.
    """

    gain_per_year: float
    gain_ci95: float
    net_per_year: float | None


@dataclass(frozen=True, kw_only=True)
class CapacityOption:
    """The site with one port more or fewer, or with a larger or smaller grid connection.

    Attributes:
        ports: the ports that it would have.
        grid_limit_kw: the connection that it would have, or None for no limit.
        cost_per_year: what the change costs, if a cost was given. A saving is negative.
        today: what it earns at today's traffic.
        twice_the_traffic: what it earns if twice as many drivers come.
    """

    ports: int
    grid_limit_kw: float | None
    cost_per_year: float | None
    today: CapacityGain
    twice_the_traffic: CapacityGain
