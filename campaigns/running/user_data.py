"""Read points and datasets from a user's own spreadsheet or another simulator's export.

In both readers, `renamed` maps probefit's column names to the file's headings, and `sheet` selects
a worksheet.

An axis is a quantity on which the response depends, such as the frequency or ε, and a point is one
value of each. A domain is the axes with their ranges. A dataset holds points with their responses,
and a table is a quick model that is fitted to one.
"""

import re
from collections.abc import Mapping

import numpy as np

from campaigns.running.two_port import assemble_two_port
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.base.points import Points
from metrology.files.messages import prefix_errors
from metrology.files.text import FileLike, InputFile
from metrology.reading.columns import Columns
from surrogates.axes import Axis, PermittivityAxis, RealAxis
from surrogates.axis_names import is_permeability, is_thickness
from surrogates.dataset import Dataset
from surrogates.domain import Domain
from surrogates.model import REFLECTION, SCATTERING

_LENGTH_AXIS = re.compile(r"thickness\d+|(inner|outer|flange)_radius|pin_length")


def read_points(
    path: FileLike,
    domain: Domain,
    renamed: Mapping[str, str] | None,
    sheet: str | int | None = None,
) -> Points:
    """Read the points at which to evaluate a table, from a column for each axis of its domain."""
    columns = Columns(path, renamed, sheet=sheet)
    points = _checked_points(columns, domain, columns.read_complete(domain.columns))
    columns.report_unused()
    return points


def read_dataset(
    path: InputFile, renamed: Mapping[str, str] | None, sheet: str | int | None = None
) -> Dataset:
    """Read simulated or measured responses, to which a table can be fitted.

    Each column with the name of an axis becomes one, whose range is that of the data. The response
    is Γ, or all four S-parameters if the file has a transmission.
    """
    columns = Columns(path, renamed, sheet=sheet)
    names = _axis_columns(columns)
    losses = [name.replace("_real", "_loss") for name in names if name.endswith("_real")]
    values = columns.read_complete(names + losses)
    traces = columns.traces()
    rows = columns.complete_rows([*traces.values()])
    values = {name: column[rows] for name, column in values.items()}
    traces = {parameter: trace[rows] for parameter, trace in traces.items()}
    if columns.report_unused(every=True) and "f_hz" not in names:
        columns.read_complete(["f_hz"])  # One of them may be the frequency, so ask for its name.
    with prefix_errors(path):
        domain = Domain(tuple(_spanning_axis(values, name) for name in names))
    points = _checked_points(columns, domain, values)
    distinct_points = np.unique(np.stack(list(points.values()), axis=1), axis=0)
    # A few repeated points are harmless. Over 40 % suggest an axis whose column was missed.
    if len(distinct_points) < 0.6 * len(columns):
        raise InputError(
            f"{path}: many rows share the same {', '.join(domain.columns)}, so a column is not "
            'recognised; name it, as in `columns={"thickness_mm": "HEADING"}`'
        )
    if (1, 1) not in traces:
        raise InputError(f"{path}: it has no Γ or S11")
    response = assemble_two_port(traces, path.name)
    if response is not None:
        return Dataset(domain, SCATTERING, points, response)
    largest = abs(traces[1, 1]).max()
    # One per cent is allowed for noise and rounding.
    if largest > 1.01:
        notify("reading", f"{path}: |Γ| reaches {largest:.3g}, which no passive sample gives")
    return Dataset(domain, REFLECTION, points, traces[1, 1])


def _axis_columns(columns: Columns) -> list[str]:
    """Return the names of the columns that are axes. A material is listed by its real part."""
    names = ["f_hz", "eps_real"] if "eps_real" in columns else ["f_hz"]
    names += [name for name in columns.names if re.fullmatch(r"(eps\d+|mu\d*)_real", name)]
    if "thickness_m" in columns:
        names.append("thickness_m")
    names += [f"{name}_m" for name in columns.names if _LENGTH_AXIS.fullmatch(name)]
    for name in columns.lengths:
        if name not in names and len(np.unique(columns[name])) > 1:
            names.append(name)
    if "insulator" in columns.names:
        names.append("insulator")
    if "f_hz" not in columns and len(names) > 1:  # The data are for one frequency.
        names.remove("f_hz")
    return names


def _checked_points(columns: Columns, domain: Domain, values: Mapping[str, np.ndarray]) -> Points:
    """Convert columns of `values` to points, refusing any value whose sign is impossible."""
    points = domain.from_columns({name: values[name] for name in domain.columns})
    for axis in domain.axes:
        may_be_zero = axis.columns[0].endswith("_m") and not axis.name.endswith("radius")
        # μ′ may be negative, and so may a length such as that of a recessed pin.
        if is_permeability(axis.name) or (may_be_zero and not is_thickness(axis.name)):
            continue
        real_part = points[axis.name].real
        is_invalid = real_part < 0 if may_be_zero else real_part <= 0
        if is_invalid.any():
            raise InputError(
                f"{columns.path}: line {columns.line_numbers[is_invalid.argmax()]}: "
                f"{axis.columns[0]} must be positive"
            )
    return points


def _spanning_axis(columns: Mapping[str, np.ndarray], name: str) -> Axis:
    """Return the axis that just spans the column `name` and, for a material, its loss."""
    values = columns[name]
    if name == "insulator":
        return RealAxis(name, "1", *_extremes(values))
    stem, suffix = name.rsplit("_", 1)
    if suffix != "real":
        return RealAxis(stem, "Hz" if suffix == "hz" else suffix, *_extremes(values))
    loss = columns[f"{stem}_loss"]
    if loss.min() < 0:
        raise InputError(f"{stem}_loss is negative, a gain medium; ε″ is positive for loss")
    if values.min() <= 0 and is_permeability(stem):  # A loss tangent has no meaning then.
        return PermittivityAxis(stem, _extremes(values), None, _extremes(loss))
    tangent = loss / np.maximum(values, 1e-300)
    return PermittivityAxis(stem, _extremes(values), _extremes(tangent), _extremes(loss))


def _extremes(values: np.ndarray) -> tuple[float, float]:
    return float(values.min()) + 0.0, float(values.max()) + 0.0  # never -0.0
