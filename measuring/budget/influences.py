"""How the model and the standards move when a thickness, the temperature or a radius is off."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from campaigns.cases.fixtures.probe import LENGTHS
from fem.probe.shape import LINE
from measuring.budget.priors import OF_STANDARDS, standard_errors
from measuring.calibrating.record import MeasuredCalibration, Standard
from measuring.calibrating.standards import defined_materials, recomputed
from measuring.models.protocol import ResponseModel
from metrology.arguments import as_number
from metrology.base.errors import InputError
from metrology.base.points import Points
from metrology.materials.dispersion import raised
from metrology.materials.liquids import built_in
from metrology.units import suggestion
from surrogates.axis_names import is_permeability

GENERAL = ("noise", "temperature", "size", *OF_STANDARDS)


@dataclass(frozen=True)
class Parabola:
    """Values against a shift in standard deviations, through those at -1, 0 and +1."""

    odd: np.ndarray
    even: np.ndarray | float = 0.0

    @classmethod
    def through(
        cls, below: np.ndarray, nominal: np.ndarray | None, above: np.ndarray
    ) -> "Parabola":
        return cls((above - below) / 2, 0.0 if nominal is None else (above + below) / 2 - nominal)

    def __call__(self, shift: float) -> np.ndarray:
        return shift * self.odd + shift**2 * self.even

    @property
    def rms(self) -> np.ndarray:
        """Of its two parts, over a standard normal shift."""
        odd, even = (np.array([x.real, x.imag]) for x in (self.odd, self.even + 0 * self.odd))
        return np.sqrt(odd**2 + 3 * even**2)


def require_known(stated: Mapping[str, float], names: Collection[str], owner: str) -> None:
    for name, value in stated.items():
        if not 0 <= as_number(value, name) < np.inf:
            raise InputError(f"the uncertainty of {name} must be zero or more")
        if name not in names:
            hint = suggestion(name, names)
            raise InputError(f"{owner} has no {name} that could be uncertain; {hint}")


def fixed_parameters(model: ResponseModel) -> dict[str, str]:
    """Those that are one number, and each stated permeability, by the name that users give them."""
    sources = model.fixture.sources
    thickness = model.fixture.sample_thickness
    names = {name: name for name in sources} | ({"thickness": thickness} if thickness else {})
    fixed = {name: p for name, p in names.items() if isinstance(sources[p], float | complex)}
    magnetic = [name for name, s in sources.items() if is_permeability(name) and callable(s)]
    fixed |= {p: p for p in magnetic} | ({"mu": magnetic[0]} if len(magnetic) == 1 else {})
    return fixed | {name: name for name in model.case.fixed_lengths}


def shifted(
    model: ResponseModel, known: Points, name: str, by: float
) -> tuple[ResponseModel, Points]:
    """The model itself if only the points change, or nothing does."""
    if name in known:
        return model, {**known, name: known[name] + by}
    if name == "temperature":
        return (_warmer(model, by) if model.stored_case else model), known
    if name == "size":
        if abs(by) >= 0.5 or not model.kind.has_aperture:
            raise InputError("the uncertainty of size is a small share of a probe's, such as 0.01")
        return model.solving(model.probe.resized(1 + by)).for_differences, known
    if name in model.case.fixed_lengths:
        return _with_parameter_shifted(model, name, by), known
    parameter = fixed_parameters(model)[name]
    value = model.fixture.sources[parameter]
    if callable(value):
        return model.solving(model.fixture.with_sources(**{parameter: raised(value, by)})), known
    assert isinstance(value, float | complex)
    if abs(by) >= (0.2 if name in LINE else 1) * abs(value):
        raise InputError(f"the uncertainty of {name} is too large a part of its value to propagate")
    variant = model.solving(model.fixture.with_sources(**{parameter: value + by}))
    return (variant.for_differences if name in LINE else variant), known


def standard_shifts(
    model: ResponseModel,
    calibration: MeasuredCalibration,
    known: Points,
    stated: Mapping[str, float],
) -> dict[str, Parabola]:
    """By influence, the change of the standards' Γ and ε, with shape (2, standards, n)."""
    errors = standard_errors(calibration, stated, defined_materials(model))
    parabolas = {name: Parabola(error) for name, error in errors.items()}

    def moved(name: str, by: float) -> np.ndarray:
        variant, points = shifted(model, known, name, by)
        standards = calibration.standards
        return values_of([recomputed(variant, s, calibration.frequency, points) for s in standards])

    for name, u in stated.items():
        if u and (name in (*LENGTHS, "insulator", "size") or _changes_probe(model, name, u)):
            parabolas[name] = Parabola.through(moved(name, -u), None, moved(name, u))
    return parabolas


def values_of(standards: Collection[Standard]) -> np.ndarray:
    """Their Γ and ε, with shape (2, standards, n)."""
    return np.swapaxes(
        [[s.gamma, 0 * s.gamma if s.eps is None else s.eps] for s in standards], 0, 1
    )


def _with_parameter_shifted(model: ResponseModel, name: str, by: float) -> ResponseModel:
    case = model.case
    try:
        fixture = case.with_known({name: case.fixed_lengths[name] + by}).fixture
    except InputError:
        if by > 0:
            raise
        fixture = case.fixture  # a gap of zero can only grow
    fitted = {n: s for n, s in model.fixture.sources.items() if s != case.fixture.sources.get(n)}
    return model.solving(fixture.with_sources(**fitted))


def _changes_probe(model: ResponseModel, name: str, u: float) -> bool:
    is_named = model.stored_case and name in model.case.fixed_lengths
    return (
        bool(is_named)
        and _with_parameter_shifted(model, name, u).probe.bare() != model.probe.bare()
    )


def _warmer(model: ResponseModel, by: float) -> ResponseModel:
    fixture = model.fixture
    defined = defined_materials(model)
    warmer = {
        parameter: built_in(source.name, model.temperature + by) or source
        for parameter, source in fixture.sources.items()
        if callable(source) and source.name not in defined
    }
    changed = fixture.with_sources(**warmer)
    return model if changed == fixture else model.solving(changed)
