"""Electrode polarisation: a constant-phase impedance in series with a conductive sample."""

from dataclasses import dataclass, replace

import numpy as np

from metrology.methods.error_terms import admittance
from metrology.methods.smoothing import evenly_spaced_rows

_FEWEST_ROWS = 12
_MOST_ROWS = 200
_INDEPENDENT_ROWS = 10
_LEAST_EXPONENT = 0.5  # Warburg's, of an electrode that diffusion rules
_MOST_TAILS = 2.0
_CONDUCTS = 0.7  # the least loss tangent of a conductor
_MOST_STATIC = 120.0  # the static ε of polar liquids is below this
_MINOR_STEP = 3.0
_MINOR_POLES = (2e9, 6e9, 2e10, 1e11)  # an alcohol's faster relaxations
_BROAD = (0.6, 0.8)  # 1 - α of a Cole-Cole term
_ALCOHOL = 30.0  # its ε′ is below this


@dataclass(frozen=True)
class DoubleLayer:
    """z = `size`·(jf/`frequency`)^-`exponent`, normalised to the line's impedance."""

    size: float
    exponent: float
    frequency: float
    covariance: np.ndarray  # of the size and the exponent

    def impedance(self, f: np.ndarray) -> np.ndarray:
        return self.size * (1j * f / self.frequency) ** -self.exponent

    def removed(self, f: np.ndarray, gamma: np.ndarray) -> np.ndarray:
        return admittance(1 / (1 / admittance(gamma) - self.impedance(f)))

    def variants(self) -> list["DoubleLayer"]:
        """Each one standard deviation away, along the two independent directions."""
        variances, directions = np.linalg.eigh(self.covariance)
        steps = (directions * np.sqrt(variances.clip(0))).T
        return [replace(self, size=self.size + a, exponent=self.exponent + b) for a, b in steps]


