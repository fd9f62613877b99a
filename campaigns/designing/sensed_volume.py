"""Find the depth and the radius of the volume that a probe senses.

These are the least dimensions of a sample beyond which replacing it with air changes the probe's
admittance by under 1 %. In a sample of low loss, echoes from its boundary make that change rise and
fall with the size, so the outermost crossing of 1 % is sought. Lengths are in metres.

A `Profile` is the probe's geometry at one set of its ranged dimensions, and a corner is a set with
each at an end of its range. A probe is flat if it has no protruding or recessed pin, body or
vessel. Its extent is the largest of its aperture, pin, feed depth and vessel depth.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from campaigns.cases.fixtures.probe.cross_sections import Profile
from campaigns.cases.fixtures.probe.fixture import Probe
from campaigns.cases.simulation import FullModel, simulate_near, solve_in_full
from fem.errors import TooLargeError
from fem.media import in_plane_key, permeability_key
from fem.ports import CoaxPort
from fem.probe.coax import Coax
from fem.probe.shape import LINE_PARAMETERS, METAL, Layer, Shape
from metrology.base.constants import LIGHT_SPEED
from metrology.base.progress import check_cancelled
from metrology.methods.error_terms import admittance

# The relative change of admittance that counts as sensed.
_SENSED_CHANGE = 0.01
# A hundredth of that change.
_SOLVER_TOLERANCE = 1e-4
# The elements' order on rectangular grids. It can be low, since their errors cancel in a change.
_ORDER_ON_A_GRID = 3
# Without a stated frequency, the probe's extent is this many free-space wavelengths.
_STATIC_EXTENT = 2e-4
# The search runs from this share of the aperture's radius to this multiple of the probe's extent.
_MIN_SIZE = 0.02
_MAX_SIZE = 50.0
_LARGEST_STEP = 3.0  # the factor between trial sizes, while they are far below a wavelength
# If echoes are still sensed after this many half wavelengths, the size is taken as infinite.
_MAX_ECHOES = 6
# A sample whose ε is within this share of air's is tested against metal. Air in its place could
# change the admittance by little more than the change that is sought. The value is a judgement.
_MIN_CONTRAST = 0.1


class Sample(NamedTuple):
    """The sample's permittivity, and the frequency in hertz. None means the static limit."""

    eps: complex = 80 + 0j
    frequency: float | None = None

    @property
    def is_like_air(self) -> bool:
        """Whether a boundary with air would hardly show, so that metal is put behind it."""
        return abs(self.eps - 1) < _MIN_CONTRAST * abs(self.eps)

    def layers_cut_at_depth(self, medium: str) -> tuple[Layer, ...]:
        """Return a layer of thickness "depth", backed by the medium "behind" or by metal."""
        layer = Layer(medium, "depth")
        return (layer,) if self.is_like_air else (layer, Layer("behind", None))

    @property
    def wavelength(self) -> float:
        """The wavelength in the sample, which is infinite in the static limit."""
        return LIGHT_SPEED / (self.frequency * np.sqrt(self.eps).real) if self.frequency else np.inf


def sensed_volume(probe: Probe, sample: Sample) -> tuple[float, float]:
    """Return the sensed depth from z = 0, and the sensed radius from the axis.

    Each is the largest over the corners of the probe's ranges, and may be infinite. For the depth
    of a flat probe, a finite flange is treated as infinite. A sample that is like air has no
    sensed radius, which is then NaN.
    """
    # The distinct geometries, in order, without the layers that the sample will replace.
    profiles = {replace(profile, layers=(), heights=()): None for profile in probe.profiles({}, 0)}
    flat = [
        each
        for each in profiles
        if replace(each.shape, flange_radius=None, immersed=False) == Shape()
    ]
    lines = _widest_lines({profile.coax for profile in flat})
    depth = max((_flat_probe_depth(line, sample) for line in lines), default=0.0)
    radius = 0.0
    # The largest comes first, so that one trial shows most of the others to sense less.
    for profile in reversed(profiles):
        if profile not in flat:
            depth = max(depth, _SizeSearch(probe, profile, sample).depth(depth))
        if not sample.is_like_air and (profile not in flat or profile.coax in lines):
            radius = max(radius, _SizeSearch(probe, profile, sample).radius(radius))
    return depth, np.nan if sample.is_like_air else radius


