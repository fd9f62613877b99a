"""Exported code of every kind, run in every language and compared with its table."""

import re
import runpy
from dataclasses import replace

import numpy as np
import pytest
from support import ROOT, SMA, parse_csv, thin_box
from support.exported_code import (
    RUNNERS,
    Call,
    compile_and_run,
    execute,
    octave,
    results,
    run_exported,
)

import probefit
from campaigns.cases.case import load_case
from campaigns.cases.simulation import simulate_near
from metrology.base.points import join_points
from metrology.materials.dispersion import Relaxation, Tabulated
from surrogates.axes import PermittivityAxis, RealAxis
from surrogates.dataset import Dataset
from surrogates.domain import Domain
from surrogates.kinds import KINDS
from surrogates.kinds.protocol import FitOptions
from surrogates.model import REFLECTION, SCATTERING
from surrogates.partition import Cut, Partition
from surrogates.table import FittedTable

AWKWARD_TEXT = "=x */ \\\n#error\rraise SystemExit\nerror('x') ''' %{ coding: rot13 ??/"
SHEET = Domain((RealAxis("f", "Hz", 1e9, 3e9), PermittivityAxis("eps", (2, 6), (0, 0.2), (0, 1))))
CUTS = Cut("f", "real", 2e9), Cut("eps", "tangent", 0.1), Cut("eps", "loss", 0.3)
GEL = Tabulated("gel", (1.5e9, 2e9, 2.5e9), (30.0, 28.0, 27.0), (2.0, 4.0, 5.0))
TISSUE = Relaxation("tissue", 4.0, ((30.0, 8e-12, 0.1), (5.0, 1e-10, 0.0)), 0.2, 1e-11, 0.1)


def slab(points):
    index = np.sqrt(points["eps"])
    face, delay = (1 - index) / (1 + index), np.exp(-1e-10j * points["f"] * index)
    s11, s21 = np.array([face * (1 - delay**2), delay * (1 - face**2)]) / (1 - (face * delay) ** 2)
    return np.stack([s11, s21, 0.9 * s21, s11 * delay], axis=-1)  # no two alike, so order shows


def aperture(points):
    y = 2e-11j * points["f"] * points["eps"] * (1 + 1e-21 * points["f"] ** 2 * points["eps"])
    return (1 - y) / (1 + y)


def table_of(kind, model, domain):
    outputs = REFLECTION if model(sample(domain, 2)).ndim == 1 else SCATTERING
    return FittedTable(AWKWARD_TEXT, kind, {"max_error": 1e-3}, {}, domain, outputs, model, None)


def sample(domain, size, seed=0):
    return domain.from_unit(domain.unit_sample(size, seed))


def fitted(kind, formula, seed=0, **options):
    points = sample(SHEET, 150, seed)
    response = formula(points)
    data = Dataset(SHEET, REFLECTION if response.ndim == 1 else SCATTERING, points, response)
    return table_of(kind, KINDS[kind].fit(FitOptions(1e-3, **options), data, None), SHEET)


def reduced(case, *materials):
    """With those materials in the places of the case's dispersive ones."""
    case = load_case(case)
    model = simulate_near(case.fixture, sample(case.domain, 6), 0.05, resonances=False).model
    dispersive = [name for name, source in model.sources.items() if callable(source)]
    sources = model.sources | dict(zip(dispersive, materials, strict=True))
    return table_of("reduced", replace(model, sources=sources), case.domain)


def partitioned(table):
    """Four pieces that differ visibly, so that a point given to the wrong one shows."""

    def piece(index):
        if table.kind == "reduced":
            system = table.model.reduced
            loads = system.loads * (1 + 0.01 * index)
            return replace(table.model, reduced=replace(system, loads=loads))
        coefficients = table.model.coefficients.copy()
        coefficients[:, 0] *= 1 + 0.01 * index
        return replace(table.model, coefficients=coefficients)

    halves = Partition(CUTS[1], piece(0), piece(1)), Partition(CUTS[2], piece(2), piece(3))
    return replace(table, model=Partition(CUTS[0], *halves))


