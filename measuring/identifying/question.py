"""Which values of a case or a table are unknown, and where to look for each."""

import copy
import re
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from campaigns.cases.problem import Problem
from fem.probe.media import in_plane_of
from fem.probe.shape import LINE
from measuring.identifying.unknowns import Length, Medium, Unknowns
from measuring.sensors.model import SensorModel
from metrology.errors import InputError
from metrology.reading.files import naming
from metrology.reading.units import parse_quantity
from surrogates.domain import PermittivityAxis, RealAxis

_USUAL_RATIO, _USUAL_RADIUS = 3.3, 1.5e-3  # of a 50 ohm line, and of its outer conductor
_T = TypeVar("_T", Medium, Length)
_LAYER_STAND_INS = {"material": 2.0, "in_plane": 2.0, "thickness": "1 mm"}


@dataclass(frozen=True)
class Marked:
    """A case that `invert` would accept, with stand-ins for all unknowns but one material."""

    content: dict[str, Any]
    layers: list[tuple[int, str]]  # the index and the key of each stand-in
    radii: dict[str, tuple[float, float] | None]  # with a range, if the case gave one

    @classmethod
    def of(cls, content: dict[str, Any], has_thickness: bool) -> "Marked":
        content, marks = copy.deepcopy(content), []
        own = content.get("materials")
        shared = own.values() if isinstance(own, dict) else []
        is_taken = any(isinstance(m, dict) and _is_unknown(m.get("value")) for m in shared)
        layers = content.get("layer")
        for index, layer in enumerate(layers if isinstance(layers, list) else []):
            for key, stand_in in _LAYER_STAND_INS.items() if isinstance(layer, dict) else ():
                if not _is_unknown(layer.get(key)):
                    continue
                if key == "material" and not is_taken:
                    is_taken = True
                    if has_thickness and "thickness" in layer:
                        layer["thickness"] = "1 mm"
                else:
                    layer[key] = stand_in
                    marks.append((index, key))
        probe = content.get("probe")
        return cls(content, marks, _with_stand_in_radii(probe) if isinstance(probe, dict) else {})


def with_one_unknown(label: str, content: dict[str, Any]) -> dict[str, Any]:
    """For a calibration, which needs only the probe. That keeps any range or unknown of its own."""
    with naming(label):
        marked = Marked.of(content, has_thickness=False).content
    return marked | ({"probe": content["probe"]} if "probe" in content else {})


def _is_unknown(value: object) -> bool:
    return isinstance(value, str) and value.strip().lower() == "unknown"


def _with_stand_in_radii(probe: dict[str, Any]) -> dict[str, tuple[float, float] | None]:
    marked: dict[str, tuple[float, float] | None] = {}
    known = {}
    for part in ("inner", "outer"):
        for key, share in ((f"{part}_radius", 1.0), (f"{part}_diameter", 0.5)):
            value, name = probe.get(key), f"{part}_radius"
            ends = [value.get("from"), value.get("to")] if isinstance(value, dict) else value
            if isinstance(ends, list) and len(ends) == 2 and all(isinstance(e, str) for e in ends):
                low, high = (share * parse_quantity(end, "length") for end in ends)
                marked[name], known[part] = (low, high), float(np.sqrt(low * high))
            elif _is_unknown(value):
                marked[name] = None
            elif isinstance(value, str):
                known[part] = share * parse_quantity(value, "length")
            if name in marked:
                probe.pop(key, None)
    outer = known.get("outer", known.get("inner", _USUAL_RADIUS / _USUAL_RATIO) * _USUAL_RATIO)
    usual = {"inner_radius": known.get("inner", outer / _USUAL_RATIO), "outer_radius": outer}
    probe |= {name: f"{usual[name]!r} m" for name in marked}
    return marked


