"""The tasks of the previews, which are the panels beside the editor of a case."""

from probefit._workbench.areas.task import declare_tasks

TASKS = {
    **declare_tasks("redraw_case", "previews.drawing", "editor"),
    **declare_tasks(
        "response field sensing", "previews.preview_tasks", "preview", is_interruptible=True
    ),
    **declare_tasks("scene", "previews.scene", "preview", is_interruptible=True),
    # On this lane, an edit does not interrupt the work, and the work does not delay the previews.
    **declare_tasks("tolerances", "previews.tolerance_tasks", "measuring"),
}
