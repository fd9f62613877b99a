"""Each area from start to end. With PICTURES set to a folder, its screens are saved there."""

import os
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from support import filled_line, noise, write_touchstone
from support.workbench import browsing, opened, plotted, serving

import probefit

pytestmark = pytest.mark.browser
expect = pytest.importorskip("playwright.sync_api").expect


@pytest.fixture
def server(tmp_path):
    with serving(tmp_path / "bench") as served:
        yield served


@pytest.fixture
def page(server):
    with browsing(server) as browsed:
        yield browsed


def look(page, name):
    """Nothing may need scrolling sideways, down to 1,024 pixels."""
    for width, height in (1024, 768), (1600, 1000):
        page.set_viewport_size({"width": width, "height": height})
        page.wait_for_timeout(500)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        if folder := os.environ.get("PICTURES"):
            page.screenshot(path=Path(folder) / f"{name}-{width}.png")


def command_in(page, status):
    return page.locator(f"#{status} code").inner_text()


def test_design(page, server):
    opened(page, server)
    look(page, "start")
    page.get_by_role("navigation").get_by_text("Design").press("Enter")
    page.get_by_role("button", name="Start a new case").press("Enter")
    radius = page.get_by_label("outer radius", exact=True)
    radius.fill("0.4")
    expect(page.locator(".field:has(#field-probe-outer_radius) .problem")).to_contain_text("larger")
    look(page, "design-problem")
    radius.fill("2.5")
    expect(page.locator("#drawing")).to_contain_text("outer radius: 2.5 mm")
    page.get_by_role("button", name="Add a layer").click()
    page.locator("#toggle-layer-0-thickness").click()
    expect(page.locator("#drawing")).to_contain_text("layer 1: 0.1–0.12 mm")
    page.get_by_role("button", name="TOML").click()
    text = page.locator("#toml").input_value()
    page.locator("#toml").fill(text.replace("ethanol", "<img src=x>"))
    expect(page.locator("#case-problem")).to_contain_text("<img src=x>")
    page.locator("#toml").fill(text.replace("ethanol", "water"))
    page.get_by_role("button", name="Form").click()
    expect(page.locator("#field-layer-1-material")).to_have_value("water")
    page.wait_for_timeout(300)
    page.reload()
    expect(page.locator("#figures")).to_contain_text("Sensing depth")
    look(page, "design")
    again = server.repeated(command_in(page, "response-status"))
    assert np.allclose(plotted(page, "response", "Im Γ")[0], again["gamma_im"], 0, 1e-9)
    depth = server.repeated(command_in(page, "figures-status"))["sensing_depth_m"][0]
    expect(page.locator("#figures")).to_contain_text(f"{1e3 * depth:g} mm")


@pytest.mark.parametrize("name", ["block-in-waveguide", "rod-in-waveguide", "ring-in-coaxial-line"])
def test_design_of_a_line(page, server, name):
    opened(page, server, "design")
    page.locator("#starter").select_option(name)
    page.get_by_role("button", name="Start a new case").click()
    expect(page.locator("#figures")).to_contain_text("cutoff")
    assert page.locator("#previews .problem").count() == 0 and page.locator("#field image").count()
    look(page, name)
    again = server.repeated(command_in(page, "response-status"))
    assert np.allclose(
        plotted(page, "response", "|S21|")[0], np.hypot(again["s21_re"], again["s21_im"])
    )


