"""The exported inverse with a calibration, on simulated raw readings."""

import runpy
from functools import partial

import numpy as np
import pytest
from support.exported_code import run_exported

import probefit

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SAMPLE = 25 - 9j
DENSE = np.linspace(1e9, 3e9, 101)


def read(f, gamma):
    """Return the simulated sweep of a reflection through an error box with a cable."""
    turn = np.exp(-2j * np.pi * f * 1e-9)
    return probefit.Sweep(f, 0.05 * turn.conj() + 0.8 * turn * gamma / (1 - 0.1j * turn * gamma))


def read_material(f, eps):
    return read(f, probefit.load_table("sma")(f=f, eps=eps))


def calibrate(f, model="sma", **options):
    standards = {
        "short": read(f, -1.0),
        "open": read_material(f, 1.0),
        "60-10j": read_material(f, 60 - 10j),
    }
    return probefit.calibrate(model, standards, **options)


def export_inverse(calibration, folder):
    probefit.export("sma", output=folder / "code.py", inverse=True, calibration=calibration)
    return runpy.run_path(folder / "code.py")["probe_eps"]


@pytest.mark.parametrize(
    "runner",
    [
        "python",
        *(pytest.param(name, marks=pytest.mark.slow) for name in ("c99", "c++17", "octave")),
    ],
)
def test_raw_readings_give_what_invert_gives(runner, monkeypatch):
    calibration = calibrate(DENSE)
    monkeypatch.setattr(probefit, "export", partial(probefit.export, calibration=calibration))
    covered = np.sort(np.r_[DENSE[::20], DENSE[:-1:20] + 7123456.7])
    sweep = read_material(np.r_[covered, 0.99e9, 3.01e9], SAMPLE)
    exported = run_exported(
        "sma", runner, f=np.r_[sweep.frequency, np.nan], gamma=np.r_[sweep.s, 0]
    )
    inverted = probefit.invert("sma", read_material(covered, SAMPLE), calibration=calibration)
    assert exported[:-3] == pytest.approx(inverted.eps, rel=1e-6)
    assert exported[:-3] == pytest.approx(SAMPLE, rel=1e-4)
    assert np.isnan(exported[-3:]).all()


@pytest.mark.parametrize("points", [1, 2, 9])
def test_a_sparse_calibration_serves_only_its_own_frequencies(points, tmp_path, caplog):
    f = np.linspace(1e9, 3e9, points)
    caplog.set_level("INFO", "probefit")
    probe_eps = export_inverse(calibrate(f), tmp_path)
    assert "gives NaN" in caplog.text
    assert probe_eps(f + 1, read_material(f, SAMPLE).s) == pytest.approx(SAMPLE, rel=1e-4)
    assert np.isnan(probe_eps(f + 1e8, read_material(f + 1e8, SAMPLE).s)).all()


def test_a_refresh_is_applied(tmp_path):
    def drift(sweep):
        return probefit.Sweep(DENSE, sweep.s * np.exp(0.02j))

    refreshed = probefit.refresh(calibrate(DENSE), "open", drift(read_material(DENSE, 1.0)))
    sweep = drift(read_material(DENSE, SAMPLE))
    inverted = probefit.invert("sma", sweep, calibration=refreshed)
    exported = export_inverse(refreshed, tmp_path)(DENSE, sweep.s)
    assert exported == pytest.approx(inverted.eps, rel=1e-6)


def test_an_unsuitable_calibration_is_refused(cli, tmp_path):
    calibrate(DENSE).save(tmp_path / "cal.json")
    options = "--calibration", "cal.json", "-o", "code.c"
    assert cli("export", "rg-405", "--inverse", *options).refused("other radii")
    assert cli("export", "sma", *options).refused("--inverse")
    case = probefit.load_table("sma").case
    other = {"probe": case["probe"] | {"insulator": 2.5}, "layer": [{"material": "unknown"}]}
    calibrate(DENSE, other).save(tmp_path / "other.json")
    refusal = cli("export", "sma", "--inverse", "--calibration", "other.json", "-o", "code.c")
    assert (refusal.status, "another probe" in refusal.err) == (2, True)
    assert not (tmp_path / "code.c").exists()
    assert cli("export", "sma", "--inverse", *options).status == 0
