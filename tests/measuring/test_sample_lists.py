"""Lists of samples as people write them."""

import shutil
from pathlib import Path

import openpyxl
import pytest

import probefit
from measuring.series.listing import read_sample_list

WATER = ["invert", "sma", "--at", "2GHz", "--target", "water", "--samples"]


@pytest.fixture
def listed(cli, fault):
    """Writes a list beside three sweeps of water, and inverts it."""
    fault("files", "list-condition-headings")

    def run(text):
        Path("list.csv").write_text(text, "utf-8")
        return cli(*WATER, "list.csv")

    return run


@pytest.mark.parametrize("name", ["good", "short", "degc", "kelvin"])
def test_a_temperature_is_known_by_any_usual_heading(listed, name):
    done = listed(Path(f"{name}.csv").read_text("utf-8"))
    assert done.columns["temperature_c"].tolist() == [20, 23, 26] and not done.doubts
    assert abs(done.columns["deviation_real"]).max() < 1e-4


@pytest.mark.parametrize(
    "text",
    [
        "File name;Sample;Temp. (°F);time (sec);Thickness in µm\nw20.s1p;max;68;1.200,0;200\n",
        "File,run 7\n\nfile,sample,T,t,thickness\n,,K,min,mm\n"
        "w20.s1p,max,293.15,20,0.2\nMean,,1,2,3",
        '```\nfile,sample,temp,time_s,thickness\n# day 1\nw20.s1p,max,20 °C,"1,200",0.2 mm\n```\n',
        "file sample temperature_c time_h thickness_m\n----\nw20.s1p  max  20  1200s  2e-4\n",
        'file,sample,temperature_c,time_s,thickness_mm,note\nw20.s1p,max,20,1200,.2,"a\nb"\n',
    ],
)
def test_a_list_is_read_like_any_other_table(listed, text):
    Path("list.csv").write_text(text, "utf-8")
    (entry,) = read_sample_list("list.csv")
    assert (entry.source.name, entry.sample) == ("w20.s1p", "max")
    assert entry.conditions == {"temperature_c": 20, "time_s": 1200, "thickness_m": 2e-4}


@pytest.mark.parametrize(
    ("heading", "cells", "warns"),
    [("time", ("10:05", "10:20"), True), ("bath", (20, 23), True), ("repeat", (1, 2), False)],
)
def test_averaging_over_an_unknown_condition_is_reported(listed, heading, cells, warns):
    done = listed("file,sample,{}\nw20.s1p,a,{}\nw23.s1p,a,{}\n".format(heading, *cells))
    assert done.columns["n"] == 2 and (f"column {heading!r} is not taken" in done.err) == warns


def test_a_row_without_a_file_is_not_taken_for_units(listed):
    assert listed("file,sample\n,blank\nw20.s1p,a\n").refused("line 2", "no file")


def test_names_that_nearly_agree_are_reported_and_equal_looking_ones_merged(cli, fault, listed):
    fault("files", "list-names-differ-in-case")
    assert "'syrup' and 'Syrup'" in cli(*WATER, "list.csv").err
    done = listed("file,sample\nw20.s1p,caf\xe9 1\nw23.s1p,cafe\u0301\xa01\nw26.s1p,caf\xe91.\n")
    assert done.columns["n"].tolist() == [2, 1] and "'café 1' and 'café1.'" in done.err
    assert not listed("file,sample\nw20.s1p,1.5\nw23.s1p,15\nw26.s1p,-15\n").doubts


def test_a_file_that_is_listed_again_counts_once(cli, fault):
    fault("files", "list-sheet-ignored")  # for its calibration
    fault("files", "list-same-file-twice")
    common = ["invert", "RG-402", "--calibration", "calibration.json", "--at", "2GHz"]
    done = cli(*common, "--samples", "list.csv")
    assert done.columns["n"] == 1 and "listed again" in done.err
    assert done.columns["u_eps_real"] == pytest.approx(
        cli(*common, "ethanol_1.s1p").columns["u_eps_real"]
    )


def test_other_ways_to_count_a_sweep_twice_are_reported(cli, listed):
    assert "listed again" in listed("file,sample\nw20.s1p,a\nw20.s1p,b\n").err
    shutil.copy("w20.s1p", "copy.s1p")
    assert "exact copy" in listed("file,sample\nw20.s1p,a\ncopy.s1p,a\n").err
    with pytest.warns(UserWarning, match="counts only once"):
        assert probefit.read_sweep(["w20.s1p", Path("w20.s1p").absolute()]).noise is None


def test_a_list_is_taken_from_the_chosen_sheet_or_the_first_that_has_one(cli, fault):
    fault("files", "list-sheet-ignored")
    common = ["invert", "RG-402", "--calibration", "calibration.json", "--at", "2GHz", "--samples"]
    tuesday = cli(*common, "days.xlsx", "--sheet", "Tuesday")
    assert tuesday.columns["eps_real"] == pytest.approx(8.25, abs=0.01)
    assert "and not 'Tuesday'" in cli(*common, "days.xlsx").err
    assert len(read_sample_list("notes-first.xlsx", "List")) == 1
    book = openpyxl.Workbook()
    book.active.append([1, 2, 3])
    sheet = book.create_sheet("files")
    for row in ["File"], ["dmso_1.s1p"]:
        sheet.append(row)
    book.save("own.xlsx")
    assert [entry.source.name for entry in read_sample_list("own.xlsx")] == ["dmso_1.s1p"]
