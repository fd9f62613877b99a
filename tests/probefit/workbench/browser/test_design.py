"""The editor of a case: what is saved is what was typed, and what is shown is what is saved."""

import random
import re
import tomllib

import pytest
from support import ROOT
from support.workbench import look, opened

pytestmark = pytest.mark.browser
expect = pytest.importorskip("playwright.sync_api").expect

SHEET = """\
# A sheet in a bath
frequency = { from = "500 MHz", to = "5 GHz", points = 11 }

[probe]
inner_radius = "0.65 mm"  # from the drawing
outer_radius = "2.05 mm"
insulator = "PTFE"

[[layer]]
material = 4.4
thickness = "0.3 mm"  # by micrometer

[[layer]]
material = "air"
thickness = ["0.1 mm", "500 um"]

[[layer]]
material = "water"
"""
# The place of each input, with the text that it shows and the unit that is visible beside it.
READ_FORM = """() => [...document.querySelectorAll("#form [data-input]")].map((control) => {
  const unit = control.querySelector("select");
  const text = (control.querySelector("input") || control).value;
  const hasUnit = text && unit && getComputedStyle(unit).display !== "none";
  return [JSON.parse(control.dataset.input), hasUnit ? `${text} ${unit.value}` : text];
})"""


@pytest.fixture(autouse=True)
def without_solving(page):
    """The previews have tests of their own, and would only take time from the editor."""
    page.context.route("**/plotly.min.js", lambda route: route.fulfill(body=""))

    def hold_back(route):
        is_editor_task = re.search(r"/tasks/(catalogue|\w+_case)$", route.request.url)
        if is_editor_task:
            route.fallback()
        else:
            route.fulfill(json={"state": "cancelled"})

    page.context.route("**/tasks/*", hold_back)


def open_case(page, server, text=SHEET, name="sheet.toml"):
    path = server.folder / name
    path.write_text(text, "utf-8")
    opened(page, server, "design")
    page.locator("#case-file").select_option(name)
    expect(page.locator("#editor")).to_be_visible()
    return path


def saved(page, path):
    expect(page.locator("#save-state")).to_have_text("Saved")
    return path.read_text("utf-8")


def field(page, name):
    return page.locator(f"#field-{name}")


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def retype(page, name, text):
    field(page, name).click()
    page.keyboard.press("Control+A")
    page.keyboard.type(text)


def list_materials(text):
    return [layer["material"] for layer in tomllib.loads(text)["layer"]]


def test_a_number_has_the_unit_that_is_shown(page, server):
    path = open_case(page, server)
    field(page, "layer-0-thickness").click()
    page.keyboard.press("End")
    for _ in "0.3":
        page.keyboard.press("Backspace")
        saved(page, path)
    page.keyboard.type("0,5")
    expected = SHEET.replace("0.3 mm", "0.5 mm")
    assert saved(page, path) == expected
    retype(page, "layer-1-thickness-0", "0.2")
    expected = expected.replace("0.1 mm", "0.2 mm")
    assert saved(page, path) == expected
    expect(page.locator("#unit-frequency-from")).to_have_value("MHz")
    retype(page, "frequency-from", "1")
    page.locator("#unit-frequency-from").select_option("GHz")
    retype(page, "layer-0-thickness", "0.3 mm + 50 um")
    expected = expected.replace("500 MHz", "1 GHz").replace("0.5 mm", "0.3 mm + 50 um")
    assert saved(page, path) == expected
    look(page, "editor")

    names = ["probe-insulator", "layer-0-material", "layer-0-thickness", "layer-2-material"]
    for name in names:
        page.locator(f"#toggle-{name}").click()
    assert "eps_real = [2, 80]" in saved(page, path)
    page.reload()
    expect(page.locator("#toggle-layer-2-material")).to_have_attribute("aria-pressed", "true")
    look(page, "editor-ranges")
    for name in names:
        page.locator(f"#toggle-{name}").click()
    assert saved(page, path) == expected

    page.get_by_label("Inner radius or diameter").select_option("Inner diameter")
    expect(page.get_by_label("Inner diameter", exact=True)).to_have_value("1.3")
    page.get_by_label("Flange", exact=True).select_option("Square")
    retype(page, "probe-flange_side", "12.7")
    page.get_by_label("Solver", exact=True).select_option("3D")
    page.get_by_label("Given as").select_option("A list")
    retype(page, "frequency", "1; 2,45")
    case = tomllib.loads(saved(page, path))
    assert case["frequency"] == ["1 GHz", "2.45 GHz"]
    assert case["solver"] == "3d"
    assert case["probe"] == {
        "inner_diameter": "1.3 mm",
        "outer_radius": "2.05 mm",
        "insulator": "PTFE",
        "flange_side": "12.7 mm",
    }


