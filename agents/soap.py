"""SOAP (Vyas et al., arXiv:2409.11321): Adam, in the coordinates that decorrelate a gradient.

Write a layer's gradient as a matrix G, with the bias as one more column. Let the columns of L and R
be the eigenvectors of the running means of G·Gᵀ and Gᵀ·G. Each step is Adam's for Lᵀ·G·R, turned
back. A station's features move together, so plain Adam is slow along the directions that tell them
apart, and those decide the last half percent of the profit.

A step of the packaged versions takes 1.7 times as long (pytorch_optimizer 4.1) or more on networks
as small as ours. Saved models name this class, so it keeps its name and place.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import torch

_STEPS_BETWEEN_BASES = 10
# The eigenvectors of a wider side would cost more than they save, so it keeps its own coordinates.
_WIDEST_ROTATED = 256
_SIDES = ("rows", "columns")

_State = dict[str, Any]


class Soap(torch.optim.Optimizer):
    """The optimiser, for parameters that come as torch lists them: each weight before its bias."""

    def __init__(
        self,
        params: Iterable[torch.Tensor],
        lr: float,
        betas: tuple[float, float] = (0.95, 0.95),
        eps: float = 1e-8,
    ) -> None:
        super().__init__(params, {"lr": lr, "betas": betas, "eps": eps})

    @torch.no_grad()
    def step(self, closure: None = None) -> None:  # type: ignore[override]
        """Move every parameter once."""
        for group in self.param_groups:
            for layer in _layers(group["params"]):
                if layer[0].grad is None:
                    continue
                gradient = torch.column_stack([part.grad for part in layer])
                direction = _direction(gradient, self.state[layer[0]], group)
                _move(layer, direction, group["lr"])


def _layers(parameters: list[torch.Tensor]) -> Iterator[list[Any]]:
    """Each weight with its bias, and any other parameter alone."""
    index = 0
    while index < len(parameters):
        pair = parameters[index : index + 2]
        has_bias = pair[0].ndim == 2 and pair[-1].shape == pair[0].shape[:1]
        layer = pair if has_bias else pair[:1]
        yield layer
        index += len(layer)


def _move(layer: list[torch.Tensor], direction: torch.Tensor, learning_rate: float) -> None:
    if len(layer) == 1:
        layer[0].sub_(direction.view_as(layer[0]), alpha=learning_rate)
        return
    weight, bias = layer
    weight.sub_(direction[:, :-1], alpha=learning_rate)
    bias.sub_(direction[:, -1], alpha=learning_rate)


def _direction(gradient: torch.Tensor, state: _State, group: _State) -> torch.Tensor:
    """Take in a layer's gradient, and give the step for a learning rate of 1."""
    momentum_decay, square_decay = group["betas"]
    if not state:
        state.update(_first_state(gradient))
    _update_covariances(gradient, state, square_decay)
    if state["step"] % _STEPS_BETWEEN_BASES == 0:
        _update_bases(state)
    state["step"] += 1

    state["momentum"].lerp_(gradient, 1 - momentum_decay)
    state["square"].lerp_(_rotated(gradient, state).square(), 1 - square_decay)
    # Both means began at zero, which Adam corrects for.
    mean = _rotated(state["momentum"], state) / (1 - momentum_decay ** state["step"])
    mean_square = state["square"] / (1 - square_decay ** state["step"])
    return _rotated_back(mean / (mean_square.sqrt_() + group["eps"]), state)


def _first_state(gradient: torch.Tensor) -> _State:
    state: _State = {
        "step": 0,
        "momentum": torch.zeros_like(gradient),
        "square": torch.zeros_like(gradient),  # In the rotated coordinates
    }
    for side, size in zip(_SIDES, gradient.shape, strict=True):
        if 1 < size <= _WIDEST_ROTATED:
            state[f"{side}_covariance"] = gradient.new_zeros(size, size)
    return state


def _update_covariances(gradient: torch.Tensor, state: _State, decay: float) -> None:
    for side, vectors in zip(_SIDES, (gradient, gradient.T), strict=True):
        covariance = state.get(f"{side}_covariance")
        if covariance is not None:
            covariance.addmm_(vectors, vectors.T, beta=decay, alpha=1 - decay)


def _update_bases(state: _State) -> None:
    """The eigenvectors come in the order of their values, so each keeps its mean square."""
    for side in _SIDES:
        covariance = state.get(f"{side}_covariance")
        if covariance is not None and covariance.isfinite().all():
            state[f"{side}_basis"] = torch.linalg.eigh(covariance).eigenvectors.contiguous()


def _rotated(matrix: torch.Tensor, state: _State) -> torch.Tensor:
    if "rows_basis" in state:
        matrix = state["rows_basis"].T @ matrix
    if "columns_basis" in state:
        matrix = matrix @ state["columns_basis"]
    return matrix


def _rotated_back(matrix: torch.Tensor, state: _State) -> torch.Tensor:
    if "rows_basis" in state:
        matrix = state["rows_basis"] @ matrix
    if "columns_basis" in state:
        matrix = matrix @ state["columns_basis"].T
    return matrix
