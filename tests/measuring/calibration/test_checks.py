"""Checks, spare standards and the budget, on faults that the inversion is not told of."""

import hashlib
import re
import sys

import numpy as np
import pytest
from support import (
    SOUND,
    behind_error_box,
    noise,
    probe_case,
    require_gmsh,
    shared,
    write_touchstone,
)
from trials.bench_trials import figures, trial

import probefit
from metrology.files.backups import write_columns

F, SMA = np.linspace(0.5e9, 5e9, 61), probefit.load_table("sma")
FOUR = [f"--standard={name}={name}.s1p" for name in ("short", "open", "water", "methanol")]


def readings(seed=0, level=3e-4, **instead):
    eps = {n: probefit.material(n, F) for n in ("open", "water", "methanol", "dmso")} | instead
    gammas = {name: SMA(f=F, eps=own) for name, own in eps.items()} | {"short": -1}
    rng = np.random.default_rng(seed)
    return {
        name: probefit.Sweep(F, behind_error_box(F, gamma).s + noise(rng, len(F), level))
        for name, gamma in gammas.items()
    }


def inverted(read, **options):
    standards = {name: read[name] for name in ("short", "open", "water")}
    return probefit.invert(SMA, read["dmso"], standards=standards, **options)


def test_a_sound_check_costs_nothing():
    read = readings()
    plain = inverted(read, uncertainty=SOUND)
    checked = inverted(read, checks={"methanol": read["methanol"]})
    assert checked.ok.all() and abs(checked.checks["methanol"]).max() < 0.01
    assert checked.uncertainty["eps_real"] == pytest.approx(plain.uncertainty["eps_real"], 0.02)


def test_the_sources_add_up_and_each_can_be_set():
    found = inverted(readings())
    assert set(found.budget) == {
        "noise",
        "repeatability",
        "geometry",
        "temperature",
        "liquids",
        "model",
        "drift",
        "short",
        "causality",
    }
    parts = [source["eps_real"] for source in found.budget.values()]
    assert np.hypot.reduce(parts) == pytest.approx(found.uncertainty["eps_real"])
    stated = {"liquids": 0.01, "temperature": 0, "size": 0, "repeatability": 0}
    budget = inverted(readings(), uncertainty=stated).budget
    assert set(budget) == {"noise", "liquids", "model", "causality"}
    assert budget["liquids"]["eps_real"][0] == pytest.approx(0.01 * 45.4, 0.03)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("gap under the short", "poor short"),
        ("bubble", "bubble or poor contact in water"),
        ("drift", "cable moved"),
        ("size", "wrong size"),
    ],
)
def test_a_fault_is_named_and_carried(fault, words):
    result = trial(3, "liquid", fault)
    assert words in result.warnings
    assert result.ok.sum() >= 25 and (result.off[:, result.ok] < 5).all()


def test_a_wrong_temperature_is_named():
    warm = {name: probefit.material(name, F, 29) for name in ("water", "methanol")}
    read = readings(**warm)
    with pytest.warns(UserWarning, match="the liquids were at about 2[89]"):
        found = inverted(read, checks={"methanol": read["methanol"]})
    assert (abs(found.eps - probefit.material("dmso", F)) < 3 * found.uncertainty["eps_real"]).all()


@pytest.mark.slow
@pytest.mark.long
def test_a_share_of_the_seeded_trials():
    trials = [trial(seed) for seed in (0, 1, 2, 3, 4, 6, 10)]
    wrong, covered, plain, resonant = figures(trials)
    assert wrong < 0.5 and 92 < covered < 99.5 and plain > 95 and resonant > 60


@pytest.mark.parametrize(
    ("folder", "words"),
    [
        ("poorshort", "a poor short, with air under it"),
        ("swap", "files of water and methanol are swapped"),
    ],
)
def test_a_fourth_standard_names_the_fault(cli, fault, folder, words):
    fault("measuring", f"four-standards-{folder}")
    finished = cli("invert", "sma", "ethanol.s1p", *FOUR)
    assert set(finished.columns["status"]) == {"standards disagree"} and words in finished.err


def test_hints_at_what_is_missing(cli, fault):
    fault("measuring", "no-cause-hint")
    raw = cli("invert", "sma", "methanol.s1p")
    assert "ok" not in raw.columns["status"] and "no standards were given" in raw.err
    assert cli("invert", "methanol.s1p", "dmso.s1p").refused("MODEL is missing")
    saved = cli("invert", "sma", "methanol.s1p", "--calibration", "c.json", "--temperature", "40")
    assert "no effect on a saved calibration" in saved.err and "unchecked" in saved.err


@pytest.mark.parametrize(
    "sample", [["exact.s1p"], ["noisy.s1p", *FOUR[:3]]], ids=["exact", "noisy"]
)
@pytest.mark.slow
def test_a_resonant_sheet_keeps_to_its_own_root(cli, fault, sample):
    fault("measuring", "resonant-sheet-wrong-root")
    columns = cli("invert", "sheet.toml", *sample).columns
    ok = columns["status"] == "ok"
    assert ok.mean() > 0.9
    assert (abs(columns["eps_real"] - 38) < 4 * columns["u_eps_real"] + 1e-3)[ok].all()


