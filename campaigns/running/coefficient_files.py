"""Read a table's model from a file of coefficients, for `probefit import-table`.

There are three layouts, which docs/reference/exported-code.md describes: a row for each term of a
polynomial, the layout of You et al.'s paper, and a row for each number of any other kind of table.
A table's *axes* are its inputs, such as f and ε, and its *domain* is their ranges.
"""

import copy
import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from campaigns.cases.binding import ReducedForwardModel
from metrology.base.errors import InputError
from metrology.files.messages import prefix_errors
from metrology.files.text import InputFile
from metrology.reading.columns import Columns
from metrology.units import UNITS, normalise_text, require_choice
from surrogates.axes import RealAxis
from surrogates.domain import Domain
from surrogates.importing.definitions import parse_definition
from surrogates.importing.matrices import model_from_matrices
from surrogates.importing.pieces import join_boxes, list_quantities
from surrogates.kinds.polynomial.model import MAX_DEGREE, Polynomial, Series
from surrogates.model import REFLECTION, SCATTERING, Model, Stack
from surrogates.variables import Target, Variable, Variables

_POWER_HEADING = re.compile(r"(.+?)[ _-]*(?:power|degree|exponent)|(?:power|degree) of (.+)")
_PAPER_HEADING = re.compile(r"f\^(\d+)")
_MATRIX_HEADINGS = ("piece", "matrix", "row", "column", "value")
_OTHER_AXIS_NAMES = {
    "f": r"freq(uency)?",
    "eps": r"e|ε|epsilon|(e|ε|eps)_?r|permittivity",
    "thickness": r"h|d|t",
}
_MAX_PIECES = 500  # far more than any fit makes
_KIND_OF_UNIT = {"Hz": "frequency", "m": "length"}


class ImportedModel(NamedTuple):
    """A model that was read from its coefficients, with its kind of table and its outputs."""

    kind: str
    model: Model
    outputs: tuple[str, ...]


def holds_coefficients(columns: Columns) -> bool:
    """Tell whether a file's headings are those of one of the three layouts."""
    names = columns.names
    return set(_MATRIX_HEADINGS) <= set(names) or any(map(_POWER_HEADING.fullmatch, names))


def read_coefficients(
    path: InputFile, domain: Domain, units: Mapping[str, str], sheet: str | int | None
) -> ImportedModel:
    """Read a model over the axes of `domain`. `units` holds those that are not SI, by axis."""
    columns = Columns(path, sheet=sheet)
    with prefix_errors(columns.path):
        if not holds_coefficients(columns):
            raise InputError(
                "it has no column of powers; a polynomial needs one for each axis, such as "
                "f_power, and the columns real and imag"
            )
        if units and {"matrix", "definition"} & set(columns.names):
            raise InputError("this export defines its own variables; leave out `units`")
    if "matrix" in columns.names:
        kind, model = _read_matrices(columns, domain)
    else:
        kind = "polynomial" if "definition" in columns.names else "nested"
        scales = _parse_units(units, domain)
        read = _read_pieces if "piece" in columns.names else _read_polynomial
        model = read(columns, domain, scales)
    with np.errstate(all="ignore"):
        at_centre = model(domain.from_unit(np.full((1, domain.dimensions), 0.5)))
    if not np.isfinite(at_centre).all():
        raise InputError(f"{columns.path}: its value overflows; check the `units` of its variables")
    return ImportedModel(kind, model, REFLECTION if at_centre.size == 1 else SCATTERING)


def _parse_units(units: Mapping[str, str], domain: Domain) -> dict[str, float]:
    """Return the size in SI of each unit, by the name of its axis."""
    scales = {}
    for name, unit in units.items():
        axis = domain[_find_axis(normalise_text(name), domain)]
        kind = _KIND_OF_UNIT.get(axis.unit) if isinstance(axis, RealAxis) else None
        if kind is None:
            raise InputError(f"{axis.name} is a plain number, and has no unit")
        known = UNITS[kind]
        scales[axis.name] = known[require_choice(normalise_text(unit), known, f"unit of {kind}")]
    return scales


def _find_axis(name: str, domain: Domain) -> str:
    """Return the axis that a variable's name means."""
    if name in domain.names:
        return name
    for axis, pattern in _OTHER_AXIS_NAMES.items():
        if axis in domain.names and re.fullmatch(pattern, name):
            return axis
    raise InputError(
        f"its variable {name} is none of the case's axes, {', '.join(domain.names)}; make it a "
        "range of the case, or rename it"
    )


