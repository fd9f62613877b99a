"""Sessions at the simulated analyser that are interrupted, resumed or given other values."""

import errno
import io
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import DATA, parse_csv

import probefit
from measuring.session.folder import CHECK, SAMPLE, STANDARD
from measuring.session.steps import Session

STANDARDS = ["", "", "", ""]
FEW = {"band": (5e8, 3e9), "points": 11}


@pytest.fixture(autouse=True)
def without_pictures(monkeypatch, tmp_path):
    """Pictures take most of a session's time, and are tested elsewhere."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(probefit.Batch, "report", lambda *_: None)
    monkeypatch.setattr("probefit._reports.figures.save_figure", lambda *_: None)


def measure(model, answers, **options):
    """Runs a session in the folder s, and returns its batch and all that it told."""
    remaining, told = list(answers), []

    def ask(_):
        if not remaining:
            raise EOFError
        return remaining.pop(0)

    batch = probefit.measure(model, "simulated", "s", ask=ask, tell=told.append, **options)
    return batch, "\n".join(told)


def assert_same(one, other):
    for name in "eps_real", "eps_loss", "u_eps_real":
        assert one.columns()[name] == pytest.approx(other.columns()[name], rel=1e-9)


@pytest.mark.slow
def test_each_sheet_keeps_its_thickness(cli):
    first, _ = measure("thin-sample", [*STANDARDS, "sheetA"], thickness=2e-4, **FEW)
    second, _ = measure("thin-sample", ["sheetB"], thickness=4e-4)
    assert_same(first.results[0], second.results[0])
    assert second.results[1].eps.real.mean() > 1.2 * first.results[0].eps.real.mean()
    again = cli("invert", "thin-sample", "s", "--group", "--thickness", "0.3mm")
    assert again.columns["eps_real"] == pytest.approx(second.columns()["eps_real"])
    assert set(again.columns["thickness_m"]) == {2e-4, 4e-4} and "keeps that value" in again.err

    for thickness in 2e-4, 4e-4:
        measure("thin-sample", [], thickness=thickness, count=1)
    logged = Path("s/log.csv").read_text(encoding="utf-8")
    Path("s/log.csv").unlink()
    measure("thin-sample", [], thickness=3e-4, count=1)
    restored = parse_csv(Path("s/log.csv").read_text(encoding="utf-8"))["eps_real"]
    assert restored[:22] == pytest.approx(parse_csv(logged)["eps_real"])
    standards = [f"--standard={n}=s/standards/{n}.s1p" for n in ("open", "short", "water")]
    listed = cli("invert", "thin-sample", "--samples", "s/log/samples.csv", *standards)
    assert listed.columns["eps_real"] == pytest.approx(restored)


@pytest.mark.slow
def test_a_resume_keeps_the_shared_values_and_refuses_others():
    first, _ = measure("sma", [*STANDARDS, "dmso"], temperature=22, objective="gamma", **FEW)
    for model, options, cause in (
        ("RG-402", {}, "with the model sma"),
        ("sma", {"aperture": "capacitance"}, "`aperture`"),
        ("sma", {"uncertainty": {"noise": 0.01}}, "`uncertainty`"),
        ("sma", {"in_place": True}, "`in_place`"),
        ("sma", {"temperature": 30}, "temperature"),
    ):
        with pytest.raises(probefit.InputError, match=cause):
            measure(model, [], **options)
    second, _ = measure("sma", ["", "ethanol"], checks=["dmso"])
    assert_same(first.results[0], second.results[0])
    with pytest.warns(UserWarning) as caught:
        probefit.invert_batch("RG-402", "s")
    assert any("this model differs" in str(each.message) for each in caught)


@pytest.mark.slow
def test_invert_uses_the_options_of_each_session():
    first, _ = measure("sma", [*STANDARDS, "dmso"], uncertainty={"noise": 0.003}, **FEW)
    Path("s").rename("earlier")
    second, _ = measure("sma", [*STANDARDS, "dmso"], **FEW)
    both = probefit.invert_batch("sma", ["earlier", "s"], group=True)
    assert_same(both.results[0], first.results[0])
    assert_same(both.results[1], second.results[0])


def test_a_standard_that_is_measured_again_serves_only_later_samples():
    first, _ = measure("sma", [*STANDARDS, "dmso"], **FEW)
    session = Session("sma", Path("s"), {}, {})
    with probefit.connect("simulated") as analyser:
        for role, name in (STANDARD, "water"), (CHECK, "methanol"), (SAMPLE, "ethanol"):
            assert not session.capture(analyser, role, name).doubts
    with pytest.warns(UserWarning, match="keep the earlier sweep"):
        again = probefit.invert_batch("sma", "s", group=True)
    assert_same(first.results[0], again.results[0])


@pytest.mark.slow
def test_a_folder_of_version_1_is_resumed_with_a_warning_and_a_backup():
    measure("thin-sample", [*STANDARDS, "sheetA"], thickness=2e-4, **FEW)
    plan = json.loads(Path("s/session.json").read_bytes())
    del plan["model_digest"], plan["options"]
    Path("s/session.json").write_text(json.dumps(plan | {"version": 1}), encoding="utf-8")
    for path in Path("s").rglob("*.s1p"):
        lines = path.read_bytes().splitlines(keepends=True)
        path.write_bytes(b"".join(lines[:1] + lines[2:]))
    results = Path("s/results.csv").read_bytes()
    with pytest.warns(Warning) as caught:
        measure("thin-sample", ["sheetB"], thickness=4e-4)
    assert any("was stored with sheetA_1.s1p, so" in str(each.message) for each in caught)
    assert Path("s/results.csv.bak").read_bytes() == results


def test_an_unexpected_answer_measures_nothing_and_an_undecided_sweep_is_mentioned():
    _, told = measure("sma", ["", "", "", "skp", "", "gelA", "gelB", "gelC", "kep"], **FEW)
    assert [path.name for path in Path("s/samples").iterdir()] == ["gelA_1.s1p"]
    assert told.count("is not an answer") == 3 and "before the sweep of gelB was accepted" in told


def test_a_resume_says_what_a_kill_left(monkeypatch):
    def kill(*_):
        raise KeyboardInterrupt

    measure("sma", STANDARDS, **FEW)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Session, "keep", kill)
        measure("sma", ["dmso"])
    draft = Path("s/rejected", f".{'a1' * 16}.draft")
    draft.touch()
    _, told = measure("sma", [])
    assert "dmso_1.s1p" in told and "half-written" in told and not draft.exists()
    assert "dmso" not in measure("sma", [])[1]


def test_a_repeat_is_compared_with_one_from_before_the_resume():
    measure("sma", [*STANDARDS, "dmso"], **FEW)
    Path("s/samples/dmso_1.s1p").rename("s/samples/gel_1.s1p")
    assert "below its last repeat" in measure("sma", ["gel", "drop"])[1]  # this gel is ethanol
    measure("sma", ["fat"])
    Path("s/samples/fat_1.s1p").rename("s/samples/paste_1.s1p")
    assert "a bubble or an air gap under that one" in measure("sma", ["paste", "drop"])[1]


def test_hidden_files_are_passed_over(cli, fault):
    fault("measure", "session-dot-files")
    for name in "standards/._water.s1p", "checks/._methanol_1.s1p":
        Path("s", name).write_bytes(b"\0\5\26\7\0\2\0\0Mac OS X")
    found = cli("invert", "RG-402", "s", "--group", "--at", "2GHz").columns
    assert list(found["sample"]) == ["dmso", "ethanol"]


def test_a_full_disk_leaves_whole_sweeps_and_a_resume_completes_the_log(monkeypatch, fault):
    class FillingFile(io.FileIO):
        def write(self, content):
            if self.seek(0, io.SEEK_END) >= limit:
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(content[: limit - self.tell()])

    def open_filling(path, mode="r", *arguments, **options):
        if path.name == "log.csv" and "a" in mode:
            return FillingFile(path, mode)
        return ordinary_open(path, mode, *arguments, **options)

    fault("measure", "log-short-write")
    log, ordinary_open = Path("s/log.csv"), Path.open
    measure("RG-402", [], calibration="calibration.json", count=1)
    whole = log.read_bytes()
    limit = len(whole) + 500
    with monkeypatch.context() as patch, pytest.raises(OSError, match=r"log\.csv"):
        patch.setattr(Path, "open", open_filling)
        measure("RG-402", [], count=1)
    assert log.read_bytes() == whole
    assert "lacked the results of 1" in measure("RG-402", [], count=1)[1]

    log.write_bytes(log.read_bytes()[:-700])  # as a power cut may leave both tables
    listed = Path("s/log/samples.csv")
    listed.write_bytes(listed.read_bytes()[:-5])
    measure("RG-402", [], count=1)
    times, rows = np.unique(parse_csv(log.read_text("utf-8"))["time_s"], return_counts=True)
    assert rows.tolist() == [21] * 4
    assert parse_csv(listed.read_text("utf-8"))["time_s"] == pytest.approx(times)


@pytest.mark.parametrize("record", ["{", "[]", '{"thickness": -1}', '{"known": {"a": "b"}}'])
def test_a_damaged_record_is_bad_input(record):
    shutil.copytree(DATA / "stored" / "3" / "session", "s")
    path = Path("s/samples/dmso_1.s1p")
    path.write_bytes(f"! measured with: {record}\n".encode() + path.read_bytes())
    with pytest.raises(probefit.InputError, match=r"dmso_1.*damaged"):
        probefit.invert_batch("sma", "s")


@pytest.mark.slow
def test_the_same_dimensions_in_other_units_resume_without_a_warning(tmp_path):
    for model, answers in (
        ("0.65mm,2.05mm,2.06", ["", "", "", "", "dmso", ""]),
        ("650 um, 2.05 mm, 2.06", ["ethanol", ""]),
    ):
        replies = iter(answers)
        batch = probefit.measure(
            model, "simulated", tmp_path, points=11, ask=lambda _, r=replies: next(r), tell=str
        )
    assert [result.name for result in batch.results] == ["dmso", "ethanol"]
