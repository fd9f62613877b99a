"""The tasks of the Tables area."""

from probefit._workbench.areas.task import declare_tasks

TASKS = {
    **declare_tasks("list_tables table_facts", "tables.table_tasks", "editor"),
    **declare_tasks("table_slice", "tables.response_tasks", "editor"),
    **declare_tasks("plan_campaign", "tables.planning_tasks", "editor"),
    **declare_tasks("export_table list_import_choices", "tables.exchange_tasks", "editor"),
    **declare_tasks("import_table", "tables.exchange_tasks", "campaign"),
    **declare_tasks(
        "run_campaign audit_table compare_tables regenerate_table",
        "tables.campaign_tasks",
        "campaign",
    ),
}
