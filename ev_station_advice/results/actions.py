"""What the advice holds on each thing that a site could do."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from ev_station_advice.results.gain import Gain

ActionKind = Literal[
    "price", "ports", "connection", "power_cap", "smart_charging", "storage", "idle_time"
]
RestsOn = Literal["log", "patience", "price_response"]


@dataclass(frozen=True, kw_only=True)
class Harm:
    """What an action costs drivers, under the central assumptions.

    Attributes:
        sessions_lost_per_year: the drivers who would no longer charge here.
        energy_lost_kwh_per_year: the energy that would no longer be delivered.
        minutes_added_per_year: the waits for a port, and the time by which charges outlast stays.
        sessions_delayed_per_year: how many sessions share those minutes. Only a replay counts them.
    """

    sessions_lost_per_year: float = 0.0
    energy_lost_kwh_per_year: float = 0.0
    minutes_added_per_year: float = 0.0
    sessions_delayed_per_year: float | None = None

    @classmethod
    def of_differences(
        cls, sessions: float, energy_kwh: float, delay_min: float, delayed: float | None = None
    ) -> "Harm":
        """From what a year has more than today's. What gets better is no harm."""

        def above_nothing(value: float) -> float:
            return max(0.0, round(float(value), 6))

        return cls(
            sessions_lost_per_year=above_nothing(-sessions),
            energy_lost_kwh_per_year=above_nothing(-energy_kwh),
            minutes_added_per_year=above_nothing(delay_min),
            sessions_delayed_per_year=None if delayed is None else above_nothing(delayed),
        )

    @property
    def loses_nobody(self) -> bool:
        """Whether it loses under half a session a year."""
        return self.sessions_lost_per_year < 0.5


@dataclass(frozen=True, kw_only=True)
class Action:
    """One thing to do. Each is measured alone, so the gains of two do not add up.

    Attributes:
        kind: "price", "ports", "connection", "power_cap", "smart_charging", "storage" or
            "idle_time". Where the verdict keeps today's price, "price" stands for the trial: its
            central gain is 0, and its high gain is what the right price could add.
        gain_per_year: what it adds to today's cash, after `cost_per_year`. That of "idle_time" is
            the most that it could add, if every car left as soon as its charge ended.
        rests_on: the least certain thing that the gain depends on: "log" (the log alone, or the
            scenario if one was given), "patience" (how long drivers will wait, which decides how
            many are lost or won), or "price_response".
        changes: the scenario's keys that take new values, as `--set` takes them. A price has none.
        cost_per_year: the cost that was subtracted, or None if the user gave none.
        peak_kw: the mean monthly peak afterwards, at a site that pays a demand charge.
        sessions_per_year: the sessions that it adds, or loses, under the central assumptions.
        harm: what it costs drivers.
        method: "replay" if the log's own sessions were played, and else "model".
        peak_day_kw: of a replay, the draw in each quarter-hour of the day that has today's peak.
    """

    kind: ActionKind
    gain_per_year: Gain
    rests_on: RestsOn
    changes: Mapping[str, Any]
    cost_per_year: float | None = None
    peak_kw: float | None = None
    sessions_per_year: float = 0.0
    harm: Harm = field(default_factory=Harm)
    method: Literal["replay", "model"] = "model"
    peak_day_kw: tuple[float, ...] | None = field(default=None, repr=False)