@pytest.fixture(scope="module")
def tables():
    sheet = {"eps_real": [2, 6], "loss_tangent": [0, 0.2]}
    layers = [
        {"material": sheet, "thickness": ["0.5 mm", "0.6 mm"]},
        {"material": "methanol", "thickness": "1 mm"},
        {"material": "water"},
    ]
    block = {
        "material": sheet,
        "corner": ["0 mm", "0 mm"],
        "size": ["22.86 mm", "10.16 mm", "2 mm"],
    }
    probe = {"frequency": {"from": "1 GHz", "to": "3 GHz"}, "probe": SMA, "layer": layers}
    band = {"from": "9 GHz", "to": "10 GHz"}
    guide = {"frequency": band, "waveguide": {"standard": "WR-90"}, "block": [block]}
    # Names that mean something else in C or MATLAB, in widths that are sums of several.
    lengths = {name: ["0.1 mm", "0.2 mm"] for name in ("gap", "int", "end", "x")}
    size = ["22.86 mm", "10.16 mm - gap - 2*int", "2 mm + end - x"]
    stretched = guide | {"parameters": lengths, "block": [block | {"size": size}]}
    summed = probe | {
        "parameters": {name: lengths[name] for name in ("gap", "end")},
        "layer": [layers[0] | {"thickness": "1 mm - 2*gap + end"}, layers[2]],
    }
    made = {name: probefit.load_table(name) for name in ("thin-sample", "ellison", "you-published")}
    made |= {
        "gp": fitted("gp", aperture, max_points=40),
        "piecewise": partitioned(fitted("piecewise", aperture)),
        "reduced": reduced(probe, GEL, TISSUE),
        "nested guide": fitted("nested", slab, degrees=[3, 3]),
        "polynomial guide": fitted("polynomial", slab, degrees=[3, 3]),
        "gp guide": fitted("gp", slab, max_points=20),
        "piecewise guide": partitioned(fitted("piecewise", slab)),
        "reduced guide": reduced(guide),
        "stretched guide": reduced(stretched),
        "summed thickness": reduced(summed, TISSUE),
    }
    return made | {"reduced in pieces": partitioned(made["reduced"])}


def trial_points(table):
    """Inside, on faces and on cuts; then beyond each end of each axis, and not numbers at all."""
    inside = sample(table.region, 40)
    first = {name: values[:1] for name, values in inside.items()}
    more = [first | {"f": np.array([2e9]), "eps": np.array([z])} for z in (4 - 0.4j, 4 - 0.3j)]
    for name, value in first.items():
        strays = [1e-3, 1e3, np.nan, np.inf, *([1j, -1j] if np.iscomplexobj(value) else [])]
        with np.errstate(invalid="ignore"):
            more += [first | {name: value * stray} for stray in strays]
    return join_points(inside, *more)


def expected_at(table, points):
    with np.errstate(invalid="ignore"):
        inside = table.contains(**points) & np.isfinite(list(points.values())).all(axis=0)
    expected = np.full((len(inside), len(table.outputs)), complex(np.nan, np.nan))
    values = table(**{name: values[inside] for name, values in points.items()})
    expected[inside] = values.reshape(inside.sum(), -1)
    return expected


def test_every_kind_is_tried(tables):
    assert {table.kind for table in tables.values()} == set(KINDS)


@pytest.mark.parametrize("runner", RUNNERS)
def test_code_agrees_with_its_table_and_is_nan_outside(tables, runner, tmp_path):
    if runner == "c99 without complex":  # it differs from c99 in the entry points alone
        tables = {name: tables[name] for name in ("thin-sample", "reduced guide")}
    calls = {name: Call(table, trial_points(table)) for name, table in tables.items()}
    for name, found in results(runner, calls, tmp_path).items():
        expected = expected_at(tables[name], calls[name].arguments)
        assert np.isfinite(expected[:40]).all() and np.isnan(expected[42:]).all(), name
        for part in (np.real, np.imag):
            np.testing.assert_allclose(
                part(found), part(expected), rtol=0, atol=7e-10, err_msg=name
            )


def test_python_broadcasts_as_the_table_does(tables):
    for table in (tables["piecewise"], tables["piecewise guide"]):
        code = {}
        exec(probefit.export(table, "python"), code)
        function = code["probe_gamma" if table.outputs == REFLECTION else "guide_s"]
        for f, eps in [(2e9, 3), ([[1e9], [2e9]], [3, 4, 5]), ([], 3)]:
            assert np.shape(function(f, eps)) == np.shape(table(f=f, eps=eps))
        assert run_exported(table, "python", eps=3, f=2e9) == pytest.approx(table(f=2e9, eps=3))