def _read_numbers(columns: Columns, name: str) -> np.ndarray:
    """Return a column that has a number in every row. Leaving out a term would change the table."""
    values = columns[name]
    if not np.isfinite(values).all():
        line = columns.line_numbers[int(np.isfinite(values).argmin())]
        raise InputError(f"{columns.path}: line {line}: {name} has no number")
    return values


def _read_whole_numbers(columns: Columns, name: str, least: int, most: int) -> np.ndarray:
    values = _read_numbers(columns, name)
    is_wrong = (values != values.round()) | (values < least) | (values > most)
    if is_wrong.any():
        line = columns.line_numbers[int(is_wrong.argmax())]
        raise InputError(
            f"{columns.path}: line {line}: {name} must be a whole number from {least} to {most}"
        )
    return values.astype(int)


def _read_powers(columns: Columns, domain: Domain) -> np.ndarray:
    """Return each row's power of each axis. An axis without a column has the power zero."""
    powers = np.zeros((len(columns), len(domain.axes)), int)
    for name in columns.names:
        if match := _POWER_HEADING.fullmatch(name):
            with prefix_errors(columns.path):
                axis = _find_axis(match[1] or match[2], domain)
            powers[:, domain.names.index(axis)] = _read_whole_numbers(columns, name, 0, MAX_DEGREE)
    return powers


def _read_labels(columns: Columns, name: str, allowed: tuple[str, ...]) -> np.ndarray:
    """Return a column of words. If the file lacks it, every row has the first of those allowed."""
    if name not in columns.names:
        return np.full(len(columns), allowed[0])
    with prefix_errors(columns.path):
        return np.array([require_choice(text, allowed, name) for text in columns.texts(name)])


def _require_distinct(columns: Columns, *keys: np.ndarray) -> None:
    """Refuse a row that repeats an earlier one's powers, which is usually a slip in typing."""
    rows = np.column_stack(keys).astype(str)
    is_first = np.isin(np.arange(len(rows)), np.unique(rows, axis=0, return_index=True)[1])
    if not is_first.all():
        line = columns.line_numbers[int(is_first.argmin())]
        raise InputError(f"{columns.path}: line {line} has the same powers as an earlier line")


def _read_pieces(columns: Columns, domain: Domain, scales: Mapping[str, float]) -> Model:
    """Read a polynomial for each number in the column piece, with the bounds of each."""
    numbers = _read_whole_numbers(columns, "piece", 0, _MAX_PIECES)
    headings = [name for name in list_quantities(domain) if f"{name}_min" in columns.names]
    pieces = []
    for number in np.unique(numbers):
        own = copy.copy(columns)
        own.keep(numbers == number)
        bounds = {
            name: tuple(_read_numbers(own, f"{name}_{end}")[0].item() for end in ("min", "max"))
            for name in headings
        }
        pieces.append((_read_polynomial(own, domain, scales), bounds))
    with prefix_errors(columns.path):
        return join_boxes(pieces, domain)


def _read_polynomial(columns: Columns, domain: Domain, scales: Mapping[str, float]) -> Model:
    """Read either layout of a polynomial. Its variables are each axis less any stated origin."""
    is_paper_layout = any(map(_PAPER_HEADING.fullmatch, columns.names))
    variables = []
    for axis in domain.axes:
        heading = f"{axis.columns[0]}_origin"
        origin = _read_numbers(columns, heading)[0].item() if heading in columns.names else 0.0
        # The paper, and so our export of that layout, has the thickness in millimetres.
        usual = 1e-3 if is_paper_layout and axis.name == "thickness" else 1.0
        variables.append(Variable(axis.name, centre=origin, scale=scales.get(axis.name, usual)))
    read = _read_paper_layout if is_paper_layout else _read_terms
    return read(columns, domain, tuple(variables))


def _read_complex(columns: Columns) -> np.ndarray:
    """Return each row's coefficient, from the columns of its real and its imaginary part."""
    names = [name for name in columns.names if not name.endswith(("_min", "_max", "_origin"))]
    parts = []
    for heading, word in ("real", "re(al)?"), ("imag", "im(ag|aginary)?"):
        found = [name for name in names if re.search(rf"(^|[ _]){word}([ _(]|$)", name)]
        if len(found) != 1:
            raise InputError(f"{columns.path}: it needs one column {heading}, of the coefficients")
        parts.append(_read_numbers(columns, found[0]))
    return parts[0] + 1j * parts[1]


