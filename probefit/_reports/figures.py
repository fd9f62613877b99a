"""Figures. They never touch pyplot, so they need no screen and leave a user's own plots alone."""

import base64
import io

import numpy as np
from matplotlib.figure import Figure

from metrology.files.atomic_write import PICTURE_MARK, write_output
from metrology.files.names import short_name
from metrology.files.output import require_suffix
from metrology.files.text import PathLike


def save(figure: Figure, path: PathLike) -> None:
    image = io.BytesIO()
    form = require_suffix(path, ".png", ".svg", ".pdf")[1:] or "png"
    figure.savefig(image, format=form, dpi=130, metadata={"Creator": PICTURE_MARK})
    write_output(path, image.getvalue())


def data_uri(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=100, pil_kwargs={"compress_level": 3})
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()


def frequency_scale(frequency: np.ndarray) -> str:
    return "log" if np.max(frequency) > 30 * np.min(frequency) else "linear"


def literal(text: str) -> str:
    """A sample's name as a label: Matplotlib would read $...$ as mathematics and hide _names."""
    return " " + short_name(text).replace("$", r"\$")