def test_matlab_gives_a_guide_one_output_or_four(tables, tmp_path):
    table = tables["polynomial guide"]
    probefit.export(table, output=tmp_path / "guide_s.m")
    script = """
        [a, b, c, d] = guide_s([1e9, 2e9], 3); s = guide_s([1e9, 2e9], 3);
        printf('%.17g ', real([a; b; c; d]), real(s.'), size(guide_s([1e9; 2e9], [3, 4, 5])));
    """
    printed = np.array(octave(script, tmp_path).split(), float)
    expected = table(f=[1e9, 2e9], eps=3).real.ravel()
    assert printed == pytest.approx([*expected, *expected, 2, 3, 4], abs=1e-9)


def test_c_links_with_a_program_that_declares_double_complex(tmp_path):
    probefit.export("thin-sample", "c", tmp_path / "table.c")
    (tmp_path / "main.c").write_text("""
        #include <complex.h>
        #include <stdio.h>
        double complex probe_gamma(double f, double complex eps, double thickness);
        int main(void) {
            const double complex gamma = probe_gamma(2e9, 4 - 0.5 * I, 2e-4);
            printf("%.17g %.17g", creal(gamma), cimag(gamma));
            return 0;
        }
    """)
    found = complex(*map(float, compile_and_run("c99", tmp_path, "main.c", "table.c").split()))
    table = probefit.load_table("thin-sample")
    assert abs(found - table(f=2e9, eps=4 - 0.5j, thickness=2e-4)) < 1e-9


def test_c_has_no_complex_type_under_microsofts_macro(tmp_path):
    probefit.export("ellison", "c", tmp_path / "table.c", inverse=True)
    expanded = execute("gcc", "-std=c99", "-D_MSC_VER=1930", "-E", "table.c", folder=tmp_path)
    assert "probe_eps_parts" in expanded
    assert "_Complex" not in expanded


@pytest.mark.parametrize("runner", ["python", "c99", "octave"])
def test_axes_may_be_named_like_keywords(tables, runner, tmp_path):
    names = ["lambda", "double", "end", "gamma", "x", "np", "s", "parts"]
    domain = Domain((*SHEET.axes, *(RealAxis(name, "1", 1, 2) for name in names)))
    table = replace(tables["thin-sample"], region=domain, model=tables["piecewise"].model)
    table = replace(table, kind="piecewise")
    points = sample(domain, 3)
    if runner == "python":
        probefit.export(table, output=tmp_path / "code.py")
        found = runpy.run_path(tmp_path / "code.py")["probe_gamma"](*points.values())
    else:
        call = Call(table, dict(enumerate(points.values())))
        found = results(runner, {"only": call}, tmp_path)["only"][:, 0]
    assert abs(found - table(**points)).max() < 1e-9


@pytest.mark.parametrize("format, mark", [("python", "# "), ("c", "// "), ("matlab", "% ")])
class TestComments:
    def test_users_text_changes_nothing_else(self, format, mark):
        def code(text):
            error = {"max_error": 2.0, "established": False, "not_established": text}
            table = replace(probefit.load_table("ellison"), name=text, error=error)
            lines = probefit.export(replace(table, case={"description": text}), format).splitlines()
            notes = "\n".join(line for line in lines if line.startswith(mark))
            assert not re.search(r"\\|\?\?|\*/|coding[:=]", notes)
            return [line for line in lines if not line.startswith(mark)]

        assert code(AWKWARD_TEXT) == code("plain")

    def test_an_error_that_is_not_established_has_no_number(self, format, mark):
        table = probefit.load_table("ellison")
        assert "0.00012" in probefit.export(table, format)
        doubt = "beside f 2.5 GHz, eps 9–10"
        error = {"max_error": 2.0, "established": False, "not_established": doubt}
        text = probefit.export(replace(table, error=error | {"largest_found": 1e-4}), format)
        notes = " ".join(line[len(mark) :] for line in text.splitlines() if line.startswith(mark))
        assert "not established: beside f 2.5 GHz, eps 9-10" in notes
        assert "Largest error" not in notes


@pytest.mark.parametrize(
    "file, format",
    [("a.py", "python"), ("a.c", "c"), ("a.h", "c"), ("a.CPP", "c"), ("probe_gamma.m", "matlab")]
    + [("a.csv", "csv"), ("a.txt", "csv")],
)
def test_the_suffix_gives_the_format(cli, tmp_path, file, format):
    assert cli("export", "ellison", "-o", file).status == 0
    assert (tmp_path / file).read_text("utf-8") == probefit.export("ellison", format)


def test_a_given_format_overrides_the_suffix(cli, tmp_path):
    assert cli("export", "ellison", "--format", "csv", "-o", "a.c").status == 0
    assert (tmp_path / "a.c").read_text("utf-8") == cli("export", "ellison").out


