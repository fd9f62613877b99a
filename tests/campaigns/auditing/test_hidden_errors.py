"""Errors on edges and at narrow resonances, which uniform samples miss."""

import json
from dataclasses import replace

import numpy as np
import pytest
from support import SMA, guide_case, probe_case, require_gmsh
from trials import attack

import probefit
from campaigns.auditing import audit
from campaigns.auditing.advice import narrowing_advice
from campaigns.auditing.reference import prepare_reference
from campaigns.cases import greedy_reduction
from campaigns.cases.case import load_case
from campaigns.cases.simulation import modal_solution, simulate_over
from campaigns.workers.pool import Workers
from fem.probe import system
from surrogates.partition import Partition

WATERY = {"eps_real": [1, 80], "loss_tangent": [0, 1]}


@pytest.fixture(scope="module")
def ellison():
    table = probefit.load_table("ellison")
    return table, prepare_reference(load_case("ellison").fixture, table.region, 1e-4, 8, Workers())


def test_a_pin_s_polynomial_states_the_error_on_its_edge(tmp_path):
    require_gmsh()
    case = probe_case(
        {"from": "0.1 GHz", "to": "6 GHz"}, WATERY, probe=SMA | {"pin_length": "5 mm"}
    )
    case |= {"tolerance": 3e-4, "design": {"points": 1500}}
    case |= {"surrogate": {"p": {"kind": "polynomial", "tolerance": 1e-3, "max_coefficients": 300}}}
    with pytest.warns(UserWarning, match="not its tolerance.*worst at f = .*narrow"):
        table = probefit.run(case, tmp_path)["p"]
    edge = {"f": np.linspace(4e9, 6e9, 401), "eps": np.full(401, 80 - 80j)}
    solved = probefit.solve(probe_case(edge["f"], 80 - 80j, probe=case["probe"]))
    assert table.error["max_error"] > 0.9 * abs(table(**edge) - solved.s).max()
    assert not table.error["tolerance_met"]


@pytest.mark.slow
def test_a_guide_s_reduced_table_holds_its_narrow_resonance(tmp_path):
    block = {"eps_real": [2, 10], "loss_tangent": [0, 0.1]}
    case = guide_case([8.2e9], block, (22.86, 9.9, 4)) | {"surrogate": {"r": {"kind": "reduced"}}}
    case["frequency"] = {"from": "8.2 GHz", "to": "12.4 GHz"}
    table = probefit.run(case, tmp_path)["r"]
    exact = [0.860242 + 0.364390j, 0.139111 - 0.328409j]  # one full solve, at 1e-5
    assert abs(table(f=11.8645e9, eps=10)[:2] - exact).max() < table.error["max_error"] < 1e-3


def test_a_sweep_holds_a_resonance_that_one_of_its_frequencies_meets():
    f = np.append(np.linspace(8.2e9, 12.4e9, 200), 11.8645e9)
    solved = probefit.solve(guide_case(np.sort(f), 10, (22.86, 9.9, 4)))
    found = solved.s[np.searchsorted(solved.frequency, 11.8645e9), 0]
    assert abs(found - (0.860242 + 0.364390j)) < 1e-3


@pytest.mark.slow
def test_a_domain_is_split_where_one_basis_is_not_enough(monkeypatch):
    sheet = ({"eps_real": [80, 86], "loss_tangent": [0, 0.01]}, ["9.5 mm", "10 mm"])
    case = load_case(probe_case({"from": "19 GHz", "to": "20 GHz"}, sheet, "air"))
    usual, whole = system.probe_discretisations, []

    def with_few_solves_for_the_whole_domain(probe, points, tolerance):
        spans = [np.ptp(values.real) for values in points.values()]
        whole[:] = whole or spans
        meshes = usual(probe, points, tolerance)
        return replace(meshes, most_solves=4) if np.allclose(spans, whole) else meshes

    monkeypatch.setattr(system, "probe_discretisations", with_few_solves_for_the_whole_domain)
    simulator = simulate_over(case.fixture, case.domain, 3e-3)
    assert isinstance(simulator.model, Partition)
    point = {
        "f": np.array([20e9]),
        "eps": np.array([83.541 + 0j]),
        "thickness": np.array([9.76e-3]),
    }
    assert abs(simulator.model(point) - modal_solution(case.fixture, point)[0]) < 3e-3


