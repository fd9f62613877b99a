"""Turns a session's folder into entries of a batch, each with the values that it was swept with.

A sample's *record* names its thickness, its other known values, and the standards and checks that
were in force. An *entry* is one file of a batch, with the options in which it differs from the
rest.
"""

import os
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

from measuring.series.conditions import THICKNESS
from measuring.series.listing import Entry, sweep_files_in
from measuring.session.folder import CHECK, REJECTED, SAMPLE, STANDARD, SessionFolder
from measuring.session.stored_values import (
    DEFAULTS,
    OWN_OPTIONS,
    SweepRecord,
    digest_file,
    encode_value,
    is_stated,
    read_record,
)
from metrology.files.messages import notify_about_input

# The options that belong to a calibration, and so give way to one that the user states.
_CALIBRATION_OPTIONS = (
    *("standards", "checks", "calibration", "temperature", "aperture"),
    *("in_place", "method", "fit_size", "delay", "gate"),
)


def expand_sessions(
    sources: Iterable[Any], options: dict[str, Any]
) -> tuple[list[Any], dict[str, Any]]:
    """Replace each session's folder among a batch's sources by the entries of its samples.

    Return the sources, and the options of `invert` with those of the first session added. A source
    that is a `SessionFolder` is being resumed: the thickness and known values among the options
    are then those of its latest samples, and do not fill in for an earlier one that had none.
    """
    stated = {name: value for name, value in options.items() if is_stated(name, value)}
    expanded: list[Any] = []
    is_first = True
    for source in sources:
        folder = source
        if isinstance(source, str | os.PathLike):
            folder = SessionFolder(Path(source).expanduser())
        if not (isinstance(folder, SessionFolder) and folder.exists):
            expanded.append(source)
            continue
        session = StoredSession(folder, stated, is_resumed=folder is source)
        if is_first:
            options = options | session.options
            is_first = False
        expanded += session.list_entries(options)
    return expanded, options


