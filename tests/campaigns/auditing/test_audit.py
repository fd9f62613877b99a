import json
import re
from dataclasses import replace

import numpy as np
import pytest
from support import RG402, probe_case

import probefit
from campaigns.cases.case import load_case
from campaigns.cases.simulation import FullModel, spanning_points

# Ellison and Moreau's Table I, in picoseconds, with its misprint at 0.6 GHz mended.
C1 = [0.5979, 0.5862, 0.5623, 0.5359, 0.4985, 0.4532, 0.4000, 0.3389, 0.2700, 0.1845]
C2 = [0.8993, 0.8995, 0.9000, 0.9006, 0.9014, 0.9024, 0.9035, 0.9048, 0.9063, 0.9100]


def test_the_published_table_is_found_out(cli):
    found = json.loads(cli("audit", "you-published").out)
    assert found["rms_error"] == pytest.approx(0.009, abs=1e-3)
    assert found["max_error"] > 0.05
    assert found["points"] > 256
    assert found["passivity"]["max_gain"] > 1
    assert found["reference"]["modal_check"]["max_error"] < 1e-4


@pytest.mark.slow
def test_the_lumped_model_and_ellison_s_table(cli, tmp_path):
    found = json.loads(cli("audit", "capacitor", "--points", "16", "-o", "out").out)
    assert found["max_error"] > 0.01
    assert np.allclose(found["capacitances"]["c2_ps"], C2, rtol=0.005, atol=0)
    assert np.allclose(found["capacitances"]["c1_ps"], C1, rtol=0, atol=0.025)
    report = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "nomograms" in report and "lumped-capacitor model" in report
    study = json.loads((tmp_path / "out" / "audit.json").read_text("utf-8"))["half_space"]
    assert study["lumped_error"][10][10] < 0.01 < study["lumped_error"][0][0]  # 55-55j and 5-5j


@pytest.mark.slow
def test_a_table_that_understates_its_error_is_caught():
    table = probefit.load_table("ellison")
    boastful = replace(table, error={"max_error": 1e-5, "rms_error": 1e-6})
    with pytest.warns(UserWarning, match="states an error of 1e-05"):
        found = probefit.audit(boastful, points=8)
    assert found["max_error"] == pytest.approx(table.error["max_error"], rel=0.5)


@pytest.mark.slow
def test_a_table_over_the_probe_itself_states_its_error_on_the_faces(tmp_path):
    probe = RG402 | {"inner_radius": ["0.3 mm", "0.6 mm"], "outer_radius": ["1.2 mm", "2 mm"]}
    liquid = {"eps_real": [3, 60], "loss_tangent": [0, 0.8]}
    case = probe_case({"from": "0.5 GHz", "to": "8 GHz"}, liquid, probe=probe, tolerance=1e-3)
    case |= {"design": {"points": 220, "seed": 3}}
    wanted = {"p": {"kind": "polynomial", "tolerance": 2e-3}}
    with pytest.warns(UserWarning, match="not its tolerance"):
        table = probefit.run(case | {"surrogate": wanted}, tmp_path, jobs=1)["p"]
    points = spanning_points(table.region, 200, seed=7)
    found = abs(table(**points) - FullModel(load_case(case).fixture, 3)(points)).max()
    assert table.error["max_error"] > found / 2


def test_a_campaign_s_report_is_self_contained(thin_sample):
    report = (thin_sample / "report.html").read_text("utf-8")
    assert {link[:15] for link in re.findall(r'(?:src|href)="([^"]*)', report)} == {
        "data:image/png;"
    }
    audits = json.loads((thin_sample / "audit.json").read_text("utf-8"))["tables"]
    assert audits["reduced"]["max_error"] < 2e-5 < audits["you"]["max_error"] <= 1e-3


def test_users_text_stays_text_in_the_report(tmp_path):
    case = probe_case({"from": "1 GHz", "to": "2 GHz"}, 4, probe=RG402, tolerance=1e-2)
    probefit.run(case | {"description": "<script>x</script>", "design": {"points": 4}}, tmp_path)
    report = (tmp_path / "report.html").read_text("utf-8")
    assert "<script>" not in report and "&lt;script&gt;" in report


def test_an_audit_never_replaces_a_campaign_s_own(thin_sample):
    with pytest.raises(ValueError, match="choose another folder"):
        probefit.audit("ellison", thin_sample)
