import json
import subprocess
import sys
import warnings

import numpy as np
import pytest
from support import (
    RG402,
    fresh_points,
    parse_csv,
    probe_case,
    reference_rows,
    relative_error,
    thin_box,
)

import probefit
from campaigns.cases.case import load_case
from metrology.files.encoders import csv_lines
from surrogates.kinds.rational import has_pole

POINTS, GAMMA = thin_box()
THIN = load_case("thin-sample").content


@pytest.fixture(scope="module")
def exact(thin_sample):
    """The reduced table, which the first test ties to the independent reference."""
    return probefit.load_table(thin_sample / "reduced.json")


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    wanted = {
        "tight": {"kind": "polynomial", "tolerance": 1e-4},
        "small": {"kind": "polynomial", "degrees": [5, 4, 5]},
        "gp": {"kind": "gp", "tolerance": 1e-3},
    }
    folder = tmp_path_factory.mktemp("tables")
    probefit.run(THIN | {"surrogate": wanted}, folder)
    return {name: probefit.load_table(folder / f"{name}.json") for name in wanted}


def test_the_reduced_table_meets_the_reference(exact):
    assert abs(exact(**POINTS) - GAMMA).max() < 2e-5


@pytest.mark.parametrize(
    "name, error, size", [("tight", 1e-4, 1000), ("small", 5e-3, 180), ("gp", 1e-3, 800)]
)
def test_accuracy_for_its_size(tables, exact, name, error, size):
    table, points = tables[name], fresh_points(3000)
    found = max(abs(table(**POINTS) - GAMMA).max(), abs(table(**points) - exact(**points)).max())
    assert found < error
    assert table.model.size <= size
    assert table.error["max_error"] > found / 2


def test_the_gaussian_band_is_honest(tables, exact):
    gp, points = tables["gp"], fresh_points(3000)
    assert 0.90 < np.mean(abs(gp(**points) - exact(**points)) < 1.96 * gp.std(**points)) < 0.995


@pytest.mark.parametrize("name", ["tight", "small", "gp"])
def test_derivatives_match_the_solver(tables, exact, name):
    points = fresh_points(50, loss=0.9)
    step = 1e-4j * points["eps"].real * -1
    slope = (exact(**points | {"eps": points["eps"] + step}) - exact(**points)) / step
    assert relative_error(tables[name].derivative(**points), slope).max() < 0.01


@pytest.mark.slow
def test_nested_over_real_permittivity_beats_the_published_table(tmp_path, exact):
    layers = [THIN["layer"][0] | {"material": {"eps_real": [1.8, 20]}}, THIN["layer"][1]]
    wanted = {
        "one": {"kind": "nested", "degrees": [5, 4, 5]},
        "five": {"kind": "nested", "method": "five-step"},
    }
    made = probefit.run(THIN | {"layer": layers, "surrogate": wanted, "tolerance": 1e-4}, tmp_path)
    points = fresh_points(4000, loss=0)

    def rms(table):
        return np.sqrt(np.mean(abs(table(**points) - exact(**points)) ** 2))

    assert rms(probefit.load_table("you-published")) == pytest.approx(0.009, abs=1e-3)
    assert [(t.model.size, rms(t) < 0.008) for t in made.values()] == [(180, True)] * 2


def test_rational_meets_the_reference_and_has_no_pole():
    table = probefit.load_table("ellison")
    for row in (r for r in reference_rows("probe_planar.jsonl") if r["name"] == "rg402"):
        gamma = table(f=row["f_ghz"] * 1e9, eps=complex(*row["backing"]).conjugate())
        assert abs(gamma - complex(*row["gamma"])) < 1e-3
    assert not has_pole(table.model, table.region)
    f, real, loss = np.ix_(np.linspace(1e8, 5e9, 60), *[np.linspace(5, 100, 60)] * 2)
    axes = {"f": f, "eps": real - 1j * loss}
    assert abs(table(**axes) - probefit.load_table("rg402")(**axes)).max() < 1e-3


