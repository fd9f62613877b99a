import numpy as np
import pytest
from support import ROOT, filled_line, guide_case, guide_reference, relative_error

import probefit
from campaigns.cases.case import load_case
from campaigns.cases.simulation import FullModel

SLAB = 2.8 - 0.015j
EXAMPLES = ROOT / "examples" / "waveguide"
each_case = pytest.mark.parametrize("name", ["A", "B", "B2", "C", "C2"])


@each_case
def test_reference_by_default(name):
    case, expected = guide_reference(name, SLAB)
    assert abs(probefit.solve(case).s - expected.s).max() < 1e-3


@each_case
def test_full_wave_inversion_of_the_reference(name):
    found = probefit.invert(*guide_reference(name, "unknown"))
    assert found.ok.all()
    assert relative_error(found.eps, SLAB).max() < 5e-3


@pytest.mark.parametrize("eps", [1.0, 10 - 9j, 62 - 31j])
def test_a_post_of_any_liquid_needs_no_starting_guess(eps):
    f, post = np.linspace(8.2e9, 12.4e9, 30), {"size": (3, 10.16, 3), "x": 7}
    found = probefit.invert(
        guide_case(f, "unknown", **post), probefit.solve(guide_case(f, eps, **post))
    )
    assert found.ok.all()
    assert relative_error(found.eps, eps).max() < 2e-3


@pytest.mark.filterwarnings("ignore:.*of 8 rows")
@pytest.mark.slow
def test_a_block_in_the_wrong_place_is_never_ok():
    case, measured = guide_reference("C", "unknown")[0], guide_reference("C2", SLAB)[1]
    with pytest.warns(UserWarning, match="check the sample's size"):
        assert not probefit.invert(case, measured).ok.any()


@pytest.mark.parametrize("eps, mu", [(SLAB, 1), (25, 1), (6 - 1j, 2 - 0.5j)])
def test_a_filled_guide_meets_the_closed_form(eps, mu):
    f = np.linspace(8.2e9, 12.4e9, 15)
    s = probefit.solve(guide_case(f, eps, (22.86, 10.16, 9.61), permeability=mu)).s
    assert abs(s - filled_line(f, eps, 9.61e-3, mu)).max() < 1e-3


def test_blocks_that_fill_the_guide_together_meet_the_closed_form():
    f, eps, mu = np.array([9e9, 12e9]), 4 - 0.3j, 1.5 - 0.2j
    case = guide_case(f, eps, (9, 10.16, 5), permeability=mu)
    for y, height in ((0, 4), (4, 6.16)):
        size, corner = ["13.86 mm", f"{height} mm", "5 mm"], ["9 mm", f"{y} mm"]
        case["block"].append(case["block"][0] | {"corner": corner, "size": size})
    assert abs(probefit.solve(case).s - filled_line(f, eps, 5e-3, mu)).max() < 1e-3


def test_an_uneven_lossless_sample_conserves_power_and_is_reciprocal():
    case = guide_case(np.array([8.5e9, 11e9]), 3.0, (6, 5, 4), x=2)
    case["block"].append(
        {"material": 2, "corner": ["11 mm", "0 mm", "4 mm"], "size": ["6 mm", "5 mm", "3 mm"]}
    )
    s = probefit.solve(case | {"tolerance": 1e-2}).s.reshape(-1, 2, 2)
    assert abs(s @ s.conj().swapaxes(1, 2) - np.eye(2)).max() < 1e-4
    assert abs(s[:, 0, 1] - s[:, 1, 0]).max() < 1e-4
    assert abs(s[:, 0, 0] - s[:, 1, 1]).max() > 0.01


def test_a_sample_full_of_resonances_converges_and_conserves_power():
    fixture = load_case(guide_case(12.4e9, 12.0, (10.16, 9.61, 22.86))).fixture
    s11, s21, *_ = FullModel(fixture, 3)({"f": np.array([12.4e9])})[0]
    assert abs(s11) ** 2 + abs(s21) ** 2 == pytest.approx(1, abs=1e-3)


def test_error_falls_with_the_order():
    case, expected = guide_reference("C2", SLAB)
    fixture, points = load_case(case).fixture, {"f": expected.frequency}
    errors = [abs(FullModel(fixture, order)(points) - expected.s).max() for order in (2, 3, 4)]
    assert errors[0] > 8 * errors[1] > 40 * errors[2]


