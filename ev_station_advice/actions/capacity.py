"""What one step in the ports or the connection earns, at today's traffic and at twice that."""

from dataclasses import replace

from ev_station_advice.actions.by_replay import ByReplay
from ev_station_advice.actions.ladders import Change, Costs, connection_changes, port_changes
from ev_station_advice.cash import Accounting, CashSimulator
from ev_station_advice.results import CapacityGain, CapacityOption
from ev_station_env.scenario import Scenario

_CONNECTIONS = (1.25, 0.75)  # As multiples of today's


def capacity_options(
    today: CashSimulator, costs: Costs, accounting: Accounting, replay: ByReplay | None
) -> tuple[CapacityOption, ...]:
    """One port more and one fewer, and a larger and a smaller connection if there is a limit."""
    scenario = today.scenario
    busier = Scenario.load(scenario, arrival_scale=2 * scenario.arrival_scale)
    # The log's peak is not that of twice the traffic.
    unanchored = replace(accounting, logged_peak_kw=None)
    twice_the_traffic = CashSimulator(busier, unanchored, today.effort)
    changes = port_changes(scenario, (1, -1), costs.port)
    changes += connection_changes(scenario, _CONNECTIONS, costs.grid)
    return tuple(
        CapacityOption(
            ports=change.keys.get("ports", scenario.ports),
            grid_limit_kw=change.keys.get("grid_limit_kw", scenario.grid_limit_kw),
            cost_per_year=change.cost_per_year,
            today=_gain(change, today, None if change.draws_drivers else replay),
            twice_the_traffic=_gain(change, twice_the_traffic),
        )
        for change in changes
    )


def _gain(change: Change, cash: CashSimulator, replay: ByReplay | None = None) -> CapacityGain:
    if replay is None:
        gain, ci95 = cash.gain_ci95(cash.play_changed(**change.keys))
    else:
        gain, ci95 = replay.gain_ci95(change)
    net = None if change.cost_per_year is None else gain - change.cost_per_year
    return CapacityGain(gain_per_year=gain, gain_ci95=ci95, net_per_year=net)
