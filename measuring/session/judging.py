"""Judge each capture of a session against its standards and its earlier sweeps.

This module chooses what a sweep is compared with, and remembers what later comparisons need. The
comparisons themselves are in capture_checks.py. The terms are those of steps.py.
"""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from measuring.bench import Bench
from measuring.calibration.standards import build_standard
from measuring.models.factory import ModelLike
from measuring.models.protocol import ResponseModel
from measuring.series.inversion import invert_sample, parse_options
from measuring.session import capture_checks
from measuring.session.folder import CHECK, SAMPLE, STANDARD, Plan, SessionFolder
from measuring.session.samples import StoredSession
from measuring.session.stored_values import (
    OWN_OPTIONS,
    SweepRecord,
    digest_file,
    encode_value,
    read_record,
)
from measuring.session.verdict import Verdict, summarise_result
from metrology.base.errors import InputError
from metrology.base.notices import withhold_notices
from metrology.instruments.acquisition import AcquiredSweep
from metrology.materials.liquids import find_built_in_material
from metrology.reading.sweep import Sweep
from metrology.reading.sweep_files import read_sweep
from metrology.units import normalise_text


class JudgedSession(Protocol):
    """What judging needs of a session, whose plan and bench change as it goes on."""

    model: ModelLike
    probe: ResponseModel
    folder: SessionFolder
    plan: Plan
    options: dict[str, Any]
    is_in_place: bool

    @property
    def bench(self) -> Bench:
        """The bench that tests samples."""

    def make_bench(self, is_reused: bool = True, **overrides: Any) -> Bench:
        """Prepare the model with the standards and checks so far."""


