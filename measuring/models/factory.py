"""Turn the MODEL argument of a command into a `ResponseModel`.

The user may give a fitted table, a *case* (a TOML description of a fixture and its sample), the
name of a cable, or a probe's dimensions. Reading and building are separate steps, so that a file
is read once however many models are made from it. The case schema is slow to import, so it is
imported only where a case is given.

A *table* is a fast fit to the solver's results, and a *fixture* is a probe, a coaxial line or a
waveguide. A `ResponseModel` gives the reflection or S-parameters for any trial sample.
"""

import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from campaigns.cases.cables import flanged_probe_case
from campaigns.running.table_file import read_table
from fitted import load_table, table_path
from measuring.models.full_wave import full_wave_model
from measuring.models.protocol import ResponseModel
from measuring.models.table import TableModel
from metrology.base.errors import InputError
from metrology.files.text import InputFile, PathLike, is_open_file
from metrology.methods.apertures import MAX_FITTED_SIZE
from metrology.units import require_choice
from surrogates.groups import ProbeFamily
from surrogates.table import BaseTable, FittedTable

if TYPE_CHECKING:
    from campaigns.cases.parameters import Thickness

ModelLike = BaseTable | PathLike | Mapping[str, Any]
"""What a user may give as a model."""
ModelSource = FittedTable | tuple[str, dict[str, Any]]
"""What was read from that: a table, or a case's name and content."""


def read_model(given: ModelLike) -> ModelSource:
    """Read a table or a case, from a name, a path, an open file or an object in memory."""
    sweep_suffix = r"(?i)\.(s\d+p|ts|cti|csv|prn|xlsx)$"
    if isinstance(given, str | Path) and re.search(sweep_suffix, str(given)):
        raise InputError(
            f"{given} is a sweep, and MODEL is missing before it: a table such as sma, a cable, "
            "the probe's dimensions or a case"
        )
    source: Any = given
    if isinstance(given, str) and not Path(given).exists():
        source = flanged_probe_case(given) or given
    if is_open_file(source):
        file: Any = InputFile(source)
        source = read_table(file) if _holds_json(file) else io.BytesIO(file.content())
    if not _is_table(source):
        from campaigns.cases.case_file import read_case

        return read_case(source)
    table = load_table(source)
    # A table for a whole family of probes does not say which of them the user has.
    if isinstance(table.region, ProbeFamily):
        raise InputError(
            f"{table.name} is used by itself when a case suits it; give your probe's case, or its "
            "radii and insulator, as in 0.65mm,2.05mm,2.06"
        )
    return table


def build_model(
    source: ModelSource,
    aperture: str = "fem",
    temperature: float | None = None,
    thickness: "Thickness" = None,
    named: Mapping[str, Any] = {},
) -> ResponseModel:
    """Build the forward model of a table or a case that `read_model` returned.

    `aperture` is "fem", or the name of a classical formula to use in its place. `temperature`, in
    °C, overrides the case's. `thickness` sets that of a case's sample layer, and `named` fixes
    values in its [parameters]. A table ignores those two, since they are inputs of the table.
    """
    model: ResponseModel
    if isinstance(source, FittedTable):
        model = TableModel(source, temperature)
    else:
        from campaigns.cases.case import build_case

        case = build_case(*source, temperature, thickness).with_known(named)
        model = full_wave_model(case, case.fixture)
    aperture = require_choice(aperture, ["fem", *MAX_FITTED_SIZE], "model")
    if aperture == "fem":
        return model
    from measuring.models.classical import ClassicalModel

    return ClassicalModel(model.case, model.fixture, aperture)


def _is_table(source: Any) -> bool:
    """Tell a table from a case. Tables are stored as JSON, and cases as TOML."""
    if isinstance(source, BaseTable | Mapping) or is_open_file(source):
        return isinstance(source, BaseTable)
    path = table_path(source)
    return path.suffix.lower() == ".json" or _holds_json(InputFile(path))


def _holds_json(file: InputFile) -> bool:
    return file.start().lstrip().startswith("{")