@pytest.mark.slow
def test_one_frequency_cannot_choose_among_roots():
    case = probe_case(15e9, ("38-0.02j", "5 mm"), "metal")
    with pytest.warns(UserWarning, match="1 ambiguous"):
        probefit.invert(probe_case(None, ("unknown", "5 mm"), "metal"), probefit.solve(case))


@pytest.mark.slow
def test_water_immerses_a_probe_that_is_pressed_on_a_solid(cli, fault):
    require_gmsh()
    fault("measuring", "solid-finite-flange")
    columns = cli("invert", "solid.toml", "alumina.s1p", *FOUR[:3]).columns
    assert (columns["status"] == "ok").all()
    assert (abs(columns["eps_real"] - 9.8) < 3.5 * columns["u_eps_real"]).all()


# Windows allows no angle bracket in a name.
MARKUP_NAME = "&lt;b.s1p" if sys.platform == "win32" else "<b>&.s1p"


def test_a_saved_calibration_keeps_its_checks_and_the_report_shows_them(cli, tmp_path):
    for name, sweep in readings(water=0.9 * probefit.material("water", F)).items():
        write_touchstone(tmp_path / f"{name}.s1p", sweep)
    made = cli("calibrate", "sma", *FOUR[:3], "--check=methanol=methanol.s1p", "-o", "c.json")
    assert "bubble or poor contact in water" in made.err
    sample = (tmp_path / "dmso.s1p").rename(tmp_path / MARKUP_NAME)
    finished = cli("invert", "sma", sample.name, "--calibration", "c.json", "--report", "r.html")
    assert set(finished.columns["status"]) == {"check failed"}
    page = (tmp_path / "r.html").read_text("utf-8")
    for file in (sample, tmp_path / "water.s1p", tmp_path / "c.json"):
        assert hashlib.sha256(file.read_bytes()).hexdigest() in page
    assert MARKUP_NAME not in page and "http" not in re.sub(r'"data:[^"]*"', "", page)
    assert all(word in page for word in ("check methanol", "0.65 mm", probefit.__version__))
    same = cli("invert", "sma", sample.name, *FOUR[:3], "--check=water=water.s1p")
    assert same.refused("same sweep")
    assert cli("invert", "sma", sample.name, "--check=water=water.s1p").refused(
        "tests a calibration"
    )


def test_a_check_after_a_refresh_sees_no_drift():
    read, drift = readings(level=0), np.exp(-1j * F / 1e11)
    old = probefit.calibrate(SMA, {name: read[name] for name in ("short", "open", "water")})
    air, check = (
        behind_error_box(F, SMA(f=F, eps=probefit.material(n, F)), drift) for n in ("air", "dmso")
    )
    found = probefit.invert(
        SMA, check, calibration=probefit.refresh(old, "open", air), checks={"dmso": check}
    )
    assert abs(found.checks["dmso"]).max() < 1e-6


def test_new_columns_follow_the_released_ones(cli, tmp_path):
    sweep = write_touchstone(tmp_path / "a.s1p", probefit.Sweep(F, SMA(f=F, eps=20 - 5j)))
    columns = cli("invert", "sma", sweep, sweep).columns
    assert list(columns)[7:10] == ["sensitivity", "sample", "sigma_s_per_m"]
    assert columns["sigma_s_per_m"] == pytest.approx(
        2 * np.pi * columns["f_hz"] * 8.8542e-12 * 5, 1e-4
    )


def test_common_errors_do_not_average_away_in_a_spectrum(tmp_path):
    found = inverted(readings(level=1e-4), uncertainty=SOUND | {"temperature": 2})
    found.save(tmp_path / "eps.csv")
    columns = {n: v for n, v in found.columns().items() if not n.startswith("u_common")}
    write_columns(tmp_path / "older.csv", columns)
    shift = 46.49 * 2 * 4.58e-3  # water's static ε falls by 0.458 % per kelvin
    for spectrum in (found, tmp_path / "eps.csv", tmp_path / "older.csv"):
        assert probefit.fit_spectrum(spectrum).uncertainties["eps_1"] == pytest.approx(shift, 0.3)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("folder", "probe"), [("40ghz", "0.3mm,0.8mm,2.1"), ("3ghz", "1mm,3.8mm,2.1")]
)
def test_measured_methanol_lies_within_its_bars(folder, probe):
    def file(name):
        return shared("measured", f"methanol-{folder}", f"S11{name.title()}.csv")

    standards = {name: file(name) for name in ("short", "open", "water")}
    found = probefit.invert(
        probe, file("methanol"), standards=standards, checks={"acetone": file("acetone")}
    )
    truth = probefit.material("methanol-barthel", found.frequency)
    u, error = np.array([*found.uncertainty.values()])[:, found.ok], (found.eps - truth)[found.ok]
    assert found.ok.mean() > 0.7 and np.median(np.hypot(*u) / abs(truth[found.ok])) < 0.03
    assert np.mean(abs(np.array([error.real, error.imag])) < 2 * u) > 0.9
