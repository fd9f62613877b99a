"""HTML from templates. Everything that is put into one is escaped."""

import json
from functools import cache, partial
from typing import Any


def render_page(template: str, **content: Any) -> str:
    return _environment().get_template(template).render(content)


@cache
def _environment() -> Any:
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
