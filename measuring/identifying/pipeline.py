"""One identification from top to bottom: read, calibrate, search, confirm, budget, judge."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from campaigns.cases.simulation import solved_in_full
from measuring.calibrating.methods import METHODS
from measuring.identifying.doubts import Doubts
from measuring.identifying.fitting import Fitter
from measuring.identifying.question import Marked, posed
from measuring.identifying.samples import Samples
from measuring.identifying.search import Solution, solutions
from measuring.identifying.uncertainty import Assessment, assessed
from measuring.identifying.unknowns import Medium
from measuring.preparing import Request, prepared
from measuring.sensors import ModelLike, case_content
from measuring.sensors.model import SensorModel
from metrology.errors import InputError
from metrology.reading.files import naming
from metrology.reading.sweep import SweepLike
from metrology.reading.sweep_files import as_sweep
from surrogates.domain import Points

_USUAL_EPS, _CONFIRMED_ROWS = (1.0, 100.0), 4


@dataclass(frozen=True)
class Identified:
    samples: Samples
    doubts: Doubts  # with the values
    covariances: dict[str, np.ndarray]  # by source
    measured: np.ndarray  # Γ of every row
    fitted: np.ndarray
    noise: np.ndarray  # on each of its parts


def identified(
    model: ModelLike,
    sweeps: Sequence[SweepLike],
    thicknesses: Sequence[float] | None,
    request: Request,
    material_model: str,
    conducts: bool,
) -> Identified:
    label, content = case_content(model)
    with naming(label):
        marked = None if content is None else Marked.of(content, bool(thicknesses))
    samples = _samples(marked.content if marked else model, label, sweeps, thicknesses, request)
    band = float(samples.frequency.min()), float(samples.frequency.max())
    medium = Medium("eps", "eps", *_USUAL_EPS, material_model, conducts, band)
    sensor, unknowns, thickness_axis = posed(
        samples.experiments[0].sensor, marked, bool(thicknesses), medium
    )
    if thicknesses and not thickness_axis and np.ptp(thicknesses):
        raise InputError(
            f"{label}: under a shaped probe, each thickness needs a mesh of its own; run a "
            "campaign over it, and give the table in place of the case"
        )
    rows = samples.rows(sensor, thickness_axis)
    if len(rows.measured) < (needed := len(unknowns.bounds()[0]) + 2):
        raise InputError(
            f"these unknowns need at least {needed} rows; there are {len(rows.measured)}"
        )

    with np.errstate(all="ignore"):
        best, *others = solutions(sensor, unknowns, rows)
        fitter = Fitter(unknowns, rows, best.model.response)
        points = fitter.points(best.fit.x)
        error = np.maximum(best.model.error(rows.measured), _confirmed(sensor, fitter, best))
        error += np.concatenate(
            [e.standards_error(e.measured(e.readings, {})) for e in samples.experiments]
        )
        assessment = assessed(sensor, samples, fitter, best.fit, error)

    doubts = Doubts(unknowns.parameters(best.fit.x))
    covariances = _judged(doubts, samples, fitter, best, others, assessment)
    if samples.failed.any() and samples.skips_failed:
        logging.getLogger("probefit").info("the rows at which the calibration fails are left out")
    if sensor.table and (sensor.table.doubt or _outside(sensor, points)):
        doubts.raise_flag(
            "outside domain", f"the fit leaves what {label} vouches for; give its case"
        )
    noise = assessment.noise * np.linalg.norm(samples.gains, axis=0)
    return Identified(
        samples, doubts, covariances, rows.corrected(points), fitter.forward(points), noise
    )


def _samples(
    model: ModelLike,
    label: str,
    sweeps: Sequence[SweepLike],
    thicknesses: Sequence[float] | None,
    request: Request,
) -> Samples:
    each = []
    for number, sweep in enumerate(sweeps):
        own = replace(request, thickness=thicknesses[number] if thicknesses else None)
        each.append(prepared(model, sweep, own, label))
        if calibration := each[0][0].calibration:
            if METHODS[calibration.method].closed_form:
                raise InputError(
                    f"the {calibration.method} method gives no Γ to fit; use three-term"
                )
            if np.array_equal(calibration.frequency, as_sweep(sweep).frequency):
                request = replace(request, standards=None, checks=None, calibration=calibration)
    if each[0][0].sample.s.ndim > 1:
        raise InputError(f"{label}: identify is for probes; for a guide, use invert and spectrum")
    return Samples([experiment for experiment, _ in each], [v for _, v in each], thicknesses)


def _confirmed(sensor: SensorModel, fitter: Fitter, best: Solution) -> float:
    """How far full solves, on a mesh of the result's own, are from the model that was fitted."""
    if sensor.table or sensor.aperture != "fem":
        return 0.0
    few = replace(fitter, rows=fitter.rows.thinned(_CONFIRMED_ROWS))
    points = few.points(best.fit.x)
    points = {n: v.real - 1j * abs(v.imag) if np.iscomplexobj(v) else v for n, v in points.items()}
    full = solved_in_full(sensor.problem, points, min(best.model.absolute, 1e-4))
    return float(abs(full - fitter.forward(points)).max())


