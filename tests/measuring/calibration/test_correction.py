"""`correct` and `Calibration.apply`, on simulated sweeps."""

from dataclasses import replace

import numpy as np
import pytest
from support import behind_error_box, noise, write_touchstone
from trials import correction_trials

import probefit

SMA, F = probefit.load_table("sma"), np.linspace(0.5e9, 5e9, 46)


def true_gamma(name, f=F):
    return -np.ones(len(f)) if name == "short" else SMA(f=f, eps=probefit.material(name, f))


def standards(*more):
    return {
        name: behind_error_box(F, true_gamma(name)) for name in ("short", "open", "water", *more)
    }


def test_the_command_prints_gamma_and_writes_touchstone(cli):
    probefit.calibrate(SMA, standards()).save("c.json")
    write_touchstone("dmso.s1p", behind_error_box(F[3::2], true_gamma("dmso", F[3::2])))
    command = "correct", "dmso.s1p", "--calibration", "c.json"
    columns = cli(*command).columns
    assert list(columns) == ["f_hz", "gamma_re", "gamma_im", "y_re", "y_im", "u_gamma"]
    truth = true_gamma("dmso", F[3::2])
    assert columns["gamma_re"] + 1j * columns["gamma_im"] == pytest.approx(truth, abs=1e-7)
    assert columns["y_re"] + 1j * columns["y_im"] == pytest.approx(
        (1 - truth) / (1 + truth), rel=1e-6
    )
    assert cli(*command, "-o", "out.s1p").out == ""
    assert probefit.read_sweep("out.s1p").s == pytest.approx(truth, abs=1e-7)
    assert cli(*command, "-o", "out.csv").status == 0
    assert cli(*command, "-o", "out.s2p").refused(".s1p")
    assert cli(*command, "--uncertainty", "thickness=5um").refused("thickness")


def test_a_corrected_sweep_can_be_inverted():
    made = probefit.calibrate(SMA, standards())
    read = behind_error_box(F, true_gamma("dmso"))
    corrected = made.apply(replace(read, s=read.s.conj()), conjugate=True)
    assert probefit.invert(SMA, corrected).eps == pytest.approx(probefit.material("dmso", F))


def test_a_refresh_removes_a_drift():
    drift = np.exp(-2j * np.pi * F * 3e-12)
    sample, air = (behind_error_box(F, true_gamma(name), drift) for name in ("dmso", "open"))
    made = probefit.calibrate(SMA, standards())
    stale, fresh = made.apply(sample), probefit.correct(sample, made, refresh={"open": air})
    assert (
        abs(fresh.gamma - true_gamma("dmso")).max()
        < abs(stale.gamma - true_gamma("dmso")).max() / 10
    )


def test_what_cannot_be_corrected_is_refused():
    sample = behind_error_box(F, true_gamma("dmso"))
    with pytest.raises(probefit.InputError, match="no Γ"):
        probefit.calibrate(SMA, standards("methanol"), method="antenna").apply(sample)
    with pytest.raises(probefit.InputError):
        probefit.calibrate(SMA, standards()).apply(replace(sample, frequency=3 * F))


def test_u_gamma_is_the_rms_error_that_noise_causes():
    rng = np.random.default_rng(0)
    exact = dict.fromkeys(("bench", "temperature", "size", "liquids", "repeatability"), 0)
    ratios = []
    for _ in range(12):
        read = {
            n: replace(s, s=s.s + noise(rng, len(F), 1e-3)) for n, s in standards("dmso").items()
        }
        sample = read.pop("dmso")
        found = probefit.calibrate(SMA, read).apply(sample, uncertainty=exact | {"noise": 1e-3})
        ratios.append(abs(found.gamma - true_gamma("dmso")) / found.u_gamma)
    assert np.sqrt(np.mean(np.square(ratios))) == pytest.approx(1, abs=0.08)


@pytest.mark.slow
def test_u_gamma_holds_on_ordinary_benches():
    covered, rms, largest = correction_trials.figures([*map(correction_trials.trial, range(8))])
    assert covered > 90 and rms > 0.3 and largest < 5
