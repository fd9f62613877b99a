"""The impulse response, the port extension and the time gate, on simulated sweeps."""

import json
import subprocess
import sys

import numpy as np
import pytest
from trials.gate_trials import KINDS, run_trial, simulate

import probefit
from probefit import InputError, Sweep

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

F = np.linspace(0.5e9, 10e9, 101)
GATE = (1.2e-9, 2.9e-9)
SPOILED = "spoiled by gate"


def echo(time, f=F):
    return np.exp(-2j * np.pi * f * time)


@pytest.fixture(scope="module")
def bench():
    return simulate(F, "methanol", 0.05, 0.05j, noise=1e-4)


def write_sweep(name, sweep):
    rows = np.c_[sweep.frequency, sweep.s.real, sweep.s.imag]
    np.savetxt(name, rows, header="# Hz S RI R 50", comments="")


@pytest.mark.parametrize(("delay", "expected"), [(None, 2.43e-9), (1.215e-9, 0.0)])
def test_a_short_peaks_at_one_at_the_time_of_its_round_trip(delay, expected):
    result = probefit.time_domain(Sweep(F, -echo(2.43e-9)), delay=delay)
    assert list(result) == ["time_s", "response"]
    assert result["response"].max() == pytest.approx(1, abs=0.003)
    assert result["time_s"][result["response"].argmax()] == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize("f", [F, F[::-1], np.linspace(0.5e9, 10e9, 2501)], ids=len)
@pytest.mark.parametrize("time", [2e-9, 8e-9])  # the second is beyond half of the period of F
def test_the_gate_keeps_one_echo_and_removes_another(f, time):
    sweep = Sweep(f, 0.8 * echo(time, f) + 0.1 * echo(time - 1.5e-9, f))
    gated = probefit.read_sweep(sweep, gate=(time - 0.7e-9, time + 0.7e-9))
    assert abs(gated.s - 0.8 * echo(time, f)).max() < 1e-3


@pytest.mark.parametrize(
    ("f", "gate", "message"),
    [
        (np.geomspace(1e9, 9e9, 101), GATE, "evenly spaced"),
        (np.delete(F, 40), GATE, "evenly spaced"),
        (np.full(20, 1e9), GATE, "evenly spaced"),
        (F[:5], GATE, "at least 16"),
        (F, (9e-9, 12e-9), "alias-free"),
        (F, (-5e-9, 6e-9), "alias-free"),
        (F, (1.9e-9, 2.1e-9), "cannot resolve"),
        (F, GATE[::-1], "later stop"),
        (F, (np.nan, 1e-9), "gate"),
        (F, 1e-9, "two times"),
    ],
)
def test_a_gate_that_cannot_work_is_refused(f, gate, message):
    with pytest.raises(InputError, match=message):
        probefit.read_sweep(Sweep(f, echo(2e-9, f)), gate=gate)


def test_a_gate_is_three_times_more_accurate_behind_a_changed_connector(bench):
    standards, sample, eps = bench
    gated = probefit.invert("rg-402", sample, standards=standards, gate=GATE)
    plain = probefit.invert("rg-402", sample, standards=standards)
    assert gated.ok.mean() > 0.8
    assert gated.status[0] == gated.status[-1] == SPOILED
    assert "gate" in gated.budget
    with_gate, without = (abs(each.eps / eps - 1)[gated.ok] for each in (gated, plain))
    assert with_gate.max() < min(0.01, np.median(without) / 3)


@pytest.mark.parametrize(("gate", "misses"), [((1.9e-9, 3e-9), False), ((4e-9, 6e-9), True)])
def test_no_row_is_ok_if_the_gate_cuts_or_misses_the_echo(bench, gate, misses):
    standards, sample, _ = bench
    result = probefit.invert("rg-402", sample, standards=standards, gate=gate)
    assert not result.ok.any()
    assert misses == any("misses the main echo" in str(finding) for finding in result.findings)


def test_a_saved_calibration_gives_its_gate_to_samples_and_refuses_another(bench, tmp_path):
    standards, sample, _ = bench
    options = {"delay": 1e-9, "gate": (-0.8e-9, 0.9e-9)}
    file = tmp_path / "gated.json"
    probefit.calibrate("rg-402", standards, **options).save(file)
    assert json.loads(file.read_text("utf-8"))["version"] == 4
    direct = probefit.invert("rg-402", sample, standards=standards, **options)
    for given in sample, probefit.read_sweep(sample, **options):
        saved = probefit.invert("rg-402", given, calibration=file)
        assert saved.eps == pytest.approx(direct.eps, rel=1e-6)
        assert saved.budget["gate"]["eps_real"] == pytest.approx(
            direct.budget["gate"]["eps_real"], rel=1e-3
        )
    with pytest.raises(InputError, match="was made with a delay of 1 ns"):
        probefit.invert("rg-402", sample, calibration=file, gate=GATE)
    with pytest.raises(InputError, match="the same `delay` and `gate`"):
        probefit.correct(probefit.read_sweep(sample, gate=GATE), file)


