"""The steps of a measuring session, for `probefit measure` and for the workbench alike.

A session captures the standards, then the checks (known materials that test the calibration), and
then the samples. Each capture is saved and checked at once. If it raises a doubt, it stays among
the rejected sweeps unless the user chooses to keep it.

A capture's *role* says which of those three it is, and the *plan* holds what all captures share,
such as the band. The *bench* is the probe's model with the calibration so far. A *notice* is a pair
of a code and a message, which code at any depth can raise. The *workbench* is the interface in the
browser.
"""

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from measuring.bench import Bench
from measuring.calibration.from_options import calibrate_and_verify
from measuring.calibration.storage import write_calibration
from measuring.models.digest import digest_model
from measuring.models.factory import ModelLike, build_model, read_model
from measuring.models.typed_dimensions import has_same_dimensions, read_dimensions
from measuring.series.inversion import parse_options
from measuring.session.connection import Connection, find_simulated_probe, take_sweep
from measuring.session.folder import CHECK, SAMPLE, STANDARD, SessionFolder, escape_name
from measuring.session.judging import CaptureJudge
from measuring.session.planning import make_plan, resume_plan, settle_shared_values
from measuring.session.stored_values import (
    SHARED_OPTIONS,
    SweepRecord,
    encode_value,
    format_sweep,
    is_stated,
    read_record,
)
from measuring.session.verdict import Verdict
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.files.backups import back_up
from metrology.instruments.acquisition import AcquiredSweep


