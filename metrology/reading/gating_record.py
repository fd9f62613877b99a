"""What a sweep remembers of the port extension and the time gate with which it was read."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from metrology.arguments import as_array, as_number
from metrology.base.errors import InputError


@dataclass(frozen=True, eq=False)
class GateEffect:
    """What a time gate has done to a sweep, as measured while it was applied."""

    frequency: np.ndarray  # rising; all that were gated, even if the sweep has since been cut
    error: np.ndarray  # the size of the gate's error in S, at each of those
    noise: float  # of each part of S, after the gate
    early_power: float  # |ρ|² of the echoes that were removed before the gate
    inner_band: tuple[float, float]  # the rows outside it rest on predicted values

    def error_at(self, frequency: np.ndarray) -> np.ndarray:
        return np.interp(frequency, self.frequency, self.error)

    def is_edge(self, frequency: np.ndarray) -> np.ndarray:
        return (frequency < self.inner_band[0]) | (frequency > self.inner_band[1])


@dataclass(frozen=True)
class Gating:
    """A port extension and the time gate that follows it, in seconds. The default is neither."""

    delay: float = 0.0  # one way
    gate: tuple[float, float] | None = None  # its start and its stop
    effect: GateEffect | None = field(default=None, compare=False)  # once it has been applied

    @classmethod
    def from_options(cls, delay: Any, gate: Any) -> Self:
        """Check the user's `delay` and `gate`, either of which may be None."""
        seconds = 0.0 if delay is None else float(as_number(delay, "delay"))
        if not abs(seconds) < 1e-3:  # 200 km of cable
            raise InputError("`delay` is a time in seconds, such as 1.2e-9")
        if gate is None:
            return cls(seconds)
        times = as_array(gate, "gate")
        if times.shape != (2,) or not (np.isfinite(times).all() and times[0] < times[1]):
            raise InputError("`gate` is two times: its start, and a later stop")
        return cls(seconds, (float(times[0]), float(times[1])))

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        """Read the keys that `to_json` wrote, all of which may be absent."""
        gating = cls.from_options(stored.get("delay"), stored.get("gate"))
        if not gating.gate:
            return gating
        entry = stored["gate_effect"]
        frequency, error = np.array([entry["frequency"], entry["error"]], float).reshape(2, -1)
        low, high = map(float, entry["inner_band"])
        noise = float(entry["noise"])
        power = float(entry["early_power"])
        if not (len(error) and np.isfinite([*frequency, *error, low, high, noise, power]).all()):
            raise InputError("a number of its gate is missing or not finite")
        return replace(gating, effect=GateEffect(frequency, error, noise, power, (low, high)))

    def to_json(self) -> dict[str, Any]:
        """Return the keys that a stored calibration needs, which are none by default."""
        stored: dict[str, Any] = {"delay": self.delay} if self.delay else {}
        if self.gate and self.effect:
            effect = {key: np.asarray(value).tolist() for key, value in vars(self.effect).items()}
            stored |= {"gate": list(self.gate), "gate_effect": effect}
        return stored

    def is_same(self, other: Gating) -> bool:
        """Tell whether two agree, apart from the rounding of a unit's conversion."""
        times = [[each.delay, *(each.gate or (0, 0))] for each in (self, other)]
        return bool(np.allclose(times[0], times[1], rtol=1e-9, atol=0))

    def __bool__(self) -> bool:
        return bool(self.delay or self.gate)

    def __str__(self) -> str:
        delay = f"a delay of {self.delay * 1e9:g} ns" if self.delay else "no delay"
        if not self.gate:
            return f"{delay} and no gate"
        return f"{delay} and a gate from {self.gate[0] * 1e9:g} to {self.gate[1] * 1e9:g} ns"
