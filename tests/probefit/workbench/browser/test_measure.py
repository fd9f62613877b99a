"""Measuring from a probe's files. Every sweep here is simulated."""

import numpy as np
import openpyxl
import pytest
from support import parse_csv
from support.measure_page import add_files, download, press, read_rows, write_probe_sweeps
from support.workbench import look, opened, plotted

import probefit

pytestmark = pytest.mark.browser
expect = pytest.importorskip("playwright.sync_api").expect

INVERT = "Confirm the roles and invert"
STANDARDS = {"S11Open.csv": "open", "S11Short.csv": "short", "S11Water.csv": "water"}


def test_a_download_is_the_result_on_screen(page, server, tmp_path):
    opened(page, server)
    press(page, "Open a worked example")
    result = page.locator("#result-invert")
    expect(result.locator(".verdict")).to_contain_text("402 of 402 rows are ok. The check passed.")
    expect(page.locator("#role-summary")).to_contain_text("dmso (mean of 3 repeats); ethanol (mean")
    expect(result).to_have_attribute("data-state", "current")
    look(page, "measure")
    assert len(read_rows(result)) == 2
    result.get_by_label("Show the table at").select_option("")
    assert len(read_rows(result)) == 402

    hostile = tmp_path / "<b>&gel.s1p"
    probefit.capture("simulated:ethanol", hostile)
    add_files(page, [hostile])
    expect(page.locator("#role-summary")).to_contain_text("1 sample<b>&gel")
    expect(result.locator(".panel-status")).to_contain_text("Out of date")
    page.locator("#options-form").get_by_label("Target").fill("ethanol")
    page.keyboard.press("Enter")
    expect(result.locator(".target-table")).to_contain_text("<b>&gel")
    expect(result).to_have_attribute("data-state", "current")
    worst = read_rows(result, ".target-table")[0][2]
    again = server.repeated(result.locator("code").inner_text())

    page.reload()
    expect(result).to_have_attribute("data-state", "current")
    shown = plotted(page, "result-invert .result-plot", "&lt;b>&amp;gel")[0]
    assert shown == pytest.approx(again["eps_real"], rel=1e-9)
    (server.folder / "sweeps" / hostile.name).unlink()
    (server.folder / "simulated-example/water.s1p").write_text("spoilt", "utf-8")
    expect(result.locator(".panel-status")).to_contain_text("simulated-example/water.s1p")
    saved = download(page, "Download CSV", tmp_path / "a.csv")
    assert parse_csv(saved.read_text("utf-8"))["eps_real"] == pytest.approx(shown)
    saved = download(page, "Download Excel", tmp_path / "a.xlsx")
    assert openpyxl.load_workbook(saved).active["B2"].value == pytest.approx(shown[0])
    report = download(page, "Download the report", tmp_path / "a.html").read_text("utf-8")
    assert "Distance from the target" in report and worst in report

    # The result stays with its own tab, and so do the roles.
    press(page, "NRW")
    expect(result).to_be_hidden()
    expect(page.locator("#role-summary")).to_be_empty()
    press(page, "Files")
    expect(result.locator(".verdict")).to_contain_text("201 of 201 rows are ok")


def test_roles_and_groups_are_confirmed_before_use(page, server, tmp_path):
    samples = {"gel A.s1p": 40 - 9j, "gel B.s1p": 41 - 9j, "methanol-mix_1.s1p": 35 - 8j}
    files = write_probe_sweeps(tmp_path, STANDARDS | samples | {"methanol.s1p": "ethanol"})
    (tmp_path / "notes.txt").write_text("Buy more methanol.", "utf-8")
    write_probe_sweeps(server.folder / "samples", {"kept.s1p": 20})
    opened(page, server, "measure")
    expect(page.get_by_label("Role of samples/kept.s1p")).to_be_visible()
    add_files(page, [*files, tmp_path / "notes.txt"])
    summary = page.locator("#role-summary")
    remarks = page.locator("#role-remarks")
    expect(summary).to_contain_text("open; short; water")
    expect(summary).to_contain_text("3 samplesgel A; gel B; methanol-mix_1")
    expect(remarks).to_contain_text("notes.txt is left out")

    # The check was measured in the wrong liquid, and is repeated.
    add_files(page, write_probe_sweeps(tmp_path, {"methanol_2.s1p": "methanol"}))
    expect(remarks).to_contain_text("methanol_2.s1p replaces methanol.s1p as the methanol check")
    add_files(page, write_probe_sweeps(tmp_path, {"water_2.s1p": "water"}))
    expect(page.get_by_role("dialog")).to_contain_text("Does water_2.s1p replace S11Water.csv")
    press(page, "Replace it")
    expect(page.get_by_label("Role of sweeps/S11Water.csv")).to_have_value("unused")

    page.get_by_label("The probe is given by").select_option("diameter")
    page.get_by_label("Inner diameter (pin)", exact=True).fill("4.1")
    page.get_by_label("Outer diameter (bore)", exact=True).fill("1.3")
    page.get_by_label("Insulator’s permittivity").fill("2.06")
    press(page, INVERT)
    expect(page.locator("#invert-form .field-problem")).to_contain_text("must be larger")
    expect(page.get_by_label("Outer diameter (bore)", exact=True)).to_be_focused()
    page.keyboard.press("Control+a")
    page.keyboard.type("4,1")
    page.get_by_label("Inner diameter (pin)", exact=True).fill("1.3")
    expect(page.locator("#measure .problem")).to_have_count(0)
    page.get_by_label("Material of sweeps/water_2.s1p").fill("watter")
    press(page, INVERT)
    expect(page.locator("#roles .field-problem")).to_contain_text("watter")
    expect(page.get_by_label("Material of sweeps/water_2.s1p")).to_be_focused()
    look(page, "roles")
    page.get_by_label("Material of sweeps/water_2.s1p").fill("water")

    for file in "gel A", "gel B":
        page.get_by_label(f"Sample’s name of sweeps/{file}.s1p").fill("gel")
    expect(summary).to_contain_text("2 samplesgel (mean of 2 repeats); methanol-mix_1")
    page.get_by_label("Only at", exact=True).fill("2")
    press(page, INVERT)
    result = page.locator("#result-invert")
    expect(result.locator(".verdict")).to_contain_text("2 of 2 rows are ok. The check passed.")
    assert [row[0] for row in read_rows(result)] == ["gel", "methanol-mix_1"]
    command = result.locator("code").inner_text()
    assert "0.65mm,2.05mm,2.06" in command
    assert server.repeated(command)["eps_real"] == pytest.approx([40.5, 35], rel=0.01)

    page.get_by_label("Role of sweeps/methanol_2.s1p").select_option("unused")
    press(page, INVERT)
    expect(result).to_contain_text("measure a known liquid, and use it as a check")


