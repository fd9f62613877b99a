"""MkDocs hooks that turn the manual's LaTeX into MathML, which browsers show with no network."""

import html
import re
from importlib.resources import files
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

# The extension pymdownx.arithmatex finds each equation, and wraps it in one of these two ways.
_DISPLAYED = re.compile(r'(?<=<div class="arithmatex">)\\\[(.*?)\\\](?=</div>)', re.DOTALL)
_INLINE = re.compile(r'(?<=<span class="arithmatex">)\\\((.*?)\\\)(?=</span>)', re.DOTALL)


def on_files(site: Files, config: Any) -> Files:
    """Add the font STIX Two Math, which the package ziamath supplies, for site.css to use.

    Without a mathematical font, browsers misplace subscripts and root signs.
    """
    font = files("ziamath") / "fonts" / "STIXTwoMath-Regular.ttf"
    site.append(File.generated(config, "math.ttf", content=font.read_bytes()))
    return site


def on_page_content(content: str, **_: Any) -> str:
    """Return a page's HTML with every equation converted."""
    content = _DISPLAYED.sub(lambda tex: convert(html.unescape(tex[1]), display="block"), content)
    return _INLINE.sub(lambda tex: convert(html.unescape(tex[1])), content)
