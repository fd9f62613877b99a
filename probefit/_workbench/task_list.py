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


# The names of the tasks, by their lane and their module.
_TASK_NAMES = {
    "editor": {
        "design.case_tasks": (
            "catalogue start_case open_case edit_case rename_case duplicate_case delete_case"
        ),
        "previews.drawing": "redraw_case",
        "tables.table_tasks": "list_tables table_facts",
        "tables.response_tasks": "table_slice",
        "tables.planning_tasks": "plan_campaign",
        "tables.exchange_tasks": "export_table list_import_choices",
        "measure.role_tasks": "guess_roles assign_roles",
        "measure.saved_results": "read_result",
    },
    "preview": {"previews.preview_tasks": "response field sensing", "previews.scene": "scene"},
    "tolerances": {"previews.tolerance_tasks": "tolerances"},
    "campaign": {
        "tables.campaign_tasks": "run_campaign audit_table compare_tables regenerate_table",
        "tables.exchange_tasks": "import_table",
    },
    "measuring": {
        "measure.measurement_tasks": "worked_example invert nrw identify characterise",
        # A report is written from the result that this lane's process holds.
        "measure.saved_results": "save_result",
    },
    "analyser": {
        "analyser.connection_tasks": "open_session read_session close_session",
        "analyser.step_tasks": "capture keep drop_sweep skip_check discard_sample restore_standard",
        "analyser.live_tasks": "live_frame live",
    },
}

TASKS = {
    name: Task(module, lane, is_interruptible=lane == "preview" or name == "live")
    for lane, modules in _TASK_NAMES.items()
    for module, names in modules.items()
    for name in names.split()
}
