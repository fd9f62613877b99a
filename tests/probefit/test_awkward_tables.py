"""Points, datasets and spectra that are easy to misread: from tests/data/faults, and made anew."""

from pathlib import Path

import numpy as np
import pytest
from support import SMA_TOML
from support.sweep_files import cst, pair, rows

import probefit

F = np.linspace(1e9, 3e9, 9)
EPS = np.linspace(2, 12, 11)
SMA = probefit.load_table("sma")
BAND = np.geomspace(2e8, 2e10, 30)


def saved(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return name


def gel(static=65):
    return 5 + (static - 5) / (1 + 2j * np.pi * BAND * 9e-12)


def miss_of_fit(cli, name, *flags):
    assert cli("fit", name, "-o", "t.json", *flags).status == 0
    f, eps = np.random.default_rng(0).uniform([1e9, 2], [3e9, 12], (200, 2)).T
    return abs(probefit.load_table("t.json")(f=f, eps=eps) - SMA(f=f, eps=eps)).max()


@pytest.mark.parametrize(
    ("folder", "arguments"),
    [
        ("fit-cst-blocks", ["runs.txt"]),
        ("fit-hfss-wide", ["runs.csv"]),
        ("fit-hfss-long-lossless", ["runs.csv", "--column", "eps_real=eps []"]),
    ],
)
@pytest.mark.slow
def test_a_simulator_s_parameter_sweep(cli, fault, folder, arguments):
    fault("files", folder)
    assert miss_of_fit(cli, *arguments) < 1e-4
    f, eps = np.meshgrid(np.linspace(1e9, 6e9, 38), np.linspace(2, 40, 53))
    assert abs(probefit.load_table("t.json")(f=f, eps=eps) - SMA(f=f, eps=eps)).max() < 1e-4


def wide():
    """With the frequency across, and the permittivity down."""
    names = [f"\"{p}(S(1,1)) [] - Freq='{f / 1e9:g}GHz'\"" for p in ("dB", "ang_deg") for f in F]
    decibels, degrees = pair(SMA(f=F[:, None], eps=EPS), "db")
    return ",".join(['"epsr []"', *names]) + "\n" + rows(EPS, *decibels, *degrees)


def long():
    f, eps = (grid.ravel() for grid in np.meshgrid(F, EPS))
    return "$k []\tFreq [MHz]\tre(St(p,p)) []\tim(St(p,p)) []\n" + rows(
        eps, f / 1e6, *pair(SMA(f=f, eps=eps), "ri"), separator="\t"
    )


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("".join(cst(F, SMA(f=F, eps=eps), f"er={eps}") for eps in EPS), []),
        (wide(), []),
        (long(), ["--column=eps_real=$k"]),
    ],
    ids=["blocks", "wide", "long"],
)
def test_parameter_sweeps_made_otherwise(cli, text, flags):
    assert miss_of_fit(cli, saved("runs.txt", text), *flags) < 1e-4


def test_a_swept_parameter_that_is_no_axis_is_named(cli):
    text = "".join(cst(F, SMA(f=F, eps=eps), f"eps={eps}; d={eps / 10}") for eps in EPS)
    assert "column 'd'" in cli("fit", saved("runs.txt", text), "-o", "t.json").err


def test_loss_columns_are_used(cli, fault):
    fault("files", "loss-column-ignored")
    for name, loss in (("p_dk", 0.088), ("p_dq", 0.1), ("p_cond", 0.73368)):
        found = cli("eval", "thin-sample", f"{name}.csv")
        assert (found.columns["eps_loss"], found.err) == (pytest.approx([loss], 1e-4), "")
    solved = cli("solve", "tissue.toml", "--model=modal").columns
    assert (solved["gamma_re"][0], solved["gamma_im"][0]) == pytest.approx(
        (-0.013, -0.723), abs=1e-3
    )


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Dk,tan(δ)", "10,0.2"),
        ("ε′,ε″", "10,2"),
        ("Re(eps),Im(eps)", "10,-2"),
        ("permittivity,σ (mS/cm)", "10,1.11265"),
        ("eps_r,sigma_s_per_m,loss_tangent", "10,0.111265,0.2"),
    ],
)
def test_loss_columns_made_otherwise(cli, headings, cells):
    found = cli("eval", "sma", saved("p.csv", f"f_ghz,{headings}\n1,{cells}\n"))
    assert (found.columns["eps_loss"], found.err) == (pytest.approx([2], 1e-4), "")


@pytest.mark.parametrize(
    ("headings", "words"),
    [
        ("eps,Verlust,note", "'Verlust', and the loss is taken as zero"),
        ("eps,eps_loss,thickness_mm", "'thickness_mm'"),
        ("eps,eps_loss,conductivity", "conductivity disagrees"),
    ],
)
def test_a_column_that_could_matter_is_named(cli, headings, words):
    last = "dry" if "note" in headings else "0.5"
    assert words in cli("eval", "sma", saved("p.csv", f"f_ghz,{headings}\n1,10,2,{last}\n")).err


