"""The numbers that a fit varies, and the axes of the forward model that they give."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from metrology.base.constants import VACUUM_PERMITTIVITY
from metrology.base.points import Points
from metrology.materials.relaxation_fit import TERMS, fit_relaxation, material_of

MODELS = ("constant", *TERMS)


@dataclass(frozen=True)
class UnknownLength:
    """The fit varies its logarithm. `low` and `high` bound the search."""

    axis: str
    name: str
    low: float
    high: float
    reach: tuple[float, float] | None = None  # how far the result may lie beyond them

    size = 1

    def bounds(self) -> tuple[list[float], list[float]]:
        return [np.log(self.low - self._origin)], [np.log(self.high - self._origin)]

    def at(self, x: np.ndarray, f: np.ndarray) -> np.ndarray:
        return np.full(len(f), self._value(x))

    @property
    def _origin(self) -> float:
        """Of the logarithm: just below a range that reaches zero."""
        return 0.0 if self.low > 0 else self.low - 0.01 * (self.high - self.low)

    def _value(self, x: np.ndarray) -> float:
        return self._origin + float(np.exp(x[0]))

    def parameters(self, x: np.ndarray) -> dict[str, float]:
        return {self.name if self.axis == "insulator" else f"{self.name}_m": self._value(x)}


@dataclass(frozen=True)
class UnknownMaterial:
    """The fit varies ln ε′ and tan δ, or as ε∞ and each term's ln Δε and ln τ; then α, and σ."""

    axis: str
    name: str  # "eps", or "eps2" where there are several
    low: float  # of ε′
    high: float
    model: str
    conducts: bool
    band: tuple[float, float]
    is_stated: bool = False

    @property
    def terms(self) -> int:
        return TERMS.get(self.model, 0)

    @property
    def size(self) -> int:
        return len(self.bounds()[0])

    def bounds(self) -> tuple[list[float], list[float]]:
        slowest, fastest = np.log(np.array([30, 0.01]) / (2 * np.pi * np.array(self.band)))
        limits = [(np.log(self.low), np.log(self.high)), (-0.05, 5.0)]
        if self.terms:
            limits = [
                (0.5, self.high),
                *[(-7, np.log(10 * self.high)), (fastest, slowest)] * self.terms,
            ]
        if self.model == "cole-cole":
            limits.append((0, 0.9))
        if self.conducts:
            limits.append((-0.1, 100))
        return [low for low, _ in limits], [high for _, high in limits]

    def within(self, eps_real: tuple[float, float], axis: str) -> "UnknownMaterial":
        return replace(
            self, axis=axis, name=axis, low=eps_real[0], high=eps_real[1], is_stated=True
        )

    def at(self, x: np.ndarray, f: np.ndarray) -> np.ndarray:
        values = self._values(x)
        if self.terms:
            return material_of(values)(f)
        conduction = values.get("conductivity", 0) / (2 * np.pi * f * VACUUM_PERMITTIVITY)
        return values["eps_real"] - 1j * (values["eps_loss"] + conduction)

    def parameters(self, x: np.ndarray) -> dict[str, float]:
        return {
            name.replace("eps", self.name)
            if name.startswith("eps") or self.name == "eps"
            else f"{self.name}_{name}": value
            for name, value in self._values(x).items()
        }

    def through(self, f: np.ndarray, eps: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """The numbers whose ε comes nearest to these."""
        if self.terms:
            fit = fit_relaxation(
                f, eps, weight, self.model, self.conducts, None, starts=1
            ).parameters
            levels = [value for name, value in fit.items() if name.startswith("eps")]
            taus = [value for name, value in fit.items() if name.startswith("tau")]
            pairs = np.log(np.c_[np.maximum(-np.diff(levels), 0.05), taus]).ravel()
            x = [levels[-1], *pairs, *(fit[n] for n in ("alpha", "conductivity") if n in fit)]
        else:
            columns = np.array([np.ones(len(f)), 1 / (2 * np.pi * f * VACUUM_PERMITTIVITY)])
            matrix = (columns[: 1 + self.conducts] * weight).T
            loss, *conductivity = np.linalg.lstsq(matrix, -eps.imag * weight)[0]
            real = max(np.average(eps.real, weights=weight**2), self.low)
            x = [np.log(real), loss / real, *conductivity]
        return np.clip(x, *self.bounds())

    def guess(self, u: float, v: float) -> np.ndarray:
        """Spread over the usual materials, for `u` and `v` from 0 to 1."""
        real = self.low * (self.high / self.low) ** u
        x = [np.log(real), v**4]
        if self.terms:
            taus = 30.0 ** (1 - v - np.arange(self.terms) / self.terms) / (2 * np.pi * self.band[1])
            steps = np.full(self.terms, 0.7 * real / self.terms)
            x = [0.3 * real, *np.log(np.c_[steps, taus]).ravel()]
        return np.clip(x + [0.02] * (self.size - len(x)), *self.bounds())

    def _values(self, x: np.ndarray) -> dict[str, float]:
        values: dict[str, float] = {}
        if self.terms:
            pairs = np.exp(x[1 : 1 + 2 * self.terms]).reshape(-1, 2)
            pairs = pairs[np.argsort(-pairs[:, 1])]
            for n, (_, tau) in enumerate(pairs):
                values |= {f"eps_{n + 1}": x[0] + pairs[n:, 0].sum(), f"tau_{n + 1}": tau}
            values["eps_inf"] = x[0]
        else:
            values = {"eps_real": np.exp(x[0]), "eps_loss": np.exp(x[0]) * x[1]}
        values |= {"alpha": x[1 + 2 * self.terms]} if self.model == "cole-cole" else {}
        values |= {"conductivity": x[-1]} if self.conducts else {}
        return {name: float(value) for name, value in values.items()}


@dataclass(frozen=True)
class Unknowns:
    """One vector holds the numbers of the media, and then those of the lengths."""

    media: Sequence[UnknownMaterial]
    lengths: Sequence[UnknownLength]

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        low, high = zip(*(each.bounds() for each in self._all), strict=True)
        return np.concatenate(low), np.concatenate(high)

    def axes(self, x: np.ndarray, f: np.ndarray) -> Points:
        axes = {each.axis: each.at(values, f) for each, values in self._split(x)}
        if {"inner_radius", "outer_radius"} <= set(axes):  # so that the pin stays in its line
            ratio = axes["outer_radius"] / axes["inner_radius"]
            axes["inner_radius"] = axes["outer_radius"] / ratio.clip(1.5, 8)
        return axes

    def parameters(self, x: np.ndarray) -> dict[str, float]:
        return {n: v for each, values in self._split(x) for n, v in each.parameters(values).items()}

    def guess(self, u: np.ndarray) -> np.ndarray:
        """From two numbers of the unit interval for each medium, and one for each length."""
        shares = u[2 * len(self.media) :]
        media = [medium.guess(*u[2 * i : 2 * i + 2]) for i, medium in enumerate(self.media)]
        ends = (np.ravel(length.bounds()) for length in self.lengths)
        lengths = [[low + s * (high - low)] for (low, high), s in zip(ends, shares, strict=True)]
        return np.concatenate([*media, *lengths])

    @property
    def _all(self) -> list[UnknownMaterial | UnknownLength]:
        return [*self.media, *self.lengths]

    def _split(self, x: np.ndarray) -> Iterator[tuple[UnknownMaterial | UnknownLength, np.ndarray]]:
        ends = np.cumsum([each.size for each in self._all])
        return zip(self._all, np.split(x, ends[:-1]), strict=True)


def unit_of(parameter: str) -> str:
    units = {"tau": "s", "conductivity": "S/m", "_m$": "m"}
    return next((unit for pattern, unit in units.items() if re.search(pattern, parameter)), "1")
