"""Turns one sweep into a `Spectrum`, for single samples, batches and sessions alike.

A bench is a model and a calibration that have been prepared for any number of samples.
`invert_sample` and `extract_sample` give the result at every row. `apply_output_options` comes
afterwards, so that repeats can be combined in between.

A *row* is one frequency. NRW is the Nicolson-Ross-Weir formula for a sample that fills a line. A
result's *findings* are its warnings and notes, and its *provenance* records the set-up and the
input files for the report.
"""

from dataclasses import fields
from typing import Any, cast

import numpy as np

from measuring.bench import Bench
from measuring.calibration.names import split_temperature, standard_material
from measuring.experiment import Experiment
from measuring.filled_line.bench import FilledLine, LineBench
from measuring.options import Options
from measuring.pipeline import measure_sweep
from measuring.provenance import collect_line_provenance, collect_provenance
from measuring.series.interpolation import interpolate_spectrum, snap_to_grid
from measuring.series.spectrum import Columns, Spectrum, add_columns
from measuring.status.assign import MeasuredSweep
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.files.messages import prefix_errors
from metrology.materials.dispersion import Material, warn_outside_band
from metrology.reading.sweep import SweepLike
from metrology.reading.sweep_files import as_sweep
from metrology.units import suggest_alternatives

OPTION_NAMES = [option.name for option in fields(Options)]
_LOW_MU_REAL = 0.9  # the limit of the status "unphysical", without its allowance for uncertainty


def parse_options(options: dict[str, Any]) -> Options:
    """Check the keyword options of `probefit.invert`, whose calibration is already read."""
    for name in options:
        if name not in OPTION_NAMES:
            raise InputError(
                f"there is no option {name!r}; {suggest_alternatives(name, OPTION_NAMES)}"
            )
    return Options(**options)


def invert_sample(bench: Bench, sample: SweepLike) -> Spectrum:
    """Find the unknown at every row of a sweep. The result's findings are those of the sweep."""
    sample = as_sweep(sample)
    if bench.options.at is not None:  # refuse a frequency outside the sweep before any work
        with prefix_errors(sample.name):
            snap_to_grid(np.unique(sample.frequency), np.ravel(bench.options.at))
    result = measure_sweep(bench, sample)
    experiment = cast(Experiment, result.solution.experiment)
    checks = experiment.setup.check_results
    deviations = {check.name: check.deviation for check in checks.comparisons} if checks else {}
    provenance = collect_provenance("invert", bench, experiment)
    return _build_spectrum(result, slice(None), checks=deviations, _record=provenance)


def extract_sample(bench: LineBench, sample: SweepLike) -> Spectrum:
    """Find ε and μ at every row of a filled line's sweep, by NRW or one of its relatives."""
    result = measure_sweep(bench, sample)
    line = cast(FilledLine, result.solution.experiment)
    provenance = collect_line_provenance(line, bench.empty)
    return _build_spectrum(result, line.original_order, _record=provenance)


def report_low_permeability(result: Spectrum) -> None:
    """Remark on a μ′ well under 1 in rows that are ok.

    Such rows are not flagged if they are very uncertain, or have the loss of a ferrite. But a wrong
    length or offset can give an ordinary dielectric the same look.
    """
    if result.mu is None or not result.ok.any():
        return
    median = np.median(result.mu.real[result.ok])
    if median < _LOW_MU_REAL:
        notify(
            "low-permeability",
            f"{result.name}: μ′ is about {median:.2f}, which is implausible unless the sample is "
            "a magnetic material above its resonance",
        )


def _build_spectrum(result: MeasuredSweep, rows: np.ndarray | slice, **fields: Any) -> Spectrum:
    """Name the parts of a result by their columns, with its `rows` in the order of the file."""
    solution = result.solution
    quantities = solution.quantities
    sweep = solution.experiment.sample
    names = [f"{quantity}_{part}" for quantity in quantities for part in ("real", "loss")]
    fields |= zip(quantities, np.atleast_2d(result.value)[:, rows], strict=True)
    if "thickness" in fields:
        names = ["thickness_m"]
        fields["thickness"] = fields["thickness"].real
    if len(quantities) == 1:
        fields["sensitivity"] = solution.sensitivity

    def name_parts(u: np.ndarray) -> Columns:
        """Split uncertainties with shape (2 parts, quantities, rows) into named columns."""
        by_quantity = u.reshape(2, len(quantities), -1).swapaxes(0, 1)
        return dict(zip(names, np.concatenate(by_quantity)[:, rows], strict=False))

    return Spectrum(
        sweep.frequency[rows],
        result.status[rows],
        uncertainty=name_parts(result.budget.total),
        name=sweep.name,
        budget={source: name_parts(u) for source, u in result.budget.sources.items()},
        findings=sweep.findings,
        **fields,
    )


def apply_output_options(
    result: Spectrum, bench: Bench, temperature: float | None = None, target: str | None = None
) -> Spectrum:
    """Interpolate a result to the bench's frequencies `at`, and compare it with a target material.

    The comparison adds the relative deviation of each part of ε, which is NaN for the loss of a
    lossless target. `target` replaces the bench's own, and `temperature` is the sample's, in °C.
    """
    at = bench.options.at
    if at is not None and np.size(at):
        with prefix_errors(result.name):
            result = interpolate_spectrum(result, np.ravel(at).astype(float))
    wanted = target or bench.options.target
    if wanted is None:
        return result
    if result.eps is None:
        raise InputError("`target` is a permittivity, but the unknown here is not")
    with prefix_errors("`target`"):
        material = _target_material(str(wanted), bench, temperature)
    warn_outside_band(material, result.frequency)
    expected = material(result.frequency)
    deviations = {
        "deviation_real": result.eps.real / expected.real - 1,
        "deviation_loss": result.eps.imag / np.where(expected.imag, expected.imag, np.nan) - 1,
    }
    return add_columns(result, deviations)


def _target_material(target: str, bench: Bench, sample_temperature: float | None) -> Material:
    """Return the target at the first temperature that is known, from the most specific down."""
    name, own_temperature = split_temperature(target)
    saved = bench.options.probe_calibration
    temperatures = (
        own_temperature,  # as in "water@22C"
        sample_temperature,
        bench.options.temperature,
        saved.temperature if saved else bench.model.temperature,
    )
    celsius = next(each for each in temperatures if each is not None)
    return standard_material(bench.model, name, celsius)
