"""`solve --sweep`, against separate solves of each value and the modal solution."""

import numpy as np
import pytest

import probefit
from campaigns.cases import frequency_sweep

LINE = {"inner_radius": "0.65 mm", "outer_radius": "2.05 mm", "insulator": 2.06}
SHEET = """
frequency = ["2 GHz", "5 GHz"]
[probe]
inner_radius = "0.65 mm"
outer_radius = "2.05 mm"
insulator = 2.06
[[layer]]
material = "4.4-0.1j"
thickness = "0.5 mm"
[[layer]]
material = "metal"
"""


def sheet(material=4.4 - 0.1j, thickness=5e-4, **probe):
    layers = [{"material": material, "thickness": thickness}, {"material": "metal"}]
    return {"frequency": ["2 GHz", "5 GHz"], "probe": LINE | probe, "layer": layers}


def gapped(gap):
    layers = [{"material": "air", "thickness": "gap"}, {"material": "water"}]
    return {"frequency": "2 GHz", "parameters": {"gap": gap}, "probe": LINE, "layer": layers}


def ring(length):
    line = {"inner_radius": "1.52 mm", "outer_radius": "3.5 mm"}
    return {"frequency": "3 GHz", "line": line, "ring": [{"material": 4, "length": length}]}


@pytest.fixture
def models(monkeypatch):
    """The number of points of each reduced model that is built."""
    built = []
    original = frequency_sweep.simulate_near

    def count(fixture, points, *arguments, **options):
        built.append(len(points["f"]))
        return original(fixture, points, *arguments, **options)

    monkeypatch.setattr(frequency_sweep, "simulate_near", count)
    return built


def test_a_grid_is_one_model_and_matches_the_modal_solution(cli, tmp_path, models):
    (tmp_path / "sheet.toml").write_text(SHEET, "utf-8")
    sweeps = "--sweep", "thickness=0.1mm,1mm,4", "--sweep", "eps_real=2,10,3"
    columns = cli("solve", "sheet.toml", *sweeps).columns
    assert list(columns)[5:] == ["thickness_m", "eps_real", "eps_loss"]
    assert models == [24]
    for row in 0, 9, 23:
        case = sheet(complex(columns["eps_real"][row], -0.1), float(columns["thickness_m"][row]))
        expected = probefit.solve(case, model="modal").gamma[row % 2]
        assert abs(columns["gamma_re"][row] + 1j * columns["gamma_im"][row] - expected) < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("build", "name", "ends", "column", "meshes"),
    [
        (lambda value: sheet(value), "eps", (2 - 0.5j, 30 - 5j), "eps_real", 1),
        (lambda value: sheet(4.4 - 4.4j * value), "loss_tangent", (0.5, 0.0), "loss_tangent", 1),
        (gapped, "gap", (0.0, 1e-4), "gap_m", 1),
        (lambda value: sheet(insulator=value), "insulator", (1.0, 4.0), "insulator", 1),
        (lambda value: sheet(flange_side=value), "flange_side", (8e-3, 12e-3), "flange_side_m", 1),
        (lambda value: sheet(pin_length=value), "pin_length", (-1e-4, 1e-4), "pin_length_m", 1),
        (
            lambda value: sheet(inner_radius=value, flange_radius=5e-3),
            "inner_radius",
            (7e-4, 5e-4),
            "inner_radius_m",
            3,
        ),
        (ring, "length", (2e-3, 8e-3), "length_m", 1),
    ],
)
def test_each_value_matches_a_solve_of_its_own(build, name, ends, column, meshes, models):
    values = np.linspace(*ends, 3).tolist()
    swept = probefit.solve(build(values[1]), sweep={name: (*ends, 3)})
    assert len(models) == meshes
    assert swept.columns()[column][[0, -1]] == pytest.approx(np.real(ends))
    separate = np.concatenate([probefit.solve(build(value)).s for value in values])
    assert abs(swept.s - separate).max() < 3e-4


def test_a_range_that_is_not_swept_takes_a_known_value():
    ranged = sheet({"eps_real": [2, 20]}, ["0.1 mm", "1 mm"])
    sweep = {"thickness": (5e-4, 2e-3, 2)}
    with pytest.raises(probefit.InputError, match="eps is a range"):
        probefit.solve(ranged, sweep=sweep)
    swept = probefit.solve(ranged, sweep=sweep, known={"eps": 4.4 - 0.1j}, model="modal")
    assert swept.gamma[:2] == pytest.approx(probefit.solve(sheet(), model="modal").gamma)


@pytest.mark.slow
def test_the_plot_is_written(cli, tmp_path):
    (tmp_path / "sheet.toml").write_text(SHEET, "utf-8")
    assert cli("solve", "sheet.toml", "--sweep", "eps=2,9,4", "--plot", "p.svg").status == 0
    assert "frequency 5 GHz" in (tmp_path / "p.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("thickness=0.1mm,1mm", "FROM,TO,N"),
        ("thickness=0.1,1,3", "unit"),
        ("thickness=0.1mm,1mm,1", "at least 2"),
        ("thickness=-1mm,1mm,3", "thickness"),
        ("thicknes=0.1mm,1mm,3", "thickness"),
        ("eps=2,4+1j,3", "gain"),
        ("eps_real=-2,4,3", "positive"),
        ("eps=2,4,3 --sweep eps_loss=0,1,2", "one value"),
        ("eps=2,4,3 --sweep eps=2,5,2", "twice"),
        ("eps=2,4,1000 --sweep thickness=1mm,2mm,1000", "limit"),
        ("eps=2,4,3 -o out.s1p", ".csv"),
        ("eps=2,4,3 --field out.vtu", "one value"),
        ("inner_radius=0.5mm,3mm,3", "outer_radius"),
        ("flange_radius=5mm,6mm,2 --sweep inner_radius=0.5mm,0.6mm,101", "mesh"),
    ],
)
def test_a_bad_sweep_is_refused(cli, tmp_path, arguments, words):
    (tmp_path / "sheet.toml").write_text(SHEET, "utf-8")
    assert cli("solve", "sheet.toml", "--sweep", *arguments.split()).refused(words)