def matrices_in_csv(table):
    """For each piece, its matrices by name."""
    c, pieces = parse_csv(probefit.export(table, "csv")), {}
    for piece, name in dict.fromkeys(zip(c["piece"], c["matrix"], strict=True)):
        own = (c["piece"] == piece) & (c["matrix"] == name)
        rows = int(c["row"][own].max()) + 1
        pieces.setdefault(piece, {})[name] = c["value"][own].reshape(rows, -1)
    return pieces


def variables_at(piece, x):
    maps = np.asarray, np.log, np.sqrt
    return [
        (maps[int(kind)](x[int(axis)] + 0j) - complex(real, imag)) / scale
        for axis, kind, real, imag, scale, _ in piece["variables"]
    ]


def test_the_csv_of_a_piecewise_table_is_enough_to_evaluate_it(tables):
    table = tables["piecewise guide"]
    pieces = matrices_in_csv(table)
    for x in zip(*sample(SHEET, 20).values(), strict=True):
        node = pieces[-1]["roots"][0, 0]
        while node >= 0:
            axis, part, value, below, above = pieces[-1]["cuts"][int(node)]
            z = x[int(axis)]
            node = below if (z.real, -z.imag, -z.imag / z.real)[int(part)] < value else above
        piece, terms = pieces[-1 - node], 1
        for u, row, n in zip(
            variables_at(piece, x), piece["variables"], piece["degrees"].T, strict=True
        ):
            terms = terms * (np.cos(n * np.arccos(u)) if row[5] else u**n)
        above, below = (terms @ piece["coefficients"].view(complex))[
            piece["quotients"].T.astype(int)
        ]
        assert abs(above / below - table(f=x[0], eps=x[1])).max() < 1e-9


def test_the_csv_of_a_gp_is_enough_to_evaluate_it(tables):
    table, x = tables["gp"], np.array([2e9, 4 - 0.3j])
    piece = matrices_in_csv(table)[0]
    u = variables_at(piece, x)
    at = [
        (u[int(k)].imag if imag else u[int(k)].real) / size for k, imag, size in piece["features"]
    ]
    kernels = np.exp(-((piece["centres"] - at) ** 2).sum(axis=1) / 2)
    t = complex(*(piece["mean"][0] + kernels @ piece["weights"]))
    form, *powers = piece["target"][0]
    s = np.prod(x**powers)
    gamma = (t, (1 - t * s) / (1 + t * s), (t - s) / (t + s))[int(form)]
    assert abs(gamma - table(f=x[0].real, eps=x[1])) < 1e-9


def test_no_csv_holds_users_text(tables):
    for table in tables.values():
        awkward = replace(table, name=AWKWARD_TEXT, case={"description": AWKWARD_TEXT})
        assert probefit.export(awkward) == probefit.export(replace(table, name="plain"))


def test_nested_coefficients_are_plain_powers_in_both_layouts():
    source, (points, _) = probefit.load_table("thin-sample"), thin_box()
    known = sample(source.region, 1000)
    data = Dataset(source.region, REFLECTION, known, source(**known))
    table = table_of(
        "nested", KINDS["nested"].fit(FitOptions(degrees=[5, 4, 5]), data, None), source.region
    )
    f, eps, h = (values[:, None] for values in points.values())
    c = parse_csv(probefit.export(table, "csv"))
    terms = f ** c["f_power"] * eps ** c["eps_power"] * h ** c["thickness_power"]
    assert abs(terms @ (c["real"] + 1j * c["imag"]) - table(**points)).max() < 1e-8
    c = parse_csv(probefit.export(table, "you"))
    in_f = sum(c[f"f^{i}"] * f**i for i in range(6)) * np.where(c["table"] == "real", 1, 1j)
    total = (in_f * eps ** c["eps_power"] * (1e3 * h) ** c["h_power"]).sum(axis=1)
    assert abs(total - table(**points)).max() < 1e-8


def test_the_published_coefficients_come_back():
    c = parse_csv(probefit.export("you-published", "you"))
    for i, j, k, real, _ in np.loadtxt(
        ROOT / "fitted/you-published.csv", delimiter=",", skiprows=1
    ):
        row = (c["table"] == "real") & (c["eps_power"] == j) & (c["h_power"] == k)
        assert c[f"f^{i:.0f}"][row] == pytest.approx(real, rel=1e-12, abs=0)
