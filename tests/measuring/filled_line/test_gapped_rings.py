"""The coaxial gap correction is right, or says that it is not."""

import json
import warnings

import numpy as np
import pytest
from support import DATA, filled_line, relative_error
from support.sweep_files import touchstone
from trials.ring_trials import ring_sweep, ring_trial
from trials.slab_trials import figures, judged

import probefit
from metrology.methods.gapped_ring import ring_response
from metrology.methods.guides import coax_radii

RADII = 1.52e-3, 3.5e-3
EXACT = {"noise": 1e-6, "bench": 0}
ROWS = [json.loads(line) for line in (DATA / "coax_line.jsonl").read_text("utf-8").splitlines()]
SINGLE = {row["name"]: row for row in ROWS if len(row["rings"]) == 1 and not row["short_at"]}


def reference(name):
    """The frequency, ε and μ, the ring's length, radii and gaps, and S."""
    row = SINGLE[name]
    (ring,) = row["rings"]
    radii = np.array([row["a"], row["b"]]) / 1e3
    gaps = np.array([ring["inner"] - row["a"], row["b"] - ring["outer"]]) / 1e3
    material = np.array([[complex(*ring[key])] for key in ("eps", "mu")])
    s = np.array([[complex(*row[key]) for key in ("s11", "s21", "s21", "s22")]])
    return np.array([row["f_ghz"] * 1e9]), material, (ring["length"] / 1e3, radii, gaps), s


@pytest.mark.parametrize("name", SINGLE)
def test_both_solutions_agree_with_the_reference(name):
    f, material, shape, s = reference(name)
    assert abs(ring_sweep(f, *material, *shape) - s).max() < 1e-4
    assert abs(ring_response(2 * np.pi * f / 299_792_458, material, *shape) - s).max() < 0.02


@pytest.mark.parametrize("method", ["nrw", "nonmagnetic", "invariant"])
@pytest.mark.parametrize("name", SINGLE)
def test_no_reference_row_is_ok_and_wrong(name, method):
    f, material, (length, radii, gaps), s = reference(name)
    turns = np.sqrt(material.prod()).real * f[0] * length / 299_792_458
    for branch in (None, int(turns)) if method == "nrw" or material[1] == 1 else ():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            given = {"radii": radii, "gaps": gaps, "branch": branch, "uncertainty": EXACT}
            found = probefit.nrw(probefit.Sweep(f, s), "coax", length, method=method, **given)
        (ok,), (error,), off = judged(found, *material, method)
        assert not (ok and error > 0.01 and off.max() > 5)


@pytest.mark.slow
def test_a_share_of_the_seeded_rings():
    wrong, covered, kept = figures([ring_trial(seed) for seed in range(40)], wrong_by=0.01)
    assert wrong == 0 and covered > 90 and kept > 90


def test_both_eps_and_mu_are_corrected(cli, tmp_path):
    f = np.linspace(0.5e9, 4e9, 15)
    s = ring_sweep(f, 12 - 1j, 3 - 2j, 3e-3, RADII, (20e-6, 40e-6))
    (tmp_path / "ring.s2p").write_text(touchstone(f, s), "utf-8")
    given = "nrw", "ring.s2p", "--length=3mm", "--gaps=20um,40um"
    named = cli(*given, "--guide=7 mm").columns
    assert set(named["status"]) == {"ok"}
    assert named["eps_real"] == pytest.approx(12, 0.01)
    assert named["mu_loss"][f < 2e9] == pytest.approx(2, 0.005)
    assert (abs(named["mu_loss"] - 2) < 2 * named["u_mu_loss"]).all()
    stated = cli(*given, "--guide=coax", "--radii=1.52mm,3.5mm").columns
    assert stated["eps_real"] == pytest.approx(named["eps_real"])
    assert cli(*given[:3], "--guide=7mm").columns["eps_real"].max() < 10


