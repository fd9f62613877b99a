"""Decides what running a campaign would do, and whether a table still matches its campaign.

A *campaign* is a case (the TOML description of a fixture) that has ranges and asks for *tables*,
which are fast models fitted to simulations. Its results go into a folder, where it can be resumed.
"""

from pathlib import Path
from typing import Any

from campaigns.cases import schema
from campaigns.cases.case import Case, load_case
from campaigns.running.run import campaign_folder, require_suitable_kinds
from metrology.base.errors import InputError
from metrology.base.notices import withhold_notices
from metrology.files.messages import prefix_errors
from probefit._common.error_messages import error_message
from probefit._workbench.folder import OutsideFolderError
from probefit._workbench_tasks.arguments import Arguments, checked_folder, checked_name
from probefit._workbench_tasks.command_runner import unused_name
from probefit._workbench_tasks.messages import FieldError
from probefit._workbench_tasks.tables.table_files import (
    list_files,
    list_originals,
    load_table,
    read_audit_file,
    read_versions,
)
from surrogates.table import FittedTable

_MAX_OUTPUT_DEPTH = 3  # the workbench lists no file that lies deeper than this many folders


def plan_campaign(arguments: Arguments) -> dict[str, Any]:
    """Say what would happen if the campaign `file` were run into the folder `output`.

    The result has the folder, the `action` that labels the button, and a sentence. If other results
    are in the way, it also has a `question` for the user, and the name of a `free_output`.
    """
    file = checked_name(arguments["file"])
    case = _load_campaign(file)
    output = choose_output(arguments)
    names = list(case.settings.surrogate)
    state = campaign_folder(case, Path(output)).read_state(names)
    sentences = {
        "free": f"This makes {', '.join(f'{name}.json' for name in names)} in {output}.",
        "unfinished": f"{output} holds a part of this campaign, which goes on from there.",
        "finished": f"{output} holds this campaign’s results. Only what has changed is made again.",
        "taken": f"{output} holds other results, or those from before {file} was changed.",
    }
    plan = {
        "output": output,
        "action": "Resume" if state == "unfinished" else "Run",
        "sentence": sentences[state],
    }
    if state == "unfinished" and Path(output, "audit.json").is_file():
        # An earlier run finished, so the case has gained a table or one has been deleted.
        missing = [f"{name}.json" for name in names if not Path(output, f"{name}.json").exists()]
        plan["action"] = "Run"
        plan["sentence"] = f"This adds {', '.join(missing)} to the results in {output}."
    if state == "taken":
        plan["free_output"] = unused_name(output)
        plan["question"] = (
            f"The folder {sentences[state]} Where should the new results go? If you overwrite, the "
            "earlier files are kept as backups, whose names end in .bak."
        )
    return plan


def choose_output(arguments: Arguments) -> str:
    """Return the folder `output`, or by default one that is named after the campaign `file`."""
    default = f"{Path(checked_name(arguments['file'])).with_suffix('').as_posix()}-tables"
    try:
        path = Path(checked_folder(arguments.read("output", str, "").strip() or default))
    except OutsideFolderError:
        raise FieldError("output", "name a folder inside the workbench's folder") from None
    if any(each.is_file() for each in [path, *path.parents]):
        raise FieldError("output", f"{path.as_posix()}: a file has that name; choose another")
    is_hidden = any(part.startswith((".", "~")) for part in path.parts)
    if is_hidden or len(path.parts) > _MAX_OUTPUT_DEPTH:
        raise FieldError(
            "output",
            f"the tables would be in no list; choose a folder at most {_MAX_OUTPUT_DEPTH} levels "
            "deep, whose name does not start with a dot",
        )
    return checked_name(path.as_posix())


def _load_campaign(file: str) -> Case:
    """Load a case, and give the reason at the field `file` if it cannot be run for its tables."""
    try:
        case = load_case(file)
        if not case.settings.surrogate:
            raise InputError(
                f"{file} asks for no table, so it is not a campaign; in Design, give it ranges and "
                "press “Add a table”"
            )
        case.domain  # noqa: B018 (this refuses a case with no frequencies, or with an unknown)
        with prefix_errors(file):
            require_suitable_kinds(case)
    except (InputError, OSError) as error:
        raise FieldError("file", error_message(error)) from None
    return case


