"""The errors of a model whose flange is not the real one.

An infinite flange errs when a real probe lies on layers backed by metal. This file applies the
formula of metrology/methods/flange.py to the layers of a case. A square flange is solved as the
round one of equal area, which errs for the sample and for the standards.
"""

from contextlib import suppress

import numpy as np

from campaigns.cases.fixtures.probe.square_flange import estimate_square_flange_error
from measuring import limits
from measuring.inversion.root_solution import RootSolution
from measuring.models.protocol import ResponseModel
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.base.points import Points, select_points
from metrology.methods.flange import rim_admittance
from metrology.methods.smoothing import evenly_spaced_rows
from metrology.units import parse_quantity

_USUAL_FLANGE = 3.5  # outer radii, as for the 12.7 mm square flange of an SMA connector
_COMPUTED_ROWS = 48  # the error is smooth, so it is interpolated between these
_LINE_KEYS = ("inner_radius", "outer_radius", "insulator")


def estimate_flange_error(solution: RootSolution, multiple: float) -> np.ndarray | None:
    """Return the error of the result's real part and loss, or None if the model has no such error.

    `multiple` scales the effect of a usual flange.
    """
    given = solution.equations.given
    f = given["f"]
    rows = np.flatnonzero(np.isfinite(solution.value))
    if not rows.size:
        return None
    rows = rows[np.argsort(f[rows])]
    if not any(np.ptp(values) for name, values in given.items() if name != "f"):
        rows = rows[evenly_spaced_rows(len(rows), _COMPUTED_ROWS)]
    points = select_points({**given, solution.unknown.name: solution.value}, rows)
    model = solution.experiment.setup.model
    sheet = _read_plain_sheet(model, points) or _combine_layers(model, points)
    if not sheet:
        return None
    inner, outer, insulator = (abs(sheet[key]) for key in _LINE_KEYS)
    computed = rim_admittance(
        f[rows],
        sheet["eps"],
        abs(sheet["thickness"]),
        (inner, outer, insulator),
        _USUAL_FLANGE * outer,
    )
    rim = np.interp(f, f[rows], computed)
    rim[rows] = computed  # which matters if rows share a frequency
    # |dΓ/dy| = |1 + Γ|²/2. A susceptance moves the real part, and a conductance the loss.
    per_admittance = abs(1 + solution.experiment.measured) ** 2 / 2 * solution.sensitivity
    error = multiple * np.array([rim.imag, rim.real]) * per_admittance
    notify(
        "infinite-flange",
        "the model has an infinite flange, but on a metal-backed sheet the rim of a real one "
        "reflects; a usual flange changes the result by about "
        f"{np.nanmedian(error[0] / abs(solution.value)):.1%}, which is counted as uncertain. To "
        "remove that, use a case with flange_radius in [probe], or flange_side for a square "
        "flange",
    )
    return error


def estimate_equal_area_error(solution: RootSolution) -> np.ndarray:
    """Return the result's standard uncertainty from solving a square flange as a round one."""
    experiment = solution.experiment
    probe = experiment.setup.model.probe
    points = {**solution.equations.given, solution.unknown.name: solution.value}
    estimate = estimate_square_flange_error(probe, points)
    bound = estimate.in_reflection(experiment.measured)
    for index, standard in enumerate(experiment.setup.standards, 1):
        if standard.eps is not None:
            on_standard = probe.on_standard(standard.offset)
            estimate = estimate_square_flange_error(on_standard, {**points, "eps": standard.eps})
            # An error in a standard's Γ weighs on the result as one in its reading does.
            gains = solution.gains.sum(axis=0)
            weight = np.sqrt(gains[index] / gains[0])
            bound = bound + estimate.in_reflection(standard.gamma) * weight
    return limits.U_PER_ERROR_BOUND * bound * solution.sensitivity * _tracking(solution)


def _tracking(solution: RootSolution) -> np.ndarray:
    """Return |d(reading)/dΓ|, which turns the sensitivity to the reading into that to Γ."""
    experiment = solution.experiment
    step = 1e-6
    moved = experiment.readings.copy()
    moved[0] += step
    return step / abs(experiment.calibrate_readings(moved, {}) - experiment.measured)


def _read_plain_sheet(model: ResponseModel, points: Points) -> Points | None:
    """Return the values of a bare probe on one sheet, or None for any other case.

    This is a shortcut for `_combine_layers`. That needs `model.probe`, which validates the table's
    description of its fixture (its *case*), and so takes longer than the whole inversion.
    """
    case = model.stored_case or {}
    probe = case.get("probe", {})
    is_bare = set(probe) == set(_LINE_KEYS) and not {"body", "vessel"} & set(case)
    is_one_sheet = case.get("layer", [])[1:] == [{"material": "metal"}]
    if is_bare and is_one_sheet and set(points) == {"f", "eps", "thickness"}:
        with suppress(InputError, TypeError, ValueError):  # from a name in place of a number
            radii = {key: parse_quantity(probe[key], "length") for key in _LINE_KEYS[:2]}
            line = radii | {"insulator": complex(probe["insulator"])}
            return {**points, **{key: np.array(value) for key, value in line.items()}}
    return None


def _combine_layers(model: ResponseModel, points: Points) -> Points | None:
    """Return the values of one sheet that acts as all the layers, if they are backed by metal."""
    probe = model.probe
    if not (probe.is_planar and probe.layers[-1].thickness):
        return None
    values = probe.material_and_length_values(points)
    thicknesses = np.array([abs(values[str(layer.thickness)]) for layer in probe.layers])
    permittivities = np.array([values[layer.medium] for layer in probe.layers])
    # The wave between the plates sees the layers as capacitors in series.
    thickness = thicknesses.sum(axis=0)
    eps = thickness / (thicknesses / permittivities).sum(axis=0)
    return {**values, "eps": eps, "thickness": thickness}