def test_a_ceramic_is_flagged_from_its_resonance_upwards():
    f = np.linspace(0.2e9, 18e9, 90)
    sweep = probefit.Sweep(f, ring_sweep(f, 100 - 0.1j, 1, 3e-3, RADII, (5e-6, 5e-6)))
    with pytest.warns(UserWarning, match="beyond gap correction"):
        found = probefit.nrw(sweep, "7 mm", 3e-3, gaps=(5e-6, 5e-6), uncertainty=EXACT)
    assert found.ok[f < 2e9].all() and not found.ok[f > 7e9].any()
    counted = found.budget["gap_correction"]["eps_real"]
    assert counted[f < 2e9] == pytest.approx(abs(found.eps.real - 100)[f < 2e9], 0.3)


def test_each_gap_counts_as_much_as_it_moves_the_result():
    f = np.linspace(0.5e9, 2e9, 5)
    sweep = probefit.Sweep(f, ring_sweep(f, 10, 1, 5e-3, RADII, (20e-6, 20e-6)))
    found, inner, outer = (
        probefit.nrw(sweep, "type N", 5e-3, gaps=gaps, uncertainty={"gaps": 1e-6, **EXACT})
        for gaps in [(20e-6, 20e-6), (21e-6, 20e-6), (20e-6, 21e-6)]
    )
    moved = np.hypot((inner.eps - found.eps).real, (outer.eps - found.eps).real)
    assert found.budget["gaps"]["eps_real"] == pytest.approx(moved, 0.02)
    assert relative_error(found.eps, 10).max() < 0.005


@pytest.mark.parametrize("name", ["14 mm", "7mm", "3.5 mm", "2.4 mm", "Type-N"])
def test_named_lines_have_50_ohms(name):
    inner, outer = coax_radii(name)
    assert 59.9585 * np.log(outer / inner) / np.sqrt(1.00065) == pytest.approx(50, abs=0.01)


def test_te11_is_warned_of_where_the_radii_are_known():
    f = np.linspace(1e9, 12e9, 12)
    sweep = probefit.Sweep(f, filled_line(f, 2, 2e-3, width=np.inf))
    assert not probefit.nrw(sweep, "7 mm", 2e-3).findings
    with pytest.warns(UserWarning, match=r"TE11 .* 9\.5\d* GHz"):
        probefit.nrw(sweep, "14 mm", 2e-3)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--guide=coax --gap=0.05mm", "give --gaps"),
        ("--guide=coax --gaps=5um,5um", "needs the line's --radii"),
        ("--guide=WR-90 --gaps=5um,5um", "takes --gap"),
        ("--guide=7mm --gaps=5um", "20um,30um"),
        ("--guide=7mm --gaps=1mm,1mm", "leave a ring"),
        ("--guide=7mm --gaps=-5um,0", "zero or more"),
        ("--guide=7mm --radii=1mm,2mm", "its own radii"),
        ("--guide=1.85mm", "2.4 mm"),
        ("--guide=coax --radii=3.5mm,1.52mm", "larger"),
        ("--guide=coax --uncertainty=gaps=5um", "--radii"),
        ("--guide=7mm --uncertainty=gaps=1mm", "far less"),
    ],
)
def test_impossible_rings_are_refused(cli, fault, flags, words):
    fault("lines", "nrw-empty-line")
    assert cli("nrw", "ptfe.s2p", "--length=50mm", *flags.split()).refused(words)


def test_check_nrw_corrects_a_ring():
    ring = {"material": "9.8-0.01j", "inner_radius": "1.545 mm", "length": "4 mm"}
    case = {"frequency": ["1 GHz", "2 GHz"], "line": {"standard": "7 mm"}, "ring": [ring]}
    columns = probefit.check_nrw(case)
    assert columns["error"].min() > 0.1 and columns["corrected_error"].max() < 0.005


@pytest.mark.parametrize("gap", [1e-18, 1e-9, 2e-7])
def test_a_vanishing_gap_changes_nothing(gap):
    f = np.linspace(1e7, 4e9, 21)
    sweep = probefit.Sweep(f, filled_line(f, 3, 5e-3, width=np.inf))
    found = probefit.nrw(sweep, "7 mm", 5e-3, gaps=(gap, gap), uncertainty=EXACT)
    assert found.eps == pytest.approx(3, 1e-3)
    assert found.budget["gap_correction"]["eps_real"].max() < 1e-5
