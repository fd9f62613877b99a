import importlib.util
import re
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
from support import ROOT, SMA, SMA_TOML, guide_case, probe_case, require_gmsh

import probefit

EPS0 = 8.8541878188e-12
CASES = sorted([*(ROOT / "examples").rglob("*.toml"), *(ROOT / "benchmarks").rglob("*.toml")])


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.stem)
def test_every_case_is_drawn_inside_its_frame(case):
    if ".step" in case.read_text("utf-8") and not importlib.util.find_spec("ngsolve"):
        pytest.skip("a STEP file needs NGSolve")
    picture = ElementTree.fromstring(probefit.draw(case))
    size = [float(picture.get(side)) for side in ("width", "height")]
    places = " ".join(shape.get("points", "") for shape in picture)
    corners = np.array(re.findall(r"([-\d.]+),([-\d.]+)", places), float)
    assert (corners >= 0).all() and (corners <= size).all() and " mm" in "".join(picture.itertext())


def test_a_drawing_names_its_materials_and_keeps_their_names_as_text(cli, tmp_path):
    own = {"<b>$x": {"eps_inf": 3, "conductivity": "1 S/m"}}
    layers = ("<b>$x", "5 um"), ({"eps_real": [2, 9]}, ["0.1 mm", "0.4 mm"]), "metal"
    case = probe_case(None, *layers, materials=own)
    words = list(ElementTree.fromstring(probefit.draw(case, tmp_path / "a.png")).itertext())
    assert {"<b>$x", "layer 1: 5 µm", "layer 2: 0.1–0.4 mm", "ε′ 2–9, no loss"} <= set(words)
    assert cli("draw", "RG-402", "-o", "a.txt").refused(".svg")


def integral(mesh, density, is_round):
    """Over the cells of a written field, from its corners alone."""
    cells, points = mesh.cells[0].data, mesh.points
    corners = points[cells]
    if cells.shape[1] == 3:
        size = (
            np.linalg.norm(np.cross(*(corners[:, 1:] - corners[:, :1]).swapaxes(0, 1)), axis=1) / 2
        )
    else:
        sides = np.ptp(corners, axis=1)
        size = np.where(sides > 0, sides, 1).prod(axis=1)
    return size @ (density * (2 * np.pi * points[:, 0] if is_round else 1))[cells].mean(axis=1)


RING = {"line": {"standard": "7 mm"}, "frequency": "6 GHz"}
RING["ring"] = [
    {"material": "9-3j", "permeability": "2-1j", "length": "3 mm", "inner_radius": "1.6 mm"}
]
GUIDE = {"frequency": "10 GHz", "waveguide": {"standard": "WR-90"}}
SHORTED = {"waveguide": {"standard": "WR-90", "short": "3 mm"}}
ROD = GUIDE | {"rod": [{"material": "12-4j", "radius": "2 mm", "position": "8 mm"}]}
VESSEL = {"radius": "6 mm", "depth": "8 mm", "immersion": "2 mm"}
FIELDS = {
    "sheet": probe_case(5e9, ("10-4j", "0.3 mm"), "metal"),
    "water": probe_case(10e9, "water"),
    "vessel": probe_case(1e9, "ethanol", probe=SMA | {"flange_radius": "3 mm"}, vessel=VESSEL),
    "ring": RING,
    "block": guide_case(10e9, "4-1j", (12, 7, 6), 3),
    "slab": guide_case(10e9, "4-1j", (22.86, 10.16, 4)) | SHORTED,
    "rod": ROD,
}


@pytest.mark.filterwarnings("ignore:.*TE11")
@pytest.mark.parametrize("name", FIELDS)
def test_a_written_field_absorbs_what_is_not_reflected(name, tmp_path):
    if name == "vessel":
        require_gmsh()
    solution = probefit.solve(FIELDS[name])
    solution.field().save(tmp_path / "field.vtu")
    mesh, omega = meshio.read(tmp_path / "field.vtu"), 2 * np.pi * solution.frequency[0]
    data, lost = mesh.point_data, 1 - (abs(solution.s[0].ravel()[:2]) ** 2).sum()
    e, h = (data[f"{x}_real"] + 1j * data[f"{x}_imag"].astype(float) for x in "EH")
    density = EPS0 * data["eps_loss"] * (abs(e) ** 2).sum(axis=1)
    density += 4e-7 * np.pi * data["mu_loss"] * (abs(h) ** 2).sum(axis=1)
    is_round, height = "waveguide" not in FIELDS[name], 10.16e-3 if name == "rod" else 1
    absorbed = height * integral(mesh, omega / 2 * density, is_round)
    assert absorbed == pytest.approx(lost, rel=0.01)
    assert np.allclose(data["absorbed"], omega / 2 * density, rtol=1e-4, atol=1e-20)
    # Poynting's vector, averaged over the feed, is what enters.
    z = mesh.points[:, 2]
    feed = z[mesh.cells[0].data].max(axis=1) <= (-2e-3 if name == "rod" else 0) + 1e-12
    feed &= mesh.points[mesh.cells[0].data, 0].max(axis=1) < (2.051e-3 if name == "vessel" else 1)
    mesh.cells[0].data = mesh.cells[0].data[feed]
    flux = integral(mesh, np.cross(e, h.conj())[:, 2].real / 2, is_round)
    entered = height * flux / np.ptp(z[mesh.cells[0].data])
    assert entered == pytest.approx(1 - abs(solution.gamma[0]) ** 2, rel=0.01)


