"""How far a model is from full FEM solves that it has never seen."""

from typing import Any

import numpy as np

from campaigns.auditing.advice import advice_on_miss, point_in_words
from campaigns.auditing.reference import AUDIT_SEED, Reference
from campaigns.auditing.worst_point import Evidence, response_distance, worst_points
from campaigns.cases.simulation import spanning_points
from fem.ports import CoaxPort
from surrogates.domain import Domain, Points, join
from surrogates.model import Forward, in_blocks

FORMAT, VERSION = "probefit-audit", 1
UNBOUNDED = 2.0  # two passive responses cannot differ by more


def audit_model(
    model: Forward, reference: Reference, tolerance: float | None = None
) -> dict[str, Any]:
    """Errors at the fresh points, the corners and the worst points that a search finds."""
    domain, evidence = reference.domain, worst_points(model, reference)
    points, exact = evidence.points, reference.scout or model
    result = compare(model(points), evidence.truth, domain, points, reference.fresh, exact)
    if reference.level == reference.simulator.level:  # so the mesh's own error went unseen
        result["max_error"] += min(reference.simulator.error, UNBOUNDED)
    if tolerance and result["max_error"] > tolerance:
        result["advice"] = _advice(evidence, reference, tolerance)
    if doubt := _doubt(evidence, reference):
        result |= not_established(result, doubt)
    probes = join(points, spanning_points(domain, seed=AUDIT_SEED))
    result["passivity"] = passivity(in_blocks(model, probes))
    result["reference"] = {
        "method": "full FEM",
        "level": reference.level,
        "modal_check": reference.own_error,
    }
    return result


def not_established(found: dict[str, Any], doubt: str) -> dict[str, Any]:
    """Programs that only read `max_error` get a figure that promises nothing."""
    return {
        "established": False,
        "not_established": doubt,
        "largest_found": found["max_error"],
        "max_error": max(found["max_error"], UNBOUNDED),
    }


def _doubt(evidence: Evidence, reference: Reference) -> str | None:
    domain, simulator, largest = reference.domain, reference.simulator, evidence.errors.max()
    if largest > UNBOUNDED / 2:
        return None
    if not evidence.is_settled:
        where = point_in_words(domain, evidence.points, int(evidence.errors.argmax()))
        return f"the error was still growing near {where}"
    if simulator.unsettled is not None and simulator.error > largest / 4:
        return f"the solver did not settle near {point_in_words(domain, simulator.unsettled, 0)}"
    return None


def _advice(evidence: Evidence, reference: Reference, tolerance: float) -> str:
    scouted, scores = evidence.scouted
    points, errors = join(evidence.points, scouted), np.append(evidence.errors, scores)
    advice = advice_on_miss(reference.domain, points, errors, tolerance)
    if reference.simulator.error > max(tolerance, evidence.errors.max()) / 2:
        advice += "; the solver's own error counts, so lower the campaign's top-level tolerance"
    return advice


def compare(
    predicted: np.ndarray,
    truth: np.ndarray,
    domain: Domain,
    points: Points,
    uniform: int,
    exact: Forward,
) -> dict[str, Any]:
    """The rms is over the first `uniform` points. `exact` gives dΓ/dε."""
    error = response_distance(predicted, truth)
    columns = domain.to_columns(points)
    result: dict[str, Any] = {
        "max_error": float(error.max()),
        "rms_error": float(np.sqrt(np.mean(error[:uniform] ** 2))),
        "points": len(error),
        "established": True,
        "worst_point": {name: float(values[error.argmax()]) for name, values in columns.items()},
    }
    if truth.ndim == 1:
        result["max_admittance_error"] = float(CoaxPort.distance(predicted, truth).max())
    if name := permittivity_axis(domain):
        in_eps = permittivity_error(error, exact, points, name)
        result["eps_error"] = {
            "median": float(np.median(in_eps[:uniform])),
            "max": float(in_eps.max()),
        }
    result["samples"] = {
        name: values.tolist() for name, values in (columns | {"error": error}).items()
    }
    return result


def permittivity_axis(domain: Domain) -> str | None:
    return next((name for name in domain.names if name.startswith("eps")), None)


def permittivity_error(error: np.ndarray, model: Forward, points: Points, name: str) -> np.ndarray:
    """The relative error in ε that an error in the response causes, to first order."""
    change = response_distance(model({**points, name: points[name] * (1 + 1e-5)}), model(points))
    return error / np.maximum(change / 1e-5, 1e-30)


def precision_map(model: Forward, exact: Forward, domain: Domain) -> dict[str, Any] | None:
    """The worst relative error in ε over the other axes, on a grid of frequency and ε′."""
    name = permittivity_axis(domain)
    if (
        not name
        or name != domain.names[1]
        or not (domain["f"].dimensions and domain[name].varying[0])
    ):
        return None
    rest = np.random.default_rng(AUDIT_SEED).integers(3, size=(6, domain.dimensions - 2)) / 2
    rest = (
        np.unique(np.vstack([rest, 0 * rest[:1], 0 * rest[:1] + 1]), axis=0)
        if rest.size
        else rest[:1]
    )
    f, eps, other = np.meshgrid(
        np.linspace(0, 1, 14), np.linspace(0, 1, 12), range(len(rest)), indexing="ij"
    )
    points = domain.from_unit(np.column_stack([f.ravel(), eps.ravel(), rest[other.ravel()]]))
    error = permittivity_error(response_distance(model(points), exact(points)), exact, points, name)
    return {
        "f_hz": points["f"].reshape(f.shape)[:, 0, 0].tolist(),
        "eps_real": points[name].real.reshape(f.shape)[0, :, 0].tolist(),
        "eps_error": error.reshape(f.shape).max(axis=2).tolist(),
    }


def passivity(response: np.ndarray) -> dict[str, Any]:
    """The largest ratio of outgoing to incoming amplitude, which is at most 1 in nature."""
    gain = (
        abs(response)
        if response.ndim == 1
        else np.linalg.norm(response.reshape(-1, 2, 2), 2, axis=(1, 2))
    )
    return {
        "max_gain": float(gain.max()),
        "points_above_one": int((gain > 1 + 1e-9).sum()),
        "points": len(gain),
    }
