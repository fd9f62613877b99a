"""The choice of what is on the simulated analyser's probe, and of a mistake to practise with."""

from typing import Any

from measuring.session.connection import find_simulated_probe
from measuring.session.simulation import MAX_PERMITTIVITY, MISTAKES, Scene
from metrology.base.notices import withhold_notices
from metrology.materials.dispersion import require_passive
from metrology.materials.liquids import SOLIDS, catalogue, named_material
from metrology.units import parse_complex
from probefit._workbench_tasks.analyser.open_connection import OpenConnection, blame_field
from probefit._workbench_tasks.arguments import Arguments
from probefit._workbench_tasks.messages import FieldError


def list_simulator_choices() -> dict[str, Any]:
    """Return the built-in materials by their kind, and the words for each mistake."""
    liquids = [name for name in catalogue()["name"] if name not in (*SOLIDS, "air")]
    return {
        "materials": {"Liquids": liquids, "Solids and tissues": sorted(SOLIDS)},
        "mistakes": {name: words[0].upper() + words[1:] for name, words in MISTAKES.items()},
    }


def set_scene(connection: OpenConnection, arguments: Arguments) -> None:
    """Give a simulated analyser the `content` and the `mistake` that the page has chosen.

    The content is a built-in material, "short", "typed" for the argument `permittivity`, or empty
    for whatever the step asks for.
    """
    probe = find_simulated_probe(connection.analyser)
    if probe is None:
        return
    material = arguments.read("content", str, "")
    mistake = arguments.read("mistake", str, "")
    if mistake and mistake not in MISTAKES:
        raise FieldError("mistake", f"the simulated analyser cannot make the mistake {mistake!r}")
    if material == "typed":
        material = _read_permittivity(arguments.read("permittivity", str, ""))
    elif material not in ("", "short"):
        with blame_field("content"), withhold_notices():
            named_material(material, 25.0)  # this refuses an unknown name
    thickness = connection.session.options.get("thickness")
    probe.scene = Scene(material or None, mistake or None, thickness)


def _read_permittivity(text: str) -> str:
    """Check a typed permittivity, and return it as the name of a material."""
    if not text.strip():
        raise FieldError("permittivity", "give the permittivity to simulate, such as 40-12j")
    with blame_field("permittivity"):
        eps = require_passive(parse_complex(text))
    if not (eps.real >= 1 and abs(eps) <= MAX_PERMITTIVITY):
        raise FieldError(
            "permittivity", f"give an ε′ of at least 1, and an |ε| of at most {MAX_PERMITTIVITY}"
        )
    return f"{eps:g}" if eps.imag else f"{eps.real:g}"
