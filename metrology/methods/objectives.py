"""The residuals that an inversion can drive to zero, given the modelled and the measured Γ.

The default is their complex difference. The other two are the real-valued trial functions of You et
al., which serve only to reproduce that paper. "Trial function" is its name for a residual, and
(11a) and (11b) are the numbers of its equations. Being real, each can fix only a real unknown.
"""

from collections.abc import Callable

import numpy as np

Objective = Callable[[np.ndarray, np.ndarray], np.ndarray]


def difference(model: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """Return the model minus the measurement, with zero for S-parameters that were not measured."""
    return np.where(np.isnan(measured), 0, model - measured)


def ratio(model: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """Return You's trial function (11a), which compares Re Γ / Im Γ and so ignores |Γ|."""
    return model.real / model.imag - measured.real / measured.imag


def linear_and_ratio(model: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """Return You's trial function (11b).

    Its first term is linear, as the paper's text describes it. The quotient that is printed there
    would be 0/0 at the root.
    """
    return (model - measured).imag - (model - measured).real + ratio(model, measured)


OBJECTIVES: dict[str, Objective] = {"gamma": difference, "you-a": ratio, "you-b": linear_and_ratio}
