"""The workbench's task that evaluates tables over frequency, at the positions of their sliders.

A *table* is a fast model of a fixture's response, fitted over a *domain*: the ranges of its *axes*,
such as frequency, ε and thickness. Each real parameter that varies, except frequency, has a slider,
whose *share* runs from 0 to 1 across its range.
"""

import zlib
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

import probefit
from campaigns.running.comparison import shared_case_and_domain
from metrology.base.errors import InputError
from metrology.base.notices import withhold_notices
from metrology.files.encoders import csv_lines
from metrology.files.output import write_atomically
from metrology.units import parse_complex, parse_quantity
from probefit._reports.audit_text import spell_with_symbols
from probefit._workbench.folder import SCRATCH_FOLDER
from probefit._workbench_tasks.arguments import Arguments, checked_name
from probefit._workbench_tasks.command_runner import format_command
from probefit._workbench_tasks.messages import FieldError
from probefit._workbench_tasks.tables.table_files import load_table
from surrogates.axes import format_axis_value
from surrogates.domain import Domain
from surrogates.table import FittedTable

_PLOTTED_FREQUENCIES = 201  # enough for a smooth curve
_RESONANT_FREQUENCIES = 801  # for a table with windows, whose resonances are narrow
# The page shows four digits, so the end of a range may be typed back with this relative error.
_TYPING_MARGIN = 1e-3
_KEPT_POINT_FILES = 100  # each step of a slider writes one, of some 10 kB


def table_slice(arguments: Arguments) -> dict[str, Any]:
    """Return the response of each of `tables` over frequency, with the other parameters fixed.

    `shares` holds the position of each slider of the first table. `typed` may hold values as text,
    by column, which move their sliders. A second table that cannot be evaluated at the same points
    is left out, and `remark` says why.
    """
    names = [checked_name(name) for name in arguments["tables"]]
    first = load_table(names[0])
    domain = first.region
    sliders = list(label_sliders(first))
    if len(arguments["shares"]) != len(sliders):
        raise InputError("this request cannot be met: shares needs a value for each slider")
    shares = np.clip(arguments["shares"], 0, 1)
    for column, text in arguments.read("typed", dict[str, str], {}).items():
        if column not in sliders:
            raise InputError(f"this request cannot be met: {column} has no slider")
        shares = _move_slider(domain, shares, sliders.index(column), column, text)

    count = _RESONANT_FREQUENCIES if first.windows else _PLOTTED_FREQUENCIES
    positions = np.linspace(0, 1, count if domain["f"].dimensions else 1)
    file = _save_points(_columns_at(domain, positions, shares))

    drawn = [(names[0], first)]
    remark = None
    for name in names[1:]:
        try:
            other = load_table(name)
            remark = _compare_fixtures(names[0], first, name, other)
            drawn.append((name, other))
        except InputError as error:
            remark = str(error)
    middle = _columns_at(domain, np.array([0.5]), shares)
    return {
        "curves": [_evaluate(table, name, file, table is first) for name, table in drawn],
        "names": [name for name, _ in drawn],
        "remark": remark,
        "can_compare": len(drawn) > 1 and not remark,
        "shares": shares.tolist(),
        "values": {
            column: format_axis_value(axis, middle[column][0])
            for axis in domain.axes
            for column in axis.columns
        },
        "command": format_command("eval", names[0], file),
    }


def _save_points(columns: dict[str, np.ndarray]) -> str:
    """Save the points, so that the command that is shown can be run, and return their file.

    The file is named after its contents, so that another tab cannot change what a command gives.
    """
    scratch = Path(checked_name(SCRATCH_FOLDER))
    scratch.mkdir(exist_ok=True)
    earlier = sorted(scratch.glob("points-*.csv"), key=lambda path: -path.lstat().st_mtime_ns)
    for path in earlier[_KEPT_POINT_FILES - 1 :]:
        path.unlink(missing_ok=True)
    checksum = zlib.crc32(",".join(columns).encode() + np.array(list(columns.values())).tobytes())
    file = checked_name(f"{SCRATCH_FOLDER}/points-{checksum:08x}.csv")
    write_atomically(file, csv_lines(columns))
    return file


