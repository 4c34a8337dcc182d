"""Search for a policy that beats the optimum or its upper bound, on 200 extreme scenarios.

    python benchmarks/counter_examples.py [--curves] [FIRST_SEED [END_SEED]]

`tests/support/extreme_sites.py` makes the scenarios, and `contest.py` beside it plays them. The
exit code is 1 if any policy wins, or anything fails.
"""

import argparse
import os
import sys
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.contest import contest
from support.extreme_sites import curved_site, extreme_site

SCENARIOS = 200
FIRST_SEED = 200  # The tests play some of the lower ones.


def search(seeds: range, with_curves: bool) -> Counter[str]:
    """Print a line for each seed, and count the outcomes."""
    outcomes: Counter[str] = Counter()
    for seed in seeds:
        scenario = curved_site(seed) if with_curves else extreme_site(seed)
        start = time.process_time()
        try:
            result = contest(scenario, seed)
        except Exception:
            print(f"{seed} FAILED ({scenario.name})\n{traceback.format_exc()}", flush=True)
            outcomes["failed"] += 1
            continue
        seconds = time.process_time() - start
        line = f"{seed} {result.kind}, best share {result.best_share:.3f}, {seconds:.1f} s"
        print(f"{line} ({scenario.name})", flush=True)
        for fault in result.faults:
            print(f"    BEATEN: {fault}", flush=True)
        outcomes["beaten" if result.faults else result.kind] += 1
    return outcomes


def main() -> int:
    parser = argparse.ArgumentParser(description="Search for a policy that beats the optimum.")
    parser.add_argument("--curves", action="store_true", help="sites with cliffs and several peaks")
    parser.add_argument("first", nargs="?", type=int, default=FIRST_SEED)
    parser.add_argument("end", nargs="?", type=int)
    options = parser.parse_args()
    seeds = range(options.first, options.end or options.first + SCENARIOS)
    with tempfile.TemporaryDirectory() as cache:
        os.environ["EV_STATION_CACHE"] = cache
        outcomes = search(seeds, options.curves)
    print(dict(outcomes))
    return int(bool(outcomes["beaten"] or outcomes["failed"]))


if __name__ == "__main__":
    sys.exit(main())
