"""JoAP planned with the paper's own formulas and algorithm."""

import numpy as np

from baselines.queueing.paper_model import paper_model
from baselines.queueing.printed import HoldForm, PrintedModel
from baselines.queueing.subprocesses import PAPER_TAU, PeriodPlan, SubprocessRule, episode_mean
from ev_station_env.errors import InputError
from ev_station_env.scenario import Scenario, ScenarioLike


class JoAPPrinted(SubprocessRule):
    """JoAP's rule, with the n and price that the paper's three-step algorithm finds.

    The paper's drivers are all alike, so several classes are planned for as one average driver.

    Args:
        scenario: a built-in name, a TOML file, a mapping or a `Scenario`.
        tau: the slack τ in the hold time.
        hold: "appendix" or "section3", for which of the paper's two hold times to use.
        time_unit_min: the unit of time in which Theorem 1 is read, in minutes.
    """

    def __init__(
        self,
        scenario: ScenarioLike = "paper",
        *,
        tau: float = PAPER_TAU,
        hold: HoldForm = "appendix",
        time_unit_min: float = 60.0,
    ) -> None:
        scenario = Scenario.load(scenario)
        alike = _with_average_driver(paper_model(scenario))
        plan = tuple(
            PrintedModel(alike, index, tau=tau, hold=hold, time_unit_min=time_unit_min).plan()
            for index in range(len(scenario.periods))
        )
        super().__init__(
            scenario,
            [period.price for period in plan],
            [period.subprocesses for period in plan],
            [period.hold_min for period in plan],
        )
        self._plan = plan
        planned = episode_mean(scenario, [period.profit_per_hour for period in plan])
        self.analytical_profit_per_hour = None if self.left_out else planned

    def plan(self, seed: int = 0) -> tuple[PeriodPlan, ...]:
        """Each period's rule, and what the printed formulas expect of it. They need no seed."""
        return self._plan


def _with_average_driver(scenario: Scenario) -> Scenario:
    """One class with the mean demand and charging time, at prices where no battery fills."""
    if np.count_nonzero(scenario.shares) == 1:
        return scenario
    drivers = scenario.drivers
    if "demand_curve" in scenario.keys_in_use:
        raise InputError(
            "joap-printed averages several classes by the paper's formula of demand, so it cannot "
            "plan for a demand_curve among them; joap can"
        )
    # This closed form needs β itself. A class buys ln(choke price / price) / β, so it counts
    # in the mean demand by its share over β.
    weights = scenario.shares / np.array([driver.beta_per_kwh for driver in drivers], np.float64)
    beta = 1 / weights.sum()
    log_choke_prices = np.log([driver.choke_price for driver in drivers])
    choke_price = np.exp(np.average(log_choke_prices, weights=weights))
    battery = scenario.shares @ [driver.battery_kwh for driver in drivers]
    average = {
        "battery_kwh": battery,
        "full_utility": choke_price * -np.expm1(-beta * battery) / beta,
        "beta_per_kwh": beta,
        "max_power_kw": 1 / np.average(1 / scenario.power_kw, weights=weights),
    }
    low, high = scenario.price_range
    return Scenario.load(scenario, drivers=[average], price_min=low, price_max=high)
