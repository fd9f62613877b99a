"""Cases, reference values and a simulated analyser, for all tests."""

import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest

import probefit
from fem.probe.mesher import gmsh_session

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests" / "data"
SMA = {"inner_radius": "0.65 mm", "outer_radius": "2.05 mm", "insulator": 2.06}
RG402 = {"inner_radius": "0.45925 mm", "outer_radius": "1.4925 mm", "insulator": 2.15}
LARGE = {"inner_radius": "7.5 mm", "outer_radius": "24 mm", "insulator": 2.06}
SOUND = {"repeatability": 3e-4, "temperature": 0.1, "size": 2e-3}  # the best of benches, as stated
SMA_TOML = """
[probe]
inner_radius = "0.65 mm"
outer_radius = "2.05 mm"
insulator = 2.06
"""


def shared(*parts):
    """Other people's files, which the repository may not hold."""
    path = ROOT.parent.joinpath("shared", *parts)
    if not path.exists():
        pytest.skip(f"third-party data is not in the repository; expected ../shared/{parts[0]}")
    return path


def require_gmsh():
    try:
        with gmsh_session():
            pass
    except OSError as error:
        pytest.skip(str(error), allow_module_level=True)


def reference_rows(name):
    return [json.loads(line) for line in (DATA / name).read_text("utf-8").splitlines()]


def thin_box():
    """The axes of the thin-sample box's reference points, and their Γ."""
    f, real, loss, h, re, im = np.loadtxt(DATA / "thin_box.csv", delimiter=",", skiprows=1).T
    return {"f": f, "eps": real - 1j * loss, "thickness": h}, re + 1j * im


def fresh_points(count, seed=7, loss=1.0):
    """Uniform over the thin-sample box."""
    rng = np.random.default_rng(seed)
    f, real, tangent, h = rng.uniform([0.5e9, 1.8, 0, 1e-4], [7e9, 20, loss, 5e-4], (count, 4)).T
    return {"f": f, "eps": real * (1 - 1j * tangent), "thickness": h}


def hertz(frequency):
    return [f"{f:.17g} Hz" for f in np.atleast_1d(frequency)]


def probe_case(frequency, *layers, probe=SMA, **more):
    """Each layer is a material, or a material and its thickness."""
    pairs = (layer if isinstance(layer, tuple) else (layer,) for layer in layers)
    stack = [dict(zip(("material", "thickness"), pair, strict=False)) for pair in pairs]
    band = {} if frequency is None else {"frequency": frequency}
    if isinstance(frequency, np.ndarray | float):
        band = {"frequency": hertz(frequency)}
    return {**band, "probe": probe, "layer": stack, **more}


def row_probe(row):
    sizes = {key: f"{row[f'{key}_mm']} mm" for key in ("inner_radius", "outer_radius")}
    return sizes | {"insulator": row["insulator"]}


def eps_of(pair):
    return complex(pair[0], -pair[1])


def planar_case(row, **more):
    layers = [(eps_of(x["eps"]), f"{x['thickness_mm']} mm") for x in row["layers"]]
    backing = "metal" if row["backing"] == "metal" else eps_of(row["backing"])
    return probe_case(row["f_ghz"] * 1e9, *layers, backing, probe=row_probe(row), **more)


def vessel_case(row):
    probe = row_probe(row) | {
        "flange_radius": f"{row['flange_radius_mm']} mm",
        "pin_length": f"{row['pin_length_mm']} mm",
        "pin_tip": row["pin_tip"],
    }
    vessel = {
        "radius": f"{row['vessel_radius_mm']} mm",
        "depth": f"{row['depth_mm']} mm",
        "immersion": f"{row['immersion_mm']} mm",
        "wall": "metal",
    }
    return probe_case(row["f_ghz"] * 1e9, eps_of(row["eps"]), probe=probe, vessel=vessel)


def guide_case(frequency, material, size, x=0.0, **more):
    """One block in WR-90, with lengths in millimetres."""
    block = {"material": material, "corner": [f"{x} mm", "0 mm"], "size": [f"{s} mm" for s in size]}
    return {
        "frequency": hertz(frequency),
        "waveguide": {"standard": "WR-90"},
        "block": [block | more],
    }


