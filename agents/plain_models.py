"""Models that Stable-Baselines3 saved by itself. Opening one unpickles it, which can run code."""

import json
import pickle
import zipfile
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import torch
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.utils import ConstantSchedule
from stable_baselines3.common.vec_env import VecNormalize

from ev_station_env.errors import InputError
from ev_station_env.evaluation.adapting import adapt
from ev_station_env.policy import Predictor
from ev_station_env.scenario import Scenario


def load_model(file: Path, normalize: Path | None, scenario: Scenario) -> Predictor:
    """A `model.zip` of any algorithm, behind the statistics that `VecNormalize.save` wrote."""
    try:
        _check_library(file)
        data, parameters, _ = load_from_zip_file(file, device="cpu")
        assert data is not None
        network = _build_network(data)
        network.load_state_dict(parameters["policy"])
    except InputError:
        raise
    except Exception as error:  # zipfile, pickle and torch each fail in many ways.
        raise InputError(
            f"{file} cannot be opened as a Stable-Baselines3 model: {error!r}"
        ) from error
    normaliser = None
    if normalize is not None:
        normaliser = _load_normaliser(normalize, data["observation_space"])
    # The file does not name its algorithm, so this stands in for the model.
    model = SimpleNamespace(
        **data, predict=network.predict, get_vec_normalize_env=lambda: normaliser
    )
    if scenario.stations:  # It is adapted as it takes its seat.
        return model
    return adapt(model, scenario)[0]


def _check_library(file: Path) -> None:
    """SB3 would only warn that it cannot unpickle a class of sb3-contrib, and leave it out."""
    with zipfile.ZipFile(file) as archive:
        module = json.loads(archive.read("data"))["policy_class"].get("__module__", "")
    if module.startswith("sb3_contrib.") and find_spec("sb3_contrib") is None:
        raise InputError(f"{file} is a model of sb3-contrib: pip install sb3-contrib")


def _build_network(data: dict[str, Any]) -> Any:
    """The policy that a model's saved attributes describe, with untrained weights."""
    policy_class = data["policy_class"]
    arguments = dict(data["policy_kwargs"])
    if data.get("use_sde"):
        arguments["use_sde"] = True
    spaces = [data["observation_space"], data["action_space"]]
    with torch.random.fork_rng(devices=[]):  # Loading leaves the caller's random state alone.
        if "delta_std_schedule" in data:  # ARS takes no gradients, so its policy has no optimiser.
            return policy_class(*spaces, **arguments)
        return policy_class(*spaces, ConstantSchedule(0.0), **arguments)


def _load_normaliser(file: Path, space: Any) -> VecNormalize:
    try:
        normaliser = pickle.loads(file.read_bytes())
    except Exception as error:
        raise InputError(f"{file} is not what VecNormalize.save writes: {error!r}") from error
    if not isinstance(normaliser, VecNormalize) or normaliser.observation_space != space:
        raise InputError(f"{file} does not hold a VecNormalize for this model's observations")
    return normaliser
