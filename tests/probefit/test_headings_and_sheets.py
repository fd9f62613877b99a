"""Which part of a file holds the data: headings, keywords, packages and sheets."""

import io
from pathlib import Path

import numpy as np
import pytest
from openpyxl import Workbook

import probefit
from metrology.reading import cell_syntax

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ROWS = [[1e9, 0.5, -0.1], [2e9, 0.4, -0.2], [3e9, 0.3, -0.3]]
GAMMA = [0.5 - 0.1j, 0.4 - 0.2j, 0.3 - 0.3j]
HEADINGS = ["f_hz", "gamma_re", "gamma_im"]


def read(heading, separator=" ", end=""):
    rows = (separator.join(map(str, row)) + end for row in ROWS)
    return probefit.read_sweep(io.StringIO("\n".join([heading, *rows, ""])))


def said(sweep):
    return " ".join(finding.text for finding in sweep.findings)


def workbook(path, **sheets):
    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def package(name, parameter, extra=""):
    return (
        f"CITIFILE A.01.00\nNAME {name}\n{extra}VAR FREQ MAG 3\nDATA {parameter} RI\n"
        "SEG_LIST_BEGIN\nSEG 1e9 3e9 3\nSEG_LIST_END\nBEGIN\n0.5,-0.1\n0.4,-0.2\n0.3,-0.3\nEND\n"
    )


@pytest.mark.parametrize(("file", "named"), [("keyword.cti", "line 4"), ("packages.cti", "CH2")])
def test_a_citifile_gives_its_reflection_and_names_the_rest(cli, fault, file, named):
    fault("files", "citi-keyword-and-packages")
    (sweep,) = probefit.read_samples(file)
    assert sweep.s.tolist() == GAMMA
    assert named in said(sweep)


def test_unknown_blocks_and_packages_that_come_first():
    text = package("A", "E[1]") + package("B", "S[1,1]", "LIMIT_BEGIN\n1,2\nLIMIT_END\n")
    assert probefit.read_sweep(io.StringIO(text)).s.tolist() == GAMMA


def test_four_packages_make_a_two_port():
    text = "".join(package(f"CH{p}", f"S[{p[0]},{p[1]}]") for p in ("11", "21", "12", "22"))
    assert probefit.read_sweep(io.StringIO(text)).s.T.tolist() == [GAMMA] * 4


@pytest.mark.parametrize(
    ("folder", "file"), [("comsol-stale-heading", "table.txt"), ("heading-real-image", "trace.txt")]
)
def test_odd_headings_give_methanol(cli, fault, folder, file):
    fault("files", folder)
    done = cli("invert", "RG-402", file)
    truth = probefit.material("methanol", done.columns["f_hz"]).real
    assert done.columns["eps_real"] == pytest.approx(truth, rel=0.01)
    assert "6.1.0" not in done.err
    assert "real and imaginary" not in done.err


def test_stale_headings_with_commas_and_in_another_order():
    title = "% Version,COMSOL 6.2\n% "
    sweep = read(title + "a (mm),h (mm),freq (Hz),imag(emw.S11) (1),real(emw.S11) (1)", ",")
    assert sweep.s.imag.tolist() == [0.5, 0.4, 0.3]
    assert "5 headings and 3 columns" in said(sweep)
    with pytest.raises(probefit.InputError, match="4 headings and 3 columns"):
        read(title + "freq (Hz),h (mm),real(emw.S11) (1),imag(emw.S11) (1)", ",")


def test_other_words_for_the_parts():
    assert read("Freq/Hz;Réel;Imaginaire", ";").s.tolist() == GAMMA
    with pytest.raises(probefit.InputError, match="columns="):
        read("Freq/Hz;Real;Quadrature", ";")


def test_a_resistance_that_ends_in_a_point(cli, fault):
    fault("files", "touchstone-r-50-point")
    sweep = probefit.read_sweep("a.s1p")
    assert (len(sweep.s), sweep.resistance) == (3, 50)


