"""The public `measure`, and the prompts with which it leads the user through a session.

A session measures the standards (known loads that calibrate the probe), then the checks (known
liquids that only test the calibration), and then the samples. Those three are the roles of a
capture, which is one sweep. Its verdict lists any doubts about it. A `Table` is a fast fitted model
of the probe.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from measuring.calibration.storage import require_probe_calibration
from measuring.models.factory import ModelLike
from measuring.series.conditions import TIME
from measuring.session.connection import Connection
from measuring.session.folder import CHECK, SAMPLE, STANDARD
from measuring.session.steps import Session
from measuring.session.time_log import log_sweeps
from metrology.arguments import as_number, as_path
from metrology.base.errors import InputError
from metrology.base.progress import Progress
from metrology.files.text import PathLike
from metrology.units import normalise_text
from probefit._common.calls import public_call
from probefit._flags import spell_options_as_flags
from probefit._measurement.batch import Batch, invert_batch
from probefit._measurement.calibrate import resolve_calibration

_INSTRUCTIONS = {
    "open": "Leave the probe in air, clean and dry",
    "short": "Press the short firmly on the probe",
}


def _print_to_stderr(text: str) -> None:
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
    tell: Callable[[str], None] = _print_to_stderr,
    progress: Progress | None = None,
    **options: Any,
) -> Batch | None:
    """Lead the user through the standards, a check and the samples, and test each capture at once.

    Every sweep is saved as it arrives. The same call resumes a session that was stopped. Each
    sample keeps the `thickness`, the `known` values and the calibration that it was measured with.
    A resume with another model, or with another value of a shared option, is refused.

    Parameters
    ----------
    model : Table, path or dict
        This describes the probe, as in `invert`.
    address, timeout, log
        These have the same meaning as in `connect`.
    output : str or path
        This folder gets the sweeps, and also calibration.json, results.csv and report.html.
    standards, checks : list of str, optional
        These name the standards, which are open, short and water by default, and the checks, which
        are methanol alone by default.
    band, points, sweeps
        These have the same meaning as in `capture`.
    every : float, optional
        If this is given, no samples are asked for. Instead ε is logged to log.csv at this
        interval, in seconds.
    count : int, optional
        This many sweeps are logged. By default the log runs until Ctrl-C.
    ask : callable, optional
        It is given each question and returns the answer, or raises EOFError to end the session.
    tell : callable, optional
        It is given each verdict and message, as a line of text.
    temperature, progress, **options
        These have the same meaning as in `invert`. With `calibration`, no standard is asked for.

    Returns
    -------
    Batch or None
        It holds the result of each sample. It is None if no sample was measured, as in a log.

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
        # The upper limit is about four months.
        if every is not None and not 0 <= as_number(every, "every") < 1e7:
            raise InputError("`every` is a number of seconds, zero or more")
        wanted = {
            "standards": standards,
            "checks": checks,
            "temperature": temperature,
            "band": band,
            "points": points,
            "sweeps": sweeps,
        }
        folder = as_path(output)
        options = resolve_calibration(options)
        if options.get("calibration"):
            require_probe_calibration(options["calibration"], "a session")
        with public_call():  # so that its warnings appear before anything is measured
            session = Session(model, folder, wanted, options)
        with Connection(address, timeout, log, session.probe) as analyser, session.folder.lock():
            tell(f"connected to {analyser.identity}")
            for message in session.start():
                tell(message)
            dialogue = _Dialogue(session, analyser, ask, tell)
            has_prompted = dialogue.calibrate()
            if every is not None or count is not None:
                dialogue.log_against_time(every or 0.0, count, wait=has_prompted)
                return None
            dialogue.measure_samples()
    if not session.folder.files(SAMPLE):
        return None
    with public_call(progress):
        batch = invert_batch(model, [session.folder], group=True, **session.options)
        batch.save(folder / "results.csv")
        batch.report(folder / "report.html")
    return batch


