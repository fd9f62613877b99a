"""The panels beside the editor of a case."""

import importlib.util
import io
import shutil

import numpy as np
import pytest
from matplotlib.image import imread
from support import ROOT, parse_csv
from support.workbench import look, opened, plotted

pytestmark = pytest.mark.browser
expect = pytest.importorskip("playwright.sync_api").expect
needs_ngsolve = pytest.mark.skipif(not importlib.util.find_spec("ngsolve"), reason="no NGSolve")

PROBE = """frequency = { from = "1 GHz", to = "3 GHz", points = 5 }
[probe]
inner_diameter = "1.3 mm"
outer_diameter = "4.1 mm"
insulator = 2.06
[[layer]]
material = "unknown"
"""
SQUARE_FLANGE = """frequency = { from = "1 GHz", to = "12 GHz", points = 23 }
[probe]
inner_radius = "0.65 mm"
outer_radius = "2.05 mm"
insulator = 2.06
flange_side = "12.7 mm"
[[layer]]
material = "10-0.01j"
thickness = ["0.2 mm", "0.4 mm"]
[[layer]]
material = "metal"
"""
METAL_POST = """
[[solid]]
material = "metal"
shape = "cylinder"
base = ["3 mm", "0 mm", "6 mm"]
axis = "y"
radius = "1 mm"
length = "8 mm"
"""


def read_example(name):
    return (ROOT / "examples" / name).read_text("utf-8")


def start(page, server, **cases):
    """Save each case under its name, and open the first."""
    for name, text in cases.items():
        (server.folder / f"{name}.toml").write_text(text, "utf-8")
    opened(page, server, "design")
    open_case(page, next(iter(cases)))


def open_case(page, name):
    page.locator("#case-file").select_option(f"{name}.toml")


def type_case(page, text):
    page.locator("#show-toml").click()
    page.locator("#toml").fill(text)


def panel(page, name):
    return page.locator(f"#{name}-panel")


def expect_state(page, state, *names):
    for name in names:
        expect(panel(page, name)).to_have_attribute("data-state", state)


def command_in(page, name):
    return panel(page, name).locator("code").inner_text()


def expect_legible_drawing(page):
    """The labels are large enough, and none is out of sight."""
    for width in 1024, 1440:
        page.set_viewport_size({"width": width, "height": 900})
        size, hidden_width = page.eval_on_selector(
            "#drawing",
            """(box) => {
              const label = box.querySelector("text");
              const size = parseFloat(getComputedStyle(label).fontSize) * label.getScreenCTM().a;
              return [size, box.scrollWidth - box.clientWidth];
            }""",
        )
        assert size >= 12 and hidden_width == 0


def count_blue_pixels(page):
    """Count the pixels of the 3D view that have the first sample's hue, below its legend."""
    red, green, blue = imread(io.BytesIO(page.locator("#scene-plot").screenshot()))[60:, :, :3].T
    return ((blue - red > 0.2) & (blue > green)).sum()


def test_previews_state_their_assumptions_and_never_outlive_their_case(page, server):
    start(page, server, probe=PROBE, broken="[probe", square=SQUARE_FLANGE)
    expect_state(page, "current", "response", "field", "figures")
    expect(page.locator("#drawing")).to_contain_text("inner diameter: 1.3 mm")
    for name in "response", "field":
        expect(panel(page, name)).to_contain_text("permittivity = 10 − 2j (unknown in the case)")
    expect_legible_drawing(page)
    look(page, "previews-probe")
    again = server.repeated(command_in(page, "response"))
    assert np.allclose(plotted(page, "response", "Im Γ")[0], again["gamma_im"], 0, 1e-9)

    page.get_by_label("Sensed material").fill("watr")
    expect_state(page, "out-of-date", "figures")
    page.keyboard.press("Enter")
    expect(page.locator("#sensing-form .field-problem")).to_contain_text("did you mean 'water'")
    page.get_by_label("Sensed material").fill("4")
    expect(page.locator("#previews .problem")).to_have_count(0)
    page.keyboard.press("Enter")
    expect(panel(page, "figures")).to_contain_text("for ε = 4 at a low frequency")

    type_case(page, PROBE.replace('{ from = "1 GHz", to = "3 GHz", points = 5 }', '"2.45 GHz"'))
    expect(page.locator("#response-numbers")).to_contain_text("2.45 GHz")
    expect(page.locator("#response")).to_be_hidden()

    open_case(page, "broken")
    expect(panel(page, "response")).to_contain_text("Mend the case")
    expect(page.locator("#previews").locator("svg, code, table")).to_have_count(0)
    look(page, "previews-broken")

    open_case(page, "square")
    expect(page.locator("#drawing")).to_contain_text("The square flange")
    expect_state(page, "current", "response", "field", "figures")
    expect(panel(page, "response").locator(".warning").first).to_contain_text("resona")
    expect(panel(page, "response")).to_contain_text("thickness = 0.3 mm (the middle of its range)")
    assert plotted(page, "response", "flagged")[0]
    look(page, "previews-square-flange")