def test_layers_are_arranged_and_every_step_is_undone(page, server):
    path = open_case(page, server)
    texts = [SHEET]
    page.get_by_label("Remove Layer 1").dblclick(delay=100)
    texts.append(saved(page, path))
    assert list_materials(texts[-1]) == ["air", "water"]
    press(page, "Add a layer")
    page.get_by_role("dialog").get_by_label("Position").select_option("After layer 2 (water)")
    press(page, "Add")
    expect(field(page, "layer-2-material")).to_be_focused()
    texts.append(saved(page, path))
    retype(page, "layer-2-material", "metal")
    texts.append(saved(page, path))
    press(page, "Move Layer 2 up")
    texts.append(saved(page, path))
    assert list_materials(texts[-1]) == ["water", "air", "metal"]
    press(page, "TOML")
    page.locator("#toml").press("Control+End")
    page.keyboard.type("# typed")
    texts.append(saved(page, path))
    assert texts[-1] == f"{texts[-2]}# typed"
    for text in reversed(texts[:-1]):
        page.keyboard.press("Control+Z")
        assert saved(page, path) == text
        expect(page.locator("#toml")).to_have_value(text)
    expect(page.locator("#undo")).to_be_disabled()
    page.keyboard.press("Control+Y")
    page.keyboard.press("Control+Shift+Z")
    page.locator("#redo").dblclick()
    assert saved(page, path) == texts[4]


def test_no_edit_is_lost_to_a_slow_save_another_editor_or_a_stopped_server(page, server):
    path = open_case(page, server)
    held = []
    page.route("**/tasks/edit_case", lambda route: held.append(route))
    retype(page, "layer-0-material", "12.5")
    retype(page, "layer-2-material", "ethanol")
    expect(page.locator("#save-state")).to_have_text("Saving")
    held[0].fallback()
    page.unroute("**/tasks/edit_case")
    expected = SHEET.replace("4.4", "12.5").replace("water", "ethanol")
    assert saved(page, path) == expected
    expect(field(page, "layer-0-material")).to_have_value("12.5")

    path.write_text(SHEET, "utf-8")
    expect(field(page, "layer-2-material")).to_have_value("water")
    expect(page.locator("#case-notice")).to_contain_text("changed in another tab or program")

    # From here the page learns of a change only when it saves, as if it were too quick to look.
    page.route("**/versions", lambda route: route.fulfill(json={"versions": {}}))
    other_tab = page.context.new_page()
    opened(other_tab, server, "design")
    retype(other_tab, "layer-0-material", "7")
    theirs = saved(other_tab, path)
    retype(page, "layer-0-material", "8.25")
    expect(page.locator("#save-state")).to_have_text("Not saved")
    assert path.read_text("utf-8") == theirs
    look(page, "editor-conflict")
    press(page, "Keep my version")
    assert saved(page, path) == SHEET.replace("4.4", "8.25")
    assert theirs in [each.read_text("utf-8") for each in server.folder.glob("*.bak*")]
    other_tab.bring_to_front()
    expect(field(other_tab, "layer-0-material")).to_have_value("8.25")
    other_tab.close()
    path.write_text(SHEET, "utf-8")
    press(page, "Remove Layer 1")
    press(page, "Load the other version")
    expect(field(page, "layer-0-material")).to_have_value("4.4")

    server.process.terminate()
    server.process.wait()
    retype(page, "layer-0-material", "9")
    expect(page.locator("#save-problem")).to_contain_text("Not saved. The server does not answer")
    expect(field(page, "layer-0-material")).to_have_value("9")
    with page.expect_event("dialog") as warning:
        page.close(run_before_unload=True)
    assert warning.value.type == "beforeunload"
    warning.value.accept()


def test_files_are_opened_renamed_and_deleted(page, server):
    (server.folder / "binary.toml").write_bytes(b"\0\1\2" * 9)
    path = open_case(page, server, SHEET.replace("[probe]", "[Probe]"), "CASE.TOML")
    retype(page, "probe-outer_radius", "2.5")
    assert '[Probe]\ninner_radius = "0.65 mm"' in saved(page, path)
    press(page, "Duplicate…")
    press(page, "Duplicate")
    expect(page.locator("#case-file")).to_have_value("CASE-copy.toml")
    press(page, "Rename…")
    page.get_by_label("New name").fill("binary")
    press(page, "Rename")
    expect(page.get_by_role("dialog")).to_contain_text("binary.toml exists already")
    page.get_by_label("New name").fill("gel")
    page.keyboard.press("Enter")
    expect(page.locator("#case-file")).to_have_value("gel.toml")
    press(page, "Delete…")
    press(page, "Delete")
    expect(page.locator("#case-status")).to_contain_text("kept as gel.toml.bak")
    expect(page.locator("#editor")).to_be_hidden()
    assert (server.folder / "gel.toml.bak").read_text("utf-8") == path.read_text("utf-8")

    page.locator("#case-file").select_option("CASE.TOML")
    expect(page.locator("#previews")).to_be_visible()
    page.locator("#case-file").select_option("binary.toml")
    expect(page.locator("#case-status")).to_contain_text("not a text file")
    expect(page.locator("#editor")).to_be_hidden()
    expect(page.locator("#previews")).to_be_hidden()
    (server.folder / "binary.toml").write_text("[probe <img src=x>", "utf-8")
    page.locator("#case-file").select_option("binary.toml")
    expect(page.locator("#toml")).to_have_value("[probe <img src=x>")
    expect(page.locator("#case-problem")).to_contain_text("not valid TOML")
    page.locator("#toml").fill(SHEET.replace("water", "<img src=x>"))
    press(page, "Form")
    expect(page.locator("[data-place=layer-2-material] .problem")).to_contain_text("<img src=x>")


