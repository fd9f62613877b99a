"""The tasks of one area."""

from probefit._workbench.areas.task import declare_tasks

TASKS = {
    **declare_tasks(
        "list_tables table_facts table_slice export_table", "tables.table_tasks", "editor"
    ),
    **declare_tasks(
        "run_campaign audit_table compare_tables regenerate_table",
        "tables.campaign_tasks",
        "campaign",
    ),
}
