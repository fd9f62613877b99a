"""The tasks behind the previews of a case, called without a server."""

import importlib.util
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest
from support import ROOT, parse_csv

import probefit
from campaigns.cases.fixtures.solids import step_files
from metrology.files.ledger import keep_ledger
from probefit._workbench_tasks.arguments import Arguments
from probefit._workbench_tasks.messages import Field, describe_failure
from probefit._workbench_tasks.previews import preview_tasks
from probefit._workbench_tasks.previews.assumptions import assume_values, state_assumptions
from probefit._workbench_tasks.previews.dimensions import list_dimensions
from probefit._workbench_tasks.previews.drawing import load_case_file, redraw_case
from probefit._workbench_tasks.previews.scene import scene
from probefit._workbench_tasks.previews.tolerance_tasks import tolerances

PROBE = """
frequency = "2.45 GHz"
[probe]
inner_diameter = "1.3 mm"
outer_radius = "2.05 mm"
insulator = 2.06
[[layer]]
material = "unknown"
"""
GAP = '[parameters]\ngap = ["0.1 mm", "0.5 mm"]\n'
SOLIDS = """
frequency = "10 GHz"
[waveguide]
standard = "WR-90"
[[solid]]
material = 4
shape = "prism"
outline = [["0 mm", "0 mm"], ["6 mm", "0 mm"], ["6 mm", "2 mm"], ["2 mm", "2 mm"],
           ["2 mm", "4 mm"], ["6 mm", "6 mm"], ["0 mm", "6 mm"]]
length = "1 mm"
[[solid]]
material = "metal"
shape = "cylinder"
base = ["15 mm", "0 mm", "2 mm"]
axis = "y"
radius = "1 mm"
length = "7 mm"
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Return a function that saves a case and runs a task on it."""
    monkeypatch.chdir(tmp_path)

    def run_task(task, text, **arguments):
        (tmp_path / "case.toml").write_text(text, "utf-8")
        with keep_ledger():
            return task(Arguments({"file": "case.toml", **arguments}))

    return run_task


def read_labels(drawing):
    return set(ElementTree.fromstring(drawing).itertext())


def test_a_probe_is_dimensioned_as_its_case_gives_it(run):
    view = run(redraw_case, PROBE)
    assert {"inner diameter: 1.3 mm", "outer radius: 2.05 mm"} <= read_labels(view["drawing"])
    assert "flange is infinite" in view["drawing"]
    assert view["drawing"] == probefit.draw("case.toml")
    names = [entry["name"] for entry in view["dimensions"]]
    assert sorted(names) == ["inner_diameter", "insulator", "outer_radius", "pin_length"]

    square = run(redraw_case, PROBE.replace("[[layer]]", 'flange_side = "12 mm"\n[[layer]]'))
    labels = read_labels(square["drawing"])
    assert {"The square flange, from the sample", "flange side: 12 mm"} <= labels
    names = [entry["name"] for entry in square["dimensions"]]
    assert "flange_side" in names and "flange_radius" not in names


@pytest.mark.parametrize("name", ["waveguide-slab", "solids/bead", "coax/alumina", "laminate"])
def test_a_drawing_is_narrow_enough_for_its_panel(name):
    picture = ElementTree.fromstring(probefit.draw(ROOT / "examples" / f"{name}.toml"))
    assert float(picture.get("width")) <= 530


def test_only_a_change_of_what_is_simulated_changes_the_fingerprint(run):
    fingerprint = run(redraw_case, PROBE)["fingerprint"]
    assert run(redraw_case, f'description = "mine" # new{PROBE}')["fingerprint"] == fingerprint
    assert run(redraw_case, PROBE.replace("2.06", "2.1"))["fingerprint"] != fingerprint


