"""Permeability as a value of either sign, as a range, as the unknown, and together with ε."""

import numpy as np
import pytest
import support
from support import filled_line, noise
from support.exported_code import run_exported
from trials.absorber_trials import BAND, absorber_case, absorber_trial, figures, scored

import probefit
from metrology.methods.guides import move_reference_planes, phase_constant

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

F = BAND[::4]
EPS, MU = 12 - 0.8j, 1 + 2 / (1 + 1j * F / 5e9)


def sheet(frequency, mu, eps="10-0.3j", **more):
    case = support.probe_case(frequency, (eps, "1 mm"), "metal", **more)
    case["layer"][0]["permeability"] = mu
    return case


def slab(eps=EPS, mu=MU, length=2e-3, level=0.0):
    s = filled_line(F, eps, length, mu)
    return probefit.Sweep(F, s + noise(np.random.default_rng(0), s.shape, level))


def both(sweep, length=2e-3, **options):
    return probefit.invert(absorber_case("unknown", "unknown", length, 0), sweep, **options)


@pytest.mark.parametrize("layers", [[("12-6j", "1 mm"), "metal"], ["12-6j"]])
@pytest.mark.parametrize("mu", ["-0.5-3j", "-3-0.5j"])  # the second makes a backward wave
def test_a_negative_permeability_agrees_with_the_modal_solution(layers, mu):
    case = support.probe_case(np.array([1e9, 15e9]), *layers)
    case["layer"][0]["permeability"] = mu
    fem, modal = probefit.solve(case), probefit.solve(case, model="modal")
    assert abs(fem.y / modal.y - 1).max() < 1e-4
    assert (abs(fem.gamma) < 1).all()


def test_a_negative_permeability_in_a_guide_agrees_with_the_closed_form():
    case = absorber_case("12-0.8j", "-0.5-3j", 2e-3, 0, frequency=support.hertz(F))
    assert abs(probefit.solve(case).s - slab(mu=-0.5 - 3j).s).max() < 1e-3


@pytest.mark.parametrize(
    ("case", "words"),
    [
        (sheet(1e9, {"eps_real": [1, 2]}), "mu_real"),
        (sheet(1e9, [1, 2]), "mu_real"),
        (sheet(1e9, {"mu_real": [-1, 2], "loss_tangent": [0, 1]}), "give mu_loss"),
        (sheet(1e9, "2+1j"), "gain"),
        (sheet(1e9, 0), "not zero"),
        (sheet(1e9, 2, "m", materials={"m": {"table": [["1 GHz", -1], ["2 GHz", 1]]}}), "positive"),
        (absorber_case(4, -2, 2e-3, 1e-4, frequency="10 GHz"), "needs some loss"),
    ],
)
def test_an_impossible_material_is_refused(case, words):
    with pytest.raises(probefit.InputError, match=words):
        probefit.solve(case)


def test_a_ferrite_is_followed_through_its_resonance():
    f = np.geomspace(1e9, 15e9, 12)
    mu = 1 + 20 / (1 + 1j * f / 2e9 - (f / 4e9) ** 2)
    assert mu.real.min() < -1
    exact = (
        probefit.solve(sheet(hz, complex(m)), model="modal") for hz, m in zip(f, mu, strict=True)
    )
    found = probefit.invert(
        sheet(None, "unknown"), probefit.Sweep(f, [each.s[0] for each in exact])
    )
    assert found.ok.all() and found.eps is None
    assert abs(found.mu / mu - 1).max() < 0.01
    assert list(found.columns())[:6] == [
        "f_hz",
        "mu_real",
        "mu_loss",
        "status",
        "u_mu_real",
        "u_mu_loss",
    ]


def test_an_uncertain_permeability_moves_the_permittivity():
    def found(mu, **options):
        return probefit.invert(absorber_case("unknown", mu, 2e-3, 0), slab(mu=2 - 1j), **options)

    budget = found("2-1j", uncertainty={"mu": 0.01}).budget["permeability"]
    change = found("2.01-1j").eps - found("2-1j").eps
    assert np.hypot(*budget.values()) == pytest.approx(abs(change), rel=0.1)


