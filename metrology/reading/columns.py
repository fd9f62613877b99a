"""Reading of named columns from a table: a spectrum, a dataset, or a list of parameter points.

Callers ask for standard names that carry an SI unit, such as `f_hz`, `thickness_m` or `eps_loss`.
This module finds the column under whatever heading the file uses, such as "Freq (GHz)" or "Dk", and
converts its values.

A *table* is any text file or worksheet of rows and columns. A *dataset* is one that lists a
solver's inputs and results, and a *point* is one set of those inputs. A *notice* is a message for
the user that does not stop the work.
"""

import re
from collections.abc import Iterable, Mapping

import numpy as np

from metrology.arguments import require_headings
from metrology.base.constants import VACUUM_PERMITTIVITY
from metrology.base.errors import InputError
from metrology.files.messages import notify_about_input, prefix_errors
from metrology.files.text import FileLike, InputFile, as_input_file
from metrology.reading import cell_syntax
from metrology.reading.fillers import require_phase
from metrology.reading.tables.heading import Heading
from metrology.reading.tables.samples import sample_rows
from metrology.reading.tables.source import parse_table, read_rows, require_at_most
from metrology.reading.tables.traces import Traces, read_traces
from metrology.units import MIN_BARE_HERTZ, UNITS, normalise_text

MAX_ROWS = 5_000_000

# The ways of writing ε and μ, and the primes of ε′ and ε″.
_EPS = r"(?:e|ε|eps|epsilon|(?:rel(?:ative|\.)?[ _])?permittivity)(?:[ _]?r)?"
_MU = r"(?:u|mu|(?:rel(?:ative|\.)?[ _])?permeability)(?:[ _]?r)?"  # μ is normalised to u
_PRIME = r" ?['′’]"
_TWO_PRIMES = r" ?(?:''|′′|’’|\"|”)"


def _allow_in_brackets(pattern: str) -> str:
    """Extend a pattern to match in brackets too, as in Keysight's heading "Tr 1 Data(e')"."""
    return rf"{pattern}|[^(]*\({pattern}\)"


# The other headings under which each standard column may appear, in lower case and without a unit.
_HEADING_PATTERNS = {
    "f": r"fr[eé][qck]\w*\.?|emw\.freq|stimulus",
    "thickness": r"h",
    "eps_real": _allow_in_brackets(rf"{_EPS}{_PRIME}")
    + rf"|(?!e$){_EPS}|{_EPS}[ _]?\(?(re|real)( part)?\)?|(re|real)[ _(]{_EPS}\)?"
    r"|dk|dielectric constant",
    "eps_loss": _allow_in_brackets(rf"{_EPS}{_TWO_PRIMES}") + rf"|{_EPS}[ _]loss|loss[ _]factor",
    "eps_imag": rf"{_EPS}[ _]?\(?(im|imag|imaginary)( part)?\)?|(im|imag)[ _(]{_EPS}\)?",
    "mu_real": _allow_in_brackets(rf"{_MU}{_PRIME}")
    + rf"|{_MU}[ _]?\(?(re|real)( part)?\)?|(re|real)[ _(]{_MU}\)?",
    "mu_loss": _allow_in_brackets(rf"{_MU}{_TWO_PRIMES}") + rf"|{_MU}[ _]loss",
    "mu_imag": rf"{_MU}[ _]?\(?(im|imag|imaginary)( part)?\)?|(im|imag)[ _(]{_MU}\)?",
    "loss_tangent": r"tan[ _]?\(?(delta|d|δ)\)?|loss[ _]?tan(gent)?|df|dissipation[ _]factor",
    "conductivity": r"sigma(_s_per_m)?|σ|cond\.?|elec\w*\.? cond\w*\.?",
}
_PERMEABILITY_HEADING = re.compile(
    "|".join([r"mu|u_?r", *(_HEADING_PATTERNS[f"mu_{part}"] for part in ("real", "loss", "imag"))])
)
# The kind of quantity that each unit of a standard name measures, as a key of `UNITS`.
_KIND_OF_UNIT = {"hz": "frequency", "m": "length"}
# Headings that suggest a physical quantity, so that the user is told if the column goes unused.
_PHYSICAL_HEADING = re.compile(
    r"loss|tan|sigma|conduc|eps|ε|permitt|thick|^h$|gap|radius|^mu|permeab"
)


