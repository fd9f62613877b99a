"""Datasets, from files and from memory."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from campaigns.running.folder import manifest_of
from campaigns.running.user_data import read_dataset
from metrology.base.notices import Finding
from metrology.files.output import complex_columns
from metrology.files.text import FileLike, InputFile, record_digests
from metrology.reading.frames import FrameLike, as_file
from probefit._common.calls import public_call
from surrogates import dataset
from surrogates.domain import Domain


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """Responses at points, which `fit` takes. Get it from `load_dataset`.

    Attributes
    ----------
    name : str
    findings : tuple of Finding
        Such as that rows were left out.

    Examples
    --------
    >>> data = probefit.load_dataset({"f": [1e9, 2e9], "gamma": [0.9 - 0.1j, 0.8 - 0.2j]})
    >>> len(data), list(data.columns())
    (2, ['f_hz', 'gamma_re', 'gamma_im'])
    """

    name: str
    _rows: dataset.Dataset
    _manifest: dict[str, Any] | None  # of the campaign that wrote it, if one did
    findings: tuple[Finding, ...] = field(default=(), kw_only=True)

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        return f"<Dataset {self.name!r}: {len(self)} rows, {self._rows.domain}>"

    def columns(self) -> dict[str, np.ndarray]:
        """Real arrays of shape (n,) in SI units, under the headings of dataset.csv."""
        rows = self._rows
        responses = zip(rows.outputs, rows.response.reshape(len(rows), -1).T, strict=True)
        both = rows.domain.to_columns(rows.points) | complex_columns(dict(responses))
        return {name: np.array(values) for name, values in both.items()}


def load_dataset(
    path: FileLike | FrameLike,
    *,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
) -> Dataset:
    """Read a dataset.

    Parameters
    ----------
    path : str, path, open file, DataFrame or dict
        A campaign's folder, your own table, or a simulator's export.
    columns, sheet
        As in `fit`.

    Returns
    -------
    Dataset

    Examples
    --------
    >>> len(probefit.load_dataset({"f": [1e9, 2e9], "gamma": [0.9 - 0.1j, 0.8 - 0.2j]}))
    2
    """
    with public_call() as call:
        name, rows, manifest = parts_of_dataset(path, columns, sheet)
    return Dataset(str(name), rows, manifest, findings=call.findings)


def parts_of_dataset(
    source: Any,
    columns: Mapping[str, str] | None,
    sheet: str | int | None,
    headings: list[str] | None = None,
) -> tuple[Path, dataset.Dataset, dict[str, Any] | None]:
    """Its name, its rows, and the manifest of the campaign that wrote it, if one did."""
    if isinstance(source, Dataset):
        return Path(source.name), source._rows, source._manifest  # noqa: SLF001
    if isinstance(source, str | os.PathLike) and Path(source).is_dir():
        source = Path(source) / "dataset.csv"
    file = InputFile(as_file(source, headings or ()))
    with record_digests() as digests:
        data = read_dataset(file, columns, sheet)
    manifest = manifest_of(path := Path(file.name), digests[file.name])
    if manifest:
        domain = Domain.from_json(manifest["domain"])
        constant = domain.from_unit(np.zeros((len(data), domain.dimensions)))
        points = {name: data.points.get(name, constant[name]) for name in domain.names}
        data = replace(data, domain=domain, points=points)
    return path, data, manifest
