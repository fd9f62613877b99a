"""The exported inverse gives the one permittivity that fits, or NaN."""

from dataclasses import replace

import numpy as np
import pytest
from support import relative_error, thin_box
from support.exported_code import Call, octave, results, run_exported

import probefit
from campaigns.cases.case import load_case
from campaigns.cases.simulation import simulate_near
from surrogates.axes import PermittivityAxis, RealAxis
from surrogates.dataset import Dataset
from surrogates.domain import Domain
from surrogates.kinds import KINDS
from surrogates.kinds.piecewise.quotient import Quotient
from surrogates.kinds.protocol import FitOptions
from surrogates.model import REFLECTION, SCATTERING
from surrogates.partition import Cut, Partition
from surrogates.table import FittedTable
from surrogates.variables import Variable

BOX = Domain((RealAxis("f", "Hz", 1e9, 2e9), PermittivityAxis("eps", (2, 10), (0, 0.5))))
JUMP = 1e-4


def quotient(above, below=(1,)):
    """Of two power series in ε."""
    terms = max(len(above), len(below))
    columns = np.array([np.pad(c, (0, terms - len(c))) for c in (below, above)], complex).T
    variable = Variable(axis="eps", map="identity", centre=0j, scale=1.0, basis="power")
    return Quotient((variable,), np.arange(terms)[:, None], columns.copy(), (1,))


def table_of(model, kind="piecewise", domain=BOX, error=JUMP):
    return FittedTable("t", kind, {"max_error": error}, {}, domain, REFLECTION, model, None)


def round_trip(table, size=20):
    points = dict(table.region.from_unit(table.region.unit_sample(size, seed=3)))
    gamma, eps = table(**points), points.pop("eps")
    return Call(table, {"f": points["f"], "gamma": gamma} | points), eps


def asked(table, gamma, eps, f=1.5e9):
    return Call(table, {"f": np.full(len(gamma), f), "gamma": np.array(gamma, complex)}), eps


@pytest.fixture(scope="module")
def questions():
    """Calls with the ε that each must give, and how closely."""
    thin, (points, gamma), nan = probefit.load_table("thin-sample"), thin_box(), np.nan
    reference = Call(thin, {"f": points["f"], "gamma": gamma, "thickness": points["thickness"]})

    case = load_case("thin-sample")
    known = case.domain.from_unit(case.domain.unit_sample(8, seed=0))
    system = simulate_near(case.fixture, known, 0.05, resonances=False).model

    reduced, in_reduced = round_trip(table_of(system, "reduced", case.domain), 6)
    # So loose a model has a false pole, and beside it a second root for the first point.
    first = {name: values[0] for name, values in reduced.arguments.items()}
    twin = reduced.table(f=first["f"], eps=3.16998919 - 2.86823357j, thickness=first["thickness"])
    in_reduced[0] = nan if abs(twin - first["gamma"]) < 1e-6 else in_reduced[0]

    line = table_of(quotient([0, 0.1]))
    known = BOX.from_unit(BOX.unit_sample(60, seed=0))
    data = Dataset(BOX, REFLECTION, known, (1 - 0.1j * known["eps"]) / (1 + 0.1j * known["eps"]))
    process = KINDS["gp"].fit(FitOptions(max_points=60), data, None)

    # Γ leaves a gap at the seam along ε′ = 5, and overlaps at the one along tan δ = 0.2.
    upper = Partition(
        Cut("eps", "tangent", 0.2), quotient([JUMP, 0.1]), quotient([JUMP * (1 + 1j), 0.1])
    )
    seams = table_of(Partition(Cut("eps", "real", 5), line.model, upper))
    across = np.linspace(-3e-3, 3e-3, 13)
    near_seams = np.concatenate([5 - 0.5j + across, 8 - 1.6j + 1j * across, 5 - 1j + across])

    # Γ = (ε - 5)²/25 is alike at 5 ± x, and for x > 3 only one of those is inside.
    parabola = table_of(quotient([1, -0.4, 0.04]))
    twins = table_of(Partition(Cut("eps", "real", 6), line.model, quotient([-0.4, 0.1])))
    # Γ = ε/10 + 1e-5/(ε - 6.3) takes every value once more, within 1e-4 of its pole.
    resonant = table_of(quotient([1e-5, -0.63, 0.1], [-6.3, 1]))
    doubted = {"max_error": 2.0, "established": False, "not_established": "", "largest_found": 0.4}
    strays = [1.2, 0.1, 0.5 + 0.01j, 0.5 - 0.3j, nan, np.inf]
    return {
        "reference": (reference, points["eps"], 1e-3),
        "rational": (*round_trip(probefit.load_table("ellison")), 1e-7),
        "nested": (*round_trip(probefit.load_table("you-published")), 1e-7),
        "reduced": (reduced, in_reduced, 1e-7),
        "gp": (*round_trip(table_of(process, "gp")), 1e-6),
        "seams": (*asked(seams, 0.1 * near_seams, near_seams), 5e-4),
        "two roots": (*asked(parabola, [0.16, 0.64], [nan, 9]), 1e-7),
        "a root in each piece": (*asked(twins, [0.4 - 0.1j, 0.6 - 0.45j], [nan, 10 - 4.5j]), 1e-7),
        "narrow resonance": (*asked(resonant, [0.3], [nan]), 0),
        "roots 2 % apart": (*asked(table_of(quotient([0.36, -0.12, 0.01])), [3.6e-5], [nan]), 0),
        "outside": (*asked(line, [*strays, 0.5], [nan] * 7, f=[1e9] * 6 + [3e9]), 0),
        "poor table": (*asked(replace(line, error=doubted), [*strays, 0.5], [nan] * 6 + [5]), 1e-7),
    }


