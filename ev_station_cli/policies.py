"""From a policy's name on the command line to the policy."""

import inspect
import re
import sys
import warnings
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from pkgutil import resolve_name
from types import ModuleType
from typing import Any, NamedTuple

from baselines.registry import POLICIES, RIVAL_POLICIES, rules_with_memory
from ev_station_cli.options import parse_pairs
from ev_station_env.errors import InputError, suggest
from ev_station_env.policy import Predictor
from ev_station_env.rivals import RivalPolicy
from ev_station_env.rivals.seating import make_for
from ev_station_env.rivals.view import View
from ev_station_env.scenario import Scenario

SHIPPED_AGENTS = ("ppo", "ppo-memory", "dqn", "sac")

Maker = Callable[[Scenario], Predictor]


class ModelFiles(NamedTuple):
    """A plain Stable-Baselines3 model, and the statistics of its `VecNormalize` if it had one."""

    model: Path
    statistics: Path | None


def usual_policies(scenario: Scenario) -> dict[str, Maker]:
    """The scripted policies of a comparison that names none."""
    names = ["optimal", *rules_with_memory(scenario)]
    if scenario.keys_beyond_paper:
        names.append("live")
    names += ["threshold", "joap", "qba", "greedy"]
    if scenario.flat_price is not None:
        low, high = scenario.price_range
        if low <= scenario.flat_price <= high:
            names.append("flat")
        else:
            warnings.warn(
                f"flat is left out: flat_price ({scenario.flat_price:g}) is outside the price "
                f"range, {low:.6g} to {high:.6g}; widen it with price_min or price_max",
                stacklevel=2,
            )
    return {name: find_policy(name) for name in names}


def is_run_folder(name: str) -> bool:
    """Whether a policy's name stands for a folder. Built-in names come first: write ./ppo."""
    if name == "ppo-memory":  # Earlier releases had no such agent, and took it for a folder.
        return Path(name, "run.json").is_file()
    return name not in POLICIES and name not in SHIPPED_AGENTS and Path(name).is_dir()


def find_policy(name: str) -> Maker:
    """What makes the named policy. An unknown name fails here, before any long work.

    A scripted policy takes its arguments after a colon, as in `qba:threshold=8,price=9`, and so
    does a user's own: `module:name:price=9`.
    """
    before_colon, _, after_colon = name.partition(":")
    if name in POLICIES:
        return _scripted_policy(name, [])
    attribute, _, own_arguments = after_colon.partition(":")
    if before_colon in POLICIES and "=" in attribute:
        return _scripted_policy(before_colon, after_colon.split(","))
    if name in SHIPPED_AGENTS or is_run_folder(name):
        from agents.trained import load_agent

        return partial(load_agent, name)
    files = model_files(name)
    if files is not None:
        from agents.plain_models import load_model

        return partial(load_model, files.model, files.statistics)
    if name in RIVAL_POLICIES:
        raise InputError(f"{name} is a policy among rival stations: use `ev-station compete`")
    if name.endswith(".zip"):
        raise InputError(
            f"opening a Stable-Baselines3 model unpickles it, which can run any code. If you trust "
            f"this one, write sb3:{name}, and add ,normalize=FILE.pkl if it used VecNormalize"
        )
    names_a_module = all(part.isidentifier() for part in before_colon.split("."))
    if names_a_module and attribute.isidentifier():
        pairs = own_arguments.split(",") if own_arguments else []
        return _users_policy(before_colon, attribute, pairs)
    hint = suggest(name, [*POLICIES, *SHIPPED_AGENTS, *RIVAL_POLICIES])
    raise InputError(f"{name!r} is not a policy, a run's folder or module:name; {hint}")


def find_rival_policy(name: str) -> Callable[[View], Any]:
    """What makes the named policy for a station of a market. A lone policy sees only its own."""
    if name in RIVAL_POLICIES:
        return partial(make_for, resolve_name(RIVAL_POLICIES[name]))
    make: Any = find_policy(name)
    if name in SHIPPED_AGENTS or is_run_folder(name):
        return lambda view: make(view.market, view.place)
    if model_files(name) is not None:
        return lambda view: make(view.market)
    return partial(make_for, make)


def _scripted_policy(name: str, pairs: list[str]) -> Maker:
    """One of `POLICIES`, with its arguments as `KEY=VALUE` pairs."""
    policy_class = resolve_name(POLICIES[name])
    return partial(policy_class, **_checked_arguments(name, policy_class, pairs))


