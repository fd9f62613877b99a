"""Compare another simulator's dataset with our own solver, row by row, for `probefit audit`.

A dataset holds a fixture's Γ or S-parameters at many points, each one value of the frequency and of
the other parameters. A case describes that fixture, with a range for each such parameter.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from campaigns.auditing.worst_point import response_distance
from campaigns.cases.case import Case
from campaigns.cases.fixtures.probe.fixture import Probe
from campaigns.cases.frequency_sweep import solve_points
from fem.affine import wavenumber
from fem.threads import long_run
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.base.points import Points
from metrology.files.encoders import complex_columns
from metrology.methods.guides import move_reference_planes
from metrology.methods.smoothing import evenly_spaced_rows
from surrogates.dataset import Dataset

# A shift of the plane or the other sign convention is named if it leaves at most this share of the
# rms error. The value is a judgement.
_EXPLAINED_SHARE = 0.3
# The scan for a shift uses this many rows, and covers this many turns of phase in each direction.
_SCANNED_ROWS = 400
_SCANNED_TURNS = 50


def audit_dataset(
    name: str, dataset: Dataset, case: Case, fit_plane: bool
) -> dict[str, np.ndarray]:
    """Return the dataset's columns, and `error`, each row's distance from a fresh solve.

    With `fit_plane`, the solves are first moved to the reference plane that fits the data best.
    """
    points = _match_axes(name, dataset, case)
    with long_run():
        solved, solver_error = solve_points(case, points, "fem", None)
    if solved.ndim > dataset.response.ndim:  # The file holds S11 alone.
        solved = solved[:, 0]
    if solved.shape != dataset.response.shape:
        raise InputError(f"{name}: it has two ports, and {case.label} has one")
    beta = _phase_constant(case, points)
    offsets = _fit_offsets(dataset.response, solved, beta)
    moved = move_reference_planes(solved, beta, offsets)
    error = response_distance(dataset.response, moved if fit_plane else solved)
    shifts = " and ".join(f"{1e3 * offset:.4g} mm" for offset in offsets[: solved.ndim])
    place = f"{shifts} further from the sample than probefit's"

    def is_explained_by(response: np.ndarray, model: np.ndarray) -> bool:
        return _rms(response_distance(response, model)) < _EXPLAINED_SHARE * _rms(error)

    if fit_plane:
        notify("plane-fitted", f"the reference plane of {name} lies {place}")
    if _rms(error) > solver_error:
        if is_explained_by(dataset.response.conj(), solved):
            notify("dataset-differs", f"{name} is in the exp(-iωt) convention; conjugate it")
        elif is_explained_by(dataset.response, moved):
            notify(
                "dataset-differs",
                f"most of the error goes if the reference plane of {name} lies {place}; add "
                "`fit_plane=True`",
            )
    notify(
        "dataset-audited",
        f"the largest error of {len(error)} rows is {error.max():.2g} and the rms is "
        f"{_rms(error):.2g}; our own solver is good to {solver_error:.1g}",
    )
    responses = zip(dataset.outputs, dataset.response.reshape(len(error), -1).T, strict=True)
    columns = dataset.domain.to_columns(dataset.points) | complex_columns(dict(responses))
    return columns | {"error": error}


def _match_axes(name: str, dataset: Dataset, case: Case) -> Points:
    """Return the rows' values of the case's axes. All that varies must be among those."""
    needed = ["f", *(axis.name for axis in (*case.fixture.axes, *case.fixture.unknowns))]
    for wanted in needed:
        if wanted not in dataset.points:
            raise InputError(
                f"{name}: it has no column for {wanted}, which {case.label} leaves open; add one, "
                'or name it, as in `columns={"thickness_mm": "HEADING"}`'
            )
    for axis in dataset.domain.axes:
        if axis.name in needed:
            continue
        if axis.dimensions:
            raise InputError(f"{case.label}: {axis.name} varies in {name}; make it a range")
        notify("reading", f"{name}: its {axis} is not used, since {case.label} fixes that")
    points = {wanted: dataset.points[wanted] for wanted in needed}
    ranges = replace(dataset.domain, axes=case.fixture.axes)
    if case.fixture.geometric_axes and not ranges.contains(points).all():
        # The meshes are planned for the case's ranges.
        raise InputError(f"{name}: some rows lie outside the ranges of {case.label}; widen those")
    return points


def _phase_constant(case: Case, points: Points) -> np.ndarray:
    """Return β of the line in which the reference planes lie, at each point."""
    if isinstance(case.fixture, Probe):
        insulator: Any = points.get("insulator", case.fixture.sources["insulator"])
        return wavenumber(points["f"]) * np.sqrt(np.real(insulator))
    return case.fixture.phase_constant(points["f"])


def _fit_offsets(data: np.ndarray, solved: np.ndarray, beta: np.ndarray) -> tuple[float, float]:
    """Return the distances by which to move the solves' planes outwards, to match the data.

    Each port's reflection is scanned over many turns of phase, and least squares refines the best.
    """
    from scipy.optimize import least_squares

    rows = evenly_spaced_rows(len(beta), _SCANNED_ROWS)
    turn = np.pi / beta.max()  # This shift turns the highest frequency's reflection once.
    trials = turn * np.linspace(-_SCANNED_TURNS, _SCANNED_TURNS, 32 * _SCANNED_TURNS + 1)
    # Evenly spaced frequencies fit several shifts alike, and the shortest of those is taken.
    preference = 1 - 1e-4 * abs(trials) / turn
    products = (data * solved.conj())[rows].reshape(len(rows), -1)[:, [0, -1]]
    agreement = (np.exp(2j * np.outer(trials, beta[rows])) @ products).real
    start = trials[(agreement * preference[:, None]).argmax(axis=0)][: solved.ndim]

    def residual(turns: np.ndarray) -> np.ndarray:
        moved = move_reference_planes(solved, beta, (turn * turns[0], turn * turns[-1]))
        return (moved - data).ravel().view(float)

    best = turn * least_squares(residual, start / turn).x
    return float(best[0]), float(best[-1])


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))
