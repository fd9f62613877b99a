"""Predict which further standard would tell most about the probe's dimensions.

Each candidate is simulated on the fitted probe, and added to the linear model with the noise and
the errors that the real standards have shown. The covariance that results does not depend on what
the candidate would read.
"""

from dataclasses import dataclass, replace

import numpy as np

from measuring.calibration.record import Standard
from measuring.characterisation.fit import DimensionFit
from metrology.base.errors import InputError
from metrology.base.notices import withhold_notices
from metrology.materials.liquids import named_material
from metrology.methods.error_terms import apply_error_terms

# Liquids that are easy to get, and whose spectra are known over a wide band.
_MATERIALS = ("open", "water", "methanol", "ethanol", "dmso")
# The thicknesses of the air and of the PTFE before a metal plate, as shares of the outer radius.
_SHEET_SHARES = (0.1, 0.5)
_TOLERANCE = 1e-3  # of the solver; a ranking needs no more


@dataclass(frozen=True)
class Candidate:
    """A standard that was not measured, and each dimension's standard uncertainty if it were."""

    name: str
    uncertainties: np.ndarray


def rank_further_standards(fit: DimensionFit) -> list[Candidate]:
    """Return the candidates, in order of the product of the uncertainties that they leave."""
    best = fit.best
    calibration = best.calibration
    error_terms = best.residuals.error_terms
    candidates = []
    with withhold_notices():
        for group in _list_candidates(fit):
            try:
                standards = best.probe.simulate(
                    best.position, group, calibration.frequency, _TOLERANCE
                )
            except InputError:  # This probe cannot take them, as a vessel cannot take a plate.
                continue
            for standard in standards:
                read = replace(standard, reading=apply_error_terms(standard.gamma, *error_terms))
                extended = replace(
                    best,
                    calibration=replace(calibration, standards=(*calibration.standards, read)),
                )
                covariance = extended.linear_model(fit.noise).estimate(fit.scales)[1]
                uncertainties = np.sqrt(np.diag(covariance)) * best.probe.spreads
                candidates.append(Candidate(standard.full_name, uncertainties))
    return sorted(candidates, key=lambda candidate: np.log(candidate.uncertainties).sum())


def _list_candidates(fit: DimensionFit) -> list[list[Standard]]:
    """Return the liquids and the sheets that were not measured, as two lists of standards."""
    calibration = fit.best.calibration
    frequency = calibration.frequency
    measured = {standard.full_name.partition("-")[0] for standard in calibration.standards}

    def make_standard(name: str, material: str, offset: float | None = None) -> Standard:
        eps = named_material(material, calibration.temperature)(frequency)
        return Standard(name, eps, eps, eps, offset, in_place=calibration.in_place)

    liquids = []
    for name in _MATERIALS:
        try:
            liquids += [] if name in measured else [make_standard(name, name)]
        except InputError:  # The liquid is not known at this temperature.
            continue
    probe = fit.best.probe.model(fit.best.position).probe
    pin_length = probe.sources.get("pin_length", 0.0)
    protrusion = max(pin_length, 0.0) if isinstance(pin_length, float) else 0.0
    sheets = []
    for share in _SHEET_SHARES:
        # Spacers come in round sizes, and must clear the pin.
        millimetres = float(f"{1e3 * (share * probe.size({}) + 1.5 * protrusion):.1g}")
        for kind, material in ("short", "air"), ("ptfe", "ptfe"):
            name = f"{kind}:{millimetres:g}mm"
            if name not in measured and (kind == "short" or not protrusion):
                sheets.append(
                    make_standard(name if kind == "short" else kind, material, millimetres / 1e3)
                )
    return [group for group in (liquids, sheets) if group]
