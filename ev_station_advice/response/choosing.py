"""Which response to price the study uses: the user's, the log's or an assumed one."""

import math
from collections.abc import Callable
from dataclasses import replace

from scipy.optimize import brentq

from ev_station_advice import assumptions
from ev_station_advice.cash import episodes_for, todays_price
from ev_station_advice.logs import Calibration
from ev_station_advice.response.evidence import Evidence
from ev_station_advice.results import Measurement, PriceResponse
from ev_station_advice.results.response import WhyUnused
from ev_station_advice.site import Site
from ev_station_env.scenario import Scenario
from ev_station_env.seeds import private_seed
from ev_station_env.simulation.rule_player import RulePlayer

# Measured responses run from 0.3 to 0.8. The manual's page on advice has the sources.
PUBLISHED_ELASTICITIES = (0.3, 0.8)
_WEAKER = 2 / 3
_STRONGER = 1.5
# Where the margin is thin, only a response far beyond this would make today's price the best.
_STRONGEST_ASSUMED = 3.0
_STRONGEST_ESTIMATED = 10.0
# A measurement says nothing of a price further than this share from those that were tried.
_NEAR = 0.05
# The energy's own response is used if it is known this well, and is taken to be at least this.
_ENERGY_CI95 = 0.2
_WEAKEST_ENERGY_ELASTICITY = 0.1
_EFFORT = 0.1


def with_response(site: Site, evidence: Evidence, seed: int) -> tuple[Site, PriceResponse]:
    """The response, and the site with drivers who respond so."""
    scenario = site.scenario
    central = assumptions.elasticity(scenario)
    if "visit_elasticity" in site.options:
        central = float(site.options["visit_elasticity"])
        response = PriceResponse(
            source="given",
            elasticity=central,
            low=_WEAKER * central,
            high=_STRONGER * central,
            why_unused="given" if evidence.sessions else None,
        )
    else:
        if site.calibration is not None and central > _STRONGEST_ASSUMED:
            central = _STRONGEST_ASSUMED
            scenario = assumptions.with_elasticity(scenario, central)
        response = _assumed(central)
        if evidence.sessions is not None:
            estimated_scenario, estimate = _estimated(
                site, evidence.sessions, evidence.energy_per_session, seed
            )
            why_unused = _why_unused(site, evidence.sessions, estimate, response)
            if why_unused:
                response = replace(response, why_unused=why_unused)
            else:
                scenario = estimated_scenario
                response = estimate
    response = replace(response, price_varied=evidence.price_varied, measured=evidence.sessions)
    if site.calibration is not None and scenario != site.scenario:
        site = replace(site, calibration=_restated(site.calibration, scenario, response))
    return replace(site, scenario=scenario), response


def _restated(calibration: Calibration, scenario: Scenario, response: PriceResponse) -> Calibration:
    """The calibration, with this response in place of the one that it said it had assumed."""
    low, high = scenario.price_range
    source = "Measured on the log" if response.source == "estimated" else "Assumed"
    energy = assumptions.energy_elasticity(scenario)
    energy_source = "assumed" if response.energy_elasticity is None else "measured"
    sentence = (
        f"{source}: a price 1% higher brings {response.elasticity:.2f}% fewer drivers "
        f"(--visit-elasticity). Each buys {energy:.2f}% less energy ({energy_source}; "
        f"--elasticity). Prices stay between {low:.4g} and {high:.4g}."
    )
    kept = [each for each in calibration.assumptions if "--visit-elasticity" not in each]
    return replace(calibration, assumptions=(sentence, *kept))


def _assumed(central: float) -> PriceResponse:
    weakest, strongest = PUBLISHED_ELASTICITIES
    return PriceResponse(
        source="assumed",
        elasticity=central,
        low=min(weakest, _WEAKER * central),
        high=max(strongest, _STRONGER * central),
    )


