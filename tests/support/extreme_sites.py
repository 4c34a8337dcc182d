"""Small seeded scenarios that reach the ends of every key's legal range.

Each is an awkward but plausible site (costs below zero, free waiting, hours with no cars), in which
two keys are then pushed to an end. The seeds go through all the ends in turn.
"""

import warnings
from itertools import count

import numpy as np

from ev_station_env import InputError, Scenario
from ev_station_env.kernel.power.promises import HORIZON_MIN
from ev_station_env.scenario import model, stations
from ev_station_env.scenario.drivers import MAX_CURVE_POINTS
from ev_station_env.scenario.keys import CURVE_KEYS
from ev_station_env.scenario.validation import LARGEST, SMALLEST

MOST_CARS = 300  # In an episode, so that a rule can be tuned in a second or so
POSITIVE = (SMALLEST, LARGEST)
NON_NEGATIVE = (0, LARGEST)
SIGNED = (-LARGEST, LARGEST)
ZIGZAG = [[n / MAX_CURVE_POINTS, 90 if n % 2 else 3] for n in range(MAX_CURVE_POINTS)]

# A dotted key is set in one row of its table. A table's own ends are its number of rows.
ENDS = {
    "ports": (1, stations.MAX_PORTS),
    "port_power_kw": POSITIVE,
    "parking_spaces": (1, stations.MAX_SPACES),
    "wait_penalty_per_min": NON_NEGATIVE,
    "wait_penalty_exponent": (1, 5),
    "rejection_penalty": NON_NEGATIVE,
    "start": ("00:00", "23:59"),
    "hours": (0.001, model.MAX_HOURS),
    "arrival_scale": NON_NEGATIVE,
    "price_min": NON_NEGATIVE,
    "price_max": NON_NEGATIVE,
    "grid_limit_kw": POSITIVE,
    "export_price_per_kwh": SIGNED,
    "energy_cost_rise_per_kw": NON_NEGATIVE,
    "demand_charge_per_kw_month": NON_NEGATIVE,
    "storage_kwh": (0, SMALLEST, LARGEST),
    "storage_kw": POSITIVE,
    "storage_efficiency": (SMALLEST, 1),
    "periods": (1, 24),
    "periods.arrivals_per_hour": (0, model.MAX_ARRIVALS_PER_HOUR),
    "periods.energy_cost_per_kwh": SIGNED,
    "periods.solar_kw": NON_NEGATIVE,
    "days": (1, model.MAX_DAYS),
    "days.share": (0, 1),
    "days.arrival_scale": (0,),
    "days.walk_away_scale": (0.001, 1000),
    "drivers": (1, model.MAX_DRIVERS),
    "drivers.share": (0, 1),
    "drivers.battery_kwh": POSITIVE,
    "drivers.full_utility": POSITIVE,
    "drivers.beta_per_kwh": POSITIVE,
    "drivers.max_power_kw": POSITIVE,
    "drivers.walk_away_price": POSITIVE,
    "drivers.walk_away_steepness": (0.1, 1000),
    "drivers.patience_min": POSITIVE,
    "drivers.charging_curve": ([[0.5, 20]], [[0.4, LARGEST], [0.4001, 1]], ZIGZAG),
    "drivers.arrival_soc": (0, 1 - 1e-9),
    "drivers.stay_min": (0, HORIZON_MIN),
}
# These are drawn either way in every site that can have them.
SWITCHES = ("driver_known", "traffic_known", "walk_away_known", "smart_charging")
_REPLACED = {
    "demand_curve": ("full_utility", "beta_per_kwh"),
    "acceptance_curve": ("walk_away_price", "walk_away_steepness"),
    "patience_curve": ("patience_min",),
}
ALL_ENDS = [(key, value) for key, values in ENDS.items() for value in values]


def extreme_site(seed):
    """The scenario of this seed. Its name says which keys are at an end."""
    for attempt in count():  # Some ends rule out others.
        rng = np.random.default_rng([seed, attempt])
        ends = dict([ALL_ENDS[rng.integers(len(ALL_ENDS))], ALL_ENDS[seed % len(ALL_ENDS)]])
        content = _awkward_site(rng, ends)
        for key, value in ends.items():
            _push(content, key, value, rng)
        _make_fit(content, ends)
        name = ", ".join(f"{key} = {str(value)[:24]}" for key, value in ends.items())
        try:
            with warnings.catch_warnings(action="ignore"):  # Of keys that an end makes idle
                return _with_few_cars(Scenario.load(content, name=name), ends)
        except InputError:
            if attempt > 500:
                raise
    raise AssertionError


