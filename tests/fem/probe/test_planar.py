import numpy as np
import pytest
from support import SMA, eps_of, planar_case, probe_case, reference_rows, relative_error, simulated

import probefit
from campaigns.cases.case import load_case
from campaigns.cases.simulation import FullModel, simulate_over, spanning_points
from fem.ports import CoaxPort
from fem.probe.element import ElementTriHierarchical, triangle_quadrature
from metrology.methods.error_terms import admittance

ROWS = reference_rows("probe_planar.jsonl")


def each_of(rows):
    """`make accuracy` takes every row through each of these."""
    return pytest.mark.parametrize("row", rows, ids=[f"{r['name']}-{r['f_ghz']}" for r in rows])


@each_of(ROWS)
def test_reference_by_default(row):
    assert relative_error(probefit.solve(planar_case(row)).y, complex(*row["y"])) < 1e-4


@each_of(ROWS[::3])
def test_reference_at_a_tight_tolerance(row):
    y = probefit.solve(planar_case(row, tolerance=1e-6)).y
    assert relative_error(y, complex(*row["y"])) < 2e-6 + row["cross_check"]


@each_of(ROWS[1::3])
def test_modal_solution_meets_the_reference(row):
    y = probefit.solve(planar_case(row), model="modal").y
    assert relative_error(y, complex(*row["y"])) < 2e-5


@pytest.mark.parametrize("name", ["sma-propanol", "sma-water"])
def test_error_falls_exponentially_with_the_order(name):
    row = next(row for row in ROWS if row["name"] == name)
    fixture, point = load_case(planar_case(row)).fixture, {"f": np.array([row["f_ghz"] * 1e9])}
    orders = np.arange(2, 7)
    y = [admittance(FullModel(fixture, int(order))(point)[0]) for order in orders]
    errors = relative_error(y, complex(*row["y"]))
    assert (np.diff(errors) < 0).all()
    assert np.exp(-np.polyfit(orders, np.log(errors), 1)[0]) > 5  # per order


@pytest.mark.parametrize("seed", range(6))
def test_random_stacks_are_passive_and_match_the_modal_solution(seed):
    rng = np.random.default_rng(seed)

    def material():
        return np.exp(rng.uniform(0, 4.4)) * (1 - 1j * rng.choice([0, rng.uniform()]))

    layers = [(material(), f"{10 ** rng.uniform(-1.7, 0.5)} mm") for _ in range(1 + seed % 3)]
    case = probe_case(10 ** rng.uniform(8, 10.2, 2), *layers, material() if seed % 2 else "metal")
    fem, modal = probefit.solve(case), probefit.solve(case, model="modal")
    assert abs(fem.gamma).max() <= 1 + 1e-6
    assert relative_error(fem.y, modal.y).max() < 1e-4


def test_a_very_thin_sheet_tends_to_a_plate_capacitor():
    f, eps, h, a, b = 1e6, 3.0, 1e-6, 0.65e-3, 2.05e-3
    ratio = np.log(b / a)
    y = admittance(simulated(f, (eps, f"{h} m"), "metal"))
    plate = 2j * np.pi * f * 8.8541878e-12 * eps / h * 59.9585 * ratio / np.sqrt(2.06)
    assert relative_error(y, plate * np.pi * a**2) < 0.02


def test_splitting_a_layer_changes_nothing():
    f, eps = np.array([2e9, 9e9]), eps_of([12, 3])
    whole = simulated(f, (eps, "0.6 mm"), "air")
    assert abs(simulated(f, (eps, "0.2 mm"), (eps, "0.4 mm"), "air") - whole).max() < 1e-5


def test_a_probe_twice_as_large_is_the_same_at_half_the_frequency():
    double = SMA | {"inner_radius": "1.3 mm", "outer_radius": "4.1 mm"}
    large = simulated(3e9, ("9-2j", "0.8 mm"), "metal", probe=double)
    assert abs(large - simulated(6e9, ("9-2j", "0.4 mm"), "metal")) < 1e-6


@pytest.mark.slow
def test_reduced_model_holds_on_points_it_never_saw():
    sheet = {"eps_real": [2, 40], "loss_tangent": [0, 0.5]}, {"from": "0.2 mm", "to": "2 mm"}
    case = load_case(probe_case({"from": "1 GHz", "to": "10 GHz"}, sheet, "air"))
    reduced = simulate_over(case.fixture, case.domain, 1e-4)
    fresh = {name: v[-12:] for name, v in spanning_points(case.domain, 12, seed=99).items()}
    full = FullModel(case.fixture, reduced.order + 1)(fresh)
    assert CoaxPort.distance(reduced.model(fresh), full).max() < 1e-4
    assert reduced.facts["reduced_size"] < reduced.facts["unknowns"] / 20


@pytest.mark.parametrize("order", [1, 4, 7])
def test_element_spans_all_polynomials_of_its_order(order):
    (x, y), _ = points = triangle_quadrature(order + 2)
    values, gradients = ElementTriHierarchical(order).tabulate(points[0])
    assert len(values) == (order + 1) * (order + 2) // 2
    weights = np.linalg.lstsq(values.T, (x - 2 * y + 0.3) ** order)[0]
    assert np.allclose(weights @ gradients[:, 0], order * (x - 2 * y + 0.3) ** (order - 1))


@pytest.mark.slow
def test_describe_gives_the_textbook_line():
    line = probefit.describe("thin-sample")
    assert line["impedance_ohm"] == pytest.approx(59.9585 / 2.06**0.5 * np.log(2.05 / 0.65), 1e-4)
    assert line["te11_cutoff_hz"] == pytest.approx(3e8 / (np.pi * 2.7e-3 * 2.06**0.5), 0.03)
    f, depth = 3e7, f"{line['sensing_depth_m']} m"
    change = relative_error(
        admittance(simulated(f, (80, depth), "air")), admittance(simulated(f, 80))
    )
    assert change == pytest.approx(0.01, 0.1)


def test_the_modal_solution_refuses_an_absurd_permittivity():
    with pytest.raises(probefit.InputError, match="too short for the modal solution"):
        probefit.solve(probe_case(1e9, 1e300), model="modal")
