"""Points and datasets from a user's own table or simulator export."""

import re
from collections.abc import Mapping

import numpy as np

from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.base.points import Points
from metrology.files.text import FileLike, InputFile, prefix_errors
from metrology.reading.columns import Columns
from surrogates.axis_names import is_permeability, is_thickness
from surrogates.dataset import Dataset
from surrogates.domain import Axis, Domain, PermittivityAxis, RealAxis
from surrogates.model import REFLECTION, SCATTERING

_TWO_PORT = {(1, 1), (2, 1), (1, 2), (2, 2)}
_LENGTH_AXIS = re.compile(r"thickness\d+|(inner|outer|flange)_radius|pin_length")


def read_points(
    path: FileLike,
    domain: Domain,
    renamed: Mapping[str, str] | None,
    sheet: str | int | None = None,
) -> Points:
    columns = Columns(path, renamed, sheet=sheet)
    points = _points(columns, domain, columns.complete(domain.columns))
    columns.name_unused()
    return points


def read_dataset(
    path: InputFile, renamed: Mapping[str, str] | None, sheet: str | int | None = None
) -> Dataset:
    """The axes are the columns that have an axis's name; their ranges are those of the data."""
    columns = Columns(path, renamed, sheet=sheet)
    names = ["f_hz", "eps_real"] if "eps_real" in columns else ["f_hz"]
    names += [name for name in columns.names if re.fullmatch(r"(eps\d+|mu\d*)_real", name)]
    names += ["thickness_m"] if "thickness_m" in columns else []
    names += [f"{name}_m" for name in columns.names if _LENGTH_AXIS.fullmatch(name)]
    names += [n for n in columns.lengths if n not in names and len(np.unique(columns[n])) > 1]
    names += ["insulator"] if "insulator" in columns.names else []
    losses = [name.replace("_real", "_loss") for name in names if name.endswith("_real")]
    values = columns.complete(names + losses)
    traces = columns.traces()
    rows = columns.complete_rows([*traces.values()])
    values = {name: column[rows] for name, column in values.items()}
    traces = {parameter: trace[rows] for parameter, trace in traces.items()}
    columns.name_unused(every=True)
    with prefix_errors(path):
        domain = Domain(tuple(_axis(values, name) for name in names))
    points = _points(columns, domain, values)
    if len(np.unique(np.stack(list(points.values()), axis=1), axis=0)) < 0.6 * len(columns):
        raise InputError(
            f"{path}: many rows share the same {', '.join(domain.columns)}, so a column is not "
            'recognised; name it, as in `columns={"thickness_mm": "HEADING"}`'
        )
    if (1, 1) not in traces:
        raise InputError(f"{path}: it has no Γ or S11")
    if len(traces) > 1 and not traces.keys() >= _TWO_PORT:
        notify("reading", f"{path}: only S11 is used, since a two-port needs all four")
    elif len(traces) > 1:
        response = np.stack([traces[p] for p in ((1, 1), (2, 1), (1, 2), (2, 2))], axis=-1)
        return Dataset(domain, SCATTERING, points, response)
    largest = abs(traces[1, 1]).max()
    if largest > 1.01:
        notify("reading", f"{path}: |Γ| reaches {largest:.3g}, which no passive sample gives")
    return Dataset(domain, REFLECTION, points, traces[1, 1])


def _points(columns: Columns, domain: Domain, values: Mapping[str, np.ndarray]) -> Points:
    points = domain.from_columns({name: values[name] for name in domain.columns})
    for axis in domain.axes:
        if is_permeability(axis.name):
            continue
        is_any_length = axis.columns[0].endswith("_m") and not axis.name.endswith("radius")
        values_of_axis = points[axis.name].real
        bad = values_of_axis <= 0
        if is_any_length:  # a gap may close, and a pin be recessed
            bad = values_of_axis < 0 if is_thickness(axis.name) else np.zeros_like(bad)
        if bad.any():
            raise InputError(
                f"{columns.path}: line {columns.line_numbers[bad.argmax()]}: "
                f"{axis.columns[0]} must be positive"
            )
    return points


def _axis(columns: Mapping[str, np.ndarray], name: str) -> Axis:
    values = columns[name]
    ends = float(values.min()), float(values.max())
    if not name.endswith("_real"):
        stem, unit = (name, "1") if name == "insulator" else name.rsplit("_", 1)
        return RealAxis(stem, {"hz": "Hz"}.get(unit, unit), *ends)
    stem = name.removesuffix("_real")
    loss = columns[f"{stem}_loss"]
    if loss.min() < 0:
        raise InputError(f"{stem}_loss is negative, a gain medium; ε″ is positive for loss")
    if ends[0] <= 0 and is_permeability(stem):
        return PermittivityAxis(stem, ends, None, (float(loss.min()), float(loss.max())))
    tangent = loss / np.maximum(values, 1e-300)
    return PermittivityAxis(
        stem,
        ends,
        (float(tangent.min()), float(tangent.max())),
        (float(loss.min()), float(loss.max())),
    )
