"""The command line: a thin layer over the functions of `probefit`."""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

import probefit
from fem.memory import keep_freed_memory
from metrology.base.errors import InputError
from metrology.base.notices import Notice, send_notices_to
from metrology.files.ledger import BackupWarning, keeping_ledger
from probefit._cli import (
    analysers,
    designing,
    exporting,
    guides,
    identifying,
    measuring,
    simulating,
    spectra,
    tables,
    workbench,
)
from probefit._cli.help import GroupedCommands, example
from probefit._cli.output import notes_shown, prepare_streams
from probefit._cli.progress import ticking
from probefit._cli.summary import print_summary
from probefit._cli.typing_aids import with_units_joined, with_wildcards_expanded
from probefit._common.flags import with_flags

app = typer.Typer(
    cls=GroupedCommands,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog=example("invert -h"),
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for _module in (
    workbench,
    analysers,
    simulating,
    designing,
    tables,
    exporting,
    measuring,
    identifying,
    spectra,
    guides,
):
    app.add_typer(_module.app)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"probefit {probefit.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Permittivity from network-analyser measurements.

    Lengths and frequencies carry their unit, as in 0.3mm or 7GHz.
    """


def main() -> None:
    """Bad input gives one message and exit status 2. Otherwise each warning is shown once."""
    # The matrices are small, so BLAS threads would only cost their start-up.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    keep_freed_memory()
    gc.set_threshold(20_000)  # imports make many objects and no garbage
    atexit.register(gc.freeze)  # and collecting them at the end only delays it
    prepare_streams()
    with warnings.catch_warnings(record=True) as caught, keeping_ledger():
        warnings.simplefilter("default", UserWarning)
        warnings.simplefilter("ignore", DeprecationWarning)  # those are between libraries
        try:
            with ticking(), notes_shown(), _readers_heard():
                app(with_wildcards_expanded(with_units_joined(sys.argv[1:])), prog_name="probefit")
        except (InputError, OSError, MemoryError) as error:
            caught[:] = [w for w in caught if issubclass(w.category, BackupWarning)]
            print(f"error: {with_flags(message_of(error))}", file=sys.stderr)
            sys.exit(2)
        finally:
            for text in dict.fromkeys(str(warning.message) for warning in caught):
                print(f"warning: {text}", file=sys.stderr)
            print_summary()


@contextmanager
def _readers_heard() -> Iterator[None]:
    """Commands also read and write files themselves, outside any public function."""

    def announce(notice: Notice) -> None:
        from probefit._common.calls import public_call

        with public_call() as call:
            call.hear(notice)

    with send_notices_to(announce):
        yield


def message_of(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory; use fewer points or a looser tolerance"
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return " ".join(str(error).splitlines())
