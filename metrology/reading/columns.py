"""Named columns of a points file, a dataset or a spectrum."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import compress

import numpy as np

from metrology.reading.files import PathLike, naming, read_text
from metrology.reading.text_table import Heading, TextTable
from metrology.reading.traces import Traces, read_traces
from metrology.reading.units import UNITS, suggestion

_ALIASES = {
    "f": ("freq", "frequency", "emw.freq", "stimulus"),
    "thickness": ("h",),
    "eps_real": (
        "eps",
        "eps_re",
        "eps_r",
        "epsr",
        "epsilon",
        "epsilon_r",
        "eps'",
        "e'",
        "ε'",
        "ε′",
    ),
    "eps_loss": ("eps''", "e''", "ε''", "ε′′"),
    "loss_tangent": ("tan_delta", "tand", "tandelta", "tan delta", "tan δ"),
}
_KIND_OF_UNIT = {"hz": "frequency", "m": "length"}


class Columns:
    """A file's columns by their canonical names (`f_hz`, `thickness_m`), in SI units.

    `renamed` maps such a name to a heading of the file. The name's unit is then the column's.
    """

    def __init__(self, path: PathLike, renamed: Mapping[str, str] | None = None) -> None:
        self.path, text = path, read_text(path)
        with naming(path):
            self._table = table = TextTable.parse(text)
            for name, text in (renamed or {}).items():
                wanted, given = Heading.parse(name), Heading.parse(text)
                if (index := table.find(given.name)) is None:
                    known = (heading.name for heading in table.headings)
                    raise ValueError(f"it has no column {text!r}; {suggestion(text, known)}")
                table.headings[index] = Heading(
                    text, wanted.name, table.headings[index].unit or wanted.unit
                )

    def __len__(self) -> int:
        return len(self._table.rows)

    def __contains__(self, name: str) -> bool:
        return self._index(name) is not None

    def __getitem__(self, name: str) -> np.ndarray:
        with naming(self.path):
            implied = name.endswith("_loss") and name not in self
            loss = self._implied_loss(name.removesuffix("loss") + "real") if implied else None
            return self._numbers(name).real if loss is None else loss

    def get(self, name: str) -> np.ndarray | None:
        return self.__getitem__(name) if name in self else None

    @property
    def names(self) -> list[str]:
        return [heading.name for heading in self._table.headings]

    def keep(self, wanted: np.ndarray) -> None:
        """Forget the other rows, whatever they hold."""
        if not wanted.any():
            raise ValueError(f"{self.path}: none of its rows is usable")
        rows = list(compress(self._table.rows, wanted))
        lines = list(compress(self._table.line_numbers, wanted))
        self._table = replace(self._table, rows=rows, line_numbers=lines)

    def texts(self, name: str) -> list[str]:
        return self._table.texts(self._required(name))

    def traces(self) -> Traces:
        with naming(self.path):
            return read_traces(self._table, self._required("f_hz"), None)

    def _index(self, name: str) -> int | None:
        stem = Heading.parse(name).name
        exact = self._table.find(stem, stem.replace("_", " "), stem.replace("_", "-"))
        return exact if exact is not None else self._table.find(*_ALIASES.get(stem, ()))

    def _required(self, name: str) -> int:
        if (index := self._index(name)) is None:
            present = ", ".join(heading.text for heading in self._table.headings if heading.text)
            raise ValueError(
                f"it has no column {name}, only {present or 'unnamed ones'}; "
                f"add it, or name it with --column {name}=HEADING"
            )
        return index

    def _numbers(self, name: str) -> np.ndarray:
        index, wanted = self._required(name), Heading.parse(name)
        values, heading = self._table.numbers([index])[0], self._table.headings[index]
        if wanted.unit not in _KIND_OF_UNIT:
            return values
        units = UNITS[_KIND_OF_UNIT[wanted.unit]]
        if heading.unit not in units:
            example = f"{wanted.name}_{'ghz' if wanted.unit == 'hz' else 'mm'}={heading.text}"
            raise ValueError(f"the column {heading.text!r} names no unit; add --column {example}")
        return values * units[heading.unit]

    def _implied_loss(self, real_name: str) -> np.ndarray | None:
        eps = self._numbers(real_name)
        if np.iscomplexobj(eps):
            return -eps.imag
        if "loss_tangent" in self:
            return eps * self._numbers("loss_tangent")
        # A lone "eps" is the whole permittivity, while "eps_real" promises a second column.
        whole = not self._table.headings[self._required(real_name)].name.endswith(
            ("real", "re", "'", "′")
        )
        lossy = any(re.search(r"loss|tan|sigma|eps.*(im|''|2)", name) for name in self.names)
        return 0 * eps if whole and not lossy else None
