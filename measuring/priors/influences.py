"""How the model and the standards change when an influence quantity is not as stated.

An influence is an input other than the readings, such as a thickness, the temperature or a
radius. Solving the model is expensive, so each influence is evaluated only at plus and minus one
standard uncertainty, and is interpolated between those by a `Parabola`.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from campaigns.cases.fixtures.probe.dimensions import LENGTHS
from fem.probe.shape import LINE_PARAMETERS
from measuring.calibration.names import defined_materials
from measuring.calibration.record import MeasuredCalibration, Standard
from measuring.calibration.standards import simulate_standard
from measuring.models.protocol import ResponseModel
from measuring.priors.standards import STANDARD_INFLUENCES, standard_errors
from metrology.arguments import as_number
from metrology.base.errors import InputError
from metrology.base.points import Points
from metrology.materials.dispersion import offset_real_part
from metrology.materials.liquids import find_built_in_material
from metrology.units import suggest_alternatives
from surrogates.axis_names import is_permeability

GENERAL_INFLUENCES = ("noise", "temperature", "size", "bench", *STANDARD_INFLUENCES)
"""The uncertainties that can be stated for any model."""

PROBE_PRIORS = ("gap", "flange")
LINE_PRIORS = ("calibration", "length", "width", "gap", "gaps")
"""Those that replace an assumed error, unless the model has a parameter of the same name."""


@dataclass(frozen=True)
class Parabola:
    """The change linear·s + quadratic·s² for a shift of s standard deviations."""

    linear: np.ndarray
    quadratic: np.ndarray | float = 0.0

    @classmethod
    def through(cls, below: np.ndarray, nominal: np.ndarray | None, above: np.ndarray) -> Self:
        """Fit the values at s = -1, 0 and +1. Without `nominal` the result is a straight line."""
        return cls((above - below) / 2, 0.0 if nominal is None else (above + below) / 2 - nominal)

    def __call__(self, shift: float) -> np.ndarray:
        return shift * self.linear + shift**2 * self.quadratic

    @property
    def rms(self) -> np.ndarray:
        """The rms change of the real and the imaginary part, for a normal s (so E[s⁴] = 3)."""
        quadratic = np.broadcast_to(self.quadratic, self.linear.shape)
        return np.sqrt(absolute_parts(self.linear) ** 2 + 3 * absolute_parts(quadratic) ** 2)


def absolute_parts(change: np.ndarray) -> np.ndarray:
    """Return |real part| and |imaginary part| along a new first axis, as a budget holds them."""
    return abs(np.array([change.real, change.imag]))


def require_known_influences(
    stated: Mapping[str, float], names: Collection[str], owner: str
) -> None:
    """Refuse a stated uncertainty that is negative, or whose name is not among `names`."""
    for name, value in stated.items():
        if not 0 <= as_number(value, name) < np.inf:
            raise InputError(f"the uncertainty of {name} must be zero or more")
        if name not in names:
            hint = suggest_alternatives(name, names)
            raise InputError(f"{owner} has no {name} that could be uncertain; {hint}")


def fixed_parameters(model: ResponseModel) -> dict[str, str]:
    """Map each fixed value of a case that may be uncertain to the fixture's name for it.

    These are the values that are one number, and the stated permeabilities. The keys are the
    names that users type, which include the short forms "thickness" and "mu".
    """
    sources = model.fixture.sources
    names = {name: name for name in sources}
    if model.fixture.sample_thickness:
        names["thickness"] = model.fixture.sample_thickness
    fixed = {name: own for name, own in names.items() if isinstance(sources[own], float | complex)}
    magnetic = [name for name in sources if is_permeability(name) and callable(sources[name])]
    fixed |= {name: name for name in magnetic}
    if len(magnetic) == 1:
        fixed["mu"] = magnetic[0]
    return fixed | {name: name for name in model.case.fixed_lengths}


def perturb_model(
    model: ResponseModel, known: Points, name: str, change: float
) -> tuple[ResponseModel, Points]:
    """Return the model and its known values, with `change` added to the influence `name`.

    The very same model is returned if only the known values change, or if nothing does.
    """
    if name in known:
        return model, {**known, name: known[name] + change}
    if name == "temperature":
        return (_change_temperature(model, change) if model.stored_case else model), known
    if name == "size":
        if abs(change) >= 0.5 or not model.fixture_type.is_probe:
            raise InputError("the uncertainty of size is a small share of a probe's, such as 0.01")
        return model.with_fixture(model.probe.scaled_by(1 + change)).for_differences, known
    if name in model.case.fixed_lengths:
        return _change_named_length(model, name, change), known
    parameter = fixed_parameters(model)[name]
    value = model.fixture.sources[parameter]
    if callable(value):  # a material that depends on frequency
        changed = model.fixture.with_sources(**{parameter: offset_real_part(value, change)})
        return model.with_fixture(changed), known
    assert isinstance(value, float | complex)
    # The radii of the feed line must stay well apart, so they have the closer limit.
    if abs(change) >= (0.2 if name in LINE_PARAMETERS else 1) * abs(value):
        raise InputError(f"the uncertainty of {name} is too large a part of its value to propagate")
    variant = model.with_fixture(model.fixture.with_sources(**{parameter: value + change}))
    return (variant.for_differences if name in LINE_PARAMETERS else variant), known


def perturb_standards(
    model: ResponseModel,
    calibration: MeasuredCalibration,
    known: Points,
    stated: Mapping[str, float],
) -> dict[str, Parabola]:
    """Return, for each influence, how it changes the standards' reflection and permittivity.

    The changes have the shape (2, standards, frequencies). An influence that changes the probe
    itself needs the standards to be simulated again.
    """
    errors = standard_errors(calibration, stated, defined_materials(model))
    parabolas = {name: Parabola(error) for name, error in errors.items()}

    def simulate(name: str, change: float) -> np.ndarray:
        variant, points = perturb_model(model, known, name, change)
        return stack_standard_values(
            [
                simulate_standard(variant, s, calibration.frequency, points)
                for s in calibration.standards
            ]
        )

    for name, u in stated.items():
        if u and (name in (*LENGTHS, "insulator", "size") or _changes_probe(model, name, u)):
            parabolas[name] = Parabola.through(simulate(name, -u), None, simulate(name, u))
    return parabolas


def stack_standard_values(standards: Collection[Standard]) -> np.ndarray:
    """Return the standards' Γ and ε with the shape (2, standards, frequencies).

    A short has no permittivity, and gets zero.
    """
    values = [[s.gamma, np.zeros_like(s.gamma) if s.eps is None else s.eps] for s in standards]
    return np.swapaxes(values, 0, 1)


def _change_named_length(model: ResponseModel, name: str, change: float) -> ResponseModel:
    """Change a length of the case's [parameters], and keep what the calibration has fitted."""
    case = model.case
    try:
        fixture = case.with_known({name: case.fixed_lengths[name] + change}).fixture
    except InputError:
        if change > 0:
            raise
        fixture = case.fixture  # a gap of zero can only grow
    fitted = {n: s for n, s in model.fixture.sources.items() if s != case.fixture.sources.get(n)}
    return model.with_fixture(fixture.with_sources(**fitted))


def _changes_probe(model: ResponseModel, name: str, change: float) -> bool:
    """Tell whether a named length belongs to the probe itself, and not only to its sample."""
    if not (model.stored_case and name in model.case.fixed_lengths):
        return False
    return (
        _change_named_length(model, name, change).probe.on_standard() != model.probe.on_standard()
    )


def _change_temperature(model: ResponseModel, kelvin: float) -> ResponseModel:
    """Warm the built-in materials of a case. The user's own have no law of temperature."""
    fixture = model.fixture
    own_materials = defined_materials(model)
    warmer = {
        parameter: find_built_in_material(source.name, model.temperature + kelvin) or source
        for parameter, source in fixture.sources.items()
        if callable(source) and source.name not in own_materials
    }
    changed = fixture.with_sources(**warmer)
    return model if changed == fixture else model.with_fixture(changed)