def _evaluate(table: FittedTable, name: str, file: str, has_verdict: bool) -> dict[str, Any]:
    """Evaluate a table under its file's name, by which warnings tell two of one name apart.

    If the page already shows the table's verdict, a missed tolerance is not warned of again.
    """
    error = {**table.error, "tolerance_met": True} if has_verdict else table.error
    return dict(probefit.evaluate(replace(table, name=name, error=error), file))


def label_sliders(table: FittedTable) -> dict[str, str]:
    """Return a label for each real parameter that varies, other than frequency, by column name."""
    labels = {}
    for axis in table.region.axes:
        # A permittivity has two columns, each of which may be fixed.
        varying = getattr(axis, "varying", [axis.dimensions])
        for column, varies in zip(axis.columns, varying, strict=True):
            if varies and column != "f_hz":
                labels[column] = spell_with_symbols(column).removesuffix("_m").replace("_", " ")
        # The loss that a conductivity causes changes along the curve.
        if getattr(axis, "conductivity", None) and axis.columns[1] in labels:
            band = table.region["f"]
            labels[axis.columns[1]] += f" at {format_axis_value(band, band.at(np.array(0.5)))}"
    return labels


def _columns_at(domain: Domain, positions: np.ndarray, shares: np.ndarray) -> dict[str, np.ndarray]:
    """Return the points at these positions along the band, from 0 to 1, as columns."""
    unit_points = np.tile(shares, (len(positions), 1))
    if domain["f"].dimensions:
        unit_points = np.column_stack([positions, unit_points])
    return domain.to_columns(domain.from_unit(unit_points))


def _move_slider(
    domain: Domain, shares: np.ndarray, index: int, column: str, text: str
) -> np.ndarray:
    """Return the shares at which one slider has a typed value, and the others keep theirs."""
    try:
        value = parse_quantity(text, "length") if column.endswith("_m") else parse_complex(text)
    except InputError as error:
        raise FieldError(column, str(error)) from None
    middle = np.array([0.5])
    is_moved = np.arange(len(shares)) == index
    low, high = (
        _columns_at(domain, middle, np.where(is_moved, end, shares))[column][0] for end in (0, 1)
    )
    is_inside = low - _TYPING_MARGIN * abs(low) <= value.real <= high + _TYPING_MARGIN * abs(high)
    if value.imag or not is_inside:
        axis = next(axis for axis in domain.axes if column in axis.columns)
        ends = " to ".join(format_axis_value(axis, end) for end in (low, high))
        raise FieldError(column, f"give a value from {ends}, which is the table’s range")
    columns = _columns_at(domain, middle, shares) | {column: np.array([value.real])}
    return domain.to_unit(domain.from_columns(columns))[0, domain["f"].dimensions :]


@lru_cache(4)  # This builds both fixtures, and the sliders ask many times.
def _compare_fixtures(
    first_name: str, first: FittedTable, name: str, other: FittedTable
) -> str | None:
    """Return a caution if two tables may not describe the same thing. Refuse different axes."""
    if other.axes != first.axes or other.outputs != first.outputs:
        raise InputError(
            f"{name} is not drawn. It gives {_describe_function(other)}, and {first_name} gives "
            f"{_describe_function(first)}."
        )
    try:
        first.region.intersect(other.region)
    except InputError:
        raise InputError(f"{name} is not drawn, since its ranges do not meet these.") from None
    if first.case is None or other.case is None:
        return "One table does not say what was simulated, so their fixtures may differ."
    try:
        with withhold_notices():
            shared_case_and_domain([first, other], None)
    except InputError:
        return (
            f"{name} is for another fixture or sample than {first_name}. The gap between their "
            "curves is not an error of either, and they cannot be compared."
        )
    return None


def _describe_function(table: FittedTable) -> str:
    response = "Γ" if len(table.outputs) == 1 else "the S-parameters"
    return f"{response} over {', '.join(table.axes)}"