def test_tables(page, server):
    opened(page, server, "design")
    page.locator("#starter").select_option("thin-sample")
    page.get_by_role("button", name="Start a new case").click()
    expect(page.locator("#drawing")).to_contain_text("layer 1")
    page.get_by_role("navigation").get_by_text("Tables").click()
    page.get_by_role("button", name="Run", exact=True).click()
    expect(page.locator("#work-status")).to_contain_text("preparing the solver")
    page.locator("#work").get_by_role("button", name="Cancel").click()
    page.locator("#work").get_by_role("button", name="Resume").click()
    expect(page.locator("#work-status progress")).to_be_visible()
    page.reload()
    expect(page.get_by_text("Open the report")).to_be_visible()
    expect(page.locator("#table-title")).to_contain_text("thin-sample-tables/")
    page.locator("#table").select_option("thin-sample-tables/thin-sample.json")
    page.locator("#other-table").select_option("thin-sample-tables/you.json")
    expect(page.locator("#slice")).to_contain_text("you.json")
    page.locator("[name=thickness_m]").press("End")
    expect(page.locator("#sliders")).to_contain_text("0.5 mm")
    page.get_by_role("button", name="Compare the two").click()
    expect(page.locator("#work-status table")).to_contain_text("nested")
    expect(page.locator("#precision .contour")).to_be_attached()
    look(page, "tables")
    again = server.repeated(command_in(page, "slice-status"))
    assert np.allclose(
        plotted(page, "slice", "Re Γ, thin-sample-tables/thin-sample.json")[0], again["gamma_re"]
    )
    for language, words in {
        "Python": "def probe_gamma",
        "C": "#include",
        "MATLAB": "function",
    }.items():
        with page.expect_download() as download:
            page.locator("#exports").get_by_text(language, exact=True).click()
        assert words in Path(download.value.path()).read_text("utf-8")
    page.locator("#other-table").select_option("")
    page.locator("#table").select_option("ellison")
    expect(page.get_by_text("Press “Audit”")).to_be_visible()
    page.get_by_role("button", name="Audit").click()
    expect(page.locator("#errors")).to_be_visible()
    page.get_by_role("button", name="Regenerate").click()
    expect(page.locator("#table-title")).to_have_text("regenerated/ellison.json")


def test_measuring_from_files(page, server, tmp_path):
    opened(page, server)
    page.get_by_role("button", name="Open a worked example").click()
    expect(page.locator("#verdict")).to_contain_text("402 of 402 rows are ok. The check passed.")
    page.wait_for_selector("#spectrum .legend")
    look(page, "measure")
    hostile = probefit.capture("simulated:ethanol", tmp_path / "<b>&gel.s1p")
    with page.expect_file_chooser() as chooser:
        page.locator("#drop").click()
    chooser.value.set_files(tmp_path / "<b>&gel.s1p")
    expect(page.get_by_label("Role of sweeps/<b>&gel.s1p")).to_have_value("sample")
    page.locator("#invert-form [name=target]").fill("ethanol")
    page.locator("#invert-form [name=target]").press("Enter")
    expect(page.locator("#result-table")).to_contain_text("<b>&gel")
    page.reload()
    expect(page.locator("#spectrum .legend")).to_contain_text("<b>&gel")
    again = server.repeated(command_in(page, "result-status"))
    assert plotted(page, "spectrum", "&lt;b>&amp;gel")[0] == again["eps_real"].tolist()
    assert abs(again["deviation_real"]).max() < 0.05 and len(again["f_hz"]) == len(hostile.s)
    for label, name in ("CSV", "a.csv"), ("Excel", "a.xlsx"), ("the report", "a.html"):
        with page.expect_download() as download:
            page.get_by_role("button", name=f"Download {label}").click()
        download.value.save_as(tmp_path / name)
    assert openpyxl.load_workbook(tmp_path / "a.xlsx").active["B2"].value == pytest.approx(
        again["eps_real"][0]
    )
    assert "Uncertainty budget" in (tmp_path / "a.html").read_text("utf-8")
    page.get_by_label("Role of simulated-example/methanol.s1p").select_option("unused")
    page.get_by_role("button", name="Confirm the roles and invert").click()
    expect(page.locator("#result-status")).to_contain_text("Remedy: measure a known liquid")


