"""Djordjevic and Sarkar's wideband Debye model of a laminate, and its fit to a spectrum.

Debye terms of equal strength, spread evenly in ln f between two *corners*, add up to

    ε = ε∞ + (ε₁ - ε∞)·ln((f_high + jf)/(f_low + jf))/ln(f_high/f_low) - jσ/(ωε₀).

Between the corners the loss is nearly constant, and ε′ falls linearly in ln f. A corner far outside
the measured band leaves no trace in the data, so it is fitted only if the data shows it.
"""

import itertools

import numpy as np

from metrology.base.notices import notify
from metrology.materials.dispersion import Relaxation
from metrology.materials.weighted_spectrum import Parameters, WeightedSpectrum, refine_best_trials

WIDEBAND_DEBYE = "wideband-debye"
CORNERS = ("f_low_hz", "f_high_hz")

# A corner that the data does not show is held at 1 kHz or 1 THz, which is a convention, or further
# out if that is needed to keep it a factor of 100 from the band.
_USUAL_CORNERS = (1e3, 1e12)
_HELD_CORNER_MARGIN = 100.0
# A corner is fitted if that lowers χ² by this much, which is four standard deviations.
_CHI_SQUARED_PER_CORNER = 16.0
# No spectrum is taken to be more precise than this share of |ε|, so that rounding shows no corner.
_LEAST_NOISE = 1e-6


def evaluate_wideband_debye(parameters: Parameters, frequency: np.ndarray) -> np.ndarray:
    """Return ε at each frequency in hertz."""
    eps_inf = parameters["eps_inf"]
    background = Relaxation("", eps_inf, conductivity=parameters.get("conductivity", 0.0))
    shape = _spread_relaxation(frequency, *(parameters[name] for name in CORNERS))
    return background(frequency) + (parameters["eps_1"] - eps_inf) * shape


def log_corner_limits(frequency: np.ndarray) -> np.ndarray:
    """Return the least and the greatest ln f of each corner, with shape (2, corners).

    A corner may lie a factor of a million beyond its own end of the band, or 50 beyond the other.
    """
    return np.log([frequency.min() / np.array([1e6, 50]), frequency.max() * np.array([50, 1e6])])


def fit_wideband_debye(spectrum: WeightedSpectrum) -> tuple[Parameters, Parameters]:
    """Return the model's parameters, and their standard errors.

    The last three are a frequency in the band, and the model's ε′ and loss tangent there. Circuit
    simulators ask for those, and they hardly depend on where a corner is held.
    """
    corners, held, residual = _choose_corners(spectrum)
    if balanced := spectrum.balance_parts(residual):
        spectrum = balanced
        corners, held, residual = _choose_corners(spectrum)
    shape = _spread_relaxation(spectrum.frequency, *corners)
    (strength,), others, _ = spectrum.solve_strengths([shape])
    parameters = {"eps_1": others["eps_inf"] + strength, "eps_inf": others["eps_inf"]}
    parameters |= dict(zip(CORNERS, corners, strict=True)) | others
    parameters = {name: float(value) for name, value in parameters.items()}
    scatter, errors = spectrum.estimate_errors(evaluate_wideband_debye, parameters, held)

    for name, level in zip(CORNERS, ("eps_1", "eps_inf"), strict=True):
        if name in held:
            also = ", as do those of the conductivity" * (spectrum.conducts and level == "eps_1")
            notify(
                "corner-held",
                f"the data does not show {name}, so it is held at {parameters[name]:.4g}; the "
                f"value and uncertainty of {level} hold only for that choice{also}",
            )
    has_vanished = strength < 1e-6 * abs(spectrum.eps.real).max()
    if has_vanished or not all(scatter[name] < 0.5 * parameters[name] for name in CORNERS):
        notify(
            "relaxation-misfit",
            f"the data does not determine every parameter of {WIDEBAND_DEBYE}; try debye",
        )
    in_band, in_band_errors = _describe_in_band(spectrum, parameters, residual)
    return parameters | in_band, errors | in_band_errors


