"""Read a case, the TOML description of a fixture and its sample, into a dictionary.

Keys are put in lower case, and the permittivity spectra, meshes, parts and cables that it names are
written into it. The result needs no other file, so it can be stored with a table (a model fitted to
the case's solves). Its values are checked later, by schema.py.
"""

import copy
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

import numpy as np

from campaigns.cases.cables import expand_cable, note_similar_name
from campaigns.cases.fixtures.solids.step_files import store_step_files
from campaigns.cases.plain_numbers import add_units
from campaigns.cases.value_types import check_keys
from campaigns.shipped import campaign_path
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.files.allowed_folder import require_inside
from metrology.files.backups import write_output
from metrology.files.messages import prefix_errors
from metrology.files.nesting import require_shallow
from metrology.files.text import FileLike, InputFile, PathLike, is_open_file
from metrology.reading.columns import Columns
from metrology.units import normalise_text, parse_quantity

CaseLike = FileLike | Mapping[str, Any]
"""A file, the name of a shipped campaign, or a file's content as a dictionary."""

# Both limits are far beyond any real case, and keep a wrong file from exhausting the memory.
_MAX_BYTES = 10_000_000
_MAX_DEPTH = 20
# A dotted key of that many parts, on which Python's TOML parser takes quadratic time and memory.
_DEEP_KEY = re.compile(
    rf"""(?m)^[ \t\[]*+(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){{{_MAX_DEPTH}}}"""
    rf"|[{{,][ \t]*+(?:[\w\"'-]++[ \t]*+\.[ \t]*+){{{_MAX_DEPTH}}}"
)
_TABLE_FILE = re.compile(r'\s*\{\s*"format": "probefit-table"')
# A line `file = "..."`. Its groups are the text before the quotation mark, and the path.
_WINDOWS_PATH = re.compile(r'(?im)^([ \t]*file[ \t]*=[ \t]*)"([^"\'\n]*)"')


def read_case(case: CaseLike) -> tuple[str, dict[str, Any]]:
    """Return the name by which messages call the case, and its content.

    Files that it names are found relative to the case file, or else to the working directory.
    """
    folder = Path()
    if isinstance(case, Mapping):
        label = "case"
        content = copy.deepcopy(dict(case))
    else:
        note_similar_name(case)
        path = None if is_open_file(case) else campaign_path(cast(PathLike, case))
        file = InputFile(path or case, _MAX_BYTES)
        label = str(case) if path else file.name
        if path:
            folder = path.parent
        text = file.text()
        with prefix_errors(label):
            if _TABLE_FILE.match(text):
                raise InputError(
                    "this is a table, and not a campaign; to simulate the case that it stores "
                    "again, use `probefit regenerate`"
                )
            content = _parse_toml(text)
    with prefix_errors(label):
        require_shallow(content, _MAX_DEPTH)
        content = _normalise(content)
        if isinstance(case, Mapping):
            content = add_units(content)
        _inline_material_files(content, folder)
        store_step_files(content, lambda name: _resolve_path(folder, name))
        if isinstance(content.get("probe"), dict) and "cable" in content["probe"]:
            with prefix_errors("probe"):
                content["probe"] = expand_cable(content["probe"])
        if "mesh" in content and isinstance(content.setdefault("body", []), list):
            with prefix_errors("mesh"):
                content["body"] = _bodies_from_mesh(content.pop("mesh"), folder) + content["body"]
    return label, content


def write_case(path: PathLike, content: Mapping[str, Any], comment: str) -> None:
    """Write a case's content as TOML, under one line of comment."""
    import tomlkit

    write_output(path, f"# {comment}\n{tomlkit.dumps(content)}")


