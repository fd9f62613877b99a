"""Which columns of an instrument's table hold which S-parameter, and in what form."""

import re
from collections.abc import Collection

import numpy as np

from metrology.base.errors import InputError
from metrology.files.text import caution
from metrology.reading.fillers import NO_PHASE
from metrology.reading.tables.heading import Heading
from metrology.reading.tables.table import TextTable

LAYOUTS = ("ri", "ma", "db")
_PORT = r"(?:port ?|p)?(\d)(?:\(1\)|:1)?"
_PARAMETER = re.compile(
    rf"(?:(?<![a-z])|(?<=\bre)|(?<=\bim)|(?<=\bdb))"
    rf"s(?:-parameter,?)?[ _\[(]?{_PORT}[,;]? ?{_PORT}(?!\d)"
)
_NAMED_PORTS = re.compile(r"(?<![a-z])st?\(([\w:]+), ?([\w:]+)\)")
_TRANSMISSION = re.compile(r"transmission|insertion|thru|through|gain")
_REFLECTION = re.compile(r"gamma|γ|refl|s-parameter|return[ _]?loss|\brl\b|\brho\b")
_OTHER_QUANTITIES = {
    "impedance (Z), not S": r"(?<![a-z])z(in|port|ref|s|t)?(?![a-z])"
    r"|imped|ohm|ω|resist|react|^[rx]s$",
    "admittance (Y), not S": r"(?<![a-z])y(in|t)?[ _\[(]?\d|\(y(in)?\)|\byin\b|^y[ _](re|im|mag)"
    r"|admit|siemens|conductance|suscept|[(\[]m?s(ie)?[)\]]",
    "permittivity, not S": r"eps|ε|permitt|\be['′\"]|\btan",
    "no S-parameter": r"swr|delay|dbm|power|volt|current|(?<![a-z])[hgt]\d\d|s[dc][dc]\d\d|capacit",
}
_RECEIVER = re.compile(r"([abcd]|r\d?|[ab]\d)\b")
_PARTS = {
    "re": "re real r realteil realpart reel réel réelle reale",
    "im": "im imag image img imaginary i imaginärteil imaginär imagpart imaginaire imaginaria",
    "db": "db logmag log mlog",
    "rad": "rad radian radians",
    "deg": "deg degree degrees",
    "angle": "ang angle phase arg",
    "mag": "mag magnitude abs lin linmag mlin amplitude",
}
_TWO_PORT_ORDER = ((1, 1), (2, 1), (1, 2), (2, 2))

Traces = dict[tuple[int, int], np.ndarray]


def read_traces(
    table: TextTable, skip: Collection[int], layout: str | None
) -> tuple[Traces, list[int]]:
    """Complex values by (to port, from port), and the columns that belong to any trace."""
    columns = [i for i in range(len(table.headings)) if i not in skip]
    named = _named(table, columns)
    traces = {p: _combined(table, parts, layout) for p, parts in named.items()}
    whole = {p: values for p, values in traces.items() if values is not None}
    if whole:
        partial = [f"S{to}{source}" for to, source in traces.keys() - whole.keys()]
        if partial:
            caution(f"{', '.join(sorted(partial))} is left out, since only one part is there")
        return whole, [column for parts in named.values() for column in parts.values()]
    _require_bare_pairs(table, columns, named, layout)
    pairs = table.numbers(columns).real.reshape(-1, 2, len(table.rows))
    if layout is None:
        layout = _evident_layout(pairs)
        first, second = (table.headings[i].text for i in columns[:2])
        if first and second and not re.match(r"(?i)formatted data", first):  # Keysight's own
            caution(f"{first!r} and {second!r} are taken for the real and imaginary parts of S11")
    order = list(named) if len(columns) == 2 and named else _TWO_PORT_ORDER
    return {p: from_pair(a, b, layout) for p, (a, b) in zip(order, pairs, strict=False)}, columns


def from_pair(first: np.ndarray, second: np.ndarray, layout: str) -> np.ndarray:
    with np.errstate(all="ignore"):  # what overflows is not finite, and is left out as such
        if layout == "ri":
            return first + 1j * second
        return (10 ** (first / 20) if layout == "db" else first) * np.exp(1j * np.radians(second))


def _named(table: TextTable, columns: list[int]) -> dict[tuple[int, int], dict[str, int]]:
    """The column of each part of each parameter."""
    named: dict[tuple[int, int], dict[str, int]] = {}
    loose = []
    for column in columns:
        heading = table.headings[column]
        if re.search(r"\bu\s*\(|^u_", heading.name) or _other_quantity(heading):
            continue
        parameter = _parameter(heading)
        if parameter:
            _add(named.setdefault(parameter, {}), table, column)
        elif _part(heading) and not re.match(r"[abcdr]\d?,\d", heading.name):  # a receiver
            loose.append(column)
    # A bare "Phase" goes with the one parameter that lacks it, never with an impedance.
    if len(named) == 1 and len(parts := next(iter(named.values()))) == 1:
        for column in loose:
            if min(abs(column - index) for index in parts.values()) == 1 and len(parts) == 1:
                _add(parts, table, column)
    elif not named and len(loose) > 1:
        for column in loose:
            _add(named.setdefault((1, 1), {}), table, column)
    return named


def _add(parts: dict[str, int], table: TextTable, column: int) -> None:
    other = parts.setdefault(_part(table.headings[column]), column)
    if other != column:
        raise InputError(
            f"{table.headings[column].text!r} comes twice, after {table.headings[other].text!r}; "
            "keep one trace, or choose with "
            '`columns={"gamma_re": "HEADING", "gamma_im": "HEADING"}`'
        )


