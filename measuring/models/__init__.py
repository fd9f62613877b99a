"""What MODEL names: a table, a probe's dimensions or a case, as one kind of model."""

import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from campaigns.cases.cables import case_of_dimensions
from campaigns.running.table_file import read_table
from fitted import load_table, table_path
from measuring.models.full_wave import full_wave
from measuring.models.protocol import ResponseModel
from measuring.models.table import TableModel
from metrology.base.errors import InputError
from metrology.files.text import InputFile, PathLike, is_open_file
from metrology.methods.apertures import FITTED_UP_TO
from metrology.units import choose
from surrogates.groups import ProbeFamily
from surrogates.table import FittedTable, Table

if TYPE_CHECKING:
    from campaigns.cases.parameters import Thickness

ModelLike = Table | PathLike | Mapping[str, Any]
ModelSource = FittedTable | tuple[str, dict[str, Any]]
"""What was read: a table, or a case's name and content."""

_SWEEP_FILE = re.compile(r"(?i)\.(s\d+p|ts|cti|csv|prn|xlsx)$")


def read_model(given: ModelLike) -> ModelSource:
    if isinstance(given, str | Path) and _SWEEP_FILE.search(str(given)):
        raise InputError(
            f"{given} is a sweep, and MODEL is missing before it: a table such as sma, a cable, "
            "the probe's dimensions or a case"
        )
    if isinstance(given, str) and not Path(given).exists():
        given = case_of_dimensions(given) or given
    if is_open_file(given):
        file = InputFile(given)
        is_json = file.start().lstrip().startswith("{")
        given = read_table(file) if is_json else io.BytesIO(file.content())  # type: ignore
    if is_open_file(given) or not _is_table(given):
        from campaigns.cases.case_file import read_case

        return read_case(given)  # type: ignore[arg-type]
    table = load_table(given)  # type: ignore[arg-type]
    if isinstance(table.region, ProbeFamily):
        raise InputError(
            f"{table.name} is used by itself when a case suits it; give your probe's case, or its "
            "radii and insulator, as in 0.65mm,2.05mm,2.06"
        )
    return table


def model_from(
    source: ModelSource,
    aperture: str = "fem",
    temperature: float | None = None,
    thickness: "Thickness" = None,
    named: Mapping[str, Any] = {},
) -> ResponseModel:
    """`thickness` is that of a case's sought layer, and `named` fixes its [parameters].

    A table takes both as known axes.
    """
    model: ResponseModel
    if isinstance(source, FittedTable):
        model = TableModel(source, temperature)
    else:
        from campaigns.cases.case import case_from

        case = case_from(*source, temperature, thickness).with_known(named)
        model = full_wave(case, case.fixture)
    aperture = choose(aperture, ["fem", *FITTED_UP_TO], "model")
    if aperture == "fem":
        return model
    from measuring.models.classical import ClassicalModel

    return ClassicalModel(model.case, model.fixture, aperture)


def _is_table(given: object) -> bool:
    if isinstance(given, Table | Mapping):
        return isinstance(given, Table)
    path = table_path(given)  # type: ignore[arg-type]
    return path.suffix.lower() == ".json" or InputFile(path).start().lstrip().startswith("{")