def _parse_toml(text: str) -> dict[str, Any]:
    """Parse TOML, forgiving Windows paths, curled quotation marks and decimal commas."""
    if _DEEP_KEY.search(text):
        raise InputError(f"a key is nested over {_MAX_DEPTH} levels deep, the limit")
    text = _WINDOWS_PATH.sub(_quote_literally, text)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"it is nested over {_MAX_DEPTH} levels deep, the limit") from None
    except ValueError:  # TOMLDecodeError is one, and an integer of too many digits raises another.
        # Word processors curl quotes, and many keyboards type 2,06.
        text = text.translate(str.maketrans("“”„\xa0", '""" '))
        # Turn `key = 2,06` into `key = 2.06`, but leave 1,000, whose comma may mark thousands.
        text = re.sub(
            r"(?m)^(\s*\w+\s*=\s*-?\d+),(?!\d{3}\b)(\d+(?:[eE]-?\d+)?\s*(?:#.*)?)$", r"\1.\2", text
        )
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f'this is not valid TOML: {error}; values with a unit go in quotes, as in "0.65 mm"'
        ) from None


def _quote_literally(line: re.Match[str]) -> str:
    """Put a `file` path in single quotes if TOML would take its backslashes for escapes."""
    key, path = line.groups()
    has_lone_backslash = re.search(r"(?<!\\)\\(?!\\|u[\dA-Fa-f]{4})", path)
    return f"{key}'{path}'" if has_lone_backslash else line[0]


def _normalise(value: Any, keep_case: bool = False) -> Any:
    """Return the content with its keys in lower case, and NumPy values as plain Python ones.

    `keep_case` spares the keys of this level. It is set for the names of tables, which become file
    names.
    """
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value[()]
    if isinstance(value, list | tuple | np.ndarray):
        return [_normalise(item) for item in value]
    if isinstance(value, np.generic | complex):
        return str(complex(value)) if np.iscomplexobj(value) else np.asarray(value).item()
    if not isinstance(value, Mapping):
        return value
    lowered = {
        key if keep_case else normalise_text(key): _normalise(
            item, normalise_text(key) == "surrogate"
        )
        for key, item in value.items()
    }
    if len(lowered) < len(value):
        raise InputError(f"two of the keys {', '.join(value)} differ only in case; remove one")
    return lowered


def _inline_material_files(content: dict[str, Any], folder: Path) -> None:
    """Replace each `file` in [materials] with a `table` of that file's rows."""
    materials = content.get("materials")
    for material in materials.values() if isinstance(materials, dict) else ():
        if isinstance(material, dict) and "file" in material:
            path = _resolve_path(folder, material.pop("file"))
            material["table"] = _read_spectrum(path, material.pop("columns", {}))


def _read_spectrum(path: Path, renamed: Any) -> list[list[str]]:
    """Read a permittivity spectrum, as rows of a frequency and a complex number in text."""
    if not isinstance(renamed, dict):
        raise InputError('columns names a file\'s headings, as in { eps_real = "Dk" }')
    columns = Columns(path, renamed, advice='columns = {{ {} = "{}" }}')
    columns.drop_flagged_rows()
    frequencies, real, loss = columns.read_complete(["f_hz", "eps_real", "eps_loss"]).values()
    samples = columns.samples()
    if len(samples) > 1:
        raise InputError(f"{path}: it holds {len(samples)} samples, and a material is one of them")
    columns.report_permeability(
        "for a magnetic part, set its permeability to a second material, read from this file with"
    )
    columns.report_unused()
    return [
        [f"{hertz:.15g} Hz", str(complex(eps))]
        for hertz, eps in zip(frequencies, real - 1j * loss, strict=True)
    ]


def _resolve_path(folder: Path, name: Any) -> Path:
    """Return the path of a file that a case names, also trying its backslashes as separators."""
    if "\0" in str(name):
        raise InputError(f"{name!r} cannot name a file")
    path = folder / str(name)
    portable = folder / str(name).replace("\\", "/")
    if not path.exists() and portable.exists():
        path = portable
    require_inside(path)
    return path


def _bodies_from_mesh(section: Any, folder: Path) -> list[dict[str, Any]]:
    """Return the [[body]] entries that outline the regions of the file that [mesh] names."""
    from fem.probe.mesh_file import region_outlines

    keys = ("file", "unit", "regions")
    given = check_keys(section, list(keys), keys)
    if not isinstance(given["regions"], dict):
        raise InputError('regions gives each named surface a material, as in { sample = "water" }')
    unit = parse_quantity(f"1 {given['unit']}", "length")
    path = _resolve_path(folder, given["file"])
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