def test_lines_show_magnitude_and_phase_and_a_legible_drawing(page, server):
    examples = ROOT / "probefit/_workbench_tasks/design/examples"
    names = "block-in-waveguide", "rod-in-waveguide", "ring-in-coaxial-line"
    start(page, server, **{name: (examples / f"{name}.toml").read_text("utf-8") for name in names})
    for name in names:
        open_case(page, name)
        expect(panel(page, "figures").locator("code")).to_contain_text(name)
        expect_state(page, "current", "response", "field", "figures")
        expect(page.locator("#field image")).to_have_count(1)
        expect(page.locator("#scene-plot")).to_be_visible(visible="waveguide" in name)
        expect_legible_drawing(page)
        look(page, f"previews-{name}")
    again = server.repeated(command_in(page, "response"))
    s21 = np.add(again["s21_re"], np.multiply(1j, again["s21_im"]))
    assert np.allclose(plotted(page, "response", "|S21|")[0], abs(s21))
    assert np.allclose(plotted(page, "response", "∠S21")[0], np.angle(s21, deg=True))
    page.get_by_label("Show the response as").select_option("Decibels and phase")
    expect(page.locator("#response")).to_contain_text("level (dB)")


def test_tolerances_are_found_by_keyboard_and_go_out_of_date(page, server):
    start(page, server, probe=PROBE, other=SQUARE_FLANGE)
    expect_state(page, "current", "figures")
    keyboard = page.keyboard

    def tab_to(selector):
        for _ in range(150):
            keyboard.press("Tab")
            if page.evaluate("(selector) => document.activeElement.matches(selector)", selector):
                return
        raise AssertionError(f"the keyboard does not reach {selector}")

    tab_to("[name=vary-inner_diameter]")
    keyboard.press("Space")
    tab_to("[name=tolerance-outer_diameter] input")
    keyboard.type("50")
    tab_to("#tolerance-form [name=calibrated]")
    keyboard.type("short, open, watr")
    keyboard.press("Enter")
    expect(page.locator("#tolerance-standards .field-problem")).to_contain_text("'water'")
    expect(page.get_by_label("Calibration standards")).to_be_focused()
    keyboard.press("End")
    keyboard.press("Backspace")
    keyboard.type("er")
    keyboard.press("Enter")
    expect_state(page, "current", "tolerances")
    expect(page.locator("#tolerance-verdict")).to_contain_text("Outer diameter matters most")
    expect(page.locator("#tolerance-table")).to_contain_text("10 µm")
    tab_to("#download-tolerances")
    with page.expect_download() as download:
        keyboard.press("Enter")
    saved = parse_csv(download.value.path().read_text("utf-8"))
    percent = 100 * np.hypot(saved["d_eps_real"], saved["d_eps_loss"]) / abs(10 - 2j)
    assert np.allclose(plotted(page, "tolerance-plot", "Outer diameter")[0], percent[5:])
    look(page, "previews-tolerances")

    tolerance = page.get_by_label("Outer diameter, tolerance", exact=True)
    tolerance.fill("60")
    expect(panel(page, "tolerances")).to_contain_text("Out of date. Changed since")
    tolerance.fill("50")
    expect_state(page, "current", "tolerances")
    type_case(page, PROBE.replace("2.06", "2.1"))
    expect_state(page, "out-of-date", "tolerances")

    # An edit neither cancels the work nor waits for it.
    held = []
    page.route("**/tasks/tolerances", lambda route: held.append(route))
    page.get_by_role("button", name="Find the errors").click()
    type_case(page, PROBE.replace('"unknown"', '"water"'))
    expect(panel(page, "response").locator("code")).not_to_contain_text("--set")
    expect_state(page, "busy", "tolerances")
    panel(page, "tolerances").get_by_role("button", name="Cancel").click()
    expect(panel(page, "tolerances")).to_contain_text("Cancelled.")
    expect(page.get_by_role("button", name="Find the errors")).to_be_focused()
    held[0].abort()

    page.reload()
    expect(tolerance).to_have_value("50")
    open_case(page, "other")
    expect(page.locator("#tolerance-dimensions")).to_contain_text("Flange side")
    expect(page.locator("#tolerance-dimensions :checked:is(input)")).to_have_count(0)

    # Each case keeps its own tolerances, even under a new name.
    page.get_by_label("Flange side, tolerance", exact=True).fill("30")
    open_case(page, "probe")
    expect(tolerance).to_have_value("50")
    page.get_by_role("button", name="Rename…").click()
    page.keyboard.type("renamed\n")
    expect(page.locator("#case-file")).to_have_value("renamed.toml")
    expect(tolerance).to_have_value("50")


