"""The 3D systems of rising order for a probe with a round or square flange on flat layers.

The unknown is E, and a current source drives the feed line's TEM wave. A layer of varying thickness
is meshed once, and stretched along z by a factor σ. That only weights its integrals:

    ∫ (curl E)ₜ·(curl v)ₜ/(σμ) + σ·(curl E)_z·(curl v)_z/μ + (jk₀)²·(σεₜ·Eₜ·vₜ + ε_z·E_z·v_z/σ) dV,

where t marks the parts across z. The absorbing layer is the axisymmetric solver's, whose complex
coordinates are the same at all frequencies.

A "point" is one value of every parameter, such as the frequency, a permittivity or a length;
`points` maps each name to an array of them.
"""

from functools import lru_cache

from fem.accuracy import Discretisations
from fem.lengths import ParameterSum
from fem.media import in_plane_key, permeability_key
from fem.ports import CoaxPort
from fem.probe.mesh import INSULATOR
from fem.solids.isolation import require_ngsolve, run_mesher
from fem.solids.probe_section import FlangedProbe, Section, mesh_section, meshed_thickness
from fem.solids.system import ElementSystem, PortTerms
from fem.weights import S2, Weight, length_weight, material_weight
from metrology.base.errors import InputError
from metrology.base.points import Points

_MAX_ORDER = 6  # the polynomial order at which the search for a sufficient one ends


def flanged_discretisations(
    probe: FlangedProbe, points: Points, tolerance: float
) -> Discretisations:
    """Return the systems of rising order that serve this probe at all the points."""
    require_ngsolve()
    probe.coax.require_below_tm01(points["f"].max())
    if any(layer.thickness and points[layer.thickness].min() <= 0 for layer in probe.layers):
        raise InputError(
            'with solver = "3d" a layer cannot thin to nothing; start its range above zero'
        )
    return Discretisations(
        # Orders are compared in pairs, so the last two systems are kept.
        system=lru_cache(2)(lambda order: build_system(mesh_section(probe, points, order), points)),
        orders=range(2 if tolerance > 2e-4 else 3, _MAX_ORDER + 1),
        # Two orders are compared at this many points.
        checkpoints=4,
        # The reduced model must be accurate at this many new points in succession.
        checks=4,
        # If it needs more full solves than this, the ranges are better split in two.
        most_solves=120,
    )


def build_system(section: Section, points: Points) -> ElementSystem:
    """Sweep the section round the axis, and return its system."""
    coax = section.probe.coax
    apart = {
        region
        for region in section.regions
        if region.thickness or in_plane_key(region.medium) in points
    }
    groups, unknowns, overlaps = run_mesher(
        "fem.solids.mesher.probe:integrate_probe", section, apart
    )

    def weigh(name: str, integral: str) -> Weight:
        medium, thickness, _ = section.regions[int(name)]
        if integral.startswith("curl"):
            weight = material_weight(permeability_key(medium), -1, points)
        elif medium == INSULATOR:
            weight = S2.times(Weight(coax.insulator))
        else:
            is_in_plane = integral == "mass across" and in_plane_key(medium) in points
            key = in_plane_key(medium) if is_in_plane else medium
            weight = S2.times(material_weight(key, 1, points))
        if not thickness:
            return weight
        stretch = ParameterSum.from_parameter(thickness) * (1 / meshed_thickness(points[thickness]))
        power = 1 if integral in ("mass across", "curl along") else -1
        return weight.times(length_weight(stretch, power))

    ports = CoaxPort(coax.log_radius_ratio, complex(coax.insulator), -section.port, sign=-1.0)
    return ElementSystem(groups, weigh, PortTerms(ports, unknowns, overlaps[:, None], {}), points)
