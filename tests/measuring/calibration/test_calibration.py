"""Every calibration, on measurements that the FEM simulates behind an error box."""

import warnings

import numpy as np
import pytest
from support import (
    LARGE,
    SMA,
    behind_error_box,
    probe_case,
    relative_error,
    shared,
    simulated,
    simulated_standards,
    write_touchstone,
)

import probefit

F = np.geomspace(2e8, 5e9, 14)
LIQUID = probe_case(None, "unknown")
METHANOL = probefit.material("methanol", F)


@pytest.fixture(scope="module")
def readings():
    return simulated_standards(F, "open", "water", "dmso", "ethanol", "methanol")


def only(readings, names):
    return {name: readings[name] for name in names.split()}


@pytest.mark.parametrize(
    "model, names",
    [
        (LIQUID, "short open water"),
        ("sma", "short open water"),
        ("sma", "open water dmso"),
        ("sma", "short open water dmso ethanol"),
    ],
)
def test_three_terms_from_any_three_or_more_standards(readings, model, names):
    found = probefit.invert(model, readings["methanol"], standards=only(readings, names))
    assert found.ok.all()
    assert relative_error(found.eps, METHANOL).max() < 2e-4


def test_the_temperature_is_that_of_the_standards(readings):
    warm = only(readings, "short open") | {
        "water": behind_error_box(F, simulated(F, "water", temperature=35))
    }
    right, wrong = (
        probefit.invert("sma", readings["methanol"], standards=warm, temperature=t)
        for t in (35, 25)
    )
    assert (
        relative_error(right.eps, METHANOL).max()
        < 2e-4
        < 0.02
        < relative_error(wrong.eps, METHANOL).min()
    )


def test_air_alone_removes_a_delay_in_reflection():
    f, delay = F[5:], 0.9 * np.exp(-2j * np.pi * F[5:] * 2e-10)
    air, sheet = (
        probefit.Sweep(f, delay * simulated(f, *s)) for s in (["air"], [(4.4, "0.2 mm"), "metal"])
    )
    found = probefit.invert("thin-sample", sheet, standards={"open": air}, thickness=2e-4)
    assert relative_error(found.eps, 4.4).max() < 2e-4


@pytest.mark.slow
def test_air_alone_removes_a_factor_in_admittance():
    def scaled(gamma):
        y = (1.2 - 0.1j) * (1 - gamma) / (1 + gamma)
        return probefit.Sweep(F, (1 - y) / (1 + y))

    made = probefit.calibrate("sma", {"open": scaled(simulated(F, "air"))}, method="air-admittance")
    # One standard cannot tell such a factor from a length of line, which would bias the result.
    with pytest.warns(UserWarning, match="referred to the aperture|outside model range"):
        found = probefit.invert("sma", scaled(simulated(F, "methanol")), calibration=made)
    assert relative_error(found.eps, METHANOL).max() < 1e-3


@pytest.mark.slow
def test_a_refresh_follows_a_drifting_cable(readings):
    drift = 0.99 * np.exp(-1j * F / 1e11)
    air, sample = (behind_error_box(F, simulated(F, name), drift) for name in ("air", "methanol"))
    old = probefit.calibrate("sma", only(readings, "short open water"))
    fresh = probefit.invert("sma", sample, calibration=probefit.refresh(old, "open", air))
    assert relative_error(fresh.eps, METHANOL).max() < 2e-4
    assert (
        relative_error(probefit.invert("sma", sample, calibration=old).eps, METHANOL).min() > 0.01
    )


@pytest.mark.filterwarnings("ignore:.*outside model range")
def test_the_antenna_calibration_follows_one_root(readings):
    made = probefit.calibrate(LIQUID, only(readings, "short open water dmso"), method="antenna")
    found = probefit.invert(LIQUID, readings["methanol"], calibration=made)
    assert found.ok.sum() > 10
    assert relative_error(found.eps, METHANOL).max() < 0.02


@pytest.mark.slow
def test_the_large_probe_s_closed_form():
    f = np.geomspace(1e6, 5e7, 6)

    def sheet(eps, millimetres):
        return probefit.Sweep(f, simulated(f, (eps, f"{millimetres} mm"), "metal", probe=LARGE))

    standards = {f"short:{h}mm": sheet("air", h) for h in (1, 2, 3)}
    standards["open"] = probefit.Sweep(f, simulated(f, "air", probe=LARGE))
    made = probefit.calibrate("large-probe", standards, method="capacitance")
    # It is exact for its own standards, and ignores the fringing in the line for other sheets.
    for eps, h, error in ((1, 2, 1e-9), (1, 1.5, 0.005), (2.06, 1.5, 0.13)):
        with warnings.catch_warnings(action="ignore"):
            found = probefit.invert(
                "large-probe", sheet(eps, h), calibration=made, thickness=h / 1e3
            )
        assert relative_error(found.eps, eps).max() < error
        assert (abs(found.eps.real - eps) < 2 * found.uncertainty["eps_real"]).all()
    assert not found.ok[-1]


