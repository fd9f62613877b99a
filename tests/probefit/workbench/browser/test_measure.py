import numpy as np
import openpyxl
import pytest
from support import filled_line, noise, write_touchstone
from support.workbench import look, opened, plotted

import probefit

pytestmark = pytest.mark.browser
expect = pytest.importorskip("playwright.sync_api").expect


def command_in(page, status):
    return page.locator(f"#{status} code").inner_text()


def test_measuring_from_files(page, server, tmp_path):
    opened(page, server)
    page.get_by_role("button", name="Open a worked example").click()
    expect(page.locator("#verdict")).to_contain_text("402 of 402 rows are ok. The check passed.")
    page.wait_for_selector("#spectrum .legend")
    look(page, "measure")
    hostile = probefit.capture("simulated:ethanol", tmp_path / "<b>&gel.s1p")
    with page.expect_file_chooser() as chooser:
        page.locator("#drop").click()
    chooser.value.set_files(tmp_path / "<b>&gel.s1p")
    expect(page.get_by_label("Role of sweeps/<b>&gel.s1p")).to_have_value("sample")
    page.locator("#invert-form [name=target]").fill("ethanol")
    page.locator("#invert-form [name=target]").press("Enter")
    expect(page.locator("#result-table")).to_contain_text("<b>&gel")
    page.reload()
    expect(page.locator("#spectrum .legend")).to_contain_text("<b>&gel")
    again = server.repeated(command_in(page, "result-status"))
    assert plotted(page, "spectrum", "&lt;b>&amp;gel")[0] == again["eps_real"].tolist()
    assert abs(again["deviation_real"]).max() < 0.05 and len(again["f_hz"]) == len(hostile.s)
    for label, name in ("CSV", "a.csv"), ("Excel", "a.xlsx"), ("the report", "a.html"):
        with page.expect_download() as download:
            page.get_by_role("button", name=f"Download {label}").click()
        download.value.save_as(tmp_path / name)
    assert openpyxl.load_workbook(tmp_path / "a.xlsx").active["B2"].value == pytest.approx(
        again["eps_real"][0]
    )
    assert "Uncertainty budget" in (tmp_path / "a.html").read_text("utf-8")
    page.get_by_label("Role of simulated-example/methanol.s1p").select_option("unused")
    page.get_by_role("button", name="Confirm the roles and invert").click()
    expect(page.locator("#result-status")).to_contain_text("Remedy: measure a known liquid")


def test_nrw_and_identify(page, server):
    f, rng = np.linspace(8.2e9, 12.4e9, 21), np.random.default_rng(0)
    write_touchstone(
        server.folder / "slab.s2p",
        probefit.Sweep(f, filled_line(f, 4 - 0.1j, 3e-3) + noise(rng, (21, 4), 1e-4)),
    )
    (server.folder / "slab.toml").write_text(
        '[waveguide]\nstandard = "WR-90"\n[[block]]\nmaterial = "unknown"\n'
        'size = ["22.86 mm", "10.16 mm", "3 mm"]'
    )
    opened(page, server, "measure")
    page.get_by_role("button", name="NRW").click()
    page.get_by_label("Role of slab.s2p").select_option("sample")
    page.locator("#nrw-form [name=guide]").fill("WR-90")
    page.locator("#nrw-form [name=length]").fill("3")
    page.get_by_role("button", name="Extract").click()
    expect(page.locator("#verdict .problem")).to_contain_text("has no unit")
    page.locator("#nrw-form [name=length]").fill("3 mm")
    page.get_by_role("button", name="Extract").click()
    expect(page.locator("#spectrum")).to_contain_text("μ″")
    look(page, "nrw")
    assert (
        plotted(page, "spectrum", "result")[2]
        == server.repeated(command_in(page, "result-status"))["mu_real"].tolist()
    )
    page.reload()
    expect(page.locator("#nrw-form [name=length]")).to_have_value("3 mm")
    page.get_by_role("button", name="Identify", exact=True).click()
    page.locator("#identify-form [name=model]").fill("slab.toml")
    page.get_by_role("button", name="Confirm the roles and identify").click()
    expect(page.locator("#verdict")).to_contain_text("2 of 2 parameters are ok")
    look(page, "identify")
    assert float(page.locator("#result-table td").nth(1).inner_text().split()[0]) == pytest.approx(
        4, abs=2e-3
    )
