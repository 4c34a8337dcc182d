"""What a release offers to programs, and the days that its seeds play, as plain data.

To record a new release, put a `scenario.toml` that uses its new keys in a new folder here, and run
`python tests/formats/surface.py FOLDER COMMAND...`, with commands that show its new output.
"""

import dataclasses
import inspect
import json
import shlex
import shutil
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path, PurePath

import gymnasium as gym
import numpy as np
import typer

from ev_station_cli.main import _app
from ev_station_env import ALL_TASKS

MODULES = [
    "ev_station_env",
    "ev_station_env.logs",
    "ev_station_env.rendering",
    "ev_station_env.rivals",
    "baselines",
    "baselines.exact",
    "baselines.printed",
    "baselines.reproduction",
    "agents.trained",
    "agents.training",
    "agents.vec_env",
    "ev_station_advice",
    "ev_station_advice.logs",
    "ev_station_advice.results",
]
# Named by the docs, by stored specs or by saved models, or handed to users' code.
NAMED = [
    "ev_station_env.drivers:Driver",
    "ev_station_env.observations:Situation",
    "ev_station_env.env:EVStationEnv",
    "ev_station_env.env:EVStationDiscreteEnv",
    "ev_station_env.vector:EVStationVectorEnv",
    "ev_station_env.vector:EVStationDiscreteVectorEnv",
    "ev_station_env.wrappers:PortRent",
    "ev_station_env.any_site.envs:EVStationAnySiteEnv",
    "ev_station_env.any_site.envs:EVStationAnySiteVectorEnv",
    "ev_station_env.rivals.seat:EVStationRivalEnv",
    "ev_station_env.rivals.seat:EVStationRivalVectorEnv",
    "ev_station_env.rivals.view:RivalSituation",
    "baselines.rivals.competition:StationScore",
    "baselines.rivals.solutions:MarketSolution",
    "agents.features:Standardised",
    "ev_station_advice.tariff:PostedTariff",
    "ev_station_advice.tariff:Band",
    "ev_station_advice.tariff:Surcharge",
    "ev_station_cli.main:main",
]
OURS = ("ev_station_env", "baselines", "agents", "ev_station_advice", "ev_station_cli")


def arguments(function):
    """Each argument as its name, its kind and its default."""
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:
        return []
    return [
        f"{each.name} {each.kind.name} {'required' if each.default is each.empty else 'default'}"
        + (f" {each.default!r}" if isinstance(each.default, str | int | float) else "")
        for each in found
    ]


def describe(path):
    """The arguments of a function or class, and of each public member that we define."""
    module, _, name = path.partition(":")
    thing = getattr(import_module(module), name)
    if not callable(thing):  # A tuple of names, which users index
        return {"": [f"{index} {each}" for index, each in enumerate(thing)]}
    found = {"": arguments(thing)}
    for kind in inspect.getmro(thing) if inspect.isclass(thing) else ():
        if kind.__module__.startswith(OURS):
            fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
            for member in {*vars(kind), *(field.name for field in fields)}:
                if not member.startswith(("_", "model_")):
                    value = getattr(thing, member, None)
                    found[member] = arguments(value) if callable(value) else []
    return dict(sorted(found.items()))


def names():
    listed = [f"{module}:{name}" for module in MODULES for name in import_module(module).__all__]
    return {path: describe(path) for path in listed + NAMED}


def text(default):
    """The same on every system."""
    return default.as_posix() if isinstance(default, PurePath) else str(default)


def flags():
    """Each command's options and their defaults."""
    return {
        name: {flag: text(each.default) for each in command.params for flag in each.opts}
        for name, command in typer.main.get_command(_app()).commands.items()
    }


def trajectory(env_id, scenario, seed, steps=60):
    """Every tenth step, and the totals of two episodes, under actions that need no generator."""
    env, sampled, totals = gym.make(env_id, scenario=scenario), [], []
    for episode in range(2):
        env.reset(seed=None if episode else seed)
        step, total, ended = 0, 0.0, False
        while not ended:
            pair = np.float32([np.sin(step) + 0.6, np.cos(3 * step)])
            action = 7 * step % 32 if "Discrete" in env_id else pair
            observation, reward, ended, _, info = env.step(action)
            step, total = step + 1, total + reward
            if step < steps and step % 10 == 1:
                sampled.append([*observation.tolist(), reward, *map(float, info.values())])
        totals.append([step, total])
    return {"steps": sampled, "episodes": totals}


def trajectories(folder, tasks=(*ALL_TASKS, "duopoly")):
    lone = (("EVStation-v0", 0), ("EVStationDiscrete-v0", 2**40 + 7))
    among_rivals = (("EVStationRival-v0", 0),)
    scenarios = {task: task for task in tasks} | {"sample": folder / "scenario.toml"}
    return {
        f"{env_id} {name} {seed}": trajectory(env_id, source, seed)
        for name, source in scenarios.items()
        for env_id, seed in (among_rivals if name == "duopoly" else lone)
    }


def paths(value, above=""):
    """Every key of some JSON, with the keys above it."""
    if isinstance(value, list):
        return {path for each in value for path in paths(each, above)}
    parts = value.items() if isinstance(value, dict) else ()
    return {
        path for key, each in parts for path in {f"{above}/{key}"} | paths(each, f"{above}/{key}")
    }


def output(folder, command):
    """The keys that a command prints, and the files and columns that it writes to `out`."""
    with tempfile.TemporaryDirectory() as work:
        shutil.copytree(Path(__file__).parents[2] / "examples", Path(work, "examples"))
        shutil.copy(folder / "scenario.toml", work)
        words = [sys.executable, "-m", "ev_station_cli", *shlex.split(command), "--json"]
        keys = paths(json.loads(subprocess.check_output(words, cwd=work)))
        files = {}
        for file in sorted(Path(work).glob("out/*")):
            is_table = file.suffix == ".csv"
            files[file.name] = file.read_text().splitlines()[0].split(",") if is_table else []
            if file.suffix == ".json":
                shutil.copy(file, folder)  # A sample of its format
    return {"keys": sorted(keys), "files": files}


if __name__ == "__main__":
    home = Path(sys.argv[1])
    for file, content in (
        ("surface.json", {"names": names(), "flags": flags()}),
        ("trajectories.json", trajectories(home)),
        ("outputs.json", {command: output(home, command) for command in sys.argv[2:]}),
    ):
        (home / file).write_text(json.dumps(content) + "\n")
