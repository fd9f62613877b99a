"""Open files, scikit-rf Networks and arguments of the wrong type; and the findings of results."""

import hashlib
import io
import os
import sys

import numpy as np
import pytest
import skrf

import probefit
from fitted import FOLDER
from metrology.files.encoders import workbook_bytes
from metrology.files.ledger import record_digests
from metrology.files.text import read_text

TOUCHSTONE = b"# GHz S RI R 50\r\n1 0.9 -0.1\r\n2 0.8 -0.2\r\n"
DIGEST = hashlib.sha256(TOUCHSTONE).hexdigest()
POINTS = "f_ghz,eps_real,eps_loss\n1,30,5\n900,30,5\n"


@pytest.mark.parametrize("file", [io.BytesIO(TOUCHSTONE), io.StringIO(TOUCHSTONE.decode())])
def test_a_sweep_is_read_from_an_open_file(file):
    sweep = probefit.read_sweep(file)
    assert sweep.s.tolist() == [0.9 - 0.1j, 0.8 - 0.2j]
    assert list(sweep.files.values()) == [DIGEST]
    assert not file.closed


@pytest.mark.skipif(sys.platform == "win32", reason="a pipe has no name here")
def test_a_pipe_has_the_hash_of_what_came_through_it():
    outlet, inlet = os.pipe()
    os.write(inlet, TOUCHSTONE)
    os.close(inlet)
    sweep = probefit.read_sweep(f"/dev/fd/{outlet}")
    os.close(outlet)
    assert sweep.files == {f"/dev/fd/{outlet}": DIGEST}


def test_digests_are_of_the_bytes_that_were_read(tmp_path):
    (path := tmp_path / "a.s1p").write_bytes(TOUCHSTONE)
    with record_digests() as outer, record_digests() as inner:
        read_text(path)
        path.write_text("edited")
    read_text(path)
    assert outer == inner == {str(path): DIGEST}


def test_tables_workbooks_and_spectra_are_read_from_open_files():
    f = np.linspace(1e9, 2e10, 20)
    eps = probefit.material("water", f)
    book = workbook_bytes({"f_hz": f, "eps_real": eps.real, "eps_loss": -eps.imag})
    assert probefit.fit_spectrum(io.BytesIO(book)).misfit < 1e-6
    table = probefit.load_table(io.StringIO((FOLDER / "sma.json").read_text("utf-8")))
    assert table(f=1e9, eps=30) == probefit.load_table("sma")(f=1e9, eps=30)


def test_a_network_keeps_the_order_of_its_parameters():
    s = np.array([[[0.11, 0.12], [0.21, 0.22]]] * 2) * [[[1]], [[1j]]]
    network = skrf.Network(f=[1, 2], f_unit="GHz", s=s, z0=75, name="line")
    sweep = probefit.read_sweep(network)
    assert sweep.s[0].tolist() == [0.11, 0.21, 0.12, 0.22]
    assert (sweep.frequency.tolist(), sweep.resistance, sweep.name) == ([1e9, 2e9], 75, "line")
    assert probefit.read_sweep(network.s22).s.tolist() == [0.22, 0.22j]


def test_results_keep_what_was_warned_of():
    with pytest.warns(UserWarning, match="0 Hz") as warned:
        sweep = probefit.read_sweep(io.BytesIO(TOUCHSTONE.replace(b"\n1", b"\n0 1 0\n1")))
    assert [finding.code for finding in sweep.findings] == ["reading"]
    assert warned[0].filename == __file__
    with pytest.warns(UserWarning, match="1 of 2 points are outside"):
        columns = probefit.evaluate("sma", io.StringIO(POINTS))
    assert [finding.code for finding in columns.findings] == ["outside-domain"]
    assert columns["status"].tolist() == ["ok", "outside domain"]


@pytest.mark.parametrize(
    "call",
    [
        lambda: probefit.read_sweep(3),
        lambda: probefit.read_sweep(io.BytesIO(TOUCHSTONE), ports=1),
        lambda: probefit.read_sweep(io.BytesIO(TOUCHSTONE), layout=1),
        lambda: probefit.read_samples(None),
        lambda: probefit.Sweep(["low"], [0.5]),
        lambda: probefit.load_table(3),
        lambda: probefit.load_table(io.StringIO("{}")),
        lambda: probefit.load_table("sma")(f=1e9),
        lambda: probefit.load_table("sma")(f="1 GHz", eps=3),
        lambda: probefit.load_table("sma")(f=[1e9, 2e9], eps=[2, 3, 4]),
        lambda: probefit.load_table("sma").derivative("mu", f=1e9, eps=3),
        lambda: probefit.load_table("sma").std(f=1e9, eps=3),
        lambda: probefit.evaluate("sma", 3),
        lambda: probefit.evaluate("sma", io.StringIO(POINTS), columns=["f"]),
        lambda: probefit.export("sma", 3),
        lambda: probefit.export("sma", "c", 3),
        lambda: probefit.fit(3),
        lambda: probefit.fit(io.StringIO(POINTS), "cubic"),
        lambda: probefit.run(3, "out", jobs=1),
        lambda: probefit.run("sma", 3, jobs=1),
        lambda: probefit.audit("sma", points="many"),
        lambda: probefit.audit("sma", points=7),
        lambda: probefit.audit("sma", jobs="all"),
        lambda: probefit.regenerate("out", 3),
        lambda: probefit.material(3, 1e9),
        lambda: probefit.material("water", "1 GHz"),
        lambda: probefit.material("water", 1e9, "warm"),
        lambda: probefit.fit_spectrum(3),
        lambda: probefit.concentration([1, 2, 3], [4]),
        lambda: probefit.init(inner_radius="1 mm"),
    ],
)
def test_bad_input_raises_input_error(call, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(probefit.InputError):
        call()
    assert not list(tmp_path.iterdir())
