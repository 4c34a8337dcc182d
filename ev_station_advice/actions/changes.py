"""All the advice on a site's ports and power."""

from typing import NamedTuple

from ev_station_advice import assumptions
from ev_station_advice.actions.by_model import MEASURING_EFFORT, ByModel
from ev_station_advice.actions.by_replay import ByReplay, Patiences
from ev_station_advice.actions.capacity import capacity_options
from ev_station_advice.actions.ladders import Costs
from ev_station_advice.actions.removal import supported_removal
from ev_station_advice.actions.search import Judges, site_actions
from ev_station_advice.cash import Accounting, CashSimulator
from ev_station_advice.results import Action, CapacityOption, Today
from ev_station_advice.site import Site
from ev_station_advice.variants import Variants, patience_factors


class SiteChanges(NamedTuple):
    """The fields mean what they do in `Advice`, but the actions are not yet ranked."""

    actions: tuple[Action, ...] = ()
    capacity: tuple[CapacityOption, ...] = ()
    withheld: tuple[str, ...] = ()


def site_changes(
    site: Site, variants: Variants, costs: Costs, accounting: Accounting, today: Today
) -> SiteChanges:
    """Pooled sites get none, as their drivers share neither ports nor a connection."""
    if site.is_pooled:
        return SiteChanges()
    judges = Judges(
        model=ByModel(variants, accounting, today),
        replay=replay_of(site, accounting.seed),
        sessions_per_year=today.sessions_per_year,
    )
    removal = supported_removal(site)
    actions = site_actions(variants.as_busy_as_logged, costs, removal.counts, judges)
    cash = CashSimulator(site.scenario, accounting, MEASURING_EFFORT)
    return SiteChanges(
        actions=tuple(actions),
        capacity=capacity_options(cash, costs, accounting, judges.replay),
        withheld=(removal.limit,) if removal.limit else (),
    )


def replay_of(site: Site, seed: int) -> ByReplay | None:
    """None where there is no log, or the site is no longer that of its log."""
    if site.log is None:
        return None
    central_min = assumptions.patience_min(site.scenario)
    factors = patience_factors(site, central_min) if central_min else ()
    patiences = Patiences(central_min, tuple(factor * (central_min or 0) for factor in factors))
    return ByReplay(site.log, site.options.get("power_kw"), patiences, seed)
