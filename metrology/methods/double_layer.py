"""Detection and removal of electrode polarisation in a probe's reading of a conductive sample.

Ions gather on the probe's conductors in a double layer, which acts as a constant-phase impedance in
series with the sample and makes ε′ rise steeply at low frequency. Many samples have a real
low-frequency dispersion too. A layer is therefore accepted only if it fits significantly better
than every model of a sample without one. A "misfit" here is a weighted sum of squares (χ²), and the
thresholds are judgements.

A *row* is one frequency, and y = (1 - Γ)/(1 + Γ) is the aperture's normalised admittance. Viewing a
complex array as floats puts each real part beside its imaginary part, for a real least-squares fit.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from metrology.methods.error_terms import admittance
from metrology.methods.smoothing import evenly_spaced_rows

# A shorter sweep is not tested, and a longer one is thinned to save time.
_MIN_ROWS = 12
_MAX_ROWS = 200
# A smooth, systematic residual is counted as this many independent rows.
_INDEPENDENT_ROWS = 10
# The exponent of a Warburg impedance, that of an electrode limited by diffusion.
_MIN_EXPONENT = 0.5
# The largest sum of the coefficients of the extra relaxations that a sample is allowed.
_MAX_EXTRA_TERMS = 2.0
# A sample with a lower loss tangent at the lowest frequencies is not treated as a conductor.
_MIN_LOSS_TANGENT = 0.7
# The static ε of polar liquids is below this.
_MAX_STATIC_EPS = 120.0
# Δε and the frequencies in hertz of the weak, fast relaxations that an alcohol may have.
_ALCOHOL_STRENGTH = 3.0
_ALCOHOL_POLES = (2e9, 6e9, 2e10, 1e11)
# The values of 1 - α that stand for the broad dispersions of gels and tissues.
_COLE_COLE_POWERS = (0.6, 0.8)
# A sample whose ε′ stays below this may be an alcohol.
_ALCOHOL_MAX_EPS = 30.0


@dataclass(frozen=True)
class DoubleLayer:
    """A constant-phase impedance z = size·(jf/frequency)^-exponent, normalised to the line's."""

    size: float  # |z| at `frequency`
    exponent: float  # 1 for a pure capacitance
    frequency: float  # in hertz
    covariance: np.ndarray  # of the size and the exponent

    def impedance(self, f: np.ndarray) -> np.ndarray:
        """Return z at the frequencies `f` in hertz."""
        return self.size * (1j * f / self.frequency) ** -self.exponent

    def remove_from(self, f: np.ndarray, gamma: np.ndarray) -> np.ndarray:
        """Return the Γ that the sample would give without this layer in series."""
        return admittance(1 / (1 / admittance(gamma) - self.impedance(f)))

    def variants(self) -> list["DoubleLayer"]:
        """Return two layers, each one standard deviation away along an axis of the covariance."""
        variances, directions = np.linalg.eigh(self.covariance)
        steps = (directions * np.sqrt(variances.clip(0))).T
        return [replace(self, size=self.size + a, exponent=self.exponent + b) for a, b in steps]