@pytest.mark.slow
def test_tables_over_a_range_that_crosses_zero(tmp_path):
    band, wanted = (
        {"from": "1 GHz", "to": "4 GHz"},
        {k: {"kind": k} for k in ("reduced", "piecewise")},
    )
    case = sheet(band, {"mu_real": [-2, 2], "mu_loss": [0, 4]}, surrogate=wanted)
    f, mu = np.full(3, 3e9), np.array([-1.5 - 2j, -2, 1.5 - 0.2j])
    exact = [probefit.solve(sheet(3e9, complex(m)), model="modal").gamma[0] for m in mu]
    tables = probefit.run(case | {"design": {"points": 256}}, tmp_path / "run", jobs=1)
    for table in tables.values():
        assert table(f=f, mu=mu) == pytest.approx(exact, abs=1e-3)
        for runner in ("python", "c99"):
            assert run_exported(table, runner, f=f, mu=mu) == pytest.approx(exact, abs=1e-3)
    found = probefit.invert(tables["reduced"], probefit.Sweep(f, exact))
    assert found.mu == pytest.approx(mu, abs=0.01)


def test_a_table_gives_both_or_either(tmp_path):
    ranges = {"eps_real": [8, 16], "eps_loss": [0, 2]}, {"mu_real": [1, 2], "mu_loss": [0.3, 1.5]}
    more = {"frequency": {"from": "8.2 GHz", "to": "12.4 GHz"}, "design": {"points": 64}}
    case = absorber_case(*ranges, 2e-3, 0, surrogate={"t": {"kind": "reduced"}}, **more)
    table = probefit.run(case, tmp_path / "run", jobs=1)["t"]
    for found in (probefit.invert(table, slab()), probefit.invert(table, slab(), known={"mu": MU})):
        assert found.ok.all() and abs(found.eps / EPS - 1).max() < 3e-3
    assert set(probefit.invert(table, slab(eps=20 - 1j)).status) == {"outside domain"}


@pytest.mark.parametrize("mu", [MU, -0.5 - 3j])
def test_both_are_found_in_a_filled_guide(mu):
    found = both(slab(mu=mu))
    assert found.ok.all() and scored(found, EPS, mu)[1].max() < 3e-3
    assert list(found.columns()) == list(probefit.nrw(slab(), "WR-90", 2e-3).columns())


def test_noise_is_budgeted_as_nrw_does_it():
    stated = {"uncertainty": {"noise": 1e-3}}
    ours, closed = both(slab(), **stated), probefit.nrw(slab(), "WR-90", 2e-3, **stated)
    for name, u in closed.budget["noise"].items():
        assert ours.budget["noise"][name] == pytest.approx(u, rel=0.02)


def test_rows_that_cannot_tell_are_flagged():
    resonant = both(slab(6 - 0.02j, 1.2, 6e-3, level=1e-3), 6e-3)
    at_half_wave = abs(resonant.frequency - 9.63e9).argmin()
    assert resonant.status[at_half_wave] == "half-wave resonance" and resonant.ok[-1]
    assert not both(slab(20 - 5j, 2 - 3j, 8e-3, level=1e-3), 8e-3).ok.any()
    assert set(both(probefit.Sweep(F, slab().s * [1, 1, 0.7, 1])).status) == {"poor fit"}


def test_a_misplaced_sample_is_named_or_placed():
    beta = phase_constant(F, 299_792_458 / (2 * 22.86e-3))
    sweep = probefit.Sweep(F, move_reference_planes(slab(level=1e-4).s, beta, (3e-4, -3e-4)))
    found = both(sweep)
    assert not found.ok.any() and "misplaced" in [finding.code for finding in found.findings]
    placed = both(sweep, fit_position=True)
    assert placed.ok.all() and scored(placed, EPS, MU)[1].max() < 5e-3


@pytest.mark.slow
def test_gapped_absorbers_are_recovered_within_their_intervals():
    right, covered, wrong = figures([*map(absorber_trial, range(3))])
    assert right >= 95 and covered >= 90 and wrong <= 0.5


def test_identify_fits_a_constant_permeability():
    f = np.linspace(2e9, 15e9, 20)
    sweep = probefit.solve(sheet(f, "2.5-1j"), model="modal")
    fit = probefit.identify(sheet(None, "unknown"), sweep, model="debye")
    assert fit.parameters == pytest.approx({"mu_real": 2.5, "mu_loss": 1.0}, rel=0.01)


def test_both_are_found_in_a_ring_with_a_gap():
    def case(eps, mu):
        ring = {"material": eps, "permeability": mu, "length": "2 mm", "outer_radius": "3.475 mm"}
        return {"frequency": support.hertz(F), "line": {"standard": "7 mm"}, "ring": [ring]}

    found = probefit.invert(case("unknown", "unknown"), probefit.solve(case("12-0.8j", "-0.5-3j")))
    assert found.ok.all() and scored(found, EPS, -0.5 - 3j)[1].max() < 5e-3
