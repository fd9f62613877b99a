"""The library in someone else's program."""

import doctest
import hashlib
import inspect
import io
import pkgutil
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import skrf
from support import ROOT, SMA_TOML, noise, probe_case, simulated_standards, write_touchstone

import probefit
from probefit._name_clashes import PACKAGES

F, SMA = np.linspace(1e9, 5e9, 41), probefit.load_table("sma")
LIQUID = probefit.Sweep(F, SMA(f=F, eps=30 - 5j) + noise(np.random.default_rng(0), 41, 1e-4))
RAW = probefit.Sweep(F, 0.9 * np.exp(-2j * np.pi * F * 3e-9))
CASE = 'layer = [{ material = "unknown" }]' + SMA_TOML


def codes(result):
    return [finding.code for finding in result.findings]


@pytest.mark.parametrize("estimator", [probefit.invert, probefit.identify])
@pytest.mark.slow
def test_a_report_shows_the_case_as_it_was_read(tmp_path, estimator):
    (case := tmp_path / "c.toml").write_text(CASE, "utf-8")
    result = estimator(case, LIQUID)
    case.write_text(CASE.replace("0.65", "0.77"), "utf-8")
    result.report(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert hashlib.sha256(CASE.encode()).hexdigest() in page
    assert "0.65 mm" in page and "0.77 mm" not in page


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.slow
def test_identify_flags_what_invert_flags():
    f, rng = np.linspace(4.9e9, 5e9, 41), np.random.default_rng(0)
    read = simulated_standards(f, "open", "water", "30-5j")
    read = {name: probefit.Sweep(f, s.s + noise(rng, 41, 3e-3)) for name, s in read.items()}
    given = probe_case(None, "unknown"), read.pop("30-5j")
    fit = probefit.identify(*given, standards=read, aperture="capacitor")
    rows = probefit.invert(*given, standards=read, aperture="capacitor")
    assert set(fit.status.values()) == set(rows.status) == {"outside model range"} and not fit.ok
    assert "uncalibrated" in codes(probefit.identify(SMA, RAW))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_identify_names_electrode_polarisation():
    f = np.geomspace(0.15e9, 10e9, 61)
    cable = probefit.load_table("rg-402")
    gamma = cable(f=f, eps=probefit.material("saline", f))
    z = (1 + gamma) / (1 - gamma) + 0.6 * (1j * f / 1e8) ** -0.7
    sweep = probefit.Sweep(f, (z - 1) / (z + 1) + noise(np.random.default_rng(0), 61, 2e-4))
    fit = probefit.identify(cable, sweep, model="debye", conductivity=True)
    assert set(fit.status.values()) == {"electrode polarisation"}
    assert "air gap" not in " ".join(fit.doubts)


def test_threads_leave_the_host_s_warnings_alone(fault, tmp_path):
    fault("python", "threads-silence-warnings")
    standards = {name: tmp_path / f"{name}.s1p" for name in ("short", "open", "water")}
    jobs = [lambda: probefit.invert("sma", tmp_path / "sweep.xlsx", standards=standards)] * 12
    jobs += [lambda: probefit.identify(SMA, LIQUID)] * 4
    warnings.simplefilter("ignore", UserWarning)
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda job: job(), jobs))
    assert warnings.filters == before


def test_reasons_stay_on_every_result_after_python_has_stopped_warning():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        results = [probefit.invert(SMA, RAW) for _ in range(3)]
    assert len(caught) == 2 and {warning.filename for warning in caught} == {__file__}
    assert results[0].findings == results[2].findings and "uncalibrated" in codes(results[2])
    assert not any("--" in f.text + f.remedy for f in results[0].findings)


@pytest.mark.slow
def test_a_caller_is_told_that_the_calibration_is_unchecked():
    read = simulated_standards(F, "open", "water", "dmso")
    sample = read.pop("dmso")
    for result in (probefit.invert(SMA, sample, standards=read), probefit.calibrate(SMA, read)):
        (finding,) = (finding for finding in result.findings if finding.code == "unchecked")
        assert finding.severity == "note" and "check" in finding.remedy


