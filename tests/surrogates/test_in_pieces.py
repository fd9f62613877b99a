"""Nested polynomials and Gaussian processes in pieces, against closed forms with a pole."""

import json
import runpy
from dataclasses import dataclass

import numpy as np
import pytest
from support import parse_csv
from support.exported_code import run_exported

import probefit
from campaigns.running.coefficient_files import read_coefficients
from campaigns.running.table_file import write_table
from metrology.base.progress import send_progress_to
from metrology.files.text import InputFile
from surrogates.axes import PermittivityAxis, RealAxis
from surrogates.dataset import Dataset
from surrogates.domain import Domain
from surrogates.kinds import KINDS, gaussian
from surrogates.kinds.convergence import Convergence
from surrogates.kinds.protocol import FitOptions
from surrogates.model import REFLECTION, SCATTERING
from surrogates.partition import Partition, list_pieces
from surrogates.table import FittedTable

DOMAIN = Domain(
    (
        RealAxis("f", "Hz", 1e9, 3e9),
        PermittivityAxis("eps", (2, 6), (0, 0.05)),
        RealAxis("thickness", "m", 1e-3, 2e-3),
    )
)
POINTS = DOMAIN.from_unit(DOMAIN.unit_sample(4000, seed=7))


@dataclass
class Resonator:
    """A capacitor with a weak resonance just beyond the highest frequency and permittivity."""

    is_two_port: bool = False
    size: int = 1

    def __call__(self, points):
        detuning = 1 - (points["f"] / 3e9) ** 2 * points["eps"] / 6.6 + 0.003j
        y = 1e-13j * points["f"] * points["eps"] / points["thickness"]
        gamma = 0.8 * (1 - y) / (1 + y) + 0.03 / detuning
        if self.is_two_port:
            return np.stack([gamma, 1 + gamma, 1 + gamma, gamma], axis=-1)
        return gamma


def fit_table(kind, solver, progress=None):
    points = DOMAIN.from_unit(DOMAIN.unit_sample(1000, seed=0))
    outputs = SCATTERING if solver.is_two_port else REFLECTION
    data = Dataset(DOMAIN, outputs, points, solver(points))
    with send_progress_to(progress), pytest.MonkeyPatch.context() as patch:
        # A small limit saves the time of a large process over the whole domain.
        patch.setattr(gaussian, "MAX_POINTS", 400)
        model = KINDS[kind].fit(FitOptions(1e-3, max_points=400), data, solver)
    error = {"max_error": 1e-3, "rms_error": 1e-4}
    return FittedTable(kind, kind, error, {}, DOMAIN, outputs, model, None)


@pytest.fixture(scope="module", params=["nested", "gp"])
def saved(request, tmp_path_factory):
    """The file of a table in pieces, and the progress that its fit reported."""
    reports = []
    table = fit_table(request.param, Resonator(), lambda *report: reports.append(report))
    path = tmp_path_factory.mktemp("pieces") / "table.json"
    write_table(table, path)
    return path, reports


