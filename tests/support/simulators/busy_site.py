"""A busy site, simulated with none of the package's code, and the log that it writes."""

import datetime as dt
import heapq
import math
import random
from typing import NamedTuple

PRICE = 0.5
COST = 0.2
PORTS = 3
VISIT_ELASTICITY = 1.5
ENERGY_ELASTICITY = 0.2
PATIENCE_MIN = 12
PASSING_BY_HOUR = [2] * 6 + [6] * 3 + [14] * 6 + [24] * 4 + [8] * 5


class Year(NamedTuple):
    cash: float
    lost_rate: float
    sessions: list


def play(days, price_at=lambda hour, present: PRICE, seed=0, elasticity=VISIT_ELASTICITY):
    """Every passer-by draws all its numbers, so two tariffs meet the same drivers.

    `price_at` takes the hours since the first midnight, and the cars present.
    """
    rng = random.Random(seed)
    free_at = [(0.0, port) for port in range(PORTS)]
    leaving = []
    cash = 0.0
    accepted = 0
    sessions = []
    for day in range(days):
        traffic = rng.choice([0.75, 1.25])
        for hour, rate in enumerate(PASSING_BY_HOUR):
            minute = 0.0
            while (minute := minute + rng.expovariate(rate * traffic / 60)) < 60:
                now = 1440 * day + 60 * hour + minute
                usual_kwh = rng.uniform(12, 45)
                kw = rng.choice([45, 70, 110])
                price_draw = rng.random()
                patience = rng.expovariate(1 / PATIENCE_MIN)
                while leaving and leaving[0] <= now:
                    heapq.heappop(leaving)
                ratio = price_at(24 * day + hour, len(leaving)) / PRICE
                if price_draw > 1 / (1 + ratio ** (2 * elasticity)):
                    continue
                accepted += 1
                first_free, port = free_at[0]
                start = max(first_free, now)
                if start - now <= patience:
                    kwh = usual_kwh * (1 - ENERGY_ELASTICITY * math.log(ratio))
                    end = start + 60 * kwh / kw
                    heapq.heapreplace(free_at, (end, port))
                    heapq.heappush(leaving, end)
                    cash += kwh * (ratio * PRICE - COST)
                    sessions.append((start, end, kwh, port))
    return Year(cash * 365 / days, 1 - len(sessions) / accepted, sessions)


def write_log(file, days, **settings):
    def stamp(minutes):
        return f"{dt.datetime(2024, 1, 1) + dt.timedelta(minutes=minutes):%Y-%m-%d %H:%M:%S}"

    rows = [
        f"{stamp(a)},{stamp(b)},{kwh:.3f},C{port}"
        for a, b, kwh, port in play(days, seed=1, **settings).sessions
    ]
    file.write_text("\n".join(["Start,End,Energy (kWh),Charger", *rows]))
    return file
