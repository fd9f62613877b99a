"""The tasks behind the workbench's editor of a case, without a browser."""

import random
import tomllib
from pathlib import Path

import pytest
from support import ROOT

from campaigns.cases.case import build_case
from campaigns.cases.case_file import read_case
from metrology.base.errors import InputError
from probefit._workbench_tasks.arguments import Arguments
from probefit._workbench_tasks.design import case_tasks
from probefit._workbench_tasks.design.case_edits import apply_change
from probefit._workbench_tasks.design.case_form import build_form
from probefit._workbench_tasks.design.case_text import CaseText
from probefit._workbench_tasks.design.problem_places import describe_problem

PROBE = """\
# My probe
frequency = { from = "1 GHz", to = "5 GHz", points = 11 }

[probe]
inner_radius = "0.65 mm"   # from the drawing
outer_radius = "2.05 mm"
insulator = "PTFE"

# The sheet
[[layer]]  # first
material = 4.4
thickness = "0.3 mm + 50 um"

# The bath
[[layer]]
material = "water"
"""
# A case in TOML's other spellings.
UNUSUAL = """\
Frequency.From = "1 GHz"
Frequency.To = "5 GHz"
Probe = { Inner_Radius = "0.65 mm", outer_radius = "2.05 mm", insulator = 2.06 }
description = '''a [ # "
b'''
[[Layer]]
Thickness = { From = "0.1 mm", to = "500 um" }  # kept
[Layer.Material]
eps_real = [
  2,  # low
  20,
]
[design]
points = 8
[[Layer]]
material = "metal"
"""
GUIDE = '[waveguide]\nstandard = "WR-90"\n'
BLOCK = GUIDE + '[[block]]\nmaterial = 2\nsize = ["5 mm", "6 mm", "7 mm"]\n'
ROD = GUIDE + '[[rod]]\nmaterial = 2\nradius = "1 mm"\n'
RING = '[line]\nstandard = "7 mm"\n[[ring]]\nmaterial = 2\nlength = "1 mm"\n'
SPHERE = (ROOT / "examples/solids/bead.toml").read_text("utf-8")
PRISM = (ROOT / "examples/solids/wedge-of-air.toml").read_text("utf-8")
BODY = (ROOT / "examples/stepped-flange.toml").read_text("utf-8")
VESSEL = PROBE + '[vessel]\nradius = "15 mm"\ndepth = "15 mm"\n'
TABLE = PROBE + '[surrogate.Fast]\nkind = "auto"\n[materials.gel]\neps_inf = 5\n'
CASE_FILES = [
    path
    for folder in ("examples", "campaigns/shipped", "probefit/_workbench_tasks/design/examples")
    for path in sorted((ROOT / folder).rglob("*.toml"))
]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def to_place(path):
    return [int(key) if key.isdigit() else key for key in path.split(".")]


def change(text, action, path, *values, **others):
    return apply_change(
        text, {"action": action, "place": to_place(path), "values": values, **others}
    )


def run(task, **arguments):
    return getattr(case_tasks, task)(Arguments(arguments))


def list_fields(text):
    return [field for group in build_form(text)["groups"] for field in group["fields"]]


def list_leaves(value, place=()):
    if not isinstance(value, dict | list):
        return [list(place)]
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return [leaf for key, item in items for leaf in list_leaves(item, (*place, key))]


def find_problem(text, changed=None):
    Path("case.toml").write_text(text, "utf-8")
    try:
        build_case(*read_case("case.toml"), thickness="unknown")
    except InputError as error:
        message = str(error).removeprefix("case.toml: ")
        return describe_problem(message, build_form(text), changed)
    return None


@pytest.mark.parametrize(
    "path, typed, old, new",
    [
        ("probe.inner_radius", "0.7", '"0.65 mm"', '"0.7 mm"'),
        ("probe.inner_radius", "0,5 um", '"0.65 mm"', '"0.5 um"'),
        ("probe.inner_radius", "1,000 um", '"0.65 mm"', '"1,000 um"'),
        ("layer.0.material", "2,5", "4.4", "2.5"),
        ("layer.0.material", "1e1", "4.4", "1e1"),
        ("layer.0.material", "3.", "4.4", "3.0"),
        ("layer.0.material", 'a"\\#', "4.4", r'"a\"\\#"'),
        ("frequency.from", "500 MHz", '"1 GHz"', '"500 MHz"'),
    ],
)
def test_typing_changes_one_value_and_nothing_else(path, typed, old, new):
    assert change(PROBE, "set", path, typed) == PROBE.replace(old, new)


