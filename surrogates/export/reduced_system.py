"""A reduced model as exported code takes it, from its stored form: its class is the solver's."""

from typing import Any

import numpy as np

from metrology.base.errors import InputError
from surrogates.arrays import complex_from_json
from surrogates.domain import Domain
from surrogates.export.forms import Form, matrix, pairs
from surrogates.model import Model

_RELAXATION = ("eps_inf", "loss", "conductivity", "loss_slope")
_SAMPLES = ("frequency", "eps_real", "eps_loss")
_MATERIAL = {"name", "source", "band", "terms", *_RELAXATION, *_SAMPLES}

_Multiples = tuple[tuple[int, float], ...]


def describe_reduced(model: Model, domain: Domain) -> Form:
    stored = model.to_json()
    _require_known(stored, {"type", "parameters", "ports", "terms", "loads", "matrices"})
    sources = stored["parameters"]
    materials = {n: s for n, s in sources.items() if isinstance(s, dict) and "multiples" not in s}
    # The parameters are numbered: the axes, then s2 = (jk₀)², the materials, and sums of those.
    axes = {"f": "f"} | {name: axis for name, axis in sources.items() if isinstance(axis, str)}
    place = {name: domain.names.index(axis) for name, axis in axes.items()}
    place |= {name: len(domain.axes) + 1 + index for index, name in enumerate(materials)}
    place["s2"] = len(domain.axes)
    sums: dict[_Multiples, int] = {}
    factors = []
    for index, term in enumerate(stored["terms"]):
        for base, shift, power in term:
            constant, multiples = _expanded(base, sources, place)
            if len(multiples) == 1 and multiples[0][1] == 1:
                parameter = multiples[0][0]
            else:
                parameter = sums.setdefault(
                    multiples, len(domain.axes) + 1 + len(materials) + len(sums)
                )
            factors.append((index, parameter, constant + shift, power))
    particulars = {
        "sums": matrix([(total, *part) for parts, total in sums.items() for part in parts], 3),
        "factors": matrix(factors, 4),
        "matrices": pairs(complex_from_json(stored["matrices"])),
        "loads": pairs(complex_from_json(stored["loads"])),
        "ports": _ports(stored["ports"]),
    }
    return Form("system", _materials(list(materials.values())) | particulars)


def _expanded(
    base: Any, sources: dict[str, Any], place: dict[str, int]
) -> tuple[float, _Multiples]:
    """A parameter, or multiples of several, as a constant and multiples of the numbered ones."""
    if not isinstance(base, str):
        parts = [(multiple, *_expanded(name, sources, place)) for name, multiple in base]
        return sum(by * constant for by, constant, _ in parts), tuple(
            (number, by * multiple) for by, _, inner in parts for number, multiple in inner
        )
    if base in place:
        return 0.0, ((place[base], 1.0),)
    source = sources[base]
    if not isinstance(source, dict):
        return source, ()
    _require_known(source, {"constant", "multiples"})
    constant, multiples = _expanded(source["multiples"], sources, place)
    return source["constant"] + constant, multiples


def _materials(materials: list[dict[str, Any]]) -> dict[str, np.ndarray]:
    """Each is a relaxation model plus interpolated samples, of which one part is empty."""
    constants = []
    poles = []
    samples = []
    for index, material in enumerate(materials):
        _require_known(material, _MATERIAL)
        constants.append([material.get(key, 0.0) for key in _RELAXATION])
        poles += [(index, *term) for term in material.get("terms", ())]
        columns = (material.get(key, ()) for key in _SAMPLES)
        samples += [(index, *row) for row in zip(*columns, strict=True)]
    return {
        "materials": matrix(constants, 4),
        "poles": matrix(poles, 4),
        "samples": matrix(samples, 4),
    }


def _ports(ports: dict[str, Any]) -> np.ndarray:
    if "insulator" not in ports:
        _require_known(ports, {"cutoff_wavenumber", "length", "sign"})
        return matrix(
            [ports["cutoff_wavenumber"], ports.get("length", 0.0), ports.get("sign", 1.0)], 3
        )
    _require_known(ports, {"log_radius_ratio", "insulator", "length"})
    return matrix([ports["log_radius_ratio"], *ports["insulator"], ports["length"]], 4)


def _require_known(stored: dict[str, Any], known: set[str]) -> None:
    """Code that left a part of the model out would be wrong without a sign."""
    unknown = sorted(set(stored) - known)
    if unknown:
        raise InputError(f'its {unknown[0]} cannot be exported; use kind = "piecewise"')
