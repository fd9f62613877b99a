import pytest
from support.workbench import look, opened, plotted

pytestmark = pytest.mark.browser
expect = pytest.importorskip("playwright.sync_api").expect


def command_in(page, status):
    return page.locator(f"#{status} code").inner_text()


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
