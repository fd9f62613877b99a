"""Rings in a coaxial line, and shorts in a line or a guide."""

import numpy as np
import pytest
from support import filled_line, guide_case, hertz, noise, reference_rows, ring_reference
from support.exported_code import run_exported

import probefit
from campaigns.cases.case import load_case
from fem.system import solve_each

ROWS = reference_rows("coax_line.jsonl")
LINE = {"inner_radius": "1.52 mm", "outer_radius": "3.5 mm"}


def ring_case(f, material, gaps=("0 um", "0 um"), length="3 mm", line=LINE, **ring):
    radii = {"inner_radius": f"1.52 mm + {gaps[0]}", "outer_radius": f"3.5 mm - {gaps[1]}"}
    band = {} if f is None else {"frequency": f if isinstance(f, dict) else hertz(f)}
    return band | {"line": line, "ring": [{"material": material, "length": length} | radii | ring]}


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["name"])
def test_the_references(row):
    case, s = ring_reference(row)
    assert abs(probefit.solve(case).s - s).max() < 1e-4


@pytest.mark.parametrize("row", ROWS[7::8], ids=lambda row: row["name"])
def test_they_are_met_closely_on_request(row):
    case, s = ring_reference(row, tolerance=1e-6)
    assert abs(probefit.solve(case).s - s).max() < 1e-6


def test_each_order_gains_several_times():
    case, s = ring_reference(ROWS[9])
    meshes, point = load_case(case).fixture.discretisations({"f": np.array([13e9])}, 1e-2)
    errors = [abs(solve_each(meshes.system(order), point) - s).max() for order in (2, 3, 4, 5)]
    assert (np.divide(errors[:-1], errors[1:]) > 4).all()


@pytest.mark.parametrize("seed", range(3))
def test_random_rings_are_reciprocal_and_conserve_power(seed):
    rng, f = np.random.default_rng(seed), np.linspace(1e9, 15e9, 3)
    rings = [
        {"material": rng.uniform(2, 20), "permeability": rng.uniform(1, 2), "length": "1.5 mm"}
        | {
            "inner_radius": f"{rng.uniform(1.52, 2)} mm",
            "outer_radius": f"{rng.uniform(3, 3.5)} mm",
        }
        for _ in range(2)
    ]
    s = probefit.solve({"frequency": hertz(f), "line": LINE, "ring": rings}).s.reshape(-1, 2, 2)
    assert abs(s[:, 0, 1] - s[:, 1, 0]).max() < 1e-9 < 1e-3 < abs(s[:, 0, 0] - s[:, 1, 1]).max()
    assert abs(s @ s.conj().mT - np.eye(2)).max() < 1e-4


def before_a_short(s, beta, distance):
    back = -np.exp(-2j * beta * distance)
    return s[:, 0] + s[:, 1] * s[:, 2] * back / (1 - s[:, 3] * back)


def shorted(case, distance):
    return case | {"waveguide": case["waveguide"] | {"short": f"{distance} m"}}


F = np.array([8.5e9, 11e9])
BETA = np.sqrt((2 * np.pi * F / 299_792_458) ** 2 - (np.pi / 22.86e-3) ** 2)


@pytest.mark.parametrize("distance", [0.0, 4e-3])
def test_a_shorted_guide_agrees_with_the_closed_form(distance):
    case = guide_case(F, "4-0.1j", (22.86, 10.16, 3), permeability="1.5-0.4j")
    found = probefit.solve(shorted(case, distance) | {"tolerance": 1e-5})
    exact = before_a_short(filled_line(F, 4 - 0.1j, 3e-3, 1.5 - 0.4j), BETA, distance)
    assert abs(found.s - exact).max() < 1e-5
    assert list(found.columns()) == ["f_hz", "s11_re", "s11_im"]


