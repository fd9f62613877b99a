"""Solids in a waveguide, from the case file to the results. All the sweeps are simulated."""

import hashlib
import importlib.util
import json
import os
import re
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from support import ROOT

import probefit
from campaigns.cases.case import load_case
from campaigns.running.table_audit import case_for_table
from campaigns.running.table_file import read_table
from fem.probe.polygons import signed_area
from fem.solids import elements, isolation
from fitted.regeneration import plan_regeneration
from metrology.base.notices import withhold_notices

EXAMPLES = ROOT / "examples" / "solids"
STEP = (EXAMPLES / "tablet.step").read_text("utf-8")
MIDDLE = ["11.43 mm", "5.08 mm", "0 mm"]
BEAD = {"material": "4-0.4j", "shape": "sphere", "centre": MIDDLE, "radius": "3 mm"}
TABLET = {
    "material": "4.4-0.1j",
    "shape": "cylinder",
    "base": MIDDLE,
    "axis": "z",
    "radius": "4.5 mm",
    "length": "3 mm",
}
needs_ngsolve = pytest.mark.skipif(not importlib.util.find_spec("ngsolve"), reason="no NGSolve")


def slow(test):
    return pytest.mark.slow(needs_ngsolve(test))


def case_of(*solids, short=None, **keys):
    guide = {"standard": "WR-90"} | ({"short": short} if short else {})
    return {"frequency": "9 GHz", "tolerance": 1e-2, "waveguide": guide, "solid": [*solids]} | keys


def prism(*corners):
    outline = [[f"{x} mm" for x in corner] for corner in corners]
    return {"material": 2, "shape": "prism", "outline": outline, "length": "3 mm"}


def part(folder, text=STEP, **keys):
    (folder / "part.step").write_text(text, "utf-8")
    file = str(folder / "part.step")
    return {"material": "4.4-0.1j", "shape": "step", "file": file, "move": MIDDLE} | keys


def in_unit(unit, radius, length):
    """The tablet's file, with another declared unit and other numbers."""
    text = re.sub(r"(?<=[(,])(-?)4\.5(?=[,)])", rf"\g<1>{radius:.12E}", STEP)
    text = re.sub(r"(?<=[(,])(-?)3\.(?=[,)])", rf"\g<1>{length:.12E}", text)
    millimetre = "( LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.MILLI.,.METRE.) );"
    inch = (
        "( CONVERSION_BASED_UNIT('INCH',#900) LENGTH_UNIT() NAMED_UNIT(#902) );\n"
        f"#900 = LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(25.4),#901);\n#901 = {millimetre}\n"
        "#902 = DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.);"
    )
    units = {"mm": millimetre, "m": millimetre.replace(".MILLI.", "$"), "inch": inch}
    return text.replace(millimetre, units[unit])


@pytest.fixture
def without_ngsolve(monkeypatch):
    monkeypatch.setitem(sys.modules, "ngsolve", None)


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (case_of(BEAD | {"radius": "6 mm"}), "solid 1 is outside the guide: it spans y = -0.92"),
        (case_of(BEAD | {"radius": ["1 mm", "6 mm"]}), "at radius = 6 mm: solid 1 is outside"),
        (case_of(TABLET | {"axis": "x", "length": "12 mm"}), "x = 11.43 to 23.43 mm"),
        (case_of(BEAD | {"length": "1 mm"}), "length does not go with this shape"),
        (case_of({"material": 2, "shape": "sphere", "radius": "1 mm"}), "centre is missing"),
        (case_of(BEAD | {"centre": MIDDLE[:2]}), "centre takes three lengths"),
        (case_of(BEAD | {"shape": "cone"}), "sphere"),
        (case_of(BEAD | {"material": "metal", "permeability": 2}), "remove its permeability"),
        (case_of(prism((0, 0), (5, 5), (5, 0), (0, 5))), "crosses itself"),
        (case_of(prism((0, 0), (1, 1), (2, 2))), "no area"),
        (case_of(prism((0, 0), (1, 1))), "3 to"),
        (case_of(prism((0, 0, 0), (1, 1, 0), (1, 0, 0))), "two lengths"),
        (case_of(BEAD, rod=[{"material": 2, "radius": "1 mm"}]), "rod does not go with"),
        (case_of(BEAD, block=[{"material": 2, "size": ["1 mm"] * 3}]), "block does not go with"),
        (case_of({"material": 2, "shape": "step", "file": "absent.step"}), "no such file"),
    ],
)
def test_a_mistake_is_named(case, message, without_ngsolve):
    with pytest.raises(probefit.InputError, match=message):
        load_case(case)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("solid part\nendsolid", "not a STEP file"),
        (STEP[:2000], "cut short"),
        (STEP + " " * 5_000_000, "limit"),
    ],
    ids=["empty", "STL", "short", "large"],
)
def test_a_file_that_is_no_part_is_refused_without_the_mesher(
    text, message, tmp_path, without_ngsolve
):
    with pytest.raises(probefit.InputError, match=message):
        load_case(case_of(part(tmp_path, text)))