def _widest_lines(lines: set[Coax]) -> list[Coax]:
    """Return the lines that no other exceeds in both radii.

    The insulator hardly affects the depth.
    """
    by_radii = {
        (coax.inner_radius, coax.outer_radius): coax
        for coax in sorted(lines, key=lambda coax: coax.impedance)
    }
    return [
        line
        for radii, line in by_radii.items()
        if not any(other != radii and np.greater_equal(other, radii).all() for other in by_radii)
    ]


def _flat_probe_depth(coax: Coax, sample: Sample) -> float:
    """Return the sensed depth of a flanged probe, comparing backed layers with a half-space."""
    # Forty trial thicknesses, up to five outer radii, by when the static field has died away.
    depths = coax.outer_radius * np.geomspace(_MIN_SIZE, 5, 40)
    if sample.wavelength < 20 * depths[-1]:  # Echoes come and go, so sample each half wave finely.
        echoes = sample.wavelength * np.arange(1, 16 * _MAX_ECHOES) / 32
        depths = np.unique(np.append(depths, echoes[echoes > depths[0]]))
    points = {
        "f": np.full(len(depths), sample.frequency or coax.te11_cutoff / 1e3),
        "eps": np.full(len(depths), sample.eps),
        "depth": depths,
    }
    half_space = Probe.on_half_space(coax)
    layered = replace(
        half_space.with_sources(depth="depth", behind=1.0),
        layers=sample.layers_cut_at_depth("eps1"),
    )
    gammas = [
        simulate_near(probe, points, _SOLVER_TOLERANCE).model(points)
        for probe in (layered, half_space)
    ]
    change = CoaxPort.distance(*gammas)
    sensed = np.flatnonzero(change > _SENSED_CHANGE)
    if not sensed.size:
        return float(depths[0])
    last = sensed[-1]
    # Where echoes were sampled, one in the last half wavelength means that they have not died out.
    last_period = sample.wavelength / 2 if len(depths) > 40 else 0
    if depths[last] >= depths[-1] - last_period:
        return np.inf
    # Interpolate to the 1 % crossing on logarithmic scales. `np.interp` needs rising values.
    pair = slice(last, last + 2)
    return float(
        np.exp(np.interp(-np.log(_SENSED_CHANGE), -np.log(change[pair]), np.log(depths[pair])))
    )


