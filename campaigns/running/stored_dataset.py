"""Reads a dataset, and any record that was left by the campaign which wrote the dataset.

A dataset holds a fixture's responses at many points, each one value of the frequency and of the
other axes. A campaign is the run that simulates one, and its manifest is the dataset.json beside
it.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from campaigns.running.folder import read_manifest
from campaigns.running.user_data import read_dataset
from metrology.files.ledger import record_digests
from metrology.files.text import InputFile
from metrology.reading.frames import frame_as_file
from surrogates.dataset import Dataset
from surrogates.domain import Domain


class StoredDataset(NamedTuple):
    """A dataset as it was read.

    Attributes:
        name: The file that it came from.
        rows: The points and their responses.
        case: What was simulated, as the content of a campaign file, or None if it is not known.
        origin: How the data were obtained, such as "simulated", for a table's provenance.
    """

    name: str
    rows: Dataset
    case: dict[str, Any] | None = None
    origin: str = "supplied"


def read_stored_dataset(
    source: Any,
    columns: Mapping[str, str] | None,
    sheet: str | int | None,
    headings: Sequence[str] = (),
) -> StoredDataset:
    """Read a dataset from a campaign's folder, from a file, or from columns in memory.

    `columns` renames the file's headings. `headings` are the columns that the caller expects,
    which helps to name the axes of data in memory.
    """
    if isinstance(source, str | os.PathLike) and Path(source).is_dir():
        source = Path(source) / "dataset.csv"
    file = InputFile(frame_as_file(source, headings))
    with record_digests() as digests:
        rows = read_dataset(file, columns, sheet)
    path = Path(file.name)
    manifest = read_manifest(path, digests[file.name])
    if not manifest:
        return StoredDataset(str(path), rows)
    # The manifest has the campaign's exact ranges, and the constant axes that the rows leave out.
    domain = Domain.from_json(manifest["domain"])
    constants = domain.from_unit(np.zeros((len(rows), domain.dimensions)))
    points = {name: rows.points.get(name, constants[name]) for name in domain.names}
    rows = replace(rows, domain=domain, points=points)
    return StoredDataset(str(path), rows, manifest["case"], manifest["provenance"]["data"])
