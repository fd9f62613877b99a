"""How far a model is from full FEM solves that it has never seen."""

from typing import Any

import numpy as np

from campaigns.auditing.reference import AUDIT_SEED, Reference
from campaigns.auditing.worst_point import response_distance, worst_points
from campaigns.cases.simulation import spanning_points
from fem.ports import CoaxPort
from surrogates.domain import Domain, Points, join
from surrogates.model import Forward, in_blocks

FORMAT, VERSION = "probefit-audit", 1


def audit_model(model: Forward, reference: Reference) -> dict[str, Any]:
    """Errors at the fresh points, the corners and the worst points that a search finds."""
    domain, (u, points, truth) = reference.domain, reference.sample
    uniform = len(u) - len(domain.unit_corners(32))
    suspects = domain.from_unit(
        worst_points(model, reference, u, response_distance(model(points), truth))
    )
    points, truth = join(points, suspects), np.concatenate([truth, reference.solve(suspects)])
    result = compare(model(points), truth, domain, points, uniform, reference.scout or model)
    probes = join(points, spanning_points(domain, seed=AUDIT_SEED))
    result["passivity"] = _passivity(in_blocks(model, probes))
    result["reference"] = {
        "method": "full FEM",
        "level": reference.level,
        "modal_check": reference.own_error,
    }
    return result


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


def _passivity(response: np.ndarray) -> dict[str, Any]:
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
