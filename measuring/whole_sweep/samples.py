"""The samples of one fit as one set of rows, and how each source of error moves those rows."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from fem.probe.shape import LINE
from measuring.calibrating.record import corrected
from measuring.experiment import Experiment, Setup
from measuring.models.protocol import ResponseModel
from measuring.models.universal import UniversalTable
from measuring.whole_sweep.fitting import OUTPUT, Rows
from metrology.base.errors import InputError
from metrology.base.points import Points
from metrology.methods.propagation import influence_changes, reading_slopes

_FEWEST_ROWS = 8


@dataclass(frozen=True)
class SampleSet:
    experiments: Sequence[Experiment]
    thicknesses: Sequence[float] | None
    known: Sequence[str] = ()  # the other axes that were given

    @property
    def setup(self) -> Setup:
        """The first sample's. They differ only in their frequencies."""
        return self.experiments[0].setup

    @cached_property
    def which(self) -> np.ndarray:
        """The sample of each row. With two ports, each measured S-parameter has rows of its own."""
        return self.joined(range(len(self.experiments)))

    @cached_property
    def output(self) -> np.ndarray:
        return self.joined([np.arange(len(self.setup.model.outputs))[None]] * len(self.experiments))

    @cached_property
    def traces(self) -> list[np.ndarray]:
        """The rows of each sample's each output."""
        number = self.which * len(self.setup.model.outputs) + self.output
        return [number == each for each in np.unique(number)]

    @cached_property
    def frequency(self) -> np.ndarray:
        return self.joined(e.sample.frequency for e in self.experiments)

    @cached_property
    def measured(self) -> np.ndarray:
        return self.joined(e.measured for e in self.experiments)

    @cached_property
    def gains(self) -> np.ndarray:
        """dΓ/d(reading): of the sample itself, then of each standard, with shape (m, rows)."""
        if not self.setup.calibration:
            return np.ones((1, len(self.measured)), complex)
        return np.hstack([reading_slopes(e.response, e.readings) for e in self.experiments])

    def joined(self, values: Iterable[ArrayLike]) -> np.ndarray:
        """By row, from each sample's one value, or one for each frequency, or for each response."""
        parts = []
        for experiment, given in zip(self.experiments, map(np.asarray, values), strict=True):
            is_measured = np.isfinite(experiment.sample.s).reshape(len(experiment.sample.s), -1)
            each = np.broadcast_to(given[:, None] if given.ndim == 1 else given, is_measured.shape)
            parts.append(each.T[is_measured.T])
        return np.concatenate(parts)

    @cached_property
    def failed(self) -> np.ndarray:
        """The rows at which a check or a spare standard fails."""
        setups = (experiment.setup for experiment in self.experiments)
        return self.joined(s.checked.failed_rows if s.checked else False for s in setups)

    @property
    def skips_failed(self) -> bool:
        return bool((~self.failed).sum() >= max(_FEWEST_ROWS, len(self.failed) / 3))

    def rows(self, model: ResponseModel) -> Rows:
        given = {"f": self.frequency} | ({OUTPUT: self.output} if len(model.outputs) > 1 else {})
        given |= {
            name: self.joined(e.setup.known[name] for e in self.experiments) for name in self.known
        }
        if self.thicknesses:
            given["thickness"] = np.array(self.thicknesses)[self.which]
        weight = 1 / np.linalg.norm(self.gains, axis=0)
        rows = Rows(given, self.measured, weight * ~(self.failed & self.skips_failed))
        has_radii = model.is_local and set(model.fixture.geometric_axes) & set(LINE)
        if not (has_radii and self.setup.calibration):
            return rows
        return replace(rows, recalibrated=partial(self._recalibrated, model))

    def common_changes(self) -> dict[str, np.ndarray]:
        """Of the corrected Γ, for one standard deviation of each influence."""
        each = [influence_changes(e.response, e.readings, e.influences) for e in self.experiments]
        return {name: self.joined(changes[name] for changes in each) for name in each[0]}

    def _recalibrated(self, model: ResponseModel, points: Points, rows: np.ndarray) -> np.ndarray:
        calibration = self.setup.calibration
        assert calibration
        readings = np.hstack([e.readings for e in self.experiments])[:, rows]
        gammas, eps = np.concatenate([e.setup.standards({}) for e in self.experiments], axis=2)[
            ..., rows
        ]
        table = UniversalTable.serving(model.probe.bare())
        if table is None or any(standard.offset for standard in calibration.standards):
            raise InputError(
                f"{model.label}: with standards, unknown radii need a flanged probe and no offset "
                "shorts; find the size with `fit_size` instead"
            )
        for index, standard in enumerate(calibration.standards):
            if standard.eps is not None:
                at = {**points, "eps": eps[index]}
                gammas[index] = np.where(table.covers(at), table(at), np.nan)
        return corrected(calibration, readings[0], readings[1:], gammas)
