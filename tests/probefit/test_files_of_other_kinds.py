"""Sweeps whose S-parameters are unnamed, oddly named, or spread over several files."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import probefit
from metrology.methods.guides import guide_size
from metrology.reading.columns import Columns

F = np.linspace(1e9, 3e9, 9)
S = np.outer(np.exp(-1j * F / 2e9), [0.3 + 0.1j, 0.8j, 0.7j, -0.2 + 0.3j])
WR90 = ["--guide", "WR-90", "--length"]


def write(name, heading, *columns, separator=","):
    np.savetxt(
        name,
        np.column_stack(columns),
        "%.12g",
        separator,
        header=heading,
        comments="",
        encoding="utf-8",
    )
    return name


def write_traces(prefix, s, names=("S11", "S21", "S12", "S22")):
    return [
        write(f"{prefix}{name}.csv", f"f_hz,re({name}),im({name})", F, trace.real, trace.imag)
        for name, trace in zip(names, s.T, strict=False)
    ]


@pytest.mark.parametrize(
    ("folder", "arguments", "eps", "rows"),
    [
        ("five-bare-columns", ["slab.txt", *WR90, "5mm", "--layout", "ri"], 2.7 - 0.03j, 43),
        (
            "one-file-per-parameter",
            ["s21.csv", "s11.csv", "s22.csv", "s12.csv", *WR90, "5mm"],
            2.7 - 0.03j,
            43,
        ),
        ("palace-headings", ["port-S.csv", *WR90, "3mm"], 4.3 - 0.08j, 15),
        ("wg-name-wrong-hint", ["ptfe.s2p", "--guide", "WG22", "--length", "2mm"], 2.05, 28),
    ],
)
def test_a_filled_guide_gives_its_permittivity(cli, fault, folder, arguments, eps, rows):
    fault("files", folder)
    found = cli("nrw", *arguments).columns
    assert list(found["status"]) == ["ok"] * rows
    assert found["eps_real"] - 1j * found["eps_loss"] == pytest.approx(eps, abs=0.02)


def test_two_unnamed_pairs_need_a_layout_and_the_message_says_so(cli):
    polar = [part for s in S.T[:2] for part in (20 * np.log10(abs(s)), np.angle(s, deg=True))]
    write("bare.txt", "", F, *polar, separator=" ")
    assert cli("nrw", "bare.txt", *WR90, "5mm").refused("--layout", "s21_re")
    with pytest.warns(UserWarning, match="taken for S11 and S21"):
        assert probefit.read_sweep("bare.txt", layout="db").s[:, :2] == pytest.approx(S[:, :2])


@pytest.mark.parametrize("form", ["S[{}][{}]", "S_{{{}{}}}", "S{}_{}"])
def test_ports_are_found_in_any_brackets(cli, form):
    names = [form.format(*ports) for ports in ("11", "21", "12", "22")]
    heading = "f (Hz)," + ",".join(f"|{name}|,arg({name}) (rad)" for name in names)
    write("s.csv", heading, F, *(part for s in S.T for part in (abs(s), np.angle(s))))
    assert probefit.read_sweep("s.csv").s == pytest.approx(S)


def test_files_of_one_trace_are_joined_and_their_repeats_averaged(cli):
    first = write_traces("a", S[:, :2] + 1e-4)
    second = write_traces("b", S[:, :2] - 1e-4)
    with pytest.warns(UserWarning, match=r"(.)S11.csv \+ \1S21.csv are taken for one sweep"):
        assert probefit.read_sweep(sorted(first + second)).s[:, :2] == pytest.approx(S[:, :2])
    (joined,) = probefit.read_samples(write_traces("c", S)[::-1])
    assert joined.s == pytest.approx(S) and len(joined.files) == 4
    write("cS21.csv", "f_hz,re(S21),im(S21)", 2 * F, S[:, 1].real, S[:, 1].imag)
    assert cli("nrw", "cS11.csv", "cS21.csv", *WR90, "5mm").refused("cS21.csv", "same sweep")
    assert cli("nrw", "cS21.csv", *WR90, "5mm").refused("only S21")


def test_an_s1p_with_a_second_pair_gives_its_reflection(cli, fault):
    fault("files", "s1p-with-s21")
    standards = [f"--standard={name}={name}.s1p" for name in ("short", "open", "water")]
    done = cli("invert", "sma", "sample.s1p", *standards)
    eps = done.columns["eps_real"][0] - 1j * done.columns["eps_loss"][0]
    assert eps == pytest.approx(46.35 - 2.39j, abs=0.05) and "first pair" in done.err


def test_an_s2p_with_two_pairs_is_one_path_but_split_numbers_are_refused(cli):
    write("a.s2p", "# Hz S RI R 50", F, S[:, :2].copy().view(float), separator=" ")
    with pytest.warns(UserWarning, match="taken for S11 and S21"):
        assert probefit.read_sweep("a.s2p").s[:, :2] == pytest.approx(S[:, :2])
    Path("b.s1p").write_text("# Hz S RI R 50\n500 000 000 0.5 0.1\n600 000 000 0.4 0.2\n")
    assert cli("invert", "sma", "b.s1p").refused("5 numbers")


def test_guides_have_their_british_and_iec_names_and_no_other_size_is_suggested():
    assert guide_size("wg 10") == guide_size("WR-284") and guide_size("R100") == guide_size("WR90")
    with pytest.raises(ValueError, match="width and height") as error:
        guide_size("WR-510")
    assert "did you mean" not in str(error.value)


def test_an_unused_permeability_is_named_with_a_mend_that_works(cli, fault):
    fault("files", "keysight-mu-dropped")
    for command in ("solve", "ring.toml"), ("spectrum", "absorber.csv"):
        assert """column "u'", "u''\"""" in cli(*command).err
    with Path("ring.toml").open("a") as case:
        case.write('permeability = "mu"\n[materials.mu]\nfile = "absorber.csv"\n')
        case.write("""columns = { eps_real = "u'", eps_loss = "u''" }\n""")
    found = cli("solve", "ring.toml").columns
    assert (found["s11_re"], found["s21_im"]) == pytest.approx((-0.4508, -0.3548), abs=1e-3)


