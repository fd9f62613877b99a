"""The Measure area's tasks, called directly. Every sweep here is simulated."""

from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
import tomlkit
from support import write_touchstone
from support.measure_page import write_probe_sweeps, write_slab

import probefit
from metrology.base.errors import InputError
from probefit._workbench_tasks.arguments import Arguments
from probefit._workbench_tasks.measure import (
    measurement_tasks,
    result_view,
    role_tasks,
    saved_results,
)
from probefit._workbench_tasks.measure.page_messages import name_roles
from probefit._workbench_tasks.measure.role_guesses import Use, guess_known_use
from probefit._workbench_tasks.messages import describe_failure

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

STANDARDS = {f"{name}.s1p": ["standard", name] for name in ("open", "short", "water")}
GEL = {"model": "sma", "roles": STANDARDS | {"gel.s1p": ["sample", ""]}, "names": {"gel.s1p": "g"}}
SLAB = {"guide": "WR-90", "length": "3 mm", "roles": {"slab.s2p": ["sample", ""]}, "names": {}}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    materials = {file: material for file, (_, material) in STANDARDS.items()}
    write_probe_sweeps(tmp_path, materials | {"gel.s1p": 40 - 9j})
    write_slab(tmp_path / "slab.s2p", 4 - 0.1j)


def assign(files, way="invert", uses=None):
    return role_tasks.assign_roles(Arguments({"files": files, "way": way, "uses": uses}))


@pytest.mark.parametrize(
    "file, role",
    [
        ("S11Open.csv", ["standard", "open"]),
        ("CalShort.s1p", ["standard", "short"]),
        ("DI water 25C.s1p", ["standard", "water"]),
        ("short_1p5mm.s1p", ["standard", "short:1.5 mm"]),
        ("MeOH_2.s1p", ["check", "methanol"]),
        ("check ethanol.s1p", ["check", "ethanol"]),
        ("EtOH check.s1p", ["check", "ethanol"]),
        ("methanol (end).s1p", ["check", "methanol"]),
        ("water 22degC.s1p", ["standard", "water"]),
        ("methanol-mix_1.s1p", ["sample", ""]),
        ("methanol 50%.s1p", ["sample", ""]),
        ("H2O pm.csv", ["standard", "water"]),
        ("tap water.s1p", ["sample", ""]),
    ],
)
def test_a_role_is_guessed_from_the_name(file, role):
    assert role_tasks.guess_roles(Arguments({"files": [file]}))["roles"] == {file: role}


def test_sheets_offset_shorts_and_loads_characterise_a_probe():
    assert guess_known_use("ptfe_0.5mm.s1p") == Use("standard", "ptfe", size="0.5 mm")
    assert guess_known_use("short 1mm.s1p") == Use("standard", "short", size="1 mm")
    assert guess_known_use("PTFE 1mm on metal.s1p") == Use("standard", "ptfe", size="1 mm")
    assert guess_known_use("load.s1p") == Use("standard", "load")
    assert guess_known_use("gel.s1p") is None


@pytest.mark.parametrize("way", ["invert", "characterise"])
def test_standards_that_share_a_label_replace_the_earlier_calibration(way):
    files = {f"{name} JB late.s1p": name for name in ("open", "short", "water")}
    write_probe_sweeps(Path(), files)
    uses = assign(list(files), way, assign(list(STANDARDS), way)["uses"])["uses"]
    assert {file: use["material"] for file, use in uses.items()} == files


def test_samples_and_later_sweeps_are_not_taken_for_labelled_standards():
    files = ["short rib.s1p", "open cell foam.s1p", "open after.s1p", "short after.s1p"]
    roles = role_tasks.guess_roles(Arguments({"files": files}))["roles"]
    assert {role for role, _ in roles.values()} == {"sample"}


def test_numbers_in_brackets_mark_repeats():
    files = dict.fromkeys(["gel (1).s1p", "gel(2).s1p"], 40 - 9j)
    write_probe_sweeps(Path(), files)
    assert [use["name"] for use in assign(list(files))["uses"].values()] == ["gel", "gel"]


def test_numbered_files_are_repeats_only_if_they_agree():
    files = {"a_1.s1p": 40 - 9j, "a_2.s1p": 40.1 - 9j, "b_1.s1p": 40 - 9j, "b_2.s1p": 45 - 9j}
    write_probe_sweeps(Path(), files)
    earlier = {"gel.s1p": asdict(Use("sample")), "open.s1p": asdict(Use("standard", "open"))}
    proposal = assign(list(files), uses=earlier)
    names = {file: use["name"] for file, use in proposal["uses"].items()}
    assert names == {"open.s1p": "", "a_1.s1p": "a", "a_2.s1p": "a"} | {
        "b_1.s1p": "b_1",
        "b_2.s1p": "b_2",
    }
    assert proposal["remarks"] == ["The new files take the place of gel.s1p."]