class Columns:
    """A file's columns by their standard names, such as `f_hz`, with values in SI units.

    `renamed` maps a standard name to a heading of the file, and gives that column the name's unit
    if it states none. `advice` is a template, with places for a name and a heading, that shows
    users how to write such a mapping. `sheet` selects a workbook's sheet.
    """

    def __init__(
        self,
        path: FileLike | InputFile,
        renamed: Mapping[str, str] | None = None,
        advice: str = '`columns={{"{}": "{}"}}`',
        sheet: str | int | None = None,
    ) -> None:
        require_headings(renamed)
        file = as_input_file(path)
        self.path = file.name
        self._advice = advice
        self._used: set[int] = set()
        self._cache: dict[str, np.ndarray] = {}
        self._assumed_lossless = False
        with prefix_errors(file):
            text, self._location = read_rows(file, MAX_ROWS, sheet)
        with prefix_errors(self._location):
            self._table = parse_table(text).rename_columns(renamed or {})
            require_at_most(MAX_ROWS, len(self))

    def __len__(self) -> int:
        return len(self._table.rows)

    def __contains__(self, name: str) -> bool:
        with prefix_errors(self._location):
            return self._find_column(name) is not None

    def __getitem__(self, name: str) -> np.ndarray:
        """Return a column's real values, with NaN where a row has none."""
        with prefix_errors(self._location):
            return (
                self._read_loss(name) if name.endswith("_loss") else self._read_numbers(name).real
            )

    def get(self, name: str) -> np.ndarray | None:
        """Return a column's values, or None if the file has no such column."""
        return self.__getitem__(name) if name in self else None

    @property
    def names(self) -> list[str]:
        """The name in each heading, in lower case and without its unit."""
        return [heading.name for heading in self._table.headings]

    @property
    def lengths(self) -> list[str]:
        """The headings that end in `_m`, such as `gap_m`, which become a dataset's axes of length.

        A heading that starts with `u_` holds an uncertainty, and is left out.
        """
        texts = (heading.text for heading in self._table.headings)
        return [text for text in texts if re.fullmatch(r"(?!u_)[a-z][a-z0-9_]*_m", text)]

    @property
    def line_numbers(self) -> list[int]:
        """The line of the file on which each row stands."""
        return self._table.line_numbers

    def keep(self, wanted: np.ndarray) -> None:
        """Keep only the rows that the mask `wanted` selects."""
        if not wanted.all():
            with prefix_errors(self._location):
                self._table = self._table.select_rows(wanted)
            self._cache = {name: values[wanted] for name, values in self._cache.items()}

    def drop_flagged_rows(self) -> None:
        """Keep only the rows whose status is "ok", if the table is the result of an inversion."""
        if "status" in self:
            ok = np.array([normalise_text(text) == "ok" for text in self.texts("status")])
            self.keep(ok)
            if not ok.all():
                notify_about_input(f"{self.path}: {(~ok).sum()} flagged rows are left out")

    def read_complete(self, names: Iterable[str]) -> dict[str, np.ndarray]:
        """Return the named columns, after dropping every row that lacks a value in one of them."""
        values = {name: self[name] for name in names}
        rows = self.complete_rows(list(values.values()))
        return {name: column[rows] for name, column in values.items()}

    def complete_rows(self, values: list[np.ndarray]) -> np.ndarray:
        """Drop and report the rows where any of `values` is NaN. Return a mask of the rest."""
        with prefix_errors(self._location):
            rows = self._table.complete_rows(values)
        self.keep(rows)
        return rows

    def texts(self, name: str) -> list[str]:
        """Return a column's cells as text."""
        return self._table.texts(self._require_column(name))

    def traces(self) -> Traces:
        """Return the complex S-parameters in the columns that have not been used yet."""
        with prefix_errors(self._location):
            frequency = {self._require_column("f_hz")} if "f_hz" in self else set()
            traces, used = read_traces(self._table, self._used | frequency, None)
            for trace in traces.values():
                require_phase(trace)
        self._used.update(used)
        return traces

    def samples(self) -> dict[str, np.ndarray]:
        """Return a mask of each sample's rows, by its label.

        Call this after reading the values, because only unused columns can serve as labels.
        """
        return sample_rows(self._table, self["f_hz"], self._used)

    def report_permeability(self, purpose: str) -> None:
        """Report the columns of a permeability beside a spectrum of ε, unless they say μ = 1.

        A spectrum has one quantity, so a user who wants μ must name its columns as `eps_real` and
        `eps_loss`. `purpose` starts that advice, as in "to fit the permeability instead, add".
        """
        found = [
            index
            for index, name in enumerate(self.names)
            if index not in self._used and _PERMEABILITY_HEADING.fullmatch(name)
        ]
        self._used.update(found)
        cells = {cell for index in found for cell in self._table.sample_cells(index)}
        if all(re.fullmatch(r"[-+]?[01]([.,]0*)?([eE][-+]?0+)?", cell) for cell in cells):
            return
        headings = [self._table.headings[index].text for index in found]
        notify_about_input(
            f"{self.path}: no use is made of the column {', '.join(map(repr, headings))}, since "
            f"only the permittivity is read; {purpose} "
            f"{self._advice.format('eps_real', headings[0])}, and likewise eps_loss"
        )

    def report_unused(self, every: bool = False) -> list[str]:
        """Report and return the numeric columns that were not used but might have mattered.

        Those are the columns with a physical heading. All others except row counters and
        the admittance that `solve` writes are included
        if the loss was assumed to be zero, or if `every` is set and their values vary.
        """
        unused = []
        for index, heading in enumerate(self._table.headings):
            is_permeability = _PERMEABILITY_HEADING.fullmatch(heading.name)
            is_uncertainty = heading.name.startswith("u_") and not is_permeability
            if index in self._used or is_uncertainty or not heading.name:
                continue
            cells = self._table.sample_cells(index)[:20]
            if not cells or not all(map(cell_syntax.is_number, cells)):
                continue
            is_derived = re.fullmatch(r"index|no\.?|n|id|#|row|point|run|y_(re|im)", heading.name)
            is_suspect = self._assumed_lossless or (every and len(set(cells)) > 1)
            is_physical = is_permeability or _PHYSICAL_HEADING.search(heading.name)
            if is_physical or (is_suspect and not is_derived):
                unused.append(repr(heading.text))
        if unused:
            lossless = ", and the loss is taken as zero" if self._assumed_lossless else ""
            notify_about_input(
                f"{self.path}: no use is made of the column {', '.join(unused[:12])}{lossless}; "
                f"if it matters, name it with {self._advice.format('NAME', 'HEADING')}"
            )
        return unused

    def _find_column(self, name: str) -> int | None:
        """Return the index of the column with this standard name, or None if there is none."""
        stem = Heading.parse(name).name
        exact = self._table.find(stem, stem.replace("_", " "), stem.replace("_", "-"))
        if exact is None and stem in _HEADING_PATTERNS:
            return self._table.find_matching(_HEADING_PATTERNS[stem])
        return exact

    def _require_column(self, name: str) -> int:
        """Return the index of a column and mark it as used, or raise InputError if it is absent."""
        index = self._find_column(name)
        if index is None:
            texts = [heading.text for heading in self._table.headings if heading.text]
            raise InputError(
                f"it has no column {name}, only {', '.join(texts[:30]) or 'unnamed ones'}; "
                f"add it, or name it with {self._advice.format(name, 'HEADING')}"
            )
        self._used.add(index)
        return index

    def _read_numbers(self, name: str) -> np.ndarray:
        """Return a column's values in SI units. They are complex if the file's are."""
        if name not in self._cache:
            index = self._require_column(name)
            values = self._table.numbers([index])[0]
            with np.errstate(over="ignore"):
                self._cache[name] = values * self._unit_factor(
                    name, self._table.headings[index], values
                )
        return self._cache[name]

    def _unit_factor(self, name: str, heading: Heading, values: np.ndarray) -> float:
        """Return the factor that converts a column to the unit in its standard name.

        A column of frequencies that reaches `MIN_BARE_HERTZ` is in hertz, unless its heading says
        kHz or MHz, in which such numbers are plausible. Smaller numbers need a unit in the heading.
        """
        wanted = Heading.parse(name)
        if name == "conductivity":
            if heading.unit not in (None, *UNITS["conductivity"]):
                raise InputError(f"the column {heading.text!r} is in no unit of conductivity")
            return UNITS["conductivity"][heading.unit or "s/m"]
        if wanted.unit not in _KIND_OF_UNIT:
            return 1.0
        units = UNITS[_KIND_OF_UNIT[wanted.unit]]
        is_large = wanted.unit == "hz" and (values.real >= MIN_BARE_HERTZ).any()
        if is_large and heading.unit not in ("khz", "mhz"):
            if heading.unit in ("ghz", "thz"):
                notify_about_input(
                    f"{heading.text!r} is too large for {heading.unit}, and is read as Hz"
                )
            return 1.0
        if heading.unit not in units:
            example = f"{wanted.name}_{'ghz' if wanted.unit == 'hz' else 'mm'}"
            raise InputError(
                f"the column {heading.text!r} names no unit; say which, as in "
                + self._advice.format(example, heading.text)
            )
        return units[heading.unit]

    def _read_loss(self, name: str) -> np.ndarray:
        """Return a loss such as ε″ from the most direct column, with a notice if others disagree.

        If no column gives it and none seems meant to, the material is taken to be lossless.
        """
        if name.startswith("u_"):
            return self._read_numbers(name).real
        real_name = name.removesuffix("loss") + "real"
        forms = self._loss_by_source(name, real_name)
        if not forms:
            heading = self._table.headings[self._require_column(real_name)]
            # A lone "eps" is the whole permittivity, while "eps_real" promises a second column.
            is_real_part = re.search(r"re(al)?\b|['′’]", Heading.parse(heading.text).name)
            has_unknown_loss = any(
                re.search(r"loss|tan|sigma|conduc|eps.*(im|''|2$)", other)
                for index, other in enumerate(self.names)
                if index not in self._used
            )
            if is_real_part or has_unknown_loss:
                self._require_column(name)  # raises the error for a missing column
            self._assumed_lossless = True
            return 0 * self._read_numbers(real_name)
        (source, loss), *others = forms.items()
        for other, values in others:
            # Rounding in the file may explain a difference of up to 2 %, or 0.001 in a small loss.
            if (abs(values - loss) > 0.02 * abs(loss) + 1e-3).any():
                notify_about_input(
                    f"the loss is taken from {source}; {other} disagrees with it, and is not used"
                )
        return loss

    def _loss_by_source(self, name: str, real_name: str) -> dict[str, np.ndarray]:
        """Return the loss as computed from each column that gives it, the most direct first."""
        eps = self._read_numbers(real_name)
        forms = {name: self._read_numbers(name).real} if name in self else {}
        if np.iscomplexobj(eps):
            forms[real_name] = -eps.imag
        imaginary = name.replace("_loss", "_imag")
        if imaginary in self:
            values = self._read_numbers(imaginary).real  # either sign convention
            forms[imaginary] = -values if np.nansum(values) < 0 else values
        if forms and name != "eps_loss":
            return forms
        # Beside a permittivity the loss tangent is the dielectric one, and a conductivity always
        # is.
        is_magnetic = name.startswith("mu")
        if "loss_tangent" in self and not (is_magnetic and "eps_real" in self):
            forms["loss_tangent"] = eps.real * self._read_numbers("loss_tangent").real
        if "conductivity" in self and not is_magnetic:
            omega = 2 * np.pi * self._read_numbers("f_hz").real
            with np.errstate(all="ignore"):
                forms["conductivity"] = self._read_numbers("conductivity").real / (
                    omega * VACUUM_PERMITTIVITY
                )
        return forms
