"""Named columns of a points file, a dataset or a spectrum."""

import re
from collections.abc import Iterable, Mapping

import numpy as np

from metrology.arguments import require_headings
from metrology.base.constants import VACUUM_PERMITTIVITY
from metrology.base.errors import InputError
from metrology.files.text import FileLike, InputFile, caution, input_file, prefix_errors
from metrology.reading import line_splitting
from metrology.reading.fillers import require_phase
from metrology.reading.tables.heading import Heading
from metrology.reading.tables.samples import sample_rows
from metrology.reading.tables.source import parse_table, read_rows, require_at_most
from metrology.reading.tables.traces import Traces, read_traces
from metrology.units import LEAST_HERTZ, UNITS, plain

MAX_ROWS = 5_000_000

_EPS = r"(?:e|ε|eps|epsilon|(?:rel(?:ative|\.)?[ _])?permittivity)(?:[ _]?r)?"
_PRIME = r" ?['′’]"
_TWO_PRIMES = r" ?(?:''|′′|’’|\"|”)"


def _in_brackets(pattern: str) -> str:
    """As Keysight's probe software has it, "Tr 1 Data(e')"."""
    return rf"{pattern}|[^(]*\({pattern}\)"


_PATTERNS = {
    "f": r"fr[eé][qck]\w*\.?|emw\.freq|stimulus",
    "thickness": r"h",
    "eps_real": _in_brackets(rf"{_EPS}{_PRIME}")
    + rf"|(?!e$){_EPS}|{_EPS}[ _]?\(?(re|real)( part)?\)?|(re|real)[ _(]{_EPS}\)?"
    r"|dk|dielectric constant",
    "eps_loss": _in_brackets(rf"{_EPS}{_TWO_PRIMES}") + rf"|{_EPS}[ _]loss|loss[ _]factor",
    "eps_imag": rf"{_EPS}[ _]?\(?(im|imag|imaginary)( part)?\)?|(im|imag)[ _(]{_EPS}\)?",
    "loss_tangent": r"tan[ _]?\(?(delta|d|δ)\)?|loss[ _]?tan(gent)?|df|dissipation[ _]factor",
    "conductivity": r"sigma(_s_per_m)?|σ|cond\.?|elec\w*\.? cond\w*\.?",
}
_KIND_OF_UNIT = {"hz": "frequency", "m": "length"}
_MAY_MATTER = re.compile(r"loss|tan|sigma|conduc|eps|ε|permitt|thick|^h$|gap|radius|^mu|permeab")


