"""Find how a fixture that differs from its drawing changes the response and the measured ε.

If a dimension p is larger by Δp than the case says, the response changes by ΔS = ∂S/∂p·Δp. An
inversion with the case as it is then errs by Δε = ΔS/(∂S/∂ε), or for several S-parameters by the
least-squares solution of that. A calibration is made on the same wrong probe, so it takes out of ΔS
whatever an error box can explain of the standards' own changes.

The derivatives come from the solution itself wherever one mesh can be stretched along p, and
otherwise from central differences between two meshes. A *case* is the user's description of a
*fixture*: a probe, a coaxial line or a waveguide. *Responses* are stacked here along a first axis,
with the sample's first and then each standard's.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from campaigns.cases.derivatives import surround_points
from campaigns.cases.fixtures.probe.fixture import Probe
from campaigns.cases.fixtures.probe.square_flange import check_resonance
from campaigns.cases.fixtures.protocol import Fixture
from campaigns.cases.parameters import NAMED_PREFIX
from campaigns.cases.value_types import Span
from campaigns.designing.variations import SAMPLE_AXIS, Dimension, NominalCase
from measuring.calibration.methods import METHODS, select_method
from measuring.calibration.record import Standard
from measuring.calibration.standards import build_standard, simulate_standard
from measuring.models.first_order import STRETCH, FirstOrderModel
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.base.points import Points
from metrology.base.progress import report_progress
from metrology.materials.dispersion import warn_outside_band
from metrology.methods.error_terms import remove_error_terms
from metrology.reading.sweep import Sweep
from surrogates.sensitivity import relative_eps_change

# The steps of a difference between two meshes, as shares of the dimension, in the order in which
# they are tried. The first moves the response about a thousand times as far as a probe's mesh errs.
_MESH_STEPS = (1e-2, 2e-3)
# A step is too large if the second difference is over this share of the first. At this share, a
# response with one pole nearby has its slope wrong by 0.25 %.
_MAX_BEND = 0.05
# A change of more than this share of a dimension is warned of. For a response that follows a power
# of the dimension, the second order is then about a tenth of the first.
_MAX_SMALL_SHARE = 0.2
_CALIBRATION_STEP = 1e-4  # of a change, for the central difference through the calibration
_SAME_REFLECTION = 1e-9  # standards that are this close differ only by rounding


@dataclass(frozen=True)
class Effect:
    """What one dimension's `change` does at each frequency, to first order."""

    name: str
    change: float
    unit: str  # the SI unit of `change`
    gamma: np.ndarray  # the change of Γ, or of S11
    eps: np.ndarray  # the error in the measured ε, without a calibration
    calibrated_eps: np.ndarray | None  # the error that a calibration leaves


def find_effects(
    nominal: NominalCase,
    frequency: np.ndarray,
    changes: Mapping[str, float],
    standards: Sequence[str] = (),
) -> list[Effect]:
    """Return the effect of each change, both before and after a calibration with any standards."""
    dimensions = {name: nominal.find_dimension(name) for name in changes}
    study = _Study(nominal, frequency, standards)
    study.check_limits()
    for name, dimension in dimensions.items():
        _check_change(nominal, name, dimension, changes[name] * dimension.share)
    report_progress("solving", 0, len(changes) + 1)
    eps_slope = study.eps_slope
    slopes = {nominal.sample: study.sample_slopes}
    for group in _group_dimensions(nominal, list(dimensions.values())):
        slopes |= study.differentiate_on_one_mesh(group)
    effects = []
    for done, (name, dimension) in enumerate(dimensions.items(), 1):
        report_progress("solving", done, len(changes) + 1)
        change = changes[name] * dimension.share
        slope = slopes.get(dimension.key)
        if slope is None:
            slope = study.differentiate_between_meshes(name, dimension, change)
        moved = slope * change
        calibrated = None
        if standards:
            calibrated = relative_eps_change(study.calibrate_change(moved), eps_slope)
        gamma = moved[0].reshape(len(frequency), -1)[:, 0]
        error = relative_eps_change(moved[0], eps_slope)
        effects.append(Effect(name, changes[name], dimension.unit, gamma, error, calibrated))
    return effects


