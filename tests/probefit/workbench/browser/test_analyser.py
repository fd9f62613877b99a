"""Sessions at the simulated analyser, and at a mock of a real one, in the browser."""

import pytest
from support.bench_servers.scpi import Scpi
from support.bench_servers.serving import on_socket
from support.workbench import look, opened, wait_for_value

pytestmark = pytest.mark.browser
expect = pytest.importorskip("playwright.sync_api").expect

SETTINGS = {"address": "simulated", "model": "RG-402", "output": "session", "points": "41"}


def find_button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def open_tab(page, server):
    opened(page, server, "measure")
    find_button(page, "Analyser").click()


def open_calibrated(page, server):
    """Calibrate without the page, which must then find the session by itself."""
    for step in server.task("open_session", **SETTINGS)["result"]["steps"]:
        server.task("capture", **step)
    open_tab(page, server)
    expect(page.get_by_label("Sample’s name")).to_be_enabled()


def expect_verdict(page, words):
    expect(page.locator("#step[data-state=current]")).to_contain_text(words)


def measure_sample(page, name, words=None):
    page.get_by_label("Sample’s name").fill(name)
    page.keyboard.press("Enter")
    expect_verdict(page, words or f"{name}: ε′")


def tab_to(page, control, key="Tab"):
    for _ in range(60):
        if control.evaluate("(control) => control === document.activeElement"):
            return
        page.keyboard.press(key)
    raise AssertionError(f"{control} cannot be reached")


def list_sweeps(server, subfolder):
    return sorted(path.name for path in (server.folder / "session" / subfolder).glob("*.s1p"))


def count_frames(page):
    return int(page.get_attribute("#live-plot", "data-frames") or 0)


def wait_for_frames(page, count):
    wanted = count_frames(page) + count
    wait_for_value(page, "(n) => document.getElementById('live-plot').dataset.frames >= n", wanted)


def test_a_whole_session_by_keyboard_gives_a_row_for_each_sample(page, server):
    opened(page, server, "measure")
    tab_to(page, find_button(page, "Analyser"))
    page.keyboard.press("Enter")
    look(page, "analyser-connect")
    tab_to(page, page.locator("#analyser-form [name=points]"))
    page.keyboard.type("41\n")
    for name in "open", "short", "water":
        expect(find_button(page, f"Measure {name}")).to_be_focused()
        page.keyboard.press("Enter")
        expect_verdict(page, f"{name}: passed")
    expect(find_button(page, "Measure methanol")).to_be_focused()
    look(page, "analyser-steps")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect_verdict(page, "is skipped")
    name = page.get_by_label("Sample’s name")
    expect(name).to_be_focused()
    tab_to(page, page.locator("#options-form [name=at] input"))
    page.keyboard.type("2.75")
    tab_to(page, name, "Shift+Tab")
    for sample in "dmso", "gel":
        page.keyboard.type(f"{sample}\n")
        expect_verdict(page, f"{sample}: ε′")
        expect(name).to_be_focused()
    expect_verdict(page, "at 2.75 GHz")
    expect_verdict(page, "ethanol, in place of the unknown material 'gel'")
    for sample in "dmso", "gel":
        expect(
            page.locator("#result-analyser tr", has_text=sample).filter(has_text="2.75")
        ).to_have_count(1)
    expect(page.locator("#result-analyser")).to_contain_text(
        "unchecked"
    )  # beside the step's own verdict
    tab_to(page, find_button(page, "Measure methanol"), "Shift+Tab")
    page.keyboard.press("Enter")
    expect_verdict(page, "methanol: the check")
    expect(page.locator("#result-analyser")).not_to_contain_text("unchecked")
    look(page, "analyser-samples")
    excel = page.locator("#result-analyser").get_by_role("button", name="Excel")
    expect(excel).to_be_enabled()
    with page.expect_download() as download:
        excel.press("Enter")
    assert download.value.suggested_filename.endswith(".xlsx")


def test_mistakes_are_doubted_repeated_and_discarded(page, server):
    open_calibrated(page, server)
    page.get_by_label("Sample’s name").fill("dmso")
    find_button(page, "Measure").dblclick(delay=60)
    expect_verdict(page, "dmso: ε′")
    page.get_by_label("Mistake").select_option("bubble")
    measure_sample(page, "dmso", "there may be a bubble")
    assert list_sweeps(server, "samples") == ["dmso_1.s1p"]
    expect(find_button(page, "Repeat it")).to_be_focused()
    look(page, "analyser-doubt")
    page.keyboard.press("Tab")
    expect(find_button(page, "Keep it anyway")).to_be_focused()
    page.keyboard.press("Enter")
    expect_verdict(page, "is kept")
    measure_sample(page, "water", "there may be a bubble")
    page.get_by_label("Sample’s name").fill(" ")
    page.keyboard.press("Enter")  # the error takes the place of the decision's buttons
    find_button(page, "Drop water").click()
    expect_verdict(page, "is not used")
    page.get_by_label("Sample’s name").fill("dmso")
    find_button(page, "Discard dmso, sweep 2").click()
    page.get_by_role("dialog").get_by_role("button", name="Discard").click()
    expect_verdict(page, "is discarded")
    assert list_sweeps(server, "rejected") == ["dmso_1.s1p", "water_1.s1p"]

    find_button(page, "Repeat water").click()
    expect_verdict(page, "The check was judged again, and fails")
    expect(page.locator("#steps .poor")).to_have_text("✗ methanol (check) fails")
    expect(page.locator("#step tr", has_text="dmso")).to_contain_text("%")
    look(page, "analyser-repeat")
    find_button(page, "Keep the earlier sweep for these samples").click()
    expect(page.locator("#result-analyser")).to_contain_text("keep the earlier sweep")
    page.get_by_label("Mistake").select_option("")
    find_button(page, "Repeat water").click()
    expect_verdict(page, "The check was judged again, and passes")
    find_button(page, "Repeat methanol").click()
    expect_verdict(page, "methanol: the check")
    assert len(list_sweeps(server, "checks")) == 1

    page.get_by_label("On the probe").select_option("typed")
    page.get_by_label("Permittivity, ε′ − jε″").fill("wet")
    find_button(page, "Measure").click()
    expect(page.locator("#simulator-form .field-problem")).to_contain_text("wet")
    find_button(page, "Discard dmso").click()
    page.keyboard.press("Enter")
    expect(page.locator("#result-analyser")).to_have_attribute("data-state", "empty")


