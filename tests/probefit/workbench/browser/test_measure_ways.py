"""NRW with TRL, Identify and Characterise in the Measure area. Every sweep here is simulated."""

import pytest
from support import write_touchstone
from support.measure_page import (
    PROBE_BAND,
    add_files,
    download,
    press,
    read_rows,
    write_probe_sweeps,
    write_slab,
    write_trl_set,
)
from support.workbench import look, opened, plotted

import probefit

pytestmark = pytest.mark.browser
expect = pytest.importorskip("playwright.sync_api").expect

EXTRACT = "Confirm the roles and extract"
DRAWING = """
[probe]
inner_radius = "0.65 mm"
outer_radius = ["2.0 mm", "2.4 mm"]
insulator = 2.06

[[layer]]
material = "unknown"
"""
CAMPAIGN = 'frequency = { from = "1 GHz", to = "5 GHz" }' + DRAWING.replace(
    '"unknown"', '{ eps_real = [30, 50], loss_tangent = [0, 0.4] }\n[surrogate.gels]\nkind = "auto"'
)


def read_number(cell):
    return float(cell.split()[0])


def test_nrw_gives_a_result_for_each_sample_and_applies_trl(page, server, tmp_path):
    contents = {"slab A.s2p": 4 - 0.1j, "slab B.s2p": 4.02 - 0.1j, "empty line.s2p": 1}
    opened(page, server, "measure")
    press(page, "NRW")
    add_files(page, [write_slab(tmp_path / name, eps) for name, eps in contents.items()])
    summary = page.locator("#role-summary")
    expect(summary).to_have_text("Empty lineempty line.s2p2 samplesslab A; slab B")
    form = page.locator("#nrw-form")
    form.get_by_label("Line", exact=True).fill("WR-90")
    press(page, EXTRACT)
    expect(form.get_by_label("Sample’s length", exact=True)).to_be_focused()
    page.keyboard.type("3")
    form.get_by_label("Length’s uncertainty", exact=True).fill("20")
    expect(form.get_by_text("Finds both ε and μ")).to_be_visible()
    press(page, EXTRACT)
    result = page.locator("#result-nrw")
    expect(result).to_have_attribute("data-state", "current")
    look(page, "nrw")
    commands = result.locator("code").inner_text().splitlines()
    assert len(commands) == 2 and "length=20 um" in commands[1]
    shown = plotted(page, "result-nrw .result-plot", "slab B")[0]
    assert shown == pytest.approx(server.repeated(commands[1])["eps_real"], rel=1e-9)
    assert shown == pytest.approx([4.02] * 21, abs=0.01)

    press(page, "Use none in sweeps/")
    add_files(page, write_trl_set(tmp_path))
    expect(summary).to_contain_text("thru; reflect; line; forward switch term; reverse switch term")
    form.get_by_label("Sample’s length", exact=True).fill("4")
    form.get_by_label("Method").select_option("nonmagnetic")
    expect(form.get_by_text("Use it for ordinary dielectrics")).to_be_visible()
    press(page, EXTRACT)
    expect(page.get_by_label("Extra length of sweeps/line.s2p", exact=True)).to_be_focused()
    page.keyboard.type("9.6\n")
    expect(result.locator(".verdict")).to_contain_text("21 of 21 rows are ok")
    expect(result.locator(".finding").first).to_contain_text("standards miss their model")
    assert read_number(read_rows(result)[10][3]) == pytest.approx(4.2, abs=0.01)
    expect(page.get_by_label("Role of results/slab.trl.json")).to_be_attached()
    expect(result.locator(".result-caption")).to_contain_text("assumes that μ = 1")
    expect(result.locator(".result-plot")).not_to_contain_text("μ")
    look(page, "trl")
    form.get_by_label("Sample’s length", exact=True).fill("8")
    press(page, EXTRACT)
    expect(result.locator(".verdict + .result-warnings .warning").first).to_be_visible()
    expect(result.locator(".panel-notes .warning")).to_have_count(0)


