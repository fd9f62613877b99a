"""The curves that the page plots for a result of `identify`, and the labels of its layers."""

import re
from typing import Any

import numpy as np

import probefit
from metrology.files.names import name_without_folder
from metrology.materials.relaxation_fit import material_from_parameters
from probefit._reports.identification_traces import list_traces, response_symbol
from surrogates.axis_names import is_thickness

_POINTS_IN_A_SPECTRUM = 101


def collect_fit_curves(result: "probefit.Identification") -> dict[str, Any]:
    """Return the measured and the fitted response, and the spectrum of each dispersive material."""
    fit = result._fit  # noqa: SLF001
    traces = []
    for trace in list_traces(fit):
        curves = {"name": name_without_folder(trace.label), "f_hz": trace.frequency}
        for name, values in ("measured", trace.measured), ("fitted", trace.fitted):
            curves[name] = {"Re": values.real.copy(), "Im": values.imag.copy()}
        traces.append(curves)
    band = fit.samples.frequency.min(), fit.samples.frequency.max()
    return {
        "symbol": response_symbol(fit),
        "traces": traces,
        "spectra": _evaluate_materials(
            result.parameters, np.geomspace(*band, _POINTS_IN_A_SPECTRUM)
        ),
    }


def label_layer_thicknesses(result: "probefit.Identification") -> dict[str, str]:
    """Return a label that names the layer, for each fitted thickness of a probe's layer."""
    samples = result._fit.samples  # noqa: SLF001
    model = samples.setup.model
    labels = {}
    for number, layer in enumerate((model.stored_case or {}).get("layer", ()), 1):
        axis = model.fixture.sources.get(f"thickness{number}")
        if not isinstance(axis, str) or not is_thickness(axis) or axis in samples.known:
            continue
        material = layer.get("material")
        is_named = isinstance(material, str) and material != "unknown"
        label = f"thickness of layer {number}" + (f" ({material})" if is_named else "")
        # The parameter has its layer's number only if several thicknesses are fitted.
        numbered = f"thickness{number}_m"
        labels[numbered if numbered in result.parameters else "thickness_m"] = label
    return labels


def _evaluate_materials(
    parameters: dict[str, float], frequency: np.ndarray
) -> list[dict[str, Any]]:
    """Return the spectrum of each material that has a relaxation model.

    The only material is called eps, and has parameters such as eps_inf and tau_1. Of several, the
    one called eps2 has eps2_inf and eps2_tau_1.
    """
    spectra = []
    for name in [key.removesuffix("_inf") for key in parameters if key.endswith("_inf")]:
        prefix = "" if name == "eps" else f"{name}_"
        own = {}
        for key, value in parameters.items():
            if re.fullmatch(rf"{name}_(\d+|inf)", key):
                own[key.replace(name, "eps")] = value
            elif re.fullmatch(rf"{prefix}(tau_\d+|alpha|conductivity)", key):
                own[key.removeprefix(prefix)] = value
        eps = material_from_parameters(own)(frequency)
        spectra.append(
            {"name": name, "f_hz": frequency, "eps_real": eps.real.copy(), "eps_loss": -eps.imag}
        )
    return spectra
