"""Fitting every unknown of a case to whole sweeps."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fem.threads import long_run
from measuring.bench import Options
from measuring.findings import OK
from measuring.models import ModelLike
from measuring.provenance import Record, record_of
from measuring.whole_sweep.identification import Identified, bench_for, identified
from measuring.whole_sweep.unknowns import MODELS, unit_of
from metrology.base.errors import InputError
from metrology.base.notices import Finding
from metrology.base.progress import Progress
from metrology.files.atomic_write import TABLE_SUFFIXES, write_columns
from metrology.files.output import require_suffix
from metrology.files.text import PathLike
from metrology.reading.sweep import SweepLike
from metrology.units import choose
from probefit._common.calls import public_call
from probefit._measurement import calibrate
from probefit._measurement.calibrate import Calibration


@dataclass(frozen=True, eq=False)
class Identification:
    """The unknowns of a case, as fitted. Get it from `identify`.

    Attributes
    ----------
    parameters, uncertainties, status : dict
        By name: each value in SI units, its standard uncertainty, and "ok" or what is wrong.
    correlation : ndarray
        A matrix, in the same order.
    budget : dict
        Like `uncertainties`, for each source of error.
    misfit : float
        The rms of |ΔΓ|.
    doubts : list of str
        In words, why it is not `ok`.
    findings : tuple of Finding

    Examples
    --------
    >>> f, sma = np.linspace(1e9, 5e9, 21), probefit.load_table("sma")
    >>> fit = probefit.identify(sma, probefit.Sweep(f, sma(f=f, eps=12 - 3j)))
    >>> fit.columns()["parameter"].tolist(), fit.ok
    (['eps_real', 'eps_loss'], True)
    """

    parameters: dict[str, float]
    uncertainties: dict[str, float]
    status: dict[str, str]
    correlation: np.ndarray
    budget: dict[str, dict[str, float]]
    misfit: float
    doubts: list[str]
    findings: tuple[Finding, ...]
    _found: Identified = field(repr=False)
    _records: list[Record] = field(repr=False)

    @property
    def ok(self) -> bool:
        return set(self.status.values()) == {OK}

    def columns(self) -> dict[str, np.ndarray]:
        """The columns that the command line prints."""
        names = list(self.parameters)
        return {
            "parameter": np.array(names),
            "value": np.array([self.parameters[name] for name in names]),
            "uncertainty": np.array([self.uncertainties[name] for name in names]),
            "unit": np.array([unit_of(name) for name in names]),
            "status": np.array([self.status[name] for name in names]),
        }

    def save(self, path: PathLike) -> None:
        """Write .csv or .xlsx."""
        require_suffix(path, *TABLE_SUFFIXES)
        with public_call():
            write_columns(path, self.columns())

    def plot(self, path: PathLike) -> None:
        """Draw the data, the fit and the residuals."""
        from probefit._reports.figures import save
        from probefit._reports.fit_plots import fit_figure

        with public_call():
            save(fit_figure(self._found), path)

    def report(self, path: PathLike) -> None:
        """Write one self-contained HTML page."""
        from probefit._reports.figures import data_uri
        from probefit._reports.fit_plots import fit_figure
        from probefit._reports.measurement_report import write_page

        name = self._found.samples.experiments[0].sample.name
        picture = data_uri(fit_figure(self._found))
        with public_call():
            write_page(
                path,
                "identification.html.j2",
                name,
                self._records,
                self.findings,
                fit=self,
                picture=picture,
            )


def identify(
    case: ModelLike,
    samples: SweepLike | Sequence[SweepLike],
    *,
    thickness: ArrayLike | None = None,
    model: str = "constant",
    conductivity: bool = False,
    standards: Mapping[str, SweepLike] | None = None,
    calibration: Calibration | PathLike | None = None,
    checks: Mapping[str, SweepLike] | None = None,
    temperature: float | None = None,
    aperture: str | None = None,
    uncertainty: Mapping[str, float] | None = None,
    known: Mapping[str, complex] | None = None,
    offsets: tuple[float, float] | None = None,
    progress: Progress | None = None,
) -> Identification:
    """Fit every "unknown" and every range of a case, or a table's axes, to whole sweeps.

    Parameters
    ----------
    case : Table, path or dict
    samples : Sweep or path, or a list of them
        They share the unknowns.
    thickness : float or list, optional
        Of the unknown material, in metres: one value, or one for each sample.
    model : str
        "constant", "debye", "debye2", "debye3" or "cole-cole".
    conductivity : bool
        Fit a conductivity too.
    standards, calibration, checks, temperature, aperture, uncertainty, known, offsets
        As in `invert`.
    progress : callable, optional
        Called with (stage, done, total). Raising from it cancels the work.

    Returns
    -------
    Identification

    Examples
    --------
    >>> f, table = np.linspace(1e9, 7e9, 31), probefit.load_table("thin-sample")
    >>> sweep = probefit.Sweep(f, table(f=f, eps=6 - 0.5j, thickness=3e-4))
    >>> round(probefit.identify(table, sweep).parameters["thickness_m"], 6)
    0.0003
    """
    sweeps: list[Any] = list(samples) if isinstance(samples, list | tuple) else [samples]
    thicknesses = None if thickness is None else np.ravel(thickness).astype(float).tolist()
    with public_call(progress) as call, long_run():
        if not sweeps:
            raise InputError("no sample was given")
        if thicknesses is not None and len(thicknesses) not in (1, len(sweeps)):
            raise InputError(
                f"there are {len(sweeps)} sample(s) and {len(thicknesses)} thicknesses; "
                "give `thickness` once for each"
            )
        options = Options(
            standards=standards,
            calibration=calibrate.record_of(calibration),
            checks=checks,
            temperature=temperature,
            aperture=aperture,
            uncertainty=uncertainty,
            known=known,
            offsets=offsets,
        )
        each = thicknesses and thicknesses * (len(sweeps) // len(thicknesses))
        bench = bench_for(case, options, each)
        found = identified(bench, sweeps, each, choose(model, MODELS, "model"), conductivity)
        records = [record_of("identify", bench, one) for one in found.samples.experiments]
        for record in records if each else ():
            record.setup["Given thickness (SI)"] = ", ".join(f"{h:g}" for h in each or ())
        return _published(found, call.findings, records)


def _published(
    found: Identified, findings: tuple[Finding, ...], records: list[Record]
) -> Identification:
    judgement = found.judgement

    def by_name(values: np.ndarray) -> dict:
        return dict(zip(judgement.values, values.tolist(), strict=True))

    return Identification(
        judgement.values,
        by_name(judgement.u),
        by_name(judgement.status),
        judgement.covariance / np.outer(judgement.u, judgement.u),
        {source: by_name(np.sqrt(np.diag(c))) for source, c in judgement.covariances.items()},
        float(np.sqrt(np.mean(abs(found.fitted - found.measured) ** 2))),
        judgement.reasons,
        findings,
        found,
        records,
    )