@pytest.mark.parametrize(("mu", "is_named"), [(1.5, True), (1, False)])
def test_a_permeability_in_greek_is_named_unless_it_is_one(cli, mu, is_named):
    eps = probefit.material("water", F)
    write("e.csv", "f_hz,ε',ε'',µ_r',µ_r''", F, eps.real, -eps.imag, mu + 0 * F, 0 * F)
    assert ("no use is made" in cli("spectrum", "e.csv").err) == is_named


def test_the_warning_about_unlike_repeats_suits_separate_files():
    with pytest.warns(UserWarning, match="do not average them") as caught:
        probefit.read_sweep([probefit.Sweep(F, S), probefit.Sweep(F, -S)])
    assert "own file" not in str(caught[0].message)


def test_a_read_only_folder_is_refused_before_any_work(cli, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)  # the tests may run as root
    assert cli("invert", "sma", "absent.s1p", "-o", "out.csv").refused("out.csv", "read-only")


@pytest.mark.skipif(sys.platform == "win32", reason="it limits the size of files, as POSIX can")
def test_a_workbook_on_a_full_disk_gives_one_plain_line(tmp_path):
    f = np.linspace(1e9, 3e9, 400)
    gamma = probefit.load_table("sma")(f=f, eps=20 - 3j)
    write(tmp_path / "a.csv", "f_hz,gamma_re,gamma_im", f, gamma.real, gamma.imag)
    program = (
        "import resource; from probefit._cli import main; "
        "resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)); main()"
    )
    command = [sys.executable, "-B", "-c", program, "invert", "sma", "a.csv", "-o", "out.xlsx"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    (line,) = [line for line in done.stderr.splitlines() if not line.startswith("note:")]
    assert done.returncode == 2 and line.startswith("error: out.xlsx: File too large")
    assert [path.name for path in tmp_path.iterdir()] == ["a.csv"]


@pytest.mark.parametrize("heading", ["loss_tangent", "conductivity"])
def test_a_dielectric_loss_is_not_taken_for_the_magnetic_one(tmp_path, heading):
    path = tmp_path / "points.csv"
    path.write_text(f"f_hz,eps_real,{heading},mu_real\n1e9,4,0.1,2\n2e9,4,0.1,2\n", "utf-8")
    columns = Columns(path)
    assert (columns["eps_loss"] > 0).all()
    with pytest.raises(ValueError, match="no column mu_loss"):
        columns["mu_loss"]
