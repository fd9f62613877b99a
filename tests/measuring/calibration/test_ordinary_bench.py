"""The default budget, several checks, repeats and temperatures: the faults and their like."""

import re

import numpy as np
import pytest
from support import (
    SOUND,
    behind_error_box,
    noise,
    parse_csv,
    relative_error,
    shared,
    write_touchstone,
)
from trials import ordinary_trials

import probefit

SMA, F = probefit.load_table("sma"), np.linspace(0.5e9, 5e9, 46)
STANDARDS = [f"--standard={name}={name}.s1p" for name in ("short", "open", "water")]


def read(name, f=F, delay=0.0, celsius=25.0, seed=0, gamma=None):
    if gamma is None:
        gamma = -1 if name == "short" else SMA(f=f, eps=probefit.material(name, f, celsius))
    sweep = behind_error_box(f, gamma, np.exp(-2j * np.pi * f * delay))
    rng = np.random.default_rng([seed, len(name)])
    return probefit.Sweep(f, sweep.s + noise(rng, len(f), 2e-4), name=name)


def standards(f=F):
    return {name: read(name, f) for name in ("short", "open", "water")}


def judged(columns, liquid):
    """Each row's error in standard uncertainties, and its relative uncertainty."""
    truth = probefit.material(liquid, columns["f_hz"])
    error = columns["eps_real"] - 1j * columns["eps_loss"] - truth
    u = np.array([columns["u_eps_real"], columns["u_eps_loss"]])
    return (abs(np.array([error.real, error.imag])) / u).max(axis=0), np.hypot(*u) / abs(truth)


def codes(result):
    return [finding.code for finding in result.findings]


def test_a_poor_short_is_within_the_default_budget(cli, fault):
    fault("measuring", "unchecked-u-too-small")
    off, u = judged(cli("invert", "RG-402", "methanol.s1p", *STANDARDS).columns, "methanol")
    assert (off < 2).mean() > 0.9 and np.median(u) < 0.03


def test_so_are_a_drift_and_warm_water():
    warm = standards() | {"water": read("water", celsius=26.5)}
    found = probefit.invert(SMA, read("dmso", delay=0.4e-12), standards=warm)
    off, u = judged(found.columns(), "dmso")
    assert off.max() < 2 and np.median(u) < 0.03
    stated = probefit.invert(SMA, read("dmso", delay=0.4e-12), standards=warm, uncertainty=SOUND)
    assert judged(stated.columns(), "dmso")[0].min() > 2


def test_a_check_rules_out_only_what_it_can_see():
    def u(**options):
        found = probefit.invert(SMA, read("dmso"), standards=standards(), **options)
        return np.median(judged(found.columns(), "dmso")[1])

    unchecked, blind = u(), u(checks={"open": read("open", seed=1)})
    assert u(checks={"methanol": read("methanol")}) < 0.005 < 0.6 * unchecked < blind < unchecked
    assert u(uncertainty={"drift": 0, "short": 0}) < unchecked < u(uncertainty={"drift": 2e-12})


def test_air_under_the_short_is_named_without_a_check():
    z = 1 / (2j * np.pi * F * 50 * 20e-12)
    gapped = standards() | {"short": read("short", gamma=(z - 1) / (z + 1))}
    with pytest.warns(UserWarning, match="air under the short, of 16 ohm"):
        found = probefit.invert(SMA, read("methanol"), standards=gapped)
    assert relative_error(found.eps, probefit.material("methanol", F)).max() > 0.05
    assert judged(found.columns(), "methanol")[0].max() < 2


@pytest.mark.filterwarnings("ignore:poor fit", "ignore:ethanol is known")
def test_no_standards_is_said_and_counted(cli, fault):
    fault("measuring", "no-standards-silent")
    found = cli("invert", "RG-402", "ethanol.s1p")
    assert "no standards" in found.err and np.median(judged(found.columns, "ethanol")[1]) > 0.03
    delayed = SMA(f=F, eps=probefit.material("dmso", F)) * np.exp(-2j * np.pi * F * 1.5e-12)
    bench, sweep = probefit.Bench(SMA), probefit.Sweep(F, delayed)
    results = bench.invert(sweep), bench.invert(sweep), probefit.identify(SMA, sweep, model="debye")
    assert all("no-standards" in codes(result) for result in results)
    assert judged(results[0].columns(), "dmso")[0].max() < 2


def test_a_closing_check_is_not_averaged_with_the_opening_one(cli, fault):
    fault("measuring", "closing-check-averaged")
    checks = "--check=methanol=start.s1p", "--check=methanol=end.s1p"
    found = cli("invert", "RG-402", "dmso.s1p", *STANDARDS, *checks)
    assert set(found.columns["status"]) == {"check failed"}
    assert "methanol is 0.1%" in found.err and "drifted by 3.99 ps" in found.err


