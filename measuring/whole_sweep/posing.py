"""The unknowns of a whole-sweep fit, and where to look for each."""

from dataclasses import replace

from campaigns.cases.fixtures.probe import RADII
from campaigns.cases.parameters import stem
from campaigns.cases.ranges import is_possible, possible_ranges
from measuring.models.protocol import ResponseModel
from measuring.whole_sweep.unknowns import UnknownLength, UnknownMaterial, Unknowns
from metrology.base.errors import InputError
from surrogates.axis_names import is_permeability, is_thickness
from surrogates.domain import PermittivityAxis, RealAxis

_USUAL_MU = (0.2, 30.0)  # of μ′


def unknowns_of(model: ResponseModel, given: set[str], pattern: UnknownMaterial) -> Unknowns:
    """Every "unknown" and every range but those `given`. Each material is like `pattern`."""
    materials = []
    lengths = []
    for name, axis in model.axes.items():
        if name in given:
            continue
        if isinstance(axis, PermittivityAxis) and is_permeability(name):
            materials.append(_unknown_permeability(pattern, name, axis))
        elif isinstance(axis, PermittivityAxis):
            materials.append(pattern.within(axis.eps_real, name))
        else:
            lengths.append(UnknownLength(name, name, axis.low, axis.high))
    for unknown in model.unknowns:
        if not unknown.is_material:
            lengths.append(_unknown_length(model, unknown.name))
        elif is_permeability(unknown.name):
            searched = model.case.settings.search.permeability
            materials.append(_unknown_permeability(pattern, unknown.name, searched))
        elif stated := model.case.settings.search.material:
            materials.append(pattern.within(stated.eps_real, unknown.name))
        else:
            materials.append(replace(pattern, axis=unknown.name, name=unknown.name))
    if not materials and not lengths:
        raise InputError(f'{model.label}: nothing is unknown; write "unknown" in place of a value')
    if not model.is_local:
        return Unknowns(materials, lengths)
    meshing = model.fixture.meshing_axes
    if meshing:
        raise InputError(
            f"{model.label}: each {meshing[0]} of this fixture needs a mesh of its own; run a "
            "campaign over it, and give the table in place of the case"
        )
    names = _shown_names(model, [m.axis for m in materials] + [n.axis for n in lengths])
    return Unknowns(
        [replace(material, name=names[material.axis]) for material in materials],
        [
            replace(length, name=names[length.axis])
            for length in sorted(lengths, key=lambda length: length.axis in RADII)
        ],
    )


def _unknown_permeability(
    pattern: UnknownMaterial, name: str, stated: PermittivityAxis | None
) -> UnknownMaterial:
    """One constant, whatever the model of ε. The fit varies ln μ′, so that must be positive."""
    low, high = stated.eps_real if stated else _USUAL_MU
    if high <= 0:
        raise InputError("identify fits a permeability whose real part is positive; use invert")
    constant = replace(pattern, model="constant", conducts=False)
    return replace(
        constant.within((low if low > 0 else high / 100, high), name), is_stated=bool(stated)
    )


def _unknown_length(model: ResponseModel, name: str) -> UnknownLength:
    """[search] bounds the sample's thickness, or a film's if no other thickness is unknown."""
    fixture = model.fixture
    stated = model.case.settings.search.thickness
    is_lone = sum(is_thickness(unknown.name) for unknown in model.unknowns) == 1
    is_sample = fixture.sources.get(fixture.sample_thickness or "") == name
    if stated and is_thickness(name) and (is_lone or is_sample):
        return UnknownLength(name, name, stated.low, stated.high)
    ranges = possible_ranges(fixture)
    usual = ranges.pop(name)
    others = [axis for axis in fixture.axes if isinstance(axis, RealAxis)]
    # A default range only guides the search; a gap may well be thinner.
    wider = replace(usual, low=usual.low / 30), replace(usual, high=3 * usual.high)
    is_radius = name in (fixture.sources.get(radius) for radius in RADII)
    below, above = (
        axis if not is_radius and is_possible(fixture, [axis, *ranges.values(), *others]) else usual
        for axis in wider
    )
    return UnknownLength(name, name, usual.low, usual.high, (below.low, above.high))


def _shown_names(model: ResponseModel, axes: list[str]) -> dict[str, str]:
    """By axis. They are numbered by layer where there are several of a kind."""
    parameters = {s: name for name, s in model.fixture.sources.items() if s in axes}
    named = {axis: axis for axis in axes if axis in model.case.settings.parameters}
    stems = [stem(name) for name in parameters.values()]
    return {
        str(axis): stem(name) if stems.count(stem(name)) == 1 else name
        for axis, name in parameters.items()
    } | named
