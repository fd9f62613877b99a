"""The tasks of one area."""

from probefit._workbench.areas.task import declare_tasks

TASKS = {
    **declare_tasks("guess_roles read_result", "measure.measurement_tasks", "editor"),
    **declare_tasks("worked_example invert nrw identify", "measure.measurement_tasks", "measuring"),
}