def test_and_with_its_two_ports_terminated_far_from_the_block_but_not_near_it():
    case = guide_case(F, "6-0.1j", (22.86, 6, 3))
    two_port = probefit.solve(case).s
    far, near = (
        abs(probefit.solve(shorted(case, d)).s - before_a_short(two_port, BETA, d)).max()
        for d in (30e-3, 0.0)
    )
    assert far < 1e-3 < 1e-2 < near


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"start": "2 mm"}, "rings 1 and 2 overlap"),
        ({"outer_radius": "7 mm"}, "ring 2 cuts a conductor"),
        ({"material": "metal"}, "ring 2: a ring cannot be metal"),
        ({"start": ["2.5 mm", "4 mm"]}, "at start = 2.5 mm: rings 1 and 2 overlap"),
    ],
)
def test_impossible_rings_are_named(change, words):
    case = ring_case(F, 4)
    case["ring"].append({"material": 2, "length": "1 mm"} | change)
    with pytest.raises(probefit.InputError, match=words):
        probefit.solve(case)


def test_a_named_line_is_described_and_drawn(tmp_path):
    case = ring_case(F, 4, ("20 um", "0 um"), line={"standard": "7 mm"})
    assert probefit.describe(case)["impedance_ohm"] == pytest.approx(50, abs=0.05)
    for name, drawn in {"line": case, "short": shorted(guide_case(F, 4, (22.86, 6, 3)), 0)}.items():
        probefit.solve(drawn).plot(tmp_path / f"{name}.png")
        assert (tmp_path / f"{name}.png").stat().st_size > 20_000


def measured(case, seed=0):
    exact = probefit.solve(case)
    return probefit.Sweep(
        exact.frequency, exact.s + noise(np.random.default_rng(seed), exact.s.shape, 1e-3)
    )


def share_right(found, truth):
    error, u = (
        abs(found.eps - truth),
        np.hypot(found.uncertainty["eps_real"], found.uncertainty["eps_loss"]),
    )
    assert not (found.ok & (error > np.maximum(0.01 * abs(truth), 5 * u))).any()
    return (found.ok & (error < np.maximum(0.01 * abs(truth), 3 * u))).mean()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("eps", "gaps"), [(10 - 0.01j, ("50 um", "10 um")), (100 - 0.1j, ("10 um", "30 um"))]
)
def test_a_gapped_ceramic_is_inverted_to_18_ghz(eps, gaps):
    sweep = measured(ring_case(np.linspace(0.2e9, 18e9, 90), eps, gaps))
    assert share_right(probefit.invert(ring_case(None, "unknown", gaps), sweep), eps) >= 0.95


@pytest.mark.slow
def test_one_port_finds_a_sample_on_a_short():
    line, f, eps = LINE | {"short": "0 mm"}, np.linspace(4e9, 16e9, 61), 7 - 0.5j
    sweep = measured(ring_case(f, eps, ("20 um", "20 um"), line=line))
    found = probefit.invert(ring_case(None, "unknown", ("20 um", "20 um"), line=line), sweep)
    assert share_right(found, eps) >= 0.9
    f = np.linspace(8.2e9, 12.4e9, 43)
    cases = (shorted(guide_case(f, material, (22.86, 10, 3)), 0) for material in (eps, "unknown"))
    sweep = measured(next(cases))
    assert share_right(probefit.invert(next(cases), sweep), eps) >= 0.9


@pytest.mark.slow
def test_identify_finds_a_ring_with_its_gap():
    sweep = measured(ring_case(np.linspace(1e9, 18e9, 52), "20-0.05j", ("0 um", "30 um")))
    case = ring_case(None, "unknown", ("0 um", "gap")) | {"parameters": {"gap": "unknown"}}
    fit = probefit.identify(case, sweep)
    assert set(fit.status.values()) == {"ok"} and fit.uncertainties["gap_m"] < 1e-6
    for name, truth in {"eps_real": 20, "eps_loss": 0.05, "gap_m": 30e-6}.items():
        assert abs(fit.parameters[name] - truth) < 3 * fit.uncertainties[name]


