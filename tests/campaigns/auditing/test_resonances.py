"""A stated error holds at poles, or the point is flagged."""

import json
import shutil
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.exported_code import RUNNERS, run_exported

import probefit
from campaigns.auditing.false_poles import describe_false_pole
from campaigns.auditing.resonances import _interpolate_pole
from campaigns.cases.case import load_case
from metrology.base.errors import InputError
from surrogates.windows import Windows

FAULTS = Path(__file__).parents[2] / "data" / "faults" / "tables"
RING = load_case(FAULTS / "gp-pole" / "campaign.toml")


def response(row, name):
    return complex(row[f"{name}_re"][0], row[f"{name}_im"][0])


def run_quietly(case, folder):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return probefit.run(case, folder, jobs=1)


class OnePole:
    """A lossless resonance at f = 1 GHz·x, of which `coupling` shows in the response."""

    def __init__(self, width, coupling):
        self.width, self.coupling = width, coupling

    def denominator_phase(self, points):
        return points["f"] / (1e9 * points["x"]) - 1 - 1j * self.width

    def __call__(self, points):
        return 1 + 2j * self.coupling * self.width / self.denominator_phase(points)


@pytest.mark.parametrize(
    ("width", "coupling", "edge"),
    [
        (1e-9, 1e-6, 1e-5),  # too weak to be steep, so the window is the radius
        (1e-3, 1, 1e-3 * np.sqrt(19)),  # where the slope, 2w/(δ² + w²), falls to 100
    ],
)
def test_a_window_follows_its_resonance_through_the_domain(width, coupling, edge):
    x = np.array([[1.0], [2.7]])
    offsets = edge * np.array([-1.05, -0.95, 0, 0.95, 1.05])
    found = Windows(1e-5, 100).contains(
        OnePole(width, coupling), {"f": 1e9 * x * (1 + offsets), "x": x}
    )
    assert found.tolist() == [[False, True, True, True, False]] * 2


def test_three_solves_locate_a_pole():
    x, pole = np.array([-1e-4, 0, 1e-4]), 3e-5 + 2e-9j
    assert _interpolate_pole(x, 0.3 + 1e-9 / (x - pole)) == pytest.approx(pole, abs=1e-11)


def test_a_pole_of_a_fit_is_told_from_a_large_error():
    def fit_with_pole_at(eps):
        return lambda at: 0.1 / (at["eps"] - eps)

    assert "eps = 6-0.3j" in describe_false_pole(fit_with_pole_at(6 - 0.3j), RING.domain, 1.0)
    assert describe_false_pole(fit_with_pole_at(6 + 0.3j), RING.domain, 1.0) is None


@pytest.mark.slow
def test_a_fit_to_a_dataset_states_its_error_at_the_corner_of_a_piece():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        table = probefit.fit(FAULTS / "fit-understated" / "dataset.csv", kind="piecewise")
    row = probefit.evaluate(table, FAULTS / "fit-understated" / "point.csv")
    error = abs(response(row, "gamma") - (-0.462826 + 0.877611j))
    assert error <= table.error["max_error"] < 5e-3


@pytest.mark.slow
def test_a_gaussian_process_with_a_pole_is_not_established(tmp_path):
    table = run_quietly(FAULTS / "gp-pole" / "campaign.toml", tmp_path)["gp"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        row = probefit.evaluate(table, FAULTS / "gp-pole" / "point.csv")
    if table.error["established"]:  # a fit that has no pole must be right
        error = abs(response(row, "gamma") - (0.800297 + 0.440467j))
        assert error <= table.error["max_error"] < 2
    else:
        assert row["status"].tolist() == ["error not established"]


@pytest.fixture(scope="module")
def bar(tmp_path_factory):
    """The folder of a campaign whose resonance has a half-width of 1.6e-6 of its frequency."""
    folder = tmp_path_factory.mktemp("bar")
    run_quietly(FAULTS / "reduced-bar-resonance" / "campaign.toml", folder)
    return folder


ON_RESONANCE = {"eps": 7.28394401717749, "len": 0.017556690649697265}
NEARBY = 8581470112.8473425 * (1 + np.array([-0.02, -1e-4, 0, 1e-4, 0.02]))


@pytest.mark.slow
def test_a_point_on_a_narrow_resonance_is_flagged(bar):
    table = probefit.load_table(bar / "red.json")
    with pytest.warns(UserWarning, match="narrow resonance"):
        row = probefit.evaluate(table, FAULTS / "reduced-bar-resonance" / "point.csv")
    assert row["status"].tolist() == ["narrow resonance"]
    assert abs(response(row, "s11") - (-0.134514 + 0.717979j)) < 0.1
    assert table.contains(f=NEARBY, **ON_RESONANCE).tolist() == [True, False, False, False, True]
    with pytest.warns(UserWarning, match="3 of 5 points are on a narrow resonance"):
        table(f=NEARBY, **ON_RESONANCE)
    assert table.error["max_error"] < 1e-3
    assert 0 < table.error["windows"]["share"] < 0.01
    assert json.loads((bar / "red.json").read_text("utf-8"))["version"] == 4
    assert "windows around narrow resonances" in (bar / "report.html").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("runner", [RUNNERS[0], RUNNERS[1], RUNNERS[-1]])
def test_exported_code_gives_nan_in_a_window(bar, runner):
    if runner == "octave" and not shutil.which("octave-cli"):
        pytest.skip("Octave is not installed")
    found = run_exported(bar / "red.json", runner, f=NEARBY, **ON_RESONANCE)
    assert np.isnan(found).all(axis=1).tolist() == [False, True, True, True, False]


@pytest.mark.slow
@pytest.mark.parametrize("damage", [{"radius": -1}, {"steepness": "steep"}, {"share": None}])
def test_damaged_windows_are_refused(bar, tmp_path, damage):
    stored = json.loads((bar / "red.json").read_text("utf-8"))
    stored["error"]["windows"] |= damage
    (tmp_path / "t.json").write_text(json.dumps(stored), "utf-8")
    with pytest.raises(InputError):
        probefit.load_table(tmp_path / "t.json")


@pytest.fixture(scope="module")
def steep_probe(tmp_path_factory):
    """A piecewise table whose windows are set by hand, to hold the second of two points."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        table = probefit.fit(probefit.load_table("sma"), kind="piecewise")
    at = {"f": np.array([1e9, 1.5e9]), "eps": np.array([5 - 1j, 40 - 10j])}
    limit = np.mean(abs(table.derivative("f", **at)) * at["f"])
    windows = {"radius": 1e-4, "steepness": limit, "share": 0.5}
    return replace(table, error={**table.error, "windows": windows}), at, table(**at)


@pytest.mark.slow
def test_an_inverted_row_in_a_window_is_flagged(steep_probe, tmp_path):
    table, at, gamma = steep_probe
    sweep = tmp_path / "simulated.s1p"
    np.savetxt(sweep, np.c_[at["f"], gamma.real, gamma.imag], header="Hz S RI R 50")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        status = probefit.invert(table, sweep).status
    assert [each == "narrow resonance" for each in status] == [False, True]


@pytest.mark.slow
@pytest.mark.parametrize("runner", [RUNNERS[0], RUNNERS[1], RUNNERS[-1]])
def test_the_exported_inverse_gives_nan_in_a_window(steep_probe, runner):
    if runner == "octave" and not shutil.which("octave-cli"):
        pytest.skip("Octave is not installed")
    table, at, gamma = steep_probe
    found = run_exported(table, runner, f=at["f"], gamma=gamma)
    assert found[0] == pytest.approx(at["eps"][0], rel=1e-4)
    assert np.isnan(found[1])
