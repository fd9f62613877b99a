import numpy as np
import pytest
from support import noise, relative_error

import probefit

F = np.geomspace(2e8, 2e10, 101)


def blackham(w):
    """Their Table II: three Debye terms against a concentration in percent."""
    return {
        "eps_1": 82.3 - 0.3847 * w,
        "tau_1": 6.7e-11 * np.exp(0.01294 * w),
        "eps_2": 91.4 - 0.8506 * w,
        "tau_2": 1.1e-11 * np.exp(0.01702 * w),
        "eps_3": 39.2 - 0.5354 * w,
        "tau_3": 8e-12 * np.exp(-0.018 * w),
        "eps_inf": 1.0,
    }


def measurement(eps, **more):
    return probefit.Measurement(F, np.full(len(F), "ok", object), eps=eps, **more)


def three_debye(w):
    p = blackham(w)
    steps = -np.diff([p["eps_1"], p["eps_2"], p["eps_3"], 1])
    return measurement(
        1 + sum(s / (1 + 2j * np.pi * F * p[f"tau_{n}"]) for n, s in enumerate(steps, 1))
    )


@pytest.mark.parametrize("w", [32.45, 40, 46.7])
def test_three_debye_terms_come_back_with_no_starting_values(w):
    assert probefit.fit_spectrum(three_debye(w), "debye3").parameters == pytest.approx(
        blackham(w), 1e-3, 0
    )


def test_cole_cole_with_conductivity_within_its_uncertainties():
    truth = {"eps_1": 70, "tau_1": 1e-11, "eps_inf": 5, "alpha": 0.1, "conductivity": 1.2}
    omega = 2 * np.pi * F
    eps = 5 + 65 / (1 + (1e-11j * omega) ** 0.9) - 1.2j / (omega * 8.8541878e-12)
    noisy = measurement(eps * (1 + noise(np.random.default_rng(0), len(F), 2e-3)))
    fit = probefit.fit_spectrum(noisy, "cole-cole", conductivity=True)
    for name, value in truth.items():
        assert abs(fit.parameters[name] - value) < 3 * fit.uncertainties[name] < 0.2 * value
    assert relative_error(fit(F), eps).max() < 2e-3


def test_insensitive_and_flagged_rows_hardly_count():
    eps = probefit.material("water", F)
    spoilt = measurement(
        eps + 5 * (F < 3e8) + 30 * (F > 1.9e10), sensitivity=np.where(F < 3e8, 1e4, 1)
    )
    spoilt.status[F > 1.9e10] = "ambiguous"
    assert relative_error(probefit.fit_spectrum(spoilt)(F), eps).max() < 1e-6


def test_too_many_terms_get_a_warning():
    with pytest.warns(UserWarning, match="fit fewer"):
        probefit.fit_spectrum(
            measurement(
                probefit.material("water", F) + noise(np.random.default_rng(0), len(F), 0.05)
            ),
            "debye3",
        )


def test_a_concentration_from_files(cli):
    for w in (33, 37, 41, 45, 39, 55):
        three_debye(w).save(f"{w}.csv")
    known = [f"--known={w}={w}.csv" for w in (33, 37, 41, 45)]
    columns = cli("concentration", "39.csv", "55.csv", *known).columns
    assert columns["concentration"][0] == pytest.approx(39, abs=0.05)
    assert list(columns["status"]) == ["ok", "outside known range"]
