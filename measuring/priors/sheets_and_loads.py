"""The faults that are assumed of a matched load, and of a standard that is a sheet on metal.

A load reflects a little. A sheet is not quite as thick as stated, and a solid one has air at its
faces. An offset short is a sheet of air. Each fault is a `Prior`, as in ordinary_bench.py.
"""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from measuring.calibration.record import Standard
from measuring.calibration.redundancy import Redundancy
from measuring.priors.ordinary_bench import Prior, StandardChange
from metrology.materials.liquids import SOLIDS, find_built_in_material

# These standard uncertainties are judgements.
LOAD_REFLECTION = 0.01  # The rms of |Γ|, which is a return loss of 40 dB.
SHEET_THICKNESS = 10e-6  # In metres, as read with a micrometer.
_MAX_THICKNESS_SHARE = 0.02  # A film is measured by finer means.
_SHEET_GAP = 2e-6  # In metres: 1 µm of air at each face, as is assumed under a solid sample.

_FIELD_DEPTH = 0.17  # Of the outer radius: the depth that a gap is in series with, by the FEM.


def list_sheet_and_load_priors(
    redundancy: Redundancy, radius: float, stated: Mapping[str, float]
) -> list[Prior]:
    """Return the priors of the loads and sheets that calibrate a probe of this outer `radius`.

    The `stated` uncertainties "load" and "sheets" replace the assumed reflection and thickness,
    and a stated "repeatability" includes the contact with a sheet.
    """
    priors = []
    for standard in redundancy.calibration.original_standards:
        for source, detail, change in _list_changes(standard, radius, stated):
            name = f"{source}: {standard.label} {detail}"
            apply = partial(_change_one_standard, standard.label, change)
            priors.append(Prior(name, apply, is_stated=source in stated))
    return priors


def _list_changes(
    standard: Standard, radius: float, stated: Mapping[str, float]
) -> Iterator[tuple[str, str, np.ndarray]]:
    """Yield the row of the budget, a detail and the change of Γ, for each fault of a standard."""
    if standard.is_load:
        part = np.full(len(standard.gamma), stated.get("load", LOAD_REFLECTION) / np.sqrt(2))
        yield "load", "resistance", part
        yield "load", "reactance", 1j * part
    if standard.eps is None or not standard.offset:
        return
    usual = min(SHEET_THICKNESS, _MAX_THICKNESS_SHARE * standard.offset)
    share = stated.get("sheets", usual) / standard.offset
    yield "sheets", "thickness", standard.gamma_after_thickness_change(share) - standard.gamma
    # Only the material's name is needed, so any temperature will do.
    material = find_built_in_material(standard.name, 25.0)
    is_liquid = material is not None and material.name not in SOLIDS
    if standard.is_sheet and not is_liquid and "repeatability" not in stated:
        # A gap g in series with a depth d of the sheet turns ε into ε/(1 + (ε - 1)·g/d).
        air = _SHEET_GAP * np.hypot(1 / (_FIELD_DEPTH * radius), 1 / standard.offset)
        change = standard.eps / (1 + (standard.eps - 1) * air) - standard.eps
        yield "repeatability", "gap", standard.gamma_after_eps_change(change) - standard.gamma


def _change_one_standard(label: str, change: np.ndarray, standard: Standard) -> StandardChange:
    """Change the Γ of the standard with this label, and leave other standards alone."""
    return (change if standard.label == label else 0.0), 0.0
