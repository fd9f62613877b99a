"""Collect the unknowns of a whole-sweep fit from its model, each with a range to search.

A parameter is unknown if the case gives it as "unknown", or if it is a range (an *axis*) of the
case or table and the user gave no value. The case's [search] section can narrow the ranges.

The *case* is the user's description of a *fixture*, which is a probe or a line with its sample. A
*table* is a fit to the solver's results over a case's ranges, which a *campaign* computes.
`fixture.sources` maps each of the solver's parameters to a fixed value or to the name of the axis
that supplies it.
"""

from dataclasses import replace

from campaigns.cases.fixtures.probe.dimensions import RADII
from campaigns.cases.fixtures.ranges import is_possible, possible_ranges
from campaigns.cases.parameters import strip_part_number
from measuring.models.protocol import ResponseModel
from measuring.whole_sweep.unknowns import UnknownLength, UnknownMaterial, Unknowns
from metrology.base.errors import InputError
from surrogates.axes import PermittivityAxis, RealAxis
from surrogates.axis_names import is_permeability, is_thickness

_DEFAULT_MU_RANGE = (0.2, 30.0)  # The searched range of μ′, a judgement of what is usual.


def collect_unknowns(model: ResponseModel, known: list[str], template: UnknownMaterial) -> Unknowns:
    """Return the model's unknown materials and lengths, leaving out the axes named in `known`.

    `template` gives each material its dispersion model, and its range of ε′ where none is stated.
    """
    materials = []
    lengths = []
    for name, axis in model.axes.items():
        if name in known:
            continue
        if isinstance(axis, PermittivityAxis):
            materials.append(_unknown_material(template, name, axis))
        else:
            lengths.append(UnknownLength(name, name, axis.low, axis.high))
    for unknown in model.unknowns:
        if unknown.is_material:
            search = model.case.settings.search
            stated = search.permeability if is_permeability(unknown.name) else search.material
            materials.append(_unknown_material(template, unknown.name, stated))
        else:
            lengths.append(_unknown_length(model, unknown.name))
    if not materials and not lengths:
        raise InputError(f'{model.label}: nothing is unknown; write "unknown" in place of a value')
    if not model.is_local:  # A table's axes already have the names that the user knows.
        return Unknowns(materials, lengths)
    meshing_axes = model.fixture.meshing_axes
    if meshing_axes:
        raise InputError(
            f"{model.label}: each {meshing_axes[0]} of this fixture needs a mesh of its own; run a "
            "campaign over it, and give the table in place of the case"
        )
    names = _display_names(
        model, [each.axis for each in materials] + [each.axis for each in lengths]
    )
    lengths.sort(key=lambda length: length.axis in RADII)  # The probe's radii come last.
    return Unknowns(
        [replace(material, name=names[material.axis]) for material in materials],
        [replace(length, name=names[length.axis]) for length in lengths],
    )


def _unknown_material(
    template: UnknownMaterial, name: str, stated: PermittivityAxis | None
) -> UnknownMaterial:
    """Return an unknown permittivity or permeability, within its `stated` range if it has one.

    A permeability is one complex constant, whatever the model of ε. The fit varies ln μ′, so the
    range of μ′ is cut to positive values.
    """
    low, high = stated.eps_real if stated else (template.low, template.high)
    if is_permeability(name):
        template = replace(template, model="constant", conducts=False)
        if not stated:
            low, high = _DEFAULT_MU_RANGE
        if high <= 0:
            raise InputError("identify fits a permeability whose real part is positive; use invert")
        if low <= 0:
            low = high / 100
    return replace(template, axis=name, name=name, low=low, high=high, is_stated=bool(stated))


def _unknown_length(model: ResponseModel, name: str) -> UnknownLength:
    """Return a length that the case gives as "unknown", with its range.

    A thickness in [search] applies to the sample, or to another layer if that is the only one of
    unknown thickness. Any other length gets a default range that suits the fixture.
    """
    fixture = model.fixture
    stated = model.case.settings.search.thickness
    is_only_thickness = sum(is_thickness(unknown.name) for unknown in model.unknowns) == 1
    is_sample = fixture.sources.get(fixture.sample_thickness or "") == name
    if stated and is_thickness(name) and (is_only_thickness or is_sample):
        return UnknownLength(name, name, stated.low, stated.high)
    ranges = possible_ranges(fixture)
    default = ranges.pop(name)
    others = [*ranges.values(), *(axis for axis in fixture.axes if isinstance(axis, RealAxis))]
    # A default range only guides the search, and an air gap may well be thinner. So the result
    # may go further on each side on which the geometry stays possible.
    low = default.low
    high = default.high
    # It may be 30 times smaller or 3 times larger than usual, unless it is a radius of the line.
    if name not in map(fixture.sources.get, RADII):
        if is_possible(fixture, [replace(default, low=low / 30), *others]):
            low /= 30
        if is_possible(fixture, [replace(default, high=3 * high), *others]):
            high *= 3
    return UnknownLength(name, name, default.low, default.high, wider_range=(low, high))


def _display_names(model: ResponseModel, axes: list[str]) -> dict[str, str]:
    """Return the name under which each axis is reported.

    A name from the case's [parameters] is kept. Any other has its layer's number only if there
    are several of its kind: "thickness", but "thickness1" and "thickness2".
    """
    # Map each axis to the solver's own name for it, such as "thickness2".
    numbered = {str(axis): name for name, axis in model.fixture.sources.items() if axis in axes}
    stems = [*map(strip_part_number, numbered.values())]
    names = {
        axis: strip_part_number(name) if stems.count(strip_part_number(name)) == 1 else name
        for axis, name in numbered.items()
    }
    return names | {axis: axis for axis in axes if axis in model.case.settings.parameters}