@pytest.mark.slow
@pytest.mark.long
def test_every_module_imports_alone():
    """Each in a forked child that has the libraries loaded, but none of our own packages."""
    script = """if True:
        import importlib, os, sys
        import numpy, scipy.linalg, scipy.sparse.linalg, scipy.special, skfem, pydantic, typer
        import matplotlib.figure
        for name in sys.argv[1:]:
            if not (child := os.fork()):
                importlib.import_module(name)
                os._exit(0)
            assert not os.waitpid(child, 0)[1], name
    """
    found = [pkgutil.walk_packages([str(ROOT / p)], f"{p}.") for p in ("probefit", *PACKAGES)]
    names = [module.name for modules in found for module in modules]
    assert "measuring.inversion.search" in names
    subprocess.run([sys.executable, "-c", script, *names], check=True, cwd=ROOT)


def test_only_the_public_functions_warn():
    sources = [file for package in PACKAGES for file in (ROOT / package).rglob("*.py")]
    warning = [f.name for f in sources if "warnings.warn(" in f.read_text("utf-8")]
    assert warning == ["table.py"]  # whose calls are public
    assert not [f for f in sources if "catch_warnings(" in f.read_text("utf-8")]


class Stop(ValueError):
    pass


@pytest.mark.parametrize(
    "work",
    [
        lambda **p: probefit.solve(probe_case(F, "water"), **p),
        lambda **p: probefit.invert(probe_case(None, (2, "9 um"), "unknown"), LIQUID, **p),
        lambda **p: probefit.identify(probe_case(None, (2, "unknown"), "unknown"), LIQUID, **p),
        lambda **p: probefit.describe("sma", **p),
    ],
    ids=["solve", "invert", "identify", "describe"],
)
def test_raising_from_progress_cancels_the_solver(work):
    calls = []

    def progress(stage, done, total):
        calls.append(stage)
        if len(calls) == 4:
            raise Stop

    with pytest.raises(Stop):
        work(progress=progress)
    assert len(calls) == 4


@pytest.mark.parametrize(
    "slip",
    [
        lambda: probefit.invert(5, LIQUID),
        lambda: probefit.invert(SMA, 5),
        lambda: probefit.invert(SMA, LIQUID, standards=[LIQUID]),
        lambda: probefit.invert(SMA, LIQUID, thickness="1 mm"),
        lambda: probefit.invert(SMA, LIQUID, temperature="warm"),
        lambda: probefit.invert(SMA, LIQUID, uncertainty={"noise": "low"}),
        lambda: probefit.invert(SMA, LIQUID, offsets=0.1),
        lambda: probefit.invert(SMA, LIQUID, calibration=5),
        lambda: probefit.Bench(SMA, temprature=20),
        lambda: probefit.calibrate(SMA, [LIQUID]),
        lambda: probefit.nrw(LIQUID, "WR-90", "5 mm"),
        lambda: probefit.nrw(LIQUID, 90, 5e-3),
        lambda: probefit.solve(5),
    ],
)
def test_a_slip_raises_input_error(slip):
    with pytest.raises(probefit.InputError):
        slip()


def test_models_and_samples_may_be_open_files_and_networks(tmp_path):
    network = skrf.Network(f=F, s=LIQUID.s, f_unit="Hz")
    file = write_touchstone(tmp_path / "a.s1p", LIQUID)
    with (ROOT / "fitted" / "sma.json").open() as table, file.open("rb") as sweep:
        results = [probefit.invert(table, network), probefit.invert(io.StringIO(CASE), sweep)]
    assert all(abs(result.eps - (30 - 5j)).max() < 0.1 for result in results)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", probefit.__all__)
def test_each_public_name_has_an_example_that_works(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    thing, names = getattr(probefit, name), {"probefit": probefit, "np": np, "Path": Path}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(thing), names, name, None, 0)
    assert example.examples and not doctest.DocTestRunner().run(example).failed
    if inspect.isfunction(thing):
        signature = inspect.signature(thing)
        # An alias that is printed in full would make the help unreadable.
        assert max(map(len, map(str, signature.parameters.values())), default=0) < 120
        assert "Returns\n" in thing.__doc__
        assert [p for p in signature.parameters if p not in thing.__doc__] == []
