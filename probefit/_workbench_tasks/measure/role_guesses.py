"""Guesses from a file's name, and from its sweep, how the file is to be used.

A file's *role* is one of these:

    sample           the material that is measured
    standard         a known load that calibrates a probe
    check            a known material that only tests the calibration
    calibration      a saved calibration
    empty            a line without its sample
    thru, reflect, line, forward, reverse
                     the standards of a TRL calibration, and the analyser's two switch terms

A *way* of measuring is one of the page's tabs: "invert", "nrw", "identify" or "characterise".
"""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from metrology.materials.liquids import find_built_in_material
from metrology.reading.sweep import Sweep, count_ports

_STANDARDS_BY_WORD = {"short": "short", "open": "open", "air": "open", "load": "load"}
_STANDARDS_BY_WORD |= {"shorted": "short", "water": "water", "h2o": "water"}
_CHECK_WORDS = {"check", "verification"}
# A check is measured before and after the samples, to show a drift.
_BEFORE_WORDS = {"before", "start"}
_AFTER_WORDS = {"after", "end"}
_LIQUIDS_BY_ABBREVIATION = {"meoh": "methanol", "etoh": "ethanol"}
_LINE_ROLES_BY_WORD = {
    **dict.fromkeys(("empty", "blank", "air", "airline"), "empty"),
    **dict.fromkeys(("thru", "through"), "thru"),
    **dict.fromkeys(("reflect", "short"), "reflect"),
    **dict.fromkeys(("forward", "fwd"), "forward"),
    **dict.fromkeys(("reverse", "rev"), "reverse"),
    "line": "line",
}
# Words that a standard's file name may have besides, as in "DI water 25 C" or "S11Open".
_IGNORED_WORDS = {"cal", "std", "standard", "di", "distilled", "deionised", "deionized", "dry"}
_IGNORED_WORDS |= {"c", "r", "s", "rep", "repeat", "again", "new", "raw", "offset", "sheet", "trl"}
_IGNORED_WORDS |= {"switch", "sw", "term", "deg", "degc", "am", "pm"}
_BACKING_WORDS = {"on", "metal", "copper", "plate", "backed"}  # as in "PTFE 1mm on metal"
_HOLDER_WORDS = {"line", "guide", "waveguide", "holder", "cell", "fixture", "coax", "wr"}
_LENGTH = re.compile(r"(?i)(\d+(?:[.,p]\d+)?) ?(mm|um|µm|cm|mil)(?![a-z])")
_TEMPERATURE = re.compile(r"(?i)(?<!\d)(\d{1,2}(?:[.,p]\d+)?) ?(?:°|deg)? ?C(?![a-z\d])")
_REPEAT_NUMBER = re.compile(r"(?i)(.+?)(?:[_ #-]+(?:r|rep|repeat)?\d{1,3}| ?\(\d{1,3}\))")
# Numbered files are taken for repeats if their typical |ΔS| is under this. It is a judgement: about
# what a change of 2 % in a liquid's permittivity gives. The user confirms the guess.
_LARGEST_REPEAT_DIFFERENCE = 0.01


@dataclass(frozen=True)
class Use:
    """How one file is used.

    Attributes:
        role: Its role.
        material: The material of a standard or a check.
        name: The name of a sample. Files with the same name are repeats.
        size: A length with its unit: a sheet's thickness, a short's offset, a line's extra length.
    """

    role: str
    material: str = ""
    name: str = ""
    size: str = ""


def find_label_words(files: Collection[str]) -> set[str]:
    """Return the words that only label a calibration, as in "open JB" with "short JB".

    One such name alone proves nothing, since "short rib" and "open cell foam" are samples.
    """
    labels: dict[str, set[frozenset[str]]] = {"open": set(), "short": set()}
    for file in files:
        words = frozenset(_split_name(file)[0])
        for word in words:
            if _STANDARDS_BY_WORD.get(word) in labels:
                labels[_STANDARDS_BY_WORD[word]].add(words - {word})
    shared = {word for label in labels["open"] & labels["short"] for word in label}
    # Standards that were swept as a check, or after the samples, must not replace the calibration.
    return shared - _CHECK_WORDS - _AFTER_WORDS


def guess_probe_use(file: str, label_words: Collection[str] = ()) -> Use:
    """Guess the use of a probe's sweep. Methanol is the usual check."""
    words, size = _split_name(file, label_words)
    name = " ".join(words)
    if _CHECK_WORDS & set(words):
        materials = [word for word in words if find_built_in_material(word, 25.0)]
        return Use("check", materials[0] if materials else "methanol")
    if set(words) - _BEFORE_WORDS - _AFTER_WORDS == {"methanol"} and not _has_concentration(file):
        return Use("check", "methanol")
    if name == "short" and size:
        return Use("standard", f"short:{size}")
    if name in _STANDARDS_BY_WORD and not (size or _has_concentration(file)):
        return Use("standard", _STANDARDS_BY_WORD[name])
    return Use("sample", name=Path(file).stem, size=size)


