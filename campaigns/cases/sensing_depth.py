"""The thickness of ε = 80 beyond which air behind it changes a probe's admittance by under 1 %."""

from dataclasses import replace
from functools import cache

import numpy as np

from campaigns.cases.fixtures.probe import Probe
from campaigns.cases.fixtures.probe.cross_sections import Profile
from campaigns.cases.fixtures.probe.cutoffs import profile_of, shapes
from campaigns.cases.simulation import simulate_near, solved_in_full
from fem.affine import LIGHT_SPEED
from fem.media import in_plane_of, permeability_of
from fem.ports import CoaxPort
from fem.probe.coax import Coax
from fem.probe.shape import LINE, METAL, Layer, Shape
from fem.progress import heartbeat
from metrology.methods.error_terms import admittance

_SAMPLE, _CHANGE = 80 + 0j, 0.01
_TOLERANCE = 1e-4
_STATIC = 2e-4  # the probe's extent in free-space wavelengths, which is a low frequency
_NEAREST, _FURTHEST = 0.02, 50.0  # in aperture radii, beyond the pin
_LARGEST_STEP = 3.0  # as a factor of the depth


def sensing_depth(probe: Probe) -> float:
    """From z = 0, at the deepest corner of its ranges. A flange alone counts as infinite."""
    profiles = {
        replace(profile_of(probe, point), layers=(), heights=()): None
        for point in shapes(probe, {}, 0)
    }
    flat = [p for p in profiles if replace(p.shape, flange_radius=None, immersed=False) == Shape()]
    depth = max(map(_flat, _widest({profile.coax for profile in flat})), default=0.0)
    for profile in reversed(profiles):  # the largest first, after which a glance does for most
        depth = depth if profile in flat else max(depth, _shaped(probe, profile, depth))
    return depth


def _widest(lines: set[Coax]) -> list[Coax]:
    """Those that no other passes in both radii. The insulator hardly changes the depth."""
    by_radii = {
        (x.inner_radius, x.outer_radius): x for x in sorted(lines, key=lambda x: x.impedance)
    }
    return [
        line
        for radii, line in by_radii.items()
        if not any(other != radii and np.greater_equal(other, radii).all() for other in by_radii)
    ]


def _flat(coax: Coax) -> float:
    depths = coax.outer_radius * np.geomspace(0.02, 5, 40)
    points = {
        "f": np.full(len(depths), coax.te11_cutoff / 1e3),
        "eps": np.full(len(depths), _SAMPLE),
        "depth": depths,
    }
    deep = Probe.on_half_space(coax)
    layered = replace(
        deep.with_sources(depth="depth", behind=1.0),
        layers=(Layer("eps1", "depth"), Layer("behind", None)),
    )
    change = CoaxPort.distance(
        *(simulate_near(p, points, _TOLERANCE).model(points) for p in (layered, deep))
    )
    return float(np.exp(np.interp(-np.log(_CHANGE), -np.log(change), np.log(depths))))


def _shaped(probe: Probe, profile: Profile, at_least: float) -> float:
    from scipy.optimize import brentq

    shape, deep = profile.shape, _on_sample(probe, profile)
    sections = replace(profile, heights=(0.0,)).guided()
    radius = max([profile.coax.outer_radius, *(s.radii[-1] for s in sections)])
    tip = max(shape.pin_length, 0.0)
    extent = max(radius, tip, shape.feed_depth, *([shape.vessel.depth] if shape.vessel else []))

    def solved(fixture: Probe, eps: complex = _SAMPLE) -> complex:
        heartbeat()
        point = {"f": np.array([_STATIC * LIGHT_SPEED / extent]), "eps": np.array([eps])}
        return complex(admittance(solved_in_full(fixture, point, _TOLERANCE))[0])

    whole = solved(deep)
    # The line between the feed and the aperture has a capacitance that is none of the sample's.
    own = 2 * (whole - solved(deep, _SAMPLE / 2)) if shape.feed_depth else whole

    @cache
    def excess(log_beyond: float) -> float:
        layered = replace(
            deep.with_sources(depth=tip + float(np.exp(log_beyond)), behind=1.0),
            layers=(Layer("sample", "depth"), Layer("behind", None)),
        )
        return float(np.log(abs((solved(layered) - whole) / own) / _CHANGE + 1e-9))

    room = 0.99 * (shape.vessel.depth - tip) if shape.vessel else _FURTHEST * extent
    low, high = np.log([min(_NEAREST * radius, room), room])
    here = float(np.clip(np.log(at_least - tip if at_least > tip else radius + tip), low, high))
    is_deeper = excess(here) > 0
    if at_least > tip and not is_deeper:
        return at_least
    step = np.log(_LARGEST_STEP) * (1 if is_deeper else -1)
    while (onward := float(np.clip(here + step, low, high))) != here:
        if (excess(onward) > 0) != is_deeper:
            return tip + float(np.exp(brentq(excess, here, onward, xtol=2e-3)))
        here = onward
    return shape.vessel.depth if shape.vessel and is_deeper else tip + float(np.exp(here))


def _on_sample(probe: Probe, profile: Profile) -> Probe:
    """With the axis `eps` in place of the layers, and of every body that is ranged or unknown."""
    coax, shape = profile.coax, profile.shape
    sources = dict(zip(LINE, (coax.inner_radius, coax.outer_radius, coax.insulator), strict=True))
    media = {body.medium for body in shape.bodies} - {METAL, *LINE}
    kept = {
        name: source
        for medium in media
        for name in (medium, in_plane_of(medium), permeability_of(medium))
        if (source := probe.sources.get(name)) is not None and not isinstance(source, str)
    }
    sample = dict.fromkeys({"sample"} | media & set(probe.sources), "eps")
    return Probe({**sources, **sample, **kept}, layers=(Layer("sample", None),), shape=shape)
