"""The error that bad input raises."""


class InputError(ValueError):
    """A file, an argument or a combination of them that probefit cannot use.

    The message names the cause. Any other `ValueError` is a fault in probefit.

    Examples
    --------
    >>> try:
    ...     probefit.material("watre", 1e9)
    ... except probefit.InputError as error:
    ...     print(error)
    unknown material 'watre'; did you mean 'water'?
    """
