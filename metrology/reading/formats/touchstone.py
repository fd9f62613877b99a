"""Touchstone files, read by scikit-rf's parser once they are tidied and checked."""

import io
import math
import re
import warnings

import numpy as np

from metrology.reading import line_splitting
from metrology.reading.formats.protocol import SweepFile

_OPTION = re.compile(r"#(\s*([kmg]?hz|[syzgh]|ri|ma|db|r\s+[\d.e+]+)\b)*\s*", re.IGNORECASE)
_MAX_PORTS = 64


def is_touchstone(file: SweepFile) -> bool:
    """Whether it has an option line, which a bare # is only under a Touchstone extension."""
    lines = (_tidied(line) for line in file.text[:200_000].split("\n") if "#" in line)
    options = [line for line in lines if line.startswith("#")]
    if re.fullmatch(r"\.([syz]\d+p|ts)", file.suffix.lower()):
        return any(
            _OPTION.fullmatch(line) or "hz" in line.lower().split() for line in options
        ) or any(re.match(r"#\s*[kmg]?hz\b", line, re.IGNORECASE) for line in options)
    return any(_OPTION.fullmatch(line) and len(line.split()) > 2 for line in options)


def parse_touchstone(file: SweepFile) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies in hertz and S with shape (n, ports, ports), never renormalised."""
    from skrf.io.touchstone import Touchstone  # its Network(path) would try to unpickle the file

    lines = _content(file.text)
    data = [line for line in lines if line[0] not in "#["]
    if not data:
        raise ValueError("it has an option line but no data")
    version_two = any(line.lower().startswith("[version]") for line in lines)
    ports = _port_count(lines, data, file.suffix)
    if version_two:  # scikit-rf waits for ever for the numbers of a cut-off [Reference]
        lines += ["[End]"] * (lines[-1].lower() != "[end]")
        if not any(line.lower().startswith("[network data]") for line in lines):
            raise ValueError("it has no [Network Data]; it may be cut short")
    stream = io.StringIO("\n".join(lines) + "\n")
    stream.name = "sweep.ts" if version_two else f"sweep.s{ports}p"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return Touchstone(stream).get_sparameter_arrays()
    except (ValueError, LookupError, TypeError, np.linalg.LinAlgError) as error:
        raise ValueError(f"it is not valid {ports}-port Touchstone ({error})") from error


def touchstone_text(frequency: np.ndarray, s: np.ndarray, comment: str) -> str:
    """`s` is Γ with shape (n,), or S11, S21, S12, S22 with shape (n, 4)."""
    parts = np.ascontiguousarray(s.reshape(len(s), -1)).view(float)
    rows = (" ".join(map(repr, row)) for row in np.column_stack([frequency, parts]).tolist())
    return "\n".join([f"! {comment}", "# Hz S RI R 50", *rows]) + "\n"


def _tidied(line: str) -> str:
    """Without its comment, and without what a spreadsheet adds."""
    line = line.partition("!")[0]
    parts = line_splitting.split(line, line_splitting.separators_of(line)[0])
    return " ".join(" ".join(parts).replace(",", ".").replace("−", "-").split())


def _content(text: str) -> list[str]:
    """Option line, keywords and data. Whatever else precedes the option line is a title."""
    lines: list[str] = []
    started = False
    for number, raw in enumerate(text.split("\n"), 1):
        line = _tidied(raw)
        if line.startswith("[") or (
            line.startswith("#") and not started and _is_option(line, number)
        ):
            started = started or line.startswith("#")
            lines.append(line)
        elif started and line and not line.startswith("#"):
            try:
                finite = all(math.isfinite(float(word)) for word in line.split())
            except ValueError:
                finite = False
            if not finite:
                raise ValueError(f"line {number}: {raw.strip()[:40]!r} is not a row of numbers")
            lines.append(line)
    return [_full_option(line) if line.startswith("#") else line for line in lines]


def _is_option(line: str, number: int) -> bool:
    if not _OPTION.fullmatch(line) and re.match(r"#\s*[kmg]?hz\b", line, re.IGNORECASE):
        raise ValueError(f'line {number}: {line!r} is no option line, such as "# GHz S RI R 50"')
    return bool(_OPTION.fullmatch(line))


def _full_option(line: str) -> str:
    """The standard lets the options come in any order, or not at all."""
    defaults = {r"[kmg]?hz": "ghz", r"[syzgh]": "s", r"ri|ma|db": "ma", r"r\s+[\d.e+]+": "r 50"}
    found = (re.search(rf"\b({pattern})\b", line.lower()) for pattern in defaults)
    return "# " + " ".join(m[1] if m else d for m, d in zip(found, defaults.values(), strict=True))


def _port_count(lines: list[str], data: list[str], suffix: str) -> int:
    stated = re.search(r"\[number of ports\]\s*(\d+)", "\n".join(lines[:50]), re.IGNORECASE)
    named = stated or re.fullmatch(r"\.[syz](\d+)p", suffix.lower())
    widths = [len(line.split()) for line in data]
    ports = int(named[1]) if named else {3: 1, 9: 2}.get(widths[0], 0)
    if not 0 < ports <= _MAX_PORTS:
        raise ValueError("its number of ports is unclear; give it an extension such as .s2p")
    allowed = {1: {3}, 2: {9, 5}}.get(ports)  # rows of five are noise parameters
    if allowed and not stated and (odd := [i for i, w in enumerate(widths) if w not in allowed]):
        raise ValueError(
            f"data row {odd[0] + 1} has {widths[odd[0]]} numbers, and a {ports}-port file has "
            f"{max(allowed)}; it is cut short or has the wrong extension"
        )
    return ports
