"""A `Measurement` of several repeats, at chosen frequencies, or against a target."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from measuring.bench import Bench
from measuring.calibrating.standards import standard_material, with_temperature
from measuring.series.spectra import Spectrum, at_frequencies, combined, deviations
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.files.text import prefix_errors
from metrology.materials.dispersion import Material, warn_outside_band
from probefit._measurement.results import Measurement

# ruff: noqa: SLF001 (this is the result's own workshop)

_WIDE_SCATTER = 0.1  # of |ε|, in the median: no placement of a probe is that poor


def mean_of(repeats: Sequence[Measurement], name: str) -> Measurement:
    first = repeats[0]
    record = repeats[0]._record
    if record:
        files = {
            n: digest
            for each in repeats
            if each._record
            for n, digest in each._record.files.items()
        }
        record = replace(record, files=files)
    result = _with(
        replace(first, name=name, _record=record), combined(list(map(_spectrum, repeats)))
    )
    if result.eps is not None and (rows := result.ok & (result._added["n"] > 1)).any():
        spread = np.hypot(result._added["sd_eps_real"], result._added["sd_eps_loss"]) / abs(
            result.eps
        )
        usual = np.median(spread[rows])
        if usual > _WIDE_SCATTER:
            notify(
                "repeats-disagree",
                f"the repeats of {name} scatter by {usual:.0%}; are they one sample?",
            )
    return result


def as_asked(
    result: Measurement, bench: Bench, temperature: float | None = None, target: str | None = None
) -> Measurement:
    """With the bench's `at`, and its target or this one. `temperature` is the sample's own."""
    at = bench.options.at
    wanted = target or bench.options.target
    if at is not None and np.size(at):
        with prefix_errors(result.name):
            result = _with(result, at_frequencies(_spectrum(result), np.ravel(at).astype(float)))
    if wanted is None:
        return result
    if result.eps is None:
        raise InputError("`target` is a permittivity, and that is not what is sought here")
    with prefix_errors("`target`"):
        reference = _material(str(wanted), bench, temperature)
    warn_outside_band(reference, result.frequency)
    return replace(
        result, _added=result._added | deviations(result.eps, reference(result.frequency))
    )


def _material(target: str, bench: Bench, temperature: float | None) -> Material:
    name, own = with_temperature(target)
    saved = bench.options.calibration
    known = (own, temperature, bench.options.temperature, saved.temperature if saved else None)
    celsius = next((each for each in known if each is not None), bench.model.temperature)
    return standard_material(bench.model, name, celsius)


def with_columns(result: Measurement, constants: dict[str, float | str]) -> Measurement:
    """One that the result has already is put after `list_`."""
    taken = {"sample", *result.columns()}
    rows = len(result.status)
    added = {
        "list_" * (name in taken) + name: np.full(rows, value) for name, value in constants.items()
    }
    return replace(result, _added=result._added | added)


def _spectrum(result: Measurement) -> Spectrum:
    names = [f"{medium}_{part}" for medium in ("eps", "mu") for part in ("real", "loss")]
    values = {
        name: column for name, column in result.columns().items() if name in (*names, "thickness_m")
    }
    others = {} if result.sensitivity is None else {"sensitivity": result.sensitivity}
    uncertainty = result.uncertainty or {}
    return Spectrum(
        result.frequency, result.status, values, uncertainty, result.budget, others | result._added
    )


def _with(result: Measurement, spectrum: Spectrum) -> Measurement:
    values = spectrum.values
    others = dict(spectrum.others)

    def medium(name: str) -> np.ndarray | None:
        return (
            values[f"{name}_real"] - 1j * values[f"{name}_loss"]
            if f"{name}_real" in values
            else None
        )

    rows = (
        abs(result.frequency - spectrum.frequency[:, None]).argmin(axis=1)
        if len(spectrum.frequency) != len(result.frequency)
        else slice(None)
    )
    return replace(
        result,
        frequency=spectrum.frequency,
        status=spectrum.status,
        eps=medium("eps"),
        mu=medium("mu"),
        thickness=values.get("thickness_m"),
        uncertainty=spectrum.uncertainty,
        sensitivity=others.pop("sensitivity", None),
        budget=spectrum.budget,
        checks={name: deviation[rows] for name, deviation in result.checks.items()},
        _added=others,
    )
