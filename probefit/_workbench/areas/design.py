"""The tasks of the editor of a case."""

from probefit._workbench.areas.task import declare_tasks

TASKS = declare_tasks(
    "catalogue start_case open_case edit_case rename_case duplicate_case delete_case",
    "design.case_tasks",
    lane="editor",
)
