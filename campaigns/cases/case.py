"""A case file, checked and turned into a problem."""

from dataclasses import dataclass
from typing import Any

from campaigns.cases import schema
from campaigns.cases.case_file import CaseLike, read_case
from campaigns.cases.media import Media
from campaigns.cases.problem import Problem
from campaigns.cases.value_types import UNKNOWN, Span
from fem.probe.media import CONDUCTIVITY, in_plane_of, permeability_of
from fem.probe.polygons import require_simple
from fem.probe.shape import METAL, Body, Layer, Shape, Vessel
from fem.waveguide.geometry import Block, Guide
from metrology.errors import InputError
from metrology.methods.guides import guide_size
from metrology.reading.files import naming
from surrogates.domain import Domain, PermittivityAxis, RealAxis

_LEAST_CONDUCTIVITY = 1e3
_PHYSICAL_KEYS = set(schema.Settings.model_fields) - {"design", "surrogate"}


@dataclass(frozen=True)
class Case:
    label: str
    content: dict[str, Any]  # as written, less the design and the surrogates
    settings: schema.Settings
    problem: Problem
    media: Media

    @property
    def domain(self) -> Domain:
        if self.settings.frequency is None:
            raise InputError(
                f'{self.label}: frequency is missing; add frequency = {{ from = "1 GHz", '
                'to = "5 GHz", points = 41 } above the first [section]'
            )
        if self.problem.unknown:
            raise InputError(f'{self.label}: a value is "unknown", which only invert accepts')
        return Domain((RealAxis("f", "Hz", *self.settings.frequency.span), *self.problem.axes))

    def tolerance(self, for_a_probe: float) -> float:
        return self.settings.tolerance or (1e-3 if self.problem.guide else for_a_probe)


def load_case(case: CaseLike) -> Case:
    return case_from(*read_case(case))


def case_from(label: str, content: dict[str, Any]) -> Case:
    with naming(label):
        settings = schema.validated(schema.Settings, content)
        media = Media(settings.materials, settings.temperature)
        parts: dict[str, Any] = (
            _probe_parts(settings, media) if settings.probe else {"guide": _guide(settings, media)}
        )
        problem = Problem(*media.resolved(), **parts)
    physical = {key: value for key, value in content.items() if key in _PHYSICAL_KEYS}
    return Case(label, physical, settings, problem, media)


def _probe_parts(case: schema.Settings, media: Media) -> dict[str, Any]:
    probe = case.probe
    assert probe
    with naming("probe"):
        widest = _add_probe(probe, media)
    layers = _layers(case, media)
    if case.conductivity:
        if case.conductivity < _LEAST_CONDUCTIVITY:
            raise InputError(
                f"conductivity is the metal's, at least {_LEAST_CONDUCTIVITY:g} S/m; "
                "a sample's goes in [materials.NAME]"
            )
        media.add(CONDUCTIVITY, case.conductivity)
    given = case.vessel
    vessel = Vessel(given.radius, given.depth, given.immersion) if given else None
    if vessel and vessel.radius <= widest:
        raise InputError("vessel: radius must be larger than the probe's")
    if vessel and vessel.depth <= _ends(probe.pin_length).high:
        raise InputError("vessel: depth must be more than the probe's pin_length")
    finite = bool(probe.flange_radius or probe.flange_diameter)
    if vessel and vessel.immersion and not finite:
        raise InputError("vessel: an immersion needs the probe's flange_radius; add it")
    lone_half_space = [(layer.thickness, layer.radius) for layer in layers] == [(None, None)]
    shape = Shape(
        cone=probe.pin_tip == "cone" and bool(probe.pin_length),
        vessel=vessel,
        bodies=_bodies(case, media, layers),
        immersed=finite and (probe.behind == "sample" if probe.behind else lone_half_space),
        feed_depth=probe.feed_depth,
    )
    if shape.feed_depth and not shape.bodies:
        raise InputError("probe: feed_depth needs a [[body]] that leads from the line to z = 0")
    return {"layers": layers, "shape": shape}


