"""Fitting a probe's dimensions. Except for the last tests, all sweeps are simulated."""

import json
import tomllib

import numpy as np
import pytest
from support import (
    SMA,
    behind_error_box,
    noise,
    probe_case,
    relative_error,
    require_gmsh,
    shared,
    write_touchstone,
)
from trials.probe_trials import probe_trial

import probefit
from campaigns.cases.case import load_case
from campaigns.cases.probe_dimensions import fix_dimensions, list_dimensions

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

F = np.linspace(0.3e9, 7e9, 31)
REAL = SMA | {"outer_radius": "2.2 mm"}
DRAWING = SMA | {"outer_radius": ["1.8 mm", "2.3 mm"]}
LIQUIDS = ("open", "water", "methanol", "ethanol")


def read(material, probe=REAL, f=F, seed=0, layers=()):
    """By mode matching, which shares nothing with the fit's table or FEM."""
    gamma = -np.ones(len(f), complex)
    if material != "short":
        gamma = probefit.solve(probe_case(f, *layers, material, probe=probe), model="modal").gamma
    sweep = behind_error_box(f, gamma)
    return probefit.Sweep(f, sweep.s + noise(np.random.default_rng(seed), len(f), 1e-4))


@pytest.fixture(scope="module")
def standards():
    return {name: read(name, seed=seed) for seed, name in enumerate(("short", *LIQUIDS))}


@pytest.fixture(scope="module")
def fitted(standards):
    return probefit.characterise(probe_case(None, "unknown", probe=DRAWING), standards)


def codes(result):
    return {finding.code for finding in result.findings}


def test_a_wrong_radius_is_found(fitted):
    u = fitted.uncertainties["outer_radius"]
    assert fitted.ok and u < 2e-5
    assert abs(fitted.parameters["outer_radius"] - 2.2e-3) < 2 * u
    best = next(iter(fitted.further_standards.values()))
    assert best["outer_radius"] < u


@pytest.mark.slow
def test_the_covariance_reaches_later_results(fitted, standards, tmp_path):
    fitted.calibration.save(tmp_path / "c.json")
    sample = read("40-15j")
    result = probefit.invert(fitted.case, sample, calibration=tmp_path / "c.json")
    # The same radius, one uncertainty larger, for the standards and for the sample.
    radius = fitted.parameters["outer_radius"] + np.array([0, fitted.uncertainties["outer_radius"]])
    used = json.loads((tmp_path / "c.json").read_text("utf-8"))["standards"]
    three = {each["name"]: standards[each["name"]] for each in used}
    nominal, larger = (
        probefit.invert(f"0.65mm,{b * 1e3:.9f}mm,2.06", sample, standards=three).eps for b in radius
    )
    row = result.budget["fitted dimensions"]
    found = np.hypot(row["eps_real"], row["eps_loss"])
    assert found[10:] == pytest.approx(abs(larger - nominal)[10:], rel=0.1)
    assert relative_error(result.eps, 40 - 15j).max() < 5e-3
    without = probefit.invert(
        fitted.case, sample, calibration=fitted.calibration, uncertainty={"fitted": 0}
    )
    assert "fitted dimensions" not in without.budget
    whole = probefit.identify(fitted.case, sample, calibration=fitted.calibration)
    assert 0 < whole.budget["fitted dimensions"]["eps_real"] < found.max()


def test_the_calibration_refuses_the_drawn_probe(fitted):
    with pytest.raises(probefit.InputError, match="outer_radius was fitted as 0.0022"):
        probefit.invert("sma", read("water"), calibration=fitted.calibration)


@pytest.mark.parametrize("key, value", [("covariance", [[-1.0]]), ("values", [1, 2])])
def test_a_damaged_covariance_is_refused(fitted, tmp_path, key, value):
    fitted.calibration.save(tmp_path / "c.json")
    stored = json.loads((tmp_path / "c.json").read_text("utf-8"))
    stored["fitted"][key] = value
    (tmp_path / "c.json").write_text(json.dumps(stored), "utf-8")
    with pytest.raises(probefit.InputError):
        probefit.load_calibration(tmp_path / "c.json")


