"""What a change that draws no new drivers would have earned on the log's own sessions."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ev_station_advice.actions.ladders import Change, Tried
from ev_station_advice.actions.replaying import LogReplay, Replayed
from ev_station_advice.cash import YEAR_MONTHS
from ev_station_advice.logs import Calibration
from ev_station_advice.results import Action, Gain, Harm
from ev_station_env.seeds import Purpose, private_seed

# Patience is drawn again until about so many cars are played, for a search and for a result.
_CARS: dict[Purpose, int] = {"tuning": 12_000, "validation": 60_000}
_DRAWS: dict[Purpose, tuple[int, int]] = {"tuning": (2, 12), "validation": (4, 48)}
_RESAMPLES = 200
_FEWEST_WEEKS = 3  # A shorter log is resampled by the day.


class Patiences(NamedTuple):
    """Drivers' mean patience in minutes, and the other values that are tried."""

    central: float | None
    others: tuple[float, ...]


class ByReplay:
    """Judges changes by replaying the log."""

    def __init__(
        self, log: Calibration, power_kw: float | None, patiences: Patiences, seed: int
    ) -> None:
        self._log = log
        self._patiences = patiences
        self._seed = seed
        self._power_kw = power_kw
        self._replays: dict[bool, tuple[LogReplay, Replayed]] = {}

    def _replay(self, change: Change) -> tuple[LogReplay, Replayed]:
        """The sessions as this change needs them, and what they give at the site as it is."""
        from_plug_in = change.kind == "ports" and bool(self._log.sessions.charge_delay_s.any())
        if from_plug_in not in self._replays:
            replay = LogReplay(self._log, self._power_kw, from_plug_in)
            today = replay.play({}, self._patiences.central, self._seed, draws=1)
            self._replays[from_plug_in] = (replay, today)
        return self._replays[from_plug_in]

    def _play(self, change: Change, patience_min: float | None, purpose: Purpose) -> Replayed:
        replay, _ = self._replay(change)
        draws = int(np.clip(_CARS[purpose] // len(replay), *_DRAWS[purpose]))
        return replay.play(change.keys, patience_min, private_seed(purpose, self._seed), draws)

    def _gain(self, change: Change, after: Replayed) -> float:
        replay, today = self._replay(change)
        return replay.cash_per_year(after) - replay.cash_per_year(today)

    def tried(self, change: Change) -> Tried:
        """Roughly, for a search."""
        after = self._play(change, self._patiences.central, "tuning")
        net = self._gain(change, after) - (change.cost_per_year or 0)
        return Tried(change, net, self._harm(change, after))

    def gain_ci95(self, change: Change) -> tuple[float, float]:
        """Before the change's own cost, with the half-width that the log's weeks give."""
        after = self._play(change, self._patiences.central, "validation")
        return self._gain(change, after), self._ci95(change, after)

    def measured(self, change: Change) -> Action:
        """Its range covers each patience and the log's weeks, as independent doubts add up."""
        replay, _ = self._replay(change)
        patiences = (self._patiences.central, *self._patiences.others)
        plays = [self._play(change, patience_min, "validation") for patience_min in patiences]
        nets = [self._gain(change, play) - (change.cost_per_year or 0) for play in plays]
        net = nets[0]
        ci95 = self._ci95(change, plays[0])
        gain = Gain(
            low=net - math.hypot(net - min(nets), ci95),
            central=net,
            high=net + math.hypot(max(nets) - net, ci95),
        )
        harms = [self._harm(change, play) for play in plays]
        central = plays[0]
        peak_kw = replay.monthly_peak_kw(central.daily_peaks_kw[:, replay.recorded_days])
        return Action(
            kind=change.kind,
            gain_per_year=gain,
            rests_on="log" if all(harm.loses_nobody for harm in harms) else "patience",
            changes=change.keys,
            cost_per_year=change.cost_per_year,
            peak_kw=peak_kw if self._log.scenario.demand_charge_per_kw_month else None,
            sessions_per_year=0.0 - harms[0].sessions_lost_per_year,
            harm=harms[0],
            method="replay",
            peak_day_kw=tuple(central.load_kw[self._log.today.peak_day].round(2).tolist()),
        )

    def _harm(self, change: Change, after: Replayed) -> Harm:
        _, today = self._replay(change)
        return Harm.of_differences(
            sessions=after.sessions_per_year - today.sessions_per_year,
            energy_kwh=after.energy_kwh_per_year - today.energy_kwh_per_year,
            delay_min=after.delay_min_per_year - today.delay_min_per_year,
            delayed=after.delayed_per_year - today.delayed_per_year,
        )

    def _ci95(self, change: Change, after: Replayed) -> float:
        """By a block bootstrap: the gain's spread over logs of weeks drawn from the log's own."""
        replay, today = self._replay(change)
        days = replay.recorded_days
        is_long = len(np.unique(days // 7)) >= _FEWEST_WEEKS
        weeks = np.split(days, np.flatnonzero(np.diff(days // 7 if is_long else days)) + 1)
        if len(weeks) < 2:
            return 0.0
        sales = after.takings_by_day - after.energy_cost_by_day
        sales -= today.takings_by_day - today.energy_cost_by_day
        hours = self._log.today.year_weights.sum(axis=1)
        per_kw = YEAR_MONTHS * self._log.scenario.demand_charge_per_kw_month

        generator = np.random.default_rng(self._seed)
        gains = []
        for chosen in generator.integers(len(weeks), size=(_RESAMPLES, len(weeks))):
            drawn = np.concatenate([weeks[index] for index in chosen])
            gain = sales[drawn].sum() * hours.sum() / hours[drawn].sum()
            if per_kw:
                gain += per_kw * replay.monthly_peak_kw(today.daily_peaks_kw[:, drawn])
                gain -= per_kw * replay.monthly_peak_kw(after.daily_peaks_kw[:, drawn])
            gains.append(gain)
        # The bootstrap's variance is too low by a week's share.
        variance = np.var(gains) * len(weeks) / (len(weeks) - 1)
        return float(stdtrit(len(weeks) - 1, 0.975) * np.sqrt(variance))