class Columns:
    """A file's columns by their canonical names (`f_hz`, `thickness_m`), in SI units.

    `renamed` maps such a name to a heading of the file. The name's unit is then the column's.
    `advice` is how the caller's user gives that, with places for the name and the heading.
    """

    def __init__(
        self,
        path: FileLike | InputFile,
        renamed: Mapping[str, str] | None = None,
        advice: str = '`columns={{"{}": "{}"}}`',
        sheet: str | int | None = None,
    ) -> None:
        require_headings(renamed)
        file = input_file(path)
        self.path = file.name
        self._advice = advice
        self._used: set[int] = set()
        self._cache: dict[str, np.ndarray] = {}
        self._taken_as_lossless = False
        with prefix_errors(file):
            text, self._place = read_rows(file, MAX_ROWS, sheet)
        with prefix_errors(self._place):
            self._table = parse_table(text).renamed(renamed or {})
            require_at_most(MAX_ROWS, len(self))

    def __len__(self) -> int:
        return len(self._table.rows)

    def __contains__(self, name: str) -> bool:
        with prefix_errors(self._place):
            return self._index(name) is not None

    def __getitem__(self, name: str) -> np.ndarray:
        """NaN where a row has no value."""
        with prefix_errors(self._place):
            return self._loss(name) if name.endswith("_loss") else self._numbers(name).real

    def get(self, name: str) -> np.ndarray | None:
        return self.__getitem__(name) if name in self else None

    @property
    def names(self) -> list[str]:
        return [heading.name for heading in self._table.headings]

    @property
    def lengths(self) -> list[str]:
        """The columns that are headed as a campaign heads a length, such as `gap_m`."""
        texts = (heading.text for heading in self._table.headings)
        return [text for text in texts if re.fullmatch(r"(?!u_)[a-z][a-z0-9_]*_m", text)]

    @property
    def line_numbers(self) -> list[int]:
        return self._table.line_numbers

    def keep(self, wanted: np.ndarray) -> None:
        """Forget the other rows, whatever they hold."""
        if not wanted.all():
            with prefix_errors(self._place):
                self._table = self._table.only(wanted)
            self._cache = {name: values[wanted] for name, values in self._cache.items()}

    def keep_ok(self) -> None:
        """Leave out the rows that an inversion flagged."""
        if "status" in self:
            self.keep(ok := np.array([plain(text) == "ok" for text in self.texts("status")]))
            if not ok.all():
                caution(f"{self.path}: {(~ok).sum()} flagged rows are left out")

    def complete(self, names: Iterable[str]) -> dict[str, np.ndarray]:
        """These columns, once the rows that lack one of them are left out."""
        values = {name: self[name] for name in names}
        rows = self.complete_rows(list(values.values()))
        return {name: column[rows] for name, column in values.items()}

    def complete_rows(self, values: list[np.ndarray]) -> np.ndarray:
        """Keep the rows that have all of `values`, name the others, and say which were kept."""
        with prefix_errors(self._place):
            rows = self._table.complete_rows(values)
        self.keep(rows)
        return rows

    def texts(self, name: str) -> list[str]:
        return self._table.texts(self._required(name))

    def traces(self) -> Traces:
        with prefix_errors(self._place):
            traces, used = read_traces(self._table, self._used | {self._required("f_hz")}, None)
            for trace in traces.values():
                require_phase(trace)
        self._used.update(used)
        return traces

    def samples(self) -> dict[str, np.ndarray]:
        """Each sample's rows, by its label. Ask once the values have been read."""
        return sample_rows(self._table, self["f_hz"], self._used)

    def name_unused(self, every: bool = False) -> None:
        """Warn of columns of numbers that could matter, or of `every` one that varies."""
        unused = []
        for index, heading in enumerate(self._table.headings):
            if index in self._used or heading.name.startswith("u_") or not heading.name:
                continue
            cells = self._table.sampled(index)[:20]
            if not cells or not all(map(line_splitting.is_number, cells)):
                continue
            counts = re.fullmatch(r"index|no\.?|n|id|#|row|point|run", heading.name)
            doubted = self._taken_as_lossless or (every and len(set(cells)) > 1)
            if _MAY_MATTER.search(heading.name) or (doubted and not counts):
                unused.append(repr(heading.text))
        if unused:
            lossless = ", and the loss is taken as zero" if self._taken_as_lossless else ""
            caution(
                f"{self.path}: no use is made of the column {', '.join(unused[:12])}{lossless}; "
                f"if it matters, name it with {self._advice.format('NAME', 'HEADING')}"
            )

    def _index(self, name: str) -> int | None:
        stem = Heading.parse(name).name
        exact = self._table.find(stem, stem.replace("_", " "), stem.replace("_", "-"))
        if exact is None and stem in _PATTERNS:
            return self._table.matching(_PATTERNS[stem])
        return exact

    def _required(self, name: str) -> int:
        index = self._index(name)
        if index is None:
            texts = [heading.text for heading in self._table.headings if heading.text]
            raise InputError(
                f"it has no column {name}, only {', '.join(texts[:30]) or 'unnamed ones'}; "
                f"add it, or name it with {self._advice.format(name, 'HEADING')}"
            )
        self._used.add(index)
        return index

    def _numbers(self, name: str) -> np.ndarray:
        if name not in self._cache:
            index = self._required(name)
            values = self._table.numbers([index])[0]
            with np.errstate(over="ignore"):
                self._cache[name] = values * self._scale(name, self._table.headings[index], values)
        return self._cache[name]

    def _scale(self, name: str, heading: Heading, values: np.ndarray) -> float:
        wanted = Heading.parse(name)
        if name == "conductivity":
            if heading.unit not in (None, *UNITS["conductivity"]):
                raise InputError(f"the column {heading.text!r} is in no unit of conductivity")
            return UNITS["conductivity"][heading.unit or "s/m"]
        if wanted.unit not in _KIND_OF_UNIT:
            return 1.0
        units = UNITS[_KIND_OF_UNIT[wanted.unit]]
        if wanted.unit == "hz" and heading.unit != "khz" and (values.real >= LEAST_HERTZ).any():
            if heading.unit in ("ghz", "thz"):
                caution(f"{heading.text!r} is too large for {heading.unit}, and is read as Hz")
            if heading.unit != "mhz":
                return 1.0
        if heading.unit not in units:
            example = f"{wanted.name}_{'ghz' if wanted.unit == 'hz' else 'mm'}"
            raise InputError(
                f"the column {heading.text!r} names no unit; say which, as in "
                + self._advice.format(example, heading.text)
            )
        return units[heading.unit]

    def _loss(self, name: str) -> np.ndarray:
        if name.startswith("u_"):
            return self._numbers(name).real
        real_name = name.removesuffix("loss") + "real"
        forms = self._forms_of_loss(name, real_name)
        if not forms:
            heading = self._table.headings[self._required(real_name)]
            # A lone "eps" is the whole permittivity, while "eps_real" promises a second column.
            stated = Heading.parse(heading.text).name
            if re.search(r"re(al)?\b|['′’]", stated) or any(
                re.search(r"loss|tan|sigma|conduc|eps.*(im|''|2$)", other)
                for index, other in enumerate(self.names)
                if index not in self._used
            ):
                self._required(name)
            self._taken_as_lossless = True
            return 0 * self._numbers(real_name)
        (first, loss), *others = forms.items()
        for other, values in others:
            if (abs(values - loss) > 0.02 * abs(loss) + 1e-3).any():
                caution(
                    f"the loss is taken from {first}; {other} disagrees with it, and is not used"
                )
        return loss

    def _forms_of_loss(self, name: str, real_name: str) -> dict[str, np.ndarray]:
        """ε″ from each column that gives it, the most direct first."""
        eps = self._numbers(real_name)
        forms = {name: self._numbers(name).real} if name in self else {}
        if np.iscomplexobj(eps):
            forms[real_name] = -eps.imag
        imaginary = name.replace("_loss", "_imag")
        if imaginary in self:
            values = self._numbers(imaginary).real  # either sign convention
            forms[imaginary] = -values if np.nansum(values) < 0 else values
        if forms and name != "eps_loss":
            return forms
        if "loss_tangent" in self:
            forms["loss_tangent"] = eps.real * self._numbers("loss_tangent").real
        if "conductivity" in self:
            omega = 2 * np.pi * self._numbers("f_hz").real
            with np.errstate(all="ignore"):
                forms["conductivity"] = self._numbers("conductivity").real / (
                    omega * VACUUM_PERMITTIVITY
                )
        return forms
