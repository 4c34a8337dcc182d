"""The site today: by arithmetic on its log, or else by playing its scenario."""

from dataclasses import replace

from baselines import Flat
from ev_station_advice import energy_bills
from ev_station_advice.cash import (
    MONTH_HOURS,
    WEEK_HOURS,
    YEAR_HOURS,
    YEAR_MONTHS,
    CashSimulator,
    episodes_for,
    todays_price,
)
from ev_station_advice.extras import Extras
from ev_station_advice.logs import Calibration
from ev_station_advice.logs.fitting.demand import without_demand_charge
from ev_station_advice.logs.today.load import mean_monthly_peak_kw
from ev_station_advice.results import PeriodToday, Today
from ev_station_env.arrays import Floats
from ev_station_env.evaluation import evaluate
from ev_station_env.evaluation.results import Evaluation, Metrics, mean_ci95
from ev_station_env.scenario import Scenario
from ev_station_env.seeds import private_seed

_EFFORT = 0.2
_CARS_KEPT = 100_000  # To see when the energy flows


def evaluate_today(scenario: Scenario, seed: int) -> Evaluation:
    """The model at today's price, with some of its cars."""
    week = without_demand_charge(scenario, hours=WEEK_HOURS)
    kept_episodes = int(_CARS_KEPT / max(week.expected_cars, 1)) + 1
    seed = private_seed("validation", seed)
    return evaluate(Flat(week), week, episodes_for(week, _EFFORT), seed, keep_cars=kept_episodes)


def modelled_today(cash: CashSimulator, result: Evaluation, extras: Extras) -> Today:
    """The cash is that of the days on which the tariffs' gains are measured."""
    scenario = cash.scenario
    cash_per_year, cash_ci95 = mean_ci95(cash.play().cash_per_year)
    # A car that finds no space never sees the price.
    acceptance_rate = 1 - result.left_on_price_rate / (1 - result.no_space_rate)
    periods_hours_per_year = scenario.timetable.length_min / 60 * YEAR_HOURS / 24
    periods = [
        _count_drivers(period.start, period, hours, acceptance_rate)
        for period, hours in zip(result.periods, periods_hours_per_year.tolist(), strict=True)
    ]
    whole_day = _count_drivers("00:00", result, YEAR_HOURS, acceptance_rate)

    energy_kwh = result.energy_kwh_per_hour * YEAR_HOURS
    takings = energy_kwh * todays_price(scenario) + extras.per_session * whole_day.sessions_per_year
    peak_kw = float(cash.play().peak_kw.mean()) if scenario.has_power else None
    demand_charge = (peak_kw or 0) * scenario.demand_charge_per_kw_month * YEAR_HOURS / MONTH_HOURS
    return Today(
        source="model",
        price=todays_price(scenario),
        cash_per_year=cash_per_year,
        cash_ci95=cash_ci95,
        sessions_per_year=whole_day.sessions_per_year,
        lost_to_queue_rate=whole_day.lost_to_queue_rate,
        lost_to_queue_per_year=whole_day.lost_to_queue_per_year,
        energy_kwh_per_year=energy_kwh,
        takings_per_year=takings,
        fees_per_year=extras.paying_share * extras.fees * whole_day.sessions_per_year,
        free_share=1 - extras.paying_share,
        energy_cost_per_year=takings - demand_charge - cash_per_year,
        demand_charge_per_year=demand_charge,
        peak_kw=peak_kw,
        monthly_peak_kw=peak_kw,
        mean_wait_min=result.mean_wait_min,
        port_utilization=result.port_utilization,
        periods=tuple(sorted(periods, key=lambda period: period.start)),
    )


def _count_drivers(
    start: str, metrics: Metrics, hours_per_year: float, acceptance_rate: float
) -> PeriodToday:
    """Of the cars that find no space, only those that would accept the price count as lost."""
    sessions = metrics.arrivals_per_hour * metrics.admission_rate * hours_per_year
    lost_of_arrivals = metrics.left_on_wait_rate + acceptance_rate * metrics.no_space_rate
    accepting_of_arrivals = lost_of_arrivals + metrics.admission_rate
    lost_rate = lost_of_arrivals / accepting_of_arrivals if lost_of_arrivals else 0.0
    return _period(start, sessions, lost_rate)


def _period(start: str, sessions_per_year: float, lost_rate: float) -> PeriodToday:
    return PeriodToday(
        start=start,
        sessions_per_year=sessions_per_year,
        lost_to_queue_rate=lost_rate,
        lost_to_queue_per_year=sessions_per_year * lost_rate / max(1 - lost_rate, 1e-12),
    )


def logged_today(calibration: Calibration, modelled: Today) -> Today:
    """The log's own figures. The model adds only the waits and the drivers whom they lose."""
    log = calibration.today
    scenario = calibration.scenario
    is_lost_known = not log.is_always_full
    starts_by_hour = calibration.sessions.mean_day_of_year()
    sessions_by_hour = log.sessions_per_year * starts_by_hour / starts_by_hour.sum()
    periods = tuple(
        _period(period.start, sessions, period.lost_to_queue_rate if is_lost_known else 0.0)
        for period, sessions in zip(modelled.periods, sessions_by_hour.tolist(), strict=True)
    )
    lost = sum(period.lost_to_queue_per_year for period in periods)

    energy_cost = _energy_cost_per_year(calibration)
    peak_kw = logged_peak_kw(calibration)
    demand_charge = YEAR_MONTHS * scenario.demand_charge_per_kw_month * peak_kw
    daily_kwh = calibration.sessions.by_day(calibration.sessions.energy_kwh)
    return replace(
        modelled,
        source="log",
        cash_per_year=log.takings_per_year - energy_cost - demand_charge,
        cash_ci95=abs(log.takings_per_year - energy_cost) * _relative_ci95(daily_kwh),
        sessions_per_year=log.sessions_per_year,
        lost_to_queue_rate=lost / (lost + log.sessions_per_year),
        lost_to_queue_per_year=lost,
        is_lost_known=is_lost_known,
        energy_kwh_per_year=log.energy_kwh_per_year,
        takings_per_year=log.takings_per_year,
        fees_per_year=log.fees_per_year,
        energy_cost_per_year=energy_cost,
        demand_charge_per_year=demand_charge,
        peak_kw=log.peak_kw,
        monthly_peak_kw=peak_kw,
        periods=periods,
    )


def _relative_ci95(daily: Floats) -> float:
    if len(daily) < 2 or not daily.any():
        return 0.0
    mean, ci95 = mean_ci95(daily)
    return ci95 / mean


def _energy_cost_per_year(calibration: Calibration) -> float:
    """Each hour's kWh at that hour's cost, less what the sun saves."""
    log = calibration.today
    scenario = calibration.scenario
    savings = energy_bills.sun_savings(scenario, log.load_kw, log.year_weights).sum()
    return float(log.energy_kwh_per_year_by_hour @ energy_bills.cost_by_hour(scenario) - savings)


def logged_peak_kw(calibration: Calibration) -> float:
    """The mean monthly peak of the draw from the grid."""
    log = calibration.today
    scenario = calibration.scenario
    load_kw = log.load_kw[log.is_recorded]
    peaks_kw = energy_bills.daily_peaks_kw(scenario, load_kw, scenario.grid_limit_kw)
    return mean_monthly_peak_kw(peaks_kw, len(calibration.sessions.coverage.weekdays))