def test_identify_has_each_thickness_beside_its_file(page, server, tmp_path):
    table = probefit.load_table("thin-sample")
    eps = 4 + 5 / (1 + 1j * PROBE_BAND / 8e9)
    for name, thickness in ("a", 5e-4), ("b", 2e-4):
        gamma = table(f=PROBE_BAND, eps=eps, thickness=thickness)
        write_touchstone(tmp_path / f"{name}.s1p", probefit.Sweep(PROBE_BAND, gamma))
    opened(page, server, "measure")
    press(page, "Identify")
    add_files(page, [tmp_path / "b.s1p", tmp_path / "a.s1p"])
    page.get_by_label("Thickness of sweeps/b.s1p", exact=True).fill("0.2")
    page.locator("#identify-form [name=model]").fill("thin-sample")
    page.get_by_label("Dispersion").select_option("debye")
    press(page, "Confirm the roles and identify")
    expect(page.get_by_label("Thickness of sweeps/a.s1p", exact=True)).to_be_focused()
    page.keyboard.type("0.5\n")
    result = page.locator("#result-identify")
    expect(result).to_have_attribute("data-state", "current")
    page.reload()
    expect(result).to_have_attribute("data-state", "current")
    look(page, "identify")
    residuals = plotted(page, "result-identify .result-plot", "residual")
    assert len(residuals) == 4 and max(map(abs, residuals[0])) < 1e-3
    fitted = plotted(page, "result-identify .fitted-spectrum", "fitted ε′")[0]
    assert [fitted[0], fitted[-1]] == pytest.approx(eps.real[[0, -1]], rel=0.01)


@pytest.mark.parametrize(
    "case, model",
    [
        pytest.param(DRAWING, "probe.toml", id="case"),
        pytest.param(CAMPAIGN, "gels.json", id="table", marks=[pytest.mark.slow, pytest.mark.long]),
    ],
)
def test_a_characterised_probe_is_used_to_measure(page, server, tmp_path, case, model):
    names = "short", "open", "water", "methanol", "ethanol"
    materials = {f"{name}.s1p": name for name in names} | {"check dmso.s1p": "dmso"}
    (server.folder / "drawing.toml").write_text(case, "utf-8")
    opened(page, server, "measure")
    press(page, "Characterise")
    add_files(page, write_probe_sweeps(tmp_path, materials))
    expect(page.locator("#role-summary")).to_contain_text("short; waterChecksdmso")
    page.get_by_label("Case, with tolerances as ranges").fill("drawing.toml")
    press(page, "Confirm the roles and fit the probe")
    result = page.locator("#result-characterise")
    expect(result).to_have_attribute("data-state", "current")
    look(page, "characterise")
    expect(result.locator(".verdict")).to_contain_text("The check passed.")
    ((name, value, unit, status),) = read_rows(result)
    assert (name, unit, status) == ("outer radius", "mm", "ok")
    assert read_number(value) == pytest.approx(2.05, abs=0.02)
    assert "outer_radius" in download(page, "Download the report", tmp_path / "r").read_text(
        "utf-8"
    )

    with page.context.expect_page() as report:
        press(page, "Open the report")
    expect(report.value.locator("h1")).to_contain_text("characterise")
    report.value.close()

    press(page, "Measure with this probe")
    expect(page.locator("#invert-form [name=model]")).to_have_value(f"drawing-fitted/{model}")
    page.add_style_tag(content="#roles { max-height: 4rem }")  # as if there were many files
    add_files(page, write_probe_sweeps(tmp_path, {"gel.s1p": 40 - 9j}))
    expect(page.get_by_label("Role of sweeps/gel.s1p")).to_be_in_viewport()
    expect(page.locator("#role-summary")).to_have_text("Calibrationcalibration.json1 samplegel")
    press(page, "Confirm the roles and invert")
    result = page.locator("#result-invert")
    expect(result).to_have_attribute("data-state", "current")
    assert read_number(read_rows(result)[10][3]) == pytest.approx(40, rel=0.01)