def test_plain_shapes_are_drawn_without_the_mesher(without_ngsolve):
    post = TABLET | {"material": "metal", "axis": "y", "radius": "r", "base": [0.005, 0, 0.01]}
    wedge = prism((0, 0), (9, 0), (9, 4), (0, 0))
    case = case_of(BEAD, post, wedge, short="2 mm", parameters={"r": ["1 mm", "2 mm"]})
    text = " ".join(ElementTree.fromstring(probefit.draw(case)).itertext())
    for label in (
        "From the side",
        "2 radius: r = 1–2 mm",
        "3 height: 4 mm",
        "2 z: 10 mm",
        "short: 2",
    ):
        assert label in text
    assert load_case(case).fixture.meshing_axes == ["r"]


def test_without_the_extra_each_command_gives_one_message(cli, tmp_path, without_ngsolve):
    tablet = (EXAMPLES / "tablet.toml").read_text("utf-8")
    (tmp_path / "unknown.toml").write_text(tablet.replace('"4.4-0.1j"', '"unknown"'), "utf-8")
    (tmp_path / "range.toml").write_text(
        tablet.replace('"4.4-0.1j"', "{ eps_real = [2, 3] }"), "utf-8"
    )
    rows = (f"{9 + i / 10} -0.34 -0.28 0.58 -0.67 0.58 -0.67 -0.34 -0.28\n" for i in range(9))
    (tmp_path / "sweep.s2p").write_text("# GHz S RI R 50\n" + "".join(rows), "utf-8")
    for command in (
        ["solve", EXAMPLES / "tablet.toml"],
        ["check-nrw", EXAMPLES / "tablet.toml"],
        ["draw", EXAMPLES / "tablet-from-cad.toml", "-o", "part.svg"],
        ["invert", "unknown.toml", "sweep.s2p"],
        ["identify", "unknown.toml", "sweep.s2p"],
        ["run", "range.toml", "-o", "results"],
    ):
        finished = cli(*command)
        assert finished.status == 2 and not finished.out, command
        (line,) = finished.err.splitlines()
        assert line.endswith('pip install "probefit[3d]"')
    assert not (tmp_path / "results").exists()


@needs_ngsolve
@pytest.mark.parametrize(
    ("fault", "message"),
    [("os._exit(139)", "mesher crashed"), ("time.sleep(60)", "did not finish within 0.5 s")],
)
def test_a_mesher_that_crashes_or_hangs_gives_one_message(
    fault, message, cli, tmp_path, monkeypatch
):
    (tmp_path / "faulty").mkdir()
    (tmp_path / "faulty" / "ngsolve.py").write_text(f"import os, time\n{fault}\n", "utf-8")
    monkeypatch.syspath_prepend(tmp_path / "faulty")
    if "sleep" in fault:
        monkeypatch.setattr(isolation, "MAX_SECONDS", 0.5)
    finished = cli("solve", EXAMPLES / "bead.toml", "-o", "bead.s2p")
    (line,) = finished.err.splitlines()
    assert finished.status == 2 and message in line and not (tmp_path / "bead.s2p").exists()


