"""What a notebook shows of each result, and the keywords that stand for a command's flags."""

import inspect
import multiprocessing

import numpy as np
import pytest
import typer
from support import ROOT

import probefit
from probefit._cli import app
from probefit._flags import _FLAGS_WITH_OTHER_NAMES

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


@pytest.mark.slow
def test_the_example_notebook_runs_and_draws_a_progress_bar(tmp_path):
    nbclient = pytest.importorskip("nbclient")
    import nbformat

    notebook = nbformat.read(ROOT / "examples" / "own-regressor.ipynb", as_version=4)
    messages = []

    class Client(nbclient.NotebookClient):
        def process_message(self, message, *others):
            messages.append(str(message["content"]))
            return super().process_message(message, *others)

    Client(notebook, timeout=300, resources={"metadata": {"path": str(tmp_path)}}).execute()
    shown = "".join(messages)
    assert "<progress" in shown and "image/png" in shown and "<svg" in shown
    assert "31 rows: 31 ok" in shown


@pytest.mark.slow
def test_an_interrupt_leaves_no_worker_process(tmp_path):
    probe = {"inner_radius": "0.65 mm", "outer_radius": {"from": "1.9 mm", "to": "2.2 mm"}}
    campaign = {
        "frequency": {"from": "1 GHz", "to": "2 GHz"},
        "tolerance": 1e-2,
        "design": {"points": 160},
        "probe": probe | {"insulator": "2.06-0.001j"},  # A lossy line is meshed for each radius.
        "layer": [{"material": 5}],
    }
    workers = []

    def interrupt(stage, done, total):
        workers.extend(multiprocessing.active_children())
        if workers and done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        probefit.run(campaign, tmp_path, jobs=2, progress=interrupt)
    assert workers and not any(worker.is_alive() for worker in workers)
