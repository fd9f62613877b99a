"""Importing coefficients, regenerating a table, and auditing another simulator's dataset."""

import numpy as np
import pytest
from support import ROOT, SMA, SMA_TOML, filled_line, probe_case, simulated

import probefit
from campaigns.cases.changes import change_values
from campaigns.running.coefficient_files import read_coefficients
from metrology.files.text import InputFile

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

BAND = {"from": "1 GHz", "to": "2 GHz"}
SMALL = probe_case(BAND, {"eps_real": [2, 4], "loss_tangent": [0, 0.1]}, tolerance=1e-3)
BOX = (
    'frequency = { from = "0.5 GHz", to = "7 GHz" }'
    + SMA_TOML
    + '[[layer]]\nmaterial = { eps_real = [1.8, 20] }\nthickness = ["0.1 mm", "0.5 mm"]\n'
    + '[[layer]]\nmaterial = "metal"\n'
)


def reimported(table, path, format="csv"):
    probefit.export(table, format, path)
    return read_coefficients(InputFile(path), table.region, {}, None)


def assert_same(table, imported, tolerance=1e-11):
    points = table.region.from_unit(table.region.unit_sample(200, seed=3))
    assert imported.outputs == table.outputs
    assert abs(imported.model(points) - table.model(points)).max() < tolerance


