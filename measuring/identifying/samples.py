"""The samples of one fit as one set of rows, and how each source of error moves those rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from fem.probe.shape import LINE
from measuring.budget.experiment import Experiment
from measuring.calibrating.record import corrected
from measuring.calibrating.standards import bare_probe
from measuring.checking.verdict import Verdict
from measuring.identifying.fitting import Rows
from measuring.sensors.model import SensorModel
from measuring.sensors.universal import Universal
from metrology.errors import InputError
from metrology.methods.propagation import influence_changes
from surrogates.domain import Points

_FEWEST_ROWS = 8


@dataclass(frozen=True)
class Samples:
    experiments: Sequence[Experiment]
    verdicts: Sequence[Verdict | None]
    thicknesses: Sequence[float] | None

    @cached_property
    def which(self) -> np.ndarray:
        """The sample of each row."""
        return np.concatenate([np.full(len(e.sample.s), n) for n, e in enumerate(self.experiments)])

    @cached_property
    def frequency(self) -> np.ndarray:
        return np.concatenate([e.sample.frequency for e in self.experiments])

    @cached_property
    def measured(self) -> np.ndarray:
        return np.concatenate([e.measured(e.readings, {}) for e in self.experiments])

    @cached_property
    def gains(self) -> np.ndarray:
        """dΓ/d(reading): of the sample itself, then of each standard, with shape (m, rows)."""

        def of(e: Experiment) -> list[np.ndarray]:
            here, units = e.measured(e.readings, {}), np.eye(len(e.readings))[..., None]
            return [(e.measured(e.readings + 1e-8 * unit, {}) - here) / 1e-8 for unit in units]

        return np.hstack([of(experiment) for experiment in self.experiments])

    @cached_property
    def failed(self) -> np.ndarray:
        """The rows at which a check or a spare standard fails."""
        return np.concatenate(
            [
                np.any([*v.failed.values()], axis=0) if v else np.zeros(len(e.sample.s), bool)
                for e, v in zip(self.experiments, self.verdicts, strict=True)
            ]
        )

    @property
    def skips_failed(self) -> bool:
        return bool((~self.failed).sum() >= max(_FEWEST_ROWS, len(self.failed) / 3))

    def rows(self, sensor: SensorModel, thickness_axis: str | None) -> Rows:
        given = {"f": self.frequency}
        if thickness_axis and self.thicknesses:
            given[thickness_axis] = np.array(self.thicknesses)[self.which]
        weight = 1 / np.linalg.norm(self.gains, axis=0)
        rows = Rows(given, self.measured, weight * ~(self.failed & self.skips_failed))
        has_radii = not sensor.table and set(sensor.problem.geometric_axes) & set(LINE)
        if not (has_radii and self.experiments[0].calibration):
            return rows
        return replace(rows, recalibrated=partial(self._recalibrated, sensor))

    def common_changes(self) -> dict[str, np.ndarray]:
        """Of the corrected Γ, for one standard deviation of each influence."""
        each = [influence_changes(e.measured, e.readings, e.influences) for e in self.experiments]
        return {name: np.concatenate([own[name] for own in each]) for name in each[0]}

    def _recalibrated(self, sensor: SensorModel, points: Points, rows: np.ndarray) -> np.ndarray:
        calibration = self.experiments[0].calibration
        assert calibration
        readings = np.hstack([e.readings for e in self.experiments])[:, rows]
        gammas, eps = np.concatenate([e.standards({}) for e in self.experiments], axis=2)[..., rows]
        table = Universal.serving(bare_probe(sensor.problem, None))
        if table is None or any(standard.offset for standard in calibration.standards):
            raise InputError(
                f"{sensor.label}: with standards, unknown radii need a flanged probe and no offset "
                "shorts; find the size with --fit-size instead"
            )
        for index, standard in enumerate(calibration.standards):
            if standard.eps is not None:
                at = {**points, "eps": eps[index]}
                gammas[index] = np.where(table.covers(at), table(at), np.nan)
        return corrected(calibration, readings[0], readings[1:], gammas)