@slow
def test_a_mesh_over_the_memory_limit_gives_one_message(cli, tmp_path):
    dense = (EXAMPLES / "bead.toml").read_text("utf-8").replace("9.8-0.01j", "1e5")
    (tmp_path / "dense.toml").write_text(dense, "utf-8")
    finished = cli("solve", "dense.toml")
    (line,) = finished.err.splitlines()
    assert finished.status == 2 and f"the limit is {elements.MAX_BYTES / 1e9:g} GB" in line


@slow
def test_a_solid_that_later_ones_cover_is_refused():
    with pytest.raises(probefit.InputError, match="nothing is left of solid 1"):
        probefit.solve(case_of(BEAD, BEAD | {"radius": "4 mm", "material": 2}))


@slow
@pytest.mark.parametrize(("unit", "millimetres"), [("inch", 25.4), ("m", 1000)])
def test_the_unit_that_a_file_declares_is_used(unit, millimetres, tmp_path):
    text = in_unit(unit, 4.5 / millimetres, 3 / millimetres)
    box = load_case(case_of(part(tmp_path, text))).fixture.geometry.find_box()
    assert 1e3 * box == pytest.approx(np.array([[6.93, 0.58, 0], [15.93, 9.58, 3]]), abs=1e-6)


@slow
@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (in_unit("m", 4.5, 3), {}, "1000 times smaller"),
        (in_unit("inch", 4.5, 3), {}, "25.4 times smaller"),
        (in_unit("mm", 4.5e-3, 3e-3), {}, "1000 times too small"),
        (in_unit("mm", 4.5 / 25.4, 3 / 25.4), {}, "25.4 times too small"),
        (STEP, {"move": [0, 0, 0]}, "outside the guide: it spans x = -4.5 to 4.5 mm"),
        (re.sub(r"(CLOSED_SHELL\('',\(#\d+),#\d+", r"\1", STEP), {}, "open surfaces"),
        ("ISO-10303-21;\nHEADER;\nENDSEC;\nDATA;\nENDSEC;\nEND-ISO-10303-21;", {}, "no shape"),
    ],
    ids=["metres", "inches", "tiny", "small", "outside", "open", "blank"],
)
def test_a_wrong_part_is_refused_before_any_solve(text, keys, message, tmp_path):
    with pytest.raises(probefit.InputError, match=message):
        load_case(case_of(part(tmp_path, text, **keys)))


@slow
def test_a_step_file_gives_the_cylinder(tmp_path):
    from_file = case_of(part(tmp_path))
    assert abs(probefit.solve(from_file).s - probefit.solve(case_of(TABLET)).s).max() < 1e-3
    silhouette = load_case(from_file).fixture.views({"f": np.ones(1)})[0].parts[-1].outline
    # It winds twice around the disc, once for each face.
    assert signed_area(silhouette) == pytest.approx(2 * np.pi * 4.5e-3**2, rel=0.02)


def integrate_over_cells(field, values):
    """Split each hexahedron into six tetrahedra around its diagonal."""
    total = 0.0
    for second, third in [(1, 2), (2, 3), (3, 7), (7, 4), (4, 5), (5, 1)]:
        corners = field.cells[:, [0, second, third, 6]]
        edges = field.points[corners[:, 1:]] - field.points[corners[:, :1]]
        total += np.linalg.det(edges) @ values[corners].mean(axis=1) / 6
    return total


@slow
@pytest.mark.parametrize("short", [None, "4 mm"])
def test_the_exported_field_absorbs_the_missing_power_and_is_continuous(short):
    bar = prism((8.43, 0), (14.43, 0), (14.43, 10.16), (8.43, 10.16)) | {"start": "-1.5 mm"}
    magnetic = {"material": "2-0.4j", "permeability": "1.5-0.3j"}
    solution = probefit.solve(case_of(bar | magnetic, short=short))
    field = solution.field(9e9)
    outgoing = np.ravel(solution.s)[:2]
    assert integrate_over_cells(field, field.absorbed) == pytest.approx(
        1 - np.sum(abs(outgoing) ** 2), rel=0.03
    )
    # A wrong sign in a mirror image would make the field jump across that plane.
    for axis, position in enumerate([11.43e-3, 5.08e-3, 0.0][: 2 if short else 3]):
        is_on_plane = (abs(field.points[:, axis] - position) < 1e-7) & (field.eps == 1)
        side = np.sign(field.points[is_on_plane, axis] - position)
        for vectors in field.E[is_on_plane], field.H[is_on_plane]:
            assert abs(side @ vectors).max() < 0.03 * abs(vectors).sum()


