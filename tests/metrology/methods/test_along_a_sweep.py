"""The methods that judge a row by its neighbours."""

import numpy as np
import pytest
from support import filled_line, noise

from metrology.methods.branches import find_smoothest_branch
from metrology.methods.double_layer import DoubleLayer, fit_double_layer, may_polarise
from metrology.methods.error_terms import admittance
from metrology.methods.guides import move_reference_planes, phase_constant
from metrology.methods.phase_branch import Wavenumbers, follow_branch
from metrology.methods.position import estimate_shift
from metrology.methods.smoothing import (
    evenly_spaced_rows,
    loess,
    running_median,
    systematic_residual,
)

F = np.linspace(8.2e9, 12.4e9, 101)


def test_the_slowest_branch_is_the_material_s_and_not_a_resonance_s():
    material, resonance = np.full(101, 30 - 0.1j), 45 * (8.2e9 / F) ** 2 - 0.1j
    roots = np.sort(np.stack([material, resonance], axis=1), axis=1)  # they cross at 10 GHz
    branch = find_smoothest_branch(F, roots, np.full((101, 2), 1e-3))
    assert abs(branch.value / material - 1).max() < 0.01 and not branch.is_steep.any()
    assert find_smoothest_branch(F, resonance[:, None], np.full((101, 1), 1e-3)).is_steep.all()


@pytest.mark.parametrize("length", [0.004, 0.03, 0.11])
def test_the_wavelengths_in_a_sample_are_counted(length):
    line = Wavenumbers(2 * np.pi * F / 299_792_458 * length, np.pi / 0.02286 * length)
    exponent = 1j * np.sqrt(line.k0**2 * (4 - 0.02j) - line.kc**2)
    wrapped, impedance = -np.log(np.exp(-exponent)), (line.empty / exponent)[None]
    followed, undecided = follow_branch(wrapped, np.full(101, 1e-3), impedance, line, False, None)
    assert followed == pytest.approx(exponent) and not undecided.any()


def test_a_shift_is_found_from_the_two_reflections():
    beta, rng = phase_constant(F, 299_792_458 / 0.04572), np.random.default_rng(0)
    s = move_reference_planes(filled_line(F, 4 - 0.1j, 3e-3), beta, (7e-4, -7e-4))
    shift = estimate_shift(s + noise(rng, s.shape, 1e-3), beta, np.full(101, 1e-3), 0.03)
    assert abs(shift.value - 7e-4) < 4 * shift.uncertainty < 2e-6 and shift.is_significant


def test_a_double_layer_is_fitted_behind_a_capacitor():
    f = np.geomspace(1e8, 1e10, 80)
    per_eps = 1j * f * 1.2e-11
    eps = 5 + 70 / (1 + 1j * f / 19e9) - 2.7e10j / f
    true = DoubleLayer(0.8, 0.7, 1e8, np.zeros((2, 2)))
    y = 1 / (1 / (per_eps * eps) + true.impedance(f))
    read, gamma, u = y / per_eps, admittance(y), 1e-3 * abs(eps)
    assert may_polarise(f, read, u) and not may_polarise(f, eps, u)
    layer = fit_double_layer(f, read, u, gamma, -per_eps * (1 + gamma) ** 2 / 2, np.empty((0, 80)))
    assert (layer.size, layer.exponent) == pytest.approx((0.8, 0.7), 0.01)
    assert layer.remove_from(f, gamma) == pytest.approx(admittance(per_eps * eps), abs=1e-3)


def test_a_bias_shows_beyond_noise_and_noise_does_not():
    scatter, level = noise(np.random.default_rng(1), 101, 1.0), np.ones(101)
    assert not systematic_residual(scatter, level, F).any()
    assert np.median(systematic_residual(scatter + 5, level, F)) == pytest.approx(5, 0.1)


def test_smoothers():
    parabola = (F / 1e9 - 9) ** 2
    assert loess(F, parabola, 0.3) == pytest.approx(parabola, abs=1e-9)
    assert running_median(np.array([1.0, 9, 2, 3, 4]), 3).tolist() == [2, 2, 3, 3, 3]
    assert evenly_spaced_rows(9, 3).tolist() == [0, 4, 8] and len(evenly_spaced_rows(2, 9)) == 2
