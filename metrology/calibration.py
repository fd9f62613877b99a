"""One-port calibration: Γ_read = directivity + tracking·Γ / (1 - match·Γ)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from metrology.files import PathLike, json_text, read_stored, write_atomically

METHODS = ("three-term", "air", "air-admittance", "antenna", "capacitance")
FORMAT, VERSION = "probefit-calibration", 1


@dataclass(frozen=True)
class Standard:
    name: str
    reading: np.ndarray
    gamma: np.ndarray  # what the model says it is, at the aperture
    eps: np.ndarray | None  # of its material; a short has none
    offset: float | None = None  # metres of that material in front of metal
    noise: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Calibration:
    """The standards of one calibration. Get it from `calibrate` or `load_calibration`.

    `frequency` is in hertz. `size` is the probe's fitted size over its stated one.
    """

    method: str
    frequency: np.ndarray
    temperature: float
    size: float
    _standards: tuple[Standard, ...]
    _refreshed: bool  # whether the last standard was remeasured later, to follow a drift
    _probe: dict[str, float]  # the stated line, so that it is not applied to another
    _model: str

    def save(self, path: PathLike) -> None:
        """Write it as JSON."""

        def pairs(values: np.ndarray | None) -> list[Any] | None:
            return None if values is None else np.c_[values.real, values.imag].tolist()

        standards = [
            {
                "name": s.name,
                "offset": s.offset,
                **{key: pairs(getattr(s, key)) for key in ("reading", "gamma", "eps")},
                "noise": None if s.noise is None else s.noise.tolist(),
            }
            for s in self._standards
        ]
        stored = {
            "format": FORMAT,
            "version": VERSION,
            "method": self.method,
            "model": self._model,
            "probe": self._probe,
            "size": self.size,
            "temperature": self.temperature,
            "refreshed": self._refreshed,
            "frequency": self.frequency.tolist(),
            "standards": standards,
        }
        write_atomically(path, json_text(stored))


def load_calibration(path: PathLike) -> Calibration:
    """Read a file written by `Calibration.save` or `probefit calibrate`."""
    return read_stored(path, FORMAT, VERSION, _from_json)


def corrected(
    calibration: Calibration, reading: np.ndarray, readings: np.ndarray, gammas: np.ndarray
) -> np.ndarray:
    """Γ at the aperture. The standards' values, (standards, n), are apart so that they can vary."""
    used = slice(-1 if calibration._refreshed else None)
    directivity, match, tracking = error_terms(calibration.method, readings[used], gammas[used])
    if calibration._refreshed:
        # A moved or warmed cable changes delay and loss first, and both are in the tracking.
        tracking = (readings[-1] - directivity) * (1 - match * gammas[-1]) / gammas[-1]
    return at_aperture(reading, directivity, match, tracking)


def at_aperture(
    reading: np.ndarray, directivity: np.ndarray, match: np.ndarray, tracking: np.ndarray
) -> np.ndarray:
    return (reading - directivity) / (tracking + match * (reading - directivity))


def error_terms(method: str, readings: np.ndarray, gammas: np.ndarray) -> tuple[np.ndarray, ...]:
    """Directivity, match and tracking; by least squares from more than three standards."""
    if method == "air":
        return 0 * readings[0], 0 * readings[0], readings[0] / gammas[0]
    if method != "three-term":  # a factor on the admittance
        factor = admittance(readings[0]) / admittance(gammas[0])
        directivity = (1 - factor) / (1 + factor)
        return directivity, -directivity, 1 - directivity**2
    equations = np.stack([np.ones_like(gammas), gammas * readings, gammas], axis=-1).swapaxes(0, 1)
    q, r = np.linalg.qr(equations)
    solution = np.linalg.solve(r, q.conj().swapaxes(1, 2) @ readings.T[..., None])
    directivity, match, remainder = solution[..., 0].T
    return directivity, match, remainder + directivity * match


def require_distinct(standards: list[Standard]) -> None:
    """The same file or material twice leaves the error terms undetermined."""
    for key, what in (("reading", "read"), ("gamma", "are")):
        values = np.array([getattr(standard, key) for standard in standards])
        same = abs(values[:, None] - values).max(axis=-1) < 1e-7
        if (~np.tril(same, -1).any(axis=1)).sum() < 3:
            first, second = (standards[i].name for i in np.argwhere(np.triu(same, 1))[0])
            raise ValueError(
                f"the standards {first} and {second} {what} the same; three must differ"
            )


def admittance(gamma: np.ndarray) -> np.ndarray:
    """y from Γ. The map is its own inverse, so it also gives Γ from y."""
    return (1 - gamma) / (1 + gamma)


def _from_json(stored: dict[str, Any]) -> Calibration:
    frequency = np.array(stored["frequency"], float)

    def values(pairs: list[Any]) -> np.ndarray:
        return np.array(pairs, float).reshape(len(frequency), 2) @ [1, 1j]

    standards = tuple(
        Standard(
            str(s["name"]),
            values(s["reading"]),
            values(s["gamma"]),
            s["eps"] and values(s["eps"]),
            s["offset"] and float(s["offset"]),
            s["noise"] and np.array(s["noise"], float).reshape(frequency.shape),
        )
        for s in stored["standards"]
    )
    if stored["method"] not in METHODS or not standards:
        raise ValueError("its method is unknown, or it has no standards")
    return Calibration(
        stored["method"],
        frequency,
        float(stored["temperature"]),
        float(stored["size"]),
        standards,
        bool(stored["refreshed"]),
        {key: float(value) for key, value in stored["probe"].items()},
        str(stored["model"]),
    )
