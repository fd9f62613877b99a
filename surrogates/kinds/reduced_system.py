"""The conversion of a reduced FEM model to the matrices of exported code.

The model is a small linear system A·X = B, from whose port impedances Z = Bᵀ·X the response
follows. A is a weighted sum of constant matrices, and each weight is a product of factors
(parameter + shift)^power. The model's class belongs to the solver, so its stored form is read here.

Exported code knows the parameters by number: first the table's axes, then s2 = (jk₀)², then the
fixed dispersive materials, and last any linear combinations of those.

The "table" is the reduced model as it is stored, and its "axes" are the inputs that the user gives,
such as f and ε. A "term" is one of the constant matrices, with its weight.
"""

from typing import Any

import numpy as np

from metrology.base.constants import LIGHT_SPEED
from metrology.base.errors import InputError
from surrogates.arrays import complex_from_json, complex_to_json
from surrogates.domain import Domain
from surrogates.kinds.export_forms import Form, complex_matrix, real_matrix
from surrogates.model import Model

# The keys of a stored material: a relaxation model's constants, and then tabulated values' columns.
RELAXATION_KEYS = ("eps_inf", "loss", "conductivity", "loss_slope")
SAMPLE_KEYS = ("frequency", "eps_real", "eps_loss")
_MATERIAL_KEYS = {"name", "source", "band", "terms", *RELAXATION_KEYS, *SAMPLE_KEYS}

_Combination = tuple[tuple[int, float], ...]
"""A linear combination of parameters, as the number and the multiple of each."""


def describe_reduced(model: Model, domain: Domain) -> Form:
    """Return the matrices from which exported code assembles and solves the reduced system.

    A row of "factors" holds the index of a term, the number of a parameter, a shift and a power. A
    row of "sums" holds the number of a linear combination, that of a parameter in it, and its
    multiple.
    """
    stored = model.to_json()
    _require_known_keys(stored, {"type", "parameters", "ports", "terms", "loads", "matrices"})
    if "insulator" in stored["ports"] and stored["ports"].get("sign", 1) < 0:
        stored = _drive_by_voltage(stored)
    # A parameter's source is an axis's name, a material, a constant or a linear combination.
    sources = stored["parameters"]
    numbers = {"f": domain.names.index("f"), "s2": len(domain.axes)}
    materials: list[dict[str, Any]] = []
    for name, source in sources.items():
        if isinstance(source, str):
            numbers[name] = domain.names.index(source)
        elif isinstance(source, dict) and "multiples" not in source:
            materials.append(source)
            numbers[name] = len(domain.axes) + len(materials)
    first_combination = len(domain.axes) + 1 + len(materials)
    combinations: dict[_Combination, int] = {}
    factors = []
    for term_index, term in enumerate(stored["terms"]):
        for base, shift, power in term:
            constant, combination = _expand_parameter(base, sources, numbers)
            # A single parameter with the multiple 1 needs no combination of its own.
            if len(combination) == 1 and combination[0][1] == 1:
                number = combination[0][0]
            else:
                number = combinations.setdefault(combination, first_combination + len(combinations))
            factors.append((term_index, number, constant + shift, power))
    sums = [(number, *part) for parts, number in combinations.items() for part in parts]
    matrices = {
        **_material_matrices(materials),
        "sums": real_matrix(sums, columns=3),
        "factors": real_matrix(factors, columns=4),
        "matrices": complex_matrix(complex_from_json(stored["matrices"])),
        "loads": complex_matrix(complex_from_json(stored["loads"])),
        "ports": _port_matrix(stored["ports"]),
    }
    return Form("system", matrices)


