"""Spans of time, such as charges or stays, summed over the steps of a clock."""

import numpy as np

from ev_station_env.arrays import Floats


def mean_by_step(start: Floats, end: Floats, height: Floats | float, steps: int) -> Floats:
    """The mean sum of the spans' heights in each of the first `steps` steps.

    Times are counted in steps, from 0.
    """
    heights = np.broadcast_to(height, start.shape)
    time = np.concatenate([start, end]).clip(0, steps)
    change = np.concatenate([heights, -heights])
    step = time.astype(np.int64)
    # A change holds for the rest of its own step, and for all of each later one.
    at_end_of_step = np.bincount(step, change, steps + 1).cumsum()
    before_the_change = np.bincount(step, change * (time - step), steps + 1)
    return np.asarray((at_end_of_step - before_the_change)[:steps].clip(min=0.0))
