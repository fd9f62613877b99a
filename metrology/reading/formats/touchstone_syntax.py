"""The syntax of a Touchstone file: its option line, its keywords and its rows of numbers.

Files that have passed through a spreadsheet are accepted too, with its separators, quotes, decimal
commas and error values.
"""

import re
from dataclasses import dataclass, field

from metrology.base.errors import InputError
from metrology.files.messages import notify_about_input
from metrology.reading import cell_syntax

# A whole option line after `normalise_line`, such as "# ghz s ri r 50".
_OPTION = re.compile(r"#( ?([kmgt]?hz|[syzgh]|ri|ma|db|r( [\d.]+(e[-+]?\d+)?)+)(?!\w))*")
# The pattern and the default of each option: unit, parameter, layout and reference resistance.
_OPTION_DEFAULTS = {
    r"[kmgt]?hz": "ghz",
    r"[syzgh]": "s",
    r"ri|ma|db": "ma",
    r"r(?: [\d.][-+\d.e]*)+": "r 50",
}
# Loose spellings of the reference resistance, such as "r=50 ohm".
_RESISTANCE = re.compile(r"\br ?=? ?\+?([\d.]+(?:e[-+]?\d+)?)(?: ?(?:ohms?|ω))?")
# A comment starts at "!", unless that ends a spreadsheet's error value.
_COMMENT = re.compile(r"(?<!#DIV/0)(?<!#VALUE)(?<!#REF)(?<!#NUM)!.*")
_SPREADSHEET_MARKS = re.compile(r'[,;|"−]')


@dataclass
class TouchstoneContent:
    """A Touchstone file's parts, as lower-case text.

    The first four fields come from the option line, and `unit` is empty until that has been read.
    `keywords` holds the value of each [keyword] of version 2. `rows` holds the number and the words
    of each line of data.
    """

    unit: str = ""
    parameter: str = "s"
    layout: str = "ma"
    resistances: list[str] = field(default_factory=list)
    keywords: dict[str, str] = field(default_factory=dict)
    rows: list[tuple[int, list[str]]] = field(default_factory=list)


def normalise_line(line: str) -> str:
    """Return a line in lower case with single spaces, without its comment or spreadsheet marks."""
    line = line.partition("!")[0] if "#" not in line[1:] else _COMMENT.sub("", line)
    if _SPREADSHEET_MARKS.search(line):
        parts = cell_syntax.split_cells(line, cell_syntax.possible_separators(line)[0])
        line = " ".join(parts).replace(",", ".").replace("−", "-")
    line = " ".join(line.lower().split())
    return _RESISTANCE.sub(r"r \1", line) if line[:1] == "#" else line


def is_option_line(line: str) -> bool:
    """Return whether a normalised line is a valid option line."""
    return len(line) < 400 and bool(_OPTION.fullmatch(line))


def split_content(text: str) -> TouchstoneContent:
    """Split a file's text into its parts, ignoring any title above the option line."""
    content = TouchstoneContent()
    section = ""
    for number, raw in enumerate(text.split("\n"), 1):
        line = normalise_line(raw)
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
        elif line[0] == "#" and not cell_syntax.is_spreadsheet_error(line.split()[0]):
            _read_option_line(content, line, number)
        elif section == "reference":
            content.keywords[section] += f" {line}"
        elif section == "end":
            notify_about_input(
                f"line {number} and whatever follows it stand after [End], and are left out"
            )
            break
        elif content.unit:
            content.rows.append((number, line.split()))
    return content


def _read_option_line(content: TouchstoneContent, line: str, number: int) -> None:
    """Store the options of the first option line in `content`, and report a later one that differs.

    The standard lets the options come in any order, and lets any be omitted.
    """
    if not is_option_line(line):
        if not content.unit and re.match(r"# ?[kmg]?hz\b", line):
            raise InputError(
                f'line {number}: {line!r} is not an option line, such as "# GHz S RI R 50"'
            )
        return
    options = []
    for pattern, default in _OPTION_DEFAULTS.items():
        match = re.search(rf"\b({pattern})(?!\w)", line)
        options.append(match[1] if match else default)
    unit, parameter, layout, reference = options
    stated = unit, parameter, layout, reference.split()[1:]
    if not content.unit:
        content.unit, content.parameter, content.layout, content.resistances = stated
    elif line != "#" and stated != (
        content.unit,
        content.parameter,
        content.layout,
        content.resistances,
    ):
        notify_about_input(
            f"line {number} is a second option line, which Touchstone ignores: {line!r}"
        )