def curved_site(seed):
    """An awkward site whose formulas are replaced by curves, with cliffs and several peaks."""
    rng = np.random.default_rng([seed, len(CURVE_KEYS)])
    content = _awkward_site(rng, {"price_max": None})
    content["price_max"] = content["price_min"] + rng.uniform(0.5, 2)
    used = [key for key in CURVE_KEYS if rng.random() < 0.7] or [CURVE_KEYS[seed % 2]]
    if "wait_penalty_curve" in used:
        del content["wait_penalty_per_min"], content["wait_penalty_exponent"]
        steps = _stairs(rng, rng.choice([5, 60]), rng.uniform(1, 20))
        content["wait_penalty_curve"] = [[x, steps[0][1] - y] for x, y in steps]
    for number, driver in enumerate(content["drivers"]):
        curves = {
            "demand_curve": _stairs(rng, content["price_max"], 1.2 * driver["battery_kwh"]),
            "acceptance_curve": _stairs(rng, content["price_max"], 1),
            "patience_curve": _stairs(rng, rng.choice([5, 60]), 1),
        }
        for key, replaced in _REPLACED.items():
            if key in used and (number == 0 or rng.random() < 0.7):  # A class may mix the two.
                driver[key] = curves[key]
                for each in replaced:
                    driver.pop(each, None)
    with warnings.catch_warnings(action="ignore"):
        return _with_few_cars(Scenario.load(content, name=", ".join(used)), {})


def _stairs(rng, width, height):
    """A curve that falls from `height` by flats, slopes and cliffs, to 0 or to a tail."""
    steps = rng.integers(1, 5)
    edges = np.sort(rng.uniform(0, width, 2 * steps)).reshape(steps, 2)
    levels = [1, *np.sort(rng.uniform(0, 1, steps - 1))[::-1], 0]
    levels[-1] = levels[-2] * rng.choice([0, 0, 0.3])
    points = []
    for (begins, ends), above, below in zip(edges, levels, levels[1:], strict=False):
        if rng.random() < 0.5:
            ends = begins + 1e-9
        points += [[begins, height * above], [ends, height * below]]
    return points


def _awkward_site(rng, ends):
    def has(key, chance):
        """Whether the site uses a key: by chance, or because an end needs it."""
        return rng.random() < chance or any(key in name for name in ends)

    ports = int(rng.choice([1, 2, 2, 3]))
    port_kw = rng.uniform(20, 100)
    period_count = ends.get("periods", rng.integers(2, 5))
    content = {
        "ports": ports,
        "port_power_kw": port_kw,
        "parking_spaces": ports + int(rng.choice([0, 1, 4, 30])),
        "wait_penalty_per_min": rng.choice([0, 0.01, rng.uniform(0.05, 1)]),
        "wait_penalty_exponent": rng.choice([1, 1, 2]),
        "rejection_penalty": rng.choice([0, 0, rng.uniform(0, 20)]),
        "start": "08:00",
        "hours": rng.choice([rng.uniform(0.05, 1), *rng.uniform(1, 10, 4), rng.uniform(24, 30)]),
        "driver_known": bool(rng.random() < 0.5),
        "periods": _periods(rng, period_count, ports),
    }
    if has("price_m", 0.6):
        content["price_min"] = rng.choice([0, rng.uniform(0, 0.8)])
        content["price_max"] = content["price_min"] + rng.choice([0, *rng.uniform(0, 2, 2)])

    shares = rng.dirichlet(np.ones(ends.get("drivers", rng.integers(1, 3))))
    leave = has("walk_away", 0.6)
    stay = has("stay_min", 0.4)
    curve = has("charging_curve", 0.25) or "drivers.arrival_soc" in ends
    content["drivers"] = [_driver(rng, share, leave, stay, curve) for share in shares]
    content["smart_charging"] = stay and bool(rng.random() < 0.5)

    if has("days", 0.35):
        shares = rng.dirichlet(np.ones(ends.get("days", 2)))
        content["days"] = [_day(rng, share, period_count, leave) for share in shares]
        content["traffic_known"] = bool(rng.random() < 0.5)
        content["walk_away_known"] = not leave or bool(rng.random() < 0.5)

    shares_power = rng.random() < 0.6
    if has("storage", 0.3 * shares_power):
        content["storage_kwh"] = rng.uniform(5, 200)
        content["storage_kw"] = rng.uniform(0.2, 2) * port_kw
        content["storage_efficiency"] = rng.uniform(0.3, 1)
    if has("grid_limit", 0.6 * shares_power) or "storage_kwh" in content:
        content["grid_limit_kw"] = rng.uniform(0.15, 1) * ports * port_kw
    if has("demand_charge", 0.4 * shares_power):
        content["demand_charge_per_kw_month"] = rng.uniform(1, 60)
    if has("cost_rise", 0.3 * shares_power):
        content["energy_cost_rise_per_kw"] = rng.uniform(0, 0.005)
    if has("solar", 0.4 * shares_power) or "export_price_per_kwh" in ends:
        content["export_price_per_kwh"] = rng.uniform(-0.5, 0.8)
        for period in content["periods"]:
            period["solar_kw"] = rng.choice([0, 1, 1]) * rng.uniform(0, 80)
    return content


