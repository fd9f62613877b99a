"""The flags that make or load a calibration."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import probefit
from metrology.base.errors import InputError
from probefit._cli import options
from probefit._cli.output import note
from probefit._cli.progress import working_on

Standards = Annotated[
    list[str] | None,
    Option(
        "--standard",
        metavar="NAME=FILE",
        help="short, open, short:1mm or a material such as water@22C; repeats are averaged.",
    ),
]
Checks = Annotated[
    list[str] | None,
    Option(
        "--check", metavar="NAME=FILE", help="A known material; each file tests the calibration."
    ),
]
Method = Annotated[
    str | None, Option(help="three-term, air, air-admittance, antenna or capacitance.")
]
FitSize = Annotated[
    str | None, Option(metavar="NAME", help="Spend this standard on the probe's size.")
]
Aperture = Annotated[
    str | None,
    Option(help="fem, capacitor, capacitor-f2, antenna, virtual-line or blackham-series."),
]
Saved = Annotated[
    Path | None, Option("--calibration", metavar="FILE", help="One saved by calibrate.")
]
Refresh = Annotated[str | None, Option(metavar="NAME=FILE", help="One standard, measured again.")]


@dataclass(frozen=True)
class Calibrating:
    standards: list[str] | None
    checks: list[str] | None
    saved: Path | None
    refresh: str | None
    method: str | None
    fit_size: str | None
    aperture: str | None

    def arguments(
        self, model: Any, read: options.Reader, temperature: float | None
    ) -> dict[str, Any]:
        """For `invert`. Plain standards are left to it, since it knows a table's other axes."""
        if self.saved:
            checks = read.checks(self.checks)
            return {"calibration": self._loaded(read), "checks": checks}
        if self.method or self.fit_size or self.refresh:
            return {"calibration": self.made(model, read, temperature)}
        checks = read.checks(self.checks)
        return {"standards": read.standards(self.standards), "checks": checks}

    def made(
        self, model: Any, read: options.Reader, temperature: float | None
    ) -> "probefit.Calibration":
        checks = read.checks(self.checks)
        if self.saved:
            saved = self._loaded(read)
            return probefit.calibrate(
                model, {}, calibration=saved, checks=checks, temperature=temperature
            )
        standards = read.standards(self.standards)
        working_on("calibrating")
        made = probefit.calibrate(
            model,
            standards,
            method=self.method,
            temperature=temperature,
            fit_size=self.fit_size,
            aperture=self.aperture or "fem",
            checks=None if self.refresh else checks,
        )
        if self.fit_size:
            note(f"the probe's fitted size is {made.size:.3f} times the stated one")
        made = self._refreshed(made, read)
        if self.refresh and checks:
            return probefit.calibrate(model, {}, calibration=made, checks=checks)
        return made

    def _loaded(self, read: options.Reader) -> "probefit.Calibration":
        assert self.saved
        if self.standards or self.method or self.fit_size:
            raise InputError(
                "--calibration is complete as it is; drop --standard, --method and --fit-size"
            )
        return self._refreshed(probefit.load_calibration(self.saved), read)

    def _refreshed(
        self, made: "probefit.Calibration", read: options.Reader
    ) -> "probefit.Calibration":
        for name, sweep in read.standards([self.refresh] if self.refresh else []).items():
            made = probefit.refresh(made, name, sweep)
        return made
