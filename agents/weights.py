"""Reading an agent's weights, and checking them against its recipe before a network is built.

A few bytes of `run.json` can ask for a network that would fill the memory. So a network is built
only when the weights beside the recipe are known to have its size.
"""

import io
import textwrap
import zipfile
from dataclasses import asdict, dataclass
from itertools import pairwise
from pathlib import Path

import torch

from agents.remembering import Memory
from agents.run_folder import RECORD, Record
from ev_station_env.errors import InputError
from ev_station_env.observations import Observations
from ev_station_env.rivals.view import View

Weights = dict[str, torch.Tensor]

# How SB3's names begin, for the layers that lead from the features to an action
_ACTING_LAYERS = {
    "ppo": ("mlp_extractor.policy_net.", "action_net."),
    "dqn": ("q_net.q_net.",),
    "sac": ("actor.latent_pi.", "actor.mu."),
}
_CONTINUOUS_OUTPUTS = 2


@dataclass(frozen=True)
class _Architecture:
    """All that the size of a network depends on."""

    layers: list[int]  # The widths of the hidden ones
    look_ahead: bool
    observation_size: int  # With what a memory adds
    outputs: int


def read_weights(model_file: Path) -> Weights:
    """The tensors of the policy in a `model.zip`. Reading them runs no code."""
    try:
        with zipfile.ZipFile(model_file) as archive:
            stream = io.BytesIO(archive.read("policy.pth"))
        weights: Weights = torch.load(stream, map_location="cpu", weights_only=True)
    except FileNotFoundError:
        raise InputError(f"{model_file}: no such file") from None
    except Exception as error:  # zipfile and torch each fail in many ways.
        raise InputError(
            f"{model_file} is damaged, or does not hold this run's weights alone "
            f"({type(error).__name__})"
        ) from error
    return weights


def check_weights(weights: Weights, file: Path, record: Record) -> None:
    """Refuse the weights from a file unless they are of the network that the record describes."""
    wanted = asdict(_architecture_in_record(record))
    try:
        found = asdict(_architecture_of_weights(weights, record.load_recipe().learner))
    except (AttributeError, LookupError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(
            f"{file} is damaged, or does not hold the network of a {record.algo} agent"
        ) from error
    for name, value in wanted.items():
        if value != found[name]:
            raise InputError(
                f"{file} does not match the {RECORD} beside it, which asks for a network with "
                f"{name} = {_abridged(value)}; the weights have {_abridged(found[name])}"
            )


def _architecture_in_record(record: Record) -> _Architecture:
    recipe = record.load_recipe()
    scenario = record.load_scenario()
    if scenario.stations:
        names = View(scenario, 0, recipe.see_prices).names
    else:
        names = Observations(scenario).names + Memory.of(recipe, scenario).names
    return _Architecture(
        layers=list(recipe.layers),
        look_ahead=recipe.look_ahead,
        observation_size=len(names),
        # A discrete action turns the car away, or else names a price.
        outputs=1 + recipe.price_levels if recipe.discrete else _CONTINUOUS_OUTPUTS,
    )


def _architecture_of_weights(weights: Weights, learner: str) -> _Architecture:
    matrices = [
        tensor
        for name, tensor in weights.items()
        if name.startswith(_ACTING_LAYERS[learner]) and name.endswith(".weight")
    ]
    _check_whole(matrices)
    widths = [len(matrix) for matrix in matrices]
    by_last_name = {name.rpartition(".")[2]: tensor for name, tensor in weights.items()}
    return _Architecture(
        layers=widths[:-1],
        look_ahead="ahead" in by_last_name,
        observation_size=len(by_last_name["centre"]),
        outputs=widths[-1],
    )


def _check_whole(matrices: list[torch.Tensor]) -> None:
    """Check that each layer feeds the next, and that the file held every number of each."""
    for layer, following in pairwise(matrices):
        if following.shape[1] != layer.shape[0]:
            raise ValueError("the layers do not fit together")
    # A tensor of any shape can be a view of a single number, or of another tensor.
    storages = [matrix.untyped_storage() for matrix in matrices]
    bytes_by_address = {storage.data_ptr(): storage.nbytes() for storage in storages}
    if sum(bytes_by_address.values()) < sum(matrix.nbytes for matrix in matrices):
        raise ValueError("the layers are larger than their data")


def _abridged(value: object) -> str:
    return textwrap.shorten(str(value), width=60, placeholder=" ...")
