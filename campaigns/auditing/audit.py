"""How far a model is from full FEM solves that it has never seen."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from campaigns.auditing.advice import advice_on_miss
from campaigns.auditing.reference import AUDIT_SEED, Reference
from campaigns.auditing.result import UNBOUNDED, Audit
from campaigns.auditing.worst_point import Evidence, response_distance, worst_points
from campaigns.cases.simulation import spanning_points
from fem.ports import CoaxPort
from metrology.base.points import Points, join_points, select_points
from surrogates.domain import Domain, point_in_words
from surrogates.model import Forward, in_blocks, is_reflection
from surrogates.sensitivity import permittivity_axis, relative_change, sensitivity, slopes

_LEAST_LOSS = 0.01  # of |ε|: what an error in ε″ is relative to, where there is less loss


def audit_model(
    model: Forward,
    reference: Reference,
    tolerance: float | None = None,
    eps_tolerance: float | None = None,
) -> Audit:
    """Errors at the fresh points, the corners and the worst points that a search finds."""
    domain = reference.domain
    evidence = worst_points(model, reference)
    points = evidence.points
    truth = evidence.truth
    exact = reference.reduced.model if reference.reduced else model
    in_eps = None
    if eps_tolerance and (name := permittivity_axis(domain)):  # its worst points are others
        in_eps = worst_points(model, reference, partial(sensitivity, exact, name))
        more = slice(len(reference.sample.truth), None)
        points = join_points(points, select_points(in_eps.points, more))
        truth = np.concatenate([truth, in_eps.truth[more]])
    method = full_fem(reference.order, reference.sample.modal_check)
    audit = compare(model(points), truth, domain, points, reference.fresh, exact, method)
    largest = audit.largest_found
    if reference.order == reference.simulator.order:  # so the mesh's own error went unseen
        largest += min(reference.simulator.error, UNBOUNDED)
    if in_eps and eps_tolerance:
        audit = replace(audit, eps_tolerance=eps_tolerance, is_eps_settled=in_eps.is_settled)
        if not in_eps.is_settled:
            audit = replace(audit, eps_advice=_still_growing(in_eps, domain))
        elif not audit.eps_tolerance_met:
            advice = advice_on_miss(domain, *_all_seen(in_eps), eps_tolerance)
            audit = replace(audit, eps_advice=advice)
    probes = join_points(points, spanning_points(domain, seed=AUDIT_SEED))
    return replace(
        audit,
        largest_found=largest,
        advice=_advice(evidence, reference, tolerance)
        if tolerance and largest > tolerance
        else None,
        not_established=_why_not_established(evidence, reference),
        passivity=passivity(in_blocks(model, probes)),
    )


def full_fem(order: int, modal_check: dict[str, float] | None) -> dict[str, Any]:
    """An audit's `reference`, where that is the solver at this polynomial order."""
    return {"method": "full FEM", "level": order, "modal_check": modal_check}


def _why_not_established(evidence: Evidence, reference: Reference) -> str | None:
    domain = reference.domain
    simulator = reference.simulator
    largest = evidence.errors.max()
    is_unresolved = _has_unresolved_resonances(reference)
    if largest > UNBOUNDED / 2 and not is_unresolved:
        return None
    if not evidence.is_settled:
        return _still_growing(evidence, domain)
    if simulator.unsettled is not None and (simulator.error > largest / 4 or is_unresolved):
        return f"the solver did not settle near {point_in_words(domain, simulator.unsettled, 0)}"
    return None


def _has_unresolved_resonances(reference: Reference) -> bool:
    """In a line, each swings S fully however narrow it is, and samples miss most of them."""
    return reference.simulator.unsettled is not None and not reference.fixture.has_aperture


def _still_growing(evidence: Evidence, domain: Domain) -> str:
    where = point_in_words(domain, evidence.points, int(evidence.errors.argmax()))
    return f"the error was still growing near {where}"


def _all_seen(evidence: Evidence) -> tuple[Points, np.ndarray]:
    screened, scores = evidence.screened
    return join_points(evidence.points, screened), np.append(evidence.errors, scores)


def _advice(evidence: Evidence, reference: Reference, tolerance: float) -> str:
    if _has_unresolved_resonances(reference):
        return "some resonances are too narrow to follow; give its materials some loss"
    advice = advice_on_miss(reference.domain, *_all_seen(evidence), tolerance)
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
    reference: dict[str, Any],
) -> Audit:
    """The rms is over the first `uniform` points. `exact` gives dΓ/dε."""
    error = response_distance(predicted, truth)
    columns = domain.to_columns(points)
    in_admittance = (
        float(CoaxPort.distance(predicted, truth).max()) if is_reflection(truth) else None
    )
    name = permittivity_axis(domain)
    in_eps = _errors_in_eps(predicted, truth, exact, points, name) if name else {}
    figures = {
        key: {"median": float(np.median(each[:uniform])), "max": float(each.max())}
        for key, each in in_eps.items()
    }
    return Audit(
        largest_found=float(error.max()),
        rms_error=float(np.sqrt(np.mean(error[:uniform] ** 2))),
        points=len(error),
        worst_point={name: float(values[error.argmax()]) for name, values in columns.items()},
        samples={
            name: values.tolist() for name, values in (columns | {"error": error} | in_eps).items()
        },
        reference=reference,
        max_admittance_error=in_admittance,
        eps_error=figures.pop("eps_error", None),
        eps_parts=figures,
    )


def _errors_in_eps(
    predicted: np.ndarray, truth: np.ndarray, exact: Forward, points: Points, name: str
) -> dict[str, np.ndarray]:
    """Relative to |ε|, to ε′ and to ε″."""
    eps = points[name]
    difference = np.nan_to_num(predicted - truth, nan=1e9, posinf=1e9)
    change = eps * relative_change(difference, slopes(exact, points, name))
    return {
        "eps_error": permittivity_error(response_distance(predicted, truth), exact, points, name),
        "eps_real_error": abs(change.real / eps.real),
        "eps_loss_error": abs(change.imag) / np.maximum(-eps.imag, _LEAST_LOSS * abs(eps)),
    }


def permittivity_error(error: np.ndarray, model: Forward, points: Points, name: str) -> np.ndarray:
    """The relative error in ε that an error in the response causes, to first order."""
    return error / sensitivity(model, name, points)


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
        if is_reflection(response)
        else np.linalg.norm(response.reshape(-1, 2, 2), 2, axis=(1, 2))
    )
    return {
        "max_gain": float(gain.max()),
        "points_above_one": int((gain > 1 + 1e-9).sum()),
        "points": len(gain),
    }
