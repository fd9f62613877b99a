"""The nearest spectrum that a relaxing material can have.

    ε(f) = ε∞ + Σ Δₖ/(1 + jf/fₖ) + σ/(jωε₀),  with no amount negative.

Every Cole-Cole, Davidson-Cole and Havriliak-Negami spectrum is such a sum. A resonance is not, so
Lorentz terms are sought apart.
"""

from dataclasses import dataclass, replace

import numpy as np

from metrology.methods.smoothing import evenly_spaced_rows, running_mean

_POLES_PER_DECADE = 4
_BEYOND_BAND = 30.0  # further out, a relaxation is a constant or a conductivity
_REFINEMENTS = 3  # each divides the poles' spacing by three, to 2 % in all
_WITHIN_NOISE = 2.2  # mean |misfit|² over the variance of one part
_WIDTHS = (0.01, 0.03, 0.1, 0.3)  # of a resonance, over its frequency


@dataclass(frozen=True)
class CausalSpectrum:
    reference: float  # hertz, at which the conductivity's term is -j
    poles: np.ndarray  # the Debye terms' frequencies
    resonances: np.ndarray  # each Lorentz term's frequency and relative width, with shape (k, 2)
    amounts: np.ndarray  # of `terms`

    def terms(self, f: np.ndarray) -> np.ndarray:
        """With shape (terms, n)."""
        debye = 1 / (1 + 1j * f / self.poles[:, None])
        return np.vstack(
            [1 + 0 * f, self.reference / (1j * f), debye, _lorentz(self.resonances, f)]
        )

    def __call__(self, f: np.ndarray) -> np.ndarray:
        return self.amounts @ self.terms(f)

    def variance(
        self, fitted: np.ndarray, weight: np.ndarray, u: np.ndarray, f: np.ndarray
    ) -> np.ndarray:
        """Of its two parts at `f`, from noise `u` on each part of the rows that were `fitted`."""
        shifted = replace(self, poles=1.05 * self.poles, resonances=self.resonances * [1.002, 1])
        free = replace(
            self,
            poles=np.append(self.poles, shifted.poles),
            resonances=np.vstack(
                [self.resonances, shifted.resonances, self.resonances * [1, 1.05]]
            ),
        )
        matrix = (free.terms(fitted) * weight).view(float)
        scale = np.linalg.norm(matrix, axis=1, keepdims=True)
        # Positivity holds the directions that the data hardly sees.
        pull = np.linalg.pinv(matrix.T / scale.T, 1e-3) / scale * np.repeat(weight * u, 2)
        root = np.linalg.qr(pull.T, "r")
        terms = free.terms(f)
        return np.array([((root @ part) ** 2).sum(axis=0) for part in (terms.real, terms.imag)])


def rows_to_fit(f: np.ndarray, most: int) -> np.ndarray:
    """At most so many of the ascending `f`, half of them spread evenly in its logarithm."""
    if len(f) <= most:
        return np.arange(len(f))
    spread = np.searchsorted(f, np.geomspace(f[0], f[-1], most // 2)).clip(0, len(f) - 1)
    return np.union1d(spread, evenly_spaced_rows(len(f), most // 2))


def fit_causal(
    f: np.ndarray,
    eps: np.ndarray,
    u: np.ndarray,
    resonances: np.ndarray | None = None,
    is_check: bool = False,
) -> tuple[CausalSpectrum, np.ndarray]:
    """The fit to ascending `f`, and its weights, which are lower in bands that do not fit.

    A check stops refining once its misfit is that of the noise `u`.
    """
    step = np.log(10) / _POLES_PER_DECADE
    coarse = np.exp(np.arange(np.log(f[0] / _BEYOND_BAND), np.log(f[-1] * _BEYOND_BAND), step))
    lines = np.zeros((0, 2)) if resonances is None else resonances
    fit = _fitted(CausalSpectrum(f[0], coarse, lines, coarse), f, eps, 1 / u)
    weight = 1 / u
    for _ in range(_REFINEMENTS):
        step = step / 3
        misfit = running_mean(abs(eps - fit(f)) ** 2, max(5, len(f) // 20))
        if is_check and np.mean(abs(eps - fit(f)) ** 2 / u**2) < _WITHIN_NOISE:
            break
        weight = 1 / np.sqrt(u**2 + misfit)
        near = np.outer(fit.poles, np.exp([-step, 0, step]))
        fit = _fitted(replace(fit, poles=np.union1d(coarse, near)), f, eps, weight)
    return fit, weight


def strongest_resonance(
    fit: CausalSpectrum, f: np.ndarray, eps: np.ndarray, weight: np.ndarray
) -> np.ndarray | None:
    """The frequency and relative width of the passive resonance that best mends the fit."""
    from scipy.optimize import minimize

    known = np.linalg.qr((fit.terms(f) * weight).view(float).T)[0]
    residual = ((eps - fit(f)) * weight).view(float)

    def gains(lines: np.ndarray) -> np.ndarray:
        shapes = (_lorentz(lines, f) * weight).view(float)
        shapes -= (shapes @ known) @ known.T
        return shapes @ residual / np.linalg.norm(shapes, axis=1)

    centres = np.append(f[rows_to_fit(f, 100)], f[-1] * np.array([1.05, 1.2]))
    lines = np.array([(centre, width) for centre in centres for width in _WIDTHS])
    found = gains(lines)
    if found.max() <= 0:
        return None
    best = minimize(
        lambda x: -gains(np.exp(x)[None])[0] / found.max(),
        np.log(lines[found.argmax()]),
        method="L-BFGS-B",
        bounds=np.log([(f[0] / 2, 2 * f[-1]), (1e-3, 1.5)]),
    )
    return np.exp(best.x)


def _lorentz(lines: np.ndarray, f: np.ndarray) -> np.ndarray:
    x = f / lines[:, :1]
    return 1 / (1 - x**2 + 1j * lines[:, 1:] * x)


def _fitted(
    trial: CausalSpectrum, f: np.ndarray, eps: np.ndarray, weight: np.ndarray
) -> CausalSpectrum:
    """With only the poles that it uses."""
    from scipy.optimize import nnls

    matrix = (trial.terms(f) * weight).view(float).T
    scale = np.linalg.norm(matrix, axis=0)
    amounts = nnls(matrix / scale, (eps * weight).view(float), maxiter=100 * len(scale))[0] / scale
    kept = np.ones(len(amounts), bool)
    kept[2 : 2 + len(trial.poles)] = is_used = amounts[2 : 2 + len(trial.poles)] > 0
    return replace(trial, poles=trial.poles[is_used], amounts=amounts[kept])
