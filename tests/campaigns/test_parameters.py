"""Named lengths and their sums, and one mesh for a range of shapes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import SMA, noise, probe_case, require_gmsh

import probefit
from campaigns.cases.case import load_case
from campaigns.cases.simulation import simulate_near, spanning_points
from campaigns.cases.sums import parse_sum
from fem.accuracy import refine_order
from fem.lengths import ParameterSum, evaluate_length
from fem.ports import CoaxPort
from fem.system import solve_each
from metrology.base.points import select_points

require_gmsh()
BAND = {"from": "1 GHz", "to": "6 GHz"}
DEFINED = {"gap": ParameterSum.from_parameter("gap"), "h2": 2e-3}


@pytest.mark.parametrize(
    ("text", "millimetres"),
    [
        ("10.16 mm - gap", 9.66),
        ("(10mm−gap)/2", 4.75),
        ("2*gap + h2", 3),
        ("2 gap - 1e-1 mm", 0.9),
        ("-GAP*0,5 + 1 mil", -0.2246),
        ("gap - gap + 1 mm", 1),
    ],
)
def test_a_sum(text, millimetres):
    at = {"f": np.ones(1), "gap": np.array([5e-4])}
    assert evaluate_length(parse_sum(text, DEFINED), at) == pytest.approx(1e-3 * millimetres)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("gap*gap", "only by a number"),
        ("1 + gap", "no unit"),
        ("gapp + 1 mm", "did you mean 'gap'"),
        ("gap/0", "divides by zero"),
        ("(gap", "not closed"),
        ("__import__('os')", "no place"),
        ("gap**2", "out of place"),
    ],
)
def test_what_is_no_sum_is_refused(text, words):
    with pytest.raises(probefit.InputError, match=words):
        parse_sum(text, DEFINED)


@given(st.lists(st.sampled_from([*"+-*/() 1.,e", "gap", "mm", "1e999", "h2"]), max_size=12))
def test_any_text_gives_a_finite_length_or_a_message(parts):
    try:
        found = parse_sum("".join(parts), DEFINED)
    except probefit.InputError:
        return
    assert np.isfinite(evaluate_length(found, {"f": np.ones(1), "gap": np.ones(1)}))


def lifted(gap):
    return probe_case(["2 GHz"], ("air", "2*gap"), "9-1j", parameters={"gap": gap})


def test_set_fixes_a_parameter_or_a_range(cli, tmp_path):
    plain = probefit.solve(probe_case(["2 GHz"], ("air", "20 um"), "9-1j")).s
    for gap in ("unknown", "3 um", ["0 um", "50 um"]):
        assert probefit.solve(lifted(gap), known={"gap": 1e-5}).s == pytest.approx(plain, abs=1e-12)
    touching = probefit.solve(probe_case(["2 GHz"], "9-1j")).s
    assert probefit.solve(lifted("1 mm"), known={"gap": 0}).s == pytest.approx(touching, abs=1e-12)
    ranged = probe_case(["2 GHz"], ("air", ["1 um", "1 mm"]), {"eps_real": [2, 20]})
    assert probefit.solve(ranged, known={"thickness": 2e-5, "eps": 9 - 1j}).s == pytest.approx(
        plain
    )
    with pytest.raises(probefit.InputError, match="did you mean 'gap'"):
        probefit.solve(lifted("1 um"), known={"gaps": 0})


@pytest.mark.parametrize(
    ("parameters", "changed", "words"),
    [
        ({"r": ["1 mm", "4 mm"]}, {"flange_radius": "r"}, "at r = 1 mm: probe: flange_radius"),
        ({"r": ["0 mm", "2 mm"]}, {"pin_length": "r"}, "at r = 2 mm: probe: the pin reaches"),
        ({"r": ["0 mm", "2 mm"]}, {}, "r is used in no length"),
        ({"mm": "1 mm"}, {}, "cannot name a length"),
        ({"a": "b", "b": "1 mm"}, {}, "parameters: a"),
    ],
)
def test_impossible_shapes_are_refused_before_any_solve(parameters, changed, words):
    case = probe_case(BAND, (4, "1.5 mm"), "metal", probe=SMA | changed, parameters=parameters)
    with pytest.raises(probefit.InputError, match=words):
        load_case(case)


def test_an_outline_that_crosses_itself_on_the_way_is_refused():
    outline = [["3 mm", "1 mm"], ["5 mm", "1 mm"], ["5 mm", "z"], ["3 mm", "2 mm"]]
    case = probe_case(BAND, 4, body=[{"material": 9, "outline": outline}])
    with pytest.raises(probefit.InputError, match="at z = 0.5 mm: body 1: the outline crosses"):
        load_case(case | {"parameters": {"z": ["0.5 mm", "3 mm"]}})


SQUARE = [["0 mm", "x"], ["x + 2.2 mm", "x"], ["x + 2.2 mm", "x + 1 mm"], ["0 mm", "x + 1 mm"]]
SHAPES = {
    "cone": (["0.5 mm", "3 mm"], {"probe": SMA | {"pin_length": "x", "pin_tip": "cone"}}),
    "recess": (["-0.2 mm", "1 mm"], {"probe": SMA | {"pin_length": "x"}}),
    "body": (["0.3 mm", "1.5 mm"], {"body": [{"material": "3-1j", "outline": SQUARE}]}),
    "vessel": (
        ["2.4 mm", "5 mm"],
        {
            "probe": SMA | {"flange_radius": "x"},
            "vessel": {"radius": "x + 3 mm", "depth": "2*x", "immersion": "x"},
        },
    ),
    "disc": (
        ["1 mm", "8 mm"],
        {"layer": [{"material": 10, "thickness": "1 mm", "radius": "x"}, {"material": "metal"}]},
    ),
    "lift-off": (
        ["0 um", "50 um"],
        {"layer": [{"material": "air", "thickness": "x"}, {"material": 12}]},
    ),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*cutoff of the TE11 mode")  # the vessel's, at 3.6 GHz
@pytest.mark.parametrize("name", SHAPES)
def test_a_stretched_mesh_agrees_with_fresh_ones(name):
    span, parts = SHAPES[name]
    case = probe_case(BAND, "20-5j", parameters={"x": span}) | parts
    loaded = load_case(case)
    model = simulate_near(loaded.fixture, spanning_points(loaded.domain, 100), 3e-4).model
    assert not loaded.fixture.meshing_axes
    for x in np.linspace(loaded.domain["x"].low, loaded.domain["x"].high, 3):
        fresh = probefit.solve(case | {"frequency": "6 GHz"}, known={"x": x}).s
        assert abs(model({"f": np.array([6e9]), "x": np.array([x])}) - fresh) < 3e-4


@pytest.mark.parametrize("length", ["-1e-18 m", "-0.26 nm", "5e-12 m"])
@pytest.mark.parametrize("tip", [{}, {"pin_tip": "cone"}])
def test_a_pin_that_is_all_but_flush_is_solved(length, tip):
    """An audit's search leads to such lengths, in a range that passes through zero."""
    probe = SMA | {"pin_length": length.removeprefix("-") if tip else length} | tip
    flush = probefit.solve(probe_case(["1 GHz"], "10-1j"), model="modal").s
    assert abs(probefit.solve(probe_case(["1 GHz"], "10-1j", probe=probe)).s - flush) < 1e-4


