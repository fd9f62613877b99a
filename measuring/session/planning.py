"""Makes the plan of a new session, or checks that a resumed session is asked for the same things.

In both cases `wanted` holds the fields of `Plan` that the user stated. The others are None or
absent. `saved` is a calibration that the user gave in place of standards.

A *session* is a series of captures from an analyser, kept in one folder. Its *plan* is what they
all share: the standards, the *checks* (known materials that test the calibration), the band and the
number of points.
"""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from measuring.calibration.names import parse_standard
from measuring.calibration.record import MeasuredCalibration
from measuring.calibration.storage import read_calibration, require_probe_calibration
from measuring.models.protocol import ResponseModel
from measuring.session.folder import SAMPLE, STANDARD, Plan, SessionFolder, escape_name
from measuring.session.stored_values import DEFAULTS
from metrology.base.errors import InputError
from metrology.base.notices import withhold_notices
from metrology.files.messages import notify_about_input
from metrology.instruments.acquisition import build_request
from metrology.units import normalise_text


class PlanMismatchError(InputError):
    """A session is resumed with another value of `key`, which is "model" or a field of the plan."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


def make_plan(
    folder: SessionFolder,
    probe: ResponseModel,
    wanted: dict[str, Any],
    saved: MeasuredCalibration | None,
) -> Plan:
    """Return the plan of a new session, refusing now whatever would fail at the analyser."""
    if any((folder.path / role).exists() for role in (STANDARD, SAMPLE)):
        raise InputError(
            f"{folder.path}: it holds sweeps but no session.json; choose another folder"
        )
    standards = _parse_names(wanted.get("standards"), () if saved else ("open", "short", "water"))
    checks = _parse_names(wanted.get("checks"), () if saved else ["methanol"])
    if saved and standards:
        raise InputError("give standards or a saved calibration, not both")
    if not saved and len(standards) < 3:
        raise InputError("a session needs three standards, such as open, short and water")
    with withhold_notices():
        for name in standards + checks:  # both calls raise if they cannot use the name
            escape_name(name)
            parse_standard(probe, name, 25.0)

    band = wanted.get("band")
    points = wanted.get("points")
    sweeps = wanted.get("sweeps") or 1
    if saved and band is None and points is None:
        f = saved.frequency
        # An analyser can be set to the calibration's frequencies only if they are evenly spaced.
        if len(f) > 1 and np.ptp(np.diff(f)) < 1e-4 * f[-1]:
            band = f[0], f[-1]
            points = len(f)
    band = build_request(band, points, ports=1, sweeps=sweeps).band
    stored_band = list(band) if band else None
    return Plan(
        probe.label, standards, checks, wanted.get("temperature"), stored_band, points, sweeps
    )


def resume_plan(
    folder: SessionFolder, wanted: dict[str, Any], saved: MeasuredCalibration | None
) -> Plan:
    """Return the stored plan, with any further checks added. Any other change is refused."""
    plan = folder.read_plan()
    for name, value in wanted.items():
        if value is None or name == "checks":
            continue
        if name == "band":
            value = list(value)
        elif name == "standards":
            value = _parse_names(value)
        stored = getattr(plan, name)
        if value != stored:
            raise PlanMismatchError(
                name,
                f"{folder.path}: this session has {name} {_format_planned(name, stored)}, not "
                f"{_format_planned(name, value)}; leave that out to resume it, or choose another "
                "folder",
            )
    if saved and not _holds_calibration(folder, saved):
        raise InputError(
            f"{folder.path}: this session has another calibration; choose another folder"
        )
    return replace(plan, checks=_parse_names([*plan.checks, *(wanted.get("checks") or ())]))


def settle_shared_values(
    folder: SessionFolder, plan: Plan, label: str, digest: str, options: dict[str, Any]
) -> Plan:
    """Return the plan with the model and the shared options, refusing any that contradicts it.

    A new plan takes them as they are given. So does one of version 1, with a warning.
    """
    if plan.model_digest is None:
        if folder.exists and (label != plan.model or options):
            given = ", ".join([f"the model {label}", *(f"`{name}`" for name in options)])
            notify_about_input(
                f"{folder.path}: this session stored only the name of its model, {plan.model}, and "
                f"no options; its earlier samples are inverted again with {given}, so their "
                "results may change"
            )
        return replace(plan, model=label, model_digest=digest, options=options)
    if digest != plan.model_digest:
        cause = "which has changed since" if label == plan.model else f"not {label}"
        raise PlanMismatchError(
            "model",
            f"{folder.path}: this session was measured with the model {plan.model}, {cause}; give "
            "that model as it was to resume it, or choose another folder",
        )
    for name, value in options.items():
        stored = (plan.options or {}).get(name, DEFAULTS[name])
        if value != stored and (name, value, stored) != ("aperture", "fem", None):
            raise InputError(
                f"{folder.path}: this session has `{name}` {stored or 'unset'}, not {value}; "
                "leave that out to resume it, or choose another folder"
            )
    return plan


def _format_planned(name: str, value: Any) -> str:
    """Return the value of one field of a plan, with its unit."""
    if value is None:
        return "unset"
    if name == "band" and all(isinstance(end, Real) for end in value):
        return " to ".join(f"{end / 1e9:.10g}" for end in value) + " GHz"
    return f"{value} °C" if name == "temperature" else str(value)


def _parse_names(names: Sequence[str] | None, default: Sequence[str] = ()) -> list[str]:
    """Return each name once, in its plain spelling. The name "none" stands for no name."""
    if names is None:
        names = default
    elif isinstance(names, str):
        names = [names]
    return [name for name in dict.fromkeys(map(normalise_text, names)) if name != "none"]


def _holds_calibration(folder: SessionFolder, calibration: MeasuredCalibration) -> bool:
    """Return whether the folder's calibration is this one, in all that decides a result."""
    if not folder.calibration.is_file():
        return False
    saved = require_probe_calibration(read_calibration(folder.calibration), "a session")
    return _list_contents(calibration) == _list_contents(saved)


def _list_contents(calibration: MeasuredCalibration) -> list[Any]:
    """Return a calibration's settings, and the readings and reflections of what it measured."""
    names = "method", "aperture", "temperature", "size", "in_place", "gating"
    contents = [getattr(calibration, name) for name in names]
    for each in (*calibration.standards, *calibration.checks):
        contents += [each.name, np.asarray(each.reading).tolist(), np.asarray(each.gamma).tolist()]
    return contents
