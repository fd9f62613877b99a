"""What checks and spare standards say of a calibration, and of a sample measured with it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from measuring import limits
from measuring.calibrating.diagnosis import Hypothesis, hypotheses_for, in_words
from measuring.calibrating.probe_size import fit_size
from measuring.calibrating.record import MeasuredCalibration, corrected
from measuring.calibrating.redundancy import Comparison, Redundancy
from measuring.findings import CHECK_FAILED, STANDARDS_DISAGREE, Flags
from measuring.models.protocol import ResponseModel
from metrology.base.notices import notify
from metrology.methods.error_terms import error_gain

UNCHECKED = (
    "the calibration is unchecked, so the uncertainties assume an ordinary bench; "
    'measure a known liquid, and add `checks={"NAME": "FILE"}`'
)


@dataclass(frozen=True)
class Verification:
    redundancy: Redundancy
    comparisons: list[Comparison]
    hypotheses: list[Hypothesis]
    cause: str | None = None  # in place of the hypotheses'

    @classmethod
    def on(
        cls, calibration: MeasuredCalibration, model: ResponseModel, noise: float | None = None
    ) -> "Verification":
        redundancy = Redundancy.of(calibration, noise)
        if not redundancy.spare:
            return cls(redundancy, [], [])
        with np.errstate(all="ignore"):
            has_terms = calibration.method != "antenna"
            verification = cls(
                redundancy,
                redundancy.comparisons(),
                hypotheses_for(redundancy) if has_terms else [],
            )
            if not verification.is_notable:
                return verification
            return replace(
                verification,
                cause=_contradicted_size(redundancy, verification.hypotheses[:1], model),
            )

    @cached_property
    def failed(self) -> Flags:
        """The rows of each status."""
        return {
            status: self._largest([c.failed for c in self.comparisons if c.is_check == kind]) > 0
            for status, kind in ((STANDARDS_DISAGREE, False), (CHECK_FAILED, True))
        }

    @property
    def failed_rows(self) -> np.ndarray:
        return np.logical_or(*self.failed.values())

    @cached_property
    def relative(self) -> np.ndarray:
        return self._largest([c.relative for c in self.comparisons])

    @cached_property
    def is_notable(self) -> bool:
        if any(c.failed.any() for c in self.comparisons):
            return True
        if (
            not self.hypotheses
            or (first := self.hypotheses[0]).explained < limits.EXPLAINED_SHARE
            or first.fault.penalty
        ):
            return False
        # A reference that is a little off looks like a bubble or a temperature, but like no other.
        excess = self._largest([c.excess for c in self.comparisons])
        is_distinct = (
            first.fault.kind in ("short", "drift", "swap") and first.evidence > limits.PLAIN_FAULT
        )
        return is_distinct or np.sqrt(np.mean(excess**2)) > limits.NOTABLE_DEVIATION

    @cached_property
    def summary(self) -> str:
        listed = "; ".join([*map(str, self.comparisons), *self.redundancy.drifts()]) or UNCHECKED
        return f"{listed}; {self.cause or in_words(self.hypotheses)}" if self.is_notable else listed

    def announce(self) -> None:
        passed = "check-passed" if self.comparisons else "unchecked"
        notify("calibration-fault" if self.is_notable else passed, self.summary)

    def scatter(self, measured: np.ndarray) -> np.ndarray:
        """The error in a corrected Γ, if all standards are as far off as the checks allow."""
        if not self.comparisons:
            return np.zeros(len(measured))
        gain = error_gain(self.redundancy.gammas[self.redundancy.base][:3], measured)
        return self._largest([c.level for c in self.comparisons]) * np.sqrt(gain)

    def predicted(
        self, reading: np.ndarray, resized: Callable[[float], np.ndarray]
    ) -> list[np.ndarray]:
        """The error in a sample's corrected Γ, under each suspected fault.

        `resized` gives the change of the sample's own Γ on a probe exp(amount) times as large.
        """
        redundancy = self.redundancy
        errors = []
        calibration = redundancy.calibration
        names = [standard.label for standard in calibration.original]
        used = [names.index(standard.label) for standard in calibration.standards]
        readings = np.array([standard.reading for standard in calibration.standards])
        nominal = corrected(calibration, reading, readings, redundancy.gammas[used])
        for hypothesis in self.hypotheses:
            fault = hypothesis.fault
            amount = hypothesis.amount
            gammas = fault.gammas(redundancy.gammas, np.array([amount]))[used, 0]
            true = corrected(calibration, reading, readings, gammas)
            true = true / fault.turn(amount) if fault.turn else true
            errors.append(nominal - true + (resized(amount) if fault.kind == "size" else 0))
        return errors

    def _largest(self, values: list[np.ndarray]) -> np.ndarray:
        return np.max([np.zeros(len(self.redundancy.frequency)), *values], axis=0)


def _contradicted_size(
    redundancy: Redundancy, first: list[Hypothesis], model: ResponseModel
) -> str | None:
    """A size that is far off is beyond the diagnosis's linear model, so it is fitted."""
    calibration = redundancy.calibration
    spare = redundancy.standards[redundancy.spare[-1]]
    if (
        any(s.fault.kind != "size" and s.explained > 0.9 for s in first)
        or (calibration.method, calibration.aperture, calibration.size) != ("three-term", "fem", 1)
        or spare.eps is None
        or model.stored_case is None
        or model.fixture.geometric_axes
    ):
        return None
    base = [redundancy.standards[index] for index in redundancy.base]
    fit = fit_size(model, redundancy.frequency, base, spare)
    if (
        abs(fit.size - 1) < limits.SIZE_CONTRADICTED
        or fit.at_limit
        or fit.misfit > 0.6 * fit.stated_misfit
    ):
        return None
    return (
        f"the probe's stated size contradicts the standards: {fit.size:.2f} times it brings "
        f"{spare.label} from {fit.stated_misfit:.1%} to {fit.misfit:.1%} (rms, in y); "
        "check the radii, "
        f'or give it as a standard with `fit_size="{spare.name}"`'
    )
