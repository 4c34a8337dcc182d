"""Compute the built-in tasks' tuned rules and optima again, and write them into the package.

Run it after any change to a tuner or to the solver, with an empty cache:

    EV_STATION_CACHE=$(mktemp -d) python benchmarks/ship_solutions.py

Arguments, such as `optim` for the solver's, name the entries to replace by how their keys begin.
The others are then kept, and any that are missing are added.
"""

import json
import sys
import warnings

from baselines import RivalAware, solve_market
from baselines.benchmarking import TUNED_RULES, Task
from baselines.cache import SHIPPED_FILE, Entries, computing_afresh, shipped
from ev_station_cli.policies import find_policy
from ev_station_env import ALL_TASKS
from ev_station_env.files import write_text

USUAL_RULES = (*TUNED_RULES, "joap", "one-price", "optimal")


def entries_of(name: str, prefixes: tuple[str, ...]) -> Entries:
    """What the benchmark, and the usual policies, ask the cache for on this task."""
    with computing_afresh(*prefixes) as entries, warnings.catch_warnings(action="ignore"):
        task = Task(name)
        for rule in (task.best_rule, task.best_adaptive_rule, *USUAL_RULES):
            find_policy(rule)(task.scenario)
        if not task.has_values:
            task.long_run_of_rule()
    return entries


def entries_of_duopoly(prefixes: tuple[str, ...]) -> Entries:
    """The same for the built-in market."""
    with computing_afresh(*prefixes) as entries:
        solve_market("duopoly", "equilibrium")
        solve_market("duopoly", "cartel")
        RivalAware("duopoly")
    return entries


def main() -> None:
    prefixes = tuple(sys.argv[1:]) or ("",)
    entries = {key: entry for key, entry in shipped().items() if not key.startswith(prefixes)}
    for name in ALL_TASKS:
        entries |= entries_of(name, prefixes)
    entries |= entries_of_duopoly(prefixes)
    lines = (f"{json.dumps(key)}: {json.dumps(entry)}" for key, entry in sorted(entries.items()))
    write_text(SHIPPED_FILE, "{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