def check_staleness(table: FittedTable, table_file: str) -> dict[str, Any]:
    """Return why a table is `stale`, if it is, and the `versions` of the files that decide that.

    A regenerated table follows the campaign of the table from which it was made. If the campaign's
    file cannot be found, `unchecked` says so.
    """
    originals = list_originals(table_file)
    for original in originals:
        campaigns = _list_source_campaigns(original)
        if campaigns:
            versions = read_versions(original, *campaigns)
            return {"stale": _describe_stale_copy(table, original, campaigns), "versions": versions}
    campaigns = _list_source_campaigns(table_file)
    if not campaigns:
        unchecked = _describe_missing_campaign(table, [*originals, table_file])
        return {"stale": None, "unchecked": unchecked, "versions": {}}
    versions = read_versions(*campaigns)
    return {"stale": _describe_staleness(table, table_file, campaigns), "versions": versions}


def _describe_missing_campaign(table: FittedTable, table_files: list[str]) -> str | None:
    """Return a caution that names the campaign of the first of these files that records one."""
    recorded = next(filter(None, map(_read_campaign_name, table_files)), None)
    if not recorded or "design" not in table.provenance:
        return None
    return (
        f"This table may be out of date, because its campaign, {recorded}, is not in the "
        "workbench’s folder. If you renamed the case, run it again to get a table that follows it."
    )


def _describe_stale_copy(copy: FittedTable, original_file: str, campaigns: list[str]) -> str | None:
    """Return why a regenerated table is out of date, or None if it is not."""
    try:
        original = load_table(original_file)
    except InputError:  # A damaged original says nothing about its copy.
        return None
    if _describe_staleness(original, original_file, campaigns):
        return (
            f"Out of date. This was regenerated from {original_file}, which no longer matches "
            f"{campaigns[0]}. Run that campaign to get a table of the present case."
        )
    is_same_fit = copy.provenance.get("fit") == original.provenance.get("fit")
    if "design" in original.provenance and not (copy.case == original.case and is_same_fit):
        return f"Out of date. {original_file} has changed since this was regenerated from it."
    return None


def _read_campaign_name(table_file: str) -> str | None:
    """Return the name of the campaign that filled a table's folder, or None if none did."""
    folder = Path(table_file).parent
    if not Path(table_file).is_file() or not (folder / "dataset.json").is_file():
        return None
    return read_audit_file(folder / "audit.json").get("campaign")


def _list_source_campaigns(table_file: str) -> list[str]:
    """Return the case files from which a table in a campaign's folder may have come.

    The folder records only the last part of its campaign's name, so there may be several.
    """
    folder = Path(table_file).parent
    recorded = _read_campaign_name(table_file)
    if not recorded:
        return []
    named = [name for name in list_files(".toml") if Path(name).name == recorded]
    # `characterise` writes the campaign of its tables into their own folder.
    return [name for name in named if Path(name).parent == folder] or named


def _describe_staleness(table: FittedTable, table_file: str, campaigns: list[str]) -> str | None:
    """Return why a table is out of date, or None if one of `campaigns` would make it again."""
    if "design" not in table.provenance:  # It was imported or fitted, and only put in that folder.
        return None
    reasons = [_find_change(table, Path(table_file).parent, file) for file in campaigns]
    return f"Out of date. {reasons[0]}" if reasons and all(reasons) else None


def _find_change(table: FittedTable, folder: Path, file: str) -> str | None:
    """Return a sentence on how the campaign `file` differs from the one that made a table."""
    changed = f"{file} has changed since this table was made. Run it again to update the table."
    try:
        with withhold_notices():
            case = load_case(file)
            if campaign_folder(case, folder).read_state([]) == "taken":
                return changed
            fitted_with = schema.validate_section(schema.Surrogate, table.provenance.get("fit"))
    except (InputError, OSError):
        return changed
    if table.name not in case.settings.surrogate:
        return f"{file} no longer asks for this table, which is left from an earlier run."
    is_same_fit = case.settings.surrogate[table.name].model_dump() == fitted_with.model_dump()
    return None if is_same_fit else changed
