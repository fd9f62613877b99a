"""The tasks of one area."""

from probefit._workbench.areas.task import declare_tasks

TASKS = {
    **declare_tasks(
        "open_session capture keep skip_check close_session", "analyser.analyser_tasks", "analyser"
    ),
    **declare_tasks("live", "analyser.analyser_tasks", "analyser", is_interruptible=True),
}
