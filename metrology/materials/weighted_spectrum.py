"""The linear algebra that all fits of a relaxation model share.

Once its relaxation times are chosen, a model is linear in its strengths Δε, in ε∞ and in σ:

    ε = ε∞ + Σ Δε·shape(f) - jσ/(ωε₀).

Non-negative least squares finds these, so every fit is passive. A *row* is one frequency. Viewing a
complex array as floats puts each real part beside its imaginary part, which turns a complex
least-squares problem into a real one.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from metrology.base.constants import VACUUM_PERMITTIVITY

Parameters = dict[str, float]

# Neither ε′ nor ε″ is weighted more than this many times the other, however smooth it is. The
# figure is a judgement.
_LARGEST_WEIGHT_RATIO = 30.0


@dataclass(frozen=True)
class WeightedSpectrum:
    """A spectrum to be fitted, with the choices that do not depend on the relaxations.

    Attributes:
        frequency: The rows' frequencies in hertz, with shape (n,).
        eps: The permittivity to be fitted.
        weight: The weights of ε′ and ε″, interleaved, with shape (2n,).
        conducts: Whether σ is fitted.
        eps_inf: The value at which ε∞ is held, or None to fit it.
        shared_errors: Independent errors of ε that neighbouring rows share, with shape (any, n).
        lowest_eps_inf: The least value that a fitted ε∞ may take.
    """

    frequency: np.ndarray
    eps: np.ndarray
    weight: np.ndarray
    conducts: bool
    eps_inf: float | None
    shared_errors: np.ndarray
    lowest_eps_inf: float = 0.0

    def weigh(self, values: np.ndarray) -> np.ndarray:
        """Return the weighted real and imaginary parts of values whose last axis is the rows."""
        return np.ascontiguousarray(values, complex).view(float) * self.weight

    def fixed_shapes(self, frequency: np.ndarray) -> list[np.ndarray]:
        """Return the derivatives of ε by ε∞ and by σ, for those of the two that are fitted."""
        shapes = []
        if self.eps_inf is None:
            shapes.append(np.ones(len(frequency), complex))
        if self.conducts:
            shapes.append(-1j / (2 * np.pi * frequency * VACUUM_PERMITTIVITY))
        return shapes

    def solve_strengths(
        self, shapes: Sequence[np.ndarray]
    ) -> tuple[np.ndarray, Parameters, np.ndarray]:
        """Return the best Δε of each shape, ε∞ and any σ by name, and the weighted residual."""
        from scipy.optimize import nnls

        base = self.lowest_eps_inf if self.eps_inf is None else self.eps_inf
        target = self.weigh(self.eps - base)
        matrix = self.weigh(np.array([*shapes, *self.fixed_shapes(self.frequency)])).T
        norms = np.linalg.norm(matrix, axis=0)
        solution = nnls(matrix / norms, target, maxiter=1000)[0] / norms
        others = {"eps_inf": base + solution[len(shapes)] if self.eps_inf is None else base}
        if self.conducts:
            others["conductivity"] = solution[-1]
        return solution[: len(shapes)], others, matrix @ solution - target

    def balance_parts(self, residual: np.ndarray) -> WeightedSpectrum | None:
        """Return a copy that weights ε′ and ε″ by their own noise, or None if that is alike.

        A laminate's ε′ often scatters by as much as its whole ε″, and would then spoil the fitted
        loss. The noise is estimated from the steps in the weighted `residual` of a first fit, which
        leave out that fit's smooth errors.
        """
        parts = residual.reshape(-1, 2)[np.argsort(self.frequency)]
        noise = np.linalg.norm(np.diff(parts, axis=0), axis=0) + 1e-12
        ratio = noise[0] / noise[1]
        # For equal noise, the logarithm of the ratio has a standard deviation of about 1.2/√n.
        if abs(np.log(ratio)) < 3 * 1.2 / np.sqrt(len(parts)):
            return None
        ratio = np.clip(ratio, 1 / _LARGEST_WEIGHT_RATIO, _LARGEST_WEIGHT_RATIO)
        return replace(self, weight=self.weight * np.tile([ratio**-0.5, ratio**0.5], len(parts)))

    def propagate_errors(
        self, derivatives: np.ndarray, residual: np.ndarray, gradients: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the standard errors of some results: from the scatter alone, and in total.

        `derivatives` are those of ε by each fitted parameter, with shape (parameters, n), and give
        the weighted Jacobian J. `gradients` are those of the results, G, with shape (results,
        parameters). An error e of the weighted data moves the results by G·J⁺·e. The scatter is
        that for independent errors with the rms of `residual` per degree of freedom, and the total
        adds the shared errors.
        """
        jacobian = self.weigh(derivatives).T
        norms = np.linalg.norm(jacobian, axis=0)
        has_effect = norms > 0
        scaled = jacobian[:, has_effect] / norms[has_effect]
        left, singular, directions = np.linalg.svd(scaled, full_matrices=False)
        response = (gradients[:, has_effect] / norms[has_effect]) @ directions.T
        response /= np.maximum(singular, 1e-12)  # which is about the rounding of the columns
        sigma = np.linalg.norm(residual) / np.sqrt(max(len(residual) - len(norms), 1))
        scatter = sigma * np.linalg.norm(response, axis=1)
        scatter[gradients[:, ~has_effect].any(axis=1)] = np.inf
        changes = self.weigh(self.shared_errors) @ left @ response.T
        return scatter, np.hypot(scatter, np.linalg.norm(changes, axis=0))

    def estimate_errors(
        self,
        evaluate: Callable[[Parameters, np.ndarray], np.ndarray],
        parameters: Parameters,
        held: Sequence[str] = (),
    ) -> tuple[Parameters, Parameters]:
        """Return the parameters' standard errors by name: from the scatter alone, and in total.

        `evaluate` gives ε from the parameters and the frequencies. A parameter that is `held`, or
        an ε∞ that is not fitted, has no error.
        """
        held = held if self.eps_inf is None else [*held, "eps_inf"]
        free = [name for name in parameters if name not in held]
        nominal = evaluate(parameters, self.frequency)
        derivatives = []
        for name in free:
            # Times and frequencies take a relative step. The rest are of order one, or linear.
            step = 1e-6 * (parameters[name] if name.startswith(("tau", "f_")) else 1.0)
            moved = evaluate(parameters | {name: parameters[name] + step}, self.frequency)
            derivatives.append((moved - nominal) / step)
        residual = self.weigh(nominal - self.eps)
        scatter, total = (
            dict.fromkeys(parameters, 0.0) | dict(zip(free, errors.tolist(), strict=True))
            for errors in self.propagate_errors(np.array(derivatives), residual, np.eye(len(free)))
        )
        return scatter, total


def refine_best_trials(
    residual: Callable[[np.ndarray], np.ndarray],
    trials: Sequence[np.ndarray],
    bounds: np.ndarray,
    starts: int,
    evaluations: int | None = None,
) -> np.ndarray:
    """Refine the best `starts` of the `trials`, and return the one with the least `residual`.

    `bounds` has shape (2, variables), and `evaluations` limits the steps of each refinement.
    """
    from scipy.optimize import least_squares

    ranked = sorted(trials, key=lambda trial: float(np.linalg.norm(residual(trial))))
    fits = (
        least_squares(residual, start, bounds=bounds, gtol=1e-15, xtol=1e-12, max_nfev=evaluations)
        for start in ranked[:starts]
    )
    return min(fits, key=lambda fit: fit.cost).x
