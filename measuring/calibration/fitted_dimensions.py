"""The dimensions that `probefit characterise` fitted, as a calibration stores them."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np

from campaigns.cases.probe_dimensions import KINDS, Dimension
from metrology.base.errors import InputError

FITTED_DIMENSIONS = "fitted dimensions"
"""The row of an uncertainty budget that holds their effect."""


@dataclass(frozen=True, eq=False)
class FittedDimensions:
    """The values of a probe's dimensions and their covariance, in SI units.

    `covers_size` says that a radius of the feed line is among them, so that no uncertainty of the
    probe's size need be assumed.
    """

    dimensions: tuple[Dimension, ...]
    values: np.ndarray
    covariance: np.ndarray
    covers_size: bool

    @property
    def uncertainties(self) -> np.ndarray:
        return np.sqrt(np.diag(self.covariance))

    @property
    def correlation(self) -> np.ndarray:
        return self.covariance / np.outer(self.uncertainties, self.uncertainties)

    def split_into_influences(self, slopes: np.ndarray) -> dict[str, np.ndarray]:
        """Return independent changes of a quantity that has these derivatives by the dimensions.

        Each is for one column of the Cholesky factor of the covariance.
        """
        factor = self.uncertainties[:, None] * np.linalg.cholesky(self.correlation)
        changes = factor.T @ slopes
        return {f"{FITTED_DIMENSIONS}: {n}": change for n, change in enumerate(changes, 1)}

    def require_same_probe(self, content: Mapping[str, Any] | None, label: str) -> None:
        """Refuse a model unless its case has the fitted value of every dimension."""
        for dimension, value in zip(self.dimensions, self.values, strict=True):
            stated = dimension.read(content or {})
            # The case holds the value rounded to nine digits.
            if stated is None or abs(stated - value) > 1e-3 * dimension.spread:
                raise InputError(
                    f"{label}: the calibration is for a probe whose {dimension.name} was fitted as "
                    f"{value:.6g}{' m' if dimension.unit == 'm' else ''}; use the probe.toml or "
                    "a table that `probefit characterise` wrote beside it"
                )

    def to_json(self) -> dict[str, Any]:
        return {
            "dimensions": [asdict(dimension) for dimension in self.dimensions],
            "values": self.values.tolist(),
            "covariance": self.covariance.tolist(),
            "covers_size": self.covers_size,
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        """Rebuild the result of `to_json`, and refuse a covariance that cannot be one."""
        dimensions = tuple(
            Dimension(
                str(each["name"]),
                tuple(each["place"]),
                each["kind"],
                float(each["low"]),
                float(each["high"]),
            )
            for each in stored["dimensions"]
        )
        count = len(dimensions)
        values = np.array(stored["values"], float).reshape(count)
        covariance = np.array(stored["covariance"], float).reshape(count, count)
        fitted = cls(dimensions, values, covariance, bool(stored["covers_size"]))
        is_known = count and all(each.kind in KINDS and each.place for each in dimensions)
        is_finite = np.isfinite([values, *covariance]).all() and (np.diag(covariance) > 0).all()
        if not (is_known and is_finite and np.linalg.eigvalsh(fitted.correlation).min() > 0):
            raise InputError("its fitted dimensions or their covariance are impossible")
        return fitted
