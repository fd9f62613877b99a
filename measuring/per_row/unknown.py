"""Which quantity is sought, and where."""

from dataclasses import dataclass, field

import numpy as np

from measuring.cache import Memory
from measuring.experiment import Setup
from metrology.base.constants import LIGHT_SPEED
from metrology.base.errors import InputError
from metrology.files.text import prefix_errors
from metrology.methods.root_finding import SearchRegion
from metrology.methods.smoothing import evenly_spaced_rows
from surrogates.axis_names import is_permeability, is_permittivity, is_thickness
from surrogates.domain import Axis, Frequency, PermittivityAxis, RealAxis

_PROBE_RANGES = ((1.0, 100.0), (100.0, 1e4))  # of ε′
_LINE_RANGES = ((1.0, 6.0), (6.0, 14.0), (14.0, 26.0), (26.0, 45.0), (45.0, 90.0))
_WIDE_RANGE = (1.0, 120.0)
_USUAL_LOSS = 0.5
_HIGHEST_LOSS = 1.5  # loss tangents, in a line
_PERMEABILITY_RANGES = (  # absorbers and microwave ferrites, and then soft ferrites
    PermittivityAxis("mu", (0.5, 6.0), None, (0.0, 6.0)),
    PermittivityAxis("mu", (-6.0, 0.5), None, (0.3, 20.0)),
    PermittivityAxis("mu", (0.5, 30.0), None, (0.0, 30.0)),
)
MOST_RESONANCES = 300  # with more, a search would take many minutes
_LOW_BAND = 1.08  # times the lowest frequency, up to which a line's sample is searched
_LOW_ROWS = 6


@dataclass(frozen=True)
class Sought:
    name: str
    is_material: bool
    regions: list[SearchRegion]  # each only for rows that those before it cannot explain
    is_open_ended: bool = False  # whether the range is a default, not a table's or the user's
    is_reused: bool = False  # whether many samples will be sought in it
    memory: Memory = field(default_factory=lambda: Memory(32))  # of models over its first region

    @property
    def is_permittivity(self) -> bool:
        return self.is_material and is_permittivity(self.name)

    @property
    def quantity(self) -> str:
        return "eps" if self.is_permittivity else "mu" if self.is_material else "thickness"

    @property
    def real(self) -> bool:
        return self.regions[0].real


def sought_in(setup: Setup, real: bool) -> Sought:
    """`real` holds ε″ at zero."""
    model = setup.model
    if len(model.unknowns) > 1:
        raise InputError(
            f'{model.label}: {len(model.unknowns)} values are "unknown", and only identify takes '
            "more than one, but for ε and μ with two ports; parts of one "
            'material can share [materials.NAME] with value = "unknown"'
        )
    missing = {name: axis for name, axis in model.axes.items() if name not in setup.known}
    materials = [name for name, axis in missing.items() if isinstance(axis, PermittivityAxis)]
    names = [unknown.name for unknown in model.unknowns] + sorted(materials)
    names = names + sorted(filter(is_thickness, missing))
    if not names:
        raise InputError(
            f'{model.label}: nothing is unknown; write material = "unknown" in the case, '
            "or leave one of the table's axes open"
        )
    other = next((name for name in missing if name != names[0]), None)
    if other:
        example = "`thickness`" if other == "thickness" else f'`known={{"{other}": VALUE}}`'
        raise InputError(f"{model.label}: it ranges over {other}; give that value with {example}")
    if not model.unknowns:
        return Sought(
            names[0],
            names[0] in materials,
            [region_within(missing[names[0]], real, setup.frequency)],
        )
    (unknown,) = model.unknowns
    search = model.case.settings.search
    fixture = model.fixture
    if not unknown.is_material:
        if fixture.meshing_axes or not is_thickness(unknown.name):
            raise InputError(
                f"{model.label}: invert finds this {unknown.name} through a table only"
            )
        span = search.thickness or (fixture.size(setup.known) / 500, fixture.size(setup.known))
        return Sought(
            unknown.name, False, [region_within(RealAxis(unknown.name, "m", *span), real)]
        )
    if is_permeability(unknown.name):
        ranges = [search.permeability] if search.permeability else _PERMEABILITY_RANGES
        regions = [region_within(axis, real) for axis in ranges]
        return Sought(unknown.name, True, regions, is_open_ended=not search.permeability)
    if search.material:
        with prefix_errors(f"{model.label}: search: material"):
            search.material.require_room(setup.frequency)
        return Sought(unknown.name, True, [region_within(search.material, real, setup.frequency)])
    size = 2 * np.pi * setup.frequency / LIGHT_SPEED * fixture.size(setup.known)
    if fixture.has_aperture:
        regions = [_open_range(span, size, real) for span in _PROBE_RANGES]
    else:
        regions = [region_within(axis, real) for axis in _axes_in_line(setup)]
        regions += [] if model.kind.is_dear else [_open_range(_WIDE_RANGE, size, real)]
    return Sought(unknown.name, True, regions, is_open_ended=True)


