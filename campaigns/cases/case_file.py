"""From a TOML file to a self-contained dictionary, with the files that it names taken in."""

import copy
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

import numpy as np

from campaigns.cases.cables import with_cable_spelt_out
from campaigns.cases.plain_numbers import with_units
from campaigns.cases.value_types import keys_checked
from campaigns.shipped import campaign_path
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.files.allowed_folder import require_inside
from metrology.files.nesting import require_shallow
from metrology.files.text import FileLike, InputFile, PathLike, is_open_file, prefix_errors
from metrology.reading.columns import Columns
from metrology.units import parse_quantity, plain

CaseLike = FileLike | Mapping[str, Any]
"""A file, the name of a shipped campaign, or a file's content as a dictionary."""

_MAX_BYTES = 10_000_000
_DEEPEST = 20
# Python's TOML parser takes quadratic time and memory on such a key.
_DEEP_KEY = re.compile(
    rf"""(?m)^[ \t\[]*+(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){{{_DEEPEST}}}"""
    rf"|[{{,][ \t]*+(?:[\w\"'-]++[ \t]*+\.[ \t]*+){{{_DEEPEST}}}"
)
_WINDOWS_PATH = re.compile(r'(?im)^([ \t]*file[ \t]*=[ \t]*)"([^"\'\n]*)"')


def read_case(case: CaseLike) -> tuple[str, dict[str, Any]]:
    """What to call the case in messages, and its content."""
    if isinstance(case, Mapping):
        label = "case"
        folder = Path()
        content = copy.deepcopy(dict(case))
    else:
        path = None if is_open_file(case) else campaign_path(cast(PathLike, case))
        file = InputFile(path or case, _MAX_BYTES)
        label, folder = (str(case), path.parent) if path else (file.name, Path())
        text = file.text()
        with prefix_errors(label):
            content = _parse(text)
    with prefix_errors(label):
        require_shallow(content, _DEEPEST)
        content = _in_lower_case(content)
        content = with_units(content) if isinstance(case, Mapping) else content
        _take_in_materials(content, folder)
        if isinstance(content.get("probe"), dict) and "cable" in content["probe"]:
            with prefix_errors("probe"):
                content["probe"] = with_cable_spelt_out(content["probe"])
        if "mesh" in content and isinstance(content.setdefault("body", []), list):
            with prefix_errors("mesh"):
                content["body"] = _bodies_of_mesh(content.pop("mesh"), folder) + content["body"]
    return label, content


def _parse(text: str) -> dict[str, Any]:
    if _DEEP_KEY.search(text):
        raise InputError(f"a key is nested over {_DEEPEST} levels deep, the limit")
    # In "data\new.csv" the backslash is a folder's, though TOML would read an escape.
    text = _WINDOWS_PATH.sub(
        lambda m: f"{m[1]}'{m[2]}'" if re.search(r"(?<!\\)\\(?!\\|u[\dA-Fa-f]{4})", m[2]) else m[0],
        text,
    )
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"it is nested over {_DEEPEST} levels deep, the limit") from None
    except tomllib.TOMLDecodeError:
        # Word processors curl quotes, and many keyboards type 2,06.
        text = text.translate(str.maketrans("“”„\xa0", '""" '))
        text = re.sub(
            r"(?m)^(\s*\w+\s*=\s*-?\d+),(?!\d{3}\b)(\d+(?:[eE]-?\d+)?\s*(?:#.*)?)$", r"\1.\2", text
        )
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f'this is not valid TOML: {error}; values with a unit go in quotes, as in "0.65 mm"'
        ) from None


def _in_lower_case(value: Any, keep: bool = False) -> Any:
    """Keys in lower case, except the names of surrogates, which become file names."""
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value[()]
    if isinstance(value, list | tuple | np.ndarray):
        return [_in_lower_case(item) for item in value]
    if isinstance(value, np.generic | complex):
        return str(complex(value)) if np.iscomplexobj(value) else np.asarray(value).item()
    if not isinstance(value, Mapping):
        return value
    lowered = {
        key if keep else plain(key): _in_lower_case(item, plain(key) == "surrogate")
        for key, item in value.items()
    }
    if len(lowered) < len(value):
        raise InputError(f"two of the keys {', '.join(value)} differ only in case; remove one")
    return lowered


def _take_in_materials(content: dict[str, Any], folder: Path) -> None:
    materials = content.get("materials")
    for material in materials.values() if isinstance(materials, dict) else ():
        if isinstance(material, dict) and "file" in material:
            path = _beside(folder, material.pop("file"))
            material["table"] = _spectrum_rows(path, material.pop("columns", {}))


def _spectrum_rows(path: Path, renamed: Any) -> list[list[str]]:
    if not isinstance(renamed, dict):
        raise InputError('columns names a file\'s headings, as in { eps_real = "Dk" }')
    columns = Columns(path, renamed, advice='columns = {{ {} = "{}" }}')
    columns.keep_ok()
    f, real, loss = columns.complete(["f_hz", "eps_real", "eps_loss"]).values()
    samples = columns.samples()
    if len(samples) > 1:
        raise InputError(f"{path}: it holds {len(samples)} samples, and a material is one of them")
    columns.name_unused()
    return [
        [f"{at:.15g} Hz", str(complex(eps))] for at, eps in zip(f, real - 1j * loss, strict=True)
    ]


def _beside(folder: Path, name: Any) -> Path:
    """A case written on Windows also works elsewhere."""
    path = folder / str(name)
    portable = folder / str(name).replace("\\", "/")
    require_inside(found := portable if not path.exists() and portable.exists() else path)
    return found


def _bodies_of_mesh(section: Any, folder: Path) -> list[dict[str, Any]]:
    from fem.probe.mesh_file import region_outlines

    keys = ("file", "unit", "regions")
    given = keys_checked(section, list(keys), keys)
    if not isinstance(given["regions"], dict):
        raise InputError('regions gives each named surface a material, as in { sample = "water" }')
    unit = parse_quantity(f"1 {given['unit']}", "length")
    path = _beside(folder, given["file"])
    with prefix_errors(path):
        outlines, is_curved = region_outlines(path, list(given["regions"]))
    if is_curved:
        notify(
            "curved-edges",
            f"{path}: its curved edges are taken as chords between their nodes, which the stated "
            "error does not count; mesh the curves finely",
        )
    return [
        {
            "material": "metal" if name is None else given["regions"][name],
            "outline": [[f"{x:.12g} m" for x in point] for point in outline * unit],
        }
        for name, outline in outlines
    ]
