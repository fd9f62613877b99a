"""Decide which quantity an inversion solves for, and in which regions to search for it.

A `SearchRegion` maps the unit square (u, v) onto trial values: u runs along the real part, and v
along the loss. It can also say how far outside it a value lies.

A *row* is one frequency. The model comes from a *case*, the user's description of a probe or line
and its sample, or from a *table*, a fit to the solver's results. Its *axes* are inputs that it
gives as ranges, whereas its `unknowns` are those that a case marks as "unknown". A
`PermittivityAxis` takes a name and then the ranges of the real part, the loss tangent and the loss.
It serves for μ too.
"""

from dataclasses import dataclass, field

import numpy as np

from measuring.cache import Cache
from measuring.experiment import Setup
from metrology.base.constants import LIGHT_SPEED
from metrology.base.errors import InputError
from metrology.files.messages import prefix_errors
from metrology.methods.root_finding import SearchRegion
from metrology.methods.smoothing import evenly_spaced_rows
from surrogates.axes import Axis, Frequency, PermittivityAxis, RealAxis
from surrogates.axis_names import is_permeability, is_permittivity, is_thickness

# These default ranges are a judgement of what users measure. The usual materials come first, and
# a later range is searched only if need be. The first four are ranges of ε′.
_PROBE_RANGES = ((1.0, 100.0), (100.0, 1e4))
_RANGES_IN_3D = ((1.0, 20.0), (20.0, 100.0))  # for a probe whose solver is slow
_LINE_RANGES = ((1.0, 6.0), (6.0, 14.0), (14.0, 26.0), (26.0, 45.0), (45.0, 90.0))
_WIDE_RANGE = (1.0, 120.0)  # in a line whose solver is quick enough to search it all at once
_USUAL_LOSS_TANGENT = 0.5
_HIGHEST_LOSS_TANGENT = 1.5
_PERMEABILITY_RANGES = (  # absorbers, microwave ferrites above their resonance, and soft ferrites
    PermittivityAxis("mu", (0.5, 6.0), None, (0.0, 6.0)),
    PermittivityAxis("mu", (-6.0, 0.5), None, (0.3, 20.0)),
    PermittivityAxis("mu", (0.5, 30.0), None, (0.0, 30.0)),
)
MOST_RESONANCES = 300  # of the sample in a searched range; with more, it would take many minutes


@dataclass(frozen=True)
class Unknown:
    """The quantity that is solved for at each row, and where to look for it."""

    name: str  # of the model's axis
    is_material: bool  # as opposed to a thickness
    regions: list[SearchRegion]  # each is searched only for the rows that earlier ones leave
    has_default_range: bool  # as opposed to a table's domain, or a range that the user gave
    is_reused: bool  # whether many samples will be solved for it
    models: Cache = field(default_factory=lambda: Cache(32))  # reduced models of the first region

    @property
    def is_permittivity(self) -> bool:
        return self.is_material and is_permittivity(self.name)

    @property
    def quantity(self) -> str:
        """The name of the result's columns."""
        if not self.is_material:
            return "thickness"
        return "eps" if self.is_permittivity else "mu"

    @property
    def is_real(self) -> bool:
        return self.regions[0].real


def identify_unknown(setup: Setup, is_real: bool) -> Unknown:
    """Find the one value that the model leaves open. With `is_real`, ε″ is held at zero."""
    model = setup.model
    name = _find_open_axis(setup)
    has_default_range = False
    if not model.unknowns:  # the unknown is given as a range, which is searched
        axis = model.axes[name]
        is_material = isinstance(axis, PermittivityAxis)
        regions = [_axis_region(axis, is_real, setup.frequency)]
    else:
        is_material = model.unknowns[0].is_material
        stated = _stated_range(setup, name, is_material)
        has_default_range = stated is None
        if stated:
            regions = [_axis_region(stated, is_real, setup.frequency)]
        else:
            regions = _default_regions(setup, name, is_real)
    return Unknown(name, is_material, regions, has_default_range, setup.is_reused)


def lowest_rows(frequency: np.ndarray) -> np.ndarray:
    """Return up to six rows within 8 % of the lowest frequency, where resonances are fewest."""
    count = max(2, (frequency <= 1.08 * frequency.min()).sum())
    rows = np.argsort(frequency)[:count]
    return rows[evenly_spaced_rows(len(rows), 6)]


def searchable_ranges(setup: Setup) -> tuple[tuple[float, float], ...]:
    """Return the ranges of ε′ in which a line's sample has few enough resonances to search."""
    model = setup.model
    if not model.fixture_type.is_expensive:
        return (_WIDE_RANGE,)
    k0 = 2 * np.pi * setup.frequency[lowest_rows(setup.frequency)].max() / LIGHT_SPEED
    counts = [model.fixture.estimate_resonance_count(k0 * top**0.5) for _, top in _LINE_RANGES]
    ranges = _LINE_RANGES[: max(1, sum(count <= MOST_RESONANCES for count in counts))]
    # One port must be searched at all frequencies, so it is limited to the first three ranges.
    return ranges if len(model.outputs) > 1 else ((1.0, ranges[:3][-1][1]),)


