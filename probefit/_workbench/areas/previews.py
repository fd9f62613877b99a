"""The tasks of one area."""

from probefit._workbench.areas.task import declare_tasks

TASKS = {
    **declare_tasks(
        "response field sensing", "previews.preview_tasks", "preview", is_interruptible=True
    ),
}
