"""The steps of a measuring session, for `probefit measure` and for the workbench alike.

A session captures the standards, then the checks (known materials that test the calibration), and
then the samples. Each capture is saved and checked at once. If it raises a doubt, it stays among
the rejected sweeps unless the user chooses to keep it.

A capture's *role* says which of those three it is, and the *plan* holds what all captures share,
such as the band. The *bench* is the probe's model with the calibration so far. A *notice* is a pair
of a code and a message, which code at any depth can raise. The *workbench* is the interface in the
browser.
"""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from measuring.bench import Bench
from measuring.calibration.from_options import calibrate_and_verify
from measuring.calibration.standards import build_standard
from measuring.calibration.storage import write_calibration
from measuring.models.digest import digest_model
from measuring.models.factory import ModelLike, build_model, read_model
from measuring.models.typed_dimensions import has_same_dimensions, read_dimensions
from measuring.series.interpolation import interpolate_spectrum
from measuring.series.inversion import invert_sample, parse_options
from measuring.series.spectrum import Spectrum
from measuring.session import capture_checks
from measuring.session.connection import Connection, find_simulated_probe, take_sweep
from measuring.session.folder import CHECK, SAMPLE, STANDARD, SessionFolder, escape_name
from measuring.session.planning import make_plan, resume_plan, settle_shared_values
from measuring.session.samples import StoredSession
from measuring.session.stored_values import (
    OWN_OPTIONS,
    SHARED_OPTIONS,
    SweepRecord,
    digest_file,
    encode_value,
    format_sweep,
    is_stated,
    read_record,
)
from metrology.base.errors import InputError
from metrology.base.notices import notify, withhold_notices
from metrology.files.backups import back_up
from metrology.instruments.acquisition import AcquiredSweep
from metrology.materials.liquids import find_built_in_material
from metrology.reading.sweep import Sweep
from metrology.reading.sweep_files import read_sweep
from metrology.units import format_with_interval, normalise_text