def test_nrw_and_identify(page, server):
    f, rng = np.linspace(8.2e9, 12.4e9, 21), np.random.default_rng(0)
    write_touchstone(
        server.folder / "slab.s2p",
        probefit.Sweep(f, filled_line(f, 4 - 0.1j, 3e-3) + noise(rng, (21, 4), 1e-4)),
    )
    (server.folder / "slab.toml").write_text(
        '[waveguide]\nstandard = "WR-90"\n[[block]]\nmaterial = "unknown"\n'
        'size = ["22.86 mm", "10.16 mm", "3 mm"]'
    )
    opened(page, server, "measure")
    page.get_by_role("button", name="NRW").click()
    page.get_by_label("Role of slab.s2p").select_option("sample")
    page.locator("#nrw-form [name=guide]").fill("WR-90")
    page.locator("#nrw-form [name=length]").fill("3")
    page.get_by_role("button", name="Extract").click()
    expect(page.locator("#verdict .problem")).to_contain_text("has no unit")
    page.locator("#nrw-form [name=length]").fill("3 mm")
    page.get_by_role("button", name="Extract").click()
    expect(page.locator("#spectrum")).to_contain_text("μ″")
    look(page, "nrw")
    assert (
        plotted(page, "spectrum", "result")[2]
        == server.repeated(command_in(page, "result-status"))["mu_real"].tolist()
    )
    page.reload()
    expect(page.locator("#nrw-form [name=length]")).to_have_value("3 mm")
    page.get_by_role("button", name="Identify", exact=True).click()
    page.locator("#identify-form [name=model]").fill("slab.toml")
    page.get_by_role("button", name="Confirm the roles and identify").click()
    expect(page.locator("#verdict")).to_contain_text("2 of 2 parameters are ok")
    look(page, "identify")
    assert float(page.locator("#result-table td").nth(1).inner_text().split()[0]) == pytest.approx(
        4, abs=2e-3
    )


def test_a_session_at_the_simulated_analyser(page, server):
    opened(page, server, "measure")
    page.get_by_role("button", name="Analyser").click()
    look(page, "connect")
    page.get_by_role("button", name="Connect").click()
    for name in "open", "short", "water", "methanol":
        expect(page.get_by_label(f"Measure {name}")).to_be_focused()
        page.keyboard.press("Enter")
        expect(page.locator("#verdict .good")).to_contain_text(f"{name}: ")
    page.locator("#sample-form [name=target]").fill("dmso")
    page.get_by_label("Sample’s name").fill("dmso")
    page.get_by_role("button", name="Live").click()
    page.wait_for_selector("#spectrum[data-frames='5'], #spectrum[data-frames^='1']")
    look(page, "live")
    for name, words in ("dmso", "dmso: ε′"), ("gel", "gel: ε′"), ("more", "the same as gel"):
        page.get_by_label("Sample’s name").fill(name)
        page.get_by_label("Sample’s name").press("Enter")
        expect(page.locator("#verdict")).to_contain_text(words)
    look(page, "doubt")
    page.get_by_role("button", name="Keep it anyway").click()
    expect(page.locator("#session-samples")).to_contain_text("more (1)")
    page.get_by_role("button", name="All samples").click()
    expect(page.locator("#spectrum .legend")).to_contain_text("gel")
    again = server.repeated(command_in(page, "result-status"))
    assert (
        plotted(page, "spectrum", "gel")[1] == again["eps_loss"][again["sample"] == "gel"].tolist()
    )


def test_seven_tabs_share_one_stream_of_events(page, server):
    context = page.context.browser.new_context()
    context.route("**/plotly.min.js", lambda route: route.fulfill(body=""))  # it is slow to load
    tabs = [context.new_page() for _ in range(7)]  # a browser allows six connections to a host
    for tab in tabs[:6]:
        opened(tab, server)
    server.task("audit_table", table="absent.json", subject="the first")
    opened(tabs[6], server)
    for tab in tabs:
        expect(tab.locator("#work-title")).to_contain_text("the first")
    tabs.pop(0).close()  # the one that reads the stream
    server.task("audit_table", table="absent.json", subject="the second")
    for tab in tabs:
        expect(tab.locator("#work-title")).to_contain_text("the second")
    server.process.terminate()
    for tab in tabs:
        expect(tab.locator("#offline")).to_be_visible()