def _other_quantity(heading: Heading) -> str | None:
    of_a_trace = _PARAMETER.search(heading.name) and not re.search(r"ohm|ω|swr|delay", heading.name)
    found = (what for what, sign in _OTHER_QUANTITIES.items() if re.search(sign, heading.name))
    return None if of_a_trace else next(found, None)


def _parameter(heading: Heading) -> tuple[int, int] | None:
    match = _PARAMETER.search(heading.name)
    if match:
        return (int(match[1]), int(match[2])) if "0" not in match.groups() else None
    match = _NAMED_PORTS.search(heading.name)
    if match:
        return (1, 1) if match[1] == match[2] else (2, 1)
    if _TRANSMISSION.search(heading.name):
        return 2, 1
    return (1, 1) if _REFLECTION.search(heading.name) else None


def _part(heading: Heading) -> str:
    name = _PARAMETER.sub(" ", re.sub(r"°|180 ?/ ?pi|/ ?pi ?\* ?180", " deg ", heading.name))
    words = set(re.findall(r"[a-zäé]+", _NAMED_PORTS.sub(" ", name)))
    part = next((part for part, names in _PARTS.items() if words & set(names.split())), "")
    is_loss = re.search(r"(return|insertion)[ _]?loss|\brl\b", name)
    return "loss" if is_loss and part in ("", "db", "mag") else part


def _combined(table: TextTable, parts: dict[str, int], layout: str | None) -> np.ndarray | None:
    if "re" in parts and "im" in parts:
        real, imaginary = table.numbers([parts["re"], parts["im"]]).real
        return from_pair(real, imaginary, "ri")
    size = next((part for part in ("mag", "db", "loss") if part in parts), None)
    angle: str | None = next((part for part in ("deg", "rad", "angle") if part in parts), None)
    if size and angle:
        first, second = table.numbers([parts[size], parts[angle]]).real
        if size == "loss" and (first > 0).sum() > (first < 0).sum():
            first = -first  # a loss is positive, though some instruments give S11 that name
        form = "ma" if size == "mag" and layout != "db" else "db"
        if form == "ma" and (first < 0).any():
            raise InputError('a magnitude is negative; if it is in dB, add `layout="db"`')
        if angle == "angle":
            magnitude = from_pair(first, 0 * first, form).real
            angle = _angle_unit(table.headings[parts[angle]], second, magnitude, layout)
        return from_pair(first, np.degrees(second) if angle == "rad" else second, form)
    if "" in parts and np.iscomplexobj(whole := table.numbers([parts[""]])[0]):
        return whole
    return None


def _angle_unit(
    heading: Heading, angle: np.ndarray, magnitude: np.ndarray, layout: str | None
) -> str:
    if (abs(angle) > 2 * np.pi + 1e-3).any() or not angle.any():
        return "deg"
    if re.search(r"\b(arg|angle)\((?!deg)", heading.name):  # as COMSOL and MATLAB give it
        return "rad"
    ambiguity = f"{heading.text!r} names no unit, and may be in radians or degrees"
    advice = "add (rad) or (deg) to its heading"
    if not layout and (magnitude < 0.98).any():  # a lossy sample turns Γ by more than 6°
        raise InputError(f"{ambiguity}; {advice}")
    caution(f"{ambiguity}; it is read as degrees, so {advice}")
    return "deg"


def _require_bare_pairs(
    table: TextTable,
    columns: list[int],
    named: dict[tuple[int, int], dict[str, int]],
    layout: str | None,
) -> None:
    """Columns that say nothing of themselves are the only ones to be taken on trust."""
    headings = [table.headings[column] for column in columns]
    listed = ", ".join(repr(heading.text) for heading in headings[:4])
    parts = {part for found in named.values() for part in found} | set(map(_part, headings))
    if not named and (other := next(filter(None, map(_other_quantity, headings)), None)):
        what = other
    elif [heading.name for heading in headings] in (["r", "x"], ["g", "b"]):
        what = "impedance or admittance, not S"
    elif any(_RECEIVER.match(heading.name) for heading in headings):
        what = "raw receiver readings, not S-parameters"
    elif parts and parts <= {"mag", "db", "loss"}:
        raise InputError(
            f"it holds magnitudes only ({listed}), without phase; save the trace as Touchstone "
            "(.s1p), or export S11 with both its parts"
        )
    elif (
        parts - {""}
        or len(named) > 1
        or len(columns) not in (2, 8)
        or (len(columns) == 8 and headings[0].name and not layout)
    ):
        raise InputError(
            f"it holds no complex S-parameter ({listed}); export S11 with both its parts, or name "
            'them with `columns={"gamma_re": "HEADING", "gamma_im": "HEADING"}`'
        )
    else:
        return
    raise InputError(f"it holds {what} ({listed}); export S11 with both its parts")


def _evident_layout(pairs: np.ndarray) -> str:
    first, second = np.nan_to_num(pairs).transpose(1, 0, 2)
    if not second.any() and pairs.shape[-1] > 1:
        raise InputError(NO_PHASE)
    may_be_polar = (first >= 0).all() and first.max() < 1.001
    if np.hypot(first, second).max() > (1.05 if may_be_polar else 1.5):
        raise InputError(
            "its columns are not named and do not look like real and imaginary parts; "
            'say which they are with `layout="ri"`, ma or db'
        )
    return "ri"
