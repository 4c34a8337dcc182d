"""Section III's two checks of the formulas against simulation."""

from dataclasses import dataclass
from itertools import product
from typing import Any

from baselines.queueing.exact import ExactModel, admission_probability
from baselines.queueing.printed import PrintedModel
from baselines.queueing.subprocesses import PAPER_TAU, hold_min
from baselines.reproduction.runs import own_seed, ratio
from ev_station_env.arrays import Array
from ev_station_env.scenario import Scenario
from ev_station_env.simulation.rule_player import RulePlayer

# From the caption of the paper's figure. Its text gives no arrival rates, so these are ours.
ADMISSION_SUBPROCESSES = (3, 4, 5)
ADMISSION_POWER_KW = 3.3
ADMISSION_ENERGY_KWH = 35.0
ADMISSION_ARRIVALS_PER_HOUR = (0.25, 0.5, 1.0, 1.5, 2.0)
ADMISSION_CARS = 20_000
# Table I's rates and the text's run length. The text gives neither n nor the demands.
WAIT_ARRIVALS_PER_HOUR = (6.0, 18.0, 24.0)
WAIT_HOURS = 1000
WAIT_SUBPROCESSES = 8
WAIT_ENERGIES_KWH = (1.9, 3.0, 4.0, 5.0, 7.0)
_WARM_UP = 0.05  # As a share of a run's length


@dataclass(frozen=True)
class AdmissionPoint:
    """The share of cars admitted at one setting. The fields are the columns of `lemma_1.csv`."""

    subprocesses: int
    arrivals_per_hour: float
    lemma_1: float
    erlang_b: float
    simulated: float
    simulated_ci95: float


@dataclass(frozen=True)
class WaitPoint:
    """The mean wait at one setting. The fields are the columns of `theorem_1.csv`."""

    arrivals_per_hour: float
    energy_kwh: float
    theorem_1_min: float  # With the theorem's times read as hours
    exact_min: float
    simulated_min: float
    simulated_ci95: float
    mixture_exists: bool  # Whether the conditions of the paper's equation (9) have a solution


@dataclass(frozen=True)
class _Totals:
    """Each run's totals after its warm-up."""

    arrivals: Array
    admitted: Array
    wait_min: Array


def admission_points(runs: int, seed: int) -> list[AdmissionPoint]:
    """The share of cars admitted, by Lemma 1, by Erlang's recursion and by simulation."""
    settings = product(ADMISSION_SUBPROCESSES, ADMISSION_ARRIVALS_PER_HOUR)
    return [
        _admission_point(subprocesses, arrivals_per_hour, runs, own_seed(seed, index))
        for index, (subprocesses, arrivals_per_hour) in enumerate(settings)
    ]


def _admission_point(
    subprocesses: int, arrivals_per_hour: float, runs: int, seed: int
) -> AdmissionPoint:
    energy_kwh = ADMISSION_ENERGY_KWH
    keys = {"port_power_kw": ADMISSION_POWER_KW, "drivers.battery_kwh": energy_kwh}
    scenario = _steady_station(arrivals_per_hour, **keys)
    hours = ADMISSION_CARS / arrivals_per_hour
    totals = _simulate(scenario, subprocesses, energy_kwh, hours, runs, seed)
    simulated = ratio(totals.admitted, totals.arrivals)
    printed = PrintedModel(scenario)
    offered_load = arrivals_per_hour / 60 * printed.hold_min(subprocesses, energy_kwh)
    return AdmissionPoint(
        subprocesses=subprocesses,
        arrivals_per_hour=arrivals_per_hour,
        lemma_1=printed.admission_probability(subprocesses, energy_kwh),
        erlang_b=admission_probability(subprocesses, offered_load),
        simulated=simulated.value,
        simulated_ci95=simulated.ci95,
    )


def wait_points(runs: int, seed: int) -> list[WaitPoint]:
    """The mean wait of admitted cars, by Theorem 1, by the exact formula and by simulation."""
    settings = product(WAIT_ARRIVALS_PER_HOUR, WAIT_ENERGIES_KWH)
    return [
        _wait_point(arrivals_per_hour, energy_kwh, runs, own_seed(seed, index))
        for index, (arrivals_per_hour, energy_kwh) in enumerate(settings)
    ]


def _wait_point(arrivals_per_hour: float, energy_kwh: float, runs: int, seed: int) -> WaitPoint:
    scenario = _steady_station(arrivals_per_hour)
    totals = _simulate(scenario, WAIT_SUBPROCESSES, energy_kwh, WAIT_HOURS, runs, seed)
    simulated = ratio(totals.wait_min, totals.admitted)
    printed = PrintedModel(scenario)
    return WaitPoint(
        arrivals_per_hour=arrivals_per_hour,
        energy_kwh=energy_kwh,
        theorem_1_min=printed.mean_wait_min(WAIT_SUBPROCESSES, energy_kwh),
        exact_min=ExactModel(scenario).analyse(WAIT_SUBPROCESSES, energy_kwh).mean_wait_min,
        simulated_min=simulated.value,
        simulated_ci95=simulated.ci95,
        mixture_exists=printed.phase_means_min(WAIT_SUBPROCESSES, energy_kwh) is not None,
    )


def _steady_station(arrivals_per_hour: float, **overrides: Any) -> Scenario:
    """The paper's station with one period all day, and any price allowed."""
    period = {"start": "08:00", "arrivals_per_hour": arrivals_per_hour, "energy_cost_per_kwh": 0}
    return Scenario.load("paper", periods=[period], price_min=0, **overrides)


def _simulate(
    scenario: Scenario, subprocesses: int, energy_kwh: float, hours: float, runs: int, seed: int
) -> _Totals:
    """Play JoAP's rule for `hours` after a warm-up, as the formulas are for the steady state.

    A shorter run of the same seed has the same first cars, so its totals can be taken away.
    """
    price = scenario.drivers[0].price_for(energy_kwh)
    hold = hold_min(scenario, price, subprocesses, PAPER_TAU)

    def play(length_hours: float) -> Array:
        player = RulePlayer(Scenario.load(scenario, hours=length_hours), runs, seed)
        return player.play(price, subprocesses=subprocesses, hold_min=hold)

    warm_up = play(_WARM_UP * hours)
    whole = play((1 + _WARM_UP) * hours)
    return _Totals(
        arrivals=whole["arrivals"] - warm_up["arrivals"],
        admitted=whole["admitted"] - warm_up["admitted"],
        wait_min=whole["wait_min"] - warm_up["wait_min"],
    )
