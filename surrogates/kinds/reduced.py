"""The "reduced" kind of table, which is the campaign's reduced-order FEM model itself.

That model is the FEM system projected onto a small basis of its own solutions. It follows
resonances that no fitted formula can, but it solves a small dense system at every point.

A "table" is a fast model that stands in for the full simulation. A "campaign" is the batch of
simulations from which tables are made.
"""

from functools import partial
from typing import Any

import numpy as np

from metrology.base.errors import InputError
from metrology.base.points import Points
from surrogates.dataset import Dataset
from surrogates.domain import Domain
from surrogates.kinds.protocol import FitOptions, Kind
from surrogates.kinds.reduced_system import describe_reduced
from surrogates.model import Model
from surrogates.partition import Partition


def _keep_solver(options: FitOptions, data: Dataset, solver: Any) -> Model:
    """Return the campaign's solver, which is the reduced model. There is nothing to fit."""
    return solver


def _require_one_mesh(
    options: FitOptions, domain: Domain, reflection: bool, reducible: bool
) -> None:
    """Raise InputError if there is no reduced model, which needs one mesh for the whole domain."""
    if not reducible:
        raise InputError(
            "a reduced table is made by a campaign whose ranges need no new mesh; "
            'use kind = "polynomial"'
        )


def _differentiate(model: Any, points: Points, along: str) -> np.ndarray:
    """Return the exact derivative, which the reduced model finds from its own solution."""
    if isinstance(model, Partition):
        return model.apply_to_pieces(partial(_differentiate, along=along), points)[()]
    return model.differentiate(points, [along])[1]


KIND = Kind(
    _keep_solver,
    from_json=None,
    export=describe_reduced,
    differentiate=_differentiate,
    require_suitable=_require_one_mesh,
)
