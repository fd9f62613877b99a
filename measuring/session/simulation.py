"""The probe of the simulated analyser: what it touches, and the mistakes that can be made with it.

The probe's reflection comes from a *model*: the solver, or a *table* fitted to its results. The
model's *axes* are the inputs that it gives as ranges, such as a thickness. The mistakes are rough
imitations, which are large enough to be recognised.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from measuring.calibration.names import parse_standard, standard_material
from measuring.calibration.standards import read_standard, simulate_standard
from measuring.models.protocol import ResponseModel
from measuring.models.table import TableModel
from metrology.base.errors import InputError
from metrology.base.notices import withhold_notices
from metrology.instruments.simulated import SAMPLE, SimulatedAnalyser
from metrology.reading.sweep import Sweep

_STAND_IN_SHEET = "4.4-0.1j"  # about the permittivity of FR-4
_BUBBLE_SHARE = 0.2  # of the aperture's capacitance, which is then that of air
_GAP_SHARE = 0.03  # of the field's path, which then runs through air
_POOR_SHORT = "15"  # the permittivity that foil resembles if it does not quite touch
_WARMING_KELVIN = 15.0
_CABLE_SHIFT_SECONDS = 10e-12  # there and back, as from a millimetre more of cable

MAX_PERMITTIVITY = 1000
"""The largest that is simulated, which is far above that of any liquid."""
MISTAKES = {
    "bubble": "an air bubble",
    "gap": "an air gap",
    "poor short": "a poor short",
    "warm": f"a liquid {_WARMING_KELVIN:g} °C too warm",
    "cable": "a moved cable",
}
"""The words for each mistake, by its name."""


@dataclass(frozen=True)
class Scene:
    """What the user has chosen to simulate.

    Attributes:
        material: What is on the probe, or None for whatever the session asks for.
        mistake: A key of `MISTAKES`, or None.
        thickness: That of a sheet in metres, or None for the middle of the model's range.
    """

    material: str | None = None
    mistake: str | None = None
    thickness: float | None = None


class SimulatedProbe(SimulatedAnalyser):
    """A simulated analyser with the probe of `model`, which at first touches `material`."""

    def __init__(self, model: ResponseModel, material: str) -> None:
        super().__init__(self._reflect, material)
        self.scene = Scene()
        self._model = model
        self._is_sample = False
        self._is_in_place = False
        self._compute_once = lru_cache(32)(self._compute_reflection)

    def present(self, name: str, is_sample: bool, is_in_place: bool) -> str:
        """Put the scene's material on the probe, or else the one so named, and say what is there.

        A sample takes the place of the model's unknown material. A standard lies there too if it
        `is_in_place`, and otherwise on the bare probe.
        """
        material = self.scene.material or name
        is_on_bare_probe = material.lower() == "short" or self.scene.material == "air"
        self._is_sample = is_sample and not is_on_bare_probe
        self._is_in_place = is_in_place
        self.extra_delay = _CABLE_SHIFT_SECONDS if self.scene.mistake == "cable" else 0.0
        remark = ""
        if self._is_sample and not self.scene.material and not self._knows(name):
            material = SAMPLE if self._model.probe.faces_one_material else _STAND_IN_SHEET
            remark = f", in place of the unknown material {name!r}"
        self.touching = material
        with withhold_notices():
            return f"{_describe_material(material)}{self._describe_mistake()}{remark}"

    def _knows(self, name: str) -> bool:
        """Return whether a sample's name is a material. A number such as a date is not."""
        try:
            with withhold_notices():
                material = standard_material(self._model, name.lower(), self._model.temperature)
        except InputError:
            return False
        return bool(1 <= material(np.array([1e9]))[0].real <= MAX_PERMITTIVITY)

    def _describe_mistake(self) -> str:
        """Return the words for the scene's mistake, which say so if it can have no effect."""
        mistake = self.scene.mistake
        if mistake is None:
            return ""
        temperature = self._model.temperature
        material = parse_standard(self._model, self.touching, temperature).material
        warmer = parse_standard(self._model, self.touching, temperature + _WARMING_KELVIN).material
        f = np.array([1e9])
        has_effect = {
            "bubble": material is not None and material(f)[0] != 1,
            "gap": material is not None and material(f)[0] != 1,
            "poor short": material is None,
            "warm": material is not None and warmer is not None and warmer(f)[0] != material(f)[0],
            "cable": True,
        }
        if has_effect[mistake]:
            return f", with {MISTAKES[mistake]}"
        return f" ({MISTAKES[mistake]} has no effect on it)"

    def _reflect(self, name: str, frequency: np.ndarray) -> np.ndarray:
        grid = frequency.tobytes()  # since an array cannot be the key of a cache
        with withhold_notices():  # the simulation's own notices are not about the measurement
            return self._compute_once(name, grid, self.scene, self._is_sample, self._is_in_place)

    def _compute_reflection(
        self, name: str, grid: bytes, scene: Scene, is_sample: bool, is_in_place: bool
    ) -> np.ndarray:
        """Return Γ at the aperture. An axis that has no value is at the middle of its range."""
        f = np.frombuffer(grid)
        probe = self._model.for_band(f)
        # An axis maps up to two coordinates, each from 0 to 1, onto its range.
        centre = np.full((2, len(f)), 0.5)
        points = {key: axis.from_unit(centre, f=f) for key, axis in self._model.axes.items()}
        if scene.thickness is not None and "thickness" in points:
            points["thickness"] = np.full(len(f), scene.thickness)
        temperature = self._model.temperature
        if scene.mistake == "warm":
            temperature += _WARMING_KELVIN
        if is_sample:
            eps = standard_material(self._model, name.lower(), temperature)(f)
            points |= {"f": f, "eps": _add_air(eps, scene.mistake)}
            if isinstance(probe, TableModel) and not probe.table.region.contains(points).all():
                probe = probe.with_fixture(probe.fixture)  # the solver, which has no such limits
            return probe.prepare_near(points).response(points)
        if name == "short" and scene.mistake == "poor short":
            name = _POOR_SHORT
        standard = read_standard(probe, name, Sweep(f, 0 * f), temperature, is_in_place)
        if standard.eps is not None:
            standard = replace(standard, eps=_add_air(standard.eps, scene.mistake))
        known = {key: points[key] for key in points if is_in_place and key != "eps"}
        return simulate_standard(probe, standard, f, known).gamma


def _add_air(eps: np.ndarray, mistake: str | None) -> np.ndarray:
    """Return the permittivity that the probe sees. A bubble is in parallel, and a gap in series."""
    if mistake == "bubble":
        return (1 - _BUBBLE_SHARE) * eps + _BUBBLE_SHARE
    if mistake == "gap":
        return 1 / ((1 - _GAP_SHARE) / eps + _GAP_SHARE)
    return eps


def _describe_material(name: str) -> str:
    if name[0].isdigit():
        return f"a material with ε = {name}"
    return {"open": "air", "short": "the short"}.get(name, name)
