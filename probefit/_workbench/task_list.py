"""The tasks that a page of the workbench can ask for, by POST /tasks/NAME.

Each task is the function of that name in a module of probefit/_workbench_tasks, and runs in a
worker process. It takes the page's `Arguments`. It either returns a dictionary, which is sent to
the page as JSON, or yields live updates until it is cancelled.

The workbench is probefit's interface in a web browser.
"""

from probefit._workbench.areas import analyser, design, measure, previews, tables

TASKS = design.TASKS | previews.TASKS | tables.TASKS | measure.TASKS | analyser.TASKS