def _check_change(nominal: NominalCase, name: str, dimension: Dimension, change: float) -> None:
    """Refuse a dimension that the fixture does not use, and warn of a change that is not small."""
    if dimension.is_material:
        return
    if 0 < _MAX_SMALL_SHARE * abs(dimension.value) < abs(change):
        notify(
            "large-change",
            f"{name} changes by {abs(change / dimension.value):.0%} of its value, so first order "
            "is only a rough guide",
        )
    if _build_if_possible(nominal, dimension, change) == nominal.build_fixture():
        raise InputError(f"{name} is used in no length, so it cannot matter; leave it out")


def _build_if_possible(nominal: NominalCase, dimension: Dimension, change: float) -> Fixture | None:
    """Return the fixture with one dimension changed, or None if there is no such shape."""
    try:
        return nominal.build_fixture({dimension.key: dimension.value + change})
    except InputError:
        return None


def _group_dimensions(
    nominal: NominalCase, dimensions: list[Dimension]
) -> Iterator[list[Dimension]]:
    """Yield the sets of dimensions that may share a mesh.

    A range replaces a value's definition. So a name from [parameters] cannot be a range at the same
    time as a key or another name that may be defined by it.
    """
    distinct = {each.key: each for each in dimensions if each.key != nominal.sample}
    keys = []
    names = []
    for dimension in distinct.values():
        if not dimension.is_material and not _can_be_range(dimension):
            continue
        if not dimension.key.startswith(NAMED_PREFIX):
            keys.append(dimension)
        elif nominal.is_derived(dimension):
            yield [dimension]
        else:
            names.append(dimension)
    yield from filter(None, (keys, names))


def _can_be_range(dimension: Dimension) -> bool:
    """Tell whether a number can move both ways. At zero, a gap or a pin comes into being."""
    return dimension.unit != "S/m" and dimension.value != 0 and not dimension.value.imag


