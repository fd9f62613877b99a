import pickle

import numpy as np
import pytest
from support import SMA_TOML, noise, shared, write_touchstone

import probefit
from metrology.files.encoders import csv_lines
from metrology.files.output import write_atomically
from metrology.units import parse_quantity

F = np.array([1e9, 1.5e9, 2.25e9])
S = np.array([0.5 - 0.25j, -0.125 + 0.75j, -0.625 - 0.375j])
RI = np.c_[F, S.real, S.imag]
DB = np.c_[F / 1e9, 20 * np.log10(abs(S)), np.degrees(np.angle(S))]


def rows(values, separator, end=""):
    return "".join(separator.join(map(repr, row)) + end + "\n" for row in values.tolist())


LAYOUTS = {
    "rohde.csv": "# Version 1.00\n#\nfreq[Hz];re:Trc1_S11;im:Trc1_S11;\n" + rows(RI, ";", ";"),
    "copper.csv": "! CMT, R140\n! Stimulus(Hz)  S11(Real)  S11(Imag)\n" + rows(RI, ", "),
    "keysight.csv": "!CSV A.01.01\n\nBEGIN CH1_DATA\nFreq(GHz),S11(DB),S11(DEG)\n"
    + rows(DB, ",")
    + "END\n",
    "formatted.csv": '"# Channel 1"\nFrequency, Formatted Data, Formatted Data\n' + rows(RI, ", "),
    "own.csv": "f_hz,gamma_re,gamma_im\n" + rows(RI, ","),
    "plain.s1p": "! A comment\n# GHz S DB R 50\n" + rows(DB, " "),
}
SAVED_AGAIN = {
    "clean": str.encode,
    "utf-16": lambda text: text.encode("utf-16"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "upper case": lambda text: text.upper().encode(),
    "title": lambda text: f"Probe 2 at 25 °C\n\n{text}".encode("cp1252"),
    "empty rows": lambda text: text.replace("\n", "\n\n").encode(),
}


@pytest.mark.parametrize("how", SAVED_AGAIN)
@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_however_it_was_saved(tmp_path, name, how):
    (tmp_path / name).write_bytes(SAVED_AGAIN[how](LAYOUTS[name]))
    sweep = probefit.read_sweep(tmp_path / name)
    assert np.allclose(sweep.frequency, F, 1e-12) and np.allclose(sweep.s, S, 1e-12)


@pytest.mark.parametrize("how", SAVED_AGAIN)
def test_points_however_they_were_saved(tmp_path, how):
    text = "note,thickness_mm,f_ghz,eps_real,eps_loss\nx,0.25,1.5,4.4,0.125\n"
    (tmp_path / "p.csv").write_bytes(SAVED_AGAIN[how](text))
    expected = probefit.load_table("thin-sample")(f=1.5e9, eps=4.4 - 0.125j, thickness=2.5e-4)
    found = probefit.evaluate("thin-sample", tmp_path / "p.csv")
    assert found["gamma_re"] + 1j * found["gamma_im"] == pytest.approx(expected, 1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "f,eps,h\n1.5 GHz,4,250 um\n2000 MHz,4,0.3mm",
        "note,f_ghz,eps,h_mm\na; b,1.5,4,0.25\nc,2,4,0.3",
        "```\nf_ghz,eps,h_mm\n1.5,4,0.25\n2,4,300um\n```",
    ],
)
def test_points_as_people_type_them(tmp_path, text):
    (tmp_path / "p.csv").write_text(text, "utf-8")
    found = probefit.evaluate("thin-sample", tmp_path / "p.csv")
    assert np.allclose([found["f_hz"], found["thickness_m"]], [[1.5e9, 2e9], [25e-5, 3e-4]], atol=0)


def test_a_spreadsheet_s_bracketed_negative(tmp_path):
    (tmp_path / "s.csv").write_text("f_hz,s11_re,s11_im\n1e9,0.5,(0.25)")
    assert probefit.read_sweep(tmp_path / "s.csv").s == 0.5 - 0.25j


@pytest.mark.parametrize("how", ["utf-16", "windows", "decimal commas", "upper case", "empty rows"])
def test_a_case_however_it_was_saved(tmp_path, how):
    text = f'frequency = ["1.5 GHz"]\ntolerance = 0.01\n{SMA_TOML}[[layer]]\nmaterial = "4.5-0.5j"'
    (tmp_path / "clean.toml").write_text(text, "utf-8")
    (tmp_path / "other.toml").write_bytes(SAVED_AGAIN[how](text))
    assert probefit.solve(tmp_path / "other.toml").s == probefit.solve(tmp_path / "clean.toml").s


