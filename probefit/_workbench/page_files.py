"""Serves the files of the workbench's page: its HTML, its scripts and styles, and Plotly.

The HTML is put together from the Jinja templates in pages/, which has a folder for each area.
"""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

import jinja2
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, Response

_PAGES_FOLDER = Path(__file__).parent / "pages"
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_TEMPLATES = jinja2.Environment(loader=jinja2.FileSystemLoader(_PAGES_FOLDER), autoescape=True)


async def get_page_file(request: Request) -> Response:
    """Answer a request for the page, or for one of the files that it loads."""
    name = request.path_params.get("name", "index.html")
    if name == "index.html":
        return HTMLResponse(_TEMPLATES.get_template(name).render())
    path = _list_page_files().get(name)
    if path is None:
        return Response(status_code=404)
    return FileResponse(path, media_type=_MEDIA_TYPES[path.suffix])


@cache
def _list_page_files() -> dict[str, Path]:
    """Return the files that may be served, by name. Plotly comes from its Python package."""
    plotly = find_spec("plotly")
    assert plotly and plotly.origin
    files = {"plotly.min.js": Path(plotly.origin).parent / "package_data/plotly.min.js"}
    for path in _PAGES_FOLDER.rglob("*"):
        if path.suffix in _MEDIA_TYPES:
            files[path.relative_to(_PAGES_FOLDER).as_posix()] = path
    return files
