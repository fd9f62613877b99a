"""The campaign's reduced FEM itself, kept as a table."""

from typing import cast

from metrology.base.errors import InputError
from surrogates.dataset import Dataset
from surrogates.domain import Domain
from surrogates.export.reduced_system import describe_reduced
from surrogates.kinds.protocol import FitOptions, Kind
from surrogates.model import Forward, Model


def _fit(options: FitOptions, data: Dataset, solver: Forward | None) -> Model:
    return cast(Model, solver)


def _require_one_mesh(
    options: FitOptions, domain: Domain, reflection: bool, reducible: bool
) -> None:
    if not reducible:
        raise InputError(
            "a reduced table is made by a campaign whose ranges need no new mesh; "
            'use kind = "polynomial"'
        )


KIND = Kind(_fit, from_json=None, export=describe_reduced, require_suitable=_require_one_mesh)
