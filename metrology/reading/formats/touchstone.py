"""The Touchstone format, versions 1 and 2: from rows of numbers to S-parameter matrices.

touchstone_syntax.py splits the text into options, keywords and rows. scikit-rf's parser is not
used: it takes the rows after a downward step in frequency for noise data, scales version 1
admittances the wrong way, and leaves half of some triangular matrices unset.

A *point* is one frequency with its matrix, and may take several lines. Each of `content.rows` is a
line's number and its words. The indices `to` and `source` are the receiving and the driven port,
counted from zero.
"""

import math
import re

import numpy as np

from metrology.base.errors import InputError
from metrology.files.messages import notify_about_input, report_skipped_lines
from metrology.reading import cell_syntax
from metrology.reading.formats.protocol import Network, SweepFile
from metrology.reading.formats.touchstone_syntax import (
    TouchstoneContent,
    is_option_line,
    normalise_line,
    split_content,
)
from metrology.reading.tables.traces import pair_to_complex
from metrology.units import UNITS

_MAX_PORTS = 64
# Files with such a comment are referred to each port's own mode, whatever their option line says.
_MODAL_REFERENCE = re.compile(r"(?i)![^\n]*(not renormali[sz]ed|simulated by probefit)")


def recognises(file: SweepFile) -> bool:
    """Return whether the file has an option line, such as "# GHz S RI R 50".

    With a Touchstone suffix, a bare "#" or a damaged option line is enough.
    """
    lines = (normalise_line(line[:2000]) for line in file.text[:200_000].split("\n") if "#" in line)
    options = [line for line in lines if line.startswith("#")]
    if re.fullmatch(r"\.([syzgh]\d+p|ts)", file.suffix.lower()):
        return any(
            is_option_line(line) or "hz" in line.split() or re.match(r"# ?[kmg]?hz\b", line)
            for line in options
        )
    return any(is_option_line(line) and len(line.split()) > 2 for line in options)


def lines_per_point(file: SweepFile) -> int:
    """Return the number of lines that one frequency takes, judged from the start of the file."""
    content = split_content(file.text)
    ports = _port_count(content, file.suffix)
    widths = [len(words) for _, words in content.rows[:-1]] or [1]
    # Divide the numbers in a point by the mean number on a line. The last line was left out because
    # it may be cut, and the 0.01 keeps a whole quotient from being rounded up.
    return math.ceil((1 + 2 * ports**2) * len(widths) / sum(widths) - 0.01)


def parse(file: SweepFile) -> list[Network]:
    """Return the file's one network. Z, Y, G and H become S, which is never renormalised."""
    content = split_content(file.text)
    if not content.rows:
        if "version" in content.keywords and "network data" not in content.keywords:
            raise InputError("it has no [Network Data]; it may be cut short")
        raise InputError("it has an option line but no data")
    if "mixed-mode order" in content.keywords:
        raise InputError("it holds mixed-mode parameters; export single-ended ones")
    ports = _port_count(content, file.suffix)
    to, source = _entry_indices(content, ports)
    may_be_cut = not file.text.endswith("\n") and "end" not in content.keywords
    if ports <= 2 and _has_two_pairs(content):
        values, lines = _read_two_pairs(content, ports, may_be_cut)
    else:
        values, lines = _read_points(content, 1 + 2 * len(to), ports, may_be_cut)
    entries = pair_to_complex(values[:, 1::2], values[:, 2::2], content.layout)
    finite = np.isfinite(entries)
    complete = np.isfinite(values[:, 0]) & finite[:, finite.any(axis=0)].all(axis=1)
    if not finite.any() or not complete.any():
        raise InputError(f"line {lines[0]} lacks a value, and so does every row")
    report_skipped_lines(lines[~complete].tolist(), "a value is missing")
    matrix = np.zeros((complete.sum(), ports, ports), complex)
    matrix[:, source, to] = entries[complete]  # the other half of a triangle
    matrix[:, to, source] = entries[complete]
    resistances = _reference_resistances(content, ports)
    if content.parameter != "s":
        matrix = _convert_to_s(matrix, content, resistances)
    stated = None if _MODAL_REFERENCE.search(file.text, 0, 5000) else tuple(resistances.tolist())
    with np.errstate(over="ignore"):
        frequency = values[complete, 0] * UNITS["frequency"][content.unit]
    return [Network(frequency, matrix, resistances=stated)]


