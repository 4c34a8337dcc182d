"""What a tariff, or a change to the site, earns in a year, by simulation."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ev_station_advice.billing import Billing
from ev_station_advice.extras import Extras
from ev_station_advice.tariff import PostedTariff
from ev_station_env.arrays import Floats
from ev_station_env.evaluation.results import mean_ci95
from ev_station_env.scenario import Scenario
from ev_station_env.seeds import Purpose, private_seed
from ev_station_env.simulation.rule_player import RulePlayer

YEAR_HOURS = 8760
YEAR_MONTHS = 12
# A month at a time gives a true demand charge, and no close for a tariff to profit from.
MONTH_HOURS = 720
WEEK_HOURS = 168
# How many cars are simulated for a headline figure. Lesser figures get a share of this.
CARS = 2_500_000
# A quiet site gets no more days than these. They are far more than any log can vouch for.
_MOST_DAYS = 10_000
_FEWEST_EPISODES = 4
_MOST_EPISODES = 200_000
# Where power is worked out by the minute, this much charging takes as long to simulate as a car.
_MINUTES_THAT_COST_A_CAR = 15
_PORTS_THAT_COST_A_CAR = 50


def todays_price(scenario: Scenario) -> float:
    """The price for a kWh that the site charges today. Every site that is advised has one."""
    return scenario.flat_price or 0.0


def todays_charges_min(scenario: Scenario) -> Floats:
    """How long each class of driver charges at today's price."""
    return scenario.charge_min(scenario.demand_kwh(todays_price(scenario)))


def episodes_for(scenario: Scenario, effort: float) -> int:
    """How many episodes take this share of the work of a headline figure."""
    enough = effort * _MOST_DAYS * 24 / scenario.hours
    episodes = math.ceil(min(_affordable_episodes(scenario, effort), enough))
    return min(max(episodes, _FEWEST_EPISODES), _MOST_EPISODES)


def _affordable_episodes(scenario: Scenario, effort: float) -> float:
    cars = effort * CARS / (1 + scenario.ports / _PORTS_THAT_COST_A_CAR)
    if scenario.has_power:
        mean_charge_min = float(scenario.shares @ todays_charges_min(scenario))
        cars /= 1 + mean_charge_min / _MINUTES_THAT_COST_A_CAR
    return cars / max(scenario.expected_cars, 1)


def _episode_hours(scenario: Scenario, effort: float) -> float:
    """A month, but a week for the lesser figures of a site so large that months take too long."""
    months = _affordable_episodes(Scenario.load(scenario, hours=MONTH_HOURS), effort)
    return WEEK_HOURS if effort < 1 and months < _FEWEST_EPISODES else MONTH_HOURS


@dataclass(frozen=True)
class Accounting:
    """What all the simulations of one study share.

    Attributes:
        seed: chooses the days.
        billing: how time bands are billed.
        logged_peak_kw: the mean monthly peak in the log, if today comes from a log.
        extras: the fees and the free sessions, which the model does not play.
    """

    seed: int
    billing: Billing
    logged_peak_kw: float | None = None
    extras: Extras = field(default_factory=Extras)


class Played(NamedTuple):
    """Each array has a value for each episode."""

    cash_per_year: Floats
    sessions_per_year: Floats
    energy_kwh_per_year: Floats
    delay_min_per_year: Floats
    peak_kw: Floats
    grid_limit_kw: float


