"""The public functions that evaluate a table on a file of points, and export it.

A table is a fast fitted model of a fixture's Γ or S-parameters. Its axes are its inputs, such as
the frequency and ε, and a point is one value of each. Its `region` is where it is valid.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from campaigns.cases.fixtures.probe.square_flange import warn_of_resonance
from campaigns.running.square_flange import find_resonant_points
from campaigns.running.table_export import export_table
from campaigns.running.user_data import read_points
from fitted import TableLike, load_table
from measuring.findings import (
    ERROR_NOT_ESTABLISHED,
    FLANGE_RESONANCE,
    NARROW_RESONANCE,
    OUTSIDE_DOMAIN,
    select_status,
)
from metrology.arguments import as_path
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.files.encoders import complex_columns
from metrology.files.text import FileLike, PathLike
from metrology.reading.frames import FrameLike, frame_as_file
from probefit._common.calls import ColumnResult, public_call
from probefit._common.outputs import require_writable, write_outputs
from probefit._tables.table import stored_findings
from surrogates.model import evaluate_in_blocks

if TYPE_CHECKING:
    from probefit._measurement.calibrate import Calibration


def evaluate(
    table: TableLike,
    points: FileLike | FrameLike,
    *,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    output: PathLike | None = None,
    plot: PathLike | None = None,
) -> ColumnResult:
    """Evaluate a table at each row of a file. For arrays, call the table itself.

    Parameters
    ----------
    table : str, path, open file or Table
        Give anything that `load_table` takes.
    points : str, path, open file, DataFrame or dict
        Give a CSV file, a workbook or arrays, with a column for each of the table's axes.
    columns : dict, optional
        This names the file's headings where they are not recognised, as in {"thickness_mm": "d"}.
    sheet : str or int, optional
        This selects a workbook's sheet, by its name or by its number from 1. The default is the
        first sheet that holds data.
    output : str or path, optional
        The columns are also written to this .csv or .xlsx file.
    plot : str or path, optional
        The reflections are drawn in the complex plane, in this .png, .svg or .pdf file.

    Returns
    -------
    dict of ndarray
        Its columns are the axes in SI units, the response and a status. A `gp` table adds its
        standard deviation. The dictionary also has `findings`.

    Examples
    --------
    >>> import io
    >>> points = io.StringIO("f_ghz,eps_real,eps_loss\\n1,30,5\\n2,30,5\\n")
    >>> probefit.evaluate("sma", points)["status"].tolist()
    ['ok', 'ok']
    """
    with public_call() as call:
        require_writable(output, plot)
        table = load_table(table)
        call.add_findings(stored_findings(table))
        rows = read_points(
            frame_as_file(points, table.region.columns), table.region, columns, sheet
        )
        inside = evaluate_in_blocks(table.region.contains, rows)
        if not inside.all():
            notify(OUTSIDE_DOMAIN.code, table.extrapolation_in_words(inside))

        def split_outputs(values: np.ndarray) -> dict[str, np.ndarray]:
            return dict(zip(table.outputs, values.reshape(len(inside), -1).T, strict=True))

        result = table.region.to_columns(rows)
        result |= complex_columns(split_outputs(evaluate_in_blocks(table.model, rows)))
        is_unbounded = np.full(len(inside), table.is_error_known and bool(table.not_established))
        is_resonant = find_resonant_points(table, rows)
        warn_of_resonance(rows["f"], is_resonant)
        is_in_window = table.is_in_window(rows)
        if is_in_window.any():
            notify(NARROW_RESONANCE.code, table.windows_in_words(is_in_window))
        result["status"] = select_status(
            {
                OUTSIDE_DOMAIN: ~inside,
                FLANGE_RESONANCE: is_resonant,
                ERROR_NOT_ESTABLISHED: is_unbounded,
                NARROW_RESONANCE: is_in_window,
            }
        )
        if table.abilities.deviation:
            for name, std in split_outputs(table.predict_std(rows)).items():
                result[f"{name}_std"] = std
        if plot is not None:
            from probefit._reports.sweep_plots import draw_points

            draw_points(result, as_path(plot))
    return write_outputs(ColumnResult(result, call.findings), output)


def export(
    table: TableLike,
    format: str | None = None,
    output: PathLike | None = None,
    *,
    inverse: bool = False,
    calibration: Calibration | PathLike | None = None,
    precision: str = "double",
) -> str:
    """Write a table's coefficients, or a self-contained function that evaluates it.

    Parameters
    ----------
    table : str, path, open file or Table
        Give anything that `load_table` takes.
    format : {"csv", "you", "python", "c", "matlab"}, optional
        "you" is the layout of You's Tables 1 and 2. By default the suffix of `output` decides, and
        otherwise the format is CSV. The function is `probe_gamma`, or `guide_s` for a waveguide,
        except in MATLAB, where it takes its file's name. Its arguments are in SI units.
    output : str or path, optional
        The text is also written to this file.
    inverse : bool
        If true, the code also has `probe_eps`, which finds ε from Γ. For MATLAB, that is also
        written to probe_eps.m beside the output.
    calibration : Calibration or path, optional
        With this calibration of the table's probe, `probe_eps` takes the analyser's raw readings.
        It gives NaN at a frequency that the calibration does not cover.
    precision : {"double", "single"}
        "single" gives C with no doubles and no heap, for a microcontroller. Its inverse also has a
        form `probe_eps_from` that takes a starting value. A table that needs doubles is refused.

    Returns
    -------
    str
        This is the text of the coefficients or of the source code.

    Examples
    --------
    >>> "def probe_gamma(" in probefit.export("sma", "python")
    True
    """
    with public_call():
        path = None if output is None else as_path(output)
        loaded = load_table(table)
        correction = None
        if calibration is not None:
            from measuring.calibration.for_export import build_correction
            from probefit._measurement.calibrate import probe_calibration_record

            if not inverse:
                raise InputError("a calibration is for the exported inverse; add `inverse=True`")
            correction = build_correction(
                loaded, probe_calibration_record(calibration, "an export")
            )
        return export_table(loaded, format, path, inverse, correction, precision)
