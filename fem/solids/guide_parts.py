"""What the solver of solids in a guide asks of its mesher, and what it gets back."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fem.solids.elements import ElementGroup
from fem.solids.geometry import SolidsInGuide


class Fineness(NamedTuple):
    """How finely Netgen follows the details of a shape."""

    per_radius: float  # elements along one radius of curvature
    per_edge: float  # elements along each edge, at the least
    growth: float  # from 0 to 1; how quickly elements may grow away from a detail
    per_gap: float | None  # elements for each width of the gap between two close edges


# Elements of high order can be large, even on a tight curve or along a thin sheet. Netgen fails
# unpredictably on some shapes, and then usually succeeds with the next of these settings.
FINENESSES = (
    Fineness(1.0, 0.3, 0.7, None),
    Fineness(1.2, 1.0, 0.7, 0.05),
    Fineness(1.5, 0.5, 0.5, 0.15),
    Fineness(2.0, 1.5, 0.4, 0.5),
)


@dataclass(frozen=True)
class MeshRequest:
    """Everything that decides a mesh. The same request always gives the same mesh.

    Attributes:
        geometry: Its lengths are plain numbers, and solids of the same material share a medium.
        order: The polynomial order of the elements.
        wavelengths: The shortest wavelength in each medium and in the air, in metres.
        lead: The length of empty guide that is meshed between the solids and each port, in metres.
        fineness: The settings of the mesher.
    """

    geometry: SolidsInGuide
    order: int
    wavelengths: dict[str, float]
    lead: float
    fineness: Fineness = FINENESSES[0]


@dataclass(frozen=True)
class MeshedGuide:
    """The integrals over a mesh of the part of the guide that its mirror planes leave.

    Attributes:
        groups: The elements, whose integrals are "curl" and "mass".
        cutoffs: The cutoff wavenumber of each mode of the ports, in rad/m. TE10 is the first.
        has_tm: Whether a TM mode has that cutoff too.
        port_unknowns: The unknowns on all the meshed ports.
        overlaps: ∫ e·v dS for each mode's pattern e, where ∫ |e|² dS = 1. The shape is (meshed
            ports, TE and TM, modes, port unknowns).
        mirror: The unknowns of the middle plane across the guide, if that is a mirror plane.
    """

    groups: list[ElementGroup]
    cutoffs: np.ndarray
    has_tm: np.ndarray
    port_unknowns: np.ndarray
    overlaps: np.ndarray
    mirror: np.ndarray | None
