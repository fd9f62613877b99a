"""The tasks of one area."""

from probefit._workbench.areas.task import declare_tasks

TASKS = {
    **declare_tasks("catalogue start_case open_case edit_case", "design.case_tasks", lane="editor"),
}