def test_summary_rows_are_named_and_left_out(cli, fault):
    fault("files", "mean-row")
    found = cli("eval", "thin-sample", "p_mean.csv")
    assert len(found.columns["f_hz"]) == 4
    assert "line 6" in found.err and "'Mean'" in found.err
    assert "line 42" in cli("fit", "d_mean.csv", "-o", "o.json").err
    assert probefit.load_table("o.json").error["max_error"] < 5e-4
    found = cli("eval", "sma", saved("p.csv", "f_ghz;eps;\n1;4\n3;6\n2;5;Average\nStd. dev.;1,4\n"))
    assert found.columns["eps_real"].tolist() == [4, 6]
    assert "lines 4, 5" in found.err


def test_names_that_start_with_a_hash_are_rows(cli, fault):
    fault("files", "hash-rows-dropped")
    assert len(cli("eval", "thin-sample", "p_hash.csv").columns["f_hz"]) == 4
    saved(
        "p.csv", "# boards\nSample\tf_ghz\teps\n" + "".join(f"#{n}\t1\t{n}\n" for n in range(2, 9))
    )
    assert cli("eval", "sma", "p.csv").columns["eps_real"].tolist() == list(range(2, 9))


def test_a_row_of_units(cli, fault):
    fault("files", "units-row")
    found = cli("eval", "thin-sample", "p_units.csv").columns
    assert (found["f_hz"], found["thickness_m"]) == (2.45e9, 2e-4)
    found = cli("eval", "thin-sample", saved("p.csv", "h;eps;f\n(µm);(1);(MHz)\n200;4,4;2450\n"))
    assert (found.columns["f_hz"], found.columns["thickness_m"]) == (2.45e9, 2e-4)


def test_a_bare_frequency_is_in_hertz_as_in_sweeps(cli, fault):
    fault("files", "column-flag-missing")
    plain, misnamed = (cli("spectrum", "g_key.csv", *f) for f in ([], ["--column=f_ghz=frequency"]))
    assert plain.columns["value"][0] == pytest.approx(32.5, abs=0.1)
    assert misnamed.out == plain.out and "read as Hz" in misnamed.err
    assert cli("solve", "tissue_key.toml", "--model=modal").columns["gamma_im"][0] < -0.72


def test_a_material_file_s_own_headings(cli):
    saved("m.csv", "nu,a,b\n1,10,1\n2,10,1\n")
    case = f'frequency = ["1 GHz"]\n{SMA_TOML}[[layer]]\nmaterial = "m"\n'
    case += '[materials.m]\nfile = "m.csv"\n'
    assert cli("solve", saved("c.toml", case)).refused('columns = { f_hz = "HEADING" }')
    saved("c.toml", case + 'columns = { f_ghz = "nu", eps_real = "a", eps_loss = "b" }\n')
    found = cli("solve", "c.toml", "--model=modal").columns
    assert found["gamma_im"] == pytest.approx(SMA(f=1e9, eps=10 - 1j).imag, abs=1e-4)


@pytest.mark.parametrize(
    ("folder", "flags"),
    [
        ("spectrum-85070-csv", []),
        (
            "spectrum-own-headings",
            ["--column=eps_real=Epsilon_Real", "--column=eps_loss=Epsilon_Imag"],
        ),
    ],
)
def test_a_probe_kit_s_spectrum(cli, fault, folder, flags):
    fault("files", folder)
    found = cli("spectrum", "gel.csv", "--conductivity", *flags).columns["value"]
    assert sorted(found) == pytest.approx([9e-12, 0.8, 5, 65], rel=1e-4)


@pytest.mark.parametrize(
    ("headings", "flags"),
    [
        ("\"Title\"\nfrequency        e'         e''", []),
        ("Hz  A  B", ["--column=f_hz=Hz", "--column=eps_real=A", "--column=eps_loss=B"]),
    ],
)
def test_a_prn_spectrum(cli, headings, flags):
    saved("a.prn", f"{headings}\n" + rows(BAND, gel().real, -gel().imag, separator="   "))
    assert cli("spectrum", "a.prn", *flags).columns["value"][0] == pytest.approx(65)


def test_each_sample_of_a_spectrum_has_its_own_fit(cli, fault):
    fault("files", "spectrum-pools-samples")
    both = np.r_[gel(78), gel(70)]
    saved("bare.csv", "f_hz,e',e''\n" + rows(np.r_[BAND, BAND], both.real, -both.imag))
    for name in ("two.csv", "bare.csv"):
        found = cli("spectrum", name).columns
        assert found["value"][found["parameter"] == "eps_1"] == pytest.approx([78, 70])
        with pytest.raises(ValueError, match="2 samples"):
            probefit.fit_spectrum(name)
