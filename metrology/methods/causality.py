"""Fits of a causal, passive spectrum to measured permittivity.

A material that only relaxes and conducts has a spectrum of the form

    ε(f) = ε∞ + Σ Δₖ/(1 + jf/fₖ) + σ/(jωε₀),  with no coefficient negative.

Every Cole-Cole, Davidson-Cole and Havriliak-Negami spectrum is such a sum. With the poles fₖ on a
fixed grid, the fit is a non-negative least-squares problem, and what it cannot fit points to an
error of measurement or to a resonance. Resonances can be added as Lorentz terms.

A *row* is one frequency. Viewing a complex array as floats puts each real part beside its imaginary
part, which turns a complex least-squares problem into a real one.
"""

from dataclasses import dataclass, replace

import numpy as np

from metrology.methods.smoothing import evenly_spaced_rows, running_mean

_POLES_PER_DECADE = 4
# Poles reach this factor beyond the band. Further out, a term acts as a constant or a conductivity.
_POLE_RANGE = 30.0
# Each refinement divides the poles' spacing in ln f by three. After the last, neighbouring poles
# differ by 2 % in frequency. More refinements would fit a sharp relaxation closer, but take longer.
_REFINEMENTS = 3
# Noise alone gives a mean |misfit|² of twice the variance of one part. This allows 10 % more.
_NOISE_MISFIT = 2.2
# The trial widths of a resonance, as fractions of its centre frequency (1/Q). They span sharp to
# broad in steps of about three, and only the best trial is then refined.
_RESONANCE_WIDTHS = (0.01, 0.03, 0.1, 0.3)


@dataclass(frozen=True)
class CausalSpectrum:
    """A sum of a constant, a conductivity, Debye terms and Lorentz terms. Call it for ε."""

    # The conductivity's term is reference/(jf), with this frequency in hertz. Its coefficient is
    # therefore the ε″ that conduction causes at that frequency.
    reference: float
    poles: np.ndarray  # the Debye terms' relaxation frequencies, in hertz
    resonances: np.ndarray  # each Lorentz term's frequency and relative width, with shape (k, 2)
    amounts: np.ndarray  # the coefficient of each term, in the order of `terms`

    def terms(self, f: np.ndarray) -> np.ndarray:
        """Return each term with unit coefficient at frequencies `f`, with shape (terms, n)."""
        debye = 1 / (1 + 1j * f / self.poles[:, None])
        return np.vstack(
            [1 + 0 * f, self.reference / (1j * f), debye, _lorentz_terms(self.resonances, f)]
        )

    def __call__(self, f: np.ndarray) -> np.ndarray:
        return self.amounts @ self.terms(f)

    def variance(
        self, fitted: np.ndarray, weight: np.ndarray, u: np.ndarray, f: np.ndarray
    ) -> np.ndarray:
        """Return the variance of the real and imaginary part of ε at `f`, with shape (2, n).

        The fit was made at the frequencies `fitted`, with these weights and with the standard
        uncertainty `u` on each part of each row.
        """
        # Slightly shifted copies of the terms let their frequencies and widths vary linearly.
        # A copy less its original acts as a derivative, so each shift is small against the term's
        # own width: 0.2 % for a resonance's centre, and 5 % for its width and for a Debye pole.
        resonances = [self.resonances * shift for shift in ([1, 1], [1.002, 1], [1, 1.05])]
        extended = replace(
            self, poles=np.append(self.poles, 1.05 * self.poles), resonances=np.vstack(resonances)
        )
        matrix = (extended.terms(fitted) * weight).view(float)
        scale = np.linalg.norm(matrix, axis=1, keepdims=True)
        # Small singular values are cut off, because positivity constrains those directions.
        # A cutoff below 1e-3 of the largest would count more of them, and raise the variance. The
        # pseudo-inverse maps weighted data to scaled coefficients, so `scale` is divided out. The
        # last factor is the weighted noise, repeated for the real and imaginary part of each row.
        sensitivity = np.linalg.pinv(matrix.T / scale.T, 1e-3) / scale * np.repeat(weight * u, 2)
        # `sensitivity` maps unit noise to the coefficients. Its triangular factor R is smaller, and
        # gives their covariance as RᵀR.
        covariance_root = np.linalg.qr(sensitivity.T, "r")
        terms = extended.terms(f)
        return np.array(
            [((covariance_root @ part) ** 2).sum(axis=0) for part in (terms.real, terms.imag)]
        )


