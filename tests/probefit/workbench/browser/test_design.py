import numpy as np
import pytest
from support.workbench import look, opened, plotted

pytestmark = pytest.mark.browser
expect = pytest.importorskip("playwright.sync_api").expect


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
