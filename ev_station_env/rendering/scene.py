"""Which car is where. The kernel keeps only sorted times, so a viewer works this out itself."""

import heapq
from collections import Counter, deque
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from ev_station_env.arrays import Floats
from ev_station_env.scenario import Scenario
from ev_station_env.scenario.timetable import DAY_MIN

Outcome = Literal[
    "admitted", "turned away", "lot full", "price too high", "wait too long", "chose a rival"
]
_OUTCOMES: tuple[Outcome, ...] = get_args(Outcome)  # The kernel's in order, and one of our own
CHOSE_A_RIVAL = len(_OUTCOMES)  # As an `outcome` of an info
# How each way of leaving is counted in words.
_WAYS_TO_LEAVE: dict[Outcome, str] = {
    "turned away": "turned away",
    "lot full": "no space",
    "price too high": "on price",
    "wait too long": "on the wait",
    "chose a rival": "for a rival",
}
# The load is shown for this long before and after now.
LOAD_BEFORE_MIN = 180
LOAD_AFTER_MIN = 60
# Minutes from plugging in to leaving, and the kWh delivered by each.
ChargeProfile = tuple[Sequence[float] | Floats, Sequence[float] | Floats]


class Visit(NamedTuple):
    """An admitted car."""

    number: int  # Among all the episode's arrivals, from 1
    port: int  # Where it charges, from 0
    start_min: float  # When it plugs in, from the episode's start
    end_min: float  # When it leaves
    energy_kwh: float  # What it buys
    profile: ChargeProfile  # How that energy is delivered

    def delivered_kwh(self, time_min: Floats | float) -> Floats:
        """The energy that it has got by each time."""
        return np.asarray(np.interp(time_min - self.start_min, *self.profile))


