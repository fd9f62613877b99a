"""A MkDocs hook that draws the manual's equations as SVG, so that the site needs no network.

MathML would need a mathematical font on the reader's machine. Without one, browsers misplace
subscripts and root signs.
"""

import html
import re
from typing import Any

import ziamath

# The extension pymdownx.arithmatex finds each equation, and wraps it in \[…\] or, inline, \(…\).
_EQUATION = re.compile(r'(?<= class="arithmatex")>\\([\[(])(.*?)\\[\])](?=</(?:div|span)>)', re.S)
_FONT_SIZE = 19


def on_page_content(content: str, **_: Any) -> str:
    """Return a page's HTML with every equation drawn."""
    return _EQUATION.sub(_draw, content)


def _draw(match: re.Match[str]) -> str:
    """Return the rest of an equation's element. Its label is the LaTeX, for screen readers."""
    bracket, latex = match[1], html.unescape(match[2]).strip()
    drawing = ziamath.Latex(latex, size=_FONT_SIZE, inline=bracket == "(").svg()
    return f' role="img" aria-label="{html.escape(latex)}">{drawing}'
