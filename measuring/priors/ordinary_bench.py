"""The faults that an ordinary probe bench is assumed to have until there is evidence.

Each fault is a `Prior`: a poor short, a drifting cable, bubbles in a liquid, a wrong temperature
or a wrong size. They come on top of `standards.BEST_BENCH`. The manual's page on the uncertainty
budget gives the origin of each figure.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from measuring import limits
from measuring.calibration.record import MeasuredCalibration, Standard
from measuring.calibration.redundancy import Redundancy
from measuring.calibration.short_gap import estimate_gap_impedance
from measuring.priors.standards import is_size_known
from metrology.base.constants import LIGHT_SPEED
from metrology.base.notices import notify
from metrology.materials.reference_errors import change_per_kelvin

ORDINARY_BENCH = {
    "short": 0.5,  # ohms, which reflects 0.98; measured shorts reflect 0.86 to 0.99
    "drift": 0.25e-12,  # seconds there and back: about half of what a bent cable is specified to
    "repeatability": 0.014,  # of ε: an assumed 1 % for a liquid standard, and 1 % for the sample
    "temperature": 1.0,  # kelvin, in a room that is within 2 K of its thermostat
    "size": 0.05,  # relative: callipers good to 0.03 mm, on a pin of 0.6 mm
}
ROUGH_SIZE = "size: rough"
REFERENCE_PLANE = "reference plane"

_LINE_IMPEDANCE = 50.0  # ohms
_FOIL_SAG = 0.04  # of the outer radius: the assumed air under a foil that bulges over the aperture
_CABLE_LOSS = 0.0066 / 40e9  # nepers per hertz, or 0.06 dB at 40 GHz, for a clamped cable
_ANALYSER_DRIFT = 6.6e-4  # relative, and in radians; a warm analyser drifts up to 0.01 dB an hour
_PLANE_DELAY = 1e-12  # seconds: 0.1 mm of PTFE line, there and back

StandardChange = tuple[np.ndarray | float, np.ndarray | float]
"""The change of a standard's Γ and of its ε."""


@dataclass(frozen=True)
class Prior:
    """The effect of one fault, at the size of one standard deviation.

    A fault changes what the standards really were, or multiplies all readings that are taken after
    the standards by 1 + `drift`, or adds `reading_change` to the sample's readings in a line.
    """

    name: str  # its row of the budget, a colon and a detail
    change_standard: Callable[[Standard], StandardChange] | None = None
    drift: np.ndarray | complex = 0.0
    reading_change: np.ndarray | None = None  # with the shape (S-parameters, frequencies)
    is_stated: bool = False  # whether the user gave its size, so that no check may reduce it

    def standard_changes(self, standards: Sequence[Standard]) -> np.ndarray:
        """Return the changes of the standards' Γ and ε: (2, standards, frequencies)."""
        changes = np.zeros((2, len(standards), len(standards[0].gamma)), complex)
        if self.change_standard:
            for index, standard in enumerate(standards):
                changes[0, index], changes[1, index] = self.change_standard(standard)
        return changes


def uncalibrated_priors(frequency: np.ndarray, stated: Mapping[str, float]) -> list[Prior]:
    """Return the priors of a sweep that something else has referred to the probe's aperture.

    If the user states any uncertainty, as for a simulated sweep, nothing more is assumed.
    """
    if set(stated) - {"bench"}:
        return _drift_priors(frequency, stated) if "drift" in stated else []
    priors = [Prior(f"{REFERENCE_PLANE}: delay", drift=-2j * np.pi * frequency * _PLANE_DELAY)]
    for prior in _drift_priors(frequency, {}):
        priors.append(Prior(f"{REFERENCE_PLANE}: {prior.name}", drift=prior.drift))
    return priors


def calibrated_priors(
    redundancy: Redundancy,
    radius: float,
    stated: Mapping[str, float],
    own_materials: Collection[str],
) -> list[Prior]:
    """Return the priors of a probe of this outer `radius` that was calibrated with standards.

    An uncertainty that the user has `stated` replaces the prior of the same name.
    """
    calibration = redundancy.calibration
    f = calibration.frequency
    priors = [] if redundancy.spare else _short_gap_priors(redundancy)
    # Measuring the standards again shows their contact and the drift, so it replaces all three.
    is_repeated = "repeatability" in stated
    if "drift" in stated or not is_repeated:
        priors += _drift_priors(f, stated)
    if "short" in stated or not is_repeated:
        priors += _short_priors(f, radius, stated)
    if not is_repeated:
        for index in redundancy.base:
            priors += _contact_priors(redundancy.standards[index])
    if "temperature" not in stated:
        priors.append(Prior("temperature: rough", partial(_warm, calibration, own_materials)))
    if not is_size_known(calibration, stated):
        priors.append(Prior(ROUGH_SIZE, _enlarge_probe))
    return priors


