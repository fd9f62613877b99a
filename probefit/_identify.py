"""Fitting every unknown of a case to whole sweeps."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from fem.system import long_run
from measuring.calibrating.record import Calibration, as_calibration
from measuring.identifying.pipeline import Identified, identified
from measuring.identifying.unknowns import MODELS, unit_of
from measuring.preparing import Request
from measuring.provenance import Record, record_of
from measuring.sensors import ModelLike, case_content
from metrology.errors import InputError
from metrology.reading.files import PathLike
from metrology.reading.replacing import TABLE_SUFFIXES, write_columns
from metrology.reading.sweep import Sweep, SweepLike
from metrology.reading.units import choose
from metrology.reading.writing import require_suffix


@dataclass(frozen=True, eq=False)
class Identification:
    """The unknowns of a case, as fitted. Get it from `identify`.

    `parameters`, their standard `uncertainties` and their `status` go by name, in SI units.
    `correlation` is a matrix in the same order, and `budget` holds each source's share of the
    uncertainties. `misfit` is the rms of |ΔΓ|, and `doubts` says in words what is not "ok".
    """

    parameters: dict[str, float]
    uncertainties: dict[str, float]
    status: dict[str, str]
    correlation: np.ndarray
    budget: dict[str, dict[str, float]]
    misfit: float
    doubts: list[str]
    _found: Identified = field(repr=False)
    _records: Callable[[], list[Record]] = field(repr=False)

    @property
    def ok(self) -> bool:
        return not self.doubts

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
        write_columns(path, self.columns())

    def plot(self, path: PathLike) -> None:
        """Draw the data, the fit and the residuals."""
        from probefit._reports.figures import save
        from probefit._reports.fit_plots import fit_figure

        save(fit_figure(self._found), path)

    def report(self, path: PathLike) -> None:
        """Write one self-contained HTML page."""
        from probefit._reports.figures import data_uri
        from probefit._reports.fit_plots import fit_figure
        from probefit._reports.measurement_report import write_page

        name, picture = (
            self._found.samples.experiments[0].sample.name,
            data_uri(fit_figure(self._found)),
        )
        write_page(path, "identification.html.j2", name, self._records(), fit=self, picture=picture)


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
) -> Identification:
    """Fit every "unknown" and every range of a probe's case, or a table's axes, to whole sweeps.

    `samples` is one sweep or file, or a list of several that share the unknowns. `thickness`, in
    metres, is that of the unknown material: one value, or one for each sample. `model` is
    "constant", "debye", "debye2", "debye3" or "cole-cole", and `conductivity` fits one too.
    The other arguments are those of `invert`.
    """
    sweeps = [samples] if isinstance(samples, str | Sweep | os.PathLike) else list(samples)
    thicknesses = None if thickness is None else np.ravel(thickness).astype(float).tolist()
    if not sweeps:
        raise InputError("no sample was given")
    if thicknesses is not None and len(thicknesses) not in (1, len(sweeps)):
        raise InputError(
            f"there are {len(sweeps)} sample(s) and {len(thicknesses)} thicknesses; "
            "give --thickness once for each"
        )
    request = Request(
        standards=standards,
        calibration=None if calibration is None else as_calibration(calibration),
        checks=checks,
        temperature=temperature,
        aperture=aperture,
        uncertainty=uncertainty,
    )
    each = thicknesses and thicknesses * (len(sweeps) // len(thicknesses))
    with long_run():
        found = identified(
            case, sweeps, each, request, choose(model, MODELS, "model"), conductivity
        )
    for reason in found.doubts.reasons:
        warnings.warn(reason, stacklevel=2)
    names, total = list(found.doubts.values), np.sum(list(found.covariances.values()), axis=0)
    u = np.sqrt(np.diag(total))
    return Identification(
        found.doubts.values,
        dict(zip(names, u.tolist(), strict=True)),
        {name: found.doubts.status.get(name, "ok") for name in names},
        total / np.outer(u, u),
        {
            source: dict(zip(names, np.sqrt(np.diag(own)).tolist(), strict=True))
            for source, own in found.covariances.items()
        },
        float(np.sqrt(np.mean(abs(found.fitted - found.measured) ** 2))),
        found.doubts.reasons,
        found,
        partial(_records, case, found),
    )


def _records(case: ModelLike, found: Identified) -> list[Record]:
    """With the case as it was written, not with its stand-ins."""
    samples, content, records = found.samples, case_content(case)[1], []
    for experiment, verdict in zip(samples.experiments, samples.verdicts, strict=True):
        sensor = replace(experiment.sensor, content=content or experiment.sensor.content)
        record = record_of(case, replace(experiment, sensor=sensor, known={}), verdict)
        if samples.thicknesses:
            record.setup["Given thickness"] = ", ".join(
                f"{1e3 * h:g} mm" for h in samples.thicknesses
            )
        records.append(replace(record, command="identify"))
    return records
