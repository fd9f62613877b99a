"""Touchstone 1 and 2.

scikit-rf's parser is not used: it takes the rows after a downward step in frequency for noise
data, scales version 1 admittances the wrong way, and leaves half of some triangular matrices unset.
"""

import math
import re

import numpy as np

from metrology.base.errors import InputError
from metrology.files.text import caution_left_out
from metrology.reading import line_splitting
from metrology.reading.formats.protocol import Network, SweepFile
from metrology.reading.formats.touchstone_syntax import Content, content_of, is_option, tidied
from metrology.reading.tables.traces import from_pair
from metrology.units import UNITS

_MAX_PORTS = 64
# Such files are referred to each port's own mode, whatever their option line says.
_OWN_IMPEDANCE = re.compile(r"(?i)![^\n]*(not renormali[sz]ed|simulated by probefit)")


def recognises(file: SweepFile) -> bool:
    """Whether it has an option line, which a bare # is only under a Touchstone extension."""
    lines = (tidied(line[:2000]) for line in file.text[:200_000].split("\n") if "#" in line)
    options = [line for line in lines if line.startswith("#")]
    if re.fullmatch(r"\.([syzgh]\d+p|ts)", file.suffix.lower()):
        return any(
            is_option(line) or "hz" in line.split() or re.match(r"# ?[kmg]?hz\b", line)
            for line in options
        )
    return any(is_option(line) and len(line.split()) > 2 for line in options)


def lines_per_point(file: SweepFile) -> int:
    content = content_of(file.text)
    ports = _port_count(content, file.suffix)
    widths = [len(words) for _, words in content.rows[:-1]] or [1]
    return math.ceil((1 + 2 * ports**2) * len(widths) / sum(widths) - 0.01)


def parse(file: SweepFile) -> list[Network]:
    """Z, Y, G and H become S. S itself is never renormalised."""
    content = content_of(file.text)
    if not content.rows:
        if "version" in content.keywords and "network data" not in content.keywords:
            raise InputError("it has no [Network Data]; it may be cut short")
        raise InputError("it has an option line but no data")
    if "mixed-mode order" in content.keywords:
        raise InputError("it holds mixed-mode parameters; export single-ended ones")
    ports = _port_count(content, file.suffix)
    to, source = _order(content, ports)
    may_be_cut = not file.text.endswith("\n") and "end" not in content.keywords
    values, lines = _points(content, 1 + 2 * len(to), ports, may_be_cut)
    entries = from_pair(values[:, 1::2], values[:, 2::2], content.layout)
    finite = np.isfinite(entries)
    complete = np.isfinite(values[:, 0]) & finite[:, finite.any(axis=0)].all(axis=1)
    if not finite.any() or not complete.any():
        raise InputError(f"line {lines[0]} lacks a value, and so does every row")
    caution_left_out(lines[~complete].tolist(), "a value is missing")
    matrix = np.zeros((complete.sum(), ports, ports), complex)
    matrix[:, source, to] = entries[complete]  # the other half of a triangle
    matrix[:, to, source] = entries[complete]
    resistances = _resistances(content, ports)
    if content.parameter != "s":
        matrix = _scattering(matrix, content, resistances)
    stated = None if _OWN_IMPEDANCE.search(file.text, 0, 5000) else tuple(resistances.tolist())
    with np.errstate(over="ignore"):
        frequency = values[complete, 0] * UNITS["frequency"][content.unit]
    return [Network(frequency, matrix, resistances=stated)]


def touchstone_text(
    frequency: np.ndarray, s: np.ndarray, comment: str, resistance: float = 50.0
) -> str:
    """`s` is Γ with shape (n,), or S11, S21, S12, S22 with shape (n, 4)."""
    parts = np.ascontiguousarray(s.reshape(len(s), -1)).view(float)
    rows = (" ".join(map(repr, row)) for row in np.column_stack([frequency, parts]).tolist())
    comments = (f"! {line}" for line in comment.splitlines())
    return "\n".join([*comments, f"# Hz S RI R {resistance:.8g}", *rows]) + "\n"


def _port_count(content: Content, suffix: str) -> int:
    named = re.fullmatch(r"\.[syzgh](\d+)p", suffix.lower())
    stated = content.keywords.get("number of ports", named[1] if named else "")
    width = len(content.rows[0][1]) if content.rows else 0
    ports = int(stated[:9]) if stated.isdecimal() else {3: 1, 9: 2}.get(width, 0)
    if not 0 < ports <= _MAX_PORTS:
        raise InputError(
            f"its number of ports is unclear or over {_MAX_PORTS}; "
            "give it an extension such as .s2p"
        )
    return ports


