"""Tells a user's mistake from a bug in probefit, and words the one-line message for each.

The command line and the workbench both report errors through this module.
"""

import errno

from metrology.base.errors import InputError
from probefit._flags import spell_options_as_flags

USER_ERRORS = (InputError, OSError, MemoryError)
"""The errors that a user can mend: bad input, an unusable file or device, or too large a job."""


def error_message(error: Exception) -> str:
    """Return one line that says what went wrong. Any error but USER_ERRORS is called a bug."""
    text = " ".join(str(error).splitlines())
    if not isinstance(error, USER_ERRORS):
        return (
            f"this is a bug in probefit, not a mistake of yours ({type(error).__name__}: {text}); "
            "run probefit again with --debug to see the traceback, and include that in a bug report"
        )
    if isinstance(error, MemoryError):
        return "out of memory; use fewer points or a looser tolerance"
    if isinstance(error, OSError) and error.filename:
        if error.errno == errno.EINVAL and set(str(error.filename)) & set('*?<>|"'):
            return f'{error.filename}: No such file; Windows allows none of * ? < > | " in a name'
        return f"{error.filename}: {error.strerror}"
    return spell_options_as_flags(text)
