"""The steady state of JoAP's rule in one period, without the paper's approximations.

    model = ExactModel("paper", period=0)
    model.analyse(subprocesses=8, energy_kwh=3.0).wait_cdf([0, 5, 10])
    model.optimise().profit_per_hour

A car is admitted with Erlang's probability P, and profit per arrival is
P·(margin − E[h(wait)]) − (1 − P)·rejection penalty. The wait has a formula where the cars that buy
all charge for the same time, n is a multiple of the ports, and τ ≥ 1. Elsewhere it is simulated.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from baselines.queueing.market import Market
from baselines.queueing.search import Peak, best_real, best_whole
from baselines.queueing.steady_search import Rule, best_simulated, search_cars
from baselines.queueing.subprocesses import PAPER_TAU, PeriodPlan, check_tau, hold_min
from baselines.queueing.tandem import BATCHES, Cars, LongRun
from baselines.queueing.waits import ExactWait
from ev_station_env.arrays import Floats
from ev_station_env.errors import InputError, finite_number, whole_number
from ev_station_env.evaluation.results import mean_ci95
from ev_station_env.scenario.validation import LARGEST
from ev_station_env.seeds import check_seed, private_seed

# Sub-processes for each port. The formula's cost grows with the square of these.
_MOST_PER_PORT = 1000
_MOST_PLANNED_PER_PORT = 64
_MOST_PLANNED_SUBPROCESSES = 4096
# A simulated rule must beat the formula's by this share, which noise does not reach.
_CLEAR_GAIN = 0.005
_FEWEST_CARS = 1_000_000
_CARS_PER_SUBPROCESS = 200


class _Choice(NamedTuple):
    """The rule that a search chose."""

    rule: Rule  # Its price and n
    energy_kwh: float | None = None  # What it sells, where the search moved in the demand


class _SteadyState(NamedTuple):
    """What a rule gives, by the formula or by simulation."""

    wait: ExactWait | LongRun  # The distribution of an admitted car's wait
    admission_rate: float  # The share of the arrivals that charges
    profit: float  # For each arrival
    profit_ci95: float = 0.0  # The half-width of its 95% interval


def admission_probability(subprocesses: int, load: float) -> float:
    """The share of arrivals that JoAP admits, which is 1 less Erlang's loss formula.

    Args:
        subprocesses: the number n of timers. The recursion is stable for any n.
        load: the arrival rate times the hold time, λ·T_v.

    Examples:
        >>> admission_probability(1, 1.0)
        0.5
    """
    load = finite_number("load", load, 0)
    admitted = 0.0
    lost = 1.0
    for count in range(1, whole_number("subprocesses", subprocesses, 0, 10**7) + 1):
        overflow = load * lost  # The load that one timer fewer would lose
        admitted = count / (count + overflow)
        lost = overflow / (count + overflow)
    return admitted


@dataclass(frozen=True, kw_only=True)
class Analysis(PeriodPlan):
    """What JoAP's rule gives in one period's steady state.

    Attributes:
        start: the time of day at which the period begins.
        subprocesses: the number n of timers.
        tau: the slack τ in the hold time.
        hold_min: the time T_v for which an admitted car holds a timer.
        price: the price of a kWh.
        energy_kwh: what an admitted car buys.
        admission_rate: the share of the arrivals that is admitted.
        mean_wait_min: the mean wait of admitted cars.
        profit_per_hour: the profit, in the scenario's currency.
        profit_ci95: the half-width of its 95% interval, which is 0 unless it was simulated.
        method: "exact", "simulated" or "printed".
        wait_cdf: gives the share of admitted cars that wait at most so many minutes.
    """

    wait_cdf: Callable[[ArrayLike], Floats] = field(repr=False, compare=False)


class ExactModel(Market):
    """One period of a scenario, lasting for ever.

    Args:
        scenario: a built-in name, a TOML file, a mapping or a `Scenario`.
        period: an index into `scenario.periods`.
        utility: your own U(d), increasing and concave, for one driver class.
        penalty: your own h(wait in minutes).
    """

    def analyse(
        self,
        subprocesses: int,
        energy_kwh: float | None = None,
        tau: float = PAPER_TAU,
        *,
        price: float | None = None,
        seed: int = 0,
    ) -> Analysis:
        """The steady-state admission rate, wait and profit of one JoAP rule.

        Args:
            subprocesses: the number of timers, the paper's n.
            energy_kwh: what each driver buys, the paper's d.
            tau: the slack factor τ of a timer's holding time.
            price: the price of a kWh, in place of `energy_kwh`. Several driver classes need it.
            seed: chooses the cars of a simulation, where one is needed.
        """
        scenario = self.scenario
        tau = check_tau(tau)
        seed = check_seed(seed)
        count = self._check_subprocesses(subprocesses)
        price, demands_kwh = self._price_and_demands(price, energy_kwh)

        # Each class's charging time, and the means over the cars that buy.
        charges_min = scenario.charge_min(demands_kwh)
        buying_shares = np.where(demands_kwh > 0, scenario.shares, 0.0)
        buying_share = float(buying_shares.sum())
        mean_energy_kwh = float(buying_shares @ demands_kwh) / (buying_share or 1)
        mean_charge_min = float(buying_shares @ charges_min) / (buying_share or 1)
        hold = tau * count * mean_charge_min / scenario.ports

        sells = buying_share > 0 and count > 0
        one_charging_time = sells and np.ptp(charges_min[buying_shares > 0]) == 0
        exact = not sells or (one_charging_time and self._has_formula(count, tau))
        if exact:
            buyers_per_min = self._arrivals_per_min * buying_share if sells else 0.0
            per_port = max(count // scenario.ports, 1)
            wait = ExactWait(scenario.ports, per_port, buyers_per_min, mean_charge_min, tau)
            admitted = buying_share * admission_probability(count, buyers_per_min * hold)
            gain = self._margin(price, mean_energy_kwh) - wait.expect(self._wait_cost)
            state = _SteadyState(wait, admitted, self._per_arrival(admitted, gain))
        else:
            state = self._simulate(Rule(price, count), demands_kwh, hold, seed)
        return Analysis(
            start=self._start,
            subprocesses=count,
            tau=tau,
            hold_min=hold,
            price=price,
            energy_kwh=mean_energy_kwh,
            admission_rate=state.admission_rate,
            mean_wait_min=max(state.wait.expect(lambda waits_min: waits_min), 0.0),
            profit_per_hour=self._per_hour(state.profit),
            profit_ci95=self._per_hour(state.profit_ci95),
            method="exact" if exact else "simulated",
            wait_cdf=state.wait.cdf,
        )

    def optimise(
        self, tau: float = PAPER_TAU, *, subprocesses: int | None = None, price: float | None = None
    ) -> Analysis:
        """The most profitable `subprocesses` and `price` for this `tau`, or the one not given.

        The formula tries multiples of the ports, up to 64 for each and 4,096 in all. Where selling
        loses money, the answer is no sub-processes.
        """
        best = self._best_rule(tau, subprocesses, price)
        if self._utility is not None and price is None:
            # Where a utility is straight, a price does not tell the demand.
            return self.analyse(best.rule.subprocesses, best.energy_kwh, tau)
        return self.analyse(best.rule.subprocesses, tau=tau, price=best.rule.price)

    def best_rule(
        self, tau: float = PAPER_TAU, *, subprocesses: int | None = None, price: float | None = None
    ) -> tuple[float, int]:
        """The price and the number of sub-processes that `optimise` finds, and nothing more."""
        rule = self._best_rule(tau, subprocesses, price).rule
        return rule.price, rule.subprocesses

    def _check_subprocesses(self, subprocesses: object) -> int:
        count = whole_number("subprocesses", subprocesses, 0)
        if count > self.scenario.parking_spaces:
            raise InputError(
                f"subprocesses ({count}) must be at most parking_spaces "
                f"({self.scenario.parking_spaces})"
            )
        return count

    def _price_and_demands(
        self, price: float | None, energy_kwh: float | None
    ) -> tuple[float, Floats]:
        """The price, and what each class buys, from whichever of the two is given."""
        if (energy_kwh is None) == (price is None):
            raise InputError("give either energy_kwh or price")
        if price is not None:
            price = finite_number("price", price, 0)
            return price, self._demands_kwh(price)
        self._need_one_class("energy_kwh in place of a price")
        energy_kwh = self._check_energy(energy_kwh)
        return self._price(energy_kwh), np.full(len(self.scenario.drivers), energy_kwh)

    def _has_formula(self, subprocesses: int, tau: float) -> bool:
        per_port, rest = divmod(subprocesses, self.scenario.ports)
        return tau >= 1 and rest == 0 and per_port <= _MOST_PER_PORT

    def _simulate(self, rule: Rule, demands_kwh: Floats, hold: float, seed: int) -> _SteadyState:
        """One long run, whose interval comes from the means of its batches."""
        scenario = self.scenario
        car_count = max(_FEWEST_CARS, _CARS_PER_SUBPROCESS * rule.subprocesses)
        cars = Cars(scenario.shares, car_count, seed)
        charges_min = scenario.charge_min(demands_kwh)
        run = LongRun(scenario, cars, self._arrivals_per_min, charges_min, rule.subprocesses, hold)
        rewards = np.full(len(run.admitted), -scenario.rejection_penalty)
        rewards[run.admitted] = self._gains(run, rule.price, demands_kwh)
        profit, ci95 = mean_ci95(rewards.reshape(BATCHES, -1).mean(axis=1))
        return _SteadyState(run, float(run.admitted.mean()), profit, ci95)

    def _gains(self, run: LongRun, price: float, demands_kwh: Floats) -> Floats:
        """What each admitted car earns."""
        margins = np.array([self._margin(price, demand) for demand in demands_kwh])
        return np.asarray(margins[run.drivers] - self._wait_cost(run.waits_min))

    def _simulated_profit(self, tau: float) -> Callable[[Rule], float]:
        """A rule's profit for each arrival, simulated on the same cars for every rule."""
        scenario = self.scenario
        cars = Cars(scenario.shares, search_cars(scenario), private_seed("tuning"))

        @cache
        def profit(rule: Rule) -> float:
            price, count = rule
            demands_kwh = self._demands_kwh(price)
            charges_min = scenario.charge_min(demands_kwh)
            hold = float(hold_min(scenario, price, count, tau))
            run = LongRun(scenario, cars, self._arrivals_per_min, charges_min, count, hold)
            gains = self._gains(run, price, demands_kwh)
            mean_gain = float(gains.sum()) / max(len(gains), 1)
            return self._per_arrival(len(gains) / len(run.admitted), mean_gain)

        return profit

    def _best_rule(self, tau: float, subprocesses: int | None, price: float | None) -> _Choice:
        scenario = self.scenario
        tau = check_tau(tau)
        count = None if subprocesses is None else self._check_subprocesses(subprocesses)
        price = None if price is None else finite_number("price", price, 0)
        if price is not None and count is not None:
            return _Choice(Rule(price, count))

        own_utility = self._utility is not None
        if self._has_several_classes or not self._has_formula(count or 0, tau):
            if own_utility:
                raise InputError(
                    "optimising with your own utility needs tau of at least 1, and "
                    "subprocesses that are a multiple of the ports"
                )
            profit = self._simulated_profit(tau)
            return _Choice(best_simulated(profit, scenario, self.period, price, count))

        choice = self._best_by_formula(tau, count, price)
        if count is not None or own_utility or choice.rule.subprocesses == 0:
            return choice
        spare_spaces = scenario.parking_spaces - choice.rule.subprocesses
        if 0 < spare_spaces < scenario.ports:
            # The lot ends between two multiples, and its last spaces may be worth using.
            profit = self._simulated_profit(tau)
            rival = best_simulated(profit, scenario, self.period, price, None)
            to_beat = profit(choice.rule)
            if profit(rival) > to_beat + _CLEAR_GAIN * abs(to_beat):
                return _Choice(rival)
        return choice

    def _best_by_formula(self, tau: float, count: int | None, price: float | None) -> _Choice:
        """The best demand for each multiple of the ports, and then the best multiple."""
        scenario = self.scenario
        ports = scenario.ports
        rate = self._arrivals_per_min
        waiting_costs = bool(self._penalty or scenario.delay_cost(LARGEST))
        least_kwh, most_kwh = self._energy_range
        if price is not None:
            least_kwh = float(self._demands_kwh(price)[scenario.shares.argmax()])
            most_kwh = least_kwh

        def quote(energy_kwh: float) -> float:
            return self._quote(energy_kwh) if price is None else price

        def choice(subprocesses: int, energy_kwh: float) -> _Choice:
            return _Choice(Rule(quote(energy_kwh), subprocesses), energy_kwh)

        def profit(per_port: int, energy_kwh: float, *, with_waits: bool) -> float:
            charge_min = energy_kwh * self._min_per_kwh
            if with_waits:
                wait = ExactWait(ports, per_port, rate, charge_min, tau)
                wait_cost = wait.expect(self._wait_cost)
            else:
                wait_cost = self._cost_of_wait(0.0)
            gain = self._margin(quote(energy_kwh), energy_kwh) - wait_cost
            admitted = admission_probability(per_port * ports, rate * tau * per_port * charge_min)
            return self._per_arrival(admitted, gain)

        @cache
        def best_energy(per_port: int) -> Peak:
            return best_real(
                lambda energy_kwh: profit(per_port, energy_kwh, with_waits=waiting_costs),
                least_kwh,
                most_kwh,
                bound=lambda energy_kwh: profit(per_port, energy_kwh, with_waits=False),
                corners=self._corner_energies,
            )

        if most_kwh == 0 or count == 0:
            return choice(count or 0, least_kwh)
        if count is not None:
            return choice(count, best_energy(count // ports).at)
        most_subprocesses = min(scenario.parking_spaces, _MOST_PLANNED_SUBPROCESSES)
        most_per_port = min(most_subprocesses // ports, _MOST_PLANNED_PER_PORT)
        per_port = best_whole(lambda each: best_energy(each).value, most_per_port)
        peak = best_energy(per_port)
        beats_closing = peak.value > -scenario.rejection_penalty
        return choice(per_port * ports if beats_closing else 0, peak.at)