def test_checks_before_and_after_the_samples_are_both_used_in_that_order():
    files = dict.fromkeys(["MeOH after.s1p", "MeOH before.s1p"], "methanol")
    files |= dict.fromkeys(["gel #1.s1p", "gel #2.s1p"], 40 - 9j)
    write_probe_sweeps(Path(), files)
    uses = assign(list(files))["uses"]
    assert [uses[file]["name"] for file in files] == ["", "", "gel", "gel"]
    roles = STANDARDS | {file: [use["role"], use["material"]] for file, use in uses.items()}
    command = measurement_tasks.invert(Arguments(GEL | {"roles": roles}))["command"]
    assert command.index("MeOH before") < command.index("MeOH after")


def list_warnings(result):
    return [each["text"] for each in result["findings"] if each["severity"] == "warning"]


def test_a_name_that_states_another_length_is_warned_of():
    files = {"PEEK 6mm.s2p": 6e-3, "PMMA 20mm wide 3,05 mm.s2p": 3e-3}
    for file, length in files.items():
        write_slab(Path(file), 2.6 - 0.02j, length)
    roles = {file: ["sample", ""] for file in files}
    names = {file: file[:4] for file in files}
    result = measurement_tasks.nrw(Arguments(SLAB | {"roles": roles, "names": names}))
    assert list_warnings(result) == [
        "the name of PEEK 6mm.s2p says 6 mm, but the length used is 3 mm"
    ]
    assert result["verdict"]["grade"] != "good"


def test_a_name_that_states_another_thickness_is_warned_of():
    f = np.array([1e9, 2e9])
    gamma = probefit.load_table("thin-sample")(f=f, eps=4.4 - 0.1j, thickness=0.2e-3)
    rows = (f"{each} {value.real} {value.imag}\n" for each, value in zip(f, gamma, strict=True))
    Path("FR4 0,2mm.s1p").write_text("# Hz S RI R 50\n" + "".join(rows), "utf-8")
    sheet = {"model": "thin-sample", "roles": {"FR4 0,2mm.s1p": ["sample", ""]}, "names": {}}
    warning = "the name of FR4 0,2mm.s1p says 0.2 mm, but the thickness used is 0.3 mm"
    for thickness, expected in ("0.3 mm", [warning]), ("205 µm", []):
        result = measurement_tasks.invert(Arguments(sheet | {"thickness": thickness}))
        assert [text for text in list_warnings(result) if "the name" in text] == expected


@pytest.mark.parametrize("model", ["sma", "0.65mm,2.05mm,2.06"])
def test_a_thickness_without_a_sheet_names_the_models_that_have_one(model):
    with pytest.raises(InputError, match=r"has no sheet.*has a thickness.*thin-sample") as raised:
        measurement_tasks.invert(Arguments(GEL | {"model": model, "thickness": "1 mm"}))
    assert describe_failure(raised.value, [])["field"] == "thickness"


@pytest.mark.parametrize(
    "material, temperature, count",
    [("water", "", 1), ("water", "295 K", 0), ("water", "22,4 °C", 0), ("water@22C", "", 0)],
)
def test_a_name_that_states_another_temperature_is_warned_of(material, temperature, count):
    Path("water.s1p").rename("water 22C.s1p")
    roles = GEL["roles"] | {"water 22C.s1p": ["standard", material]}
    del roles["water.s1p"]
    result = measurement_tasks.invert(Arguments(GEL | {"roles": roles, "temperature": temperature}))
    assert sum("says 22 °C" in text for text in list_warnings(result)) == count


@pytest.mark.parametrize("method", ["nrw", "nonmagnetic", "invariant"])
def test_an_assumed_permeability_is_not_shown(method):
    result = measurement_tasks.nrw(Arguments(SLAB | {"method": method}))
    for view in result, saved_results.read_result(Arguments({"key": result["key"]})):
        assert ("mu_real" in view["columns"]) == (method == "nrw")
        assert ("μ′" in view["table"]["headings"]) == (method == "nrw")
        assert view["table"]["headings"][:4] == ["sample", "f (GHz)", "status", "ε′"]
    saved_results.save_result(Arguments({"key": result["key"], "format": "csv"}))
    assert "mu_real" in Path(result["file"]).read_text("utf-8")


