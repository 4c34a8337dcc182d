"""Everything that a run needs to go on exactly as if it had not stopped, as tensors and JSON."""

import json
from pathlib import Path
from typing import Any, cast

import numpy as np
import torch
from stable_baselines3.common.base_class import BaseAlgorithm

from agents.run_folder import Record
from agents.vec_env import StationVecEnv
from ev_station_env.arrays import Array
from ev_station_env.errors import InputError
from ev_station_env.files import atomic_path

FORMAT = 1
_COUNTERS = (
    "num_timesteps",
    "_n_updates",
    "_n_calls",
    "_episode_num",
    "_current_progress_remaining",
    "exploration_rate",
)
_BUFFER_ARRAYS = ("observations", "next_observations", "actions", "rewards", "dones")


def _arrays(model: Any) -> dict[str, Array]:
    """The live arrays outside the networks, as bytes."""
    arrays = cast(StationVecEnv, model.env)._state()
    arrays |= {"last_obs": model._last_obs, "last_starts": model._last_episode_starts}
    if hasattr(model, "replay_buffer"):
        arrays |= {f"buffer.{name}": getattr(model.replay_buffer, name) for name in _BUFFER_ARRAYS}
    if getattr(model, "log_ent_coef", None) is not None:
        arrays["log_ent_coef"] = model.log_ent_coef.detach().numpy()
    return {name: array.reshape(-1).view(np.uint8) for name, array in arrays.items() if array.size}


def save_checkpoint(file: Path, model: BaseAlgorithm, record: Record) -> None:
    """Call between two rollouts."""
    buffer = getattr(model, "replay_buffer", None)
    plain = {
        "record": record.model_dump(mode="json"),
        "counters": {name: getattr(model, name) for name in _COUNTERS if hasattr(model, name)},
        "buffer": {} if buffer is None else {"pos": buffer.pos, "full": buffer.full},
        "numpy_random": np.random.get_state(legacy=False),  # noqa: NPY002 (SB3 draws from it)
        "action_random": model.action_space.np_random.bit_generator.state,
    }
    content = {
        "format": FORMAT,
        "plain": json.dumps(plain, default=lambda value: value.tolist()),
        "parameters": model.get_parameters(),
        "arrays": {name: torch.from_numpy(array) for name, array in _arrays(model).items()},
        "torch_random": torch.get_rng_state(),
    }
    with atomic_path(file) as scratch:
        torch.save(content, scratch)


def restore_checkpoint(file: Path, model: BaseAlgorithm) -> Record:
    """Put a newly built model where the checkpoint was taken, and give the record as it was."""
    try:
        content = torch.load(file, map_location="cpu", weights_only=True)
        if content["format"] != FORMAT:
            raise ValueError(f"format {content['format']}")
        plain = json.loads(content["plain"])
        model.set_parameters(content["parameters"], device="cpu")
        for name, array in _arrays(model).items():
            array[:] = content["arrays"][name].numpy()
        cast(StationVecEnv, model.env)._stations.check_state()
        for name in plain["counters"].keys() & _COUNTERS:
            setattr(model, name, plain["counters"][name])
        if buffer := getattr(model, "replay_buffer", None):
            buffer.pos, buffer.full = plain["buffer"]["pos"], plain["buffer"]["full"]
        np.random.set_state(plain["numpy_random"])  # noqa: NPY002
        model.action_space.np_random.bit_generator.state = plain["action_random"]
        torch.set_rng_state(content["torch_random"])
        return Record(**plain["record"])
    except Exception as error:  # torch and numpy each fail in many ways.
        raise InputError(
            f"{file} is damaged or from a later release ({type(error).__name__}), so the run "
            "cannot resume; the agent beside it is unharmed"
        ) from error