@pytest.mark.slow
class TestTableInPieces:
    def test_its_coefficients_are_imported_again(self, saved, tmp_path):
        table = probefit.load_table(saved[0])
        for format in ["csv", "you"] if table.kind == "nested" else ["csv"]:
            probefit.export(table, format, tmp_path / f"{format}.csv")
            imported = read_coefficients(InputFile(tmp_path / f"{format}.csv"), DOMAIN, {}, None)
            assert abs(imported.model(POINTS) - table.model(POINTS)).max() < 1e-7

    @pytest.mark.parametrize("runner", ["c99", "octave"])
    def test_its_code_agrees(self, saved, runner):
        table = probefit.load_table(saved[0])
        points = {name: values[:50] for name, values in POINTS.items()}
        assert abs(run_exported(table, runner, **points) - table.model(points)).max() < 1e-7

    def test_it_meets_its_tolerance_in_a_newer_format(self, saved):
        table = probefit.load_table(saved[0])
        assert isinstance(table.model, Partition)
        assert abs(table(**POINTS) - Resonator()(POINTS)).max() < 1e-3
        assert json.loads(saved[0].read_text("utf-8"))["version"] == 4

    def test_progress_only_moves_forward(self, saved):
        done = [done for stage, done, _ in saved[1] if stage == "fitting"]
        assert done == sorted(done) and len(set(done)) > 2

    def test_derivative(self, saved):
        shifted = POINTS | {"eps": POINTS["eps"] + 1e-7}
        slope = (Resonator()(shifted) - Resonator()(POINTS)) / 1e-7
        found = probefit.load_table(saved[0]).derivative(**POINTS)
        assert np.quantile(abs(found / slope - 1), 0.95) < 0.05

    def test_inversion(self, saved):
        points = {"f": np.linspace(1e9, 3e9, 41), "eps": 4 - 0.1j, "thickness": 1.5e-3}
        sweep = probefit.Sweep(points["f"], Resonator()(points))
        result = probefit.invert(saved[0], sweep, thickness=1.5e-3)
        assert abs(result.eps / points["eps"] - 1).max() < 5e-3

    def test_exported_code(self, saved, tmp_path):
        table = probefit.load_table(saved[0])
        probefit.export(table, "python", tmp_path / "gamma.py")
        function = runpy.run_path(str(tmp_path / "gamma.py"))["probe_gamma"]
        assert abs(function(*POINTS.values()) - table(**POINTS)).max() < 1e-7

    def test_coefficients_or_deviation(self, saved):
        table = probefit.load_table(saved[0])
        truth = Resonator()(POINTS)
        if table.kind == "gp":
            covered = abs(table(**POINTS) - truth) < 1.96 * table.std(**POINTS)
            assert 0.9 < covered.mean() < 0.995
            return
        rows = parse_csv(probefit.export(table))
        assert abs(sum_terms(rows, POINTS) - truth).max() < 1e-3
        paper = parse_csv(probefit.export(table, "you"))
        assert set(paper["piece"]) == set(range(len(list_pieces(table.model, DOMAIN))))


def sum_terms(rows, points):
    """Evaluate a nested table's exported coefficients as a user would, from their bounds."""
    eps = points["eps"]
    quantities = {
        "f_hz": points["f"],
        "eps_real": eps.real,
        "eps_loss_tangent": -eps.imag / eps.real,
        "thickness_m": points["thickness"],
    }
    gamma = np.full(len(eps), np.nan, complex)
    for piece in np.unique(rows["piece"]):
        own = {name: column[rows["piece"] == piece] for name, column in rows.items()}
        inside = np.ones(len(eps), bool)
        for name, values in quantities.items():
            inside &= values >= own[f"{name}_min"][0] * (1 - 1e-9)
            inside &= values <= own[f"{name}_max"][0] * (1 + 1e-9)
        terms = 1
        for axis in DOMAIN.axes:
            distance = points[axis.name][inside, None] - own[f"{axis.columns[0]}_origin"]
            terms = terms * distance ** own[f"{axis.name}_power"]
        gamma[inside] = terms @ (own["real"] + 1j * own["imag"])
    return gamma


@pytest.mark.slow
def test_a_two_port_in_pieces_is_saved_and_exported(tmp_path):
    solver = Resonator(is_two_port=True)
    write_table(fit_table("nested", solver), tmp_path / "table.json")
    table = probefit.load_table(tmp_path / "table.json")
    assert isinstance(table.model, Partition)
    probefit.export(table, "python", tmp_path / "s.py")
    function = runpy.run_path(str(tmp_path / "s.py"))["guide_s"]
    assert abs(function(*POINTS.values()) - solver(POINTS)).max() < 1e-3


def test_a_fit_is_cancelled():
    def stop(stage, done, total):
        if done:
            raise KeyError

    with pytest.raises(KeyError):
        fit_table("nested", Resonator(), stop)


@pytest.mark.parametrize(
    "error_at, is_abandoned",
    [
        (lambda n: 10 / n, True),
        (lambda n: 2500 / n**2, False),  # meets 1e-3 only just, at the limit
        (lambda n: np.exp(-n / 200), False),  # converges ever faster
    ],
)
def test_only_a_hopeless_fit_is_abandoned(error_at, is_abandoned):
    convergence = Convergence.build_for_whole_domain(1e-3)
    verdicts = [convergence.should_abandon(n, 1600, error_at(n)) for n in range(50, 1601, 50)]
    assert verdicts[-1] == is_abandoned
