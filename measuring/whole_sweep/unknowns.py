"""The unknowns of a whole-sweep fit, and the conversions between their three forms.

- The *variables* are the real vector `x` that the optimiser varies. Most are logarithms.
- The *axes* are the forward model's inputs: a complex ε or a length, at each frequency.
- The *parameters* are what the user is told, such as eps_inf, tau_1 or thickness_m, in SI units.

The *forward model* computes the response of the probe or line. It comes from a *case*, which is the
user's description of the measurement, or from a *table* fitted to the solver's results.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from metrology.base.constants import VACUUM_PERMITTIVITY
from metrology.base.points import Points
from metrology.materials.relaxation_fit import (
    RELAXATION_TERMS,
    fit_relaxation,
    material_from_parameters,
)

MATERIAL_MODELS = ("constant", *RELAXATION_TERMS)


@dataclass(frozen=True)
class UnknownLength:
    """An unknown real value, usually a length in metres. Its one variable is its logarithm.

    Attributes:
        axis: Its name in the forward model.
        name: Its name for the user.
        low: The lower end of the searched range.
        high: The upper end of that range.
        wider_range: The range that the final result may take, if that is wider.
    """

    axis: str
    name: str
    low: float
    high: float
    wider_range: tuple[float, float] | None = None

    size = 1  # The number of variables.

    def bounds(self) -> np.ndarray:
        """Return the variable's lower and upper bound, with shape (2, 1)."""
        return np.log([[self.low - self._origin], [self.high - self._origin]])

    def evaluate(self, x: np.ndarray, frequency: np.ndarray) -> np.ndarray:
        """Return the value, repeated for each frequency."""
        return np.full(len(frequency), self._value(x))

    def parameters(self, x: np.ndarray) -> dict[str, float]:
        """Return the value by name. All are in metres, except the insulator's permittivity."""
        return {self.name if self.axis == "insulator" else f"{self.name}_m": self._value(x)}

    @property
    def _origin(self) -> float:
        """The value from which the logarithm is measured, just below a range that includes zero."""
        # An offset of 1 % of the range keeps the logarithm finite at the range's lower end.
        return 0.0 if self.low > 0 else self.low - 0.01 * (self.high - self.low)

    def _value(self, x: np.ndarray) -> float:
        return self._origin + float(np.exp(x[0]))


