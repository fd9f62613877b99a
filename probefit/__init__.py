"""Permittivity from network-analyser measurements. docs/python.md lists what is here.

Numbers are in SI units, time goes as exp(+jωt), and ε = ε′ - jε″. Bad input raises ValueError
or OSError. Only the names in `__all__`, and their attributes without a leading underscore,
are public.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fitted import load_table, shipped_tables
    from metrology.calibration import Calibration, load_calibration
    from metrology.relaxation_fit import RelaxationFit
    from metrology.sweep import Sweep, read_sweep
    from probefit._audit import audit
    from probefit._campaign import fit, regenerate, run
    from probefit._describe import describe, init
    from probefit._measuring.calibrate import calibrate, refresh
    from probefit._measuring.invert import invert
    from probefit._nrw import check_nrw, nrw
    from probefit._results import Measurement, Solution
    from probefit._solve import solve
    from probefit._spectra import concentration, fit_spectrum, material
    from probefit._tables import evaluate, export
    from surrogates.table import Table

__all__ = [
    "Calibration",
    "Measurement",
    "RelaxationFit",
    "Solution",
    "Sweep",
    "Table",
    "audit",
    "calibrate",
    "check_nrw",
    "concentration",
    "describe",
    "evaluate",
    "export",
    "fit",
    "fit_spectrum",
    "init",
    "invert",
    "load_calibration",
    "load_table",
    "material",
    "nrw",
    "read_sweep",
    "refresh",
    "regenerate",
    "run",
    "shipped_tables",
    "solve",
]

# Loaded on first use, so that evaluating a table never waits for SciPy or the solvers.
_HOMES = {
    "fitted": "load_table shipped_tables",
    "metrology.calibration": "Calibration load_calibration",
    "metrology.relaxation_fit": "RelaxationFit",
    "metrology.sweep": "Sweep read_sweep",
    "probefit._audit": "audit",
    "probefit._campaign": "fit regenerate run",
    "probefit._describe": "describe init",
    "probefit._measuring.calibrate": "calibrate refresh",
    "probefit._measuring.invert": "invert",
    "probefit._nrw": "check_nrw nrw",
    "probefit._results": "Measurement Solution",
    "probefit._solve": "solve",
    "probefit._spectra": "concentration fit_spectrum material",
    "probefit._tables": "evaluate export",
    "surrogates.table": "Table",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("campaigns.provenance").version("probefit")
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(home), name)
    raise AttributeError(f"module 'probefit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
