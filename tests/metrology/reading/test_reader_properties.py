"""Any legal spelling of a sweep reads the same, and no input gives a traceback."""

import re
import warnings

import numpy as np
import openpyxl
import pytest
import skrf
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support.sweep_files import GAMMA, WRITERS, F, pair, rows

from campaigns.running.user_data import read_dataset
from measuring.series.spectrum_files import read_spectra
from probefit import read_samples, read_sweep

seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=200,
    suppress_health_check=list(HealthCheck),
)
one_of = st.sampled_from
UNITS = {"Hz": 1, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}
PARTS = {"ri": ("Real", "Imag"), "ma": ("Mag", "Phase (deg)"), "db": ("(dB)", "(deg)")}


@st.composite
def as_bytes(draw, text):
    text = draw(one_of([str, str.upper, str.lower]))(text)
    text = text.replace("\n", draw(one_of(["\n", "\r\n", "\r", "\n\n", " \n"])))
    return text.encode(draw(one_of(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])))


@st.composite
def tables(draw):
    unit, layout, separator = (
        draw(one_of(list(UNITS))),
        draw(one_of(list(PARTS))),
        draw(one_of(",;\t|")),
    )
    frequency = draw(
        one_of(["Frequency ({})", "freq [{}]", "f_{}", "Frequency in {}", "Freq / {}"])
    )
    names = [frequency.format(unit), *(f"S11 {part}" for part in PARTS[layout])]
    columns, order = [F / UNITS[unit], *pair(GAMMA, layout)], draw(st.permutations(range(3)))
    form, quote = (
        draw(one_of(["%.9g", "%.9e", "%+.9f", '"%.9g"', " %.9g"])),
        draw(one_of(["", '"'])),
    )
    body = rows(*(columns[i] for i in order), separator=separator, form=form)
    if (separator != "," or '"' in form) and draw(st.booleans()):
        body = body.replace(".", ",")
    title = draw(one_of(["", "! 23 °C\n", "Run 7, 2026-01-02\n\n", "2026;1;2\n"]))
    return title + separator.join(quote + names[i] + quote for i in order) + "\n" + body


def assert_is_the_sweep(path):
    sweep = read_sweep(path)
    assert sweep.frequency == pytest.approx(F, rel=1e-9)
    assert sweep.s.reshape(len(F), -1)[:, 0] == pytest.approx(GAMMA, abs=1e-7)


@seeded
@given(content=tables().flatmap(as_bytes))
def test_any_spelling_of_a_table(tmp_path, content):
    (path := tmp_path / "a.csv").write_bytes(content)
    assert_is_the_sweep(path)


@seeded
@given(data=st.data(), name=one_of(list(WRITERS)))
def test_every_format_however_it_was_saved(tmp_path, data, name):
    text = WRITERS[name](F, GAMMA)
    if data.draw(st.booleans()):  # as a spreadsheet in much of Europe saves it
        text = re.sub(
            r"(?<=\d)\.(?=\d)",
            ",",
            re.sub(r',(?=(?:[^"\n]*"[^"\n]*")*[^"\n]*$)', ";", text, flags=re.M),
        )
    (path := tmp_path / data.draw(one_of([name, "a.dat"]))).write_bytes(data.draw(as_bytes(text)))
    assert_is_the_sweep(path)


@seeded
@given(
    ports=st.integers(1, 5),
    kind=one_of("szygh"),
    layout=one_of(list(PARTS)),
    unit=one_of(list(UNITS)),
    version=one_of([1, 2]),
    order=st.permutations(range(4)),
    resistance=one_of([1, 50, 75.5]),
)
def test_touchstone_against_scikit_rf_s_conversions(
    tmp_path, ports, kind, layout, unit, version, order, resistance
):
    ports = 2 if kind in "gh" else ports
    s = np.random.default_rng(ports).normal(0, 0.2, (len(F), ports, ports, 2)) @ [1, 1j]
    matrix = getattr(
        skrf.Network(f=F, f_unit="hz", s=s, z0=resistance if version == 2 else 1),
        kind.replace("g", "h"),
    )
    matrix = np.linalg.inv(matrix) if kind == "g" else matrix
    matrix = matrix.transpose(0, 2, 1) if (ports, version) == (2, 1) else matrix
    options = [unit, kind, layout, f"R {resistance}"]
    text = "# " + " ".join(options[i] for i in order) + " ! a comment\n"
    if version == 2:
        keywords = f"[Number of Ports] {ports}\n[Two-Port Data Order] 12_21\n[Network Data]\n"
        text = f"[Version] 2.0\n{text}{keywords}"
    for f, point in zip(F, matrix, strict=True):
        lines = [" ".join(map(str, np.column_stack(pair(row, layout)).ravel())) for row in point]
        text += f"{f / UNITS[unit]} " + ("\n " if ports > 2 else " ").join(lines) + "\n"
    (path := tmp_path / f"a.s{ports}p").write_text(text, "utf-8")
    chosen = [1, ports] if ports > 1 else [1]
    expected = s[:, [0, -1, 0, -1], [0, 0, -1, -1]] if ports > 1 else s[:, 0, 0]
    assert read_sweep(path, ports=chosen).s == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("name", ["plain.csv", "units.csv", "fieldfox.csv"])
@pytest.mark.parametrize("as_text", [False, True])
def test_a_workbook_reads_as_its_csv_does(tmp_path, name, as_text):
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet("data")
    for line in WRITERS[name](F, GAMMA).splitlines():
        cells = line.split(",")
        sheet.append(cells if as_text or not line[0].isdigit() else list(map(float, cells)))
    book.save(path := tmp_path / "a.xlsx")
    assert_is_the_sweep(path)
    book.copy_worksheet(sheet).title = "other"
    book.save(path)
    with pytest.warns(UserWarning, match="'data' is read, and not 'other'"):
        read_sweep(path)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(ValueError, match="a.xlsx"):
        read_sweep(path)


SPECTRUM = "sample,f_ghz,eps_real,eps_loss,s11_re,s11_im,status\n" + rows(
    ["a"] * 9, F / 1e9, 9 - F / 1e9, F / 1e9, GAMMA.real, GAMMA.imag, ["ok"] * 9
)
SEEDS = {name: write(F, GAMMA) for name, write in WRITERS.items()} | {"eps.csv": SPECTRUM}
JUNK = st.text(max_size=4) | one_of(
    ["\n", '"', ",", "#", "[", "nan", "1e999", "-", "0", "9" * 30, "END\n", "=", "j", " mm", "S33"]
)


@settings(seeded, max_examples=600)
@given(
    name=one_of(list(SEEDS)),
    edits=st.lists(
        st.tuples(st.integers(0, 450), st.integers(0, 60) | st.just(0), JUNK), max_size=4
    ),
)
@pytest.mark.slow
def test_no_edit_gives_a_traceback(tmp_path, name, edits):
    text = SEEDS[name]
    for at, length, junk in edits:
        text = text[:at] + junk + text[at + length :]
    (path := tmp_path / name).write_text(text, encoding="utf-8")
    for read in (read_samples, lambda p: read_dataset(p, None), lambda p: read_spectra(p, None)):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            try:
                read(path)
            except ValueError as error:
                assert str(error).startswith(str(path))
                leaked = re.findall(r"array|shape|unpack|zip\(|axis|operand", str(error))
                assert [word for word in leaked if word not in text.lower()] == []
