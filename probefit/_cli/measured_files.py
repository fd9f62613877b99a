"""Reads the sweeps that a command names, and makes or loads the calibration that it asks for.

A *standard* is a known load, such as a short or water, from which the error terms are found. A
*check* is a known material that is measured only to test the finished calibration.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from os.path import expanduser
from pathlib import Path
from typing import Any

import probefit
from metrology.base.errors import InputError
from probefit._cli import parsers
from probefit._cli.output import print_note
from probefit._cli.progress import set_stage


class SweepReader:
    """Reads sweeps with the options that supply what a file does not state, such as its units.

    `settings` holds those options as keyword arguments of `probefit.read_sweep`.
    """

    def __init__(
        self,
        ports: str | None,
        frequency_unit: str | None,
        layout: str | None,
        columns: list[str] | None,
        sheet: str | None,
    ) -> None:
        self.settings: dict[str, Any] = {
            "ports": parsers.whole_numbers(ports, "--ports"),
            "frequency_unit": frequency_unit,
            "layout": layout,
            "columns": parsers.column_headings(columns),
            "sheet": sheet,
        }

    def read_average(self, files: Sequence[Path]) -> "probefit.Sweep":
        """Read repeated sweeps of one sample, and return their mean."""
        set_stage(f"reading {files[0]}")
        return probefit.read_sweep(list(map(expanduser, files)), **self.settings)

    def read_samples(self, files: Sequence[Path]) -> "list[probefit.Sweep]":
        """Return one sweep for each sample. A file may hold several samples."""
        set_stage(f"reading {files[0]}")
        return probefit.read_samples(list(map(expanduser, files)), **self.settings)

    def read_standards(self, texts: list[str] | None) -> "dict[str, probefit.Sweep]":
        """Read each NAME=FILE of --standard, and average the files that share a name."""
        files_by_name = _group_files(texts, "--standard")
        return {name: self.read_average(files) for name, files in files_by_name.items()}

    def read_refresh(self, text: str | None) -> "dict[str, probefit.Sweep] | None":
        """Read the NAME=FILE of --refresh, if that was given."""
        return self.read_standards([text]) if text else None

    def read_switch_terms(self, text: str | None) -> "list[probefit.Sweep] | None":
        """Read the two files of --switch-terms, to which the standards' ports do not apply."""
        if text is None:
            return None
        files = [Path(name.strip()) for name in text.split(",")]
        if len(files) != 2:
            raise InputError("--switch-terms takes two files, as in forward.s1p,reverse.s1p")
        settings = {name: value for name, value in self.settings.items() if name != "ports"}
        return [probefit.read_sweep(file, **settings) for file in map(expanduser, files)]

    def read_checks(self, texts: list[str] | None) -> dict[str, Any]:
        """Read each NAME=FILE of --check, keeping the files apart so that each is judged alone."""
        return {
            name: [self.read_average([file]) for file in files]
            for name, files in _group_files(texts, "--check").items()
        }


def parse_gating(delay: str | None, gate: str | None) -> dict[str, Any]:
    """Return --delay and --gate as keyword arguments, in seconds."""
    is_zero = delay is not None and delay.strip() == "0"  # which needs no unit
    return {
        "delay": 0.0 if is_zero else parsers.optional_quantity(delay, "--delay", "time"),
        "gate": parsers.quantity_pair(gate, "--gate", "1.5ns,2.5ns", "time"),
    }


def _group_files(texts: list[str] | None, flag: str) -> dict[str, list[Path]]:
    """Return the files of a repeated NAME=FILE option, grouped by their name in lower case."""
    files: dict[str, list[Path]] = {}
    for name, file in parsers.name_value_pairs(texts, flag, "water=water.s1p"):
        files.setdefault(name.lower(), []).append(Path(file))
    return files


@dataclass(frozen=True)
class CalibrationOptions:
    """A command's calibration options as they were typed, with the reader for their files.

    The fields after `reader` hold --standard, --check, --calibration, --refresh, --method,
    --fit-size, --aperture, --conjugate and --in-place, which options.py describes. The reader
    leaves sweeps in their own sign convention, since the public function that takes them applies
    --conjugate. The same holds for --delay and --gate, whose parsed values are in `gating`.
    """

    reader: SweepReader
    standards: list[str] | None
    checks: list[str] | None
    saved_file: Path | None
    refresh: str | None
    method: str | None
    fit_size: str | None
    aperture: str | None
    conjugate: bool
    in_place: bool
    gating: dict[str, Any]

    def inversion_arguments(self, model: str, temperature: float | None) -> dict[str, Any]:
        """Return the keyword arguments that give `invert` or `identify` this calibration.

        With --method, --fit-size or --refresh, the calibration is made once for all samples.
        Otherwise, and always with --in-place, the standards' sweeps are passed on as they are.
        Only the inversion knows the values of the model's other parameters, which they may need.
        """
        is_special = self.method or self.fit_size or self.refresh
        if is_special and not (self.saved_file or self.in_place):
            return {"calibration": self.calibrate(model, temperature)}
        arguments = {"checks": self.reader.read_checks(self.checks), "in_place": self.in_place}
        arguments |= self.gating
        if self.saved_file:
            return arguments | {"calibration": self._load(self.saved_file)}
        return arguments | {
            "standards": self.reader.read_standards(self.standards),
            "method": self.method,
            "fit_size": self.fit_size,
            "refresh": self.reader.read_refresh(self.refresh),
        }

    def calibrate(
        self, model: str, temperature: float | None, switch_terms: str | None = None
    ) -> "probefit.Calibration":
        """Make or load the calibration, refresh it if asked, and test it with the checks."""
        terms = self.reader.read_switch_terms(switch_terms)
        checks = self.reader.read_checks(self.checks)
        if self.saved_file:
            saved = self._load(self.saved_file)
            return probefit.calibrate(
                model,
                {},
                calibration=saved,
                checks=checks,
                temperature=temperature,
                conjugate=self.conjugate,
                in_place=self.in_place,
                switch_terms=terms,
                **self.gating,
            )
        standards = self.reader.read_standards(self.standards)
        set_stage("calibrating")
        calibration = probefit.calibrate(
            model,
            standards,
            method=self.method,
            temperature=temperature,
            fit_size=self.fit_size,
            aperture=self.aperture or "fem",
            checks=None if self.refresh else checks,  # they must test the refreshed calibration
            conjugate=self.conjugate,
            in_place=self.in_place,
            switch_terms=terms,
            **self.gating,
        )
        if self.fit_size:
            print_note(f"the probe's fitted size is {calibration.size:.3f} times the stated one")
        calibration = self._apply_refresh(calibration)
        if self.refresh and checks:
            return probefit.calibrate(
                model, {}, calibration=calibration, checks=checks, conjugate=self.conjugate
            )
        return calibration

    def _load(self, file: Path) -> "probefit.Calibration":
        """Load a saved calibration and refresh it if asked. Refuse options that would remake it."""
        if self.standards or self.method or self.fit_size:
            raise InputError(
                "--calibration is complete as it is; drop --standard, --method and --fit-size"
            )
        return self._apply_refresh(probefit.load_calibration(file))

    def _apply_refresh(self, calibration: "probefit.Calibration") -> "probefit.Calibration":
        """Correct a calibration for drift with the sweep of --refresh, if that was given."""
        if not self.refresh:
            return calibration
        name, sweep = self.reader.read_standards([self.refresh]).popitem()
        return probefit.refresh(calibration, name, sweep, conjugate=self.conjugate)
