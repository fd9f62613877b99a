"""Permittivity from network-analyser measurements.

docs/reference/python.md describes this interface.

Numbers are in SI units, time goes as exp(+jωt), and ε = ε′ - jε″. Bad input raises InputError,
or OSError for a file that cannot be opened.

Only the names in `__all__`, and the attributes that those classes declare without a leading
underscore, are public.

A case is a TOML file or dictionary that describes a fixture (a probe, line or waveguide) and its
sample. A campaign is a case with ranges. A table is a fast model that was fitted to a campaign's
simulations, and an audit measures its error. A finding is a note or a warning on a result.
"""

from typing import TYPE_CHECKING, Any

from probefit._name_clashes import import_own_module

if TYPE_CHECKING:
    from metrology.base.errors import InputError
    from metrology.base.notices import Finding
    from metrology.reading.sweep import Sweep
    from probefit._analyser.connection import Analyser, capture, connect
    from probefit._analyser.measure import measure
    from probefit._measurement.batch import Batch, invert_batch
    from probefit._measurement.calibrate import (
        Calibration,
        calibrate,
        correct,
        load_calibration,
        refresh,
    )
    from probefit._measurement.corrected import CorrectedSweep
    from probefit._measurement.identify import Identification, identify
    from probefit._measurement.invert import Bench, invert
    from probefit._measurement.nrw import check_nrw, nrw
    from probefit._measurement.read import read_samples, read_sweep
    from probefit._measurement.results import Measurement
    from probefit._measurement.spectra import RelaxationFit, concentration, fit_spectrum, material
    from probefit._measurement.time_domain import time_domain
    from probefit._simulation.design import describe, draw, optimise
    from probefit._simulation.field import Field
    from probefit._simulation.init import init
    from probefit._simulation.solve import Solution, solve
    from probefit._simulation.tolerances import tolerances
    from probefit._tables.audit import audit, compare
    from probefit._tables.characterise import Characterisation, characterise
    from probefit._tables.datasets import Dataset, load_dataset
    from probefit._tables.evaluate import evaluate, export
    from probefit._tables.fit import fit, regenerate
    from probefit._tables.imports import import_table
    from probefit._tables.run import run
    from probefit._tables.table import Table, load_table, shipped_tables

__all__ = [
    "Analyser",
    "Batch",
    "Bench",
    "Calibration",
    "CorrectedSweep",
    "Characterisation",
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
    "characterise",
    "check_nrw",
    "compare",
    "concentration",
    "connect",
    "correct",
    "describe",
    "draw",
    "evaluate",
    "export",
    "fit",
    "fit_spectrum",
    "identify",
    "import_table",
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
    "time_domain",
    "tolerances",
]

# The public names of each module. A module is imported when one of its names is first used, so
# that evaluating a table never waits for SciPy or the solvers.
_NAMES_BY_MODULE = {
    "metrology.base.errors": "InputError",
    "metrology.base.notices": "Finding",
    "metrology.reading.sweep": "Sweep",
    "probefit._analyser.connection": "Analyser capture connect",
    "probefit._analyser.measure": "measure",
    "probefit._measurement.batch": "Batch invert_batch",
    "probefit._measurement.calibrate": "Calibration calibrate correct load_calibration refresh",
    "probefit._measurement.corrected": "CorrectedSweep",
    "probefit._tables.characterise": "Characterisation characterise",
    "probefit._measurement.identify": "Identification identify",
    "probefit._measurement.invert": "Bench invert",
    "probefit._measurement.nrw": "check_nrw nrw",
    "probefit._measurement.read": "read_samples read_sweep",
    "probefit._measurement.results": "Measurement",
    "probefit._measurement.spectra": "RelaxationFit concentration fit_spectrum material",
    "probefit._measurement.time_domain": "time_domain",
    "probefit._simulation.design": "describe draw optimise",
    "probefit._simulation.field": "Field",
    "probefit._simulation.init": "init",
    "probefit._simulation.solve": "Solution solve",
    "probefit._simulation.tolerances": "tolerances",
    "probefit._tables.audit": "audit compare",
    "probefit._tables.datasets": "Dataset load_dataset",
    "probefit._tables.evaluate": "evaluate export",
    "probefit._tables.fit": "fit regenerate",
    "probefit._tables.imports": "import_table",
    "probefit._tables.run": "run",
    "probefit._tables.table": "Table load_table shipped_tables",
}


def __getattr__(name: str) -> Any:
    """Import the module that defines a public name, when that name is first used."""
    if name == "__version__":
        return import_own_module("campaigns.running.provenance").version("probefit")
    for module, names in _NAMES_BY_MODULE.items():
        if name in names.split():
            return getattr(import_own_module(module), name)
    raise AttributeError(f"module 'probefit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
