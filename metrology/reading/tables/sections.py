"""Selection of the table against frequency from a file of titled sections.

Some instruments write their settings and several kinds of result into one file, each under a title
in square brackets, such as [SETUP], [SPECTRUM] and [TRANSIENT].
"""

import re
from itertools import pairwise

from metrology.base.errors import InputError
from metrology.files.messages import notify_about_input
from metrology.reading.tables.layout import Line, TableLayout, find_layout, has_frequency

# A spreadsheet may quote a title, and pad it with separators. A unit such as [Hz] is not a title.
_TITLE = re.compile(r'(?i)[\s,;"]*\[(?![kmgt]?hz\])[^\W\d][^\[\]]{2,60}\][\s,;"]*')


def drop_other_sections(lines: list[Line]) -> list[Line]:
    """Return the lines without the sections that hold no table against frequency.

    A notice names those sections. Settings above the table stay as its title, since they may state
    a unit, and so do numbers without headings below it, which continue the table.
    """
    starts = [i for i, (_, line) in enumerate(lines) if "[" in line and _TITLE.fullmatch(line)]
    sections = [lines[start:end] for start, end in pairwise([*starts, len(lines)])]
    layouts = [_find_section_layout(section) for section in sections]
    is_wanted = [layout is not None and has_frequency(layout.headings) for layout in layouts]
    if not any(is_wanted):
        return lines
    first = is_wanted.index(True)
    kept = lines[: starts[0]]
    left_out = []
    for index, (section, layout) in enumerate(zip(sections, layouts, strict=True)):
        has_headings = layout is not None and any(heading.text for heading in layout.headings)
        is_title = index < first and layout is None
        is_continuation = index > first and layout is not None and not has_headings
        if is_wanted[index] or is_title or is_continuation:
            kept += section
        if not (is_wanted[index] or is_continuation):
            left_out.append(section[0][1].strip(' \t\r,;"'))
    if len(kept) < len(lines):
        notify_about_input(
            f"these sections hold no table against frequency, and are left out: "
            f"{', '.join(left_out[:10])}{', …' * (len(left_out) > 10)}"
        )
    return kept


def _find_section_layout(section: list[Line]) -> TableLayout | None:
    """Return the layout of the table under a section's title, or None if there is none."""
    try:
        return find_layout(section[1:])
    except InputError:
        return None