@dataclass(frozen=True, eq=False)
class _Study:
    """A nominal case at some frequencies, with the names of the standards that calibrate it."""

    nominal: NominalCase
    frequency: np.ndarray
    standard_names: Sequence[str]

    def check_limits(self) -> None:
        """Refuse standards that cannot calibrate, and warn of a second mode or a resonance."""
        warn_outside_band(self.nominal.material, self.frequency)
        self._model.fixture.check_limits(self._points)
        if isinstance(self._model.fixture, Probe):
            check_resonance(self._model.fixture, self._points)
        if not self.standard_names:
            return
        if not self._model.fixture.is_probe:
            raise InputError("`calibrated` is for probes; a line is calibrated at its own ports")
        select_method(None, list(self.standard_names), fits_size=False)
        for first, second in combinations(self._standards, 2):
            if abs(first.gamma - second.gamma).max() < _SAME_REFLECTION:
                raise InputError(f"{first.name} and {second.name} are alike; leave one of them out")

    @cached_property
    def sample_slopes(self) -> np.ndarray:
        """The derivatives of the responses by the sample's ε, which no standard depends on."""
        moved = self._simulate(self._model, {SAMPLE_AXIS: self._points[SAMPLE_AXIS] + 1})
        return moved - self._responses

    @property
    def eps_slope(self) -> np.ndarray:
        """The sample's ∂S/∂ε, with shape (frequencies, outputs)."""
        return self.sample_slopes[0].reshape(len(self.frequency), -1)

    def differentiate_on_one_mesh(self, dimensions: list[Dimension]) -> dict[str, np.ndarray]:
        """Return the responses' derivatives, by key, for the dimensions that stretch a mesh."""
        stretched = [each for each in dimensions if self._stretch([each])]
        together = self._stretch(stretched) if stretched else None
        groups = [stretched] if together else [[each] for each in stretched]
        slopes = {}
        for group in groups:
            model = together or self._stretch(group)
            assert model
            try:
                unmoved = self._simulate(model, model.centre)
            except InputError:  # A guide near a higher mode's cutoff cannot be stretched.
                continue
            for dimension, (axis, values) in zip(group, model.centre.items(), strict=True):
                # The model is linear, so a step of any size gives its slope.
                moved = self._simulate(model, {**model.centre, axis: values + 1})
                slopes[dimension.key] = moved - unmoved
        return slopes

    def differentiate_between_meshes(
        self, name: str, dimension: Dimension, change: float
    ) -> np.ndarray:
        """Return the responses' derivative by a central difference.

        Where the dimension can move only one way, or the response has a kink, return the mean slope
        over the whole `change` instead.
        """
        for share in _MESH_STEPS if dimension.value else ():
            step = share * abs(dimension.value)
            fixtures = [_build_if_possible(self.nominal, dimension, s) for s in (step, -step)]
            if all(fixtures):
                above, below = (self._simulate_fixture(each) for each in fixtures if each)
                bend = np.linalg.norm(above + below - 2 * self._responses)
                if bend <= _MAX_BEND * np.linalg.norm(above - below):
                    return (above - below) / (2 * step)
        for step in change, -change:
            fixture = _build_if_possible(self.nominal, dimension, step)
            if fixture:
                how = "the whole change" if step == change else "the opposite change, negated"
                notify(
                    "no-derivative",
                    f"{name} is at a limit of the shape, or too weak or too uneven in its effect "
                    f"to differentiate, so its rows come from solving {how}",
                )
                return (self._simulate_fixture(fixture) - self._responses) / step
        raise InputError(f"the shape is impossible if {name} changes that much either way")

    def calibrate_change(self, changes: np.ndarray) -> np.ndarray:
        """Return the change of the sample's calibrated Γ, for small changes of all the responses.

        The standards' changed reflections are read, and their nominal ones are assumed.
        """
        method = METHODS[select_method(None, list(self.standard_names), fits_size=False)]
        step = _CALIBRATION_STEP / max(abs(changes).max(), 1.0)
        above, below = (
            remove_error_terms(true[0], *method.error_terms(true[1:], self._responses[1:]))
            for true in (self._responses + step * changes, self._responses - step * changes)
        )
        return (above - below) / (2 * step)

    @cached_property
    def _points(self) -> Points:
        return {"f": self.frequency, SAMPLE_AXIS: self.nominal.material(self.frequency)}

    @cached_property
    def _model(self) -> FirstOrderModel:
        """The model of the fixture as it is drawn."""
        case = self.nominal.case
        fixture = self.nominal.build_fixture()
        return FirstOrderModel(case, fixture, case.settings.tolerance or fixture.tolerances.invert)

    @cached_property
    def _standards(self) -> list[Standard]:
        # Nothing was measured, so the sweep only carries the frequencies.
        sweep = Sweep(self.frequency, np.zeros(len(self.frequency), complex))
        model = self._model
        return [
            build_standard(model, name, sweep, model.temperature, {})
            for name in self.standard_names
        ]

    @cached_property
    def _responses(self) -> np.ndarray:
        return self._simulate(self._model, {})

    def _simulate(self, model: FirstOrderModel, values: Points) -> np.ndarray:
        """Return the responses of the sample and the standards, at these values of the axes."""
        sample = model.prepare_near(self._points).response({**self._points, **values})
        known = {axis: each for axis, each in values.items() if axis != SAMPLE_AXIS}
        standards = (
            simulate_standard(model, each, self.frequency, known) for each in self._standards
        )
        return np.array([sample, *(each.gamma for each in standards)])

    def _simulate_fixture(self, fixture: Fixture) -> np.ndarray:
        return self._simulate(replace(self._model, _fixture=fixture), {})

    def _stretch(self, dimensions: list[Dimension]) -> FirstOrderModel | None:
        """Return a model whose axes are these dimensions, or None if no one mesh serves them."""
        spans = {
            each.key: Span(*sorted(each.value.real * (1 + sign * STRETCH) for sign in (-1, 1)))
            for each in dimensions
            if not each.is_material
        }
        try:
            fixture = self.nominal.build_fixture(spans)
        except InputError:
            return None
        centre = {}
        for each in dimensions:
            if each.is_material:
                fixture = fixture.with_sources(**{each.key: each.key})
                centre[each.key] = each.value(self.frequency)
            elif isinstance(axis := fixture.sources.get(each.key), str):
                centre[axis] = np.full(len(self.frequency), each.value.real)
            else:
                return None
        steps = {axis: STRETCH * abs(values) for axis, values in centre.items()}
        shapes = surround_points({**self._points, **centre}, steps)
        if fixture.meshing_axes or fixture.find_crossing(shapes):
            return None
        return replace(self._model, _fixture=fixture, centre=centre)
