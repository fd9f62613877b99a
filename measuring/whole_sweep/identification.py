"""One identification from top to bottom: calibrate, search, confirm, budget, judge."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from campaigns.cases.simulation import solved_in_full
from measuring.bench import Bench, Options
from measuring.calibrating.methods import METHODS
from measuring.models import ModelLike
from measuring.models.protocol import ResponseModel
from measuring.whole_sweep.fitting import LeastSquares, own_output, passive, without_output
from measuring.whole_sweep.judging import Judgement, judged
from measuring.whole_sweep.posing import unknowns_of
from measuring.whole_sweep.samples import SampleSet
from measuring.whole_sweep.search import Minimum, minima
from measuring.whole_sweep.uncertainty import assessed
from measuring.whole_sweep.unknowns import UnknownMaterial
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.base.progress import report_progress
from metrology.reading.sweep import SweepLike

_USUAL_EPS = (1.0, 100.0)
_CONFIRMED_ROWS = 4


@dataclass(frozen=True)
class Identified:
    samples: SampleSet
    judgement: Judgement  # with the values and their covariances
    measured: np.ndarray  # Γ of every row
    fitted: np.ndarray
    noise: np.ndarray  # on each of its parts


def bench_for(model: ModelLike, options: Options, thicknesses: Sequence[float] | None) -> Bench:
    """Its standards are first simulated with usual radii, where those are unknown."""
    bench = Bench(model, replace(options, thickness=thicknesses and thicknesses[0]))
    if (
        thicknesses
        and bench.model.is_local
        and (np.ptp(thicknesses) or bench.model.probe.is_planar)
    ):
        bench.range_thickness(min(thicknesses), max(thicknesses))
    if bench.model.is_local and bench.model.kind.has_aperture:
        probe = bench.model.probe
        bench.provisional = {
            n: r for n, r in probe.usual_radii.items() if n not in probe.fixed_radii
        }
    return bench


def identified(
    bench: Bench,
    sweeps: Sequence[SweepLike],
    thicknesses: Sequence[float] | None,
    relaxation: str,
    conducts: bool,
) -> Identified:
    given = set(bench.known)
    each = thicknesses if "thickness" in bench.known else None
    samples = SampleSet([*map(bench.experiment, sweeps)], each, sorted(given))
    model = samples.setup.model.exact
    calibration = samples.setup.calibration
    if calibration and METHODS[calibration.method].is_closed_form:
        raise InputError(f"the {calibration.method} method gives no Γ to fit; use three-term")
    band = float(samples.frequency.min()), float(samples.frequency.max())
    pattern = UnknownMaterial("eps", "eps", *_USUAL_EPS, relaxation, conducts, band)
    unknowns = unknowns_of(model, given, pattern)
    rows = samples.rows(model)
    if len(rows.measured) < (needed := len(unknowns.bounds()[0]) + 2):
        raise InputError(
            f"these unknowns need at least {needed} rows; there are {len(rows.measured)}"
        )
    if samples.failed.any() and samples.skips_failed:
        notify("rows-left-out", "the rows at which the calibration fails are left out")
    report_progress("fitting")
    with np.errstate(all="ignore"):
        best, *others = minima(model, unknowns, rows)
        problem = LeastSquares(unknowns, rows, best.model.response)
        error = np.maximum(best.model.error(rows.measured), _confirmed(model, problem, best))
        error += samples.joined(e.standards_error for e in samples.experiments)
        assessment = assessed(model, samples, problem, best.fit, error)
        judgement = judged(model, samples, problem, best, others, assessment)
    bench.announce_no_standards()
    points = problem.points(best.fit.x)
    noise = assessment.noise * np.linalg.norm(samples.gains, axis=0)
    return Identified(samples, judgement, rows.corrected(points), problem.response(points), noise)


def _confirmed(model: ResponseModel, problem: LeastSquares, best: Minimum) -> float:
    """How far full solves, on a mesh of the result's own, are from the model that was fitted."""
    if not model.is_local:
        return 0.0
    few = replace(problem, rows=problem.rows.thinned(_CONFIRMED_ROWS))
    points = passive(few.points(best.fit.x))
    tolerance = max(min(best.model.absolute, 1e-4), model.kind.tolerances.audit[0])
    full = own_output(solved_in_full(model.fixture, without_output(points), tolerance), points)
    return float(abs(full - problem.response(points)).max())
