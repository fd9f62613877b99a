"""Keep a campaign's finished tables and its audits' solves, so that resuming repeats neither.

A campaign solves a fixture at many points, and fits tables to the results. An audit measures a
table's error against further solves, which the `Reference` supplies. Both are saved as chunks of
the campaign's folder, which are tied to that campaign by their checksums.
"""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from campaigns.cases import schema
from campaigns.running.folder import CampaignFolder
from campaigns.running.provenance import version
from campaigns.running.table_file import read_table
from metrology.base.notices import Notice, notify
from metrology.base.points import Points, select_points
from surrogates.arrays import complex_from_json, complex_to_json
from surrogates.dataset import Dataset
from surrogates.table import FittedTable

# Quicker solves are not worth a file each.
_LEAST_SECONDS_TO_SAVE = 0.1


@dataclass(frozen=True)
class SolveStore:
    """The full solves of a campaign's audits, found again by their points and their order."""

    folder: CampaignFolder

    def load(self, order: int, points: Points) -> np.ndarray | None:
        saved = self.folder.load(self._name(order, points))
        return None if saved is None else complex_from_json(json.loads(saved))

    def save(self, order: int, points: Points, response: np.ndarray, seconds: float) -> None:
        """Save solves that took this long, unless they are quicker to repeat."""
        if seconds >= _LEAST_SECONDS_TO_SAVE and np.isfinite(response).all():
            self.folder.save(
                self._name(order, points), json.dumps(complex_to_json(response)).encode()
            )

    @staticmethod
    def _name(order: int, points: Points) -> str:
        digest = hashlib.sha256(np.array(list(points.values()), "<c16").tobytes())
        return f"audit-{order}-{digest.hexdigest()[:20]}"


@dataclass(frozen=True)
class FinishedTable:
    """A table that is fitted and audited, with all that the rest of the campaign takes from it.

    Attributes:
        record: Its entry in audit.json.
        notices: The warnings and notes that making it raised.
        dataset: The campaign's dataset, with any rows that were added for this table.
        seed: The seed of the reference, which changes when rows are added.
    """

    table: FittedTable
    record: dict[str, Any]
    notices: list[Notice]
    dataset: Dataset
    seed: int


def load_or_make_table(
    name: str,
    options: schema.Surrogate,
    dataset: Dataset,
    folder: CampaignFolder,
    make: Callable[[], FinishedTable],
) -> FinishedTable:
    """Return the table that an earlier run finished, or else the one that `make` fits and writes.

    A table is kept only if its options, its data, its file and probefit's version are unchanged.
    """
    settings = json.dumps([name, options.model_dump(), version("probefit")], default=str)
    chunk = (
        f"table-{hashlib.sha256(settings.encode() + dataset.response.tobytes()).hexdigest()[:20]}"
    )
    path = folder.path / f"{name}.json"
    saved = json.loads(folder.load(chunk) or "null")
    if (
        saved
        and path.is_file()
        and saved["sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()
    ):
        if saved["added"]:
            columns = {key: np.array(values) for key, values in saved["added"]["points"].items()}
            response = complex_from_json(saved["added"]["response"])
            dataset += replace(
                dataset, points=dataset.domain.from_columns(columns), response=response
            )
        notices = [Notice(*each) for each in saved["notices"]]
        for notice in notices:
            notify(*notice)
        return FinishedTable(read_table(path), saved["record"], notices, dataset, saved["seed"])
    finished = make()
    added = None
    if len(finished.dataset) > len(dataset):
        rows = slice(len(dataset), None)
        columns = dataset.domain.to_columns(select_points(finished.dataset.points, rows))
        added = {
            "points": {key: values.tolist() for key, values in columns.items()},
            "response": complex_to_json(finished.dataset.response[rows]),
        }
    content = {
        "sha256": hashlib.sha256(path.read_bytes()).hexdigest(),
        "record": finished.record,
        "notices": [(notice.code, notice.text) for notice in finished.notices],
        "added": added,
        "seed": finished.seed,
    }
    folder.save(chunk, json.dumps(content).encode())
    return finished
