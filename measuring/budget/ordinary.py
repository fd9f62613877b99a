"""An ordinary bench: what is assumed to be wrong with it until there is evidence.

docs/measuring.md gives each prior's meaning and source. They come on top of `priors.DEFAULTS`,
which hold on the best of benches.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from fem.probe.shape import LINE
from measuring import limits
from measuring.calibrating.record import MeasuredCalibration, Standard
from measuring.calibrating.redundancy import Redundancy
from measuring.calibrating.short_gap import impedance_of_gap
from metrology.base.constants import LIGHT_SPEED
from metrology.base.notices import notify
from metrology.materials.reference_errors import change_per_kelvin

ORDINARY = {
    "short": 0.5,  # ohms
    "drift": 0.25e-12,  # seconds, there and back
    "repeatability": 0.014,  # of ε: 1 % for a liquid standard, and 1 % for the sample
    "temperature": 1.0,  # kelvin
    "size": 0.05,
}
ROUGH_SIZE = "size: rough"
UNREFERRED = "reference plane"

_LINE_IMPEDANCE = 50.0
_SAG = 0.04  # of the outer radius, in air: a foil that bulges over the aperture
_CABLE_LOSS = 0.0066 / 40e9  # nepers per hertz
_ANALYSER_DRIFT = 6.6e-4  # in the magnitude, and in radians
_GAP = 1e-6  # metres: the mean under a face of 2 mm that is tilted by 0.03°
_GAP_SCALE = 0.17  # of the outer radius: the depth that a gap is in series with, by the FEM
_LARGEST_SOLID = 15.0
_SOLID_TANGENT = 0.03
_LIQUIDS_RELAX = 1e9
_UNREFERRED_DELAY = 1e-12  # seconds: 0.1 mm of PTFE line, there and back

Change = Callable[[Standard], tuple[np.ndarray | float, np.ndarray | float]]
"""A standard -> the change of its Γ and of its ε."""


@dataclass(frozen=True)
class Prior:
    """One standard deviation of one fault."""

    name: str  # its source, a colon and a detail
    of_standard: Change | None = None
    turn: np.ndarray | complex = 0.0  # the relative change of what is read after the standards
    is_stated: bool = False  # by the user, so that no check lessens it

    def changes(self, standards: Sequence[Standard]) -> np.ndarray:
        """Of their Γ and ε, with shape (2, standards, n)."""
        changes = np.zeros((2, len(standards), len(standards[0].gamma)), complex)
        for index, standard in enumerate(standards if self.of_standard else ()):
            assert self.of_standard
            changes[0, index], changes[1, index] = self.of_standard(standard)
        return changes


def without_standards(frequency: np.ndarray, stated: Mapping[str, float]) -> list[Prior]:
    """Someone else referred the sweep to the aperture. What a user states of that is all of it."""
    if stated:
        return [*_of_drift(frequency, stated)] if "drift" in stated else []
    delay = Prior(f"{UNREFERRED}: delay", turn=-2j * np.pi * frequency * _UNREFERRED_DELAY)
    return [
        delay,
        *(Prior(f"{UNREFERRED}: {p.name}", turn=p.turn) for p in _of_drift(frequency, {})),
    ]


def with_standards(
    redundancy: Redundancy,
    radius: float,
    stated: Mapping[str, float],
    defined: Collection[str],
) -> list[Prior]:
    """`defined` are the names of the user's own materials."""
    calibration = redundancy.calibration
    base = [redundancy.standards[i] for i in redundancy.base]
    f = calibration.frequency
    priors = list[Prior]()
    if not redundancy.spare and (gap := impedance_of_gap(redundancy)) is not None:
        priors.append(Prior("short: gap", partial(_in_series, gap)))
        largest = abs(gap).max()
        if largest > limits.NOTABLE_GAP:
            notify(
                "calibration-fault",
                f"the error terms show air under the short, of {_LINE_IMPEDANCE * largest:.2g} ohm "
                "at the lowest frequency, which is counted as uncertain; press it on and measure "
                "it again",
            )
    is_repeatable = "repeatability" in stated  # standards measured again show contact and drift
    if "drift" in stated or not is_repeatable:
        priors += _of_drift(f, stated)
    if "short" in stated or not is_repeatable:
        priors += _of_short(f, radius, stated)
    if not is_repeatable:
        priors += [prior for standard in base for prior in _of_contact(standard)]
    if "temperature" not in stated:
        priors.append(_of_temperature(calibration, defined))
    if not {"size", *LINE[:2]} & set(stated):
        priors.append(Prior(ROUGH_SIZE, _with_size_changed))
    return priors