class StoredSession:
    """The stored options of a session's sweeps, combined with those that the user has `stated`.

    A sample keeps its own thickness and known values. Any other stated option replaces the stored
    one. Either kind of disagreement is reported.
    """

    def __init__(self, folder: SessionFolder, stated: dict[str, Any], is_resumed: bool) -> None:
        self.folder = folder
        self.stated = stated
        self.is_resumed = is_resumed
        self.plan = folder.read_plan()
        self.has_other_calibration = "standards" in stated or "calibration" in stated
        stored = dict(self.plan.options or {})
        if self.has_other_calibration:
            stored = {name: stored[name] for name in stored if name not in _CALIBRATION_OPTIONS}
        else:
            stored |= folder.calibration_options()
        for name in stored.keys() & stated.keys() - {"checks"}:
            if stored[name] is not None and encode_value(stated[name]) != stored[name]:
                self._report(
                    f"it was measured with `{name}` {stored[name]}, and is inverted with "
                    f"{stated[name]}, as you asked"
                )
        self.options = stored | stated

    def list_entries(self, common: dict[str, Any]) -> Iterator[Entry]:
        """Yield an entry for each sample's sweep, with the options that differ from `common`."""
        paths = sweep_files_in(self.folder.path / SAMPLE, ())
        records = {path: read_record(path) for path in paths}
        self.report_unrecorded([path for path in paths if records[path] is None])
        model = (self.plan.model, self.plan.model_digest)
        for path, record in records.items():
            options = self.sweep_options(record)
            conditions = {}
            if record and isinstance(record.thickness, float):
                conditions[THICKNESS] = record.thickness
            differing = {}
            for name, default in DEFAULTS.items():
                value = options.get(name, default)
                if value is not common.get(name, default):
                    differing[name] = value
            yield Entry(path, conditions=conditions, options=differing, measured_with=model)

    def sweep_options(self, record: SweepRecord | None) -> dict[str, Any]:
        """Return all the options of `invert` for a sweep that has this record."""
        options = dict(self.options)
        if record is None:
            return options
        for name in OWN_OPTIONS:
            own = getattr(record, name)
            given = self.stated.get(name)
            if self.is_resumed or given is None:
                options[name] = own
            elif own is not None:
                options[name] = {**given, **own} if name == "known" else own
                if encode_value(options[name]) != encode_value(given):
                    self._report(
                        f"a sample that was measured with `{name}` {own} (in SI units) keeps that "
                        "value; to correct it, edit the comment 'measured with' in its sweep"
                    )
        if not self.has_other_calibration:
            options |= self._find_calibration(record)
        return options

    def report_unrecorded(self, paths: list[Path]) -> None:
        """Warn that these sweeps do not say what they were measured with, if that can matter."""
        given = [f"`{name}` {self.stated[name]}" for name in OWN_OPTIONS if name in self.stated]
        if paths and given:
            names = ", ".join(path.name for path in paths[:5]) + (", ..." if paths[5:] else "")
            self._report(
                f"no thickness or other known value was stored with {names}, so "
                f"{' and '.join(given)} (in SI units) is assumed; if they were measured with "
                "another, their results are wrong"
            )

    def _find_calibration(self, record: SweepRecord) -> dict[str, Any]:
        """Return the standards and checks of a record, wherever in the folder they now lie."""
        found: dict[str, Any] = {}
        files = self._files_by_digest
        if record.calibration and record.calibration not in files:
            self._report("calibration.json has changed since samples were measured with it")
        digests = [*record.standards.values(), *sum(record.checks.values(), [])]
        if not all(digest in files for digest in digests):
            self._report(
                "a standard or a check with which samples were measured has been changed or "
                "removed, so those now in the folder are used"
            )
            return found
        standards = self._find_standards(record)
        if standards and standards != self.options.get("standards"):
            found["standards"] = standards
            self._report(
                "a standard was measured again, and the samples before that keep the earlier "
                "sweep of it; to use the latest for all, invert the folder with `calibration`"
            )
        checks = self._find_checks(record)
        if "checks" not in self.stated and checks != self.options["checks"]:
            found["checks"] = checks
        return found

    def _find_standards(self, record: SweepRecord) -> dict[str, Path]:
        """Return the file of each standard of a record, or of the sweep that has replaced it."""
        return {
            name: self._list_replacements(digest)[-1]
            for name, digest in record.standards.items()
            if digest in self._files_by_digest
        }

    def _find_checks(self, record: SweepRecord) -> dict[str, list[Path]]:
        """Return the files of a record's checks, or of the sweeps that have replaced them.

        A sample that had no check takes those that were measured later. A later sweep counts only
        if it shares the sample's standards, since it says nothing about another calibration.
        """
        standards = self._find_standards(record)

        def shares_standards(path: Path) -> bool:
            return self._find_standards(read_record(path) or record) == standards

        checks: dict[str, list[Path]] = {}
        for name, digests in record.checks.items():
            paths = []
            for digest in digests:
                own, *later = self._list_replacements(digest)
                paths.append([own, *filter(shares_standards, later)][-1])
            checks[name] = list(dict.fromkeys(paths))  # one repeat may have replaced several
        if not record.checks:
            for name, path in self.folder.files(CHECK):
                if shares_standards(path):
                    checks.setdefault(name, []).append(path)
        return checks

    def _list_replacements(self, digest: str) -> list[Path]:
        """Return the file that has this digest, and then each that replaced the one before."""
        files = self._files_by_digest
        paths = []
        while digest in files and files[digest] not in paths:
            paths.append(files[digest])
            digest = self._successors.get(digest, "")
        return paths

    @cached_property
    def _successors(self) -> dict[str, str]:
        return self.folder.list_successors()

    @cached_property
    def _files_by_digest(self) -> dict[str, Path]:
        subfolders = REJECTED, CHECK, STANDARD
        paths = [path for each in subfolders for _, path in self.folder.files(each)]
        paths += filter(Path.is_file, [self.folder.calibration])
        return {digest_file(path): path for path in paths}

    def _report(self, text: str) -> None:
        notify_about_input(f"{self.folder.path}: {text}")
