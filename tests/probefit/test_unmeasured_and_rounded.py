"""Numbers in a file that are no measurement: fillers, a missing phase, rounded frequencies."""

import io

import numpy as np
import pytest
from support import behind_error_box, filled_line, relative_error

import probefit

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
STANDARDS = [f"--standard={name}={name}.s1p" for name in ("short", "open", "water")]
F = np.linspace(1e9, 5e9, 21)
GAMMA = 0.8 * np.exp(-1j * F / 2e9)


def text_of(heading, *columns, separator=" "):
    rows = (separator.join(map(repr, row)) for row in np.column_stack(columns).tolist())
    return io.StringIO("\n".join([heading, *rows, ""]))


def touchstone(f, s):
    return text_of("# Hz S RI R 50", f, np.ascontiguousarray(s).reshape(len(f), -1).view(float))


def error_from(name, columns):
    eps = columns["eps_real"] - 1j * columns["eps_loss"]
    return relative_error(eps, probefit.material(name, columns["f_hz"]))


def shown(frequency, form="%.2E"):
    return np.array([float(form % f) for f in frequency])


def test_a_citifile_of_magnitudes_is_refused(cli, fault):
    fault("files", "citi-formatted-no-phase")
    assert cli("invert", "sma", "dmso.cti", *STANDARDS).refused("dmso.cti", "no phase")


@pytest.mark.parametrize(
    "heading", ["Freq(Hz) S11(REAL) S11(IMAG)", "# Hz S MA R 50", "Freq(Hz) S11(dB) S11(deg)"]
)
def test_any_trace_without_phase_is_refused_but_an_ideal_one(heading):
    with pytest.raises(probefit.InputError, match="no phase"):
        probefit.read_sweep(text_of(heading, F, GAMMA.real**2, 0 * F))
    assert (probefit.read_sweep(touchstone(F, -np.ones(21, complex))).s == -1).all()


def test_a_reverse_path_of_0_db_is_unmeasured(cli, fault):
    fault("files", "unmeasured-as-0-db")
    found = cli(
        "nrw", "slab.s2p", "--guide=WR-62", "--length=2.5mm", "--method=nonmagnetic"
    ).columns
    assert found["status"].tolist() == ["ok"] * 15
    assert found["eps_real"] == pytest.approx(3.2, rel=1e-3)


@pytest.mark.parametrize("filler", [1, 1e-5])
def test_so_is_any_constant_beside_a_measured_parameter(filler):
    s = np.c_[GAMMA, GAMMA / 2, np.full((21, 2), filler)]
    read = probefit.read_sweep(touchstone(F, s)).s
    assert np.isnan(read[:, 2:]).all()
    assert (read[:, :2] == s[:, :2]).all()


def test_rows_of_zeros_are_left_out(cli, fault):
    fault("measuring", "zero-rows-ok")
    done = cli("invert", "RG-402", "methanol.s1p", *STANDARDS)
    assert done.columns["f_hz"].max() <= 1.5e9
    assert error_from("methanol", done.columns).max() < 0.02
    assert "not measured" in done.err


@pytest.mark.parametrize("filler", [0, 1, 1e-10])
@pytest.mark.parametrize("rows", [slice(0, 3), slice(8, 12)])
def test_a_run_of_fillers_anywhere_is_left_out(filler, rows):
    s = GAMMA.copy()
    s[rows] = filler
    assert (probefit.read_sweep(touchstone(F, s)).s == np.delete(GAMMA, rows)).all()


def test_an_open_that_rounds_to_one_is_kept():
    s = np.exp(-1j * np.geomspace(1e-5, 0.1, 21)).round(3)
    assert len(probefit.read_sweep(touchstone(F, s)).s) == 21


def test_frequencies_that_excel_rounded(cli, fault):
    fault("measuring", "excel-rounded-frequencies")
    done = cli("invert", "sma", "dmso.csv", *STANDARDS)
    assert len(done.columns["f_hz"]) == 201
    assert error_from("dmso", done.columns).max() < 0.002
    assert "rounded" in done.err


@pytest.mark.parametrize(
    ("f", "form"),
    [
        (np.linspace(0.5e9, 5e9, 801), "%.2E"),  # rows share a frequency
        (np.linspace(0.5123e9, 4.9876e9, 201), "%.2E"),  # the ends are rounded too
        (np.geomspace(0.5e9, 5e9, 31), "%.2E"),
        (np.linspace(0.5e9, 5e9, 98), "%.3E"),
    ],
)
def test_rounded_rows_pair_off_with_the_standards(f, form):
    table = probefit.load_table("sma")
    gammas = {"short": -np.ones(len(f)), "open": table(f=f, eps=1.0)}
    gammas |= {name: table(f=f, eps=probefit.material(name, f)) for name in ("water", "dmso")}
    standards = {name: behind_error_box(f, gamma) for name, gamma in gammas.items()}
    s = standards.pop("dmso").s
    for given in ({"standards": standards}, {"calibration": probefit.calibrate("sma", standards)}):
        found = probefit.invert("sma", touchstone(shown(f, form), s), **given)
        assert found.frequency == pytest.approx(f, rel=1e-9)
        assert error_from("dmso", found.columns()).max() < 1e-3


def test_rounded_rows_that_do_not_pair_off_are_refused():
    f = np.linspace(0.5e9, 5e9, 201)
    standards = {n: probefit.Sweep(f, np.exp(-1j * f / 1e9)) for n in ("short", "open", "water")}
    rest = np.delete(f, 70)
    with pytest.raises(probefit.InputError, match="frequencies are rounded"):
        probefit.invert(
            "sma", touchstone(shown(rest), np.exp(-1j * rest / 1e9)), standards=standards
        )


def test_a_rounded_sweep_needs_no_standards_to_be_restored():
    f = np.linspace(8.2e9, 12.4e9, 201)
    found = probefit.nrw(touchstone(shown(f), filled_line(f, 2.8 - 0.02j, 5e-3)), "WR-90", 5e-3)
    assert found.eps == pytest.approx(2.8 - 0.02j, rel=1e-6)


@pytest.mark.parametrize(
    "f",
    [
        np.array([1, 2, 4, 5, 7, 8, 10, 11, 13]) * 1e9,
        np.delete(np.arange(100, 201), [25, 50, 75]) * 1e7,
        np.r_[np.arange(1, 10) * 1e8, np.arange(10, 201, 5) * 1e8],
    ],
)
def test_round_frequencies_stay_as_they_are(f):
    sweep = probefit.read_sweep(touchstone(f, np.exp(-1j * f / 1e9)))
    assert (sweep.frequency == f).all()
    assert sweep.findings == ()
