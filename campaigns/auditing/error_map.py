"""The map of a model's error in ε over frequency and ε′, which an audit's figures draw.

An audit compares a model, usually a fitted table, with full FEM solves. Its samples are the points
that it compared and their errors, as columns.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from campaigns.auditing.reference import AUDIT_SEED
from campaigns.auditing.result import Audit
from campaigns.auditing.worst_point import response_distance
from surrogates.domain import Domain
from surrogates.model import Forward
from surrogates.sensitivity import permittivity_axis, sensitivity


def precision_map(
    model: Forward, exact: Forward, domain: Domain, audit: Audit
) -> dict[str, Any] | None:
    """Return the model's relative error in ε on a grid of frequency and ε′, for a report's figure.

    Each value is the worst over a few settings of the other dimensions, at their ends and middles,
    and over the points of the `audit` nearby.
    The result is None unless frequency and ε′ both vary and are the first two dimensions.
    """
    axis = permittivity_axis(domain)
    if not axis or axis != domain.names[1]:
        return None
    if not (domain["f"].dimensions and domain[axis].varying[0]):
        return None
    others = domain.dimensions - 2
    # Six random settings of 0, 0.5 or 1 along each range, and then all lowest and all highest.
    settings = np.random.default_rng(AUDIT_SEED).integers(3, size=(6, others)) / 2
    settings = np.unique(np.vstack([settings, np.zeros(others), np.ones(others)]), axis=0)
    # 14 frequencies by 12 values of ε′. A finer grid would draw a smoother map, but take longer.
    f, eps, setting = np.meshgrid(
        np.linspace(0, 1, 14), np.linspace(0, 1, 12), range(len(settings)), indexing="ij"
    )
    points = domain.from_unit(np.column_stack([f.ravel(), eps.ravel(), settings[setting.ravel()]]))
    error = response_distance(model(points), exact(points)) / sensitivity(exact, axis, points)
    grid = {
        "f_hz": points["f"].reshape(f.shape)[:, 0, 0].tolist(),
        "eps_real": points[axis].real.reshape(f.shape)[0, :, 0].tolist(),
        "eps_error": error.reshape(f.shape).max(axis=2).tolist(),
    }
    return raise_to_samples(grid, audit.samples)


def raise_to_samples(grid: Mapping[str, Any], samples: Mapping[str, list[float]]) -> dict[str, Any]:
    """Return a map that is nowhere lower than the errors in ε at an audit's own points.

    The grid alone misses the worst points, which the audit has searched for. A figure interpolates
    between the nodes, so each point raises all the nodes of its cell.
    """
    frequencies, eps_real = list(samples.values())[:2]  # a map is over the first two columns
    errors = np.array(grid["eps_error"], float)
    for rows in _enclosing_nodes(grid["f_hz"], frequencies):
        for columns in _enclosing_nodes(grid["eps_real"], eps_real):
            np.maximum.at(errors, (rows, columns), samples["eps_error"])
    return {**grid, "eps_error": errors.tolist()}


def _enclosing_nodes(nodes: list[float], values: list[float]) -> list[np.ndarray]:
    """Return the indices of the nodes below and above each value. They are equal on a node."""
    position = np.interp(values, nodes, np.arange(len(nodes)))
    return [np.floor(position).astype(int), np.ceil(position).astype(int)]
