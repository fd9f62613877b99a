"""A part's permeability: a value, a range or an unknown. Its real part may have either sign."""

from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from campaigns.cases.parameters import Parameters
from campaigns.cases.value_types import UNKNOWN, permeability_range, signed_medium
from fem.media import permeability_of
from metrology.base.errors import InputError
from metrology.files.text import prefix_errors
from surrogates.domain import PermittivityAxis

Permeability = Annotated[
    Any,
    PlainValidator(lambda v: permeability_range(v) if isinstance(v, dict) else signed_medium(v)),
]


def add_permeability(collected: Parameters, medium: str, value: Any) -> str:
    """The name of its parameter."""
    name = permeability_of(medium)
    defined = collected.materials.defined
    given = (
        (defined[value].value or value) if isinstance(value, str) and value in defined else value
    )
    with prefix_errors("permeability"):
        if isinstance(given, PermittivityAxis) or given == UNKNOWN:
            return collected.add_medium(name, given, shared=False)
        return collected.add(name, collected.materials.of_either_sign(given))


def add_sample(collected: Parameters, parameter: str, material: Any, permeability: Any) -> str:
    """A medium that may be magnetic."""
    is_magnetic = permeability not in (None, 1)
    medium = collected.add_medium(parameter, material, shared=not is_magnetic)
    if is_magnetic:
        add_permeability(collected, medium, permeability)
    return medium


def require_loss_where_negative(value: Any) -> None:
    """For a solver in E, whose field at the edges of a lossless μ < 0 has no finite energy."""
    if isinstance(value, PermittivityAxis):
        least = value.eps_real[0]
        value = complex(least, -value.loss_limits(np.array(least))[0])
    if isinstance(value, complex) and value.real <= 0 and not value.imag:
        raise InputError(
            "permeability: where mu_real is zero or less, a sample in a line needs some loss; "
            "let mu_loss be above 0"
        )
