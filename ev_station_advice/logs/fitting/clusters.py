"""Grouping alike things: sessions into classes of driver, and days into kinds."""

import math
import warnings

import numpy as np

from ev_station_env.arrays import Floats, Ints

_MOST_POINTS = 20_000
_TRIES = 6


def cluster(points: Floats, most: int) -> Ints:
    """k-means: each row's group, numbered in order of the groups' first coordinate.

    The same points always get the same groups, of which there may be fewer than `most`.
    """
    from scipy.cluster.vq import kmeans2, vq

    sample = points[:: math.ceil(len(points) / _MOST_POINTS)]
    count = min(most, len(np.unique(sample, axis=0)))
    if count == 1:
        return np.zeros(len(points), np.int64)
    with warnings.catch_warnings(action="ignore"):  # A group may come out empty.
        tries = [kmeans2(sample, count, 30, minit="++", seed=seed)[0] for seed in range(_TRIES)]

    def squared_error(centres: Floats) -> float:
        _, distances = vq(sample, centres)
        return float(np.square(distances).sum())

    centres = min(tries, key=squared_error)
    nearest, _ = vq(points, centres[np.argsort(centres[:, 0])])
    _, groups = np.unique(nearest, return_inverse=True)  # Empty groups get no number.
    return groups.astype(np.int64)
