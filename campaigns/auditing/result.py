"""The result of an audit, which measures a model's error, and the stored form of that result.

The model is usually a table: a quick fit to the FEM's response (Γ or the S-parameters). An audit
compares it with true values at many points, each one value of the frequency, ε and any ranged
dimensions. Some points are spread uniformly, and a search for the largest error adds others. The
error is "established" if that search converged and the true values are accurate enough to show it;
otherwise the real error may be larger than any found.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from surrogates.windows import Windows

# A stored audit file is marked with this name and this version of its layout.
FORMAT = "probefit-audit"
VERSION = 1
UNBOUNDED = 2.0
"""The largest difference that two passive responses can have. It stands for an unknown error."""

ERROR_COLUMNS = ("error", "eps_error", "eps_real_error", "eps_loss_error")
"""The columns of `Audit.samples` that hold errors. The others hold the points."""

# The entries of `Audit.to_json` that are copied into the table's own file.
_KEYS_IN_TABLE = (
    "max_error",
    "rms_error",
    "points",
    "max_admittance_error",
    "eps_error",
    "established",
    "not_established",
    "largest_found",
    "windows",
)


@dataclass(frozen=True)
class Audit:
    """A model's errors. A field that does not apply is None, and is not stored.

    Errors in the response are moduli of differences in Γ, or in the worst S-parameter. Errors in ε
    are relative, and are those that inverting with the model would cause.

    Attributes
    ----------
    largest_found, rms_error
        The largest error in the response at any point, and the rms over the uniform points.
    points
        The number of points that were compared.
    worst_point
        The parameters at the largest error, by CSV heading.
    samples
        Every point and its errors, as columns.
    reference
        The "method" that gave the true values, and its details.
    max_admittance_error
        The largest error in a probe's aperture admittance.
    eps_error
        The "median" and the "max" of the error in ε.
    advice, eps_advice
        How to meet a tolerance that was missed, in the response and in ε.
    not_established
        The reason why the true error may exceed the largest found, if there is one.
    passivity
        The model's largest gain, and the number of points at which that exceeds 1.
    studies
        Further data for the figures of a report.
    tolerance, eps_tolerance
        The largest errors that are allowed, in the response and in ε.
    eps_parts
        The same figures as `eps_error`, for ε′ and ε″ separately.
    is_eps_settled
        Whether the search for the largest error in ε converged.
    windows
        The layers around the model's sharpest resonances, which every figure here leaves out.
    """

    largest_found: float
    rms_error: float
    points: int
    worst_point: Mapping[str, float]
    samples: Mapping[str, list[float]]
    reference: Mapping[str, Any]
    max_admittance_error: float | None = None
    eps_error: Mapping[str, float] | None = None
    advice: str | None = None
    not_established: str | None = None
    passivity: Mapping[str, float] | None = None
    studies: Mapping[str, Any] = field(default_factory=dict)
    tolerance: float | None = None
    eps_parts: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    eps_tolerance: float | None = None
    eps_advice: str | None = None
    is_eps_settled: bool = True
    windows: Windows | None = None

    @property
    def max_error(self) -> float:
        """The error to rely on. It is at least UNBOUNDED if the error is not established."""
        return max(self.largest_found, UNBOUNDED) if self.not_established else self.largest_found

    @property
    def tolerance_met(self) -> bool:
        """Whether every tolerance that was set is met."""
        return self.response_tolerance_met and self.eps_tolerance_met

    @property
    def response_tolerance_met(self) -> bool:
        return not self.tolerance or self.max_error <= self.tolerance

    @property
    def eps_tolerance_met(self) -> bool:
        """Whether the error in ε is both established and within its tolerance, if that is set."""
        if not (self.eps_tolerance and self.eps_error):
            return True
        is_established = self.is_eps_settled and not self.not_established
        return is_established and self.eps_error["max"] <= self.eps_tolerance

    @property
    def error_over_tolerance(self) -> float:
        """The larger of error/tolerance in the response and in ε, or 0 if neither is set.

        It ranks fits that miss their tolerances. It uses the errors that were found, even if they
        are not established, since `max_error` would make all such fits look alike.
        """
        ratio = self.largest_found / self.tolerance if self.tolerance else 0.0
        if self.eps_error and self.eps_tolerance:
            return max(ratio, self.eps_error["max"] / self.eps_tolerance)
        return ratio

    def to_json(self) -> dict[str, Any]:
        """Return the whole audit as a dictionary, for audit.json and the reports made from it.

        "max_error" is the error to rely on. "largest_found" is stored only if the error is not
        established, since the two are otherwise equal. The `studies` and the verdicts on the
        tolerances are merged in at the top level.
        """
        stored = {
            "max_error": self.max_error,
            "rms_error": self.rms_error,
            "points": self.points,
            "established": not self.not_established,
            "worst_point": self.worst_point,
            "max_admittance_error": self.max_admittance_error,
            "eps_error": self.eps_error,
            "samples": self.samples,
            "advice": self.advice,
            "not_established": self.not_established,
            "largest_found": self.largest_found if self.not_established else None,
            "windows": asdict(self.windows) if self.windows else None,
            "passivity": self.passivity,
            "reference": self.reference,
        }
        stored = {key: value for key, value in stored.items() if value is not None}
        stored |= {**self.studies, **self._verdicts()}
        if self.eps_advice:
            stored["eps_advice"] = self.eps_advice
        return stored

    def stated_error(self) -> dict[str, Any]:
        """Return the summary that a table carries as `Table.error`."""
        stored = self.to_json()
        summary = {key: stored[key] for key in _KEYS_IN_TABLE if key in stored}
        return {**summary, "against": self.reference["method"], **self._verdicts()}

    def _verdicts(self) -> dict[str, Any]:
        """Return any tolerances, whether they are met, and the errors in ε′ and ε″."""
        stored: dict[str, Any] = {}
        if self.tolerance:
            stored["tolerance"] = self.tolerance
        if self.tolerance or self.eps_tolerance:
            stored["tolerance_met"] = self.tolerance_met
        stored |= self.eps_parts
        if self.eps_tolerance:
            stored["eps_tolerance"] = self.eps_tolerance
            stored["eps_tolerance_met"] = self.eps_tolerance_met
        return stored
