"""The checks of validity that every estimator shares."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from campaigns.cases.fixtures.probe import Probe
from measuring import findings, limits
from measuring.budget.combination import Budget, parts_of
from measuring.experiment import Experiment
from measuring.findings import OUTSIDE_DOMAIN, UNCALIBRATED, Flags
from measuring.models.protocol import ResponseModel
from metrology.base.notices import notify
from metrology.base.points import Points, count_points
from metrology.materials.tissues import TISSUES
from metrology.methods.double_layer import DoubleLayer, fit_double_layer, may_polarise
from metrology.methods.error_terms import admittance
from metrology.methods.phase_branch import PHASE_LOST
from surrogates.domain import ROUNDING


def flags_of_model(model: ResponseModel, points: Points, slack: Mapping[str, float]) -> Flags:
    """Where the model does not hold. `slack` is relative, for the axes that were fitted."""
    outside = np.zeros(count_points(points), bool)
    for axis in model.limits:
        values = points.get(axis.name)
        if values is not None:
            outside |= axis.excess(values, points["f"]) > slack.get(axis.name, ROUNDING) * abs(
                values
            )
    return {OUTSIDE_DOMAIN: outside} | model.flags(points)


def flags_of_calibration(experiment: Experiment, eps: np.ndarray, excess: np.ndarray) -> Flags:
    """A cable turns Γ through every phase, and so now and then through a possible one.

    `eps` is what each row gives by itself, or NaN, and `excess` its distance from the search.
    """
    gamma = experiment.sample.s
    setup = experiment.setup
    if setup.calibration or not setup.model.kind.has_aperture:
        return {}
    far = limits.GAIN_SHARE * abs(eps)
    impossible = np.isnan(eps) | (eps.real < limits.LEAST_REAL) | (eps.imag > far)
    impossible |= (gamma.imag > limits.INDUCTIVE) & (excess > far)
    if len(gamma) < limits.FEWEST_JUDGED_ROWS or impossible.mean() <= limits.IMPOSSIBLE_SHARE:
        return {}
    notify(
        UNCALIBRATED.code,
        f"{experiment.sample.name} is no reflection at a probe's aperture, and no standards were "
        'given; add `standards={"short": "FILE"}`, open=FILE and water=FILE, or `calibration`',
    )
    return {UNCALIBRATED: np.full(len(gamma), True)}


def flags_of_noise(
    values: np.ndarray,
    gain: np.ndarray,
    from_noise: np.ndarray,
    exponent: np.ndarray,
    u_phase: np.ndarray,
    method: str,
) -> Flags:
    """`gain` is the uncertainty of ε and μ per unit noise, and `exponent` is γ·L."""

    def exceeds(u: np.ndarray, limit: float) -> np.ndarray:
        return ~((u / abs(values)).max(axis=0) < limit)

    unconverged = ~np.isfinite(values).all(axis=0)
    is_noisy = exceeds(from_noise, limits.NOISY_ROW)
    is_lost = is_noisy | (u_phase > PHASE_LOST)
    at_half_wave = abs(1 - np.exp(-2 * exponent)) < limits.NEAR_HALF_WAVE
    at_half_wave &= exponent.imag > limits.THIN
    is_blind = exceeds(np.maximum(from_noise, gain * limits.LEAST_RESIDUAL), limits.HALF_WAVE_NOISE)
    return {
        findings.UNCONVERGED: unconverged,
        findings.BELOW_NOISE_FLOOR: is_lost & (exponent.real > limits.OPAQUE) & ~unconverged,
        findings.HALF_WAVE_RESONANCE: at_half_wave & (is_blind if method == "nrw" else is_noisy),
        findings.ELECTRICALLY_THIN: is_noisy & (abs(exponent) < limits.THIN),
        findings.INSENSITIVE: is_lost,
    }


def impossible_pairs(values: np.ndarray, budget: Budget) -> tuple[np.ndarray, np.ndarray]:
    """The rows whose ε or μ no material has, and those at which either has gain."""
    (eps, mu) = values
    (real, loss) = limits.COVERAGE * budget.parts
    unphysical = eps.real + real[0] < limits.LEAST_EPS
    is_ferrite = -mu.imag >= limits.FERRITE_LOSS * (1 - mu.real)
    unphysical |= (mu.real + real[1] < limits.LEAST_MU) & ~is_ferrite
    has_gain = values.imag > np.maximum(np.c_[list(limits.ALLOWED_GAIN)] * abs(values), loss)
    return unphysical, has_gain.any(axis=0)


def check_second_mode(experiment: Experiment, unknown: str, found: np.ndarray) -> None:
    """The sample may fill a part of the probe, whose cutoff is known only once its ε is."""
    setup = experiment.setup
    model = experiment.setup.model
    if not (
        model.stored_case and Probe.may_have_walls(model.stored_case) and model.probe.has_walls
    ):
        return
    before = {"f": setup.frequency, **setup.known}
    if model.is_local and setup.frequency.max() > model.probe.second_mode(before)[1]:
        return  # told already
    rows = np.flatnonzero(np.isfinite(found))
    if rows.size:
        size = setup.frequency[rows] ** 2 * found[rows].real
        row = rows[[size.argmax()]]
        model.probe.check_second_mode(before | {"f": setup.frequency[row], unknown: found[row]})


def double_layer_of(
    experiment: Experiment, eps: np.ndarray, slope: np.ndarray, noise: np.ndarray
) -> DoubleLayer | None:
    """From each row's ε, its dΓ/dε and its noise. A check has no say in it."""
    f = experiment.sample.frequency
    if not may_polarise(f, eps, noise):
        return None
    tails = experiment.setup.memory.recall("tails", lambda: _slow_relaxations_of_tissues(f))
    return fit_double_layer(f, eps, noise, experiment.measured, slope, tails)


def _slow_relaxations_of_tissues(f: np.ndarray) -> np.ndarray:
    slow = (replace(t, eps_inf=0, terms=t.terms[1:], conductivity=0) for t in TISSUES.values())
    return np.array([tissue(f) for tissue in slow])


def may_hide_polarisation(experiment: Experiment) -> bool:
    """A poor short looks much the same, and a failing check has named it already."""
    verification = experiment.setup.verification
    return bool(verification and verification.failed_rows.mean() >= 0.5)


def effect_of_double_layer(
    layer: DoubleLayer, experiment: Experiment, eps: np.ndarray, slope: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """What it adds to the two parts of ε, and the rows at which that is too much to pass."""
    f = experiment.sample.frequency
    measured = experiment.measured
    per_eps = -2 * slope / (1 + measured) ** 2
    effect = (admittance(measured) - admittance(layer.removed(f, measured))) / per_eps
    flagged = abs(effect.real) > limits.POLARISED_SHARE * abs((eps - effect).real)
    if flagged.any():
        notify(
            "electrode-polarisation",
            f"{experiment.sample.name}: electrode polarisation raises eps_real up to "
            f"{f[flagged].max() / 1e9:.3g} GHz; add `electrode_polarisation=True` to remove it",
        )
    return parts_of(effect), flagged
