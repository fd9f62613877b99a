"""Sheets and loads as standards, and standards in the sample's place. All sweeps are simulated."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support import SMA, behind_error_box, probe_case, relative_error, write_touchstone

import probefit
from measuring.calibration.names import parse_standard
from measuring.calibration.record import Standard
from measuring.calibration.standards import build_standard, standard_fixture
from measuring.models.factory import build_model, read_model

F = np.linspace(0.5e9, 5e9, 13)
TABLE = probefit.load_table("sma")
FOIL = (2.3, "20 um")
THREE = [f"--standard={name}={name}.s1p" for name in ("short", "open", "water")]
IN_FOIL = [
    "--standard=open=air.s1p",
    "--standard=water-thesis=water-thesis.s1p",
    "--standard=methanol=methanol.s1p",
]


def read(name):
    gamma = {"short": -1, "load": 0}.get(name)
    return behind_error_box(
        F, TABLE(f=F, eps=probefit.material(name, F)) if gamma is None else gamma
    )


def kit(*names):
    return {name: read(name) for name in names}


@cache
def layered(*layers):
    return behind_error_box(F, probefit.solve(probe_case(F, *layers)).gamma)


def error(found, name):
    return relative_error(found.eps, probefit.material(name, found.frequency)).max()


def deviation(columns):
    return abs(np.array([columns["deviation_real"], columns["deviation_loss"]])).max()


def model_of(*layers, **more):
    return build_model(read_model(probe_case(None, *layers, **more)))


@pytest.mark.parametrize(
    ("text", "name", "offset", "celsius"),
    [
        ("PTFE:500um", "ptfe", 5e-4, None),
        ("4.4-0.1j:1mm", "4.4-0.1j", 1e-3, None),
        ("water:1mm@22C", "water", 1e-3, 22),
        ("water@22C:1mm", "water", 1e-3, 22),
        ("saline:0.5M", "saline:0.5m", None, None),
        ("saline:0.5M:2mm", "saline:0.5m", 2e-3, None),
        ("air:1mm", "short:1mm", 1e-3, None),
        ("Load", "load", None, None),
    ],
)
def test_names(text, name, offset, celsius):
    parsed = parse_standard(model_of("unknown"), text, 25.0)
    assert (parsed.name, parsed.offset, parsed.temperature) == (
        name,
        pytest.approx(offset),
        celsius,
    )


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("ptfe:0mm", "thickness must be positive"),
        ("ptfe:0.5", "unit"),
        ("load:1mm", "no offset"),
        ("load@20C", "built-in material"),
        ("saline:154mM", "mol/L"),
        ("match", "short, open, load"),
    ],
)
def test_a_bad_name_is_refused(name, words):
    with pytest.raises(probefit.InputError, match=words):
        probefit.calibrate(TABLE, kit("short", "open") | {name: read("water")})


def test_a_load_calibrates_and_has_its_own_uncertainty(tmp_path):
    probefit.calibrate(TABLE, kit("short", "open", "load")).save(tmp_path / "c.json")
    assert json.loads((tmp_path / "c.json").read_text("utf-8"))["version"] == 4
    found = probefit.invert(TABLE, read("dmso"), calibration=tmp_path / "c.json")
    assert error(found, "dmso") < 1e-4 and found.ok.all()
    # A load of reflection δ scales every admittance by 1 + 2δ, so only this row can be so large.
    share = np.hypot(*found.budget["load"].values()) / abs(found.eps)
    assert 0.015 < share[0] < 0.025
    stated = probefit.invert(
        TABLE, read("dmso"), calibration=tmp_path / "c.json", uncertainty={"load": 0.001}
    )
    assert stated.budget["load"]["eps_real"] == pytest.approx(
        found.budget["load"]["eps_real"] / 10, rel=1e-3
    )


def test_a_calibration_that_uses_nothing_new_keeps_its_version(tmp_path):
    probefit.calibrate(TABLE, kit("short", "open", "water")).save(tmp_path / "c.json")
    assert json.loads((tmp_path / "c.json").read_text("utf-8"))["version"] == 3


@pytest.mark.parametrize("as_check", [False, True])
def test_a_poor_load_is_named_and_is_not_taken_for_a_short(as_check):
    standards = kit("short", "open") | {"load": behind_error_box(F, 0.08)}
    liquid = kit("water")
    with pytest.warns(UserWarning, match="likeliest fault is this: a load .* reflects 0.08"):
        if as_check:
            probefit.calibrate(TABLE, standards, checks=liquid)
        else:
            probefit.calibrate(TABLE, standards | liquid)


def test_what_a_load_cannot_do_is_refused():
    made = probefit.calibrate(TABLE, kit("short", "open", "load"))
    with pytest.raises(probefit.InputError, match="shows no drift"):
        probefit.refresh(made, "load", read("load"))
    with pytest.raises(probefit.InputError, match="must be a material"):
        probefit.calibrate(TABLE, kit("short", "open", "water"), checks=kit("load"))
    with pytest.raises(probefit.InputError, match="takes no load"):
        probefit.calibrate(TABLE, kit("short", "open", "water", "load"), method="antenna")


@pytest.mark.slow
def test_sheets_calibrate_check_and_refresh(tmp_path):
    standards = kit("short", "open") | {"9.8:0.5mm": layered((9.8, "0.5 mm"), "metal")}
    checks = {f"ptfe:{h}": layered(("ptfe", h), "metal") for h in ("200um", "1mm")}
    probefit.calibrate(TABLE, standards, checks=checks).save(tmp_path / "c.json")
    again = {"9.8:500um": standards["9.8:0.5mm"]}
    found = probefit.invert(TABLE, read("ethanol"), calibration=tmp_path / "c.json", refresh=again)
    assert error(found, "ethanol") < 1e-3 and found.ok.all()
    assert list(found.checks) == ["ptfe:0.2mm", "ptfe:1mm"]
    assert max(abs(each).max() for each in found.checks.values()) < 1e-3


@pytest.mark.slow
def test_a_sheet_s_derivatives_agree_with_solves():
    sheet = build_standard(model_of("unknown"), "9.8:0.5mm", read("open"), 25.0, {})
    larger = SMA | {"inner_radius": "0.663 mm", "outer_radius": "2.091 mm"}
    for predicted, layer, probe in (
        (sheet.gamma_after_eps_change(0.2), (10, "0.5 mm"), SMA),
        (sheet.gamma_after_thickness_change(np.log(1.02)), (9.8, "0.51 mm"), SMA),
        (sheet.gamma_after_size_change(np.log(1.02)), (9.8, "0.5 mm"), larger),
    ):
        solved = probefit.solve(probe_case(F, layer, "metal", probe=probe, tolerance=1e-5)).gamma
        assert (abs(predicted - solved) < 0.05 * abs(sheet.gamma - solved)).all()


@pytest.mark.slow
def test_a_sheet_of_another_thickness_is_in_the_budget_and_is_named():
    standards = kit("short", "open") | {"9.8:0.5mm": layered((9.8, "0.51 mm"), "metal")}
    found = probefit.invert(TABLE, read("ethanol"), standards=standards)
    off = abs(found.eps - probefit.material("ethanol", F))
    assert off == pytest.approx(np.hypot(*found.budget["sheets"].values()), rel=0.1)
    wrong = {"9.8:0.4mm": layered((9.8, "0.5 mm"), "metal")}
    with pytest.warns(
        UserWarning, match=r"wrong thickness: 9.8:0.4mm acts as one of about 0.(49|5)"
    ):
        probefit.calibrate(TABLE, kit("short", "open", "water"), checks=wrong)


@pytest.mark.slow
@pytest.mark.long
def test_standards_behind_a_foil_are_stored_as_such(tmp_path):
    case = probe_case(None, FOIL, "unknown")
    standards = {"short": read("short"), "open": layered(FOIL, "air")}
    standards["9.8:0.5mm"] = layered(FOIL, (9.8, "0.5 mm"), "metal")
    probefit.calibrate(case, standards, in_place=True).save(tmp_path / "c.json")
    checks = {"methanol": layered(FOIL, "methanol")}
    sample = layered(FOIL, "ethanol")
    found = probefit.invert(case, sample, calibration=tmp_path / "c.json", checks=checks)
    assert error(found, "ethanol") < 1e-3 and abs(found.checks["methanol"]).max() < 1e-3
    fit = probefit.identify(case, layered(FOIL, 6), standards=standards, in_place=True)
    assert fit.parameters["eps_real"] == pytest.approx(6, rel=1e-3)


@pytest.mark.slow
def test_standards_fill_a_cell_of_one_depth():
    case = probe_case(None, FOIL, "unknown", "metal")
    sweeps = {name: layered(FOIL, (name, "1 mm"), "metal") for name in ("air", "water", "ethanol")}
    sample = sweeps.pop("ethanol")
    options = {"standards": sweeps | kit("short"), "in_place": True}
    (found,) = probefit.invert_batch(case, [sample], thickness=1e-3, **options).results
    assert error(found, "ethanol") < 1e-3
    assert "standards-in-layer" in [finding.code for finding in found.findings]
    with pytest.raises(probefit.InputError, match="differ in thickness"):
        probefit.identify(case, [sample, sample], thickness=[1e-3, 2e-3], **options)
    with pytest.raises(probefit.InputError, match="depends on thickness"):
        probefit.calibrate(case, **options)


def test_in_place_is_refused_where_it_means_nothing():
    standards = kit("short", "open", "water")
    bare = probefit.calibrate(TABLE, standards)
    with pytest.raises(probefit.InputError, match="bare probe; drop `in_place`"):
        probefit.invert(TABLE, read("dmso"), calibration=bare, in_place=True)
    with pytest.raises(probefit.InputError, match="describes the standards"):
        probefit.invert(TABLE, read("dmso"), in_place=True)
    with pytest.raises(probefit.InputError, match='write "unknown"'):
        probefit.calibrate(probe_case(None, FOIL, "water"), standards, in_place=True)


@pytest.mark.parametrize("in_place", [False, True])
def test_a_standard_has_a_fixture_while_the_probe_has_ranges(in_place):
    probe = SMA | {"inner_radius": {"from": "0.6 mm", "to": "0.7 mm"}}
    model = model_of(FOIL, "unknown", probe=probe)
    water = Standard("water", F, F, eps=F)
    for standard in (water, replace(water, offset=1e-3)):
        fixture = standard_fixture(model, standard, in_place)
        assert fixture.geometric_axes == ["inner_radius"]
        assert len(fixture.layers) == 1 + in_place
        assert fixture.sources[fixture.layers[-1].medium] == "eps"
        assert fixture.sources.get(fixture.layers[-1].thickness) == standard.offset
    assert standard_fixture(model, Standard("short", F, F, None), in_place).layers == ()


@pytest.mark.slow
@pytest.mark.long
def test_foil_standards(cli, fault):
    fault("probe", "foil-standards")
    command = "invert", "foil.toml", "ethanol-thesis.s1p", *IN_FOIL, "--target=ethanol-thesis"
    assert "without the case's known layers" in (note := cli(*command).err) and "--in-place" in note
    finished = cli(*command, "--in-place")
    assert deviation(finished.columns) < 1e-3 and "bare probe" not in finished.err


@pytest.mark.slow
@pytest.mark.long
def test_vial_standards(cli, fault):
    fault("probe", "vial-standards")
    files = {"short": "short", "open": "air", "water": "water"}
    standards = [f"--standard={name}=v_{file}.s1p" for name, file in files.items()]
    finished = cli(
        "invert",
        "v.toml",
        "v_ethanol.s1p",
        *standards,
        "--band=0.5GHz,2GHz",
        "--target=ethanol",
        "--in-place",
    )
    assert deviation(finished.columns) < 1e-4 and "bare probe" not in finished.err
    # Without the flag, the standards are those of the bare cable.
    vial, cable = (build_model(read_model(name)) for name in ("v.toml", "RG-405"))
    water = Standard("water", F, F, eps=F)
    bare, expected = (standard_fixture(model, water, False) for model in (vial, cable))
    assert (bare.sources, bare.shape) == (expected.sources, expected.shape)
    notes = cli("calibrate", "v.toml", "--standard=open=v_air.s1p", "-o", "c.json").err
    assert "without the case's container" in notes and "--in-place" in notes
    sheet = "--standard=ptfe:1mm=v_methanol.s1p"
    assert cli("calibrate", "v.toml", sheet, *standards, "--in-place", "-o", "c.json").refused(
        "body"
    )


@pytest.mark.slow
def test_load_standard(cli, fault):
    fault("probe", "load-standard")
    command = "calibrate", "blackham", "-o", "c.json", "--standard=short=short.s1p"
    command += ("--standard=open=air.s1p",)
    assert cli(*command, "--standard=load=air.s1p").refused("open and load read the same")
    air = probefit.read_sweep("air.s1p")
    write_touchstone("load.s1p", replace(air, s=0.02 + 0 * air.s))
    assert cli(*command, "--standard=load=load.s1p").status == 0
    assert abs(probefit.correct("load.s1p", "c.json").gamma).max() < 1e-12


@pytest.mark.slow
def test_offset_short_nan(cli, fault):
    fault("probe", "offset-short-nan")
    shorts = [f"--standard=short:{n}mm=big_short{n}mm.s1p" for n in (1, 2, 3)]
    finished = cli(
        "invert",
        "large-probe",
        "big_ptfe.s1p",
        "--thickness=1mm",
        "--standard=open=big_open.s1p",
        *shorts,
        "--at=50MHz",
    )
    assert finished.columns["eps_real"] == pytest.approx([2.06], rel=1e-3)
    assert list(finished.columns["status"]) == ["ok"]
    assert "0.0% (median) and 0.0% (worst)" in finished.err and "warning" not in finished.err


@pytest.mark.slow
def test_invert_method_keyword(fault, tmp_path):
    fault("probe", "invert-method-keyword")
    arguments = "large-probe", tmp_path / "big_ptfe.s1p"
    options = {"thickness": 1e-3, "standards": {"open": tmp_path / "big_open.s1p"}}
    found = probefit.invert(*arguments, method="air", **options)
    made = probefit.calibrate("large-probe", options["standards"], method="air")
    assert found.eps == pytest.approx(
        probefit.invert(*arguments, thickness=1e-3, calibration=made).eps
    )
    assert abs(found.eps.real / 2.06 - 1).max() < 0.05  # air alone cannot remove their mismatch
    with pytest.raises(probefit.InputError, match="three-term calibration needs"):
        probefit.invert(*arguments, method="three-term", **options)


@pytest.mark.slow
@pytest.mark.long
def test_false_air_under_short(cli, fault):
    fault("probe", "false-air-under-short")
    finished = cli("identify", "flat.toml", "methanol.s1p", *THREE)
    assert "air under the short" not in finished.err
    assert finished.columns["value"] == pytest.approx([0.65e-3, 2.05e-3], rel=0.02)
    # Air that is really there is still found.
    short = probefit.read_sweep("short.s1p")
    z = 0.3 * short.frequency[0] / (1j * short.frequency)
    gamma = (z - 1) / (z + 1)
    delay = np.exp(-2j * np.pi * short.frequency * 2.5e-9)
    write_touchstone(
        "short.s1p", replace(short, s=0.02 + 0.9 * delay * gamma / (1 - 0.03j * gamma))
    )
    assert "air under the short" in cli("identify", "flat.toml", "methanol.s1p", *THREE).err


@pytest.mark.slow
@pytest.mark.long
def test_fit_size_blames_cable(cli, fault):
    fault("probe", "fit-size-blames-cable")
    standards = [f"--standard={name}={name}.s1p" for name in ("air", "water", "dmso", "methanol")]
    told = cli("calibrate", "unk.toml", "-o", "cal.json", *standards, "--fit-size=methanol").err
    assert (
        told.index("shape may differ") < told.index("probefit characterise") < told.index("cable")
    )
