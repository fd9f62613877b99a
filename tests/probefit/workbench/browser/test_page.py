import pytest
from support.workbench import look, opened

pytestmark = pytest.mark.browser
expect = pytest.importorskip("playwright.sync_api").expect


def test_seven_tabs_share_one_stream_of_events(page, server):
    opened(page, server)
    look(page, "start")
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