def _add_probe(probe: schema.Probe, media: Media) -> float:
    """Returns the probe's largest radius."""
    widest, inside = 0.0, ""
    for part in ("inner", "outer", "flange"):
        radius, diameter = getattr(probe, f"{part}_radius"), getattr(probe, f"{part}_diameter")
        if radius and diameter:
            raise InputError(f"give {part}_radius or {part}_diameter, not both")
        if diameter:
            radius = (
                Span(diameter.low / 2, diameter.high / 2)
                if isinstance(diameter, Span)
                else diameter / 2
            )
        if radius is None:
            if part == "flange":
                continue
            raise InputError(f'{part}_radius is missing; add it, as in {part}_radius = "1 mm"')
        if _ends(radius).low <= 1.001 * widest:
            raise InputError(
                f"{part}_radius ({_ends(radius).low * 1e3:g} mm) must be larger than {inside} "
                f"({widest * 1e3:g} mm); are they swapped?"
            )
        widest, inside = _ends(radius).high, media.add(f"{part}_radius", radius)
    with naming("insulator"):
        ranged = isinstance(probe.insulator, Span)
        media.add("insulator", probe.insulator if ranged else media.fixed_value(probe.insulator))
    if probe.pin_length:
        media.add("pin_length", probe.pin_length)
    return widest


def _layers(case: schema.Settings, media: Media) -> tuple[Layer, ...]:
    if not case.layer and not case.body:
        raise InputError('there is no [[layer]]; add one, such as material = "water"')
    layers = []
    for number, layer in enumerate(case.layer, 1):
        last = number == len(case.layer)
        with naming(f"layer {number}"):
            if last and (layer.thickness or layer.radius):
                raise InputError(
                    "the last layer is metal or a half-space, with no thickness or radius; "
                    'add one behind it, such as material = "air"'
                )
            if layer.material == METAL:
                if not last or (number == 1 and not case.body):
                    raise InputError("metal can only end the stack, behind at least one layer")
                if layer.in_plane or layer.permeability:
                    raise InputError("metal has no in_plane or permeability here; remove it")
                continue
            if not last and not layer.thickness:
                raise InputError('thickness is missing; add it, as in thickness = "0.3 mm"')
            medium = _layer_medium(layer, f"eps{number}", media)
            thickness = None if last else media.add(f"thickness{number}", layer.thickness)
            layers.append(Layer(medium, thickness, layer.radius))
    return tuple(layers)


def _layer_medium(layer: schema.Layer, name: str, media: Media) -> str:
    with naming("material"):
        is_plain = layer.in_plane is None and layer.permeability is None
        medium = media.add_medium(name, layer.material, shared=is_plain)
    if layer.in_plane is not None:
        with naming("in_plane"):
            media.add_medium(in_plane_of(medium), layer.in_plane, shared=False)
    if layer.permeability is not None:
        with naming("permeability"):
            if isinstance(layer.permeability, PermittivityAxis) or layer.permeability == UNKNOWN:
                raise InputError("it must be a number, or the name of one of [materials]")
            media.add(permeability_of(medium), media.material(layer.permeability))
    return medium


def _bodies(case: schema.Settings, media: Media, layers: tuple[Layer, ...]) -> tuple[Body, ...]:
    bodies = []
    ranges: dict[object, str] = {}
    for number, body in enumerate(case.body, 1):
        with naming(f"body {number}"):
            outline, medium = require_simple(body.outline), body.material
            if medium == "sample" and layers:
                medium = layers[0].medium
            elif medium in ranges:  # the pieces of one region of a mesh
                medium = ranges[medium]
            elif medium not in (METAL, "insulator"):
                medium = media.add_medium(f"eps{len(case.layer) + number}", medium)
                if isinstance(body.material, PermittivityAxis) or body.material == UNKNOWN:
                    ranges[body.material] = medium
            bodies.append(Body(medium, outline))
    return tuple(bodies)


def _guide(case: schema.Settings, media: Media) -> Guide:
    given = case.waveguide
    assert given
    with naming("waveguide"):
        if given.standard and not (given.width or given.height):
            width, height = guide_size(given.standard)
        elif given.width and given.height and not given.standard:
            width, height = given.width, given.height
        else:
            raise InputError('give either standard = "WR-90", or both width and height')
        if height > width:
            raise InputError("height is more than width; the width is the broad wall")
    if not case.block:
        raise InputError("there is no [[block]]; add one")
    blocks = []
    for number, block in enumerate(case.block, 1):
        with naming(f"block {number}"):
            if len(block.size) != 3 or len(block.corner) not in (2, 3):
                raise InputError("size takes three lengths, and corner two or three")
            if block.material == METAL:
                raise InputError("a block cannot be metal; it is a dielectric or magnetic sample")
            with naming("permeability"):
                permeability = media.fixed_value(block.permeability)
            medium = media.add_medium(f"eps{number}", block.material)
            blocks.append(Block(medium, permeability, (*block.corner, 0.0)[:3], tuple(block.size)))
    return Guide(width, height, tuple(blocks))


def _ends(value: float | Span) -> Span:
    return value if isinstance(value, Span) else Span(value, value)