def test_each_assumed_value_is_stated_as_the_case_gives_it(run):
    text = PROBE.replace('"1.3 mm"', '["1 mm", "1.4 mm"]')
    run(redraw_case, text + 'thickness = "gap"\n[[layer]]\nmaterial = "metal"\n' + GAP)
    case = load_case_file("case.toml")
    sentence = state_assumptions(case, assume_values(case))
    assert "layer 1 permittivity = 10 − 2j (unknown in the case)" in sentence
    assert "inner diameter = 1.2 mm (the middle of its range)" in sentence
    assert "parameter gap = 0.3 mm" in sentence


def test_a_response_at_one_frequency_is_given_as_numbers(run):
    result = run(preview_tasks.response, PROBE)
    numbers = dict(result["numbers"])
    assert numbers["Frequency"] == "2.45 GHz" and numbers["∠Γ"].endswith("°")
    assert float(numbers["Re Γ"]) == pytest.approx(result["columns"]["gamma_re"][0], abs=1e-5)
    assert result["known"] == ["eps=10-2j"] and "10 − 2j" in result["assumptions"]


def test_the_tolerances_are_those_of_the_command_that_is_shown(run, cli):
    vary = {"insulator": "0,001", "inner_diameter": "±20 um"}
    result = run(tolerances, PROBE, vary=vary, calibrated="short,open,water", at="1 GHz; 3 GHz")
    printed = parse_csv(cli(*result["command"].split()[1:]).out)
    shown = parse_csv(result["csv"])
    assert np.allclose(shown["d_eps_real"], printed["d_eps_real"], rtol=1e-6)
    worst = 100 * np.hypot(shown["d_eps_real"], shown["d_eps_loss"]).max() / abs(10 - 2j)
    assert result["table"]["rows"][0][:3] == [
        "Inner diameter",
        "20 µm",
        f"{worst:.2g}\N{NO-BREAK SPACE}%",
    ]
    assert result["verdict"].startswith("Inner diameter matters most")
    assert "10 − 2j" in result["assumptions"]


@pytest.mark.parametrize(
    ("task", "arguments", "field"),
    [
        (tolerances, {"vary": {}}, None),
        (tolerances, {"vary": ["insulator"]}, None),
        (tolerances, {"vary": {"nothing": "1 um"}}, None),
        (tolerances, {"vary": {"insulator": ""}}, "tolerance-insulator"),
        (tolerances, {"vary": {"outer_radius": "0 um"}}, "tolerance-outer_radius"),
        (tolerances, {"vary": {"outer_radius": "1 GHz"}}, "tolerance-outer_radius"),
        (tolerances, {"calibrated": "short,open,watr"}, "calibrated"),
        (tolerances, {"calibrated": "short"}, "calibrated"),
        (tolerances, {"material": "watr"}, "material"),
        (tolerances, {"at": "soon"}, "at"),
        (tolerances, {"at": "2000 GHz"}, "at"),
        (preview_tasks.sensing, {"material": "metal"}, "material"),
        (preview_tasks.sensing, {"material": 5}, None),
        (preview_tasks.sensing, {"at": "-1 GHz"}, "at"),
        (preview_tasks.sensing, {"at": "2000 GHz"}, "at"),
    ],
)
@pytest.mark.filterwarnings("ignore:2000 GHz is above")
def test_a_mistake_is_refused_at_its_field(run, task, arguments, field):
    with pytest.raises(probefit.InputError) as refusal:
        run(task, PROBE, **{"vary": {"insulator": "0.02"}, **arguments})
    failure = describe_failure(refusal.value, [Field("at", "at", "Frequencies")])
    assert failure.get("field") == field and "--" not in failure["error"]


def test_a_dimension_that_cannot_change_is_named_by_its_label(run):
    text = 'frequency = "10 GHz"\n[waveguide]\nstandard = "WR-90"\n'
    text += '[[block]]\nmaterial = 4\nsize = ["22.86 mm", "10.16 mm", "3 mm"]\n'
    with pytest.raises(probefit.InputError, match="“Block 1 x”") as refusal:
        run(tolerances, text, vary={"x1": "10 um"})
    assert refusal.value.field == "tolerance-x1"
    assert "empty guide" in run(preview_tasks.sensing, text)["caption"]


