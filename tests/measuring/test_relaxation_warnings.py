"""A relaxation fit says when it is wrong, and only then."""

import warnings

import numpy as np
import pytest
from support import noise

import probefit

F = np.geomspace(2e8, 2e10, 41)
WATER = probefit.material("water", F)


def fit(eps, *arguments, **options):
    """Return the fit, and all that it warns of."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        spectrum = probefit.Measurement(F, np.full(len(F), "ok"), eps=eps)
        result = probefit.fit_spectrum(spectrum, *arguments, **options)
    return result, " ".join(str(warning.message) for warning in caught)


def test_a_missed_loss_is_reported_however_small_it_is(cli, fault):
    fault("files", "spectrum-misses-the-loss")
    assert "and the loss by 44%" in cli("spectrum", "laminate.csv").err
    result, text = fit(3 * (1j * F / 1e9) ** -0.002)  # a loss tangent of 0.003 throughout
    assert "the loss by" in text and "ε′ by" not in text
    assert "relaxation-misfit" in [finding.code for finding in result.findings]


def test_a_missed_real_part_is_reported_beside_a_large_conductivity():
    eps = WATER + 25 * np.log10(F / 2e9) ** 2 - 2e12j / F
    result, text = fit(eps, conductivity=True)
    assert result.misfit < 0.05 and "ε′ by" in text


@pytest.mark.parametrize("seed", range(4))
def test_noise_and_a_vanishing_loss_are_no_misfit_and_no_gain(seed):
    errors = noise(np.random.default_rng(seed), len(F), 1)
    for eps in WATER * (1 + 0.06 * errors), 2.05 - 4e-4j + 5e-3 * errors, 2.05 - 4e-4j + 0 * F:
        text = fit(eps)[1]
        assert "misses" not in text and "negative" not in text


def test_a_parameter_at_its_limit_is_named(cli, fault):
    fault("files", "spectrum-at-bound")
    fault("files", "spectrum-misses-the-loss")
    for name, words in ("composite", "tau_1 = 7.958e-09 is at the limit"), ("laminate", "alpha ="):
        assert words in cli("spectrum", f"{name}.csv", "--model", "cole-cole").err
    eps = -1 + 30 / (1 + 1j * F / 1e10)
    assert "eps_inf = 0 is at the limit" in fit(eps)[1]
    assert "limit" not in fit(eps, eps_inf=0)[1] + fit(WATER, "havriliak-negami")[1]


@pytest.mark.parametrize(("heading", "divisor"), [("e''", 1), ("tan d", WATER.real)])
def test_a_loss_with_a_negative_sign_is_reversed_with_a_warning(cli, heading, divisor):
    rows = np.column_stack([F, WATER.real, WATER.imag / divisor])
    np.savetxt("e.csv", rows, delimiter=",", header=f"f_hz,e',{heading}", comments="")
    done = cli("spectrum", "e.csv")
    assert "loss is negative" in done.err and "sign convention" in done.err
    assert done.columns["value"][1] == pytest.approx(8.27e-12, rel=1e-3, abs=0)