def guess_known_use(file: str, label_words: Collection[str] = ()) -> Use | None:
    """Guess the use of a sweep that characterises a probe, where every material must be known."""
    words, size = _split_name(file, label_words)
    other_words = _CHECK_WORDS | _BACKING_WORDS if size else _CHECK_WORDS
    name = " ".join(word for word in words if word not in other_words)
    material = _STANDARDS_BY_WORD.get(name, name)
    is_known = name in _STANDARDS_BY_WORD or find_built_in_material(material, 25.0)
    if not is_known or _has_concentration(file):
        return None
    return Use("check" if _CHECK_WORDS & set(words) else "standard", material, size=size)


def guess_line_use(file: str, sweep: Sweep, has_thru: bool) -> Use | None:
    """Guess the use of a line's sweep. Without a thru, no file is taken for a TRL line."""
    role = find_line_role(file)
    size = _split_name(file)[1]
    if count_ports(sweep) == 1:
        return Use(role) if role in ("forward", "reverse") else None
    if role in ("line", "reflect") and has_thru:
        return Use(role, size=size)
    if role in ("thru", "empty"):
        return Use(role)
    if _looks_empty(sweep):
        return Use("empty")
    return None if role == "reflect" else Use("sample", name=Path(file).stem)


def find_line_role(file: str) -> str | None:
    """Return the role that a name such as "thru" or "empty WR-90 line" states, if any."""
    words = _split_name(file)[0]
    name = " ".join(word for word in words if word not in _HOLDER_WORDS)
    return _LINE_ROLES_BY_WORD.get(name or " ".join(words))


def is_after_samples(file: str) -> bool:
    """Tell whether a check's name says that it was measured after the samples."""
    return not _AFTER_WORDS.isdisjoint(_split_name(file)[0])


def find_lengths(name: str) -> list[str]:
    """Return each length that a name states, with its unit."""
    matches = _LENGTH.findall(name)
    return [f"{re.sub('[,pP]', '.', number)} {unit.lower()}" for number, unit in matches]


def find_temperature(name: str) -> float | None:
    """Return the temperature in °C that a name such as "water 22C" states, if any."""
    match = _TEMPERATURE.search(name)
    return float(re.sub("[,pP]", ".", match[1])) if match else None


def name_repeats(sweeps: Mapping[str, Sweep]) -> dict[str, str]:
    """Return a sample's name for each file.

    Files such as gel_1 and gel_2 share the name gel if their sweeps agree. Any other file has a
    name of its own.
    """
    families: dict[tuple[Path, str], list[str]] = {}
    for file in sweeps:
        match = _REPEAT_NUMBER.fullmatch(Path(file).stem)
        key = (Path(file).parent, match[1]) if match else (Path(file), "")
        families.setdefault(key, []).append(file)
    names: dict[str, str] = {}
    for (_, shared_name), files in families.items():
        first, *others = (sweeps[file] for file in files)
        are_repeats = others and all(_sweeps_agree(first, other) for other in others)
        for group in [files] if are_repeats else [[file] for file in files]:
            name = shared_name if are_repeats else Path(group[0]).stem
            if name in names.values():
                name = group[0]
            names |= dict.fromkeys(group, name)
    return names


def _split_name(file: str, label_words: Collection[str] = ()) -> tuple[list[str], str]:
    """Return the telling words of a file's name in lower case, and any length that it states."""
    stem = Path(file).stem
    size = next(iter(find_lengths(stem)), "")
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", _LENGTH.sub(" ", stem))  # as in CalOpen
    words = re.findall(r"h2o|[^\W\d_]+", spaced.casefold())
    words = [_LIQUIDS_BY_ABBREVIATION.get(word, word) for word in words]
    return [word for word in words if word not in _IGNORED_WORDS and word not in label_words], size


def _has_concentration(file: str) -> bool:
    return "%" in Path(file).stem


def _looks_empty(sweep: Sweep) -> bool:
    """Tell whether a calibrated line reflects less than even a foam would, and loses little."""
    reflection, transmission = np.median(abs(sweep.s[:, :2]), axis=0)
    return bool(0 < reflection < 0.005 and transmission > 0.95)  # zero means it was not measured


def _sweeps_agree(first: Sweep, second: Sweep) -> bool:
    if first.s.shape != second.s.shape:
        return False
    return bool(np.nanmedian(abs(first.s - second.s)) < _LARGEST_REPEAT_DIFFERENCE)
