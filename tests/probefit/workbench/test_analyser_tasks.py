"""The tasks of a session at the simulated analyser, called without a server."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import DATA
from support.bench_servers.scpi import Scpi
from support.bench_servers.serving import on_socket

import probefit
from metrology.base.errors import InputError
from probefit._workbench_tasks.analyser import connection_tasks, live_tasks, step_tasks
from probefit._workbench_tasks.analyser.open_connection import disconnect
from probefit._workbench_tasks.arguments import Arguments
from probefit._workbench_tasks.messages import Field, describe_failure

SETTINGS = {"address": "simulated", "model": "sma", "output": "s", "points": "21"}
FIELDS = [Field(name, name, name) for name in ("band", "points", "temperature", "thickness")]


@pytest.fixture(autouse=True)
def in_empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    yield
    disconnect()


def run(task, **arguments):
    return task(Arguments(arguments))


def connect(**changes):
    return run(connection_tasks.open_session, **SETTINGS | changes)


def capture(role, name, **scene):
    return run(step_tasks.capture, role=role, name=name, **scene)


def capture_and_keep(role, name, **scene):
    view = capture(role, name, **scene)
    return view if view["verdict"]["is_kept"] else run(step_tasks.keep)


def measure_standards(**water):
    connect()
    capture("standards", "open")
    capture("standards", "short")
    capture_and_keep("standards", "water", **water)


def told(view):
    return "\n".join(line["text"] for line in view["lines"])


def list_grades(view):
    return [step["grade"] for step in view["steps"]]


def list_files(subfolder):
    return sorted(path.name for path in Path("s", subfolder).iterdir())


def invert_session():
    return probefit.invert_batch("sma", "s", group=True).results


def dmso_error(result):
    return np.max(abs(result.eps / probefit.material("dmso", result.frequency) - 1))


def refusal(task, /, **arguments):
    with pytest.raises(InputError) as caught:
        task(**arguments)
    return describe_failure(caught.value, FIELDS)


def test_a_repeated_check_replaces_the_wrong_one_for_every_sample():
    measure_standards()
    capture_and_keep("checks", "methanol", content="ethanol")
    capture_and_keep("samples", "dmso")
    assert "replaces the earlier sweep" in told(capture("checks", "methanol"))
    assert capture("samples", "ethanol")["verdict"]["is_kept"]
    assert len(list_files("checks")) == len(list_files("rejected")) == 1
    assert all(result.ok.all() for result in invert_session())


def test_a_repeated_standard_judges_the_check_again_and_says_how_samples_change():
    measure_standards(mistake="bubble")
    assert "bubble" in told(capture("checks", "methanol"))
    assert list_grades(run(step_tasks.keep)) == ["good", "good", "good", "poor"]
    assert connect()["steps"][3]["words"] == "methanol (check) fails"
    capture_and_keep("samples", "dmso")
    view = capture("standards", "water")
    assert list_grades(view) == ["good"] * 4
    assert "judged again, and passes" in told(view)
    ((name, median, _),) = view["changes"]
    assert name == "dmso" and 15 < float(median.removesuffix(" %")) < 25
    assert dmso_error(*invert_session()) < 0.02

    # A bench that has changed since: the sample goes back to the second sweep, not to the first.
    assert "and fails" in told(capture_and_keep("standards", "water", mistake="warm"))
    run(step_tasks.restore_standard)
    capture_and_keep("checks", "methanol", content="ethanol")
    with pytest.warns(UserWarning, match="keep the earlier sweep"):
        (result,) = invert_session()
    assert dmso_error(result) < 0.02 and result.ok.all()


def test_a_skipped_check_is_measured_later_and_a_sample_is_discarded():
    measure_standards()
    run(step_tasks.skip_check, name="methanol")
    capture("samples", "dmso")
    capture("samples", "gle", content="ethanol")
    assert run(step_tasks.discard_sample, file="gle_1.s1p")["samples"] == ["dmso"]
    assert capture("samples", "gel", content="ethanol")["verdict"]["is_kept"]
    assert list_files("rejected") == ["gle_1.s1p"]
    assert "no sweep" in refusal(run, task=step_tasks.discard_sample, file="../x")["error"]
    (skipped,) = connect()["skipped"]
    assert not capture(skipped["role"], skipped["name"])["skipped"]
    assert all("methanol" in result.checks for result in invert_session())


def test_a_doubtful_check_that_is_passed_over_is_mentioned_until_it_is_settled():
    warning = "latest check in methanol was doubtful"
    measure_standards()
    run(step_tasks.skip_check, name="methanol")
    assert warning not in told(capture("checks", "methanol", mistake="bubble"))
    view = capture("samples", "dmso")
    assert warning in told(view)
    assert view["skipped"][0]["words"] == "The check in methanol was doubtful"
    capture("checks", "methanol")
    assert warning not in told(capture("samples", "dmso"))
    capture("checks", "methanol", mistake="bubble")
    assert warning in told(capture("samples", "dmso"))
    capture("checks", "methanol", mistake="bubble")
    assert warning not in told(run(step_tasks.drop_sweep))


def test_a_probe_is_known_by_its_dimensions_however_they_are_written():
    assert "each with its unit" in refusal(connect, model="0.635,2.05,2.06")["error"]
    first = "0.635 mm, 2.05 mm, 2.06"
    connect(model=first)
    capture("standards", "open")
    assert connect(model="635um,2.050mm,2.06")["inversion"]["model"] == first
    other = refusal(connect, model="0.65mm,2.05mm,2.06")
    assert other["field"] == "model" and f"{first}, not 0.65mm" in other["error"]

    disconnect()
    plan = Path("s/session.json")  # older folders do not store the dimensions
    plan.write_bytes(plan.read_bytes().replace(first.encode(), b"case"))
    assert connect(model=first)["inversion"]["model"] == first


def test_a_doubtful_standard_is_marked_until_it_is_repeated():
    connect()
    capture("standards", "open")
    view = capture_and_keep("standards", "short", mistake="poor short")
    assert list_grades(view) == list_grades(connect()) == ["good", "fair", None, None]
    assert list_grades(capture("standards", "short")) == ["good", "good", None, None]
    view = capture_and_keep("standards", "open", content="short")
    assert list_grades(view) == ["fair", "good", None, None]


def test_a_doubtful_sample_that_is_passed_over_can_still_be_kept():
    measure_standards()
    capture("checks", "methanol")
    for name in "abcd":  # all read alike, so only the first is free of doubt
        view = capture("samples", name)
    assert view["left_out"] == ["b", "c"]
    assert "leaves out a doubtful sweep of “b”, “c”" in told(view)
    assert run(step_tasks.keep, name="b")["left_out"] == ["c", "d"]
    assert run(step_tasks.drop_sweep, name="c")["left_out"] == ["d"]
    assert "no sweep of c" in refusal(run, task=step_tasks.keep, name="c")["error"]
    view = capture("samples", "d", content="dmso")
    assert view["samples"] == ["a", "b", "d"] and "leaves out" not in told(view)


def test_a_repeat_is_compared_with_the_result_that_the_earlier_sweep_now_has():
    measure_standards()
    capture("checks", "methanol")
    capture("samples", "dmso")
    for name in "open", "short", "water":
        capture_and_keep("standards", name, mistake="cable")
        run(step_tasks.restore_standard)
    capture("checks", "methanol", mistake="cable")
    assert capture("samples", "dmso", mistake="cable")["verdict"]["doubts"] == []


def test_a_sample_that_is_kept_after_a_standard_was_mended_agrees_with_its_repeat():
    measure_standards(mistake="bubble")
    capture_and_keep("checks", "methanol")
    view = capture("samples", "dmso")
    assert "above the reference for dmso; is it that material" in told(view)
    capture("standards", "water")
    kept = told(run(step_tasks.keep, name="dmso"))
    assert "above the reference" in kept and "rows are flagged" in kept
    assert capture("samples", "dmso")["verdict"]["doubts"] == []


def test_sheets_of_one_name_are_told_apart_by_their_thickness():
    connect(model="thin-sample", thickness="0.5 mm", check="none")
    for name in "open", "short", "water":
        capture("standards", name)
    assert capture("samples", "board")["sweeps"][0]["label"] == "board (0.5 mm)"
    connect(model="thin-sample", thickness="250 um")
    labels = [sweep["label"] for sweep in capture("samples", "board")["sweeps"]]
    assert labels == ["board, sweep 1 (0.5 mm)", "board, sweep 2 (0.25 mm)"]
    assert "an air gap" in told(capture("samples", "board", mistake="gap"))
    view = capture("standards", "water")
    assert "leaves out" in told(view) and told(view).endswith("samples has changed:")


def test_a_verdict_quotes_the_frequency_of_the_result():
    measure_standards()
    capture("checks", "methanol")
    assert "at 2.45 GHz; 21 of 21" in told(capture("samples", "dmso", at="2450 MHz; 1 GHz"))
    assert "at 2.45 GHz" in run(live_tasks.live_frame, at="2,45 GHz")["reading"]
    for unusable in "915 GHz", "wet", "":
        assert "dmso: ε′" in told(capture("samples", "dmso", at=unusable))


def test_each_simulated_mistake_raises_a_doubt():
    connect()
    capture("standards", "open")
    assert "no contact" in told(capture("standards", "short", mistake="poor short"))
    assert "same as open" in told(capture("standards", "water", content="air"))
    capture("standards", "short")
    assert "no effect" in told(capture("standards", "water", mistake="poor short"))
    for mistake in "bubble", "gap", "warm", "cable":
        assert capture("checks", "methanol", mistake=mistake)["verdict"]["doubts"], mistake
    capture("checks", "methanol")
    assert "reads as air" in told(capture("samples", "gel", content="air"))
    assert "same as short" in told(capture("samples", "gel", content="short"))
    assert "ethanol, in place of the unknown material 'gel'" in told(capture("samples", "gel"))
    assert "bubble under the probe" in told(capture("samples", "gel", mistake="bubble"))
    frame = run(live_tasks.live_frame, content="typed", permittivity="40-12j")
    assert frame["columns"]["eps_real"] == pytest.approx([40] * 21, rel=0.02)
    frame = run(live_tasks.live_frame, content="typed", permittivity="150-20j")
    assert frame["grade"] == "poor"  # since it lies outside the table
    assert len(next(run(live_tasks.live))["eps_real"]) == 21
    for text in "", "wet", "4+1j", "0.1", "1e9":
        failure = refusal(capture, role="samples", name="a", content="typed", permittivity=text)
        assert failure["field"] == "permittivity"


def test_the_command_says_what_it_simulated(monkeypatch):
    monkeypatch.setattr(probefit.Batch, "report", lambda *_: None)  # its pictures take long
    answers = iter(["", "", "", "", "gel", ""])
    lines = []
    probefit.measure(
        "sma", "simulated", "s", points=11, ask=lambda _: next(answers), tell=lines.append
    )
    assert "touches ethanol, in place of the unknown material 'gel'" in lines[-2]


def test_other_settings_are_refused_at_their_fields():
    connect(temperature="22 °C", band="1 GHz; 3 GHz")
    capture("standards", "open")
    capture("standards", "short", mistake="poor short")
    for field, value, words in (
        ("model", "RG-402", "measured with the model sma"),
        ("temperature", "30 °C", "22.0 °C, not 30.0 °C"),
        ("band", "1 GHz; 4 GHz", "1 to 3 GHz, not 1 to 4 GHz"),
        ("points", "11", "21, not 11"),
        ("points", "many", "whole number"),
        ("model", "RG-4022", "RG-402"),
        ("check", "metanol", "methanol"),
        ("temperature", "900 °C", "900"),
        ("thickness", "-1 mm", "positive"),
        ("band", "1 GHz; ", "both ends"),
        ("address", "", "address"),
        ("output", "", "folder"),
        ("output", "s/session.json", "session.json"),
    ):
        failure = refusal(connect, **{field: value})
        assert failure.get("field") == field and words in failure["error"], failure
    view = connect()
    assert "resumed" in told(view) and "before the sweep of short was accepted" in told(view)
    assert "22 °C, 1 to 3 GHz" in view["summary"]


def test_a_folder_of_version_1_is_resumed_only_with_its_probe():
    shutil.copytree(DATA / "stored" / "3" / "session", "s")
    assert refusal(connect, model="RG-402", points="")["field"] == "model"
    assert json.loads(Path("s/session.json").read_bytes())["version"] == 1
    assert connect(points="")["samples"] == ["dmso"]
    assert capture("standards", "water")["changes"][0][0] == "dmso"


def test_a_lost_analyser_is_disconnected_and_the_session_goes_on():
    device = Scpi("pna")
    with on_socket(device) as address:
        settings = {"address": address, "band": "1 GHz; 3 GHz"}
        assert connect(**settings)["simulator"] is None
        device.bench.touching = "open"
        capture("standards", "open")
        device.fault = "cable"
        assert "Press “Connect”" in refusal(capture, role="standards", name="short")["error"]
        assert run(connection_tasks.read_session) == {}
        device.fault = None
        assert connect(**settings)["steps"][0]["done"]
        assert "cannot be mixed" in refusal(connect)["error"]
