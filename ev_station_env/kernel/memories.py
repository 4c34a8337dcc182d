"""What a posted rule with a memory makes of the day so far.

They are formulas, so the tuners in the kernel and the policies in Python share them.
"""

from typing import Any

import numpy as np

from ev_station_env.kernel.compiling import formula


@formula
def stair_step(accepted: Any, answers: Any, gain: Any, delay: Any, target: Any) -> Any:
    """What the latest of so many answers today adds to the logarithm of the price."""
    return gain / (answers + delay) * (accepted - target)


@formula
def log_pace(cars: Any, expected_cars: Any, prior_cars: Any) -> Any:
    """The logarithm of today's traffic over the usual. `prior_cars` on both sides steady it."""
    return np.log((cars + prior_cars) / (expected_cars + prior_cars))
