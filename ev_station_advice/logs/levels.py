"""Whether a daily figure has moved, and on which day.

A level is a ratio of two sums: sessions over the sessions that those weekdays usually bring, or
amounts paid over energy. Two spans are compared by a quasi-Poisson likelihood ratio, whose noise
is measured from the changes between neighbouring days and weeks. A trend or a step hardly adds to
those.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ev_station_env.arrays import Floats, Ints

_LEAST_WEEKS_FOR_THEIR_NOISE = 6
_TINY = 1e-12


@dataclass(frozen=True)
class DailySeries:
    """Each array has one value for each day, in order."""

    observed: Floats
    exposure: Floats
    """What `observed` would be in proportion to, if the level never moved."""
    days_a_week: int = 7

    def __len__(self) -> int:
        return len(self.observed)

    def level(self, first: int, end: int) -> float:
        """The level from day `first` to before day `end`."""
        return float(self.observed[first:end].sum() / max(self.exposure[first:end].sum(), _TINY))

    def evidence(self, first: int, cut: ArrayLike, end: int) -> Floats:
        """By how many standard errors the level from `cut` to `end` differs from that before."""
        observed = np.concatenate([[0.0], self.observed.cumsum()])
        exposure = np.concatenate([[0.0], self.exposure.cumsum()])
        cut = np.asarray(cut)

        def log_likelihood(low: int | Ints, high: int | Ints) -> Floats:
            total = observed[high] - observed[low]
            level = total / np.maximum(exposure[high] - exposure[low], _TINY)
            return np.asarray(total * np.log(np.maximum(level, _TINY)))

        gain = log_likelihood(first, cut) + log_likelihood(cut, end) - log_likelihood(first, end)
        return np.asarray(np.sqrt(2 * gain.clip(min=0) / self._dispersion))

    def likeliest_step(self, first: int, end: int, margin: int) -> tuple[int, float]:
        """The day that best splits a span, `margin` or more from its ends, and its evidence."""
        cuts = np.arange(first + margin, end - margin + 1)
        if not len(cuts):
            return first, 0.0
        evidence = self.evidence(first, cuts, end)
        return int(cuts[evidence.argmax()]), float(evidence.max())

    @cached_property
    def _dispersion(self) -> float:
        """The variance of a sum over its mean: 1 for sessions that come at random."""
        dispersion = _noise(self.observed, self.exposure)
        weeks = len(self) // self.days_a_week
        if weeks >= _LEAST_WEEKS_FOR_THEIR_NOISE:
            # Weather and holidays move a whole week, which days side by side do not show.
            last_weeks = slice(len(self) - weeks * self.days_a_week, None)
            observed = self.observed[last_weeks].reshape(weeks, -1).sum(axis=1)
            exposure = self.exposure[last_weeks].reshape(weeks, -1).sum(axis=1)
            dispersion = max(dispersion, _noise(observed, exposure))
        return max(dispersion, _TINY)


def _noise(observed: Floats, exposure: Floats) -> float:
    """The dispersion that neighbours show, leaving out the largest change, which may be a step."""
    is_exposed = exposure > 0
    observed = observed[is_exposed]
    exposure = exposure[is_exposed]
    joint_level = (observed[1:] + observed[:-1]) / (exposure[1:] + exposure[:-1])
    poisson_variance = joint_level * (1 / exposure[1:] + 1 / exposure[:-1])
    can_vary = poisson_variance > 0
    ratios = np.diff(observed / exposure)[can_vary] ** 2 / poisson_variance[can_vary]
    return float(np.sort(ratios)[:-1].mean()) if len(ratios) > 1 else np.inf
