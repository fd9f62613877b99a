"""What a calibration standard's Γ is, according to the model in use."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from fitted import half_space_tables, load_table
from measuring.calibrating.record import Standard
from measuring.sensors.model import SensorModel
from metrology.errors import InputError
from metrology.materials.dispersion import Material, constant, require_passive, warn_outside_band
from metrology.materials.liquids import SOLIDS, built_in, named_material
from metrology.reading.files import naming
from metrology.reading.sweep import Sweep
from metrology.reading.units import parse_complex, parse_quantity, plain
from surrogates.domain import Points, count, select
from surrogates.model import Forward
from surrogates.table import FittedTable

if TYPE_CHECKING:
    from campaigns.cases.problem import Problem


def standard_of(
    sensor: SensorModel, name: str, sweep: Sweep, temperature: float, known: Points
) -> Standard:
    """`name` is "short", "short:1mm" (metal behind that much air), "open" or a material."""
    key, _, offset = plain(name).partition(":")
    with naming(f"standard {name}"):
        if key == "short":
            gap = parse_quantity(offset, "length") if offset else None
            if gap is not None and gap <= 0:
                raise InputError("its offset must be positive")
            eps = np.ones(len(sweep.s), complex) if gap else None
        else:
            material = standard_material(sensor, name, temperature)
            warn_outside_band(material, sweep.frequency)
            eps, gap = material(sweep.frequency), None
    described = Standard(plain(name), sweep.s, sweep.s, eps, gap, sweep.noise)
    return recomputed(sensor, described, sweep.frequency, known)


def standard_material(sensor: SensorModel, name: str, temperature: float) -> Material:
    if plain(name) in (sensor.content or {}).get("materials", {}):
        return sensor.case.media.material(plain(name))
    try:
        number = parse_complex(name)
    except ValueError:
        return named_material(name, temperature, ["short", "open"])
    return constant(require_passive(number))


def recomputed(
    sensor: SensorModel, standard: Standard, frequency: np.ndarray, known: Points
) -> Standard:
    """With the Γ that its material has on this sensor's bare probe, and how that Γ moves."""
    points = {**known, "f": frequency}
    if standard.eps is None:
        return replace(standard, gamma=_short(sensor, points))
    points["eps"], immersed = standard.eps, _immerses(sensor, standard)
    if not standard.offset and (table := _covering_table(sensor, points, immersed)):
        values, error = _with_slopes(table.model, points), 0.0
    else:
        bare = sensor.solving(bare_probe(sensor.problem, standard.offset, immersed))
        values, error = _solved(bare, points)
    return replace(standard, gamma=values[0], slope=values[1], growth=values[2], error=error)


def _solved(bare: SensorModel, points: Points) -> tuple[np.ndarray, float]:
    values, error = np.empty((3, count(points)), complex), 0.0
    rest = np.full(count(points), True)
    if (universal := bare.universal_within(None)) and not (rest := ~universal.covers(points)).all():
        values[:, ~rest], error = _with_slopes(universal, select(points, ~rest)), universal.error
        if bare.universal_use != "differences":
            universal.announce("gives the standards")
    if rest.any():
        own = select(points, rest)
        model = replace(bare, universal_use="never").near(own, bare.tolerance)
        values[:, rest] = _with_slopes(model.response, own)
    return values, error


def _with_slopes(model: Forward, points: Points) -> np.ndarray:
    """Γ, dΓ/dε and dΓ/d ln(size). A larger probe is the same one at a higher frequency."""
    gamma, step = model(points), 1e-6
    by_eps, by_size = (
        (model({**points, name: points[name] * (1 + step)}) - gamma) / step for name in ("eps", "f")
    )
    return np.array([gamma, by_eps / points["eps"], by_size])


def _immerses(sensor: SensorModel, standard: Standard) -> bool | None:
    """A liquid surrounds the probe, and a solid does not. Of a bare number, the case must say."""
    own = (sensor.content or {}).get("materials", {}).get(standard.name)
    if own is not None:
        return True if own.get("terms") else None
    material = built_in(standard.name, 25.0)
    return material.name not in SOLIDS if material else None


def bare_probe(
    problem: "Problem", offset: float | str | None, immersed: bool | None = True
) -> "Problem":
    """The same probe with the axis `eps` in place of its layers, ending in metal at `offset`."""
    from fem.probe.shape import Layer

    layers = (Layer("standard", "offset" if offset else None),) if problem.layers else ()
    kept = {body.medium for body in problem.shape.bodies}
    sources = {n: s for n, s in problem.sources.items() if n in kept or not n[-1].isdigit()}
    sources |= {"standard": "eps"} | ({"offset": offset} if offset else {})
    if immersed is None:
        immersed = problem.shape.immersed or [x.thickness for x in problem.layers] != [None]
    immersed = immersed and "flange_radius" in sources
    return replace(
        problem, sources=sources, layers=layers, shape=replace(problem.shape, immersed=immersed)
    )


def _short(sensor: SensorModel, points: Points) -> np.ndarray:
    if sensor.aperture != "fem":
        from campaigns.cases.classical import classical_model

        with naming(sensor.label):
            return classical_model(sensor.aperture, sensor.problem).short(points["f"])
    if "feed_depth" not in (sensor.content or {}).get("probe", {}):
        return -np.ones(len(points["f"]), complex)
    problem = sensor.problem  # Γ is referred to a plane behind the aperture
    sample = {name for name, source in problem.sources.items() if source == "eps"}
    bodies = tuple(
        replace(b, medium="metal") if b.medium in sample else b for b in problem.shape.bodies
    )
    shorted = replace(
        bare_probe(problem, None),
        layers=(),
        shape=replace(problem.shape, bodies=bodies, immersed=False),
    )
    points = {**points, "eps": np.ones(len(points["f"]), complex)}
    return sensor.solving(shorted).near(points, sensor.tolerance).response(points)


def _covering_table(
    sensor: SensorModel, points: Points, immersed: bool | None
) -> FittedTable | None:
    """The table in use, or a shipped one as close, if it is this very probe on a half-space."""
    if not sensor.table or not sensor.content:
        return None
    given = sensor.content.get("probe", {})
    has_edge = any(key.startswith("flange") for key in given)
    is_air = (points["eps"] == 1).all()
    if has_edge and not is_air and immersed == (str(given.get("behind")).lower() == "air"):
        return None

    def probe(case: dict) -> list:
        return [case.get(key) for key in ("probe", "vessel", "body", "conductivity")]

    def covers(table: FittedTable) -> bool:
        case = dict(table.case or {})
        half_space = table.axes == ("f", "eps") and [set(x) for x in case.get("layer", [])] == [
            {"material"}
        ]
        return (
            half_space
            and probe(case) == probe(dict(sensor.content or {}))
            and table.region.contains(points).all().item()
        )

    if covers(sensor.table):
        return sensor.table
    return next((t for t in map(load_table, half_space_tables()) if covers(t)), None)
