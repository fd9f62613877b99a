"""The public `Table`, and the functions that load one.

Loading a table imports NumPy alone, so that a program that only evaluates tables starts quickly.

A table is a fast model of a fixture's response, fitted to simulations. Its axes are its inputs,
such as `f` and `eps`. A campaign, or case, describes the fixture and the ranges of the axes. A
table's error is "established" if the search for its largest value converged.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import fitted
import surrogates.table
from campaigns.running.table_file import write_table
from fitted import TableLike
from metrology.arguments import as_path
from metrology.base.errors import InputError
from metrology.base.notices import Finding, Notice
from metrology.files.output import require_suffix
from metrology.files.text import PathLike
from probefit._common.calls import notice_to_finding, public_call
from probefit._common.display import render_summary
from surrogates.table import FittedTable


class Table(surrogates.table.BaseTable):
    """A fitted forward model. Get one from `load_table`, `run`, `fit` or `from_function`.

    Call it with one keyword for each axis. Values are in hertz and metres, ε is ε′ - jε″, and
    arrays broadcast. The result is Γ in the broadcast shape. For a waveguide it is S11, S21, S12
    and S22, along one more axis.

    Attributes
    ----------
    name : str
        Messages refer to the table by this name.
    kind : str
        This is the form of the model, such as "polynomial" or "gp".
    error : mapping
        It holds max_error and rms_error of |ΔΓ|, and says how they were measured. With a square
        flange, max_error includes flange_error, the error of solving it as a round one. If it has
        windows, the errors hold outside those, and `contains` is false inside them.
    provenance : mapping
        It says when the table was made, and from what data.
    findings : tuple of Finding
        These say what a user should know, for example that the table misses its tolerance.

    Examples
    --------
    >>> table = probefit.load_table("thin-sample")
    >>> table(f=[1e9, 2e9], eps=4.4 - 0.1j, thickness=2e-4).shape
    (2,)
    """

    @staticmethod
    def from_function(function: Callable[..., ArrayLike], case: Any) -> Table:
        """Make a table of your own model, to evaluate, audit, compare and invert with.

        Parameters
        ----------
        function : callable
            It takes one keyword for each of the campaign's axes, such as `f` and `eps`, as arrays
            of shape (n,) in SI units. It returns Γ with shape (n,), or S11, S21, S12 and S22 with
            shape (n, 4).
        case : str, path or dict
            This campaign describes the fixture and the ranges that the function models.

        Returns
        -------
        Table
            Its `error` is measured against the FEM when it is first needed.
        """
        from campaigns.running.own_models import wrap_function

        with public_call():
            if not callable(function):
                raise InputError(f"a function is needed, not {type(function).__name__}")
            return as_public_table(wrap_function(function, case), ())

    def save(self, path: PathLike) -> None:
        """Write the table as JSON, which `load_table` reads. Your own model cannot be saved."""
        table = fitted.load_table(self)
        with public_call():
            require_suffix(as_path(path), ".json")
            table.require_storable()
            write_table(table, path)

    def _repr_html_(self) -> str:
        facts: dict[str, Any] = {"kind": self.kind, "domain": self.domain}
        if self.description:
            facts["description"] = self.description
        # Showing a table must not start the audit that a user's own model still awaits.
        if fitted.load_table(self).is_error_known:
            keys = "max_error", "rms_error", "not_established", "windows"
            facts |= {key: self.error[key] for key in keys if key in self.error}
        else:
            facts["error"] = "not yet measured"
        return render_summary(f"Table: {self.name}", facts, {}, self.findings)


class _PublicTable(FittedTable, Table):
    """The class of every table that a user gets.

    The packages that do the work, such as `measuring`, need a `FittedTable` and all its internals.
    `Table` lists only what users are promised. Being both, one object serves for either.
    """

    def __call__(self, **axes: ArrayLike) -> np.ndarray:
        response = super().__call__(**axes)
        if self.is_error_known and "flange_error" in self.error:
            from campaigns.cases.fixtures.probe.square_flange import describe_resonance
            from campaigns.running.square_flange import find_resonant_points

            points = self._as_points(axes)
            is_resonant = find_resonant_points(self, points)
            if is_resonant.any():
                frequency = np.broadcast_to(points["f"], is_resonant.shape)
                warnings.warn(describe_resonance(frequency, is_resonant), stacklevel=2)
        return response


def load_table(table: TableLike) -> Table:
    """Read a table. This needs NumPy alone.

    Parameters
    ----------
    table : str, path, open file or Table
        Give a table's JSON file, or the name of a shipped table. A `Table` is returned as it is.

    Returns
    -------
    Table
        Its `findings` say if its error is not established, or misses its tolerance.

    Examples
    --------
    >>> probefit.load_table("sma").axes
    ('f', 'eps')
    """
    if isinstance(table, Table):
        return table
    loaded = fitted.load_table(table)
    return as_public_table(loaded, stored_findings(loaded))


def shipped_tables() -> list[Table]:
    """Read the tables that come with probefit.

    Returns
    -------
    list of Table
        The tables are in the order of their names.

    Examples
    --------
    >>> "thin-sample" in [table.name for table in probefit.shipped_tables()]
    True
    """
    return [load_table(table) for table in fitted.shipped_tables()]


def as_public_table(table: FittedTable, findings: tuple[Finding, ...]) -> Table:
    """Return the table as an instance of the public class, with these findings."""
    return replace(_PublicTable(**vars(table)), findings=findings)


def stored_findings(table: FittedTable) -> tuple[Finding, ...]:
    """Return the findings that follow from a table's stated error.

    They were warnings when the table was made, so loading the table does not warn again.
    """
    if not table.is_error_known:
        return ()
    if table.not_established:
        text = f"the error of table {table.name} is not established: {table.not_established}"
        return (notice_to_finding(Notice("error-not-established", text)),)
    if not table.error.get("tolerance_met", True):
        text = f"table {table.name} reached {table.largest_found:.2g}, not its tolerance"
        return (notice_to_finding(Notice("table-tolerance", text)),)
    return ()
