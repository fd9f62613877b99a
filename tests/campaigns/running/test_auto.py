import numpy as np
import pytest
from support import guide_case, probe_case

import probefit
from campaigns.cases.case import load_case
from campaigns.cases.simulation import modal_solution

AUTO = {"surrogate": {"t": {"kind": "auto"}}}


def test_a_smooth_response_gets_a_polynomial(cli, tmp_path):
    text = probefit.init(flange_radius=np.inf, sample="sheet").replace("15]", "4]")
    assert 'kind = "auto"' in text
    (tmp_path / "c.toml").write_text(text, "utf-8")
    assert "table.json: polynomial, largest error" in cli("run", "c.toml", "-o", "out").err
    table = probefit.load_table("out/table.json")
    assert table.provenance["fit"]["kind"] == "auto" and table.error["tolerance_met"]
    points = table.region.from_unit(np.eye(table.region.dimensions))
    exact = modal_solution(load_case("c.toml").fixture, points)[0]
    assert abs(table(**points) - exact).max() < 1e-3


@pytest.mark.slow
def test_a_resonant_guide_gets_pieces_that_hold_at_the_resonance(tmp_path):
    case = guide_case([8.2e9], {"eps_real": [2, 10], "loss_tangent": [0, 0.1]}, (22.86, 9.9, 4))
    case["frequency"] = {"from": "8.2 GHz", "to": "12.4 GHz"}
    probefit.run(case | AUTO, tmp_path)
    table = probefit.load_table(tmp_path / "t.json")
    assert table.kind == "piecewise" and table.error["tolerance_met"]
    assert abs(table(f=11.8645e9, eps=10)[0] - (0.860242 + 0.364390j)) < 1e-3


def test_a_dataset_too_small_for_the_tolerance_gets_the_best_kind_and_advice(tmp_path):
    sheet = ({"eps_real": [2, 40], "loss_tangent": [0, 0.1]}, "3 mm")
    case = probe_case({"from": "1 GHz", "to": "18 GHz"}, sheet, "metal", tolerance=1e-2)
    probefit.run(case | {"design": {"points": 40}}, tmp_path)
    with pytest.warns(UserWarning, match="not its tolerance of 1e-05; it is worst at"):
        assert not probefit.fit(tmp_path, "auto", tolerance=1e-5).error["tolerance_met"]


def test_auto_takes_no_options_of_a_kind(tmp_path):
    case = load_case("sma").content | {"surrogate": {"t": {"kind": "auto", "degrees": [2, 2]}}}
    with pytest.raises(ValueError, match="degrees has no meaning for kind 'auto'"):
        probefit.run(case, tmp_path)
