"""The scripts that reproduce the papers, held to the papers' numbers."""

import runpy
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from support import ROOT

pytestmark = pytest.mark.slow


@pytest.fixture
def run_script(tmp_path, monkeypatch):
    """Runs a paper's script, checks that it draws a picture, and returns its variables."""

    def run(paper):
        script = ROOT / "examples" / f"paper_{paper}.py"
        monkeypatch.setattr(sys, "argv", [str(script), str(tmp_path / "new")])
        variables = runpy.run_path(str(script))
        (picture,) = (tmp_path / "new").iterdir()
        assert plt.imread(picture).std() > 0
        return variables

    plt.switch_backend("agg")
    yield run
    plt.close("all")


def test_you_s_polynomial_is_within_two_per_cent(run_script):
    errors = np.array(list(run_script("you_thin_samples")["errors"].values()))
    assert errors.shape == (3, 2) and errors.min() > 0.001 and errors.max() < 0.02


def test_ellison_s_capacitances_agree(run_script):
    found = run_script("ellison_moreau")
    assert found["c1"] == pytest.approx(found["PAPER_C1"], abs=0.025)
    assert found["c2"] == pytest.approx(found["PAPER_C2"], rel=0.005)
    # Up to 0.9 GHz the admittances agree to the paper's stated precision, at either end of ε′.
    difference = (
        found["c1"] - found["PAPER_C1"] + np.outer([5, 100], found["c2"] - found["PAPER_C2"])
    )
    assert abs(2e-12 * np.pi * found["tabulated"] * difference)[:, :9].max() < 1e-3


def test_blackham_s_methanol_is_recovered(run_script):
    found = run_script("blackham_pollard")
    assert found["full_wave_fit"] == pytest.approx(found["PAPER"], rel=2e-3, abs=0)
    assert found["series_fit"]["eps_1"] == pytest.approx(33.7, rel=0.01)
    assert found["series_fit"]["tau_1"] * 1e12 == pytest.approx(49.5, rel=0.03)
    assert found["error"].max() < 0.06


def test_the_thesis_s_minima_and_peaks_agree(run_script):
    found = run_script("tsipogiannis")
    ours, theirs = np.transpose(found["frequencies"])
    assert len(ours) == 8 and ours == pytest.approx(theirs, abs=0.04)
    half_wave = 299.792458 / 2 * np.hypot(1 / 22.86, 1 / 9.61) / np.sqrt(2.8)
    assert ours[0] == pytest.approx(half_wave, abs=0.005)
    assert found["median"] == pytest.approx(2.6 - 0.013j, abs=0.01)


def test_you_and_sim_s_phases_agree_and_their_method_reads_low(run_script):
    found = run_script("you_sim")
    assert found["phases"] == pytest.approx(found["PAPER_PHASES"], rel=0.22)
    # The reference values for perfect contact.
    exact = [7.44, 0.49, 0.34, 0.14, 0.090]
    assert list(found["phases"].values()) == pytest.approx(exact, rel=0.015)
    assert found["phase_with_gap"] == pytest.approx(6.126, rel=0.01)
    assert list(found["errors"].values()) == pytest.approx([-0.12, -0.15, -0.2, -0.23], abs=0.01)
