"""The optimiser, held to Adam and to what its method promises."""

import pytest
import torch

from agents.soap import Soap


def error_after(make_optimiser, inputs, steps):
    """The error of a linear layer that has learned a fixed map of `inputs` for so many steps."""
    generator = torch.Generator().manual_seed(0)
    layer = torch.nn.Linear(inputs.shape[1], 3, dtype=torch.float64)
    torch.nn.init.zeros_(layer.weight)
    torch.nn.init.zeros_(layer.bias)
    targets = inputs @ torch.randn(inputs.shape[1], 3, generator=generator, dtype=torch.float64)
    optimiser = make_optimiser(layer.parameters())
    for step in range(steps):
        optimiser.param_groups[0]["lr"] = 0.1 * (1 - step / steps)
        optimiser.zero_grad()
        error = (layer(inputs) - targets).square().mean()
        error.backward()
        optimiser.step()
    return error.item()


def test_it_is_far_quicker_than_adam_on_features_that_move_together():
    generator = torch.Generator().manual_seed(1)
    common = torch.randn(200, 1, generator=generator, dtype=torch.float64)
    inputs = common + 0.02 * torch.randn(200, 6, generator=generator, dtype=torch.float64)
    adam = error_after(torch.optim.Adam, inputs, 400)
    soap = error_after(lambda parameters: Soap(parameters, lr=0.1), inputs, 400)
    assert soap < adam / 100


def test_a_single_number_moves_as_under_adam():
    """It has no other coordinates to turn to."""
    found = []
    for kind in (Soap, torch.optim.Adam):
        value = torch.nn.Parameter(torch.tensor([3.0]))
        optimiser = kind([value], lr=0.1, betas=(0.95, 0.95), eps=1e-8)
        for _ in range(25):
            optimiser.zero_grad()
            value.cosh().sum().backward()
            optimiser.step()
        found.append(value.item())
    assert found[0] == pytest.approx(found[1], rel=1e-5)
