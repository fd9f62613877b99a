"""Conversion of a fitted table to and from the JSON content of a table file.

A "table" is a fast model that is fitted to simulated responses, and its "axes" are its inputs, such
as f and ε. Its "case" describes what was simulated, its "kind" is the family of its formula, and
its "provenance" records how it was made.
"""

from dataclasses import asdict
from typing import Any

import numpy as np

from metrology.base.errors import InputError
from surrogates.domain import Domain
from surrogates.groups import ProbeFamily
from surrogates.kinds import KINDS
from surrogates.kinds.protocol import ModelReader
from surrogates.model import REFLECTION, SCATTERING, Model, Stack
from surrogates.partition import Partition, find_first_piece, partition_from_json
from surrogates.table import FittedTable
from surrogates.windows import Windows, can_have_windows

FORMAT = "probefit-table"  # marks a JSON file as a table
# The newest version of the format. Version 2 added models that are cut into pieces and families of
# probes of any size, and version 3 added ranges of conductivity. Version 4 added windows, packed
# matrices, and nested and gp tables in pieces.
VERSION = 4
# Every file states these for people who use it without probefit. They are never read back.
_CONVENTIONS = {
    "time": "exp(+j omega t)",
    "permittivity": "eps = eps_real - j eps_loss",
    "units": "SI",
    "reference": "a probe's TEM mode at the aperture; a guide's TE10 mode at the sample's faces",
}


def table_to_json(table: FittedTable) -> dict[str, Any]:
    """Return the content of the table's file."""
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
    """Return the lowest format version that can hold the table, so older releases can read it."""
    is_cut = isinstance(table.model, Partition)
    is_packed = getattr(find_first_piece(table.model), "is_packed", False)
    is_in_3d = any(map((table.case or {}).get, ("solid", "solver")))
    if table.windows or is_packed or is_in_3d or (is_cut and table.kind in ("nested", "gp")):
        return 4
    if table.region.has_conductivity:
        return 3
    has_pieces = table.kind == "piecewise" or isinstance(table.model, Partition)
    return 2 if has_pieces or isinstance(table.region, ProbeFamily) else 1


def table_from_json(stored: dict[str, Any], solver_from_json: ModelReader) -> FittedTable:
    """Return the table that a file's content describes, after checking that it evaluates.

    `solver_from_json` reads a reduced FEM model, whose class this package cannot import. Content
    of the wrong structure raises KeyError, TypeError or ValueError, which the caller reports as a
    damaged file.
    """
    domain = Domain.from_json(stored["domain"])
    outputs = tuple(stored["outputs"])
    kind = stored["kind"]
    if kind not in KINDS or outputs not in (REFLECTION, SCATTERING):
        raise InputError("its kind or outputs are unknown")
    error = {**stored["error"]}
    for key in "max_error", "rms_error":
        error[key] = float(error[key])
    read_model = KINDS[kind].from_json or solver_from_json

    def read_piece(piece: dict[str, Any]) -> Model:
        if piece["type"] == "stack":
            return Stack(tuple(map(read_model, piece["parts"])))
        return read_model(piece)

    model = partition_from_json(stored["model"], read_piece)
    groups = getattr(model, "groups", ())
    if groups:
        domain = ProbeFamily(domain.axes, groups)
    at_centre = model(domain.from_unit(np.full((1, domain.dimensions), 0.5)))
    if at_centre.size != len(outputs) or not np.isfinite(at_centre).all():
        raise InputError("its model does not evaluate")
    if "windows" in error:
        error["windows"] = asdict(Windows.from_json(error["windows"]))
        if not can_have_windows(model):
            raise InputError(f"a {kind} table cannot have windows")
    case = stored["case"]
    if not isinstance(case, dict | None):
        raise InputError("its case is not a table of keys")
    provenance = dict(stored["provenance"])
    return FittedTable(str(stored["name"]), kind, error, provenance, domain, outputs, model, case)
