"""One driver for every SCPI dialect."""

import re
from collections.abc import Iterator

import numpy as np

from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.instruments.dialects import Dialect
from metrology.instruments.driver import Capture, Request
from metrology.instruments.links import Link
from metrology.instruments.scpi import Conversation

_MOST_ERRORS = 100  # in the queue
_SLOWEST_POINT = 0.01  # seconds, where the analyser tells neither its sweep time nor its bandwidth


class ScpiAnalyser(Conversation):
    def __init__(self, link: Link, timeout: float | None, identity: str, dialect: Dialect) -> None:
        super().__init__(link, timeout, identity)
        self._dialect = dialect
        self._model, serial = (part.strip() for part in (identity + ",,").split(",")[1:3])
        if dialect.family == "Copper Mountain" and re.fullmatch(r"(?i)0*|.*demo.*", serial):
            notify("analyser-settings", "it has no serial number, so it may only be demonstrating")

    def capture(self, request: Request) -> Capture:
        dialect = self._dialect
        if max(request.ports) > 1 and re.match(dialect.one_port, self._model):
            raise InputError(f"the {self._model} has one port; use `ports=[1]`")
        with self.restoring(self.restore):
            if dialect.mode and self.ask(f"{dialect.mode[0]}?").strip("\"'") != dialect.mode[
                1
            ].strip('"'):
                self.remember(dialect.mode[0])
                self.send(" ".join(dialect.mode))
                self.ask("*OPC?", self.allowing(10))
            settings, count = self._settings()
            commands = [*self._for_sweep(request, count), *self._for_traces(request)]
            self._errors()  # the user's own, and those of queries that it does not know
            self.send(*commands, *dialect.arm)
            self._require_no_errors("its settings")
            seconds = self._sweep(request, count)
            traces: list[np.ndarray] = []
            for fields in self._traces(request):
                *select, query = (command.format(**fields) for command in dialect.data)
                self.send(*select)
                if not traces:  # some dialects give those of the selected trace
                    frequency = self.numbers(
                        self.ask(dialect.frequencies, seconds), dialect.frequencies
                    )
                values = self.numbers(self.ask(query, seconds), query)
                traces.append(self.trace(values, len(frequency), fields["s"]))
            self._require_no_errors("the sweep")
            corrected = self.number(
                f"{dialect.sense}:CORR:STAT?"
            )  # which a new band may switch off
            self._errors()
        settings["correction"] = "unknown" if corrected is None else "on" if corrected else "off"
        return Capture(frequency, np.transpose(traces), settings)

    def _settings(self) -> tuple[dict[str, str], int]:
        """In words, and how many sweeps make up the analyser's own average."""
        dialect = self._dialect
        # A FieldFox has no switch, and averages whenever its count is over one.
        is_on = self.number(f"{dialect.averaging}?") if dialect.averaging != "AVER" else None
        count = 1 if is_on == 0 else int(self.number(f"{dialect.averaging}:COUN?") or 1)
        bandwidth = self.number(f"{dialect.sense}:{dialect.bandwidth}?")
        power = self.number(f"{dialect.power}?")
        return {
            "bandwidth": "unknown" if bandwidth is None else f"{bandwidth:g} Hz",
            "power": "unknown" if power is None else f"{power:g} dBm",
            "averaging": str(count),
        }, max(count, 1)

    def _for_sweep(self, request: Request, count: int) -> list[str]:
        dialect = self._dialect
        sense = self._dialect.sense
        wanted = dict([dialect.text] if dialect.text else []) | dialect.hold
        if dialect.sweep_count:
            wanted[dialect.sweep_count] = str(count)
        if request.band or request.points:
            kind = self.ask_if_known(f"{sense}:SWE:TYPE?")
            if kind and kind[:3].upper() not in ("LIN", "LOG"):  # such a sweep has no one band
                wanted[f"{sense}:SWE:TYPE"] = "LIN"
        for header in wanted:
            self.remember(header)
        headers = (f"{sense}:{name}" for name in ("FREQ:STAR", "FREQ:STOP", "SWE:POIN"))
        return [
            *(f"{h} {value}" for h, value in wanted.items()),
            *self.sweep_commands(request, *headers),
        ]

    def _traces(self, request: Request) -> Iterator[dict[str, str]]:
        for number, parameter in enumerate(request.parameters, 1):
            yield {"n": str(number), "name": f"probefit_{parameter}", "s": parameter}

    def _for_traces(self, request: Request) -> Iterator[str]:
        """They must exist before the trigger, or their ports are not driven."""
        stem = self._dialect.traces
        wanted = list(self._traces(request))
        named = self._dialect.named
        if named:
            present = self.ask(named.catalogue)
            selected = self.ask_if_known(f"{stem}:SEL?") or ""
            if selected.strip("\"'") and "probefit_" not in selected:
                self.afterwards(f"{stem}:SEL {selected}")
            for fields in wanted:
                self.afterwards(f"{stem}:DEL '{fields['name']}'")
                if fields["name"] not in present:  # as it is, after a capture that was killed
                    yield named.define.format(**fields)
            return
        count = self.number(f"{stem}:COUN?")
        if count is not None and count < len(wanted):
            self.afterwards(f"{stem}:COUN {count:.0f}")
            yield f"{stem}:COUN {len(wanted)}"
        for number, fields in enumerate(wanted, 1):
            if count is None or number <= count:
                self.remember(f"{stem}{number}:DEF")
            yield f"{stem}{number}:DEF {fields['s']}"

    def _sweep(self, request: Request, count: int) -> float:
        """Restarts the average and fills it. Returns the seconds that a reply may take."""
        dialect = self._dialect
        sense = self._dialect.sense
        points = self.number(f"{sense}:SWE:POIN?") or 1601
        bandwidth = self.number(f"{sense}:{dialect.bandwidth}?")
        each = max(
            self.number(f"{sense}:SWE:TIME?") or 0, points / (bandwidth or 1 / _SLOWEST_POINT)
        )
        seconds = self.allowing(each * len(request.ports) * count + points * 1e-4)
        self._errors()
        self.ask("*OPC?", seconds)  # a sweep that was under way
        if count > 1:
            self.send(f"{dialect.averaging}:CLE")
        at_once = dialect.averaged_trigger if count > 1 else ()
        for _ in range(1 if at_once else count):
            self.send(*(at_once or dialect.trigger))
            self.ask("*OPC?", seconds)
        return seconds

    def _errors(self) -> list[str]:
        errors: list[str] = []
        while len(errors) < _MOST_ERRORS and (reply := self.ask_if_known("SYST:ERR?")):
            if re.match(r"(?i)[+-]?0\b|\W*no error", reply):
                break
            errors.append(reply)
        return errors

    def _require_no_errors(self, what: str) -> None:
        errors = self._errors()
        if errors:
            raise self.failure(f"the {self._model} refused {what}: {errors[0][:120]}")
