"""A fitted table as a forward model.

A *table* is a surrogate, such as a polynomial, that was fitted to the solver's results for one
fixture. It usually records its *case*, the description of that fixture, so the solver can take
over for whatever the table lacks. `ResponseModel` explains the methods that are overridden here.

The *fixture* is a probe or a line, and the solver is the finite-element method (FEM). *Points* are
a table's inputs, as arrays by name, and a *row* is one frequency. A piecewise table divides its
ranges into *boxes*, each with its own fit, or *piece*. A table's *audit* compares it with full
solutions, and its error is *established* if that comparison can be trusted to bound it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from campaigns.cases.binding import UnknownAxis
from campaigns.cases.cables import cable_case
from campaigns.cases.fixtures.protocol import Fixture
from campaigns.cases.fixtures.registry import fixture_class
from fitted import FOLDER, half_space_tables, load_table
from measuring.findings import ERROR_NOT_ESTABLISHED, NARROW_RESONANCE, Flags
from measuring.models.full_wave import full_wave_model
from measuring.models.protocol import BoundedModel, ResponseModel
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.base.points import Points, count_points, select_points
from surrogates.axes import Axis
from surrogates.domain import ROUNDING
from surrogates.kinds.piecewise.quotient import Quotient
from surrogates.kinds.polynomial.model import Polynomial
from surrogates.partition import list_pieces
from surrogates.table import FittedTable

if TYPE_CHECKING:
    from campaigns.cases.case import Case

# How far outside its piece a root is still kept, relative to its magnitude. Noise, or the small
# jump between two pieces, can put a true root there. The value is a judgement.
_ROOT_MARGIN = 0.03
_ROWS_PER_BLOCK = 4096  # Roots are found in blocks of rows, to bound the memory that is used.


@dataclass(frozen=True, eq=False)
class TableModel(ResponseModel):
    """A table, with the temperature in °C that the user stated in place of its case's, if any."""

    table: FittedTable  # the fitted forward model
    stated_temperature: float | None = None

    def __post_init__(self) -> None:
        if "f" not in self.table.axes:
            raise InputError(
                f"{self.label}: this table does not say which frequency it is for; add a column "
                "f_hz to its dataset, and fit it again"
            )

    @cached_property
    def case(self) -> "Case":
        """The case that the table records. A table without one raises `InputError`."""
        if not self.table.case:
            raise InputError(
                f"{self.label}: this table does not say which probe it is for; "
                "fit it again with `case=CAMPAIGN`"
            )
        return self._parse_case(self.table.case)

    @property
    def label(self) -> str:
        return self.table.name

    @property
    def description(self) -> str:
        return f"{self.label}, a table with a largest error of {self.table.error['max_error']:.1e}"

    @property
    def stored_case(self) -> Mapping[str, Any] | None:
        return self.table.case or None

    @property
    def fixture_type(self) -> type[Fixture]:
        return fixture_class(self.table.case, self.outputs)

    @property
    def outputs(self) -> tuple[str, ...]:
        return self.table.outputs

    @property
    def axes(self) -> dict[str, Axis]:
        # The first axis is the frequency.
        return {axis.name: axis for axis in self.valid_ranges[1:]}

    @property
    def unknowns(self) -> tuple[UnknownAxis, ...]:
        return ()

    @property
    def valid_ranges(self) -> tuple[Axis, ...]:
        return self.table.region.axes

    @property
    def temperature(self) -> float:
        # A table that stores no case takes a case's default temperature, in °C.
        return super().temperature if self.table.case else 25.0

    def prepare_near(
        self, points: Points, tolerance: float | None = None, resonances: bool = True
    ) -> BoundedModel:
        """Return the table itself, which needs no preparation for particular points."""
        return self._bounded_model

    def with_fixture(self, fixture: Fixture) -> ResponseModel:
        return full_wave_model(self.case, fixture)

    def for_band(self, frequency: np.ndarray) -> ResponseModel:
        """Return the FEM in place of a cable's shipped table, if the sweep leaves its band.

        A user who names a cable means the cable, for which the table is only a quick model.
        """
        band = self.table.region["f"]
        if (band.excess(frequency) <= ROUNDING * frequency).all() or not self._cable_model:
            return self
        text = f"the table of {self.label} holds for {band}, so the FEM solves this sweep"
        notify("beyond-table", text)
        return self._cable_model

    def flags(self, points: Points) -> Flags:
        """Also flag points in the table's windows, and all if its error is not established."""
        is_flagged = bool(self.table.not_established)
        flags = {ERROR_NOT_ESTABLISHED: np.full(count_points(points), is_flagged)}
        if self.table.windows:
            flags[NARROW_RESONANCE] = self.table.is_in_window(points)
        return super().flags(points) | flags

    def for_standard(
        self, points: Points, offset: float | None, immersed: bool | None
    ) -> ResponseModel:
        """Return a model of the probe in a standard's material.

        That is this table or a shipped one, if it is for the same probe on a half-space and
        covers the points. Otherwise it is the FEM.
        """
        required = self.probe.on_standard(offset, immersed)
        # With air as the standard, it makes no difference whether the probe is immersed.
        is_air = (points["eps"] == 1).all()

        def is_suitable(model: TableModel) -> bool:
            """Tell whether a table is for this probe on a half-space, and covers the points."""
            if model.table.axes != ("f", "eps") or not model.probe.faces_one_material:
                return False
            bare = model.probe.on_standard(None, immersed if is_air else None)
            is_same_probe = bare.sources == required.sources and bare.shape == required.shape
            # A magnetic or anisotropic sample has parameters that the bare probe lacks.
            is_dielectric = len(model.probe.sources) <= len(bare.sources)
            return (
                is_same_probe and is_dielectric and model.table.region.contains(points).all().item()
            )

        if is_suitable(self):
            return self
        return next(filter(is_suitable, _shipped_half_spaces()), None) or self.with_fixture(
            required
        )

    def _parse_case(self, content: Mapping[str, Any]) -> "Case":
        """Build a case from its content. The schema is imported here because that is slow."""
        from campaigns.cases.case import build_case

        return build_case(self.label, dict(content), self.stated_temperature)

    @cached_property
    def _cable_model(self) -> ResponseModel | None:
        """The full-wave model of the cable whose shipped table this is, or None for any other."""
        content = cable_case(self.label)
        if not content or self.table.case != load_table(FOLDER / f"{self.label}.json").case:
            return None
        case = self._parse_case(content)
        return full_wave_model(case, case.fixture)

    @cached_property
    def _bounded_model(self) -> BoundedModel:
        """The table with its errors, and with the shortcuts that its kind of surrogate allows."""
        surrogate = self.table.model
        return BoundedModel(
            surrogate,
            absolute_error=self.table.largest_found,
            admittance_error=self.table.error.get("max_admittance_error", np.inf),
            prepare_rows=surrogate.fix_other_axes if isinstance(surrogate, Polynomial) else None,
            find_all_roots=self._find_piecewise_roots if self.table.kind == "piecewise" else None,
        )

    def _find_piecewise_roots(self, given: Points, axis: str, measured: np.ndarray) -> np.ndarray:
        """Return every value of `axis` at which some output of a piecewise table is as measured.

        Each piece is a quotient of polynomials, so each output's equation is a polynomial in the
        unknown. A value that fits all outputs lies near a root of each. So these roots are a
        complete set of starting values, however narrow the resonance on which one lies.

        `measured` has the shape (rows, outputs). The result has the shape (rows, roots), and is
        padded with NaN.
        """
        domain = self.table.region
        frequency = given["f"]
        all_roots = np.zeros((len(measured), 0), complex)
        for piece, box in list_pieces(self.table.model, domain):
            if not isinstance(piece, Quotient) or all(v.axis != axis for v in piece.variables):
                continue
            # A row belongs to the piece if it is no further outside it than outside the table.
            in_piece = np.isfinite(measured[:, 0])
            for name, values in given.items():
                in_piece &= box[name].excess(values, frequency) <= domain[name].excess(
                    values, frequency
                )
            rows = np.flatnonzero(in_piece)
            for first in range(0, len(rows), _ROWS_PER_BLOCK):
                block = rows[first : first + _ROWS_PER_BLOCK]
                points = {**select_points(given, block), axis: np.ones(len(block), complex)}
                roots = piece.solutions(points, axis, measured[block])
                outside = box[axis].excess(roots, frequency[block, None])
                roots = np.where(outside < _ROOT_MARGIN * abs(roots), roots, np.nan)
                # Add these roots to each row's earlier ones, widening the result if need be.
                merged = np.sort(np.hstack([all_roots[block], roots]), axis=1)  # NaN sorts last.
                new_columns = np.isfinite(merged).sum(axis=1).max() - all_roots.shape[1]
                if new_columns > 0:
                    all_roots = np.pad(
                        all_roots, [(0, 0), (0, new_columns)], constant_values=np.nan
                    )
                all_roots[block] = merged[:, : all_roots.shape[1]]
        return all_roots


@cache
def _shipped_half_spaces() -> list[TableModel]:
    """Load the shipped tables of probes on a half-space, once."""
    return [TableModel(load_table(path)) for path in half_space_tables()]