@dataclass(frozen=True)
class _Dialogue:
    """The questions and messages of one session. `ask` and `tell` are those of `measure`."""

    session: Session
    analyser: Connection
    ask: Callable[[str], str]
    tell: Callable[[str], None]

    def calibrate(self) -> bool:
        """Ask for each missing standard and check, and return whether there were any."""
        has_prompted = False
        while missing := self.session.missing:
            self._measure_reference(*missing[0])
            has_prompted = True
        if has_prompted or not self.session.folder.calibration.exists():
            with public_call():  # so that its warnings appear before the samples are measured
                self.session.save_calibration()
        return has_prompted

    def measure_samples(self) -> None:
        """Ask for samples by name, until the user gives no name or the input ends."""
        saved = self.session.folder.files(SAMPLE)
        if saved:
            self.tell(f"{len(saved)} sweeps of samples are saved already")
        question = "Put the probe on a sample and type its name, or press Enter to finish: "
        with suppress(EOFError):
            while name := self.ask(question).strip():
                try:
                    while self._capture(SAMPLE, name, self.ask) is not None:
                        pass  # the capture was doubtful, and the user chose to repeat it
                except InputError as error:
                    self.tell(spell_options_as_flags(str(error)))
        for message in self.session.folder.clear_interruption():  # the input ended at a doubt
            self.tell(message)

    def log_against_time(self, interval: float, count: int | None, wait: bool) -> None:
        """Log one sample and plot the log. If `wait`, first ask the user to put the sample on."""
        if wait:
            self._require_answer("Put the probe on the sample, and press Enter to start the log: ")
        history = log_sweeps(self.session, self.analyser, interval, count, self.tell)
        if history:
            from probefit._reports.figures import save_figure
            from probefit._reports.spectrum_plots import series_figure

            save_figure(series_figure(history, TIME), self.session.folder.path / "log.png")

    def _require_answer(self, question: str) -> str:
        """Ask a question that the session cannot continue without."""
        try:
            return self.ask(question).strip()
        except EOFError:
            raise InputError(
                f"{self.session.folder.path}: the input ended before the calibration was complete; "
                "what was measured is saved, and the same command resumes the session"
            ) from None

    def _choose(self, question: str, choices: list[str], ask: Callable[[str], str]) -> str:
        """Ask until the answer is empty or one of the choices.

        Other text may be the name of the next sample, whose sweep would get the wrong name.
        """
        while (answer := normalise_text(ask(question)).strip()) not in ("", *choices):
            self.tell(f"{answer!r} is not an answer to this question, so nothing was measured")
        return answer

    def _measure_reference(self, role: str, name: str) -> None:
        """Ask for a standard or a check, and capture it until it is kept.

        After a doubtful capture the user may name a standard to measure again. This one is then
        still missing, so `calibrate` asks for it afterwards.
        """
        instruction = _INSTRUCTIONS.get(name, f"Put the probe in {name}, with no bubble under it")
        skip_hint = ", or type skip" if role == CHECK else ""
        question = f"{instruction}, and press Enter{skip_hint}: "
        if self._choose(question, ["s", "skip"] if role == CHECK else [], self._require_answer):
            self.session.skip_check(name)
            return
        while (typed := self._capture(role, name, self._require_answer)) is not None:
            if typed in self.session.plan.standards and typed != name:
                self._measure_reference(STANDARD, typed)
                return

    def _capture(self, role: str, name: str, ask: Callable[[str], str]) -> str | None:
        """Capture one sweep and show the verdict. If it is doubtful, ask what to do with it.

        Return None if the sweep was kept or dropped. Otherwise return what the user typed, which
        asks for a repeat.
        """
        verdict = self.session.capture(self.analyser, role, name)
        if role == SAMPLE and verdict.simulated:
            self.tell(f"the simulated probe touches {verdict.simulated}")
        if not verdict.doubts:
            self.tell(f"{name}: {spell_options_as_flags(verdict.summary)}")
            return None
        for doubt in verdict.doubts:
            self.tell(f"{name} is doubtful: {spell_options_as_flags(doubt)}")
        other = (
            "drop to leave it out" if role == SAMPLE else "a standard's name to measure that again"
        )
        answer = self._choose(
            f"Press Enter to repeat it, or type keep to keep it, or {other}: ",
            ["k", "keep", *(["d", "drop"] if role == SAMPLE else self.session.plan.standards)],
            ask,
        )
        if answer in ("k", "keep"):
            self.session.keep(verdict)
            return None
        self.session.folder.mark_decided()
        if role == SAMPLE and answer in ("d", "drop"):
            return None
        return answer
