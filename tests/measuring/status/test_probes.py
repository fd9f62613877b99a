"""Under a probe, a row that is `ok` must hold the truth within its uncertainty."""

from dataclasses import replace

import numpy as np
import pytest
from support import SMA, behind_error_box, permittivity, probe_case, require_gmsh

import probefit

F = np.linspace(0.5e9, 6e9, 23)
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def standards(**files):
    return [f"--standard={name.replace('_', '-')}={file}.s1p" for name, file in files.items()]


def read(eps):
    return behind_error_box(F, probefit.load_table("sma")(f=F, eps=eps + 0j * F))


def simulate_standards():
    liquids = {name: read(probefit.material(name, F)) for name in ("open", "water")}
    return liquids | {"short": behind_error_box(F, -np.ones(len(F)))}


def assert_ok_rows_hold(columns, truth, coverage=2):
    ok = columns["status"] == "ok"
    error = permittivity(columns) - truth
    assert (abs(error.real) < coverage * columns["u_eps_real"])[ok].all()


@pytest.mark.parametrize("short", ["short", "short-2.5pF"])
def test_a_short_that_made_no_contact_flags_every_row(cli, fault, short):
    fault("rows", "short-like-a-liquid")
    kit = standards(short=short, open="open", water="water")
    done = cli("invert", "sma", "methanol.s1p", *kit)
    assert set(done.columns["status"]) == {"short not shorted"}
    assert "air under the short" in done.err
    assert "air under the short" in cli("calibrate", "sma", *kit, "-o", "c.json").err


def test_a_milder_gap_under_the_short_is_covered(cli, fault):
    fault("rows", "short-like-a-liquid")
    kit = standards(short="short-20pF", open="open", water="water")
    columns = cli("invert", "sma", "methanol.s1p", *kit).columns
    assert_ok_rows_hold(columns, probefit.material("methanol", columns["f_hz"]))
    assert "ok" in columns["status"]


def test_a_probe_s_sweeps_in_the_other_convention_are_named():
    kit = {name: replace(sweep, s=sweep.s.conj()) for name, sweep in simulate_standards().items()}
    sample = read(probefit.material("methanol", F))
    sample = replace(sample, s=sample.s.conj())
    assert set(probefit.invert("sma", sample, standards=kit).status) == {"other sign convention"}
    mended = probefit.invert("sma", sample, standards=kit, conjugate=True)
    assert mended.ok.all() and abs(mended.eps / probefit.material("methanol", F) - 1).max() < 1e-4


def test_air_under_a_ceramic_is_in_the_budget(cli, fault):
    fault("rows", "ceramic-under-air")
    kit = standards(short="short", open="open", water="water")
    columns = cli("invert", "sma", "ceramic.s1p", *kit, "--check=methanol=methanol.s1p").columns
    assert set(columns["status"]) == {"ok"}
    assert_ok_rows_hold(columns, 38)


def test_the_gap_counts_for_any_solid_but_not_for_a_liquid():
    def gap_share(eps, **options):
        result = probefit.invert("sma", read(eps), standards=simulate_standards(), **options)
        gap = result.budget.get("air gap", {"eps_real": 0})["eps_real"]
        return np.median(gap / result.eps.real)

    for eps in (4.4 - 0.09j, 14.5, 15.5, 70 - 0.1j):
        assert gap_share(eps) == pytest.approx((eps.real - 1) * 1e-6 / (0.17 * 2.05e-3), 0.01)
    for name in ("water", "acetone", "ethanol", "muscle"):
        assert gap_share(probefit.material(name, F)) < 1e-3
    assert gap_share(20 - 5j, uncertainty={"gap": 1e-6}) > 0.04


def test_a_real_flange_is_named_and_covered(cli, fault):
    fault("rows", "flange-bias-ok")
    kit = [*standards(short="short", open="air", water="water"), "--check=methanol=methanol.s1p"]
    done = cli("invert", "thin-sample", "sheet.s1p", "--thickness=0.5mm", *kit)
    assert "flange_radius" in done.err and "the likely cause is the real flange" in done.err
    assert_ok_rows_hold(done.columns, 4.4)
    assert np.median(done.columns["u_eps_real"]) < 0.25


def test_the_flange_s_error_is_about_that_which_the_fem_finds():
    require_gmsh()
    probe = SMA | {"flange_radius": "8 mm"}
    sweep = probefit.solve(probe_case(F[2:12:3], (6 - 0.1j, "0.35 mm"), "metal", probe=probe))
    result = probefit.invert("thin-sample", sweep, thickness=0.35e-3)
    ratio = abs(result.eps.real - 6) / result.budget["flange"]["eps_real"]
    assert 0.3 < ratio.max() < 1.5
    case = probe_case(None, ("unknown", "0.35 mm"), "metal", probe=probe)
    assert "flange" not in probefit.invert(case, sweep).budget


def test_the_antenna_model_s_second_root_is_ambiguous(cli, fault):
    fault("rows", "antenna-wrong-root")
    kit = standards(
        short="short", open="air", water_thesis="water-thesis", ethanol_thesis="ethanol-thesis"
    )
    columns = cli("invert", "blackham", "water-thesis.s1p", "--method=antenna", *kit).columns
    is_wrong = (
        abs(permittivity(columns) / probefit.material("water-thesis", columns["f_hz"]) - 1) > 0.01
    )
    assert is_wrong.any() and set(columns["status"][is_wrong]) == {"ambiguous"}


@pytest.mark.parametrize("liquid", ["water-blackham", "methanol-blackham"])
def test_a_classical_model_is_flagged_where_it_is_biased(cli, fault, liquid):
    fault("rows", "blackham-series-water")
    kit = standards(short="short", open="air", water_blackham="water-blackham")
    flags = kit if liquid.startswith("methanol") else []
    done = cli("invert", "blackham", f"{liquid}.s1p", "--aperture=blackham-series", *flags)
    assert {"ok", "outside model range"} <= set(done.columns["status"])
    assert_ok_rows_hold(done.columns, probefit.material(liquid, done.columns["f_hz"]))


@pytest.mark.parametrize("method", ["capacitance", "air-admittance"])
def test_an_admittance_method_is_flagged_on_readings_at_the_connector(cli, fault, method):
    fault("rows", "large-probe-methods")
    shorts = {f"short:{n}mm": f"big_short{n}mm" for n in (1, 2, 3) if method == "capacitance"}
    flags = "--thickness=1mm", "--method", method, *standards(open="big_open", **shorts)
    done = cli("invert", "large-probe", "big_ptfe.s1p", *flags)
    assert "referred to the aperture" in done.err
    assert_ok_rows_hold(done.columns, 2.06)


@pytest.mark.slow
@pytest.mark.long
def test_a_conductive_sample_on_a_coarse_grid_is_not_ambiguous(fault, tmp_path):
    require_gmsh()
    fault("rows", "needle-ambiguous")
    stated = dict.fromkeys(["a", "b", "jacket", "pin"], 1e-5)
    result = probefit.invert(
        tmp_path / "unk.toml", tmp_path / "m.s1p", uncertainty=stated | {"noise": 0}
    )
    assert result.ok.all() and {*stated, "geometry"} <= set(result.budget)
    assert abs(result.eps / probefit.material("muscle", result.frequency) - 1).max() < 1e-3
