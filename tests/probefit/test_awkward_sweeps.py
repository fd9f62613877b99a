"""Sweeps that are easy to misread: each kind from tests/data/faults, and made another way."""

from pathlib import Path

import numpy as np
import pytest
from support import behind_error_box, filled_line, sweep_files, write_touchstone
from support.sweep_files import F, pair, plain_csv, rows, touchstone

import probefit

EPS = 30 - 10j
GAMMA = probefit.load_table("sma")(f=F, eps=EPS)
IMPEDANCE = (1 + GAMMA) / (1 - GAMMA)
BAND = np.linspace(8.2e9, 12.4e9, 15)
SLAB = filled_line(BAND, 4.3 - 0.08j, 5e-3)
NRW = "--guide", "WR-90", "--length", "5mm"


def eps_of(finished):
    return finished.columns["eps_real"] - 1j * finished.columns["eps_loss"]


def saved(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return name


@pytest.mark.parametrize(
    ("folder", "name", "hertz", "eps"),
    [
        ("anritsu-csv", "trace.csv", 1e9, EPS),
        ("citifile", "trace.cti", 1e9, EPS),
        ("return-loss-csv", "t.csv", 1e9, EPS),
        ("comsol-arg-radians", "s.txt", 1e9, 29.98 - 7.85j),
        ("ts1-y-parameters", "y.s1p", 1e9, 29.98 - 7.85j),
        ("heading-in-ghz", "in_ghz.csv", 5e8, 31.82 - 4.22j),
        ("heading-in-ghz", "title_num3.csv", 5e8, 31.82 - 4.22j),
        *[
            ("units-row", f"{name}.csv", 5e8, 31.82 - 4.22j)
            for name in ("units_khz", "units_ghz", "rad_row", "units_ma")
        ],
    ],
)
def test_a_fault_file_gives_its_permittivity(cli, fault, folder, name, hertz, eps):
    fault("files", folder)
    found = cli("invert", "sma", name)
    assert (found.columns["f_hz"][0], found.doubts) == (hertz, "")
    assert eps_of(found)[0] == pytest.approx(eps, abs=0.01)


OTHERWISE = {name: write(F, GAMMA) for name, write in sweep_files.WRITERS.items()} | {
    "z.s1p": touchstone(F, IMPEDANCE, "Hz Z RI R 50"),
    "y.ts": "[Version] 2.0\n# Hz Y RI R 50\n[Number of Ports] 1\n[Network Data]\n"
    + touchstone(F, 1 / (50 * IMPEDANCE)).partition("\n")[2],
    "dated.csv": "12;2026\n7;14;30\nFrequenz in MHz;Re S11;Im S11\n"
    + rows(F / 1e6, GAMMA.real, GAMMA.imag, separator=";").replace(".", ","),
    "degrees.txt": "% freq (GHz)  abs(emw.S11)  arg(emw.S11)*180/pi\n"
    + rows(F / 1e9, *pair(GAMMA, "ma"), separator="  "),
    "unquoted.csv": "Freq [GHz],re(S(1,1)),im(S(1,1))\n" + rows(F / 1e9, GAMMA.real, GAMMA.imag),
    "beside.csv": "f_hz,Re(Z11),Im(Z11),Re(S11),Im(S11)\n"
    + rows(F, *pair(IMPEDANCE, "ri"), *pair(GAMMA, "ri")),
}


@pytest.mark.parametrize("name", OTHERWISE)
def test_the_same_kinds_made_otherwise(cli, name):
    found = cli("invert", "sma", saved(name, OTHERWISE[name]))
    assert found.columns["f_hz"] == pytest.approx(F)
    assert (eps_of(found), found.doubts) == (pytest.approx(EPS, abs=1e-4), "")


@pytest.mark.parametrize(
    ("folder", "name", "words"),
    [
        ("comsol-s21-as-s11", "s.csv", ["only S21"]),
        ("fieldfox-db-csv", "trace.csv", ["magnitudes only", ".s1p"]),
        ("impedance-as-gamma", "z.csv", ["impedance (Z), not S"]),
        ("y11-read-as-gamma", "admit.csv", ["admittance (Y), not S"]),
        ("hash-rows-dropped", "na.csv", ["line 5", "#N/A"]),
    ],
)
def test_a_fault_file_is_refused_for_its_cause(cli, fault, folder, name, words):
    fault("files", folder)
    assert cli("invert", "sma", name).refused(name, *words)


@pytest.mark.parametrize(
    ("headings", "cause"),
    [
        ("Transmission real,Transmission imag", "only S21"),
        ("S12,S12 imag", "no complex"),
        ('"re(S(in,out))","im(S(in,out))"', "only S21"),
        ("S11 (dB),S21 (dB)", "magnitudes only"),
        ("R,X", "impedance"),
        ("Real (Ohm),Imag (Ohm)", "impedance"),
        ("S11 Real (Ω),S11 Imag (Ω)", "impedance"),
        ("Zin re,Zin im", "impedance"),
        ("Conductance (S),Susceptance (S)", "admittance"),
        ("mag(Y(1;1)),ang(Y(1;1))", "admittance"),
        ("e',e''", "permittivity"),
        ("S11 magnitude,S11 phase", "radians or degrees"),
    ],
)
def test_other_quantities_are_never_taken_for_a_reflection(cli, headings, cause):
    saved("a.csv", f"f_hz,{headings}\n" + rows(F, abs(GAMMA), np.angle(GAMMA)))
    assert cli("invert", "sma", "a.csv").refused(cause)


def test_own_headings_are_named_with_column(cli):
    saved("a.csv", "X,P,Q,T\n" + rows(F / 1e6, GAMMA.imag, GAMMA.real, 0 * F + 21))
    names = ("--column=f_mhz=X", "--column=gamma_re=Q", "--column=gamma_im=2")
    assert eps_of(cli("invert", "sma", "a.csv", *names)) == pytest.approx(EPS, abs=1e-4)
    assert cli("invert", "sma", "a.csv", "--column=gamma_re=W").refused("no column 'W'")


def test_a_row_without_a_value_is_named_and_stops_no_batch(cli, fault):
    fault("files", "nan-cell")
    found = cli("invert", "sma", "sweep.csv", "nan.csv")
    assert len(eps_of(found)) == 15
    assert "nan.csv: line 5 is left out" in found.err


@pytest.mark.parametrize("hole", ["", "#N/A", "#DIV/0!", "-", "inf", "1.#QNAN"])
@pytest.mark.parametrize("line", [2, 6, 10])
def test_every_way_to_write_no_value(cli, hole, line):
    lines = plain_csv(F, GAMMA).splitlines()
    lines[line - 1] = f"{F[line - 2]},{hole},{hole}"
    found = cli("invert", "sma", saved("a.csv", "\n".join([*lines, ""])))
    assert found.columns["f_hz"] == pytest.approx(np.delete(F, line - 2))
    assert f"line {line} is left out" in found.err


def test_a_row_that_is_commented_out_is_named(cli):
    found = cli("invert", "sma", saved("a.csv", plain_csv(F, GAMMA).replace("\n2e+09", "\n#2e+09")))
    assert len(eps_of(found)) == 8
    assert "line 4 is left out (commented out)" in found.err


def test_a_last_number_that_is_cut_short(cli, fault):
    fault("files", "truncated-last-number")
    found = cli("invert", "sma", "trunc.csv")
    assert found.columns["f_hz"][-1] == 4e9
    assert "line 9" in found.err and "cut short" in found.err


@pytest.mark.parametrize("lost", [1, 2, 3, 4, 8, 14, 17])
def test_a_touchstone_file_that_is_cut_short(cli, lost):
    text = "# Hz S RI R 50\n" + rows(F, GAMMA.real, GAMMA.imag, separator=" ", form="%.7e")
    assert cli("invert", "sma", saved("whole.s1p", text[:-1])).doubts == ""
    found = cli("invert", "sma", saved("a.s1p", text[: -1 - lost]))
    assert found.columns["f_hz"] == pytest.approx(F[:-1])
    assert "cut short" in found.err


def test_blocks_of_a_parameter_sweep_stay_apart(cli, fault):
    fault("files", "sweep-averaged-cst")
    found = cli("invert", "sma", "runs.txt")
    assert pytest.approx(np.tile([5, 20, 60], (21, 1)), 1e-4) == eps_of(found).real.reshape(3, -1).T
    assert found.columns["sample"][-1] == "runs.txt (eps=60)"
    with pytest.raises(ValueError, match="3 different samples"):
        probefit.read_sweep("runs.txt")


NEAR = probefit.load_table("sma")(f=F, eps=EPS + 0.1)
FAR = probefit.load_table("sma")(f=F, eps=EPS + 20)
TWO_SAMPLES = {
    "named": "sample,f_hz,s11_re,s11_im\n"
    + "".join(rows([n] * 9, F, s.real, s.imag) for n, s in (("A", GAMMA), ("B", NEAR))),
    "interleaved": "f_hz,T (C),s11_re,s11_im\n"
    + rows(F.repeat(2), [20, 30] * 9, *pair(np.c_[GAMMA, NEAR].ravel(), "ri")),
    "commented": "".join(f"# {n}\n{plain_csv(F, s)}" for n, s in (("gel", GAMMA), ("agar", NEAR))),
    "side by side": "f_hz,re(S11) - x='1',re(S11) - x='2',im(S11) - x='1',im(S11) - x='2'\n"
    + rows(F, GAMMA.real, NEAR.real, GAMMA.imag, NEAR.imag),
    "packages": sweep_files.citifile(F, GAMMA) + sweep_files.citifile(F, NEAR).replace("RAW", "B"),
    "unlabelled": touchstone(np.r_[F, F], np.r_[GAMMA, FAR]),
}


@pytest.mark.parametrize("kind", TWO_SAMPLES)
def test_two_samples_in_a_file_stay_two(cli, kind):
    found = cli("invert", "sma", saved("a.txt", TWO_SAMPLES[kind]))
    second = EPS + (20 if kind == "unlabelled" else 0.1)
    assert eps_of(found) == pytest.approx(np.repeat([EPS, second], 9), abs=1e-3)
    assert len(set(found.columns["sample"])) == 2


def test_numbered_repeats_are_still_averaged(cli):
    blocks = (f"# sweep {n}\n{plain_csv(F, GAMMA + e)}" for n, e in enumerate([1e-3, -1e-3]))
    found = cli("invert", "sma", saved("a.csv", "".join(blocks)))
    assert (eps_of(found), found.doubts) == (pytest.approx([EPS] * 9, abs=1e-4), "")


STANDARDS = [f"--standard={name}={name}.s1p" for name in ("short", "open", "water")]


def measure_standards(frequency):
    table = probefit.load_table("sma")
    for name, eps in (
        ("short", None),
        ("open", 1),
        ("water", probefit.material("water", frequency)),
    ):
        gamma = -np.ones(len(frequency)) if eps is None else table(f=frequency, eps=eps)
        write_touchstone(f"{name}.s1p", behind_error_box(frequency, gamma))


def measured_sample(frequency):
    return behind_error_box(frequency, probefit.load_table("sma")(f=frequency, eps=EPS)).s


def test_mixed_reference_resistances(cli, fault):
    fault("files", "mixed-reference-resistance")
    assert cli("invert", "sma", "r75.s1p", *STANDARDS).refused("75 ohm", "50 ohm")
    assert cli("calibrate", "sma", *STANDARDS, "-o", "c.json").status == 0
    assert cli("invert", "sma", "r75.s1p", "--calibration", "c.json").refused("75 ohm", "50 ohm")
    assert "75 ohm" in cli("invert", "sma", "r75.s1p").err


def test_a_calibration_on_a_denser_grid(cli, fault):
    fault("files", "denser-standards")
    coarse, falling = (
        cli("invert", "sma", f"{n}_methanol.s1p", "--calibration=c.json") for n in "cd"
    )
    assert eps_of(coarse) == pytest.approx(eps_of(falling)[::-2], rel=1e-8)
    assert eps_of(coarse) == pytest.approx(
        probefit.material("methanol", coarse.columns["f_hz"]), 5e-3
    )


def test_standards_are_interpolated_only_where_they_are_dense_enough(cli):
    saved("a.s1p", touchstone(F + 1.7e6, measured_sample(F + 1.7e6)))
    measure_standards(np.linspace(0.9e9, 5.1e9, 401))
    assert eps_of(cli("invert", "sma", "a.s1p", *STANDARDS)) == pytest.approx(EPS, rel=1e-3)
    measure_standards(np.linspace(0.9e9, 5.1e9, 31))
    assert cli("invert", "sma", "a.s1p", *STANDARDS).refused("no point at 1.0017 GHz")


def test_a_rounded_grid(cli, fault):
    fault("files", "rounded-grid")
    found = cli(
        "invert",
        "sma",
        "r_methanol.s1p",
        *(s.replace("=", "=x_", 2).replace("=x_", "=", 1) for s in STANDARDS),
    )
    (note,) = (line for line in found.err.splitlines() if "relaxing" not in line)
    assert len(eps_of(found)) == 91 and note.startswith("note: the calibration is unchecked")
    exact = np.geomspace(1e9, 5e9, 12)
    measure_standards(exact)
    saved("a.csv", plain_csv([float(f"{f:.4g}") for f in exact], measured_sample(exact)))
    assert eps_of(cli("invert", "sma", "a.csv", *STANDARDS)) == pytest.approx(EPS, rel=2e-3)


def test_a_row_that_a_standard_lacks_is_left_out_of_the_sample(cli):
    measure_standards(F)
    lines = Path("water.s1p").read_text("utf-8").splitlines()
    saved("water.s1p", "\n".join([*lines[:3], "2e9 nan nan", *lines[4:], ""]))
    found = cli("invert", "sma", saved("a.s1p", touchstone(F, measured_sample(F))), *STANDARDS)
    assert eps_of(found) == pytest.approx([EPS] * 8, rel=1e-3)
    assert "left out: 2 GHz" in found.err


@pytest.mark.parametrize(
    ("folder", "name", "count", "flags"),
    [
        ("ena-minus-200-db", "slab.s2p", 21, ["--method=nonmagnetic"]),
        ("ts2-information-block", "slab.ts", 21, []),
        ("ts2-upper-21-12", "slab.ts", 21, []),
    ],
)
def test_two_port_fault_files(cli, fault, folder, name, count, flags):
    fault("files", folder)
    found = cli("nrw", name, *NRW, *flags)
    assert eps_of(found) == pytest.approx([4.3 - 0.08j] * count, abs=1e-4)
    assert set(found.columns["status"]) == {"ok"}


def test_no_row_is_taken_for_noise_data(cli, fault):
    fault("files", "s2p-rows-dropped")
    for name, count in (("slab_overlap.s2p", 24), ("slab_desc.s2p", 21)):
        eps = eps_of(cli("nrw", name, "--guide=WR-90", "--length=5.11mm"))
        assert eps == pytest.approx([np.median(eps.real) + 1j * np.median(eps.imag)] * count, 1e-3)


def version_2(s, keywords="", count=15):
    head = f"[Version] 2.0\n# Hz S RI R 50\n[Number of Ports] 2\n[Number of Frequencies] {count}\n"
    return f"{head}{keywords}[Network Data]\n{touchstone(BAND, s).partition(chr(10))[2]}[End]\n"


SHUFFLED = np.random.default_rng(0).permutation(15)
TWO_PORTS = {
    "zeros.s2p": touchstone(BAND, SLAB * [1, 1, 0, 0]),
    "filler.s2p": touchstone(BAND, np.where([1, 1, 0, 1], SLAB, 1e-10)),
    "shuffled.s2p": touchstone(BAND[SHUFFLED], SLAB[SHUFFLED]) + "9e9 0.7 0.6 69 0.38\n",
    "lower.ts": version_2(
        SLAB[:, [0, 1, 3]], "[Two-Port Data Order] 21_12\n[Matrix Format] Lower\n"
    ),
    "information.ts": version_2(
        SLAB,
        "[Begin Information]\n[Maker] 7\n# 1 2\n1 2 3\n[End Information]\n[Reference] 50\n50\n",
    ),
}


@pytest.mark.parametrize("name", TWO_PORTS)
def test_two_ports_made_otherwise(cli, name):
    found = cli("nrw", saved(name, TWO_PORTS[name]), *NRW)
    assert eps_of(found) == pytest.approx([4.3 - 0.08j] * 15, abs=1e-6)


def test_a_version_2_file_that_is_cut_short(cli, fault):
    fault("files", "ts2-cut-short")
    assert cli("nrw", "slab.ts", *NRW).refused("states 21", "holds 8", "cut short")
    assert cli("nrw", saved("a.ts", version_2(SLAB, count=16)), *NRW).refused("states 16")


def test_a_reflection_that_was_not_measured(cli):
    saved("a.s2p", touchstone(F, np.c_[0 * F, 0 * F, 0 * F, GAMMA]))
    assert cli("invert", "sma", "a.s2p").refused("S11", "--ports 2")
    assert eps_of(cli("invert", "sma", "a.s2p", "--ports=2")) == pytest.approx(EPS, abs=1e-4)
    assert cli("nrw", saved("b.s2p", touchstone(BAND, SLAB * [1, 0, 0, 1])), *NRW).refused("S21")


@pytest.mark.parametrize(
    ("name", "head", "row"),
    [("a.s1p", "# Hz S RI R 50", "1e9 .5 .4"), ("a.csv", "f_hz,re,im", "1e9,.5,.4")],
)
def test_too_long_a_sweep_is_refused_unread(cli, name, head, row):
    saved(name, f"{head}\n" + f"{row}\n" * 210_000 + "no number\n")
    assert cli("invert", "sma", name).refused("over 200,000 points")
