"""Identification of the S-parameters in a table from the headings of its columns.

A trace is one complex S-parameter against frequency. It is keyed by (to port, from port), so that
(2, 1) is S21. Its "parts" are the columns that make it up, such as a real and an imaginary part, or
a magnitude and an angle. A "layout" says what a pair of columns holds: "ri" for real and imaginary,
"ma" for magnitude and degrees, or "db" for decibels and degrees.
"""

import re
from collections.abc import Collection

import numpy as np

from metrology.base.errors import InputError
from metrology.files.messages import notify_about_input
from metrology.reading.fillers import NO_PHASE
from metrology.reading.tables.heading import Heading
from metrology.reading.tables.table import TextTable

LAYOUTS = ("ri", "ma", "db")
# A port's number, with any mode, as in "1", "port 1", "1(1)" or "1:1".
_PORT = r"(?:port ?|p)?(\d)(?:\(1\)|:1)?"
# An S-parameter with numbered ports, such as "s11", "S(2,1)", "S[2][1]" or "S(Port1,Port1)".
_PARAMETER = re.compile(
    rf"(?:(?<![a-z])|(?<=\bre)|(?<=\bim)|(?<=\bdb))"
    rf"s(?:-parameter,?)?[ _]?[\[({{]?{_PORT}(?:[,;_]? ?|\]\[|\)\(){_PORT}(?!\d)"
)
# The same with named ports, such as "S(feed,feed)".
_NAMED_PORTS = re.compile(r"(?<![a-z])st?\(([\w:]+), ?([\w:]+)\)")
_TRANSMISSION = re.compile(r"transmission|insertion|thru|through|gain")
_REFLECTION = re.compile(r"gamma|γ|refl|s-parameter|return[ _]?loss|\brl\b|\brho\b")
# Headings of quantities that must not be mistaken for S, by their description in messages.
_OTHER_QUANTITIES = {
    "impedance (Z), not S": r"(?<![a-z])z(in|port|ref|s|t)?(?![a-z])"
    r"|imped|ohm|ω|resist|react|^[rx]s$",
    "admittance (Y), not S": r"(?<![a-z])y(in|t)?[ _\[(]?\d|\(y(in)?\)|\byin\b|^y[ _](re|im|mag)"
    r"|admit|siemens|conductance|suscept|[(\[]m?s(ie)?[)\]]",
    "permittivity, not S": r"eps|ε|permitt|\be['′\"]|\btan",
    "no S-parameter": r"swr|delay|dbm|power|volt|current|(?<![a-z])[hgt]\d\d|s[dc][dc]\d\d|capacit",
}
# The names of an analyser's raw receivers, such as A, R1 or b2.
_RECEIVER = re.compile(r"([abcd]|r\d?|[ab]\d)\b")
# The words by which a heading names each part, in several languages. The first match is used.
_PART_WORDS = {
    "re": "re real r realteil realpart reel réel réelle reale",
    "im": "im imag image img imaginary i imaginärteil imaginär imagpart imaginaire imaginaria",
    "db": "db logmag log mlog",
    "rad": "rad radian radians",
    "deg": "deg degree degrees",
    "angle": "ang angle phase arg",
    "mag": "mag magnitude abs lin linmag mlin amplitude",
}
_TWO_PORT_ORDER = ((1, 1), (2, 1), (1, 2), (2, 2))
_NAMING_ADVICE = (
    '`columns={"gamma_re": "HEADING", "gamma_im": "HEADING"}`; for two ports the names are s11_re, '
    "s11_im, s21_re, s21_im and so on, and a column's number may stand for its heading"
)

Traces = dict[tuple[int, int], np.ndarray]


def read_traces(
    table: TextTable, skip: Collection[int], layout: str | None
) -> tuple[Traces, list[int]]:
    """Return the table's traces, and the indices of the columns that they were read from.

    The columns in `skip` are ignored. If the headings identify no complete trace, two, four or
    eight unlabelled columns are read as pairs in Touchstone's order. `layout` is the user's option.
    """
    columns = [i for i in range(len(table.headings)) if i not in skip]
    parts_by_parameter = _group_columns(table, columns)
    traces = {
        parameter: _combine_parts(table, parts, layout)
        for parameter, parts in parts_by_parameter.items()
    }
    complete = {parameter: values for parameter, values in traces.items() if values is not None}
    if complete:
        partial = [f"S{to}{source}" for to, source in traces.keys() - complete.keys()]
        if partial:
            notify_about_input(
                f"{', '.join(sorted(partial))} is left out, since only one part is there"
            )
        return complete, [
            column for parts in parts_by_parameter.values() for column in parts.values()
        ]
    _require_unlabelled_pairs(table, columns, parts_by_parameter, layout)
    pairs = table.numbers(columns).real.reshape(-1, 2, len(table.rows))
    if layout is None:
        layout = _infer_layout(pairs)
        first, second = (table.headings[i].text for i in columns[:2])
        if first and second and not re.match(r"(?i)formatted data", first):  # Keysight's own
            notify_about_input(
                f"{first!r} and {second!r} are taken for the real and imaginary parts of S11"
            )
    if len(columns) == 4:
        notify_about_input("its two pairs of unnamed columns are taken for S11 and S21")
    order = (
        list(parts_by_parameter) if len(columns) == 2 and parts_by_parameter else _TWO_PORT_ORDER
    )
    return {
        parameter: pair_to_complex(a, b, layout)
        for parameter, (a, b) in zip(order, pairs, strict=False)
    }, columns


