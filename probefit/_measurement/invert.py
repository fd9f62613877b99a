"""The public `invert`, and the `Bench` that inverts many samples with one preparation.

To invert a sweep is to find the material for which a model of the fixture gives the measured
response. The model is a table (a fast fit to simulations, whose inputs are its axes) or a case (a
description of the fixture, which is then solved by the FEM). A row is one frequency. Standards are
known loads that calibrate, and checks are known materials that test the calibration.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

import measuring.bench
from measuring.models.factory import ModelLike
from measuring.series.inversion import (
    OPTION_NAMES,
    apply_output_options,
    invert_sample,
    parse_options,
)
from metrology.base.notices import Finding
from metrology.base.progress import Progress
from metrology.files.text import PathLike
from metrology.reading.sweep import SweepLike
from metrology.reading.sweep_files import as_sweep
from probefit._common.calls import CallFindings, public_call
from probefit._common.outputs import require_writable, write_outputs
from probefit._measurement.calibrate import Calibration, resolve_calibration
from probefit._measurement.read import Reading, conjugate_references
from probefit._measurement.results import Measurement, as_measurement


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
    conjugate: bool = False,
    progress: Progress | None = None,
    in_place: bool = False,
    method: str | None = None,
    fit_size: str | None = None,
    refresh: Mapping[str, SweepLike] | None = None,
    delay: float | None = None,
    gate: tuple[float, float] | None = None,
    output: PathLike | None = None,
    plot: PathLike | None = None,
    report: PathLike | None = None,
    ports: Sequence[int] | None = None,
    frequency_unit: str | None = None,
    layout: str | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
) -> Measurement:
    """Find the permittivity, the permeability or a thickness at every frequency of a sweep.

    Each row solves model(f, ε) = measured response, with no starting guess. Two ports give ε and μ
    together, if the model leaves both open. For many samples on one calibration, use `Bench`.

    Parameters
    ----------
    model : Table, path or dict
        Give a table, a cable's name, a probe's dimensions, or a case with one "unknown".
    sample : Sweep, scikit-rf Network, path or open file
        This is the sample's sweep. A list of files is taken as repeats, which are averaged.
    standards, checks : dict, optional
        Give sweeps or files by name, as in `calibrate`.
    calibration : Calibration or path, optional
        This takes the place of `standards`. With neither, the sweep is used without correction.
    thickness : float or array, optional
        Give the thickness of the unknown layer in metres, either once or for each row.
    temperature : float, optional
        This is the temperature of the named materials, in °C.
    known : dict, optional
        This gives values to the model's other axes, in SI units.
    offsets : (float, float), optional
        These are the distances from a line's reference planes to the sample's faces, in metres.
    aperture : str, optional
        This classical model of the aperture is used in place of "fem".
    objective : str
        Choose "gamma" to match the complex reflection. "you-a" and "you-b" are the real-valued
        misfits of You et al.'s equations 11a and 11b, and need a real ε.
    uncertainty : dict, optional
        Give standard uncertainties by name. Those of "noise", "temperature", "short" (ohms),
        "drift" (seconds) and any fixed value, such as "thickness", are in SI units. Those of
        "size", "liquids" and "repeatability" are relative. "gap" is the air under a probe. A
        sample in a line takes "length", "width", "gap", "gaps" and "calibration", as in `nrw`.
        "load" is the reflection of a load, and "sheets" the thickness of a standard on metal.
        "flange" multiplies the usual error of an infinite flange on a sheet. "bench" multiplies
        all that is assumed, and should be 0 for a simulated sweep.
    monte_carlo : int, optional
        The uncertainties are propagated by this many random trials, and not to first order.
    smooth : float, optional
        The result is smoothed by LOESS with this span, from 0 to 1.
    electrode_polarisation : bool
        If true, the double layer of a conductive liquid is fitted and removed.
    fit_position : bool
        If true, the two `offsets` are fitted.
    causal : bool
        If true, the result is the nearest sum of relaxations and a conductivity, and not each
        row's own ε.
    band : (float, float), optional
        Only the rows between these frequencies are inverted. They are in hertz.
    at : float or array, optional
        The result is given only at these frequencies, in hertz, and is interpolated if need be.
    target : str or complex, optional
        The relative deviations from this material are added to the columns.
    conjugate : bool
        If true, all the sweeps are in the exp(-iωt) convention, and are conjugated.
        This applies to files, Sweeps and Networks alike, but not to a saved calibration.
    progress : callable, optional
        It is called with (stage, done, total). Raising an exception from it cancels the work.
    in_place, method, fit_size
        These say how to calibrate with the `standards`, as in `calibrate`.
    refresh : dict, optional
        Give a new sweep of one standard by its name, to correct for a drift of the cable.
    delay : float, optional
        Each port is extended by this one-way delay, in seconds, for all the sweeps.
    gate : (float, float), optional
        Only the echoes between these times are kept, in all the sweeps. They are in seconds, as
        `time_domain` shows them. A saved calibration brings its own delay and gate.
    output, plot, report : str or path, optional
        The result's methods `save`, `plot` and `report` write these files.
    ports, frequency_unit, layout, columns, sheet
        These say how to read every sweep's file, as in `read_sweep`.

    Returns
    -------
    Measurement
        It holds the unknown, its uncertainty and a status at each frequency.

    Examples
    --------
    >>> f = np.linspace(1e9, 5e9, 3)
    >>> gamma = probefit.load_table("thin-sample")(f=f, eps=4.4 - 0.1j, thickness=2e-4)
    >>> probefit.invert("thin-sample", probefit.Sweep(f, gamma), thickness=2e-4).eps.round(3)
    array([4.4-0.1j, 4.4-0.1j, 4.4-0.1j])
    """
    options = {name: value for name, value in locals().items() if name in OPTION_NAMES}
    with public_call(progress) as call:
        require_writable(output, plot, report)
        reader = Reading(ports, frequency_unit, layout, columns, sheet)
        options = reader.read_references(options)
        if conjugate:
            options = conjugate_references(options)
        bench = measuring.bench.Bench(model, parse_options(resolve_calibration(options)))
        result = _measure_sample(bench, as_sweep(reader.read(sample), conjugate), call)
    return write_outputs(result, output, plot, report)


class Bench:
    """A model and a calibration, prepared once for many samples. Threads may share it.

    With a case, the first sample takes longer than in `invert`, since the model is reduced over
    the whole search range. The two results agree within the solver's tolerance.

    Parameters
    ----------
    model : Table, path or dict
        This has the same meaning as in `invert`.
    conjugate : bool
        As in `invert`. It applies to the standards, the checks and every sample of this bench.
    progress : callable, optional
        It is called with (stage, done, total) while the bench is prepared.
    **options
        These are the options of `invert`, up to `gate`. Every file that they name is read at once.

    Attributes
    ----------
    findings : tuple of Finding
        These are about the model and the calibration. Each result carries them too.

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
        self,
        model: ModelLike,
        *,
        conjugate: bool = False,
        progress: Progress | None = None,
        **options: Any,
    ) -> None:
        with public_call(progress) as call:
            self._conjugate = conjugate
            if conjugate:
                options = conjugate_references(options)
            parsed = parse_options(resolve_calibration(options))
            self._bench = measuring.bench.Bench(model, parsed, is_reused=True)
            # The calibration repeats its findings for each sample, but files are read only once.
            self._file_findings = call.findings
            self._bench.prepare()
            self.findings = call.findings

    def invert(self, sample: SweepLike, *, progress: Progress | None = None) -> Measurement:
        """Invert one sample as `probefit.invert` does, with this bench's model and options."""
        with public_call(progress) as call:
            call.add_findings(self._file_findings)
            return _measure_sample(self._bench, as_sweep(sample, self._conjugate), call)


def _measure_sample(
    bench: measuring.bench.Bench, sample: SweepLike, call: CallFindings
) -> Measurement:
    """Invert a sample, apply the options `at` and `target`, and attach the call's findings."""
    result = invert_sample(bench, sample)
    call.add_findings(result.findings)
    return as_measurement(apply_output_options(result, bench), call)
