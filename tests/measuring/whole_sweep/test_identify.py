"""Whole sweeps, on simulated sheets and liquids."""

import numpy as np
import pytest
from support import SMA, SMA_TOML, behind_error_box, noise, probe_case, simulated, write_touchstone
from trials.sheet_trials import SHEET, WITH_GAP, F, sheet_trial

import probefit

LAYERS = 'layer = [{ material = "air", thickness = "unknown" }, { material = "unknown", thickness = "unknown" }, { material = "metal" }]'  # noqa: E501


@pytest.fixture(scope="module")
def two_sheets():
    rng = np.random.default_rng(0)
    gammas = (
        simulated(F, ("air", "20 um"), ("4.4-0.09j", h), "metal") for h in ("0.2 mm", "0.5 mm")
    )
    return [probefit.Sweep(F, gamma + noise(rng, len(F), 1e-3)) for gamma in gammas]


def within(fit, coverage=3, **truth):
    return all(
        abs(fit.parameters[n] - v) < coverage * fit.uncertainties[n] for n, v in truth.items()
    )


def test_a_sheet_s_permittivity_and_thickness():
    errors, shares, _ = sheet_trial(0)
    assert errors.max() < 0.01 and shares.max() < 1.5


@pytest.mark.slow
def test_two_thicknesses_fix_a_shared_gap(cli, tmp_path, two_sheets):
    (tmp_path / "gap.toml").write_text(LAYERS + SMA_TOML, "utf-8")
    files = [write_touchstone(f"{n}.s1p", sweep) for n, sweep in enumerate(two_sheets)]
    given = "identify", "gap.toml", *files, "--thickness=0.2mm", "--thickness=0.5mm"
    columns = cli(*given, "--report", "r.html", "--plot", "p.png").columns
    assert list(columns)[:4] == ["parameter", "value", "uncertainty", "unit"]
    assert list(columns["parameter"]) == ["eps_real", "eps_loss", "thickness_m"]
    assert columns["value"][::2] == pytest.approx([4.4, 20e-6], 0.01)
    assert set(columns["status"]) == {"ok"}
    assert "thickness unknown" in (tmp_path / "r.html").read_text("utf-8")
    assert cli(*given, "--thickness=1mm").refused("once for each")


@pytest.mark.filterwarnings("ignore:a second solution")
@pytest.mark.slow
def test_one_sheet_cannot_separate_its_gap(two_sheets):
    with pytest.warns(UserWarning, match="cannot separate.*second sample"):
        fit = probefit.identify(WITH_GAP, two_sheets[0])
    assert within(fit, eps_real=4.4, thickness1_m=20e-6, thickness2_m=2e-4)
    assert fit.uncertainties["eps_real"] > 0.04 and not fit.ok


@pytest.mark.filterwarnings("ignore:the data cannot separate")
@pytest.mark.slow
def test_a_debye_liquid_behind_a_foil_through_a_calibration():
    f, rng = np.linspace(0.5e9, 10e9, 61), np.random.default_rng(1)
    liquid = {"x": {"eps_inf": 5, "terms": [{"delta": 25, "tau": "40 ps"}]}}
    gammas = {
        n: probefit.load_table("sma")(f=f, eps=probefit.material(n, f)) for n in ("air", "water")
    }
    gammas |= {"short": -1, "x": simulated(f, (2.3, "25 um"), "x", materials=liquid)}
    read = {
        n: probefit.Sweep(f, behind_error_box(f, g).s + noise(rng, 61, 3e-4))
        for n, g in gammas.items()
    }
    case = probe_case(None, (2.3, "unknown"), "unknown")
    fit = probefit.identify(case, read.pop("x"), model="debye", standards=read)
    assert within(fit, eps_1=30, tau_1=40e-12, eps_inf=5, thickness_m=25e-6)
    assert {"noise", "liquids", "temperature"} < set(fit.budget)


def test_a_dispersive_sheet_is_no_constant_one():
    f, table = np.linspace(1e9, 7e9, 61), probefit.load_table("thin-sample")
    gamma = table(f=f, eps=4 + 2 / (1 + 2j * np.pi * f * 40e-12), thickness=3e-4)
    sweep = probefit.Sweep(f, gamma + noise(np.random.default_rng(2), 61, 1e-3))
    with pytest.warns(UserWarning, match="poor fit"):
        assert set(probefit.identify(table, sweep, thickness=3e-4).status.values()) == {"poor fit"}
    fit = probefit.identify(table, sweep, thickness=3e-4, model="debye")
    assert within(fit, eps_1=6, tau_1=40e-12, eps_inf=4)


@pytest.mark.slow
def test_a_conductivity_and_a_radius():
    f, rng = F[::3], np.random.default_rng(3)
    salty = {"x": {"eps_inf": 30, "conductivity": "2 S/m"}}
    sweep = probefit.Sweep(f, simulated(f, "x", materials=salty) + noise(rng, len(f), 3e-4))
    case = probe_case(None, "unknown", probe=SMA | {"inner_radius": "unknown"})
    fit = probefit.identify(case, sweep, conductivity=True)
    assert within(fit, eps_real=30, eps_loss=0, conductivity=2, inner_radius_m=0.65e-3)


def test_what_cannot_be_fitted_is_refused(two_sheets):
    with pytest.raises(ValueError, match="nothing is unknown"):
        probefit.identify(probe_case(None, "water"), two_sheets[0])
    with pytest.raises(ValueError, match="at least 5 rows"):
        probefit.identify(SHEET, probefit.Sweep(F[:2], two_sheets[0].s[:2]))


def test_a_range_with_no_width_is_refused(two_sheets):
    case = probe_case(None, {"eps_real": [4, 4], "loss_tangent": [0, 0.1]})
    with pytest.raises(probefit.InputError, match="leaves nothing to fit"):
        probefit.identify(case, two_sheets[0])
