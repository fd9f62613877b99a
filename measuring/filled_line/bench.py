"""The first two steps of a measurement by NRW: read the sweep, and apply the empty line.

NRW takes the analyser's own calibration as it stands, or applies one by TRL. It can also correct
for the line's loss and delay, from a sweep of the same line without the sample.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from measuring import limits
from measuring.filled_line.holder import Holder
from measuring.filled_line.line_loss import EmptyLine, analyse_empty_line
from measuring.findings import Status
from measuring.input_checks import (
    drop_rows_under_cutoff,
    find_line_faults,
    renormalise_to_line,
    require_distinct_traces,
)
from measuring.options import LineOptions
from measuring.priors.evidence import Priors
from measuring.priors.influences import require_known_influences
from measuring.priors.line_bench import RESIDUAL_DIRECTIVITY, RESIDUAL_MATCH, analyser_priors
from measuring.trl import TrlBench, TrlErrors
from metrology.arguments import as_band
from metrology.base.errors import InputError
from metrology.files.messages import prefix_errors
from metrology.methods.guides import phase_constant
from metrology.methods.nrw import TRANSMISSION_ONLY
from metrology.reading.grids import is_same_grid
from metrology.reading.line_files import NEEDS_REFLECTION
from metrology.reading.sweep import (
    Sweep,
    SweepLike,
    align_frequencies,
    combine_gating,
    require_two_ports,
    restrict_to_band,
)
from metrology.reading.sweep_files import apply_gating, as_sweep

# Each uncertainty that the user can state, with the dimensions that it changes independently.
UNCERTAIN_DIMENSIONS = {
    "length": ["length"],
    "width": ["width"],
    "position": ["position"],
    "offsets": ["offsets"],
    "gap": ["gap"],
    "gaps": ["inner gap", "outer gap"],
}
# The residuals of a calibration in free space, over those of one in a line. Echoes between the
# antennas and the spread of the beam leave about -40 dB. The figure is a judgement.
_FREE_SPACE_RESIDUALS = 3.0


@dataclass(frozen=True, eq=False)
class FilledLine:
    """A sample's sweep in its holder. This is for NRW what an `Experiment` is for `invert`."""

    sample: Sweep  # in order of frequency, so that the phase can be followed along it
    holder: Holder
    options: LineOptions
    empty: EmptyLine | None
    original_order: np.ndarray  # the rows of `sample`, in the order that they have in the file
    faults: tuple[Status, ...]  # of the input, which spoil every row
    is_position_ambiguous: bool = False
    trl: TrlErrors | None = None  # what a TRL calibration, if any, has left in the sample's sweep

    # NRW is cheap, so its dimensions are propagated by solving again, and not as influences.
    influences = ()

    @property
    def calibration_scale(self) -> float:
        """The calibration's residuals over ordinary ones: as stated, shown or else assumed."""
        if "calibration" in self.options.stated:
            return self.options.calibration_scale
        if self.empty and self.empty.residual is not None:
            return self.empty.residual / np.hypot(RESIDUAL_DIRECTIVITY, RESIDUAL_MATCH)
        usual = _FREE_SPACE_RESIDUALS if self.holder.is_free_space else 1.0
        return usual * self.options.calibration_scale

    @cached_property
    def priors(self) -> Priors:
        """The errors of the analyser. An empty line has taken out its transmission tracking."""
        assumed = analyser_priors(
            self.sample, self.options, self.calibration_scale, is_normalised=bool(self.empty)
        )
        return self.trl.add_to(assumed) if self.trl else assumed

    def sample_uncertainty(self, name: str, usual: float) -> float:
        """Return the `usual` size of an error of the sample, or zero if the user has stated it.

        A stated one is propagated exactly, by solving again.
        """
        return 0.0 if name in self.options.stated else self.options.bench_scale * usual

    @property
    def readings(self) -> np.ndarray:
        """The four S-parameters at the analyser's reference planes: (4, frequencies)."""
        return self.sample.s.T

    @property
    def repeats(self) -> list[np.ndarray | None]:
        return [self.sample.noise] * 4

    @cached_property
    def measured(self) -> np.ndarray:
        """The four S-parameters at the sample's faces: (frequencies, 4)."""
        return self.holder.refer_to_faces(self.sample.frequency, self.sample.s)

    @property
    def offsets(self) -> tuple[float, float]:
        return self.holder.offsets

    @property
    def phase_constant(self) -> np.ndarray:
        """β of the empty line, in radians per metre."""
        return phase_constant(self.sample.frequency, self.holder.cutoff)

    def move_planes(self, first: float, second: float) -> Self:
        """Return the line with its two offsets lengthened by so many metres."""
        offsets = self.offsets[0] + first, self.offsets[1] + second
        return replace(self, holder=replace(self.holder, offsets=offsets))


