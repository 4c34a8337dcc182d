"""Races the main job, `python train.py`, in this checkout against any git revision.

Each side runs it twice. The first run starts as in a fresh clone: from a new copy of the source,
with no compiled kernel, no solution and no list of fonts. The second has another seed, and whatever
the first has cached. The two sides take turns, and swap places in each round.

Run: python benchmarks/main_job.py REVISION [--rounds N] [-- ARGUMENTS OF train.py]
"""

import argparse
import io
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import zipfile
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CHECKOUT = "this checkout"
CACHE_VARIABLES = ("EV_STATION_CACHE", "NUMBA_CACHE_DIR", "MPLCONFIGDIR")
OCCASIONS = {"first run": "0", "second run": "1"}  # With the seed of each


@dataclass(frozen=True)
class Run:
    """What one run of the main job took, and what it gave."""

    seconds: float
    cpu_seconds: float  # With its worker's. Windows does not tell.
    share_of_optimum: float | None
    files: frozenset[str]  # The names in the run's folder


def git(*arguments: str) -> bytes:
    """What a git command prints. If it fails, git has said why, and this script ends."""
    done = subprocess.run(["git", *arguments], cwd=ROOT, stdout=subprocess.PIPE, check=False)
    if done.returncode:
        sys.exit(2)
    return done.stdout


def copy_revision(revision: str, folder: Path) -> None:
    with zipfile.ZipFile(io.BytesIO(git("archive", "--format=zip", revision))) as archive:
        archive.extractall(folder)


def copy_checkout(folder: Path) -> None:
    """The files that git does not ignore, committed or not."""
    listing = git("ls-files", "-z", "--cached", "--others", "--exclude-standard")
    for name in os.fsdecode(listing).split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)


def children_cpu_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system


def run_twice(source: Path, arguments: list[str]) -> dict[str, Run]:
    """Run `train.py` on each occasion, in one new copy of some source, with empty caches."""
    with tempfile.TemporaryDirectory() as scratch:
        clone = shutil.copytree(source, Path(scratch, "clone"))
        environment = dict(os.environ)
        environment["PYTHONPATH"] = str(clone)  # Ahead of the copy that is installed
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        for variable in CACHE_VARIABLES:
            environment[variable] = str(Path(scratch, variable))
        return {
            occasion: run_main_job(clone, environment, [*arguments, "--seed", seed])
            for occasion, seed in OCCASIONS.items()
        }


def run_main_job(clone: Path, environment: dict[str, str], arguments: list[str]) -> Run:
    earlier_folders = set(clone.glob("runs/*"))
    start = time.perf_counter()
    cpu_start = children_cpu_seconds()
    done = subprocess.run(
        [sys.executable, "train.py", *arguments],
        cwd=clone,
        env=environment,
        capture_output=True,
        check=False,
    )
    seconds = time.perf_counter() - start
    if done.returncode:
        sys.exit(done.stderr.decode(errors="replace"))

    [folder] = set(clone.glob("runs/*")) - earlier_folders
    results = json.loads((folder / "results.json").read_bytes())
    return Run(
        seconds=seconds,
        cpu_seconds=children_cpu_seconds() - cpu_start,
        share_of_optimum=results["policies"]["agent"]["share_of_optimum"],
        files=frozenset(file.name for file in folder.iterdir()),
    )


def print_run(side: str, occasion: str, run: Run) -> None:
    line = f"{side:16} {occasion:11} {run.seconds:6.1f} s, {run.cpu_seconds:6.1f} s of CPU"
    if run.share_of_optimum is not None:
        line += f", and the agent has {run.share_of_optimum:.2%} of the optimum"
    print(line, flush=True)


def print_verdict(revision: str, occasion: str, ours: list[Run], theirs: list[Run]) -> None:
    ratios = [old.seconds / new.seconds for new, old in zip(ours, theirs, strict=True)]
    print(
        f"On the {occasion}, this checkout is {statistics.median(ratios):.2f} times as fast as "
        f"{revision}: the median of {len(ratios)}, from {min(ratios):.2f} to {max(ratios):.2f}."
    )
    missing = theirs[0].files - ours[0].files
    if missing:
        print(f"But it does not write {', '.join(sorted(missing))}.")


def main() -> None:
    parser = argparse.ArgumentParser(description="Race `python train.py` against a revision.")
    parser.add_argument("revision", help="a commit, a tag or a branch")
    parser.add_argument("--rounds", type=int, default=3, help="runs of each side (default: 3)")
    parser.add_argument("arguments", nargs="*", help="for train.py, after --; not --out or --seed")
    options = parser.parse_intermixed_args()
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")

    with tempfile.TemporaryDirectory() as scratch:
        sources = {options.revision: Path(scratch, "revision"), CHECKOUT: Path(scratch, "checkout")}
        copy_revision(options.revision, sources[options.revision])
        copy_checkout(sources[CHECKOUT])
        runs: dict[tuple[str, str], list[Run]] = defaultdict(list)
        order = list(sources)
        for _ in range(options.rounds):
            for side in order:
                for occasion, run in run_twice(sources[side], options.arguments).items():
                    runs[side, occasion].append(run)
                    print_run(side, occasion, run)
            order.reverse()
    for occasion in OCCASIONS:
        ours = runs[CHECKOUT, occasion]
        print_verdict(options.revision, occasion, ours, runs[options.revision, occasion])


if __name__ == "__main__":
    main()
