"""A calibration from measured standards, and its refresh."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from campaigns.cases.fixtures.probe import as_probe
from measuring import limits
from measuring.calibrating import probe_size
from measuring.calibrating.methods import method_for
from measuring.calibrating.record import MeasuredCalibration, Standard, corrected
from measuring.calibrating.standards import recomputed, standard_of, with_temperature
from measuring.models.protocol import ResponseModel
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.base.points import Points
from metrology.methods.error_terms import at_analyser, three_terms
from metrology.reading.sweep import Sweep, SweepLike, on_same_frequencies, reflection_of
from metrology.reading.sweep_files import as_sweep
from metrology.units import choose, plain, suggestion
from surrogates.axis_names import is_material, is_thickness


def refreshed(old: MeasuredCalibration, name: str, sweep: SweepLike) -> MeasuredCalibration:
    if old.method != "three-term":
        raise InputError(
            f"only a three-term calibration can be refreshed; repeat this {old.method} one"
        )
    names = [standard.label for standard in old.original]
    wanted = with_temperature(name)
    alike = [
        i for i, s in enumerate(old.original) if wanted in ((s.name, None), (s.name, s.temperature))
    ]
    if not alike:
        raise InputError(f"the calibration has no standard {name!r}; {suggestion(name, names)}")
    kept, (again,) = on_same_frequencies(old.as_sweep(), [reflection_of(as_sweep(sweep))])
    old = old.on(kept.frequency)
    remeasured = replace(old.original[alike[0]], reading=again.s, noise=again.noise)
    files = old.files | again.files
    return replace(old, standards=(*old.original, remeasured), refreshed=True, files=files)


def each_check(checks: Mapping[str, SweepLike] | None) -> list[tuple[str, Sweep]]:
    """Several sweeps of one material are kept apart, since their mean would hide a drift."""
    return [
        (name, reflection_of(as_sweep(sweep)))
        for name, given in (checks or {}).items()
        for sweep in (given if isinstance(given, list | tuple) and given else [given])
    ]


def with_checks(
    model: ResponseModel,
    old: MeasuredCalibration,
    checks: Sequence[tuple[str, Sweep]],
    known: Points,
    temperature: float | None = None,
) -> MeasuredCalibration:
    """`model` is as calibrated. They follow the saved ones, and are at `temperature` if given."""
    if old.method == "capacitance":
        raise InputError("the capacitance method is for sheets, so a liquid cannot check it")
    kept, sweeps = on_same_frequencies(old.as_sweep(), [sweep for _, sweep in checks])
    new = old.on(kept.frequency)
    known = {name: np.broadcast_to(values, kept.frequency.shape) for name, values in known.items()}
    made = list(new.checks)
    files = dict(new.files)
    own = None if temperature == new.temperature else temperature
    for (name, _), sweep in zip(checks, sweeps, strict=True):
        check = standard_of(model, name, sweep, new.temperature if own is None else own, known)
        if check.eps is None:
            raise InputError(f"the check {name} must be a material, such as methanol or open")
        for standard in new.standards:
            if _read_alike(standard, check):
                raise InputError(
                    f"the check {name} is the same sweep as the standard {standard.label}, so it "
                    "would test nothing; measure another material"
                )
        check = _before_refresh(
            new, check if check.temperature is not None else replace(check, temperature=own)
        )
        made = [earlier for earlier in made if not _read_alike(earlier, check)]
        numbers = [
            c.number for c in made if (c.name, c.temperature) == (check.name, check.temperature)
        ]
        made.append(replace(check, number=max(numbers, default=0) + 1))
        files |= sweep.files
    return replace(new, checks=tuple(made), files=files)


def _read_alike(one: Standard, other: Standard) -> bool:
    return bool(abs(one.reading - other.reading).max() < 1e-7)


def _before_refresh(calibration: MeasuredCalibration, check: Standard) -> Standard:
    if not calibration.refreshed:
        return check
    readings, gammas = np.array([[s.reading, s.gamma] for s in calibration.standards]).swapaxes(
        0, 1
    )
    gamma = corrected(calibration, check.reading, readings, gammas)
    return replace(check, reading=at_analyser(gamma, *three_terms(readings[:-1], gammas[:-1])))


def calibration_of(
    model: ResponseModel,
    standards: Mapping[str, SweepLike],
    method: str | None,
    temperature: float | None,
    spare_name: str | None,
    known: Points,
) -> MeasuredCalibration:
    _require_an_aperture(model)
    sweeps = {plain(name): reflection_of(as_sweep(sweep)) for name, sweep in standards.items()}
    for name, sweep in sweeps.items():
        _require_alike_repeats(name, sweep)
    keys = {name.partition("@")[0]: name for name in sweeps} | {name: name for name in sweeps}
    spare_name = spare_name and keys[choose(plain(spare_name), keys, "standard for --fit-size")]
    names = [name for name in sweeps if name != spare_name]
    method = method_for(method, [name.partition("@")[0] for name in names], bool(spare_name))
    sparsest = min(sweeps.values(), key=lambda sweep: len(sweep.frequency))
    first, alike = on_same_frequencies(sparsest, list(sweeps.values()))
    sweeps = dict(zip(sweeps, alike, strict=True))
    others = [name for name in model.axes if not is_material(name) and not is_thickness(name)]
    if others and model.stored_case:
        others = [name for name in others if name in model.probe.bare().geometric_axes]
    ranged = [name for name in others if name not in known]
    if ranged:
        raise InputError(f"{model.label}: {ranged[0]} is a range; calibrate with one probe's case")
    temperature = model.temperature if temperature is None else temperature
    frequency = first.frequency
    known = {name: np.broadcast_to(values, frequency.shape) for name, values in known.items()}
    made = {
        name: standard_of(model, name, sweep, temperature, known) for name, sweep in sweeps.items()
    }
    used = [made[name] for name in names]
    size = 1.0
    if len(used) >= 3:
        _require_distinct(used)
    checks: tuple[Standard, ...] = ()
    if spare_name:  # one number is spent on the size, and the rest of its sweep is a check
        size = _fitted_size(model, frequency, used, made[spare_name])
        resized = model.solving(model.probe.resized(size))
        used = [recomputed(resized, standard, frequency, known) for standard in used]
        checks = (recomputed(resized, made[spare_name], frequency, known),)
    return MeasuredCalibration(
        method,
        frequency,
        temperature,
        size,
        tuple(used),
        False,
        stated_line(model),
        model.aperture,
        next((sweep.resistance for sweep in alike if sweep.resistance), None),
        max(standard.error for standard in used),
        checks,
        {name: digest for sweep in alike for name, digest in sweep.files.items()},
    )


def stated_line(model: ResponseModel) -> dict[str, float]:
    """The radii that its case fixes."""
    return as_probe(model.case.fixture, "a line").fixed_radii if model.stored_case else {}


def _require_an_aperture(model: ResponseModel) -> None:
    if not model.kind.has_aperture:
        raise InputError(
            f"{model.label}: standards and calibrations are for probes; "
            "calibrate a guide in the analyser"
        )


def _fitted_size(
    model: ResponseModel, frequency: np.ndarray, used: list[Standard], spare: Standard
) -> float:
    if spare.eps is None or model.aperture != "fem":
        raise InputError("`fit_size` needs a material as its standard, and the full-wave model")
    fit = probe_size.fit_size(model, frequency, used, spare)
    if fit.at_limit:
        raise InputError(
            f"{spare.name} does not determine the probe's size (the best fit, {fit.size:.2g} times "
            "the stated one, ends the search); measure to higher frequencies, or check it"
        )
    if abs(fit.size - 1) > limits.SIZE_CONTRADICTED:
        coax = model.probe.resized(fit.size).coax()
        notify(
            "size-contradicted",
            f"the stated size contradicts the standards; using {fit.size:.3f} times it, with radii "
            f"of {coax.inner_radius * 1e3:.4g} and {coax.outer_radius * 1e3:.4g} mm",
        )
    return fit.size


def _require_alike_repeats(name: str, sweep: Sweep) -> None:
    """Of two that differ, neither can be told for the wrong one."""
    if (
        len(sweep.files) > 1
        and sweep.noise is not None
        and np.median(sweep.noise) > limits.UNLIKE_REPEATS
    ):
        raise InputError(
            f"the repeats of the standard {name} ({', '.join(sweep.files)}) are too unlike to be "
            "one standard; give only the sound one, or measure it again"
        )


def _require_distinct(standards: list[Standard]) -> None:
    """The same file or material twice leaves the error terms undetermined."""
    for key, what in (("reading", "read"), ("gamma", "are")):
        values = np.array([getattr(standard, key) for standard in standards])
        same = abs(values[:, None] - values).max(axis=-1) < 1e-7
        if (~np.tril(same, -1).any(axis=1)).sum() < 3:
            first, second = (standards[i].label for i in np.argwhere(np.triu(same, 1))[0])
            raise InputError(
                f"the standards {first} and {second} {what} the same; three must differ"
            )


def as_calibrated(model: ResponseModel, calibration: MeasuredCalibration) -> ResponseModel:
    """The model as a calibration found it, if that calibration is its own."""
    _require_an_aperture(model)
    line = stated_line(model)
    if any(
        not np.isclose(line.get(name, radius), radius, 1e-6, 0)
        for name, radius in calibration.probe.items()
    ):
        raise InputError(f"{model.label}: the calibration was made for a probe with other radii")
    if calibration.aperture != model.aperture:
        raise InputError(
            f"the calibration was made with the {calibration.aperture} model; use the same"
        )
    if calibration.size == 1:
        return model
    resized = model.solving(model.probe.resized(calibration.size))
    if not model.is_local and model.aperture == "fem":
        text = f"{model.label} is for the stated size, so the solver is used instead"
        notify("table-not-used", text)
    return resized
