"""Leading a person through a calibration, a check and the samples."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from measuring.models import ModelLike
from measuring.session.folder import CHECK, SAMPLE, STANDARD
from metrology.arguments import as_number, as_path
from metrology.base.errors import InputError
from metrology.base.progress import Progress
from metrology.files.text import PathLike
from metrology.units import plain
from probefit._analyser.connection import Analyser, connected
from probefit._analyser.session import Session
from probefit._analyser.time_log import log_sweeps
from probefit._common.calls import public_call
from probefit._common.flags import with_flags
from probefit._measurement.batch import Batch

_WHAT_TO_DO = {
    "open": "Leave the probe in air, clean and dry",
    "short": "Press the short firmly on the probe",
}


def _to_standard_error(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def measure(
    model: ModelLike,
    address: str,
    output: PathLike,
    *,
    standards: Sequence[str] | None = None,
    checks: Sequence[str] | None = None,
    temperature: float | None = None,
    band: tuple[float, float] | None = None,
    points: int | None = None,
    sweeps: int | None = None,
    every: float | None = None,
    count: int | None = None,
    timeout: float | None = None,
    log: PathLike | None = None,
    ask: Callable[[str], str] = input,
    tell: Callable[[str], None] = _to_standard_error,
    progress: Progress | None = None,
    **options: Any,
) -> Batch | None:
    """Ask for each standard, the check and the samples, and judge each capture at once.

    Every sweep is saved as it arrives. The same call resumes a session that was stopped.

    Parameters
    ----------
    model : Table, path or dict
        Of a probe, as in `invert`.
    address, timeout, log
        As in `connect`.
    output : str or path
        The session's folder, which also gets calibration.json, results.csv and report.html.
    standards, checks : list of str, optional
        Their names: by default open, short and water, and methanol.
    band, points, sweeps
        As in `capture`.
    every : float, optional
        Log ε every so many seconds, to log.csv, in place of asking for samples.
    count : int, optional
        How many sweeps to log; by default until Ctrl-C.
    ask, tell : callable, optional
        The one is given a question and returns the answer, or raises EOFError to end the session.
        The other is given each verdict.
    temperature, progress, **options
        As in `invert`. With `calibration`, no standard is asked for.

    Returns
    -------
    Batch or None
        None if no sample was measured, as in a log.

    Examples
    --------
    >>> answers = iter(["", "", "", "", "ethanol", ""])
    >>> batch = probefit.measure("sma", "simulated", "day", ask=lambda _: next(answers), tell=str)
    >>> batch.results[0].name, bool(batch.results[0].ok.all())
    ('ethanol', True)
    """
    with public_call(progress):
        if count is not None and not (isinstance(count, Integral) and count > 0):
            raise InputError("`count` is a whole number of at least 1")
        if every is not None and not 0 <= as_number(every, "every") < 1e7:
            raise InputError("`every` is a number of seconds, zero or more")
        wanted: dict[str, Any] = {
            "standards": standards,
            "checks": checks,
            "temperature": temperature,
        }
        wanted |= {"band": band, "points": points, "sweeps": sweeps}
        session = Session(model, as_path(output), wanted, options)
        with connected(address, timeout, log, session.probe) as analyser, session.folder.claimed():
            tell(f"connected to {analyser.identity}")
            guide = _Guide(session, analyser, ask, tell)
            if every is None and count is None:
                guide.calibrate()
                guide.measure_samples()
            else:
                if guide.calibrate():
                    guide.answer("Put the probe on the sample, and press Enter to start the log: ")
                log_sweeps(session, analyser, every or 0.0, count, tell)
                return None
    with public_call(progress):
        return session.results()


@dataclass(frozen=True)
class _Guide:
    session: Session
    analyser: Analyser
    ask: Callable[[str], str]
    tell: Callable[[str], None]

    def answer(self, question: str) -> str:
        try:
            return self.ask(question).strip()
        except EOFError:
            raise InputError(
                f"{self.session.folder.path}: the input ended before the calibration did; what "
                "was measured is saved, and the same command goes on from there"
            ) from None

    def calibrate(self) -> bool:
        """Whether anything had to be asked for."""
        has_asked = False
        while missing := self.session.missing:
            self._reference(*missing[0])
            has_asked = True
        if has_asked or not self.session.folder.calibration.exists():
            self.session.save_calibration()
        return has_asked

    def measure_samples(self) -> None:
        done = self.session.folder.files(SAMPLE)
        if done:
            self.tell(f"{len(done)} sweeps of samples are saved already")
        try:
            while name := self.ask(
                "Put the probe on a sample and type its name, or press Enter to finish: "
            ).strip():
                try:
                    while self._captured(SAMPLE, name, self.ask) is not None:
                        pass
                except InputError as error:
                    self.tell(with_flags(str(error)))
        except EOFError:
            pass

    def _reference(self, role: str, name: str) -> None:
        action = _WHAT_TO_DO.get(name, f"Put the probe in {name}, with no bubble under it")
        skipping = ", or type skip" * (role == CHECK)
        answer = self.answer(f"{action}, and press Enter{skipping}: ")
        if role == CHECK and plain(answer) in ("s", "skip"):
            return self.session.skip(name)
        while (typed := self._captured(role, name, self.answer)) is not None:
            if typed in self.session.plan.standards and typed != name:
                return self._reference(STANDARD, typed)  # after which this one is asked for again
        return None

    def _captured(self, role: str, name: str, ask: Callable[[str], str]) -> str | None:
        """None once it is settled. Else it is to be repeated, and this is what the person typed."""
        verdict = self.session.capture(self.analyser, role, name)
        if not verdict.doubts:
            self.tell(f"{name}: {with_flags(verdict.words)}")
            return None
        for doubt in verdict.doubts:
            self.tell(f"{name} is doubtful: {with_flags(doubt)}")
        other = (
            "drop to leave it out" if role == SAMPLE else "a standard's name to measure that again"
        )
        answer = plain(ask(f"Press Enter to repeat it, or type keep to keep it, or {other}: "))
        if answer in ("k", "keep"):
            self.session.keep(verdict)
        return (
            None
            if answer in ("k", "keep") or (role == SAMPLE and answer in ("d", "drop"))
            else answer
        )