def test_the_command_writes_a_field(cli, tmp_path):
    (tmp_path / "c.toml").write_text(
        f'frequency = "1 GHz"\n{SMA_TOML}[[layer]]\nmaterial = 4', "utf-8"
    )
    assert cli("solve", "c.toml", "--field", "f.vtu", "--field-at", "2GHz").status == 0
    assert "at 2000000000.0 Hz" in (tmp_path / "f.vtu").read_text("utf-8")[:200]
    assert cli("solve", "c.toml", "--field", "f.txt").refused(".vtu")


@pytest.mark.slow
@pytest.mark.parametrize("material, at", [("water", 2.45e9), (2.1, 2.45e9), ("muscle", 10e9)])
def test_air_beyond_the_sensing_depth_and_radius_changes_y_by_one_per_cent(material, at):
    require_gmsh()
    found = probefit.describe(probe_case(None, "unknown"), material=material, at=at)
    depth, radius = found["sensing_depth_m"], found["sensing_radius_m"]

    def y(*layers):
        return probefit.solve({"frequency": at, "probe": SMA, "layer": list(layers)}).y[0]

    sample, air = {"material": material}, {"material": "air"}
    assert abs(y(sample | {"thickness": depth}, air) / y(sample) - 1) == pytest.approx(
        0.01, rel=0.05
    )
    column = y(sample | {"thickness": 0.04, "radius": radius}, air)
    assert abs(column / y(sample) - 1) == pytest.approx(0.01, rel=0.1)


def test_a_line_has_no_sensing_depth_and_a_liquid_needs_a_frequency(cli):
    assert cli("describe", ROOT / "examples/waveguide/A.toml", "--material", "4").refused("probe")
    assert cli("describe", "1mm,3mm,2", "--material", "water").refused("--at")


BAND = np.linspace(1e9, 18e9, 6)
RADII = {
    "inner_radius": ["0.2 mm", "1.2 mm"],
    "outer_radius": ["1.5 mm", "4 mm"],
    "insulator": 2.06,
}


@pytest.mark.slow
@pytest.mark.long
def test_the_optimum_beats_a_grid_of_modal_solutions(tmp_path):
    found = probefit.optimise(
        probe_case(BAND, "unknown", probe=RADII), "muscle", plot=tmp_path / "t.png"
    )
    eps = probefit.material("muscle", BAND)

    def objective(a, b):
        probe = {"inner_radius": a, "outer_radius": b, "insulator": 2.06}
        if 299792458 / (np.pi * (a + b) * 2.06**0.5) < 18e9:
            return np.inf
        tables = [{"m": {"table": list(zip(BAND, eps * k, strict=True))}} for k in (0.999, 1.001)]
        low, high = (
            probefit.solve(probe_case(BAND, "m", probe=probe, materials=t), model="modal")
            for t in tables
        )
        return np.sqrt(np.mean((2e-6 / abs(high.gamma - low.gamma)) ** 2))

    grid = [
        objective(a, b) for a in np.linspace(2e-4, 12e-4, 4) for b in np.linspace(15e-4, 30e-4, 4)
    ]
    assert found.objective <= 1.005 * min(grid) and found["unit"].tolist() == ["m", "m"]
    sizes = dict(zip(found["parameter"], found["value"], strict=True))
    assert probefit.describe(probe_case(None, 2, probe=SMA | sizes))["te11_cutoff_hz"] >= 18e9


@pytest.mark.parametrize(
    "probe, band, words",
    [(SMA, BAND, "no dimension is a range"), (RADII, 4 * BAND, "single-mode up to 72 GHz")],
)
def test_an_impossible_optimum_is_refused(probe, band, words):
    with pytest.raises(probefit.InputError, match=words):
        probefit.optimise(probe_case(band, "unknown", probe=probe), 10)