@dataclass(frozen=True)
class UnknownMaterial:
    """An unknown permittivity or permeability, as a function of frequency.

    A constant is ε′·(1 - j·tan δ), with the variables ln ε′ and tan δ. A relaxing material is
    ε∞ + Σ Δε/(1 + (jωτ)^(1 - α)), with the variables ε∞ and then each term's ln Δε and ln τ. The
    Cole-Cole model adds α, which is otherwise zero. A conductor adds σ in S/m as the last
    variable, and the term -jσ/(ωε₀).

    Attributes:
        axis: Its name in the forward model.
        name: Its name for the user: "eps", or such as "eps2" where there are several.
        low: The lower end of the searched range of ε′.
        high: The upper end of that range.
        model: "constant", or the name of a relaxation model.
        conducts: Whether it has a conductivity.
        band: The lowest and the highest measured frequency, in hertz.
        is_stated: Whether the range comes from the case or the table, and is not a default.
    """

    axis: str
    name: str
    low: float
    high: float
    model: str
    conducts: bool
    band: tuple[float, float]
    is_stated: bool = False

    @property
    def terms(self) -> int:
        """The number of relaxation terms."""
        return RELAXATION_TERMS.get(self.model, 0)

    @property
    def size(self) -> int:
        """The number of variables."""
        return len(self.bounds()[0])

    def bounds(self) -> np.ndarray:
        """Return the variables' lower and upper bounds, with shape (2, variables).

        The fixed bounds are generous judgements. Those of the loss reach a little below zero, so
        that noise on a lossless material does not end the fit at a bound.
        """
        if self.terms:
            # A relaxation may lie up to 30 times below the band, or 100 times above it.
            slowest, fastest = np.log(np.array([30, 0.01]) / (2 * np.pi * np.array(self.band)))
            # The bounds of ln Δε, from a negligible 0.001, and of ln τ. Those of ε∞ come first.
            each_term = [(-7, np.log(10 * self.high)), (fastest, slowest)]
            ranges = [(0.5, self.high), *each_term * self.terms]
        else:
            ranges = [(np.log(self.low), np.log(self.high)), (-0.05, 5.0)]  # ln ε′ and tan δ
        if self.model == "cole-cole":
            ranges.append((0, 0.9))  # α
        if self.conducts:
            ranges.append((-0.1, 100))  # σ in S/m
        return np.transpose(ranges)

    def evaluate(self, x: np.ndarray, frequency: np.ndarray) -> np.ndarray:
        """Return the complex permittivity at each frequency."""
        values = self._decode(x)
        if self.terms:
            return material_from_parameters(values)(frequency)
        conduction = values.get("conductivity", 0) / (2 * np.pi * frequency * VACUUM_PERMITTIVITY)
        return values["eps_real"] - 1j * (values["eps_loss"] + conduction)

    def parameters(self, x: np.ndarray) -> dict[str, float]:
        """Return the parameters under this material's name, such as eps2_inf and eps2_tau_1."""
        parameters = {}
        for key, value in self._decode(x).items():
            if key.startswith("eps") or self.name == "eps":
                parameters[key.replace("eps", self.name)] = value
            else:
                parameters[f"{self.name}_{key}"] = value
        return parameters

    def fit_spectrum(
        self, frequency: np.ndarray, eps: np.ndarray, weight: np.ndarray
    ) -> np.ndarray:
        """Return the variables whose spectrum is nearest to `eps`, by weighted least squares."""
        if self.terms:
            fit = fit_relaxation(frequency, eps, weight, self.model, self.conducts, None, starts=1)
            values = fit.parameters
            levels = [value for name, value in values.items() if name.startswith("eps")]
            taus = [value for name, value in values.items() if name.startswith("tau")]
            steps = np.maximum(-np.diff(levels), 0.05)  # Each Δε must have a logarithm.
            x = [levels[-1], *np.log(np.c_[steps, taus]).ravel()]
            x += [values[name] for name in ("alpha", "conductivity") if name in values]
        else:
            # The loss is a constant, plus σ/(ωε₀) in a conductor.
            columns = [weight]
            if self.conducts:
                columns.append(1 / (2 * np.pi * frequency * VACUUM_PERMITTIVITY) * weight)
            loss, *conductivity = np.linalg.lstsq(np.transpose(columns), -eps.imag * weight)[0]
            eps_real = max(np.average(eps.real, weights=weight**2), self.low)
            x = [np.log(eps_real), loss / eps_real, *conductivity]
        return np.clip(x, *self.bounds())

    def guess(self, level: float, loss: float) -> np.ndarray:
        """Map two numbers from 0 to 1 to the variables of a plausible material.

        `level` sets ε′ within its range. `loss` sets the loss tangent, with most values small, or
        else the relaxation times. Any α or σ starts at 0.02.
        """
        eps_real = self.low * (self.high / self.low) ** level
        if self.terms:
            # Stagger the relaxations around the top of the band, and let them share 70 % of ε′.
            exponents = 1 - loss - np.arange(self.terms) / self.terms
            taus = 30.0**exponents / (2 * np.pi * self.band[1])
            steps = np.full(self.terms, 0.7 * eps_real / self.terms)
            x = [0.3 * eps_real, *np.log(np.c_[steps, taus]).ravel()]
        else:
            x = [np.log(eps_real), loss**4]
        return np.clip(x + [0.02] * (self.size - len(x)), *self.bounds())

    def _decode(self, x: np.ndarray) -> dict[str, float]:
        """Convert the variables to parameters, with the slowest relaxation first.

        eps_1 is the static permittivity, and each further level is what the slower terms leave.
        """
        values = {}
        if self.terms:
            terms = np.exp(x[1 : 1 + 2 * self.terms]).reshape(-1, 2)
            steps, taus = terms[np.argsort(-terms[:, 1])].T
            for index, tau in enumerate(taus):
                values[f"eps_{index + 1}"] = x[0] + steps[index:].sum()
                values[f"tau_{index + 1}"] = tau
            values["eps_inf"] = x[0]
        else:
            values = {"eps_real": np.exp(x[0]), "eps_loss": np.exp(x[0]) * x[1]}
        if self.model == "cole-cole":
            values["alpha"] = x[1 + 2 * self.terms]
        if self.conducts:
            values["conductivity"] = x[-1]
        return {name: float(value) for name, value in values.items()}