@pytest.mark.slow
def test_nanometres_of_air_under_a_finite_flange_are_resolved():
    def change(**probe):
        stacks = [("air", "2 nm"), "40-10j"], ["40-10j"]
        cases = (probe_case(["1 GHz"], *layers, probe=SMA | probe) for layers in stacks)
        return np.subtract(*(probefit.solve(case | {"tolerance": 2e-5}).s for case in cases))

    assert change(flange_radius="10 mm", behind="air") == pytest.approx(change(), rel=0.2)


def test_what_cannot_be_stretched_is_meshed_anew():
    cone = SMA | {"pin_length": ["0.5 mm", "3 mm"], "pin_tip": "cone"}
    through_a_face = probe_case(BAND, (4, "1 mm"), 9, probe=cone)
    assert load_case(through_a_face).fixture.meshing_axes == ["pin_length"]


def test_a_recess_of_air_is_a_capacitor_in_series():
    """On a sample that conducts like a metal, a thin recess is nearly a plate capacitor."""
    probe = SMA | {"pin_length": "-1 um", "behind": "air"}
    y = probefit.solve(probe_case(["0.1 GHz"], "1-1e8j", probe=probe)).y[0]
    plates = 2 * np.pi * 1e8 * 8.854e-12 * np.pi * 0.65e-3**2 / 1e-6 * 47.98
    assert 1 < y.imag / plates < 1.04


def test_a_vessel_as_wide_as_the_line_continues_it():
    vessel, line = {"radius": "2.05 mm", "depth": "30 mm"}, SMA | {"pin_length": "20 mm"}
    short, long = (
        probefit.solve(
            probe_case(["1 GHz"], 2.06, probe=line | {"pin_length": pin}, vessel=vessel)
        ).s
        for pin in ("10 mm", "20 mm")
    )
    delay = np.exp(-4j * np.pi * 1e9 * 2.06**0.5 * 10e-3 / 299_792_458)
    assert long == pytest.approx(short * delay, abs=2e-4)


