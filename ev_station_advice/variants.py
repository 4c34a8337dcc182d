"""The site under each assumption about the drivers whom its log never saw."""

from dataclasses import dataclass, replace

from ev_station_advice import assumptions
from ev_station_advice.logs.fitting.demand import simulate, with_unseen_demand
from ev_station_advice.site import Site
from ev_station_env.scenario import Scenario
from ev_station_env.scenario.stations import MAX_PORTS, MAX_SPACES

_LESS_PATIENT = 0.5
_MORE_PATIENT = 2.0
# Unless the user gave the patience, the low case is at most this. Real sites have shown as little.
_SHORT_PATIENCE_MIN = 5.0
_AMPLE_PORTS = 3  # As a multiple of today's


@dataclass(frozen=True)
class Variants:
    """Sites that all fit the log.

    Attributes:
        central: with the patience as it was given or assumed.
        others: with less and with more, each with the traffic that then gives today's sessions.
        nobody_lost: with a port for all who come. Only a site that is always full has this one.
    """

    central: Scenario
    others: tuple[Scenario, ...]
    nobody_lost: Scenario | None

    @property
    def as_busy_as_logged(self) -> Scenario:
        """The central one, unless the site is always full: it then serves fewer than the log."""
        return self.central if self.nobody_lost is None else self.others[-1]


def find_variants(site: Site, seed: int) -> Variants:
    """Fit the traffic under each patience."""
    scenario = site.scenario
    patience_min = assumptions.patience_min(scenario)
    if patience_min is None:
        return Variants(scenario, (), None)

    # The arrivals of a site that is always full are its logged starts, with none added.
    nobody_lost = _with_ample_ports(scenario) if site.is_always_full else None
    todays_starts = simulate(nobody_lost or scenario, seed).starts_per_hour
    others = []
    for factor in patience_factors(site, patience_min):
        refitted, _ = with_unseen_demand(
            _with_patience_times(scenario, factor), todays_starts, seed
        )
        others.append(refitted)
    return Variants(scenario, tuple(others), nobody_lost)


def patience_factors(site: Site, patience_min: float) -> tuple[float, float]:
    """The low and the high case, as multiples of the central patience."""
    if "patience" in site.options:
        return _LESS_PATIENT, _MORE_PATIENT
    return min(_LESS_PATIENT, _SHORT_PATIENCE_MIN / patience_min), _MORE_PATIENT


def _with_ample_ports(scenario: Scenario) -> Scenario:
    ports = min(_AMPLE_PORTS * scenario.ports, MAX_PORTS)
    spaces = min(scenario.parking_spaces + ports - scenario.ports, MAX_SPACES)
    return Scenario.load(scenario, ports=ports, parking_spaces=spaces)


def _with_patience_times(scenario: Scenario, factor: float) -> Scenario:
    drivers = [
        replace(driver, patience_min=driver.patience_min * factor)
        if driver.patience_min
        else driver
        for driver in scenario.drivers
    ]
    return Scenario.load(scenario, drivers=drivers)
