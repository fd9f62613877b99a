"""Helpers that all the Matplotlib figures share.

No figure is made through pyplot, so none needs a screen or disturbs a user's own plots.
"""

import base64
import io
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from metrology.files.backups import PICTURE_MARK, write_output
from metrology.files.names import name_without_folder
from metrology.files.output import require_suffix
from metrology.files.text import PathLike
from probefit._reports.fonts import fall_back_on_installed_fonts


def save_figure(figure: Figure, path: PathLike) -> None:
    """Write a figure as PNG, SVG or PDF, by the path's suffix.

    The file is marked as probefit's own, so that a later run may replace it without a backup.
    """
    image = io.BytesIO()
    file_format = require_suffix(path, ".png", ".svg", ".pdf")[1:] or "png"
    with fall_back_on_installed_fonts(figure):
        figure.savefig(image, format=file_format, dpi=130, metadata={"Creator": PICTURE_MARK})
    write_output(path, image.getvalue())


def make_displayable(figure: Figure) -> Figure:
    """Let Jupyter show a figure, which it otherwise does only after pyplot has been used."""
    figure._repr_png_ = partial(_encode_png, figure)  # type: ignore[attr-defined]
    return figure


def data_uri(figure: Figure) -> str:
    """Return a figure as a PNG in a data: URI, which an HTML page can embed."""
    return "data:image/png;base64," + base64.b64encode(_encode_png(figure)).decode()


def _encode_png(figure: Figure) -> bytes:
    image = io.BytesIO()
    with fall_back_on_installed_fonts(figure):
        figure.savefig(image, format="png", dpi=100, pil_kwargs={"compress_level": 3})
    return image.getvalue()


def frequency_scale(frequency: np.ndarray) -> str:
    """Return "log" for a band of more than about a decade and a half, and otherwise "linear"."""
    return "log" if np.max(frequency) > 30 * np.min(frequency) else "linear"


def escape_label(text: str) -> str:
    """Return a user's name for something, shortened, as a label that Matplotlib shows as it is.

    Dollar signs are escaped, or they would start mathematics. A space is put in front, because a
    legend leaves out any label that starts with an underscore.
    """
    return " " + name_without_folder(text).replace("$", r"\$")