def may_polarise(f: np.ndarray, eps: np.ndarray, u: np.ndarray) -> bool:
    """Return whether a spectrum shows the signs of a double layer, as a quick test before a fit.

    Conduction must dominate the three lowest rows, and ε′ there must exceed that at somewhat higher
    frequencies by more than its uncertainty `u`.
    """
    rows = np.flatnonzero(np.isfinite(eps * u))
    if len(rows) < _MIN_ROWS:
        return False
    rows = rows[np.argsort(f[rows])]
    lowest = rows[:3]
    # These reach five times the lowest frequency, or the eighth row if that is higher.
    higher = rows[3 : max(8, np.searchsorted(f[rows], 5 * f[rows[0]]))]
    if -eps[lowest].imag.min() <= _MIN_LOSS_TANGENT * eps[higher].real.min():
        return False

    rise = np.median(eps[lowest].real) - np.median(eps[higher[len(higher) // 2 :]].real)
    level = np.median(eps[higher].real)
    conducts = np.median(-eps[lowest].imag) > _MIN_LOSS_TANGENT * level
    # The rise must also exceed 1 % of ε′, so that very precise data do not pass on a trifle.
    return bool(conducts and rise > np.median(u[lowest]) + 0.01 * abs(level))


def fit_double_layer(
    f: np.ndarray,
    eps: np.ndarray,
    u: np.ndarray,
    gamma: np.ndarray,
    slope: np.ndarray,
    tails: np.ndarray,
) -> DoubleLayer | None:
    """Return the double layer that best explains a spectrum, or None if it needs none.

    Behind the layer, the sample is modelled as one Cole-Cole term and a conductivity. `eps` is the
    permittivity inverted with the layer in place, and `u` its uncertainty. `gamma` is the
    reflection at the aperture, and `slope` is dΓ/dε. `tails`, with shape (k, n), are the spectra of
    slow relaxations that the sample itself may have, in a total of up to twice one of them.
    """
    from scipy.optimize import OptimizeResult, least_squares

    rows = np.flatnonzero(np.isfinite(eps * u * slope))
    rows = rows[evenly_spaced_rows(len(rows), _MAX_ROWS)]
    f = f[rows]
    eps = eps[rows]
    y = admittance(gamma[rows])
    dy_deps = -2 * slope[rows] / (1 + gamma[rows]) ** 2
    x = 1j * f / f.min()
    # No row is trusted to better than 0.1 %. The layer's impedance cannot exceed the whole measured
    # impedance at the lowest frequency, so its size is fitted as a fraction of that.
    weight = 1 / np.hypot(u[rows], 1e-3 * abs(eps))
    max_size = 1 / abs(y[f.argmin()])

    tissue_misfit = _tissue_misfit(f, eps, weight)
    if tissue_misfit < 2 * np.sum((u[rows] * weight) ** 2):  # noise alone leaves that much
        return None
    # A conductor behind a layer looks like a relaxation, so an insulator's own must be ruled out.
    insulator_misfit, circuit_misfit = _relaxation_misfits(x, eps, weight)
    layerless_misfit = min(tissue_misfit, insulator_misfit)
    if not _is_significant_drop(layerless_misfit, circuit_misfit, len(f)):  # no layer fits better
        return None

    def residual(parameters: Sequence[float], extra_terms: list[np.ndarray]) -> np.ndarray:
        """Return the weighted residual after a trial layer is removed from the readings.

        `parameters` are the logarithm of the Cole-Cole term's frequency and its α, optionally
        followed by the layer's relative size and exponent. The linear coefficients are fitted here.
        """
        log_pole, alpha, relative_size, exponent = (
            parameters if len(parameters) == 4 else (*parameters, 0.0, 1.0)
        )
        sample_y = 1 / (1 / y - relative_size * max_size * x**-exponent)
        row_weight = weight * abs(y / sample_y) ** 2  # removing the layer magnifies the errors too
        # The sample's own ε follows from the change in y, to first order. It is fitted by a
        # Cole-Cole term, a constant, a conductivity and any extra terms.
        target = ((eps + (sample_y - y) / dy_deps) * row_weight).view(float)
        columns = [1 / (1 + (x / np.exp(log_pole)) ** (1 - alpha)), 1 + 0 * x, 1 / x]
        matrix = (np.array(columns + extra_terms) * row_weight).view(float).T
        return _constrained_residual(matrix, target, first=3, max_total=_MAX_EXTRA_TERMS)

    def fit_model(has_layer: bool, extra_terms: list[np.ndarray]) -> OptimizeResult:
        """Fit the sample's model, with or without a layer, from the best of a few starts."""
        # Water relaxes near 17 GHz. The bounds and starts are in the order of `parameters` above.
        water_pole = np.log(17e9 / f.min())
        count = 4 if has_layer else 2
        # The pole may lie from about 110 MHz to 125 GHz, and α may reach 0.4. The layer's relative
        # size stays just below 1.
        lower = [water_pole - 5, 0, 0, _MIN_EXPONENT][:count]
        upper = [water_pole + 2, 0.4, 0.999, 1][:count]
        starts = []
        # Start from a slight layer and from a strong one, each with the best of a scan of poles
        # that lie an octave apart.
        for size in (0.03, 0.5) if has_layer else (0,):
            trials = [[pole, 0.05, size, 0.7][:count] for pole in water_pole - np.arange(0, 5, 0.7)]
            starts.append(min(trials, key=lambda x: np.linalg.norm(residual(x, extra_terms))))
        fits = (
            least_squares(residual, start, bounds=(lower, upper), args=(extra_terms,), x_scale=0.1)
            for start in starts
        )
        return min(fits, key=lambda fit: fit.cost)

    # Without a layer, the sample is given every other way to explain the data.
    slow = list(tails[:, rows])
    fast = [_ALCOHOL_STRENGTH / (1 + 1j * f / pole) for pole in _ALCOHOL_POLES]
    sample_terms = slow + fast if eps.real.max() < _ALCOHOL_MAX_EPS else slow
    without_layer = fit_model(has_layer=False, extra_terms=sample_terms)
    with_layer = fit_model(has_layer=True, extra_terms=[])
    with_layer_and_tails = fit_model(has_layer=True, extra_terms=slow)
    # The tails are kept only if they halve the misfit. SciPy's `cost` is half of χ².
    best = with_layer_and_tails if with_layer_and_tails.cost < 0.5 * with_layer.cost else with_layer
    layerless_misfit = min(2 * without_layer.cost, layerless_misfit)
    if not _is_significant_drop(layerless_misfit, 2 * best.cost, len(f)):
        return None
    variance = _residual_variance(2 * best.cost, len(f))
    scale = np.array([max_size, 1.0])
    # The diagonal is a weak prior, which keeps the matrix invertible.
    information = best.jac.T @ best.jac / max(variance, 1.0) + np.diag([0.1, 25, 1, 10])
    # Keep the block of the last two parameters, which are the layer's size and exponent.
    covariance = np.linalg.inv(information)[2:, 2:] * np.outer(scale, scale)
    return DoubleLayer(best.x[2] * max_size, best.x[3], float(f.min()), covariance)


def _residual_variance(misfit: float, rows: int) -> float:
    """Return the variance per residual that a misfit implies, relative to the stated one.

    A misfit well above the noise is systematic and smooth, so it is scaled up to allow for having
    only a few independent rows.
    """
    variance = misfit / (2 * rows)
    # Up to 1.5 times the stated variance still passes as noise.
    return variance * (rows / _INDEPENDENT_ROWS if variance > 1.5 else 1.0)


def _is_significant_drop(misfit: float, lowered: float, rows: int) -> bool:
    """Return whether `lowered` is below `misfit` by at least four standard deviations."""
    # 16 is four squared. The floor stops a nearly perfect fit from making every drop significant.
    return misfit - lowered >= 16 * max(_residual_variance(lowered, rows), 1e-2)


def _relaxation_misfits(x: np.ndarray, eps: np.ndarray, weight: np.ndarray) -> tuple[float, float]:
    """Return the misfits of an insulating liquid, and of any network of resistors and capacitors.

    A sample behind a layer is such a network, so no layer can fit better than the second. `x` is jf
    divided by the lowest frequency.
    """
    # Sixty Debye poles run from two decades below the band to one above it.
    poles = np.geomspace(0.01, 10 * abs(x).max(), 60)[:, None]
    matrix = (np.vstack([1 / (1 + x / poles), 1 + 0 * x, 1 / x]) * weight).view(float).T
    target = (eps * weight).view(float)
    # The last column is conduction, which an insulator lacks. Its static ε is limited too.
    liquid = _constrained_residual(matrix[:, :-1], target, 0, _MAX_STATIC_EPS)
    circuit = _constrained_residual(matrix, target, 0, np.inf)
    return float(liquid @ liquid), float(circuit @ circuit)


def _tissue_misfit(f: np.ndarray, eps: np.ndarray, weight: np.ndarray) -> float:
    """Return the misfit of a model of gels and tissues that has no double layer.

    It has water's relaxation, broad Cole-Cole terms, and power laws that include conduction. Their
    ε′ falls no faster than 1/f, whereas a double layer's falls as f to the power -1.5 or faster.
    """
    x = 1j * f / f.min()
    # The grids are of the power laws' exponents, of water-like poles from 5 to 200 GHz, and of the
    # broad terms' poles. Finer grids would fit slightly closer, but take longer.
    tails = [x**-power for power in np.linspace(0, 1, 6)]
    fast = [1 / (1 + 1j * f / pole) for pole in np.geomspace(5e9, 2e11, 30)]
    poles = np.geomspace(f.min() / 3, max(2e10, f.min()), 12)
    broad = [1 / (1 + (1j * f / pole) ** power) for pole in poles for power in _COLE_COLE_POWERS]
    matrix = (np.array(tails + fast + broad) * weight).view(float).T
    misfit = _constrained_residual(matrix, (eps * weight).view(float), len(tails), _MAX_STATIC_EPS)
    return float(misfit @ misfit)


def _constrained_residual(
    matrix: np.ndarray, target: np.ndarray, first: int, max_total: float
) -> np.ndarray:
    """Return the residual of a non-negative least-squares fit with a limit on a sum.

    The coefficients from index `first` on may add up to at most `max_total`. If they exceed it, the
    fit is repeated with a heavily weighted equation that fixes their sum.
    """
    from scipy.optimize import nnls

    coefficients = nnls(matrix, target, maxiter=2000)[0]
    if coefficients[first:].sum() > max_total:
        penalty_row = 1e3 * np.linalg.norm(target) * (np.arange(len(coefficients)) >= first)
        augmented = np.vstack([matrix, penalty_row])
        coefficients = nnls(
            augmented, np.append(target, max_total * penalty_row[-1]), maxiter=2000
        )[0]
    return matrix @ coefficients - target