def _checked_arguments(name: str, make: Callable[..., Any], pairs: list[str]) -> dict[str, Any]:
    """`KEY=VALUE` pairs as the arguments that `make` takes beside the scenario."""
    arguments = parse_pairs(pairs, name)
    if not arguments:
        return {}
    parameters = inspect.signature(make).parameters
    if any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
        return arguments
    known = [key for key in parameters if key != "scenario"]
    for key in arguments:
        if key not in known:
            hint = suggest(key, known) if known else "it takes none"
            raise InputError(f"{name} has no argument {key!r}: {hint}")
    return arguments


def model_files(name: str) -> ModelFiles | None:
    """The files that `sb3:MODEL.zip,normalize=FILE.pkl` names, or None for any other name."""
    if not name.startswith("sb3:"):
        return None
    files = name.removeprefix("sb3:")
    if re.fullmatch(r"(?!\d)\w+(:\w+=.*)?", files):  # This is module:name, for a user's sb3.py.
        return None
    model, normalized, statistics = files.partition(",normalize=")
    return ModelFiles(_existing_file(model), _existing_file(statistics) if normalized else None)


def _existing_file(name: str) -> Path:
    if not Path(name).is_file():
        raise InputError(f"{name}: no such file; the form is sb3:MODEL.zip,normalize=FILE.pkl")
    return Path(name)


class _WorkingFolderFinder:
    """Finds a user's modules, but only where nothing installed has the name.

    On `sys.path`, however late, a stray agents.py would take the place of our `agents`, which has
    no `__init__.py` in the wheel.
    """

    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if path is not None:  # A submodule is found through its package.
            return None
        return PathFinder.find_spec(name, [str(Path.cwd())])


def _import_users_object(module_name: str, attribute: str) -> Any:
    if _WorkingFolderFinder not in sys.meta_path:
        sys.meta_path.append(_WorkingFolderFinder)
    try:
        with redirect_stdout(sys.stderr):
            module = import_module(module_name)
            hidden_by_ours = module_name == "agents" and Path("agents.py").is_file()
            if hidden_by_ours and not hasattr(module, attribute):
                module = _import_users_agents_file()
            return getattr(module, attribute)
    except (ImportError, AttributeError, SyntaxError) as error:
        raise InputError(f"cannot load policy {module_name}:{attribute}: {error}") from None


def _import_users_agents_file() -> ModuleType:
    """The working folder's agents.py, under a name that our `agents` package does not have."""
    spec = spec_from_file_location("own_agents", "agents.py")
    assert spec is not None
    assert spec.loader is not None
    module = module_from_spec(spec)
    sys.modules[spec.name] = module
    spec.loader.exec_module(module)
    return module


def _users_policy(module_name: str, attribute: str, pairs: list[str]) -> Maker:
    name = f"{module_name}:{attribute}"
    imported = _import_users_object(module_name, attribute)
    if pairs and not _makes_policies(imported):
        raise InputError(f"{name} is not a class or a function, so it takes no arguments")
    arguments = _checked_arguments(name, imported, pairs)
    if inspect.isclass(imported) and issubclass(imported, RivalPolicy):
        return partial(imported, **arguments)  # It takes its station too.
    return partial(_make_users_policy, name, imported, arguments)


def _makes_policies(imported: Any) -> bool:
    is_function = callable(imported) and not hasattr(imported, "predict")
    return inspect.isclass(imported) or is_function


def _make_users_policy(
    name: str, imported: Any, given: dict[str, Any], scenario: Scenario
) -> Predictor:
    """A user's policy object, or what their class or function makes of the scenario."""
    policy: Predictor = imported
    if _makes_policies(imported):
        signature = inspect.signature(imported)
        first = next(iter(signature.parameters), None)
        takes_scenario = first is not None and first not in given
        arguments = (scenario,) if takes_scenario else ()
        try:
            signature.bind(*arguments, **given)
        except TypeError as error:
            raise InputError(
                f"{name} must take the scenario alone, or be given the rest as in "
                f"{name}:KEY=VALUE: {error}"
            ) from None
        policy = imported(*arguments, **given)
    if not callable(getattr(policy, "predict", None)):
        raise InputError(f"{name} gives no policy: a policy has a predict method")
    return policy
