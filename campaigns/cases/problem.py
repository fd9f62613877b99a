"""A case as the solvers see it: a geometry, and where each of its parameters comes from."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from campaigns.cases.binding import Source, parameters
from fem.accuracy import Ladder
from fem.probe.coax import Coax
from fem.probe.media import CONDUCTIVITY
from fem.probe.shape import LINE, Layer, Shape
from fem.probe.stretching import MeshedLine
from fem.waveguide.geometry import Guide
from metrology.errors import InputError
from metrology.materials.dispersion import warn_outside_band
from surrogates.domain import Axis, Points, RealAxis
from surrogates.model import REFLECTION, SCATTERING

LENGTHS = ("inner_radius", "outer_radius", "flange_radius", "pin_length")


@dataclass(frozen=True)
class Problem:
    sources: Mapping[str, Source]
    axes: tuple[Axis, ...] = ()  # the ranged parameters; frequency is not among them
    unknown: str | None = None  # "eps" or "thickness": an axis whose range is open
    layers: tuple[Layer, ...] = ()
    shape: Shape = field(default_factory=Shape)  # its flange and pin come from `sources`
    guide: Guide | None = None

    @property
    def outputs(self) -> tuple[str, ...]:
        return SCATTERING if self.guide else REFLECTION

    @property
    def is_planar(self) -> bool:
        plain = self.shape == Shape() and not any(layer.radius for layer in self.layers)
        return plain and not self.guide and not {"flange_radius", "pin_length"} & set(self.sources)

    @property
    def is_half_space(self) -> bool:
        return self.is_planar and [layer.thickness for layer in self.layers] == [None]

    @property
    def is_ideal(self) -> bool:
        """Whether its metal is perfect, and its layers isotropic and not magnetic."""
        return not any(
            name.startswith((CONDUCTIVITY, "mu", "eps_in_plane")) for name in self.sources
        )

    @property
    def meshed_line(self) -> MeshedLine | None:
        """The line that is stretched to serve a range of them, where that can be done."""
        ranged = {axis.name: axis for axis in self.axes if isinstance(axis, RealAxis)}
        ends: list[Any] = [
            (ranged[s].low, ranged[s].high) if s in ranged else (s, s)
            for s in map(self.sources.get, LINE)
        ]
        is_lossy = CONDUCTIVITY in self.sources or np.iscomplex(ends[2][0])
        if not self.is_planar or not self.geometric_axes or is_lossy:
            return None
        return MeshedLine(ends[0][0], ends[1][1])  # the widest gap asks the most of a mesh

    def parameters(self, points: Points) -> Points:
        """What the solver is given."""
        return parameters(self.sources, points, self.meshed_line)

    @property
    def meshing_axes(self) -> list[str]:
        """The axes along which no one mesh serves."""
        return [] if self.meshed_line else self.geometric_axes

    @property
    def geometric_axes(self) -> list[str]:
        """Those of the line, and a shaped probe's other lengths."""
        thicknesses = [] if self.is_planar else [layer.thickness for layer in self.layers]
        sources = (self.sources.get(name) for name in (*LENGTHS, "insulator", *thicknesses) if name)
        return [source for source in sources if isinstance(source, str)]

    def coax(self, points: Points | None = None) -> Coax:
        """The feed line; with ranged dimensions, that of the first of `points`."""
        inner, outer, insulator = (self._first(name, points) for name in LINE)
        return Coax(inner.real, outer.real, insulator)

    def geometry(self, points: Points, view: float = 0.0) -> Any:
        """What the solver meshes. The points must agree along `meshing_axes`."""
        from fem.probe.planar import PlanarProbe

        if self.guide:
            return replace(self.guide, view=view)
        if line := self.meshed_line:
            return PlanarProbe(Coax(line.inner_radius, line.outer_radius, 1.0), self.layers, view)
        if self.is_planar:
            return PlanarProbe(self.coax(points), self.layers, view)
        from fem.probe.shaped import ShapedProbe

        sizes: Any = {n: self._first(n, points).real for n in LENGTHS[2:] if n in self.sources}
        return ShapedProbe(self.coax(points), self.layers, replace(self.shape, **sizes), view)

    def ladder(self, points: Points, tolerance: float, view: float = 0.0) -> tuple[Ladder, Points]:
        """Discretisations that suit these points, and the points as the solver's parameters."""
        values = self.parameters(points)
        if self.guide:
            from fem.waveguide.system import guide_ladder

            return guide_ladder(self.geometry(points, view), values, tolerance), values
        from fem.probe.system import probe_ladder

        return probe_ladder(self.geometry(points, view), values, tolerance), values

    def warn_of_limits(self, points: Points) -> None:
        """Of a second mode in the line, and of materials used beyond what is known of them."""
        highest = points["f"].max()
        if self.guide:
            cutoff, name = self.guide.second_cutoff, "guide's second mode (TE20 or TE01)"
        else:
            widest = {name: values.max(keepdims=True).ravel() for name, values in points.items()}
            coax, name = self.coax(widest), "line's TE11 mode"
            cutoff = np.inf if highest < coax.surely_single_mode else coax.te11_cutoff
            self._warn_of_skin_depth(points["f"].min(), coax.inner_radius)
        if highest > cutoff:
            warnings.warn(
                f"{highest / 1e9:.4g} GHz is above the cutoff of the {name}, "
                f"{cutoff / 1e9:.4g} GHz; a measurement can lose power to that mode",
                stacklevel=3,
            )
        for source in self.sources.values():
            if callable(source):
                warn_outside_band(source, points["f"])

    def with_sources(self, **changed: Source) -> "Problem":
        return replace(self, sources={**self.sources, **changed})

    def resized(self, factor: float) -> "Problem":
        """The same sample on a probe `factor` times as large."""
        lengths = {n: s for n, s in self.sources.items() if n in LENGTHS and isinstance(s, float)}
        return self.with_sources(**{name: length * factor for name, length in lengths.items()})

    def _warn_of_skin_depth(self, frequency: float, radius: float) -> None:
        if isinstance(conductivity := self.sources.get(CONDUCTIVITY), float):
            depth = (np.pi * frequency * 4e-7 * np.pi * conductivity) ** -0.5
            if depth > radius / 10:
                warnings.warn(
                    f"the metal's skin depth is {depth * 1e3:.2g} mm at {frequency / 1e9:.3g} GHz, "
                    "too much for a surface impedance; its loss is only rough there",
                    stacklevel=4,
                )

    def _first(self, name: str, points: Points | None) -> complex:
        source = self.sources[name]
        if isinstance(source, str):
            if points is None:
                raise InputError(f"{name} is a range here, and a single value is needed")
            return complex(np.ravel(points[source])[0])
        assert not callable(source)
        return complex(source)
