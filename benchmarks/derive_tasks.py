"""Derive the figures of the built-in tasks from public data, and print them as scenario keys.

    python benchmarks/derive_tasks.py EPFL_WORKBOOK SMARD_CSV OPEN_EV_DATA_JSON

The task files hold what this prints, rounded, beside their assumptions. They never change.
"""

import argparse
import json
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.cluster.vq import kmeans2

from ev_station_advice.logs.fitting.estimates import EnergyClass, driver_for

START_HOURS = [0, 6, 9, 12, 15, 18, 21]  # Of the tasks' periods
# These three are assumed.
PRICE = 0.6  # What the logged drivers paid for a kWh
ELASTICITY = 0.2  # Of the energy that a driver buys, at that price
FEES = 0.15  # What a kWh costs the station above the market's price

STATES_OF_CHARGE = [0, 30, 50, 70, 80, 90, 100]  # In percent: the points of a charging curve


def by_period(hourly: np.ndarray) -> np.ndarray:
    """Each period's mean, from 24 values along the last axis."""
    return np.add.reduceat(hourly, START_HOURS, axis=-1) / np.diff([*START_HOURS, 24])


def show(name: str, values: object) -> None:
    print(name, "=", np.round(values, 3).tolist())


def sessions(file: Path) -> None:
    """The traffic, and three classes of drivers by their mean power."""
    log = pd.read_excel(file, engine="calamine")
    profile = by_period(np.bincount(log["Arrival"].dt.hour, minlength=24))
    show("arrivals over the busiest period's", profile / profile.max())

    daily = log.groupby(log["Arrival"].dt.date).size()
    variance_beyond_poisson = daily.var() - daily.mean()
    spread = np.sqrt(variance_beyond_poisson) / daily.mean()
    show("spread of the days' traffic, beyond chance", spread)
    show("state of charge", log[["SOC arrival", "SOC departure"]].median() / 100)

    kwh = log["Energy (Wh)"] / 1000
    hours = log["Stay (min)"] / 60
    thirds_by_power = log.groupby(pd.qcut(kwh / hours, 3), observed=True)
    for rows in thirds_by_power.groups.values():
        mean_kwh = kwh[rows].mean()
        mean_kw = kwh[rows].sum() / hours[rows].sum()
        driver = driver_for(EnergyClass(1 / 3, mean_kwh), PRICE, ELASTICITY)
        show("kWh, kW, driver", [mean_kwh, mean_kw, *driver.values()])


def market(file: Path) -> None:
    """Energy costs: of the mean day, of four kinds of day, and of dull and sunny days."""
    table = pd.read_csv(file)
    time = pd.to_datetime(table["time_utc"]).dt.tz_convert("Europe/Berlin")
    columns = ["price_eur_per_mwh", "capacity_factor"]
    days = table.pivot_table(columns, index=time.dt.date, columns=time.dt.hour).dropna()
    costs = by_period(days["price_eur_per_mwh"].to_numpy()) / 1000 + FEES
    sun = by_period(days["capacity_factor"].to_numpy())
    show("mean costs", costs.mean(axis=0))

    def squared_error(fit: tuple[np.ndarray, np.ndarray]) -> float:
        centres, labels = fit
        return np.square(costs - centres[labels]).sum()

    fits = [kmeans2(costs, k=4, iter=50, minit="++", seed=seed) for seed in range(20)]
    centres, labels = min(fits, key=squared_error)
    for kind in np.argsort(centres.mean(axis=1)):
        show(f"share {np.mean(labels == kind):.3f}, costs", centres[kind])

    daily_sun = sun.sum(axis=1)
    sunny = daily_sun > np.median(daily_sun)
    for name, chosen in (("dull", ~sunny), ("sunny", sunny)):
        show(f"{name} costs", costs[chosen].mean(axis=0))
        show(f"{name} sun for each kW of panels", sun[chosen].mean(axis=0))


def curves(file: Path) -> None:
    """The median battery and charging curve of each third of the cars, by their peak power."""
    cars = [car for car in json.loads(file.read_bytes())["data"] if car["dc_charger"]]
    measured = [car for car in cars if not car["dc_charger"]["is_default_charging_curve"]]
    rows = []
    for car in sorted(measured, key=lambda car: car["dc_charger"]["max_power"]):
        curve = car["dc_charger"]["charging_curve"]
        percentages = [point["percentage"] for point in curve]
        powers_kw = [point["power"] for point in curve]
        curve_kw = np.interp(STATES_OF_CHARGE, percentages, powers_kw)
        rows.append([car["usable_battery_size"], *curve_kw])
    for third in np.array_split(np.array(rows), 3):
        name = f"{len(third)} cars: battery, then kW at {STATES_OF_CHARGE}"
        show(name, np.median(third, axis=0))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("epfl_workbook", type=Path)
    parser.add_argument("smard_csv", type=Path)
    parser.add_argument("open_ev_data_json", type=Path)
    files = parser.parse_args()
    sessions(files.epfl_workbook)
    market(files.smard_csv)
    curves(files.open_ev_data_json)
