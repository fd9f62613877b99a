"""Read the permeability of a part, which may be a value, a range or an unknown.

Unlike that of a permittivity, its real part may be zero or negative, as it is near a ferromagnetic
resonance.

A part is a layer, ring, block or rod of a case file. `collected` gathers the solver's named
parameters. A range of μ is held in a `PermittivityAxis`, whose `eps_real` then means μ′.
"""

from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from campaigns.cases.parameters import ParameterCollector
from campaigns.cases.value_types import UNKNOWN, parse_signed_medium, permeability_range
from fem.media import permeability_key
from metrology.base.errors import InputError
from metrology.files.messages import prefix_errors
from surrogates.axes import PermittivityAxis

Permeability = Annotated[
    Any,
    PlainValidator(
        lambda value: (
            permeability_range(value) if isinstance(value, dict) else parse_signed_medium(value)
        )
    ),
]


def add_permeability(collected: ParameterCollector, medium: str, value: Any) -> None:
    """Add the permeability of the medium whose permittivity is the parameter `medium`."""
    name = permeability_key(medium)
    if isinstance(value, str) and value in collected.materials.defined:
        value = collected.materials.defined[value].value or value
    with prefix_errors("permeability"):
        if isinstance(value, PermittivityAxis) or value == UNKNOWN:
            collected.add_medium(name, value, shared=False)
        else:
            collected.add(name, collected.materials.allowing_negative(value))


def add_sample(
    collected: ParameterCollector, parameter: str, material: Any, permeability: Any
) -> str:
    """Add a medium's permittivity and any permeability, and return the former's parameter."""
    is_magnetic = permeability not in (None, 1)
    medium = collected.add_medium(parameter, material, shared=not is_magnetic)
    if is_magnetic:
        add_permeability(collected, medium, permeability)
    return medium


def require_loss_where_negative(value: Any) -> None:
    """Refuse a permeability that can be both lossless and zero or negative.

    The field at the edges of such a sample has no finite energy, so a solver in E cannot converge.
    """
    if isinstance(value, PermittivityAxis):
        # Test the corner of the range that has the least μ′ and the least loss.
        least = value.eps_real[0]
        value = complex(least, -value.loss_limits(np.array(least))[0])
    if isinstance(value, complex) and value.real <= 0 and not value.imag:
        raise InputError(
            "permeability: where mu_real is zero or less, a sample in a line needs some loss; "
            "let mu_loss be above 0"
        )