@pytest.mark.slow
@pytest.mark.long
def test_a_named_length_s_uncertainty_is_propagated():
    f = np.linspace(1e9, 3e9, 5)
    case = probe_case(None, ("air", "gap"), "unknown", parameters={"gap": "10 um"})
    sweep = probefit.solve(probe_case(f, ("air", "10 um"), "9-1j"))
    found = probefit.invert(case, sweep, uncertainty={"gap": 1e-6, "noise": 0})
    less, more = (probefit.invert(case, sweep, known={"gap": g}).eps.real for g in (9e-6, 11e-6))
    assert found.uncertainty["eps_real"] == pytest.approx((more - less) / 2, 0.03)


def within_intervals(fit, **truth):
    assert set(fit.status.values()) == {"ok"}, fit.doubts
    return all(abs(fit.parameters[n] - v) < 3 * fit.uncertainties[n] for n, v in truth.items())


@pytest.mark.slow
def test_identify_finds_a_pin_s_length():
    f = np.linspace(1e9, 8e9, 41)
    case = probe_case(
        None, "20-5j", probe=SMA | {"pin_length": "pin"}, parameters={"pin": "unknown"}
    )
    gamma = probefit.solve(
        case | probe_case(f, "20-5j", probe=case["probe"]), known={"pin": 1.3e-3}
    ).s
    sweep = probefit.Sweep(f, gamma + noise(np.random.default_rng(0), 41, 1e-3))
    fit = probefit.identify(case, sweep, uncertainty={"noise": 1e-3})
    assert within_intervals(fit, pin_m=1.3e-3) and fit.uncertainties["pin_m"] < 3e-6


@pytest.mark.slow
def test_a_dataset_over_a_named_gap_is_fitted_again(tmp_path):
    case = lifted(["0 um", "20 um"]) | {"frequency": BAND, "design": {"points": 256}}
    probefit.run(case, tmp_path, jobs=1)
    table = probefit.fit(tmp_path, tolerance=1e-3)
    fresh = probefit.solve(lifted("5 um")).s
    assert "gap_m" in table.region.columns and abs(table(f=2e9, gap=5e-6) - fresh) < 1e-3


@pytest.mark.parametrize(("film", "behind"), [(1, 35 - 1j), (80, 1)])
@pytest.mark.slow
def test_a_layer_that_closes_is_not_lost_in_rounding(film, behind):
    f, probe = np.array([5e7, 1e9]), SMA | {"inner_radius": "3 mm", "outer_radius": "10 mm"}
    campaign = probe_case(f, (str(film), "x"), str(behind), probe=probe) | {
        "parameters": {"x": ["0 mm", "0.1 mm"]}
    }
    fixture = load_case(campaign).fixture
    meshes, values = fixture.discretisations(
        {"f": np.tile(f, 2), "x": np.repeat([0, 1e-4], 2)}, 1e-5
    )
    closed = solve_each(meshes.system(7), select_points(values, slice(2)))
    bare = probefit.solve(probe_case(f, str(behind), probe=probe), model="modal").s
    assert CoaxPort.distance(closed, bare).max() < 3e-5


@pytest.mark.slow
def test_refinement_stops_where_a_closed_film_stalls_it():
    campaign = probe_case([1e6], ("3", "x"), "20-36000j") | {"parameters": {"x": ["0 um", "20 um"]}}
    points = {"f": np.full(2, 1e6), "x": np.array([0, 2e-5])}
    meshes, values = load_case(campaign).fixture.discretisations(points, 1e-4)
    order, error = refine_order(meshes, values, 1e-6, meshes.orders[0])
    assert order < 8 and 1e-6 < error < 1e-2


PROBE_TEXT = '[probe]\ninner_radius = {}\nouter_radius = "2 mm"\ninsulator = {}\n'
GOOD_PROBE = PROBE_TEXT.format('"0.6 mm"', 2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[probe", "not valid TOML"),
        (f"tolerance = {'1' * 5000}", "not valid TOML"),
        (PROBE_TEXT.format('"0.6 mm"', "1" * 400), "out of range"),
        (PROBE_TEXT.format('"0.6 mm"', "true"), "not a number"),
        (PROBE_TEXT.format('"0.6 GHz"', 2), "not a unit of length"),
        (PROBE_TEXT.format('"1 mm * 1 mm"', 2), "only by a number"),
        (PROBE_TEXT.format(f'"{"(" * 399}1"', 2), "nested brackets"),
        (f"layer = 3\n{GOOD_PROBE}", "expected a list"),
        (f"parameters = 3\n{GOOD_PROBE}", "expected a table"),
        (f'{GOOD_PROBE}[materials.own]\nfile = "a\\u0000.csv"', "cannot name a file"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_case_file_raises_an_input_error(tmp_path, text, cause):
    (tmp_path / "case.toml").write_text(text, "utf-8")
    with pytest.raises(probefit.InputError, match=cause):
        load_case(tmp_path / "case.toml")


def test_a_known_material_is_one_number():
    with pytest.raises(probefit.InputError, match="one number"):
        load_case("thin-sample").with_known({"eps": [2, 3]})