def _port_count(content: TouchstoneContent, suffix: str) -> int:
    """Return the number of ports, from the keyword, the suffix or the width of the first row."""
    named = re.fullmatch(r"\.[syzgh](\d+)p", suffix.lower())
    stated = content.keywords.get("number of ports", named[1] if named else "")
    width = len(content.rows[0][1]) if content.rows else 0
    # A frequency and its pairs make 3 numbers for one port, and 9 (or 5, one-path) for two.
    ports = int(stated[:9]) if stated.isdecimal() else {3: 1, 5: 2, 9: 2}.get(width, 0)
    if not 0 < ports <= _MAX_PORTS:
        raise InputError(
            f"its number of ports is unclear or over {_MAX_PORTS}; "
            "give it an extension such as .s2p"
        )
    return ports


def _entry_indices(content: TouchstoneContent, ports: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the matrix row and column of each entry, in the order in which the file lists them."""
    shape = content.keywords.get("matrix format", "full")
    order = content.keywords.get("two-port data order", "21_12")
    if shape not in ("full", "lower", "upper") or order not in ("21_12", "12_21"):
        raise InputError(f"its matrix format {shape!r} or its data order {order!r} is unknown")
    to, source = np.indices((ports, ports)).reshape(2, -1)
    if shape == "full":
        return (source, to) if ports == 2 and order == "21_12" else (to, source)
    kept = to >= source if shape == "lower" else to <= source
    return to[kept], source[kept]


def _has_two_pairs(content: TouchstoneContent) -> bool:
    """Return whether each row holds just two S-parameters, as some one-path analysers write them.

    The last row may be cut. If the second word is always a whole number, the rows have more likely
    been split at their decimal commas or between their thousands.
    """
    rows = [words for _, words in content.rows[:-1]]
    is_plain = content.parameter == "s" and "version" not in content.keywords
    has_five = {len(words) for words in rows} == {5}
    return is_plain and has_five and not all(words[1].lstrip("+-").isdecimal() for words in rows)


def _read_two_pairs(
    content: TouchstoneContent, ports: int, may_be_cut: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return what `_read_points` does, for rows that hold S11 and S21 whatever the file's ports."""
    values, lines = _read_points(content, 5, ports, may_be_cut)
    if ports == 1:
        notify_about_input(
            "its rows have 5 numbers, not 3; the first pair is taken for S11, and the second is "
            "left out (if that is S21 and is needed, rename the file to .s2p)"
        )
        return values[:, :3], lines
    notify_about_input("its rows have 5 numbers, not 9; the pairs are taken for S11 and S21")
    return np.pad(values, [(0, 0), (0, 4)], constant_values=np.nan), lines


def _read_points(
    content: TouchstoneContent, width: int, ports: int, may_be_cut: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return the `width` numbers of each frequency as a row, and the line on which each starts.

    If `may_be_cut`, the file has no proper ending, and a truncated last point is dropped.
    """
    rows = content.rows
    if ports <= 2 and "version" not in content.keywords:
        rows = _check_single_line_rows(rows, width, may_be_cut)
    lines = np.repeat([number for number, _ in rows], [len(words) for _, words in rows])
    words = [word for _, row in rows for word in row]
    count, surplus = divmod(len(words), width)
    stated = content.keywords.get("number of frequencies")
    if surplus or stated not in (None, str(count)):
        claim = f"states {stated} frequencies, and " if stated else ""
        rest = f" and {surplus} numbers more" if surplus else ""
        raise InputError(
            f"it {claim}holds {count} points of {ports} port(s){rest}; it is cut short or edited"
        )
    starts_mid_line = lines[width::width] == lines[width - 1 : -1 : width]
    if starts_mid_line.any():
        raise InputError(
            f"a number is missing or extra before line {lines[width::width][starts_mid_line][0]}"
        )
    # Compare the last number with the same entry of up to eleven earlier points.
    if may_be_cut and cell_syntax.looks_truncated(words[-1], words[-1 - width :: -width][:11]):
        report_skipped_lines([int(lines[-1])], cell_syntax.TRUNCATED_LINE)
        words = words[:-width]
        lines = lines[:-width]
    try:
        values = np.array(words, float)
    except ValueError:
        values = np.array(
            [_parse_number(word, line) for word, line in zip(words, lines, strict=True)]
        )
    return values.reshape(-1, width), lines[::width]


def _check_single_line_rows(
    rows: list[tuple[int, list[str]]], width: int, may_be_cut: bool
) -> list[tuple[int, list[str]]]:
    """Return the rows of a version 1 file of one or two ports, which has one point on each line.

    Noise parameters and a truncated last line are dropped. Any other wrong length is an error.
    """
    end = len(rows)
    # Only a two-port file, with nine numbers to a row, can end in noise parameters.
    while width == 9 and end > 1 and len(rows[end - 1][1]) == 5:
        end -= 1
    # Noise parameters, five to a row, start again at a frequency that the network data reach.
    if end < len(rows):
        highest = max(_parse_number(words[0], number) for number, words in rows[:end])
        rows = rows[:end] if _parse_number(rows[end][1][0], rows[end][0]) <= highest else rows
    for index, (number, words) in enumerate(rows):
        if len(words) != width:
            if may_be_cut and 0 < index == len(rows) - 1 and len(words) < width:
                report_skipped_lines([number], cell_syntax.TRUNCATED_LINE)
                return rows[:-1]
            for word in words:  # a word that is not a number makes a clearer message
                _parse_number(word, number)
            usual = "the others have" if width == 5 else f"a {1 + width // 9}-port file has"
            raise InputError(
                f"line {number} (data row {index + 1}) has {len(words)} numbers, and "
                f"{usual} {width}; it is cut short or has the wrong extension"
            )
    return rows


def _parse_number(word: str, line: int) -> float:
    """Return a word's number, which may have a Fortran exponent, or NaN if it is missing."""
    try:
        return math.nan if cell_syntax.is_missing(word) else float(word.replace("d", "e"))
    except ValueError:
        raise InputError(f"line {line}: {word[:40]!r} is not a number") from None


def _reference_resistances(content: TouchstoneContent, ports: int) -> np.ndarray:
    """Return each port's reference resistance in ohms, from [Reference] or the option line."""
    words = content.keywords.get("reference", "").split() or content.resistances
    try:
        resistances = np.broadcast_to(np.array(words, float), ports)
    except ValueError:
        raise InputError(f"its reference resistances do not suit its {ports} port(s)") from None
    if content.parameter != "s" and not (np.isfinite(resistances) & (resistances > 0)).all():
        raise InputError("its reference resistance must be positive")
    return resistances


def _convert_to_s(
    matrix: np.ndarray, content: TouchstoneContent, resistances: np.ndarray
) -> np.ndarray:
    """Convert Z, Y, G or H matrices to S.

    With M normalised to the reference resistances, S = D·(M + I)⁻¹(M - I). D is diagonal, with +1
    for a port whose voltage M gives, and -1 for one whose current it gives.
    """
    ports = len(resistances)
    if content.parameter in "gh" and ports != 2:
        raise InputError(f"{content.parameter.upper()}-parameters need two ports")
    sign = np.resize({"z": [1], "y": [-1], "h": [1, -1], "g": [-1, 1]}[content.parameter], ports)
    with np.errstate(all="ignore"):
        if "version" in content.keywords:  # only version 1 is normalised
            scale = resistances ** (-sign / 2)
            matrix = scale[:, None] * matrix * scale
        try:
            return sign[:, None] * np.linalg.solve(matrix + np.eye(ports), matrix - np.eye(ports))
        except np.linalg.LinAlgError:
            raise InputError(f"its {content.parameter.upper()}-parameters have no S") from None