def _short_gap_priors(redundancy: Redundancy) -> list[Prior]:
    """Return a prior for air under the short, if the error terms themselves show any."""
    impedance = estimate_gap_impedance(redundancy)
    if impedance is None:
        return []
    largest = abs(impedance).max()
    if largest > limits.MIN_SHORT_GAP_IMPEDANCE_TO_WARN:
        notify(
            "calibration-fault",
            f"the error terms show air under the short, of {_LINE_IMPEDANCE * largest:.2g} ohm "
            "at the lowest frequency, which is counted as uncertain; press it on and measure "
            "it again",
        )
    return [Prior("short: gap", partial(_add_to_short, impedance))]


def _drift_priors(f: np.ndarray, stated: Mapping[str, float]) -> list[Prior]:
    """Return the drifts of the cable's delay and loss, and of the analyser's gain and phase.

    A stated delay scales the other three too, since all come of the same warming and handling.
    """
    scale = stated.get("drift", ORDINARY_BENCH["drift"]) / ORDINARY_BENCH["drift"]
    drifts = {
        "delay": -2j * np.pi * f * ORDINARY_BENCH["drift"],
        "loss": _CABLE_LOSS * f,
        "gain": np.full(len(f), _ANALYSER_DRIFT),
        "phase": np.full(len(f), 1j * _ANALYSER_DRIFT),
    }
    return [
        Prior(f"drift: {name}", drift=scale * drift, is_stated="drift" in stated)
        for name, drift in drifts.items()
        if scale
    ]


def _short_priors(f: np.ndarray, radius: float, stated: Mapping[str, float]) -> list[Prior]:
    """Return the short's resistance and the inductance of its sag. A stated one scales both."""
    scale = stated.get("short", ORDINARY_BENCH["short"]) / ORDINARY_BENCH["short"]
    impedances = {
        "resistance": np.full(len(f), ORDINARY_BENCH["short"] / _LINE_IMPEDANCE),
        "sag": 2j * np.pi * f / LIGHT_SPEED * _FOIL_SAG * radius,
    }
    return [
        Prior(f"short: {name}", partial(_add_to_short, scale * z), is_stated="short" in stated)
        for name, z in impedances.items()
        if scale
    ]


def _contact_priors(liquid: Standard) -> list[Prior]:
    """Return the errors in a liquid standard's ε. A short and air have none.

    Bubbles and impurity scale ε. Only the vessel's reflections change its phase, by half as much.
    """
    if liquid.eps is None or (liquid.eps == 1).all():
        return []
    size = ORDINARY_BENCH["repeatability"]
    return [
        Prior(f"repeatability: {liquid.label} {part}, roughly", partial(_scale_eps, liquid, share))
        for part, share in (("real", size), ("imaginary", 0.5j * size))
    ]


def _add_to_short(impedance: np.ndarray, standard: Standard) -> StandardChange:
    """Put a small normalised impedance in series with a short, and leave other standards alone."""
    return (-2 * impedance * standard.gamma if standard.eps is None else 0.0), 0.0


def _scale_eps(liquid: Standard, share: complex, standard: Standard) -> StandardChange:
    """Change the ε of one liquid by a share of itself, and leave other standards alone."""
    if standard.label != liquid.label or standard.eps is None:
        return 0.0, 0.0
    return _change_eps(standard, share * standard.eps)


def _warm(
    calibration: MeasuredCalibration, own_materials: Collection[str], standard: Standard
) -> StandardChange:
    """Warm a built-in liquid by the ordinary error of a room's temperature."""
    if standard.eps is None or standard.name in own_materials:
        return 0.0, 0.0
    celsius = calibration.standard_temperature(standard)
    slope = change_per_kelvin(standard.name, celsius, calibration.frequency)
    return _change_eps(standard, ORDINARY_BENCH["temperature"] * slope)


def _change_eps(standard: Standard, change: np.ndarray) -> StandardChange:
    return standard.gamma_after_eps_change(change) - standard.gamma, change


def _enlarge_probe(standard: Standard) -> StandardChange:
    return standard.gamma_after_size_change(ORDINARY_BENCH["size"]) - standard.gamma, 0.0
