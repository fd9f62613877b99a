"""Make a probe's calibration from measured standards, add checks to it, and refresh it.

A *check* is a known material that is measured to test the calibration, and takes no part in it.
A *refresh* is a later reading of one standard, which corrects for the cable's drift. Throughout,
`known` holds the values of the model's parameters, other than the sample's, at each frequency.

The *model* gives the probe's reflection on any material. It is the finite-element solver, a
classical formula or a *table* fitted to the solver's results, and its *case* is the user's
description of the probe. A *reading* is the uncorrected reflection that the analyser reports.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from measuring import limits
from measuring.calibration.methods import select_method
from measuring.calibration.names import parse_standard, split_temperature
from measuring.calibration.probe_size import fit_probe_size
from measuring.calibration.record import (
    MeasuredCalibration,
    Standard,
    correct_reflection,
    require_suitable_standards,
)
from measuring.calibration.standards import (
    announce_placement,
    build_standard,
    changes_in_place,
    read_standard,
    simulate_standard,
)
from measuring.models.protocol import ResponseModel
from metrology.base.errors import InputError
from metrology.base.notices import notify, withhold_notices
from metrology.base.points import Points
from metrology.files.messages import prefix_errors
from metrology.methods.error_terms import apply_error_terms, solve_error_terms
from metrology.reading.sweep import (
    Sweep,
    SweepLike,
    align_frequencies,
    combine_gating,
    find_gate_error,
    reflection_sweep,
)
from metrology.reading.sweep_files import apply_gating, as_sweep
from metrology.units import normalise_text, parse_quantity, require_choice, suggest_alternatives
from surrogates.axis_names import is_material, is_thickness


def build_calibration(
    model: ResponseModel,
    standards: Mapping[str, SweepLike],
    method: str | None,
    temperature: float | None,
    spare_name: str | None,
    known: Points,
    in_place: bool = False,
    simulate: bool = True,
) -> MeasuredCalibration:
    """Return the calibration that the sweeps of the named standards give.

    `method` defaults to the usual one for these standards, and `temperature` (in °C) to the
    model's. If `spare_name` names one of the standards, that one is left out of the error terms,
    and the probe's size is fitted to it. `in_place` says that the standards were measured where
    the case's sample lies. Without `simulate`, the caller must supply their true reflections.
    """
    _require_probe(model)
    sweeps = {
        normalise_text(name): reflection_sweep(as_sweep(sweep)) for name, sweep in standards.items()
    }
    for name, sweep in sweeps.items():
        _require_consistent_repeats(name, sweep)
    if spare_name:
        # The spare standard may be named with or without its temperature.
        aliases = {name.partition("@")[0]: name for name in sweeps} | {
            name: name for name in sweeps
        }
        spare_name = aliases[
            require_choice(normalise_text(spare_name), aliases, "standard for --fit-size")
        ]
    names = [name for name in sweeps if name != spare_name]
    method = select_method(method, [_plain_name(model, name) for name in names], bool(spare_name))

    # Use the frequencies of the sparsest sweep, to which the others can be interpolated.
    sparsest = min(sweeps.values(), key=lambda sweep: len(sweep.frequency))
    common, aligned = align_frequencies(sparsest, list(sweeps.values()))
    frequency = common.frequency
    _require_fixed_geometry(model, known)
    if temperature is None:
        temperature = model.temperature
    by_name = {}
    for name, sweep in zip(sweeps, aligned, strict=True):
        if simulate:
            by_name[name] = build_standard(model, name, sweep, temperature, known, in_place)
        else:
            by_name[name] = read_standard(model, name, sweep, temperature, in_place)
        by_name[name] = replace(by_name[name], gate_error=find_gate_error(sweep))
    used = [by_name[name] for name in names]
    require_suitable_standards(method, used)
    if len(used) >= 3:
        _require_three_distinct(used)
    announce_placement(model, list(by_name.values()))

    size = 1.0
    checks: tuple[Standard, ...] = ()
    if spare_name:
        spare = by_name[spare_name]
        size = _determine_size(model, frequency, used, spare)
        resized = model.with_fixture(model.probe.scaled_by(size))
        used = [simulate_standard(resized, standard, frequency, known) for standard in used]
        # The fit takes only one number from the spare's sweep, so it still serves as a check.
        checks = (simulate_standard(resized, spare, frequency, known),)
    return MeasuredCalibration(
        method,
        frequency,
        temperature,
        size,
        standards=tuple(used),
        refreshed=False,
        probe=stated_radii(model),
        aperture=model.aperture,
        resistance=next((sweep.resistance for sweep in aligned if sweep.resistance), None),
        error=max(standard.error for standard in used),
        checks=checks,
        files={name: digest for sweep in aligned for name, digest in sweep.files.items()},
        gating=combine_gating(aligned),
    )


def adapt_model_to_calibration(
    model: ResponseModel, calibration: MeasuredCalibration
) -> ResponseModel:
    """Return the model to use with a calibration, which is resized if that fitted the size.

    A calibration that was made for another probe, or with another aperture model, is refused.
    """
    _require_probe(model)
    if calibration.fitted:
        calibration.fitted.require_same_probe(model.stored_case, model.label)
    radii = stated_radii(model)
    for name, radius in calibration.probe.items():
        # Radii that agree to a millionth differ only by rounding.
        if not np.isclose(radii.get(name, radius), radius, rtol=1e-6, atol=0):
            raise InputError(
                f"{model.label}: the calibration was made for a probe with other radii"
            )
    if calibration.aperture != model.aperture:
        raise InputError(
            f"the calibration was made with the {calibration.aperture} model; use the same"
        )
    if calibration.size == 1:
        return model
    resized = model.with_fixture(model.probe.scaled_by(calibration.size))
    if not model.is_local and model.aperture == "fem":
        text = f"{model.label} is for the stated size, so the solver is used instead"
        notify("table-not-used", text)
    return resized


def stated_radii(model: ResponseModel) -> dict[str, float]:
    """Return the probe's radii in metres, by name, as far as the model's case fixes them."""
    return model.probe.fixed_radii if model.stored_case else {}


def refresh_calibration(
    calibration: MeasuredCalibration, name: str, sweep: SweepLike
) -> MeasuredCalibration:
    """Return the calibration with a new sweep of the named standard as its refresh.

    This replaces any earlier refresh. Only the frequencies that both have are kept.
    """
    if calibration.method != "three-term":
        raise InputError(
            f"only a three-term calibration can be refreshed; repeat this {calibration.method} one"
        )
    material, temperature = split_temperature(name)
    matches = [
        index
        for index, standard in enumerate(calibration.original_standards)
        if _has_name(standard, material) and temperature in (None, standard.temperature)
    ]
    if not matches:
        labels = [standard.label for standard in calibration.original_standards]
        raise InputError(
            f"the calibration has no standard {name!r}; {suggest_alternatives(name, labels)}"
        )
    if calibration.standards[matches[0]].is_load:
        raise InputError("a load reflects nothing, and so shows no drift; refresh another standard")
    later = apply_gating(reflection_sweep(as_sweep(sweep)), calibration.gating, "the calibration")
    common, (new,) = align_frequencies(calibration.as_sweep(), [later])
    calibration = calibration.regrid(common.frequency)
    original = calibration.original_standards
    refresh = replace(
        original[matches[0]], reading=new.s, noise=new.noise, gate_error=find_gate_error(new)
    )
    calibration = replace(calibration, gating=combine_gating([new, common]))
    files = calibration.files | new.files
    return replace(calibration, standards=(*original, refresh), refreshed=True, files=files)


def read_checks(checks: Mapping[str, SweepLike] | None) -> list[tuple[str, Sweep]]:
    """Read the sweeps of the checks, and return each with its material's name.

    Several sweeps of one material are kept apart, since their mean would hide a drift.
    """
    named_sweeps = []
    for name, given in (checks or {}).items():
        sources = given if isinstance(given, list | tuple) and given else [given]
        named_sweeps += [(name, reflection_sweep(as_sweep(source))) for source in sources]
    return named_sweeps


def add_checks(
    model: ResponseModel,
    calibration: MeasuredCalibration,
    checks: Sequence[tuple[str, Sweep]],
    known: Points,
    temperature: float | None = None,
) -> MeasuredCalibration:
    """Return the calibration with further checks after those that it already has.

    `model` must already have the calibration's fitted size. A check is at the temperature in its
    name, or else at `temperature`, or else at the calibration's. A sweep that is already among
    the checks replaces its earlier entry.
    """
    if calibration.method == "capacitance":
        raise InputError("the capacitance method is for sheets, so a liquid cannot check it")
    sweeps = [apply_gating(sweep, calibration.gating, "the calibration") for _, sweep in checks]
    common, sweeps = align_frequencies(calibration.as_sweep(), sweeps)
    calibration = calibration.regrid(common.frequency)
    if temperature is None:
        temperature = calibration.temperature
    all_checks = list(calibration.checks)
    files = dict(calibration.files)
    for (name, _), sweep in zip(checks, sweeps, strict=True):
        check = build_standard(model, name, sweep, temperature, known, calibration.in_place)
        if check.eps is None:
            raise InputError(f"the check {name} must be a material, such as methanol or open")
        require_suitable_standards(calibration.method, [check])
        for standard in calibration.standards:
            if _are_identical(standard.reading, check.reading):
                raise InputError(
                    f"the check {name} is the same sweep as the standard {standard.label}, so it "
                    "would test nothing; measure another material"
                )
        if check.temperature is None and temperature != calibration.temperature:
            check = replace(check, temperature=temperature)
        if calibration.refreshed:
            check = replace(check, reading=_remove_drift(calibration, check.reading))
        all_checks = [old for old in all_checks if not _are_identical(old.reading, check.reading)]
        numbers = [
            old.number
            for old in all_checks
            if old.full_name == check.full_name and old.temperature == check.temperature
        ]
        all_checks.append(replace(check, number=max(numbers, default=0) + 1))
        files |= sweep.files
    return replace(calibration, checks=tuple(all_checks), files=files)


def _plain_name(model: ResponseModel, name: str) -> str:
    """Return a standard's name without its temperature, and without a sheet's thickness."""
    with prefix_errors(f"standard {name}"), withhold_notices():
        return parse_standard(model, name, model.temperature).name


def _has_name(standard: Standard, name: str) -> bool:
    """Tell whether a name means this standard. A sheet's thickness may be in any unit."""
    material, _, thickness = name.rpartition(":")
    if not (standard.offset and standard.is_sheet):
        return standard.name == name
    if material != standard.name:
        return False
    return bool(np.isclose(parse_quantity(thickness, "length"), standard.offset, atol=0))


