"""A cable's name holds beyond its table's frequencies."""

import numpy as np
import pytest
from support import behind_error_box, probe_case, relative_error

import probefit


@pytest.mark.slow
@pytest.mark.long
def test_methanol_from_one_megahertz(cli, fault):
    fault("measuring", "cable-below-50mhz")
    standards = [f"--standard={name}={name}.s1p" for name in ("short", "open", "water")]
    columns = cli("invert", "RG-402", "methanol.s1p", *standards).columns
    error = columns["eps_real"] - probefit.material("methanol", columns["f_hz"]).real
    assert set(columns["status"][2:]) == {"ok"} and "outside domain" not in columns["status"]
    assert (abs(error) < 3 * columns["u_eps_real"]).all()


@pytest.mark.slow
def test_a_saved_calibration_above_the_table():
    f = np.array([15e9, 24e9])

    def read(material):
        case = probe_case(f, material, probe={"cable": "RG-402"})
        return behind_error_box(f, probefit.solve(case).gamma)

    standards = {"short": behind_error_box(f, -np.ones(2)), "open": read(1), "water": read("water")}
    calibration = probefit.calibrate("RG-402", standards)
    found = probefit.invert("RG-402", read("9-4j"), calibration=calibration)
    assert found.ok.all() and relative_error(found.eps, 9 - 4j).max() < 2e-3
    assert "beyond-table" in [finding.code for finding in found.findings]


def test_within_its_band_the_table_serves():
    f = np.array([50e6, 20e9])
    sweep = probefit.Sweep(f, probefit.load_table("rg-402")(f=f, eps=9 - 4j))
    assert relative_error(probefit.invert("RG-402", sweep).eps, 9 - 4j).max() < 1e-7
