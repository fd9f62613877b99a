"""Combines repeated measurements of one sample into their mean and its uncertainty.

A *row* is one frequency. Its status is "ok", or else a *flag* that says why it cannot be trusted. A
result's *budget* holds the standard uncertainty of each column, by its source.
"""

from dataclasses import replace

import numpy as np

from measuring.findings import OK
from measuring.series.spectrum import (
    Columns,
    Spectrum,
    extra_columns,
    replace_columns,
    setup_records,
    value_columns,
)
from metrology.base.notices import notify

# Repeats that scatter by more than this share of |ε| are probably different samples, since even a
# poor placement of the probe changes ε by less. The figure is a judgement.
_LARGEST_SCATTER = 0.1


def combine_repeats(repeats: list[Spectrum], name: str) -> Spectrum:
    """Return the mean of repeats that share one grid, with the columns n and sd_* added.

    A row is "ok" if it is so in at least half of the repeats, and then only those are averaged.
    Otherwise it gets the first flag among the repeats, and the mean of all its finite values.

    Errors that the repeats share, such as the calibration's, do not average out. So for each
    column, the mean of n repeats has the variance

        u² = (u_one² - u_noise²) + max(s, u_noise)² / n,

    where u_one and u_noise are the rms of the repeats' total and noise uncertainties, and s is
    their sample standard deviation. Any scatter beyond the noise is the budget's source "repeats".
    """
    statuses = np.array([repeat.status for repeat in repeats])
    is_ok = statuses == OK
    is_mostly_ok = 2 * is_ok.sum(axis=0) >= len(repeats)
    first_flag = statuses[(~is_ok).argmax(axis=0), np.arange(statuses.shape[1])]
    values = _stack([value_columns(repeat) for repeat in repeats])
    has_value = np.isfinite(list(values.values())).all(axis=0)
    is_used = np.where(is_mostly_ok, is_ok, has_value)
    n = is_used.sum(axis=0)

    def average(stacked: np.ndarray | list, ddof: int = 0) -> np.ndarray:
        """Return the sum over the repeats that are used at each row, divided by n - `ddof`."""
        return np.where(is_used, stacked, 0).sum(axis=0) / np.where(n > ddof, n - ddof, np.nan)

    means = {column: average(stacked) for column, stacked in values.items()}
    extras = _stack([extra_columns(repeat) for repeat in repeats])
    extras = {column: average(stacked) for column, stacked in extras.items()} | {"n": n}
    for column, stacked in values.items():
        extras[f"sd_{column}"] = np.sqrt(average((stacked - means[column]) ** 2, ddof=1))

    sources = [source for repeat in repeats for source in repeat.budget]
    budget: dict[str, Columns] = {source: {} for source in [*sources, "noise", "repeats"]}
    uncertainty = {}
    zero = np.zeros(len(n))
    count = n.clip(1)
    for column, totals in _stack([repeat.uncertainty or {} for repeat in repeats]).items():
        for source, shares in budget.items():
            squares = [repeat.budget.get(source, {}).get(column, zero) ** 2 for repeat in repeats]
            shares[column] = np.sqrt(average(squares))
        noise = budget["noise"][column]
        scatter = np.fmax(extras[f"sd_{column}"], noise)
        budget["noise"][column] = noise / np.sqrt(count)
        budget["repeats"][column] = np.sqrt((scatter**2 - noise**2) / count)
        shared_variance = np.maximum(average(totals**2) - noise**2, 0)
        uncertainty[column] = np.sqrt(shared_variance + scatter**2 / count)

    records = setup_records(repeats)
    files = {file: digest for record in records for file, digest in record.files.items()}
    mean = replace_columns(
        repeats[0],
        means,
        extras,
        name=name,
        status=np.where(is_mostly_ok, OK, first_flag),
        uncertainty=uncertainty,
        budget=budget,
        _record=replace(records[0], files=files),
    )
    _warn_of_wide_scatter(mean, extras)
    return mean


def _stack(tables: list[Columns]) -> Columns:
    """Gather each column of the repeats into an array of shape (repeats, frequencies)."""
    return {column: np.array([table[column] for table in tables]) for column in tables[0]}


def _warn_of_wide_scatter(mean: Spectrum, extras: Columns) -> None:
    """Raise a notice if the repeats differ too much, at a typical row, to be of one sample."""
    rows = mean.ok & (extras["n"] > 1)
    if mean.eps is None or not rows.any():
        return
    relative_scatter = np.hypot(extras["sd_eps_real"], extras["sd_eps_loss"]) / abs(mean.eps)
    typical = np.median(relative_scatter[rows])
    if typical > _LARGEST_SCATTER:
        notify(
            "repeats-disagree",
            f"the repeats of {mean.name} scatter by {typical:.0%}; are they one sample?",
        )