@pytest.mark.slow
def test_what_the_standards_cannot_see_is_not_presented_as_found():
    f = np.linspace(0.05e9, 0.3e9, 21)
    standards = {name: read(name, f=f) for name in ("short", *LIQUIDS)}
    probe = SMA | {"outer_radius": ["2.12 mm", "2.22 mm"], "insulator": [2.03, 2.09]}
    fit = probefit.characterise(probe_case(None, "unknown", probe=probe), standards)
    assert set(fit.status.values()) == {"undetermined"}
    assert fit.parameters["outer_radius"] == pytest.approx(2.17e-3)
    assert {"undetermined", "drawing-kept", "further-standard"} <= codes(fit)


@pytest.mark.slow
def test_a_probe_beyond_its_tolerance_is_at_limit(standards):
    probe = SMA | {"outer_radius": ["2 mm", "2.1 mm"]}
    fit = probefit.characterise(probe_case(None, "unknown", probe=probe), standards)
    assert fit.status == {"outer_radius": "at limit"}


@pytest.mark.slow
@pytest.mark.parametrize(
    "mistake",
    [
        lambda given: given | {"methanol": given["ethanol"], "ethanol": given["methanol"]},
        lambda given: {name: probefit.Sweep(F, each.s.conj()) for name, each in given.items()},
        lambda given: given | {"water": read("70-10j")},
    ],
    ids=["swapped", "conjugated", "not water"],
)
def test_a_blunder_determines_nothing(standards, mistake):
    fit = probefit.characterise(probe_case(None, "unknown", probe=DRAWING), mistake(standards))
    assert not fit.ok


@pytest.mark.slow
@pytest.mark.long
def test_a_foil_is_fitted_with_standards_in_place():
    standards = {name: read(name, SMA, layers=[(3.0, "58 um")]) for name in ("short", *LIQUIDS)}
    case = probe_case(None, (3.0, ["30 um", "70 um"]), "unknown")
    fit = probefit.characterise(case, standards, in_place=True)
    assert fit.ok and fit.parameters == pytest.approx({"thickness": 58e-6}, abs=1e-6)
    sample = read("30-9j", SMA, layers=[(3.0, "58 um")])
    result = probefit.invert(fit.case, sample, calibration=fit.calibration)
    assert np.median(relative_error(result.eps, 30 - 9j)) < 5e-3


def test_every_kind_of_range_is_found_and_fixed():
    ring = [["a", "-1 mm"], ["2 mm", "-1 mm"], ["2 mm", ["0 mm", "0.1 mm"]], ["a", "0 mm"]]
    content = {
        "parameters": {"a": ["0.4 mm", "0.5 mm"]},
        "probe": {
            "inner_radius": "0.65 mm",
            "outer_diameter": ["4 mm", "4.2 mm"],
            "insulator": [2.0, 2.1],
            "feed_depth": "1 mm",
        },
        "layer": [
            {"material": {"eps_real": [2, 3]}, "thickness": ["1 mm", "2 mm"]},
            {"material": "metal"},
        ],
        "body": [{"material": {"eps_real": [4, 4.4], "eps_loss": [0, 0.1]}, "outline": ring}],
    }
    case = load_case(content)
    dimensions = list_dimensions(case, case.fixture)
    assert {each.name for each in dimensions} == {
        *("a", "outer_radius", "insulator", "body1_point3_z", "eps3_real", "eps3_loss")
    }
    values = [each.low + 0.3 * (each.high - each.low) for each in dimensions]
    fixed = fix_dimensions(case.content, dimensions, values)
    assert [each.read(fixed) for each in dimensions] == pytest.approx(values)
    assert fixed["probe"]["outer_diameter"] == "4.06 mm"
    assert [axis.name for axis in load_case(fixed).fixture.axes] == ["eps", "thickness"]


