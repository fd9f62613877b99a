"""The public function that finds which of a fixture's dimensions matter to a measurement.

A fixture is a probe, line or waveguide with its sample. A case is a TOML file or dictionary that
describes one, and a table is a fast model that remembers its case.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from campaigns.cases.case import Case, build_case
from measuring.models.factory import ModelLike, build_model, read_model
from metrology.arguments import as_array, as_number, require_type
from metrology.base.errors import InputError
from metrology.base.progress import Progress
from metrology.files.messages import prefix_errors
from metrology.files.text import PathLike
from metrology.units import normalise_text
from probefit._common.calls import ColumnResult, public_call
from probefit._common.outputs import require_writable, write_outputs

_DEFAULT_POINTS = 21  # across a band for which the case lists no frequencies
_LONG_RUN_SOLVES = 30  # from about this many, the compiled kernels repay the time to load them


def tolerances(
    case: ModelLike,
    vary: Mapping[str, float],
    *,
    calibrated: str | Sequence[str] | None = None,
    material: str | complex | None = None,
    known: Mapping[str, complex] | None = None,
    at: float | Sequence[float] | None = None,
    points: int | None = None,
    plot: PathLike | None = None,
    progress: Progress | None = None,
    output: PathLike | None = None,
) -> ColumnResult:
    """Find the error in the measured permittivity if a fixture differs from its drawing.

    Parameters
    ----------
    case : str, path, dict or Table
        Give a case, a campaign, a table or the name of a cable. The FEM is solved for each.
    vary : dict
        For each name, this says how much larger the real value is than the case's, in SI units. A
        name is one from [parameters], or a key such as inner_radius, insulator or thickness.
    calibrated : list of str, optional
        The error is that which is left after a probe is calibrated with these standards, such as
        ["short", "open", "water"].
    material : str or complex, optional
        This material takes the place of the case's sample.
    known : dict, optional
        This gives values to the case's [parameters] and ranges, in SI units.
    at : float or list of float, optional
        These frequencies, in hertz, replace the case's own.
    points : int, optional
        This many evenly spaced frequencies across the case's band replace its own frequencies.
    plot : str or path, optional
        The dimensions are ranked by their errors in this .png, .svg or .pdf file.
    progress : callable, optional
        It is called with (stage, done, total). Raising an exception from it cancels the work.
    output : str or path, optional
        The columns are also written to this .csv or .xlsx file.

    Returns
    -------
    dict of ndarray
        It holds the columns parameter, f_hz, d_gamma_re, d_gamma_im, d_eps_real and d_eps_loss,
        which are signed and of first order. d_gamma is the change of Γ at the aperture, or of S11,
        and d_eps is the measured ε less the true one. With `calibrated`, d_eps_real_uncalibrated
        and d_eps_loss_uncalibrated follow. It also has `findings`.

    Examples
    --------
    >>> probe = {"inner_radius": "0.65 mm", "outer_radius": "2.05 mm", "insulator": 2.06}
    >>> case = {"frequency": "1 GHz", "probe": probe, "layer": [{"material": 20}]}
    >>> probefit.tolerances(case, {"inner_radius": 10e-6})["d_eps_real"].round(1).tolist()
    [0.1]
    """
    from campaigns.designing.variations import NominalCase
    from fem.threads import long_run
    from measuring.tolerances import find_effects

    with public_call(progress) as call:
        require_writable(output, plot)
        changes = _read_changes(vary)
        standards = _read_standards(calibrated)
        require_type(known, Mapping | None, "a dictionary for known")
        loaded = build_model(read_model(case), thickness="unknown").case
        frequency = _choose_frequencies(loaded, at, points)
        nominal = NominalCase.from_case(loaded, known or {}, material)
        # Each of these may need a mesh and a sweep of its own.
        solves = len(changes) * (1 + len(standards)) * len(frequency)
        with prefix_errors(loaded.label), long_run(solves >= _LONG_RUN_SOLVES):
            effects = find_effects(nominal, frequency, changes, standards)
        if plot is not None:
            from probefit._reports.tolerance_plots import draw_tolerances

            draw_tolerances(effects, frequency, nominal.material, standards, plot)
    gamma = np.concatenate([effect.gamma for effect in effects])
    errors = {"": np.concatenate([effect.eps for effect in effects])}
    if standards:
        left = np.ravel(np.array([effect.calibrated_eps for effect in effects]))
        errors = {"": left, "_uncalibrated": errors[""]}
    columns = {
        "parameter": np.repeat(list(changes), len(frequency)),
        "f_hz": np.tile(frequency, len(changes)),
        "d_gamma_re": gamma.real,
        "d_gamma_im": gamma.imag,
    }
    for suffix, error in errors.items():
        columns[f"d_eps_real{suffix}"] = error.real
        columns[f"d_eps_loss{suffix}"] = 0.0 - error.imag  # plain negation would print -0
    return write_outputs(ColumnResult(columns, call.findings), output)


def _read_changes(vary: Mapping[str, float]) -> dict[str, float]:
    """Check the changes, and return them under their names in lower case."""
    require_type(vary, Mapping, "a dictionary for vary")
    if not vary:
        raise InputError("nothing varies; name a dimension and its change with `vary`")
    changes = {}
    for name, given in vary.items():
        require_type(name, str, "a dimension's name")
        change = float(as_number(given, name))
        if not np.isfinite(change):
            raise InputError(f"the change of {name} must be finite")
        if not change:
            raise InputError(f"the change of {name} is zero; give its size, or leave it out")
        changes[normalise_text(name)] = change
    return changes


def _read_standards(calibrated: str | Sequence[str] | None) -> list[str]:
    """Return the names of the standards, from a list or from text with commas between them."""
    if calibrated is None:
        return []
    require_type(calibrated, str | list | tuple, "a list of standards for calibrated")
    given = calibrated.split(",") if isinstance(calibrated, str) else calibrated
    names = [normalise_text(str(name)) for name in given]
    if not all(names):
        raise InputError("`calibrated` has an empty name; write it as short,open,water")
    return names


def _choose_frequencies(
    case: Case, at: float | Sequence[float] | None, points: int | None
) -> np.ndarray:
    """Return the frequencies that were asked for, or else the case's own."""
    if at is not None:
        if points is not None:
            raise InputError("give `at` or `points`, not both")
        frequency = as_array(at, "at").ravel()
        if not (len(frequency) and np.isfinite(frequency).all() and frequency.min() > 0):
            raise InputError("`at` takes frequencies in hertz, which must be positive")
        return frequency
    band = case.settings.frequency
    if band is None:
        raise InputError(f"{case.label}: frequency is missing; add it, or give one with `at`")
    if points is not None:
        low, high = band.span
        steps = {"from": f"{low!r} Hz", "to": f"{high!r} Hz", "points": points}
        content = case.content | {"frequency": steps}
        band = build_case(case.label, content, thickness=case.thickness).settings.frequency or band
    return np.array(band.values or np.unique(np.linspace(*band.span, _DEFAULT_POINTS)))
