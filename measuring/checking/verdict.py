"""What a calibration's witnesses say about it, and about a sample measured with it."""

import logging
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from measuring.calibrating.probe_size import fit_size
from measuring.calibrating.record import MeasuredCalibration, corrected
from measuring.checking.diagnosis import Suspect, in_words, suspects_of
from measuring.checking.witnesses import Comparison, Witnesses
from measuring.sensors.model import SensorModel
from metrology.methods.error_terms import error_gain

UNCHECKED = (
    "the calibration is unchecked, so the uncertainties assume sound standards; "
    "measure a known liquid, and add --check NAME=FILE"
)
# A sample's error is put at the largest of several estimates, and lies in either of its parts.
IN_EACH_PART = 0.62
_NOTABLE = 0.003  # a relative deviation whose cause is worth naming
_PLAIN = 50.0  # in χ²


@dataclass(frozen=True)
class Verdict:
    witnesses: Witnesses
    comparisons: list[Comparison]
    suspects: list[Suspect]
    cause: str | None = None  # in place of the suspects'

    @classmethod
    def on(
        cls, calibration: MeasuredCalibration, sensor: SensorModel, noise: float | None = None
    ) -> "Verdict":
        witnesses = Witnesses.of(calibration, noise)
        if not witnesses.spare:
            return cls(witnesses, [], [])
        with np.errstate(all="ignore"):
            has_terms = calibration.method != "antenna"
            verdict = cls(
                witnesses, witnesses.comparisons(), suspects_of(witnesses) if has_terms else []
            )
            if not verdict.is_notable:
                return verdict
            return replace(
                verdict, cause=_contradicted_size(witnesses, verdict.suspects[:1], sensor)
            )

    @property
    def failed(self) -> dict[str, np.ndarray]:
        """The rows of each status."""
        return {
            status: self._largest([c.failed for c in self.comparisons if c.is_check == kind]) > 0
            for status, kind in (("standards disagree", False), ("check failed", True))
        }

    @property
    def relative(self) -> np.ndarray:
        return self._largest([c.relative for c in self.comparisons])

    @property
    def is_notable(self) -> bool:
        if any(c.failed.any() for c in self.comparisons):
            return True
        if not self.suspects or (first := self.suspects[0]).explained < 0.7 or first.fault.handicap:
            return False
        # A reference that is a little off looks like a bubble or a temperature, but like no other.
        excess = self._largest([c.excess for c in self.comparisons])
        is_distinct = first.fault.kind in ("short", "drift", "swap") and first.evidence > _PLAIN
        return is_distinct or np.sqrt(np.mean(excess**2)) > _NOTABLE

    def findings(self) -> str:
        listed = "; ".join(map(str, self.comparisons)) or UNCHECKED
        return f"{listed}; {self.cause or in_words(self.suspects)}" if self.is_notable else listed

    def announce(self) -> None:
        """A warning if something is wrong, and otherwise a note."""
        if self.is_notable:
            warnings.warn(self.findings(), stacklevel=4)
        else:
            logging.getLogger("probefit").info(self.findings())

    def scatter(self, measured: np.ndarray) -> np.ndarray:
        """The error in a corrected Γ, if all standards are as far off as the witnesses allow."""
        if not self.comparisons:
            return np.zeros(len(measured))
        gain = error_gain(self.witnesses.gammas[self.witnesses.base][:3], measured)
        return self._largest([c.level for c in self.comparisons]) * np.sqrt(gain)

    def predicted(
        self, reading: np.ndarray, resized: Callable[[float], np.ndarray]
    ) -> list[np.ndarray]:
        """The error in a sample's corrected Γ, under each suspected fault.

        `resized` gives the change of the sample's own Γ on a probe exp(amount) times as large.
        """
        witnesses, errors = self.witnesses, []
        calibration = witnesses.calibration
        names = [standard.name for standard in calibration.original]
        used = [names.index(standard.name) for standard in calibration.standards]
        readings = np.array([standard.reading for standard in calibration.standards])
        nominal = corrected(calibration, reading, readings, witnesses.gammas[used])
        for suspect in self.suspects:
            fault, amount = suspect.fault, suspect.amount
            gammas = fault.gammas(witnesses.gammas, np.array([amount]))[used, 0]
            true = corrected(calibration, reading, readings, gammas)
            true = true / fault.turn(amount) if fault.turn else true
            errors.append(nominal - true + (resized(amount) if fault.kind == "size" else 0))
        return errors

    def _largest(self, values: list[np.ndarray]) -> np.ndarray:
        return np.max([np.zeros(len(self.witnesses.frequency)), *values], axis=0)


def _contradicted_size(
    witnesses: Witnesses, first: list[Suspect], sensor: SensorModel
) -> str | None:
    """A size that is far off is beyond the diagnosis's linear model, so it is fitted."""
    calibration, spare = witnesses.calibration, witnesses.everything[witnesses.spare[-1]]
    if (
        any(s.fault.kind != "size" and s.explained > 0.9 for s in first)
        or (calibration.method, calibration.aperture, calibration.size) != ("three-term", "fem", 1)
        or spare.eps is None
        or sensor.content is None
        or sensor.problem.geometric_axes
    ):
        return None
    base = [witnesses.everything[index] for index in witnesses.base]
    fit = fit_size(sensor, witnesses.frequency, base, spare)
    if abs(fit.size - 1) < 0.1 or fit.at_limit or fit.misfit > 0.6 * fit.stated_misfit:
        return None
    return (
        f"the probe's stated size contradicts the standards: {fit.size:.2f} times it brings "
        f"{spare.name} from {fit.stated_misfit:.1%} to {fit.misfit:.1%}; check the radii, "
        f"or give it as a standard with --fit-size {spare.name}"
    )
