"""Time and memory of `ev-station calibrate` on a long log. Needs Linux or macOS.

    python benchmarks/reading.py [--rows 1000000] [--repeats 3] [FORMAT ...]

Every start, end and session number differs, which is the reader's worst case.
"""

import argparse
import csv
import datetime as dt
import json
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

HEADER = ("Session ID", "Site", "Charger", "Connector", "Model", "Start", "End", "Energy (kWh)")


class Row(NamedTuple):
    """One session, in the order of `HEADER`."""

    number: int
    site: str
    charger: str
    connector: int
    model: str
    start: dt.datetime
    end: dt.datetime
    energy_kwh: float


def sessions(count: int) -> Iterator[Row]:
    """A network of 200 chargers, with a start a minute."""
    rng = random.Random(0)
    start = dt.datetime(2022, 1, 1)
    for number in range(count):
        start += dt.timedelta(seconds=rng.randint(1, 120))
        end = start + dt.timedelta(seconds=rng.randint(600, 4000))
        charger = number % 200
        energy_kwh = round(rng.uniform(2, 60), 3)
        yield Row(
            number, f"Site {charger // 4}", f"CP{charger}", 1, "Rapid", start, end, energy_kwh
        )


def write_csv(path: Path, rows: Iterator[Row]) -> None:
    """ISO times in UTC."""
    with path.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow(HEADER)
        for *labels, start, end, energy_kwh in rows:
            writer.writerow([*labels, f"{start}Z", f"{end}Z", energy_kwh])


def write_billed_csv(path: Path, rows: Iterator[Row]) -> None:
    """The same, with the amounts before and after VAT: 0.50 a kWh, and 1.00 a session."""
    with path.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow([*HEADER, "Cost excl. VAT (EUR)", "Cost incl. VAT (EUR)"])
        for *labels, start, end, energy_kwh in rows:
            net = 0.5 * energy_kwh + 1
            amounts = [f"{net:.2f}", f"{1.21 * net:.2f}"]
            writer.writerow([*labels, f"{start}Z", f"{end}Z", energy_kwh, *amounts])


def write_european_csv(path: Path, rows: Iterator[Row]) -> None:
    """UTF-16, semicolons, decimal commas and the day first."""
    with path.open("w", encoding="utf-16", newline="") as stream:
        writer = csv.writer(stream, delimiter=";")
        writer.writerow(HEADER)
        for *labels, start, end, energy_kwh in rows:
            times = [f"{time:%d/%m/%Y %H:%M:%S}" for time in (start, end)]
            writer.writerow([*labels, *times, str(energy_kwh).replace(".", ",")])


def write_json(path: Path, rows: Iterator[Row]) -> None:
    """A list of records."""
    with path.open("w", encoding="utf-8") as stream:
        stream.write('{"sessions": [')
        for index, row in enumerate(rows):
            if index > 0:
                stream.write(",")
            record = dict(zip(HEADER, row, strict=True))
            stream.write(json.dumps(record, default=str))
        stream.write("]}")


def write_xlsx(path: Path, rows: Iterator[Row]) -> None:
    """Typed cells. Needs openpyxl, which takes minutes over a million rows."""
    from openpyxl import Workbook  # type: ignore[import-untyped]

    book = Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.append(HEADER)
    for row in rows:
        sheet.append(row)
    book.save(path)


WRITERS: dict[str, Callable[[Path, Iterator[Row]], None]] = {
    "csv": write_csv,
    "billed.csv": write_billed_csv,
    "european.csv": write_european_csv,
    "json": write_json,
    "xlsx": write_xlsx,
}


def measure(log: Path) -> str:
    """Calibrate in a process of its own, start-up included."""
    command = [sys.executable, "-m", "ev_station_cli", "calibrate", str(log), "--price", "0.5"]
    command += ["--site", "all", "--timezone", "Europe/Paris", "--json"]
    command += ["--out", f"{log}.toml", "--overwrite"]
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        output = process.stdout.read() if process.stdout else b""
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"calibrate failed on {log.name}")
    elapsed_s = time.perf_counter() - began
    cpu_s = usage.ru_utime + usage.ru_stime
    bytes_in_unit = 1 if sys.platform == "darwin" else 1024
    peak_gb = usage.ru_maxrss * bytes_in_unit / 1e9
    sessions_used = json.loads(output)["sessions_used"]
    return (
        f"{sessions_used:,} sessions, {log.stat().st_size / 1e6:.0f} MB: {cpu_s:.1f} s of CPU, "
        f"{elapsed_s:.1f} s in all, {peak_gb:.2f} GB"
    )


def main() -> None:
    """Write each log, and measure its reading."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("formats", nargs="*", metavar="FORMAT", help=", ".join(WRITERS))
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    unknown = set(arguments.formats) - set(WRITERS)
    if unknown:
        parser.error(f"unknown format {min(unknown)!r}; choose from {', '.join(WRITERS)}")
    for name in arguments.formats or WRITERS:
        with tempfile.TemporaryDirectory() as folder:
            log = Path(folder) / f"log.{name}"
            WRITERS[name](log, sessions(arguments.rows))
            for _ in range(arguments.repeats):
                print(f"{name}: {measure(log)}", flush=True)


if __name__ == "__main__":
    main()
