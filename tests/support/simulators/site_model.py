"""Stays, smart charging and storage again, by the minute, with none of the package's code.

It keeps every minute of the episode in plain lists, and bills the whole episode afresh whenever it
needs a cost. The close must be on a whole minute.
"""

import math
from dataclasses import dataclass

import numpy as np

from support.simulators.ledger import demand_kwh, minutes

AFTER_CLOSE_MIN = 4000


@dataclass
class Visit:
    plug_in: float
    start: float
    end: float
    leave: float
    delay: float
    kwh_by_minute: np.ndarray


@dataclass
class Books:
    cost: float
    peak_kw: float
    grid_kwh: np.ndarray  # By the minute, up to the close
    flow_kwh: np.ndarray  # Into the store; negative where it gives
    level_kwh: np.ndarray  # At the start of each minute, and at the close


class Site:
    """One episode of a scenario with one kind of day, whose drivers never leave."""

    def __init__(self, keys):
        self.keys = keys
        self.close = round(keys["hours"] * 60)
        length = self.close + AFTER_CLOSE_MIN
        clock = minutes(keys.get("start", "00:00")) + np.arange(length)
        begun = [(clock - minutes(each["start"])) % 1440 for each in keys["periods"]]
        in_force = np.argmin(begun, axis=0)
        self.cost = np.array([each["energy_cost_per_kwh"] for each in keys["periods"]])[in_force]
        self.sun = np.array([each.get("solar_kw", 0) for each in keys["periods"]])[in_force] / 60
        self.limit = (keys.get("grid_limit_kw") or math.inf) / 60
        self.size = keys.get("storage_kwh", 0)
        self.most_flow = keys["storage_kw"] / 60 if self.size else 0
        self.efficiency = keys.get("storage_efficiency", 0.9)
        self.load = np.zeros(length)
        self.ports = [0.0] * keys["ports"]
        self.visits = []
        self.takings = 0.0
        self.penalties = 0.0

    def arrive(self, time, driver, price):
        """The car's visit, or None if the lot is full."""
        if sum(visit.leave > time for visit in self.visits) >= self.keys["parking_spaces"]:
            return None
        kwh = demand_kwh(driver, price)
        port = int(np.argmin(self.ports))
        plug_in = max(time, self.ports[port])
        stay_end = plug_in + driver.get("stay_min", 0)
        start = self.best_start(driver, kwh, plug_in, stay_end)
        taken, end = self.charge(driver, kwh, start)
        _, unlimited_end = self.charge(driver, kwh, plug_in, limited=False)
        delay = plug_in - time + max(0, end - max(unlimited_end, stay_end))

        visit = Visit(plug_in, start, end, max(end, stay_end), delay, taken)
        self.visits.append(visit)
        self.ports[port] = visit.leave
        self.load = self.load + taken
        self.takings += price * taken[: self.close].sum()
        self.penalties += self.keys["wait_penalty_per_min"] * min(delay, self.close - time)
        return visit

    def best_start(self, driver, kwh, plug_in, stay_end):
        if not self.keys.get("smart_charging"):
            return plug_in
        deadline = min(stay_end, self.close)
        later = [start for start in range(0, int(deadline) + 1, 15) if start > plug_in]
        costs = {}
        for start in [plug_in, *later]:
            taken, end = self.charge(driver, kwh, start, with_store=False)
            if end <= deadline:
                costs[start] = self.books(self.load + taken, with_store=False).cost
        if plug_in not in costs:
            return plug_in
        return min(start for start in costs if costs[start] <= min(costs.values()) + 1e-9)

    def power_kw(self, driver, got_kwh):
        most = min(self.keys["port_power_kw"], driver.get("max_power_kw", math.inf))
        if "charging_curve" not in driver:
            return most
        arrival = driver.get("arrival_soc", 0)
        state = arrival + (1 - arrival) * got_kwh / driver["battery_kwh"]
        return min(most, np.interp(state, *zip(*driver["charging_curve"], strict=True)))

    def charge(self, driver, kwh, start, limited=True, with_store=True):
        """The kWh that a new car takes in each minute, and when it ends."""
        left = self.limit + self.sun - self.load
        stored = limited and with_store and self.size
        if stored:
            reserve = self.reserves(left)
            level = self.levels(left[: int(start)])[-1]
        taken = np.zeros(len(left))
        got = 0.0
        for minute in range(int(start), len(left)):
            part = min(1, minute + 1 - start)
            free = left[minute] if limited else math.inf
            if stored:
                spare = level - reserve[minute + 1]
                free += min(spare, self.most_flow) if spare >= 0 else spare / self.efficiency
            amount = min(self.power_kw(driver, got) / 60 * part, max(free, 0))
            if got + amount >= kwh:
                taken[minute] = kwh - got
                return taken, max(minute, start) + part * (kwh - got) / amount
            taken[minute] = amount
            got += amount
            if stored:
                level = self.next_level(level, left[minute] - amount)
        raise AssertionError("the charge does not end")

    def next_level(self, level, left):
        if left < 0:
            return level + left
        return min(self.size, level + self.efficiency * min(left, self.most_flow))

    def levels(self, left):
        levels = [self.size]
        for each in left.tolist():
            levels.append(self.next_level(levels[-1], each))
        return np.array(levels)

    def reserves(self, left):
        reserve = np.zeros(len(left) + 1)
        for minute in range(np.flatnonzero(self.load).max(initial=0), -1, -1):
            gain = left[minute]
            if gain > 0:
                gain = self.efficiency * min(gain, self.most_flow)
            reserve[minute] = max(0, reserve[minute + 1] - gain)
        return reserve

    def books(self, load, with_store=True):
        """The episode's costs over those of a site with no cars."""
        keys = self.keys
        load = load[: self.close]
        sun = self.sun[: self.close]
        cost = self.cost[: self.close]
        level = np.full(self.close + 1, float(self.size))
        if with_store and self.size:
            level = self.levels(self.limit + sun - load)
        rise = np.diff(level)
        flow = np.where(rise > 0, rise / self.efficiency, rise)
        net = load + flow - sun
        grid = np.maximum(net, 0)

        export_price = keys.get("export_price_per_kwh", 0)
        total = grid @ (cost + keys.get("energy_cost_rise_per_kw", 0) * 60 * grid)
        total += export_price * (np.minimum(net, 0).sum() + sun.sum())
        total += (self.size - level[-1]) / self.efficiency * cost.mean()
        peak_kw = 4 * np.add.reduceat(grid, range(0, self.close, 15)).max()
        total += keys.get("demand_charge_per_kw_month", 0) * keys["hours"] / 720 * peak_kw
        return Books(total, peak_kw, grid, flow, level)

    def profit(self):
        return self.takings - self.penalties - self.books(self.load).cost
