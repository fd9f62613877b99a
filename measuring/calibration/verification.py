"""Decide what checks and spare standards say about a calibration, and about a sample's error.

A *check* is a known material that takes no part in the calibration, and a *spare* standard is one
more than the method needs. redundancy.py compares them with their references, and diagnosis.py
looks for a fault that explains their deviations. This module draws the conclusions.

The *bench* is the probe with its cable, analyser and standards. Γ is the reflection at the
aperture, and a *reading* is the uncorrected one at the analyser. A `Hypothesis` is a fault with its
fitted amount. Its `evidence` is the χ² that it removes, and its `explained_share` is that as a
fraction of the χ² beyond the noise. A fault has a `penalty` only if its dependence on frequency was
fitted too, so that it could explain almost anything.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from measuring import limits
from measuring.calibration.diagnosis import (
    WRONG_SHAPE,
    Hypothesis,
    describe_hypotheses,
    diagnose_faults,
)
from measuring.calibration.probe_size import fit_probe_size
from measuring.calibration.record import MeasuredCalibration, correct_reflection
from measuring.calibration.redundancy import Comparison, Redundancy
from measuring.calibration.standards import changes_in_place
from measuring.findings import CHECK_FAILED, STANDARDS_DISAGREE, Flags
from measuring.models.protocol import ResponseModel
from metrology.base.notices import notify
from metrology.methods.error_terms import error_gain

_UNCHECKED = (
    "the calibration is unchecked, so the uncertainties assume an ordinary bench; "
    'measure a known liquid, and add `checks={"NAME": "FILE"}`'
)


@dataclass(frozen=True)
class Verification:
    """The outcome of testing a calibration.

    Attributes:
        redundancy: The calibration's standards and checks.
        comparisons: Each check or spare material against its reference. It may be empty.
        hypotheses: The faults that could explain the deviations, with the likeliest first.
        size_message: The explanation to give in their place, if the probe's stated size is wrong.
    """

    redundancy: Redundancy
    comparisons: list[Comparison]
    hypotheses: list[Hypothesis]
    size_message: str | None = None

    @classmethod
    def from_calibration(
        cls,
        calibration: MeasuredCalibration,
        model: ResponseModel | None,
        noise: float | None = None,
    ) -> "Verification":
        """Test a calibration. `noise` is that of a reading, if the user stated it.

        Without the probe's `model`, a wrong size is diagnosed only roughly.
        """
        redundancy = Redundancy.from_calibration(calibration, noise)
        if not redundancy.spare:
            return cls(redundancy, comparisons=[], hypotheses=[])
        with np.errstate(all="ignore"):
            comparisons = redundancy.compare_spares()
            # The antenna method has no error terms through which a fault could be followed.
            hypotheses = [] if calibration.method == "antenna" else diagnose_faults(redundancy)
            verification = cls(redundancy, comparisons, hypotheses)
            if model is None or not verification.shows_fault:
                return verification
            size_message = _diagnose_wrong_size(redundancy, hypotheses, model)
            return replace(verification, size_message=size_message)

    @cached_property
    def failed_by_status(self) -> Flags:
        """The frequencies at which a spare standard fails, and those at which a check does."""
        by_spares = [each.failed for each in self.comparisons if not each.is_check]
        by_checks = [each.failed for each in self.comparisons if each.is_check]
        return {
            STANDARDS_DISAGREE: self._largest(by_spares) > 0,
            CHECK_FAILED: self._largest(by_checks) > 0,
        }

    @property
    def failed_rows(self) -> np.ndarray:
        """Whether any comparison fails, at each frequency."""
        return np.logical_or(*self.failed_by_status.values())

    @cached_property
    def relative_error(self) -> np.ndarray:
        """The bench's largest relative error in ε that a comparison shows, at each frequency."""
        return self._largest([each.relative_error for each in self.comparisons])

    @cached_property
    def shows_fault(self) -> bool:
        """Whether to warn the user: a comparison fails, or one fault clearly explains the data."""
        if self.failed_rows.any():
            return True
        if not self.hypotheses:
            return False
        best = self.hypotheses[0]
        if best.explained_share < limits.MIN_SHARE_EXPLAINED_BY_FAULT or best.fault.penalty:
            return False
        # A slightly wrong reference can imitate a bubble or a temperature, but none of these.
        if (
            best.fault.kind in ("short", "drift", "swap")
            and best.evidence > limits.CERTAIN_FAULT_CHI_SQUARED
        ):
            return True
        excess = self._largest([each.excess for each in self.comparisons])
        return np.sqrt(np.mean(excess**2)) > limits.MIN_DEVIATION_TO_NAME_FAULT

    @cached_property
    def summary(self) -> str:
        """The comparisons, any drift, and the likeliest fault if there is one, in words."""
        parts = [*map(str, self.comparisons), *self.redundancy.describe_drifts()] or [_UNCHECKED]
        if self.shows_fault:
            is_size_fitted = self.redundancy.calibration.size != 1
            parts.append(self.size_message or describe_hypotheses(self.hypotheses, is_size_fitted))
        return "; ".join(parts)

    def announce(self) -> None:
        """Give the user the summary, as a warning if there is a fault and otherwise as a note."""
        note_code = "check-passed" if self.comparisons else "unchecked"
        notify("calibration-fault" if self.shows_fault else note_code, self.summary)

    def gamma_error_bound(self, measured: np.ndarray) -> np.ndarray:
        """Return the error of a sample's corrected Γ, `measured`, at each frequency.

        Every standard is assumed to be as far off as the comparisons allow.
        """
        if not self.comparisons:
            return np.zeros(len(measured))
        gain = error_gain(self.redundancy.gammas[self.redundancy.base][:3], measured)
        return self._largest([each.gamma_error for each in self.comparisons]) * np.sqrt(gain)

    def predict_fault_errors(
        self, reading: np.ndarray, size_effect: Callable[[float], np.ndarray]
    ) -> list[np.ndarray]:
        """Return the error that each suspected fault would cause in a sample's corrected Γ.

        `reading` is the sample's uncorrected reflection. `size_effect(amount)` gives the change
        of the sample's own Γ on a probe exp(amount) times as large.
        """
        calibration = self.redundancy.calibration
        gammas = self.redundancy.gammas
        # A refresh repeats one of the original standards, and so shares that standard's fault.
        labels = [standard.label for standard in calibration.original_standards]
        indices = [labels.index(standard.label) for standard in calibration.standards]
        readings = np.array([standard.reading for standard in calibration.standards])
        nominal = correct_reflection(calibration, reading, readings, gammas[indices])
        errors = []
        for hypothesis in self.hypotheses:
            fault = hypothesis.fault
            amount = hypothesis.amount
            faulty_gammas = fault.apply(gammas, np.array([amount]))[indices, 0]
            true_gamma = correct_reflection(calibration, reading, readings, faulty_gammas)
            if fault.drift_shape is not None:
                true_gamma /= np.exp(fault.drift_shape * amount)
            error = nominal - true_gamma
            if fault.kind == "size":
                error += size_effect(amount)
            errors.append(error)
        return errors

    def _largest(self, values: list[np.ndarray]) -> np.ndarray:
        """Return the largest of the arrays at each frequency, or zeros if there are none."""
        return np.max([np.zeros(len(self.redundancy.frequency)), *values], axis=0)


