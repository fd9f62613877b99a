import numpy as np
import pytest
from support import SOUND, behind_error_box, noise, relative_error, shared

import probefit
from metrology.methods.causality import fit_causal

SMA, F = probefit.load_table("sma"), np.linspace(0.5e9, 12e9, 201)
WATER, METHANOL = (
    5.2 + 73.2 / (1 + 1j * F / 19.2e9),
    5.6 + 27 / (1 + 1j * F / 3.1e9),
)


def lorentz(step, centre, width):
    return step / (1 - (F / centre) ** 2 + 1j * width * F / centre)


def inverted(eps, water_error=0.0, level=3e-4, seed=0, **options):
    water, rng = probefit.material("water", F) + water_error, np.random.default_rng(seed)
    gammas = {"short": -1, "open": SMA(f=F, eps=1), "water": SMA(f=F, eps=water)}
    read = {
        name: probefit.Sweep(F, behind_error_box(F, gamma).s + noise(rng, len(F), level))
        for name, gamma in (gammas | {"sample": SMA(f=F, eps=eps)}).items()
    }
    return probefit.invert(SMA, read.pop("sample"), standards=read, uncertainty=SOUND, **options)


def told(result, code):
    return " ".join(finding.text for finding in result.findings if finding.code == code)


@pytest.mark.parametrize("seed", range(5))
def test_any_havriliak_negami_spectrum_is_followed(seed):
    alpha, beta, pole, sigma = np.random.default_rng(seed).uniform(
        [0.5, 0.4, 8.5, 0], [1, 1, 10.5, 2]
    )
    eps = 3 + 50 / (1 + (1j * F / 10**pole) ** alpha) ** beta - 1.8e10j * sigma / F
    assert relative_error(fit_causal(F, eps, 1e-3 * abs(eps))[0](F), eps).max() < 3e-4


@pytest.mark.parametrize("eps", [METHANOL, 30 - 9j + 0 * F], ids=["relaxing", "constant"])
def test_a_sound_bench_leaves_nothing_over(eps):
    assert not inverted(eps).budget.get("causality", {"eps_real": np.zeros(1)})["eps_real"].any()


def test_a_resonance_of_the_water_s_vessel_is_counted_and_smoothed_away():
    ripple = lorentz(0.4, 2.5e9, 0.12)
    raw, smooth = (inverted(METHANOL, ripple, causal=causal) for causal in (False, True))
    assert "resonance of a liquid's vessel" in told(raw, "causality")
    error = raw.eps - METHANOL
    assert (abs(error) < 3 * np.hypot(*raw.uncertainty.values())).all()
    assert raw.budget["causality"]["eps_real"][F > 8e9].max() < 0.1 * abs(error).max()
    assert abs(smooth.eps - METHANOL).max() < 0.3 * abs(error).max()


@pytest.mark.parametrize("lines", [[(0.3, 4e9, 0.05)], [(1, 3e9, 0.2), (0.5, 9e9, 0.1)]])
def test_a_sample_that_resonates_is_told_and_kept(lines):
    eps = METHANOL + sum(lorentz(*line) for line in lines)
    with pytest.warns(UserWarning, match=f"resonates near {lines[0][1] / 1e9:g}"):
        found = inverted(eps, causal=True)
    assert found.ok.all() and relative_error(found.eps, eps).max() < 0.03


def test_the_fit_s_uncertainty_is_smaller_and_holds():
    fits = [inverted(METHANOL, level=3e-3, seed=seed, causal=True) for seed in range(20)]
    rows = inverted(METHANOL, level=3e-3)
    u = np.array([fit.uncertainty["eps_real"] for fit in fits])
    error = np.array([fit.eps.real - METHANOL.real for fit in fits])
    assert np.median(u / rows.uncertainty["eps_real"]) < 0.5
    assert 0.9 < (abs(error) < 2 * u).mean() < 0.999


def test_what_it_cannot_do_is_refused():
    sweep = probefit.Sweep(F[:5], SMA(f=F[:5], eps=WATER[:5]))
    with pytest.raises(probefit.InputError, match="needs 8 frequencies"):
        probefit.invert(SMA, sweep, causal=True)
    with pytest.raises(probefit.InputError, match="not both"):
        probefit.invert(SMA, sweep, causal=True, smooth=0.2)


def test_measured_methanol(cli):
    def file(name):
        return shared("measured", "methanol-40ghz", f"S11{name.title()}.csv")

    standards = [f"--standard={name}={file(name)}" for name in ("short", "open", "water")]
    found = cli("invert", "0.3mm,0.8mm,2.1", file("methanol"), *standards, "--causal").columns
    truth = probefit.material("methanol-barthel", found["f_hz"])
    assert relative_error(found["eps_real"] - 1j * found["eps_loss"], truth).max() < 0.03
