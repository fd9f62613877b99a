"""Each test has a server and a folder of its own. They share one Chromium."""

import pytest
from support.workbench import browsing, chromium, serving


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def server(tmp_path):
    with serving(tmp_path / "bench") as served:
        yield served


@pytest.fixture
def page(server, browser):
    with browsing(server, browser) as browsed:
        yield browsed
