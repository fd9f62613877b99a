"""Fills in the Jinja templates in templates/. Every value is escaped unless marked as safe."""

import json
from functools import cache, partial
from typing import Any


def render_page(template: str, **variables: Any) -> str:
    """Return the HTML or SVG that the named template gives with these variables."""
    return _jinja_environment().get_template(template).render(variables)


@cache
def _jinja_environment() -> Any:
    """Return the Jinja environment, with the filters `number(format)` and `json` added."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("probefit._reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["number"] = format
    environment.filters["json"] = partial(json.dumps, indent=2, ensure_ascii=False)
    return environment
