"""Run a whole-sweep fit from start to finish, for `probefit.identify`.

An inversion solves each frequency by itself. This fits a few parameters, of material models and
of lengths, to all frequencies of all samples together. The steps are to calibrate the samples,
search for the minima, confirm the best by full solves, estimate its uncertainty, and assign
statuses. A *row* is one S-parameter of one sample at one frequency.

The *bench* holds the model and the calibration that all samples share. The model is the
finite-element solver (FEM), a fitted table or a formula. Only the FEM `is_local`: it is used
through fast *reduced models*, which hold near the inputs that they were built for. A *full solve*
uses no such reduction.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from campaigns.cases.fixtures.probe.square_flange import (
    estimate_square_flange_error,
    mentions_square_flange,
)
from campaigns.cases.simulation import solve_in_full
from measuring.bench import Bench
from measuring.calibration.methods import METHODS
from measuring.models.factory import ModelLike
from measuring.models.protocol import ResponseModel
from measuring.options import Options
from measuring.position import place_sample
from measuring.whole_sweep.least_squares import (
    LeastSquares,
    Rows,
    drop_output_index,
    select_output,
)
from measuring.whole_sweep.samples import SampleSet
from measuring.whole_sweep.search import Minimum, find_minima
from measuring.whole_sweep.search_ranges import collect_unknowns
from measuring.whole_sweep.statuses import ParameterEstimate, assign_statuses
from measuring.whole_sweep.uncertainty import estimate_uncertainty
from measuring.whole_sweep.unknowns import UnknownMaterial, Unknowns
from metrology.base.errors import InputError
from metrology.base.notices import notify, withhold_notices
from metrology.base.points import make_passive
from metrology.base.progress import report_progress
from metrology.reading.sweep import SweepLike

_DEFAULT_EPS_RANGE = (1.0, 100.0)  # The searched range of ε′, from air to beyond water.
_CONFIRMED_ROWS = 4  # Each costs a full solve, so only a few across the band are taken.


@dataclass(frozen=True)
class WholeSweepResult:
    """The result of a whole-sweep fit.

    Attributes:
        samples: The samples that were fitted.
        estimate: The parameters, with their covariances and statuses.
        measured: The calibrated response of each row.
        fitted: The modelled response of each row.
        noise: The standard deviation of the real or imaginary part of `measured`.
    """

    samples: SampleSet
    estimate: ParameterEstimate
    measured: np.ndarray
    fitted: np.ndarray
    noise: np.ndarray


def prepare_bench(model: ModelLike, options: Options, thicknesses: Sequence[float] | None) -> Bench:
    """Prepare the model and the calibration for samples of these thicknesses, in metres."""
    bench = Bench(model, replace(options, thickness=thicknesses[0] if thicknesses else None))
    if not bench.model.is_local:  # A table or a formula cannot be given further axes.
        return bench
    if thicknesses and (np.ptp(thicknesses) or bench.model.probe.is_planar):
        bench.range_thickness(min(thicknesses), max(thicknesses))
    if bench.model.fixture_type.is_probe:
        # Where the radii are unknown, the standards are first simulated with usual ones.
        probe = bench.model.probe
        bench.provisional = {
            name: radius
            for name, radius in probe.typical_radii.items()
            if name not in probe.fixed_radii
        }
    return bench


def fit_whole_sweeps(
    bench: Bench,
    sweeps: Sequence[SweepLike],
    thicknesses: Sequence[float] | None,
    relaxation: str,
    conducts: bool,
) -> WholeSweepResult:
    """Fit every unknown of the bench's model to the sweeps.

    `relaxation` names the model of each unknown permittivity, such as "constant" or "cole-cole".
    `conducts` adds a conductivity to it.
    """
    if bench.provisional and bench.options.standards:
        # Standards that are simulated with guessed radii would seem to show faults of the bench.
        # So a first fit, whose notices are dropped, finds the radii with which to simulate them.
        with withhold_notices():
            _, model, unknowns, rows = _pose_problem(
                bench, sweeps, thicknesses, relaxation, conducts
            )
            with np.errstate(all="ignore"):
                first, *_ = find_minima(model, unknowns, rows)
            fitted = LeastSquares(unknowns, rows, first.model.response).points(first.fit.x)
        bench.revise_guesses(
            {name: float(fitted[name][0].real) for name in bench.provisional if name in fitted}
        )
    samples, model, unknowns, rows = _pose_problem(bench, sweeps, thicknesses, relaxation, conducts)
    if samples.failed.any() and samples.skips_failed:
        notify("rows-left-out", "the rows at which the calibration fails are left out")

    report_progress("fitting")
    with np.errstate(all="ignore"):
        best, *others = find_minima(model, unknowns, rows)
        problem = LeastSquares(unknowns, rows, best.model.response)
        model_error = np.maximum(
            best.model.error(rows.measured), _full_solve_error(model, problem, best)
        )
        model_error += samples.join(each.standards_error for each in samples.experiments)
        if mentions_square_flange(model.stored_case):
            flange = estimate_square_flange_error(model.probe, problem.points(best.fit.x))
            model_error += flange.in_reflection(rows.measured)
        uncertainty = estimate_uncertainty(model, samples, problem, best.fit, model_error)
        estimate = assign_statuses(model, samples, problem, best, others, uncertainty)
    samples.setup.announce_no_standards()
    points = problem.points(best.fit.x)
    measured = rows.calibrated_response(points)
    noise = uncertainty.noise * samples.noise_gain
    return WholeSweepResult(samples, estimate, measured, problem.response(points), noise)


def _pose_problem(
    bench: Bench,
    sweeps: Sequence[SweepLike],
    thicknesses: Sequence[float] | None,
    relaxation: str,
    conducts: bool,
) -> tuple[SampleSet, ResponseModel, Unknowns, Rows]:
    """Calibrate the sweeps, and return them with the model, its unknowns and the rows to fit."""
    known = sorted(bench.known)
    experiments = [place_sample(bench.calibrate(bench.read_sample(sweep))) for sweep in sweeps]
    samples = SampleSet(experiments, thicknesses if "thickness" in known else None, known)
    model = samples.setup.model.without_universal_table
    calibration = samples.setup.calibration
    if calibration and METHODS[calibration.method].is_closed_form:
        raise InputError(f"the {calibration.method} method gives no Γ to fit; use three-term")

    band = samples.frequency.min(), samples.frequency.max()
    template = UnknownMaterial("eps", "eps", *_DEFAULT_EPS_RANGE, relaxation, conducts, band)
    unknowns = collect_unknowns(model, known, template)
    rows = samples.build_rows(model)
    lower, upper = unknowns.bounds()
    if not (lower < upper).all():
        raise InputError(f"{model.label}: the range of an unknown leaves nothing to fit; widen it")
    # `lower` has one entry for each fitted variable. Further rows are needed to test the fit.
    min_rows = len(lower) + 2
    if len(rows.measured) < min_rows:
        raise InputError(
            f"these unknowns need at least {min_rows} rows; there are {len(rows.measured)}"
        )
    return samples, model, unknowns, rows


def _full_solve_error(model: ResponseModel, problem: LeastSquares, best: Minimum) -> float:
    """Return the largest difference between the fitted reduced model and a few full FEM solves.

    These are made on a mesh of the fitted geometry, so they test the reduced model's mesh too.
    The result is zero for a table or a formula.
    """
    if not model.is_local:
        return 0.0
    thinned = replace(problem, rows=problem.rows.thin(_CONFIRMED_ROWS))
    points = make_passive(thinned.points(best.fit.x))
    # Solve at least as accurately as the reduced model claims to be, and to 1e-4, but no more
    # finely than when a table of this kind of probe or line is verified.
    tolerance = max(min(best.model.absolute_error, 1e-4), model.fixture_type.tolerances.audit[0])
    outputs = solve_in_full(model.fixture, drop_output_index(points), tolerance)
    return abs(select_output(outputs, points) - problem.response(points)).max()
