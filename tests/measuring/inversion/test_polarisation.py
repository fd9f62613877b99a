import numpy as np
import pytest
from support import noise, relative_error, shared

import probefit

F, SMA = np.geomspace(0.15e9, 15e9, 81), probefit.load_table("rg-402")


def polarised(eps, size):
    gamma = SMA(f=F, eps=eps)
    z = (1 + gamma) / (1 - gamma) + size * (1j * F / 1e8) ** -0.7
    return probefit.Sweep(F, (z - 1) / (z + 1) + noise(np.random.default_rng(0), 81, 2e-4))


@pytest.mark.parametrize(("name", "size"), [("saline", 0.6), ("muscle", 3)])
def test_a_double_layer_is_flagged_and_removed(name, size):
    eps = probefit.material(name, F)
    with pytest.warns(UserWarning) as caught:
        raw = probefit.invert(SMA, polarised(eps, size))
    assert "--electrode-polarisation" in str(caught[0].message)
    assert not raw.ok[0] and relative_error(raw.eps.real, eps.real)[raw.ok].max(initial=0) < 0.03
    found = probefit.invert(SMA, polarised(eps, size), electrode_polarisation=True)
    assert (abs(found.eps.real - eps.real) < 4 * found.uncertainty["eps_real"]).all()
    # A tissue's own dispersion can stand in for a part of the layer: the manual says up to 9 %.
    assert relative_error(found.eps.real, eps.real).max() < (0.095 if name == "muscle" else 0.03)


@pytest.mark.parametrize("name", ["saline", "muscle", "liver", "blood", "skin-dry", "methanol"])
def test_a_material_s_own_dispersion_is_left_alone(name):
    sweep = polarised(probefit.material(name, F), 0)
    plain, asked = (probefit.invert(SMA, sweep, electrode_polarisation=x) for x in (False, True))
    assert plain.ok.all() and (plain.eps == asked.eps).all()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_measured_saline():
    def file(name):
        return shared("measured", "saline-1.44M", f"S11{name}H.csv")

    standards = {name: file(name.title()) for name in ("short", "open", "water")}
    raw, found = (
        probefit.invert(
            "0.3mm,0.8mm,2.1", file("NaCl"), standards=standards, electrode_polarisation=x
        )
        for x in (False, True)
    )
    assert raw.eps[0].real > 200 and raw.status[0] == "electrode polarisation"
    f = found.frequency[found.frequency <= 5e9]
    error = relative_error(found.eps.real[: len(f)], probefit.material("saline:1.44M", f).real)
    assert np.median(error) < 0.02 and error.max() < 0.12


@pytest.mark.parametrize("name", ["ethanol", "propan-2-ol"])
@pytest.mark.parametrize("conductivity", [0, 0.1])
def test_a_slow_relaxation_is_no_double_layer(name, conductivity):
    f = np.linspace(0.5e9, 5e9, 91)
    eps = probefit.material(name, f) - 1.8e10j * conductivity / f
    gamma = SMA(f=f, eps=eps) + noise(np.random.default_rng(0), 91, 2e-4)
    assert probefit.invert(SMA, probefit.Sweep(f, gamma)).ok.all()


def test_a_gel_s_broad_dispersion_is_no_double_layer(cli, fault):
    fault("measuring", "polarisation-false-alarm")
    given = [
        "invert",
        "RG-402",
        "gel.s1p",
        *(f"--standard={n}={n}.s1p" for n in ("short", "open", "water")),
    ]
    plain, asked = cli(*given).columns, cli(*given, "--electrode-polarisation").columns
    assert set(plain["status"]) == {"ok"} and (plain["eps_real"] == asked["eps_real"]).all()
    assert "polarisation" not in cli(*given, "--check=methanol=methanol.s1p").err


@pytest.mark.parametrize("seed", range(12))
def test_nor_is_any_other_gel_s(seed):
    step, decade, power, sigma = np.random.default_rng(seed).uniform(
        [5, 6, 0.4, 0.1], [90, 8.7, 0.9, 1.5]
    )
    eps = (
        5
        + 45 / (1 + 1j * F / 16e9)
        + step / (1 + (1j * F / 10**decade) ** power)
        - 1.8e10j * sigma / F
    )
    assert probefit.invert(SMA, polarised(eps, 0)).ok.all()
