"""The faults that can spoil a probe's calibration, each as a model with one free amount.

A fault changes the true reflection Γ of some standards or checks from what the calibration
assumed. diagnosis.py fits the amount of each fault to the *spare* standards: the checks, and any
standards beyond those that fix the error terms.

A *check* is a known material that is measured only to test the calibration. `Redundancy` holds the
standards and checks, with their nominal Γ in `gammas` and the indices of the spare ones in `spare`.
A standard whose `eps` is None is a short on the aperture, or a matched load.
"""

import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from measuring.calibration.record import Standard
from measuring.calibration.redundancy import Redundancy
from metrology.materials.reference_errors import change_per_kelvin
from metrology.methods.error_terms import admittance

# Added to the χ² of a drift whose shape was fitted too. That has three more free numbers, which
# remove up to about 11 by chance, at the 99 % level.
_FITTED_SHAPE_PENALTY = 10.0

Change = Callable[[np.ndarray], np.ndarray]
"""Maps a fault's amounts, with shape (k, 1), to one standard's Γ, with shape (k, frequencies)."""


@dataclass(frozen=True)
class Fault:
    """One possible fault of the bench.

    Attributes:
        kind: Faults of one kind are variants of one cause, such as "short" or "drift".
        description: The words for the user, or a function that makes them from the amount.
        changes: The effect on each affected standard, by its index in `Redundancy.standards`.
        max_amount: The largest amount that is tried, a generous judgement. A swap has no amount.
        is_signed: Whether the amount may be negative.
        drift_shape: For a drift, which multiplies the sample's Γ too, the array in the factor
            exp(drift_shape·amount).
        penalty: What is added to its χ², if its shape was fitted to the data.
    """

    kind: str
    description: str | Callable[[float], str]
    changes: Mapping[int, Change]
    max_amount: float = 0.0
    is_signed: bool = False
    drift_shape: np.ndarray | None = None
    penalty: float = 0.0

    def apply(self, nominal: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        """Return every standard's Γ under this fault, with shape (standards, amounts, frequencies).

        `nominal` is their Γ without it, with shape (standards, frequencies).
        """
        gammas = np.repeat(nominal[:, None], len(amounts), axis=1)
        for index, change in self.changes.items():
            gammas[index] = change(amounts[:, None])
        return gammas


def list_faults(redundancy: Redundancy) -> list[Fault]:
    """Return every fault that these standards and checks could have."""
    return [
        *_short_faults(redundancy),
        *_load_faults(redundancy),
        *_thickness_faults(redundancy),
        *_bubble_faults(redundancy),
        *_temperature_faults(redundancy),
        *_drift_faults(redundancy),
        _size_fault(redundancy),
        *_swap_faults(redundancy),
    ]


def _short_faults(redundancy: Redundancy) -> Iterator[Fault]:
    """Yield poor contacts of the short: a capacitance, a resistance or an inductance in series.

    The amount scales the impedance, which is normalised to the line's.
    """
    frequency = redundancy.frequency
    # The air's impedance is 1 at 1 GHz, and the inductance's is 1 at the highest frequency.
    impedances = {
        "air under it": 1e9 / (1j * frequency),
        "a resistive contact": np.ones(len(frequency)),
        "an inductive contact": 1j * frequency / frequency.max(),
    }
    for index, standard in enumerate(redundancy.standards):
        if standard.is_short:
            for cause, impedance in impedances.items():
                description = f"a poor short, with {cause}; press it on and measure it again"
                change = partial(_add_series_impedance, standard.gamma, impedance)
                # `max_amount` bounds the search, here and in the other faults. A wider bound would
                # let a fault explain misfits that no plausible case of it could cause.
                yield Fault("short", description, {index: change}, max_amount=30.0)


def _load_faults(redundancy: Redundancy) -> Iterator[Fault]:
    """Yield a load with a wrong resistance, a constant reactance, or one that grows with frequency.

    The amount is the load's reflection at the highest frequency.
    """
    ramp = redundancy.frequency / redundancy.frequency.max()
    flat = np.ones(len(ramp))
    for index, standard in enumerate(redundancy.standards):
        if standard.is_load:
            for shape in (flat, 1j * flat, 1j * ramp):
                yield Fault(
                    "load",
                    lambda amount: f"a load that is not matched, but reflects {abs(amount):.2g}",
                    {index: partial(np.multiply, shape)},
                    max_amount=0.3,
                    is_signed=True,
                )


def _thickness_faults(redundancy: Redundancy) -> Iterator[Fault]:
    """Yield, for each sheet or offset short, a thickness of exp(amount) times the stated one."""
    for index, standard in enumerate(redundancy.standards):
        if standard.thickening is not None:
            yield Fault(
                f"thickness {index}",
                partial(_describe_thickness, standard),
                {index: standard.gamma_after_thickness_change},
                max_amount=0.8,
                is_signed=True,
            )


def _bubble_faults(redundancy: Redundancy) -> Iterator[Fault]:
    """Yield a bubble and a film of air for each material other than air.

    The amount is the air's share of the field.
    """
    for index, standard in enumerate(redundancy.standards):
        if standard.eps is not None and (standard.eps != 1).any():
            description = f"a bubble or poor contact in {standard.label}"
            for add_air in (_add_bubble, _add_air_film):
                change = partial(add_air, standard)
                # Air may take up to 90 % of the field.
                yield Fault(f"bubble {index}", description, {index: change}, max_amount=0.9)


def _temperature_faults(redundancy: Redundancy) -> Iterator[Fault]:
    """Yield a wrong temperature of all liquids together, and of each alone, in kelvin."""
    stated = [*map(redundancy.calibration.standard_temperature, redundancy.standards)]
    changes = {}
    for index, standard in enumerate(redundancy.standards):
        eps_per_kelvin = change_per_kelvin(standard.name, stated[index], redundancy.frequency)
        if eps_per_kelvin.any():
            changes[index] = partial(_warm_liquid, standard, eps_per_kelvin)
    groups = {}
    if len(changes) > 1 and len({stated[index] for index in changes}) == 1:
        groups["the liquids were"] = changes
    for index, change in changes.items():
        groups[f"{redundancy.standards[index].label} was"] = {index: change}
    for subject, group in groups.items():
        description = partial(_describe_temperature, subject, stated[min(group)])
        # The error is sought within ±20 K.
        yield Fault("temperature", description, group, max_amount=20.0, is_signed=True)


def _drift_faults(redundancy: Redundancy) -> Iterator[Fault]:
    """Yield drifts of the cable, which multiply each later Γ by exp(shape·amount).

    The amount is in radians or nepers. A change of delay or of loss may have come before any of
    the spare standards. A mixture with a fitted shape is tried only before the first.
    """

    def make_drift(shape: np.ndarray, affected: list[int], penalty: float = 0.0) -> Fault:
        """Return a drift of this shape, of the standards with the `affected` indices."""
        description = "the cable moved or warmed after the standards; fix it, and repeat"
        changes = {i: partial(_apply_drift, redundancy.gammas[i], shape) for i in affected}
        return Fault(
            "drift",
            description,
            changes,
            max_amount=1.0,
            is_signed=True,
            drift_shape=shape,
            penalty=penalty,
        )

    ramp = redundancy.frequency / redundancy.frequency.max()
    flat = np.ones(len(ramp))
    # A delay, a constant loss, a constant phase, and a loss that grows with frequency.
    shapes = np.array([-1j * ramp, -flat, -1j * flat, -ramp])
    for shape in (*shapes[:2], _fit_drift_shape(redundancy, shapes)):
        if (shape == shapes).all(axis=1).any():  # a pure shape, and not a mixture
            for first in range(len(redundancy.spare)):
                yield make_drift(shape, redundancy.spare[first:])
        else:
            yield make_drift(shape, redundancy.spare, _FITTED_SHAPE_PENALTY)


def _fit_drift_shape(redundancy: Redundancy, shapes: np.ndarray) -> np.ndarray:
    """Return the real combination of `shapes` that best explains the spare standards' residuals.

    It is found by linear least squares on forward differences, and scaled to a peak of 1.
    """
    gammas = np.repeat(redundancy.gammas[:, None], 1 + len(shapes), axis=1)
    # Trial 0 is unchanged, and each other trial adds a millionth of one shape.
    gammas[redundancy.spare, 1:] *= 1 + 1e-6 * shapes
    residuals = np.nan_to_num(redundancy.residuals(gammas) / redundancy.noise[:, None])
    # Each trial becomes one real vector, of all its real and imaginary parts.
    nominal, *perturbed = (trial.ravel().view(float) for trial in residuals.swapaxes(0, 1))
    mixture = np.linalg.lstsq((nominal - np.array(perturbed)).T, nominal)[0] @ shapes
    return mixture / (abs(mixture).max() or 1)


def _size_fault(redundancy: Redundancy) -> Fault:
    """Return the fault of a probe that is exp(amount) times as large as stated."""
    return Fault(
        "size",
        lambda amount: (
            f"a wrong size: the probe acts {np.exp(amount):.2f} times as large as stated"
        ),
        {index: each.gamma_after_size_change for index, each in enumerate(redundancy.standards)},
        # That is a factor of about 2.2 either way.
        max_amount=0.8,
        is_signed=True,
    )


def _swap_faults(redundancy: Redundancy) -> Iterator[Fault]:
    """Yield an exchange of files for each pair of different standards."""
    for (i, first), (j, second) in itertools.combinations(enumerate(redundancy.standards), 2):
        if first.full_name != second.full_name:
            # A drift of shape zero leaves the other standard's Γ as it is, whatever the amount.
            changes = {
                i: partial(_apply_drift, second.gamma, 0),
                j: partial(_apply_drift, first.gamma, 0),
            }
            yield Fault(
                "swap", f"the files of {first.label} and {second.label} are swapped", changes
            )


def _describe_temperature(subject: str, stated: float, error: float) -> str:
    return f"a wrong temperature: {subject} at about {stated + error:.1f} °C, not {stated:g} °C"


def _describe_thickness(standard: Standard, amount: float) -> str:
    assert standard.offset
    millimetres = 1e3 * standard.offset * np.exp(amount)
    return f"a wrong thickness: {standard.label} acts as one of about {millimetres:.3g} mm"


def _add_series_impedance(
    gamma: np.ndarray, impedance: np.ndarray, amount: np.ndarray
) -> np.ndarray:
    """Return Γ·(1 - z)/(1 + z), a short's reflection behind the impedance z = impedance·amount."""
    return gamma * admittance(impedance * amount)


def _add_bubble(standard: Standard, share: np.ndarray) -> np.ndarray:
    """Return the standard's Γ with air in parallel: ε becomes share + (1 - share)·ε."""
    assert standard.eps is not None
    return standard.gamma_after_eps_change(share * (1 - standard.eps))


def _add_air_film(standard: Standard, share: np.ndarray) -> np.ndarray:
    """Return the standard's Γ with air in series: 1/ε becomes share + (1 - share)/ε."""
    assert standard.eps is not None
    return standard.gamma_after_eps_change(1 / (share + (1 - share) / standard.eps) - standard.eps)


def _warm_liquid(standard: Standard, eps_per_kelvin: np.ndarray, kelvin: np.ndarray) -> np.ndarray:
    """Return the standard's Γ if it is `kelvin` warmer than stated."""
    return standard.gamma_after_eps_change(eps_per_kelvin * kelvin)


def _apply_drift(gamma: np.ndarray, shape: np.ndarray | float, amount: np.ndarray) -> np.ndarray:
    """Return Γ as it is seen after the cable has drifted by this `amount`."""
    return gamma * np.exp(shape * amount)