@pytest.mark.parametrize(
    "probe, count, words",
    [
        (DRAWING, 3, "four or more"),
        (SMA, 5, "nothing to fit"),
        (SMA | {"outer_radius": "unknown"}, 5, "range that the drawing allows"),
    ],
)
def test_refusals_leave_no_folder(standards, tmp_path, probe, count, words):
    given = dict(list(standards.items())[:count])
    with pytest.raises(probefit.InputError, match=words):
        probefit.characterise(probe_case(None, "unknown", probe=probe), given, tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_one_command_leads_to_audited_tables(cli, standards, tmp_path):
    (tmp_path / "drawing.toml").write_text(
        'frequency = { from = "0.3 GHz", to = "7 GHz" }\n'
        '[probe]\ninner_radius = "0.65 mm"\nouter_radius = ["1.8 mm", "2.3 mm"]\ninsulator = 2.06\n'
        "[[layer]]\nmaterial = { eps_real = [10, 50], loss_tangent = [0, 0.6] }\n"
        '[design]\npoints = 512\n[surrogate.mine]\nkind = "auto"\n'
    )
    flags = []
    for name, sweep in standards.items():
        flags += ["--standard", f"{name}={write_touchstone(tmp_path / f'{name}.s1p', sweep)}"]
    printed = cli("characterise", "drawing.toml", *flags, "-o", "out").columns
    assert list(printed) == ["parameter", "value", "uncertainty", "unit", "status"]
    folder = tmp_path / "out"
    written = tomllib.loads((folder / "probe.toml").read_text("utf-8"))["probe"]["outer_radius"]
    assert float(written.split()[0]) == pytest.approx(1e3 * printed["value"][0])
    assert "audit.html" in (folder / "report.html").read_text("utf-8")
    assert (folder / "audit.html").exists()
    calibration = folder / "calibration.json"
    result = probefit.invert(folder / "mine.json", read("40-15j"), calibration=calibration)
    assert result.ok.all() and relative_error(result.eps, 40 - 15j).max() < 0.01
    assert "fitted dimensions" in result.budget
    # Another fit must not leave its calibration beside this probe's table.
    before = calibration.read_text("utf-8")
    assert cli("characterise", "drawing.toml", *flags[:-2], "-o", "out").status == 2
    assert calibration.read_text("utf-8") == before


@pytest.mark.slow
@pytest.mark.long
def test_geometry_with_standards(cli, fault):
    require_gmsh()
    fault("probe", "geometry-with-standards")
    files = {"short": "short", "open": "air", "water": "water", "methanol": "methanol"}
    flags = [f"--standard={name}={file}.s1p" for name, file in files.items()]
    assert cli("identify", "geo.toml", "methanol.s1p", *flags[:3]).refused("characterise")
    found = cli("characterise", "geo.toml", *flags, "--standard=dmso=dmso.s1p", "-o", "o").columns
    assert found["status"].tolist() == ["ok", "ok"]
    assert found["value"] == pytest.approx([0.8e-3, 60e-6], abs=5e-6)


@pytest.mark.slow
def test_a_seeded_probe_of_the_trial():
    trial = probe_trial(2)
    assert len(trial.deviations) == 2 and abs(trial.deviations).max() < 3
    assert trial.nominal_error > 3 * trial.fitted_error


@pytest.mark.slow
@pytest.mark.parametrize(
    "folder, inner, outer, median, worst",
    [
        ("methanol-3ghz", ["0.4 mm", "1.1 mm"], ["1.5 mm", "4.2 mm"], 0.005, 0.02),
        ("methanol-40ghz", ["0.24 mm", "0.36 mm"], ["0.64 mm", "0.96 mm"], 0.0105, 0.0545),
    ],
)
def test_measured_methanol_that_was_kept_out_of_the_fit(folder, inner, outer, median, worst):
    def file(name):
        return shared("measured", folder, f"S11{name.title()}.csv")

    probe = {"inner_radius": inner, "outer_radius": outer, "insulator": 2.1}
    standards = {name: file(name) for name in ("short", "open", "water", "acetone")}
    fit = probefit.characterise(probe_case(None, "unknown", probe=probe), standards)
    found = probefit.invert(fit.case, file("methanol"), calibration=fit.calibration)
    error = relative_error(found.eps, probefit.material("methanol-barthel", found.frequency))
    assert np.median(error) < median and error.max() < worst
