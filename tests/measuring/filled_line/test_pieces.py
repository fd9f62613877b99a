"""Sweeps that come in pieces, start under cutoff, or are of several samples. All are simulated."""

from pathlib import Path

import numpy as np
import pytest
from support import filled_line, noise

import probefit

F = np.linspace(8.2e9, 12.4e9, 85)
WR90 = ["--guide=WR-90", "--length=5mm"]
EPS = 2.7 - 0.03j
CASE = """
[waveguide]
standard = "WR-90"
[[block]]
material = "unknown"
size = ["22.86 mm", "10.16 mm", "5 mm"]
"""


def write(name, rows=slice(None), eps=EPS, columns=slice(None), kept=1, f=F):
    rng = np.random.default_rng(list(name.encode()))
    s = (filled_line(f, eps, 5e-3) + noise(rng, (len(f), 4), 3e-4)) * kept
    table = np.c_[f[rows], np.ascontiguousarray(s[rows, columns]).view(float)]
    np.savetxt(name, table, header="Hz S RI R 50")
    return name


def eps_of(done):
    return done.columns["eps_real"] - 1j * done.columns["eps_loss"]


def test_the_fault_of_rows_under_cutoff(cli, fault):
    fault("lines", "starts-under-cutoff")
    done = cli("nrw", "slab.s2p", *WR90)
    assert eps_of(done) == pytest.approx(np.full(33, EPS), abs=0.02)
    assert "warning: slab.s2p: 3 of its 36 rows are under" in done.err
    done = cli("nrw", "slab.s2p", *WR90, "--band=9GHz,10GHz")
    assert done.columns["f_hz"] == pytest.approx(np.linspace(9e9, 10e9, 6)) and not done.err
    assert cli("nrw", "slab.s2p", *WR90, "--band=6GHz,6.4GHz").refused("below the guide's cutoff")


@pytest.mark.slow
def test_invert_and_identify_leave_out_rows_under_cutoff_and_join_bands(cli):
    Path("case.toml").write_text(CASE, "utf-8")
    f = np.linspace(6e9, 10e9, 5)
    files = write("a_low.s2p", slice(3), f=f), write("a_high.s2p", slice(2, 5), f=f)
    done = cli("invert", "case.toml", *files, "--group")
    assert eps_of(done) == pytest.approx(np.full(4, EPS), abs=0.02) and "1 of its 5" in done.err
    done = cli("identify", "case.toml", *files, "--average")
    assert done.columns["value"][0] == pytest.approx(2.7, abs=0.02) and "1 of its 5" in done.err


def test_the_fault_of_three_bands(cli, fault):
    fault("lines", "sweep-in-sub-bands")
    done = cli("nrw", "c.s2p", "a.s2p", "b.s2p", "--guide=WR-159", "--length=7mm")
    assert done.columns["f_hz"] == pytest.approx(np.linspace(5e9, 6.8e9, 61))
    assert eps_of(done) == pytest.approx(4.2 - 0.05j, abs=0.03)
    assert "sample" not in done.columns and not done.err


@pytest.mark.parametrize("start", [35, 39, 40])  # an overlap, a shared row, and the next row
def test_a_step_at_a_seam_is_told(cli, start):
    low = write("low.s2p", slice(40))
    done = cli("nrw", write("high.s2p", slice(start, None)), low, *WR90)
    assert done.columns["f_hz"] == pytest.approx(F) and not done.err
    done = cli("nrw", write("high.s2p", slice(start, None), EPS + 0.06), low, *WR90)
    assert "a step of" in done.err and "sample" not in done.columns
    done = cli("nrw", write("high.s2p", slice(start, None), 4), low, *WR90)
    assert "a step of" in done.err and set(done.columns["sample"]) == {"low.s2p", "high.s2p"}
    done = cli("nrw", "high.s2p", low, *WR90, "--average")
    assert "yet they are joined" in done.err and len(eps_of(done)) == len(F)


@pytest.mark.parametrize("suffix", ["s1p", "s2p"])
def test_traces_and_bands_are_joined_for_the_sample_and_the_empty_line(cli, suffix):
    def write_pieces(name, eps):
        for index, trace in enumerate(["S11", "S21"]):
            for band, rows in [("low", slice(43)), ("high", slice(42, None))][:: 1 - 2 * index]:
                form = {"columns": slice(index, index + 1)}
                if suffix == "s2p":
                    form = {"kept": np.eye(4)[index]}
                yield write(f"{name}_{band}_{trace}.{suffix}", rows, eps, **form)

    empty = [f"--empty={file}" for file in write_pieces("empty", 1)]
    done = cli("nrw", *write_pieces("slab", EPS), *WR90, *empty)
    assert eps_of(done) == pytest.approx(np.full(len(F), EPS), abs=0.03)


def test_bands_that_hold_different_parameters_are_refused(cli):
    files = write("a.s2p", slice(40)), write("b.s2p", slice(40, None), kept=[1, 1, 0, 0])
    assert cli("nrw", *files, *WR90).refused("b.s2p", "the same ones")


def test_repeats_are_averaged_and_different_samples_are_not(cli):
    files = [write(f"{name}_{n}.s2p", eps=e) for name, e in (("a", 2), ("b", 3)) for n in (1, 2)]
    alike = cli("nrw", *files[:2], *WR90)
    assert "sample" not in alike.columns and len(eps_of(alike)) == len(F) and not alike.err
    each = cli("nrw", *files, *WR90)
    assert list(each.columns["sample"][:: len(F)]) == files
    grouped = cli("nrw", *files, *WR90, "--group")
    assert list(grouped.columns["sample"][:: len(F)]) == ["a", "b"]
    assert eps_of(grouped) == pytest.approx(np.repeat([2, 3], len(F)), abs=0.02)
    assert set(grouped.columns["n"]) == {2}
    batch = probefit.nrw(files, "WR-90", 5e-3, group=True)
    assert [result.name for result in batch.results] == ["a", "b"]


def test_repeats_of_a_transmission_keep_their_noise(cli):
    files = [write(f"a{n}.s2p", kept=[0, 1, 0, 0]) for n in range(4)]
    one, mean = (
        probefit.nrw(each, "WR-90", 5e-3, method="nonmagnetic").budget["noise"]["eps_real"]
        for each in (files[0], files)
    )
    assert np.median(mean / one) == pytest.approx(0.5, abs=0.15)