def test_an_empty_line_of_another_length_is_explained():
    write_slab(Path("empty.s2p"), 1, 30e-3)
    roles = SLAB["roles"] | {"empty.s2p": ["empty", ""]}
    with pytest.raises(InputError, match="must add up to the holder's length"):
        measurement_tasks.nrw(Arguments(SLAB | {"roles": roles}))


def test_an_empty_line_is_known_by_its_sweep_and_a_probe_s_sweep_is_left_out():
    write_slab(Path("run7.s2p"), 1)
    Path("open.s1p").rename("sw_fwd.s1p")
    proposal = assign(["run7.s2p", "slab.s2p", "gel.s1p", "sw_fwd.s1p"], "nrw")
    assert [use["role"] for use in proposal["uses"].values()] == ["empty", "sample", "forward"]
    assert proposal["remarks"][0].startswith("gel.s1p is left out: it has only one port")


@pytest.mark.parametrize(
    "task, arguments, field",
    [
        ("invert", GEL | {"model": "rg-40"}, "model"),
        ("invert", GEL | {"given_by": "radius", "inner_radius": "1 mm"}, "outer_radius"),
        ("invert", GEL | {"temperature": "250 °C"}, "temperature"),
        ("invert", GEL | {"thickness": "1 mm"}, "thickness"),
        ("invert", GEL | {"band": "1 GHz; "}, "band"),
        ("invert", GEL | {"band": "30 GHz; 40 GHz"}, "band"),
        ("invert", GEL | {"uncertainty": "foo=1"}, "uncertainty"),
        ("invert", GEL | {"roles": {"gone.s1p": ["sample", ""]}}, "role:gone.s1p"),
        ("invert", GEL | {"roles": STANDARDS | SLAB["roles"]}, "role:slab.s2p"),
        ("identify", GEL | {"sizes": {"gel.s1p": "1 mm"}}, "size:gel.s1p"),
        ("nrw", SLAB | {"guide": "WR-28"}, "guide"),
        ("nrw", SLAB | {"length": "-3 mm"}, "length"),
        ("nrw", SLAB | {"length_uncertainty": "x"}, "length_uncertainty"),
        ("nrw", SLAB | {"gap": "20 mm"}, "gap"),
        ("characterise", {"campaign": "sma", "roles": STANDARDS}, "campaign"),
    ],
)
def test_an_error_is_shown_at_its_field(task, arguments, field):
    with pytest.raises(InputError) as raised:
        getattr(measurement_tasks, task)(Arguments(arguments))
    assert describe_failure(raised.value, [])["field"] == field
    assert not list(Path().glob("results/*"))


def test_remedies_speak_of_roles_and_not_of_flags():
    for roles in GEL["roles"], {"gel.s1p": ["sample", ""]}:
        findings = measurement_tasks.invert(Arguments(GEL | {"roles": roles}))["findings"]
        text = " ".join(finding["text"] + finding["remedy"] for finding in findings)
        assert findings and not any(word in text for word in ("FILE", "--standard", "--check"))
    assert name_roles("if you gave no `switch_terms`") == "if you gave no switch terms"
    assert name_roles("try a `model` with dispersion") == "try another --model"
    assert name_roles("add `in_place=True`") == "use --in-place"


def test_a_value_that_rounds_to_zero_has_no_sign():
    columns = {"f_hz": [1e9, 2e9], "eps_loss": [-0.001, -0.01], "u_eps_loss": [0.1, 0.1]}
    columns = {
        name: np.array(values) for name, values in (columns | {"status": ["ok"] * 2}).items()
    }
    rows = result_view.describe_columns(columns, "ptfe", {})["table"]["rows"]
    assert [row[3] for row in rows] == ["0.00 ± 0.20", "-0.01 ± 0.20"]


def test_a_fitted_gap_is_labelled_with_its_layer():
    layers = [{"material": "air", "thickness": "10 um"}, {"material": 4, "thickness": "0.5 mm"}]
    case = {
        "frequency": {"from": "1 GHz", "to": "5 GHz", "points": 5},
        "probe": {"inner_radius": "0.65 mm", "outer_radius": "2.05 mm", "insulator": 2.06},
        "layer": [*layers, {"material": "metal"}],
    }
    probefit.solve(case, output="board.s1p")
    layers[0]["thickness"] = "unknown"
    layers[1] |= {"material": "unknown", "thickness": "unknown"}
    Path("board.toml").write_text(tomlkit.dumps(case), "utf-8")
    given = {"roles": {"board.s1p": ["sample", ""]}, "sizes": {"board.s1p": "0.5 mm"}}
    result = measurement_tasks.identify(Arguments(given | {"model": "board.toml"}))
    for view in result, saved_results.read_result(Arguments({"key": result["key"]})):
        assert view["table"]["rows"][-1][0] == "thickness of layer 1 (air)"