def of_a_solid(frequency: np.ndarray, eps: np.ndarray, radius: float) -> np.ndarray:
    """The change of a half-space's ε by air under the probe, which no check liquid can show.

    Zero unless the spectrum is a solid's. An oil's looks the same, but a gap hardly changes it.
    """
    found = eps[np.isfinite(eps)]
    if not len(found) or frequency.max() < _LIQUIDS_RELAX:
        return np.zeros_like(eps)
    real = np.median(found.real)
    loss = np.median(-found.imag)
    is_solid = real < _LARGEST_SOLID and loss < _SOLID_TANGENT * real
    return is_solid * eps * (1 - eps) * _GAP / (_GAP_SCALE * radius)


def _of_drift(f: np.ndarray, stated: Mapping[str, float]) -> Iterator[Prior]:
    """A stated delay scales the other three, which come of the same warming and handling."""
    scale = stated.get("drift", ORDINARY["drift"]) / ORDINARY["drift"]
    turns = {
        "delay": -2j * np.pi * f * ORDINARY["drift"],
        "loss": _CABLE_LOSS * f,
        "gain": _ANALYSER_DRIFT + 0 * f,
        "phase": 1j * _ANALYSER_DRIFT + 0 * f,
    }
    for name, turn in turns.items() if scale else ():
        yield Prior(f"drift: {name}", turn=scale * turn, is_stated="drift" in stated)


def _of_short(f: np.ndarray, radius: float, stated: Mapping[str, float]) -> Iterator[Prior]:
    """A stated resistance scales the sag too."""
    scale = stated.get("short", ORDINARY["short"]) / ORDINARY["short"]
    impedances = {
        "resistance": ORDINARY["short"] / _LINE_IMPEDANCE + 0 * f,
        "sag": 2j * np.pi * f / LIGHT_SPEED * _SAG * radius,
    }
    for name, z in impedances.items() if scale else ():
        yield Prior(f"short: {name}", partial(_in_series, scale * z), is_stated="short" in stated)


def _in_series(z: np.ndarray, standard: Standard) -> tuple[np.ndarray, float]:
    return -2 * z * standard.gamma * (standard.eps is None), 0.0


def _of_contact(liquid: Standard) -> Iterator[Prior]:
    """Bubbles and impurity scale ε, and only the vessel's reflections turn it. Air has none."""
    if liquid.eps is None or (liquid.eps == 1).all():
        return
    for part, turn in (("real", 1), ("imaginary", 0.5j)):

        def change(standard: Standard, turn: complex = turn) -> tuple[np.ndarray | float, ...]:
            if standard.label != liquid.label or standard.eps is None:
                return 0.0, 0.0
            return _with_eps_changed(standard, turn * ORDINARY["repeatability"] * standard.eps)

        yield Prior(f"repeatability: {liquid.label} {part}, roughly", change)  # type: ignore[arg-type]


def _of_temperature(calibration: MeasuredCalibration, defined: Collection[str]) -> Prior:
    def warmer(standard: Standard) -> tuple[np.ndarray | float, np.ndarray | float]:
        if standard.eps is None or standard.name in defined:
            return 0.0, 0.0
        celsius = calibration.temperature_of(standard)
        slope = change_per_kelvin(standard.name, celsius, calibration.frequency)
        return _with_eps_changed(standard, ORDINARY["temperature"] * slope)

    return Prior("temperature: rough", warmer)


def _with_eps_changed(standard: Standard, by: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return standard.with_eps_changed(by) - standard.gamma, by


def _with_size_changed(standard: Standard) -> tuple[np.ndarray, float]:
    return standard.with_size_changed(ORDINARY["size"]) - standard.gamma, 0.0