def test_ten_samples_at_one_frequency_by_keyboard(page, server):
    samples = {f"batch {n}.s1p": 30 + 2 * n - 9j for n in range(1, 11)}
    write_probe_sweeps(server.folder, STANDARDS | samples)
    opened(page, server, "measure")

    def tab_to(target):
        for _ in range(80):
            page.keyboard.press("Tab")
            if target.evaluate("e => e === document.activeElement"):
                return
        raise AssertionError(f"Tab never reaches {target}")

    tab_to(page.get_by_role("button", name="Guess the roles"))
    page.keyboard.press("Enter")
    expect(page.locator("#role-summary")).to_contain_text("10 samples")
    expect(page.get_by_role("button", name="Guess the roles")).to_be_focused()
    tab_to(page.locator("#invert-form [name=model]"))
    page.keyboard.type("sma")
    tab_to(page.get_by_label("Only at", exact=True))
    page.keyboard.type("24.5\n")
    expect(page.locator("#options-form .field-problem")).to_be_in_viewport()
    page.keyboard.press("Control+a")
    page.keyboard.type("2.45")
    tab_to(page.locator("#options-form").get_by_label("Target"))
    page.keyboard.type("40-9j\n")
    result = page.locator("#result-invert")
    expect(result).to_have_attribute("data-state", "current")
    names = [f"batch {n}" for n in range(1, 11)]
    assert [row[0] for row in read_rows(result)] == names
    assert result.locator(".result-plot .xtick").all_text_contents() == names
    shown = plotted(page, "result-invert .result-plot", "2.45 GHz")[0]
    assert shown == pytest.approx(30 + 2 * np.arange(1, 11), rel=0.01)
    look(page, "samples")
    tab_to(result.get_by_role("button", name="Download Excel"))
    with page.expect_download() as saved:
        page.keyboard.press("Enter")
    assert saved.value.suggested_filename.endswith(".xlsx")


def test_a_session_is_offered_under_files(page, server):
    folder = server.folder / "monday"
    connected = server.task("open_session", address="simulated", model="sma", output="monday")
    for step in connected["result"]["steps"]:
        server.task("capture", role=step["role"], name=step["name"])
    for _ in range(2):
        server.task("capture", role="samples", name="ethanol")
    assert len(list((folder / "samples").iterdir())) == 2
    server.task("close_session")
    old_choices = '{"roles": {"a.s1p": ["sample", ""]}, "result": {"file": "x"}, "way": "analyser"}'
    server.request("/state", "PATCH", old_choices)
    opened(page, server, "measure")

    # A file that is dropped on the Analyser tab is shown under Files.
    page.evaluate(
        """() => {
          const dataTransfer = new DataTransfer();
          dataTransfer.items.add(new File(["# GHz S RI R 50\\n1 0.9 -0.1"], "oil.s1p"));
          document.getElementById("measure").dispatchEvent(new DragEvent("drop", { dataTransfer }));
        }"""
    )
    expect(page.get_by_label("Role of sweeps/oil.s1p")).to_have_value("sample")
    press(page, "Use none in sweeps/")
    page.get_by_label("Role of monday", exact=True).select_option("sample")
    page.locator("#invert-form [name=model]").fill("sma")
    page.get_by_label("Only at", exact=True).fill("1; 2")
    press(page, INVERT)
    result = page.locator("#result-invert")
    expect(result.locator(".verdict")).to_contain_text("2 of 2 rows are ok. The check passed.")
    assert [row[:2] for row in read_rows(result)] == [["ethanol", "1"], ["ethanol", "2"]]
