"""A station and its customers, validated and frozen."""

import dataclasses
import hashlib
import json
import warnings
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Annotated, Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, TypeAdapter, ValidationError, field_validator, model_validator
from pydantic.dataclasses import dataclass

from ev_station_env.arrays import Array, Floats
from ev_station_env.errors import InputError
from ev_station_env.files import PathLike
from ev_station_env.kernel import money
from ev_station_env.kernel.curves import Curves
from ev_station_env.kernel.power.curves import most_minutes, pack_curves, usual_minutes
from ev_station_env.kernel.power.promises import HORIZON_MIN
from ev_station_env.kernel.state import DAY_MIN
from ev_station_env.scenario import idle_keys, keys, sources
from ev_station_env.scenario.curves import PenaltyCurve, check_one_way
from ev_station_env.scenario.days import Day, Period, by_day, reordered
from ev_station_env.scenario.drivers import STEEPNESS, Driver, best_price_on_curves, curves_of
from ev_station_env.scenario.log_settings import LogSettings
from ev_station_env.scenario.stations import (
    DISTINCTNESS,
    Ports,
    Spaces,
    Station,
    check_list,
    check_market,
)
from ev_station_env.scenario.timetable import Timetable
from ev_station_env.scenario.validation import (
    CONFIG,
    SMALLEST,
    Clock,
    Label,
    NonNegative,
    Number,
    Positive,
    Signed,
    Switch,
    Whole,
    clock_min,
    explain,
    stable_keys,
)

FORMAT = 1
MAX_ARRIVALS_PER_HOUR = 100_000
MAX_HOURS = 100_000
MAX_DRIVERS = 64
MAX_DAYS = 64
_MONTH_HOURS = 720