def _find_open_axis(setup: Setup) -> str:
    """Return the name of the unknown, and refuse a model that leaves none or several open."""
    model = setup.model
    if len(model.unknowns) > 1:
        raise InputError(
            f'{model.label}: {len(model.unknowns)} values are "unknown", and only identify takes '
            "more than one, except for ε and μ with two ports; parts of one "
            'material can share [materials.NAME] with value = "unknown"'
        )
    missing = [name for name in model.axes if name not in setup.known]
    materials = [name for name in missing if isinstance(model.axes[name], PermittivityAxis)]
    candidates = [unknown.name for unknown in model.unknowns]
    candidates += sorted(materials) + sorted(filter(is_thickness, missing))
    if not candidates:
        raise InputError(
            f'{model.label}: nothing is unknown; write material = "unknown" in the case, '
            "or leave one of the table's axes open"
        )
    for name in missing:
        if name != candidates[0]:
            option = "`thickness`" if name == "thickness" else f'`known={{"{name}": VALUE}}`'
            raise InputError(f"{model.label}: it ranges over {name}; give that value with {option}")
    return candidates[0]


def _stated_range(setup: Setup, name: str, is_material: bool) -> Axis | None:
    """Return the range that the case's [search] gives the unknown. A thickness always has one."""
    model = setup.model
    search = model.case.settings.search
    if not is_material:
        if model.fixture.meshing_axes or not is_thickness(name):
            raise InputError(f"{model.label}: invert finds this {name} through a table only")
        size = model.fixture.size(setup.known)
        # By default, search from a thin film up to the size of the probe or line itself.
        return RealAxis(name, "m", *(search.thickness or (size / 500, size)))
    if is_permeability(name):
        return search.permeability
    if search.material:
        with prefix_errors(f"{model.label}: search: material"):
            search.material.require_consistent_loss_limits(setup.frequency)
    return search.material


def _default_regions(setup: Setup, name: str, is_real: bool) -> list[SearchRegion]:
    """Return the regions in which to search for a material, in the order in which to try them."""
    model = setup.model
    if is_permeability(name):
        return [_axis_region(axis, is_real) for axis in _PERMEABILITY_RANGES]
    electrical_size = 2 * np.pi * setup.frequency / LIGHT_SPEED * model.fixture.size(setup.known)
    if model.fixture_type.is_probe and model.fixture_type.is_expensive:
        axes = [PermittivityAxis("eps", span, (0.0, _USUAL_LOSS_TANGENT)) for span in _RANGES_IN_3D]
        return [_axis_region(axis, is_real) for axis in axes]
    if model.fixture_type.is_probe:
        return [_conductive_region(span, electrical_size, is_real) for span in _PROBE_RANGES]
    ranges = searchable_ranges(setup)
    whole = 1.0, ranges[-1][1]
    if len(model.outputs) == 1:
        # With one port every part of the range has roots, so all must be compared at once.
        axes = [PermittivityAxis("eps", whole, (0.0, _HIGHEST_LOSS_TANGENT))]
    else:
        axes = [PermittivityAxis("eps", span, (0.0, _USUAL_LOSS_TANGENT)) for span in ranges]
        axes.append(PermittivityAxis("eps", whole, (_USUAL_LOSS_TANGENT, _HIGHEST_LOSS_TANGENT)))
    regions = [_axis_region(axis, is_real) for axis in axes]
    if not model.fixture_type.is_expensive:
        regions.append(_conductive_region(_WIDE_RANGE, electrical_size, is_real))
    return regions


def _axis_region(axis: Axis, is_real: bool, frequency: Frequency = None) -> SearchRegion:
    """Return the region that an axis spans. A range of conductivity needs the `frequency`."""
    if isinstance(axis, RealAxis):
        return SearchRegion(lambda rows, u, v: axis.at(u), lambda rows, x: axis.excess(x), True)
    highest_loss = axis.loss_limits(np.array(axis.eps_real)[:, None], frequency)[1]
    is_real = is_real or not highest_loss.any()

    def row_frequency(rows: np.ndarray) -> Frequency:
        return frequency[rows, None] if axis.conductivity and frequency is not None else None

    def trial_values(rows: np.ndarray, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        eps = axis.at(u, v, f=row_frequency(rows))
        return eps.real + 0j if is_real else eps

    return SearchRegion(trial_values, lambda rows, x: axis.excess(x, row_frequency(rows)), is_real)


def _conductive_region(
    span: tuple[float, float], electrical_size: np.ndarray, is_real: bool
) -> SearchRegion:
    """Return a region of ε′ whose ε″ may be very large, as in saline at low frequencies.

    `electrical_size` is k₀·b at each row, where b is the outer radius. ε″ may reach (3/k₀b)², at
    which the wavelength in the sample is about twice that radius.
    """
    highest_loss = np.clip((3 / electrical_size) ** 2, 100.0, 1e7)[:, None]
    low = span[0]
    # ε′ is limited likewise, to where the wavelength in the sample is about that radius.
    high = np.clip(4 * highest_loss, 1.01 * low, span[1])

    def trial_values(rows: np.ndarray, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        real = low * (high[rows] / low) ** u
        if is_real:
            v = np.zeros_like(v)
        # The sinh spaces small loss tangents evenly, and large ones logarithmically.
        return real * (1 - 1j * np.sinh(v * np.arcsinh(highest_loss[rows] / real)))

    def excess(rows: np.ndarray, eps: np.ndarray) -> np.ndarray:
        real = np.clip(eps.real, low, high[rows])
        loss = np.clip(-eps.imag, 0, highest_loss[rows])
        return abs(eps - (real - 1j * loss))

    return SearchRegion(trial_values, excess, is_real)
