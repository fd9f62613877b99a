"""`probefit tolerances`, against whole simulated measurements on a fixture that is really wrong."""

import copy

import numpy as np
import pytest
from support import require_gmsh

import probefit

SMA = {"inner_radius": "0.65 mm", "outer_radius": "2.05 mm", "insulator": 2.06}
BAND = {"from": "1 GHz", "to": "5 GHz", "points": 2}
LIQUID = {"frequency": BAND, "probe": SMA, "layer": [{"material": "ethanol"}]}
SHEET = LIQUID | {"layer": [{"material": "4-0.1j", "thickness": "1 mm"}, {"material": "metal"}]}
COLUMNS = ["parameter", "f_hz", "d_gamma_re", "d_gamma_im", "d_eps_real", "d_eps_loss"]
FLAT = """frequency = { from = "1 GHz", to = "5 GHz" }
[parameters]
spare = "1 mm"
[probe]
inner_radius = "0.65 mm"
outer_radius = "2.05 mm"
insulator = 2.06
[[layer]]
material = "unknown"
thickness = ["0.5 mm", "2 mm"]
[[layer]]
material = "metal"
"""


def changed(case, *path_and_value):
    *path, key, value = path_and_value
    result = section = copy.deepcopy(case)
    for step in path:
        section = section[step]
    section[key] = value
    return result


def gamma_change(found):
    return found["d_gamma_re"] + 1j * found["d_gamma_im"]


def eps_error(found):
    return found["d_eps_real"] - 1j * found["d_eps_loss"]


def half_difference(case, path, above, below, **options):
    first, second = (probefit.solve(changed(case, *path, x), **options) for x in (above, below))
    return (first.gamma - second.gamma) / 2


@pytest.mark.parametrize(
    ("name", "change", "path", "above", "below"),
    [
        ("inner_radius", 2e-6, ("probe", "inner_radius"), "0.652 mm", "0.648 mm"),
        ("outer_diameter", -4e-6, ("probe", "outer_radius"), "2.048 mm", "2.052 mm"),
        ("insulator", 0.01, ("probe", "insulator"), 2.07, 2.05),
        ("thickness", 2e-6, ("layer", 0, "thickness"), "1.002 mm", "0.998 mm"),
    ],
)
def test_the_change_of_gamma_is_that_of_the_modal_solution(name, change, path, above, below):
    exact = half_difference(SHEET, path, above, below, model="modal")
    found = probefit.tolerances(SHEET, {name: change})
    assert gamma_change(found) == pytest.approx(exact, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "standards", [(), ("open",), ("short", "open", "water"), ("short:1mm", "open", "water")]
)
def test_the_error_is_what_an_inversion_makes_on_the_wrong_probe(standards):
    def measure(radius):
        real = changed(LIQUID, "probe", "inner_radius", radius)
        layers = {
            "open": [{"material": "air"}],
            "water": [{"material": "water"}],
            "short:1mm": [{"material": "air", "thickness": "1 mm"}, {"material": "metal"}],
        }
        sweeps = {
            name: probefit.solve(real | {"layer": layers[name]}, model="modal")
            if name in layers
            else probefit.Sweep([1e9, 5e9], [-1, -1])
            for name in standards
        }
        drawn = changed(LIQUID, "layer", 0, "material", "unknown")
        sample = probefit.solve(real, model="modal")
        return probefit.invert(drawn, sample, standards=sweeps or None).eps

    found = probefit.tolerances(LIQUID, {"inner_radius": 5e-6}, calibrated=standards)
    exact = (measure("0.655 mm") - measure("0.645 mm")) / 2
    assert eps_error(found) == pytest.approx(exact, rel=0.01)


@pytest.mark.slow
def test_the_needle_has_the_errors_that_perturbed_solves_gave():
    require_gmsh()
    radii = {"inner_radius": "0.255 mm", "outer_radius": "0.838 mm", "flange_radius": "1.1 mm"}
    probe = radii | {"insulator": 2.06, "pin_length": "3 mm", "pin_tip": "cone"}
    f = [0.5e9, 2.45e9, 6e9]
    found = probefit.tolerances(
        {"probe": probe, "layer": [{"material": "muscle"}]},
        dict.fromkeys(["inner_radius", "pin_length", "outer_radius"], 10e-6),
        calibrated="short,open,water",
        at=f,
    )
    percent = 100 / abs(np.tile(probefit.material("muscle", f), 3))
    before = np.hypot(found["d_eps_real_uncalibrated"], found["d_eps_loss_uncalibrated"]) * percent
    assert before == pytest.approx([1.7, 1.8, 6.9, 0.24, 0.31, 2.1, 0.72, 0.63, 2.2], rel=0.1)
    after = abs(eps_error(found)) * percent
    expected = [0.014, 0.25, 2.9, 0.007, 0.12, 2.7, 0.007, 0.57]
    assert np.delete(after, 7) == pytest.approx(expected, rel=0.1)
    assert round(after[7], 2) == 0.03  # which is known to one digit


