import numpy as np
import pytest
from support import SMA, SOUND, behind_error_box, noise, probe_case, relative_error, simulated

import probefit

F = np.linspace(1e9, 5e9, 41)
THIN, HALF_SPACE = probefit.load_table("thin-sample"), probefit.load_table("sma")
METHANOL = probefit.material("methanol", F)


def covered(found, truth):
    """For ε′ and ε″ at each row, whether the 95 % interval holds the truth."""
    error = found.eps - truth
    return abs(np.array([error.real, error.imag])) < 1.96 * np.array(
        list(found.uncertainty.values())
    )


def liquid_readings(rng, level, celsius=25.0):
    materials = {"open": 1, "water": probefit.material("water", F, celsius), "sample": METHANOL}
    gammas = {name: HALF_SPACE(f=F, eps=eps) for name, eps in materials.items()} | {"short": -1}
    read = {
        name: probefit.Sweep(F, behind_error_box(F, gamma).s + noise(rng, len(F), level))
        for name, gamma in gammas.items()
    }
    return read.pop("sample"), read


@pytest.mark.parametrize("stated", [{"noise": 1e-3}, {}], ids=["stated", "from roughness"])
def test_intervals_cover_noise_on_the_sample_and_the_standards(stated):
    rng, trials = np.random.default_rng(0), []
    for _ in range(30):
        sample, standards = liquid_readings(rng, 1e-3)
        found = probefit.invert(HALF_SPACE, sample, standards=standards, uncertainty=SOUND | stated)
        trials.append(covered(found, METHANOL))
    assert 0.90 < np.mean(trials) < 0.99


@pytest.mark.slow
def test_intervals_cover_an_uncertain_temperature():
    rng, trials, stated = np.random.default_rng(1), [], {"noise": 1e-4, "temperature": 1.0}
    for celsius in rng.normal(25, 1.0, 120):
        sample, standards = liquid_readings(rng, 1e-4, celsius)
        found = probefit.invert(HALF_SPACE, sample, standards=standards, uncertainty=SOUND | stated)
        trials.append(covered(found, METHANOL))
    assert 0.90 < np.mean(trials) < 0.99


def test_intervals_cover_an_uncertain_thickness():
    rng, trials, stated = np.random.default_rng(2), [], {"noise": 5e-4, "thickness": 3e-6}
    for thickness in rng.normal(2e-4, 3e-6, 200):
        gamma = THIN(f=F, eps=6 - 1j, thickness=thickness) + noise(rng, len(F), 5e-4)
        found = probefit.invert(THIN, probefit.Sweep(F, gamma), thickness=2e-4, uncertainty=stated)
        trials.append(covered(found, 6 - 1j))
    assert 0.90 < np.mean(trials) < 0.99


def test_a_radius_counts_as_much_as_it_moves_the_result():
    f, case = F[::20], probe_case(None, "unknown")
    wider = probefit.Sweep(f, simulated(f, "20-8j", probe=SMA | {"inner_radius": "0.655 mm"}))
    found = probefit.invert(case, wider, uncertainty={"noise": 0, "inner_radius": 5e-6})
    assert relative_error(found.uncertainty["eps_real"], abs(found.eps.real - 20)).max() < 0.03


def test_monte_carlo_agrees_with_first_order():
    sample, standards = liquid_readings(np.random.default_rng(3), 0)
    stated = {"standards": standards, "uncertainty": {"noise": 1e-3, "temperature": 0.5}}
    linear, sampled = (
        probefit.invert(HALF_SPACE, sample, monte_carlo=trials, **stated).uncertainty
        for trials in (None, 1000)
    )
    assert all(0 < relative_error(sampled[name], linear[name]).max() < 0.12 for name in linear)


def test_sensitivity_is_the_inverse_slope():
    found = probefit.invert(HALF_SPACE, probefit.Sweep(F, HALF_SPACE(f=F, eps=METHANOL)))
    slope = HALF_SPACE.derivative(f=F, eps=METHANOL)
    assert relative_error(found.sensitivity, 1 / abs(slope)).max() < 1e-3
