"""What the solver of solids in a guide asks of its mesher, and what it gets back."""

from dataclasses import dataclass

import numpy as np

from fem.solids.elements import ElementGroup
from fem.solids.geometry import SolidsInGuide


@dataclass(frozen=True)
class MeshRequest:
    """Everything that decides a mesh. The same request always gives the same mesh.

    Attributes:
        geometry: Its lengths are plain numbers, and solids of the same material share a medium.
        order: The polynomial order of the elements.
        wavelengths: The shortest wavelength in each medium and in the air, in metres.
        lead: The length of empty guide that is meshed between the solids and each port, in metres.
    """

    geometry: SolidsInGuide
    order: int
    wavelengths: dict[str, float]
    lead: float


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