@pytest.mark.parametrize("options", ["R 75. Hz S RI", "Hz S RI R 75.E0", "Hz S RI R=75 Ohm"])
def test_other_ways_to_write_the_resistance(options):
    sweep = read(f"# {options}")
    assert (sweep.s.tolist(), sweep.resistance) == (GAMMA, 75)


@pytest.mark.parametrize("row", ["1e9,4.125,1.125", "1000000000;4;1"])
def test_an_open_decimal_mark_needs_no_parsing_cell_by_cell(row, monkeypatch):
    calls, number = [], cell_syntax.parse_number
    monkeypatch.setattr(cell_syntax, "parse_number", lambda *a: calls.append(a) or number(*a))
    heading = "f_hz,eps_real,eps_loss".replace(",", ";" if ";" in row else ",")
    found = probefit.evaluate("sma", io.StringIO(f"{heading}\n" + f"{row}\n" * 3000))
    assert set(found["eps_real"]) == {4 if ";" in row else 4.125}
    assert len(calls) < 1000


def test_a_remark_and_a_setup_sheet(cli, fault):
    fault("files", "xlsx-notes-and-setup-sheet")
    note, setup = (probefit.read_sweep(f"{name}.xlsx") for name in ("note", "setup"))
    assert len(note.s) > 2
    assert note.s.tolist() == setup.s.tolist()
    assert cli("invert", "sma", "setup.xlsx", "--sheet=setup").refused("sheet 'Setup'")


def test_remarks_and_sums_beside_the_data(tmp_path):
    rows = [HEADINGS, [*ROWS[0], "mean", 0.4], [*ROWS[1], 7], [None] * 4 + ["redone"], ROWS[2]]
    settings = [["Start frequency", 1e9], ["Stop frequency", 3e9], ["IF (Hz)", 100, "of", 300]]
    path = workbook(tmp_path / "a.xlsx", settings=settings, data=rows)
    assert probefit.read_sweep(path).s.tolist() == GAMMA
    assert read("f_hz,gamma_re,gamma_im,,", ",", ",,stirred").s.tolist() == GAMMA


def test_a_sheet_is_chosen_by_name_or_number(tmp_path):
    other = [[f, -re, im] for f, re, im in ROWS]
    path = workbook(tmp_path / "a.xlsx", oil=[HEADINGS, *other], Gel=[HEADINGS, *ROWS])
    for sheet in ("gel", 2, "2"):
        sweep = probefit.read_sweep(path, sheet=sheet)
        assert (sweep.s.tolist(), sweep.findings) == (GAMMA, ())
    with pytest.raises(probefit.InputError, match="no sheet 'milk', only 'oil', 'Gel'"):
        probefit.read_samples(path, sheet="milk")


def test_commands_take_a_sheet(cli):
    f = np.linspace(1e9, 5e9, 30)

    def rows(name):
        eps = probefit.material(name, f)
        gamma = probefit.load_table("sma")(f=f, eps=eps)
        columns = np.c_[f, eps.real, -eps.imag, gamma.real, gamma.imag]
        return [["f_hz", "eps_real", "eps_loss", "gamma_re", "gamma_im"], *columns.tolist()]

    workbook("a.xlsx", water=rows("water"), methanol=rows("methanol"))
    truth = probefit.material("methanol", f).real
    for command in ("eval", "invert"):
        found = cli(command, "sma", "a.xlsx", "--sheet=methanol").columns
        assert found["eps_real"] == pytest.approx(truth, rel=1e-3)
    assert cli("spectrum", "a.xlsx", "--sheet=methanol").columns["value"].max() < 40
    for command in (
        "fit a.xlsx -o t.json",
        "nrw a.xlsx --guide=WR-90 --length=1mm",
        "identify sma a.xlsx",
        "calibrate sma -o c.json --standard=open=a.xlsx",
        "concentration a.xlsx --known=1=a.xlsx",
    ):
        assert cli(*command.split(), "--sheet=oil").refused("no sheet 'oil'", "--sheet")
    assert [path.name for path in Path().iterdir()] == ["a.xlsx"]
