"""Joining of the adjacent bands in which one sample was swept.

A *piece* is the sweep of one band, and a *seam* is where two pieces meet. Neighbours may share
their end frequency, overlap a little or leave a small gap. The S-parameters of one sample are
continuous, so a *step* at a seam shows that the sample or the calibration has changed.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from metrology.base.errors import InputError
from metrology.files.messages import notify_about_input
from metrology.reading.repeats import MAX_REPEAT_DIFFERENCE, average_sweeps
from metrology.reading.sweep import Sweep, require_same_resistance

# Both are shares of the narrower piece's span, and are judgements. Sweeps that overlap by more are
# repeats of one band. Across a wider gap, nothing shows that two pieces are of one sample.
_MAX_OVERLAP = 0.5
_MAX_GAP = 0.25
# A step in S is reported from this size, which is about what two ordinary calibrations differ by.
_NOTABLE_STEP = 0.005
_ROWS_NEAR_SEAM = 12  # of each piece, which show how well a parabola predicts the next row
_SAME_FREQUENCY = 1e-7  # relative; it allows for the last digits of a file's frequencies


def join_bands(sweeps: Sequence[Sweep], must_be_continuous: bool = False) -> list[Sweep]:
    """Return sweeps of adjacent bands joined into whole sweeps, and any others as they are.

    If each band was swept equally often, the first pieces of all bands make one sweep, the second
    the next, and so on. Otherwise each band's pieces are averaged. If the sweeps are not known to
    be of one sample, they `must_be_continuous`, and a large step then keeps them apart.
    """
    bands = _sort_into_bands(sweeps)
    if len(bands) < 2 or not all(_are_adjacent(low[0], high[0]) for low, high in pairwise(bands)):
        return list(sweeps)
    if len(set(map(len, bands))) > 1:
        if must_be_continuous and not _are_all_continuous(bands):
            return list(sweeps)
        bands = [[average_sweeps(band)] for band in bands]
    chains = list(zip(*bands, strict=True))
    seams = [seam for chain in chains for seam in pairwise(chain)]
    steps = [_measure_step(*seam) for seam in seams]
    is_kept_apart = must_be_continuous and max(steps) > MAX_REPEAT_DIFFERENCE
    for (low, high), step in zip(seams, steps, strict=True):
        if step > (MAX_REPEAT_DIFFERENCE if is_kept_apart else _NOTABLE_STEP):
            outcome = (
                "so they are taken for different samples; to join them, add `average=True`"
                if is_kept_apart
                else "yet they are joined; check that the sample and the calibration were the same"
            )
            notify_about_input(
                f"there is a step of {step:.2g} in S where {low.name} meets {high.name}, at "
                f"{high.frequency.min() / 1e9:.6g} GHz, {outcome}"
            )
    return list(sweeps) if is_kept_apart else list(map(_join_pieces, chains))


def _are_all_continuous(bands: list[list[Sweep]]) -> bool:
    """Tell whether every piece continues every piece of the band below without a large step."""
    return all(
        _measure_step(low, high) <= MAX_REPEAT_DIFFERENCE
        for lower, upper in pairwise(bands)
        for low in lower
        for high in upper
    )


def _sort_into_bands(sweeps: Sequence[Sweep]) -> list[list[Sweep]]:
    """Return the sweeps of each band in their given order, with the lowest band first."""
    bands: list[list[Sweep]] = []
    for sweep in sweeps:
        band = next((each for each in bands if _overlap(each[0], sweep) > _MAX_OVERLAP), None)
        if band is None:
            bands.append([sweep])
        else:
            band.append(sweep)
    return sorted(bands, key=lambda band: band[0].frequency.min())


def _overlap(first: Sweep, second: Sweep) -> float:
    """Return the share of the narrower span that both sweeps cover, which a gap makes negative."""
    one = first.frequency
    other = second.frequency
    narrower = min(np.ptp(one), np.ptp(other))
    shared = min(one.max(), other.max()) - max(one.min(), other.min())
    return float(shared / narrower) if narrower else 1.0


def _are_adjacent(low: Sweep, high: Sweep) -> bool:
    """Tell whether two bands have the same ports, and no more than a small gap between them."""
    gap = high.frequency.min() - low.frequency.max()
    widest_step = max(np.diff(np.unique(each.frequency)).max() for each in (low, high))
    is_near = gap < 1.5 * widest_step or _overlap(low, high) > -_MAX_GAP
    return bool(is_near and low.s.shape[1:] == high.s.shape[1:])


def _measure_step(low: Sweep, high: Sweep) -> float:
    """Return the largest step of any S-parameter at a seam, or zero if noise could explain it.

    The first row of the upper piece is compared with the lower piece at the same frequency. If that
    has no such row, a parabola through its three nearest rows stands in. How well such parabolas
    predict the piece's own rows shows the noise and the curvature together.
    """
    f, rows = np.unique(low.frequency, return_index=True)
    s = low.s[rows].reshape(len(f), -1)
    seam = high.frequency.min()
    first_row = np.atleast_1d(high.s[high.frequency.argmin()])
    near = np.sort(np.argsort(abs(f - seam))[:_ROWS_NEAR_SEAM])
    misses = [abs(_predict(f[i - 3 : i], s[i - 3 : i], f[i]) - s[i]) for i in near[3:]]
    scatter = np.sqrt(np.mean(np.square(misses), axis=0)) if misses else np.inf
    nearest = abs(f - seam).argmin()
    distance = abs(f[nearest] - seam)
    if distance <= _SAME_FREQUENCY * seam:
        step = abs(s[nearest] - first_row)
        # A parabola's miss is 3.2 times the noise of a difference, so this is 4 times that noise.
        # On a coarse grid it is mostly curvature, which must not hide a large step.
        explained = np.minimum(1.25 * scatter, MAX_REPEAT_DIFFERENCE)
    else:
        three = np.argsort(abs(f - seam))[:3]
        step = abs(_predict(f[three], s[three], seam) - first_row)
        reach = max(distance / np.diff(f[near]).mean(), 1)
        explained = 3 * scatter * reach * (reach + 1) * (reach + 2) / 6
    is_measured = s.any(axis=0) & (first_row != 0)
    return float(np.where(is_measured & (step > explained), step, 0).max())


def _predict(frequency: np.ndarray, s: np.ndarray, wanted: float) -> np.ndarray:
    """Return the polynomial through a few rows of `s`, at the `wanted` frequency."""
    powers = np.vander((frequency - wanted) / np.ptp(frequency), increasing=True)
    return np.linalg.inv(powers)[0] @ s


def _join_pieces(pieces: Sequence[Sweep]) -> Sweep:
    """Return one sweep in order of frequency. Where two pieces overlap, the lower one is used."""
    frequencies = []
    values = []
    noises = []
    reached = 0.0
    for piece in pieces:
        require_same_resistance(pieces[0], piece)
        if _list_measured(piece) != _list_measured(pieces[0]):
            raise InputError(
                f"{piece.name} and {pieces[0].name} are adjacent bands, but hold different "
                "S-parameters; export the same ones for each band"
            )
        rows = np.argsort(piece.frequency, kind="stable")
        rows = rows[piece.frequency[rows] > reached * (1 + _SAME_FREQUENCY)]
        reached = piece.frequency.max()
        frequencies.append(piece.frequency[rows])
        values.append(piece.s[rows])
        if piece.noise is not None:
            noises.append(piece.noise[rows])
    return replace(
        pieces[0],
        frequency=np.concatenate(frequencies),
        s=np.concatenate(values),
        noise=np.concatenate(noises) if len(noises) == len(pieces) else None,
        name=" + ".join(piece.name for piece in pieces),
        files={name: digest for piece in pieces for name, digest in piece.files.items()},
        findings=tuple(finding for piece in pieces for finding in piece.findings),
    )


def _list_measured(sweep: Sweep) -> list[bool]:
    """Return whether each S-parameter of a sweep was measured."""
    return np.atleast_1d(np.nan_to_num(sweep.s).any(axis=0)).tolist()
