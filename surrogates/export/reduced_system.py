"""A reduced model as exported code takes it, from its stored form: its class is the solver's."""

from typing import Any

import numpy as np

from surrogates.arrays import complex_from_json
from surrogates.domain import Domain
from surrogates.export.forms import Form, matrix, pairs
from surrogates.model import Model

_RELAXATION = ("eps_inf", "loss", "conductivity", "loss_slope")
_SAMPLES = ("frequency", "eps_real", "eps_loss")
_MATERIAL = {"name", "source", "band", "terms", *_RELAXATION, *_SAMPLES}


def describe_reduced(model: Model, domain: Domain) -> Form:
    stored = model.to_json()
    _require_known(stored, {"type", "parameters", "ports", "terms", "loads", "matrices"})
    sources = stored["parameters"]
    materials = {name: source for name, source in sources.items() if not isinstance(source, str)}
    # The parameters are numbered: the axes, then s2 = (jk₀)², then the materials.
    axes = {"f": "f"} | {name: axis for name, axis in sources.items() if name not in materials}
    place = {name: domain.names.index(axis) for name, axis in axes.items()}
    place |= {name: len(domain.axes) + 1 + index for index, name in enumerate(materials)}
    place["s2"] = len(domain.axes)
    factors = [
        (index, place[parameter], shift, power)
        for index, term in enumerate(stored["terms"])
        for parameter, shift, power in term
    ]
    particulars = {
        "factors": matrix(factors, 4),
        "matrices": pairs(complex_from_json(stored["matrices"])),
        "loads": pairs(complex_from_json(stored["loads"])),
        "ports": _ports(stored["ports"]),
    }
    return Form("system", _materials(list(materials.values())) | particulars)


def _materials(materials: list[dict[str, Any]]) -> dict[str, np.ndarray]:
    """Each is a relaxation model plus interpolated samples, of which one part is empty."""
    constants, poles, samples = [], [], []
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
        _require_known(ports, {"cutoff_wavenumber"})
        return matrix([ports["cutoff_wavenumber"]], 1)
    _require_known(ports, {"log_radius_ratio", "insulator", "length"})
    return matrix([ports["log_radius_ratio"], *ports["insulator"], ports["length"]], 4)


def _require_known(stored: dict[str, Any], known: set[str]) -> None:
    """Code that left a part of the model out would be wrong without a sign."""
    if unknown := sorted(set(stored) - known):
        raise ValueError(f'its {unknown[0]} cannot be exported; use kind = "piecewise"')