@dataclass(frozen=True)
class LineBench:
    """What NRW needs besides the sample: the holder, the options and perhaps its empty sweep."""

    holder: Holder
    options: LineOptions
    empty: Sweep | None = None

    def __post_init__(self) -> None:
        names = ["noise", "line_loss", "calibration", "drift", "bench", *UNCERTAIN_DIMENSIONS]
        require_known_influences(self.options.stated, names, "a filled line")
        self.holder.require_small(self.options.stated)
        if (self.options.branch or 0) < 0:
            raise InputError("the branch must not be negative")

    def read_sample(self, sample: SweepLike) -> Sweep:
        """Return a sample's two-port sweep, at the frequencies that the empty line has too."""
        sweep = self._select_rows(self._apply_gating(sample))
        if self.empty:
            sweep = align_frequencies(sweep, [self.empty])[0]
            require_two_ports(self.empty)
        require_two_ports(sweep)
        require_distinct_traces(sweep)
        sweep = self._correct(sweep)
        first, second = self.holder.offsets
        if self._lacks_reflection(sweep):
            self._require_usable_transmission(sweep)
            return sweep
        return renormalise_to_line(sweep, self.holder.impedance, first == second)

    def calibrate(self, sweep: Sweep) -> FilledLine:
        """Put a sweep in order of frequency, and take the line's walls from the empty sweep."""
        order = np.argsort(sweep.frequency)
        holder = self.holder
        options = self.options
        is_transmission_only = self._lacks_reflection(sweep)
        if is_transmission_only:
            options = replace(options, method=TRANSMISSION_ONLY)
        empty = None
        if self.empty:
            (unfilled,) = align_frequencies(replace(sweep, resistance=None), [self.empty])[1]
            unfilled = renormalise_to_line(
                self._correct(unfilled), holder.impedance, is_symmetric=True
            )
            with prefix_errors(unfilled.name):
                unfilled = replace(unfilled, frequency=sweep.frequency)
                unfilled = self._sort_rows(unfilled, order, not unfilled.s[:, 0].any())
                empty = analyse_empty_line(
                    unfilled, holder, options.stated_noise, is_transmission_only
                )
            holder = empty.apply_to(holder)
        sample = self._sort_rows(sweep, order, is_transmission_only)
        faults = find_line_faults(sample, holder.slab)
        line = FilledLine(sample, holder, options, empty, np.argsort(order), faults)
        if not self._trl:
            return line
        self._trl.require_same_guide(sample.frequency, line.phase_constant)
        return replace(line, trl=self._trl.assess(sample, self.options))

    @cached_property
    def _trl(self) -> TrlBench | None:
        return TrlBench(self.options.trl) if self.options.trl else None

    def _correct(self, sweep: Sweep) -> Sweep:
        """Apply the TRL calibration, if there is one."""
        return self._trl.correct(sweep) if self._trl else sweep

    def _apply_gating(self, sample: SweepLike) -> Sweep:
        """Give a sample the delay and the gate of the options, or else those of the empty line."""
        sweep = as_sweep(sample, False, self.options.delay, self.options.gate)
        if not self.empty:
            return sweep
        sweep = apply_gating(sweep, self.empty.gating, "the empty line")
        return replace(sweep, gating=combine_gating([sweep, self.empty]))

    def _select_rows(self, sweep: Sweep) -> Sweep:
        """Return the rows of a sweep that lie in the wanted band, and above the cutoff."""
        band = as_band(self.options.band)
        if band:
            # Rounded frequencies are matched by their position, which cutting the band would lose.
            if self.empty and is_same_grid(self.empty.frequency, sweep.frequency):
                sweep = align_frequencies(sweep, [self.empty])[0]
            sweep = restrict_to_band(sweep, *band)
        return drop_rows_under_cutoff(sweep, self.holder.cutoff)

    def _lacks_reflection(self, sweep: Sweep) -> bool:
        """Tell whether reflections that are zero throughout stand for ones that were not saved.

        They are true of a simulated sample with ε = μ, whose two directions are then identical.
        Where μ = 1 that sample is air.
        """
        s = sweep.s
        if np.nan_to_num(s[:, ::3]).any():
            return False
        if self.options.method == "nrw":
            return not np.allclose(s[:, 1], s[:, 2], rtol=1e-9, atol=0)
        holder = self.holder
        beta = phase_constant(sweep.frequency, holder.cutoff)
        through_air = np.exp(-1j * beta * (holder.length + sum(holder.offsets)))
        return not (s[:, 2].any() and np.allclose(s[:, 1], through_air, atol=1e-5))

    def _require_usable_transmission(self, sweep: Sweep) -> None:
        """Refuse a sweep without reflections if the method or the line needs them."""
        if not sweep.s[:, 1].any():
            raise InputError(f"{sweep.name}: all of its S-parameters are zero; measure S21")
        if self.options.method == "nrw":
            raise InputError(f"{sweep.name}: it holds only a transmission; {NEEDS_REFLECTION}")
        impedance = self.holder.impedance
        resistance = sweep.resistance
        if impedance and resistance and abs(impedance / resistance - 1) >= limits.MAX_LINE_MISMATCH:
            raise InputError(
                f"{sweep.name} is referred to {resistance:g} ohm, and the line's radii give "
                f"{impedance:.4g} ohm; renormalising needs the reflections, so measure them too"
            )

    def _sort_rows(self, sweep: Sweep, order: np.ndarray, lacks_reflection: bool) -> Sweep:
        """Reorder a sweep, and blank its reverse direction if that is not to be used."""
        s = sweep.s[order]
        # Without reflections, an S12 that is zero or a copy of S21 is no measurement of its own.
        is_one_trace = not s[:, 2].any() or np.array_equal(s[:, 1], s[:, 2])
        if self.options.forward_only or (is_one_trace and lacks_reflection):
            s[:, 2:] = np.nan
        if lacks_reflection:
            s[:, 3] = np.nan
        noise = None if sweep.noise is None else sweep.noise[order]
        return replace(sweep, frequency=sweep.frequency[order], s=s, noise=noise)