class Session:
    """A new or resumed session in one folder. Creating it writes nothing.

    `wanted` holds the fields of the `Plan` that the user stated. `options` are those of
    `probefit.invert`, with any calibration already read. A resumed session takes the shared
    options that are not stated from its plan.
    """

    def __init__(
        self, model: ModelLike, folder: Path, wanted: dict[str, Any], options: dict[str, Any]
    ) -> None:
        self.model = model
        self.folder = SessionFolder(folder)
        parse_options(options | {"standards": None if options.get("calibration") else {"": ""}})
        self.options = {name: value for name, value in options.items() if is_stated(name, value)}
        self._saved_calibration = self.options.pop("calibration", None)
        if "refresh" in self.options:
            raise InputError("a session takes its own sweeps; drop `refresh`")
        plan = None
        if self.folder.exists:
            plan = resume_plan(self.folder, wanted, self._saved_calibration)
            if has_same_dimensions(model, plan.model):
                self.model = plan.model  # the digest depends on how they are written
        source = read_model(self.model)
        self.probe = build_model(
            source,
            temperature=plan.temperature if plan else wanted.get("temperature"),
            thickness=self.options.get("thickness"),
        )
        _ = self.probe.probe  # this property refuses a fixture that is not a probe
        label = self.probe.label
        # That label does not tell the dimensions, though an older folder may have stored it.
        if read_dimensions(self.model) and not (plan and plan.model == label):
            label = str(self.model)
        plan = plan or make_plan(self.folder, self.probe, wanted, self._saved_calibration)
        shared = {name: self.options[name] for name in SHARED_OPTIONS if name in self.options}
        self.plan = settle_shared_values(
            self.folder, plan, label, digest_model(source), encode_value(shared)
        )
        self.options |= self.plan.options or {}
        self.is_in_place = bool(self.options.get("in_place"))
        self._require_thickness()
        self.judge = CaptureJudge(self)

    def start(self) -> list[str]:
        """Take over the locked folder, and return messages about what an interruption left."""
        messages = []
        if self.folder.exists and (stored := self.folder.read_plan()) != self.plan:
            results = self.folder.path / "results.csv"
            if stored.model_digest is None and results.is_file():
                # Version 1 does not say with which values these results were made.
                is_layered = not self.probe.probe.faces_one_material
                if is_layered and "thickness" not in self.options:
                    messages.append(
                        "no thickness was stored with the earlier samples, so that of the model "
                        "is assumed; if they were measured with another, their results are wrong"
                    )
                has_values = self.plan.options or "known" in self.options
                if is_layered or has_values or stored.model != self.plan.model:
                    back_up(results)
            self.update_plan()
        return messages + self.folder.clear_interruption()

    def make_record(self) -> SweepRecord:
        """Return what a sweep that is taken now depends on, beyond the plan."""
        thickness = self.options.get("thickness")
        return replace(
            self.folder.record_calibration(self.plan),
            thickness=None if thickness is None else np.asarray(thickness, float).tolist(),
            known=self.options.get("known"),
        )

    @property
    def missing(self) -> list[tuple[str, str]]:
        """The role and name of each standard and check that is still to be measured."""
        missing = []
        for role, names in (STANDARD, self.plan.standards), (CHECK, self.plan.checks):
            measured = dict(self.folder.files(role))
            missing += [(role, name) for name in names if name not in measured]
        return missing

    @cached_property
    def bench(self) -> Bench:
        """The bench that tests samples. It neither interpolates nor compares with a target."""
        return self.make_bench(at=None, target=None)

    def make_bench(self, is_reused: bool = True, **overrides: Any) -> Bench:
        """Prepare the model with the standards and checks so far, and the session's options."""
        options = self.folder.calibration_options() | self.options | overrides
        return Bench(self.model, parse_options(options), is_reused)

    def update_plan(self, **changes: Any) -> None:
        """Change fields of the plan and save it. The first call starts the session on disk."""
        self.folder.path.mkdir(parents=True, exist_ok=True)
        if self._saved_calibration and not self.folder.exists:
            write_calibration(self._saved_calibration, self.folder.calibration)
        self.plan = replace(self.plan, **changes)
        self.folder.write_plan(self.plan)

    def skip_check(self, check: str) -> None:
        """Remove a check from the plan."""
        self.update_plan(checks=[name for name in self.plan.checks if name != check])

    def put_on_probe(self, analyser: Connection, role: str, name: str) -> str | None:
        """Put something on a simulated probe, and say what. At a real one, the user does this."""
        probe = find_simulated_probe(analyser)
        return probe.present(name, role == SAMPLE, self.is_in_place) if probe else None

    def take_planned_sweep(self, analyser: Connection) -> AcquiredSweep:
        """Take a sweep of port 1 as the plan says, without saving or checking it."""
        taken = take_sweep(
            analyser, self.plan.band, self.plan.points, ports=1, sweeps=self.plan.sweeps
        )
        if self.plan.settings is None:
            self.update_plan(settings=taken.settings)
        return taken

    def capture(self, analyser: Connection, role: str, name: str) -> Verdict:
        """Take, save and check a sweep, and keep it if it raises no doubt."""
        verdict = self.examine(analyser, role, name)
        if not verdict.doubts:
            self.keep(verdict)
        return verdict

    def examine(self, analyser: Connection, role: str, name: str) -> Verdict:
        """Take and check a sweep, which is saved among the rejected ones until it is kept."""
        escape_name(name)  # refuse a bad name before sweeping
        simulated = self.put_on_probe(analyser, role, name)
        taken = self.take_planned_sweep(analyser)
        path = self.folder.save_unchecked(name, format_sweep(taken, self.make_record()))
        return self.judge.check_capture(Verdict(role, name, path, simulated=simulated), taken)

    def keep(self, verdict: Verdict) -> Path | None:
        """Accept a capture into the session, with a notice if it was doubtful.

        If it repeats a standard, return the file to which the earlier sweep was moved.
        """
        if verdict.doubts:
            notify("doubtful-capture", f"{verdict.name} was kept, though {verdict.doubts[0]}")
        if verdict.role != SAMPLE and self.plan.standards:
            self.folder.calibration.unlink(missing_ok=True)  # it would be out of date
        if verdict.role == CHECK and verdict.name not in self.plan.checks:  # it had been skipped
            self.update_plan(checks=[*self.plan.checks, verdict.name])
        if verdict.role != SAMPLE:
            self.judge.remember_doubt(verdict)
        record = read_record(verdict.path) or SweepRecord()
        earlier = self.folder.accept(verdict.path, verdict.role, verdict.name)
        if verdict.role != SAMPLE:
            vars(self).pop("bench", None)  # the calibration has changed, so drop the cached bench
        elif record.standards != self.make_record().standards:
            # A standard has been repeated since this verdict, so its result is out of date.
            self.judge.forget_result(verdict.name)
        else:
            self.judge.remember_result(verdict)
        return earlier

    def retire_standard(self, name: str, earlier: Path) -> Path:
        """Give a standard's latest sweep to the samples of an `earlier` one, which is renamed."""
        self.judge.forget_results()
        return self.folder.mark_replaced(earlier, dict(self.folder.files(STANDARD))[name])

    def discard_sample(self, name: str, path: Path) -> Path:
        """Move a sample's sweep among the rejected ones, and compare no later sweep with it."""
        self.judge.forget_sample(name)
        return self.folder.reject(path, name)

    def save_calibration(self) -> None:
        """Write calibration.json, if the session has its own standards and a fixed probe."""
        is_fixed = not self.probe.fixture.geometric_axes
        # A saved calibration has no place for the thickness of standards that lay in the layer.
        needs_thickness = self.is_in_place and "thickness" in self.options
        if self.plan.standards and is_fixed and not needs_thickness:
            names = "method", "fit_size", "aperture", "in_place"
            options = {name: self.options[name] for name in names if name in self.options}
            options |= self.folder.calibration_options()
            write_calibration(calibrate_and_verify(self.model, **options), self.folder.calibration)

    def _require_thickness(self) -> None:
        """Refuse a missing thickness, or one that the standards measured in place did not have."""
        thickness = encode_value(self.options.get("thickness"))
        if thickness is None and "thickness" in self.probe.axes and "known" not in self.options:
            raise InputError(f"{self.probe.label} needs the sample's `thickness`")
        for _, path in self.folder.files(STANDARD) if self.is_in_place else ():
            record = read_record(path)
            if record and record.thickness != thickness:
                stored = f"{record.thickness} m" if record.thickness else "unset"
                raise InputError(
                    f"{self.folder.path}: its standards were measured in the sample's place, with "
                    f"`thickness` {stored}; give the same, or choose another folder"
                )