def select_fit_rows(f: np.ndarray, max_rows: int) -> np.ndarray:
    """Return at most `max_rows` indices into ascending `f`, so that a long sweep is quick to fit.

    Half are evenly spaced in log f, so that the low decades of a linear sweep are represented. The
    others are evenly spaced in index, and so follow the sweep's own density.
    """
    if len(f) <= max_rows:
        return np.arange(len(f))
    log_spaced = np.searchsorted(f, np.geomspace(f[0], f[-1], max_rows // 2)).clip(0, len(f) - 1)
    return np.union1d(log_spaced, evenly_spaced_rows(len(f), max_rows // 2))


def fit_causal(
    f: np.ndarray,
    eps: np.ndarray,
    u: np.ndarray,
    resonances: np.ndarray | None = None,
    is_check: bool = False,
) -> tuple[CausalSpectrum, np.ndarray]:
    """Fit a causal spectrum to `eps` at ascending `f`, and return it with the weights used.

    `u` is the standard uncertainty of each part of ε. `resonances`, with shape (k, 2), gives the
    frequency and relative width of any Lorentz terms. Each refinement adds poles beside those in
    use, and lowers the weight of bands that do not fit. `is_check` says that the caller only asks
    whether the data are causal, and will not use the fit in their place. Refinement then stops as
    soon as the misfit is no more than the noise, since that answers the question.
    """
    step = np.log(10) / _POLES_PER_DECADE
    coarse_poles = np.exp(np.arange(np.log(f[0] / _POLE_RANGE), np.log(f[-1] * _POLE_RANGE), step))
    if resonances is None:
        resonances = np.zeros((0, 2))
    weight = 1 / u
    # The last argument only holds the place of the coefficients, which are about to be fitted.
    fit = _fit_coefficients(
        CausalSpectrum(f[0], coarse_poles, resonances, coarse_poles), f, eps, weight
    )
    for _ in range(_REFINEMENTS):
        step /= 3
        squared_error = abs(eps - fit(f)) ** 2
        # Average over a twentieth of the rows, and at least five, so that a band that misfits loses
        # weight but one noisy row hardly does.
        misfit = running_mean(squared_error, max(5, len(f) // 20))
        if is_check and np.mean(squared_error / u**2) < _NOISE_MISFIT:
            break
        weight = 1 / np.sqrt(u**2 + misfit)
        nearby_poles = np.outer(fit.poles, np.exp([-step, 0, step]))
        fit = _fit_coefficients(
            replace(fit, poles=np.union1d(coarse_poles, nearby_poles)), f, eps, weight
        )
    return fit, weight


def strongest_resonance(
    fit: CausalSpectrum, f: np.ndarray, eps: np.ndarray, weight: np.ndarray
) -> np.ndarray | None:
    """Return the frequency and relative width of the resonance that would improve the fit most.

    From each trial Lorentz term, whatever the present terms can already represent is subtracted.
    The trial is rated by the projection of the residual on what is left, which spares a new fit
    for each trial. Return None if no term helps with a positive coefficient.
    """
    from scipy.optimize import minimize

    fitted_basis = np.linalg.qr((fit.terms(f) * weight).view(float).T)[0]
    residual = ((eps - fit(f)) * weight).view(float)

    def improvement(resonances: np.ndarray) -> np.ndarray:
        """Return the square root of the fall in χ² that each resonance gives, with its sign."""
        shapes = (_lorentz_terms(resonances, f) * weight).view(float)
        shapes -= (shapes @ fitted_basis) @ fitted_basis.T
        return shapes @ residual / np.linalg.norm(shapes, axis=1)

    # Try centres across the band and just above it, and then refine the best.
    centres = np.append(f[select_fit_rows(f, 100)], f[-1] * np.array([1.05, 1.2]))
    resonances = np.array([(centre, width) for centre in centres for width in _RESONANCE_WIDTHS])
    on_grid = improvement(resonances)
    if on_grid.max() <= 0:
        return None
    # The centre may lie up to an octave outside the band, and the relative width runs from 0.001 (Q
    # = 1000) to 1.5, at which the term is nearly a relaxation.
    best = minimize(
        lambda x: -improvement(np.exp(x)[None])[0] / on_grid.max(),
        np.log(resonances[on_grid.argmax()]),
        method="L-BFGS-B",
        bounds=np.log([(f[0] / 2, 2 * f[-1]), (1e-3, 1.5)]),
    )
    return np.exp(best.x)


def _lorentz_terms(resonances: np.ndarray, f: np.ndarray) -> np.ndarray:
    """Return 1/(1 - x² + j·width·x), with x = f/f₀, for each row (f₀, width) of `resonances`."""
    x = f / resonances[:, :1]
    return 1 / (1 - x**2 + 1j * resonances[:, 1:] * x)


def _fit_coefficients(
    trial: CausalSpectrum, f: np.ndarray, eps: np.ndarray, weight: np.ndarray
) -> CausalSpectrum:
    """Return `trial` with its best non-negative coefficients, and without its unused poles."""
    from scipy.optimize import nnls

    matrix = (trial.terms(f) * weight).view(float).T
    scale = np.linalg.norm(matrix, axis=0)
    amounts = nnls(matrix / scale, (eps * weight).view(float), maxiter=100 * len(scale))[0] / scale
    kept = np.ones(len(amounts), bool)
    debye = slice(2, 2 + len(trial.poles))  # after the constant and the conductivity
    kept[debye] = amounts[debye] > 0
    return replace(trial, poles=trial.poles[kept[debye]], amounts=amounts[kept])
