"""In a line or a guide, a row that is `ok` must hold the truth within its uncertainty."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from support import filled_line, noise, permittivity, shared

import probefit

C = 299_792_458
X_BAND = np.linspace(8.2e9, 12.4e9, 43)
COAX_BAND = np.linspace(1e9, 12e9, 45)
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def errors_over_u(columns, truth):
    """Return the error of the worse part of ε over its uncertainty, at each row that is ok."""
    error = permittivity(columns) - truth
    ratios = abs(error.real) / columns["u_eps_real"], abs(error.imag) / columns["u_eps_loss"]
    return np.maximum(*ratios)[columns["status"] == "ok"]


def shorted(f, eps, length, distance, width=np.inf):
    """Return the reflection of a slab before a short, by transforming the short's impedance."""
    k0 = 2 * np.pi * f / C
    empty, filled = (np.sqrt(k0**2 * medium - (np.pi / width) ** 2 + 0j) for medium in (1, eps))
    load = 1j * np.tan(empty * distance)
    slab = empty / filled
    tangent = 1j * np.tan(filled * length)
    impedance = slab * (load + slab * tangent) / (slab + load * tangent)
    return (impedance - 1) / (impedance + 1)


def ring_case(length, short=None, line=None, **ring):
    line = (line or {"standard": "7 mm"}) | ({} if short is None else {"short": f"{short} m"})
    return {"line": line, "ring": [{"material": "unknown", "length": f"{length} m"} | ring]}


@pytest.mark.parametrize(
    ("name", "flags", "truth"),
    [
        ("conjugated-nrw", "ptfe.s2p --guide=WR-90 --length=8mm", 2.05),
        (
            "nrw-invariant-conjugated",
            "sample.s2p --guide=7mm --length=4mm --offsets=10mm,20mm --method=invariant",
            4.4 - 0.1j,
        ),
    ],
)
def test_the_other_convention_is_named_and_can_be_undone(cli, fault, name, flags, truth):
    fault("rows", name)
    done = cli("nrw", *flags.split())
    assert set(done.columns["status"]) == {"other sign convention"} and "--conjugate" in done.err
    mended = cli("nrw", *flags.split(), "--conjugate").columns
    assert len(errors_over_u(mended, truth)) > 40 and errors_over_u(mended, truth).max() < 2


def test_a_conjugated_sweep_is_flagged_by_every_method_that_reads_a_line():
    both = probefit.Sweep(COAX_BAND, filled_line(COAX_BAND, 6 - 0.6j, 5e-3, width=np.inf).conj())
    one = probefit.Sweep(COAX_BAND, shorted(COAX_BAND, 3 - 0.01j, 5e-3, 4e-3).conj())
    for result in (
        probefit.nrw(both, "7 mm", 5e-3, method="nonmagnetic"),
        probefit.invert(ring_case(5e-3, 4e-3), one),
    ):
        assert set(result.status) == {"other sign convention"}


def test_a_phase_that_only_seems_to_rise_on_a_coarse_grid_is_not_blamed():
    f = np.linspace(1e9, 10e9, 7)
    sweep = probefit.Sweep(f, filled_line(f, 2.05, 0.12, width=np.inf))
    assert (np.diff(np.unwrap(np.angle(sweep.s[:, 1]))) > 0).all()
    assert "other sign convention" not in probefit.nrw(sweep, "coax", 0.12).status


def test_a_cell_of_another_impedance_is_renormalised(cli, fault):
    fault("rows", "coax-not-50-ohm")
    done = cli("nrw", "cell.s2p", "--guide=coax", "--radii=2mm,7mm", "--length=20mm")
    assert "50 ohm" in done.err and "75.11 ohm" in done.err
    assert abs(permittivity(done.columns) - (4 - 0.2j)).max() < 0.01
    assert abs(done.columns["mu_real"] - 1).max() < 0.01


