"""What a change would earn on the model, which also has the drivers whom no log shows."""

from ev_station_advice.actions.ladders import Change, Tried
from ev_station_advice.cash import Accounting, CashSimulator, Played
from ev_station_advice.results import Action, Gain, Harm, Today
from ev_station_advice.variants import Variants

_TUNING_EFFORT = 0.15
MEASURING_EFFORT = 0.3
# Smart charging plans each car from many starts, so it gets fewer days.
_SMART_CHARGING_EFFORT = 0.04
# These gain only by serving drivers who now find no port.
_NEED_LOST_DRIVERS = ("ports", "idle_time")


class ByModel:
    """Judges changes on simulated days: a search on some, and a result on others."""

    def __init__(self, variants: Variants, accounting: Accounting, today: Today) -> None:
        self._variants = variants
        self._accounting = accounting
        self._today = today
        self._tuning = CashSimulator(
            variants.as_busy_as_logged, accounting, _TUNING_EFFORT, purpose="tuning"
        )

    def todays_peak_kw(self) -> float:
        """The mean monthly peak."""
        return self._tuning.todays_peak_kw()

    def tried(self, change: Change) -> Tried:
        """Roughly, for a search."""
        after = self._tuning.play_changed(**change.keys)
        harm = harm_of(after, self._tuning.play(), self._today)
        return Tried(change, _net(change, self._tuning), harm)

    def measured(self, change: Change) -> Action:
        """Its range covers each patience."""
        variants = self._variants
        effort = _SMART_CHARGING_EFFORT if change.kind == "smart_charging" else MEASURING_EFFORT
        scenario = variants.as_busy_as_logged
        cash = CashSimulator(scenario, self._accounting, effort)
        after = cash.play_changed(**change.keys)
        central = _net(change, cash)
        sites = [each for each in (variants.central, *variants.others) if each is not scenario]
        others = [_net(change, CashSimulator(each, self._accounting, effort)) for each in sites]
        sessions = float(after.sessions_per_year.mean() - cash.play().sessions_per_year.mean())

        needs_lost_drivers = change.draws_drivers and change.kind in _NEED_LOST_DRIVERS
        if variants.nobody_lost is not None and needs_lost_drivers:
            # The log shows no driver who found no port, so none is counted on.
            others.append(central)
            central = 0 - (change.cost_per_year or 0.0)
            sessions = 0.0
        if change.kind == "idle_time":
            others.append(0.0)  # Nobody may move their car.
        harm = Harm() if change.draws_drivers else harm_of(after, cash.play(), self._today)
        needs_patience = change.draws_drivers or not harm.loses_nobody
        return Action(
            kind=change.kind,
            gain_per_year=Gain.spanning(central, others),
            rests_on="patience" if variants.others and needs_patience else "log",
            changes=change.keys,
            cost_per_year=change.cost_per_year,
            peak_kw=cash.peak_kw(after) if cash.scenario.demand_charge_per_kw_month else None,
            sessions_per_year=sessions,
            harm=harm,
        )


def _net(change: Change, cash: CashSimulator) -> float:
    gain, _ = cash.gain_ci95(cash.play_changed(**change.keys))
    return gain - (change.cost_per_year or 0)


def harm_of(after: Played, before: Played, today: Today) -> Harm:
    """The model's losses, as the same shares of today's figures."""
    scale = today.sessions_per_year / (float(before.sessions_per_year.mean()) or 1)
    return Harm.of_differences(
        sessions=scale * float((after.sessions_per_year - before.sessions_per_year).mean()),
        energy_kwh=scale * float((after.energy_kwh_per_year - before.energy_kwh_per_year).mean()),
        delay_min=scale * float((after.delay_min_per_year - before.delay_min_per_year).mean()),
    )
