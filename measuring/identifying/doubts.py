"""What is wrong with a fit: a status for each parameter, and the reasons in words."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

_USELESS, _VAGUE, _NOTICEABLE = 0.3, 0.02, 0.005  # relative standard uncertainties
_MAY_BE_ZERO = ("loss", "alpha", "conductivity")


@dataclass
class Doubts:
    values: dict[str, float]
    reasons: list[str] = field(default_factory=list)
    status: dict[str, str] = field(default_factory=dict)  # of the parameters that are not ok

    def raise_flag(self, status: str, reason: str, names: Iterable[str] | None = None) -> None:
        self.reasons.append(reason)
        for name in self.values if names is None else names:
            self.status.setdefault(name, status)

    def of_precision(self, covariance: np.ndarray, is_one_sheet: bool) -> None:
        names, u = list(self.values), np.sqrt(np.diag(covariance))
        relative = u / np.maximum(np.abs(list(self.values.values())), 1e-300)
        correlation = abs(covariance / np.outer(u, u)) - np.eye(len(u))
        judged = np.array([not name.endswith(_MAY_BE_ZERO) for name in names])
        for index in np.argsort(-relative):
            if (
                not judged[index]
                or relative[index] < _VAGUE
                or self.status.get(names[index]) == "inseparable"
            ):
                continue
            tied = judged & (correlation[index] > 0.9) & (relative > _NOTICEABLE)
            if tied.any():
                tied[index] = True
                *rest, last = group = [names[i] for i in np.flatnonzero(tied)]
                remedy = "a wider band"
                if is_one_sheet and any(name.startswith("thickness") for name in group):
                    remedy = "a second sample of another, known thickness, or " + remedy
                self.raise_flag(
                    "inseparable",
                    f"the data cannot separate {', '.join(rest)} and {last} (correlation "
                    f"{correlation[index].max():.3f}); measure {remedy}, or state one of them",
                    group,
                )
            elif relative[index] > _USELESS:
                self.raise_flag(
                    "undetermined",
                    f"the data hardly determines {names[index]}, which may be zero; leave it out, "
                    "or measure a wider band",
                    [names[index]],
                )
