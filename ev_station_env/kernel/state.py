"""The state of a batch of stations, and the `World` that holds it beside its scenario."""

from typing import NamedTuple

import numpy as np

from ev_station_env.arrays import Array, Bools, Floats, Floats32, Ints
from ev_station_env.kernel.compiling import inlined
from ev_station_env.kernel.curves import Curves
from ev_station_env.kernel.drivers import TRAIT_FIELDS
from ev_station_env.kernel.numerics import unsigned
from ev_station_env.kernel.records import Record, record

LANES = 64  # The stations in a tile

DAY_MIN = 1440
QUARTER_MIN = 15  # A demand charge is on the highest mean draw of such a time.
# A float32 clock is good to about this, and a logged car may arrive exactly as a period starts.
CLOCK_SLACK_MIN = 1e-4
# A policy sees costs and sun this far ahead, and so learns this early what tomorrow is.
OUTLOOK_MIN = 240
# It sees the free power of the coming hour, as means over so many slots of so many minutes.
FREE_SLOTS = 12
FREE_SLOT_MIN = 5

# A station's phase
UNSTARTED, RUNNING, ENDED = range(3)
# When a station whose episode has ended begins its next one
NEXT_STEP, SAME_STEP, NO_RESET = range(3)
# What became of a car
OUTCOMES = ("none", "charged", "turned_away", "no_space", "left_on_price", "left_on_wait")
NO_OUTCOME, CHARGED, TURNED_AWAY, NO_SPACE, LEFT_ON_PRICE, LEFT_ON_WAIT = range(len(OUTCOMES))
# The parts of `Variety.outlook`
TODAY, TOMORROW, REPEATED_DAY = range(3)

NO_CAR = -1  # The arriving car's class, once the station has closed
HIDDEN = -1  # A class or a kind of day that a policy is not told

# The stream of cars, which no action affects. `arrivals` writes no other field.
_STREAM_FIELDS = (
    # The episode
    ("seed", np.uint64),  # With `episode`, it fixes every draw
    ("episode", np.int64),  # The number of the next episode to begin
    ("phase", np.int64),  # UNSTARTED, RUNNING or ENDED
    ("stream", np.uint64),  # The random stream of arrival times and classes
    ("choice_stream", np.uint64),  # The random stream of what drivers will put up with
    ("next_logged", np.int64),  # In a replay, the next car's index into `World.logged`
    ("last_logged", np.int64),  # The index after the day's last car
    # The clock
    ("now_min", np.float64),  # From the episode's start
    ("moving", np.int64),  # Whether the clock is due to move to the next car
    ("period", np.int64),  # An index into `World.periods`
    ("period_end_min", np.float64),  # When that period ends
    ("arrivals_per_min", np.float64),  # That period's traffic
    ("day", np.int64),  # The whole days since the episode's start
    ("today", np.int64),  # This day's kind
    ("tomorrow", np.int64),  # The next day's kind
    ("day_key", np.uint64),  # The kinds of all days are drawn from it
    # The arriving car
    ("driver", np.int64),  # Its class, or NO_CAR
    *TRAIT_FIELDS,
    ("min_per_kwh", np.float64),  # The time that a kWh takes at its highest power
    ("stay_min", np.float64),  # The least time for which it keeps its port
    ("felt_per_price", np.float64),  # The inverse of today's `walk_away_scale`
    ("accepted_share", np.float64),  # In a replay, the share that accepted the logged price; or 1
    # Uniform draws. Its driver stays as long as the chances to accept and to wait are above them.
    ("price_draw", np.float64),
    ("patience_draw", np.float64),
)
# The station that serves them
_STATION_FIELDS = (
    # The cars on the site
    ("present", np.int64),  # How many are at a port or waiting
    ("queue_length", np.int64),  # How many are waiting
    ("queue_head", np.int64),  # The first waiting car's place in `World.queue_min`
    ("next_start_min", np.float64),  # When that car gets a port, or infinity if none waits
    # The power promised to them, as in `power.promises.Promises`
    ("promised_until", np.int64),
    ("peak_kw", np.float64),
    ("closing_kwh", np.float64),
    # The battery on the site, as in `power.promises.StoreState`
    ("store_minute", np.int64),
    ("store_kwh", np.float64),
    ("store_quarter_kwh", np.float64),
    ("coming_cost", np.float64),
    # What the last car said to its price. Among rivals, only the price posted is kept.
    ("answered_price", np.float64),  # 0 if there was none, or it was turned away or had no space
    ("refused", np.int64),  # Whether it left on that price
    # The latest sale
    ("price", np.float64),  # The quote, or infinity to turn the car away
    ("outcome", np.int64),  # An index into OUTCOMES
    ("energy_kwh", np.float64),  # What it buys
    ("start_min", np.float64),  # When it gets a port
    ("wait_min", np.float64),  # The time until then
    ("charge_start_min", np.float64),  # When it begins to charge: later under smart charging
    ("charge_min", np.float64),  # How long it charges
    ("leave_min", np.float64),  # When it frees the port
    ("delay_min", np.float64),  # The wait, plus what the grid limit adds to the charge
    ("demand_cost", np.float64),  # What it adds to the demand charge
    ("cash", np.float64),  # Its payment, less the energy's cost and `demand_cost`
    ("reward", np.float64),  # The cash less the penalties
)
# Room to work in, from one loop to the next
_SCRATCH_FIELDS = (
    ("scratch", np.float64),
    ("listed", np.int64),  # The lanes that a loop of its own is to visit
    ("feature", np.float32),  # One column of the observation
)
TILE = record(*_STREAM_FIELDS, *_STATION_FIELDS, *_SCRATCH_FIELDS, shape=(LANES,))