def _read_terms(columns: Columns, domain: Domain, plain: Variables) -> Model:
    """Read a row for each term, with its powers and its complex coefficient."""
    powers = _read_powers(columns, domain)
    coefficients = _read_complex(columns)
    outputs = _read_labels(columns, "output", (*REFLECTION, *SCATTERING))
    is_numerator = _read_labels(columns, "part", ("numerator", "denominator")) == "numerator"
    _require_distinct(columns, powers, outputs, is_numerator)
    definitions = np.array(columns.texts("definition")) if "definition" in columns.names else None

    def build_polynomial(output: str) -> Polynomial:
        rows = outputs == output
        if not is_numerator[rows].any():
            raise InputError(f"it has no numerator for {output}")
        variables = plain
        target = Target()
        if definitions is not None:
            variables, target = parse_definition(max(definitions[rows], key=len))
        if not {each.axis for each in variables} == set(domain.names) >= set(target.powers):
            raise InputError(f"its definition is not for the axes {', '.join(domain.names)}")
        degrees = powers[:, [domain.names.index(each.axis) for each in variables]]
        numerator, denominator = (
            Series(variables, degrees[part], coefficients[part])
            for part in (rows & is_numerator, rows & ~is_numerator)
        )
        return Polynomial(target, numerator, denominator if len(denominator.degrees) else None)

    with prefix_errors(columns.path):
        if len(set(outputs)) == 1:
            return build_polynomial(outputs[0])
        return Stack(tuple(map(build_polynomial, SCATTERING)))


def _read_paper_layout(columns: Columns, domain: Domain, plain: Variables) -> Model:
    """Read a column for each power of f, with the rows of real and of imaginary parts apart."""
    powers = _read_powers(columns, domain)
    parts = _read_labels(columns, "table", ("real", "imag"))
    _require_distinct(columns, powers, parts)
    if 2 * np.count_nonzero(parts == "real") != len(parts):
        raise InputError(f"{columns.path}: its tables real and imag differ in their number of rows")
    terms = []
    coefficients = []
    for name in columns.names:
        if match := _PAPER_HEADING.fullmatch(name):
            if int(match[1]) > MAX_DEGREE:
                raise InputError(f"{columns.path}: the highest power is {MAX_DEGREE}")
            terms.append(np.c_[np.full(len(powers), int(match[1])), powers[:, 1:]])
            coefficients.append(_read_numbers(columns, name) * np.where(parts == "real", 1, 1j))
    degrees, rows = np.unique(np.concatenate(terms), axis=0, return_inverse=True)
    summed = np.zeros(len(degrees), complex)
    np.add.at(summed, rows.ravel(), np.concatenate(coefficients))
    return Polynomial(Target(), Series(plain, degrees, summed))


def _read_matrices(columns: Columns, domain: Domain) -> tuple[str, Model]:
    """Read a row for each number of each matrix, and return the kind of table and its model."""
    numbers = _read_whole_numbers(columns, "piece", -1, len(columns))
    indices = [_read_whole_numbers(columns, name, 0, len(columns)) for name in ("row", "column")]
    values = _read_numbers(columns, "value")
    names, name_of_row = np.unique(columns.texts("matrix"), return_inverse=True)
    pieces: dict[int, dict[str, np.ndarray]] = {}
    for key in np.unique(numbers * len(names) + name_of_row):
        number, name = divmod(int(key), len(names))
        rows = (numbers == number) & (name_of_row == name)
        shape = [index[rows].max() + 1 for index in indices]
        flat = indices[0][rows] * shape[1] + indices[1][rows]
        if not np.array_equal(np.sort(flat), np.arange(rows.sum())) or rows.sum() != np.prod(shape):
            raise InputError(
                f"{columns.path}: a number of the matrix {names[name]} of piece {number} is "
                "missing or repeated"
            )
        matrix = values[rows][np.argsort(flat)].reshape(shape)
        pieces.setdefault(number, {})[str(names[name])] = matrix
    with prefix_errors(columns.path):
        try:
            kind, model = model_from_matrices(pieces, domain, ReducedForwardModel.from_json)
            model(domain.from_unit(np.full((1, domain.dimensions), 0.5)))
        except InputError:
            raise
        except (LookupError, TypeError, ValueError, RecursionError) as error:
            raise InputError(
                f"its matrices do not fit together ({error}); export it again"
            ) from error
    return kind, model
