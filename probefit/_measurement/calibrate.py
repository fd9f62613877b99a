"""Calibrating a probe."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from measuring.bench import Options
from measuring.calibrating.calibrate import (
    as_calibrated,
    calibration_of,
    each_check,
    refreshed,
    with_checks,
)
from measuring.calibrating.record import MeasuredCalibration, read_calibration
from measuring.calibrating.verification import Verification
from measuring.models import ModelLike, model_from, read_model
from metrology.base.notices import Finding
from metrology.base.progress import Progress, report_progress
from metrology.files.text import PathLike
from metrology.reading.sweep import SweepLike
from probefit._common.calls import Call, public_call


@dataclass(frozen=True, eq=False)
class Calibration:
    """The standards of one calibration. Get it from `calibrate` or `load_calibration`.

    Attributes
    ----------
    method : str
    frequency : ndarray, shape (n,)
        In hertz.
    temperature : float
        Of the standards, in °C.
    size : float
        The probe's fitted size over its stated one.
    findings : tuple of Finding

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
    _record: MeasuredCalibration = field(repr=False)

    def save(self, path: PathLike) -> None:
        """Write it as JSON."""
        with public_call():
            self._record.save(path)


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
    progress: Progress | None = None,
) -> Calibration:
    """Calibrate a probe from measured standards.

    The error terms are those of Γ_read = directivity + tracking·Γ / (1 - match·Γ).

    Parameters
    ----------
    model : Table, path or dict
        A table or a case, for its probe.
    standards : dict
        Sweeps or files by name: "short", "open", an offset short such as "short:1mm", or a
        material. A liquid may have its own temperature, as in "water@22C".
    method : str, optional
        "three-term" (the default), "air" (the default for one standard), "air-admittance",
        "antenna" or "capacitance".
    temperature : float, optional
        Of the materials, in °C.
    fit_size : str, optional
        A standard that is spent on the probe's effective size, in place of the error terms.
    aperture : str
        "fem", or a classical model.
    checks : dict, optional
        Known materials that the error terms do not use, like `standards`. Several sweeps
        of one material, in the order of their measuring, are each judged alone.
    calibration : Calibration or path, optional
        An earlier one to add the `checks` to. Then `standards` is empty, and `temperature` is
        that of the checks.
    progress : callable, optional
        Called with (stage, done, total). Raising from it cancels the work.

    Returns
    -------
    Calibration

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
        made = record_of(calibration)
        Options(standards, made, temperature=temperature, checks=checks)  # refuses what is unfit
        aperture = made.aperture if made else aperture
        probe = model_from(read_model(model), aperture, temperature, "unknown")
        report_progress("calibrating")
        of_checks = temperature if made else None
        made = made or calibration_of(probe, standards, method, temperature, fit_size, {})
        if checks:
            made = with_checks(as_calibrated(probe, made), made, each_check(checks), {}, of_checks)
        Verification.on(made, probe).announce()
        return _published(made, call)


def refresh(calibration: Calibration | PathLike, name: str, sweep: SweepLike) -> Calibration:
    """Follow a drift of the cable, from one of a three-term calibration's standards.

    Parameters
    ----------
    calibration : Calibration or path
    name : str
        The standard that was measured again.
    sweep : Sweep or path

    Returns
    -------
    Calibration

    Examples
    --------
    >>> read = {"short": -0.9, "open": 0.9 - 0.01j, "water": 0.5 - 0.7j}
    >>> old = probefit.calibrate("sma", {n: probefit.Sweep([1e9], [s]) for n, s in read.items()})
    >>> probefit.refresh(old, "open", probefit.Sweep([1e9], [0.9 - 0.02j])).method
    'three-term'
    """
    with public_call() as call:
        old = record_of(calibration)
        assert old
        return _published(refreshed(old, name, sweep), call)


def load_calibration(path: PathLike) -> Calibration:
    """Read a file written by `Calibration.save` or `probefit calibrate`.

    Parameters
    ----------
    path : path or open file

    Returns
    -------
    Calibration

    Examples
    --------
    >>> probefit.calibrate("sma", {"open": probefit.Sweep([1e9], [0.8 - 0.6j])}).save("c.json")
    >>> probefit.load_calibration("c.json").temperature
    25.0
    """
    with public_call() as call:
        return _published(read_calibration(path), call)


def record_of(given: Calibration | PathLike | None) -> MeasuredCalibration | None:
    if isinstance(given, Calibration):
        return given._record  # noqa: SLF001
    return None if given is None else read_calibration(given)


def _published(made: MeasuredCalibration, call: Call) -> Calibration:
    return Calibration(
        made.method, made.frequency, made.temperature, made.size, call.findings, made
    )