@pytest.mark.parametrize("corner", [(0.996, 1, 1), (0.41, 0, 0), (1, 0.003, 0)])
def test_a_narrow_bump_on_an_edge_is_found(ellison, corner):
    table, reference = ellison

    def bumped(points):
        shape = np.broadcast(*points.values()).shape
        flat = {name: np.broadcast_to(values, shape).ravel() for name, values in points.items()}
        distance = np.linalg.norm(table.region.to_unit(flat) - corner, axis=1).reshape(shape)
        return table.model(points) + 0.05 / (1 + (distance / 0.003) ** 2)

    assert audit.audit_model(bumped, reference).max_error > 0.04


def test_an_unsettled_search_is_said_in_words_and_flags_every_row(cli, monkeypatch, tmp_path):
    monkeypatch.setattr(greedy_reduction.GreedySearch, "until_settled", unsettled)
    (tmp_path / "c.toml").write_text(
        'frequency = { from = "1 GHz", to = "2 GHz" }\ntolerance = 1e-3\n'
        '[probe]\ninner_radius = "0.65 mm"\nouter_radius = "2.05 mm"\ninsulator = 2.06\n'
        "[[layer]]\nmaterial = { eps_real = [2, 4] }\n[design]\npoints = 16\n"
        '[surrogate.r]\nkind = "reduced"\ntolerance = 1e-2\n'
    )
    monkeypatch.setattr("campaigns.cases.simulation.MAX_HALVINGS", 0)
    said = cli("run", "c.toml", "-o", "out").err
    assert "error not established" in said and "did not settle near f = 2 GHz, eps = 4" in said
    assert "largest error" not in said
    assert "not established" in (tmp_path / "out" / "report.html").read_text("utf-8")
    table = probefit.load_table("out/r.json")
    assert table.error["max_error"] == 2 and not table.error["tolerance_met"]
    solver = json.loads((tmp_path / "out" / "dataset.json").read_text("utf-8"))["provenance"][
        "solver"
    ]
    assert solver["estimated_error"] == 2
    f = np.array([1.5e9])
    with pytest.warns(UserWarning):
        found = probefit.invert(table, probefit.Sweep(f, table(f=f, eps=3)))
    assert found.status == ["error not established"] and found.eps == pytest.approx(3)


def unsettled(search, tolerance):
    return 5e-3, search.box.from_unit(np.ones((1, search.box.dimensions)))


def test_advice_names_the_range_that_holds_the_miss(ellison):
    domain = ellison[0].region
    points = domain.from_unit(np.random.default_rng(0).random((2000, 3)))
    assert "met for frequency up to 2.287 GHz" in narrowing_advice(
        domain, points, 1e-12 * points["f"], 2.5e-3
    )
    assert "met for eps_real from" in narrowing_advice(domain, points, 1 / points["eps"].real, 0.1)


def test_an_audit_takes_jobs_and_reports_progress():
    stages = []
    probefit.audit("ellison", points=32, jobs=1, progress=lambda *step: stages.append(step))
    assert len(stages) > 2 and stages[-1][1] == stages[-1][2]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
@pytest.mark.long
def test_a_random_campaign_withstands_a_denser_search(seed, tmp_path):
    table = probefit.run(attack.random_campaign(seed)[1], tmp_path)["table"]
    found = attack.largest_error(table, 9000)
    assert found / 2 < table.error["max_error"] <= 1e-3


@pytest.mark.slow
def test_a_reduced_table_states_its_error_beside_its_spurious_poles(tmp_path):
    for tolerance in np.geomspace(1e-4, 1e-5, 16):  # since which bases have any turns on rounding
        case = load_case("thin-sample").content | {"tolerance": tolerance, "design": {"points": 16}}
        wanted = {"surrogate": {"r": {"kind": "reduced"}}}
        table = probefit.run(case | wanted, tmp_path / str(tolerance))["r"]
        lines = table.region.from_unit(np.random.default_rng(1).random((60, 4)))
        poles = table.model.poles(lines, "eps")
        line, which = np.nonzero(table.region["eps"].excess(poles * (1 + 1e-4)) <= 0)
        at = {name: v[line] for name, v in lines.items()} | {"eps": poles[line, which] * (1 + 1e-4)}
        if len(line) and table.contains(**at).any():
            break
    at = {name: v[table.contains(**at)] for name, v in at.items()}  # outside its windows
    error = abs(table(**at) - probefit.load_table("thin-sample")(**at))
    assert len(error) and error.max() < 2 * table.error["max_error"]
