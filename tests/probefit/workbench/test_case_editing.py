from support import SMA_TOML

from probefit._workbench_tasks.design.case_edits import apply_change
from probefit._workbench_tasks.design.case_form import build_form, locate_problem

CASE = f'frequency = "1 GHz"\n{SMA_TOML}[[layer]]  # the sample\nmaterial = 4\n'


def test_a_form_keeps_comments_and_units_and_finds_a_complaint_s_field():
    text = apply_change(
        CASE, {"action": "set", "place": ["probe", "inner_radius"], "values": ["0.7"]}
    )
    text = apply_change(text, {"action": "toggle", "place": ["layer", 0, "material"]})
    assert (
        'inner_radius = "0.7 mm"' in text
        and "# the sample" in text
        and "eps_real = [2.0, 8.0]" in text
    )
    assert locate_problem("layer 1: material: eps_real: it must be positive", build_form(text)) == [
        "layer",
        0,
        "material",
        "eps_real",
    ]
    assert "material = 2.0" in apply_change(
        text, {"action": "toggle", "place": ["layer", 0, "material"]}
    )
    assert build_form("[probe") is None
