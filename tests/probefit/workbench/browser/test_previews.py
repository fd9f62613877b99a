import numpy as np
import pytest
from support.workbench import look, opened, plotted

pytestmark = pytest.mark.browser
expect = pytest.importorskip("playwright.sync_api").expect


def command_in(page, status):
    return page.locator(f"#{status} code").inner_text()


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
