"""Ranges of ε″ that are bounded by a conductivity."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.constants import epsilon_0
from support import probe_case, relative_error
from support.exported_code import run_exported

import probefit
from campaigns.cases.case import load_case
from campaigns.running.table_file import write_table
from surrogates.partition import Cut, Partition, possible_cuts

BAND = {"from": "1 MHz", "to": "100 MHz"}
LINE = {"inner_radius": "1.59 mm", "outer_radius": "6 mm", "insulator": 2.54}
SALTY = {"eps_real": [5, 2000], "conductivity": ["0 S/m", "10 S/m"]}


def conducting(real, sigma, f):
    return real - 1j * np.asarray(sigma) / (2 * np.pi * np.asarray(f) * epsilon_0)


def sigma_of(f, eps):
    return -eps.imag * 2 * np.pi * f * epsilon_0


def dataset_of(folder):
    f, real, loss = np.loadtxt(folder / "dataset.csv", delimiter=",", skiprows=1).T[:3]
    return f, real - 1j * loss


@pytest.fixture(scope="module")
def salty(tmp_path_factory):
    folder = tmp_path_factory.mktemp("salty")
    tables = {
        "t": {"kind": "auto", "eps_tolerance": 1e-3},
        "plain": {"kind": "polynomial", "tolerance": 1e-3},
        "few": {"kind": "polynomial", "eps_tolerance": 1e-3, "max_coefficients": 4},
    }
    case = probe_case(BAND, SALTY, probe=LINE, surrogate=tables, design={"points": 1024})
    with pytest.warns(UserWarning, match="few reached .* in ε.*worst at f = "):
        return probefit.run(case, folder, jobs=1), folder


@pytest.mark.slow
def test_no_row_and_no_audited_point_is_beyond_the_conductivity(salty):
    f, eps = dataset_of(salty[1])
    assert sigma_of(f, eps).max() == pytest.approx(10, rel=1e-8)
    assert sigma_of(f, eps)[f > 9e7].max() > 9.9 and sigma_of(f, eps)[f < 1.1e6].max() > 9.9
    seen = json.loads((salty[1] / "audit.json").read_text("utf-8"))["tables"]["t"]["samples"]
    assert sigma_of(np.array(seen["f_hz"]), -1j * np.array(seen["eps_loss"])).max() < 10.000001
    assert json.loads((salty[1] / "t.json").read_text("utf-8"))["version"] == 3
    table, f = probefit.load_table(salty[1] / "t.json"), np.array([1e6, 1e8])
    assert table.contains(f=f, eps=conducting(60, 9.9, f)).all()
    assert not table.contains(f=f, eps=conducting(60, 10.1, f)).any()


@pytest.mark.slow
def test_a_tolerance_in_eps_is_met_against_the_modal_solution_and_each_part_is_stated(salty):
    tables, f = salty[0], np.array([1e6, 3e6, 2e7, 1e8])
    errors = {"t": [], "plain": []}
    for real, sigma in ((5, 0), (2000, 0), (5, 10), (70, 0.01), (2000, 10)):
        materials = {"m": {"eps_inf": real, "conductivity": f"{sigma} S/m"}}
        gamma = probefit.solve(probe_case(f, "m", probe=LINE, materials=materials), model="modal").s
        eps = conducting(real, sigma, f)
        for name, found in errors.items():
            change = (tables[name](f=f, eps=eps) - gamma) / tables[name].derivative(f=f, eps=eps)
            found.append([abs(change / eps).max(), abs(change.real / real).max()])
    (whole, in_real), stated = np.max(errors["t"], axis=0), tables["t"].error
    assert stated["eps_tolerance_met"] and whole < 1e-3 < np.max(errors["plain"], axis=0)[0]
    assert 1 < in_real < 1.5 * stated["eps_real_error"]["max"] < 5 * in_real
    assert not tables["few"].error["tolerance_met"]


@pytest.mark.slow
def test_inversion_flags_a_lost_real_part_and_a_sample_beyond_the_conductivity(salty):
    f = np.array([1e6, 3e6, 5e7, 1e8])

    def inverted(sigma):
        materials = {"m": {"eps_inf": 66, "conductivity": f"{sigma} S/m"}}
        with pytest.warns(UserWarning):
            return probefit.invert(
                salty[0]["t"], probefit.solve(probe_case(f, "m", probe=LINE, materials=materials))
            )

    found = inverted(8.7)
    assert relative_error(found.eps, conducting(66, 8.7, f)).max() < 1e-3
    assert list(found.status) == ["eps real lost"] * 2 + ["ok"] * 2
    assert set(inverted(12).status) == {"outside domain"}


@pytest.mark.slow
@pytest.mark.parametrize("runner", ["python", "c99", "octave"])
def test_exported_code_keeps_to_the_conductivity_across_a_cut(salty, runner, tmp_path):
    whole = salty[0]["t"]
    table = replace(
        whole,
        model=Partition(Cut("eps", "conductivity", 3.0), whole.model, salty[0]["plain"].model),
    )
    write_table(table, tmp_path / "cut.json")
    f = np.repeat([1e6, 1e8], 3)
    eps = conducting(300, [2.9, 3.1, 10.1] * 2, f)
    gamma, inside = (
        run_exported(tmp_path / "cut.json", runner, f=f, eps=eps),
        np.array([0, 1, 3, 4]),
    )
    assert np.isnan(gamma[[2, 5]]).all()
    for name, rows in (("t", [0, 3]), ("plain", [1, 4])):
        assert abs(gamma[rows] - salty[0][name](f=f[rows], eps=eps[rows])).max() < 1e-9
    back = run_exported(tmp_path / "cut.json", runner, f=f[inside], gamma=gamma[inside])
    assert relative_error(back, eps[inside]).max() < 1e-4


def test_every_bound_holds_on_a_grid_of_listed_frequencies(tmp_path):
    material = {"eps_real": [10, 80], "loss_tangent": [0, 2], "conductivity": ["1 mS/m", "1 S/m"]}
    f = np.array([1e7, 2e8, 3e9])
    design = {"kind": "grid", "points": {"eps_real": 3, "eps_loss": 3}}
    probefit.run(probe_case(f, material, design=design, tolerance=1e-2), tmp_path, jobs=1)
    rows, eps = dataset_of(tmp_path)
    assert sigma_of(rows, eps).reshape(-1, 3)[:, 0] == pytest.approx(1e-3)
    most = np.minimum(2 * eps.real, -conducting(0, 1, rows).imag)
    assert -eps.imag[2::3] == pytest.approx(most[2::3])


def test_a_cut_divides_the_conductivity():
    domain = load_case(probe_case(BAND, SALTY)).domain
    cut = possible_cuts(domain)[-1]
    points = domain.from_unit(domain.unit_sample(200, 0))
    below = sigma_of(points["f"], points["eps"]) < cut.value
    assert 20 < below.sum() < 180 and (cut.is_below(points) == below).all()
    assert (cut.halves(domain)[0].contains(points) == below).all()


def test_a_search_is_bounded_by_conductivity():
    f, materials = np.array([1e8, 1e9]), {"m": {"eps_inf": 40, "conductivity": "2 S/m"}}
    sweep = probefit.solve(probe_case(f, "m", materials=materials))

    def inverted(most):
        search = {"material": {"eps_real": [20, 60], "conductivity": ["1 S/m", most]}}
        return probefit.invert(probe_case(None, "unknown", search=search), sweep)

    found = inverted("3 S/m")
    assert found.ok.all() and relative_error(found.eps, conducting(40, 2, f)).max() < 1e-3
    with pytest.warns(UserWarning, match="outside domain"):
        assert not inverted("1.5 S/m").ok.any()


@pytest.mark.parametrize(
    ("material", "table", "complaint"),
    [
        (SALTY | {"loss_tangent": [1, 2]}, {}, "no room at 0.1 GHz and eps_real = 2000"),
        (SALTY | {"conductivity": ["-1 S/m", "1 S/m"]}, {}, "conductivity.*zero or more"),
        (SALTY, {"kind": "nested", "method": "five-step"}, "same ε at every frequency"),
        (4.0, {"eps_tolerance": 0.01}, "eps_tolerance needs a material that is a range"),
    ],
)
def test_what_cannot_be_is_refused_before_any_solve(material, table, complaint, tmp_path):
    case = probe_case(BAND, material, surrogate={"t": {"kind": "auto"} | table})
    with pytest.raises(probefit.InputError, match=complaint):
        probefit.run(case, tmp_path, jobs=1)


@pytest.mark.slow
def test_the_prior_of_the_reference_plane_loses_no_real_part():
    f = np.linspace(15e9, 20e9, 12)
    sweep = probefit.solve(probe_case(f, "2-60j"))
    found = probefit.invert(probe_case(None, "unknown"), sweep)
    assert (found.columns()["u_eps_real"] > found.eps.real).all() and found.ok.all()
