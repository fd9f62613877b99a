"""The public functions that read measured sweeps from files."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from metrology.arguments import require_type
from metrology.base.errors import InputError
from metrology.reading import sweep_files
from metrology.reading.sweep import Sweep, SweepLike
from probefit._common.calls import public_call


def read_sweep(
    path: SweepLike,
    *,
    ports: Sequence[int] | None = None,
    frequency_unit: str | None = None,
    layout: str | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    conjugate: bool = False,
    delay: float | None = None,
    gate: tuple[float, float] | None = None,
) -> Sweep:
    """Read one sample's sweep, in any format. Repeats are averaged, across files too.

    Parameters
    ----------
    path : str, path, open file, skrf.Network or Sweep, or a list of them
        This is the source to read. An open file may be text or binary. Files that each hold
        other S-parameters of one sweep are joined.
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
    conjugate : bool
        If true, the source is in the exp(-iωt) convention, and is conjugated.
    delay : float, optional
        Each port is extended by this one-way delay, in seconds.
    gate : (float, float), optional
        Only the echoes between these times are kept. They are in seconds, as `time_domain` shows
        them with the same `delay`. The frequencies must be evenly spaced.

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
            conjugate=conjugate,
        )
        sweep = sweep_files.as_sweep(sweep, delay=delay, gate=gate)
        call.add_findings(sweep.findings)
    return replace(sweep, findings=call.findings)


def read_samples(
    path: SweepLike,
    *,
    ports: Sequence[int] | None = None,
    frequency_unit: str | None = None,
    layout: str | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    conjugate: bool = False,
    delay: float | None = None,
    gate: tuple[float, float] | None = None,
) -> list[Sweep]:
    """Read a file that may hold several samples.

    Parameters
    ----------
    path : str, path or open file, or a list of them
        This has the same meaning as in `read_sweep`, but different files are not averaged.
    ports, frequency_unit, layout, columns, sheet, conjugate, delay, gate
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
            conjugate=conjugate,
        )
        sweeps = [sweep_files.as_sweep(sweep, delay=delay, gate=gate) for sweep in sweeps]
    return [replace(sweep, findings=sweep.findings + call.findings) for sweep in sweeps]


@dataclass(frozen=True)
class Reading:
    """The keywords of `read_sweep` that supply what a file does not state."""

    ports: Sequence[int] | None = None
    frequency_unit: str | None = None
    layout: str | None = None
    columns: Mapping[str, str] | None = None
    sheet: str | int | None = None

    @property
    def keywords(self) -> dict[str, Any]:
        """The keywords that were given."""
        return {name: value for name, value in vars(self).items() if value is not None}

    def merge(self, reading: Mapping[str, Any] | None) -> dict[str, Any]:
        """Return the keywords together with those of a function's argument `reading`."""
        require_type(reading, Mapping | None, "a dictionary of the options of read_sweep")
        repeated = self.keywords.keys() & (reading or {}).keys()
        if repeated:
            raise InputError(
                f"`{min(repeated)}` is given twice; drop it from the options for reading"
            )
        return {**(reading or {}), **self.keywords}

    def read(self, given: SweepLike) -> SweepLike:
        """Read a source with the keywords. Without any, leave it to be read where it is used."""
        if isinstance(given, Sweep) or not self.keywords:
            return given
        return sweep_files.read_sweep(given, **self.keywords)

    def read_references(self, options: dict[str, Any]) -> dict[str, Any]:
        """Return the options of `invert` with the files of its standards and checks read."""
        return _convert_references(options, self.read) if self.keywords else options


def conjugate_references(options: dict[str, Any]) -> dict[str, Any]:
    """Return the options of `invert` with the sweeps of its standards and checks conjugated."""
    return _convert_references(options, partial(sweep_files.as_sweep, conjugate=True))


def _convert_references(
    options: dict[str, Any], convert: Callable[[SweepLike], SweepLike]
) -> dict[str, Any]:
    """Return the options of `invert` with `convert` applied to each standard and each check.

    Several sweeps of a standard are averaged, while those of a check stay apart. Anything that is
    not a dictionary is passed on, to be refused where the options are checked.
    """
    converted = dict(options)
    for key in ("standards", "refresh"):
        standards = options.get(key)
        if isinstance(standards, Mapping):
            converted[key] = {name: convert(given) for name, given in standards.items()}
    checks = options.get("checks")
    if isinstance(checks, Mapping):
        converted["checks"] = {}
        for name, given in checks.items():
            sources = given if isinstance(given, list | tuple) and given else [given]
            converted["checks"][name] = list(map(convert, sources))
    return converted