@dataclass(frozen=True, kw_only=True, config=CONFIG)
class Scenario:
    """Everything that defines an episode. It is frozen; make one, or a changed copy, with `load`.

    The fields are the keys of a scenario file. The manual's page "Scenarios" gives
    each one's meaning, unit and limits.
    """

    format: Whole = FORMAT
    name: Label = "custom"
    currency: Label = "USD"
    ports: Ports
    port_power_kw: Positive
    parking_spaces: Spaces
    wait_penalty_per_min: NonNegative | None = None
    wait_penalty_exponent: Annotated[Number, Field(ge=1, le=5)] = 1.0
    wait_penalty_curve: PenaltyCurve | None = None
    rejection_penalty: NonNegative = 0.0
    start: Clock = "00:00"
    hours: Annotated[Number, Field(ge=0.001, le=MAX_HOURS)] = 24.0
    arrival_scale: NonNegative = 1.0
    price_min: NonNegative | None = None
    price_max: NonNegative | None = None
    flat_price: NonNegative | None = None
    driver_known: Switch = True
    traffic_known: Switch = True
    walk_away_known: Switch = True
    grid_limit_kw: Positive | None = None
    export_price_per_kwh: Signed = 0.0
    energy_cost_rise_per_kw: NonNegative = 0.0
    demand_charge_per_kw_month: NonNegative = 0.0
    smart_charging: Switch = False
    storage_kwh: NonNegative = 0.0
    storage_kw: Positive | None = None
    storage_efficiency: Annotated[Number, Field(ge=SMALLEST, le=1)] = 0.9
    distinctness: Annotated[Number, Field(gt=0, le=1)] = DISTINCTNESS
    stations: tuple[Station, ...] = ()
    periods: tuple[Period, ...]
    days: tuple[Day, ...] = ()
    drivers: tuple[Driver, ...]
    log: LogSettings | None = None

    @classmethod
    def load(cls, source: "ScenarioLike" = "paper", /, **overrides: Any) -> "Scenario":
        """Read and check a scenario.

        Args:
            source: a built-in name, a TOML file, a mapping or another scenario.
            **overrides: new values for any keys. A dotted key reaches into a list:
                `drivers.0.full_utility` sets one class, and `drivers.full_utility` every class.

        Raises:
            InputError: the source cannot be read, or a key is wrong. The message names it.

        Examples:
            >>> Scenario.load("paper", ports=6).ports
            6
        """
        warned_of: list[str] = []
        if isinstance(source, Scenario):
            if type(source) is not Scenario:
                sources.refuse_own_behaviour(source)
            if not overrides:
                return source
            warned_of = idle_keys.to_warn_of(source.to_dict())
            source = source.to_dict()
        content, origin = sources.read(source)
        sources.override(content, overrides)
        version = content.get("format", FORMAT)
        if isinstance(version, int) and version != FORMAT:
            raise InputError(
                f"{origin}: format {version} is not known; this release reads format {FORMAT}"
            )
        try:
            scenario = _ADAPTER.validate_python(content)
        except ValidationError as error:
            raise InputError(f"{origin}: {explain(error, KEYS)}") from None
        if faults := idle_keys.to_refuse(content):
            raise InputError(f"{origin}: {'; '.join(faults)}")
        for fault in idle_keys.to_warn_of(scenario.to_dict()):
            if fault not in warned_of:
                warnings.warn(f"{origin}: {fault}", stacklevel=2)
        return scenario

    @field_validator("periods")
    @classmethod
    def _check_periods(cls, periods: tuple[Period, ...]) -> tuple[Period, ...]:
        if not periods:
            raise ValueError("must hold at least one period")
        seen = set()
        for period in periods:
            if period.start in seen:
                raise ValueError(f"has two that start at {period.start}")
            seen.add(period.start)
        return periods

    @field_validator("drivers")
    @classmethod
    def _check_drivers(cls, drivers: tuple[Driver, ...]) -> tuple[Driver, ...]:
        if not 1 <= len(drivers) <= MAX_DRIVERS:
            raise ValueError(f"must hold from 1 to {MAX_DRIVERS} classes, not {len(drivers)}")
        _check_shares(drivers)
        steep = any(driver.walk_away_steepness != STEEPNESS for driver in drivers)
        if steep and all(driver.walk_away_price is None for driver in drivers):
            raise ValueError("have a walk_away_steepness, which needs a walk_away_price")
        return drivers

    @field_validator("days")
    @classmethod
    def _check_days(cls, days: tuple[Day, ...]) -> tuple[Day, ...]:
        if len(days) > MAX_DAYS:
            raise ValueError(f"must hold at most {MAX_DAYS} kinds of day, not {len(days)}")
        if days:
            _check_shares(days)
        return days

    @field_validator("stations")
    @classmethod
    def _check_stations(cls, stations: tuple[Station, ...]) -> tuple[Station, ...]:
        check_list(stations)
        return stations

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        for table in (*self.periods, *self.days, *self.drivers):
            sources.refuse_own_behaviour(table)
        self._check_spaces()
        self._check_wait_penalty()
        self._order_periods()
        self._check_traffic()
        if self.stations:
            check_market(self.keys_in_use, self.drivers)
        self._check_markets()
        self._check_storage()
        self._check_price_range()
        self._check_horizon()
        return self

    def _check_spaces(self) -> None:
        for station in self.stations or [Station(name=self.name)]:
            ports = station.ports or self.ports
            spaces = station.parking_spaces or self.parking_spaces
            where = f" at {station.name!r}" if self.stations else ""
            if spaces < ports:
                raise ValueError(
                    f"parking_spaces ({spaces}) must be at least ports ({ports}){where}: "
                    "a charging car takes a space"
                )

    def _check_wait_penalty(self) -> None:
        replaced = {"wait_penalty_per_min": None, "wait_penalty_exponent": 1}
        check_one_way(self, "wait_penalty_curve", replaced)
        if self.wait_penalty_per_min is None and self.wait_penalty_curve is None:
            raise ValueError(
                "wait_penalty_per_min is missing, and so is a wait_penalty_curve in its place"
            )

    def _order_periods(self) -> None:
        """Put the periods in the order that an episode meets them, whatever the order given."""
        starts = [clock_min(period.start) for period in self.periods]
        from_midnight = sorted(range(len(starts)), key=lambda index: starts[index])
        begun_by_opening = sum(start <= clock_min(self.start) for start in starts)
        first = begun_by_opening - 1  # If none has, the last of the day before goes on.
        order = from_midnight[first:] + from_midnight[:first]
        object.__setattr__(self, "periods", tuple(self.periods[index] for index in order))
        object.__setattr__(self, "days", reordered(self.days, order))

    def _check_traffic(self) -> None:
        peak = float(self._arrivals_per_hour().max())
        if peak > MAX_ARRIVALS_PER_HOUR:
            raise ValueError(
                f"arrivals_per_hour times arrival_scale is {peak:g}; "
                f"the limit is {MAX_ARRIVALS_PER_HOUR:,}"
            )

    def _check_markets(self) -> None:
        if self.uses_any(keys.PRICE_KEYS):
            return
        for key in ("walk_away_scale", "walk_away_known"):
            if key in self.keys_in_use:
                raise ValueError(
                    f"{key} needs a class of drivers with a walk_away_price or an acceptance_curve"
                )

    def _check_storage(self) -> None:
        if not self.storage_kwh:
            return
        if self.grid_limit_kw is None:
            raise ValueError(
                "storage_kwh needs a grid_limit_kw: the store gives only what the grid cannot"
            )
        if self.storage_kw is None:
            raise ValueError("storage_kwh needs a storage_kw, the most that it takes or gives")

    def _check_price_range(self) -> None:
        low, high = self.price_range
        if high == np.inf:
            raise ValueError(
                "price_max is needed: by these curves, some drivers still buy at any price"
            )
        if low > high:
            top = "the highest choke price" if self.price_max is None else "price_max"
            raise ValueError(f"price_min ({low:g}) is above {top} ({high:g})")

    def _check_horizon(self) -> None:
        if not self.has_power or self.longest_charge_min <= HORIZON_MIN:
            return
        cause = "grid_limit_kw or a charging_curve" if self.grid_limit_kw else "the charging power"
        days = self.longest_charge_min / DAY_MIN
        raise ValueError(
            f"{cause} is so low that one charge could take {days:,.1f} days; power can be "
            f"promised at most {HORIZON_MIN / DAY_MIN:g} days ahead"
        )

    @property
    def _day_kinds(self) -> tuple[Day, ...]:
        """The kinds of day, of which there is one where the file gives none."""
        return self.days or (Day(),)

    def _arrivals_per_hour(self) -> Floats:
        """(kinds of day, periods), with every scale applied."""
        unscaled = by_day(self._day_kinds, self.periods, "arrivals_per_hour")
        day_scales = np.array([day.arrival_scale for day in self._day_kinds])
        return np.asarray(unscaled * self.arrival_scale * day_scales[:, None])

    def to_dict(self) -> dict[str, Any]:
        """The keys that are set, as plain JSON or TOML values that `load` takes back."""
        whole = _ADAPTER.dump_python(self, mode="json", exclude_none=True)
        changed = _ADAPTER.dump_python(self, mode="json", exclude_none=True, exclude_defaults=True)
        always = [*keys.ALWAYS_WRITTEN, *idle_keys.needed_by(changed)]
        return stable_keys(whole, changed, always)

    def _without_labels(self) -> dict[str, Any]:
        return {key: value for key, value in self.to_dict().items() if key not in keys.LABELS}

    def differences(self, other: "Scenario") -> list[str]:
        """The keys, labels aside, in which another scenario differs."""
        ours = self._without_labels()
        theirs = other._without_labels()
        return [key for key in ours | theirs if ours.get(key) != theirs.get(key)]

    @cached_property
    def fingerprint(self) -> str:
        """Equal for scenarios whose episodes are alike, whatever their labels."""
        text = json.dumps(self._without_labels(), sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:24]

    @cached_property
    def price_range(self) -> tuple[float, float]:
        """The lowest and highest price that an action can quote."""
        appeal = max((station.appeal for station in self.stations), default=1.0)
        scales = set((appeal * self.walk_away_scales).tolist())
        drivers = [driver.in_market(scale) for driver in self.drivers for scale in scales]
        high = self.price_max
        if high is None:
            high = max(driver.last_price for driver in drivers)
        if self.price_min is not None:
            return self.price_min, high
        cost = np.array(self.timetable.cheapest_kwh(self.export_price_per_kwh))
        if self.stations:  # Rivals may undercut each other down to the cost.
            low = max(float(cost), 0.0)
        elif self.uses_any(keys.PRICE_CURVE_KEYS):
            low = min(float(best_price_on_curves(driver, cost, high)) for driver in drivers)
        else:
            low = min(float(driver.monopoly_price(cost)) for driver in drivers)
        return min(low, high), high

    def check_lone(self) -> None:
        """Refuse a market of rivals, for what plays or solves one station."""
        if self.stations:
            raise InputError(
                f"scenario {self.name!r} is a market of {len(self.stations)} rival stations, and "
                "this is for a lone one. Use `ev-station compete`, EVStationRival-v0 or "
                "ev_station_env.rivals.parallel_env. To seat a lone policy, make it for "
                "ev_station_env.rivals.station_scenario(market, name)"
            )

    @property
    def close_min(self) -> float:
        """The episode's length."""
        return self.hours * 60

    @cached_property
    def timetable(self) -> Timetable:
        """The periods as arrays, on the episode's clock."""
        days = self._day_kinds
        return Timetable(
            start_min=clock_min(self.start),
            period_starts_min=[clock_min(period.start) for period in self.periods],
            day_shares=[day.share for day in days],
            arrivals_by_day=self._arrivals_per_hour() / 60,
            costs_by_day=by_day(days, self.periods, "energy_cost_per_kwh"),
            solar_by_day=by_day(days, self.periods, "solar_kw"),
        )

    @property
    def walk_away_scales(self) -> Floats:
        """Each kind of day's `walk_away_scale`."""
        return np.array([day.walk_away_scale for day in self._day_kinds])

    @cached_property
    def keys_in_use(self) -> frozenset[str]:
        """The keys of any table that are required or not at their defaults, labels aside."""
        used = set()
        tables: list[Any] = [self, *self.periods, *self.days, *self.drivers]
        for table in tables:
            for field in dataclasses.fields(table):
                if getattr(table, field.name) != field.default:
                    used.add(field.name)
        if not self.timetable.solar_by_day.any():  # The days' lists may hold only zeros.
            used.discard("solar_kw")
        if "storage_kwh" not in used:
            used -= {"storage_kw", "storage_efficiency"}
        return frozenset(used).difference(keys.LABELS)

    def uses_any(self, names: Iterable[str]) -> bool:
        """Whether any of these keys is in `keys_in_use`."""
        return not self.keys_in_use.isdisjoint(names)

    @cached_property
    def keys_beyond_paper(self) -> tuple[str, ...]:
        """The keys in use that the paper's model does not have."""
        return tuple(key for key in keys.BEYOND_PAPER_KEYS if key in self.keys_in_use)

    @property
    def shares_power(self) -> bool:
        """Whether a car's charge or its cost can depend on what the other cars draw."""
        return self.uses_any(keys.SHARED_POWER_KEYS)

    @property
    def has_power(self) -> bool:
        """Whether charges are worked out minute by minute, for shared power or for a curve."""
        return self.uses_any(keys.POWER_KEYS)

    @property
    def usable_limit_kw(self) -> float:
        """The grid limit, or what all ports together can take if that is less."""
        return float(min(self.grid_limit_kw or np.inf, self.ports * self.power_kw.max()))

    @property
    def store_kw(self) -> float:
        """`storage_kw`, or 0 where there is no store."""
        return self.storage_kw if self.storage_kwh and self.storage_kw else 0.0

    @property
    def demand_charge_per_kw(self) -> float:
        """What each kW of an episode's peak costs."""
        return self.demand_charge_per_kw_month * self.hours / _MONTH_HOURS

    @cached_property
    def expected_cars(self) -> float:
        """The mean number of arrivals in an episode."""
        return float(self.timetable.cars_by_period(self.close_min).sum())

    def shortened(self, hours: float = 7 * 24) -> "Scenario":
        """A copy whose episode lasts at most `hours`: by default a week, as the days repeat."""
        return self if self.hours <= hours else Scenario.load(self, hours=hours)

    @property
    def shares(self) -> Floats:
        """Each class's share of the arrivals, summing to exactly 1."""
        shares = np.array([driver.share for driver in self.drivers])
        return np.asarray(shares / shares.sum())

    @cached_property
    def curves(self) -> Array:
        """(classes, pieces): each class's charging curve here, as the kernel reads it."""
        return pack_curves([driver.curve(self.port_power_kw) for driver in self.drivers])

    @cached_property
    def power_kw(self) -> Floats:
        """The highest power at which each class charges here."""
        curves = [driver.curve(self.port_power_kw) for driver in self.drivers]
        return np.array([kw.max() for _, kw in curves])

    @property
    def longest_charge_min(self) -> float:
        """The longest that any price can make one car charge, if it has the grid to itself."""
        most_kw = min(self.port_power_kw, self.grid_limit_kw or np.inf)
        curves = [driver.curve(most_kw) for driver in self.drivers]
        most_kwh = self.demand_kwh(self.price_range[0])
        return max(map(most_minutes, curves, most_kwh.tolist()))

    def demand_kwh(self, price: ArrayLike) -> Floats:
        """What a driver buys at each `price` for a kWh, with a row for each class."""
        return np.array([driver.demand_kwh(price) for driver in self.drivers])

    def delay_cost(self, delay_min: ArrayLike) -> Floats:
        """What each delay of one car costs the station."""
        delays_min = np.asarray(delay_min, np.float64)
        return np.asarray(money.delay_cost(self, self._own_curves, delays_min))

    @cached_property
    def _own_curves(self) -> Curves | None:
        return curves_of([], self.wait_penalty_curve)

    def charge_min(self, energy_kwh: ArrayLike) -> Floats:
        """How long each class charges for its row of `energy_kwh`, were there no grid limit."""
        if "charging_curve" in self.keys_in_use:
            return usual_minutes(self.curves, energy_kwh)
        classes_last = np.asarray(energy_kwh).T
        return np.asarray(60 * classes_last / self.power_kw).T

    @property
    def stays_min(self) -> Floats:
        """Each class's `stay_min`."""
        return np.array([driver.stay_min for driver in self.drivers])

    def held_min(self, energy_kwh: ArrayLike) -> Floats:
        """How long each class keeps its port for its row of `energy_kwh`, with no grid limit."""
        classes_last = self.charge_min(energy_kwh).T
        return np.where(classes_last > 0, np.maximum(classes_last, self.stays_min), 0.0).T


def _check_shares(parts: tuple[Driver, ...] | tuple[Day, ...]) -> None:
    total = sum(part.share for part in parts)
    if abs(total - 1) > 0.011:  # Three shares of 0.33 will do.
        raise ValueError(f"have shares that sum to {total:g}; they must sum to 1")


ScenarioLike: TypeAlias = Scenario | PathLike | Mapping[str, Any]

_ADAPTER = TypeAdapter(Scenario)
# The keys of each table of a scenario file, with "" for the top
KEYS = {
    "": [field.name for field in dataclasses.fields(Scenario)],
    "periods": [field.name for field in dataclasses.fields(Period)],
    "days": [field.name for field in dataclasses.fields(Day)],
    "drivers": [field.name for field in dataclasses.fields(Driver)],
    "stations": [field.name for field in dataclasses.fields(Station)],
    "log": list(LogSettings.model_fields),
}