def _outside(sensor: SensorModel, points: Points) -> bool:
    assert sensor.table
    axes = sensor.table.region.axes
    return any((a.excess(points[a.name]) > 0.01 * abs(points[a.name])).any() for a in axes)


def _judged(
    doubts: Doubts,
    samples: Samples,
    fitter: Fitter,
    best: Solution,
    others: list[Solution],
    assessment: Assessment,
) -> dict[str, np.ndarray]:
    """Raises the flags, and returns the covariances with what those add to them."""
    covariances, unknowns = dict(assessment.covariances), fitter.unknowns
    values = np.array(list(doubts.values.values()))
    if samples.failed.any() and not samples.skips_failed:
        doubts.raise_flag("check failed", "the calibration fails over most of the band; repeat it")
    if not assessment.fits:
        size = np.sqrt(best.fit.cost / (2 * len(best.fit.residual)))
        doubts.raise_flag(
            "poor fit",
            f"poor fit: the model misses the data by {size / assessment.noise:.1f} times the "
            "noise; try a --model with dispersion, --conductivity, or an air gap in the case",
        )
    u = np.sqrt(np.diag(sum(covariances.values())))
    for other in others:
        rival = unknowns.parameters(other.fit.x)
        gap = np.array(list(rival.values())) - values
        if (
            other.fit.cost < best.fit.cost * (1.0 if assessment.fits else 1.5) + assessment.leeway
            and (abs(gap) > 3 * u).any()
        ):
            listed = ", ".join(f"{name} = {value:.4g}" for name, value in rival.items())
            doubts.raise_flag(
                "ambiguous", f"a second solution fits as well: {listed}; narrow [search]"
            )
            covariances["second solution"] = np.outer(gap, gap) / 4
    total = sum(covariances.values(), np.zeros((len(u), len(u))))
    if assessment.fits:
        layers = (samples.experiments[0].sensor.content or {}).get("layer") or [{}]
        is_sheet = layers[-1].get("material") != "unknown"
        doubts.of_precision(total, is_sheet and len(set(samples.thicknesses or [0])) == 1)
    if limited := _at_limit(doubts, fitter, best, u):
        doubts.raise_flag(
            "at limit", f"{', '.join(limited)} ended at the limit of the search; widen [search]"
        )
    # Along a long valley the parameters curve, and a linear interval ends too soon.
    bend = np.where(
        [doubts.status.get(n) == "inseparable" for n in doubts.values], u / abs(values), 0
    )
    if bend.any():
        covariances["curvature"] = total * ((1 + min(bend.max(), 1.0)) ** 2 - 1)
    return covariances


def _at_limit(doubts: Doubts, fitter: Fitter, best: Solution, u: np.ndarray) -> list[str]:
    """Those that a limit holds back. One that may be zero, or is vague anyway, does not count."""
    nudged = fitter.unknowns.parameters(best.fit.x + 1e-3 * best.at_limit)
    return [
        name
        for (name, value), own in zip(doubts.values.items(), u, strict=True)
        if nudged[name] != value and own < 0.3 * abs(value) and name not in doubts.status
    ]