def test_a_table_s_fitted_thickness_is_labelled_with_its_layer():
    f = np.linspace(1e9, 5e9, 9)
    gamma = probefit.load_table("thin-sample")(f=f, eps=4 - 0.1j, thickness=5e-4)
    write_touchstone("sheet.s1p", probefit.Sweep(f, gamma))
    given = {"model": "thin-sample", "roles": {"sheet.s1p": ["sample", ""]}}
    rows = measurement_tasks.identify(Arguments(given))["table"]["rows"]
    assert [row[0] for row in rows] == ["ε′", "ε″", "thickness of layer 1"]


def test_standards_that_were_fitted_are_not_called_a_check():
    write_probe_sweeps(Path(), {"methanol.s1p": "methanol"})
    probe = {"inner_radius": "0.65 mm", "outer_radius": ["2 mm", "2.2 mm"], "insulator": 2.06}
    case = {"probe": probe, "layer": [{"material": "unknown"}]}
    Path("drawing.toml").write_text(tomlkit.dumps(case), "utf-8")
    roles = STANDARDS | {"methanol.s1p": ["standard", "methanol"]}
    result = measurement_tasks.characterise(Arguments({"campaign": "drawing.toml", "roles": roles}))
    assert "but no check tests it" in result["verdict"]["sentence"]
    assert "the standard methanol is" in " ".join(each["text"] for each in result["findings"])


def test_repeats_stay_apart_unless_they_are_averaged():
    write_probe_sweeps(Path(), {"jelly.s1p": 41 - 9j})
    roles = GEL["roles"] | {"jelly.s1p": ["sample", ""]}
    given = GEL | {"roles": roles, "names": {"gel.s1p": "g", "jelly.s1p": "g"}, "at": "2 GHz"}
    for group, names in (True, ["g"]), (False, ["g (gel.s1p)", "g (jelly.s1p)"]):
        result = measurement_tasks.invert(Arguments(given | {"group": group}))
        assert result["columns"]["sample"].tolist() == names
        assert result["plot"] == "samples"


def test_a_download_restores_a_result_whose_file_was_edited():
    result = measurement_tasks.invert(Arguments(GEL))
    saved = Path(result["file"])
    original = saved.read_bytes()
    saved.write_bytes(b"my own notes")
    saved_results.save_result(Arguments({"key": result["key"], "format": "csv"}))
    assert saved.read_bytes() == original
    for _ in range(2):
        saved_results.save_result(Arguments({"key": result["key"], "format": "xlsx"}))
    assert [path.name for path in saved.parent.glob("*.xlsx*")] == ["g.xlsx"]
    assert Path(f"{saved}.bak").read_bytes() == b"my own notes"
    assert saved_results.read_result(Arguments({"key": result["key"]}))["table"] == result["table"]


def test_a_low_permeability_is_remarked_on_although_its_rows_are_ok():
    write_slab(Path("slab.s2p"), 4 - 0.1j, mu=0.76)
    result = measurement_tasks.nrw(Arguments(SLAB | {"length_uncertainty": "0.5 mm"}))
    assert result["verdict"]["grade"] == "fair"
    assert result["verdict"]["sentence"].startswith("21 of 21 rows are ok. μ′ is implausibly low")
    assert "μ′ is about 0.76" in result["findings"][0]["text"]


def test_the_report_gives_the_distance_from_the_target():
    f = np.array([1e9, 2e9, 3e9])
    gamma = probefit.load_table("sma")(f=f, eps=np.array([40.4, 39.2, 42.0]) - 10j)
    sweeps = [probefit.Sweep(f, gamma, name=name) for name in ("a", "b")]
    probefit.invert("sma", sweeps[0], target="40-10j").report("a.html")
    report = Path("a.html").read_text("utf-8")
    assert "<td>a</td><td>2.0 %</td><td>+5.0 % at 3 GHz</td>" in report
    figure = probefit.invert_batch("sma", sweeps, at=[2e9], target="40-10j").figure()
    assert [label.get_text().strip() for label in figure.axes[1].get_xticklabels()] == ["a", "b"]