def test_a_saved_opening_check_stays_beside_a_closing_one(tmp_path):
    opening = {"methanol": read("methanol", delay=-5e-12)}
    with pytest.warns(UserWarning):
        probefit.calibrate(SMA, standards(), checks=opening).save(tmp_path / "c.json")
    closing = {"methanol": read("methanol", seed=1)}
    with pytest.warns(UserWarning) as caught:
        found = probefit.invert(SMA, read("dmso"), calibration=tmp_path / "c.json", checks=closing)
    assert list(found.checks) == ["methanol", "methanol (2)"] and not found.ok.any()
    assert re.search(r"drifted by (5\.0|4\.9)", str(caught[0].message))


def test_a_sparse_check_fails_too(cli, fault):
    fault("measuring", "sparse-check-ignored")
    found = cli("invert", "RG-402", "dmso.s1p", *STANDARDS, "--check=methanol=methanol.s1p")
    assert set(found.columns["status"]) == {"check failed"}


@pytest.mark.parametrize("points", [1, 2, 5, 13, 19, 27])
def test_at_any_number_of_points(points):
    f = np.geomspace(1e9, 5e9, points)
    check = {"methanol": read("methanol", f, delay=5e-12)}
    with pytest.warns(UserWarning):
        found = probefit.invert(SMA, read("dmso", f, 5e-12), standards=standards(f), checks=check)
    assert set(found.status) == {"check failed"}


def test_a_short_that_made_no_contact_is_left_out(cli, fault):
    fault("measuring", "failed-short-averaged")
    more = "--standard=short=short2.s1p", "--standard=short=short3.s1p"
    found = cli("invert", "RG-402", "methanol.s1p", *STANDARDS, *more)
    assert "short3.s1p, repeat 3 of 3, is left out" in found.err
    assert found.columns["eps_real"] == pytest.approx(
        probefit.material("methanol", found.columns["f_hz"]).real, 0.01
    )
    of_two = cli("invert", "RG-402", "methanol.s1p", *STANDARDS, more[1])
    assert of_two.status == 2 and "short.s1p, short3.s1p" in of_two.err


def test_so_is_a_first_repeat_with_a_bubble(tmp_path):
    bubbly = read("water", gamma=SMA(f=F, eps=0.93 * probefit.material("water", F)))
    sweeps = [bubbly, *(read("water", seed=seed) for seed in (1, 2, 3))]
    files = [write_touchstone(tmp_path / f"w{n}.s1p", sweep) for n, sweep in enumerate(sweeps)]
    with pytest.warns(UserWarning, match="w0.s1p, repeat 1 of 4, is left out"):
        found = probefit.invert(SMA, read("dmso"), standards=standards() | {"water": files})
    assert relative_error(found.eps, probefit.material("dmso", F)).max() < 0.003


@pytest.mark.parametrize(
    "given", ["--check=saline@35C=saline35.s1p", "--check=saline=saline35.s1p --temperature=35"]
)
def test_a_check_at_its_own_temperature(cli, fault, given):
    fault("measuring", "one-temperature")
    cli("calibrate", "RG-402", *STANDARDS, "--temperature=22", "-o", "c.json")
    made = cli("calibrate", "RG-402", "--calibration=c.json", *given.split(), "-o", "d.json")
    assert "saline@35C is 0.1% (median)" in made.err
    again = cli("invert", "RG-402", "water.s1p", "--calibration=d.json")
    assert "saline@35C is 0.1% (median)" in again.err and parse_csv(again.out)


def test_standards_at_their_own_temperatures():
    made = {
        "short": read("short"),
        "open": read("open"),
        "water@288.15K": read("water", celsius=15),
    }
    found = probefit.invert(
        SMA, read("dmso"), standards=made, checks={"water@40": read("water", celsius=40)}
    )
    assert relative_error(found.eps, probefit.material("dmso", F)).max() < 0.003
    assert abs(found.checks["water@40C"]).max() < 0.003
    with pytest.raises(probefit.InputError, match="only a built-in material"):
        probefit.calibrate(SMA, {"short@20C": read("short"), **standards()})


@pytest.mark.slow
@pytest.mark.long
def test_a_share_of_the_seeded_trials():
    wrong, covered, ok = ordinary_trials.figures([*map(ordinary_trials.trial, range(1000, 1012))])
    assert wrong < 0.5 and covered > 90 and ok > 75


MEASURED = [
    ("methanol-40ghz", "0.3mm,0.8mm,2.1", "", "methanol"),
    ("methanol-40ghz", "0.3mm,0.8mm,2.1", "", "acetone"),
    ("methanol-3ghz", "1mm,3.8mm,2.1", "", "methanol"),
    ("methanol-3ghz", "1mm,3.8mm,2.1", "", "acetone"),
    ("saline-1.44M", "0.3mm,0.8mm,2.1", "H", "acetone"),
]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("folder", "probe", "ending", "liquid"), MEASURED)
def test_measured_liquids_without_a_check(folder, probe, ending, liquid):
    files = {
        name: shared("measured", folder, f"S11{name.title()}{ending}.csv")
        for name in ("short", "open", "water", liquid)
    }
    found = probefit.invert(probe, files.pop(liquid), standards=files)
    off, u = judged(found.columns(), liquid)
    assert (off[found.ok] < 2).mean() >= 0.8 and np.median(u[found.ok]) <= 0.03
