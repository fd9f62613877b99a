import numpy as np
import pytest
from support import filled_line, noise, relative_error, shared, write_touchstone

import probefit

X_BAND = np.linspace(8.2e9, 12.4e9, 201)
flagged_rows_are_expected = pytest.mark.filterwarnings("ignore:.*of \\d+ rows")


def slab(eps, length, mu=1.0, f=X_BAND, width=22.86e-3):
    return probefit.Sweep(f, filled_line(f, eps, length, mu, width))


@flagged_rows_are_expected
@pytest.mark.parametrize("method", ["nrw", "nonmagnetic", "invariant"])
def test_a_long_sample_needs_no_branch(method):
    found = probefit.nrw(slab(2.05, 0.03), "WR-90", 0.03, method=method)
    assert relative_error(found.eps[found.ok], 2.05).max() < 1e-6
    assert set(found.status) == ({"ok", "half-wave resonance"} if method == "nrw" else {"ok"})


@flagged_rows_are_expected
@pytest.mark.parametrize("seed", range(20))
def test_random_magnetic_samples_round_trip(seed):
    rng = np.random.default_rng(seed)
    eps, mu = rng.uniform([1.5, 1], [15, 3]) * (1 - 1j * rng.uniform(0, 0.05, 2))
    guide, width = ("coax", np.inf) if seed % 2 else ("WR-90", 22.86e-3)
    length = rng.uniform(1e-3, 0.04)
    found = probefit.nrw(slab(eps, length, mu, width=width), guide, length)
    assert relative_error([found.eps, found.mu], [[eps], [mu]]).max() < 1e-6


@flagged_rows_are_expected
def test_spikes_are_flagged_and_nonmagnetic_has_none():
    clean = slab(2.5 - 0.002j, 0.03)
    noisy = probefit.Sweep(X_BAND, clean.s + noise(np.random.default_rng(0), clean.s.shape, 1e-3))
    plain, stable = (probefit.nrw(noisy, "WR-90", 0.03, method=m) for m in ("nrw", "nonmagnetic"))
    error = relative_error(plain.eps, 2.5)
    assert error.max() > 0.03 > 2 * error[plain.ok].max()
    assert relative_error(stable.eps, 2.5).max() < 3e-3


def test_invariant_ignores_the_position():
    beta = 2 * np.pi * np.sqrt(X_BAND**2 - (299_792_458 / 0.04572) ** 2) / 299_792_458
    s = slab(4.3 - 0.1j, 2e-3).s * np.exp(-1j * np.outer(beta, [0.1, 0.08, 0.08, 0.06]))
    found = probefit.nrw(
        probefit.Sweep(X_BAND, s), "WR-90", 2e-3, offsets=(0.04, 0.04), method="invariant"
    )
    assert relative_error(found.eps, 4.3 - 0.1j).max() < 1e-6


def test_the_gap_correction_undoes_capacitors_in_series():
    share, eps = 0.3 / 10.16, 6 - 0.1j
    apparent = 1 / (share + (1 - share) / eps)
    found = probefit.nrw(slab(apparent, 2e-3), "WR-90", 2e-3, gap=0.3e-3)
    assert relative_error(found.eps, eps).max() < 1e-9


def test_negative_loss_is_flagged():
    with pytest.warns(UserWarning, match="201 negative loss"):
        assert set(probefit.nrw(slab(3 + 0.1j, 2e-3), "WR-90", 2e-3).status) == {"negative loss"}


def test_bad_input_is_refused(cli, tmp_path):
    write_touchstone(tmp_path / "one.s1p", probefit.Sweep(X_BAND, 0 * X_BAND + 0.1))
    write_touchstone(tmp_path / "two.s2p", slab(2, 2e-3))
    assert cli("nrw", "one.s1p", "--guide", "WR-90", "--length", "2mm").refused(
        "one.s1p", "two-port"
    )
    assert cli("nrw", "two.s2p", "--guide", "WR-42", "--length", "2mm").refused("cutoff")
    assert cli("nrw", "two.s2p", "--guide", "WR-90", "--length", "2").refused("--length", "unit")


@flagged_rows_are_expected
class TestMeasured:
    def test_the_empty_guide(self):
        file = shared("measured", "wr90", "AIR_d1_0_d2_0_delta_165.S2P")
        found = probefit.nrw(file, "WR-90", 0.165, method="nonmagnetic")
        assert np.median(found.eps.real) == pytest.approx(0.997, abs=1e-3)

    @pytest.mark.parametrize(
        "name, offsets, length, eps, mu",
        [
            ("FR4_d1_82_d2_81_delta_2", (0.082, 0.081), 2e-3, 4.31, 0.82),
            ("TPU_d1_82_d2_81.6_delta_1.4", (0.082, 0.0816), 1.4e-3, 2.54, 0.54),
        ],
    )
    def test_plates_with_wrong_offsets(self, name, offsets, length, eps, mu):
        file = shared("measured", "wr90", f"{name}.S2P")
        found = probefit.nrw(file, "WR-90", length, offsets=offsets, method="invariant")
        assert found.eps.real.mean() == pytest.approx(eps, abs=0.005)
        plain = probefit.nrw(file, "WR-90", length, offsets=offsets, forward_only=True)
        assert np.median(plain.mu.real) == pytest.approx(mu, abs=0.005)

    def test_rexolite(self):
        file = shared("measured", "airline", "rexolite_PAL.txt")
        found = probefit.nrw(file, "coax", 0.14989, method="nonmagnetic")
        eps = found.eps[found.frequency > 1e8]
        assert abs(np.median(eps.real) + 1j * np.median(eps.imag) - (2.4755 - 0.0019j)) < 3e-4
        assert 2.455 < eps.real.min() < eps.real.max() < 2.487

    def test_the_coaxial_holder(self):
        file = shared("measured", "coax-holder", "11-4.74.txt")
        rows = [line.split() for line in file.with_suffix(".prn").read_text("latin-1").splitlines()]
        table = np.array([row for row in rows if row and row[0][0].isdigit()], float)
        found = probefit.nrw(file, "coax", 4.74e-3, offsets=(0, 2.21e-3))
        assert np.median(relative_error(found.eps, table[:, 1] - 1j * table[:, 2])) < 0.0025

    def test_another_solver_s_simulation(self):
        file = shared("measured", "wr90-simulated", "NRW_SimulationTest_teflon_6p3mm.s2p")
        eps = probefit.nrw(file, "WR-90", 6.3e-3).eps
        assert abs(np.median(eps.real) + 1j * np.median(eps.imag) - (2.1002 - 0.0022j)) < 2e-4

    def test_the_misplaced_sample_of_the_holder(self):
        file = shared("measured", "coax-holder", "22-2.txt")
        rows = [line.split() for line in file.with_suffix(".prn").read_text("latin-1").splitlines()]
        table = np.array([row for row in rows if row and row[0][0].isdigit()], float)
        found = probefit.nrw(file, "coax", 2e-3, offsets=(0, 4.95e-3), fit_position=True)
        expected = table[:, [1, 3]] - 1j * table[:, [2, 4]]
        assert relative_error([found.eps, found.mu], expected.T).max() < 0.01
