"""The public `Field`: a solved electromagnetic field, as arrays and as a file for ParaView."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from metrology.files.backups import PICTURE_MARK, write_output
from metrology.files.output import require_suffix
from metrology.files.text import PathLike
from probefit._common.calls import public_call

_CELL_TYPES = {3: "triangle", 4: "quad", 8: "hexahedron"}  # meshio's names, by number of corners


@dataclass(frozen=True, eq=False, repr=False)
class Field:
    """E and H as peak phasors, for a wave of 1 W into port 1. Get it from `Solution.field`.

    The field of a probe or a coaxial line is given in the half-plane y = 0, so its components
    are along ρ, φ and z. The field around a rod is also given in the plane y = 0. A point is
    repeated where E may jump, at a boundary between materials.

    Attributes
    ----------
    frequency : float
        The field was solved at this frequency, in hertz.
    points : ndarray, shape (n, 3)
        Each row holds the x, y and z of one point, in metres.
    cells : ndarray of int, shape (m, corners)
        Each row lists the points of one triangle, quadrilateral or hexahedron, in VTK's order.
    E, H : ndarray of complex, shape (n, 3)
        These are the electric field in V/m and the magnetic field in A/m.
    eps, mu : ndarray of complex, shape (n,)
        These are the relative permittivity and permeability. A uniaxial layer gives its ε along z.
    absorbed : ndarray, shape (n,)
        This is the power density that the materials absorb, in W/m³.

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
        """Write the field as a .vtu file, in single precision.

        Its point data are E_real, E_imag, H_real, H_imag, E_magnitude, eps_real, eps_loss,
        mu_real, mu_loss and absorbed.
        """
        import meshio

        data = {"E_magnitude": np.linalg.norm(self.E, axis=1), "absorbed": self.absorbed}
        for name, values in ("E", self.E), ("H", self.H):
            data |= {f"{name}_real": values.real, f"{name}_imag": values.imag}
        for name, values in ("eps", self.eps), ("mu", self.mu):
            data |= {f"{name}_real": values.real, f"{name}_loss": 0.0 - values.imag}
        data = {name: values.astype(np.float32) for name, values in data.items()}
        cells = [(_CELL_TYPES[self.cells.shape[1]], self.cells.astype(np.int32))]
        note = (
            f"<!-- {PICTURE_MARK}: simulated at {self.frequency!r} Hz, 1 W incident, SI units -->"
        )
        with public_call(), tempfile.TemporaryDirectory() as folder:
            require_suffix(path, ".vtu")
            # meshio writes only to a path, and the note must go after the XML declaration.
            draft = Path(folder) / "field.vtu"
            meshio.Mesh(self.points, cells, data).write(draft)
            declaration, body = draft.read_bytes().split(b"\n", 1)
            write_output(path, b"\n".join([declaration, note.encode(), body]))
