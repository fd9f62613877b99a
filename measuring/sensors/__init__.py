"""What MODEL names: a probe or a guide, given as a table or as a case."""

import copy
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from campaigns.cases.cables import case_of_dimensions
from fitted import load_table, table_path
from measuring.sensors.guide import GuideModel
from measuring.sensors.model import SensorModel
from measuring.sensors.probe import ProbeModel
from metrology.errors import InputError
from metrology.methods.apertures import FITTED_UP_TO
from metrology.reading.files import PathLike, read_text
from metrology.reading.units import choose
from surrogates.groups import ProbeFamily
from surrogates.model import SCATTERING
from surrogates.table import FittedTable, Table

ModelLike = Table | PathLike | Mapping[str, Any]


def sensor_model(
    given: ModelLike,
    aperture: str,
    temperature: float | None,
    thickness: float | Literal["any"] | None = None,
    label: str | None = None,
) -> SensorModel:
    """`thickness` is that of a case's unknown layer; "any" if only the probe matters."""
    aperture, (own_label, content, table) = (
        choose(aperture, ["fem", *FITTED_UP_TO], "model"),
        _read(given),
    )
    label = label or own_label
    if not table and content is not None and thickness is not None:
        _set_thickness(label, content, thickness)
    if content and temperature is not None:
        content["temperature"] = temperature
    is_guide = table.outputs == SCATTERING if table else "waveguide" in (content or {})
    sensor = GuideModel if is_guide else ProbeModel
    return sensor(label, content, table if aperture == "fem" else None, aperture)


def case_content(given: ModelLike) -> tuple[str, dict[str, Any] | None]:
    """What to call it, and its content unless it is a table."""
    label, content, table = _read(given)
    return label, None if table else content


def _read(given: ModelLike) -> tuple[str, dict[str, Any] | None, FittedTable | None]:
    if isinstance(given, str | Path) and re.search(
        r"(?i)\.(s\d+p|ts|cti|csv|prn|xlsx)$", str(given)
    ):
        raise InputError(
            f"{given} is a sweep, and MODEL is missing before it: a table such as sma, a cable, "
            "the probe's dimensions or a case"
        )
    if isinstance(given, str) and not Path(given).exists():
        given = case_of_dimensions(given) or given
    if not (table := _table(given)):
        from campaigns.cases.case_file import read_case

        return *read_case(given), None  # type: ignore[arg-type]
    if isinstance(table.region, ProbeFamily):
        raise InputError(
            f"{table.name} is used by itself when a case suits it; give your probe's case, or its "
            "radii and insulator, as in 0.65mm,2.05mm,2.06"
        )
    return table.name, copy.deepcopy(dict(table.case)) if table.case else None, table


def _table(given: ModelLike) -> FittedTable | None:
    if isinstance(given, Table | Mapping):
        return load_table(given) if isinstance(given, Table) else None
    path = table_path(given)
    is_json = path.suffix.lower() == ".json" or read_text(path).lstrip().startswith("{")
    return load_table(path) if is_json else None


def _set_thickness(label: str, content: dict[str, Any], thickness: float | str) -> None:
    """Of the layer whose material is unknown or a range."""
    own, layers = content.get("materials", {}), content.get("layer", [])
    for layer in layers[:-1] if isinstance(layers, list) else []:
        material = layer.get("material") if isinstance(layer, dict) else None
        if (
            isinstance(material, str)
            and isinstance(own, dict)
            and isinstance(own.get(material), dict)
        ):
            material = own[material].get("value")
        if isinstance(material, dict) or str(material).strip().lower() == "unknown":
            layer["thickness"] = (
                layer.get("thickness", "1 mm") if thickness == "any" else f"{thickness!r} m"
            )
            return
    if thickness != "any":
        raise InputError(
            f"{label}: --thickness is that of the unknown layer, and this case has none"
        )