class CashSimulator:
    """Plays tariffs and changes on the same simulated days, and remembers what each earned.

    Args:
        scenario: the site.
        accounting: the study's seed and rules.
        effort: the share of the work of a headline figure that each play may take.
        purpose: a search plays "tuning" days, and what is reported plays others.
        hours: the length of an episode, by default a month.
    """

    def __init__(
        self,
        scenario: Scenario,
        accounting: Accounting,
        effort: float,
        *,
        purpose: Purpose = "validation",
        hours: float | None = None,
    ) -> None:
        self.scenario = Scenario.load(scenario, hours=hours or _episode_hours(scenario, effort))
        self.effort = effort
        self._accounting = accounting
        self._episodes = episodes_for(self.scenario, effort)
        self._seed = private_seed(purpose, accounting.seed)
        self._player = RulePlayer(self.scenario, self._episodes, self._seed)
        self._played: dict[PostedTariff | None, Played] = {}
        self._changed: dict[frozenset[tuple[str, Any]], Played] = {}

    def play(self, tariff: PostedTariff | None = None) -> Played:
        """With no tariff, today's price is played."""
        if tariff not in self._played:
            if tariff is None:
                played = _play(self._player, todays_price(self.scenario))
                played = _with_extras(played, self._accounting.extras)
            else:
                played = self._play_tariff(tariff)
            self._played[tariff] = played
        return self._played[tariff]

    def _play_tariff(self, tariff: PostedTariff) -> Played:
        """Those who charge free go on as today, so only the others' part of the change counts."""
        extras = self._accounting.extras
        today = self.play()
        prices = self._accounting.billing.paid_prices(tariff)
        played = _play(self._player, prices, surcharges_by_cars(tariff, self.scenario))
        more_sessions = played.sessions_per_year - today.sessions_per_year
        todays_cash = today.cash_per_year - extras.per_session * today.sessions_per_year
        gain_if_all_paid = played.cash_per_year - todays_cash + extras.fees * more_sessions
        more_kwh = played.energy_kwh_per_year - today.energy_kwh_per_year
        return played._replace(
            cash_per_year=today.cash_per_year + extras.paying_share * gain_if_all_paid,
            sessions_per_year=today.sessions_per_year + extras.paying_share * more_sessions,
            energy_kwh_per_year=today.energy_kwh_per_year + extras.paying_share * more_kwh,
        )

    def play_changed(self, **keys: Any) -> Played:
        """Today's price, at the site with new values for some keys. It meets the same cars."""
        change = frozenset(keys.items())
        if change not in self._changed:
            scenario = Scenario.load(self.scenario, **keys)
            player = RulePlayer(scenario, self._episodes, self._seed)
            extras = self._accounting.extras
            if not scenario.stays_min.any() and self.scenario.stays_min.any():
                extras = replace(extras, fees=extras.fees_without_idling)
            self._changed[change] = _with_extras(_play(player, todays_price(scenario)), extras)
        return self._changed[change]

    def gain(self, tariff: PostedTariff) -> float:
        """The cash a year that a tariff adds to today's."""
        gain, _ = self.gain_ci95(self.play(tariff))
        return gain

    def gain_ci95(self, after: Played) -> tuple[float, float]:
        """The cash a year that a play adds to today's, and the half-width of its 95% interval."""
        today = self.play()
        gain, ci95 = mean_ci95(after.cash_per_year - today.cash_per_year)
        if self._accounting.logged_peak_kw is not None:
            # The model's saving on the demand charge gives way to that on the log's peak.
            charge = self.scenario.demand_charge_per_kw_month
            modelled_saving_kw = float(today.peak_kw.mean() - after.peak_kw.mean())
            gain -= YEAR_HOURS / MONTH_HOURS * charge * modelled_saving_kw
            gain += YEAR_MONTHS * charge * (self.todays_peak_kw() - self.peak_kw(after))
        return gain, ci95

    def todays_peak_kw(self) -> float:
        """The mean monthly peak: the log's if there is one, and else the model's."""
        return self._accounting.logged_peak_kw or float(self.play().peak_kw.mean())

    def peak_kw(self, after: Played) -> float:
        """A play's mean monthly peak, brought to the scale of today's.

        The model's rare coincidences are not the log's, and a demand charge is paid on the log's.
        """
        today = self.play()
        peak_kw = float(after.peak_kw.mean())
        if self._accounting.logged_peak_kw is None or not today.peak_kw.any():
            return peak_kw
        if after.grid_limit_kw < today.grid_limit_kw:  # A cap is the same in both.
            return min(after.grid_limit_kw, self.todays_peak_kw())
        scale = self.todays_peak_kw() / float(today.peak_kw.mean())
        return min(after.grid_limit_kw, scale * peak_kw)


def _play(player: RulePlayer, prices: Floats | float, surcharges: Floats | float = 0.0) -> Played:
    scenario = player.scenario
    totals = player.play(prices, surcharges=surcharges)
    episodes_per_year = YEAR_HOURS / scenario.hours
    return Played(
        cash_per_year=totals["cash"] * episodes_per_year,
        sessions_per_year=totals["admitted"] * episodes_per_year,
        energy_kwh_per_year=totals["energy_kwh"] * episodes_per_year,
        delay_min_per_year=totals["delay_min"] * episodes_per_year,
        peak_kw=totals["peak_kw"],
        grid_limit_kw=scenario.grid_limit_kw or math.inf,
    )


def _with_extras(played: Played, extras: Extras) -> Played:
    added = extras.per_session * played.sessions_per_year
    return played._replace(cash_per_year=played.cash_per_year + added)


def surcharges_by_cars(tariff: PostedTariff, scenario: Scenario) -> Floats:
    """What is added to the price for each number of cars present."""
    added = np.zeros(scenario.parking_spaces + 1)
    for surcharge in sorted(tariff.surcharges):
        added[surcharge.from_cars_present :] = surcharge.price
    return added