class Scene:
    """The station just after the latest decision. It holds only the cars that are present."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

        # The episode so far
        self.time_min = 0.0
        self.ended = False
        self.profit = 0.0
        self.arrivals = 0
        self.admitted = 0
        self.counts: Counter[Outcome] = Counter()
        self.store_kwh = scenario.storage_kwh  # The level of the battery on the site
        self.kind_today = 0

        # The latest car
        self.outcome: Outcome | None = None  # None before the first car
        self.visit: Visit | None = None  # None unless it was admitted
        self.price = 0.0
        self.reward = 0.0
        self.slowed_min = 0.0  # By how much the grid limit lengthens its charge

        # The cars present
        self.queue: deque[Visit] = deque()
        self._last_started: list[Visit | None] = [None] * scenario.ports  # At each port
        self._free_at = [(0.0, port) for port in range(scenario.ports)]  # A heap of (time, port)

        # For the plot of power, and kept only where power is shared
        self._recent: list[Visit] = []  # The cars whose charges the plot may show
        self._day = 0  # Whole days since the episode's start
        self._kind_yesterday = 0

    def record(
        self,
        info: Mapping[str, Any],
        reward: float,
        profile: ChargeProfile,
        offered: bool,
        ended: bool,
        kind_of_day: int,
    ) -> None:
        """Move to the car of this step."""
        self.time_min = info["time_min"]
        self.ended = ended
        if ended and self.time_min >= self.scenario.close_min:
            return  # This is the one step of an episode with no arrival.
        self.arrivals += 1
        self.profit += reward
        self.price = info["price"]
        self.reward = reward
        self.slowed_min = info.get("delay_min", info["wait_min"]) - info["wait_min"]
        self.visit = self._admit(info, profile) if info["admitted"] else None
        while self.queue and self.queue[0].start_min <= self.time_min:
            visit = self.queue.popleft()
            self._last_started[visit.port] = visit
        self.outcome = self._outcome(info, offered)
        self.counts[self.outcome] += 1
        if self.scenario.shares_power:
            self._record_power()
        self.kind_today = kind_of_day

    def _admit(self, info: Mapping[str, Any], profile: ChargeProfile) -> Visit:
        """Queue the latest car for the port that comes free first."""
        _, port = self._free_at[0]
        minutes, _ = profile
        start_min = self.time_min + info["wait_min"]
        end_min = start_min + float(minutes[-1])
        visit = Visit(self.arrivals, port, start_min, end_min, info["energy_kwh"], profile)
        heapq.heapreplace(self._free_at, (end_min, port))
        self.queue.append(visit)
        self.admitted += 1
        return visit

    def _outcome(self, info: Mapping[str, Any], offered: bool) -> Outcome:
        if "outcome" in info:
            return _OUTCOMES[int(info["outcome"]) - 1]  # The kernel's 0 means no car.
        if self.visit is not None:
            return "admitted"
        if len(self.queue) + self.busy >= self.scenario.parking_spaces:
            return "lot full"
        return "price too high" if offered else "turned away"

    def _record_power(self) -> None:
        day = int(self.time_min // DAY_MIN)
        if day != self._day:
            self._day = day
            self._kind_yesterday = self.kind_today
        shown_from_min = self.time_min - LOAD_BEFORE_MIN
        self._recent = [car for car in self._recent if car.end_min > shown_from_min]
        if self.visit is not None:
            self._recent.append(self.visit)

    def power_kw(self) -> tuple[Floats, Floats]:
        """What cars take or are promised, and the sun, in each minute around now."""
        edges_min = int(self.time_min) + np.arange(-LOAD_BEFORE_MIN, LOAD_AFTER_MIN + 1)
        delivered_kwh = np.zeros(len(edges_min))
        for car in self._recent:
            delivered_kwh += car.delivered_kwh(edges_min.astype(np.float64))
        minutes = edges_min[:-1]
        table = self.scenario.timetable
        kinds = np.where(minutes // DAY_MIN < self._day, self._kind_yesterday, self.kind_today)
        sun_kw = table.solar_by_day[kinds, table.period_at(minutes)]
        return 60 * np.diff(delivered_kwh), np.where(minutes >= 0, sun_kw, 0.0)

    @property
    def power(self) -> str:
        """This minute's load, in a few words."""
        load_kw, sun_kw = self.power_kw()
        now = LOAD_BEFORE_MIN
        parts = [f"cars {load_kw[now]:,.0f} kW"]
        if "solar_kw" in self.scenario.keys_beyond_paper:
            parts.append(f"sun {sun_kw[now]:,.0f} kW")
        if self.scenario.grid_limit_kw:
            parts.append(f"grid limit {self.scenario.grid_limit_kw:,.0f} kW")
        return ", ".join(parts)

    @property
    def leavers(self) -> str:
        """Who has left so far and why. It is empty where drivers cannot choose."""
        if not any(driver.may_leave for driver in self.scenario.drivers):
            return ""
        counts = [
            f"{self.counts[outcome]:,} {words}"
            for outcome, words in _WAYS_TO_LEAVE.items()
            if self.counts[outcome]
        ]
        return "Left: " + (", ".join(counts) or "nobody")

    @property
    def ports(self) -> list[Visit | None]:
        """The car at each port."""
        return [car if car and car.end_min > self.time_min else None for car in self._last_started]

    @property
    def busy(self) -> int:
        """The number of ports in use."""
        return sum(car is not None for car in self.ports)

    def stands(self, car: Visit) -> bool:
        """Whether a car at a port is full, or has yet to begin a charge that was put off."""
        if self.progress(car) >= 1 - 1e-9:
            return True
        return self.scenario.smart_charging and car.delivered_kwh(self.time_min + 1e-6).item() == 0

    @property
    def port_use(self) -> str:
        """How many ports are in use, in a few words."""
        words = f"{self.busy:,} of {self.scenario.ports:,} busy"
        standing = sum(car is not None and self.stands(car) for car in self.ports)
        return f"{words}, {standing:,} standing idle" if standing else words

    @property
    def store(self) -> str:
        """The level of the battery on the site. It is empty where there is none."""
        size_kwh = self.scenario.storage_kwh
        return f"{self.store_kwh:,.0f} of {size_kwh:,.0f} kWh" if size_kwh else ""

    @property
    def market(self) -> str:
        """Today's `walk_away_scale`, for the one who watches. It is empty where none is set."""
        if "walk_away_scale" not in self.scenario.keys_in_use or self.outcome is None:
            return ""
        words = f"Market: walk-away prices x {self.scenario.walk_away_scales[self.kind_today]:.3g}"
        return words if self.scenario.walk_away_known else f"{words}, hidden from the policy"

    def progress(self, car: Visit) -> float:
        """The share of its energy that a car has got."""
        return float(car.delivered_kwh(self.time_min)) / car.energy_kwh

    @property
    def clock(self) -> str:
        """The time of day, after the day's number if the episode is longer than one."""
        day, minute = divmod(int(self.scenario.timetable.start_min + self.time_min), DAY_MIN)
        time = f"{minute // 60:02}:{minute % 60:02}"
        return f"day {day + 1}, {time}" if self.scenario.hours > 24 else time

    @property
    def quote(self) -> str:
        """The latest car's price."""
        digits = ",.2f" if self.price >= 1 else ".3f"
        return f"{self.price:{digits}} {one_line(self.scenario.currency, 8)}/kWh"

    @property
    def decision(self) -> str:
        """What the latest car does, in a few words."""
        car = self.visit
        if car is None:
            return "leaves uncharged"
        energy = f"{car.energy_kwh:,.1f} kWh"
        wait_min = car.start_min - self.time_min
        if self.slowed_min >= 1:
            return f"{energy}, delayed {duration(wait_min + self.slowed_min)}"
        if wait_min > 0:
            return f"{energy}, waits {duration(wait_min)}"
        return f"{energy} at port {car.port + 1}"

    @property
    def no_car(self) -> str:
        """What stands in place of the latest car while there is none."""
        return "No car came" if self.ended else "No car yet"

    def money(self, amount: float, sign: str = "") -> str:
        """An amount with its currency."""
        if abs(amount) < 1e5:
            digits = ",.2f"
        elif abs(amount) < 1e10:
            digits = ",.0f"
        else:
            digits = ".3g"
        return f"{amount:{sign}{digits}} {one_line(self.scenario.currency, 8)}"


def duration(minutes: float) -> str:
    """A time in the unit that suits it."""
    if minutes < 1:
        return "<1 min"
    if minutes < 99.5:
        return f"{minutes:.0f} min"
    if minutes < 2 * DAY_MIN:
        return f"{minutes / 60:.1f} h"
    return f"{minutes / DAY_MIN:.3g} d"


def one_line(text: str, max_length: int) -> str:
    """A user's text with no control character, cut to `max_length` characters."""
    line = "".join(each if each.isprintable() else " " for each in text)
    return line if len(line) <= max_length else line[: max_length - 3] + "..."