def _order(content: Content, ports: int) -> tuple[np.ndarray, np.ndarray]:
    """The row and column of each entry of a point."""
    shape = content.keywords.get("matrix format", "full")
    order = content.keywords.get("two-port data order", "21_12")
    if shape not in ("full", "lower", "upper") or order not in ("21_12", "12_21"):
        raise InputError(f"its matrix format {shape!r} or its data order {order!r} is unknown")
    to, source = np.indices((ports, ports)).reshape(2, -1)
    if shape == "full":
        return (source, to) if ports == 2 and order == "21_12" else (to, source)
    kept = to >= source if shape == "lower" else to <= source
    return to[kept], source[kept]


def _points(
    content: Content, width: int, ports: int, may_be_cut: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of each point, and the line on which it starts."""
    rows = content.rows
    if ports <= 2 and "version" not in content.keywords:
        rows = _one_to_a_line(rows, width, may_be_cut)
    lines = np.repeat([number for number, _ in rows], [len(words) for _, words in rows])
    words = [word for _, row in rows for word in row]
    count = len(words) // width
    stated = content.keywords.get("number of frequencies")
    if len(words) % width or stated not in (None, str(count)):
        claim = f"states {stated} frequencies, and " if stated else ""
        rest = f" and {len(words) % width} numbers more" if len(words) % width else ""
        raise InputError(
            f"it {claim}holds {count} points of {ports} port(s){rest}; it is cut short or edited"
        )
    inside = lines[width::width] == lines[width - 1 : -1 : width]
    if inside.any():
        raise InputError(
            f"a number is missing or extra before line {lines[width::width][inside][0]}"
        )
    if may_be_cut and line_splitting.looks_cut(words[-1], words[-1 - width :: -width][:11]):
        caution_left_out([int(lines[-1])], line_splitting.CUT_SHORT)
        words = words[:-width]
        lines = lines[:-width]
    try:
        values = np.array(words, float)
    except ValueError:
        values = np.array([_number(word, line) for word, line in zip(words, lines, strict=True)])
    return values.reshape(-1, width), lines[::width]


def _one_to_a_line(
    rows: list[tuple[int, list[str]]], width: int, may_be_cut: bool
) -> list[tuple[int, list[str]]]:
    end = len(rows)
    while width == 9 and end > 1 and len(rows[end - 1][1]) == 5:
        end -= 1
    # Noise parameters, five to a row, start again at a frequency that the network data reach.
    if end < len(rows):
        highest = max(_number(words[0], number) for number, words in rows[:end])
        rows = rows[:end] if _number(rows[end][1][0], rows[end][0]) <= highest else rows
    for index, (number, words) in enumerate(rows):
        if len(words) != width:
            if may_be_cut and 0 < index == len(rows) - 1 and len(words) < width:
                caution_left_out([number], line_splitting.CUT_SHORT)
                return rows[:-1]
            for word in words:  # a word that is no number is the better thing to name
                _number(word, number)
            raise InputError(
                f"line {number} (data row {index + 1}) has {len(words)} numbers, and a "
                f"{1 + width // 9}-port file has {width}; "
                "it is cut short or has the wrong extension"
            )
    return rows


def _number(word: str, line: int) -> float:
    try:
        return math.nan if line_splitting.is_missing(word) else float(word.replace("d", "e"))
    except ValueError:
        raise InputError(f"line {line}: {word[:40]!r} is not a number") from None


def _resistances(content: Content, ports: int) -> np.ndarray:
    words = content.keywords.get("reference", "").split() or content.resistances
    try:
        resistances = np.broadcast_to(np.array(words, float), ports)
    except ValueError:
        raise InputError(f"its reference resistances do not suit its {ports} port(s)") from None
    if content.parameter != "s" and not (np.isfinite(resistances) & (resistances > 0)).all():
        raise InputError("its reference resistance must be positive")
    return resistances


def _scattering(matrix: np.ndarray, content: Content, resistances: np.ndarray) -> np.ndarray:
    ports = len(resistances)
    if content.parameter in "gh" and ports != 2:
        raise InputError(f"{content.parameter.upper()}-parameters need two ports")
    # +1 where the matrix gives a port's voltage, -1 where it gives its current.
    sign = np.resize({"z": [1], "y": [-1], "h": [1, -1], "g": [-1, 1]}[content.parameter], ports)
    with np.errstate(all="ignore"):
        if "version" in content.keywords:  # only version 1 is normalised
            scale = resistances ** (-sign / 2)
            matrix = scale[:, None] * matrix * scale
        try:
            return sign[:, None] * np.linalg.solve(matrix + np.eye(ports), matrix - np.eye(ports))
        except np.linalg.LinAlgError:
            raise InputError(f"its {content.parameter.upper()}-parameters have no S") from None
