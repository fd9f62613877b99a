"""The Tables area in a browser. All its campaigns are tiny."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import ROOT
from support.workbench import look, opened, plotted

import probefit

pytestmark = pytest.mark.browser
expect = pytest.importorskip("playwright.sync_api").expect

CASE = """frequency = { from = "1 GHz", to = "3 GHz" }
tolerance = 1e-3
[probe]
inner_radius = "0.65 mm"
outer_radius = "2.05 mm"
insulator = 2.06
[[layer]]
material = { eps_real = [2, 9] }
"""
DESIGN = "[design]\npoints = 64\n"
GOOD = '[surrogate.good]\nkind = "polynomial"\ntolerance = 1e-3\n'
ROUGH = '[surrogate.rough]\nkind = "nested"\ndegrees = [2, 2]\ntolerance = 1e-6\n'


def write(server, name, text):
    (server.folder / name).write_text(text, "utf-8")


def press(page, name, within="#tables"):
    page.locator(within).get_by_role("button", name=name, exact=True).click()


def tab_to(page, selector):
    """Press Tab until the element has the focus."""
    target = page.locator(selector)
    expect(target).to_be_enabled()
    for _ in range(80):
        if target.evaluate("(e) => e === document.activeElement"):
            return
        page.keyboard.press("Tab")
    pytest.fail(f"Tab never reaches {selector}")


def choose(page, table):
    page.locator("#table").select_option(table)
    expect(page.locator("#table-summary h2")).to_have_text(table)


def reload(page):
    """Reload, once the server has stored the choice of table."""
    chosen = page.locator("#table").input_value()
    while page.evaluate("fetch('/state').then((r) => r.json())")["choices"].get("table") != chosen:
        pass
    page.reload()
    page.wait_for_selector("body[data-ready]", state="attached")


def upload(page, button, path):
    with page.expect_file_chooser() as chooser:
        press(page, button)
    chooser.value.set_files(path)


def test_a_campaign_s_tables_are_shown_for_what_they_are(page, server):
    write(server, "CASE.TOML", CASE + DESIGN + GOOD + ROUGH)
    write(server, "plain.toml", CASE)
    opened(page, server, "tables")
    campaign = page.locator("#campaign-form [name=file]")
    facts = page.locator("#table-facts")
    expect(campaign).to_have_value("CASE.TOML")
    expect(page.locator("#models option[value='CASE.TOML']")).to_be_attached()

    # Each campaign has its own folder, and a case that is no campaign says why.
    page.get_by_label("Into the folder").fill("log")
    campaign.select_option("plain.toml")
    expect(page.locator("#campaign-plan")).to_contain_text("asks for no table")
    expect(page.get_by_label("Into the folder")).to_have_value("")
    campaign.select_option("CASE.TOML")
    expect(page.locator("#campaign-plan")).to_have_text("This makes good.json, rough.json in log.")
    press(page, "Run")
    expect(page.locator("#made-tables")).to_have_text("Made: log/good.json, log/rough.json")
    expect(page.locator("#table-summary h2")).to_have_text("log/good.json")
    expect(page.locator("#precision .contour")).to_be_attached()
    look(page, "tables")

    # A reload keeps the user's choice, and an audit does not clear a missed tolerance.
    choose(page, "log/rough.json")
    reload(page)
    expect(page.locator("#made-tables")).to_be_visible()
    expect(facts.locator(".poor")).to_contain_text("“rough” misses its tolerance")
    press(page, "Audit")
    expect(page.locator("#work code")).to_contain_text("probefit audit")
    expect(page.locator("#errors .point").nth(256)).to_be_attached()
    expect(facts.locator(".poor")).to_contain_text("misses its tolerance")
    choose(page, "log/good.json")
    expect(page.locator("#work")).to_be_hidden()

    # A table that is removed from the campaign is no result of the next run.
    write(server, "CASE.TOML", CASE + DESIGN + GOOD)
    press(page, "Run")
    expect(page.locator("#made-tables")).to_have_text("Made: log/good.json")
    choose(page, "log/rough.json")
    expect(facts).to_contain_text("no longer asks for this table")

    # A changed campaign dates its table, and overwriting keeps that table.
    choose(page, "log/good.json")
    earlier = (server.folder / "log/good.json").read_bytes()
    write(server, "CASE.TOML", CASE.replace("2.06", "2.1") + DESIGN + GOOD)
    expect(facts).to_contain_text("Out of date. CASE.TOML has changed")
    expect(page.locator("#export-caution")).to_contain_text("Out of date")
    press(page, "Run")
    expect(page.locator("dialog")).not_to_contain_text("--")
    look(page, "tables-question")
    press(page, "Overwrite", "dialog")
    expect(page.locator("#work")).to_contain_text("good.json.bak")
    expect(facts).not_to_contain_text("Out of date")
    assert (server.folder / "log/good.json.bak").read_bytes() == earlier

    # The user's own table is regenerated, and the two of one name are told apart.
    press(page, "Regenerate")
    expect(page.locator("#work .grade")).to_contain_text("has not changed")
    expect(page.locator("#table-summary h2")).to_have_text("regenerated/log/good.json")
    expect(facts).not_to_contain_text("Out of date")
    page.locator("#other-table").select_option("log/good.json")
    expect(page.locator("#slice")).to_contain_text("Re Γ, log/good.json")
    expect(page.locator("#slice")).to_contain_text("Re Γ, regenerated/log/good.json")
    press(page, "Compare the two")
    expect(page.locator("#work td:first-child")).to_have_text(
        ["regenerated/log/good.json", "log/good.json"]
    )
    look(page, "tables-comparison")
    choose(page, "log/good.json")
    expect(page.locator("#other-table")).to_have_value("")


def test_resume_goes_on_with_the_cancelled_campaign(page, server):
    # Each of these points needs a mesh of its own, so the campaign would take hours.
    flanged = CASE.replace('"2.05 mm"', '["2 mm", "2.1 mm"]\nflange_radius = "5 mm"')
    write(server, "long.toml", flanged + "[design]\npoints = 50000\n" + GOOD)
    write(server, "other.toml", CASE + DESIGN + GOOD)
    opened(page, server, "tables")
    campaign = page.locator("#campaign-form [name=file]")
    press(page, "Run")
    expect(page.locator("#work-progress")).to_contain_text(re.compile("preparing|solving"))
    press(page, "Cancel", "#work")
    expect(page.locator("#run")).to_have_text("Resume")

    campaign.select_option("other.toml")
    expect(page.locator("#run")).to_have_text("Run")
    press(page, "Resume", "#work")
    expect(page.locator("#work progress")).to_be_visible()
    page.reload()
    expect(page.locator("#work h2")).to_have_text("Campaign long.toml, into long-tables")
    look(page, "tables-running")
    # No progress is shown under the notice that the server has stopped.
    page.locator("#offline").evaluate("notice => { notice.hidden = false; }")
    expect(page.locator("#work progress")).to_be_hidden()
    page.locator("#offline").evaluate("notice => { notice.hidden = true; }")
    press(page, "Cancel", "#work")
    expect(page.locator("#resume")).to_have_text("Resume")
    assert not (server.folder / "other-tables").exists()

    # Once the case has changed, nothing can be resumed. This one has a single frequency.
    write(server, "long.toml", 'frequency = "2 GHz"\n' + CASE.partition("\n")[2] + DESIGN + GOOD)
    expect(page.locator("#resume")).to_have_text("Run")
    press(page, "Run", "#work")
    press(page, "Use long-tables-2", "dialog")
    expect(page.locator("#table-summary h2")).to_have_text("long-tables-2/good.json")
    expect(page.locator("#slice-remarks table")).to_contain_text("2 GHz")
    expect(page.locator("#slice .point")).to_have_count(2)
    look(page, "tables-one-frequency")


def test_tables_that_do_not_match_or_cannot_be_read(page, server, tmp_path):
    # These are the choices of an earlier release's page.
    earlier = {"campaign-form": {"file": "a.toml", "output": "a", "overwrite": True}, "other": ""}
    server.request("/state", "PUT", json.dumps(earlier))
    opened(page, server, "tables")
    remarks = page.locator("#slice-remarks")
    page.locator("#other-table").select_option("rg402")
    expect(remarks).to_contain_text("another fixture")
    expect(page.locator("#compare")).to_be_disabled()
    page.locator("#other-table").select_option("thin-sample")
    expect(remarks).to_contain_text("thin-sample is not drawn")
    assert len(plotted(page, "slice", "Re Γ")) == 1

    choose(page, "square-flange")
    expect(page.locator("#table-facts")).to_contain_text("windows")
    expect(page.locator("#table-facts")).to_contain_text("3D")
    expect(page.locator("#slice")).to_contain_text("Re Γ, square-flange")
    look(page, "tables-3d")
    page.locator("#other-table").select_option("")

    # These windows are set by hand, so wide that the curve must enter them.
    windowed = json.loads((ROOT / "fitted/square-flange.json").read_text("utf-8"))
    windowed["error"]["windows"]["steepness"] = 0.5
    (tmp_path / "windowed.json").write_text(json.dumps(windowed), "utf-8")
    upload(page, "Upload a table’s JSON…", tmp_path / "windowed.json")
    expect(page.locator("#slice")).to_contain_text("narrow resonance: error unknown")

    upload(page, "Upload a table’s JSON…", tmp_path / "windowed.json")
    expect(page.locator("#table-summary h2")).to_have_text("imported/windowed-2.json")

    shutil.copy(ROOT / "fitted/sma.json", tmp_path / "mine.json")
    upload(page, "Upload a table’s JSON…", tmp_path / "mine.json")
    expect(page.locator("#table-summary h2")).to_have_text("imported/mine.json")
    with page.expect_download():
        press(page, "Export")
    stored = server.folder / "imported/mine.json"
    stored.write_bytes(stored.read_bytes()[:300])
    expect(page.locator("#table-summary .problem")).to_contain_text("imported/mine.json")
    for stale in "#slice", "#table-facts", "#table-response code", "#audit-points", "#sliders":
        expect(page.locator(stale)).to_be_hidden()
    stored.unlink()
    reload(page)
    expect(page.locator("#table-summary .problem")).to_contain_text("no such file")
    expect(page.locator("#audit")).to_be_disabled()
    choose(page, "sma")
    expect(page.locator("#slice")).to_be_visible()
    expect(page.locator("#tables .problem")).to_have_count(0)


def test_a_table_is_explored_and_exported_by_keyboard(page, server):
    opened(page, server, "tables")
    expect(page.locator("#table-summary h2")).to_have_text("sma")
    tab_to(page, "#table")
    page.keyboard.type("thin")
    thickness = "#sliders [name=thickness_m] input"
    expect(page.locator(thickness)).not_to_have_value("")
    tab_to(page, thickness)
    page.keyboard.type("7\n")
    expect(page.locator("#sliders .problem")).to_contain_text("from 0.1 mm to 0.5 mm")
    page.keyboard.press("Control+a")
    page.keyboard.type("250 um\n")
    expect(page.locator("#table-response")).to_have_attribute("data-state", "current")
    again = server.repeated(page.locator("#table-response code").inner_text())
    assert np.allclose(again["thickness_m"], 250e-6, 1e-9, 0)
    assert np.allclose(plotted(page, "slice", "Re Γ")[0], again["gamma_re"])
    tab_to(page, "[data-column=thickness_m]")
    page.keyboard.press("End")
    expect(page.locator(thickness)).to_have_value("0.5")
    page.locator(thickness).fill("")
    page.keyboard.press("Enter")
    expect(page.locator(thickness)).to_have_value("0.5")

    tab_to(page, "#export-form [name=language]")
    page.keyboard.press("ArrowDown")
    for option in "precision", "inverse":
        tab_to(page, f"#export-form [name={option}]")
        page.keyboard.press("Space")
    tab_to(page, "#export-table")
    with page.expect_download() as download:
        page.keyboard.press("Enter")
    code = Path(download.value.path()).read_text("utf-8")
    assert "float" in code and "probe_eps" in code
    look(page, "tables-export")
    choose(page, "sma")
    expect(page.locator("#table-export code")).to_be_hidden()


def test_coefficients_are_imported_in_their_units(page, server, tmp_path):
    write(server, "probe.toml", CASE)
    table = probefit.load_table("sma")
    f, eps = (each.ravel() for each in np.meshgrid(np.linspace(1, 3, 9), np.linspace(2, 9, 9)))
    powers = [(i, j) for i in range(3) for j in range(3)]
    terms = np.column_stack([f**i * eps**j for i, j in powers])
    fitted = np.linalg.lstsq(terms, table(f=f * 1e9, eps=eps), rcond=None)[0]
    rows = [f"{i},{j},{c.real},{c.imag}" for (i, j), c in zip(powers, fitted, strict=True)]
    (tmp_path / "paper.csv").write_text("\n".join(["f_power,eps_power,real,imag", *rows]), "utf-8")
    (tmp_path / "notes.csv").write_text("a,b\n1,2\n", "utf-8")

    opened(page, server, "tables")
    page.get_by_text("Import a file of coefficients").click()
    file = page.locator("#import-form [name=file]")
    upload(page, "Upload coefficients", tmp_path / "notes.csv")
    expect(file).to_have_value("imported/notes.csv")
    press(page, "Import")
    expect(page.locator("#import-form .problem")).to_contain_text("no column of powers")
    expect(file).to_be_focused()
    upload(page, "Upload coefficients", tmp_path / "paper.csv")
    expect(file).to_have_value("imported/paper.csv")
    expect(page.locator("#tables .problem")).to_have_count(0)
    page.locator("[data-variable=f]").select_option("GHz")
    press(page, "Import")
    expect(page.locator("#table-summary h2")).to_have_text("imported/paper.json")
    expect(page.locator("#table-facts")).to_contain_text("imported from paper.csv")
    expect(page.locator("#audit")).to_be_enabled()
    assert probefit.load_table(server.folder / "imported/paper.json").error["max_error"] < 0.01
    look(page, "tables-import")
