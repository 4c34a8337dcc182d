"""Advice that is found on the first half of a log, replayed on the second half.

    python benchmarks/half_and_half.py FOLDER

FOLDER holds the public logs that are named below. Prices and costs are assumed, and are the same
for all. A cap and a battery keep their size, and as many ports are removed as were advised.
"""

import argparse
import dataclasses
from pathlib import Path
from typing import Any

from ev_station_advice import advise
from ev_station_advice.actions.changes import replay_of
from ev_station_advice.actions.ladders import Change
from ev_station_advice.logs.clock.stamps import iso_date
from ev_station_advice.logs.options import settings_of
from ev_station_advice.logs.sessions.reading import read_sessions
from ev_station_advice.results import Action
from ev_station_advice.site import Site, load_site
from ev_station_cli.advice import action_words
from ev_station_cli.advice.figures import amount, span

PRICE = 0.6
ASSUMED = {"energy_cost": 0.25, "demand_charge": 10}
COSTS: dict[str, Any] = {"port_cost": 1500, "storage_cost": 40}
LOGS: dict[str, tuple[str, dict[str, Any]]] = {
    "Lochee": ("dundee-lochee-rapid-2018.csv", {}),
    "EPFL": ("epfl-fast-charging.xlsx", {}),
    "Boulder": ("boulder.csv", {"site": "900 Walnut", "timezone": "America/Denver"}),
    "Norway": ("norway-apartments.csv", {"site": "Bl2", "power_kw": 7.2}),
}


def replayed(action: Action, ports_before: int, later: Site) -> Action:
    """The same action at the site as the second half shows it."""
    change = Change(action.kind, action.changes, action.cost_per_year)
    if action.kind == "ports":
        removed = ports_before - action.changes["ports"]
        change = dataclasses.replace(change, keys={"ports": later.scenario.ports - removed})
    replay = replay_of(later, seed=0)
    assert replay is not None  # It has a log.
    return replay.measured(change)


def main() -> None:
    """Print a row for each action that is advised and can be replayed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    for name, (file, own) in LOGS.items():
        days = read_sessions(folder / file, settings_of(own)).whole_days
        middle = int(days[len(days) // 2])
        options = ASSUMED | own
        advice = advise(folder / file, PRICE, until=iso_date(middle - 1), **COSTS, **options)
        later = load_site(folder / file, PRICE, options | {"since": iso_date(middle)}, {}, seed=0)
        assert later.calibration is not None
        growth = later.calibration.today.sessions_per_year / advice.today.sessions_per_year - 1
        print(f"{name}: split on {iso_date(middle)}, sessions {growth:+.0%}", *advice.withheld)
        for action in advice.actions:
            if action.method == "replay":
                found = replayed(action, advice.scenario.ports, later)
                gain = action.gain_per_year
                lost = [amount(each.harm.sessions_lost_per_year) for each in (action, found)]
                print(
                    f"| {name} | {action_words.title(action, advice)} "
                    f"| {amount(gain.central, '+')} ({span(gain)}) "
                    f"| {amount(found.gain_per_year.central, '+')} | {lost[0]} | {lost[1]} |"
                )


if __name__ == "__main__":
    main()
