"""A dataset, computed in chunks that survive a crash."""

import hashlib
from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from campaigns.cases.simulation import FullModel
from campaigns.running.folder import CampaignFolder
from campaigns.running.workers import Workers
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.base.points import Points, count_points, select_points
from metrology.base.progress import report_progress
from metrology.files.output import complex_columns, csv_lines, write_atomically
from surrogates.dataset import Dataset
from surrogates.model import Forward

_REDUCED_CHUNK = 4096  # points; stored folders rely on both sizes
_FULL_CHUNK = 8


def compute_dataset(
    design: Dataset, model: Forward, folder: CampaignFolder, workers: Workers
) -> Dataset:
    """Fill in `design`'s responses and write `dataset.csv`. Failed points are left out of both."""
    failures = _fill(design, model, folder, workers)
    _report_failures(design, failures, folder)
    return _written(_without(design, failures), folder)


def extend_dataset(
    dataset: Dataset, points: Points, model: Forward, folder: CampaignFolder, workers: Workers
) -> Dataset:
    """With these points too, after its own."""
    shape = count_points(points), *dataset.response.shape[1:]
    more = replace(dataset, points=points, response=np.empty(shape, complex))
    name = f"added-{hashlib.sha256(_as_bytes(points)).hexdigest()[:12]}-"
    failures = _fill(more, model, folder, workers, name)
    if failures:
        cause = next(iter(failures.values()))
        notify("points-failed", f"{len(failures)} added points failed and are left out ({cause})")
    extended = dataset + _without(more, failures)
    folder.record(points=len(extended))
    return _written(extended, folder)


def _without(design: Dataset, failures: Mapping[int, str]) -> Dataset:
    return design.rows(np.delete(np.arange(len(design)), list(failures))) if failures else design


def _written(dataset: Dataset, folder: CampaignFolder) -> Dataset:
    folder.write_dataset(csv_lines(_columns(dataset)), dataset.response)
    return dataset


def _as_bytes(points: Points) -> bytes:
    return np.array(list(points.values()), "<c8").tobytes()


def _fill(
    design: Dataset, model: Forward, folder: CampaignFolder, workers: Workers, prefix: str = ""
) -> dict[int, str]:
    """Returns the cause of each failure, by its row."""
    response = design.response
    remeshes = isinstance(model, FullModel)
    size = _FULL_CHUNK if remeshes else _REDUCED_CHUNK

    def about(start: int) -> bytes:
        """A chunk's points, to which it is tied: another SciPy may draw another design."""
        return _as_bytes(select_points(design.points, slice(start, start + size)))

    tasks = {}
    done = 0
    for start in range(0, len(design), size):
        rows = slice(start, start + size)
        saved = folder.load(f"{prefix}{start:08d}", about(start))
        if saved is None:
            tasks[start] = partial(
                _attempt, model, select_points(design.points, rows), response.shape[1:]
            )
        else:
            response[rows] = np.frombuffer(saved, "<c16").reshape(response[rows].shape)
            done += len(response[rows])
    report_progress("solving", done, len(design))
    failures: dict[int, str] = {}
    with closing(workers.each(tasks, processes=remeshes)) as finished:
        for start, (values, failed) in finished:
            response[start : start + size] = values
            failures |= {start + row: cause for row, cause in failed.items()}
            if not failed:  # so that the next run tries those points again
                folder.save(f"{prefix}{start:08d}", values.astype("<c16").tobytes(), about(start))
            done += len(values)
            report_progress("solving", done, len(design))
    return failures


def _attempt(
    model: Forward, points: Points, shape: tuple[int, ...]
) -> tuple[np.ndarray, dict[int, str]]:
    """The responses, and the cause of each failure by its row."""
    try:
        values = model(points)
        if np.isfinite(values).all():
            return values, {}
        cause = "the result is not finite"
    except (ArithmeticError, MemoryError, RuntimeError, ValueError) as error:
        cause = str(error) or type(error).__name__
    if count_points(points) == 1:
        return np.full((1, *shape), np.nan + 0j), {0: cause}
    each = [
        _attempt(model, select_points(points, slice(i, i + 1)), shape)
        for i in range(count_points(points))
    ]
    return np.concatenate([v for v, _ in each]), {i: f[0] for i, (_, f) in enumerate(each) if f}


def _report_failures(design: Dataset, failures: Mapping[int, str], folder: CampaignFolder) -> None:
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


def _columns(dataset: Dataset) -> dict[str, np.ndarray]:
    values = dict(zip(dataset.outputs, dataset.response.reshape(len(dataset), -1).T, strict=True))
    return dataset.domain.to_columns(dataset.points) | complex_columns(values)
