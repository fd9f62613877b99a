"""What a notebook shows of each result, and the keywords that stand for a command's flags."""

import inspect

import numpy as np
import pytest
import typer

import probefit
from probefit._cli import app
from probefit._common.flags import _FLAGS_WITH_OTHER_NAMES

F, SMA = np.linspace(1e9, 5e9, 41), probefit.load_table("sma")
GEL = probefit.Sweep(F, SMA(f=F, eps=30 - 5j), name="<b>gel")
FUNCTIONS = {
    "eval": "evaluate",
    "invert": "invert_batch",
    "spectrum": "fit_spectrum",
    "tables": "shipped_tables",
}


def test_every_flag_is_a_keyword():
    from campaigns.cases.schema import Surrogate
    from measuring.series.inversion import OPTION_NAMES

    passed_on = {"invert": OPTION_NAMES, "measure": OPTION_NAMES, "fit": Surrogate.model_fields}
    missing = []
    for name, command in typer.main.get_command(app).commands.items():
        if name == "serve":
            continue
        function = getattr(probefit, FUNCTIONS.get(name, name.replace("-", "_")))
        keywords = {*inspect.signature(function).parameters, *passed_on.get(name, ())}
        keywords |= {_FLAGS_WITH_OTHER_NAMES.get(keyword) for keyword in keywords}
        flags = [p.opts[0] for p in command.params if p.opts[0].startswith("--")]
        missing += [(name, flag) for flag in flags if flag[2:].replace("-", "_") not in keywords]
    assert missing == [("optimise", "--for")]  # a reserved word, so the keyword is `material`


def test_the_keywords_read_and_write_files(tmp_path):
    rows = np.c_[F / 1e6, GEL.s.real, GEL.s.imag]
    np.savetxt(tmp_path / "a.csv", rows, delimiter=",", header="f,A,B", comments="")
    reading = {"frequency_unit": "MHz", "columns": {"gamma_re": "A", "gamma_im": "B"}}
    result = probefit.invert(SMA, tmp_path / "a.csv", output=tmp_path / "eps.csv", **reading)
    assert np.allclose(result.eps, 30 - 5j)
    assert len((tmp_path / "eps.csv").read_text(encoding="utf-8").splitlines()) == 42
    with pytest.raises(probefit.InputError, match=".png"):
        probefit.invert(SMA, GEL, plot=tmp_path / "a.txt")


def test_a_long_result_is_cut_and_escaped_but_shows_its_flagged_row():
    status = np.where(np.arange(41) == 20, "outside domain", "ok")
    page = probefit.Measurement(F, status, eps=F / 1e8 - 1j, name="<b>gel")._repr_html_()
    assert "<b>" not in page and "&lt;b&gt;gel" in page and page.count("<tr") < 20
    assert "<td>outside domain</td>" in page and "41 rows: 40 ok, 1 outside domain" in page


def test_tables_calibrations_and_drawings_show_themselves():
    assert "max_error" in SMA._repr_html_()
    air = probefit.Sweep([1e9], [0.8 - 0.6j])
    assert "open" in probefit.calibrate(SMA, {"open": air})._repr_html_()
    drawing = probefit.draw("sma")
    assert isinstance(drawing, str) and drawing._repr_svg_().lstrip().startswith("<svg")


def test_columns_become_frames():
    assert np.allclose(probefit.invert(SMA, GEL).to_frame()["eps_real"], 30)
    assert list(probefit.time_domain(GEL).to_frame()) == ["time_s", "response"]


@pytest.mark.slow
def test_a_figure_shows_without_pyplot():
    assert probefit.invert(SMA, GEL).figure()._repr_png_().startswith(b"\x89PNG")


def test_a_network_keeps_the_ports_apart():
    network = probefit.Sweep([1e9], [[0.1, 0.2, 0.3, 0.4]], resistance=75).to_network()
    assert network.s[0].tolist() == [[0.1, 0.3], [0.2, 0.4]] and (network.z0 == 75).all()
