"""Which rows of a table belong to which sample."""

import re
from collections.abc import Collection

import numpy as np

from metrology.reading.tables.table import TextTable

_NAMES_A_SAMPLE = re.compile(r"(sample|specimen|material|liquid)([ _]?(name|id))?|name|label|file")
_COUNTS_REPEATS = re.compile(
    r"(rep(eat|licate|etition)?|run|sweep|trial|pass|scan|index|time\w*|date\w*|status)\b.*"
)


def sample_rows(
    table: TextTable, frequency: np.ndarray, used: Collection[int]
) -> dict[str, np.ndarray]:
    """A mask for each sample, by its label. `used` are the columns that hold the measurement."""
    if len(used) >= len(table.headings):
        return {"": np.full(len(frequency), True)}
    _, which, counts = np.unique(frequency, return_inverse=True, return_counts=True)
    labels = []
    for column, heading in enumerate(table.headings):
        named = bool(_NAMES_A_SAMPLE.fullmatch(heading.name))
        recurs = counts.max() > 1 and not _COUNTS_REPEATS.fullmatch(heading.name)
        if column in used or len(counts) == 1 or not (named or recurs):
            continue
        texts = table.texts(column)
        if named:  # a spreadsheet may name only the first row of each sample
            texts = _filled_down(texts)
        distinct = len(set(texts))
        tells_apart = len(set(zip(which.tolist(), texts, strict=True))) > len(counts)
        if named and distinct > 1 and (tells_apart or 2 * distinct <= len(texts)):
            labels.append(texts)
        elif tells_apart and distinct <= counts.max():
            prefix = f"{heading.name}=" if heading.name not in ("", "block") else ""
            labels.append([prefix + text for text in texts])
    if not labels:
        return {"": np.full(len(frequency), True)}
    joined = np.array([" ".join(parts) for parts in zip(*labels, strict=True)])
    return {label: joined == label for label in dict.fromkeys(joined.tolist())}


def _filled_down(texts: list[str]) -> list[str]:
    last = ""
    return [last := text or last for text in texts]
