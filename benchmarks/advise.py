"""How long `ev-station advise` takes, on Lochee and on invented sites of 50 ports.

    python benchmarks/advise.py [LOCHEE_LOG] [--dundee LOG] [--only NAME ...] [--warm]

Each run starts with nothing compiled or solved, as a user's first one does. With `--warm`, a second
run keeps the compiled code. LOCHEE_LOG is Dundee City Council's log of Lochee's rapid chargers,
and `--dundee` is its log of all sites, for `--each-site`.
"""

import argparse
import datetime
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

PORTS = 50
DAYS = 91
PRICES = ["--price", "0.60", "--energy-cost", "0.25"]
# With these, every kind of action is searched for its best size.
COSTS = [
    "--demand-charge",
    "15",
    "--port-cost",
    "4000",
    "--storage-cost",
    "60",
]
GRID_COST = ["--grid-cost", "80"]  # It needs a limit.


def write_log(file: Path, arrival_hours: np.ndarray, kw: float, kwh: float, stay_h: float) -> None:
    """Cars that take a free port, or else leave. `arrival_hours` has a row for each day."""
    generator = np.random.default_rng(0)
    free_at_h = np.zeros(PORTS)
    rows = []
    for start_h in np.sort(arrival_hours + 24 * np.arange(DAYS)[:, None], axis=None):
        energy_kwh = generator.gamma(5, kwh / 5)
        charging_h = energy_kwh / (kw * generator.uniform(0.6, 1))
        port = free_at_h.argmin()
        if free_at_h[port] <= start_h:
            free_at_h[port] = start_h + max(charging_h, stay_h * generator.uniform(0.8, 1.2))
            times = (_stamp(start_h), _stamp(free_at_h[port]))
            rows.append((f"C{port}", *times, round(60 * charging_h, 1), round(energy_kwh, 2)))
    columns = ["Charger", "Start", "End", "Charging Time (min)", "Energy (kWh)"]
    pd.DataFrame(rows, columns=columns).to_csv(file, index=False)


def _stamp(hours: float) -> str:
    return f"{datetime.datetime(2025, 1, 6) + datetime.timedelta(hours=hours):%Y-%m-%d %H:%M:%S}"


def runs(folder: Path, lochee: Path | None, dundee: Path | None) -> dict[str, list[str]]:
    """The arguments of each run."""
    generator = np.random.default_rng(1)
    plaza = folder / "plaza.csv"
    office = folder / "office.csv"
    write_log(plaza, generator.normal(14, 4.5, (DAYS, 1000)) % 24, kw=100, kwh=35, stay_h=0)
    write_log(office, generator.normal(9, 1.5, (DAYS, 45)), kw=11, kwh=15, stay_h=8)
    found = {
        "fast-50": [str(plaza), *PRICES],
        "fast-50-power": [str(plaza), *PRICES, "--grid-limit", "3500", *GRID_COST, *COSTS],
        "office-50-power": [
            str(office),
            *PRICES,
            "--ports",
            "50",
            "--grid-limit",
            "400",
            *GRID_COST,
            *COSTS,
        ],
    }
    if lochee is not None:
        found["lochee"] = [str(lochee), *PRICES]
        found["lochee-power"] = [str(lochee), *PRICES, "--grid-limit", "200", *GRID_COST, *COSTS]
    if dundee is not None:
        found["dundee"] = [str(dundee), "--each-site", *PRICES]
        found["dundee-power"] = [*found["dundee"], *COSTS]
    return found


def timed(arguments: list[str], scratch: Path, solutions: str) -> str:
    """The seconds of one run by the clock, and those of all its processes on the CPU."""
    environment = os.environ | {
        "NUMBA_CACHE_DIR": str(scratch / "compiled"),
        "EV_STATION_CACHE": str(scratch / solutions),
    }
    command = [sys.executable, "-m", "ev_station_cli", "advise", *arguments]
    command += ["--out", str(scratch / f"advice-{solutions}")]
    before = os.times()
    began = time.perf_counter()
    subprocess.run(command, env=environment, check=True, capture_output=True)
    seconds = time.perf_counter() - began
    after = os.times()
    cpu_s = after.children_user + after.children_system
    cpu_s -= before.children_user + before.children_system
    return f"{seconds:.0f} s ({cpu_s:.0f} s of CPU)"


def main() -> None:
    """Print the time of each run."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lochee_log", nargs="?", type=Path)
    parser.add_argument("--dundee", type=Path, metavar="LOG")
    parser.add_argument("--only", nargs="+", metavar="NAME")
    parser.add_argument("--warm", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name, arguments in runs(Path(folder), options.lochee_log, options.dundee).items():
            if options.only and name not in options.only:
                continue
            scratch = Path(folder, name)
            print(f"{name}, first run: {timed(arguments, scratch, 'first')}", flush=True)
            if options.warm:
                print(f"{name}, compiled: {timed(arguments, scratch, 'second')}", flush=True)


if __name__ == "__main__":
    main()