def test_so_is_a_shorted_chamber_for_permeability():
    f = np.linspace(0.1e9, 1e9, 10)
    mu = 4 - 1.5j
    cell = 59.9585 * np.log(10 / 2)
    impedance = cell * np.sqrt(mu / 5) * 1j * np.tan(2 * np.pi * f / C * np.sqrt(5 * mu) * 4e-3)
    sweep = probefit.Sweep(f, (impedance - 50) / (impedance + 50), resistance=50.0)
    line = {"inner_radius": "2 mm", "outer_radius": "10 mm"}
    result = probefit.invert(ring_case(4e-3, 0, line, material=5, permeability="unknown"), sweep)
    assert abs(result.mu / mu - 1).max() < 2e-3


def test_one_trace_in_every_column_is_refused():
    s = filled_line(X_BAND, 2.5, 5e-3)[:, [1, 1, 1, 1]]
    with pytest.raises(probefit.InputError, match="S21 is a copy of S11"):
        probefit.nrw(probefit.Sweep(X_BAND, s), "WR-90", 5e-3)


def test_two_materials_are_not_averaged_as_ok(cli, fault):
    fault("rows", "two-materials-averaged")
    command = "nrw", "ptfe.s2p", "acrylic.s2p", "--guide=WR-90", "--length=5mm"
    assert set(cli(*command).columns["sample"]) == {"ptfe.s2p", "acrylic.s2p"}
    assert set(cli(*command, "--average").columns["status"]) == {"different samples"}


def test_a_wrong_length_counts_at_every_row(cli, fault):
    fault("rows", "invariant-u-jumps")
    columns = cli("nrw", "ptfe.s2p", "--guide=WR-90", "--length=2mm", "--method=invariant").columns
    assert errors_over_u(columns, 2.05).max() < 2
    assert columns["u_eps_real"].max() < 2 * columns["u_eps_real"].min() < 0.6


def test_no_row_is_ok_if_mu_is_under_one_across_the_band(cli, fault):
    fault("rows", "mu-under-one-partly-ok")
    assert "ok" not in cli("nrw", "ptfe.s2p", "--guide=WR-90", "--length=2mm").columns["status"]


def test_a_ferrite_above_its_resonance_stays_ok():
    mu = 1 + 8e18 / (4e18 - X_BAND**2 + 1.5e9j * X_BAND) * 4
    result = probefit.nrw(probefit.Sweep(X_BAND, filled_line(X_BAND, 12, 2e-3, mu)), "WR-90", 2e-3)
    assert mu.real.max() < 0.85 and result.ok.all()


@pytest.mark.parametrize("method", ["nrw", "nonmagnetic", "invariant"])
def test_a_calibration_s_ripple_is_within_the_uncertainty(cli, fault, method):
    fault("rows", "nrw-ripple-not-in-u")
    columns = cli("nrw", "ptfe.s2p", "--guide=WR-284", "--length=25mm", "--method", method).columns
    ok = columns["status"] == "ok"
    assert ok.mean() > 0.9 and "negative loss" not in columns["status"]
    assert np.mean(abs(columns["eps_real"] - 2.05)[ok] < 2 * columns["u_eps_real"][ok]) > 0.9
    assert np.median(columns["u_eps_real"]) < 0.015 * 2.05


@pytest.mark.parametrize(
    ("name", "file", "truth", "fewest_ok"),
    [
        ("line-gap-tiny-u", "sample.s2p", 9.8 - 0.01j, 30),
        ("shorted-coax-drift", "sample.s1p", 4.4 - 0.1j, 45),
        ("shorted-coax-drift", "drift.s1p", 4.4 - 0.1j, 0),
    ],
)
def test_ordinary_errors_are_within_the_uncertainty(cli, fault, name, file, truth, fewest_ok):
    fault("rows", name)
    ratios = errors_over_u(cli("invert", "case.toml", file).columns, truth)
    assert len(ratios) >= fewest_ok and (ratios < 3).all()