def posed(
    sensor: SensorModel,
    marked: Marked | None,
    has_thickness: bool,
    medium: Medium,
) -> tuple[SensorModel, Unknowns, str | None]:
    """The sensor with an axis for each unknown, the unknowns, and the axis of a given thickness.

    `medium` is the pattern of every unknown material.
    """
    media, lengths, given = [], [], "thickness" if has_thickness else None
    for axis in sensor.axes.values():
        if isinstance(axis, PermittivityAxis):
            low, high = axis.eps_real
            media.append(
                replace(medium, axis=axis.name, name=axis.name, low=low, high=high, is_stated=True)
            )
        elif axis.name != given:
            lengths.append(Length(axis.name, axis.name, axis.low, axis.high, True))
    if marked:
        problem, given = _with_axes(sensor, marked, has_thickness, medium, media, lengths)
        if problem.meshing_axes:
            raise InputError(
                f"{sensor.label}: each {problem.meshing_axes[0]} of this probe needs a mesh of its "
                "own; run a campaign over it, and give the table in place of the case"
            )
        sensor = replace(sensor.solving(problem), universal_use="never")
        media, lengths = _numbered(media, problem), _numbered(lengths, problem)
    if not media and not lengths:
        raise InputError(f'{sensor.label}: nothing is unknown; write "unknown" in place of a value')
    return sensor, Unknowns(media, lengths), given


def _with_axes(
    sensor: SensorModel,
    marked: Marked,
    has_thickness: bool,
    medium: Medium,
    media: list[Medium],
    lengths: list[Length],
) -> tuple[Problem, str | None]:
    """Adds to `media` and `lengths` what the case calls unknown."""
    problem, search = sensor.problem, sensor.case.settings.search
    if problem.guide:
        raise InputError(
            f"{sensor.label}: identify is for probes; for a guide, use invert and spectrum"
        )
    if search.material:
        low, high = search.material.eps_real
        medium = replace(medium, low=low, high=high, is_stated=True)
    media += [medium] * (problem.unknown == "eps")
    sources: dict[str, Any] = {}
    radius = problem.coax().outer_radius
    for index, key in marked.layers:
        layer = problem.layers[index]
        name = {"material": layer.medium, "in_plane": in_plane_of(layer.medium)}.get(
            key, layer.thickness
        )
        assert name
        sources[name] = name
        if key != "thickness":
            media.append(replace(medium, axis=name))
        elif problem.sources[layer.medium] != "eps" and index + 1 < len(problem.layers):
            is_lone = [key for _, key in marked.layers].count("thickness") == 1
            stated = search.thickness if is_lone else None  # a gap or a foil
            low, high = stated or (radius / 1000, radius / 4)
            lengths.append(Length(name, name, low, high, bool(stated)))
        else:
            low, high = search.thickness or (radius / 100, 2 * radius)
            lengths.append(Length(name, name, low, high, bool(search.thickness)))
    for name, stated in marked.radii.items():
        usual, spread = getattr(problem.coax(), name), 4.0 if len(marked.radii) == 2 else 1.9
        sources[name] = name
        low, high = stated or (usual / spread, usual * spread)
        lengths.append(Length(name, name, low, high, bool(stated)))
    own = [x.thickness for x in problem.layers if str(problem.sources[x.medium]).startswith("eps")]
    given = own[0] if has_thickness and own and problem.is_planar else None
    sources |= {given: given} if given else {}
    # Size scales out of a stretched mesh, so these only say how wide a gap it must serve.
    line = tuple(
        RealAxis(n, "m", r, r)
        for n, r in zip(LINE, (radius / 6, radius), strict=False)
        if n in marked.radii
    )
    return replace(problem.with_sources(**sources), axes=problem.axes + line), given


def _numbered(unknowns: list[_T], problem: Problem) -> list[_T]:
    """By layer, where there are several of a kind."""
    by_axis = {source: name for name, source in problem.sources.items() if isinstance(source, str)}
    names = [by_axis[unknown.axis] for unknown in unknowns]
    stems = [re.sub(r"\d+$", "", name) for name in names]
    return [
        replace(unknown, name=stem if stems.count(stem) == 1 else name)
        for unknown, name, stem in zip(unknowns, names, stems, strict=True)
    ]
