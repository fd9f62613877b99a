"""The systems of rising order for solids in a rectangular waveguide.

A short length of empty guide is meshed on each side of the solids. Beyond it, each mode of the
guide meets its exact admittance (see `fem.guide_modes`), so that no wave is reflected.

A "point" is one value of every parameter, such as the frequency or a permittivity; `points` maps
each name to an array of them.
"""

from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from fem.accuracy import Discretisations
from fem.affine import wavenumber
from fem.errors import MeshingError
from fem.guide_modes import port_terms, require_propagating
from fem.lengths import evaluate_length, find_variable_lengths, resolve_lengths
from fem.media import permeability_key, squared_index
from fem.ports import GuidePorts
from fem.solids.geometry import AIR, METAL, SolidsInGuide
from fem.solids.guide_parts import FINENESSES, MeshedGuide, MeshRequest
from fem.solids.isolation import run_mesher
from fem.solids.system import ElementSystem, PortTerms
from fem.weights import S2, Weight, material_weight
from metrology.base.errors import InputError
from metrology.base.points import Points

_MAX_ORDER = 7  # the polynomial order at which the search for a sufficient one ends
# The empty guide before each port, as a share of the width. A shorter one needs more modes, and
# makes flat elements.
_LEAD = 0.2


def solid_discretisations(
    geometry: SolidsInGuide, points: Points, tolerance: float
) -> Discretisations:
    """Return the systems of rising order that serve these solids at all the points.

    Each higher order also grades the mesh more deeply towards the sharp edges.
    """
    request = describe_mesh(geometry, points)
    lowest_order = 2 if tolerance > 4e-3 else 3
    return Discretisations(
        # Orders are compared in pairs, so the last two systems are kept.
        system=lru_cache(2)(lambda order: build_system(replace(request, order=order), points)),
        orders=range(lowest_order, _MAX_ORDER + 1),
        # Two orders are compared at this many points.
        checkpoints=2,
        # The reduced model must be accurate at this many new points in succession.
        checks=2,
        # If it needs more full solves than this, the ranges are better split in two.
        most_solves=60,
    )


def describe_mesh(geometry: SolidsInGuide, points: Points) -> MeshRequest:
    """Return the request for a mesh that serves all the points, with its order still to be set."""
    if any(np.ptp(evaluate_length(each, points).real) for each in find_variable_lengths(geometry)):
        raise InputError("a solid's mesh serves only one shape; give each length a single value")
    geometry = _merge_equal_media(resolve_lengths(geometry, points), points)
    require_propagating(points["f"], geometry.width)
    in_air = 2 * np.pi / wavenumber(points["f"])
    wavelengths = {AIR: float(in_air.min())}
    for medium in {solid.medium for solid in geometry.solids} - {METAL}:
        wavelengths[medium] = float((in_air / abs(squared_index(points, medium)) ** 0.5).min())
    return MeshRequest(geometry, 0, wavelengths, _LEAD * geometry.width)


def build_system(request: MeshRequest, points: Points) -> ElementSystem:
    """Mesh the guide, and return its system."""
    meshed: MeshedGuide = run_on_mesh("fem.solids.mesher.guide:integrate_guide", request)

    def weigh(medium: str, integral: str) -> Weight:
        if integral == "curl":
            return (
                Weight() if medium == AIR else material_weight(permeability_key(medium), -1, points)
            )
        return S2.times(material_weight(medium, 1, points))

    cutoffs = meshed.cutoffs[:, None]
    admittances = port_terms(cutoffs, meshed.has_tm[:, None], wavenumber(points["f"]).max())
    matrices = {}
    overlaps = meshed.overlaps.reshape(-1, len(meshed.port_unknowns))
    for term, by_mode in admittances.items():
        on_all_ports = np.tile(by_mode.ravel(), len(meshed.overlaps))
        matrices[term] = overlaps.T @ (on_all_ports[:, None] * overlaps)
    ports = GuidePorts(float(meshed.cutoffs[0]), request.lead)
    port = PortTerms(ports, meshed.port_unknowns, meshed.overlaps[:, 0, 0].T, matrices)
    return ElementSystem(meshed.groups, weigh, port, points, meshed.mirror)


def run_on_mesh(function: str, request: MeshRequest, *arguments: Any) -> Any:
    """Call a function of the mesher, with the first of its settings that gives a mesh."""
    for fineness in FINENESSES[:-1]:
        with suppress(MeshingError):
            return run_mesher(function, replace(request, fineness=fineness), *arguments)
    return run_mesher(function, replace(request, fineness=FINENESSES[-1]), *arguments)


def _merge_equal_media(geometry: SolidsInGuide, points: Points) -> SolidsInGuide:
    """Give solids of the same material one medium, so that they can be each other's images."""
    first_with: dict[bytes, str] = {}
    solids = []
    for solid in geometry.solids:
        if solid.medium != METAL:
            values = points[solid.medium], points.get(permeability_key(solid.medium), 1.0)
            key = np.array(np.broadcast_arrays(*values), complex).tobytes()
            solid = replace(solid, medium=first_with.setdefault(key, solid.medium))
        solids.append(solid)
    return replace(geometry, solids=tuple(solids))
