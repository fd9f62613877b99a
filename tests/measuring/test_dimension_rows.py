"""Each stated dimension has its own row of a budget, apart from the assumed size."""

import numpy as np
import pytest

import probefit

F = np.linspace(1e9, 5e9, 5)
PROBE = {"inner_radius": "0.65 mm", "outer_radius": "2.05 mm", "insulator": 2.06}


def sheet_case(material):
    layers = [{"material": material, "thickness": "0.5 mm"}, {"material": "metal"}]
    return {"frequency": {"from": 1e9, "to": 5e9, "points": 5}, "probe": PROBE, "layer": layers}


def invert_calibrated(**stated):
    half_space = probefit.load_table("sma")
    standards = {
        "short": probefit.Sweep(F, np.full(len(F), -1.0)),
        "open": probefit.Sweep(F, half_space(f=F, eps=1)),
        "water": probefit.Sweep(F, half_space(f=F, eps=probefit.material("water", F))),
    }
    sample = probefit.Sweep(
        F, probefit.load_table("thin-sample")(f=F, eps=4 - 0.1j, thickness=3e-4)
    )
    return probefit.invert(
        "thin-sample", sample, thickness=3e-4, standards=standards, uncertainty=stated
    )


def test_a_stated_thickness_is_apart_from_the_assumed_size_and_counted_once():
    plain = invert_calibrated(noise=1e-4)
    stated = invert_calibrated(noise=1e-4, thickness=5e-6)
    rows = {name: row["eps_real"] for name, row in stated.budget.items()}
    assert rows["geometry"] == pytest.approx(plain.budget["geometry"]["eps_real"])
    assert rows["geometry"].min() > 0
    total = stated.uncertainty["eps_real"]
    assert np.hypot.reduce(list(rows.values())) == pytest.approx(total)
    assert np.hypot(plain.uncertainty["eps_real"], rows["thickness"]) == pytest.approx(total, 1e-3)


@pytest.mark.slow
def test_each_row_is_the_error_that_its_tolerance_makes():
    stated = {"inner_radius": 5e-6, "insulator": 0.01, "thickness": 3e-6}
    sweep = probefit.solve(sheet_case("4-0.1j"))
    found = probefit.invert(sheet_case("unknown"), sweep, uncertainty=stated)
    errors = probefit.tolerances(sheet_case("4-0.1j"), stated)["d_eps_real"].reshape(3, -1)
    for name, error in zip(stated, errors, strict=True):
        assert found.budget[name]["eps_real"] == pytest.approx(abs(error), rel=0.02)
    assert not found.budget["geometry"]["eps_real"].any()
    fit = probefit.identify(sheet_case("unknown"), sweep, uncertainty=stated)
    assert {*stated, "geometry"} <= set(fit.budget)
