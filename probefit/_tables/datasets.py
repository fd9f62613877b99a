"""The public `Dataset`, and the function that reads one from a file or from memory.

A point is one value of the frequency and of each other parameter of a fixture (a probe, line or
waveguide). A campaign is a run of simulations, whose folder holds the dataset that it made.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from campaigns.running.stored_dataset import StoredDataset, read_stored_dataset
from metrology.base.notices import Finding
from metrology.files.encoders import complex_columns
from metrology.files.text import FileLike
from metrology.reading.frames import FrameLike
from probefit._common.calls import public_call
from probefit._common.display import HasColumns


@dataclass(frozen=True, eq=False, repr=False)
class Dataset(HasColumns):
    """The responses of a fixture at a set of points, which `fit` takes. See `load_dataset`.

    Attributes
    ----------
    name : str
        This is the file that the data came from.
    findings : tuple of Finding
        These say what a user should know, for example that rows were left out.

    Examples
    --------
    >>> data = probefit.load_dataset({"f": [1e9, 2e9], "gamma": [0.9 - 0.1j, 0.8 - 0.2j]})
    >>> len(data), list(data.columns())
    (2, ['f_hz', 'gamma_re', 'gamma_im'])
    """

    name: str
    _stored: StoredDataset
    findings: tuple[Finding, ...] = field(default=(), kw_only=True)

    def __len__(self) -> int:
        return len(self._stored.rows)

    def __repr__(self) -> str:
        return f"<Dataset {self.name!r}: {len(self)} rows, {self._stored.rows.domain}>"

    def columns(self) -> dict[str, np.ndarray]:
        """Return real arrays of shape (n,) in SI units, under the headings of dataset.csv."""
        rows = self._stored.rows
        responses = zip(rows.outputs, rows.response.reshape(len(rows), -1).T, strict=True)
        columns = rows.domain.to_columns(rows.points) | complex_columns(dict(responses))
        return {name: np.array(values) for name, values in columns.items()}


def load_dataset(
    path: FileLike | FrameLike,
    *,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
) -> Dataset:
    """Read a dataset from a file or from columns in memory.

    Parameters
    ----------
    path : str, path, open file, DataFrame or dict
        Give a campaign's folder, your own spreadsheet, or a simulator's export.
    columns, sheet
        These have the same meaning as in `fit`.

    Returns
    -------
    Dataset
        It can be inspected, or passed to `fit`.

    Examples
    --------
    >>> len(probefit.load_dataset({"f": [1e9, 2e9], "gamma": [0.9 - 0.1j, 0.8 - 0.2j]}))
    2
    """
    with public_call() as call:
        stored = as_stored_dataset(path, columns, sheet)
    return Dataset(stored.name, stored, findings=call.findings)


def as_stored_dataset(
    source: Any,
    columns: Mapping[str, str] | None,
    sheet: str | int | None,
    headings: Sequence[str] = (),
) -> StoredDataset:
    """Unwrap a public `Dataset`, or read any other source as `read_stored_dataset` does."""
    if isinstance(source, Dataset):
        return source._stored  # noqa: SLF001
    return read_stored_dataset(source, columns, sheet, headings)
