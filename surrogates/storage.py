"""The stored form of a table."""

from typing import Any

import numpy as np

from metrology.base.errors import InputError
from surrogates.domain import Domain
from surrogates.groups import ProbeFamily
from surrogates.kinds import KINDS
from surrogates.kinds.protocol import ModelReader
from surrogates.model import REFLECTION, SCATTERING, Stack
from surrogates.partition import Partition, partitioned_from_json
from surrogates.table import FittedTable

FORMAT = "probefit-table"
VERSION = 3
_CONVENTIONS = {
    "time": "exp(+j omega t)",
    "permittivity": "eps = eps_real - j eps_loss",
    "units": "SI",
    "reference": "a probe's TEM mode at the aperture; a guide's TE10 mode at the sample's faces",
}


def table_to_json(table: FittedTable) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "version": _earliest_version(table),
        "name": table.name,
        "kind": table.kind,
        "conventions": _CONVENTIONS,
        "case": table.case,
        "domain": table.region.to_json(),
        "outputs": list(table.outputs),
        "error": dict(table.error),
        "provenance": dict(table.provenance),
        "model": table.model.to_json(),
    }


def _earliest_version(table: FittedTable) -> int:
    """So that earlier releases read what they can."""
    if table.region.has_conductivity:
        return 3
    has_pieces = table.kind == "piecewise" or isinstance(table.model, Partition)
    return 2 if has_pieces or isinstance(table.region, ProbeFamily) else 1


def table_from_json(stored: dict[str, Any], solver_from_json: ModelReader) -> FittedTable:
    """`solver_from_json` reads a model that is a solver's own, which this package cannot."""
    domain = Domain.from_json(stored["domain"])
    outputs = tuple(stored["outputs"])
    if stored["kind"] not in KINDS or outputs not in (REFLECTION, SCATTERING):
        raise InputError("its kind or outputs are unknown")
    error = {
        **stored["error"],
        **{k: float(stored["error"][k]) for k in ("max_error", "rms_error")},
    }
    read = KINDS[stored["kind"]].from_json or solver_from_json
    given = stored["model"]
    model = (
        Stack(tuple(map(read, given["parts"])))
        if given["type"] == "stack"
        else partitioned_from_json(given, read)
    )
    groups = getattr(model, "groups", ())
    if groups:
        domain = ProbeFamily(domain.axes, groups)
    centre = model(domain.from_unit(np.full((1, domain.dimensions), 0.5)))
    if centre.size != len(outputs) or not np.isfinite(centre).all():
        raise InputError("its model does not evaluate")
    if not isinstance(stored["case"], dict | None):
        raise InputError("its case is not a table of keys")
    name = str(stored["name"])
    origin = dict(stored["provenance"])
    return FittedTable(name, stored["kind"], error, origin, domain, outputs, model, stored["case"])
