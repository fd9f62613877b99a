"""Figures of `describe` that are right, but that mislead unless it says what they are for."""

import math

import pytest

import probefit


@pytest.mark.slow
def test_a_hyphen_does_not_silently_choose_another_probe(cli):
    flanged = cli("describe", "RG402", "--material", "2")
    cable = cli("describe", "RG-402", "--material", "2")
    assert flanged.columns["impedance_ohm"] == pytest.approx(48.2, abs=0.05)
    assert cable.columns["impedance_ohm"] == pytest.approx(50.1, abs=0.05)
    assert "write rg-402" in flanged.err and "another probe" in cable.err


def test_any_use_of_the_name_without_a_hyphen_is_noted(cli):
    assert "write rg-402" in cli("export", "rg402").err
    assert not cli("export", "rg-402").err


@pytest.mark.slow
def test_the_sensing_depth_of_air_is_to_a_metal_plate():
    figures = probefit.describe("large-probe", material="air", at=4e8)
    assert "metal plate" in figures.findings[0].text
    assert math.isnan(figures["sensing_radius_m"])
    case = {"frequency": "400 MHz", "probe": probefit.load_table("large-probe").case["probe"]}
    layer = {"material": "air", "thickness": figures["sensing_depth_m"]}
    backed, unbounded = (
        probefit.solve(case | {"layer": layers}, model="modal").y[0]
        for layers in ([layer, {"material": "metal"}], [{"material": "air"}])
    )
    assert abs(backed / unbounded - 1) == pytest.approx(0.01, rel=0.03)


@pytest.mark.slow
def test_the_sensing_radius_is_said_not_to_be_that_of_a_sheet(cli, fault):
    fault("probe", "sensing-radius-sheet")
    described = cli("describe", "inf.toml", "--material", "4.4", "--at", "3GHz")
    assert described.columns["sensing_radius_m"] == pytest.approx(3.9e-3, rel=0.03)
    assert "half-space" in described.err and "flange_side" in described.err