@needs_ngsolve
def test_solids_are_shown_in_3d_and_solved_only_on_request(page, server):
    step_file = server.folder / "tablet.step"
    shutil.copy(ROOT / "examples/solids/tablet.step", step_file)
    tablet = read_example("solids/tablet-from-cad.toml")
    held = []
    page.route("**/tasks/response", lambda route: held.append(route))
    start(page, server, tablet=tablet)
    expect_state(page, "current", "scene", "figures")
    expect(page.locator("#scene-plot")).to_contain_text("solid 1: ε = 4.4 − 0.1j")
    expect_legible_drawing(page)
    page.get_by_role("button", name="From port 1").press("Enter")
    face = count_blue_pixels(page)
    page.get_by_role("button", name="From above").press("Enter")
    assert face > 1.5 * count_blue_pixels(page) > 300  # the tablet is seen from its edge
    page.get_by_role("button", name="Oblique").press("Enter")
    assert held == []

    page.get_by_role("button", name="Solve", exact=True).click()
    expect(panel(page, "response").get_by_role("button", name="Cancel")).to_be_visible()
    type_case(page, tablet + METAL_POST)
    expect(panel(page, "response")).to_contain_text("stopped, because the case changed")
    expect(page.locator("#scene-plot")).to_contain_text("solid 2: metal")
    expect_state(page, "current", "scene", "figures")
    look(page, "previews-solids")
    held[0].abort()

    step_file.write_text("This is no part.", "utf-8")
    expect(panel(page, "drawing")).to_contain_text("not a STEP file")
    expect(page.locator("#scene-plot")).to_be_hidden()
    shutil.copy(ROOT / "examples/solids/tablet.step", step_file)
    expect_state(page, "current", "drawing", "scene")


@needs_ngsolve
@pytest.mark.slow
@pytest.mark.long
def test_a_solve_in_3d_can_be_cancelled_and_goes_out_of_date(page, server):
    bead = read_example("solids/bead.toml").replace("points = 101", "points = 3")
    start(page, server, bead=bead)
    expect_state(page, "current", "figures")
    solve = page.get_by_role("button", name="Solve", exact=True)
    solve.click()
    expect(panel(page, "response")).to_contain_text("Solving, 1 s")
    panel(page, "response").get_by_role("button", name="Cancel").click()
    expect(panel(page, "response")).to_contain_text("Cancelled.")
    expect(solve).to_be_focused()
    solve.click()
    page.get_by_role("button", name="Solve the field").click()
    expect_state(page, "current", "response", "field")
    look(page, "previews-solved-solid")
    type_case(page, f"# A comment changes nothing.\n{bead}")
    type_case(page, bead.replace("9.8", "9.7"))
    expect_state(page, "out-of-date", "response", "field")
