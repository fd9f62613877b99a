"""What a page may ask for. Each task is the function of that name in its module.

It takes the page's arguments, and returns a dictionary, or yields updates until it is cancelled.
"""

from typing import NamedTuple


class Task(NamedTuple):
    module: str
    lane: str
    gives_way: bool = False  # whether the next task of its lane cancels it


def _each(names: str, *task: str, gives_way: bool = False) -> dict[str, Task]:
    return dict.fromkeys(names.split(), Task(task[0], task[1], gives_way))


TASKS = {
    **_each("catalogue start_case open_case edit_case", "cases", "editor"),
    **_each("list_tables table_facts table_slice export_table", "exploring", "editor"),
    **_each("response field sensing", "previews", "preview", gives_way=True),
    **_each("run_campaign audit_table compare_tables regenerate_table", "campaigns", "campaign"),
    **_each("guess_roles read_result", "results", "editor"),
    **_each("worked_example invert nrw identify", "measuring", "measuring"),
    **_each("open_session capture keep skip_check close_session", "sessions", "analyser"),
    **_each("live", "sessions", "analyser", gives_way=True),
}