def test_rational_is_refused_for_layers_before_any_solving(tmp_path):
    with pytest.raises(ValueError, match="half-space"):
        probefit.run(THIN | {"surrogate": {"r": {"kind": "rational"}}}, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_missed_tolerance_is_reported_with_what_was_reached(tmp_path):
    wanted = {"few": {"kind": "polynomial", "tolerance": 1e-6, "max_coefficients": 6}}
    case = probe_case(
        {"from": "1 GHz", "to": "9 GHz"}, {"eps_real": [2, 60]}, probe=RG402, tolerance=1e-3
    )
    with pytest.warns(UserWarning, match=r"reached \d.*not its tolerance of 1e-06"):
        table = probefit.run(case | {"surrogate": wanted, "design": {"points": 99}}, tmp_path)[
            "few"
        ]
    assert table.error["tolerance_met"] is False
    assert "NOT MET" in (tmp_path / "report.html").read_text("utf-8")


def test_a_table_needs_numpy_alone(thin_sample):
    program = f"""
import sys, probefit
for name in ("reduced", "you", "thin-sample"):
    probefit.load_table({str(thin_sample)!r} + f"/{{name}}.json")(f=1e9, eps=3, thickness=2e-4)
table = probefit.load_table("thin-sample")
sweep = probefit.Sweep([1e9], table(f=[1e9], eps=3, thickness=2e-4))
assert probefit.invert(table, sweep, thickness=2e-4).ok.all()
print([name for name in ("scipy", "skfem", "sklearn", "pydantic", "typer") if name in sys.modules])
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"


def test_reading_a_case_imports_no_solver():
    program = """
import sys
import warnings
from campaigns.cases.case import load_case
load_case("thin-sample")
print([name for name in ("scipy", "skfem") if name in sys.modules])
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"


def test_points_outside_the_domain_are_flagged(cli, tmp_path):
    (tmp_path / "p.csv").write_text(
        "f_hz,eps_real,eps_loss,thickness_m\n1e9,3,0,2e-4\n1e9,30,0,2e-4"
    )
    finished = cli("eval", "thin-sample", "p.csv")
    assert list(finished.columns["status"]) == ["ok", "outside domain"]
    assert "1 of 2 points are outside" in finished.err


class TestFit:
    @pytest.mark.slow
    def test_a_campaign_s_dataset(self, cli, thin_sample):
        assert cli("fit", thin_sample, "--tolerance", "1e-3", "-o", "again.json").status == 0
        table = probefit.load_table("again.json")
        assert table.error["max_error"] / 0.5 > abs(table(**POINTS) - GAMMA).max()
        assert table.error["max_error"] < 1e-3

    @pytest.mark.slow
    def test_a_comsol_export(self, cli, tmp_path, exact):
        f, eps, h = (
            a.ravel()
            for a in np.meshgrid(
                np.linspace(0.5, 7, 14), np.linspace(2, 20, 10), np.linspace(0.1, 0.5, 9)
            )
        )
        gamma = exact(f=f * 1e9, eps=eps, thickness=h / 1e3)
        rows = (
            f"{c:<20g}{b:<20g}{a:<20g}{g.real}{g.imag:+}i"
            for a, b, c, g in zip(f, eps, h, gamma, strict=True)
        )
        heading = (
            "% Model:              probe.mph\n% Version:            COMSOL 6.1.0.282\n"
            "% Table:              Table 1 - Global Evaluation 1\n"
            "% d (mm)              epsr                freq (GHz)          emw.S11 (1)\n"
        )
        (tmp_path / "comsol.txt").write_text(heading + "\n".join(rows), "utf-8")
        assert cli("fit", "comsol.txt", "-o", "t.json").refused("--column thickness_mm")
        assert cli("fit", "comsol.txt", "-o", "t.json", "--column", "thickness_mm=d").status == 0
        table, points = probefit.load_table("t.json"), fresh_points(500, loss=0)
        points["eps"] = points["eps"].real.clip(2)
        found = abs(table(**points) - exact(**points)).max()
        assert found < min(1e-3, 2 * table.error["max_error"])
        assert table.provenance["data"] == "supplied"

    @pytest.mark.slow
    def test_the_stated_error_covers_corners_that_the_data_lacks(self, tmp_path, exact):
        points = fresh_points(600, seed=3)
        gamma = exact(**points)
        columns = exact.region.to_columns(points) | {
            "gamma_re": gamma.real,
            "gamma_im": gamma.imag,
        }
        (tmp_path / "own.csv").write_text("".join(csv_lines(columns)), "utf-8")
        with pytest.warns(UserWarning, match="not its tolerance"):
            table = probefit.fit(tmp_path / "own.csv")
        corners = table.region.from_unit(table.region.unit_corners())
        assert 0.5 < table.error["max_error"] / abs(table(**corners) - exact(**corners)).max() < 4

    @pytest.mark.slow
    def test_a_gaussian_process_takes_a_share_of_a_large_dataset(self, thin_sample):
        table = probefit.fit(thin_sample, "gp", tolerance=1e-2, max_points=150)
        assert table.model.size <= 150
        assert abs(table(**POINTS) - GAMMA).max() < 2 * table.error["max_error"] < 2e-2


@pytest.mark.parametrize(
    "damage, message",
    [
        (lambda s: s | {"version": 99}, "upgrade probefit"),
        (lambda s: s | {"format": "other"}, "not a probefit table"),
        (lambda s: {k: v for k, v in s.items() if k != "model"}, "damaged"),
        (lambda s: s | {"domain": s["domain"][:1]}, "damaged"),
    ],
)
def test_a_damaged_table_is_refused(tmp_path, thin_sample, damage, message):
    stored = json.loads((thin_sample / "you.json").read_text("utf-8"))
    (tmp_path / "bad.json").write_text(json.dumps(damage(stored)), "utf-8")
    with pytest.raises(ValueError, match=f"bad.json.*{message}"):
        probefit.load_table(tmp_path / "bad.json")


@pytest.mark.slow
@pytest.mark.long
def test_nested_meets_its_tolerance_in_plain_powers_and_gains_from_each_degree(tmp_path, exact):
    box = load_case("thin-sample").content
    box["layer"][0]["material"]["loss_tangent"] = [0, 0.1]
    wanted = {str(n): {"kind": "nested", "degrees": [n, n - 1, n]} for n in (5, 7, 9)}
    tables = probefit.run(
        box | {"surrogate": wanted | {"t": {"kind": "nested", "tolerance": 2e-3}}}, tmp_path
    )
    errors = [table.error["max_error"] for table in tables.values()]
    assert errors[0] > 3 * errors[1] > 9 * errors[2] and errors[3] <= 2e-3
    points, rows = fresh_points(500, loss=0.1), parse_csv(probefit.export(tables["t"]))
    terms = np.prod([points[axis][:, None] ** rows[f"{axis}_power"] for axis in points], axis=0)
    assert abs(terms @ (rows["real"] + 1j * rows["imag"]) - exact(**points)).max() < errors[3]


@pytest.mark.slow
def test_nested_meets_a_thousandth_by_default_and_exports_in_the_papers_layout(tmp_path, exact):
    box = load_case("thin-sample").content
    box["layer"][0]["material"]["loss_tangent"] = [0, 0.1]
    wanted = {"default": {"kind": "nested"}, "stated": {"kind": "nested", "tolerance": 1e-3}}
    tables = probefit.run(box | {"surrogate": wanted}, tmp_path)
    table = tables["default"]
    assert table.model.to_json() == tables["stated"].model.to_json()
    assert table.error["tolerance"] == 1e-3 and table.error["tolerance_met"]

    points = fresh_points(200, loss=0.1)
    rows = parse_csv(probefit.export(table, "you"))
    along_f = sum(
        points["f"][:, None] ** int(name[2:]) * rows[name] for name in rows if "^" in name
    )
    terms = along_f * points["eps"][:, None] ** rows["eps_power"]
    terms *= (1e3 * points["thickness"][:, None]) ** rows["h_power"]
    real_table, imaginary_table = np.split(terms, 2, axis=1)
    gamma = (real_table + 1j * imaginary_table).sum(axis=1)
    assert abs(gamma - exact(**points)).max() < 1e-3


def test_a_nested_fit_to_rows_is_judged_by_default_and_five_steps_keep_the_papers_degrees():
    f = np.linspace(1e9, 18e9, 200)
    gamma = np.exp(-1j * f / 1.5e9)
    rows = {"f_hz": f, "gamma_re": gamma.real, "gamma_im": gamma.imag}
    table = probefit.fit(rows, "nested")
    assert table.error["tolerance"] == 1e-3 and table.error["tolerance_met"]
    with warnings.catch_warnings(action="ignore"):
        fixed = probefit.fit(rows, "nested", degrees=[5])
        five_step = probefit.fit(rows, "nested", method="five-step")
    assert "tolerance" not in fixed.error
    assert five_step.model.size == fixed.model.size == 6
    assert five_step.error["max_error"] == pytest.approx(fixed.error["max_error"])
