"""What goes wrong on a bench, each as a change of the standards' true Γ by one amount."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from measuring.calibrating.record import Standard
from measuring.checking.witnesses import Witnesses
from metrology.materials.reference_errors import change_per_kelvin
from metrology.methods.error_terms import admittance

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
    handicap: float = 0.0  # in χ², for one that was shaped to the data

    def gammas(self, nominal: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        """With shape (everything, amounts, n)."""
        result = np.repeat(nominal[:, None], len(amounts), axis=1)
        for index, change in self.changes.items():
            result[index] = change(amounts[:, None])
        return result


def faults_of(witnesses: Witnesses) -> list[Fault]:
    return [
        *_of_shorts(witnesses),
        *_of_bubbles(witnesses),
        *_of_temperature(witnesses),
        *_of_drift(witnesses),
        _of_size(witnesses),
        *_swaps(witnesses.everything),
    ]


def _of_shorts(witnesses: Witnesses) -> Iterator[Fault]:
    f = witnesses.frequency
    impedances = {
        "air under it": 1e9 / (1j * f),
        "a resistive contact": np.ones(len(f)),
        "an inductive contact": 1j * f / f.max(),
    }
    for index, short in enumerate(witnesses.everything):
        for cause, z in impedances.items() if short.eps is None else ():
            yield Fault(
                "short",
                partial(
                    _fixed_words, f"a poor short, with {cause}; press it on and measure it again"
                ),
                {index: partial(_in_series, short.gamma, z)},
                largest=30.0,
            )


def _of_bubbles(witnesses: Witnesses) -> Iterator[Fault]:
    """A bubble takes a share of the field, and a film of air lies in series with all of it."""
    for index, own in enumerate(witnesses.everything):
        if own.eps is not None and (own.eps != 1).any():
            words = partial(_fixed_words, f"a bubble or poor contact in {own.name}")
            for change in (_with_bubble, _with_film):
                yield Fault(f"bubble {index}", words, {index: partial(change, own)}, largest=0.9)


def _of_temperature(witnesses: Witnesses) -> Iterator[Fault]:
    stated, changes = witnesses.calibration.temperature, {}
    for index, own in enumerate(witnesses.everything):
        if (slope := change_per_kelvin(own.name, stated, witnesses.frequency)).any():
            changes[index] = partial(_warmer, own, slope)
    groups = {"the liquids were": changes} if len(changes) > 1 else {}
    groups |= {f"{witnesses.everything[i].name} was": {i: changes[i]} for i in changes}
    for subject, own_changes in groups.items():
        words = partial(_temperature_words, subject, stated)
        yield Fault("temperature", words, dict(own_changes), largest=20.0, signed=True)


def _of_drift(witnesses: Witnesses) -> Iterator[Fault]:
    """Between the standards and what was measured after them."""
    f = witnesses.frequency / witnesses.frequency.max()
    words = partial(
        _fixed_words, "the cable moved or warmed after the standards; fix it, and repeat"
    )
    simple = np.array([-1j * f, -np.ones(len(f)), -1j * np.ones(len(f)), -f])
    for shape in (*simple[:2], _best_mixture(witnesses, simple)):
        changes: dict[int, Change] = {
            i: partial(_turned, witnesses.gammas[i], shape) for i in witnesses.spare
        }
        is_mixture = not (shape == simple).all(axis=1).any()
        yield Fault("drift", words, changes, 1.0, True, partial(_turn, shape), 10.0 * is_mixture)


def _best_mixture(witnesses: Witnesses, shapes: np.ndarray) -> np.ndarray:
    """The sum of these turns that comes nearest to the witnesses, with a largest value of 1."""
    gammas = np.repeat(witnesses.gammas[:, None], 1 + len(shapes), axis=1)
    gammas[witnesses.spare, 1:] *= 1 + 1e-6 * shapes
    residuals = np.nan_to_num(witnesses.residuals(gammas) / witnesses.noise[:, None])
    nominal, *moved = (residuals[:, k].ravel().view(float) for k in range(gammas.shape[1]))
    mixture = np.linalg.lstsq((nominal - np.array(moved)).T, nominal)[0] @ shapes
    return mixture / (abs(mixture).max() or 1)


def _of_size(witnesses: Witnesses) -> Fault:
    return Fault(
        "size",
        lambda by: f"a wrong size: the probe acts {np.exp(by):.2f} times as large as stated",
        {i: own.with_size_changed for i, own in enumerate(witnesses.everything)},
        largest=0.8,
        signed=True,
    )


def _swaps(everything: tuple[Standard, ...]) -> Iterator[Fault]:
    for (i, one), (j, other) in itertools.combinations(enumerate(everything), 2):
        if one.name != other.name:
            words = partial(_fixed_words, f"the files of {one.name} and {other.name} are swapped")
            changes = {i: partial(_turned, other.gamma, 0), j: partial(_turned, one.gamma, 0)}
            yield Fault("swap", words, dict(changes))


def _fixed_words(text: str, amount: float) -> str:
    return text


def _temperature_words(subject: str, stated: float, by: float) -> str:
    return f"a wrong temperature: {subject} at about {stated + by:.1f} °C, not {stated:g} °C"


def _in_series(gamma: np.ndarray, z: np.ndarray, amount: np.ndarray) -> np.ndarray:
    return gamma * admittance(z * amount)


def _with_bubble(own: Standard, share: np.ndarray) -> np.ndarray:
    assert own.eps is not None
    return own.with_eps_changed(share * (1 - own.eps))


def _with_film(own: Standard, share: np.ndarray) -> np.ndarray:
    assert own.eps is not None
    return own.with_eps_changed(1 / (share + (1 - share) / own.eps) - own.eps)


def _warmer(own: Standard, per_kelvin: np.ndarray, by: np.ndarray) -> np.ndarray:
    return own.with_eps_changed(per_kelvin * by)


def _turn(shape: np.ndarray | float, amount: np.ndarray | float) -> np.ndarray:
    return np.exp(shape * amount)


def _turned(gamma: np.ndarray, shape: np.ndarray | float, amount: np.ndarray) -> np.ndarray:
    return gamma * _turn(shape, amount)
