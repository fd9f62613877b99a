"""The public functions that make, refresh, load and apply a calibration.

A standard is a known load from which the error terms are found, and a check is a known material
that only tests them. The probe is described by a case (a TOML file or dictionary) or by a table (a
fast model fitted to its simulations). A finding is a note or a warning on a result.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from measuring.calibration.from_options import calibrate_and_verify
from measuring.calibration.procedures import refresh_calibration
from measuring.calibration.record import MeasuredCalibration
from measuring.calibration.storage import (
    AnyCalibration,
    read_calibration,
    require_probe_calibration,
    write_calibration,
)
from measuring.calibration.trl_record import NO_GATING, TrlCalibration, names_trl_standards
from measuring.models.factory import ModelLike
from measuring.options import Options
from metrology.arguments import require_type
from metrology.base.errors import InputError
from metrology.base.notices import Finding
from metrology.base.progress import Progress
from metrology.files.text import PathLike
from metrology.reading.grids import describe_grid
from metrology.reading.sweep import SweepLike
from metrology.reading.sweep_files import as_sweep
from probefit._common.calls import CallFindings, public_call
from probefit._common.display import render_summary
from probefit._common.outputs import SPREADSHEET_SUFFIXES, require_writable, write_outputs
from probefit._measurement.calibrate_line import calibrate_line
from probefit._measurement.corrected import CorrectedSweep, make_corrected_sweep
from probefit._measurement.read import Reading, conjugate_references


@dataclass(frozen=True, eq=False)
class Calibration:
    """The measured standards of one calibration. Get it from `calibrate` or `load_calibration`.

    Attributes
    ----------
    method : str
        This is the method of calibration, such as "three-term" or "trl".
    frequency : ndarray, shape (n,)
        The standards were measured at these frequencies, in hertz.
    temperature : float
        This is the temperature of the standards, in °C. It is NaN for TRL, which needs none.
    size : float
        This is the ratio of the probe's fitted size to its stated size, or 1 if none was fitted.
    findings : tuple of Finding
        These are the notes and warnings about the calibration, such as the verdict of a check.

    Examples
    --------
    >>> air = probefit.Sweep([1e9], [0.8 - 0.6j])
    >>> probefit.calibrate("sma", {"open": air}).method
    'air'
    """

    method: str
    frequency: np.ndarray
    temperature: float
    size: float
    findings: tuple[Finding, ...]
    _record: AnyCalibration = field(repr=False)

    def save(self, path: PathLike) -> None:
        """Write the calibration as JSON, which `load_calibration` reads."""
        with public_call():
            write_calibration(self._record, path)

    def apply(
        self,
        sweep: SweepLike,
        *,
        uncertainty: Mapping[str, float] | None = None,
        conjugate: bool = False,
        delay: float | None = None,
        gate: tuple[float, float] | None = None,
    ) -> CorrectedSweep:
        """Return a measured sweep without the error terms, as `correct` does."""
        with public_call() as call:
            Options(calibration=self._record, delay=delay, gate=gate)  # only to validate them
            return make_corrected_sweep(self._record, as_sweep(sweep, conjugate), uncertainty, call)

    def _repr_html_(self) -> str:
        facts: dict[str, Any] = {
            "method": self.method,
            "frequencies": describe_grid(self.frequency),
        }
        if isinstance(self._record, MeasuredCalibration):
            facts["standards"] = ", ".join(each.name for each in self._record.standards)
            facts["temperature (°C)"] = self.temperature
            facts["fitted size / stated size"] = self.size
        return render_summary("Calibration", facts, {}, self.findings)


def calibrate(
    model: ModelLike,
    standards: Mapping[str, SweepLike],
    *,
    method: str | None = None,
    temperature: float | None = None,
    fit_size: str | None = None,
    aperture: str = "fem",
    checks: Mapping[str, SweepLike] | None = None,
    calibration: Calibration | PathLike | None = None,
    conjugate: bool = False,
    progress: Progress | None = None,
    in_place: bool = False,
    switch_terms: Sequence[SweepLike] | None = None,
    delay: float | None = None,
    gate: tuple[float, float] | None = None,
    refresh: Mapping[str, SweepLike] | None = None,
    output: PathLike | None = None,
    ports: Sequence[int] | None = None,
    frequency_unit: str | None = None,
    layout: str | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
) -> Calibration:
    """Calibrate a probe, or the two ports of a guide or a coaxial line, from measured standards.

    A probe's error terms are those of Γ_read = directivity + tracking·Γ / (1 - match·Γ), where Γ is
    the reflection at the probe's aperture and Γ_read is what the analyser reads. Two ports are
    calibrated by thru, reflect and line (TRL).

    Parameters
    ----------
    model : Table, path or dict
        Give a table or a case that describes the probe. For TRL, give the `guide` of `nrw`.
    standards : dict
        Give a sweep or a file for each name: "short", "open", "load" (a matched load), an offset
        short such as "short:1mm", a material, or a sheet on metal such as "ptfe:0.5mm". A liquid
        may have its own temperature, as in "water@22C". For TRL the names are "thru",
        "reflect", which is a short, and one or more such as "line:1mm", with the line's extra
        length.
    method : str, optional
        Choose "three-term" (the default), "air" (the default for one standard), "air-admittance",
        "antenna", "capacitance" or "trl" (the default if there is a thru).
    temperature : float, optional
        This is the temperature of the materials, in °C.
    fit_size : str, optional
        The standard of this name is used to fit the probe's effective size, and not to find the
        error terms.
    aperture : str
        Choose "fem", or the name of a classical model, to compute the standards' reflections.
    checks : dict, optional
        These are known materials that the error terms do not use, given like `standards`. A list
        of sweeps of one material should be in the order of measurement, and each is judged alone.
    calibration : Calibration or path, optional
        The `checks` are added to this earlier calibration. Then `standards` must be empty, and
        `temperature` is that of the checks.
    conjugate : bool
        If true, all the sweeps are in the exp(-iωt) convention, and are conjugated.
        This applies to files, Sweeps and Networks alike, but not to a saved calibration.
    progress : callable, optional
        It is called with (stage, done, total). Raising an exception from it cancels the work.
    in_place : bool
        If true, the standards and checks were measured where the case's sample lies, with its
        known layers and bodies in place. A short stays a short at the aperture.
    switch_terms : (Sweep or path, Sweep or path), optional
        These are the analyser's forward and reverse switch terms, a2/b2 and a1/b1, for TRL.
    delay, gate
        These are as in `invert`. The calibration records them, and gives them to each sample.
    refresh : dict, optional
        Give a new sweep of one standard by its name, to correct for a drift of the cable. The
        `checks` then test the refreshed calibration.
    output : str or path, optional
        The calibration is also saved in this .json file.
    ports, frequency_unit, layout, columns, sheet
        These say how to read every sweep's file, as in `read_sweep`.

    Returns
    -------
    Calibration
        Pass it to `invert`, or one by TRL also to `nrw`, or save it for later.

    Examples
    --------
    >>> f, sma = np.linspace(1e9, 3e9, 5), probefit.load_table("sma")
    >>> true = {name: sma(f=f, eps=probefit.material(name, f)) for name in ("open", "water")}
    >>> read = {name: probefit.Sweep(f, 0.9j * gamma) for name, gamma in true.items()}
    >>> made = probefit.calibrate(sma, read | {"short": probefit.Sweep(f, [-0.9j] * 5)})
    >>> made.method, [finding.code for finding in made.findings]
    ('three-term', ['unchecked'])
    """
    with public_call(progress) as call:
        require_type(standards, Mapping | None, "a dictionary for standards")
        require_writable(output, suffixes=(".json",))
        reader = Reading(ports, frequency_unit, layout, columns, sheet)
        given = reader.read_references(
            {"standards": standards, "checks": checks, "refresh": refresh}
        )
        standards = given["standards"]
        checks = given["checks"]
        if str(method).lower() == "trl" or (not method and names_trl_standards(standards or {})):
            of_probes = {
                "fit_size": fit_size,
                "checks": checks,
                "calibration": calibration,
                "in_place": in_place,
                "refresh": refresh,
            }
            if delay or gate:
                raise InputError(NO_GATING)
            if isinstance(switch_terms, list | tuple):  # These have one port, unlike the standards.
                switch_terms = list(map(replace(reader, ports=None).read, switch_terms))
            trl = calibrate_line(model, standards or {}, switch_terms, conjugate, of_probes)
            return write_outputs(as_public_calibration(trl, call), output)
        if switch_terms is not None:
            raise InputError('`switch_terms` are for `method="trl"`')
        earlier = None if calibration is None else probe_calibration_record(calibration, "a check")
        # This only validates the arguments.
        Options(standards, earlier, temperature=temperature, checks=checks, in_place=in_place)
        Options(calibration=earlier, delay=delay, gate=gate)
        require_type(refresh, Mapping | None, "a dictionary for refresh")
        if conjugate:
            references = conjugate_references({"standards": standards, "checks": checks})
            standards = references["standards"]
            checks = references["checks"]
        standards = {name: as_sweep(s, False, delay, gate) for name, s in (standards or {}).items()}
        first_checks = None if refresh else checks
        record = calibrate_and_verify(
            model,
            standards,
            first_checks,
            temperature,
            method,
            fit_size,
            aperture,
            earlier,
            in_place,
        )
        for name, later in (given["refresh"] or {}).items():
            record = refresh_calibration(record, name, as_sweep(later, conjugate))
        if refresh and checks:
            record = calibrate_and_verify(
                model, {}, checks, temperature, None, None, "fem", record, in_place
            )
    return write_outputs(as_public_calibration(record, call), output)


def refresh(
    calibration: Calibration | PathLike,
    name: str,
    sweep: SweepLike,
    *,
    conjugate: bool = False,
    delay: float | None = None,
    gate: tuple[float, float] | None = None,
) -> Calibration:
    """Correct a three-term calibration for a drift of the cable, by remeasuring one standard.

    Parameters
    ----------
    calibration : Calibration or path
        This calibration is refreshed. It is not itself changed.
    name : str
        This names the standard that was measured again.
    sweep : Sweep or path
        This is the new sweep of that standard.
    conjugate : bool
        If true, that sweep is in the exp(-iωt) convention, and is conjugated.
    delay, gate
        The calibration's own are applied. If these are given, they must be the same.

    Returns
    -------
    Calibration
        Use it for samples that are measured after the drift.

    Examples
    --------
    >>> read = {"short": -0.9, "open": 0.9 - 0.01j, "water": 0.5 - 0.7j}
    >>> old = probefit.calibrate("sma", {n: probefit.Sweep([1e9], [s]) for n, s in read.items()})
    >>> probefit.refresh(old, "open", probefit.Sweep([1e9], [0.9 - 0.02j])).method
    'three-term'
    """
    with public_call() as call:
        record = probe_calibration_record(calibration, "a refresh")
        Options(calibration=record, delay=delay, gate=gate)  # only to validate them
        refreshed = refresh_calibration(record, name, as_sweep(sweep, conjugate))
        return as_public_calibration(refreshed, call)


def correct(
    sweep: SweepLike,
    calibration: Calibration | PathLike,
    *,
    uncertainty: Mapping[str, float] | None = None,
    conjugate: bool = False,
    refresh: Mapping[str, SweepLike] | None = None,
    delay: float | None = None,
    gate: tuple[float, float] | None = None,
    output: PathLike | None = None,
    ports: Sequence[int] | None = None,
    frequency_unit: str | None = None,
    layout: str | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
) -> CorrectedSweep:
    """Remove a calibration's error terms from a sweep, which leaves Γ at the probe's aperture.

    A TRL calibration leaves the S-parameters at the middle of its thru instead.

    Parameters
    ----------
    sweep : Sweep, scikit-rf Network, path or open file
        This is the analyser's reading. A list of files is taken as repeats, which are averaged.
    calibration : Calibration or path
        This must have error terms, so its method cannot be "antenna" or "capacitance".
    uncertainty : dict, optional
        Give standard uncertainties by name, as in `invert`: "noise", "temperature", "size",
        "liquids", "repeatability", "short", "drift", "load", "sheets" and "bench". For TRL they are
        "noise", "calibration", "drift" and "bench", as in `nrw`.
    conjugate : bool
        If true, the sweeps are in the exp(-iωt) convention, and are conjugated.
    refresh : dict, optional
        Give a new sweep of one standard by its name, to correct for a drift of the cable.
    delay, gate
        The calibration's own are applied. If these are given, they must be the same.
    output : str or path, optional
        The result's method `save` writes this file.
    ports, frequency_unit, layout, columns, sheet
        These say how to read every sweep's file, as in `read_sweep`.

    Returns
    -------
    CorrectedSweep
        It holds Γ, the admittance and the uncertainty of Γ, at each frequency.

    Examples
    --------
    >>> read = {"short": -0.5j, "load": 0.0, "open": 0.5j}
    >>> made = probefit.calibrate("sma", {n: probefit.Sweep([1e8], [s]) for n, s in read.items()})
    >>> probefit.correct(probefit.Sweep([1e8], [0.25j]), made).gamma.real.round(2).tolist()
    [0.5]
    """
    with public_call() as call:
        record = calibration_record(calibration)
        require_writable(output, suffixes=(*SPREADSHEET_SUFFIXES, ".s1p", ".s2p"))
        reader = Reading(ports, frequency_unit, layout, columns, sheet)
        Options(
            calibration=record, refresh=refresh, delay=delay, gate=gate
        )  # only to validate them
        for name, later in (refresh or {}).items():
            of_probe = require_probe_calibration(record, "a refresh")
            record = refresh_calibration(of_probe, name, as_sweep(reader.read(later), conjugate))
        measured = as_sweep(reader.read(sweep), conjugate)
        corrected = make_corrected_sweep(record, measured, uncertainty, call)
    return write_outputs(corrected, output)


def load_calibration(path: PathLike) -> Calibration:
    """Read a file that `Calibration.save` or `probefit calibrate` wrote.

    Parameters
    ----------
    path : path or open file
        This is the calibration's JSON file.

    Returns
    -------
    Calibration
        Pass it to `invert`, `identify`, `nrw`, `correct` or `refresh`.

    Examples
    --------
    >>> probefit.calibrate("sma", {"open": probefit.Sweep([1e9], [0.8 - 0.6j])}).save("c.json")
    >>> probefit.load_calibration("c.json").temperature
    25.0
    """
    with public_call() as call:
        return as_public_calibration(read_calibration(path), call)


def calibration_record(calibration: Calibration | PathLike) -> AnyCalibration:
    """Return the internal form of a public calibration, or read it from a file."""
    if isinstance(calibration, Calibration):
        return calibration._record  # noqa: SLF001
    return read_calibration(calibration)


def probe_calibration_record(
    calibration: Calibration | PathLike, purpose: str
) -> MeasuredCalibration:
    """Return the internal form of a probe's calibration. `purpose` names what needs it."""
    return require_probe_calibration(calibration_record(calibration), purpose)


def resolve_calibration(options: dict[str, Any]) -> dict[str, Any]:
    """Return the options of `invert` with any calibration among them in its internal form."""
    if options.get("calibration") is None:
        return options
    return options | {"calibration": calibration_record(options["calibration"])}


def as_public_calibration(record: AnyCalibration, call: CallFindings) -> Calibration:
    """Wrap an internal calibration, with the findings of the call that made it."""
    if isinstance(record, TrlCalibration):
        return Calibration("trl", record.frequency, np.nan, 1.0, call.findings, record)
    return Calibration(
        record.method, record.frequency, record.temperature, record.size, call.findings, record
    )
