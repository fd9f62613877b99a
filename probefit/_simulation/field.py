"""A solved field, as arrays and as a file for ParaView."""

from __future__ import annotations

import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fem.fields import SampledField
from metrology.files.atomic_write import PICTURE_MARK, write_output
from metrology.files.output import require_suffix
from metrology.files.text import PathLike
from probefit._common.calls import public_call

_CELL_TYPES = {3: "triangle", 4: "quad", 8: "hexahedron"}


@dataclass(frozen=True, eq=False, repr=False)
class Field:
    """E and H for a wave of 1 W into port 1, as peak phasors. Get it from `Solution.field`.

    A probe's or a coaxial line's is given in the half-plane y = 0, so that the components are
    ρ, φ and z. A rod's is in the plane y = 0 too. Points are repeated where E may jump.

    Attributes
    ----------
    frequency : float
    points : ndarray, shape (n, 3)
        x, y and z in metres.
    cells : ndarray of int, shape (m, corners)
        The points of each triangle, quadrilateral or hexahedron, in VTK's order.
    E, H : ndarray of complex, shape (n, 3)
        In V/m and A/m.
    eps, mu : ndarray of complex, shape (n,)
        Relative. For a uniaxial layer, ε is that along z.
    absorbed : ndarray, shape (n,)
        The power that the materials take, in W/m³.

    Examples
    --------
    >>> probe = {"inner_radius": "0.65 mm", "outer_radius": "2.05 mm", "insulator": 2.06}
    >>> case = {"frequency": "1 GHz", "probe": probe, "layer": [{"material": "water"}]}
    >>> probefit.solve(case).field(1e9).cells.shape[1]
    3
    """

    frequency: float
    points: np.ndarray
    cells: np.ndarray
    E: np.ndarray
    H: np.ndarray
    eps: np.ndarray
    mu: np.ndarray
    absorbed: np.ndarray

    def __repr__(self) -> str:
        return f"<Field at {self.frequency / 1e9:g} GHz: {len(self.points):,} points>"

    def save(self, path: PathLike) -> None:
        """Write .vtu. Its point data are E_real, E_imag, H_real, H_imag, E_magnitude,
        eps_real, eps_loss, mu_real, mu_loss and absorbed."""
        import meshio

        data = {"E_magnitude": np.linalg.norm(self.E, axis=1), "absorbed": self.absorbed}
        for name, values in ("E", self.E), ("H", self.H):
            data |= {f"{name}_real": values.real, f"{name}_imag": values.imag}
        for name, values in ("eps", self.eps), ("mu", self.mu):
            data |= {f"{name}_real": values.real, f"{name}_loss": 0.0 - values.imag}
        cells = [(_CELL_TYPES[self.cells.shape[1]], self.cells.astype(np.int32))]
        single = {name: values.astype(np.float32) for name, values in data.items()}
        note = (
            f"<!-- {PICTURE_MARK}: simulated at {self.frequency!r} Hz, 1 W incident, SI units -->"
        )
        with public_call(), tempfile.TemporaryDirectory() as folder:
            require_suffix(path, ".vtu")
            meshio.Mesh(self.points, cells, single).write(draft := Path(folder) / "field.vtu")
            declaration, rest = draft.read_bytes().split(b"\n", 1)
            write_output(path, b"\n".join([declaration, note.encode(), rest]))


def field_of(found: SampledField, frequency: float) -> Field:
    return Field(
        frequency,
        found.points,
        found.cells,
        found.electric,
        found.magnetic,
        found.eps[:, 2],
        found.mu,
        found.absorbed(frequency),
    )
