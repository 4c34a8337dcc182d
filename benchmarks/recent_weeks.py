"""How well the dates that stand for today predict the next eight weeks, on published logs.

    python benchmarks/recent_weeks.py FOLDER

Each log is cut off at every week that has eight weeks on either side. The script prints the median
error in the next eight weeks' sessions, from the chosen window and from the whole log so far.
"""

import argparse
from pathlib import Path

import numpy as np

from ev_station_advice.logs import LogSettings
from ev_station_advice.logs.clock.stamps import DAY_S
from ev_station_advice.logs.sessions.model import Sessions
from ev_station_advice.logs.sessions.reading import read_sessions
from ev_station_advice.logs.today.window import choose_window

LOGS = {
    "dundee-lochee-rapid-2018.csv": LogSettings(),
    "epfl-fast-charging.xlsx": LogSettings(),
    "boulder.csv": LogSettings(site="all", timezone="America/Denver"),
    "norway-apartments.csv": LogSettings(site="all"),
    "acn-office.json": LogSettings(),
}
DAYS_AHEAD = 56


def sessions_per_year(sessions: Sessions, use_all: bool) -> float:
    """Today's figure, from the window that is chosen or from all the sessions."""
    _, window = choose_window(sessions, sessions, has_dates=use_all)
    return float(window.times_a_year.sum())


def report(path: Path, settings: LogSettings) -> None:
    """Print one log's errors."""
    log = read_sessions(path, settings)
    midnights_s = log.whole_days * float(DAY_S)
    window_errors = []
    whole_errors = []
    for cut in range(DAYS_AHEAD, len(midnights_s) - DAYS_AHEAD + 1, 7):
        past = log.between(-np.inf, midnights_s[cut])
        future = log.between(midnights_s[cut], midnights_s[cut + DAYS_AHEAD - 1] + DAY_S)
        truth = sessions_per_year(future, use_all=True)
        window_errors.append(abs(sessions_per_year(past, use_all=False) / truth - 1))
        whole_errors.append(abs(sessions_per_year(past, use_all=True) / truth - 1))
    print(
        f"{path.name}: {len(window_errors)} cuts, window {np.median(window_errors):.0%}, "
        f"whole log {np.median(whole_errors):.0%}"
    )


def main() -> None:
    """Report on every log."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help=f"It holds {', '.join(LOGS)}.")
    folder = parser.parse_args().folder
    for name, settings in LOGS.items():
        report(folder / name, settings)


if __name__ == "__main__":
    main()