def _axes_in_line(setup: Setup) -> list[PermittivityAxis]:
    spans = ranges_in_line(setup)
    whole = 1.0, spans[-1][1]
    # With one port, every part of the range has roots, so all are judged together.
    if len(setup.model.outputs) == 1:
        return [PermittivityAxis("eps", whole, (0.0, _HIGHEST_LOSS))]
    axes = [PermittivityAxis("eps", span, (0.0, _USUAL_LOSS)) for span in spans]
    return [*axes, PermittivityAxis("eps", whole, (_USUAL_LOSS, _HIGHEST_LOSS))]


def lowest_rows(frequency: np.ndarray) -> np.ndarray:
    low = np.argsort(frequency)[: max(2, (frequency <= _LOW_BAND * frequency.min()).sum())]
    return low[evenly_spaced_rows(len(low), _LOW_ROWS)]


def ranges_in_line(setup: Setup) -> tuple[tuple[float, float], ...]:
    """Those of ε′ in which the sample has few enough resonances to be searched."""
    k0 = 2 * np.pi * setup.frequency[lowest_rows(setup.frequency)].max() / LIGHT_SPEED
    counts = [setup.model.fixture.resonances(k0 * span[1] ** 0.5) for span in _LINE_RANGES]
    spans = _LINE_RANGES[: max(1, sum(count <= MOST_RESONANCES for count in counts))]
    if not setup.model.kind.is_dear:
        return (_WIDE_RANGE,)
    return spans if len(setup.model.outputs) > 1 else ((1.0, spans[:3][-1][1]),)


def region_within(axis: Axis, real: bool, frequency: Frequency = None) -> SearchRegion:
    if isinstance(axis, RealAxis):
        return SearchRegion(lambda rows, u, v: axis.at(u), lambda rows, x: axis.excess(x), True)
    real = real or not axis.loss_limits(np.array(axis.eps_real)[:, None], frequency)[1].any()

    def of_rows(rows: np.ndarray) -> Frequency:
        return frequency[rows, None] if axis.conductivity and frequency is not None else None

    def at(rows: np.ndarray, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        eps = axis.at(u, v, f=of_rows(rows))
        return eps.real + 0j if real else eps

    return SearchRegion(at, lambda rows, x: axis.excess(x, of_rows(rows)), real)


def _open_range(span: tuple[float, float], size: np.ndarray, real: bool) -> SearchRegion:
    """ε″ may be as large as keeps the wavelength in the sample above about twice the radius."""
    reach = np.clip((3 / size) ** 2, 100.0, 1e7)[:, None]
    low = span[0]
    high = np.clip(4 * reach, 1.01 * span[0], span[1])

    def at(rows: np.ndarray, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        part = low * (high[rows] / low) ** u
        return part * (1 - 1j * np.sinh(v * (not real) * np.arcsinh(reach[rows] / part)))

    def excess(rows: np.ndarray, x: np.ndarray) -> np.ndarray:
        return abs(x - (np.clip(x.real, low, high[rows]) - 1j * np.clip(-x.imag, 0, reach[rows])))

    return SearchRegion(at, excess, real)