class CaptureJudge:
    """Finds the doubts about a session's captures. It writes no file."""

    def __init__(self, session: JudgedSession) -> None:
        self._session = session
        self._previous_capture: dict[str, Sweep] = {}  # at most one, by its name
        self._latest_eps: dict[str, np.ndarray] = {}  # of each sample's last kept repeat
        self._was_doubted: dict[str, bool] = {}  # of each standard and check, by its file's digest

    def check_capture(self, verdict: Verdict, taken: AcquiredSweep) -> Verdict:
        """Return `verdict` with the summary and the doubts of the sweep that was just taken."""
        with withhold_notices():
            verdict = self._find_doubts(verdict, taken)
        self._previous_capture = {verdict.name: taken.sweep}
        return verdict

    def remember_doubt(self, verdict: Verdict) -> None:
        """Note whether a standard or a check is being kept in spite of a doubt."""
        # A check's failure is not remembered, since a repeated standard may mend it.
        is_doubted = bool(verdict.doubts) and not (
            verdict.role == CHECK and self.does_check_fail(verdict.name, verdict.path)
        )
        self._was_doubted[digest_file(verdict.path)] = is_doubted

    def remember_result(self, verdict: Verdict) -> None:
        """Note the result of a kept sample, with which its next repeat is compared."""
        if verdict.result and verdict.result.eps is not None:
            self._latest_eps[verdict.name] = verdict.result.eps

    def forget_result(self, name: str) -> None:
        """Forget a sample's result, so that its last saved sweep is inverted again if needed."""
        self._latest_eps.pop(name, None)

    def forget_results(self) -> None:
        """Forget the results of all samples."""
        self._latest_eps.clear()

    def forget_sample(self, name: str) -> None:
        """Forget both the result and the last capture of a sample."""
        self.forget_result(name)
        self._previous_capture.pop(name, None)

    def does_check_fail(self, name: str, path: Path) -> bool:
        """Return whether the saved sweep of a check contradicts the present standards."""
        try:
            return bool(self._verify(Verdict(CHECK, name, path), read_sweep(path)).doubts)
        except InputError:
            return True

    def is_doubtful(self, role: str, name: str, path: Path) -> bool:
        """Return whether the saved sweep of a standard or a check was kept in spite of a doubt.

        The folder stores no doubts. So a standard from before a resume is compared again with
        those that precede it in the plan.
        """
        was_doubted = self._was_doubted.get(digest_file(path))
        if was_doubted is not None or role == CHECK:
            return bool(was_doubted)
        preceding = self._session.plan.standards[: self._session.plan.standards.index(name)]
        files = [each for each in self._session.folder.files(STANDARD) if each[0] in preceding]
        try:
            with withhold_notices():
                sweep = read_sweep(path)
                others = {other: read_sweep(file) for other, file in files}
                doubts = list(capture_checks.check_distinct(sweep, others))
                return bool(doubts or self._compare_standards(others | {name: sweep}, sweep))
        except InputError:
            return True

    def _find_doubts(self, verdict: Verdict, taken: AcquiredSweep) -> Verdict:
        """Run the tests that every capture gets, and then those of its role.

        Every capture must have the settings of the standards, and must differ from the sweeps of
        other materials, which shows that the user has changed what is on the probe.
        """
        sweep = replace(taken.sweep, name=verdict.name)
        files = self._session.folder.files(STANDARD) + self._session.folder.files(CHECK)
        references = {name: read_sweep(path) for name, path in files}
        standards = [
            references[name] for name in self._session.plan.standards if name in references
        ]
        first_standard = next(iter(standards), None)
        first_settings = self._session.plan.settings or {}
        doubts = list(
            capture_checks.check_settings(sweep, taken.settings, first_standard, first_settings)
        )
        if doubts:
            return replace(verdict, doubts=doubts)

        if verdict.role == SAMPLE:  # it may well be one of the reference liquids, by another name
            references = {
                name: other
                for name, other in references.items()
                if name == "short" or name in self._previous_capture
            }
        others = {
            name: other
            for name, other in (references | self._previous_capture).items()
            if _material_name(name) != _material_name(verdict.name)
        }
        doubts = list(capture_checks.check_distinct(sweep, others))
        check = {STANDARD: self._check_standard, CHECK: self._verify, SAMPLE: self._check_sample}
        try:
            verdict = check[verdict.role](verdict, sweep)
        except InputError as error:
            verdict = replace(verdict, doubts=[str(error)])
        if verdict.doubts and "contact" in verdict.doubts[0]:
            return verdict  # poor contact already explains why it reads like something else
        return replace(verdict, doubts=doubts + verdict.doubts)

    def _check_standard(self, verdict: Verdict, sweep: Sweep) -> Verdict:
        """Check that a standard is consistent with the others that have been measured."""
        files = self._session.folder.files(STANDARD)
        sweeps = {name: read_sweep(path) for name, path in files if name != verdict.name}
        sweeps[verdict.name] = sweep
        return replace(verdict, summary="passed", doubts=self._compare_standards(sweeps, sweep))

    def _compare_standards(self, sweeps: dict[str, Sweep], sweep: Sweep) -> list[str]:
        """Return the doubts about `sweep`, which is the last of the standards' `sweeps`."""
        model = self._session.probe.for_band(sweep.frequency)
        values = {
            "thickness": self._session.options.get("thickness"),
            **self._session.options.get("known", {}),
        }
        known = {
            name: np.broadcast_to(value, len(sweep.frequency))
            for name, value in values.items()
            if name in model.axes and value is not None
        }
        readings = {}
        gammas = {}
        for name, each in sweeps.items():
            readings[name] = each.s
            standard = build_standard(
                model, name, each, model.temperature, known, self._session.is_in_place
            )
            gammas[name] = standard.gamma
        return list(capture_checks.check_standards(readings, gammas))

    def _verify(self, verdict: Verdict, sweep: Sweep) -> Verdict:
        """Verify the calibration with the sweep of a check, and report what its notices say."""
        with withhold_notices() as notices:
            self._session.make_bench(is_reused=False, checks={verdict.name: sweep}).prepare()
        texts = dict(notices)
        doubts = [texts["calibration-fault"]] if "calibration-fault" in texts else []
        return replace(verdict, summary=texts.get("check-passed", verdict.summary), doubts=doubts)

    def _recall_last_repeat(self, name: str) -> None:
        """Invert a sample's last saved sweep, if it has the present known values."""
        path = dict(self._session.folder.files(SAMPLE)).get(name)
        if path is None or name in self._latest_eps:
            return
        record = read_record(path) or SweepRecord()
        for option in OWN_OPTIONS:
            if encode_value(getattr(record, option)) != encode_value(
                self._session.options.get(option)
            ):
                return
        with suppress(InputError):  # a fault of that sweep is no reason to doubt the new one
            eps = invert_sample(self._find_bench(record), path).eps
            if eps is not None:
                self._latest_eps[name] = eps

    def _find_bench(self, record: SweepRecord) -> Bench:
        """Return the bench of a saved sweep, which may keep standards from before a cable moved."""
        stored = StoredSession(self._session.folder, self._session.options, is_resumed=True)
        own = stored.sweep_options(record)
        if own.get("standards") == stored.options.get("standards"):
            return self._session.bench
        return Bench(self._session.model, parse_options(own | {"at": None, "target": None}), False)

    def _check_sample(self, verdict: Verdict, sweep: Sweep) -> Verdict:
        """Invert a sample, and compare it with its last repeat and any material of its name."""
        with withhold_notices() as notices:
            result = invert_sample(self._session.bench, sweep)
        doubts: list[str] = []
        if result.eps is not None:
            expected = {}
            self._recall_last_repeat(verdict.name)
            if verdict.name in self._latest_eps:
                expected[capture_checks.LAST_REPEAT] = self._latest_eps[verdict.name]
            material = find_built_in_material(verdict.name, self._session.probe.temperature)
            if material:
                expected[f"the reference for {material.name}"] = material(result.frequency)
            is_air = _material_name(verdict.name) == "open"
            doubts += capture_checks.check_permittivity(result.eps, expected, is_air)
        doubts += [text for code, text in notices if code in ("not-causal", "no-solution")]
        doubts += capture_checks.check_statuses(result.status)
        return replace(verdict, summary=summarise_result(result), doubts=doubts, result=result)


def _material_name(name: str) -> str:
    """Return a name without its temperature, and with "air" spelt as "open", for comparing."""
    return normalise_text(name).partition("@")[0].replace("air", "open")
