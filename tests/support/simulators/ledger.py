"""The model again, in plain Python from its definition, with none of the package's code.

It keeps whole charging sessions and does the books at the end, where the kernel keeps sorted
times and pays as it goes.
"""

import math
from dataclasses import dataclass


@dataclass
class Session:
    arrival: float
    start: float
    end: float
    price: float
    kwh: float
    kw: float


def minutes(clock):
    hour, minute = clock.split(":")
    return 60 * int(hour) + int(minute)


def demand_kwh(driver, price):
    battery, beta = driver["battery_kwh"], driver["beta_per_kwh"]
    xi = (1 - math.exp(-beta * battery)) / (driver["full_utility"] * beta)
    return battery if price == 0 else min(max(-math.log(xi * price) / beta, 0), battery)


class Ledger:
    """The books of one episode of a scenario, given as a mapping."""

    def __init__(self, keys):
        self.keys = keys
        self.close = keys["hours"] * 60
        self.sessions, self.present, self.turned_away = [], [], 0
        self.ports = [0.0] * keys["ports"]

    def move_to(self, time):
        self.present = [session for session in self.present if session.end > time]

    def arrive(self, time, driver, admit, price):
        """The car's session, or None if it leaves."""
        self.move_to(time)
        kwh = demand_kwh(driver, price)
        if not admit or kwh == 0 or len(self.present) == self.keys["parking_spaces"]:
            self.turned_away += 1
            return None
        kw = min(self.keys["port_power_kw"], driver.get("max_power_kw", math.inf))
        port = self.ports.index(min(self.ports))
        start = max(time, self.ports[port])
        session = Session(time, start, start + 60 * kwh / kw, price, kwh, kw)
        self.ports[port] = session.end
        self.sessions.append(session)
        self.present.append(session)
        return session

    def period_at(self, time):
        """The period in force, and the time at which the next begins."""
        clock = minutes(self.keys["start"]) + math.floor(time)
        periods = self.keys["periods"]
        current = min(periods, key=lambda each: (clock - minutes(each["start"])) % 1440)
        ahead = min((minutes(each["start"]) - clock - 1) % 1440 + 1 for each in periods)
        return current, math.floor(time) + ahead

    def flows(self, session):
        """Each period in which the session charges before the close, and for how many minutes."""
        time, end = session.start, min(session.end, self.close)
        while time < end:
            period, change = self.period_at(time)
            yield period, min(change, end) - time
            time = change

    def profit(self):
        keys = self.keys
        total = -self.turned_away * keys.get("rejection_penalty", 0)
        for session in self.sessions:
            for period, length in self.flows(session):
                total += (session.price - period["energy_cost_per_kwh"]) * session.kw * length / 60
            waited = min(session.start, self.close) - session.arrival
            total -= keys["wait_penalty_per_min"] * waited ** keys.get("wait_penalty_exponent", 1)
        return total
