"""What is written, and that nothing is lost by it."""

import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import skrf
from support import SMA_TOML
from support.sweep_files import GAMMA, F, plain_csv

import probefit
from metrology.files.encoders import csv_lines

CASE = f'frequency = ["1 GHz", "2 GHz"]\n{SMA_TOML}[[layer]]\nmaterial = 10\n'


def backups():
    return {path.as_posix(): path.read_bytes() for path in Path().rglob("*.bak*")}


@pytest.mark.parametrize(
    ("victim", "command"),
    [
        ("a1.csv", "invert sma -o a1.csv a2.csv"),
        ("a2.csv", "invert sma a2.csv -o a2.csv"),
        ("gel.csv", "solve g.toml --model modal -o gel.csv"),
        ("case.toml", "export sma -o case.toml"),
        ("au/report.html", "audit table.json --points 8 -o au"),
        ("table.json", "calibrate sma --standard open=a1.csv -o table.json"),
        ("photo.png", "invert sma a1.csv --plot photo.png"),
        ("book.xlsx", "invert sma a1.csv -o book.xlsx"),
        ("bench.s1p", "solve g.toml --model modal -o bench.s1p"),
    ],
)
def test_what_an_output_replaces_is_kept(cli, fault, victim, command):
    fault("files", "overwrites")
    Path("au").mkdir()
    for name in ("a1.csv", "a2.csv", "au/report.html", "photo.png", "bench.s1p"):
        shutil.copy("sweep.csv", name)
    openpyxl.Workbook().save("book.xlsx")
    before = Path(victim).read_bytes()
    finished = cli(*command.split())
    assert finished.status == 0 and f"{Path(victim)}.bak" in finished.err
    assert backups() == {f"{victim}.bak": before}
    assert Path(victim).read_bytes() != before


@pytest.mark.parametrize(
    "command",
    [
        "invert sma {}.csv -o out.csv --plot out.png",
        "invert sma {}.csv -o out.xlsx --plot out.pdf",
        "calibrate sma --standard open={}.csv -o out.json",
        "solve {}.toml --model modal -o out.s1p",
        "solve {}.toml --model modal -o out.csv",
        "export {} -o out.m",
        "invert sma a.csv {}.csv -o out.csv --plot out.svg",
    ],
)
def test_reruns_gather_no_backups(cli, command):
    for name, scale, table in (("a", 1, "sma"), ("b", 0.99, "thin-sample")):
        Path(f"{name}.csv").write_text(plain_csv(F, scale * GAMMA), "utf-8")
        Path(f"{name}.toml").write_text(CASE.replace("10", str(10 * scale)), "utf-8")
        assert cli(*command.format(table if "export" in command else name).split()).status == 0
    assert backups() == {}


def test_a_backup_is_never_replaced_and_an_annotated_result_is_kept(cli):
    Path("a.csv").write_text(plain_csv(F, GAMMA), "utf-8")
    Path("out.csv").write_text("mine")
    assert cli("invert", "sma", "a.csv", "-o", "out.csv").status == 0
    annotated = Path("out.csv").read_text("utf-8").replace("\n", ",note\n")
    Path("out.csv").write_bytes(annotated.encode())
    assert cli("invert", "sma", "a.csv", "-o", "out.csv").status == 0
    assert backups() == {"out.csv.bak": b"mine", "out.csv.bak2": annotated.encode()}


def test_a_failed_command_moves_nothing(cli):
    Path("out.csv").write_text("mine")
    assert cli("invert", "sma", "absent.csv", "-o", "out.csv").refused("absent.csv")
    assert list(Path().iterdir()) == [Path("out.csv")]


def test_a_workbook_keeps_text_as_text_and_is_read_again(cli):
    gamma = probefit.load_table("sma")(f=F, eps=5 + 60 / (1 + 1j * F / 4e9))
    for name in ("=1+1.csv", "007.csv"):
        Path(name).write_text(plain_csv(F, gamma), "utf-8")
    assert cli("invert", "sma", "=1+1.csv", "007.csv", "-o", "out.xlsx").status == 0
    columns = {c[0].value: c for c in openpyxl.load_workbook("out.xlsx").active.iter_cols()}
    assert (columns["sample"][1].value, columns["sample"][1].data_type) == ("=1+1.csv", "s")
    found = cli("spectrum", "out.xlsx").columns
    assert found["value"][found["parameter"] == "eps_1"] == pytest.approx([65, 65], rel=1e-5)


def test_touchstone_states_the_line_s_impedance(cli, fault):
    fault("files", "s1p-says-r-50")
    Path("sma.toml").write_text(CASE, "utf-8")
    for case, ohms in (("c.toml", 75.06), ("sma.toml", 59.9585 * np.log(2.05 / 0.65) / 2.06**0.5)):
        assert cli("solve", case, "--model=modal", "-o", "out.s1p").status == 0
        assert skrf.Network("out.s1p").z0 == pytest.approx(ohms, abs=0.01)


def test_many_numbers_are_written_to_twelve_digits():
    rng = np.random.default_rng(0)
    values = np.append(rng.normal(size=30_000) * 10 ** rng.uniform(-30, 30, 30_000), [0, np.nan])
    lines = "".join(csv_lines({"a": values, "b": -values})).splitlines()
    assert np.loadtxt(lines[1:], delimiter=",")[:, 0] == pytest.approx(
        values, rel=1e-11, abs=0, nan_ok=True
    )
