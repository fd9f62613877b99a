"""The tasks of a session at a network analyser. They share the lane that holds the connection."""

from probefit._workbench.areas.task import declare_tasks

TASKS = {
    **declare_tasks(
        "open_session read_session close_session", "analyser.connection_tasks", "analyser"
    ),
    **declare_tasks(
        "capture keep drop_sweep skip_check discard_sample restore_standard",
        "analyser.step_tasks",
        "analyser",
    ),
    **declare_tasks("live_frame", "analyser.live_tasks", "analyser"),
    **declare_tasks("live", "analyser.live_tasks", "analyser", is_interruptible=True),
}
