"""Lossy metal, uniaxial and magnetic layers, and one stretched mesh for a range of lines."""

import numpy as np
import pytest
from support import SMA, eps_of, probe_case, reference_rows

import probefit
from campaigns.cases.binding import ReducedForwardModel
from campaigns.cases.case import load_case
from campaigns.cases.simulation import modal_solution, simulate_near
from fem.ports import CoaxPort

COPPER = "5.8e7 S/m"


def material_case(row):
    sizes = {"inner_radius": f"{row['a_mm']} mm", "outer_radius": f"{row['b_mm']} mm"}
    sheet = eps_of(row["eps_normal"]), f"{row['thickness_mm']} mm"
    case = probe_case(
        row["f_ghz"] * 1e9, sheet, "metal", probe=sizes | {"insulator": row["insulator"]}
    )
    case["layer"][0] |= {"in_plane": eps_of(row["eps_in_plane"]), "permeability": eps_of(row["mu"])}
    return case | ({"conductivity": f"{row['metal_s_per_m']} S/m"} if row["metal_s_per_m"] else {})


@pytest.mark.parametrize("row", reference_rows("probe_materials.jsonl"))
def test_reference_values(row):
    case, exact = material_case(row), complex(*row["y"])
    assert probefit.solve(case).y == pytest.approx(exact, rel=1e-4)
    if row["metal_s_per_m"]:
        with pytest.raises(ValueError, match="perfect metal"):
            probefit.solve(case, model="modal")
    else:
        assert probefit.solve(case, model="modal").y == pytest.approx(exact, rel=1e-6)


def test_a_shaped_probe_honours_all_three():
    """A lossy sheet under a wide flange is the infinite one."""
    case = probe_case(8e9, ("12-8j", "0.3 mm"), "metal", conductivity="1e5 S/m")
    case["layer"][0] |= {"in_plane": "20-9j", "permeability": "3-3j"}
    shaped = case | {"probe": SMA | {"flange_radius": "14 mm"}}
    assert probefit.solve(shaped).y == pytest.approx(probefit.solve(case).y, rel=2e-4)


def test_copper_is_not_read_as_a_sheet_s_loss():
    f, ptfe = np.array([3e9, 7e9]), 2.06 - 0.0008j
    sweep = probefit.solve(probe_case(f, (ptfe, "0.1 mm"), "metal", conductivity=COPPER))
    ideal = probe_case(None, ("unknown", "0.1 mm"), "metal")
    assert probefit.invert(ideal | {"conductivity": COPPER}, sweep).eps.imag == pytest.approx(
        -0.0008, rel=0.02
    )
    assert probefit.invert(ideal, sweep).eps.imag[1] < -0.0014


def test_a_laminate_s_normal_permittivity_is_found():
    case = probe_case(np.array([2e9, 6e9]), ("4.3-0.08j", "0.5 mm"), "metal")
    case["layer"][0]["in_plane"] = "4.9-0.1j"
    sweep = probefit.solve(case, model="modal")
    case["layer"][0]["material"] = "unknown"
    assert probefit.invert(case, sweep).eps == pytest.approx(4.3 - 0.08j, rel=1e-4)


def test_what_cannot_honour_a_material_refuses_it():
    liquid = probe_case(1e9, "unknown", conductivity=COPPER)
    with pytest.raises(ValueError, match="knows no conductivity"):
        probefit.invert(liquid, probefit.Sweep(1e9, 0.5 - 0.5j), aperture="capacitor")
    guide = {"waveguide": {"standard": "WR-90"}, "conductivity": COPPER}
    with pytest.raises(ValueError, match="conductivity does not go with"):
        probefit.solve(guide)


def test_a_stretched_mesh_serves_other_radii_and_insulators():
    line = {
        "inner_radius": ["0.4 mm", "0.6 mm"],
        "outer_radius": ["1.5 mm", "2 mm"],
        "insulator": [1, 4],
    }
    band = {"from": "2 GHz", "to": "8 GHz"}
    case = load_case(probe_case(band, ("20-5j", "0.5 mm"), 3, probe=line))
    points = case.domain.from_unit(case.domain.unit_sample(6, 0))
    model = simulate_near(case.fixture, points, 1e-4).model
    assert CoaxPort.distance(model(points), modal_solution(case.fixture, points)[0]).max() < 1e-4
    assert ReducedForwardModel.from_json(model.to_json())(points) == pytest.approx(model(points))