@pytest.mark.parametrize(
    "name, minimum", [("filled-9.61", 10.125e9), ("B2", 9.7e9), ("C", 10.93e9), ("C2", 9.475e9)]
)
def test_the_thesis_reflection_minima(name, minimum):
    band = {"from": f"{0.97 * minimum} Hz", "to": f"{1.03 * minimum} Hz", "points": 121}
    solution = probefit.solve(load_case(EXAMPLES / f"{name}.toml").content | {"frequency": band})
    assert solution.frequency[abs(solution.gamma).argmin()] == pytest.approx(minimum, 5e-3)


def test_nrw_on_case_a_is_wrong_as_in_the_thesis_and_the_gap_correction_helps(cli):
    columns = cli("check-nrw", EXAMPLES / "A.toml", "--plot", "a.png").columns
    assert 2.55 < np.median(columns["eps_real"]) < 2.6
    assert np.median(columns["corrected_error"]) < np.median(columns["error"]) / 2


def test_offsets_travel_through_touchstone_to_nrw_and_invert(cli, tmp_path):
    text = (EXAMPLES / "filled-5.11.toml").read_text("utf-8")
    (tmp_path / "unknown.toml").write_text(text.replace('"2.8-0.015j"', '"unknown"'), "utf-8")
    offsets = "--offsets", "20mm,7mm"
    assert cli("solve", EXAMPLES / "filled-5.11.toml", *offsets, "-o", "s.s2p").status == 0
    by_nrw = cli("nrw", "s.s2p", "--guide", "WR-90", "--length", "5.11mm", *offsets).columns
    for columns in (by_nrw, cli("invert", "unknown.toml", "s.s2p", *offsets).columns):
        assert relative_error(columns["eps_real"] - 1j * columns["eps_loss"], SLAB).max() < 2e-3


def test_a_waveguide_campaign_gives_tables_that_invert(tmp_path):
    case, expected = guide_reference("C2", {"eps_real": [2.5, 3.1], "loss_tangent": [0, 0.02]})
    case |= {"frequency": {"from": "8 GHz", "to": "10 GHz"}, "design": {"points": 600}}
    case["surrogate"] = {
        "fit": {"kind": "polynomial", "tolerance": 1e-3},
        "rom": {"kind": "reduced"},
    }
    probefit.run(case, tmp_path)
    inside = probefit.Sweep(expected.frequency[1:5], expected.s[1:5])
    for name in case["surrogate"]:
        table = probefit.load_table(tmp_path / f"{name}.json")
        assert abs(table(f=inside.frequency, eps=SLAB) - inside.s).max() < 1e-3
        assert relative_error(probefit.invert(table, inside).eps, SLAB).max() < 2e-3


@pytest.mark.parametrize(
    "change, message",
    [
        (
            {"block": [{"material": 2, "corner": ["20 mm", "0 mm"], "size": ["5 mm"] * 3}]},
            "outside",
        ),
        ({"block": [{"material": 2, "size": ["5 mm"] * 3}] * 2}, "blocks 1 and 2 overlap"),
        ({"frequency": ["5 GHz"]}, "below the guide's TE10 cutoff of 6.557"),
        (
            {"block": [{"material": 80, "size": ["20 mm", "9 mm", "400 mm"]}]},
            "too large for memory",
        ),
        ({"waveguide": {"standard": "WR-91"}}, "unknown waveguide.*wr-90"),
        ({"block": [{"material": 2, "size": ["5 mm", "5 mm", "1e-9 m"]}]}, "too thin to mesh"),
    ],
)
def test_bad_cases_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        probefit.solve(guide_case(10e9, 2, (5, 5, 5)) | change)


def test_a_second_mode_gets_a_warning():
    with pytest.warns(UserWarning, match="second mode.*13.11 GHz"):
        probefit.solve(guide_case(14e9, 2, (22.86, 10.16, 3)))


def test_inversion_refuses_one_port():
    with pytest.raises(ValueError, match="one-port"):
        probefit.invert(guide_case(10e9, "unknown", (5, 5, 5)), probefit.Sweep([10e9], [0.1]))
