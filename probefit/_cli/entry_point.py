"""Runs one command, and turns its warnings and errors into messages and an exit status."""

import atexit
import gc
import os
import sys
import traceback
import warnings

from fem.memory import keep_freed_memory
from metrology.base.notices import Notice, send_notices_to
from metrology.files.ledger import BackupWarning, keep_ledger
from probefit._cli.application import app
from probefit._cli.output import configure_streams, print_logged_notes
from probefit._cli.progress import show_status_line
from probefit._cli.shell_arguments import expand_wildcards, join_units
from probefit._cli.summary import print_summary
from probefit._common.error_messages import USER_ERRORS, error_message


def main() -> None:
    """Run the command in `sys.argv`, print each of its warnings once, and exit.

    An error gives one message, with exit status 2 if the user can mend it and 1 if it is a bug.
    With --debug anywhere among the arguments, the error's traceback is printed first.
    """
    _tune_process()
    configure_streams()
    debug = "--debug" in sys.argv
    arguments = [word for word in sys.argv[1:] if word != "--debug"]
    # The ledger records which files the command reads and writes.
    with warnings.catch_warnings(record=True) as caught, keep_ledger():
        warnings.simplefilter("default", UserWarning)
        warnings.simplefilter("ignore", DeprecationWarning)  # these concern only developers
        try:
            with show_status_line(), print_logged_notes(), send_notices_to(_report_notice):
                # A command can read `obj` from its context, as `serve` does.
                app(expand_wildcards(join_units(arguments)), prog_name="probefit", obj=debug)
        except Exception as error:
            # There is no result to warn about, but the user must still learn of a renamed file.
            caught[:] = [each for each in caught if issubclass(each.category, BackupWarning)]
            if debug:
                traceback.print_exc()
            print(f"error: {error_message(error)}", file=sys.stderr)
            sys.exit(2 if isinstance(error, USER_ERRORS) else 1)
        finally:
            for text in dict.fromkeys(str(warning.message) for warning in caught):
                print(f"warning: {text}", file=sys.stderr)
            print_summary()


def _tune_process() -> None:
    """Make settings that shorten a command's run, and that a library must not make for its host."""
    # The matrices are small, so BLAS threads would only cost their start-up time. The
    # workbench's workers inherit this setting.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    keep_freed_memory()
    # Imports make many objects and no garbage, so collect seldom, and not at all on exit.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)


def _report_notice(notice: Notice) -> None:
    """Log or warn of a notice that was raised outside any public function.

    This happens when a command reads or writes a file itself.

    A notice is a coded message for the user, which code at any depth may raise.
    """
    from probefit._common.calls import public_call

    with public_call() as call:
        call.add_notice(notice)
