"""A calibration from measured standards, and its refresh."""

import warnings
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from metrology.calibration import METHODS, Calibration, Standard, load_calibration, require_distinct
from metrology.files import PathLike
from metrology.sweep import SweepLike, as_sweep, reflection_of, require_same_frequencies
from metrology.units import choose, parse_quantity, plain, suggestion
from probefit._measuring import probe_size
from probefit._measuring.standards import recomputed, standard_of
from probefit._measuring.subject import ModelLike, Subject
from surrogates.domain import Points


def calibrate(
    model: ModelLike,
    standards: Mapping[str, SweepLike],
    *,
    method: str | None = None,
    temperature: float | None = None,
    fit_size: str | None = None,
    aperture: str = "fem",
) -> Calibration:
    """Calibrate the probe of `model`, a table or a case, from standards by name.

    A name is "short", "open", an offset short such as "short:1mm", or a material at
    `temperature` in °C. `method` is "three-term" (the default), "air" (the default for one
    standard), "air-admittance", "antenna" or "capacitance". `fit_size` names a standard that is
    spent on the probe's effective size instead. `aperture` is "fem" or a classical model.
    """
    subject = Subject.of(model, aperture, temperature, thickness="any")
    return calibration_of(subject, standards, method, temperature, fit_size, {})


def refresh(calibration: Calibration | PathLike, name: str, sweep: SweepLike) -> Calibration:
    """Follow a drift from one of the calibration's standards, measured again."""
    old = calibration if isinstance(calibration, Calibration) else load_calibration(calibration)
    if old.method != "three-term":
        raise ValueError(
            f"only a three-term calibration can be refreshed; repeat this {old.method} one"
        )
    standards = old._standards[: -1 if old._refreshed else None]
    by_name = {standard.name: standard for standard in standards}
    if plain(name) not in by_name:
        raise ValueError(f"the calibration has no standard {name!r}; {suggestion(name, by_name)}")
    again = reflection_of(as_sweep(sweep))
    require_same_frequencies(again, old.frequency, "the calibration")
    remeasured = replace(by_name[plain(name)], reading=again.s, noise=again.noise)
    return replace(old, _standards=(*standards, remeasured), _refreshed=True)


def calibration_of(
    subject: Subject,
    standards: Mapping[str, SweepLike],
    method: str | None,
    temperature: float | None,
    spare_name: str | None,
    known: Points,
) -> Calibration:
    if subject.two_port:
        raise ValueError(
            f"{subject.label}: standards are for probes; calibrate a guide in the analyser"
        )
    sweeps = {plain(name): reflection_of(as_sweep(sweep)) for name, sweep in standards.items()}
    spare_name = spare_name and choose(plain(spare_name), sweeps, "standard for --fit-size")
    names = [name for name in sweeps if name != spare_name]
    method = _method(method, names, bool(spare_name))
    first = sweeps[names[0]]
    for sweep in sweeps.values():
        require_same_frequencies(sweep, first.frequency, first.name)
    if ranged := [
        n for n in subject.axes if not n.startswith(("eps", "thickness")) and n not in known
    ]:
        raise ValueError(
            f"{subject.label}: {ranged[0]} is a range; calibrate with one probe's case"
        )
    temperature = subject.temperature if temperature is None else temperature
    frequency = first.frequency
    known = {name: np.broadcast_to(values, frequency.shape) for name, values in known.items()}
    made = {
        name: standard_of(subject, name, sweep, temperature, known)
        for name, sweep in sweeps.items()
    }
    used, size = [made[name] for name in names], 1.0
    if len(used) >= 3:
        require_distinct(used)
    if spare_name:
        size = _fitted_size(subject, frequency, used, made[spare_name])
        resized = subject.solving(subject.problem.resized(size))
        used = [recomputed(resized, standard, frequency, known) for standard in used]
    elif (
        method == "three-term"
        and len(used) > 3
        and subject.model == "fem"
        and not subject.problem.meshing_axes
    ):
        _warn_if_size_contradicts(subject, frequency, used)
    return Calibration(
        method,
        frequency,
        temperature,
        size,
        tuple(used),
        False,
        stated_line(subject),
        subject.model,
    )


def stated_line(subject: Subject) -> dict[str, float]:
    """The radii that the case states, read without the cost of checking the whole case."""
    probe, line = (subject.content or {}).get("probe", {}), {}
    for part in ("inner", "outer"):
        for key, share in ((f"{part}_radius", 1.0), (f"{part}_diameter", 0.5)):
            if isinstance(probe.get(key), str):
                line[f"{part}_radius"] = share * parse_quantity(probe[key], "length")
    return line


def _method(method: str | None, names: list[str], fits_size: bool) -> str:
    air = [name for name in names if name in ("open", "air")]
    shorts = [name for name in names if name.startswith("short")]
    offset = [name for name in shorts if ":" in name]
    method = choose(
        method or ("air" if names == air[:1] and names else "three-term"), METHODS, "method"
    )
    needs, met = {
        "three-term": ("three or more standards, such as short, open and water", len(names) >= 3),
        "air": ("the one standard open", len(names) == len(air) == 1),
        "air-admittance": ("the one standard open", len(names) == len(air) == 1),
        "antenna": ("a short and three materials", len(names) == 4 and shorts == ["short"]),
        "capacitance": (
            "open and three offset shorts, such as short:1mm",
            (len(names), len(air), len(offset)) == (4, 1, 3),
        ),
    }[method]
    if fits_size and (method != "three-term" or not met):
        raise ValueError("--fit-size needs a three-term calibration and a fourth standard")
    if not met:
        raise ValueError(
            f"the {method} calibration needs {needs}; got {', '.join(names) or 'none'}"
        )
    return method


def _fitted_size(
    subject: Subject, frequency: np.ndarray, used: list[Standard], spare: Standard
) -> float:
    if spare.eps is None or subject.model != "fem":
        raise ValueError("--fit-size needs a material as its standard, and the full-wave model")
    fit = probe_size.fit_size(subject, frequency, used, spare)
    if fit.at_limit:
        raise ValueError(
            f"{spare.name} does not determine the probe's size (the best fit, {fit.size:.2g} times "
            "the stated one, ends the search); measure to higher frequencies, or check it"
        )
    if abs(fit.size - 1) > 0.1:
        coax = subject.problem.resized(fit.size).coax()
        warnings.warn(
            f"the stated size contradicts the standards; using {fit.size:.3f} times it, with radii "
            f"of {coax.inner_radius * 1e3:.4g} and {coax.outer_radius * 1e3:.4g} mm",
            stacklevel=4,
        )
    return fit.size


def _warn_if_size_contradicts(
    subject: Subject, frequency: np.ndarray, standards: list[Standard]
) -> None:
    spare = max(
        reversed(standards),
        key=lambda s: (s.eps is not None) + (s.name not in ("short", "open", "air", "water")),
    )
    fit = probe_size.fit_size(subject, frequency, [s for s in standards if s is not spare], spare)
    if (
        abs(fit.size - 1) > 0.1
        and fit.stated_misfit**2 - fit.misfit**2 > max(0.005, 0.5 * fit.misfit) ** 2
    ):
        warnings.warn(
            f"the probe's stated size contradicts the standards: {fit.size:.2f} times it brings "
            f"{spare.name} from {fit.stated_misfit:.1%} to {fit.misfit:.1%}; check the radii, "
            f"or add --fit-size {spare.name}",
            stacklevel=4,
        )
