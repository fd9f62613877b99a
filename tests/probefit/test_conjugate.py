"""Sweeps in the exp(-iωt) convention give the usual results with `conjugate`."""

import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from support import DATA

import probefit
from metrology.files.encoders import touchstone_text

F = np.linspace(1e9, 3e9, 7)
DMSO = probefit.material("dmso", F)
STANDARDS = [f"--standard={name}={name}.s1p" for name in ("short", "open", "water")]
CHECK = "--check=methanol=methanol.s1p"


@pytest.fixture
def sweeps(cli):
    """Conjugated readings through a cable, by name. Each is saved as a file too."""
    sma = probefit.load_table("sma")
    names = "open", "water", "methanol", "dmso"
    true = {name: sma(f=F, eps=probefit.material(name, F)) for name in names} | {"short": -1}
    read = {name: np.conj(0.02j + 0.9 * np.exp(-1j * F / 1e9) * g) for name, g in true.items()}
    for name, s in read.items():
        Path(f"{name}.s1p").write_text(touchstone_text(F, s, ""), "utf-8")
    return {name: probefit.Sweep(F, s) for name, s in read.items()}


def assert_dmso(done):
    assert done.columns["eps_real"] - 1j * done.columns["eps_loss"] == pytest.approx(DMSO, 1e-3)
    assert "warning" not in done.err


def test_the_flag_applies_once_to_every_sweep_and_not_to_a_saved_calibration(cli, sweeps):
    invert = ["invert", "sma", "dmso.s1p", "--conjugate", CHECK]
    refresh = "--refresh=open=open.s1p"
    assert_dmso(cli(*invert, *STANDARDS))
    assert_dmso(cli(*invert, *STANDARDS, refresh))
    assert not cli("calibrate", "sma", *STANDARDS, CHECK, "--conjugate", "-o", "c.json").status
    assert_dmso(cli(*invert, "--calibration", "c.json", refresh))
    fit = cli("identify", "sma", "water.s1p", *STANDARDS, "--model=debye", "--conjugate")
    assert fit.columns["value"][0] == pytest.approx(78.4, abs=0.1)


def test_files_sweeps_and_networks_are_treated_alike(sweeps):
    network = SimpleNamespace(f=F, s=sweeps["water"].s[:, None, None], z0=50)
    options = {"standards": {"short": "short.s1p", "open": sweeps["open"], "water": network}}
    options |= {"checks": {"methanol": [sweeps["methanol"], "methanol.s1p"]}, "conjugate": True}
    bench = probefit.Bench("sma", **options)
    for sample in sweeps["dmso"], "dmso.s1p":
        batch = probefit.invert_batch("sma", [sample], reading={"conjugate": True}, **options)
        for result in (
            probefit.invert("sma", sample, **options),
            bench.invert(sample),
            *batch.results,
        ):
            assert result.eps == pytest.approx(DMSO, 1e-3)
    for source in network, sweeps["water"], "water.s1p":
        for read in (
            probefit.read_sweep(source, conjugate=True),
            *probefit.read_samples(source, conjugate=True),
        ):
            assert np.array_equal(read.s, sweeps["water"].s.conj())


def test_the_standards_of_a_session_are_conjugated_with_its_samples(cli):
    shutil.copytree(DATA / "stored" / "3" / "session", "session")
    expected = cli("invert", "sma", "session").columns["eps_loss"]
    for path in Path("session").rglob("*.s1p"):
        sweep = probefit.read_sweep(path)
        path.write_text(touchstone_text(sweep.frequency, sweep.s.conj(), ""), "utf-8")
    found = cli("invert", "sma", "session", "--conjugate").columns["eps_loss"]
    assert found == pytest.approx(expected)


def test_nrw_conjugates_the_sample_and_the_empty_line(cli):
    for name, eps in ("empty", 1), ("slab", 4 - 0.2j):
        index = np.sqrt(eps)
        reflection = (1 - index) / (1 + index)
        delay = np.exp(-2j * np.pi * F * index * 0.01 / 299_792_458)
        s11 = reflection * (1 - delay**2) / (1 - (reflection * delay) ** 2)
        s21 = delay * (1 - reflection**2) / (1 - (reflection * delay) ** 2)
        s = np.transpose([s11, s21, s21, s11]).conj()
        Path(f"{name}.s2p").write_text(touchstone_text(F, s, ""), "utf-8")
    found = cli(
        "nrw", "slab.s2p", "--guide=coax", "--length=10mm", "--empty=empty.s2p", "--conjugate"
    ).columns
    assert found["eps_real"] - 1j * found["eps_loss"] == pytest.approx(4 - 0.2j, abs=1e-3)
