"""The tasks that a page of the workbench can ask for, by POST /tasks/NAME.

Each task is the function of that name in a module of probefit/_workbench_tasks, and runs in a
worker process. It takes the page's `Arguments`. It either returns a dictionary, which is sent to
the page as JSON, or yields live updates until it is cancelled.

The workbench is probefit's interface in a web browser.
"""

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


def _declare_tasks(
    names: str, module: str, lane: str, is_interruptible: bool = False
) -> dict[str, Task]:
    """Return the entries of TASKS for several names, which are separated by spaces."""
    return dict.fromkeys(names.split(), Task(module, lane, is_interruptible))


TASKS = {
    **_declare_tasks("catalogue start_case open_case edit_case", "case_tasks", lane="editor"),
    **_declare_tasks("list_tables table_facts table_slice export_table", "table_tasks", "editor"),
    **_declare_tasks("response field sensing", "preview_tasks", "preview", is_interruptible=True),
    **_declare_tasks(
        "run_campaign audit_table compare_tables regenerate_table", "campaign_tasks", "campaign"
    ),
    **_declare_tasks("guess_roles read_result", "measurement_tasks", "editor"),
    **_declare_tasks("worked_example invert nrw identify", "measurement_tasks", "measuring"),
    **_declare_tasks(
        "open_session capture keep skip_check close_session", "analyser_tasks", "analyser"
    ),
    **_declare_tasks("live", "analyser_tasks", "analyser", is_interruptible=True),
}
