"""Inverting measured sweeps."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from measuring import bench as private
from measuring.models import ModelLike
from measuring.per_row.inversion import PAIR, invert_sweep
from measuring.provenance import record_of
from measuring.series.spectra import places_among
from metrology.base.errors import InputError
from metrology.base.notices import Finding
from metrology.base.progress import Progress
from metrology.files.text import PathLike, prefix_errors
from metrology.reading.sweep import SweepLike
from metrology.reading.sweep_files import as_sweep
from metrology.units import suggestion
from probefit._common.calls import Call, public_call
from probefit._measurement import calibrate
from probefit._measurement.calibrate import Calibration
from probefit._measurement.results import Measurement, with_findings
from probefit._measurement.series import as_asked


def invert(
    model: ModelLike,
    sample: SweepLike,
    *,
    standards: Mapping[str, SweepLike] | None = None,
    calibration: Calibration | PathLike | None = None,
    thickness: ArrayLike | None = None,
    temperature: float | None = None,
    known: Mapping[str, ArrayLike] | None = None,
    offsets: tuple[float, float] | None = None,
    aperture: str | None = None,
    objective: str = "gamma",
    uncertainty: Mapping[str, float] | None = None,
    monte_carlo: int | None = None,
    smooth: float | None = None,
    checks: Mapping[str, SweepLike] | None = None,
    electrode_polarisation: bool = False,
    fit_position: bool = False,
    causal: bool = False,
    band: tuple[float, float] | None = None,
    at: ArrayLike | None = None,
    target: str | complex | None = None,
    progress: Progress | None = None,
) -> Measurement:
    """Find the permittivity, the permeability or a thickness at every frequency of a sweep.

    Each row solves model(f, ε) = measured response, with no starting guess. Two ports give ε and μ
    together, if the model leaves both open. For many samples on one calibration, use `Bench`.

    Parameters
    ----------
    model : Table, path or dict
        A table, a cable's name, a probe's dimensions, or a case with one "unknown".
    sample : Sweep, scikit-rf Network, path or open file
        A list of files holds repeats, which are averaged.
    standards, checks : dict, optional
        Sweeps or files by name, as in `calibrate`.
    calibration : Calibration or path, optional
        In place of `standards`. With neither, the sample is taken as it stands.
    thickness : float or array, optional
        Of the unknown layer, in metres: one value, or one for each row.
    temperature : float, optional
        Of named materials, in °C.
    known : dict, optional
        The model's other axes, in SI units.
    offsets : (float, float), optional
        From a line's reference planes to the sample's faces, in metres.
    aperture : str, optional
        A classical model, in place of "fem".
    objective : str
        "gamma", or You's "you-a" or "you-b" for real ε.
    uncertainty : dict, optional
        Standard uncertainties: in SI units of "noise", "temperature", "short" (ohms), "drift"
        (seconds) and any fixed value, such as "thickness"; relative of "size", "liquids" and
        "repeatability".
    monte_carlo : int, optional
        Propagate them in so many trials, in place of to first order.
    smooth : float, optional
        The span of LOESS, from 0 to 1.
    electrode_polarisation : bool
        Fit a conductive liquid's double layer, and remove it.
    fit_position : bool
        Fit the two `offsets`.
    causal : bool
        Return the nearest sum of relaxations and a conductivity, in place of each row's own ε.
    band : (float, float), optional
        Invert only the rows between these frequencies, in hertz.
    at : float or array, optional
        Give the result at these frequencies alone, interpolated where need be.
    target : str or complex, optional
        A material, whose relative deviations are added to the columns.
    progress : callable, optional
        Called with (stage, done, total). Raising from it cancels the work.

    Returns
    -------
    Measurement

    Examples
    --------
    >>> f = np.linspace(1e9, 5e9, 3)
    >>> gamma = probefit.load_table("thin-sample")(f=f, eps=4.4 - 0.1j, thickness=2e-4)
    >>> probefit.invert("thin-sample", probefit.Sweep(f, gamma), thickness=2e-4).eps.round(3)
    array([4.4-0.1j, 4.4-0.1j, 4.4-0.1j])
    """
    options = {name: value for name, value in locals().items() if name in _OPTIONS}
    with public_call(progress) as call:
        return _measured(private.Bench(model, checked_options(options)), sample, call)


class Bench:
    """A model and a calibration, prepared once for many samples. Threads may share it.

    With a case, the first sample takes longer than in `invert`, since the model is reduced over
    the whole search range. Their results agree within the solver's tolerance.

    Parameters
    ----------
    model : Table, path or dict
    progress : callable, optional
    **options
        Those of `invert`. Every file is read now.

    Attributes
    ----------
    findings : tuple of Finding
        Those of the model and the calibration. Each result carries them too.

    Examples
    --------
    >>> f, sma = np.linspace(1e9, 5e9, 41), probefit.load_table("sma")
    >>> bench = probefit.Bench(sma)
    >>> for eps in (10 - 1j, 40 - 12j):
    ...     print(bench.invert(probefit.Sweep(f, sma(f=f, eps=eps))).eps[0].round(3))
    (10-1j)
    (40-12j)
    """

    findings: tuple[Finding, ...] = ()

    def __init__(
        self, model: ModelLike, *, progress: Progress | None = None, **options: Any
    ) -> None:
        with public_call(progress) as call:
            self._bench = private.Bench(model, checked_options(options), is_reused=True)
            self._of_files = call.findings
            self._bench.prepare()
            self.findings = call.findings

    def invert(self, sample: SweepLike, *, progress: Progress | None = None) -> Measurement:
        """Like `probefit.invert`, with this bench's model and options."""
        with public_call(progress) as call:
            call.keep(self._of_files)
            return _measured(self._bench, sample, call)


