"""Splits TOML into its statements, and writes values in the style of the manual's case files.

A *statement* is a section's header, a key with its value, a comment or a blank line. A *place* is
the list of keys and indices that leads to a value, such as ["layer", 0, "thickness"]. Its keys are
in lower case, as probefit reads them.
"""

import json
import re
import tomllib
from collections import Counter
from dataclasses import dataclass
from typing import Any

import tomlkit
from tomlkit.items import Item

from metrology.units import normalise_text

Place = list[str | int]

# A string of any of TOML's four kinds, a comment, a run of ordinary characters, or one character.
_TOKEN = re.compile(
    r'"""(?:\\.|[^\\])*?"{3,5}'
    r"|'''.*?'{3,5}"
    r'|"(?:\\.|[^"\\])*"'
    r"|'[^']*'"
    r"|#[^\n]*"
    r"""|[^"'#\[\]{}=\n]+"""
    r"|.",
    re.DOTALL,
)


@dataclass
class Statement:
    """One statement, whose text is `head + value + tail`.

    `head` is a header, or a key with its equals sign. `tail` is the comment, with the spaces before
    it. A comment on a line of its own, or a blank line, has only a tail and an empty place.
    """

    place: Place
    head: str = ""
    value: str = ""
    tail: str = ""

    @property
    def text(self) -> str:
        return self.head + self.value + self.tail

    @property
    def is_header(self) -> bool:
        return bool(self.head) and not self.value

    @property
    def is_comment(self) -> bool:
        return not self.head and "#" in self.tail

    @property
    def is_blank(self) -> bool:
        return not self.text.strip()

    def list_commented_lines(self) -> list[str]:
        """Return the lines within the value that have a comment, as those of a long list may."""
        return [
            self.value[self.value.rfind("\n", 0, token.start()) + 1 : token.end()].strip()
            for token in _TOKEN.finditer(self.value)
            if token[0].startswith("#")
        ]


def split_statements(text: str) -> list[Statement]:
    """Return the statements of valid TOML, each with its place."""
    statements = []
    section: Place = []
    repeats: Counter[tuple[str | int, ...]] = Counter()  # how often each [[header]] has occurred
    for tokens in _split_tokens(text):
        source = "".join(tokens)
        has_comment = bool(tokens) and tokens[-1].startswith("#")
        code = "".join(tokens[:-1] if has_comment else tokens).rstrip()
        statement = Statement([], tail=source[len(code) :])
        if code.lstrip().startswith("["):
            section = _find_header_place(code.strip(), repeats)
            statement.place = section
            statement.head = code
        elif code:
            key = "".join(tokens[: tokens.index("=")])
            statement.place = section
            for part in _split_key(key):
                statement.place = [*statement.place, normalise_key(statement.place, part)]
            statement.value = code[len(key) + 1 :].lstrip()
            statement.head = code.removesuffix(statement.value)
        statements.append(statement)
    return statements


def _split_tokens(text: str) -> list[list[str]]:
    """Return the tokens of each statement. A statement ends with the first line end outside []."""
    groups: list[list[str]] = [[]]
    depth = 0
    for token in _TOKEN.findall(text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "\n" and not depth:
            groups.append([])
        else:
            groups[-1].append(token)
    return groups if groups[-1] else groups[:-1]


def _find_header_place(header: str, repeats: Counter[tuple[str | int, ...]]) -> Place:
    """Return the place of a section, and count it in `repeats` if it is written [[like.this]]."""
    place: Place = []
    parts = _split_key(header.strip("[]"))
    for number, part in enumerate(parts, 1):
        place.append(normalise_key(place, part))
        if number == len(parts) and header.startswith("[["):
            repeats[tuple(place)] += 1
        if repeats[tuple(place)]:
            place.append(repeats[tuple(place)] - 1)
    return place


def _split_key(key: str) -> list[str]:
    """Return the parts of a key that may be dotted or quoted."""
    parts = []
    level = tomllib.loads(f"{key} = 0")
    while isinstance(level, dict):
        ((part, level),) = level.items()
        parts.append(part)
    return parts


def normalise_key(parent: Place, key: str) -> str:
    """Return a key as probefit reads it. Only the name of a table keeps its capitals."""
    return key if parent == ["surrogate"] else normalise_text(key)


def normalise_keys(value: Any, place: Place) -> Any:
    """Return the value at a place, with all the keys inside it normalised."""
    if isinstance(value, list):
        return [normalise_keys(item, [*place, index]) for index, item in enumerate(value)]
    if not isinstance(value, dict):
        return value
    items = {normalise_key(place, key): item for key, item in value.items()}
    return {key: normalise_keys(item, [*place, key]) for key, item in items.items()}


def format_key(keys: Place) -> str:
    """Return keys as one dotted key, quoted where necessary."""
    return ".".join(tomlkit.key(str(key)).as_string() for key in keys)


def format_value(value: Any) -> str:
    """Return a value as TOML on one line."""
    if isinstance(value, Item):
        return value.as_string()
    if isinstance(value, list):
        return f"[{', '.join(map(format_value, value))}]"
    if isinstance(value, dict):
        pairs = (f"{format_key([key])} = {format_value(item)}" for key, item in value.items())
        return f"{{ {', '.join(pairs)} }}" if value else "{}"
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return tomlkit.item(value).as_string()


def parse_value(text: str) -> Any:
    """Return the value that TOML text stands for, or raise ValueError."""
    return tomllib.loads(f"value = {text}")["value"]
