"""Turns the arguments of `probefit.calibrate` into the TRL calibration of a guide or a line."""

from collections.abc import Mapping, Sequence
from typing import Any

from measuring.calibration.trl_record import TrlCalibration, collect_trl_standards
from measuring.filled_line.holder import build_holder
from measuring.trl import SolvedTrl
from metrology.base.errors import InputError
from metrology.reading.sweep import SweepLike
from metrology.reading.sweep_files import as_sweep


def calibrate_line(
    guide: Any,
    standards: Mapping[str, SweepLike],
    switch_terms: Sequence[SweepLike] | None,
    conjugate: bool,
    probe_options: Mapping[str, object],
) -> TrlCalibration:
    """Make a TRL calibration, and report on it. None of the `probe_options` may be given."""
    for name, value in probe_options.items():
        if value:
            raise InputError(f"`{name}` is for a probe's calibration, and not for TRL; drop it")
    if not isinstance(guide, str | tuple):
        raise InputError('TRL needs the guide, as a name such as "WR-90", "7 mm" or "coax"')
    is_pair = isinstance(switch_terms, tuple | list) and len(switch_terms) == 2
    if switch_terms is not None and not is_pair:
        raise InputError("`switch_terms` takes two sweeps, the forward and the reverse term")
    line = build_holder(guide, length=1.0)  # only the cross-section matters
    calibration = collect_trl_standards(
        line.cutoff,
        line.impedance,
        {name: as_sweep(sweep, conjugate) for name, sweep in standards.items()},
        [as_sweep(term, conjugate) for term in switch_terms or ()],
    )
    SolvedTrl(calibration).announce()
    return calibration