def test_a_problem_is_at_its_field_and_in_view(page, server):
    path = open_case(page, server)
    page.set_viewport_size({"width": 1024, "height": 600})
    retype(page, "layer-1-thickness-1", "-1")
    expect(page.locator("[data-place=layer-1-thickness] .problem")).to_be_in_viewport()
    expect(field(page, "layer-1-thickness-1")).to_have_attribute("aria-invalid", "true")
    expect(field(page, "layer-1-thickness-0")).not_to_have_attribute("aria-invalid", "true")
    look(page, "editor-problem")
    saved(page, path)
    page.reload()
    expect(page.locator("#case-problem")).to_be_in_viewport()
    expect(page.locator("#case-problem")).to_contain_text("Layer 2, Thickness: ")
    page.get_by_label("Show the field that is wrong").click()
    expect(field(page, "layer-1-thickness-1")).to_be_focused()
    retype(page, "layer-1-thickness-1", "400")
    expect(page.locator("#editor .problem:visible")).to_have_count(0)
    page.set_viewport_size({"width": 390, "height": 700})
    retype(page, "layer-2-material", "wet")
    expect(page.locator("[data-place=layer-2-material] .problem")).to_be_in_viewport(ratio=1)
    expect(page.locator("#case-problem")).to_be_hidden()


def test_a_rod_gives_way_to_solids(page, server):
    opened(page, server, "design")
    page.locator("#starter").select_option("rod-in-waveguide")
    press(page, "Start a new case")
    path = server.folder / "rod-in-waveguide.toml"
    press(page, "Remove Rod 1")
    expect(page.get_by_role("button", name="Add a rod")).to_be_focused()
    press(page, "Add a solid")
    page.get_by_label("Shape").select_option("Prism")
    # Keys that are typed before the new row exists are entered in it.
    saved(page, path)
    held = []
    page.route("**/tasks/edit_case", lambda route: held.append(route))
    press(page, "Add a point after point 3")
    page.keyboard.type("9.3")
    for key in ["Backspace", "2", "Tab", "Tab", "6"]:
        page.keyboard.press(key)
    held[0].fallback()
    page.unroute("**/tasks/edit_case")
    page.keyboard.type(".5")
    expect(field(page, "solid-0-outline-3-1")).to_have_value("6.5")
    assert tomllib.loads(saved(page, path))["solid"][0]["outline"][3] == ["9.2 mm", "6.5 mm"]
    sketch = page.locator("#sketch-solid-0-outline polygon")
    expect(page.locator("#sketch-solid-0-outline circle")).to_have_count(4)
    before = sketch.get_attribute("points")
    retype(page, "solid-0-outline-3-0", "20")  # the outline now crosses itself
    expect(page.locator("[data-place=solid-0-outline] .problem")).to_contain_text("crosses")
    expect(sketch).not_to_have_attribute("points", before)
    look(page, "editor-outline")
    press(page, "Remove point 4")
    assert len(tomllib.loads(saved(page, path))["solid"][0]["outline"]) == 3

    page.get_by_label("Shape").select_option("STEP file")
    expect(page.locator("[data-place=solid-0-file] .problem")).to_contain_text("Upload")
    with page.expect_file_chooser() as chooser:
        press(page, "Upload a STEP file")
    chooser.value.set_files(ROOT / "examples/solids/tablet.step")
    expect(field(page, "solid-0-file")).to_have_value("tablet.step")
    for axis, text in enumerate(["11.43", "5.08", "0"]):
        retype(page, f"solid-0-move-{axis}", text)
    assert tomllib.loads(saved(page, path))["solid"][0]["move"] == ["11.43 mm", "5.08 mm", "0 mm"]
    assert (server.folder / "tablet.step").exists()
    look(page, "editor-step")