def _remove_drift(calibration: MeasuredCalibration, reading: np.ndarray) -> np.ndarray:
    """Convert a reading taken after a refresh into what it would have been before the drift.

    Checks are compared through the original error terms, so they are stored in that form. The
    refresh is the last of the calibration's standards.
    """
    readings = np.array([standard.reading for standard in calibration.standards])
    gammas = np.array([standard.gamma for standard in calibration.standards])
    gamma = correct_reflection(calibration, reading, readings, gammas)
    # Pass the true Γ back through the error terms of the original standards.
    return apply_error_terms(gamma, *solve_error_terms(readings[:-1], gammas[:-1]))


def _are_identical(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Tell whether reflections agree at every frequency, to the seven digits that a file has."""
    return abs(first - second).max(axis=-1) < 1e-7


def _determine_size(
    model: ResponseModel, frequency: np.ndarray, standards: list[Standard], spare: Standard
) -> float:
    """Return the probe's fitted size over its stated size, and warn if that is far from 1."""
    if spare.eps is None or model.aperture != "fem":
        raise InputError("`fit_size` needs a material as its standard, and the full-wave model")
    if changes_in_place(model, standards):
        raise InputError(
            "`fit_size` needs standards on the bare probe; with `in_place`, fit the probe's "
            "dimensions by `probefit characterise`"
        )
    fit = fit_probe_size(model, frequency, standards, spare)
    if fit.at_limit:
        raise InputError(
            f"{spare.name} does not determine the probe's size (the best fit, {fit.size:.2g} times "
            "the stated one, is at the end of the search); measure to higher frequencies, or "
            "check that standard"
        )
    if abs(fit.size - 1) > limits.MAX_PROBE_SIZE_ERROR:
        coax = model.probe.scaled_by(fit.size).coax()
        notify(
            "size-contradicted",
            "the stated size of the probe contradicts the standards, so every dimension is "
            f"multiplied by {fit.size:.3f}, which gives radii of {coax.inner_radius * 1e3:.4g} "
            f"and {coax.outer_radius * 1e3:.4g} mm",
        )
    return fit.size


def _require_probe(model: ResponseModel) -> None:
    """Refuse a fixture that takes no standards, such as a waveguide."""
    if not model.fixture_type.is_probe:
        raise InputError(
            f"{model.label}: standards and calibrations are for probes; "
            "calibrate a guide in the analyser"
        )


def _require_fixed_geometry(model: ResponseModel, known: Points) -> None:
    """Refuse a model in which a dimension of the probe itself is a range with no known value."""
    for name in model.axes:
        if name in known or is_material(name) or is_thickness(name):
            continue
        if not model.stored_case or name in model.probe.on_standard().geometric_axes:
            raise InputError(
                f"{model.label}: {name} is a range; calibrate with one probe's case, or fit that "
                "dimension to four or more standards by `probefit characterise`"
            )


def _require_consistent_repeats(name: str, sweep: Sweep) -> None:
    """Refuse a standard whose files disagree, since the data cannot show which one is wrong."""
    if len(sweep.files) <= 1 or sweep.noise is None:
        return
    if np.median(sweep.noise) > limits.MAX_STANDARD_REPEAT_SCATTER:
        raise InputError(
            f"the repeats of the standard {name} ({', '.join(sweep.files)}) are too unlike to be "
            "one standard; give only the good one, or measure it again"
        )


def _require_three_distinct(standards: list[Standard]) -> None:
    """Refuse standards unless three of them differ, both as read and in their true reflection.

    The same file or the same material twice would leave the error terms undetermined.
    """
    for attribute, verb in (("reading", "read"), ("gamma", "are")):
        values = np.array([getattr(standard, attribute) for standard in standards])
        # Element (i, j) says that standard j duplicates the earlier standard i.
        duplicates = np.triu(_are_identical(values[:, None], values), 1)
        if (~duplicates.any(axis=0)).sum() < 3:
            first, second = (standards[index].label for index in np.argwhere(duplicates)[0])
            raise InputError(
                f"the standards {first} and {second} {verb} the same; three must differ"
            )
