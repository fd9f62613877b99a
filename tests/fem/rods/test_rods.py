import numpy as np
import pytest
from support import noise
from support.rod_cases import BAND, QUARTZ, rod_case, rod_references, share_of_water_found

import probefit
from campaigns.cases.case import load_case
from campaigns.cases.fixtures.registry import fixture_class
from campaigns.cases.fixtures.rods.fixture import Rods
from fem.system import solve_each

REFERENCES = {name: (case, s) for name, case, s in rod_references()}
F = BAND[::25]
BETA = np.sqrt((2 * np.pi * F / 299_792_458) ** 2 - (np.pi / 0.02286) ** 2)
RANGE = {"from": "8.2 GHz", "to": "12.4 GHz"}


def solved(*rods, **more):
    return probefit.solve(rod_case(F, *rods, tolerance=1e-7, **more)).s


def at_order(case, order, points=None):
    loaded = load_case(case)
    points = points or {"f": np.array(loaded.settings.frequency.values)}
    meshes, values = loaded.fixture.discretisations(points, 1e-4)
    return solve_each(meshes.system(order), values)


@pytest.mark.parametrize("name", REFERENCES)
def test_the_references_are_met_by_default_and_on_request(name):
    case, exact = REFERENCES[name]
    assert abs(probefit.solve(case).s - exact).max() < 1e-4
    assert abs(probefit.solve(case | {"tolerance": 1e-6}).s - exact).max() < 1e-6


@pytest.mark.parametrize(
    "name", ["ceramic 80 rod off centre, WR-90, 8.5 GHz", "water in a quartz tube, WR-284, 3.9 GHz"]
)
def test_each_order_is_eight_times_closer(name):
    case, exact = REFERENCES[name]
    errors = np.array([abs(at_order(case, order) - exact).max() for order in range(3, 8)])
    assert (errors[1:] < errors[:-1] / 8).all()


def test_it_is_reciprocal_and_passive():
    # A reduced model's basis need not keep the symmetries of the mesh.
    lossless, lossy = (
        probefit.solve(rod_case(BAND, (3.78, 3), (eps, 2), x=7)).s.reshape(-1, 2, 2)
        for eps in (30, "30-3j")
    )
    for s in (lossless, lossy):
        assert abs(s[:, 0, 1] - s[:, 1, 0]).max() < 1e-9
    assert abs(np.linalg.svd(lossless, compute_uv=False) - 1).max() < 1e-5
    assert np.linalg.svd(lossy, compute_uv=False).max() < 1


@pytest.mark.parametrize(("radius", "x"), [(3, None), (3, 3), (3, 19.86), (11.43, None), (0.1, 5)])
def test_a_rod_of_air_is_a_length_of_guide_even_where_it_touches_a_wall(radius, x):
    delay = np.exp(-2j * BETA * radius * 1e-3)
    assert abs(solved((1, radius), x=x) - np.outer(delay, [0, 1, 1, 0])).max() < 1e-7
    for short in (0, 4):
        expected = -((delay * np.exp(-1j * BETA * short * 1e-3)) ** 2)
        assert abs(solved((1, radius), x=x, short=short) - expected).max() < 1e-7


@pytest.mark.parametrize("x", [None, 6])
def test_a_distant_short_terminates_the_two_port(x):
    s11, s21 = solved(("9.8-0.1j", 2.5), x=x).T[:2]
    load = -np.exp(-2j * BETA * 0.1)
    expected = s11 + s21**2 * load / (1 - s11 * load)
    assert abs(solved(("9.8-0.1j", 2.5), x=x, short=100) - expected).max() < 1e-6


def test_a_thin_magnetic_rod_scatters_as_a_dipole():
    mu, radius, x = 3 - 1j, 0.05e-3, 6e-3
    case = rod_case(F, (1, 1e3 * radius), x=1e3 * x, tolerance=1e-8)
    case["rod"][0]["permeability"] = mu
    kc = np.pi / 0.02286
    gradients = (kc * np.cos(kc * x)) ** 2 - (BETA * np.sin(kc * x)) ** 2
    dipole = 2 * np.pi * radius**2 * (mu - 1) / (mu + 1)
    expected = dipole * gradients / (1j * BETA * 0.02286) * np.exp(-2j * BETA * radius)
    assert abs(probefit.solve(case).s[:, 0] - expected).max() < 2e-3 * abs(expected).max()