@slow
def test_the_picture_of_an_empty_guide_is_the_incident_mode():
    post = {"material": 1, "axis": "y", "base": ["11.43 mm", 0, 0], "length": "10.16 mm"}
    fixture = load_case(case_of(TABLET | post)).fixture
    picture = fixture.field({"f": np.array([9e9])}, "y=7mm")
    expected = np.sin(np.pi * picture.lines[1] / 22.86e-3)[:, None]
    assert abs(picture.strength - expected).max() < 0.02
    radii = np.linalg.norm(np.vstack(picture.outlines) - [0, 11.43e-3], axis=1)
    assert radii == pytest.approx(4.5e-3, rel=0.03)


@slow
def test_invert_finds_the_tablet_where_nrw_does_not():
    band = {"from": "8.9 GHz", "to": "9.1 GHz", "points": 5}
    sweep = probefit.solve(case_of(TABLET, frequency=band))
    search = {"material": {"eps_real": [4, 5], "loss_tangent": [0, 0.05]}}
    unknown = case_of(TABLET | {"material": "unknown"}, search=search)
    assert abs(probefit.invert(unknown, sweep).eps / (4.4 - 0.1j) - 1).max() < 3e-3
    assert abs(probefit.nrw(sweep, guide="WR-90", length=3e-3).eps / (4.4 - 0.1j) - 1).min() > 0.4


@slow
@pytest.mark.long
def test_a_table_keeps_its_part_and_notices_a_change(cli, tmp_path, monkeypatch):
    (tmp_path / "case").mkdir()
    shutil.copy(EXAMPLES / "tablet.step", tmp_path / "case")
    text = (EXAMPLES / "tablet-from-cad.toml").read_text("utf-8")
    text = re.sub("frequency = .*", 'frequency = "9 GHz"\ntolerance = 1e-2', text)
    (tmp_path / "case" / "known.toml").write_text(text.replace("4.4-0.1j", "2.5-0.05j"), "utf-8")
    text = text.replace('"4.4-0.1j"', "{ eps_real = [2, 3], loss_tangent = [0, 0.05] }")
    text += '[design]\npoints = 64\n[surrogate.part]\nkind = "reduced"\ntolerance = 1e-2\n'
    (tmp_path / "case" / "range.toml").write_text(text, "utf-8")
    assert cli("run", "case/range.toml", "-o", "results").status == 0
    assert cli("solve", "case/known.toml", "-o", "known.s2p").status == 0
    stored = json.loads((tmp_path / "results" / "part.json").read_text("utf-8"))["case"]["solid"][0]
    assert (
        stored["stored"]["sha256"] == hashlib.sha256(stored["stored"]["text"].encode()).hexdigest()
    )

    (tmp_path / "case" / "tablet.step").write_text(in_unit("mm", 4, 3), "utf-8")
    assert "changed campaign" in cli("run", "case/range.toml", "-o", "results").err
    monkeypatch.setitem(sys.modules, "ngsolve", None)
    table = read_table("results/part.json")
    with withhold_notices() as notices:
        cases = case_for_table(table, None), plan_regeneration(table, "again", {})
    assert ["has changed since" in str(notice) for notice in notices] == [True, True]
    assert all(case.fixture.solids[0].shape.content.decode() == STEP for case in cases)
    assert probefit.invert("results/part.json", "known.s2p").eps == pytest.approx(
        [2.5 - 0.05j], rel=0.01
    )


def test_only_the_mesher_imports_ngsolve():
    code = (
        "import sys, probefit, fem.solids.field; probefit.draw(sys.argv[1]);"
        "assert not {'ngsolve', 'netgen'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, os.fspath(EXAMPLES / "bead.toml")], check=True)
