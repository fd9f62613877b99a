"""The workbench's tasks that propose a use for each new file, for the user to confirm.

role_guesses.py describes the roles, and the ways of measuring.
"""

from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from measuring.calibration.storage import read_calibration
from measuring.calibration.trl_record import TrlCalibration
from measuring.series.listing import natural_sort_key
from metrology.base.errors import InputError
from metrology.base.notices import withhold_notices
from metrology.reading.line_files import join_line_files
from metrology.reading.sweep import Sweep, count_ports
from metrology.reading.sweep_files import read_samples
from probefit._common.error_messages import USER_ERRORS, error_message
from probefit._workbench_tasks.arguments import Arguments, checked_name
from probefit._workbench_tasks.measure.role_guesses import (
    Use,
    find_label_words,
    find_line_role,
    guess_known_use,
    guess_line_use,
    guess_probe_use,
    is_after_samples,
    name_repeats,
)

_TRL_ROLES = {"thru", "reflect", "line", "forward", "reverse"}
_CALIBRATING_ROLES = {"standard", "check", "calibration", *_TRL_ROLES}
_STANDARDS_IN_A_CALIBRATION = 3
_MOST_FILES_NAMED = 5


@dataclass
class _Proposal:
    """The use of each file, with remarks for the user, and what the user must still decide."""

    uses: dict[str, Use]
    remarks: list[str] = field(default_factory=list)
    questions: list[dict[str, Any]] = field(default_factory=list)

    def release(self, roles: set[str]) -> list[str]:
        """Stop using the files that have one of these roles, and return their names."""
        files = [file for file, use in self.uses.items() if use.role in roles]
        for file in files:
            del self.uses[file]
        return files


def guess_roles(arguments: Arguments) -> dict[str, Any]:
    """Guess [role, material] for each of a probe's `files`, from its name alone."""
    label_words = find_label_words(arguments["files"])
    uses = {file: guess_probe_use(file, label_words) for file in arguments["files"]}
    return {"roles": {file: [use.role, use.material] for file, use in uses.items()}}


def assign_roles(arguments: Arguments) -> dict[str, Any]:
    """Add new `files` to the `uses` that the page has for one `way` of measuring.

    New samples replace the earlier ones, and a repeated standard or check replaces its earlier
    sweep. Each of the returned `questions` has `answers`, with the changes that each would make.
    """
    way = arguments.read("way", str, "invert")
    earlier = arguments.read("uses", dict[str, Use], {})
    files = sorted(arguments["files"], key=lambda file: natural_sort_key(Path(file)))
    proposal = _Proposal({file: use for file, use in earlier.items() if file not in files})
    guessed = _guess_uses(files, way, proposal)
    # A file that is added again keeps the use that the user has confirmed.
    new_uses = {file: earlier.get(file, use) for file, use in guessed.items()}
    _release_superseded(proposal, new_uses)
    for file, use in new_uses.items():
        _add_use(proposal, file, use, may_be_sample=way != "characterise")
    return {
        "uses": {file: asdict(use) for file, use in proposal.uses.items()},
        "remarks": list(map(arguments.reword, proposal.remarks)),
        "questions": proposal.questions,
    }


def _guess_uses(files: list[str], way: str, proposal: _Proposal) -> dict[str, Use]:
    """Read each file and guess its use. Remark on each one that is left out."""
    has_thru = "thru" in [*map(find_line_role, files), *(u.role for u in proposal.uses.values())]
    label_words = find_label_words(files)
    uses = {}
    samples = {}
    for file in files:
        path = checked_name(file)
        try:
            with withhold_notices():  # they are given when the file is used
                if file.lower().endswith(".json"):
                    uses[file] = _guess_calibration_use(path, way)
                    continue
                sweep, *others = _read_sweeps(path, way)
            uses[file] = _guess_sweep_use(file, sweep, way, has_thru, label_words)
        except USER_ERRORS as error:
            reason = error_message(error).removeprefix(f"{path}: ").rstrip(".")
            proposal.remarks.append(f"{_name(file)} is left out: {reason}.")
            continue
        if uses[file].role == "sample" and others:
            uses[file] = Use("sample")  # the file names its several samples itself
        elif uses[file].role == "sample":
            samples[file] = sweep
    for file, name in name_repeats(samples).items():
        uses[file] = replace(uses[file], name=name)
    return uses


