"""What a calibration standard's Γ is, according to the model in use."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from fitted import shipped_tables
from metrology.calibration import Standard
from metrology.files import naming
from metrology.liquids import named_material
from metrology.materials import Material, constant, require_passive, warn_outside_band
from metrology.sweep import Sweep
from metrology.units import parse_complex, parse_quantity, plain
from probefit._measuring.subject import Subject
from surrogates.domain import Points
from surrogates.table import Table

if TYPE_CHECKING:
    from campaigns.problem import Problem


def standard_of(
    subject: Subject, name: str, sweep: Sweep, temperature: float, known: Points
) -> Standard:
    """`name` is "short", "short:1mm" (metal behind that much air), "open" or a material."""
    key, _, offset = plain(name).partition(":")
    with naming(f"standard {name}"):
        if key == "short":
            gap = parse_quantity(offset, "length") if offset else None
            if gap is not None and gap <= 0:
                raise ValueError("its offset must be positive")
            eps = np.ones(len(sweep.s), complex) if gap else None
        else:
            material = standard_material(subject, name, temperature)
            warn_outside_band(material, sweep.frequency)
            eps, gap = material(sweep.frequency), None
    described = Standard(plain(name), sweep.s, sweep.s, eps, gap, sweep.noise)
    return recomputed(subject, described, sweep.frequency, known)


def standard_material(subject: Subject, name: str, temperature: float) -> Material:
    if plain(name) in (subject.content or {}).get("materials", {}):
        return subject.case.media.material(plain(name))
    try:
        number = parse_complex(name)
    except ValueError:
        return named_material(name, temperature, ["short", "open"])
    return constant(require_passive(number))


def recomputed(
    subject: Subject, standard: Standard, frequency: np.ndarray, known: Points
) -> Standard:
    """With the Γ that its material has on this subject's bare probe."""
    points = {**known, "f": frequency}
    if standard.eps is None:
        return replace(standard, gamma=_short(subject, points))
    points["eps"] = standard.eps
    if not standard.offset and (table := _covering_table(subject, points)):
        return replace(standard, gamma=table._model(points))
    bare = subject.solving(bare_probe(subject.problem, standard.offset))
    return replace(standard, gamma=bare.near(points, subject.tolerance).response(points))


def bare_probe(problem: "Problem", offset: float | str | None) -> "Problem":
    """The same probe with the axis `eps` in place of its layers, ending in metal at `offset`."""
    from fem.probe.shape import Layer

    layers = (Layer("standard", "offset" if offset else None),) if problem.layers else ()
    kept = {body.medium for body in problem.shape.bodies}
    sources = {n: s for n, s in problem.sources.items() if n in kept or not n[-1].isdigit()}
    sources |= {"standard": "eps"} | ({"offset": offset} if offset else {})
    lone = [layer.thickness for layer in problem.layers] == [None]
    immersed = problem.shape.immersed or (not lone and "flange_radius" in sources)
    return replace(
        problem, sources=sources, layers=layers, shape=replace(problem.shape, immersed=immersed)
    )


def _short(subject: Subject, points: Points) -> np.ndarray:
    if subject.model != "fem":
        from campaigns.classical import classical_model

        with naming(subject.label):
            return classical_model(subject.model, subject.problem).short(points["f"])
    if "feed_depth" not in (subject.content or {}).get("probe", {}):
        return -np.ones(len(points["f"]), complex)
    problem = subject.problem  # Γ is referred to a plane behind the aperture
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
    return subject.solving(shorted).near(points, subject.tolerance).response(points)


def _covering_table(subject: Subject, points: Points) -> Table | None:
    """The table in use, or a shipped one as close, if it is this very probe on a half-space."""
    if not subject.table or not subject.content:
        return None

    def probe(case: dict) -> list:
        return [case.get(key) for key in ("probe", "vessel", "body")]

    def covers(table: Table) -> bool:
        case = dict(table._case or {})
        half_space = table.axes == ("f", "eps") and len(case.get("layer", [])) == 1
        return (
            half_space
            and probe(case) == probe(dict(subject.content or {}))
            and table._domain.contains(points).all().item()
        )

    if covers(subject.table):
        return subject.table
    return next((t for t in shipped_tables() if t.kind == "polynomial" and covers(t)), None)
