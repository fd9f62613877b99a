"""Changes values in a case's TOML, and leaves every other line exactly as it is.

tomlkit edits within one value. It is not used for the whole file, because it cannot rename a key,
and it gives the comment above a section to the section before, which is wrong once layers move.
toml_statements.py defines *statement* and *place*.
"""

import itertools
import re
import tomllib
from collections.abc import Callable
from typing import Any

import tomlkit

from probefit._workbench_tasks.design.toml_statements import (
    Place,
    Statement,
    format_key,
    format_value,
    normalise_key,
    normalise_keys,
    split_statements,
)

_CAMPAIGN_SECTIONS = ("design", "surrogate")  # a new part of the fixture goes above these


def starts_with(place: Place, start: Place) -> bool:
    return place[: len(start)] == start


class CaseText:
    """A case's `text`, and its `content` with the keys in lower case.

    Text that is not valid TOML raises ValueError, and so does a change that would make it invalid.
    """

    def __init__(self, text: str) -> None:
        self._statements: list[Statement] = []
        self._read(text)

    def get(self, place: Place) -> Any:
        """Return the value at a place, or None if there is none."""
        value: Any = self.content
        for key in place:
            if isinstance(value, dict):
                value = value.get(key)
            elif isinstance(value, list) and isinstance(key, int) and 0 <= key < len(value):
                value = value[key]
            else:
                return None
        return value

    def find_statement(self, place: Place) -> Statement | None:
        """Return the key and value in which a place lies, unless it is a section or is absent."""
        holders = (
            each for each in self._statements if each.value and starts_with(place, each.place)
        )
        return next(holders, None)

    def set(self, place: Place, value: Any) -> None:
        """Replace or add the value at a place."""
        statement = self.find_statement(place)
        if statement is None:
            self.delete(place)  # it may be written as a section, or with dotted keys
            self._add_key(place, value)
        elif statement.place == place and self._fits_layout(statement, value):
            for index, old_item in enumerate(self.get(place)):
                if value[index] != old_item:
                    self.set([*place, index], value[index])
        elif statement.place == place:
            self._keep_inner_comments(statement)
            statement.value = format_value(value)
        elif self.get(place) is not None:
            item = tomlkit.value(format_value(value))
            self._edit_inline(place, lambda parent, key: parent.__setitem__(key, item))
        elif isinstance(place[-1], int):
            self.insert(place, value)
        else:
            self.set(place[:-1], (self.get(place[:-1]) or {}) | {place[-1]: value})
        self._reread()

    def delete(self, place: Place) -> None:
        """Remove the value or the section at a place, if there is one."""
        if self.get(place) is None:
            return
        statement = self.find_statement(place)
        if statement and statement.place == place:
            self._keep_inner_comments(statement)
        if statement is None:
            self._delete_statements(self._find_lines(place))
        elif statement.place == place and "#" in statement.tail:
            statement.tail = statement.tail.strip()  # the user's comment stays
            statement.head = ""
            statement.value = ""
        elif statement.place == place:
            self._statements.remove(statement)
        elif isinstance(place[-1], int):
            self._edit_inline(place, lambda parent, index: parent.pop(index))
        else:
            others = {key: item for key, item in self.get(place[:-1]).items() if key != place[-1]}
            self.set(place[:-1], others)
        self._reread()

    def rename(self, place: Place, key: str, value: Any) -> None:
        """Put another key and value where the one at `place` stands."""
        statement = self.find_statement(place)
        if statement and statement.place == place:
            statement.head = re.sub(r"""["']?\w+["']?(?=\s*=\s*$)""", key, statement.head)
            self._reread()
        else:
            self.delete(place)
        self.set([*place[:-1], key], value)

    def insert(self, place: Place, value: Any) -> None:
        """Insert an item into a list, or a section among those that are written [[like.this]]."""
        *parent, index = place
        count = len(self.get(parent) or [])
        if not (isinstance(index, int) and 0 <= index <= count):
            raise IndexError(f"there is no position {index}")
        if self.find_statement(parent):
            item = tomlkit.value(format_value(value))
            self._edit_inline(place, lambda items, index: items.insert(index, item))
        elif index < count:
            line = self._find_lines(place)[0]
            self._insert_section(line, f"[[{format_key(self._spell(parent))}]]", value)
        else:
            line = self._find_lines(parent)[-1] + 1 if count else self._find_fixture_end()
            self._insert_section(line, f"[[{format_key(self._spell(parent))}]]", value)
        self._reread()

    def swap(self, first: Place, second: Place) -> None:
        """Exchange two sections, with their comments, or two items of a list."""
        first_value = self.get(first)
        second_value = self.get(second)
        if first_value is None or second_value is None:
            raise IndexError("there is nothing to change places with")
        if self.find_statement(first):
            self.set(first, second_value)
            self.set(second, first_value)
            return
        first_lines = self._find_lines(first)
        second_lines = self._find_lines(second)
        replacements: dict[int, list[int]] = {line: [] for line in first_lines + second_lines}
        replacements[first_lines[0]] = second_lines
        replacements[second_lines[0]] = first_lines
        self._statements = [
            self._statements[line]
            for old_line in range(len(self._statements))
            for line in replacements.get(old_line, [old_line])
        ]
        self._reread()

    def set_comment(self, statement: Statement, tail: str) -> None:
        """Replace all that follows the value of a statement."""
        statement.tail = tail
        self._reread()

    def _read(self, text: str) -> None:
        self._written = tomllib.loads(text)
        self.content = normalise_keys(self._written, [])
        self.text = text
        self._statements = split_statements(text)

    def _reread(self) -> None:
        self._read("".join(f"{statement.text}\n" for statement in self._statements))

    def _spell(self, place: Place) -> Place:
        """Return a place with the capitals that its keys have in the file."""
        spelt: Place = []
        value: Any = self._written
        for depth, key in enumerate(place):
            if isinstance(value, dict):
                spellings = {normalise_key(place[:depth], written): written for written in value}
                key = spellings.get(str(key), key)
                value = value.get(key)
            elif isinstance(value, list) and isinstance(key, int):
                value = value[key] if key < len(value) else None
            spelt.append(key)
        return spelt

    def _fits_layout(self, statement: Statement, value: Any) -> bool:
        """Return whether a value can replace, item by item, a list that has several lines."""
        old_value = self.get(statement.place)
        are_lists = isinstance(old_value, list) and isinstance(value, list)
        return are_lists and "\n" in statement.value and len(value) == len(old_value)

    def _keep_inner_comments(self, statement: Statement) -> None:
        """Copy the comments within a value above its key, each with the items that it is about."""
        line = self._statements.index(statement)
        self._statements[line:line] = [
            Statement([], tail=text if text.startswith("#") else f"# {text}")
            for text in statement.list_commented_lines()
        ]

    def _edit_inline(self, place: Place, edit: Callable[[Any, Any], object]) -> None:
        """Call `edit` with the list or inline table that holds a place, and with the key there."""
        statement = self.find_statement(place)
        assert statement
        root: Any = tomlkit.value(statement.value)
        *keys, last_key = self._spell(place)[len(statement.place) :]
        parent = root
        for key in keys:
            parent = parent[key]
        edit(parent, last_key)
        statement.value = root.as_string()

    def _add_key(self, place: Place, value: Any) -> None:
        """Add a key after the last one of its section, and add that section if necessary."""
        for length, key in enumerate(place, 1):
            if isinstance(key, int) and self.get(place[:length]) is None:
                raise IndexError("there is no such part")
        is_section = isinstance(value, dict) and place[0] == "surrogate" and len(place) == 2
        if is_section:
            self._insert_section(
                len(self._statements), f"[{format_key(self._spell(place))}]", value
            )
            return
        if len(place) == 2 and self.get(place[:1]) is None:
            if place[0] == "frequency":
                self._add_key(place[:1], {place[1]: value})
            else:
                header = f"[{format_key(place[:1])}]"
                self._insert_section(self._find_fixture_end(), header, {place[1]: value})
            return
        section: Place = []
        current: Place = []
        end = 0
        for line, statement in enumerate(self._statements):
            if statement.is_header:
                current = statement.place
            if statement.head and starts_with(place, current) and len(current) >= len(section):
                section = current
                end = line + 1
        if not end:  # the first key of the file goes below the comments that open it
            opening = itertools.takewhile(lambda each: each.is_comment, self._statements)
            end = len(list(opening))
        head = f"{format_key(self._spell(place)[len(section) :])} = "
        self._statements.insert(end, Statement(place, head, format_value(value)))

    def _insert_section(self, line: int, header: str, values: dict[Any, Any]) -> None:
        """Insert a section before a line, with a blank line between it and its neighbours."""
        texts = [header]
        texts += [f"{format_key([key])} = {format_value(item)}" for key, item in values.items()]
        if line and not self._statements[line - 1].is_blank:
            texts.insert(0, "")
        if line < len(self._statements) and not self._statements[line].is_blank:
            texts.append("")
        self._statements[line:line] = [Statement([], text) for text in texts]

    def _find_fixture_end(self) -> int:
        """Return the line above the sections that only a campaign has, or else the end."""
        for statement in self._statements:
            if statement.is_header and statement.place[0] in _CAMPAIGN_SECTIONS:
                return self._find_lines(statement.place)[0]
        return len(self._statements)

    def _find_lines(self, place: Place) -> list[int]:
        """Return the numbers of the statements in a place, and of the comments that touch them."""
        statements = self._statements
        lines: set[int] = set()
        previous = None  # the last header or key, if it was within the place
        for line, statement in enumerate(statements):
            if not statement.head:
                continue
            if not starts_with(statement.place, place):
                previous = None
                continue
            lines.update(range(line if previous is None else previous, line + 1))
            previous = line
        if not any(statements[line].is_header for line in lines):
            return sorted(line for line in lines if statements[line].head)
        start = min(lines)
        while start and statements[start - 1].is_comment:
            start -= 1
        # Comments that follow a key directly belong to that key, and the first ones to the file.
        if start and statements[start - 1].is_blank:
            lines.update(range(start, min(lines)))
        end = max(lines) + 1
        while end < len(statements) and statements[end].is_comment:
            lines.add(end)
            end += 1
        return sorted(lines)

    def _delete_statements(self, lines: list[int]) -> None:
        """Remove statements, and the blank line above them if it is left with nothing to part."""
        statements = self._statements
        before = lines[0] - 1
        after = lines[-1] + 1
        is_gap_after = after == len(statements) or statements[after].is_blank
        removed = set(lines)
        if before >= 0 and statements[before].is_blank and is_gap_after:
            removed.add(before)
        self._statements = [each for line, each in enumerate(statements) if line not in removed]