def _read_sweeps(path: str, way: str) -> list[Sweep]:
    if way == "nrw":  # where a transmission alone will do
        return read_samples(path, join=partial(join_line_files, needs_reflection=False))
    return read_samples(path)


def _guess_calibration_use(path: str, way: str) -> Use:
    is_for_line = isinstance(read_calibration(path), TrlCalibration)
    if way == "characterise" or (way == "nrw" and not is_for_line):
        raise InputError("this calibration is for use under Files or Identify.")
    return Use("calibration")


def _guess_sweep_use(
    file: str, sweep: Sweep, way: str, has_thru: bool, label_words: set[str]
) -> Use:
    """Return the likely use of a sweep in one way of measuring, or say why it has none."""
    if way == "nrw":
        use = guess_line_use(file, sweep, has_thru)
        reason = "it is not a two-port sweep of a line with a sample, or of a whole TRL set."
        if count_ports(sweep) == 1:
            reason = "it has only one port. If it is a switch term, choose its role below."
    elif way == "characterise":
        use = guess_known_use(file, label_words)
        reason = "its name gives no known material. If it is of one, choose its role below."
    else:
        use = guess_probe_use(file, label_words)
        reason = "its name is that of an empty line or a TRL standard, which are used under NRW."
        if count_ports(sweep) == 2 and find_line_role(file) in ("empty", "thru", "line"):
            use = use if use.role == "standard" else None
    if use is None:
        raise InputError(reason)
    return use


def _release_superseded(proposal: _Proposal, new_uses: dict[str, Use]) -> None:
    """Stop using the earlier samples if there are new ones, and likewise a whole calibration."""
    roles = {use.role for use in new_uses.values()}
    standards = {(use.material, use.size) for use in new_uses.values() if use.role == "standard"}
    released = []
    if "sample" in roles:
        released += proposal.release({"sample"})
    is_whole_set = len(standards) >= _STANDARDS_IN_A_CALIBRATION or {"thru", "line"} <= roles
    if is_whole_set or "calibration" in roles:
        released += proposal.release(_CALIBRATING_ROLES)
    if released:
        names = ", ".join(map(_name, released[:_MOST_FILES_NAMED]))
        further = len(released) - _MOST_FILES_NAMED
        names += f" and {further} more" if further > 0 else ""
        proposal.remarks.append(f"The new files take the place of {names}.")


def _add_use(proposal: _Proposal, file: str, use: Use, may_be_sample: bool) -> None:
    """Use a file, in place of any that has the same use. For a second water, ask first."""
    rivals = [other for other, each in proposal.uses.items() if each == use]
    if use.role == "check":  # One after the samples does not replace the one before them.
        rivals = [other for other in rivals if is_after_samples(other) == is_after_samples(file)]
    if use.role == "sample" or not rivals:
        proposal.uses[file] = use
        return
    former = " and ".join(map(_name, rivals))
    subject = f"the {use.material} {use.role}" if use.material else f"the {use.role} sweep"
    if use.role == "calibration":
        subject = "the calibration"
    remark = f"{_name(file)} replaces {former} as {subject}."
    if use.material == "water" and use.role == "standard" and may_be_sample:
        # Water is also measured as a sample, to see whether the calibration has drifted.
        as_sample = Use("sample", name=Path(file).stem)
        answers = {
            "replace": {"label": "Replace it", "use": asdict(use), "remark": remark},
            "sample": {"label": "It is a sample", "use": asdict(as_sample)},
        }
        text = f"Does {_name(file)} replace {former} as {subject}?"
        proposal.questions.append({"file": file, "text": text, "answers": answers})
        return
    for rival in rivals:
        del proposal.uses[rival]
    proposal.uses[file] = use
    proposal.remarks.append(remark)


def _name(file: str) -> str:
    return Path(file).name