@pytest.mark.parametrize(
    ("name", "truth"),
    [("shorted-coax-wrong-root", 4.7 - 0.003j), ("shorted-guide-beyond-search", 33.4 - 0.014j)],
)
def test_the_whole_sweep_chooses_a_shorted_sample_s_root(cli, fault, name, truth):
    fault("rows", name)
    columns = cli("invert", "case.toml", "sample.s1p").columns
    assert set(columns["status"]) == {"ok"} and abs(permittivity(columns) / truth - 1).max() < 1e-3


def test_a_sample_beyond_a_table_has_no_ok_row(cli, fault):
    fault("rows", "shorted-table-outside-range")
    done = cli("invert", "table.json", "sample.s1p", "--set", "len=6mm")
    assert "ok" not in done.columns["status"] and "near 25" in done.err


@pytest.mark.parametrize("seed", range(6))
def test_random_shorted_rings_give_their_own_material_also_by_the_causal_fit(seed):
    rng = np.random.default_rng(seed)
    eps = rng.uniform(2, 30) * (1 - 1j * 10 ** rng.uniform(-3.5, -2))
    length = rng.uniform(3e-3, 15e-3)
    distance = rng.uniform(0, 10e-3)
    f = np.linspace(6e9, 10e9, 21)
    sweep = probefit.Sweep(f, shorted(f, eps, length, distance))
    result = probefit.invert(ring_case(length, distance), sweep, causal=seed % 2 == 1)
    assert result.ok.mean() > 0.8 and abs(result.eps / eps - 1)[result.ok].max() < 0.01


@pytest.mark.parametrize("short", [None, 5e-3])
def test_a_stated_length_counts_as_much_as_it_moves_the_result(short):
    f = COAX_BAND[::5]
    s = shorted(f, 4, 5.01e-3, short) if short else filled_line(f, 4, 5.01e-3, width=np.inf)
    stated = {"noise": 0, "bench": 0, "length": 1e-5}
    result = probefit.invert(ring_case(5e-3, short), probefit.Sweep(f, s), uncertainty=stated)
    assert result.budget["length"]["eps_real"] == pytest.approx(abs(result.eps.real - 4), 0.05)


def test_each_statement_replaces_only_its_own_assumption():
    sweep = probefit.Sweep(X_BAND, filled_line(X_BAND, 4 - 0.1j, 5e-3))
    sweep = replace(sweep, s=sweep.s + noise(np.random.default_rng(0), sweep.s.shape, 1e-4))

    def budget(**stated):
        return probefit.nrw(sweep, "WR-90", 5e-3, method="nonmagnetic", uncertainty=stated).budget

    usual = budget()
    assert {"calibration", "drift", "length", "width", "gap"} < set(usual)
    assert set(budget(bench=0)) == {"noise"} and set(usual) - set(budget(gap=0)) == {"gap"}
    doubled = budget(calibration=2)["calibration"]["eps_real"]
    assert doubled == pytest.approx(2 * usual["calibration"]["eps_real"])


def test_methods_agree_on_a_measured_laminate_where_both_are_ok():
    sample = shared("measured", "wr90", "FR4_d1_82_d2_81_delta_2.S2P")
    with warnings.catch_warnings(action="ignore"):
        first, second = (
            probefit.nrw(sample, "WR-90", 2e-3, offsets=(0.082, 0.081), method=method)
            for method in ("nrw", "invariant")
        )
    both = first.ok & second.ok
    combined = np.hypot(first.uncertainty["eps_real"], second.uncertainty["eps_real"])
    assert both.sum() > 500 and (abs(first.eps.real - second.eps.real) < 2 * combined)[both].all()


def test_a_wide_gap_is_a_poor_fit_on_a_bench_but_not_in_the_simulated_check():
    block = {"material": "2.8-0.015j", "size": ["22.86 mm", "9.61 mm", "10.16 mm"]}
    f = np.linspace(8.2e9, 12.4e9, 43)
    case = {"frequency": f, "waveguide": {"standard": "WR-90"}, "block": [block]}
    with pytest.warns(UserWarning, match="poor fit"):
        assert not probefit.nrw(probefit.solve(case), "WR-90", 10.16e-3).ok.any()
    assert np.mean(probefit.check_nrw(case)["status"] == "ok") > 0.5
