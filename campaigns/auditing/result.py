"""What an audit finds, and its stored form."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

FORMAT = "probefit-audit"
VERSION = 1
UNBOUNDED = 2.0  # two passive responses cannot differ by more
_IN_TABLE = (
    "max_error",
    "rms_error",
    "points",
    "max_admittance_error",
    "eps_error",
    "established",
    "not_established",
    "largest_found",
)
# Of `samples`, whose other columns are the points.
ERROR_COLUMNS = ("error", "eps_error", "eps_real_error", "eps_loss_error")


@dataclass(frozen=True)
class Audit:
    """A model's errors in the response. None marks what does not apply, and is not stored."""

    largest_found: float
    rms_error: float
    points: int
    worst_point: Mapping[str, float]
    samples: Mapping[str, list[float]]  # every point, with its error
    reference: Mapping[str, Any]  # the `method` that gave the true values, and its details
    max_admittance_error: float | None = None
    eps_error: Mapping[str, float] | None = None  # the median and max, relative
    advice: str | None = None  # how to meet a tolerance that was missed
    not_established: str | None = None  # why the error may exceed the largest found
    passivity: Mapping[str, float] | None = None
    studies: Mapping[str, Any] = field(default_factory=dict)  # for the report's figures
    tolerance: float | None = None
    eps_parts: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # ε′ and ε″ apart
    eps_tolerance: float | None = None
    eps_advice: str | None = None  # where that tolerance was missed
    is_eps_settled: bool = True  # whether the search for the error in ε came to an end

    @property
    def max_error(self) -> float:
        """Where it is not established, programs that read only this get no false promise."""
        return max(self.largest_found, UNBOUNDED) if self.not_established else self.largest_found

    @property
    def tolerance_met(self) -> bool:
        """All that are stated."""
        return self.response_tolerance_met and self.eps_tolerance_met

    @property
    def response_tolerance_met(self) -> bool:
        return not self.tolerance or self.max_error <= self.tolerance

    @property
    def eps_tolerance_met(self) -> bool:
        if not (self.eps_tolerance and self.eps_error):
            return True
        is_known = self.is_eps_settled and not self.not_established
        return is_known and self.eps_error["max"] <= self.eps_tolerance

    @property
    def miss(self) -> float:
        """The largest error found, in tolerances."""
        in_eps = self.eps_error["max"] if self.eps_error else 0.0
        pairs = (self.largest_found, self.tolerance), (in_eps, self.eps_tolerance)
        return max((error / wanted for error, wanted in pairs if wanted), default=0.0)

    def to_json(self) -> dict[str, Any]:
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
            "passivity": self.passivity,
            "reference": self.reference,
        }
        present = {key: value for key, value in stored.items() if value is not None}
        return present | dict(self.studies) | self._against_tolerance() | self._in_eps(advice=True)

    def stated_error(self) -> dict[str, Any]:
        """The part that a table carries, as `Table.error`."""
        stored = self.to_json()
        stated = {key: stored[key] for key in _IN_TABLE if key in stored}
        return (
            stated
            | {"against": self.reference["method"]}
            | self._against_tolerance()
            | self._in_eps()
        )

    def _against_tolerance(self) -> dict[str, Any]:
        stated = {"tolerance": self.tolerance} if self.tolerance else {}
        is_judged = self.tolerance or self.eps_tolerance
        return stated | {"tolerance_met": self.tolerance_met} if is_judged else {}

    def _in_eps(self, advice: bool = False) -> dict[str, Any]:
        stored: dict[str, Any] = dict(self.eps_parts)
        if self.eps_tolerance:
            stored["eps_tolerance"] = self.eps_tolerance
            stored["eps_tolerance_met"] = self.eps_tolerance_met
        return stored | ({"eps_advice": self.eps_advice} if advice and self.eps_advice else {})
