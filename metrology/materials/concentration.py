"""Estimates a solution's concentration by regression on its fitted relaxation parameters."""

from collections.abc import Sequence

import numpy as np

from metrology.base.errors import InputError
from metrology.materials.relaxation_fit import RelaxationFit
from metrology.materials.wideband_debye import CORNERS, WIDEBAND_DEBYE


def regress_concentration(
    known: Sequence[RelaxationFit], concentrations: np.ndarray, samples: Sequence[RelaxationFit]
) -> tuple[np.ndarray, float, np.ndarray]:
    """Estimate the samples' concentrations by Blackham's linear regression on eps_n and ln tau_n.

    `known` are the fits of mixtures with the given `concentrations`. Return the estimates, the
    leave-one-out rms error, and a mask of the estimates that lie outside the known range.
    """

    def features(fits: Sequence[RelaxationFit]) -> np.ndarray:
        """Return each fit's eps_n and ln tau_n, with shape (fits, features)."""
        names = [name for name in known[0].parameters if name[-1].isdigit()]
        values = np.array([[fit.parameters[name] for name in names] for fit in fits])
        return np.where([name.startswith("tau") for name in names], np.log(values), values)

    def predict(rows: np.ndarray | slice, new_features: np.ndarray) -> np.ndarray:
        """Return the concentrations at `new_features`, by regression on these known `rows`."""
        x = known_features[rows]
        y = concentrations[rows]
        centre = x.mean(axis=0)
        scale = abs(x).mean(axis=0)
        # The parameters move together, so directions that the series hardly spans are dropped.
        slopes = np.linalg.lstsq((x - centre) / scale, y - y.mean(), rcond=1e-3)[0]
        return y.mean() + (new_features - centre) / scale @ slopes

    if CORNERS[0] in known[0].parameters:
        raise InputError(f"{WIDEBAND_DEBYE} has no relaxation times to regress on; fit debye3")
    if len(np.unique(concentrations)) < 3:
        raise InputError("a regression needs at least three different known concentrations")
    known_features = features(known)
    leave_one_out_errors = [
        predict(~left_out, known_features[left_out]) - concentrations[left_out]
        for left_out in np.eye(len(known), dtype=bool)
    ]
    predicted = predict(slice(None), features(samples))
    error = float(np.sqrt(np.mean(np.square(leave_one_out_errors))))
    is_below = predicted < concentrations.min() - error
    is_above = predicted > concentrations.max() + error
    return predicted, error, is_below | is_above