@dataclass(frozen=True)
class Unknowns:
    """All unknowns of a fit. `x` holds the materials' variables, and then those of the lengths."""

    materials: Sequence[UnknownMaterial]  # each with its model and its range
    lengths: Sequence[UnknownLength]  # each with its range, in metres

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the lower and the upper bounds of `x`."""
        low, high = np.hstack([each.bounds() for each in self._all])
        return low, high

    def widen(self) -> "Unknowns":
        """Return the unknowns with the ranges that the final result may take.

        A default range only guides the search, so it is widened. A stated range is kept.
        """
        # ε′ may end at half the default's lowest value, or at ten times its highest.
        materials = [
            each if each.is_stated else replace(each, low=each.low / 2, high=10 * each.high)
            for each in self.materials
        ]
        lengths = []
        for length in self.lengths:
            low, high = length.wider_range or (length.low, length.high)
            lengths.append(replace(length, low=low, high=high))
        return Unknowns(materials, lengths)

    def axes(self, x: np.ndarray, frequency: np.ndarray) -> Points:
        """Return the forward model's inputs that `x` sets, at each frequency."""
        axes = {each.axis: each.evaluate(part, frequency) for each, part in self._split(x)}
        if "inner_radius" in axes and "outer_radius" in axes:
            # Keep the inner conductor inside the outer one, at a ratio that a real line may have.
            ratio = axes["outer_radius"] / axes["inner_radius"]
            axes["inner_radius"] = axes["outer_radius"] / ratio.clip(1.5, 8)
        return axes

    def parameters(self, x: np.ndarray) -> dict[str, float]:
        """Return the parameters of all unknowns, by name."""
        parameters: dict[str, float] = {}
        for each, part in self._split(x):
            parameters |= each.parameters(part)
        return parameters

    def parameter_jacobian(self, x: np.ndarray) -> np.ndarray:
        """Return the derivative of the parameters by `x`, with shape (parameters, variables).

        It carries the covariance of `x` over to the parameters, and is a forward difference.
        """
        # The variables are of order one, so one step of 1e-6 suits them all.
        moved = [[*self.parameters(x + step).values()] for step in 1e-6 * np.eye(len(x))]
        return np.subtract(moved, [*self.parameters(x).values()]).T / 1e-6

    def spread_guesses(self, count: int) -> list[np.ndarray]:
        """Return `count` trial vectors that cover the searched ranges evenly.

        Each comes from a point of the unit cube, with two coordinates for each material and one
        for each length. The points are an additive recurrence, which is even for any count. Its
        steps are the powers of 1/φ, where φ^(d + 1) = φ + 1 in d dimensions.
        """
        dimensions = 2 * len(self.materials) + len(self.lengths)
        phi = np.roots([1, *[0] * (dimensions - 1), -1, -1]).real.max()
        steps = phi ** -np.arange(1.0, dimensions + 1)
        guesses = []
        for index in range(count):
            shares = iter((0.5 + index * steps) % 1)
            parts = [material.guess(next(shares), next(shares)) for material in self.materials]
            for length in self.lengths:
                low, high = length.bounds()
                parts.append(low + next(shares) * (high - low))
            guesses.append(np.concatenate(parts))
        return guesses

    @property
    def _all(self) -> list[UnknownMaterial | UnknownLength]:
        return [*self.materials, *self.lengths]

    def _split(self, x: np.ndarray) -> Iterator[tuple[UnknownMaterial | UnknownLength, np.ndarray]]:
        """Pair each unknown with its own part of `x`."""
        ends = np.cumsum([each.size for each in self._all])
        return zip(self._all, np.split(x, ends[:-1]), strict=True)


def parameter_unit(parameter: str) -> str:
    """Return the SI unit of a parameter, from its name. A pure number has the unit "1"."""
    units = {"tau": "s", "conductivity": "S/m", "_m$": "m", "_hz$": "Hz"}
    return next((unit for pattern, unit in units.items() if re.search(pattern, parameter)), "1")