_OPTIONS = [option.name for option in fields(private.Options)]


def checked_options(given: dict[str, Any]) -> private.Options:
    stray = [name for name in given if name not in _OPTIONS]
    if stray:
        raise InputError(f"there is no option {stray[0]!r}; {suggestion(stray[0], _OPTIONS)}")
    saved = calibrate.record_of(given.get("calibration"))
    options: dict[str, Any] = given | {"calibration": saved}
    return private.Options(**options)


def _measured(bench: private.Bench, sample: SweepLike, call: Call) -> Measurement:
    return with_findings(as_asked(inverted(bench, sample, call), bench), call)


def inverted(bench: private.Bench, sample: SweepLike, call: Call) -> Measurement:
    """At every row, and as yet without findings."""
    sample = as_sweep(sample)
    if bench.options.at is not None:  # refused before any work
        with prefix_errors(sample.name):
            places_among(np.unique(sample.frequency), np.ravel(bench.options.at))
    found = invert_sweep(bench, sample)
    sweep = found.experiment.sample
    budget = found.budget
    checked = found.experiment.setup.checked
    is_pair = found.quantity == PAIR
    quantities = ("eps", "mu") if is_pair else (found.quantity,)
    values = dict(zip(quantities, np.atleast_2d(found.value), strict=True))
    names = [f"{quantity}_{part}" for quantity in quantities for part in ("real", "loss")]
    names = ["thickness_m"] if "thickness" in values else names

    def by_column(parts: np.ndarray) -> dict[str, np.ndarray]:
        each = parts.swapaxes(0, 1).reshape(4, -1) if is_pair else parts
        return dict(zip(names, each, strict=False))

    call.keep(sweep.findings)
    return Measurement(
        sweep.frequency,
        found.status,
        eps=values.get("eps"),
        mu=values.get("mu"),
        thickness=found.value.real if "thickness" in values else None,
        uncertainty=by_column(budget.parts),
        sensitivity=None if is_pair else found.sensitivity,
        name=sweep.name,
        budget={source: by_column(u) for source, u in budget.sources.items()},
        checks={check.name: check.deviation for check in checked.comparisons} if checked else {},
        _record=record_of("invert", bench, found.experiment),
    )