@pytest.mark.parametrize(
    ("case", "ranges"),
    [
        (
            rod_case(F, (QUARTZ, 2), (6, "bore"), ("20-5j", "0.5*bore"), x=8, short="back"),
            {"bore": (0.2, 1.95), "back": (9, 0)},
        ),
        (rod_case(F, (QUARTZ, "bore + 0.5 mm"), ("20-5j", "bore")), {"bore": (0.5, 2)}),
        (rod_case(F, ("9.8-0.1j", "size"), x="place"), {"size": (2, 1), "place": (2, 13)}),
    ],
)
def test_a_stretched_mesh_agrees_with_fresh_ones(case, ranges):
    spans = {name: [f"{end} mm" for end in sorted(ends)] for name, ends in ranges.items()}
    case = case | {"parameters": spans, "tolerance": 1e-7}
    assert not load_case(case).fixture.meshing_axes
    points = {name: 1e-3 * np.interp([0, 1, 0.3], [0, 1], ends) for name, ends in ranges.items()}
    for row, stretched in enumerate(at_order(case, 7, points | {"f": F[[8, 0, 4]]})):
        known = {name: values[row] for name, values in points.items()}
        assert abs(stretched - probefit.solve(case, known=known).s[[8, 0, 4][row]]).max() < 1e-6


@pytest.mark.slow
def test_a_reduced_table_is_stored_with_its_fixture(tmp_path):
    case = rod_case(RANGE, (QUARTZ, 1), ("water", ["0.3 mm", "0.7 mm"]))
    probefit.run(case | {"surrogate": {"bore": {"kind": "reduced"}}}, tmp_path, jobs=1)
    table = probefit.load_table(tmp_path / "bore.json")
    assert fixture_class(table.case, table.outputs) is Rods
    assert abs(table(f=F, radius=4e-4) - solved((QUARTZ, 1), ("water", 0.4))).max() < 1e-4


def test_water_in_a_quartz_tube_is_found():
    assert share_of_water_found(BAND[::5], 1, 0.5) >= 0.95


@pytest.mark.slow
def test_a_liquid_is_identified_with_the_bore():
    s = solved((QUARTZ, 2), ("20-2j", 1.3))
    sweep = probefit.Sweep(F, s + noise(np.random.default_rng(0), s.shape, 1e-3))
    found = probefit.identify(rod_case(F, (QUARTZ, 2), ("unknown", "unknown")), sweep).columns()
    assert found["value"] == pytest.approx([20, 2, 1.3e-3], rel=0.01)


@pytest.mark.parametrize("short", [None, 5])
def test_the_picture_of_an_empty_guide_is_its_wave(short):
    fixture = load_case(rod_case(F, (1, 3), x=7, short=short)).fixture
    picture = fixture.field({"f": F[:1]}, None)
    z, x = picture.lines
    along = np.ones_like(z) if short is None else 2 * abs(np.sin(BETA[0] * (8e-3 - z)))
    assert abs(picture.strength - np.outer(np.sin(np.pi * x / 0.02286), along)).max() < 0.02


def test_nrw_is_told_the_diameter_and_the_innermost_material():
    filled = load_case(rod_case(F, (QUARTZ, 2), ("water", 1))).fixture.nrw_sample()
    assert (filled.medium, filled.length) == ("eps2", 4e-3)


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (rod_case(F, (2, 3), x=2), "rod 1 cuts the wall"),
        (rod_case(F, (2, ["1 mm", "12 mm"])), "at radius = 12 mm: rod 1 cuts the wall"),
        (rod_case(F, (2, 1), (3, 2)), "rod 2 covers all of rod 1"),
        (rod_case(F, (2, 2), (3, 1), x=["5 mm", "6 mm"]), "only rods on one axis"),
        (rod_case(F, ("metal", 1)), "rod 1: a rod cannot be metal"),
        (rod_case(F, (2, 0.001)), "rod 1 is too thin"),
        (rod_case(F, (5000, 10)), "wavelengths around"),
        (rod_case(5e9, (2, 1)), "below the guide's TE10 cutoff"),
        (
            rod_case(F, (2, 1), block=[{"material": 2, "size": ["1 mm"] * 3}]),
            r"block does not go with \[\[rod\]\]",
        ),
        (rod_case(F, (2, 1), waveguide=None, line={"standard": "7 mm"}), "rod does not go with"),
    ],
)
def test_impossible_rods_are_refused_by_name(case, message):
    with pytest.raises(probefit.InputError, match=message):
        probefit.solve({key: value for key, value in case.items() if value})