def test_one_end_of_a_range_leaves_the_other_alone_in_any_spelling():
    text = change(UNUSUAL, "set", "layer.0.thickness.from", "0.2")
    text = change(text, "set", "layer.0.material.eps_real.1", "30")
    assert text == UNUSUAL.replace("0.1 mm", "0.2 mm").replace("20,", "30,")


@pytest.mark.parametrize("text", [PROBE, BLOCK, ROD, RING, SPHERE, BODY])
def test_two_presses_of_range_leave_the_file_as_it_was(text):
    for field in list_fields(text):
        if field.get("can_be_range") and field["inputs"][0]["text"]:
            toggle = {"action": "toggle", "place": field["place"]}
            ranged = apply_change(text, toggle)
            assert isinstance(CaseText(ranged).get(field["place"]), list | dict)
            assert apply_change(ranged, toggle) == text


def test_a_value_and_its_range_come_back_after_edits_and_moves():
    text = change(PROBE, "toggle", "layer.1.material")
    text = change(text, "set", "layer.1.material.eps_real.0", "7")
    text = change(change(text, "move", "layer.1", to=0), "toggle", "layer.0.material")
    assert CaseText(text).get(["layer", 0, "material"]) == "water"
    assert "material = { eps_real = [7, 80]" in change(text, "toggle", "layer.0.material")


@pytest.mark.parametrize(
    "radius, diameter",
    [("0.65 mm", "1.3 mm"), ("50 um", "100 um"), ("a + 1 mm", "(a + 1 mm)*2"), ("unknown",) * 2],
)
def test_a_radius_becomes_a_diameter_on_its_own_line(radius, diameter):
    text = PROBE.replace("0.65 mm", radius)
    changed = change(text, "choose", "probe.inner_key", "inner_diameter")
    assert changed == text.replace(f'inner_radius = "{radius}"', f'inner_diameter = "{diameter}"')
    assert change(changed, "choose", "probe.inner_key", "inner_radius") == text


def test_comments_within_a_list_are_kept():
    text = 'frequency = [\n  # X band\n  "9 GHz",  # low\n  "10 GHz",\n]\n' + ROD
    assert change(text, "set", "frequency", "8 GHz; 10 GHz") == text.replace("9 GHz", "8 GHz")
    comments = '# X band\n# "9 GHz",  # low\n'
    assert change(text, "set", "frequency", "8 GHz") == f'{comments}frequency = "8 GHz"\n{ROD}'
    assert change(text, "choose", "frequency.given_as", "sweep").count(comments) == 1
    assert "#" not in change(UNUSUAL, "set", "description", "a").split("[[Layer]]")[0]


def test_parts_move_with_their_comments_and_are_inserted_where_asked():
    moved = change(PROBE, "move", "layer.0", to=1)
    assert '# The bath\n[[layer]]\nmaterial = "water"\n\n# The sheet\n[[layer]]  # first' in moved
    assert change(moved, "move", "layer.1", to=0) == PROBE
    for index in 0, 1:
        added = change(PROBE, "add", f"layer.{index}")
        assert tomllib.loads(added)["layer"][index]["material"] == "air"
        assert change(added, "remove", f"layer.{index}") == PROBE
    additions = build_form(change(ROD, "remove", "rod.0"))["additions"]
    assert "Add a rod" in [addition["label"] for addition in additions]


@pytest.mark.parametrize(
    "text, steps",
    [
        (PROBE, "add layer.2, add layer.0, add vessel, add surrogate, add surrogate"),
        (PROBE, "choose probe.flange_shape round, choose probe.flange_shape square"),
        (BODY, "choose probe.flange_shape square, remove body.0, choose probe.flange_shape"),
        (PROBE, "choose probe.cable RG-405, choose probe.cable, choose frequency.given_as list"),
        (UNUSUAL, "choose probe.inner_key inner_diameter, toggle layer.0.material, add layer.0"),
        (UNUSUAL, "choose frequency.given_as list, choose frequency.given_as sweep"),
        (UNUSUAL, "choose probe.flange_shape square, set frequency.points 5"),
        (PROBE.replace("ins", 'inner_diameter = "1 mm"\nins'), "set probe.inner_radius"),
        (BLOCK, "add block.0, add block.2, choose waveguide.standard, toggle block.0.size.1"),
        (ROD, "add rod.0, add rod.1, add rod.3, choose waveguide.standard WR-62"),
        (RING, "add ring.0, choose line.standard, move ring.1"),
        (SPHERE, "choose solid.0.shape prism, add solid.0.outline.3, remove solid.0.outline.3"),
        (SPHERE, "choose solid.0.shape cylinder, add solid.1, choose solid.0.shape sphere"),
    ],
)
def test_each_button_leaves_a_valid_case(folder, text, steps):
    for step in steps.split(", "):
        text = change(text, *step.split())
        assert find_problem(text) is None, step


