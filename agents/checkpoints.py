"""Everything that a run needs to go on exactly as if it had not stopped, as tensors and JSON."""

import io
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.base_class import BaseAlgorithm

from agents.building import build_model
from agents.competing import learners, stations_of
from agents.first_checkpoint_format import stations_of_format_1
from agents.run_folder import Record
from agents.weights import check_weights
from ev_station_env.arrays import Array
from ev_station_env.errors import InputError
from ev_station_env.files import write_bytes

FORMAT = 2
# Attributes of an SB3 model. Each algorithm has some of them.
_COUNTERS = (
    "num_timesteps",
    "_n_updates",
    "_n_calls",
    "_episode_num",
    "_current_progress_remaining",
    "exploration_rate",
)
_BUFFER_ARRAYS = ("observations", "next_observations", "actions", "rewards", "dones")


def save_checkpoint(file: Path, model: BaseAlgorithm, record: Record) -> None:
    """Call between two rollouts."""
    json_part = {
        "record": record.model_dump(mode="json"),
        "counters": {name: getattr(model, name) for name in _COUNTERS if hasattr(model, name)},
        "buffer": {},
        "numpy_random": np.random.get_state(legacy=False),  # noqa: NPY002 (SB3 draws from it)
        "action_random": model.action_space.np_random.bit_generator.state,
    }
    buffer = getattr(model, "replay_buffer", None)
    if buffer is not None:
        json_part["buffer"] = {"pos": buffer.pos, "full": buffer.full}
    content = {
        "format": FORMAT,
        "plain": json.dumps(json_part, default=lambda array: array.tolist()),
        **_learned(model),
        "stations": _as_tensors(stations_of(model).saved_arrays()),
        "torch_random": torch.get_rng_state(),
    }
    if rivals := learners(model)[1:]:
        content["rivals"] = [_learned(rival) for rival in rivals]
    # torch reports a full disk as a RuntimeError, so it writes to memory.
    stream = io.BytesIO()
    torch.save(content, stream)
    write_bytes(file, stream.getvalue())


def load_checkpoint(file: Path, record: Record) -> tuple[BaseAlgorithm, Record]:
    """A run's model and its record, as they were when the checkpoint was taken.

    The global random generators of numpy and torch are put back too.
    """
    with _reporting_damage(file):
        content = torch.load(file, map_location="cpu", weights_only=True)
        weights = content["parameters"]["policy"]
    check_weights(weights, file, record)
    model = build_model(record.load_recipe(), record.load_scenario(), record.seed)
    with _reporting_damage(file):
        return model, _restore(model, content)


def _restore(model: BaseAlgorithm, content: dict[str, Any]) -> Record:
    """Put what `save_checkpoint` saved into a newly built model. Returns the saved record."""
    stations_of(model).restore(_saved_stations(content, model.n_envs))
    json_part = json.loads(content["plain"])
    for learner, saved in zip(learners(model), [content, *content.get("rivals", ())], strict=True):
        learner.set_parameters(saved["parameters"], device="cpu")
        for name, array in _model_arrays(learner).items():
            array[:] = saved["arrays"][name].numpy()
        for name, value in json_part["counters"].items():
            if name in _COUNTERS:
                setattr(learner, name, value)
    buffer = getattr(model, "replay_buffer", None)
    if buffer is not None:
        buffer.pos = json_part["buffer"]["pos"]
        buffer.full = json_part["buffer"]["full"]

    np.random.set_state(json_part["numpy_random"])  # noqa: NPY002
    model.action_space.np_random.bit_generator.state = json_part["action_random"]
    torch.set_rng_state(content["torch_random"])
    return Record(**json_part["record"])


def _learned(model: BaseAlgorithm) -> dict[str, Any]:
    """What each of a run's models has of its own."""
    return {"parameters": model.get_parameters(), "arrays": _as_tensors(_model_arrays(model))}


def _model_arrays(model: Any) -> dict[str, Array]:
    """The model's arrays outside its networks, as bytes. Writing to one changes the model."""
    arrays = {"last_obs": model._last_obs, "last_starts": model._last_episode_starts}
    if hasattr(model, "replay_buffer"):
        for name in _BUFFER_ARRAYS:
            arrays[f"buffer.{name}"] = getattr(model.replay_buffer, name)
    if getattr(model, "log_ent_coef", None) is not None:
        arrays["log_ent_coef"] = model.log_ent_coef.detach().numpy()
    return {name: array.reshape(-1).view(np.uint8) for name, array in arrays.items() if array.size}


def _saved_stations(content: dict[str, Any], count: int) -> dict[str, Array]:
    if content["format"] == FORMAT:
        return _as_arrays(content["stations"])
    if content["format"] == 1:
        return stations_of_format_1(_as_arrays(content["arrays"]), count)
    raise ValueError(f"format {content['format']}")


def _as_tensors(arrays: dict[str, Array]) -> dict[str, torch.Tensor]:
    return {name: torch.from_numpy(array) for name, array in arrays.items()}


def _as_arrays(tensors: dict[str, torch.Tensor]) -> dict[str, Array]:
    return {name: tensor.numpy() for name, tensor in tensors.items()}


@contextmanager
def _reporting_damage(file: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # torch and numpy each fail in many ways.
        raise InputError(
            f"{file} is damaged or from a later release ({type(error).__name__}), so the run "
            "cannot resume; the agent beside it is unharmed"
        ) from error
