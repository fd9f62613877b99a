"""The line's own loss is removed with its empty sweep, and otherwise counted as uncertain."""

import numpy as np
import pytest
from support import noise, shared

import probefit

C, MU_0 = 299_792_458, 4e-7 * np.pi
METHODS = ["nrw", "nonmagnetic", "invariant"]
BANDS = {"7 mm": np.linspace(0.5e9, 6e9, 201), "WR-90": np.linspace(8.2e9, 12.4e9, 201)}
LENGTH, OFFSETS = 6e-3, (0.03, 0.07)


def section(guide, eps, mu, conductivity):
    """γ and the impedance, from the textbook attenuation of each line and a skin's equal delay."""
    omega = 2 * np.pi * BANDS[guide]
    k0, surface = omega / C, (1 + 1j) * np.sqrt(omega * MU_0 / (2 * conductivity))
    if guide == "7 mm":
        a, b = 1.52e-3, 3.5e-3
        series = 1j * omega * MU_0 * mu + surface * (1 / a + 1 / b) / np.log(b / a)
        gamma = np.sqrt(series * 1j * omega * eps / (MU_0 * C**2))
    else:
        a, b = 22.86e-3, 10.16e-3
        series = 1j * omega * MU_0 * mu + 2 * surface / b
        beta = np.sqrt(k0**2 * eps * mu - (np.pi / a) ** 2 + 0j)
        walls = 2 * b * np.pi**2 + a**3 * k0**2 * eps * mu
        gamma = 1j * beta + surface * walls / (a**3 * b * beta * omega * MU_0 * mu)
    return gamma, series / gamma


def measured(guide, eps=1, mu=1, level=0.0, seed=0, ports=np.inf, longer=0.0):
    """By chain matrices, in walls of 2 MS/m, between ports whose walls conduct as `ports`."""
    chain, port = np.eye(2), section(guide, 1, 1, ports)[1]
    for medium, length in ((1, 1), OFFSETS[0]), ((eps, mu), LENGTH), ((1, 1), OFFSETS[1] + longer):
        gamma, impedance = section(guide, *medium, 2e6)
        cosh, sinh, z = np.cosh(gamma * length), np.sinh(gamma * length), impedance / port
        chain = chain @ np.moveaxis([[cosh, z * sinh], [sinh / z, cosh]], -1, 0)
    a, b, c, d = chain.reshape(-1, 4).T
    s = np.transpose([a + b - c - d, 2 + 0 * a, 2 + 0 * a, d + b - c - a] / (a + b + c + d))
    return probefit.Sweep(BANDS[guide], s + noise(np.random.default_rng(seed), s.shape, level))


def extracted(guide, sample, **options):
    return probefit.nrw(sample, guide, LENGTH, offsets=OFFSETS, **options)


def loss_off(found, loss):
    return abs(-found.eps.imag - loss) / found.uncertainty["eps_loss"]


@pytest.mark.parametrize("method", METHODS)
def test_ptfe_s_loss_is_within_its_interval(cli, fault, method):
    fault("lines", "nrw-empty-line")
    given = "nrw", "ptfe.s2p", "--guide=coax", "--length=50mm", "--method", method
    for flags, widest in (["--empty=empty.s2p"], 6e-4), ([], 0.02):
        columns = cli(*given, *flags).columns
        ok = columns["status"] == "ok"
        loss, u = columns["eps_loss"][ok], columns["u_eps_loss"][ok]
        assert ok.mean() > 0.9 and np.median(u) < widest
        assert np.mean(abs(loss - 6e-4) < 2 * u) > 0.85 and (abs(loss - 6e-4) < 4 * u).all()


@pytest.mark.parametrize("ports", [np.inf, 2e6])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("guide", BANDS)
def test_walls_are_removed_from_the_sample_and_the_offsets(guide, method, ports):
    eps, mu = 2.5 - 0.001j, 1.3 - 0.2j if method == "nrw" else 1
    sample, empty = measured(guide, eps, mu, ports=ports), measured(guide, ports=ports)
    found = extracted(guide, sample, method=method, empty=empty)
    assert found.ok.all() and "line_loss" not in found.budget
    assert abs(found.eps - eps).max() < 2e-5 and abs(found.mu - mu).max() < 2e-5


@pytest.mark.parametrize("forward_only", [False, True])
@pytest.mark.parametrize("levels", [(1e-3, 1e-4), (1e-4, 1e-3), (3e-4, 3e-4)])
def test_each_sweep_s_noise_is_counted_once(levels, forward_only):
    sample, empty = (
        measured("WR-90", 2.5 - 0.05j, 1, levels[0]),
        measured("WR-90", 1, 1, levels[1], 1),
    )
    options = {"empty": empty, "forward_only": forward_only, "uncertainty": {"bench": 0}}
    found = extracted("WR-90", sample, method="nonmagnetic", **options)
    assert 0.75 < np.sqrt(np.mean(loss_off(found, 0.05) ** 2)) < 1.25


def test_a_delay_that_walls_do_not_explain_is_removed_and_doubted():
    sample, empty = measured("7 mm", 6 - 0.1j, longer=3e-4), measured("7 mm", longer=3e-4)
    plain = extracted("7 mm", sample, method="invariant")
    found = extracted("7 mm", sample, method="invariant", empty=empty)
    error = abs(found.eps.real - 6)
    assert error.mean() < abs(plain.eps.real - 6).mean() / 5
    assert (error < 2.5 * found.uncertainty["eps_real"]).all()


@pytest.mark.parametrize("guide", BANDS)
def test_an_ordinary_line_is_counted_unless_it_is_called_lossless(guide):
    sample = measured(guide, 2.5 - 0.001j, level=1e-5)
    counted = extracted(guide, sample, method="invariant", uncertainty={"bench": 0, "line_loss": 1})
    lossless = extracted(guide, sample, method="invariant", uncertainty={"bench": 0})
    assert 0.5 < np.median(loss_off(counted, 0.001)) < 1.5
    assert np.median(loss_off(lossless, 0.001)) > 20


def test_an_empty_sweep_may_have_other_frequencies_in_another_order():
    sample, empty = measured("7 mm", 2.5 - 0.001j), measured("7 mm")
    fewer = probefit.Sweep(sample.frequency[::-3], sample.s[::-3])
    assert extracted("7 mm", fewer, empty=empty).eps == pytest.approx(2.5 - 0.001j, abs=2e-5)


def test_what_is_not_the_empty_line_is_refused():
    sample, empty = measured("WR-90", 4), measured("WR-90")
    with pytest.raises(ValueError, match="no empty line"):
        extracted("WR-90", empty, empty=sample)
    with pytest.raises(ValueError, match="not that of 6 mm of empty line"):
        probefit.nrw(sample, "WR-90", LENGTH, empty=empty)
    with pytest.raises(ValueError, match="one-port"):
        extracted("WR-90", sample, empty=probefit.Sweep(empty.frequency, empty.s[:, 0]))
    with pytest.raises(ValueError, match="other frequencies"):
        extracted("WR-90", sample, empty=measured("7 mm"))


def test_a_measured_empty_guide_s_loss_is_ordinary():
    file = shared("measured", "wr90", "AIR_d1_0_d2_0_delta_165.S2P")
    found = probefit.nrw(file, "WR-90", 0.165, method="invariant")
    assert np.median(loss_off(found, 0)) < 2