def guide_reference(name, material):
    """The case with that material, and its reference S-parameters."""
    table = csv.DictReader((DATA / "waveguide.csv").read_text("utf-8").splitlines())
    rows = [
        {k: float(v) for k, v in row.items() if k != "case"} for row in table if row["case"] == name
    ]
    f = np.array([row["f_ghz"] * 1e9 for row in rows])
    s11, s21 = ([complex(r[f"{p}_re"], r[f"{p}_im"]) for r in rows] for p in ("s11", "s21"))
    size = [rows[0][f"{side}_mm"] for side in ("width", "height", "length")]
    sweep = probefit.Sweep(f, np.transpose([s11, s21, s21, s11]))
    return guide_case(f, material, size, rows[0]["corner_x_mm"]), sweep


def filled_line(frequency, eps, length, mu=1.0, width=22.86e-3):
    """The closed form of S11, S21, S12, S22 for a slab; an infinite width is a coaxial line."""
    k0 = 2 * np.pi * frequency / 299_792_458
    empty, filled = (np.sqrt(k0**2 * m - (np.pi / width) ** 2 + 0j) for m in (1, eps * mu))
    face, through = (mu * empty - filled) / (mu * empty + filled), np.exp(-1j * filled * length)
    s11, s21 = face * (1 - through**2), through * (1 - face**2)
    return np.stack([s11, s21, s21, s11], axis=1) / (1 - (face * through) ** 2)[:, None]


def noise(rng, shape, level):
    return level * (rng.normal(size=shape) + 1j * rng.normal(size=shape))


def behind_error_box(frequency, gamma, drift=1.0):
    """What an analyser reads through a mismatched, lossy cable."""
    turn = np.exp(-2j * np.pi * frequency * 1.3e-9)
    read = 0.04j * turn**0.3 + 0.85 * drift * turn**2 * gamma / (1 - 0.07 * turn * gamma)
    return probefit.Sweep(frequency, read)


def simulated(frequency, *layers, probe=SMA, **more):
    """Γ at the aperture, by the FEM."""
    return probefit.solve(probe_case(frequency, *layers, probe=probe, tolerance=1e-5, **more)).s


def simulated_standards(frequency, *materials, probe=SMA, **more):
    gammas = {"short": -np.ones(len(frequency))}
    gammas |= {name: simulated(frequency, name, probe=probe, **more) for name in materials}
    return {name: behind_error_box(frequency, gamma) for name, gamma in gammas.items()}


def write_touchstone(path, sweep):
    parts = np.ascontiguousarray(sweep.s).reshape(len(sweep.s), -1).view(float)
    np.savetxt(path, np.c_[sweep.frequency, parts], header="Hz S RI R 50")
    return path


def parse_csv(text):
    """Columns by name, as numbers where they are."""
    header, *rows = csv.reader(io.StringIO(text))
    columns = {}
    for name, cells in zip(header, zip(*rows, strict=True), strict=True):
        try:
            columns[name] = np.array(cells, float)
        except ValueError:
            columns[name] = np.array(cells)
    return columns


def relative_error(found, truth):
    return abs(np.divide(found, truth) - 1)


def ring_reference(row, **more):
    """The case of a row of coax_line.jsonl, and its S-parameters."""
    rings = [
        {"material": complex(*ring["eps"]), "permeability": complex(*ring["mu"])}
        | {f"{side}_radius": f"{ring[side]} mm" for side in ("inner", "outer")}
        | {key: f"{ring[key]} mm" for key in ("start", "length")}
        for ring in row["rings"]
    ]
    line = {"inner_radius": f"{row['a']} mm", "outer_radius": f"{row['b']} mm"}
    if row["short_at"] is not None:
        line["short"] = (
            f"{row['short_at'] - max(r['start'] + r['length'] for r in row['rings'])} mm"
        )
    names = ["s11"] if "short" in line else ["s11", "s21", "s21", "s22"]
    case = {"frequency": f"{row['f_ghz']} GHz", "line": line, "ring": rings, **more}
    return case, np.array([complex(*row[name]) for name in names])


def permittivity(columns):
    """Return the complex ε from the columns that a command printed."""
    return columns["eps_real"] - 1j * columns["eps_loss"]
