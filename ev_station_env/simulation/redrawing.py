"""Drawing afresh all that a policy cannot see of a lone station, for `fork`."""

import numpy as np

from ev_station_env.arrays import Floats
from ev_station_env.kernel import stepping
from ev_station_env.kernel.calendar import Calendar, key_for
from ev_station_env.kernel.power import storage
from ev_station_env.kernel.state import HIDDEN, RUNNING
from ev_station_env.simulation.building import without_replay
from ev_station_env.simulation.stations import Stations


def redraw(stations: Stations, random: np.random.Generator, today_chances: Floats | None) -> None:
    """Give a station other coming cars, answers and days, and other later episodes.

    `today_chances` is the belief over today's kind, where a policy is not told it.
    """
    stations.world = without_replay(stations.world)
    stations.seed(random.integers(2**62))
    if stations.field("phase")[0] != RUNNING:
        return

    stream, choice_stream, day_key = random.integers(2**64, size=3, dtype=np.uint64)
    stations.set_field("stream", stream)
    stations.set_field("choice_stream", choice_stream)
    stations.set_field("accepted_share", 1.0)

    scenario = stations.scenario
    if not scenario.driver_known:
        stations.set_field("driver", _draw(random, scenario.shares))
    if scenario.days:
        stations.set_field("tomorrow", _draw(random, _tomorrow_chances(stations)))
    if today_chances is not None:
        _change_today(stations, _draw(random, today_chances))
    _change_other_days(stations, day_key)
    stepping.restore(stations.world)
    if scenario.storage_kwh:
        storage.revalue(stations.world)


def _draw(random: np.random.Generator, chances: Floats) -> int:
    return int(random.choice(len(chances), p=chances / chances.sum()))


def _tomorrow_chances(stations: Stations) -> Floats:
    """The kinds' shares. Once tomorrow is in sight, only the kinds that look like it count."""
    observations = stations.observations
    shares = stations.scenario.timetable.day_shares
    seen = np.ravel(observations.decode(stations.reset(chosen=False)).next_day)[0]
    if seen == HIDDEN:
        return shares
    return np.asarray(shares * (observations.apparent_day == seen))


def _change_today(stations: Stations, kind: int) -> None:
    periods_per_day = stations.world.site[0].periods_per_day
    period_of_day = stations.field("period") % periods_per_day
    stations.set_field("today", kind)
    stations.set_field("period", kind * periods_per_day + period_of_day)


def _change_other_days(stations: Stations, random_bits: np.uint64) -> None:
    variety = stations.world.variety
    if variety is not None:
        day, today, tomorrow = (stations.field(name)[0] for name in ("day", "today", "tomorrow"))
        key = key_for(variety, Calendar(day, today, tomorrow, random_bits))
        stations.set_field("day_key", np.uint64(key))
