"""NRW is right, or says that it is not."""

import numpy as np
import pytest
from support import filled_line, noise, relative_error
from trials.slab_trials import figures, slab_trial

import probefit
from metrology.methods.guides import move_reference_planes, phase_constant

F = np.linspace(8.2e9, 12.4e9, 101)
MATERIAL = np.array([[7 - 0.4j], [2 - 0.6j]])


def eps_of(columns):
    return columns["eps_real"] - 1j * columns["eps_loss"]


def slab(length=3e-3, offsets=(0.0, 0.0), level=1e-3):
    s = filled_line(F, MATERIAL[0], length, MATERIAL[1])
    s = move_reference_planes(s, phase_constant(F, 299_792_458 / 0.04572), offsets)
    return probefit.Sweep(F, s + noise(np.random.default_rng(0), s.shape, level))


def test_a_share_of_the_seeded_slabs():
    wrong, covered, kept = figures([slab_trial(seed) for seed in range(40)])
    assert wrong == 0 and 90 < covered < 99 and kept > 90


@pytest.mark.parametrize("method", ["nrw", "nonmagnetic", "invariant"])
@pytest.mark.parametrize("file", ["ptfe50mm-exact.s2p", "ptfe50mm.s2p"])
def test_a_long_rod_swept_from_near_dc(cli, fault, file, method):
    fault("lines", "nrw-coax-branch")
    columns = cli("nrw", file, "--guide=coax", "--length=50mm", "--method", method).columns
    ok = columns["status"] == "ok"
    assert ok.mean() > 0.8 and relative_error(eps_of(columns), 2.05)[ok].max() < 0.03
    assert list(columns)[5:] == ["status", "u_eps_real", "u_eps_loss", "u_mu_real", "u_mu_loss"]


def test_a_dispersive_absorber(cli, fault):
    fault("lines", "nrw-coax-branch")
    columns = cli("nrw", "absorber_coax8.s2p", "--guide=coax", "--length=8mm").columns
    ok = columns["status"] == "ok"
    assert ok.mean() > 0.9 and relative_error(eps_of(columns), 15 - 0.5j)[ok].max() < 0.05


def test_rows_under_the_noise_are_flagged(cli, fault):
    fault("lines", "nrw-below-noise-floor")
    columns = cli(
        "nrw", "water10mm.s2p", "--guide=coax", "--length=10mm", "--method=nonmagnetic"
    ).columns
    error = relative_error(eps_of(columns), probefit.material("water", columns["f_hz"]))
    assert set(columns["status"][error > 0.08]) == {"below noise floor"}
    assert (columns["status"][columns["f_hz"] < 9e9] == "ok").all()


def test_a_misplaced_sample_is_flagged_with_its_offsets(cli, fault, tmp_path):
    fault("lines", "nrw-offset-silent")
    given = "nrw", "holder.s2p", "--guide=WR-90", "--length=6mm", "--offsets=8.5mm,8.5mm"
    finished = cli(*given)
    assert "ok" not in finished.columns["status"] and "--offsets 5mm,12mm" in finished.err
    fitted = cli(*given, "--fit-position", "--report=r.html").columns
    assert eps_of(fitted) == pytest.approx(2.05 - 0.001j, 1e-4)
    assert "5mm,12mm (fitted)" in (tmp_path / "r.html").read_text("utf-8")
    assert cli(*given, "--fit-position", "--forward-only").refused("needs S22")


def test_a_magnetic_sample_s_position_is_found():
    found = probefit.nrw(
        slab(offsets=(0.031, 0.009)), "WR-90", 3e-3, offsets=(0.02, 0.02), fit_position=True
    )
    assert found.ok.all() and relative_error([found.eps, found.mu], MATERIAL).max() < 0.01


def test_a_renormalised_file_is_named(cli, fault):
    fault("lines", "nrw-renormalised")
    finished = cli("nrw", "slab50.s2p", "--guide=WR-90", "--length=3mm")
    assert set(finished.columns["status"]) == {"unphysical"} and "renormalised" in finished.err


def test_a_length_counts_as_much_as_it_moves_the_result():
    stated = {"noise": 0, "bench": 0, "length": 1e-5}
    found = probefit.nrw(slab(3.01e-3, level=0), "WR-90", 3e-3, uncertainty=stated)
    assert found.uncertainty["mu_real"] == pytest.approx(abs(found.mu.real - 2), 0.02)
    with pytest.raises(ValueError, match="no thickness that could be uncertain"):
        probefit.nrw(slab(), "WR-90", 3e-3, uncertainty={"thickness": 1e-5})


def test_one_row_of_a_magnetic_sample_cannot_settle_the_branch():
    with pytest.warns(UserWarning, match="1 ambiguous branch"):
        probefit.nrw(probefit.Sweep(F[:1], slab(0.02).s[:1]), "WR-90", 0.02)
