"""A dataset at one frequency, whose response has a pole just outside its range of ε."""

import warnings

import numpy as np
import pytest
from support import parse_csv

import probefit

EPS = np.random.default_rng(0).random((500, 2)) @ [199, -100j] + 1


def slab(eps):
    """The closed form for 1.5 mm in WR-90 at 8.2 GHz, as S11, S21, S12 and S22."""
    k0, cutoff = 2 * np.pi * 8.2e9 / 299792458, np.pi / 22.86e-3
    empty, filled = np.sqrt(k0**2 - cutoff**2), np.sqrt(k0**2 * eps - cutoff**2)
    face, delay = (empty - filled) / (empty + filled), np.exp(-1.5e-3j * filled)
    s11, s21 = np.array([face * (1 - delay**2), delay * (1 - face**2)]) / (1 - (face * delay) ** 2)
    return np.stack([s11, s21, s21, s11], axis=-1)


@pytest.fixture
def columns(fault, tmp_path):
    fault("tables", "fit-one-frequency")
    return parse_csv((tmp_path / "slab.csv").read_text("utf-8"))


def without(columns, *prefixes):
    return {name: values for name, values in columns.items() if not name.startswith(prefixes)}


@pytest.mark.slow
def test_the_default_fit_follows_the_pole(cli, columns):
    finished = cli("fit", "slab.csv", "-o", "slab.json")
    assert finished.status == 0 and "warning" not in finished.err
    assert "tan δ 0–100" in finished.err and "-0–" not in finished.err
    table = probefit.load_table("slab.json")
    assert abs(table(f=8.2e9, eps=EPS) - slab(EPS)).max() < table.error["max_error"] < 1e-5


@pytest.mark.slow
def test_the_frequency_and_the_reverse_parameters_may_be_left_out(columns):
    with pytest.warns(UserWarning, match="reciprocal .* and symmetric"):
        table = probefit.fit(without(columns, "f_hz", "s12", "s22"), "piecewise", tolerance=1e-5)
    assert table.axes == ("eps",)
    assert abs(table(eps=EPS) - slab(EPS)).max() < 1e-5
    with pytest.raises(ValueError, match="add a column f_hz"):
        probefit.invert(table, probefit.Sweep([8.2e9], [0.5]))


def test_a_given_s22_is_kept(columns):
    columns = without(columns, "s12") | {"s22_re": -columns["s22_re"]}
    with pytest.warns(UserWarning, match=r"reciprocal \(S12 = S21\);"):
        read = probefit.load_dataset(columns).columns()
    assert np.allclose(read["s22_re"], columns["s22_re"])
    assert np.allclose(read["s12_im"], columns["s21_im"])


def test_an_unrecognised_frequency_is_still_asked_for(columns):
    columns = without(columns, "f_hz") | {"nu": np.linspace(8e9, 9e9, 800)}
    with warnings.catch_warnings(action="ignore"), pytest.raises(ValueError, match="column f_hz"):
        probefit.load_dataset(columns)