def pair_to_complex(first: np.ndarray, second: np.ndarray, layout: str) -> np.ndarray:
    """Return the complex values that two arrays represent in the given layout."""
    with np.errstate(all="ignore"):  # what overflows is not finite, and is left out as such
        if layout == "ri":
            return first + 1j * second
        return (10 ** (first / 20) if layout == "db" else first) * np.exp(1j * np.radians(second))


def _group_columns(table: TextTable, columns: list[int]) -> dict[tuple[int, int], dict[str, int]]:
    """Return, for each S-parameter that the headings name, the column of each of its parts."""
    parts_by_parameter: dict[tuple[int, int], dict[str, int]] = {}
    unassigned = []
    for column in columns:
        heading = table.headings[column]
        if re.search(r"\bu\s*\(|^u_", heading.name) or _other_quantity(heading):
            continue
        parameter = _parameter_in_heading(heading)
        if parameter:
            _add_part(parts_by_parameter.setdefault(parameter, {}), table, column)
        # A heading such as "a,1" or "r1,1" is that of a raw receiver, and is no part of S.
        elif _part_in_heading(heading) and not re.match(r"[abcdr]\d?,\d", heading.name):
            unassigned.append(column)
    # A bare "Phase" goes with the one parameter that lacks it, never with an impedance.
    if len(parts_by_parameter) == 1:
        (parts,) = parts_by_parameter.values()
        for column in unassigned:
            if [abs(column - index) for index in parts.values()] == [1]:  # beside its only part
                _add_part(parts, table, column)
    elif not parts_by_parameter and len(unassigned) > 1:
        for column in unassigned:
            _add_part(parts_by_parameter.setdefault((1, 1), {}), table, column)
    return parts_by_parameter


def _add_part(parts: dict[str, int], table: TextTable, column: int) -> None:
    """Record which part a column holds, or raise InputError if another column holds it too."""
    other = parts.setdefault(_part_in_heading(table.headings[column]), column)
    if other != column:
        raise InputError(
            f"{table.headings[column].text!r} comes twice, after {table.headings[other].text!r}; "
            f"keep one trace, or choose with {_NAMING_ADVICE}"
        )


def _other_quantity(heading: Heading) -> str | None:
    """Return a description of what a column holds if that is clearly not S, and otherwise None."""
    is_s_parameter = _PARAMETER.search(heading.name) and not re.search(
        r"ohm|ω|swr|delay", heading.name
    )
    found = (
        quantity
        for quantity, pattern in _OTHER_QUANTITIES.items()
        if re.search(pattern, heading.name)
    )
    return None if is_s_parameter else next(found, None)


def _parameter_in_heading(heading: Heading) -> tuple[int, int] | None:
    """Return (to port, from port) for the S-parameter that a heading names, or None."""
    match = _PARAMETER.search(heading.name)
    if match:
        return (int(match[1]), int(match[2])) if "0" not in match.groups() else None
    match = _NAMED_PORTS.search(heading.name)
    if match:
        return (1, 1) if match[1] == match[2] else (2, 1)
    if _TRANSMISSION.search(heading.name):
        return 2, 1
    return (1, 1) if _REFLECTION.search(heading.name) else None


def _part_in_heading(heading: Heading) -> str:
    """Return the part that a heading names: a key of `_PART_WORDS`, "loss", or "" for none."""
    name = _PARAMETER.sub(" ", re.sub(r"°|180 ?/ ?pi|/ ?pi ?\* ?180", " deg ", heading.name))
    words = set(re.findall(r"[a-zäé]+", _NAMED_PORTS.sub(" ", name)))
    part = next((part for part, names in _PART_WORDS.items() if words & set(names.split())), "")
    if not part and re.search(r"\|.*\|", name):  # as in |S11|
        part = "mag"
    is_loss = re.search(r"(return|insertion)[ _]?loss|\brl\b", name)
    return "loss" if is_loss and part in ("", "db", "mag") else part


