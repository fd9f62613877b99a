from pathlib import Path

import numpy as np
import pytest
from support.workbench import look, opened, plotted

pytestmark = pytest.mark.browser
expect = pytest.importorskip("playwright.sync_api").expect


def command_in(page, status):
    return page.locator(f"#{status} code").inner_text()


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
