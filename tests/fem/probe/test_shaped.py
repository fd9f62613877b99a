import sys

import numpy as np
import pytest
from support import (
    LARGE,
    RG402,
    SMA,
    SMA_TOML,
    behind_error_box,
    eps_of,
    probe_case,
    reference_rows,
    relative_error,
    require_gmsh,
    row_probe,
    simulated,
    simulated_standards,
    vessel_case,
)

import probefit
from campaigns.cases.case import load_case
from campaigns.cases.simulation import FullModel
from fem.ports import CoaxPort
from fem.probe.field import probe_field
from fem.probe.mesher import gmsh_session

require_gmsh()
ROWS = reference_rows("probe_shaped.jsonl")
BARE = RG402 | {"flange_radius": "1.79 mm"}


def outline(*points):
    return [[f"{rho} mm", f"{z} mm"] for rho, z in points]


@pytest.mark.parametrize("row", ROWS, ids=[row["name"] for row in ROWS])
def test_reference_by_default(row):
    assert relative_error(probefit.solve(vessel_case(row)).y, complex(*row["y"])) < 1e-4


@pytest.mark.slow
def test_a_wide_flange_in_a_lossy_liquid_converges_to_the_planar_result():
    planar = simulated(8e9, "40-30j")
    flanged = [SMA | {"flange_radius": f"{radius} mm"} for radius in (3, 8, 25)]
    errors = [abs(simulated(8e9, "40-30j", probe=probe) - planar)[0] for probe in flanged]
    assert errors[0] > 10 * errors[1] > 100 * errors[2]
    assert errors[2] < 1e-5


def test_a_wide_lossy_disc_converges_to_an_endless_layer():
    case = probe_case(9e9, ("30-25j", "0.4 mm"), "metal")
    endless = probefit.solve(case).y
    case["layer"][0]["radius"] = "25 mm"
    assert relative_error(probefit.solve(case).y, endless) < 1e-4
    case["layer"][0]["radius"] = "2.5 mm"
    assert relative_error(probefit.solve(case).y, endless) > 1e-3


@pytest.mark.parametrize(
    "sizes, layers, pin",
    [
        ((1.13, 2.9, 4.6), [(78, "0.29 mm"), 52], {}),
        ((2.8, 20, 116), ["2.4-0.85j"], {"pin_length": "20 mm", "pin_tip": "cone"}),
        ((0.1, 1.5, 1.8), ["30-8j"], {"pin_length": "3 mm", "pin_tip": "cone"}),
    ],
    ids=["current along the cable", "gentle bend", "sharp needle"],
)
def test_awkward_shapes_converge_as_fast_as_others(sizes, layers, pin):
    parts = ("inner_radius", "outer_radius", "flange_radius")
    probe = {part: f"{size} mm" for part, size in zip(parts, sizes, strict=True)}
    case = probe_case(5.7e6, *layers, probe=probe | pin | {"insulator": 6})
    fixture, point = load_case(case).fixture, {"f": np.array([5.7e6])}
    assert CoaxPort.distance(*(FullModel(fixture, order)(point) for order in (5, 9))) < 1e-5


def test_an_outline_of_a_pin_is_that_pin():
    row = next(row for row in ROWS if row["name"] == "needle")
    case = vessel_case(row | {"pin_length_mm": 0})
    case["body"] = [{"material": "metal", "outline": outline((0, 0), (0.45925, 0), (0, 2))}]
    assert relative_error(probefit.solve(case).y, complex(*row["y"])) < 1e-4


def test_a_straight_taper_is_a_length_of_line():
    f, line = 3e8, outline((7.5, -30), (24, -30), (24, 0), (7.5, 0))
    probe, body = LARGE | {"feed_depth": "30 mm"}, [{"material": "insulator", "outline": line}]
    delay = np.exp(-4j * np.pi * f / 299_792_458 * 2.06**0.5 * 0.03)
    behind = simulated(f, "10-3j", probe=probe, body=body)
    assert abs(behind - delay * simulated(f, "10-3j", probe=LARGE)) < 2e-5