def _drive_by_voltage(stored: dict[str, Any]) -> dict[str, Any]:
    """Return the same model of a probe with a voltage source, which exported code expects.

    With a current source, the admittance is y = 1/(jk₀·√ε·Z). One more unknown turns the matrix
    into [[A, k₀·B], [k₀·Bᵀ, 0]]. A unit load on that unknown gives Z′ = -1/(k₀²·Z), and so
    y = jk₀·Z′/√ε, as for a voltage source on a line with ln(b/a) = 1.
    """
    loads = complex_from_json(stored["loads"])
    upper = complex_from_json(stored["matrices"])
    size = len(loads)
    matrices = np.zeros((len(upper) + 1, size + 1, size + 1), complex)
    matrices[:-1, *np.triu_indices(size)] = upper
    matrices[-1, :size, size] = 2 * np.pi / LIGHT_SPEED * loads[:, 0]
    ports = {key: value for key, value in stored["ports"].items() if key != "sign"}
    return stored | {
        "ports": ports | {"log_radius_ratio": 1.0},
        "terms": [*stored["terms"], [("f", 0.0, 1.0)]],
        "loads": complex_to_json(np.eye(size + 1, dtype=complex)[:, -1:]),
        "matrices": complex_to_json(matrices[:, *np.triu_indices(size + 1)]),
    }


def _expand_parameter(
    base: Any, sources: dict[str, Any], numbers: dict[str, int]
) -> tuple[float, _Combination]:
    """Return `base` as a constant plus a linear combination of the numbered parameters.

    `base` is a parameter's name, or a list of (name, multiple) pairs.
    """
    if not isinstance(base, str):
        total = 0.0
        parts = []
        for name, multiple in base:
            constant, combination = _expand_parameter(name, sources, numbers)
            total += multiple * constant
            parts += [(number, multiple * inner) for number, inner in combination]
        return total, tuple(parts)
    if base in numbers:
        return 0.0, ((numbers[base], 1.0),)
    source = sources[base]
    if not isinstance(source, dict):
        return source, ()
    _require_known_keys(source, {"constant", "multiples"})
    constant, combination = _expand_parameter(source["multiples"], sources, numbers)
    return source["constant"] + constant, combination


def _material_matrices(materials: list[dict[str, Any]]) -> dict[str, np.ndarray]:
    """Return the constants, Cole–Cole terms and tabulated samples of the dispersive materials.

    Exported code adds a relaxation model to interpolated samples, and a material has only one of
    the two. The rows of "poles" and "samples" start with the index of their material.
    """
    constants = []
    poles = []
    samples = []
    for index, material in enumerate(materials):
        _require_known_keys(material, _MATERIAL_KEYS)
        constants.append([material.get(key, 0.0) for key in RELAXATION_KEYS])
        poles += [(index, *term) for term in material.get("terms", ())]
        columns = (material.get(key, ()) for key in SAMPLE_KEYS)
        samples += [(index, *row) for row in zip(*columns, strict=True)]
    return {
        "materials": real_matrix(constants, columns=4),
        "poles": real_matrix(poles, columns=4),
        "samples": real_matrix(samples, columns=4),
    }


def _port_matrix(ports: dict[str, Any]) -> np.ndarray:
    """Return the one row that describes the ports. Its length tells which kind they are.

    A probe has ln(b/a), the complex ε of its insulator, and the length of its line. Matched ports
    have a cutoff wavenumber, a length, and the sign of the response.
    """
    if "insulator" in ports:
        _require_known_keys(ports, {"log_radius_ratio", "insulator", "length"})
        return real_matrix([ports["log_radius_ratio"], *ports["insulator"], ports["length"]], 4)
    _require_known_keys(ports, {"cutoff_wavenumber", "length", "sign"})
    return real_matrix(
        [ports["cutoff_wavenumber"], ports.get("length", 0.0), ports.get("sign", 1.0)], 3
    )


def _require_known_keys(stored: dict[str, Any], known: set[str]) -> None:
    """Raise InputError for a part of the model that exported code would silently leave out."""
    unknown = set(stored) - known
    if unknown:
        raise InputError(f'its {min(unknown)} cannot be exported; use kind = "piecewise"')
