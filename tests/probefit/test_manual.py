"""The README and the guides, followed from top to bottom."""

import re
import runpy

import pytest
from support import ROOT, require_gmsh
from support.manual import PAGES, blocks, follow, pictures

NUMBER = r"\d+\.?\d*(?:e[-+]?\d+)?"
PAGES_THAT_NEED_GMSH = {
    "describe-a-fixture.md",
    "design-a-probe.md",
    "find-tolerances.md",
    "run-a-campaign.md",
}
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.mark.parametrize(
    "page",
    [PAGES[0], *(pytest.param(p, marks=pytest.mark.slow) for p in PAGES[1:] if blocks(p))],
    ids=lambda page: page.name,
)
def test_its_commands_print_what_it_shows_and_draw_its_pictures(page, tmp_path):
    if page.name in PAGES_THAT_NEED_GMSH:
        require_gmsh()
    for language, text, printed in follow(page, tmp_path):
        warned = {line for line in printed.splitlines() if "warning" in line.lower()}
        assert all(
            re.sub(NUMBER, "", x) in re.sub(NUMBER, "", page.read_text("utf-8")) for x in warned
        )
        for shown in text.splitlines() if language == "output" else []:
            assert any(is_alike(shown, line) for line in printed.splitlines()), shown + printed
    for name in pictures(page):
        assert (tmp_path / f"{name}.png").exists() or (tmp_path / name / "report.html").exists()


def is_alike(shown, printed):
    """The same words, and the same numbers to within what machines differ by."""
    ours, theirs = ([*map(float, re.findall(NUMBER, line))] for line in (shown, printed))
    has_words = re.sub(NUMBER, "", shown) == re.sub(NUMBER, "", printed)
    return has_words and ours == pytest.approx(theirs, rel=0.15)


def test_the_generated_pages_are_up_to_date():
    script = runpy.run_path(str(ROOT / "docs" / "write_reference.py"))
    for page, text in script["generate_pages"]().items():
        assert page.read_text(encoding="utf-8") == text, "run `make reference`"


def test_every_page_is_in_the_navigation():
    listed = re.findall(r"[\w/-]+\.md", (ROOT / "mkdocs.yml").read_text("utf-8"))
    assert {ROOT / "docs" / name for name in listed} == set(PAGES[1:])


@each_page
def test_its_links_lead_somewhere(page):
    for target, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        file = page.parent / target if target else page
        assert file.exists(), target
        if heading:
            titles = re.findall(r"(?m)^#+ (.*)", file.read_text("utf-8").lower())
            assert heading in [re.sub(r"[^\w -]", "", x).replace(" ", "-") for x in titles]