def _spread_relaxation(frequency: np.ndarray, low: float, high: float) -> np.ndarray:
    """Return the mean of 1/(1 + jf/f₀) over ln f₀ between two corners, given in either order."""
    width = np.log(high / low)
    if abs(width) < 1e-6:
        return 1 / (1 + 1j * frequency / np.sqrt(low * high))
    return np.log((high + 1j * frequency) / (low + 1j * frequency)) / width


def _choose_corners(spectrum: WeightedSpectrum) -> tuple[np.ndarray, list[str], np.ndarray]:
    """Return the corners, the names of those that are held, and the weighted residual.

    Neither corner, each one and both are fitted in turn. The choice has the least
    m·ln(Σ residual²) plus a penalty for each fitted corner, where m is the degrees of freedom.
    """
    freedom = 2 * len(spectrum.frequency) - 3 - len(spectrum.fixed_shapes(spectrum.frequency))
    floor = np.sum((_LEAST_NOISE * spectrum.weigh(abs(spectrum.eps))) ** 2)
    choices = []
    for free in [], [0], [1], [0, 1]:
        corners, residual = _fit_corners(spectrum, free)
        score = freedom * np.log(residual @ residual + floor) + _CHI_SQUARED_PER_CORNER * len(free)
        held = [name for index, name in enumerate(CORNERS) if index not in free]
        choices.append((score, (corners, held, residual)))
    return min(choices, key=lambda choice: choice[0])[1]


def _fit_corners(spectrum: WeightedSpectrum, free: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """Fit the corners whose indices are `free`, and return both corners and the residual."""
    frequency = spectrum.frequency
    lowest = min(_USUAL_CORNERS[0], frequency.min() / _HELD_CORNER_MARGIN)
    highest = max(_USUAL_CORNERS[1], frequency.max() * _HELD_CORNER_MARGIN)

    def place_corners(logarithms: np.ndarray) -> np.ndarray:
        corners = np.array([lowest, highest])
        corners[free] = np.exp(logarithms)
        return np.sort(corners)

    def residual(logarithms: np.ndarray) -> np.ndarray:
        shape = _spread_relaxation(frequency, *place_corners(logarithms))
        return spectrum.solve_strengths([shape])[2]

    best = np.empty(0)
    if free:
        grid = np.linspace(np.log(frequency.min() / 30), np.log(frequency.max() * 30), 10)
        trials = [np.array(trial) for trial in itertools.combinations(grid, len(free))]
        best = refine_best_trials(residual, trials, log_corner_limits(frequency)[:, free], starts=2)
    return place_corners(best), residual(best)


def _describe_in_band(
    spectrum: WeightedSpectrum, parameters: Parameters, residual: np.ndarray
) -> tuple[Parameters, Parameters]:
    """Return the power of ten nearest to the band's middle, with ε′ and the loss tangent there.

    Their standard errors are returned too. Both corners count as free in those, even if held.
    """
    band = spectrum.frequency.min(), spectrum.frequency.max()
    reference = np.clip([10 ** np.round(np.log10(band).mean())], *band)
    low, high = (parameters[name] for name in CORNERS)

    def span_changes(f: np.ndarray) -> np.ndarray:
        """Return shapes that span every small change of the parameters."""
        # Moving a corner adds a Debye term there. A constant is taken out of the upper one if ε∞
        # covers that, since the two would otherwise be nearly parallel.
        upper = (-1j * f if spectrum.eps_inf is None else high) / (high + 1j * f)
        relaxations = [_spread_relaxation(f, low, high), low / (low + 1j * f), upper]
        return np.array([*relaxations, *spectrum.fixed_shapes(f)])

    eps = evaluate_wideband_debye(parameters, reference)[0]
    loss_tangent = (0.0 - eps.imag) / eps.real
    changes = span_changes(reference)[:, 0]
    gradients = np.array([changes.real, -(changes.imag + loss_tangent * changes.real) / eps.real])
    errors = spectrum.propagate_errors(span_changes(spectrum.frequency), residual, gradients)[1]
    names = "f_ref_hz", "eps_real", "loss_tangent"
    return (
        dict(zip(names, map(float, [reference[0], eps.real, loss_tangent]), strict=True)),
        dict(zip(names, [0.0, *errors.tolist()], strict=True)),
    )