@dataclass(frozen=True)
class Verdict:
    """The outcome of checking one capture.

    Attributes:
        role: Whether it is a standard, a check or a sample.
        name: The name of what was measured.
        path: The file in which the sweep was first saved, among the rejected ones.
        summary: One line to show the user if there is no doubt.
        doubts: The reasons to repeat the capture, if there are any.
        result: The inverted spectrum, for a sample.
        simulated: What was on the probe, in words, if the analyser is simulated.
    """

    role: str
    name: str
    path: Path
    summary: str = "measured"
    doubts: list[str] = field(default_factory=list)
    result: Spectrum | None = None
    simulated: str | None = None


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
        self._previous_capture: dict[str, Sweep] = {}  # at most one, by its name
        self._latest_eps: dict[str, np.ndarray] = {}  # of each sample's last kept repeat
        self._was_doubted: dict[str, bool] = {}  # of each standard and check, by its file's digest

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
        with withhold_notices():
            verdict = self._check_capture(Verdict(role, name, path, simulated=simulated), taken)
        self._previous_capture = {name: taken.sweep}
        return verdict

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
            # A check's failure is not remembered, since a repeated standard may mend it.
            is_doubted = bool(verdict.doubts) and not (
                verdict.role == CHECK and self.does_check_fail(verdict.name, verdict.path)
            )
            self._was_doubted[digest_file(verdict.path)] = is_doubted
        record = read_record(verdict.path) or SweepRecord()
        earlier = self.folder.accept(verdict.path, verdict.role, verdict.name)
        if verdict.role != SAMPLE:
            vars(self).pop("bench", None)  # the calibration has changed, so drop the cached bench
        elif record.standards != self.make_record().standards:
            # A standard has been repeated since this verdict, so its result is out of date.
            self._latest_eps.pop(verdict.name, None)
        elif verdict.result and verdict.result.eps is not None:
            self._latest_eps[verdict.name] = verdict.result.eps
        return earlier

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
        preceding = self.plan.standards[: self.plan.standards.index(name)]
        files = [each for each in self.folder.files(STANDARD) if each[0] in preceding]
        try:
            with withhold_notices():
                sweep = read_sweep(path)
                others = {other: read_sweep(file) for other, file in files}
                doubts = list(capture_checks.check_distinct(sweep, others))
                return bool(doubts or self._compare_standards(others | {name: sweep}, sweep))
        except InputError:
            return True

    def retire_standard(self, name: str, earlier: Path) -> Path:
        """Give a standard's latest sweep to the samples of an `earlier` one, which is renamed."""
        self._latest_eps.clear()
        return self.folder.mark_replaced(earlier, dict(self.folder.files(STANDARD))[name])

    def discard_sample(self, name: str, path: Path) -> Path:
        """Move a sample's sweep among the rejected ones, and compare no later sweep with it."""
        self._latest_eps.pop(name, None)
        self._previous_capture.pop(name, None)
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

    def _check_capture(self, verdict: Verdict, taken: AcquiredSweep) -> Verdict:
        """Run the tests that every capture gets, and then those of its role.

        Every capture must have the settings of the standards, and must differ from the sweeps of
        other materials, which shows that the user has changed what is on the probe.
        """
        sweep = replace(taken.sweep, name=verdict.name)
        files = self.folder.files(STANDARD) + self.folder.files(CHECK)
        references = {name: read_sweep(path) for name, path in files}
        standards = [references[name] for name in self.plan.standards if name in references]
        first_standard = next(iter(standards), None)
        first_settings = self.plan.settings or {}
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
        files = self.folder.files(STANDARD)
        sweeps = {name: read_sweep(path) for name, path in files if name != verdict.name}
        sweeps[verdict.name] = sweep
        return replace(verdict, summary="passed", doubts=self._compare_standards(sweeps, sweep))

    def _compare_standards(self, sweeps: dict[str, Sweep], sweep: Sweep) -> list[str]:
        """Return the doubts about `sweep`, which is the last of the standards' `sweeps`."""
        model = self.probe.for_band(sweep.frequency)
        values = {"thickness": self.options.get("thickness"), **self.options.get("known", {})}
        known = {
            name: np.broadcast_to(value, len(sweep.frequency))
            for name, value in values.items()
            if name in model.axes and value is not None
        }
        readings = {}
        gammas = {}
        for name, each in sweeps.items():
            readings[name] = each.s
            standard = build_standard(model, name, each, model.temperature, known, self.is_in_place)
            gammas[name] = standard.gamma
        return list(capture_checks.check_standards(readings, gammas))

    def _verify(self, verdict: Verdict, sweep: Sweep) -> Verdict:
        """Verify the calibration with the sweep of a check, and report what its notices say."""
        with withhold_notices() as notices:
            self.make_bench(is_reused=False, checks={verdict.name: sweep}).prepare()
        texts = dict(notices)
        doubts = [texts["calibration-fault"]] if "calibration-fault" in texts else []
        return replace(verdict, summary=texts.get("check-passed", verdict.summary), doubts=doubts)

    def _recall_last_repeat(self, name: str) -> None:
        """Invert a sample's last saved sweep, if it has the present known values."""
        path = dict(self.folder.files(SAMPLE)).get(name)
        if path is None or name in self._latest_eps:
            return
        record = read_record(path) or SweepRecord()
        for option in OWN_OPTIONS:
            if encode_value(getattr(record, option)) != encode_value(self.options.get(option)):
                return
        with suppress(InputError):  # a fault of that sweep is no reason to doubt the new one
            eps = invert_sample(self._find_bench(record), path).eps
            if eps is not None:
                self._latest_eps[name] = eps

    def _find_bench(self, record: SweepRecord) -> Bench:
        """Return the bench of a saved sweep, which may keep standards from before a cable moved."""
        stored = StoredSession(self.folder, self.options, is_resumed=True)
        own = stored.sweep_options(record)
        if own.get("standards") == stored.options.get("standards"):
            return self.bench
        return Bench(self.model, parse_options(own | {"at": None, "target": None}), False)

    def _check_sample(self, verdict: Verdict, sweep: Sweep) -> Verdict:
        """Invert a sample, and compare it with its last repeat and any material of its name."""
        with withhold_notices() as notices:
            result = invert_sample(self.bench, sweep)
        doubts: list[str] = []
        if result.eps is not None:
            expected = {}
            self._recall_last_repeat(verdict.name)
            if verdict.name in self._latest_eps:
                expected[capture_checks.LAST_REPEAT] = self._latest_eps[verdict.name]
            material = find_built_in_material(verdict.name, self.probe.temperature)
            if material:
                expected[f"the reference for {material.name}"] = material(result.frequency)
            is_air = _material_name(verdict.name) == "open"
            doubts += capture_checks.check_permittivity(result.eps, expected, is_air)
        doubts += [text for code, text in notices if code in ("not-causal", "no-solution")]
        doubts += capture_checks.check_statuses(result.status)
        return replace(verdict, summary=summarise_result(result), doubts=doubts, result=result)


def summarise_result(result: Spectrum, at: float | None = None) -> str:
    """Return one line with ε ± 2u at one frequency, and the number of "ok" rows.

    The frequency is `at`, in hertz, if the result is "ok" there, or else that of the middle one of
    the "ok" rows.
    """
    rows = np.flatnonzero(result.ok)
    tally = f"{rows.size} of {len(result.status)} rows ok"
    if not rows.size or result.eps is None:
        return tally
    index = rows[len(rows) // 2]
    if at is not None and result.frequency.min() <= at <= result.frequency.max():
        interpolated = interpolate_spectrum(result, np.array([at]))
        if interpolated.ok.all():
            result = interpolated
            index = 0
    row = {name: values[index] for name, values in result.columns().items()}
    return (
        f"ε′ = {format_with_interval(row['eps_real'], row['u_eps_real'])}, "
        f"ε″ = {format_with_interval(row['eps_loss'], row['u_eps_loss'])} "
        f"at {row['f_hz'] / 1e9:.4g} GHz; {tally}"
    )


def _material_name(name: str) -> str:
    """Return a name without its temperature, and with "air" spelt as "open", for comparing."""
    return normalise_text(name).partition("@")[0].replace("air", "open")
