"""Rebuild a model from the matrices of its exported form, which export/layout.py describes.

A table may be a binary tree of cuts, with a separate model (a "piece") at each leaf. A node n ≥ 0
is row n of the cuts, and a node n < 0 is piece -1 - n. Matrices of the wrong shape raise a
LookupError or a ValueError, which the caller reports as a damaged file.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from metrology.base.errors import InputError
from surrogates.arrays import complex_to_json
from surrogates.axes import LOSS_PER_CONDUCTIVITY
from surrogates.domain import Domain
from surrogates.kinds.export_forms import MAP_CODES, NO_DENOMINATOR
from surrogates.kinds.gaussian.model import GaussianProcess
from surrogates.kinds.piecewise.quotient import Quotient
from surrogates.kinds.polynomial.model import Polynomial, Series
from surrogates.kinds.protocol import ModelReader
from surrogates.kinds.reduced_system import RELAXATION_KEYS, SAMPLE_KEYS
from surrogates.model import Model, Stack
from surrogates.partition import RANGE_BY_PART, Cut, Partition
from surrogates.variables import TARGET_FORMS, Target, Variable, Variables

Matrices = Mapping[str, np.ndarray]
WHOLE_TABLE = -1
"""The number of the piece under which the matrices of the whole table are listed."""


def model_from_matrices(
    pieces: Mapping[int, Matrices], domain: Domain, read_reduced: ModelReader
) -> tuple[str, Model]:
    """Return the kind of table and its model. `read_reduced` builds a reduced FEM model."""
    shared = pieces[WHOLE_TABLE]
    if len(shared["limits"]) != len(domain.axes):
        raise InputError(
            f"it has {len(shared['limits'])} axes, and the case has {', '.join(domain.names)}"
        )
    kinds = []

    def build_node(node: int, parent: float) -> Model:
        if node < 0:
            kind, piece = _build_piece(pieces[-1 - node], domain, read_reduced)
            kinds.append(kind)
            return piece
        if node >= parent:  # A cut is listed after those below it, so no tree has a circle.
            raise InputError("its cuts do not form a tree")
        axis, quantity, value, below, above = shared["cuts"][node]
        part = list(RANGE_BY_PART)[int(quantity)]
        value /= LOSS_PER_CONDUCTIVITY if part == "conductivity" else 1
        cut = Cut(domain.names[int(axis)], part, float(value))
        return Partition(cut, build_node(int(below), node), build_node(int(above), node))

    models = tuple(build_node(int(root), np.inf) for root in shared["roots"].ravel())
    return kinds[0], models[0] if len(models) == 1 else _stack_pieces(models)


def _stack_pieces(models: tuple[Model, ...]) -> Model:
    """Join the trees of several outputs, which all have the same cuts, into one tree."""
    trees = [model for model in models if isinstance(model, Partition)]
    if not trees:
        return Stack(models)
    if len(trees) < len(models) or len({tree.cut for tree in trees}) > 1:
        raise InputError("its outputs have different cuts")
    below = _stack_pieces(tuple(tree.below for tree in trees))
    return Partition(trees[0].cut, below, _stack_pieces(tuple(tree.above for tree in trees)))


def _build_piece(
    matrices: Matrices, domain: Domain, read_reduced: ModelReader
) -> tuple[str, Model]:
    """Return the kind and the model of one piece. Its form shows in the matrices that it has."""
    if "loads" in matrices:
        return "reduced", read_reduced(_describe_system(matrices, domain))
    variables = _read_variables(matrices["variables"], domain)
    form, *powers = matrices["target"][0].astype(int).tolist()
    scale = {axis: power for axis, power in zip(domain.names, powers, strict=True) if power}
    target = Target(TARGET_FORMS[form], scale)
    if "centres" in matrices:
        if "scatter" not in matrices:
            raise InputError("it lacks the matrix scatter; export the Gaussian process again")
        return "gp", GaussianProcess(
            target,
            variables,
            matrices["features"][:, 2],
            matrices["centres"],
            _to_complex(matrices["weights"]).ravel(),
            complex(_to_complex(matrices["mean"]).item()),
            *matrices["scatter"][0].tolist(),
        )
    degrees = matrices["degrees"].astype(int)
    coefficients = _to_complex(matrices["coefficients"])
    numerators, denominators = matrices["quotients"].astype(int).T
    if not denominators.any():
        return "piecewise", Quotient(variables, degrees, coefficients, tuple(numerators.tolist()))
    columns = [numerators[0]] + ([] if denominators[0] == NO_DENOMINATOR else [denominators[0]])
    parts = [Series(variables, degrees, coefficients[:, column]) for column in columns]
    is_plain = all(variable.map == "identity" for variable in variables)
    return "nested" if is_plain else "polynomial", Polynomial(target, *parts)  # type: ignore[arg-type]


def _read_variables(rows: np.ndarray, domain: Domain) -> Variables:
    return tuple(
        Variable(
            domain.names[int(axis)],
            MAP_CODES[int(code)],
            complex(real, imaginary),
            scale,
            "chebyshev" if is_chebyshev else "power",
        )
        for axis, code, real, imaginary, scale, is_chebyshev in rows.tolist()
    )


def _describe_system(matrices: Matrices, domain: Domain) -> dict[str, Any]:
    """Return a reduced model in its stored form. kinds/reduced_system.py numbers its parameters."""

    def list_rows(name: str) -> list[list[float]]:
        return matrices[name].tolist() if name in matrices else []

    sources: dict[str, Any] = {name: name for name in domain.names[1:]}
    names = [*domain.names, "s2"]
    for index, constants in enumerate(list_rows("materials")):
        names.append(f"material {index + 1}")
        material: dict[str, Any] = {"name": names[-1]}
        samples = [row[1:] for row in list_rows("samples") if row[0] == index]
        if samples:
            material |= dict(zip(SAMPLE_KEYS, zip(*samples, strict=True), strict=True))
        else:
            material |= dict(zip(RELAXATION_KEYS, constants, strict=True))
            material["terms"] = [row[1:] for row in list_rows("poles") if row[0] == index]
        sources[names[-1]] = material

    def name_parameter(number: int) -> Any:
        if number < len(names):
            return names[number]
        return [(names[int(part)], by) for own, part, by in list_rows("sums") if own == number]

    terms: list[list[Any]] = [[] for _ in matrices["matrices"]]
    for term, number, shift, power in list_rows("factors"):
        terms[int(term)].append([name_parameter(int(number)), shift, power])
    port = list_rows("ports")[0]
    ports: dict[str, Any] = dict(zip(("cutoff_wavenumber", "length", "sign"), port, strict=False))
    if len(port) == 4:
        ports = {"log_radius_ratio": port[0], "insulator": port[1:3], "length": port[3]}
    stored = {name: complex_to_json(_to_complex(matrices[name])) for name in ("loads", "matrices")}
    return {"type": "reduced", "parameters": sources, "ports": ports, "terms": terms, **stored}


def _to_complex(matrix: np.ndarray) -> np.ndarray:
    """Return the complex matrix whose real and imaginary parts are alternate columns."""
    return matrix[:, ::2] + 1j * matrix[:, 1::2]