@pytest.mark.parametrize(
    "name, format, file",
    [
        ("thin-sample", "csv", "c.csv"),
        ("sma", "csv", "c.xlsx"),
        ("you-published", "csv", "c.csv"),
        ("you-published", "you", "c.csv"),
    ],
)
def test_a_shipped_table_comes_back_the_same(name, format, file, tmp_path):
    table = probefit.load_table(name)
    assert_same(table, reimported(table, tmp_path / file, format), 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("fixture", ["probe", "line"])
def test_every_kind_comes_back_the_same(fixture, tmp_path):
    kinds = ["polynomial", "nested", "piecewise", "gp", "reduced"]
    case = probe_case(BAND, ("water", "0.1 mm"), SMALL["layer"][0]["material"], tolerance=1e-3)
    if fixture == "line":
        ring = {"material": {"eps_real": [2, 4]}, "length": ["2 mm", "3 mm"]}
        line = {"inner_radius": "1.52 mm", "outer_radius": "3.5 mm"}
        case = {"frequency": BAND, "line": line, "ring": [ring], "tolerance": 1e-3}
    case |= {"design": {"points": 256}, "surrogate": {kind: {"kind": kind} for kind in kinds}}
    for name, table in probefit.run(case, tmp_path / "run", jobs=1).items():
        imported = reimported(table, tmp_path / f"{name}.csv")
        assert imported.kind == table.kind
        assert_same(table, imported, 1e-8)


@pytest.mark.slow
def test_the_published_polynomial_is_audited_without_python(cli, tmp_path):
    (tmp_path / "box.toml").write_text(BOX, "utf-8")
    file = ROOT / "fitted" / "you-published.csv"
    done = cli("import-table", file, "--case", "box.toml", "--unit", "thickness=mm", "-o", "y.json")
    assert done.status == 0
    table = probefit.load_table(tmp_path / "y.json")
    published = probefit.load_table("you-published")
    assert table.error["max_error"] == pytest.approx(published.error["max_error"], rel=0.01)
    assert table(f=3e9, eps=5, thickness=2e-4) == pytest.approx(
        published(f=3e9, eps=5, thickness=2e-4)
    )
    assert "--unit" in cli("import-table", file, "--case", "box.toml", "-o", "z.json").err


def typed(tmp_path, text, units):
    (tmp_path / "typed.csv").write_text(text, "utf-8")
    domain = probefit.load_table("sma").region
    return read_coefficients(InputFile(tmp_path / "typed.csv"), domain, units, None).model


def test_a_typed_polynomial(tmp_path):
    text = "Frequency power;eps power;Re;Im\n0;0;1;0\n1;1;0;-0,01\n2;0;0,5;0\n"
    model = typed(tmp_path, text, {"f": "GHz"})
    assert model({"f": np.array([2e9]), "eps": np.array([3 - 1j])}) == pytest.approx(
        1 - 0.02j * (3 - 1j) + 2
    )


@pytest.mark.parametrize(
    "text, units, words",
    [
        ("f_power,real,imag\n0,1,0\n1,,2\n2,1,1\n", {}, "line 3"),
        ("f_power,real,imag\n0,1,0\n0.5,1,2\n", {}, "whole number"),
        ("f_power,real,imag\n0,1,0\n1,0,0\n1,1,2\n", {}, "line 4 has the same powers"),
        ("f_power,x_power,real,imag\n0,0,1,0\n", {}, "none of the case's axes"),
        ("f_power,real\n0,1\n", {}, "column imag"),
        ("f_hz,real,imag\n1e9,1,0\n", {}, "no column of powers"),
        ("f_power,real,imag\n50,1,0\n", {}, "overflows"),
        ("f_power,real,imag\n1,1,0\n", {"f": "mm"}, "unit of frequency"),
        ("f_power,real,imag\n1,1,0\n", {"eps": "mm"}, "has no unit"),
        ("f_degree,real,imag,definition\n0,1,0,__import__('os')\n", {}, "not understood"),
        ("piece,matrix,row,column,value\n-1,limits,0,0,1\n-1,limits,0,2,1\n", {}, "missing"),
        ("piece,matrix,row,column,value\n0,limits,0,0,1\n", {}, "do not fit together"),
    ],
)
def test_a_faulty_list_is_refused(tmp_path, text, units, words):
    with pytest.raises(probefit.InputError, match=words):
        typed(tmp_path, text, units)


@pytest.mark.slow
def test_table_as_campaign(cli, fault, tmp_path):
    fault("tables", "table-as-campaign")
    assert cli("run", "auto.json", "-o", "again").refused("probefit regenerate")
    assert cli("audit", "you.csv").refused("probefit import-table")
    (tmp_path / "auto.json").rename(tmp_path / "mine.json")
    assert cli("regenerate", "mine.json", "-o", "again", "--set", "thickness3=1mm").status == 2
    assert not (tmp_path / "again").exists()
    changes = "--set", "inner_radius=0.6mm", "--set", "eps_real=2,6"
    assert cli("regenerate", "mine.json", "-o", "again", *changes).status == 0
    table = probefit.load_table(tmp_path / "again" / "mine.json")
    probe = SMA | {"inner_radius": "0.6 mm", "insulator": 2.05}
    true = simulated(np.array([3e9]), (4, "0.2 mm"), "metal", probe=probe)
    assert abs(table(f=3e9, eps=4, thickness=2e-4) - true) < table.error["max_error"] < 1e-3
    assert not table.contains(f=3e9, eps=7, thickness=2e-4)


def test_values_are_changed_by_key_by_number_or_by_path():
    case = probe_case(BAND, (2, "1 mm"), (3, "2 mm"), "metal")
    changes = {"outer_diameter": "4 mm", "thickness2": ("1 mm", "3 mm"), "layer.1.material": 5}
    changed = change_values(case, changes)
    assert "outer_radius" not in changed["probe"] and "outer_radius" in case["probe"]
    assert changed["layer"][:2] == [
        {"material": 5, "thickness": "1 mm"},
        {"material": 3, "thickness": ["1 mm", "3 mm"]},
    ]
    with pytest.raises(probefit.InputError, match="layer.1.thickness, layer.2.thickness"):
        change_values(case, {"thickness": "1 mm"})


def test_audit_dataset(cli, fault):
    fault("tables", "audit-dataset")
    assert cli("audit", "comsol.txt").refused("--case")
    columns = cli("audit", "comsol.txt", "--case", "camp.toml").columns
    row = 3
    layers = (columns["eps_real"][row], f"{columns['thickness_m'][row]} m"), "metal"
    true = probefit.solve(probe_case(columns["f_hz"][row], *layers), model="modal").gamma[0]
    theirs = columns["gamma_re"][row] + 1j * columns["gamma_im"][row]
    assert list(columns)[-1] == "error"
    assert columns["error"][row] == pytest.approx(abs(theirs - true), abs=3e-5)


@pytest.mark.slow
def test_a_shifted_plane_and_the_other_convention_are_named():
    f = np.linspace(8.5e9, 12e9, 15)
    beta = np.sqrt((2 * np.pi * f / 299792458) ** 2 - (np.pi / 22.86e-3) ** 2)
    s = filled_line(f, 2.5 - 0.1j, 5e-3)
    block = {
        "material": "2.5-0.1j",
        "corner": ["0 mm"] * 3,
        "size": ["22.86 mm", "10.16 mm", "5 mm"],
    }
    band = {"from": "8.5 GHz", "to": "12 GHz"}
    case = {"frequency": band, "waveguide": {"standard": "WR-90"}, "block": [block]}

    def audit(response, **options):
        data = {"f": f} | dict(zip(("s11", "s21", "s12", "s22"), response.T, strict=True))
        result = probefit.audit(data, case=case, **options)
        return result["error"].max(), " ".join(finding.text for finding in result.findings)

    shifted = s * np.exp(-1j * np.outer(beta, [60e-3, 42e-3, 42e-3, 24e-3]))
    error, text = audit(shifted, fit_plane=True)
    assert error < 1e-3 and "30 mm and 12 mm further" in text
    assert "fit_plane" in audit(shifted)[1]
    assert "convention" in audit(s.conj())[1]