def test_a_case_is_made_by_keyboard_alone(page, server):
    def tab_to(name):
        for _ in range(80):
            if page.evaluate("document.activeElement.id") == name:
                return
            page.keyboard.press("Tab")
        raise AssertionError(f"Tab does not reach {name}")

    opened(page, server, "design")
    path = server.folder / "probe-in-liquid.toml"
    tab_to("start-case")
    page.keyboard.press("Enter")
    expect(page.locator("#editor")).to_be_visible()
    tab_to("field-probe-outer_key")
    page.keyboard.press("ArrowDown")
    expect(field(page, "probe-outer_diameter")).to_have_value("4.1")
    page.keyboard.press("Tab")
    page.keyboard.type("4.5")
    tab_to("add-layer")
    page.keyboard.press("Enter")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(field(page, "layer-0-material")).to_have_value("air")
    tab_to("toggle-layer-0-thickness")
    page.keyboard.press("Enter")
    expect(page.locator("#toggle-layer-0-thickness")).to_have_attribute("aria-pressed", "true")
    expect(page.locator("#toggle-layer-0-thickness")).to_be_focused()
    tab_to("add-parameters")
    page.keyboard.press("Enter")
    page.keyboard.type("gap\n")
    expect(field(page, "parameters-gap")).to_be_focused()
    page.keyboard.type("0.03")
    assert tomllib.loads(saved(page, path))["parameters"] == {"gap": "0.03 mm"}
    page.keyboard.press("Control+Z")
    page.keyboard.press("Control+Z")
    case = tomllib.loads(saved(page, path))
    assert "parameters" not in case and case["probe"]["outer_diameter"] == "4.5 mm"
    assert case["layer"][0] == {"material": "air", "thickness": ["0.1 mm", "0.12 mm"]}

    # The first key chooses RG-402 and rebuilds the form, and the others must go on from there.
    field(page, "probe-cable").focus()
    page.keyboard.type("RG-405", delay=50)
    expect(field(page, "probe-cable")).to_have_value("RG-405")
    assert tomllib.loads(saved(page, path))["probe"]["cable"] == "RG-405"


def list_values(value, place=()):
    """Each single value of parsed TOML that is not blank, as text, by its place."""
    if not isinstance(value, dict | list):
        return {place: as_text(value)} if value != "" else {}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {k: v for key, item in items for k, v in list_values(item, (*place, key)).items()}


def as_text(value):
    try:
        return repr(float(value))
    except ValueError:
        return value


def take_random_step(page, generator):
    def pick(selector):
        found = page.locator(f"#form :is({selector}):visible:enabled")
        return found.nth(generator.randrange(found.count())) if found.count() else None

    steps = ["type"] * 4 + ["unit", "range", "range", "add", "move", "remove", "undo", "undo"]
    step = generator.choice([*steps, "redo", "reload"])
    if step == "type":
        pick("[data-input] input, input[data-input]").select_text()
        page.keyboard.press("Backspace")
        page.keyboard.type(generator.choice(["0.7", "12", "3.", "40 um", "1 mm + 5 um", "oil", ""]))
    elif step == "unit":
        pick("quantity-input select").select_option(index=generator.randrange(3))
    elif step == "add":
        page.locator("#add-parts button").first.click()
        if page.get_by_role("dialog").count():
            count = page.locator("dialog option").count()
            page.get_by_role("dialog").get_by_label("Position").select_option(
                index=generator.randrange(count)
            )
            press(page, "Add")
            expect(page.locator("dialog")).to_have_count(0)
    elif step in ("undo", "redo"):
        page.keyboard.press("Control+Z" if step == "undo" else "Control+Y")
    elif step == "reload":
        page.reload()
    else:
        selectors = {
            "range": "[id^=toggle-]",
            "move": "[id^=move-]",
            "remove": "[aria-label^=Remove]",
        }
        button = pick(selectors[step])
        if button:
            button.click()
    return step


@pytest.mark.parametrize(
    "seed, count",
    [(1, 40), (2, 30)]
    + [pytest.param(n, 150, marks=[pytest.mark.slow, pytest.mark.long]) for n in (3, 4)],
)
def test_the_file_equals_the_form_after_each_of_many_random_steps(page, server, seed, count):
    generator = random.Random(seed)
    blocks = (ROOT / "examples/waveguide/B.toml").read_text("utf-8")
    path = open_case(page, server, SHEET if seed % 2 else blocks)
    steps = []
    for _ in range(count):
        steps.append(take_random_step(page, generator))
        in_file = list_values(tomllib.loads(saved(page, path)))
        in_file.pop(("waveguide", "standard"), None)  # a choice, which no step changes
        shown = {tuple(place): as_text(text) for place, text in page.evaluate(READ_FORM) if text}
        assert shown == in_file, steps
