"""A linear fit to bills of which most are exact, and some are anything at all.

It minimises the sum of log(1 + |error| / slack), so a bill that is far off costs little more than
one that is somewhat off. That sum has local minima, so the search starts from the fit of least
absolute errors, which has none. Both are found by iteratively reweighted least squares.
"""

import numpy as np

from ev_station_env.arrays import Floats

_ABSOLUTE_ROUNDS = 12
_LOGARITHMIC_ROUNDS = 12
_RIDGE = 1e-12  # Relative. It lets terms that repeat each other be solved for.


def fit_robustly(terms: Floats, paid: Floats, slack: Floats) -> Floats:
    """The coefficient of each column of `terms`. `slack` is how far rounding can move each bill."""
    errors = paid + np.median(paid)
    coefficients = np.zeros(terms.shape[1])
    for number in range(_ABSOLUTE_ROUNDS + _LOGARITHMIC_ROUNDS):
        sizes = np.maximum(np.abs(errors), slack)
        is_absolute = 0 < number < _ABSOLUTE_ROUNDS
        coefficients = least_squares(terms, paid, 1 / sizes if is_absolute else 1 / sizes**2)
        errors = paid - terms @ coefficients
    return coefficients


def least_squares(terms: Floats, paid: Floats, weights: Floats) -> Floats:
    """The coefficients with the least weighted sum of squared errors."""
    weighted = terms.T * weights
    products = weighted @ terms
    products += np.diag(_RIDGE * products.diagonal() + np.finfo(float).tiny)
    return np.linalg.solve(products, weighted @ paid).astype(np.float64)


def misfit(errors: Floats, slack: Floats) -> float:
    """The sum that the fit minimises."""
    return float(np.log1p(np.abs(errors) / slack).sum())
