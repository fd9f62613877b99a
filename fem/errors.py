"""The errors with which a solver refuses a discretisation."""

from metrology.base.errors import InputError


class TooLargeError(InputError):
    """The discretisation that a case needs exceeds the solver's size limit."""


class MeshingError(TooLargeError):
    """No mesh could be made. As at the size limit, the search for a sufficient order then ends."""
