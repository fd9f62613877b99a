"""A MkDocs hook that turns the manual's LaTeX into MathML, which browsers show with no script."""

import html
import re
from typing import Any

from latex2mathml.converter import convert

# The extension pymdownx.arithmatex finds each equation, and wraps it in one of these two ways.
_DISPLAYED = re.compile(r'(?<=<div class="arithmatex">)\\\[(.*?)\\\](?=</div>)', re.DOTALL)
_INLINE = re.compile(r'(?<=<span class="arithmatex">)\\\((.*?)\\\)(?=</span>)', re.DOTALL)


def on_page_content(content: str, **_: Any) -> str:
    """Return a page's HTML with every equation converted."""
    content = _DISPLAYED.sub(lambda tex: convert(html.unescape(tex[1]), display="block"), content)
    return _INLINE.sub(lambda tex: convert(html.unescape(tex[1])), content)
