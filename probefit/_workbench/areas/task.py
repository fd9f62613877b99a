"""What a task is."""

from typing import NamedTuple


class Task(NamedTuple):
    """Where a task is defined and where it runs.

    `module` is its module in probefit/_workbench_tasks. Tasks with the same `lane` share a worker
    process and run in turn. A task that `is_interruptible` is cancelled when the next one on its
    lane arrives.
    """

    module: str
    lane: str
    is_interruptible: bool


def declare_tasks(
    names: str, module: str, lane: str, is_interruptible: bool = False
) -> dict[str, Task]:
    """Return the entries of TASKS for several names, which are separated by spaces."""
    return dict.fromkeys(names.split(), Task(module, lane, is_interruptible))
