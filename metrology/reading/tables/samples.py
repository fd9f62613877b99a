"""Division of a table's rows among several samples, by the columns that label them.

A *table* is text in rows and columns. A *label* is the text that tells one sample's rows from
another's, such as a name or a thickness.
"""

import re
from collections.abc import Collection

import numpy as np

from metrology.reading.tables.table import TextTable

_SAMPLE_HEADING = re.compile(r"(sample|specimen|material|liquid)([ _]?(name|id))?|name|label|file")
_REPEAT_HEADING = re.compile(
    r"(rep(eat|licate|etition)?|run|sweep|trial|pass|scan|index|time\w*|date\w*|status)\b.*"
)


def sample_rows(
    table: TextTable, frequency: np.ndarray, used: Collection[int]
) -> dict[str, np.ndarray]:
    """Return a mask of each sample's rows, by its label. A table of one sample has the label "".

    `used` are the columns that hold the measurement. Any other column is a label if its heading
    says so, or if it separates rows that have the same frequency and does not just count repeats.
    """
    if len(used) >= len(table.headings):
        return {"": np.full(len(frequency), True)}
    _, frequency_index, counts = np.unique(frequency, return_inverse=True, return_counts=True)
    labels = []
    for column, heading in enumerate(table.headings):
        names_sample = bool(_SAMPLE_HEADING.fullmatch(heading.name))
        may_be_parameter = counts.max() > 1 and not _REPEAT_HEADING.fullmatch(heading.name)
        if column in used or len(counts) == 1 or not (names_sample or may_be_parameter):
            continue
        texts = table.texts(column)
        if names_sample:  # a spreadsheet may name only the first row of each sample
            texts = _fill_down(texts)
        distinct = len(set(texts))
        # This is true if some frequency occurs with two different texts.
        separates_rows = len(set(zip(frequency_index.tolist(), texts, strict=True))) > len(counts)
        # Names that differ in nearly every row identify the rows, and not samples.
        if names_sample and distinct > 1 and (separates_rows or 2 * distinct <= len(texts)):
            labels.append(texts)
        elif separates_rows and distinct <= counts.max():
            prefix = f"{heading.name}=" if heading.name not in ("", "block") else ""
            labels.append([prefix + text for text in texts])
    if not labels:
        return {"": np.full(len(frequency), True)}
    row_labels = np.array([" ".join(parts) for parts in zip(*labels, strict=True)])
    return {label: row_labels == label for label in dict.fromkeys(row_labels.tolist())}


def _fill_down(texts: list[str]) -> list[str]:
    """Return a column's cells, with each empty one replaced by the cell above it."""
    filled = texts[:1]
    for text in texts[1:]:
        filled.append(text or filled[-1])
    return filled
