"""What goes wrong on a bench, each as a change of the standards' true Γ by one amount."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from measuring.calibrating.record import Standard
from measuring.calibrating.redundancy import Redundancy
from metrology.materials.reference_errors import change_per_kelvin
from metrology.methods.error_terms import admittance

_PENALTY = 10.0  # in χ²: three more free numbers remove up to 11 by chance, at 99 %

Change = Callable[[np.ndarray], np.ndarray]
"""An amount, with shape (k, 1) -> a Γ, with shape (k, n)."""


@dataclass(frozen=True)
class Fault:
    kind: str
    words: Callable[[float], str]
    changes: dict[int, Change]  # by the index of what it changes
    largest: float = 0.0  # of its amount; a swap has none
    signed: bool = False
    turn: Callable[[float], np.ndarray] | None = None  # the factor on the sample's Γ too
    penalty: float = 0.0  # in χ², for one that was shaped to the data, and so has more freedom

    def gammas(self, nominal: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        """With shape (standards, amounts, n)."""
        result = np.repeat(nominal[:, None], len(amounts), axis=1)
        for index, change in self.changes.items():
            result[index] = change(amounts[:, None])
        return result


def faults_of(redundancy: Redundancy) -> list[Fault]:
    return [
        *_of_shorts(redundancy),
        *_of_bubbles(redundancy),
        *_of_temperature(redundancy),
        *_of_drift(redundancy),
        _of_size(redundancy),
        *_swaps(redundancy.standards),
    ]


def _of_shorts(redundancy: Redundancy) -> Iterator[Fault]:
    f = redundancy.frequency
    impedances = {
        "air under it": 1e9 / (1j * f),
        "a resistive contact": np.ones(len(f)),
        "an inductive contact": 1j * f / f.max(),
    }
    for index, short in enumerate(redundancy.standards):
        for cause, z in impedances.items() if short.eps is None else ():
            yield Fault(
                "short",
                partial(
                    _fixed_words, f"a poor short, with {cause}; press it on and measure it again"
                ),
                {index: partial(_in_series, short.gamma, z)},
                largest=30.0,
            )


def _of_bubbles(redundancy: Redundancy) -> Iterator[Fault]:
    """A bubble takes a share of the field, and a film of air lies in series with all of it."""
    for index, standard in enumerate(redundancy.standards):
        if standard.eps is not None and (standard.eps != 1).any():
            words = partial(_fixed_words, f"a bubble or poor contact in {standard.label}")
            for change in (_with_bubble, _with_film):
                yield Fault(
                    f"bubble {index}", words, {index: partial(change, standard)}, largest=0.9
                )


def _of_temperature(redundancy: Redundancy) -> Iterator[Fault]:
    changes = {}
    stated = [*map(redundancy.calibration.temperature_of, redundancy.standards)]
    for index, standard in enumerate(redundancy.standards):
        slope = change_per_kelvin(standard.name, stated[index], redundancy.frequency)
        if slope.any():
            changes[index] = partial(_warmer, standard, slope)
    are_alike = len(changes) > 1 and len({stated[index] for index in changes}) == 1
    groups = {"the liquids were": changes} if are_alike else {}
    groups |= {f"{redundancy.standards[i].label} was": {i: changes[i]} for i in changes}
    for subject, warmed in groups.items():
        words = partial(_temperature_words, subject, stated[min(warmed)])
        yield Fault("temperature", words, dict(warmed), largest=20.0, signed=True)


def _of_drift(redundancy: Redundancy) -> Iterator[Fault]:
    """Between the standards and what was measured after them."""
    f = redundancy.frequency / redundancy.frequency.max()
    words = partial(
        _fixed_words, "the cable moved or warmed after the standards; fix it, and repeat"
    )
    simple = np.array([-1j * f, -np.ones(len(f)), -1j * np.ones(len(f)), -f])
    for shape in (*simple[:2], _best_mixture(redundancy, simple)):
        changes: dict[int, Change] = {
            i: partial(_turned, redundancy.gammas[i], shape) for i in redundancy.spare
        }
        is_mixture = not (shape == simple).all(axis=1).any()
        yield Fault(
            "drift", words, changes, 1.0, True, partial(_turn, shape), _PENALTY * is_mixture
        )
        for first in redundancy.spare[1:] if not is_mixture else ():  # between two checks
            later = {index: change for index, change in changes.items() if index >= first}
            yield Fault("drift", words, later, 1.0, True, partial(_turn, shape))


def _best_mixture(redundancy: Redundancy, shapes: np.ndarray) -> np.ndarray:
    """The sum of these turns that best explains the spare standards, scaled to a peak of 1."""
    gammas = np.repeat(redundancy.gammas[:, None], 1 + len(shapes), axis=1)
    gammas[redundancy.spare, 1:] *= 1 + 1e-6 * shapes
    residuals = np.nan_to_num(redundancy.residuals(gammas) / redundancy.noise[:, None])
    nominal, *moved = (residuals[:, k].ravel().view(float) for k in range(gammas.shape[1]))
    mixture = np.linalg.lstsq((nominal - np.array(moved)).T, nominal)[0] @ shapes
    return mixture / (abs(mixture).max() or 1)


def _of_size(redundancy: Redundancy) -> Fault:
    return Fault(
        "size",
        lambda by: f"a wrong size: the probe acts {np.exp(by):.2f} times as large as stated",
        {i: standard.with_size_changed for i, standard in enumerate(redundancy.standards)},
        largest=0.8,
        signed=True,
    )


def _swaps(standards: tuple[Standard, ...]) -> Iterator[Fault]:
    for (i, one), (j, other) in itertools.combinations(enumerate(standards), 2):
        if one.name != other.name:
            words = partial(_fixed_words, f"the files of {one.label} and {other.label} are swapped")
            changes = {i: partial(_turned, other.gamma, 0), j: partial(_turned, one.gamma, 0)}
            yield Fault("swap", words, dict(changes))


def _fixed_words(text: str, amount: float) -> str:
    return text


def _temperature_words(subject: str, stated: float, by: float) -> str:
    return f"a wrong temperature: {subject} at about {stated + by:.1f} °C, not {stated:g} °C"


def _in_series(gamma: np.ndarray, z: np.ndarray, amount: np.ndarray) -> np.ndarray:
    return gamma * admittance(z * amount)


def _with_bubble(standard: Standard, share: np.ndarray) -> np.ndarray:
    assert standard.eps is not None
    return standard.with_eps_changed(share * (1 - standard.eps))


def _with_film(standard: Standard, share: np.ndarray) -> np.ndarray:
    assert standard.eps is not None
    return standard.with_eps_changed(1 / (share + (1 - share) / standard.eps) - standard.eps)


def _warmer(standard: Standard, per_kelvin: np.ndarray, by: np.ndarray) -> np.ndarray:
    return standard.with_eps_changed(per_kelvin * by)


def _turn(shape: np.ndarray | float, amount: np.ndarray | float) -> np.ndarray:
    return np.exp(shape * amount)


def _turned(gamma: np.ndarray, shape: np.ndarray | float, amount: np.ndarray) -> np.ndarray:
    return gamma * _turn(shape, amount)