def test_live_is_alone_asks_for_one_frame_at_a_time_and_ends_when_it_is_left(page, server):
    open_calibrated(page, server)
    measure_sample(page, "dmso")
    held = []
    page.route("**/tasks/live_frame", lambda route: held.append(route))
    with page.expect_request("**/tasks/live_frame"):
        find_button(page, "Live").click()
    stop = find_button(page, "Stop")
    expect(stop).to_be_focused()
    for hidden in "#result-analyser", "#step":
        expect(page.locator(hidden)).to_be_hidden()
    page.evaluate("new Promise((done) => setTimeout(done, 400))")  # the time of several frames
    assert len(held) == 1
    stop.click()  # it does not wait for the frame, which is dropped when it comes
    expect(find_button(page, "Live")).to_be_focused()
    expect(page.locator("#result-analyser")).to_be_visible()
    with page.expect_response("**/tasks/live_frame"):
        held[0].continue_()
    page.unroute("**/tasks/live_frame")
    assert count_frames(page) == 0

    find_button(page, "Live").click()
    wait_for_frames(page, 3)
    look(page, "analyser-live")
    page.set_viewport_size({"width": 390, "height": 500})
    page.mouse.wheel(0, 5000)
    expect(stop).to_be_in_viewport()
    page.set_viewport_size({"width": 1440, "height": 900})
    page.get_by_label("On the probe").select_option("air")
    expect(page.locator("#live-reading")).to_contain_text("reads as air")
    page.get_by_label("On the probe").select_option("typed")
    expect(page.locator("#live-reading")).to_contain_text("Give the permittivity")
    page.get_by_label("Permittivity, ε′ − jε″").fill("30-5j")
    expect(page.locator("#live-simulated")).to_contain_text("ε = 30-5j")
    assert list_sweeps(server, "samples") == ["dmso_1.s1p"]
    page.get_by_role("navigation").get_by_text("Tables").click()
    expect(page.locator("#live")).to_have_text("Live")


def test_a_reload_and_a_second_tab_find_the_session_and_another_probe_is_refused(page, server):
    open_calibrated(page, server)
    measure_sample(page, "dmso")
    measure_sample(page, "gel")
    measure_sample(page, "more", "the same as gel")
    page.reload()
    expect_verdict(page, "the same as gel")
    expect(page.locator("#result-analyser")).to_contain_text("dmso")
    other = page.context.new_page()
    opened(other, server, "measure")
    find_button(other, "Discard gel").click()
    other.keyboard.press("Enter")
    expect_verdict(page, "is discarded")
    measure_sample(page, "next", "the same as more")
    expect(find_button(page, "Repeat it")).to_be_focused()
    page.keyboard.type("again\n")  # as if the doubt had been missed
    expect_verdict(page, "again is doubtful")
    find_button(page, "Keep more").click()
    expect_verdict(page, "more is kept")
    expect(find_button(page, "Discard more")).to_be_visible()
    measure_sample(page, "again", "again: ε′")
    measure_sample(page, "last", "the same as again")
    find_button(other, "Disconnect").click()
    other.close()
    page.locator("#analyser-form [name=model]").fill("sma")
    find_button(page, "Connect").click()
    expect(page.locator("#analyser-form .field-problem")).to_contain_text("with the model")
    expect(page.locator("#analyser-form [name=model]")).to_be_focused()
    look(page, "analyser-refusal")
    page.locator("#analyser-form [name=model]").fill("RG-402")
    page.keyboard.press("Enter")
    expect_verdict(page, "is resumed")
    expect_verdict(page, "before the sweep of last was accepted")


def test_a_lost_connection_is_explained_and_the_session_goes_on(page, server):
    device = Scpi("pna")
    with on_socket(device) as address:
        open_tab(page, server)
        page.get_by_label("Address").fill(address)
        device.bench.touching = "open"
        find_button(page, "Connect").click()
        find_button(page, "Measure open").click()
        expect_verdict(page, "open: passed")
        expect(page.locator("#simulator-form")).to_be_hidden()
        device.fault = "cable"
        find_button(page, "Measure short").click()
        expect(page.locator("#step .problem")).to_contain_text("Press “Connect” to go on")
        expect(find_button(page, "Connect")).to_be_focused()
        device.fault = None
        page.keyboard.press("Enter")
        expect(find_button(page, "Measure short")).to_be_focused()
        find_button(page, "Disconnect").click()
        expect(find_button(page, "Connect")).to_be_visible()
