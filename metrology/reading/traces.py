"""Which columns of an instrument's table hold which S-parameter, and in what form."""

import re

import numpy as np

from metrology.reading.text_table import Heading, TextTable

LAYOUTS = ("ri", "ma", "db")
_PARAMETER = re.compile(r"(?<![a-z])s[ _\[(]?(\d)[,;]?(\d)(?!\d)")
_PARTS = {
    "re": "re real r",
    "im": "im imag imaginary i",
    "db": "db logmag log",
    "rad": "rad radians",
    "deg": "deg degrees ang angle phase arg",
    "mag": "mag magnitude abs lin linmag",
}
_TWO_PORT_ORDER = ((1, 1), (2, 1), (1, 2), (2, 2))

Traces = dict[tuple[int, int], np.ndarray]


def read_traces(table: TextTable, skip: int, layout: str | None) -> Traces:
    """Complex values by (to port, from port). Column `skip` is the frequency."""
    columns = [i for i in range(len(table.headings)) if i != skip]
    named: dict[tuple[int, int], dict[str, int]] = {}
    reflection: dict[str, int] = {}
    for column in columns:
        heading = table.headings[column]
        if re.search(r"\bu\s*\(", heading.name):  # an uncertainty
            continue
        if parameter := _parameter(heading):
            parts = named.setdefault(parameter, {})
            if parts.setdefault(_part(heading), column) != column:
                raise ValueError(f"the column {heading.text!r} comes twice; keep one trace")
        elif len(columns) == 2 and _part(heading):
            reflection[_part(heading)] = column
    named = named or ({(1, 1): reflection} if len(reflection) == 2 else {})
    if traces := {
        parameter: values
        for parameter, parts in named.items()
        if (values := _combined(table, parts, layout)) is not None
    }:
        return traces
    receivers = any(re.match(r"([abcd]|r\d?|[ab]\d)\b", table.headings[i].name) for i in columns)
    if len(columns) not in (2, 8) or receivers or any(set(p) != {""} for p in named.values()):
        listed = ", ".join(repr(table.headings[i].text) for i in columns[:4])
        what = "raw receiver readings, not S-parameters" if receivers else "no complex S-parameter"
        raise ValueError(f"it holds {what} ({listed}); export S11 with both its parts")
    pairs = table.numbers(columns).real.reshape(-1, 2, len(table.rows))
    layout = layout or _evident_layout(pairs)
    return {p: from_pair(a, b, layout) for p, (a, b) in zip(_TWO_PORT_ORDER, pairs, strict=False)}


def from_pair(first: np.ndarray, second: np.ndarray, layout: str) -> np.ndarray:
    if layout == "ri":
        return first + 1j * second
    return (10 ** (first / 20) if layout == "db" else first) * np.exp(1j * np.radians(second))


def _parameter(heading: Heading) -> tuple[int, int] | None:
    if match := _PARAMETER.search(heading.name):
        return int(match[1]), int(match[2])
    return (1, 1) if re.search(r"gamma|γ|reflection|s-parameter", heading.name) else None


def _part(heading: Heading) -> str:
    words = set(re.findall(r"[a-z]+", _PARAMETER.sub(" ", heading.name).replace("°", " deg")))
    return next((part for part, names in _PARTS.items() if words & set(names.split())), "")


def _combined(table: TextTable, parts: dict[str, int], layout: str | None) -> np.ndarray | None:
    for first, form in (("re", "ri"), ("mag", "ma"), ("db", "db")):
        for second in ("im",) if form == "ri" else ("deg", "rad"):
            if first in parts and second in parts:
                a, b = table.numbers([parts[first], parts[second]]).real
                if form == "ma" and layout != "db" and (a < 0).any():
                    raise ValueError("a magnitude is negative; if it is in dB, add --layout db")
                form = "db" if form == "ma" and layout == "db" else form
                return from_pair(a, np.degrees(b) if second == "rad" else b, form)
    if "" in parts and np.iscomplexobj(whole := table.numbers([parts[""]])[0]):
        return whole
    return None


def _evident_layout(pairs: np.ndarray) -> str:
    if not pairs[:, 1].any() and pairs.shape[-1] > 1:
        raise ValueError(
            "its second column is all zero, so it has no phase; export real and imaginary"
        )
    if np.hypot(pairs[:, 0], pairs[:, 1]).max() > 1.5:
        raise ValueError(
            "its columns are not named and do not look like real and imaginary parts; "
            "say which they are with --layout ri, ma or db"
        )
    return "ri"
