"""Results to standard output or to files, and progress to standard error."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any


def require_writable(
    output: Path | None,
    plot: Path | None = None,
    *,
    suffixes: tuple[str, ...] = (".csv",),
    inputs: Iterable[Any] = (),
) -> None:
    """Checked before any work, so that a slip costs no time and leaves no half of a result."""
    from metrology.reading.writing import require_suffix

    for path, allowed in ((output, suffixes), (plot, (".png", ".svg", ".pdf"))):
        if path is None:
            continue
        if allowed:
            require_suffix(path, *allowed)
        if path.is_dir() or not path.absolute().parent.is_dir():
            raise ValueError(
                f"{path}: it is a folder, or its folder does not exist; choose another"
            )
        if path.is_file() and any(Path(file).is_file() and path.samefile(file) for file in inputs):
            raise ValueError(f"{path}: it is also an input, and would be lost; choose another name")


def emit(columns: Mapping[str, Any], output: Path | None) -> None:
    import numpy as np

    from metrology.reading.writing import csv_lines, write_atomically

    lines = csv_lines({name: np.asarray(values) for name, values in columns.items()})
    if output is None:
        sys.stdout.writelines(lines)
    else:
        write_atomically(output, lines)


def note(text: str) -> None:
    print(text, file=sys.stderr)


def error_in_words(error: Mapping[str, Any]) -> str:
    if "not_established" in error:
        return "error not established"
    return f"largest error {error['max_error']:.1e}"


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """A bar on a terminal; in a log, one line for each tenth of a stage."""
    if not sys.stderr.isatty():
        shown = set()

        def log(stage: str, done: int, total: int) -> None:
            if done and (stage, 10 * done // total) not in shown:
                shown.add((stage, 10 * done // total))
                note(f"{stage}: {done} of {total}")

        yield log
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("starting", total=None)
        yield lambda stage, done, total: bar.update(
            task, description=stage, completed=done, total=total
        )
