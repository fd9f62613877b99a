"""The option line, keywords and rows of numbers of a Touchstone file."""

import re
from dataclasses import dataclass, field

from metrology.base.errors import InputError
from metrology.files.text import caution
from metrology.reading import line_splitting

_OPTION = re.compile(r"#( ?([kmgt]?hz|[syzgh]|ri|ma|db|r( [\d.]+(e[-+]?\d+)?)+)(?!\w))*")
_DEFAULTS = {
    r"[kmgt]?hz": "ghz",
    r"[syzgh]": "s",
    r"ri|ma|db": "ma",
    r"r(?: [\d.][-+\d.e]*)+": "r 50",
}
_RESISTANCE = re.compile(r"\br ?=? ?\+?([\d.]+(?:e[-+]?\d+)?)(?: ?(?:ohms?|ω))?")
_COMMENT = re.compile(r"(?<!#DIV/0)(?<!#VALUE)(?<!#REF)(?<!#NUM)!.*")
_SPREADSHEET_MARKS = re.compile(r'[,;|"−]')


@dataclass
class Content:
    unit: str = ""
    parameter: str = "s"
    layout: str = "ma"
    resistances: list[str] = field(default_factory=list)
    keywords: dict[str, str] = field(default_factory=dict)
    rows: list[tuple[int, list[str]]] = field(default_factory=list)  # each with its line's number


def tidied(line: str) -> str:
    """In lower case, without its comment, and without what a spreadsheet adds."""
    line = line.partition("!")[0] if "#" not in line[1:] else _COMMENT.sub("", line)
    if _SPREADSHEET_MARKS.search(line):
        parts = line_splitting.split(line, line_splitting.separators_of(line)[0])
        line = " ".join(parts).replace(",", ".").replace("−", "-")
    line = " ".join(line.lower().split())
    return _RESISTANCE.sub(r"r \1", line) if line[:1] == "#" else line


def is_option(line: str) -> bool:
    return len(line) < 400 and bool(_OPTION.fullmatch(line))


def content_of(text: str) -> Content:
    """Whatever precedes the option line, and is no keyword, is a title."""
    content = Content()
    section = ""
    for number, raw in enumerate(text.split("\n"), 1):
        line = tidied(raw)
        if not line:
            continue
        if line[0] == "[":
            keyword, _, value = line[1:].partition("]")
            if section != "begin information" or keyword == "end information":
                section = keyword.strip()
                if section == "network data" and section in content.keywords:
                    raise InputError(f"line {number}: a second [Network Data]; split the file")
                content.keywords[section] = value.strip()
        elif section in ("begin information", "noise data"):
            continue
        elif line[0] == "#" and not line_splitting.is_spreadsheet_error(line.split()[0]):
            _take_options(content, line, number)
        elif section == "reference":
            content.keywords[section] += f" {line}"
        elif section == "end":
            caution(f"line {number} and whatever follows it stand after [End], and are left out")
            break
        elif content.unit:
            content.rows.append((number, line.split()))
    return content


def _take_options(content: Content, line: str, number: int) -> None:
    """The standard lets the options come in any order, or not at all."""
    if not is_option(line):
        if not content.unit and re.match(r"# ?[kmg]?hz\b", line):
            raise InputError(
                f'line {number}: {line!r} is no option line, such as "# GHz S RI R 50"'
            )
        return
    found = (re.search(rf"\b({pattern})(?!\w)", line) for pattern in _DEFAULTS)
    *options, r = (m[1] if m else d for m, d in zip(found, _DEFAULTS.values(), strict=True))
    if not content.unit:
        content.unit, content.parameter, content.layout = options
        content.resistances = r.split()[1:]
    elif line != "#" and [*options, *r.split()[1:]] != [
        content.unit,
        content.parameter,
        content.layout,
        *content.resistances,
    ]:
        caution(f"line {number} is a second option line, which Touchstone ignores: {line!r}")