def _diagnose_wrong_size(
    redundancy: Redundancy, hypotheses: list[Hypothesis], model: ResponseModel
) -> str | None:
    """Return a message if the probe's stated size is what spoils the calibration, or else None.

    The diagnosis extrapolates from the stated size, which fails when that is far off. So the size
    is fitted with the full model here, unless another fault explains over 90 % of the misfit. It
    is blamed if it lowers the rms misfit to 60 % or less. Both figures are judgements.
    """
    if hypotheses and hypotheses[0].fault.kind != "size" and hypotheses[0].explained_share > 0.9:
        return None
    calibration = redundancy.calibration
    if calibration.method != "three-term" or calibration.aperture != "fem" or calibration.size != 1:
        return None
    spare = redundancy.standards[redundancy.spare[-1]]
    if spare.eps is None or model.stored_case is None or model.fixture.geometric_axes:
        return None
    if changes_in_place(model, calibration.standards):  # The fit knows only the bare probe.
        return None
    base = [redundancy.standards[index] for index in redundancy.base]
    fit = fit_probe_size(model, redundancy.frequency, base, spare)
    is_near_stated = abs(fit.size - 1) < limits.MAX_PROBE_SIZE_ERROR
    if is_near_stated or fit.at_limit or fit.misfit > 0.6 * fit.stated_misfit:
        return None
    return (
        f"the probe's stated size contradicts the standards: {fit.size:.2f} times it brings "
        f"{spare.label} from {fit.stated_misfit:.1%} to {fit.misfit:.1%} (rms, in y); "
        f'check the radii, or give it as a standard with `fit_size="{spare.full_name}"`; '
        f"if the radii are right, {WRONG_SHAPE}"
    )
