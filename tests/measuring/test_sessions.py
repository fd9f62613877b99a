import json
import subprocess
import sys

import numpy as np
import pytest
from support import parse_csv, relative_error
from support.bench_servers.scpi import Scpi
from support.bench_servers.serving import SMA, on_socket, reflection

import probefit


def at_the_prompts(folder, answers):
    """Answers each prompt in turn, and returns the process at the one that follows."""
    command = [sys.executable, "-m", "probefit", "measure", "sma", "simulated", "-o", folder]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    for words, answer in answers:
        assert words in next(line for line in process.stderr if line.endswith(": \n"))
        if answer is not None:
            print(answer, file=process.stdin, flush=True)
    return process


@pytest.mark.slow
def test_a_session_is_killed_twice_and_resumed_with_nothing_lost(tmp_path, cli):
    folder, saved = tmp_path / "day", {}
    for answers in (
        [("in air", ""), ("short", ""), ("water", None)],
        [("water", ""), ("methanol", ""), ("sample", "ethanol"), ("sample", None)],
    ):
        with at_the_prompts(folder, answers) as process:
            process.kill()
        saved |= {path: path.read_bytes() for path in folder.rglob("*.s1p")}
    with at_the_prompts(
        folder, [("sample", "ethanol"), ("sample", "../a:b"), ("Enter", "keep"), ("sample", "")]
    ) as process:
        assert process.wait() == 0
    assert len(saved) == 5 and all(path.read_bytes() == content for path, content in saved.items())
    assert len(list((folder / "samples").iterdir())) == 3
    found = parse_csv((folder / "results.csv").read_text("utf-8"))
    rows = found["sample"] == "ethanol"
    truth = probefit.material("ethanol", found["f_hz"][rows])
    assert relative_error(found["eps_real"][rows], truth.real).max() < 0.02 and set(
        found["n"][rows]
    ) == {2}
    again = cli("invert", "sma", folder, "--group").columns
    assert (
        np.array_equal(again["eps_real"], found["eps_real"]) and (folder / "report.html").exists()
    )
    assert cli("measure", "sma", "simulated", "-o", folder, "--points", 11).refused(
        "another folder"
    )


def with_faults(name, f):
    liquid, _, share = name.partition("*")
    if not share:
        return reflection(name, f)
    return SMA.model({"f": f, "eps": 1 + float(share) * (probefit.material(liquid, f) - 1)})


def test_each_slip_is_told_while_it_can_be_mended(tmp_path):
    device, told = Scpi("pna"), []
    device.bench.reflection = with_faults
    steps = [  # what is on the probe, what is typed, and what must be said of it
        ("open", "", "open: passed"),
        ("water*0.2", "", "no contact"),
        ("short", "", "short: passed"),
        ("water*0.85", "", "water: "),
        ("methanol", "", "bubble"),
        (None, "water", ""),
        ("water", "", "water: "),
        ("water", "", "the same as water"),
        ("methanol", "", "check methanol is 0"),
        ("methanol", "gel", "the same as methanol"),
        ("open", "", "reads as air"),
        ("dmso", "", "gel: ε′"),
        ("dmso*0.8", "gel", "bubble"),
        (None, "drop", ""),
    ]
    script, expected = iter(steps), [""]

    def ask(question):
        assert expected[0] in " ".join(told), told
        told.clear()
        touching, answer, expected[0] = next(script, (None, "", ""))
        device.bench.touching = touching
        return answer

    with on_socket(device) as address:
        batch = probefit.measure(
            "sma", address, tmp_path, band=(5e8, 4e9), ask=ask, tell=told.append
        )
    (gel,) = batch.results
    assert relative_error(gel.eps, probefit.material("dmso", gel.frequency)).max() < 0.01
    assert len(list((tmp_path / "rejected").iterdir())) == 7 and next(script, None) is None


def test_a_log_needs_no_answers_and_goes_on_where_it_stopped(cli, tmp_path):
    probefit.measure("sma", "simulated", "day", points=21, ask=lambda _: "", tell=str)
    command = "measure", "sma", "simulated", "-o", "log", "--calibration", "day/calibration.json"
    assert cli(*command, "--every", "0.05s", "--count", 3, "--at", "2.45GHz").status == 0
    with (tmp_path / "log" / "log.csv").open("a") as file:
        file.write("2450000000,7.")  # as a power cut may leave it
    assert cli(*command, "--every", "0s", "--count", 2, "--at", "2.45GHz").status == 0
    found = parse_csv((tmp_path / "log" / "log.csv").read_text("utf-8"))
    assert len(found["time_s"]) == 5 and (np.diff(found["time_s"]) > 0).all()
    assert found["eps_real"] == pytest.approx(
        [probefit.material("ethanol", 2.45e9).real] * 5, rel=0.01
    )
    again = cli(
        "invert", "sma", "--samples", "log/log/samples.csv", *command[-2:], "--at", "2.45GHz"
    )
    assert (
        np.allclose(again.columns["eps_real"], found["eps_real"])
        and (tmp_path / "log/log.png").exists()
    )
    assert "other columns" in cli(*command, "--count", 1, "--target", "water").err


def test_a_damaged_start_of_a_log_is_bad_input(tmp_path):
    plan = {"model": "sma", "standards": [], "checks": [], "log_started": "yesterday"}
    (tmp_path / "session.json").write_text(
        json.dumps({"format": "probefit-session", "version": 1} | plan), "utf-8"
    )
    with pytest.raises(probefit.InputError, match="damaged"):
        probefit.measure("sma", "simulated", tmp_path, count=1)