def _combine_parts(
    table: TextTable, parts: dict[str, int], layout: str | None
) -> np.ndarray | None:
    """Return the complex trace that a parameter's columns give, or None if a part is missing."""
    if "re" in parts and "im" in parts:
        real, imaginary = table.numbers([parts["re"], parts["im"]]).real
        return pair_to_complex(real, imaginary, "ri")
    magnitude_part = next((part for part in ("mag", "db", "loss") if part in parts), None)
    angle_part: str | None = next((part for part in ("deg", "rad", "angle") if part in parts), None)
    if magnitude_part and angle_part:
        first, second = table.numbers([parts[magnitude_part], parts[angle_part]]).real
        if magnitude_part == "loss" and (first > 0).sum() > (first < 0).sum():
            first = -first  # a loss is positive, though some instruments give S11 that name
        pair_layout = "ma" if magnitude_part == "mag" and layout != "db" else "db"
        if pair_layout == "ma" and (first < 0).any():
            raise InputError('a magnitude is negative; if it is in dB, add `layout="db"`')
        if angle_part == "angle":
            magnitude = pair_to_complex(first, 0 * first, pair_layout).real
            angle_part = _angle_unit(table.headings[parts[angle_part]], second, magnitude, layout)
        return pair_to_complex(
            first, np.degrees(second) if angle_part == "rad" else second, pair_layout
        )
    if "" in parts:  # one column may hold whole complex numbers
        values = table.numbers([parts[""]])[0]
        if np.iscomplexobj(values):
            return values
    return None


def _angle_unit(
    heading: Heading, angle: np.ndarray, magnitude: np.ndarray, layout: str | None
) -> str:
    """Return "deg" or "rad" for an angle whose heading states no unit.

    Values beyond 2π must be degrees. Smaller ones are ambiguous, and give a notice or an error.
    """
    if (abs(angle) > 2 * np.pi + 1e-3).any() or not angle.any():
        return "deg"
    if re.search(r"\b(arg|angle)\((?!deg)", heading.name):  # as COMSOL and MATLAB give it
        return "rad"
    ambiguity = f"{heading.text!r} names no unit, and may be in radians or degrees"
    advice = "add (rad) or (deg) to its heading"
    if not layout and (magnitude < 0.98).any():  # a lossy sample turns Γ by more than 6°
        raise InputError(f"{ambiguity}; {advice}")
    notify_about_input(f"{ambiguity}; it is read as degrees, so {advice}")
    return "deg"


def _require_unlabelled_pairs(
    table: TextTable,
    columns: list[int],
    named: dict[tuple[int, int], dict[str, int]],
    layout: str | None,
) -> None:
    """Raise InputError unless the columns can be read as unlabelled pairs of S-parameter parts.

    Headings that name another quantity, or only some parts, get a message that says what is wrong.
    """
    headings = [table.headings[column] for column in columns]
    listed = ", ".join(repr(heading.text) for heading in headings[:4])
    parts = {part for found in named.values() for part in found} | set(
        map(_part_in_heading, headings)
    )
    other_quantities = list(filter(None, map(_other_quantity, headings)))
    if other_quantities and not named:
        quantity = other_quantities[0]
    elif [heading.name for heading in headings] in (["r", "x"], ["g", "b"]):
        quantity = "impedance or admittance, not S"
    elif any(_RECEIVER.match(heading.name) for heading in headings):
        quantity = "raw receiver readings, not S-parameters"
    elif parts and parts <= {"mag", "db", "loss"}:
        raise InputError(
            f"it holds magnitudes only ({listed}), without phase; save the trace as Touchstone "
            "(.s1p), or export S11 with both its parts"
        )
    elif len(columns) == 4 and not layout and not any(heading.name for heading in headings):
        raise InputError(
            "its four columns after the frequency are not named; if they are S11 and then S21, "
            f'give their form with `layout="ri"`, ma or db, or else name them with {_NAMING_ADVICE}'
        )
    elif (
        parts - {""}
        or len(named) > 1
        or len(columns) not in (2, 4, 8)
        or (len(columns) > 2 and headings[0].name and not layout)
        or (len(columns) == 4 and (named or not layout))
    ):
        raise InputError(
            f"it holds no complex S-parameter ({listed}); export S11 with both its parts, or name "
            f"them with {_NAMING_ADVICE}"
        )
    else:
        return
    raise InputError(f"it holds {quantity} ({listed}); export S11 with both its parts")


def _infer_layout(pairs: np.ndarray) -> str:
    """Return "ri" if unlabelled pairs are plausible as real and imaginary parts, or else raise.

    `pairs` has shape (traces, 2, rows). A passive sample has |S| ≤ 1, which angles in degrees or
    magnitudes in decibels would soon exceed.
    """
    first, second = np.nan_to_num(pairs).transpose(1, 0, 2)
    if not second.any() and pairs.shape[-1] > 1:
        raise InputError(NO_PHASE)
    # Some excess over 1 is allowed for uncorrected data, but less if the first column could be a
    # magnitude.
    may_be_polar = (first >= 0).all() and first.max() < 1.001
    if np.hypot(first, second).max() > (1.05 if may_be_polar else 1.5):
        raise InputError(
            "its columns are not named and do not look like real and imaginary parts; "
            'say which they are with `layout="ri"`, ma or db'
        )
    return "ri"