@pytest.mark.parametrize("runner", ["python", "c99", "c++17", "octave"])
def test_it_gives_the_single_solution_or_nan(questions, runner, tmp_path):
    calls = {name: call for name, (call, _, _) in questions.items()}
    for name, found in results(runner, calls, tmp_path).items():
        _, eps, tolerance = questions[name]
        np.testing.assert_allclose(found[:, 0], eps, rtol=tolerance, err_msg=name)


def test_arguments_broadcast():
    eps, f = np.array([3 - 1j, 9 - 2j]), np.array([[1e9], [2e9], [3e9]])
    gamma = probefit.load_table("thin-sample")(f=f, eps=eps, thickness=2e-4)
    found = run_exported("thin-sample", "python", thickness=2e-4, gamma=gamma, f=f)
    assert found.shape == (3, 2)
    assert relative_error(found, eps).max() < 1e-7


def test_what_has_no_inverse_is_refused(cli, tmp_path):
    assert cli("export", "ellison", "--inverse", "-o", "a.csv").refused("--format")
    assert not list(tmp_path.iterdir())
    line = table_of(quotient([0, 0.1]))
    with pytest.raises(ValueError, match="probes only"):
        probefit.export(replace(line, outputs=SCATTERING), "c", inverse=True)
    with pytest.raises(ValueError, match="no eps axis"):
        domain = Domain((BOX["f"], RealAxis("eps", "1", 2, 3)))
        probefit.export(replace(line, region=domain), "c", inverse=True)


class TestMatlabsSecondFile:
    def test_the_first_file_can_do_without_it(self, tmp_path):
        probefit.export("ellison", output=tmp_path / "cable.m", inverse=True)
        (tmp_path / "probe_eps.m").unlink()
        script = "back = cable('inverse'); printf('%.9f', real(back(1e9, cable(1e9, 30 - 9i))))"
        assert float(octave(script, tmp_path)) == pytest.approx(30)

    def test_a_users_own_is_kept(self, cli, tmp_path):
        (tmp_path / "probe_eps.m").write_text("mine")
        assert cli("export", "ellison", "--inverse", "-o", "cable.m").refused("probe_eps.m")
        assert [path.read_text("utf-8") for path in tmp_path.iterdir()] == ["mine"]

    def test_replacing_another_tables_is_announced(self, tmp_path):
        for _ in range(2):
            probefit.export("ellison", output=tmp_path / "cable.m", inverse=True)
        with pytest.warns(UserWarning, match="another table"):
            probefit.export("you-published", output=tmp_path / "sheet.m", inverse=True)
