"""Permittivity from network-analyser measurements. docs/python.md lists what is here.

Numbers are in SI units, time goes as exp(+jωt), and ε = ε′ - jε″. Bad input raises InputError,
or OSError for a file that cannot be opened.

Only the names in `__all__`, and the attributes that those classes declare without a leading
underscore, are public.
"""

from typing import TYPE_CHECKING, Any

from probefit._name_clashes import import_part

if TYPE_CHECKING:
    from metrology.errors import InputError
    from metrology.materials.relaxation_fit import RelaxationFit
    from metrology.notices import Finding
    from metrology.reading.sweep import Sweep
    from probefit._analyser import Analyser, capture, connect
    from probefit._audit import audit
    from probefit._batch import Batch, invert_batch
    from probefit._calibration import Calibration, calibrate, load_calibration, refresh
    from probefit._compare import compare
    from probefit._datasets import Dataset, load_dataset
    from probefit._describe import describe
    from probefit._designing import draw, optimise
    from probefit._field import Field
    from probefit._fit import fit, regenerate
    from probefit._identify import Identification, identify
    from probefit._loading import load_table, shipped_tables
    from probefit._measure import measure
    from probefit._measuring import Bench, invert
    from probefit._nrw import check_nrw, nrw
    from probefit._reading import read_samples, read_sweep
    from probefit._results import Measurement, Solution
    from probefit._run import run
    from probefit._solve import solve
    from probefit._spectra import concentration, fit_spectrum, material
    from probefit._starter import init
    from probefit._tables import evaluate, export
    from surrogates.table import Table

__all__ = [
    "Analyser",
    "Batch",
    "Bench",
    "Calibration",
    "Dataset",
    "Field",
    "Finding",
    "Identification",
    "InputError",
    "Measurement",
    "RelaxationFit",
    "Solution",
    "Sweep",
    "Table",
    "audit",
    "calibrate",
    "capture",
    "check_nrw",
    "compare",
    "concentration",
    "connect",
    "describe",
    "draw",
    "evaluate",
    "export",
    "fit",
    "fit_spectrum",
    "identify",
    "init",
    "invert",
    "invert_batch",
    "load_calibration",
    "load_dataset",
    "load_table",
    "material",
    "measure",
    "nrw",
    "optimise",
    "read_samples",
    "read_sweep",
    "refresh",
    "regenerate",
    "run",
    "shipped_tables",
    "solve",
]

# Loaded on first use, so that evaluating a table never waits for SciPy or the solvers.
_HOMES = {
    "probefit._calibration": "Calibration calibrate load_calibration refresh",
    "metrology.materials.relaxation_fit": "RelaxationFit",
    "metrology.errors": "InputError",
    "metrology.notices": "Finding",
    "metrology.reading.sweep": "Sweep",
    "probefit._audit": "audit",
    "probefit._fit": "fit regenerate",
    "probefit._analyser": "Analyser capture connect",
    "probefit._batch": "Batch invert_batch",
    "probefit._measure": "measure",
    "probefit._compare": "compare",
    "probefit._datasets": "Dataset load_dataset",
    "probefit._describe": "describe",
    "probefit._designing": "draw optimise",
    "probefit._field": "Field",
    "probefit._identify": "Identification identify",
    "probefit._measuring": "Bench invert",
    "probefit._nrw": "check_nrw nrw",
    "probefit._loading": "load_table shipped_tables",
    "probefit._reading": "read_samples read_sweep",
    "probefit._starter": "init",
    "probefit._results": "Measurement Solution",
    "probefit._run": "run",
    "probefit._solve": "solve",
    "probefit._spectra": "concentration fit_spectrum material",
    "probefit._tables": "evaluate export",
    "surrogates.table": "Table",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_part("campaigns.running.provenance").version("probefit")
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(import_part(home), name)
    raise AttributeError(f"module 'probefit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
