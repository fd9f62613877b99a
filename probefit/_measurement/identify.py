"""The public function that fits every unknown of a case to whole sweeps, and its result.

A case is a TOML file or dictionary that describes a fixture and its sample, and marks some values
as "unknown". A table is a fast fitted model of a fixture, and its axes are its inputs. `Provenance`
records the files and settings behind a result, for its report.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fem.threads import long_run
from measuring.findings import OK
from measuring.models.factory import ModelLike
from measuring.options import Options
from measuring.provenance import Provenance, collect_provenance
from measuring.whole_sweep.identification import WholeSweepResult, fit_whole_sweeps, prepare_bench
from measuring.whole_sweep.unknowns import MATERIAL_MODELS, parameter_unit
from metrology.arguments import as_array
from metrology.base.errors import InputError
from metrology.base.notices import Finding
from metrology.base.progress import Progress
from metrology.files.text import PathLike
from metrology.reading.sweep import SweepLike, drop_gated_edges
from metrology.reading.sweep_files import as_sweep, read_sweep
from metrology.units import require_choice
from probefit._common.calls import public_call
from probefit._common.display import HasColumns
from probefit._common.outputs import HasFigure, require_writable, write_outputs
from probefit._measurement.calibrate import Calibration, calibration_record
from probefit._measurement.read import Reading, conjugate_references
from probefit._measurement.results import save_columns

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Identification(HasColumns, HasFigure):
    """The fitted unknowns of a case. Get it from `identify`.

    Attributes
    ----------
    parameters : dict
        It holds the value of each unknown by its name, in SI units.
    uncertainties : dict
        It holds the standard uncertainty of each unknown.
    status : dict
        Each unknown is "ok", or has a status that says what is wrong with it.
    correlation : ndarray
        This is the correlation matrix of the unknowns, in the order of `parameters`.
    budget : dict
        For each source of error, it holds a dictionary like `uncertainties`.
    misfit : float
        This is the rms of |ΔΓ| between the fit and the data.
    doubts : list of str
        These sentences say why the result is not `ok`.
    findings : tuple of Finding
        These are all the notes and warnings about this result.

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
    _fit: WholeSweepResult = field(repr=False)
    _records: list[Provenance] = field(repr=False)

    @property
    def ok(self) -> bool:
        """Whether the status of every unknown is "ok"."""
        return set(self.status.values()) == {OK}

    def columns(self) -> dict[str, np.ndarray]:
        """Return the columns that the command line prints."""
        names = list(self.parameters)
        return {
            "parameter": np.array(names),
            "value": np.array([self.parameters[name] for name in names]),
            "uncertainty": np.array([self.uncertainties[name] for name in names]),
            "unit": np.array([parameter_unit(name) for name in names]),
            "status": np.array([self.status[name] for name in names]),
        }

    save = save_columns

    def figure(self) -> Figure:
        """Draw the data, the fit and the residuals."""
        from probefit._reports.figures import make_displayable
        from probefit._reports.identification_plots import identification_figure

        return make_displayable(identification_figure(self._fit))

    def report(self, path: PathLike) -> None:
        """Write a self-contained HTML page on the fit and its set-up."""
        from probefit._reports.figures import data_uri
        from probefit._reports.identification_plots import identification_figure
        from probefit._reports.measurement_report import write_page

        name = self._fit.samples.experiments[0].sample.name
        picture = data_uri(identification_figure(self._fit))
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
    conjugate: bool = False,
    progress: Progress | None = None,
    in_place: bool = False,
    method: str | None = None,
    fit_size: str | None = None,
    refresh: Mapping[str, SweepLike] | None = None,
    delay: float | None = None,
    gate: tuple[float, float] | None = None,
    average: bool = False,
    output: PathLike | None = None,
    plot: PathLike | None = None,
    report: PathLike | None = None,
    ports: Sequence[int] | None = None,
    frequency_unit: str | None = None,
    layout: str | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
) -> Identification:
    """Fit every "unknown" and every range of a case, or the axes of a table, to whole sweeps.

    Parameters
    ----------
    case : Table, path or dict
        This describes the fixture, and says which of its values are unknown.
    samples : Sweep or path, or a list of them
        All these sweeps share the same unknowns.
    thickness : float or list, optional
        Give the thickness of the unknown material in metres, either once or for each sample.
    model : str
        This is how the unknown permittivity varies with frequency. Choose "constant", "debye",
        "debye2", "debye3" or "cole-cole".
    conductivity : bool
        If true, a conductivity is fitted too.
    standards, calibration, checks, temperature, aperture, uncertainty, known, offsets, conjugate
        These have the same meaning as in `invert`.
    progress : callable, optional
        It is called with (stage, done, total). Raising an exception from it cancels the work.
    in_place, method, fit_size, refresh, delay, gate
        These have the same meaning as in `invert`.
    average : bool
        If true, all the sweeps are repeats of one sample, and their mean is fitted.
    output, plot, report : str or path, optional
        The result's methods `save`, `plot` and `report` write these files.
    ports, frequency_unit, layout, columns, sheet
        These say how to read every sweep's file, as in `read_sweep`.

    Returns
    -------
    Identification
        It holds the unknowns, with their uncertainties and correlations.

    Examples
    --------
    >>> f, table = np.linspace(1e9, 7e9, 31), probefit.load_table("thin-sample")
    >>> sweep = probefit.Sweep(f, table(f=f, eps=6 - 0.5j, thickness=3e-4))
    >>> round(probefit.identify(table, sweep).parameters["thickness_m"], 6)
    0.0003
    """
    sweeps: list[Any] = list(samples) if isinstance(samples, list | tuple) else [samples]
    with public_call(progress) as call, long_run():
        if not sweeps:
            raise InputError("no sample was given")
        require_writable(output, plot, report)
        reader = Reading(ports, frequency_unit, layout, columns, sheet)
        if average:
            sweeps = [read_sweep(sweeps, **reader.keywords)]
        sweeps = list(map(reader.read, sweeps))
        thicknesses = None if thickness is None else _thickness_per_sample(thickness, len(sweeps))
        references = reader.read_references(
            {"standards": standards, "checks": checks, "refresh": refresh}
        )
        if conjugate:
            references = conjugate_references(references)
            sweeps = [as_sweep(sweep, conjugate=True) for sweep in sweeps]
        options = Options(
            **references,
            calibration=None if calibration is None else calibration_record(calibration),
            temperature=temperature,
            aperture=aperture,
            uncertainty=uncertainty,
            known=known,
            offsets=offsets,
            in_place=in_place,
            method=method,
            fit_size=fit_size,
            delay=delay,
            gate=gate,
        )
        bench = prepare_bench(case, options, thicknesses)
        sweeps = [drop_gated_edges(bench.apply_gating(sweep)) for sweep in sweeps]
        fit = fit_whole_sweeps(
            bench,
            sweeps,
            thicknesses,
            require_choice(model, MATERIAL_MODELS, "model"),
            conductivity,
        )
        records = [collect_provenance("identify", bench, each) for each in fit.samples.experiments]
        if thicknesses:
            for record in records:
                record.setup["Given thickness (SI)"] = ", ".join(f"{h:g}" for h in thicknesses)
        result = _as_identification(fit, call.findings, records)
    return write_outputs(result, output, plot, report)