@pytest.mark.slow
@pytest.mark.long
def test_identify_finds_a_block_with_its_gap():
    sweep = measured(guide_case(np.linspace(8.2e9, 12.4e9, 43), "6-0.1j", (22.86, 9.96, 5)))
    block = {"material": "unknown", "size": ["22.86 mm", "10.16 mm - gap", "5 mm"]}
    case = {"waveguide": {"standard": "WR-90"}, "block": [block]}
    fit = probefit.identify(case | {"parameters": {"gap": ["0 mm", "0.5 mm"]}}, sweep)
    assert set(fit.status.values()) == {"ok"} and fit.uncertainties["gap_m"] < 1e-5
    for name, truth in {"eps_real": 6, "eps_loss": 0.1, "gap_m": 2e-4}.items():
        assert abs(fit.parameters[name] - truth) < 3 * fit.uncertainties[name]


@pytest.mark.slow
@pytest.mark.parametrize("short", [{}, {"short": "1 mm"}], ids=["two ports", "a short"])
def test_a_campaign_over_a_gap_from_zero_is_audited_and_exported(short, tmp_path):
    material, band = (
        {"eps_real": [2, 6], "loss_tangent": [0, 0.1]},
        {"from": "1 GHz", "to": "8 GHz"},
    )
    case = ring_case(band, material, ("gap", "0 um"), line=LINE | short)
    case |= {"parameters": {"gap": ["0 um", "50 um"]}, "design": {"points": 1024}}
    kinds = {kind: {"kind": kind} for kind in ("auto", "reduced")}
    tables = probefit.run(case | {"surrogate": kinds}, tmp_path, jobs=1)
    for gap in (0.0, 2e-5):
        point = {"f": 8e9, "eps": 6 - 0.3j, "gap": gap}
        fresh = probefit.solve(case | {"frequency": "8 GHz"}, known={"eps": 6 - 0.3j, "gap": gap}).s
        assert all(abs(table(**point) - fresh).max() < 1e-3 for table in tables.values())
    for runner in ("python", "c99", "octave"):
        assert abs(run_exported(tables["reduced"], runner, **point) - fresh).max() < 1e-4


def test_a_shorted_case_refuses_a_sweep_that_transmits():
    case = {
        "line": {"standard": "7 mm", "short": "2 mm"},
        "ring": [{"material": "unknown", "length": "3 mm"}],
    }
    with pytest.raises(probefit.InputError, match="ends in a short"):
        probefit.invert(case, probefit.Sweep([1e9], [[0.3, 0.9, 0.9, 0.3]]))


@pytest.mark.filterwarnings("ignore:.*rows")
def test_lossy_water_on_a_short_keeps_its_branch():
    f, line = np.linspace(1e9, 17e9, 101), {"standard": "7 mm", "short": "20 mm"}
    plug = {"material": 2.06, "length": "3 mm"}
    water, unknown = (
        {"line": line, "ring": [plug, {"material": material, "length": "5 mm"}, plug]}
        for material in ("water", "unknown")
    )
    s = probefit.solve(water | {"frequency": f}).s + noise(np.random.default_rng(1), 101, 1e-3)
    found = probefit.invert(unknown, probefit.Sweep(f, s))
    assert found.ok.mean() > 0.9
    assert abs(found.eps / probefit.material("water", f) - 1)[found.ok].max() < 0.1


def test_a_shorted_ring_beyond_the_default_search_is_found():
    line = {"standard": "7 mm", "short": "0 mm"}
    ring = {"material": "150-3j", "length": "5 mm"}
    sweep = probefit.solve({"frequency": np.linspace(3e9, 4e9, 21), "line": line, "ring": [ring]})
    found = probefit.invert({"line": line, "ring": [ring | {"material": "unknown"}]}, sweep)
    assert found.ok.all() and found.eps == pytest.approx(150 - 3j, 1e-3)


@pytest.mark.filterwarnings("ignore:saline is known")
def test_saline_in_a_line_is_found_at_low_frequencies():
    f, line = np.geomspace(1e7, 3e9, 15), {"standard": "7 mm"}
    ring = {"material": "saline", "length": "5 mm"}
    sweep = probefit.solve({"frequency": f, "line": line, "ring": [ring]})
    unknown = {"line": line, "ring": [ring | {"material": "unknown"}]}
    found = probefit.invert(unknown, sweep, uncertainty={"noise": 1e-5})
    assert found.ok.all() and np.allclose(found.eps, probefit.material("saline", f), rtol=1e-3)
