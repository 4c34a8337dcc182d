"""The last guard: a gain that is out of all proportion rests on a wrong input."""

from collections.abc import Iterable

from ev_station_advice.results import Action, Today
from ev_station_advice.site import Site
from ev_station_env.errors import InputError

# As multiples of today's takings. A quiet site can well save many times what it takes.
_MOST_FROM_A_PRICE = 5.0
_MOST_FROM_THE_SITE = 100.0
_COST_OPTIONS = {"ports": "--port-cost", "connection": "--grid-cost", "storage": "--storage-cost"}


def refuse_absurd_gains(actions: Iterable[Action], today: Today, site: Site) -> None:
    """A scenario is the user's own truth, so only the advice on a log is checked."""
    if site.calibration is None:
        return
    for action in actions:
        most = _MOST_FROM_A_PRICE if action.kind == "price" else _MOST_FROM_THE_SITE
        gain = action.gain_per_year.high
        if gain > most * today.takings_per_year:
            raise InputError(
                f"a gain of {gain:,.0f} a year from the {action.kind.replace('_', ' ')} is out of "
                f"all proportion to today's takings of {today.takings_per_year:,.0f}, so no advice "
                f"is given. It rests on {_inputs(action, today, site)}. Check that each is in "
                "whole units of one currency"
            )


def _inputs(action: Action, today: Today, site: Site) -> str:
    scenario = site.scenario
    mean_cost = today.energy_cost_per_year / today.energy_kwh_per_year
    inputs = [
        f"today's price of {today.price:g} (--price)",
        f"a cost of {mean_cost:.4g} for a kWh (--energy-cost or --tariff)",
    ]
    if scenario.demand_charge_per_kw_month:
        inputs.append(f"a demand charge of {scenario.demand_charge_per_kw_month:g}")
    if action.kind == "price":
        low, high = scenario.price_range
        inputs.append(
            f"prices from {low:.4g} to {high:.4g} (--price-min, --price-max or --price-history)"
        )
    if action.cost_per_year:
        cost = f"{abs(action.cost_per_year):,.0f} a year"
        inputs.append(f"a cost of {cost} ({_COST_OPTIONS[action.kind]})")
    return "; ".join(inputs)