def may_polarise(f: np.ndarray, eps: np.ndarray, u: np.ndarray) -> bool:
    """Whether conduction rules the lowest rows, and ε′ rises there beyond its uncertainty."""
    rows = np.flatnonzero(np.isfinite(eps * u))
    if len(rows) < _FEWEST_ROWS:
        return False
    rows = rows[np.argsort(f[rows])]
    low = rows[:3]
    above = rows[3 : max(8, np.searchsorted(f[rows], 5 * f[rows[0]]))]
    if -eps[low].imag.min() <= _CONDUCTS * eps[above].real.min():  # the usual, quick way out
        return False
    rise = np.median(eps[low].real) - np.median(eps[above[len(above) // 2 :]].real)
    conducts = np.median(-eps[low].imag) > _CONDUCTS * np.median(eps[above].real)
    return bool(conducts and rise > np.median(u[low]) + 0.01 * abs(np.median(eps[above].real)))


def fit_double_layer(
    f: np.ndarray,
    eps: np.ndarray,
    u: np.ndarray,
    gamma: np.ndarray,
    slope: np.ndarray,
    tails: np.ndarray,
) -> DoubleLayer | None:
    """The layer that leaves a Cole-Cole term and a conductivity, if the data needs one.

    `eps` is as read with the layer in place, with its noise `u`, and `slope` is dΓ/dε.
    `tails`, with shape (k, n), are slow relaxations that the sample may have of its own, in a
    total of up to twice one of them.
    """
    from scipy.optimize import OptimizeResult, least_squares

    rows = np.flatnonzero(np.isfinite(eps * u * slope))
    rows = rows[evenly_spaced_rows(len(rows), _MOST_ROWS)]
    f = f[rows]
    eps = eps[rows]
    y = admittance(gamma[rows])
    per_eps = -2 * slope[rows] / (1 + gamma[rows]) ** 2
    x = 1j * f / f.min()
    weight = 1 / np.hypot(u[rows], 1e-3 * abs(eps))
    largest = 1 / abs(y[f.argmin()])

    of_own = _own_misfit(f, eps, weight)
    if of_own < 2 * np.sum((u[rows] * weight) ** 2):  # noise alone leaves that much
        return None
    # A conductor behind a layer looks like a relaxation, so an insulator's own must be ruled out.
    insulating, of_any_circuit = _relaxation_misfits(x, eps, weight)
    if not _is_gain(min(of_own, insulating), of_any_circuit, len(f)):  # no layer could fit better
        return None

    def residual(p: np.ndarray, more: list[np.ndarray]) -> np.ndarray:
        relaxation, alpha, share, exponent = p if len(p) == 4 else (*p, 0.0, 1.0)
        bare = 1 / (1 / y - share * largest * x**-exponent)
        own = weight * abs(y / bare) ** 2  # removing the layer magnifies the errors too
        wanted = ((eps + (bare - y) / per_eps) * own).view(float)
        columns = [1 / (1 + (x / np.exp(relaxation)) ** (1 - alpha)), 1 + 0 * x, 1 / x]
        matrix = (np.array(columns + more) * own).view(float).T
        return _capped_misfit(matrix, wanted, 3, _MOST_TAILS)

    def fitted(has_layer: bool, more: list[np.ndarray]) -> OptimizeResult:
        water = np.log(17e9 / f.min())
        keep = 4 if has_layer else 2
        bounds = [water - 5, 0, 0, _LEAST_EXPONENT][:keep], [water + 2, 0.4, 0.999, 1][:keep]
        starts = [
            min(
                ([water - slower, 0.05, share, 0.7][:keep] for slower in np.arange(0, 5, 0.7)),
                key=lambda start: np.linalg.norm(residual(np.array(start), more)),
            )
            for share in (0.03, 0.5)[: keep // 2]
        ]
        fits = (
            least_squares(residual, s, bounds=bounds, args=(more,), x_scale=0.1) for s in starts
        )
        return min(fits, key=lambda fit: fit.cost)

    slow = list(tails[:, rows])
    fast = [_MINOR_STEP / (1 + 1j * f / at) for at in _MINOR_POLES]
    own = slow + fast if eps.real.max() < _ALCOHOL else slow
    without = fitted(False, own)
    plain = fitted(True, [])
    with_tail = fitted(True, slow)
    best = with_tail if with_tail.cost < 0.5 * plain.cost else plain
    if not _is_gain(min(2 * without.cost, insulating, of_own), 2 * best.cost, len(f)):
        return None
    variance = _variance(2 * best.cost, len(f))
    scale = np.array([largest, 1.0])
    information = best.jac.T @ best.jac / max(variance, 1.0) + np.diag([0.1, 25, 1, 10])
    covariance = np.linalg.inv(information)[2:, 2:] * np.outer(scale, scale)
    return DoubleLayer(best.x[2] * largest, best.x[3], float(f.min()), covariance)


def _variance(misfit: float, rows: int) -> float:
    """Misfit beyond the stated uncertainty is smooth, so only a few of its rows are independent."""
    variance = misfit / (2 * rows)
    return variance * (rows / _INDEPENDENT_ROWS if variance > 1.5 else 1.0)


def _is_gain(misfit: float, lowered: float, rows: int) -> bool:
    """Whether a misfit is lowered by four standard deviations."""
    return misfit - lowered >= 16 * max(_variance(lowered, rows), 1e-2)


def _relaxation_misfits(x: np.ndarray, eps: np.ndarray, weight: np.ndarray) -> tuple[float, float]:
    """Of an insulating liquid, and of any circuit of resistors and capacitors, as a layer is."""
    poles = np.geomspace(0.01, 10 * abs(x).max(), 60)[:, None]
    matrix = (np.vstack([1 / (1 + x / poles), 1 + 0 * x, 1 / x]) * weight).view(float).T
    wanted = (eps * weight).view(float)
    liquid = _capped_misfit(matrix[:, :-1], wanted, 0, _MOST_STATIC)
    circuit = _capped_misfit(matrix, wanted, 0, np.inf)
    return float(liquid @ liquid), float(circuit @ circuit)


def _own_misfit(f: np.ndarray, eps: np.ndarray, weight: np.ndarray) -> float:
    """Of water's relaxation, a conductivity, and the broad dispersions of gels and tissues.

    Their ε′ falls no faster than 1/f, and a double layer's as f to the power 1.5 or more.
    """
    x = 1j * f / f.min()
    tails = [x**-power for power in np.linspace(0, 1, 6)]
    fast = [1 / (1 + 1j * f / pole) for pole in np.geomspace(5e9, 2e11, 30)]
    poles = np.geomspace(f.min() / 3, max(2e10, f.min()), 12)
    broad = [1 / (1 + (1j * f / pole) ** power) for pole in poles for power in _BROAD]
    matrix = (np.array(tails + fast + broad) * weight).view(float).T
    misfit = _capped_misfit(matrix, (eps * weight).view(float), len(tails), _MOST_STATIC)
    return float(misfit @ misfit)


def _capped_misfit(matrix: np.ndarray, wanted: np.ndarray, first: int, most: float) -> np.ndarray:
    """With no amount negative, and those from the `first` on adding up to at `most`."""
    from scipy.optimize import nnls

    amounts = nnls(matrix, wanted, maxiter=2000)[0]
    if amounts[first:].sum() > most:
        total = 1e3 * np.linalg.norm(wanted) * (np.arange(len(amounts)) >= first)
        capped = np.vstack([matrix, total]), np.append(wanted, most * total[-1])
        amounts = nnls(*capped, maxiter=2000)[0]
    return matrix @ amounts - wanted
