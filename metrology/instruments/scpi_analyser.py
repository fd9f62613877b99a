"""The driver for laboratory analysers that speak SCPI.

One sequence serves every family: hold the sweep, set the band and traces, trigger, read, and
restore the user's settings. The commands that differ between families come from a `Dialect`.

A *header* is the name of a SCPI setting. `save_setting` and `schedule_undo` add to the list of
commands that restore the settings, and `ask_number` returns None for a query that the analyser does
not know. `timeout_for` adds a margin to an expected time in seconds.
"""

import re
from collections.abc import Iterator

import numpy as np

from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.instruments.dialects import Dialect
from metrology.instruments.driver import Capture, Request, forward_columns, require_forward_sweep
from metrology.instruments.links import Link
from metrology.instruments.scpi import ScpiSession

# At most this many entries of the error queue are read, in case it never empties.
_MAX_QUEUED_ERRORS = 100
# Assumed if the analyser does not report its IF bandwidth.
_FALLBACK_SECONDS_PER_POINT = 0.01


class ScpiAnalyser(ScpiSession):
    """An analyser of one of the families in `DIALECTS`."""

    def __init__(self, link: Link, timeout: float | None, identity: str, dialect: Dialect) -> None:
        super().__init__(link, timeout, identity)
        self._dialect = dialect
        # The identity is "maker,model,serial number,firmware". The commas guard a shorter one.
        self._model, serial = (part.strip() for part in (identity + ",,").split(",")[1:3])
        self._has_one_source = bool(re.match(dialect.one_source, self._model, re.IGNORECASE))
        self._was_corrected = False  # before the capture that is under way
        if dialect.family == "Copper Mountain" and re.fullmatch(r"(?i)0*|.*demo.*", serial):
            notify("analyser-settings", "it has no serial number, so it may only be demonstrating")

    def capture(self, request: Request) -> Capture:
        """Make one sweep, or one complete average if the analyser is set to average."""
        dialect = self._dialect
        if max(request.ports) > 1 and re.match(dialect.one_port, self._model):
            raise InputError(f"the {self._model} has one port; use `ports=[1]`")
        if self._has_one_source:
            require_forward_sweep(request)
        self._was_corrected = False
        with self.restore_on_exit(self.restore):
            if dialect.mode:
                self._select_mode(*dialect.mode)
            self._save_correction()
            settings, count = self._read_settings()
            commands = [*self._setup_commands(request, count), *self._trace_commands(request)]
            self._pop_errors()  # discard the user's own, and those of unsupported queries
            self.send(*commands, *dialect.arm)
            self._require_no_errors("its settings")
            seconds = self._trigger_and_wait(request, count)
            traces: list[np.ndarray] = []
            for fields in self._trace_fields(request):
                *select, query = (command.format(**fields) for command in dialect.data)
                self.send(*select)
                if not traces:  # some families report frequencies only once a trace is selected
                    frequency = self.parse_numbers(
                        self.ask(dialect.frequencies, seconds), dialect.frequencies
                    )
                values = self.parse_numbers(self.ask(query, seconds), query)
                traces.append(self.parse_trace(values, len(frequency), fields["s"]))
            self._require_no_errors("the sweep")
            # This is asked last, because a new band may have switched the correction off.
            corrected = self.ask_number(f"{dialect.sense}:CORR:STAT?")
            self._pop_errors()
        settings["correction"] = {None: "unknown", 0.0: "off"}.get(corrected, "on")
        if self._was_corrected and corrected == 0:
            notify(
                "analyser-settings",
                "the analyser's own calibration does not cover this sweep, so it is not corrected",
            )
        if self._has_one_source:
            return Capture(frequency, forward_columns(request, traces[0], traces[-1]), settings)
        return Capture(frequency, np.transpose(traces), settings)

    def restore(self, was_interrupted: bool) -> None:
        """Undo this session's changes, and check that the user's correction is on again."""
        super().restore(was_interrupted)
        # A multi-purpose instrument may be back in a mode where the query means something else.
        can_check = self._was_corrected and not self._dialect.mode
        if can_check and self.ask_number(f"{self._dialect.sense}:CORR:STAT?") == 0:
            raise self.make_error("its correction is still off; switch it on, or recall its state")

    def _save_correction(self) -> None:
        """If the correction is on, arrange to switch it on again once the sweep is put back.

        A wider band or another type of sweep switches a PNA's correction off, and it stays off.
        """
        header = f"{self._dialect.sense}:CORR:STAT"
        self._was_corrected = bool(self.ask_number(f"{header}?"))
        if self._was_corrected:
            self.schedule_undo(f"{header} ON")

    def _select_mode(self, header: str, mode: str) -> None:
        """Switch a multi-purpose instrument to network analysis, unless it is there already."""
        if self.ask(f"{header}?").strip("\"'") != mode.strip('"'):
            self.save_setting(header)
            self.send(f"{header} {mode}")
            # A change of mode is slow, so it is allowed as long as a sweep of ten seconds.
            self.ask("*OPC?", self.timeout_for(10))

    def _read_settings(self) -> tuple[dict[str, str], int]:
        """Return the bandwidth, power and averaging in words, and the sweeps in one average."""
        dialect = self._dialect
        # A FieldFox has no switch, and averages whenever its count is over one.
        is_on = self.ask_number(f"{dialect.averaging}?") if dialect.averaging != "AVER" else None
        count = 1 if is_on == 0 else int(self.ask_number(f"{dialect.averaging}:COUN?") or 1)
        bandwidth = self.ask_number(f"{dialect.sense}:{dialect.bandwidth}?")
        power = self.ask_number(f"{dialect.power}?")
        settings = {
            "bandwidth": "unknown" if bandwidth is None else f"{bandwidth:g} Hz",
            "power": "unknown" if power is None else f"{power:g} dBm",
            "averaging": str(count),
        }
        return settings, max(count, 1)

    def _setup_commands(self, request: Request, count: int) -> list[str]:
        """Return the commands that hold and configure the sweep, and schedule their undoing."""
        dialect = self._dialect
        sense = dialect.sense
        wanted = dict([dialect.text] if dialect.text else [])
        wanted |= dialect.hold
        if dialect.sweep_count:
            wanted[dialect.sweep_count] = str(count)
        if request.band or request.points:
            sweep_type = self.ask_if_known(f"{sense}:SWE:TYPE?")
            if sweep_type and sweep_type[:3].upper() not in ("LIN", "LOG"):  # it has no single band
                wanted[f"{sense}:SWE:TYPE"] = "LIN"
        for header in wanted:
            self.save_setting(header)
        headers = (f"{sense}:{name}" for name in ("FREQ:STAR", "FREQ:STOP", "SWE:POIN"))
        return [
            *(f"{header} {value}" for header, value in wanted.items()),
            *self.sweep_commands(request, *headers),
        ]

    def _trace_fields(self, request: Request) -> Iterator[dict[str, str]]:
        """Yield, for each requested S-parameter that it can measure, a command's placeholders."""
        parameters = request.parameters[:2] if self._has_one_source else request.parameters
        for number, parameter in enumerate(parameters, 1):
            yield {"n": str(number), "name": f"probefit_{parameter}", "s": parameter}

    def _trace_commands(self, request: Request) -> Iterator[str]:
        """Yield the commands that define the requested traces, and schedule their undoing.

        The traces must exist before the trigger, or the analyser does not drive their ports.
        """
        stem = self._dialect.traces
        wanted = list(self._trace_fields(request))
        named = self._dialect.named
        if named:
            present = self.ask(named.catalogue).lower()  # a ZVA lists names in upper case
            selected = self.ask_if_known(f"{stem}:SEL?") or ""
            if selected.strip("\"'") and "probefit_" not in selected.lower():
                self.schedule_undo(f"{stem}:SEL {selected}")
            for fields in wanted:
                self.schedule_undo(f"{stem}:DEL '{fields['name']}'")
                if fields["name"].lower() not in present:  # a killed capture may have left it
                    yield named.define.format(**fields)
            return
        count = self.ask_number(f"{stem}:COUN?")
        if count is not None and count < len(wanted):
            self.schedule_undo(f"{stem}:COUN {count:.0f}")
            yield f"{stem}:COUN {len(wanted)}"
        for number, fields in enumerate(wanted, 1):
            if count is None or number <= count:
                self.save_setting(f"{stem}{number}:DEF")
            yield f"{stem}{number}:DEF {fields['s']}"

    def _trigger_and_wait(self, request: Request, count: int) -> float:
        """Restart the average, and wait for its `count` sweeps. Return the timeout for replies."""
        dialect = self._dialect
        sense = dialect.sense
        # If the number of points is not reported, assume a long sweep.
        points = self.ask_number(f"{sense}:SWE:POIN?") or 1601
        bandwidth = self.ask_number(f"{sense}:{dialect.bandwidth}?")
        sweep_seconds = max(
            self.ask_number(f"{sense}:SWE:TIME?") or 0,
            points / (bandwidth or 1 / _FALLBACK_SECONDS_PER_POINT),
        )
        # Each port is swept `count` times, and 0.1 ms is added for each point's transfer.
        seconds = self.timeout_for(sweep_seconds * len(request.ports) * count + points * 1e-4)
        self._pop_errors()
        self.ask("*OPC?", seconds)  # wait for any sweep that is under way
        if count > 1:
            self.send(f"{dialect.averaging}:CLE")
        group_trigger = dialect.averaged_trigger if count > 1 else ()
        for _ in range(1 if group_trigger else count):
            self.send(*(group_trigger or dialect.trigger))
            self.ask("*OPC?", seconds)
        return seconds

    def _pop_errors(self) -> list[str]:
        """Empty the analyser's error queue, and return its entries."""
        errors: list[str] = []
        while len(errors) < _MAX_QUEUED_ERRORS and (reply := self.ask_if_known("SYST:ERR?")):
            if re.match(r"(?i)[+-]?0\b|\W*no error", reply):
                break
            errors.append(reply)
        return errors

    def _require_no_errors(self, action: str) -> None:
        """Raise AnalyserError if the analyser has queued an error, naming the refused `action`."""
        errors = self._pop_errors()
        if errors:
            raise self.make_error(f"the {self._model} refused {action}: {errors[0][:120]}")