class Variety(NamedTuple):
    """Kinds of day. Only a world that has this has drivers who leave, or cars that stay."""

    day_kinds: Array  # (kinds,) DAY_KIND
    # (3, kinds, DAY_MIN, an even number): the features that look ahead, by the minute of the day.
    # TODAY and TOMORROW are the parts that lie in each day. REPEATED_DAY is their sum, for a day
    # that is followed by its like.
    outlook: Floats32


class SmartCharging(NamedTuple):
    """What a scenario with smart charging adds."""

    minutes_to_edge: Ints  # (DAY_MIN,): until the next period or quarter-hour begins
    runs: Array  # (rows, minutes) RUN: room to work in, for each tile and for quotes


class Store(NamedTuple):
    """What a scenario with a battery on the site adds."""

    minutes_to_edge: Ints  # (DAY_MIN,): until the next period or quarter-hour begins
    refill_days: Array  # (kinds + 1,) REFILL_DAY. The last is the mean day's.


class Power(NamedTuple):
    """What a scenario with any power key adds. The `power` package says how these are used."""

    curves: Array  # (classes, pieces) PIECE
    rates: Array  # (kinds + 1, DAY_MIN) MINUTE_RATES. The last row is the mean day.
    promised_kwh: Floats  # (stations, ring): the energy promised, by the minute
    quarters_kwh: Floats  # (stations, ring): the energy drawn from the grid, by the quarter-hour
    # (rows, minutes) PROFILE: a row for each metered station or else each tile, and one for quotes
    profiles: Array
    smart_charging: SmartCharging | None
    store: Store | None


class OneLane(NamedTuple):
    """It marks a lone station. The stages are compiled for one lane, and their loops vanish."""

    lanes: int = 1


class World(NamedTuple):
    """A scenario and a batch of its stations. Station i is lane i % LANES of tile i // LANES."""

    site: Array  # (1,) SITE
    periods: Array  # (kinds × periods_per_day,) PERIOD, in the order that a day meets them
    drivers: Array  # (classes,) DRIVER
    # (kinds + 1, DAY_MIN + 1): the energy cost's integral from the start of a day, by the minute.
    # The last row is the mean day, which stands for one whose kind is not known.
    cost_integrals: Floats
    logged: Array  # (cars,) LOGGED_CAR: a replay's cars, day after day
    day_starts: Ints  # (days + 1,): each day's first index into `logged`. (1,) without a replay.
    tiles: Array  # (tiles,) TILE
    free_at_min: Floats  # (tiles, ports, LANES): when the ports come free, earliest first
    queue_min: Floats  # (stations, ring): when the waiting cars get their ports
    # The optional parts
    one_lane: OneLane | None
    variety: Variety | None
    curves: Curves | None
    power: Power | None


def variant_of(part: object) -> object:
    """Which optional parts a world has. Worlds of one variant share their machine code."""
    if isinstance(part, tuple):
        return tuple(variant_of(each) for each in part)
    return part is None


class Outcomes(NamedTuple):
    """What one step of a batch gives. Each array is (stations,), and `TILE` has the meanings."""

    reward: Floats
    time_min: Floats  # The car's arrival
    price: Floats
    energy_kwh: Floats
    wait_min: Floats
    admitted: Bools  # Whether it charges
    decided: Bools  # False where the step only began a new episode, or had none to play
    terminated: Bools


@inlined
def _lanes(one_lane: OneLane | None, stations_left: int) -> int:
    if one_lane is not None:
        return 1
    return min(stations_left, LANES)


@inlined
def lanes_of(world: World, tile_index: int) -> int:
    """The number of stations in a tile. The last tile may not be full."""
    return _lanes(world.one_lane, len(world.queue_min) - tile_index * LANES)


@inlined
def list_positive(tile: Record, lanes: int, values: Floats) -> np.uint64:
    """Put the lanes with a positive value in `tile.listed`, and count them."""
    count = unsigned(0)
    for lane in range(lanes):
        # Every lane is written and only some are kept: an `if` here is often mispredicted.
        tile.listed[count] = lane
        count += unsigned(values[lane] > 0.0)
    return count
