"""Cutoffs and sensing depths of whole shapes."""

import numpy as np
import pytest
from scipy import optimize, special
from scipy.constants import c
from support import LARGE, SMA, probe_case, require_gmsh, simulated

import probefit
from campaigns.cases.case import load_case

require_gmsh()

FEED = {"inner_radius": "1.52 mm", "outer_radius": "3.5 mm", "insulator": 1, "feed_depth": "60 mm"}
TUBE = {"radius": "2.05 mm", "depth": "6 mm", "wall": "metal"}


def body(material, *points):
    return {"material": material, "outline": [[f"{rho} mm", f"{z} mm"] for rho, z in points]}


TAPER = [
    body("air", (1.52, -60), (3.5, -60), (24, -30), (7.5, -30)),
    body(2.06, (7.5, -30), (24, -30), (24, 0), (7.5, 0)),
]


def figures(*layers, **case):
    return load_case(probe_case(1e9, *layers, **case)).fixture.figures()


def circular(radius, eps, root=1.841184):
    return root * c / (2 * np.pi * radius * eps**0.5)


@pytest.mark.slow
def test_a_taper_has_the_figures_of_its_aperture():
    case = probe_case(np.array([1e9, 3e9]), 4.4, probe=FEED, body=TAPER, tolerance=1e-2)
    found, aperture = probefit.describe(case), probefit.describe("large-probe")
    for name, within in (
        ("te11_cutoff_hz", 1e-4),
        ("tm01_cutoff_hz", 1e-4),
        ("sensing_depth_m", 0.02),
    ):
        assert found[name] == pytest.approx(aperture[name], rel=within)
    with pytest.warns(UserWarning, match="TE11 mode at z = -30 mm, 2.17 GHz"):
        probefit.solve(case)


@pytest.mark.slow
def test_air_at_a_pins_sensing_depth_changes_the_admittance_by_a_hundredth():
    probe = SMA | {"pin_length": "10 mm"}
    depth = probefit.describe(probe_case(1e8, 80, probe=probe))["sensing_depth_m"]
    deep, thin = (simulated(1e7, *x, probe=probe)[0] for x in ([80], [(80, f"{depth} m"), "air"]))
    change = abs((1 - thin) / (1 + thin) * (1 + deep) / (1 - deep) - 1)
    assert depth > 0.01 and change == pytest.approx(0.01, rel=0.05)


def test_a_narrow_vessel_is_a_circular_guide_at_its_densest():
    found = figures({"eps_real": [2, 80]}, vessel=TUBE)
    assert found["te11_cutoff_hz"] == pytest.approx(circular(2.05e-3, 80), rel=1e-4)
    assert found["tm01_cutoff_hz"] == pytest.approx(circular(2.05e-3, 80, 2.404826), rel=1e-4)


def test_a_dispersive_filling_has_its_permittivity_at_the_cutoff():
    debye = {"m": {"eps_inf": 20, "terms": [{"delta": 60, "tau": "30 ps"}]}}
    cutoff = figures("m", vessel=TUBE, materials=debye)["te11_cutoff_hz"]
    eps = 20 + 60 / (1 + (2 * np.pi * cutoff * 30e-12) ** 2)
    assert cutoff == pytest.approx(circular(2.05e-3, eps), rel=1e-3)


def test_a_wide_vessel_and_a_free_pin_leave_the_lines_cutoffs():
    assert figures(80, vessel=TUBE | {"radius": "30 mm"}) == figures(80)
    assert figures(80, probe=SMA | {"pin_length": "5 mm"}) == figures(80)


def test_a_filled_recess_is_a_guide_with_a_dielectric_core():
    a, b, core, sleeve = 0.65e-3, 2.05e-3, 80**0.5, 2.06**0.5

    def mismatch(k):
        x, wall = k * sleeve * a, k * sleeve * b
        outer = special.j0(x) * special.y0(wall) - special.y0(x) * special.j0(wall)
        slope = special.j1(x) * special.y0(wall) - special.y1(x) * special.j0(wall)
        return core * special.j1(k * core * a) * outer - sleeve * special.j0(k * core * a) * slope

    found = figures(80, probe=SMA | {"pin_length": "-2 mm", "behind": "sample"})
    exact = optimize.brentq(mismatch, 50, 400) * c / (2 * np.pi)
    assert found["tm01_cutoff_hz"] == pytest.approx(exact, rel=1e-4)


def test_a_ranged_shape_is_taken_at_its_widest():
    points = [["7.5 mm", "-9 mm"], ["wall", "-9 mm"], ["wall", "0 mm"], ["7.5 mm", "0 mm"]]
    step = {
        "body": [{"material": 2.06, "outline": points}],
        "parameters": {"wall": ["12 mm", "24 mm"]},
    }
    found = figures(4, probe=LARGE | {"outer_radius": "10 mm", "feed_depth": "9 mm"}, **step)
    assert found["te11_cutoff_hz"] == pytest.approx(
        figures(4, probe=LARGE)["te11_cutoff_hz"], rel=1e-4
    )
    ranged = figures(4, probe=LARGE | {"outer_radius": ["12 mm", "24 mm"]})
    assert ranged["te11_cutoff_hz"] == figures(4, probe=LARGE)["te11_cutoff_hz"]


@pytest.mark.slow
def test_invert_warns_of_a_mode_in_the_sample_that_it_finds():
    with pytest.warns(UserWarning, match="TE11"):
        sweep = probefit.solve(probe_case(np.array([1e9, 8e9]), "40-20j", vessel=TUBE))
    search = {"material": {"eps_real": [30, 50], "loss_tangent": [0.3, 0.7]}}
    with pytest.warns(
        UserWarning, match=f"TE11 mode at z = 0 mm, {circular(2.05e-3, 40) / 1e9:.1f}"[:-1]
    ):
        probefit.invert(
            probe_case(None, "unknown", vessel=TUBE, search=search, tolerance=1e-3), sweep
        )
