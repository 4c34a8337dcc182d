"""One station's place in a market: its lone scenario, and what it sees of its rivals."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from ev_station_env.arguments import read_station
from ev_station_env.arrays import Array, Floats, Floats32
from ev_station_env.errors import InputError, suggest, whole_number
from ev_station_env.observations import Observations, Situation
from ev_station_env.observations.decoding import BELOW_ONE
from ev_station_env.scenario import Scenario, ScenarioLike

StationKey = str | int  # A station's name, or its place in the scenario's list
_OWN_KEYS = ("ports", "port_power_kw", "parking_spaces")


def load_market(scenario: ScenarioLike, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """A scenario that has rival stations, or an error."""
    market, _ = read_station(scenario, None, overrides or {})
    if not market.stations:
        raise InputError(
            f"scenario {market.name!r} is a lone station, and this is for rivals: give it "
            "`stations`, as duopoly has, or use `ev-station evaluate` or EVStation-v0"
        )
    return market


def station_names(market: Scenario) -> tuple[str, ...]:
    """In the order of the scenario's list."""
    return tuple(station.name for station in market.stations)


def place_of(market: Scenario, station: StationKey) -> int:
    """A station's place in the scenario's list."""
    names = station_names(market)
    if isinstance(station, numbers.Integral):
        return whole_number("station", station, 0, len(names) - 1)
    if station not in names:
        raise InputError(f"unknown station {station!r}: {suggest(str(station), names)}")
    return names.index(str(station))


def station_scenario(scenario: ScenarioLike = "duopoly", station: StationKey = 0) -> Scenario:
    """One station of a market, as it would be with no rival. Make a lone policy for this.

    Args:
        scenario: a market: a built-in name, a TOML file, a mapping or a `Scenario`.
        station: its name, or its place in the scenario's list.

    Examples:
        >>> station_scenario("duopoly", "south").ports
        2
    """
    market = load_market(scenario)
    return _lone(market, place_of(market, station))


@lru_cache(maxsize=64)
def _lone(market: Scenario, place: int) -> Scenario:
    station = market.stations[place]
    keys = market.to_dict()
    del keys["stations"]
    keys.pop("distinctness", None)
    keys["name"] = station.name
    keys["price_min"], keys["price_max"] = market.price_range
    for key in _OWN_KEYS:
        keys[key] = getattr(station, key) or keys[key]
    for driver in keys["drivers"]:
        driver["walk_away_price"] *= station.appeal
    return Scenario(**keys)  # `load` would repeat the market's warnings.


@dataclass(frozen=True)
class RivalSituation(Situation):
    """A `Situation`, and the rivals. They are the stations that follow this one, in a circle.

    Attributes:
        rival_backlog_min: for each rival, (n, its ports) in ascending order.
        posted_prices: (n, stations), only with `see_prices`: what this station and then each rival
            asked of the last car. It is 0 before the first car, and for one that turned it away.
    """

    rival_backlog_min: Sequence[Floats] = ()
    posted_prices: Floats | None = None


class View:
    """The layout of one station's observation in a market.

    It is that of the lone station, then the rivals' backlogs, and then any prices. Every station
    sees every port, so all observations have one size.

    Attributes:
        market: the scenario with the stations.
        place: this one's place among them.
        scenario: this one as a lone station.
        own: the layout of that lone station's observation.
        added_names: the features that follow it.
        names: every feature.
    """

    def __init__(self, market: Scenario, station: StationKey, see_prices: bool = False) -> None:
        if not isinstance(see_prices, bool | np.bool_):
            raise InputError(f"see_prices must be True or False, not {see_prices!r:.60}")
        count = len(market.stations)
        self.market = market
        self.place = place_of(market, station)
        self.see_prices = bool(see_prices)
        self.scenario = _lone(market, self.place)
        self.own = Observations(self.scenario)
        rivals = [_lone(market, (self.place + on) % count) for on in range(1, count)]
        self._rival_ports = [rival.ports for rival in rivals]

        added = [
            f"rival_{number}_backlog_{port}"
            for number, rival in enumerate(rivals, 1)
            for port in range(rival.ports)
        ]
        if see_prices:
            added += ["posted_price", *(f"rival_{on}_posted_price" for on in range(1, count))]
        self.added_names = tuple(added)
        self.names = (*self.own.names, *added)

    def space(self) -> Box:
        """A new observation space. It is the same for every station, as batching libraries need."""
        low = np.zeros(len(self.names), np.float32)
        for place in range(len(self.market.stations)):
            lone_low = Observations(_lone(self.market, place)).space().low
            low[: len(lone_low)] = np.minimum(low[: len(lone_low)], lone_low)
        return Box(low, np.ones_like(low), dtype=np.float32)

    def has_scales_of(self, other: "View") -> bool:
        """Whether each feature and each action of a policy for this view means the same there."""

        def scales(view: View) -> tuple[object, ...]:
            site = view.scenario
            clock = (site.start, site.hours)
            backlogs = (view._rival_ports, view.own.backlog_scale_min, site.parking_spaces)
            return view.own.names, clock, backlogs, site.price_range

        return scales(self) == scales(other)

    def batch(self, observation: ArrayLike) -> Floats32:
        """One observation or many as an (n, features) array, or an error."""
        rows = np.asarray(observation, np.float32, order="C")
        with_prices = len(self.names) + (0 if self.see_prices else len(self.market.stations))
        if rows.ndim not in (1, 2) or rows.shape[-1] not in (len(self.names), with_prices):
            raise InputError(
                f"this policy reads {len(self.names)} values at station {self.scenario.name!r} of "
                f"the market {self.market.name!r}, with see_prices={self.see_prices}, but the "
                f"observation has shape {rows.shape}"
            )
        if not np.isfinite(rows).all():
            raise InputError("the observation holds a value that is not finite")
        return np.atleast_2d(rows)[:, : len(self.names)]

    def decode(self, observation: ArrayLike) -> RivalSituation:
        """One observation, or a batch, in natural units."""
        edges = len(self.own.names) + np.cumsum([0, *self._rival_ports])
        own, *backlogs, prices = np.split(self.batch(observation), edges, axis=1)
        seen = [each.astype(np.float64).clip(0, BELOW_ONE) for each in backlogs]
        return RivalSituation(
            **vars(self.own.decode(own)),
            rival_backlog_min=[self.own.backlog_scale_min * each / (1 - each) for each in seen],
            posted_prices=prices * self._top_price if self.see_prices else None,
        )

    def encode(self, situation: RivalSituation) -> Floats32:
        """The observations that stand for a situation."""
        scale_min = self.own.backlog_scale_min
        parts: list[Array] = [self.own.encode(situation)]
        parts += [each / (each + scale_min) for each in situation.rival_backlog_min]
        if self.see_prices:
            shape = (len(situation), len(self.market.stations))
            posted = situation.posted_prices
            parts.append(np.zeros(shape) if posted is None else posted / self._top_price)
        return np.hstack(parts, dtype=np.float32)

    @property
    def _top_price(self) -> np.float64:
        return np.float64(self.market.price_range[1] or 1)
