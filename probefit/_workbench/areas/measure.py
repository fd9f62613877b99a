"""The tasks of the Measure area that work on files."""

from probefit._workbench.areas.task import declare_tasks

TASKS = {
    **declare_tasks("guess_roles assign_roles", "measure.role_tasks", "editor"),
    **declare_tasks("read_result", "measure.saved_results", "editor"),
    # A report is written from the result that the measuring lane's process holds.
    **declare_tasks("save_result", "measure.saved_results", "measuring"),
    **declare_tasks(
        "worked_example invert nrw identify characterise", "measure.measurement_tasks", "measuring"
    ),
}
