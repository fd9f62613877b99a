"""The result of measuring one sample: its properties against frequency, with their uncertainties.

A row of the result is one frequency. The public `probefit.Measurement` is this class with methods
to save, plot and report it.

A row's *status* is "ok", or else says why it cannot be trusted. The *budget* holds the standard
uncertainty of each column by its source, and the *sensitivity* is the change of the result per unit
change of the measured response. `checks` holds the relative deviation of each known material that
tested the calibration, and the *findings* are warnings and notes.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from measuring.findings import OK
from metrology.base.constants import VACUUM_PERMITTIVITY
from metrology.base.notices import Finding

if TYPE_CHECKING:
    from measuring.provenance import Provenance

# The underscores hide two fields from users, but not from the functions in this module.
# ruff: noqa: SLF001

Columns = dict[str, np.ndarray]
"""Real arrays with one value for each row, by the heading that they are printed under."""

MATERIAL_COLUMNS = ("eps_real", "eps_loss", "mu_real", "mu_loss")

# A batch of more samples than this is summarised, and not reported or warned of sample by sample.
# It is also the number of colours in which the plots can tell samples apart.
FEW_SAMPLES = 12


@dataclass(frozen=True, eq=False)
class Spectrum:
    """A sample's properties against frequency. `probefit.Measurement` documents the public fields.

    Attributes:
        _record: The set-up and the input files, for the report.
        _added: Columns that are printed after the usual ones, such as the scatter of repeats.
    """

    frequency: np.ndarray
    status: np.ndarray
    eps: np.ndarray | None = None
    mu: np.ndarray | None = None
    thickness: np.ndarray | None = None
    uncertainty: Columns | None = None
    sensitivity: np.ndarray | None = None
    name: str = "sample"
    budget: dict[str, Columns] = field(default_factory=dict)
    checks: Columns = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()
    _record: Provenance | None = field(default=None, repr=False)
    _added: Columns = field(default_factory=dict, repr=False)

    @property
    def ok(self) -> np.ndarray:
        """A mask of the rows whose status is "ok"."""
        return self.status == OK

    def columns(self) -> Columns:
        """Return the columns that the command line prints."""
        columns = {"f_hz": self.frequency} | value_columns(self)
        is_dielectric = self.eps is not None and self.mu is None
        if is_dielectric:
            columns["loss_tangent"] = columns["eps_loss"] / columns["eps_real"]
        columns["status"] = self.status
        columns |= {f"u_{name}": values for name, values in (self.uncertainty or {}).items()}
        if self.sensitivity is not None:
            columns["sensitivity"] = self.sensitivity
        if is_dielectric:
            omega = 2 * np.pi * self.frequency
            columns["sigma_s_per_m"] = omega * VACUUM_PERMITTIVITY * columns["eps_loss"]
        if is_dielectric and self.budget:
            # Every source but the noise moves neighbouring rows together.
            common = [u for source, u in self.budget.items() if source != "noise"]
            for part in "real", "loss":
                terms = [u[f"eps_{part}"] for u in common]
                columns[f"u_common_{part}"] = np.hypot.reduce([0 * omega, *terms])
        return columns | self._added


def value_columns(spectrum: Spectrum) -> Columns:
    """Return what was measured: the real part and the loss of ε and μ, or the thickness."""
    columns = {}
    for name, values in ("eps", spectrum.eps), ("mu", spectrum.mu):
        if values is not None:
            columns[f"{name}_real"] = values.real
            columns[f"{name}_loss"] = 0.0 - values.imag  # plain negation would print -0
    if spectrum.thickness is not None:
        columns["thickness_m"] = spectrum.thickness
    return columns


def extra_columns(spectrum: Spectrum) -> Columns:
    """Return the sensitivity, if there is one, and the added columns."""
    if spectrum.sensitivity is None:
        return spectrum._added
    return {"sensitivity": spectrum.sensitivity} | spectrum._added


def replace_columns(
    spectrum: Spectrum, values: Columns, extras: Columns, **changes: Any
) -> Spectrum:
    """Return a copy with new `value_columns` and `extra_columns`, and other fields changed."""
    for name in "eps", "mu":
        if f"{name}_real" in values:
            changes[name] = values[f"{name}_real"] - 1j * values[f"{name}_loss"]
    added = dict(extras)
    changes["sensitivity"] = added.pop("sensitivity", None)
    return replace(spectrum, thickness=values.get("thickness_m"), _added=added, **changes)


def add_columns(spectrum: Spectrum, columns: Columns) -> Spectrum:
    """Return a copy that prints these columns after its others."""
    return replace(spectrum, _added=spectrum._added | columns)


def add_constant_columns(spectrum: Spectrum, constants: dict[str, float | str]) -> Spectrum:
    """Add a column for each constant. A heading that is already in use gets the prefix `list_`."""
    in_use = {"sample", *spectrum.columns()}
    columns = {}
    for name, value in constants.items():
        heading = f"list_{name}" if name in in_use else name
        columns[heading] = np.full(len(spectrum.status), value)
    return add_columns(spectrum, columns)


def setup_records(spectra: list[Spectrum]) -> list[Provenance]:
    """Return the records of the set-ups. A spectrum that was read from a file has none."""
    return [spectrum._record for spectrum in spectra if spectrum._record]
