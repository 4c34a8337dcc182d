"""Each tariff's share of the most that any pricing could earn."""

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from baselines.solver.optimum import Optimum, loose_bound, rough_optimum
from ev_station_advice.background import start
from ev_station_advice.cash import (
    YEAR_HOURS,
    Accounting,
    CashSimulator,
    todays_charges_min,
    todays_price,
)
from ev_station_advice.extras import Extras
from ev_station_advice.tariff import PostedTariff
from ev_station_env.scenario import Scenario

# A stay is very long past this multiple of the mean, and such stays are rare up to this share.
_VERY_LONG_STAY = 3.0
_RARE_SHARE = 0.02
_EFFORT = 1.5
# Solving takes longer than all the rest of the advice on a small site.
_FEWEST_TO_SOLVE = 1000


class OptimumShares:
    """Solves a site's optimum, and scores tariffs against it.

    Args:
        scenario: the site.
        logged_sessions: those that it was fitted to, or None if it was given.
        executor: starts the slow solving at once. With none, it is done when first needed.
    """

    def __init__(
        self, scenario: Scenario, logged_sessions: int | None, executor: Executor | None
    ) -> None:
        self._solvable = _with_rare_long_stays_cut(scenario)
        self.rare_long_stays_cut = self._solvable != scenario
        if logged_sessions is not None and logged_sessions < _FEWEST_TO_SOLVE:
            reason = "the log has too few sessions for a closer figure to mean much"
            self._solving = start(None, loose_bound, self._solvable, reason)
        else:
            self._solving = start(executor, rough_optimum, self._solvable)

    @property
    def optimum(self) -> Optimum:
        """The optimum, or an upper bound on it."""
        return self._solving()

    def shares(
        self, tariffs: Iterable[PostedTariff | None], accounting: Accounting
    ) -> list[float | None]:
        """Each tariff's share of the optimum. None is today's price. A loss has no share."""
        # The solver's episode is a single day, so the tariffs play single days too.
        without_fees = replace(accounting, extras=Extras())  # As the solver's site is
        cash = CashSimulator(self._solvable, without_fees, _EFFORT, hours=24)
        per_hour = [float(cash.play(each).cash_per_year.mean()) / YEAR_HOURS for each in tariffs]
        return [self.optimum.share(each) if each > 0 else None for each in per_hour]


def _with_rare_long_stays_cut(scenario: Scenario) -> Scenario:
    """A few very long stays would multiply the solver's states, so those cars leave sooner."""
    energies_kwh = scenario.demand_kwh(todays_price(scenario))
    held_min = scenario.held_min(energies_kwh)
    longest_min = _VERY_LONG_STAY * float(scenario.shares @ held_min)
    is_very_long = held_min > longest_min
    if scenario.shares[is_very_long].sum() > _RARE_SHARE:
        return scenario
    drivers = list(scenario.drivers)
    for index in np.flatnonzero(is_very_long):
        driver = replace(drivers[index], stay_min=min(drivers[index].stay_min, longest_min))
        if todays_charges_min(scenario)[index] > longest_min:
            power_kw = 60 * float(energies_kwh[index]) / longest_min
            driver = replace(driver, charging_curve=None, arrival_soc=0, max_power_kw=power_kw)
        drivers[index] = driver
    return Scenario.load(scenario, drivers=drivers)