def _periods(rng, period_count, ports):
    """The first opens the episode, and the others follow within hours."""
    later_min = rng.choice(np.arange(1, 480), period_count - 1, replace=False)
    periods = [
        {
            "start": f"{8 + start_min // 60}:{start_min % 60:02}",
            "arrivals_per_hour": rng.choice([0, 1, 1, 4]) * rng.uniform(0.5, 5) * ports,
            "energy_cost_per_kwh": rng.choice([0, *rng.uniform(-1, 1, 3)]),
        }
        for start_min in (0, *later_min)
    ]
    periods[0]["arrivals_per_hour"] += ports
    return periods


def _driver(rng, share, leave, stay, curve):
    driver = {
        "share": share,
        "battery_kwh": rng.uniform(10, 60),
        "full_utility": rng.uniform(15, 60),
        "beta_per_kwh": rng.uniform(0.02, 0.12),
        "max_power_kw": rng.uniform(25, 120),
    }
    if leave:
        driver["walk_away_price"] = rng.uniform(0.4, 1.5)
        driver["walk_away_steepness"] = rng.uniform(2, 8)
    if rng.random() < 0.5:
        driver["patience_min"] = rng.choice([3, 20, 300])
    if stay:
        driver["stay_min"] = rng.uniform(5, 240)
    if curve:
        driver["charging_curve"] = [[soc, rng.uniform(15, 110)] for soc in (0, 0.4, 0.8, 1)]
        driver["arrival_soc"] = rng.uniform(0, 0.5)
    return driver


def _day(rng, share, period_count, leave):
    day = {"share": share, "arrival_scale": rng.uniform(0.3, 2)}
    if rng.random() < 0.5:
        day["energy_cost_per_kwh"] = rng.uniform(-1, 1, period_count).tolist()
    if leave:
        day["walk_away_scale"] = rng.uniform(0.5, 2)
    return day


def _push(content, key, value, rng):
    if "." not in key:
        if not isinstance(content.get(key), list):  # A table already has its number of rows.
            content[key] = value
        return
    table, name = key.split(".")
    rows = content[table]
    chosen = rows[rng.integers(len(rows)) if table == "periods" and value == 0 else 0]
    if name == "share":
        for row in rows:
            row["share"] = (1 - value) / max(len(rows) - 1, 1)
    chosen[name] = value


def _make_fit(content, ends):
    """Move the keys that would make an end illegal, or too slow."""
    if "parking_spaces" in ends:
        content["ports"] = min(content["ports"], content["parking_spaces"])
    content["parking_spaces"] = max(content["parking_spaces"], content["ports"])
    if "price_min" in ends:
        content["price_max"] = max(content["price_max"], content["price_min"])
    if "price_max" in ends:
        content["price_min"] = min(content["price_min"], content["price_max"])
    if max(ends.get("days", 0), ends.get("drivers", 0)) > 2 and "hours" not in ends:
        content["hours"] = min(content["hours"], 0.5)  # Each row takes time to solve.
    if ends.get("arrival_scale"):
        for period in content["periods"]:
            period["arrivals_per_hour"] /= ends["arrival_scale"]
    if ends.get("grid_limit_kw") == SMALLEST:  # Or no charge would end within the horizon
        for driver in content["drivers"]:
            driver["battery_kwh"] = driver["full_utility"] = SMALLEST


def _with_few_cars(site, ends):
    if site.expected_cars <= MOST_CARS:
        return site
    if "hours" in ends:
        scale = site.arrival_scale * MOST_CARS / site.expected_cars
        return Scenario.load(site, arrival_scale=scale)
    while site.expected_cars > MOST_CARS:
        site = Scenario.load(site, hours=site.hours / 2)
    return site
