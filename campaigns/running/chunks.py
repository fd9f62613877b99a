"""Solve a campaign's points in chunks, and write them to dataset.csv.

Each chunk of consecutive points is saved in the campaign's folder as soon as it is solved, so that
an interrupted run resumes where it stopped. A point at which the solver fails is reported and left
out.

A campaign solves a fixture at many points, each one value of the frequency and of every ranged
quantity. The `design` is the dataset of those points, with its responses still to be filled in.
"""

import hashlib
from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from campaigns.cases.simulation import FullModel
from campaigns.running.folder import CampaignFolder
from campaigns.workers.pool import Workers
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.base.points import Points, count_points, select_points
from metrology.base.progress import report_progress
from metrology.files.encoders import complex_columns, csv_lines
from metrology.files.output import write_atomically
from surrogates.dataset import Dataset
from surrogates.model import Forward

# The points in a chunk, for a fast reduced model and for full FEM solves. Chunks are stored under
# their first row's number, so changing either size makes existing folders unusable.
_REDUCED_CHUNK = 4096
_FULL_CHUNK = 8


def compute_dataset(
    design: Dataset, model: Forward, folder: CampaignFolder, workers: Workers
) -> Dataset:
    """Solve the points of `design`, write dataset.csv, and return the rows that succeeded."""
    failures = _solve_in_chunks(design, model, folder, workers)
    _report_failures(design, failures, folder)
    return _write_dataset(_drop_failed_rows(design, failures), folder)


def extend_dataset(
    dataset: Dataset, points: Points, model: Forward, folder: CampaignFolder, workers: Workers
) -> Dataset:
    """Solve further `points`, append them to the dataset, and write dataset.csv again."""
    shape = count_points(points), *dataset.response.shape[1:]
    added = replace(dataset, points=points, response=np.empty(shape, complex))
    # The hash gives each set of added points its own chunk files.
    prefix = f"added-{hashlib.sha256(_points_as_bytes(points)).hexdigest()[:12]}-"
    failures = _solve_in_chunks(added, model, folder, workers, prefix)
    if failures:
        cause = next(iter(failures.values()))
        notify("points-failed", f"{len(failures)} added points failed and are left out ({cause})")
    return write_extended_dataset(dataset + _drop_failed_rows(added, failures), folder)


def write_extended_dataset(dataset: Dataset, folder: CampaignFolder) -> Dataset:
    """Write dataset.csv with rows beyond those of the design, unless it has them already."""
    folder.record(points=len(dataset))
    return _write_dataset(dataset, folder)


def _drop_failed_rows(design: Dataset, failures: Mapping[int, str]) -> Dataset:
    """Return the dataset without the rows whose numbers are the keys of `failures`."""
    return (
        design.select_rows(np.delete(np.arange(len(design)), list(failures)))
        if failures
        else design
    )


def _write_dataset(dataset: Dataset, folder: CampaignFolder) -> Dataset:
    folder.write_dataset(csv_lines(_csv_columns(dataset)), dataset.response)
    return dataset


def _points_as_bytes(points: Points) -> bytes:
    """Return the points as bytes for hashing. Single precision hides differences in rounding."""
    return np.array(list(points.values()), "<c8").tobytes()


def _solve_in_chunks(
    design: Dataset, model: Forward, folder: CampaignFolder, workers: Workers, prefix: str = ""
) -> dict[int, str]:
    """Fill in `design.response` from saved chunks, solving and saving those that are missing.

    `prefix` starts the chunks' file names. Return the cause of each failure, by its row.
    """
    response = design.response
    remeshes = isinstance(model, FullModel)
    size = _FULL_CHUNK if remeshes else _REDUCED_CHUNK

    def chunk_points(start: int) -> Points:
        return select_points(design.points, slice(start, start + size))

    tasks = {}
    done = 0
    for start in range(0, len(design), size):
        chunk = response[start : start + size]
        # A chunk is tied to its points, since another version of SciPy may draw other ones.
        saved = folder.load(f"{prefix}{start:08d}", _points_as_bytes(chunk_points(start)))
        if saved is None:
            tasks[start] = partial(_solve_chunk, model, chunk_points(start), response.shape[1:])
        else:
            chunk[:] = np.frombuffer(saved, "<c16").reshape(chunk.shape)
            done += len(chunk)
    report_progress("solving", done, len(design))
    failures: dict[int, str] = {}
    with closing(workers.run_tasks(tasks, processes=remeshes)) as finished:
        for start, (values, failed) in finished:
            response[start : start + size] = values
            failures |= {start + row: cause for row, cause in failed.items()}
            if not failed:  # A chunk with failures is not saved, so the next run tries it again.
                content = values.astype("<c16").tobytes()
                folder.save(f"{prefix}{start:08d}", content, _points_as_bytes(chunk_points(start)))
            done += len(values)
            report_progress("solving", done, len(design))
    return failures


def _solve_chunk(
    model: Forward, points: Points, shape: tuple[int, ...]
) -> tuple[np.ndarray, dict[int, str]]:
    """Return the responses at `points`, with NaN where the solver failed, and the causes by row.

    If the chunk fails as a whole, its points are solved one by one. `shape` is that of one
    response.
    """
    try:
        values = model(points)
        if np.isfinite(values).all():
            return values, {}
        cause = "the result is not finite"
    except (ArithmeticError, MemoryError, RuntimeError, ValueError) as error:
        cause = str(error) or type(error).__name__
    if count_points(points) == 1:
        return np.full((1, *shape), np.nan + 0j), {0: cause}
    results = [
        _solve_chunk(model, select_points(points, [row]), shape)
        for row in range(count_points(points))
    ]
    failures = {row: failed[0] for row, (_, failed) in enumerate(results) if failed}
    return np.concatenate([response for response, _ in results]), failures


def _report_failures(design: Dataset, failures: Mapping[int, str], folder: CampaignFolder) -> None:
    """List the failed points in failures.csv and raise a notice, or an error if all failed."""
    path = folder.path / "failures.csv"
    folder.record(points=len(design) - len(failures), failed_points=len(failures))
    if not failures:
        path.unlink(missing_ok=True)
        return
    rows = np.array(sorted(failures))
    causes = np.array([failures[row] for row in rows])
    write_atomically(
        path,
        csv_lines(design.domain.to_columns(select_points(design.points, rows)) | {"cause": causes}),
    )
    if len(failures) == len(design):
        raise InputError(f"every point failed: {causes[0]}")
    notify(
        "points-failed",
        f"{len(failures)} of {len(design)} points failed and are left out ({causes[0]}); "
        f"see {path}",
    )


def _csv_columns(dataset: Dataset) -> dict[str, np.ndarray]:
    """Return the columns of dataset.csv by heading: the axes, and then the responses."""
    values = dict(zip(dataset.outputs, dataset.response.reshape(len(dataset), -1).T, strict=True))
    return dataset.domain.to_columns(dataset.points) | complex_columns(values)
