"""Join the samples of a whole-sweep fit into one set of rows.

A *row* is one complex value: one S-parameter of one sample at one frequency. An `Experiment` is
one sample's sweep together with its model and calibration. Γ is the calibrated response.

A *reading* is an uncorrected sweep of a sample or a standard. A *check* is a known material that
tests the calibration, and a *spare standard* is one more than the calibration needs. The *universal
table* is a shipped fit to the solver's results for flanged probes of any size.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from fem.probe.shape import LINE_PARAMETERS
from measuring.calibration.record import correct_reflection
from measuring.calibration.standards import changes_in_place
from measuring.experiment import Experiment, Setup
from measuring.models.protocol import ResponseModel
from measuring.models.universal import UniversalTable
from measuring.whole_sweep.least_squares import OUTPUT_INDEX, Rows
from metrology.base.errors import InputError
from metrology.base.points import Points
from metrology.methods.propagation import influence_changes, reading_slopes

# Rows at which the calibration fails are left out only if this many remain, and a third of all.
# Both are judgements of what still makes a useful fit.
_MIN_REMAINING_ROWS = 8


@dataclass(frozen=True)
class SampleSet:
    """The samples that are fitted together, and which share all unknowns.

    Attributes:
        experiments: One for each sample.
        thicknesses: Each sample's thickness in metres, if that is a known input of the model.
        known: The names of the model's axes whose values the user gave.
    """

    experiments: Sequence[Experiment]
    thicknesses: Sequence[float] | None
    known: Sequence[str]

    @property
    def setup(self) -> Setup:
        """The first sample's model and calibration. The others differ only in their frequencies."""
        return self.experiments[0].setup

    @cached_property
    def sample_index(self) -> np.ndarray:
        """The index of the sample to which each row belongs."""
        return self.join(range(len(self.experiments)))

    @cached_property
    def output_index(self) -> np.ndarray:
        """The index, among the model's outputs, of the S-parameter that each row holds."""
        indices = np.arange(len(self.setup.model.outputs))[None]
        return self.join([indices] * len(self.experiments))

    @cached_property
    def traces(self) -> list[np.ndarray]:
        """A boolean mask of the rows of each trace, which is one S-parameter of one sample."""
        trace_index = self.sample_index * len(self.setup.model.outputs) + self.output_index
        return [trace_index == index for index in np.unique(trace_index)]

    @cached_property
    def frequency(self) -> np.ndarray:
        """The frequency of each row, in hertz."""
        return self.join(each.sample.frequency for each in self.experiments)

    @cached_property
    def measured(self) -> np.ndarray:
        """The calibrated response of each row."""
        return self.join(each.measured for each in self.experiments)

    @cached_property
    def gains(self) -> np.ndarray:
        """dΓ/d(reading), for the sample's reading and then each standard's: (readings, rows)."""
        if not self.setup.calibration:
            return np.ones((1, len(self.measured)), complex)
        return np.hstack(
            [reading_slopes(each.calibrate_readings, each.readings) for each in self.experiments]
        )

    @cached_property
    def noise_gain(self) -> np.ndarray:
        """The noise of each row's Γ, divided by the noise of one reading."""
        return np.linalg.norm(self.gains, axis=0)

    @cached_property
    def failed(self) -> np.ndarray:
        """Whether the calibration fails at each row, by TRL's tests or by a probe's checks."""
        if self.setup.options.trl:
            return self.join(each.trl.fails for each in self.experiments if each.trl)
        verifications = (each.setup.check_results for each in self.experiments)
        return self.join(each.failed_rows if each else False for each in verifications)

    @property
    def skips_failed(self) -> bool:
        """Whether enough rows remain for the failed ones to be left out of the fit."""
        return (~self.failed).sum() >= max(_MIN_REMAINING_ROWS, len(self.failed) / 3)

    def join(self, values: Iterable[ArrayLike]) -> np.ndarray:
        """Spread one item for each sample over that sample's rows, and concatenate the results.

        An item is a scalar, or has the shape (frequencies,), or broadcasts to (frequencies,
        outputs). S-parameters that were not measured get no rows.
        """
        parts = []
        for experiment, item in zip(self.experiments, map(np.asarray, values), strict=True):
            is_measured = np.isfinite(experiment.sample.s).reshape(len(experiment.sample.s), -1)
            grid = np.broadcast_to(item[:, None] if item.ndim == 1 else item, is_measured.shape)
            parts.append(grid.T[is_measured.T])
        return np.concatenate(parts)

    def build_rows(self, model: ResponseModel) -> Rows:
        """Return the weighted data for the least-squares fit."""
        given = {"f": self.frequency}
        if len(model.outputs) > 1:
            given[OUTPUT_INDEX] = self.output_index
        for name in self.known:
            given[name] = self.join(each.setup.known[name] for each in self.experiments)
        if self.thicknesses:
            given["thickness"] = np.array(self.thicknesses)[self.sample_index]
        weight = 1 / self.noise_gain
        if self.skips_failed:
            weight[self.failed] = 0
        # If the probe's radii or insulator are fitted, the standards' true Γ changes with them.
        recalibrate = None
        if (
            self.setup.calibration
            and model.is_local
            and set(model.fixture.geometric_axes) & set(LINE_PARAMETERS)
        ):
            recalibrate = partial(self._recalibrate, model)
        return Rows(given, self.measured, weight, np.arange(len(weight)), recalibrate)

    def influence_effects(self) -> dict[str, np.ndarray]:
        """Return the change of each row's Γ for one standard deviation of each influence.

        An influence is an uncertain quantity that all rows share, such as the temperature.
        """
        by_sample = [
            influence_changes(each.calibrate_readings, each.readings, each.influences)
            for each in self.experiments
        ]
        return {name: self.join(changes[name] for changes in by_sample) for name in by_sample[0]}

    def _recalibrate(self, model: ResponseModel, points: Points, rows: np.ndarray) -> np.ndarray:
        """Return Γ at the given rows, calibrated as if the probe had the radii in `points`.

        Only the universal table is fast enough to simulate the standards at every trial. Where it
        does not apply, the result is NaN.
        """
        calibration = self.setup.calibration
        assert calibration
        table = UniversalTable.for_fixture(model.probe.on_standard())
        standards = calibration.standards
        is_bare = not (changes_in_place(model, standards) or any(each.offset for each in standards))
        if table is None or not is_bare:
            raise InputError(
                f"{model.label}: with standards, unknown radii need a bare, flanged probe, and no "
                "offset shorts or sheets; use `fit_size` or `probefit characterise` instead"
            )
        readings = np.hstack([each.readings for each in self.experiments])[:, rows]
        nominal = np.concatenate(
            [each.setup.standard_values({}) for each in self.experiments], axis=2
        )
        gammas, eps = nominal[..., rows]
        for index, standard in enumerate(standards):
            if standard.eps is not None:
                inputs = {**points, "eps": eps[index]}
                gammas[index] = np.where(table.covers(inputs), table(inputs), np.nan)
        return correct_reflection(calibration, readings[0], readings[1:], gammas)