def test_a_gated_sample_is_refused_with_ungated_standards(bench):
    standards, sample, _ = bench
    with pytest.raises(InputError, match="the same `delay` and `gate`"):
        probefit.invert("rg-402", probefit.read_sweep(sample, gate=GATE), standards=standards)
    with pytest.raises(InputError, match="no delay and no gate"):
        probefit.correct(sample, probefit.calibrate("rg-402", standards), gate=GATE)


def test_checks_a_refresh_and_a_correction_are_gated_too(bench):
    standards, sample, eps = bench
    later = simulate(F, "water", 0.05j, 0.05j)[0]["open"]
    made = probefit.calibrate("rg-402", standards, checks={"methanol": sample}, gate=GATE)
    assert "check-failed" not in [finding.code for finding in made.findings]
    corrected = probefit.correct(sample, made, refresh={"open": later})
    error = abs(corrected.gamma - probefit.load_table("rg-402")(f=F, eps=eps))
    assert error[5:-5].max() < 0.003
    assert (error < 2 * corrected.u_gamma).all()


def test_a_batch_gates_its_standards_with_a_gate_among_the_options_for_reading(bench):
    standards, sample, eps = bench
    batch = probefit.invert_batch("rg-402", [sample], standards=standards, reading={"gate": GATE})
    assert batch.results[0].eps[10:-10] == pytest.approx(eps[10:-10], rel=0.01)


def test_identify_fits_the_inner_rows_of_a_gated_sweep():
    standards, sample, _ = simulate(F, 12 - 2j, 0.05, -0.05, noise=1e-4)
    fit = probefit.identify("rg-402", sample, standards=standards, gate=GATE)
    assert fit.parameters["eps_real"] == pytest.approx(12, rel=0.003)


def test_nrw_removes_a_delay_and_a_late_echo():
    through = np.exp(-2j * np.pi * F * 0.004 * 1.5 / 299_792_458)
    s = np.array([-0.2 * (1 - through**2), 0.96 * through]) / (1 - 0.04 * through**2)
    read = Sweep(F, ((s[[0, 1, 1, 0]] + 0.03 * echo(-1.5e-9)) * echo(2e-9)).T)
    result = probefit.nrw(read, "coax", 0.004, delay=1e-9, gate=(-1e-9, 1e-9))
    assert result.ok.mean() > 0.6
    assert result.status[-1] == SPOILED
    assert result.eps[result.ok] == pytest.approx(2.25, rel=0.005)


@pytest.mark.slow
def test_the_commands_take_a_delay_and_a_gate(cli, bench, tmp_path):
    standards, sample, _ = bench
    for name, sweep in (standards | {"sample": sample}).items():
        write_sweep(f"{name}.s1p", Sweep(F, sweep.s.conj()))
    flags = ["--conjugate", "--delay", "1ns", "--gate", "-0.8ns,0.9ns"]
    assert cli("time-domain", "sample.s1p", *flags, "--plot", "h.png").out.startswith("time_s,resp")
    assert (tmp_path / "h.png").exists()
    named = [f"--standard={name}={name}.s1p" for name in standards]
    direct = cli("invert", "rg-402", "sample.s1p", *named, *flags)
    assert cli("calibrate", "rg-402", *named, *flags, "-o", "c.json").status == 0
    saved = cli("invert", "rg-402", "sample.s1p", "--calibration", "c.json", "--conjugate")
    assert 0 < saved.out.count(SPOILED) == direct.out.count(SPOILED) < 20
    refused = cli("correct", "sample.s1p", "--calibration", "c.json", "--delay", "2ns")
    assert refused.status == 2
    assert "drop --delay and --gate" in refused.err


def test_an_inversion_without_a_gate_does_not_import_its_code():
    script = (
        "import probefit, sys; probefit.invert('sma', probefit.Sweep([1e9], [0.8 - 0.5j]));"
        "assert not [m for m in sys.modules if m.endswith(('skrf', 'time_gate', 'gate_error'))]"
    )
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_ok_rows_are_within_their_uncertainty_on_random_benches(kind):
    for outcome in filter(None, (run_trial(seed, kind) for seed in range(100, 108))):
        assert (outcome.score < 3).all()
        assert outcome.gain > 3 or not outcome.ok_share