def test_the_3d_view_has_the_surface_of_each_solid(run):
    prism, post = run(scene, SOLIDS)["solids"]
    assert post["label"] == "solid 2: metal"
    assert np.allclose(post["corners"].min(axis=1), [14, 0, 1])
    assert np.allclose(post["corners"].max(axis=1), [16, 7, 3])
    # The outline is not convex, and its notch must stay open.
    triangles = prism["corners"].T.reshape(-1, 3, 3)
    face = triangles[(triangles[..., 2] == 0).all(axis=1)]
    areas = np.linalg.norm(np.cross(face[:, 1] - face[:, 0], face[:, 2] - face[:, 0]), axis=1) / 2
    assert areas.sum() == pytest.approx(24)


def test_without_the_3d_solver_solids_are_drawn_and_the_remedy_is_given(run, monkeypatch):
    find_spec = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda name: None if name == "ngsolve" else find_spec(name)
    )
    view = run(redraw_case, SOLIDS)
    assert view["is_slow"] and "probefit[3d]" in view["solver_problem"]
    assert len(run(scene, SOLIDS)["solids"]) == 2


@pytest.mark.skipif(not importlib.util.find_spec("ngsolve"), reason="a STEP file needs NGSolve")
def test_a_step_file_is_examined_once_and_not_at_each_edit(run, tmp_path, monkeypatch):
    shutil.copy(ROOT / "examples/solids/tablet.step", tmp_path)
    text = (ROOT / "examples/solids/tablet-from-cad.toml").read_text("utf-8")
    assert run(redraw_case, text)["named_files"] == ["tablet.step"]
    monkeypatch.setattr(step_files, "run_mesher", None)
    (tablet,) = run(scene, text.replace("11.43 mm", "10 mm"))["solids"]
    assert np.allclose(tablet["corners"].max(axis=1), [14.5, 9.58, 3], atol=0.05)


def test_the_field_and_the_tolerances_warn_of_a_square_flange_s_resonance(run):
    text = PROBE.replace("[[layer]]", 'flange_side = "12.7 mm"\n[[layer]]').replace("2.45", "9")
    text += 'thickness = "0.3 mm"\n[[layer]]\nmaterial = "metal"\n'
    text = text.replace('"unknown"', "10")
    for task in preview_tasks.field, tolerances:
        with pytest.warns(UserWarning, match="resonance of the square flange"):
            run(task, text, vary={"thickness1": "1 um"})


@pytest.mark.parametrize("standards", ["short open water", "short, open water", "short;open;water"])
def test_standards_without_commas_are_refused_with_a_request_for_them(run, standards):
    with pytest.raises(probefit.InputError, match="with commas"):
        run(tolerances, PROBE, vary={"insulator": "0.01"}, calibrated=standards)


def test_a_permeability_is_listed_with_its_own_symbol(run):
    text = 'frequency = "1 GHz"\n[line]\nstandard = "7 mm"\n'
    text += '[[ring]]\nmaterial = 12\npermeability = "3-2j"\nlength = "4 mm"\n'
    values = {entry["name"]: entry["value"] for entry in run(redraw_case, text)["dimensions"]}
    assert values["mu1"] == "μ = 3 − 2j"


def test_a_tube_is_offered_only_the_position_that_its_rods_share(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def list_names(text):
        (tmp_path / "case.toml").write_text(text, "utf-8")
        return [entry["name"] for entry in list_dimensions(load_case_file("case.toml"))]

    guide = 'frequency = "10 GHz"\n[waveguide]\nstandard = "WR-90"\n'
    guide += '[parameters]\nposition_of_tube = "8 mm"\n'
    rod = '[[rod]]\nmaterial = 4\nradius = "2 mm"\nposition = "position_of_tube"\n'
    assert "position1" in list_names(guide + rod)
    names = list_names(guide + rod + rod.replace("2 mm", "1 mm"))
    assert [name for name in names if "position" in name] == ["position_of_tube"]