def _thickness_per_sample(thickness: ArrayLike, samples: int) -> list[float]:
    """Return a thickness for each sample, given either that or one for them all."""
    values = as_array(thickness, "thickness").ravel().tolist()
    if len(values) not in (1, samples):
        raise InputError(
            f"there are {samples} sample(s) and {len(values)} thicknesses; "
            "give `thickness` once for each"
        )
    return values * (samples // len(values))


def _as_identification(
    fit: WholeSweepResult, findings: tuple[Finding, ...], records: list[Provenance]
) -> Identification:
    """Return the public form of a fit, in which arrays over the unknowns are keyed by name."""
    judgement = fit.estimate

    def name_values(values: np.ndarray) -> dict:
        return dict(zip(judgement.values, values.tolist(), strict=True))

    correlation = judgement.covariance / np.outer(judgement.u, judgement.u)
    budget = {
        source: name_values(np.sqrt(np.diag(covariance)))
        for source, covariance in judgement.covariances.items()
    }
    misfit = float(np.sqrt(np.mean(abs(fit.fitted - fit.measured) ** 2)))
    return Identification(
        judgement.values,
        name_values(judgement.u),
        name_values(judgement.status),
        correlation,
        budget,
        misfit,
        judgement.reasons,
        findings,
        fit,
        records,
    )