@pytest.mark.parametrize(
    "name, first",
    [
        ("RS_ZVR_1.20_beta_f.s2p", -0.17367 - 0.98480j),
        ("Clarity_example.S2P", 0.00160 + 0.01012j),
        ("test_encoding_ISO-8859-1.s2p", 1 - 1j),
        ("test_encoding_UTF-8-SIG.s2p", 1 - 1j),
        ("ex_17.ts", 0.85385 - 0.41645j),
        ("ex_9.s1p", -0.00503 - 0.03492j),
        ("Agilent_E5071B.s4p", -0.97327 + 0.03703j),
        ("hfss_twoport.s2p", 0.00047 - 0.00703j),
        ("ring slot measured.s1p", -0.06768 + 0.65921j),
        ("cal_thru_raw.s2p", 0.01113 + 0.00180j),
    ],
)
def test_instrument_files(name, first):
    assert abs(probefit.read_sweep(shared("formats", name), ports=[1]).s[0] - first) < 1e-5


def test_instrument_files_that_need_a_word():
    with pytest.raises(ValueError, match="4 ports.*`ports="):
        probefit.read_sweep(shared("formats", "Agilent_E5071B.s4p"))
    with pytest.raises(ValueError, match="raw receiver"):
        probefit.read_sweep(shared("formats", "pna_csv_reim.csv"))
    assert np.isnan(probefit.read_sweep(shared("formats", "cal_thru_raw.s2p")).s[:, 2:]).all()


def test_what_is_ambiguous_gets_a_flag_that_settles_it(tmp_path):
    (path := tmp_path / "bare.csv").write_text(rows(DB, ","), "utf-8")
    with pytest.raises(ValueError, match="`layout="):
        probefit.read_sweep(path)
    with pytest.raises(ValueError, match="`frequency_unit="):
        probefit.read_sweep(path, layout="db")
    sweep = probefit.read_sweep(path, layout="db", frequency_unit="GHz")
    assert np.allclose(sweep.frequency, F) and np.allclose(sweep.s, S)


@pytest.mark.parametrize(
    "name, content, message",
    [
        ("a.s1p", "", "empty"),
        ("a.s1p", "# Hz S RI R 50\n", "no data"),
        ("a.s1p", "# Hz S RI R 50\n1e9 0.1 0.2\n2e9 0.1\n", "row 2"),
        ("a.csv", "f_hz,s11_re,s11_im\n1e9,0.1,0.2\n2e9,oops,0.2", "line 3"),
        ("a.csv", "f_hz,s11_re,s11_im\n1e9,0.1,nan", "line 2"),
        ("a.csv", "f_hz,s11_re,s11_im\nle9,0.1,0.2\n2e9,0.1,0.2", "line 2"),
        ("a.csv", "f_hz,s11_re,s11_im\n1e9,0.1,0.2\n2 mm,0.1,0.2", "line 3.*unit"),
        ("a.csv", "Freq(Hz),S11(DB)\n1e9,-3\n2e9,-4", "both its parts"),
    ],
)
def test_broken_files_name_the_cause(tmp_path, name, content, message):
    (tmp_path / name).write_text(content, "utf-8")
    with pytest.raises(ValueError, match=f"{name}.*{message}"):
        probefit.read_sweep(tmp_path / name)


@pytest.mark.parametrize("protocol", [0, 4])
def test_a_pickle_is_never_loaded(tmp_path, protocol):
    class Marker:
        def __reduce__(self):
            return open, (str(tmp_path / "loaded"), "w")

    (path := tmp_path / "a.s1p").write_bytes(pickle.dumps(Marker(), protocol))
    for read in (probefit.read_sweep, probefit.load_table, probefit.load_calibration):
        with pytest.raises(ValueError, match="a.s1p"):
            read(path)
    assert not (tmp_path / "loaded").exists()


def test_repeats_are_averaged_and_show_their_noise(tmp_path):
    f = np.linspace(1e9, 2e9, 200)
    repeats = 0.5 + noise(np.random.default_rng(0), (4, 200), 1e-3)
    files = [
        write_touchstone(tmp_path / f"{i}.s1p", probefit.Sweep(f, s)) for i, s in enumerate(repeats)
    ]
    sweep = probefit.read_sweep(files)
    assert np.allclose(sweep.s, repeats.mean(axis=0))
    assert sweep.noise.mean() == pytest.approx(1e-3 / 2, 0.1)


@pytest.mark.parametrize(
    "text, metres", [("25 um", 25e-6), ("25µm", 25e-6), ("5 mil", 127e-6), ("0,65 MM", 0.65e-3)]
)
def test_quantities(text, metres):
    assert parse_quantity(text, "length") == metres


def test_a_failed_write_leaves_the_old_file(tmp_path):
    def lines():
        yield "new"
        raise OSError

    (path := tmp_path / "a.csv").write_text("old")
    with pytest.raises(OSError):
        write_atomically(path, lines())
    assert [file.read_text("utf-8") for file in tmp_path.iterdir()] == ["old"]


def test_text_in_csv_is_never_a_formula():
    text = "".join(csv_lines({"sample": np.array(["=1+1", 'a,"b"']), "x": np.array([-1.0, 2])}))
    assert text == 'sample,x\n\'=1+1,-1\n"a,""b""",2\n'