def _why_unused(
    site: Site, measured: Measurement, estimate: PriceResponse, assumed: PriceResponse
) -> WhyUnused | None:
    if measured.elasticity + measured.ci95 <= 0:
        return "sales_rose"
    price = todays_price(site.scenario)
    is_near = (1 - _NEAR) * measured.lowest_price <= price <= (1 + _NEAR) * measured.highest_price
    # Sessions that were sold at another price already hold the response to it.
    is_contradicted = site.calibration and site.calibration.payments.contradicts_the_price
    if not is_near or (is_contradicted and measured.method == "steps"):
        return "other_prices"
    assumed_width = assumed.high - assumed.low
    if 2 * measured.ci95 >= assumed_width:
        return "too_wide"
    # The ceiling would cut the interval short, and make it look sure.
    if estimate.high == _STRONGEST_ESTIMATED:
        return "too_strong"
    return "too_wide" if estimate.high - estimate.low >= assumed_width else None


def _estimated(
    site: Site, measured: Measurement, energy: Measurement | None, seed: int
) -> tuple[Scenario, PriceResponse]:
    """The drivers' own response behind what the sessions and the energy in each have shown."""
    scenario = _within_prices_tried(site, measured)
    energy_elasticity = None
    if energy is not None and energy.ci95 <= _ENERGY_CI95 and "elasticity" not in site.options:
        energy_elasticity = max(energy.elasticity, _WEAKEST_ENERGY_ELASTICITY)
        scenario = assumptions.with_energy_elasticity(scenario, energy_elasticity)

    def sessions_with_queues(site_scenario: Scenario, at_price: float) -> float:
        week = Scenario.load(site_scenario, hours=7 * 24, price_min=at_price, price_max=at_price)
        player = RulePlayer(week, episodes_for(week, _EFFORT), private_seed("tuning", seed))
        return float(player.play(at_price)["admitted"].mean())

    def drivers_elasticity(shown: float, sessions: Callable[[Scenario, float], float]) -> float:
        return _elasticity_that_shows(shown, scenario, measured, sessions)

    central = drivers_elasticity(measured.elasticity, sessions_with_queues)
    central = max(central, assumptions.WEAKEST_ELASTICITY)
    # How much the queues hide rests on the patience, so at the low end they hide nothing.
    low = drivers_elasticity(measured.elasticity - measured.ci95, assumptions.demand)
    high = drivers_elasticity(measured.elasticity + measured.ci95, sessions_with_queues)
    response = PriceResponse(
        source="estimated",
        elasticity=central,
        low=min(low, central),
        high=max(high, central),
        energy_elasticity=energy_elasticity,
    )
    return assumptions.with_elasticity(scenario, central), response


def _within_prices_tried(site: Site, measured: Measurement) -> Scenario:
    """The range of prices is that which was tried, within any that the user gave."""
    low = max(measured.lowest_price, site.options.get("price_min", 0))
    high = min(measured.highest_price, site.options.get("price_max", math.inf))
    price = todays_price(site.scenario)
    return Scenario.load(site.scenario, price_min=min(low, price), price_max=max(high, price))


def _elasticity_that_shows(
    shown: float,
    scenario: Scenario,
    measured: Measurement,
    sessions: Callable[[Scenario, float], float],
) -> float:
    """The drivers' elasticity at which the sessions show this one, between the prices tried."""

    def excess(elasticity: float) -> float:
        varied = assumptions.with_elasticity(scenario, elasticity)
        cheap = max(sessions(varied, measured.lowest_price), 1e-9)
        dear = max(sessions(varied, measured.highest_price), 1e-9)
        rise = measured.highest_price / measured.lowest_price
        return math.log(cheap / dear) / math.log(rise) - shown

    if excess(assumptions.WEAKEST_ELASTICITY) >= 0:
        return min(max(shown, 0.0), assumptions.WEAKEST_ELASTICITY)
    if excess(_STRONGEST_ESTIMATED) <= 0:
        return _STRONGEST_ESTIMATED
    return float(brentq(excess, assumptions.WEAKEST_ELASTICITY, _STRONGEST_ESTIMATED, xtol=0.003))
