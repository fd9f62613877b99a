"""What an inversion drives to zero, given the model's response and the measured one."""

from collections.abc import Callable

import numpy as np

Objective = Callable[[np.ndarray, np.ndarray], np.ndarray]


def difference(model: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """S-parameters that were not measured do not count."""
    return np.where(np.isnan(measured), 0, model - measured)


def ratio(model: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """You's trial function (11a), which ignores |Γ|."""
    return model.real / model.imag - measured.real / measured.imag


def linear_and_ratio(model: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """You's (11b). Its first term is linear, as the prose has it; the printed quotient is 0/0."""
    return (model - measured).imag - (model - measured).real + ratio(model, measured)


OBJECTIVES: dict[str, Objective] = {"gamma": difference, "you-a": ratio, "you-b": linear_and_ratio}