@pytest.mark.slow
def test_names_that_define_each_other_each_move_what_depends_on_them():
    named = SHEET | {"parameters": {"a": "0.65 mm", "b": "a + 1.4 mm"}}
    named["probe"] = SMA | {"inner_radius": "a", "outer_radius": "b"}
    found = probefit.tolerances(named, dict.fromkeys(["a", "b", "inner_radius"], 1e-6))
    a, b, inner = gamma_change(found).reshape(3, -1)
    assert a == pytest.approx(b + inner, rel=1e-3)
    assert b == pytest.approx(
        gamma_change(probefit.tolerances(SHEET, {"outer_radius": 1e-6})), 1e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize("key", ["pin_length", "gap"])
def test_a_length_of_zero_is_solved_at_its_whole_change(key):
    require_gmsh()
    case = LIQUID | {"parameters": {"gap": "0 um"}, "tolerance": 1e-4}
    case["layer"] = [{"material": "air", "thickness": "gap"}, *LIQUID["layer"]]
    change = -10e-6 if key == "pin_length" else 10e-6
    real = changed(case, "parameters" if key == "gap" else "probe", key, f"{change} m")
    found = probefit.tolerances(case, {key: change})
    exact = probefit.solve(real).gamma - probefit.solve(case).gamma
    assert gamma_change(found) == pytest.approx(exact, rel=0.01)
    assert "no-derivative" in [finding.code for finding in found.findings]


def test_a_two_port_gets_the_error_that_best_explains_all_its_readings():
    ring = {"material": "4-0.2j", "length": "5 mm"}
    case = {"frequency": BAND, "line": {"standard": "7 mm"}, "ring": [ring]}
    found = probefit.tolerances(case, {"length": 5e-6, "eps": 0.1})
    drawn = changed(case, "ring", 0, "material", "unknown")
    above, below = (
        probefit.invert(drawn, probefit.solve(changed(case, "ring", 0, "length", length))).eps
        for length in ("5.005 mm", "4.995 mm")
    )
    assert eps_error(found)[:2] == pytest.approx((above - below) / 2, rel=0.01)
    assert eps_error(found)[2:] == pytest.approx([0.1, 0.1])


@pytest.mark.slow
def test_another_material_can_vary_and_the_sample_is_named():
    case = changed(SHEET, "layer", 1, "material", "water")
    found = probefit.tolerances(
        case | {"layer": [case["layer"][0], {"material": 9}]}, {"eps2": 0.1}
    )
    exact = half_difference(case, ("layer", 1, "material"), 9.1, 8.9, model="modal")
    assert gamma_change(found) == pytest.approx(exact, rel=1e-3)
    assert [finding.code for finding in found.findings] == ["sample-chosen"]


def test_a_large_change_is_warned_of():
    with pytest.warns(UserWarning, match="50% of its value"):
        probefit.tolerances(SHEET, {"thickness": 0.5e-3}, at=1e9)


@pytest.mark.slow
def test_the_command_prints_writes_and_plots(cli, tmp_path):
    (tmp_path / "flat.toml").write_text(FLAT, "utf-8")
    flags = "--vary=thickness=5um", "--vary=insulator=0.02", "--set=thickness=1mm", "--points=2"
    columns = cli("tolerances", "flat.toml", *flags, "--set=eps=4-0.1j").columns
    assert list(columns) == COLUMNS
    expected = probefit.tolerances(SHEET, {"thickness": 5e-6, "insulator": 0.02})
    assert eps_error(columns) == pytest.approx(eps_error(expected), rel=1e-4)
    outputs = "--calibrated=short,open,water", "-o", "errors.csv", "--plot", "errors.svg"
    done = cli("tolerances", "flat.toml", *flags, "--material=4-0.1j", *outputs)
    assert (done.status, done.out) == (0, "")
    assert (
        (tmp_path / "errors.csv").read_text("utf-8").lstrip("\ufeff").startswith(",".join(COLUMNS))
    )
    picture = (tmp_path / "errors.svg").read_text("utf-8")
    assert picture.index("insulator +0.02") != picture.index("thickness +5 µm")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("", ["nothing varies", "--vary"]),
        ("--vary inner_radios=1um", ["inner_radios", "inner_radius"]),
        ("--vary inner_radius=10", ["--vary inner_radius", "unit"]),
        ("--vary inner_radius=0um", ["zero"]),
        ("--vary inner_radius=1um --vary inner_radius=2um", ["twice"]),
        ("--vary spare=1um", ["spare", "no length"]),
        ("--vary thickness=1um --calibrated short,open", ["three or more"]),
        ("--vary thickness=1um --calibrated short,open,air --at 1GHz", ["alike"]),
        ("--vary thickness=1um --calibrated short,open,watter --at 1GHz", ["water"]),
        ("--vary thickness=1um --at 1GHz --points 3", ["not both"]),
    ],
)
def test_bad_options_are_refused(cli, tmp_path, flags, words):
    (tmp_path / "flat.toml").write_text(FLAT, "utf-8")
    fixed = "--set=thickness=1mm", "--material=4"
    assert cli("tolerances", "flat.toml", *fixed, *flags.split(), "-o", "a.csv").refused(*words)
    assert not (tmp_path / "a.csv").exists()


def test_an_open_value_is_refused(cli, tmp_path):
    (tmp_path / "flat.toml").write_text(FLAT, "utf-8")
    command = "tolerances", "flat.toml", "--vary=inner_radius=1um"
    assert cli(*command, "--material=4").refused("thickness", "--set")
    assert cli(*command, "--set=thickness=1mm").refused("sample", "--material")
