"""The matrices of a mesh's elements, as the mesher hands them to the solver."""

from dataclasses import dataclass

import numpy as np

from fem.errors import TooLargeError

# The most memory that one system may take, for its elements and for one factorisation, in bytes.
MAX_BYTES = 3e9


@dataclass(frozen=True)
class ElementGroup:
    """Elements that lie in one region, and have the same number of basis functions.

    Attributes:
        region: The name of that region of the geometry.
        unknowns: The unknown of each basis function, or -1 where metal holds it at zero, with the
            shape (elements, functions).
        centres: The elements' centres, with the shape (elements, 3).
        matrices: Each integral of the weak form by its name: (elements, functions, functions).
    """

    region: str
    unknowns: np.ndarray
    centres: np.ndarray
    matrices: dict[str, np.ndarray]


def require_memory(size: float) -> None:
    """Raise `TooLargeError` if a system would take this many bytes, and that is over the limit."""
    if size > MAX_BYTES:
        raise TooLargeError(
            f"this case needs about {size / 1e9:.3g} GB of memory or more, and the limit is "
            f"{MAX_BYTES / 1e9:g} GB; lower the frequency or the permittivity, simplify the shape, "
            "or loosen the tolerance"
        )