@pytest.mark.parametrize(
    "aperture, highest, error",
    [
        ("capacitor", 0.7e9, 0.01),
        ("capacitor-f2", 0.7e9, 0.01),
        ("antenna", 2e9, 0.02),
        ("virtual-line", 1.5e9, 0.02),
        ("blackham-series", 5e9, 0.02),
    ],
)
def test_classical_models_hold_where_they_should(readings, aperture, highest, error):
    rows = highest >= F
    low = {name: probefit.Sweep(F[rows], sweep.s[rows]) for name, sweep in readings.items()}
    found = probefit.invert(
        LIQUID, low["methanol"], standards=only(low, "short open water"), aperture=aperture
    )
    assert 2e-4 < relative_error(found.eps, METHANOL[rows]).max() < error


def test_a_classical_model_is_flagged_beyond_its_range(readings):
    with pytest.warns(UserWarning, match="outside model range|approximate method"):
        found = probefit.invert(
            LIQUID,
            readings["methanol"],
            standards=only(readings, "short open water"),
            aperture="capacitor",
        )
    assert found.ok[0] and not found.ok[-1]


def test_the_probe_s_size_is_found_from_a_fourth_standard(readings):
    too_large = probe_case(
        None, "unknown", probe=SMA | {"inner_radius": "0.8125 mm", "outer_radius": "2.5625 mm"}
    )
    four = only(readings, "short open water dmso")
    with pytest.warns(UserWarning, match="contradicts.*--fit-size dmso"):
        probefit.calibrate(too_large, four)
    with pytest.warns(UserWarning, match="contradicts"):
        made = probefit.calibrate(too_large, four, fit_size="dmso")
    assert made.size == pytest.approx(0.8, 2e-3)
    found = probefit.invert(too_large, readings["methanol"], calibration=made)
    assert relative_error(found.eps, METHANOL).max() < 3e-4


def test_saved_and_reused_for_many_samples(cli, tmp_path, readings):
    for name, sweep in readings.items():
        write_touchstone(tmp_path / f"{name}.s1p", sweep)
    standards = [f"--standard={name}={name}.s1p" for name in ("short", "open", "water")]
    assert cli("calibrate", "sma", *standards, "-o", "cal.json").status == 0
    columns = cli("invert", "sma", "methanol.s1p", "dmso.s1p", "--calibration", "cal.json").columns
    assert list(columns["sample"]) == ["methanol.s1p"] * 14 + ["dmso.s1p"] * 14
    truth = np.append(METHANOL, probefit.material("dmso", F))
    assert relative_error(columns["eps_real"] - 1j * columns["eps_loss"], truth).max() < 2e-4
    assert cli("invert", "rg402", "dmso.s1p", "--calibration", "cal.json").refused("other radii")


def test_unusable_standards_are_refused(readings):
    with pytest.raises(ValueError, match="three or more"):
        probefit.calibrate("sma", only(readings, "short open"))
    with pytest.raises(ValueError, match="open and water read the same"):
        probefit.calibrate("sma", only(readings, "short open") | {"water": readings["open"]})


def measured_methanol(folder, radii, *more, **options):
    def file(name):
        return shared("measured", folder, f"S11{name.title()}.csv")

    probe = {"inner_radius": radii[0], "outer_radius": radii[1], "insulator": 2.1}
    case = probe_case(None, "unknown", probe=probe)
    made = probefit.calibrate(
        case, {n: file(n) for n in ("short", "open", "water", *more)}, **options
    )
    found = probefit.invert(case, file("methanol"), calibration=made)
    assert found.ok.all()
    error = relative_error(found.eps, probefit.material("methanol-barthel", found.frequency))
    return np.median(error), error.max()


def test_measured_methanol_to_40_ghz():
    median, worst = measured_methanol("methanol-40ghz", ("0.3 mm", "0.8 mm"))
    assert median < 0.012 and worst < 0.06


def test_measured_methanol_on_a_probe_of_the_wrong_size():
    assert measured_methanol("methanol-3ghz", ("1 mm", "3.8 mm"))[1] > 0.1
    with pytest.warns(UserWarning, match="contradicts"):
        median, worst = measured_methanol(
            "methanol-3ghz", ("1 mm", "3.8 mm"), "acetone", fit_size="acetone"
        )
    assert median < 0.005 and worst < 0.016
