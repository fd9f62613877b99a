"""One session's steps, for the prompts of `measure` and for the workbench alike."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from measuring import bench as private
from measuring.calibrating.record import read_calibration
from measuring.calibrating.standards import standard_material, standard_of, with_temperature
from measuring.models import ModelLike, model_from, read_model
from measuring.session import judging
from measuring.session.folder import (
    CHECK,
    SAMPLE,
    STANDARD,
    Plan,
    SessionFolder,
    file_stem,
)
from metrology.base.errors import InputError
from metrology.base.notices import notify, withhold_notices
from metrology.files.text import PathLike
from metrology.instruments.sweeping import Taken, request_of
from metrology.materials.liquids import built_in
from metrology.reading.sweep import Sweep
from metrology.reading.sweep_files import read_sweep
from metrology.units import plain
from probefit._analyser import connection
from probefit._common.calls import Call
from probefit._measurement.batch import Batch, invert_batch
from probefit._measurement.calibrate import Calibration, calibrate, record_of
from probefit._measurement.invert import checked_options, inverted
from probefit._measurement.results import Measurement

USUAL_STANDARDS = ("open", "short", "water")
USUAL_CHECKS = ("methanol",)
_OF_RESULTS = ("at", "target")  # options that only shape the final table


@dataclass(frozen=True)
class Verdict:
    """On a capture that is saved already. A doubtful one waits among the rejected, to be kept."""

    role: str
    name: str
    path: Path
    words: str
    doubts: list[str] = field(default_factory=list)
    result: Measurement | None = None


class Session:
    def __init__(
        self, model: ModelLike, folder: Path, wanted: dict[str, Any], options: dict[str, Any]
    ) -> None:
        """`wanted` holds parts of the plan, and None for the rest. Nothing is written yet."""
        self.model = model
        self.folder = SessionFolder(folder)
        self._saved: Calibration | PathLike | None = options.pop("calibration", None)
        self.options = {name: value for name, value in options.items() if value is not None}
        checked_options(self.options)
        self.probe = model_from(
            read_model(model),
            temperature=wanted.get("temperature"),
            thickness=self.options.get("thickness"),
        )
        _ = self.probe.probe  # which refuses a line
        self.plan = self._resumed(wanted) if self.folder.exists else self._planned(wanted)
        self._last: tuple[str, Sweep] | None = None
        self._repeats: dict[str, np.ndarray] = {}

    @property
    def missing(self) -> list[tuple[str, str]]:
        """The roles and names that are still to be measured before any sample."""
        planned = {STANDARD: self.plan.standards, CHECK: self.plan.checks}
        return [
            (role, n)
            for role, names in planned.items()
            for n in names
            if n not in dict(self.folder.files(role))
        ]

    def skip(self, check: str) -> None:
        self._record(checks=[name for name in self.plan.checks if name != check])

    def take(self, analyser: connection.Analyser, role: str, name: str) -> Taken:
        connection.put_on_probe(analyser, f"sample:{name}" if role == SAMPLE else name)
        taken = connection.take(analyser, self.plan.band, self.plan.points, 1, self.plan.sweeps)
        if self.plan.settings is None:
            self._record(settings=taken.settings)
        return taken

    def capture(self, analyser: connection.Analyser, role: str, name: str) -> Verdict:
        file_stem(name)
        taken = self.take(analyser, role, name)
        path = self.folder.save_unjudged(name, taken)
        with withhold_notices():
            verdict = self._judged(Verdict(role, name, path, "measured"), taken)
        self._last = name, taken.sweep
        return verdict if verdict.doubts else self.keep(verdict)

    def keep(self, verdict: Verdict) -> Verdict:
        if verdict.doubts:
            notify("doubtful-capture", f"{verdict.name} was kept, though {verdict.doubts[0]}")
        path = self.folder.adopt(verdict.path, verdict.role, verdict.name)
        if verdict.role != SAMPLE:
            vars(self).pop("bench", None)
        elif verdict.result and verdict.result.eps is not None:
            self._repeats[verdict.name] = verdict.result.eps
        return replace(verdict, path=path)

    @cached_property
    def bench(self) -> private.Bench:
        options = {n: value for n, value in self.options.items() if n not in _OF_RESULTS}
        return private.Bench(
            self.model, checked_options(self.folder.options() | options), is_reused=True
        )

    def save_calibration(self) -> None:
        if self.plan.standards and not self.probe.fixture.geometric_axes:
            calibrate(self.model, **self.folder.options()).save(self.folder.calibration)

    def results(self) -> Batch | None:
        """They are written too, the table first."""
        if not self.folder.files(SAMPLE):
            return None
        batch = invert_batch(self.model, self.folder.path, group=True, **self.options)
        batch.save(self.folder.path / "results.csv")
        batch.report(self.folder.path / "report.html")
        return batch

    def _planned(self, wanted: dict[str, Any]) -> Plan:
        if any((self.folder.path / role).exists() for role in (STANDARD, SAMPLE)):
            raise InputError(
                f"{self.folder.path}: it holds sweeps but no session.json; choose another folder"
            )
        usual = ((), ()) if self._saved else (USUAL_STANDARDS, USUAL_CHECKS)
        standards, checks = (
            _names(wanted.get(key), u)
            for key, u in zip(("standards", "checks"), usual, strict=True)
        )
        if self._saved and standards:
            raise InputError("give standards or a saved calibration, not both")
        if not self._saved and len(standards) < 3:
            raise InputError("a session needs three standards, such as open, short and water")
        with withhold_notices():
            for name in [*standards, *checks]:
                file_stem(name)
                if not name.startswith("short"):
                    standard_material(self.probe, with_temperature(name)[0], 25.0)
        band = wanted.get("band")
        points = wanted.get("points")
        sweeps = wanted.get("sweeps") or 1
        saved = record_of(self._saved)
        if saved and band is None and points is None:
            f = saved.frequency
            if len(f) > 1 and np.ptp(np.diff(f)) < 1e-4 * f[-1]:
                band = (f[0], f[-1])
                points = len(f)
        ends = request_of(band, points, 1, sweeps).band
        return Plan(
            self.probe.label,
            standards,
            checks,
            wanted.get("temperature"),
            ends and list(ends),
            points,
            sweeps,
        )

    def _resumed(self, wanted: dict[str, Any]) -> Plan:
        plan = self.folder.plan()
        stated = {
            n: list(v) if n == "band" else v
            for n, v in wanted.items()
            if v is not None and n != "checks"
        }
        stated |= {"standards": _names(stated["standards"], ())} if "standards" in stated else {}
        for name, value in stated.items():
            if value != getattr(plan, name):
                raise InputError(
                    f"{self.folder.path}: this session has {name} "
                    f"{getattr(plan, name) or 'unset'}, not {value}; "
                    "leave that out to resume it, or choose another folder"
                )
        saved = record_of(self._saved)
        if saved and not _are_one(saved, self.folder.calibration):
            raise InputError(
                f"{self.folder.path}: this session has another calibration; choose another folder"
            )
        return replace(plan, checks=_names([*plan.checks, *(wanted.get("checks") or ())], ()))

    def _record(self, **changes: Any) -> None:
        if not self.folder.exists and (saved := record_of(self._saved)):
            self.folder.path.mkdir(parents=True, exist_ok=True)
            saved.save(self.folder.calibration)
        self.plan = replace(self.plan, **changes)
        self.folder.record(self.plan)

    def note_log_start(self, started: str) -> None:
        self._record(log_started=started)

    def _judged(self, verdict: Verdict, taken: Taken) -> Verdict:
        name, sweep = verdict.name, replace(taken.sweep, name=verdict.name)
        known = {n: read_sweep(p) for role in (STANDARD, CHECK) for n, p in self.folder.files(role)}
        first = next((known[n] for n in self.plan.standards if n in known), None)
        doubts = list(judging.against_first(sweep, taken.settings, first, self.plan.settings or {}))
        if doubts:
            return replace(verdict, doubts=doubts)
        if verdict.role == SAMPLE:  # which may well be a liquid that is known, under its own name
            known = {
                n: s
                for n, s in known.items()
                if n == "short" or (self._last and n == self._last[0])
            }
        others = known | (dict([self._last]) if self._last else {})
        alike = list(
            judging.against_others(sweep, {n: s for n, s in others.items() if _differ(n, name)})
        )
        try:
            judge = {STANDARD: self._of_standard, CHECK: self._of_check, SAMPLE: self._of_sample}
            verdict = judge[verdict.role](verdict, sweep)
        except InputError as error:
            verdict = replace(verdict, doubts=[str(error)])
        is_contact = verdict.doubts and "contact" in verdict.doubts[0]
        return replace(verdict, doubts=verdict.doubts if is_contact else alike + verdict.doubts)

    def _of_standard(self, verdict: Verdict, sweep: Sweep) -> Verdict:
        sweeps = {n: read_sweep(p) for n, p in self.folder.files(STANDARD) if n != verdict.name}
        sweeps[verdict.name] = sweep
        model = self.probe.reaching(sweep.frequency)
        gammas = {
            n: standard_of(model, n, s, model.temperature, {}).gamma for n, s in sweeps.items()
        }
        doubts = judging.of_standards({name: each.s for name, each in sweeps.items()}, gammas)
        return replace(verdict, words="nothing speaks against it", doubts=list(doubts))

    def _of_check(self, verdict: Verdict, sweep: Sweep) -> Verdict:
        options = self.folder.options() | self.options | {"checks": {verdict.name: sweep}}
        with withhold_notices() as notices:
            private.Bench(self.model, checked_options(options)).prepare()
        said = {notice.code: notice.text for notice in notices}
        faults = [said["calibration-fault"]] if "calibration-fault" in said else []
        return replace(verdict, words=said.get("check-passed", "measured"), doubts=faults)

    def _of_sample(self, verdict: Verdict, sweep: Sweep) -> Verdict:
        with withhold_notices() as notices:
            result = inverted(self.bench, sweep, Call())
        doubts = [notice.text for notice in notices if notice.code in ("not-causal", "no-solution")]
        doubts += judging.of_rows(result.status)
        if result.eps is not None:
            expected = (
                {"its last repeat": self._repeats[verdict.name]}
                if verdict.name in self._repeats
                else {}
            )
            material = built_in(verdict.name, self.probe.temperature)
            if material:
                expected[f"the reference for {material.name}"] = material(result.frequency)
            doubts[:0] = judging.of_permittivity(
                result.eps, expected, not _differ(verdict.name, "open")
            )
        return replace(verdict, words=in_a_line(result), doubts=doubts, result=result)


def in_a_line(result: Measurement) -> str:
    """In the middle of its sound rows."""
    columns = result.columns()
    rows = np.flatnonzero(result.ok)
    if not rows.size or result.eps is None:
        return f"{rows.size} of {len(result.status)} rows ok"
    row = rows[len(rows) // 2]
    parts = ", ".join(
        f"{symbol} = {columns[name][row]:.4g} ± {2 * columns[f'u_{name}'][row]:.2g}"
        for name, symbol in (("eps_real", "ε′"), ("eps_loss", "ε″"))
    )
    return (
        f"{parts} at {result.frequency[row] / 1e9:.4g} GHz; {rows.size} of {len(result.status)} "
        "rows ok"
    )


def _names(given: Sequence[str] | None, usual: Sequence[str]) -> list[str]:
    names = [given] if isinstance(given, str) else usual if given is None else given
    return list(dict.fromkeys(plain(name) for name in names if plain(name) != "none"))


def _differ(one: str, other: str) -> bool:
    first, second = (plain(name).partition("@")[0].replace("air", "open") for name in (one, other))
    return first != second


def _are_one(saved: Any, path: Path) -> bool:
    return path.is_file() and np.array_equal(
        saved.standards[0].reading, read_calibration(path).standards[0].reading
    )