@pytest.fixture
def cup_mesh(tmp_path):
    """The reference's small cup, drawn in gmsh."""
    corners = [(0, 0), (2.5, 0), (2.5, -4), (3, -4), (3, 2), (0, 2)]
    with gmsh_session() as gmsh:
        kernel = gmsh.model.geo
        points = [kernel.addPoint(x, y, 0, 1.0) for x, y in corners]
        lines = [kernel.addLine(a, b) for a, b in zip(points, points[1:] + points[:1], strict=True)]
        surface = kernel.addPlaneSurface([kernel.addCurveLoop(lines)])
        kernel.synchronize()
        gmsh.model.addPhysicalGroup(2, [surface], name="Liquid")
        gmsh.model.mesh.generate(2)
        gmsh.write(str(tmp_path / "cup.msh"))
    return {"file": str(tmp_path / "cup.msh"), "unit": "mm"}


def test_a_gmsh_file_meets_the_reference(cup_mesh):
    row = next(row for row in ROWS if row["name"] == "small-cup")
    mesh = cup_mesh | {"regions": {"liquid": eps_of(row["eps"])}}
    y = probefit.solve(probe_case(8e9, probe=row_probe(row), mesh=mesh)).y
    assert relative_error(y, complex(*row["y"])) < 1e-4


def test_a_mesh_that_lacks_a_region_says_so(cup_mesh):
    with pytest.raises(ValueError, match="no region 'sample'.*liquid"):
        probefit.solve(probe_case(1e9, mesh=cup_mesh | {"regions": {"sample": 3}}))


def test_a_self_crossing_outline_is_refused():
    bow_tie = [{"material": "metal", "outline": outline((3, 1), (5, 2), (5, 1), (3, 2))}]
    with pytest.raises(ValueError, match="body 1: the outline crosses itself"):
        probefit.solve(probe_case(1e9, "water", body=bow_tie))


def test_without_gmsh_planar_work_runs_and_shaped_work_names_the_packages(
    cli, tmp_path, monkeypatch
):
    (tmp_path / "gmsh.py").write_text("raise OSError('libGLU.so.1: cannot open shared object')")
    monkeypatch.delitem(sys.modules, "gmsh", raising=False)
    monkeypatch.syspath_prepend(tmp_path)
    for name, more in (("planar", ""), ("shaped", 'flange_radius = "3 mm"')):
        text = f'frequency = ["1 GHz"]{SMA_TOML}{more}\n[[layer]]\nmaterial = 10'
        (tmp_path / f"{name}.toml").write_text(text, "utf-8")
    assert cli("solve", "planar.toml").status == 0
    assert cli("solve", "shaped.toml").refused("apt install", "libglu1-mesa")


@pytest.mark.slow
def test_a_bare_cable_is_calibrated_and_inverted():
    f = np.array([1e9, 3e9, 6e9])
    standards = simulated_standards(f, "open", "water", probe=BARE)
    sample = behind_error_box(f, simulated(f, "methanol", probe=BARE))
    found = probefit.invert(probe_case(None, "unknown", probe=BARE), sample, standards=standards)
    assert found.ok.all()
    assert relative_error(found.eps, probefit.material("methanol", f)).max() < 1e-4


def test_the_drawn_field_of_an_immersed_probe_is_relative_to_its_feed_line():
    case = load_case(probe_case(np.array([5e9]), "water", probe=SMA | {"flange_radius": "6 mm"}))
    ladder, values = case.fixture.discretisations({"f": np.array([5e9])}, 1e-3)
    field = probe_field(ladder.system(ladder.orders[0]), 2.06, values)
    rho, z = field.patches.mean(axis=1).T
    assert 0.2 < np.median(field.strength[(rho < 2e-3) & (z < -1e-3)]) < 5
