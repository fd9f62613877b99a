"""The depth and radius of a sample beyond which air changes a probe's admittance by under 1 %."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from campaigns.cases.fixtures.probe import Probe
from campaigns.cases.fixtures.probe.cross_sections import Profile
from campaigns.cases.fixtures.probe.cutoffs import profile_of, shapes
from campaigns.cases.simulation import FullModel, simulate_near, solved_in_full
from fem.accuracy import TooLargeError
from fem.media import in_plane_of, permeability_of
from fem.ports import CoaxPort
from fem.probe.coax import Coax
from fem.probe.shape import LINE, METAL, Layer, Shape
from metrology.base.constants import LIGHT_SPEED
from metrology.base.progress import check_cancelled
from metrology.methods.error_terms import admittance

_CHANGE = 0.01
_TOLERANCE = 1e-4
_ORDER_ON_A_GRID = 3
_STATIC = 2e-4  # the probe's extent in free-space wavelengths, which is a low frequency
_NEAREST = 0.02
_FURTHEST = 50.0  # in aperture radii, beyond the pin
_LARGEST_STEP = 3.0  # as a factor of the depth


_MOST_ECHOES = 6  # past which waves are taken to come back from any distance


class Sample(NamedTuple):
    eps: complex = 80 + 0j
    frequency: float | None = None  # None is a low one

    @property
    def wavelength(self) -> float:
        return LIGHT_SPEED / (self.frequency * np.sqrt(self.eps).real) if self.frequency else np.inf


def sensed_volume(probe: Probe, sample: Sample) -> tuple[float, float]:
    """From z = 0 and from the axis, at the worst corner of its ranges. Either may be infinite.

    For the depth, a flange alone counts as infinite.
    """
    profiles = {
        replace(profile_of(probe, point), layers=(), heights=()): None
        for point in shapes(probe, {}, 0)
    }
    flat = [p for p in profiles if replace(p.shape, flange_radius=None, immersed=False) == Shape()]
    lines = _widest({profile.coax for profile in flat})
    depth = max((_flat(line, sample) for line in lines), default=0.0)
    radius = 0.0
    for profile in reversed(profiles):  # the largest first, after which a glance does for most
        if profile not in flat:
            depth = max(depth, _Trials(probe, profile, sample).depth(depth))
        if profile not in flat or profile.coax in lines:
            radius = max(radius, _Trials(probe, profile, sample).radius(radius))
    return depth, radius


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


def _flat(coax: Coax, sample: Sample) -> float:
    depths = coax.outer_radius * np.geomspace(_NEAREST, 5, 40)
    if sample.wavelength < 20 * depths[-1]:  # then echoes come and go with the depth
        echoes = sample.wavelength * np.arange(1, 16 * _MOST_ECHOES) / 32
        depths = np.unique(np.append(depths, echoes[echoes > depths[0]]))
    points = {
        "f": np.full(len(depths), sample.frequency or coax.te11_cutoff / 1e3),
        "eps": np.full(len(depths), sample.eps),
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
    sensed = np.flatnonzero(change > _CHANGE)
    if not sensed.size:
        return float(depths[0])
    last = sensed[-1]
    if depths[last] >= depths[-1] - np.nan_to_num(sample.wavelength, posinf=0) / 2 * (
        len(depths) > 40
    ):
        return np.inf
    pair = slice(last, last + 2)
    return float(np.exp(np.interp(-np.log(_CHANGE), -np.log(change[pair]), np.log(depths[pair]))))


class _Trials:
    """One shape on samples of any size, each on a mesh of its own."""

    def __init__(self, probe: Probe, profile: Profile, sample: Sample) -> None:
        self._shape = (shape := profile.shape)
        self._sample = sample
        self._deep = _on_sample(probe, profile)
        sections = replace(profile, heights=(0.0,)).guided()
        self._aperture = max([profile.coax.outer_radius, *(s.radii[-1] for s in sections)])
        self._tip = max(shape.pin_length, 0.0)
        vessel = [shape.vessel.depth] if shape.vessel else []
        self._extent = max(self._aperture, self._tip, shape.feed_depth, *vessel)

    def depth(self, at_least: float) -> float:
        def cut(beyond: float) -> Probe:
            layers = Layer("sample", "depth"), Layer("behind", None)
            return replace(
                self._deep.with_sources(depth=self._tip + beyond, behind=1.0), layers=layers
            )

        vessel = self._shape.vessel
        room = vessel.depth - self._tip if vessel else None
        return self._tip + self._outermost(self._deep, cut, at_least - self._tip, room)

    def radius(self, at_least: float) -> float:
        """Of a column of the sample, with air around it and behind the flange."""
        column = replace(self._deep, shape=replace(self._shape, immersed=False, on_grid=True))

        def cut(radius: float) -> Probe:
            return replace(column, layers=(Layer("sample", None, radius),))

        vessel = self._shape.vessel
        return self._outermost(column, cut, at_least, vessel.radius if vessel else None)

    def _admittance(self, fixture: Probe, scale: float = 1.0) -> complex:
        check_cancelled()
        frequency = self._sample.frequency or _STATIC * LIGHT_SPEED / self._extent
        point = {"f": np.array([frequency]), "eps": np.array([scale * self._sample.eps])}
        if not fixture.shape.on_grid:
            return complex(admittance(solved_in_full(fixture, point, _TOLERANCE))[0])
        # Around the aperture these grids are all alike, so their errors cancel in a change.
        return complex(admittance(FullModel(fixture, _ORDER_ON_A_GRID)(point))[0])

    def _outermost(
        self, whole: Probe, cut: Callable[[float], Probe], at_least: float, room: float | None
    ) -> float:
        """The last size at which `cut` differs from `whole` by 1 %. A vessel leaves only `room`."""
        from scipy.optimize import brentq

        uncut = self._admittance(whole)
        # The line between the feed and the aperture has a capacitance that is none of the sample's.
        sensed = 2 * (uncut - self._admittance(whole, 0.5)) if self._shape.feed_depth else uncut

        @cache
        def excess(log_size: float) -> float:
            change = (self._admittance(cut(float(np.exp(log_size)))) - uncut) / sensed
            return float(np.log(abs(change) / _CHANGE + 1e-9))

        furthest = 0.99 * room if room else _FURTHEST * self._extent
        low, high = np.log([min(_NEAREST * self._aperture, furthest), furthest])
        start = at_least if at_least > 0 else 1.1 * self._aperture + self._tip
        here = float(np.clip(np.log(start), low, high))
        wavelength = self._sample.wavelength
        if at_least > 0 and (np.isinf(at_least) or excess(here) <= 0):
            return at_least
        for _ in range(_MOST_ECHOES):
            is_further = excess(here) > 0
            step = np.log(_LARGEST_STEP if wavelength > 8 * np.exp(here) else 1.4) * (
                1 if is_further else -1
            )
            try:
                while (onward := float(np.clip(here + step, low, high))) != here:
                    if (excess(onward) > 0) != is_further:
                        here = brentq(excess, here, onward, xtol=5e-3)
                        break
                    here = onward
                    if np.exp(here) > _MOST_ECHOES / 2 * wavelength and is_further and not room:
                        return np.inf
                else:
                    return (room or np.inf) if is_further else float(np.exp(here))
                beyond = np.log(np.exp(here) + wavelength / 8 * np.arange(1, 5))
                is_near = wavelength < 16 * np.exp(here)
                echoes = [size for size in beyond if is_near and size < high and excess(size) > 0]
            except TooLargeError:
                return np.inf
            if not echoes:
                return float(np.exp(here))
            here = echoes[-1]
        return room or np.inf


def _on_sample(probe: Probe, profile: Profile) -> Probe:
    """With the axis `eps` in place of the layers, and of every body that is ranged or unknown."""
    coax = profile.coax
    shape = profile.shape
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