class _SizeSearch:
    """A search for the sensed size of one probe shape, which meshes each trial sample anew."""

    def __init__(self, probe: Probe, profile: Profile, sample: Sample) -> None:
        shape = profile.shape
        self._shape = shape
        self._sample = sample
        self._on_half_space = _probe_on_sample(probe, profile)
        sections = replace(profile, heights=(0.0,)).guided_sections()
        self._aperture = max(
            [profile.coax.outer_radius, *(section.radii[-1] for section in sections)]
        )
        self._tip = max(shape.pin_length, 0.0)
        vessel = [shape.vessel.depth] if shape.vessel else []
        self._extent = max(self._aperture, self._tip, shape.feed_depth, *vessel)

    def depth(self, at_least: float) -> float:
        """Return the sensed depth, or `at_least` if that is larger."""

        def cut(beyond: float) -> Probe:
            layers = self._sample.layers_cut_at_depth("sample")
            return replace(
                self._on_half_space.with_sources(depth=self._tip + beyond, behind=1.0),
                layers=layers,
            )

        vessel = self._shape.vessel
        room = vessel.depth - self._tip if vessel else None
        return self._tip + self._outermost_sensed_size(
            self._on_half_space, cut, at_least - self._tip, room
        )

    def radius(self, at_least: float) -> float:
        """Return the sensed radius, or `at_least` if that is larger.

        The sample is a column, with air around it and behind the flange.
        """
        column = replace(
            self._on_half_space, shape=replace(self._shape, immersed=False, on_grid=True)
        )

        def cut(radius: float) -> Probe:
            return replace(column, layers=(Layer("sample", None, radius),))

        vessel = self._shape.vessel
        return self._outermost_sensed_size(column, cut, at_least, vessel.radius if vessel else None)

    def _admittance(self, fixture: Probe, scale: float = 1.0) -> complex:
        """Return the normalised admittance of `fixture`, with the sample's ε times `scale`."""
        check_cancelled()
        frequency = self._sample.frequency or _STATIC_EXTENT * LIGHT_SPEED / self._extent
        point = {"f": np.array([frequency]), "eps": np.array([scale * self._sample.eps])}
        if not fixture.shape.on_grid:
            return complex(admittance(solve_in_full(fixture, point, _SOLVER_TOLERANCE))[0])
        # Around the aperture these grids are all alike, so their errors cancel in a change.
        return complex(admittance(FullModel(fixture, _ORDER_ON_A_GRID)(point))[0])

    def _outermost_sensed_size(
        self, whole: Probe, cut: Callable[[float], Probe], at_least: float, room: float | None
    ) -> float:
        """Return the largest size at which `cut(size)` differs from `whole` by 1 % in admittance.

        `whole` is the probe on an unbounded sample, and `cut(size)` the same with air beyond
        `size`.

        The size is stepped until the change crosses 1 %, and Brent's method finds the crossing. If
        an echo is sensed within the next half wavelength, the search continues from there. `room`
        is the largest size that a vessel allows.
        """
        from scipy.optimize import brentq

        uncut = self._admittance(whole)
        # The line between the feed and the aperture adds a capacitance that is not the sample's.
        sensed = 2 * (uncut - self._admittance(whole, 0.5)) if self._shape.feed_depth else uncut

        @cache
        def excess(log_size: float) -> float:
            """Return ln(change / 1 %), which is positive if the boundary is sensed."""
            change = (self._admittance(cut(float(np.exp(log_size)))) - uncut) / sensed
            # The small addition keeps the logarithm finite where nothing changes.
            return float(np.log(abs(change) / _SENSED_CHANGE + 1e-9))

        # Stop 1 % short of a vessel's wall, so that some air remains to be meshed.
        furthest = 0.99 * room if room else _MAX_SIZE * self._extent
        low, high = np.log([min(_MIN_SIZE * self._aperture, furthest), furthest])
        # Without a known least size, start just outside the aperture and the pin's tip.
        start = at_least if at_least > 0 else 1.1 * self._aperture + self._tip
        log_size = float(np.clip(np.log(start), low, high))
        wavelength = self._sample.wavelength
        if at_least > 0 and (np.isinf(at_least) or excess(log_size) <= 0):
            return at_least
        for _ in range(_MAX_ECHOES):
            is_sensed = excess(log_size) > 0
            # Beyond an eighth of a wavelength, steps of only 40 % make an echo harder to miss.
            step = np.log(_LARGEST_STEP if wavelength > 8 * np.exp(log_size) else 1.4)
            if not is_sensed:
                step = -step
            try:
                while (trial := float(np.clip(log_size + step, low, high))) != log_size:
                    if (excess(trial) > 0) != is_sensed:
                        # The size is found to 0.5 %. Each further digit would cost more solves.
                        log_size = brentq(excess, log_size, trial, xtol=5e-3)
                        break
                    log_size = trial
                    if np.exp(log_size) > _MAX_ECHOES / 2 * wavelength and is_sensed and not room:
                        return np.inf
                else:  # The end of the range was reached without a crossing.
                    return (room or np.inf) if is_sensed else float(np.exp(log_size))
                size = float(np.exp(log_size))
                if wavelength >= 16 * size:  # The sample is too small for echoes.
                    return size
                # Look for an echo at four sizes over the next half wavelength.
                beyond = np.log(size + wavelength / 8 * np.arange(1, 5))
                echoes = [trial for trial in beyond if trial < high and excess(trial) > 0]
            except TooLargeError:
                return np.inf
            if not echoes:
                return size
            log_size = echoes[-1]
        return room or np.inf


def _probe_on_sample(probe: Probe, profile: Profile) -> Probe:
    """Return the probe with this profile, on a half-space whose permittivity is the axis `eps`.

    Any body whose material is a range or unknown is also made of the sample.
    """
    coax = profile.coax
    shape = profile.shape
    sources = dict(
        zip(LINE_PARAMETERS, (coax.inner_radius, coax.outer_radius, coax.insulator), strict=True)
    )
    media = {body.medium for body in shape.bodies} - {METAL, *LINE_PARAMETERS}
    kept = {}
    for medium in media:
        for name in medium, in_plane_key(medium), permeability_key(medium):
            source = probe.sources.get(name)
            if source is not None and not isinstance(source, str):
                kept[name] = source
    # Every medium starts as the sample, and `kept` then restores those of fixed material.
    sample = dict.fromkeys({"sample"} | media & set(probe.sources), "eps")
    return Probe({**sources, **sample, **kept}, layers=(Layer("sample", None),), shape=shape)