def test_every_value_of_every_example_is_in_the_form():
    for text in [UNUSUAL, TABLE + "typo = 1\n", *(path.read_text("utf-8") for path in CASE_FILES)]:
        case = CaseText(text)
        inputs = [each for field in list_fields(text) for each in field["inputs"]]
        places = [each["place"] for each in inputs if each["text"]]
        for leaf in list_leaves(case.content):
            assert any(leaf[: len(place)] == place != ["frequency"] for place in places), leaf
        described = change(text, "set", "temperature", "20")
        assert change(described, "set", "temperature", "") == text


@pytest.mark.parametrize(
    "text, path, typed",
    [
        *((PROBE, f"frequency.{key}", "-3") for key in ("from", "to", "points", "spacing")),
        *((PROBE, key, "-300") for key in ("tolerance", "temperature", "conductivity", "solver")),
        *((PROBE, f"probe.{key}", "x") for key in ("pin_length", "pin_tip", "behind", "cable")),
        *((PROBE, f"probe.{key}", "") for key in ("inner_radius", "outer_radius", "insulator")),
        *((PROBE, f"layer.0.{key}", "wet") for key in ("material", "in_plane", "permeability")),
        *((PROBE, f"layer.0.{key}", "") for key in ("material", "thickness")),
        (PROBE, "frequency.to", ""),
        (PROBE, "conductivity", "5"),
        (PROBE, "probe.outer_radius", "0.4"),
        (PROBE, "probe.inner_radius", "4"),
        (PROBE, "probe.flange_diameter", "3"),
        (PROBE, "probe.flange_side", "3"),
        (PROBE, "probe.insulator", "water"),
        (PROBE, "probe.feed_depth", "1"),
        (PROBE, "probe.radios", "1"),
        (PROBE, "layer.0.material", "metal"),
        (PROBE, "layer.1.material", "4+2j"),
        (PROBE, "layer.1.thickness", "1"),
        (PROBE, "layer.1.radius", "9"),
        (PROBE, "layer.0.radius", "-1"),
        (PROBE, "parameters.gap", "unknown"),
        (PROBE, "parameters.gap", "x"),
        (UNUSUAL, "layer.0.thickness.to", "-1"),
        (UNUSUAL, "layer.0.thickness.from", ""),
        (UNUSUAL, "layer.0.material.eps_real.1", "x"),
        (UNUSUAL, "layer.0.material.eps_loss.0", "x"),
        (UNUSUAL, "design.points", "0"),
        (VESSEL, "vessel.radius", "1"),
        (VESSEL, "vessel.immersion", "1"),
        (VESSEL, "vessel.depth", ""),
        (TABLE, "surrogate.Fast.tolerance", "7"),
        (TABLE, "surrogate.Fast.degrees", "[1, 2]"),
        (TABLE, "materials.gel.conductivity", "-1"),
        (BODY, "body.0.outline.2.1", "x"),
        (BODY, "body.0.material", "wet"),
        (BLOCK, "waveguide.standard", "WR-1"),
        (BLOCK, "waveguide.short", "-1"),
        (BLOCK, "block.0.size.0", "60"),
        (BLOCK, "block.0.size.1", "60"),
        (BLOCK, "block.0.size.2", ""),
        (BLOCK, "block.0.material", "metal"),
        (ROD, "rod.0.radius", "60"),
        (ROD, "rod.0.position", "60"),
        (ROD, "rod.0.permeability", "wet"),
        (RING, "ring.0.outer_radius", "60"),
        (RING, "ring.0.inner_radius", "0.1"),
        (RING, "ring.0.length", "0"),
        (SPHERE, "solid.0.centre.1", "x"),
        (SPHERE, "solid.0.centre.1", "60"),
        (SPHERE, "solid.0.radius", ""),
        (SPHERE, "solid.0.length", "1"),
        (PRISM, "solid.0.outline.1.0", ""),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_a_problem_is_placed_at_the_field_that_was_made_wrong(folder, text, path, typed):
    problem = find_problem(change(text, "set", path, typed), to_place(path))
    assert problem["place"] == to_place(path), problem["text"]


@pytest.mark.parametrize("seed", range(4))
def test_random_edits_change_only_their_own_value(seed):
    generator = random.Random(seed)
    text = [PROBE, UNUSUAL, BLOCK, PRISM][seed]
    for _ in range(40):
        form = build_form(text)
        field = generator.choice(list_fields(text))
        before = CaseText(text)
        roll = generator.random()
        if roll < 0.15:
            addition = generator.choice([each for each in form["additions"] if "positions" in each])
            index = generator.randrange(len(addition["positions"]))
            text = change(text, "add", f"{addition['name']}.{index}")
        elif field["kind"] == "choice":
            option = generator.choice(field["options"])[0]
            given = {"action": field["action"], "place": field["place"], "values": [option]}
            text = apply_change(text, given)
        elif roll < 0.5 and field.get("can_be_range"):
            toggle = {"action": "toggle", "place": field["place"]}
            text = apply_change(text, toggle)
            if None not in (before.get(field["place"]), CaseText(text).get(field["place"])):
                assert CaseText(apply_change(text, toggle)).content == before.content
        elif field["inputs"]:
            place = generator.choice(field["inputs"])["place"]
            typed = generator.choice(["3 um", "a # b", "", "[", "1 mm + 2 mm", "'"])
            text = apply_change(text, {"action": "set", "place": place, "values": [typed]})
            after = CaseText(text)
            assert (after.get(place) or "") == typed
            for leaf in list_leaves(before.content):
                if leaf[: len(place)] != place and before.get(leaf) != "":
                    assert after.get(leaf) == before.get(leaf)


def test_a_block_that_is_too_large_for_its_guide_is_blamed_on_its_size(folder):
    problem = find_problem(change(BLOCK, "set", "waveguide.standard", "WR-28"))
    assert problem["place"] == ["block", 0, "size", 1]


def test_a_remedy_names_the_controls_of_the_form(folder):
    problem = find_problem(change(PROBE, "remove", "layer.1"))
    assert "clear this field, or press “Add a layer”" in problem["short_text"]
    problem = find_problem(change(RING, "remove", "ring.0"))
    assert problem["short_text"] == "there is no ring; press “Add a ring”"
    assert find_problem(change(ROD, "set", "rod.0.radius", ""))["short_text"] == "Enter a value."


def test_a_save_is_refused_if_the_file_has_changed_and_nothing_is_lost(folder):
    path = folder / "CASE.TOML"
    path.write_bytes(PROBE.replace("\n", "\r\n").encode())
    mine = PROBE.replace("water", "ethanol")
    assert run("edit_case", file=path.name, base=PROBE, text=mine)["text"] == mine
    assert path.read_bytes() == mine.replace("\n", "\r\n").encode()
    assert run("edit_case", file=path.name, base=PROBE, text="#") == {"is_conflict": True}
    run("edit_case", file=path.name, base=PROBE, text="#", overwrite=True)
    assert [each.read_text("utf-8") for each in sorted(folder.iterdir())] == ["#", PROBE, mine]


def test_a_case_is_renamed_duplicated_and_deleted_within_its_folder(folder):
    (folder / "cases").mkdir()
    (folder / "cases/a.toml").write_text("# a", "utf-8")
    assert run("duplicate_case", file="cases/a.toml", name="b.toml")["file"] == "cases/b.toml"
    for name in "b", "../c", "", ".hidden", "c:d":
        for task in "rename_case", "duplicate_case":
            with pytest.raises(InputError, match="name"):
                run(task, file="cases/a.toml", name=name)
    assert run("rename_case", file="cases/a.toml", name="gel 2")["file"] == "cases/gel 2.toml"
    assert run("delete_case", file="cases/b.toml") == {"backup": "cases/b.toml.bak"}
    assert sorted(each.name for each in (folder / "cases").iterdir()) == [
        "b.toml.bak",
        "gel 2.toml",
    ]


def test_an_empty_coordinate_of_a_move_is_zero():
    def set_move(text, axis, value):
        place = ["solid", 0, "move", axis]
        return apply_change(text, {"action": "set", "place": place, "values": [value]})

    unmoved = GUIDE + '[[solid]]\nmaterial = 2\nshape = "step"\nfile = "part.step"\n'
    moved = set_move(unmoved, 1, "5")
    assert tomllib.loads(moved)["solid"][0]["move"] == ["0 mm", "5 mm", "0 mm"]
    assert set_move(set_move(moved, 0, "3"), 0, "") == moved
    assert set_move(moved, 1, "") == unmoved


@pytest.mark.parametrize("typed", ["1,2,3", "1 2 3 GHz"])
def test_a_list_with_another_separator_asks_for_semicolons(folder, typed):
    text = apply_change(PROBE, {"action": "set", "place": ["frequency"], "values": [typed]})
    assert "semicolons" in find_problem(text)["short_text"]
