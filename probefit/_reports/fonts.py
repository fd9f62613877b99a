"""Finds fonts for the characters of a figure that Matplotlib's own font lacks, such as Chinese."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from metrology.base.notices import notify


@contextmanager
def fall_back_on_installed_fonts(figure: Figure) -> Iterator[None]:
    """Give each text the installed fonts that it needs, for drawing the figure in this context.

    If no font has some character, one notice replaces Matplotlib's warning about each.
    """
    is_complete = True
    for text in figure.findobj(Text):
        if text.get_text().isascii():
            continue
        own = _list_characters(str(font_manager.findfont(text.get_fontproperties())))
        lacking = [each for each in text.get_text() if each.isprintable() and ord(each) not in own]
        families = dict.fromkeys(map(_find_family, lacking))
        is_complete &= None not in families
        text.set_fontfamily([*text.get_fontfamily(), *filter(None, families)])
    if not is_complete:
        notify(
            "missing-font",
            "no installed font has all the characters of the names, so the plots show boxes for "
            "some; the tables are not affected",
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not")
        yield


@cache
def _find_family(character: str) -> str | None:
    """Return the name of an upright font that has this character, or None if there is none."""
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.name):
        is_placeholder = font.name.replace(" ", "").lstrip(".").startswith("LastResort")
        is_usable = font.style == "normal" and not is_placeholder
        if is_usable and ord(character) in _list_characters(font.fname):
            return font.name
    return None


@cache
def _list_characters(path: str) -> frozenset[int]:
    with suppress(OSError, RuntimeError):  # the font was removed, or cannot be read
        return frozenset(FT2Font(path).get_charmap())
    return frozenset()
