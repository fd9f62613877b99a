"""Help, ordinary typing, hand-edited files, and what a person at a terminal sees."""

import json
import sys
import time
from pathlib import Path

import pytest
import typer
from support import DATA, SMA_TOML
from support.sweep_files import F, plain_csv

import probefit
from probefit._cli import app

COMMANDS = typer.main.get_command(app).commands


@pytest.fixture
def terminal(cli, monkeypatch):
    def run(*arguments):
        monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
        return cli(*arguments)

    return run


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_is_in_a_group_and_has_an_example(cli, command):
    assert f"\n  {command} " in cli("-h").out.partition("In a browser:")[2]
    assert f"probefit {command}" in cli(command, "-h").out.partition("Example:")[2]


@pytest.mark.parametrize("command", COMMANDS)
def test_each_argument_and_option_is_described_in_a_sentence(command):
    parameters = COMMANDS[command].params
    assert [each.name for each in parameters if not (each.help or "").endswith(".")] == []


def test_a_terminal_gets_a_summary(cli, terminal):
    gamma = probefit.load_table("sma")(f=F, eps=30 - 10j)
    gamma[:2] *= 1.3
    Path("a.csv").write_text(plain_csv(F, gamma), "utf-8")
    assert "wrote" not in cli("invert", "sma", "a.csv", "-o", "eps.csv").err
    *_, counts, ranges, cause, files = terminal(
        "invert", "sma", "a.csv", "-o", "eps.csv"
    ).err.splitlines()
    assert counts.startswith("9 rows: 7 ok, 2 ")
    assert ranges == "ok rows: eps_real 30 to 30, eps_loss 10 to 10"
    assert (cause[:15], files) == ("likeliest cause", "wrote eps.csv")


def test_a_wait_shows_progress_and_wipes_it(terminal, monkeypatch):
    def slow(case, **options):
        while not sys.stderr.getvalue():
            time.sleep(0.01)
        return {"a": 1}

    monkeypatch.setattr(probefit, "describe", slow, raising=False)
    shown = terminal("describe", "sma").err
    assert shown.startswith("\rworking ... ") and shown.endswith(" \r")


@pytest.mark.parametrize(
    "typed",
    [
        "2.45 GHz --temperature 298.15K",
        "2450 MHz --temperature 25 °C",
        "2,45GHz --temperature=25C",
        "2.45GHz --temperature 77 F",
    ],
)
def test_ordinary_typing(cli, typed):
    assert cli("material", "water", *typed.split()).out == cli("material", "water", "2.45GHz").out


def test_typed_values(cli, fault):
    fault("files", "typed-values")
    assert cli("solve", "degc.toml", "--model=modal").status == 0
    assert cli("solve", "winpath.toml").refused(r"C:\Users\me\gel.csv", "No such file")
    smoothed = (cli("invert", "sma", "sweep.csv", "--smooth", span).out for span in ("0,3", "0.3"))
    assert len(set(smoothed)) == 1
    sheet = "invert", "thin-sample", "sheet.s1p", "--calibration=c.json"
    assert cli(*sheet, "--set", "eps=4.4-0.1").refused("ends in j")
    assert "gain medium" in cli(*sheet, "--set", "eps=4.4+0.1j").err


def test_a_windows_path_in_a_case(cli):
    Path("data").mkdir()
    Path("data/new.csv").write_text("f_ghz,eps\n1,10\n2,10\n")
    head = f'frequency = ["1 GHz"]\n{SMA_TOML}[[layer]]\nmaterial = "m"\n[materials.m]\n'
    for path in (r"data\new.csv", r"data\\new.csv"):
        Path("c.toml").write_text(f'{head}file = "{path}"\n', "utf-8")
        assert cli("solve", "c.toml", "--model=modal").status == 0


def test_nested_and_edited_fault_files(cli, fault):
    fault("files", "crash-nested-or-edited")
    fault("files", "edited-json-messages")
    assert cli("describe", "dotted.toml").refused("nested")
    assert cli("eval", "stack.json", "p3.csv").refused("stack.json", "nested")
    for name in ("caselist.json", "casestr.json"):
        assert cli("describe", name).refused(name, "damaged")
    assert cli("invert", "sma", "m3.s1p", "--calibration=cal2.json").refused("cal2.json", "damaged")


@pytest.mark.parametrize(
    "text",
    [
        "[" + '"a".' * 20_000 + "b]",
        "a = " + "[" * 300 + "]" * 300,
        "a = {" + "b." * 9000 + "c = 1}",
        "a = " + "{b = " * 9000,
    ],
    ids=["heading", "lists", "inline key", "tables"],
)
def test_deep_cases_made_otherwise(cli, text):
    Path("c.toml").write_text(text, "utf-8")
    assert cli("describe", "c.toml").refused("nested")


@pytest.mark.parametrize("junk", [None, "x", [], [[1]], {}, -1, float("nan")], ids=str)
def test_any_edit_of_a_stored_file_is_harmless_or_named(cli, junk):
    stored = DATA / "stored" / "1"
    table = next(
        p for p in sorted((stored / "run").glob("*.json")) if p.stem not in ("audit", "dataset")
    )
    Path("p.csv").write_text("f_ghz,eps,thickness_mm\n2,10,0.2\n")
    for source, command in (
        (
            stored / "calibration.json",
            ["invert", "sma", stored / "methanol.s1p", "--calibration=e.json"],
        ),
        (table, ["eval", "e.json", "p.csv"]),
    ):
        content = json.loads(source.read_text("utf-8"))
        for key in content:
            Path("e.json").write_text(json.dumps(content | {key: junk}), "utf-8")
            finished = cli(*command)
            assert finished.status == 0 or finished.refused()
            assert finished.status == 0 or "e.json" in finished.err or "calibration" in finished.err
