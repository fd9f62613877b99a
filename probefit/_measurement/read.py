"""The public functions that read measured sweeps from files."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from metrology.reading import sweep_files
from metrology.reading.sweep import Sweep, SweepSource
from probefit._common.calls import public_call


def read_sweep(
    path: SweepSource | Sequence[SweepSource],
    *,
    ports: Sequence[int] | None = None,
    frequency_unit: str | None = None,
    layout: str | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
) -> Sweep:
    """Read one sample's sweep, in any format. Repeats are averaged, across files too.

    Parameters
    ----------
    path : str, path, open file or skrf.Network, or a list of them
        This is the source to read. An open file may be text or binary.
    ports : list of int, optional
        Choose one port or two, counted from 1. This is needed if the file has more than two.
    frequency_unit : str, optional
        Give a unit such as "MHz" for a file that states none. A stated unit is never overridden.
    layout : {"ri", "ma", "db"}, optional
        This gives the form of the complex numbers, for a file that states none.
    columns : dict, optional
        This names the file's headings where they are not recognised, as in {"gamma_re": "A"}.
    sheet : str or int, optional
        This selects a workbook's sheet, by its name or by its number from 1. The default is the
        first sheet that holds data.

    Returns
    -------
    Sweep
        Its frequencies are in hertz.

    Examples
    --------
    >>> import io
    >>> sweep = probefit.read_sweep(io.StringIO("# GHz S RI R 50\\n1 0.9 -0.1\\n2 0.8 -0.2\\n"))
    >>> sweep.s.tolist()
    [(0.9-0.1j), (0.8-0.2j)]
    """
    with public_call() as call:
        sweep = sweep_files.read_sweep(
            path,
            ports=ports,
            frequency_unit=frequency_unit,
            layout=layout,
            columns=columns,
            sheet=sheet,
        )
    return replace(sweep, findings=call.findings)


def read_samples(
    path: SweepSource,
    *,
    ports: Sequence[int] | None = None,
    frequency_unit: str | None = None,
    layout: str | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
) -> list[Sweep]:
    """Read a file that may hold several samples.

    Parameters
    ----------
    path : str, path or open file
        This is the source to read. An open file may be text or binary.
    ports, frequency_unit, layout, columns, sheet
        These have the same meaning as in `read_sweep`.

    Returns
    -------
    list of Sweep
        There is one for each sample. Each has the findings of the whole file.

    Examples
    --------
    >>> import io
    >>> file = io.StringIO('''sample,f_hz,gamma_re,gamma_im
    ... oil,1e9,0.9,-0.1
    ... oil,2e9,0.8,-0.2
    ... milk,1e9,0.5,-0.4
    ... milk,2e9,0.4,-0.5
    ... ''')
    >>> len(probefit.read_samples(file))
    2
    """
    with public_call() as call:
        sweeps = sweep_files.read_samples(
            path,
            ports=ports,
            frequency_unit=frequency_unit,
            layout=layout,
            columns=columns,
            sheet=sheet,
        )
    return [replace(sweep, findings=call.findings) for sweep in sweeps]
