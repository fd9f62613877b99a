"""The tasks of the Tables area, called without a server. None of these tests solves anything."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, SMA_TOML

import fitted
from campaigns.cases.case import load_case
from campaigns.running.run import campaign_folder
from metrology.base.errors import InputError
from probefit._reports.audit_text import grade_audit
from probefit._workbench_tasks.arguments import Arguments
from probefit._workbench_tasks.messages import FieldError
from probefit._workbench_tasks.tables import response_tasks
from probefit._workbench_tasks.tables.campaign_tasks import describe_change
from probefit._workbench_tasks.tables.exchange_tasks import export_table, list_import_choices
from probefit._workbench_tasks.tables.planning_tasks import plan_campaign
from probefit._workbench_tasks.tables.response_tasks import table_slice
from probefit._workbench_tasks.tables.table_tasks import list_tables, table_facts

BAND = 'frequency = { from = "1 GHz", to = "3 GHz" }\n'
CASE = f"{BAND}{SMA_TOML}[[layer]]\nmaterial = {{ eps_real = [2, 9] }}\n"
TABLE = '[Surrogate.t]\nkind = "polynomial"\n'


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("A.TOML").write_text(CASE + TABLE, "utf-8")
    Path("plain.toml").write_text(CASE, "utf-8")


def call(task, **arguments):
    return task(Arguments(arguments))


def test_campaigns_are_told_from_other_cases():
    lists = call(list_tables)
    assert (lists["cases"], lists["campaigns"]) == (["A.TOML", "plain.toml"], ["A.TOML"])


def test_the_plan_follows_the_folder_and_the_case():
    assert call(plan_campaign, file="A.TOML")["output"] == "A-tables"
    assert not Path("A-tables").exists()
    with campaign_folder(load_case("A.TOML"), Path("A-tables")).claim(["t"], overwrite=False):
        assert call(plan_campaign, file="A.TOML")["action"] == "Resume"
    for name in "t.json", "audit.json":
        Path("A-tables", name).touch()
    plan = call(plan_campaign, file="A.TOML")
    assert plan["action"] == "Run" and "question" not in plan
    Path("A.TOML").write_text(CASE + TABLE + TABLE.replace(".t]", ".u]"), "utf-8")
    plan = call(plan_campaign, file="A.TOML")
    assert plan["action"] == "Run" and "adds u.json to" in plan["sentence"]
    Path("A.TOML").write_text(CASE.replace("9]", "8]") + TABLE, "utf-8")
    plan = call(plan_campaign, file="A.TOML")
    assert (plan["action"], plan["free_output"]) == ("Run", "A-tables-2") and plan["question"]


@pytest.mark.parametrize(
    "file, output, field",
    [
        ("plain.toml", "", "file"),
        ("gone.toml", "", "file"),
        ("A.TOML", "plain.toml/in", "output"),
        ("A.TOML", "../out", "output"),
        ("A.TOML", ".hidden", "output"),
        ("A.TOML", "a/b/c/d", "output"),
    ],
)
def test_a_campaign_that_cannot_run_says_why_at_its_field(file, output, field):
    with pytest.raises(FieldError) as refusal:
        call(plan_campaign, file=file, output=output)
    assert refusal.value.field == field


def test_a_later_audit_does_not_clear_a_table():
    stored = json.loads((ROOT / "fitted/sma.json").read_text("utf-8"))
    stored["error"]["tolerance_met"] = False
    Path("t.json").write_text(json.dumps(stored), "utf-8")
    audit = {"format": "probefit-audit", "version": 1, "name": "sma", "max_error": 1e-9}
    audit["stated_max_error"] = stored["error"]["max_error"]
    Path("later.json").write_text(json.dumps(audit), "utf-8")
    assert call(table_facts, table="t.json", audit="later.json")["grade"] == "poor"


def test_a_verdict_quotes_no_error_in_eps_that_leaves_out_most_of_the_error():
    sentence = call(table_facts, table="square-flange")["sentence"]
    assert "the solver's own" in sentence and "error in ε is" not in sentence
    sentence = call(table_facts, table="sma")["sentence"]
    assert "the solver's own" not in sentence and "error in ε is" in sentence


def test_the_verdict_on_a_useless_import_names_the_usual_causes():
    stored = json.loads((ROOT / "fitted/sma.json").read_text("utf-8"))
    stored["provenance"]["data"] = "imported"
    Path("good.json").write_text(json.dumps(stored), "utf-8")
    assert "units" not in call(table_facts, table="good.json")["sentence"]
    stored["error"] |= {"max_error": 0.9, "max_admittance_error": 2}
    stored["error"]["eps_error"] = {"median": 2, "max": 3}
    Path("bad.json").write_text(json.dumps(stored), "utf-8")
    sentence = call(table_facts, table="bad.json")["sentence"]
    assert "Check the units" in sentence and sentence.count("over 100 %") == 1


def test_a_table_in_the_wrong_units_is_not_called_rough():
    assert grade_audit({"name": "paper", "max_error": 5e8})[0] == "poor"


@pytest.mark.parametrize("median, grade", [(2.0, "poor"), (0.1, "fair")])
def test_a_table_that_gives_no_useful_eps_is_not_called_rough(median, grade):
    audit = {"name": "paper", "max_error": 0.45, "eps_error": {"median": median, "max": 2.1}}
    assert grade_audit(audit)[0] == grade


def test_a_regenerated_table_follows_its_original_s_campaign():
    stored = json.loads((ROOT / "fitted/sma.json").read_text("utf-8"))
    stored["name"] = "t"
    stored["provenance"]["fit"] = {"kind": "polynomial"}
    with campaign_folder(load_case("A.TOML"), Path("A-tables")).claim(["t"], overwrite=False):
        audit = {"format": "probefit-audit", "version": 1, "campaign": "A.TOML"}
        Path("A-tables/audit.json").write_text(json.dumps(audit), "utf-8")
        Path("A-tables/t.json").write_text(json.dumps(stored), "utf-8")
    copy = "regenerated/A-tables/t.json"
    Path(copy).parent.mkdir(parents=True)
    shutil.copy("A-tables/t.json", copy)
    facts = call(table_facts, table=copy)
    assert not facts["stale"] and set(facts["versions"]) == {"A.TOML", "A-tables/t.json"}
    stored["case"]["probe"]["insulator"] = 2.2
    Path(copy).write_text(json.dumps(stored), "utf-8")
    assert "A-tables/t.json has changed" in call(table_facts, table=copy)["stale"]
    Path("A.TOML").write_text(CASE.replace("9]", "8]") + TABLE, "utf-8")
    assert "no longer matches A.TOML" in call(table_facts, table=copy)["stale"]
    Path("A.TOML").rename("renamed.toml")
    for table in "A-tables/t.json", copy:
        assert "A.TOML, is not in" in call(table_facts, table=table)["unchecked"]
    assert not call(table_facts, table="sma")["unchecked"]


def test_a_response_s_command_keeps_its_points(monkeypatch):
    monkeypatch.setattr(response_tasks, "_KEPT_POINT_FILES", 2)
    file = Path(call(table_slice, tables=["sma"], shares=[0.5, 0.5])["command"].split()[-1])
    points = file.read_bytes()
    call(table_slice, tables=["sma"], shares=[0.1, 0.5])
    assert file.read_bytes() == points
    call(table_slice, tables=["sma"], shares=[0.2, 0.5])
    assert len(list(file.parent.glob("points*"))) == 2


def test_a_typed_value_moves_its_slider_alone():
    sliders = {"tables": ["thin-sample"], "shares": [0.5, 0.1, 0.5]}
    before = call(table_slice, **sliders)["values"]
    result = call(table_slice, **sliders, typed={"eps_real": "4,4"})
    assert result["values"] == before | {"eps_real": "4.4"}
    assert np.allclose(result["curves"][0]["eps_real"], 4.4)
    for text in "99", "4-1j", "soft":
        with pytest.raises(FieldError):
            call(table_slice, **sliders, typed={"eps_real": text})


@pytest.mark.parametrize(
    "other, curves, words",
    [("thin-sample", 1, "not drawn"), ("gone.json", 1, "no such file"), ("copy.json", 2, None)],
)
def test_a_table_beside_another_is_judged(other, curves, words):
    shutil.copy(ROOT / "fitted/sma.json", "copy.json")
    result = call(table_slice, tables=["sma", other], shares=[0.5, 0.5])
    assert len(result["curves"]) == curves
    assert words in result["remark"] if words else result["can_compare"]


def test_a_regenerated_table_s_change_is_measured():
    table = fitted.load_table("sma")
    assert "has not changed" in describe_change(table, table)[1]
    shifted = replace(table, model=lambda points: table.model(points) + 0.01)
    grade, sentence = describe_change(table, shifted)
    assert grade == "fair" and "by up to 1.0e-02 in Γ" in sentence


def test_an_export_lists_its_files_and_a_refused_one_leaves_none():
    with pytest.raises(InputError):
        call(export_table, table="sma", language="csv", inverse=True)
    assert not list(Path("results").iterdir())
    files = call(export_table, table="sma", language="matlab", inverse=True)["files"]
    assert [Path(file).name for file in files] == ["probe_eps.m", "probe_gamma.m"]


def test_an_import_offers_coefficients_and_the_units_of_the_case():
    Path("terms.csv").write_text("f_power,real,imag\n0,1,0\n", "utf-8")
    Path("sweep.csv").write_text("f_hz,re,im\n1e9,1,0\n", "utf-8")
    choices = call(list_import_choices, case="plain.toml")
    assert choices["files"] == ["terms.csv"] and list(choices["units"]) == ["f"]
    assert "gone.toml" in call(list_import_choices, case="gone.toml")["problem"]


def test_the_inverse_is_offered_only_for_a_reflection(monkeypatch):
    assert call(table_facts, table="sma")["has_inverse"]
    two_port = replace(fitted.load_table("sma"), outputs=("s11", "s21", "s12", "s22"))
    monkeypatch.setattr(fitted, "load_table", lambda name: two_port)
    shutil.copy(ROOT / "fitted/sma.json", "guide.json")
    assert not call(table_facts, table="guide.json")["has_inverse"]
