"""Control variates: figures of a day that go with its profit, and whose true mean is zero."""

import numpy as np

from ev_station_env.arrays import Floats

# With fewer days than this for each control, the fit would add more noise than it takes out.
_DAYS_PER_CONTROL = 20
_MOST_STANDARD_ERRORS = 6  # By which a control's mean may miss zero by chance


def less_controls(profits: Floats, controls: Floats) -> Floats:
    """Each day's profit, less the part that a regression on its controls explains.

    Each day's coefficients are fitted to the other days alone. They are then independent of its own
    controls, so the part that is taken out has a mean of exactly zero.

    On days that were picked by what they showed, a control's mean need not be zero. The regression
    would then be read far outside its data, so such a control is left out.

    Args:
        profits: (days,).
        controls: (days, controls), each with a true mean of zero.
    """
    days, count = controls.shape
    if days < _DAYS_PER_CONTROL * count:
        return profits
    standard_errors = controls.std(axis=0) / np.sqrt(days)
    controls = controls[:, abs(controls.mean(axis=0)) <= _MOST_STANDARD_ERRORS * standard_errors]
    design = np.column_stack([np.ones(days), controls])
    # Controls that are constant, or copies of others, get no weight of their own.
    inverse = np.linalg.pinv(design, 1e-9)
    coefficients = inverse @ profits
    residuals = profits - design @ coefficients
    # A day that alone decides a coefficient has a leverage of 1, and no residual.
    leverage = np.minimum((design * inverse.T).sum(axis=1), 1 - 1e-6)
    without_own_day = coefficients - inverse.T * (residuals / (1 - leverage))[:, None]
    return np.asarray(profits - (controls * without_own_day[:, 1:]).sum(axis=1))
