"""The table of every status, warning and note, each with its meaning and its remedy.

A *status* says what is wrong with one row of a result, or with one fitted parameter. A *finding*
is about a whole run: a warning if the result may be affected, or a note if it only says what was
done. Every status that a result has is also one of its findings, with hyphens for its spaces.

A remedy starts in lower case, and no text ends in a full stop, because both are put into longer
messages. An option stands in backticks as Python spells it, and the command line shows its flag
in its place. The workbench hides a remedy that is exactly "none is needed".
docs/reference/statuses.md is generated from this table.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from metrology.base.notices import Finding, Notice

OK = "ok"
Flags = dict["Status", np.ndarray]
"""For each status, a boolean array that says at which rows it is raised."""


class Entry(NamedTuple):
    """One line of the table. The severity is "warning" or "note"."""

    severity: str
    meaning: str
    remedy: str


FINDINGS: dict[str, Entry] = {}
"""Every finding, by its code."""
STATUSES: list["Status"] = []
"""Every status, in order of falling priority."""


class Status(str):
    """The name of a status. Creating one enters it in `STATUSES` and `FINDINGS`.

    A row shows only one status, so those that are defined earlier take priority.
    """

    def __new__(cls, name: str, meaning: str, remedy: str) -> "Status":
        status = super().__new__(cls, name)
        STATUSES.append(status)
        FINDINGS[status.code] = Entry("warning", meaning, remedy)
        return status

    @property
    def code(self) -> str:
        """The code of the finding that goes with this status."""
        return self.replace(" ", "-")


OTHER_CONVENTION = Status(
    "other sign convention",
    "The phase has the sign of the exp(-iωt) convention, and probefit uses exp(+jωt)",
    "add `conjugate=True`",
)
SHORT_NOT_SHORTED = Status(
    "short not shorted",
    "The short's reading is far from opposite to the open's, so the short made no contact",
    "press the short on and measure it again, and check that each file has the right name",
)
DIFFERENT_SAMPLES = Status(
    "different samples",
    "The sweeps that were averaged as repeats differ so much that they are not one sample",
    "give each sample in a command of its own",
)
SPOILED_BY_GATE = Status(
    "spoiled by gate",
    "The row is at an edge of the gated band, or the time gate makes it uncertain by over 2 %",
    "measure a wider band than you need; centre `gate` on the sample's echo, and widen it",
)
ELECTRODE_POLARISATION = Status(
    "electrode polarisation",
    "Ions gather on the probe's surface, and raise the measured ε′ by over 2 %",
    "add `electrode_polarisation=True` to fit their double layer and remove it",
)
STANDARDS_DISAGREE = Status(
    "standards disagree",
    "More standards were given than are needed, and one of them contradicts the others",
    "take a new sweep of the standard that the warning names; swapped files need only be renamed",
)
NO_SUITABLE_LINE = Status(
    "no suitable line",
    "No line of the TRL calibration is 20° to 160° longer than the thru, apart from whole half "
    "wavelengths",
    "add a line that is about a quarter of a wavelength long there",
)
TRL_FAILED = Status(
    "trl failed",
    "The thru, the reflect and the lines do not fit one set of passive error boxes, or the reflect "
    "is far from the stated short",
    "check the lines' lengths and the switch terms, state an offset short as in reflect:2mm, and "
    "connect the standards again",
)
CHECK_FAILED = Status(
    "check failed",
    "The calibration does not reproduce the known permittivity of a check material",
    "correct any fault that the warning names, and calibrate again; swapped files need only be "
    "renamed",
)
FLANGE_RESONANCE = Status(
    "flange resonance",
    "The sample under a square flange is near or above its first resonance, where the round flange "
    "of equal area that is solved in its place does not hold",
    'keep below 0.6 of the frequency c/(flange_side·√ε′), or add solver = "3d" to the case',
)
NEGATIVE_LOSS = Status(
    "negative loss",
    "The loss is negative by over four standard uncertainties, which no passive sample gives",
    "refresh or repeat the calibration; in a line or a waveguide, check the offsets too",
)
OUTSIDE_DOMAIN = Status(
    "outside domain",
    "The frequency, a given value or the result is outside the table's or the search's range",
    "give a case file in place of the table, or widen the ranges in the case's [search]",
)
BEYOND_GAP_CORRECTION = Status(
    "beyond gap correction",
    "The correction for a ring sample's air gaps is over 2 % wrong, or the ring can resonate",
    "invert with a case file that has the ring and its gaps, or use a closer-fitting ring",
)
REVERSED_SIGN = Status(
    "reversed sign",
    "The phase of S21 is off by 180°, which means that its sign is reversed",
    "negate S21 and S12, or turn one port's adapter over and calibrate again",
)
BELOW_NOISE_FLOOR = Status(
    "below noise floor",
    "The sample transmits so little that S21 is lost in the analyser's noise",
    "use a shorter sample, or lower the analyser's IF bandwidth",
)
UNCONVERGED = Status(
    "unconverged",
    "No material was found that gives the measured response, so the values are NaN",
    "check the standards' names, and that the fixture's radii were not given as diameters",
)
POOR_FIT = Status(
    "poor fit",
    "The model misses the data by more than the noise. If it misses at over a third of the rows, "
    "every row is flagged",
    "check the sample's size, position and layers; in a whole-sweep fit, allow for an air gap or "
    "for dispersion",
)
AMBIGUOUS = Status(
    "ambiguous",
    "Another solution fits the data equally well, as can happen when the sample resonates",
    "narrow the ranges in the case's [search], or start the sweep at a lower frequency",
)
AMBIGUOUS_BRANCH = Status(
    "ambiguous branch",
    "The band is too narrow to tell how many whole wavelengths lie within the sample",
    "give that number of wavelengths as `branch`, or measure a wider band",
)
HALF_WAVE_RESONANCE = Status(
    "half-wave resonance",
    "The sample is a whole number of half wavelengths long, so ε and μ cannot be told apart",
    'use `method="nonmagnetic"` if the sample is not magnetic',
)
ELECTRICALLY_THIN = Status(
    "electrically thin",
    "The sample is so short against the wavelength that noise hides its effect",
    "use a longer sample",
)
INSENSITIVE = Status(
    "insensitive",
    "The response depends too weakly on the sample. The model's error could move the result by "
    "10 %, or noise moves an NRW result by 2 %. In a line, the flag is also raised if the "
    "uncertainty exceeds 30 % with one port, or 100 % with two",
    "measure at higher frequencies, average more sweeps, or set a smaller tolerance",
)
AMBIGUOUS_POSITION = Status(
    "ambiguous position",
    "Several positions of the sample make the forward and reverse measurements agree",
    "measure a wider band",
)
DIRECTIONS_DISAGREE = Status(
    "directions disagree",
    "The forward and reverse measurements give results that differ by more than the noise",
    "use the offsets that the warning gives, or add `fit_position=True`",
)
UNPHYSICAL = Status(
    "unphysical",
    "The result is too low for an ordinary material: ε′ is below 0.95, or μ′ is below 0.9, by over "
    "four standard uncertainties. A low μ′ is accepted if it comes with the loss of a ferrite",
    "export the sweep without renormalising it, and check the sample's length and the sum of the "
    "offsets",
)
OUTSIDE_MODEL_RANGE = Status(
    "outside model range",
    "The chosen classical model or approximate method does not hold here, or its bias exceeds the "
    "uncertainty",
    'use the full-wave model, with `aperture="fem"`, and a three-term calibration',
)
ERROR_NOT_ESTABLISHED = Status(
    "error not established",
    "The audit of the table or the dataset could not establish how large its error is",
    "run its campaign with narrower ranges or lossier materials, or use the case file itself",
)
NARROW_RESONANCE = Status(
    "narrow resonance",
    "The point is in one of the table's windows, around a resonance that is too sharp for the "
    "table to follow. The table's stated error does not hold there",
    "leave out the row, or use the case file itself",
)
UNCALIBRATED = Status(
    "uncalibrated",
    "No standards were given, and the sweep cannot be the reflection at a probe's aperture",
    "give measured standards with `standards`, or a saved calibration with `calibration`",
)
EPS_REAL_LOST = Status(
    "eps real lost",
    "The uncertainty of ε′ exceeds ε′ itself, as can happen where conduction dominates. ε″ may "
    "still be good",
    "measure at higher frequencies, use a larger probe, or set eps_tolerance in the [surrogate] "
    "section of the table's campaign and run it again",
)
INSEPARABLE = Status(
    "inseparable",
    "The named unknowns have nearly the same effect, so the data cannot tell them apart",
    "measure a second thickness or a wider band, or state the value of one of them",
)
UNDETERMINED = Status(
    "undetermined",
    "The data depend too weakly on this unknown to determine it",
    "leave it out of the fit, or measure a wider band",
)
AT_LIMIT = Status(
    "at limit",
    "The fit ended at the edge of the searched range, so the true value may lie beyond it",
    "widen that range, or the ranges in the case's [search]",
)
OUTSIDE_KNOWN_RANGE = Status(
    "outside known range",
    "The concentration lies outside those of the known spectra, so it is extrapolated",
    "add a known spectrum whose concentration lies beyond this one",
)

# The other findings. Each code has its meaning, and then its remedy.
_NOTES = {
    "trl-residual": (
        "This is how well the standards of a TRL calibration fit its model, which is counted in "
        "the uncertainty",
        "if you gave no `switch_terms`, give them, unless the analyser has corrected the sweeps",
    ),
    "corner-held": (
        "The spectrum does not show a corner of the wideband Debye model, so it was not fitted",
        "use the fit only near the measured band, or measure a wider band",
    ),
    "unchecked": (
        "Only the necessary standards were given, so nothing has tested the calibration",
        "measure a known liquid, and add it to `checks`",
    ),
    "standards-bare": (
        "The case has known layers or a container, and the standards were modelled without them",
        "if the standards were measured where the sample lies, add `in_place=True`",
    ),
    "standards-in-layer": (
        "The sample is a layer of finite thickness, and the standards were modelled as filling it",
        "if they did not, calibrate with a case that describes how they were measured",
    ),
    "no-standards": (
        "No calibration was applied, so the sweep must already be the reflection at the aperture",
        "give measured standards with `standards`, or a saved calibration with `calibration`",
    ),
    "infinite-flange": (
        "The model's flange is infinite, and the rim of a real one reflects on a metal-backed "
        "sheet. That is counted in the uncertainty",
        "use a case with flange_radius in [probe], or flange_side for a square flange",
    ),
    "square-flange": (
        "A square flange is solved as the round one of equal area, and the error of that is added "
        "to the stated error",
        'none is needed; solver = "3d" removes that error',
    ),
    "similar-name": (
        "The shipped names rg402 and rg-402 differ only by a hyphen, and are different probes",
        "use rg-402 for a cut cable, and rg402 for the papers' line with an infinite flange",
    ),
    "sensing-sample": (
        "The sensing depth and radius are for another sample than the case's layers, or for "
        "another backing than air",
        "to see what a dimension of your own case does, solve it with `sweep`",
    ),
    "causality": (
        "The spectrum differs by over 1 % from the closest sum of Debye relaxations and a "
        "conductivity. The difference is counted in the uncertainty",
        "correct the fault that the note names, or add `causal=True` to use the fitted spectrum",
    ),
    "check-passed": (
        "Every check and spare standard agrees with its reference value",
        "none is needed",
    ),
    "universal-table": (
        "A shipped table that covers flanged probes of any size was used in place of the solver",
        "none is needed",
    ),
    "beyond-table": (
        "The sweep goes beyond the band of the cable's table, so the solver was used instead",
        "none is needed",
    ),
    "transmission-only": (
        "No reflection was measured, so ε is from the transmission alone, and nothing checks it",
        "measure S11 too, or make sure of the length, the offsets' sum and that μ = 1",
    ),
    "low-permeability": (
        "The rows that are ok have a median μ′ under 0.9, which only a magnetic material above its "
        "resonance has",
        "unless the sample is magnetic, check its length and its offsets, or use "
        '`method="nonmagnetic"`',
    ),
    "position-fitted": (
        "The sample's offsets from the reference planes were fitted to the data",
        "none is needed",
    ),
    "position-off": (
        "The sample sits slightly away from its stated offsets",
        "use the offsets that the note gives, or add `fit_position=True`",
    ),
    "reflection-misfit": (
        "In a line, S11 fits far better with another length, other offsets or a poor short. The "
        "change that this makes in ε is counted in the uncertainty",
        "check the sample's length, its offsets, and how closely it fits the holder",
    ),
    "polarisation-removed": (
        "A double layer of ions on the probe was fitted, and its effect was removed",
        "none is needed",
    ),
    "no-polarisation": (
        "No double layer of ions was found on the probe, so nothing was removed",
        "none is needed",
    ),
    "rows-left-out": (
        "A whole-sweep fit left out the rows at which the calibration fails",
        "repeat the calibration if you need those frequencies",
    ),
    "waiting-for-worker": (
        "No worker has joined the cluster yet, so the campaign is waiting",
        "start a Dask worker that connects to the scheduler",
    ),
    "solves-added": (
        "A table missed its tolerance, so more points were solved where its error was large",
        "if it still misses, raise max_added_solves or narrow its ranges",
    ),
    "no-sensing-depth": (
        "The case file gives no [[layer]] of sample, so a sensing depth is not defined",
        "none is needed, since a closed cell senses all that fills it",
    ),
    "unbounded-sensing": (
        "At this frequency the material has too little loss to hide the sample's far side",
        "measure at lower frequencies, or put the sample's true size in the case file",
    ),
    "beyond-standards": (
        "The sample's sweep is wider than the standards', so only the shared band is inverted",
        "measure the standards over the whole band, or choose a narrower one with `band`",
    ),
    "optimum": (
        "The best dimensions were found, and the note gives the uncertainty that they achieve",
        "none is needed",
    ),
    "dataset-audited": ("It gives the largest and the rms error of a dataset", "none is needed"),
    "plane-fitted": ("It says where a dataset's reference plane was found", "none is needed"),
    "drawing-kept": (
        "The standards agree with the middle of every tolerance, so no dimension was changed",
        "none is needed",
    ),
    "further-standard": (
        "It names the further standard that would tell most about the probe's dimensions",
        "measure that standard too, if the dimensions are not known well enough",
    ),
    "optimum-at-limit": (
        "The best dimensions lie at the end of a range, or where a second mode starts to propagate",
        "widen that range, or end the sweep at a lower frequency",
    ),
    "sample-chosen": (
        "The case has several materials, and the first that is not air was taken for the sample",
        'to choose another, make it "unknown" and name the material that it is',
    ),
    "no-derivative": (
        "A dimension could not be differentiated, so its whole change was solved instead",
        "do not scale its rows to another change; state that change instead",
    ),
}
_WARNINGS = {
    "line-length": (
        "The phase of a TRL line differs from that of its stated length",
        "check the guide and the line's extra length; TRL only uses the length to choose a root",
    ),
    "large-change": (
        "A dimension's change is too large a part of its value for first order to be accurate",
        "solve the case at both values, and compare them",
    ),
    "under-cutoff": (
        "The sweep starts under the guide's cutoff, so those rows are left out",
        "check that the guide is the right one, or choose the frequencies with `band`",
    ),
    "calibration-fault": (
        "A check or a spare standard shows that something was wrong during the calibration",
        "correct the fault that the warning names, and calibrate again",
    ),
    "not-causal": (
        "The spectrum differs by over 10 % from the closest sum of Debye relaxations and a "
        "conductivity",
        "correct the fault that the warning names, and calibrate again",
    ),
    "resonance": (
        "The spectrum has a resonance, either of the sample or of its vessel",
        "measure again in another vessel; a resonance that does not move is the sample's own",
    ),
    "dataset-differs": (
        "A dataset's reference plane or sign convention is not probefit's",
        "add `fit_plane=True`, or conjugate the data",
    ),
    "import-differs": (
        "An imported table is so far from the solver that it hardly describes its case",
        "check the case, its ranges, the `units` of the variables, and that the coefficients are "
        "for exp(+jωt)",
    ),
    "probe-misfit": (
        "No probe within the tolerances explains the standards, or the fit did not settle",
        "check each standard's name and temperature, and give other dimensions a range too",
    ),
    "size-contradicted": (
        "The fitted size of the probe differs from the stated one by over 10 %",
        "correct the probe's radii, and check that they were not given as diameters",
    ),
    "table-not-used": (
        "The table is for the probe's stated size and not its fitted size, so the solver was used",
        "none is needed",
    ),
    "temperature-ignored": (
        "The given temperature was ignored, because a saved calibration has its own",
        "calibrate again if the saved temperature is wrong",
    ),
    "reference-resistance": (
        "The file's reference resistance differs from the impedance of the probe's line",
        "calibrate with `standards`, which removes the difference",
    ),
    "renormalised": (
        "The file's reference resistance is not the impedance of the coaxial cell, so the sweep "
        "was renormalised to the cell",
        "if the analyser was calibrated in the cell's own line, write that impedance as the file's "
        "R",
    ),
    "biased-method": (
        "An approximate method misses the full-wave model by more than the uncertainty",
        'use `method="air"`, or a three-term calibration with short, open and water',
    ),
    "misplaced": (
        "The sample is not at the position that its stated offsets give",
        "use the offsets that the warning gives, or add `fit_position=True`",
    ),
    "no-solution": (
        "No material in the searched range explains the sweep",
        "check the sample's size and offsets, or widen the ranges in the case's [search]",
    ),
    "second-mode": (
        "At the highest frequencies a second mode propagates in the line, or in a taper, a recess "
        "or a narrow vessel at its end",
        "end the sweep at a lower frequency, or use a smaller line",
    ),
    "skin-depth": (
        "The metal's skin depth is too large for it to be modelled as a surface impedance",
        "treat the metal's loss as only a rough estimate at those frequencies",
    ),
    "reference-extrapolated": (
        "A reference material is used outside the frequencies or temperatures of its published "
        "data",
        "choose another from the list of materials, whose data cover your measurement",
    ),
    "relaxation-misfit": (
        "The relaxation model has too many or too few terms for the spectrum",
        "choose a `model` with another number of terms",
    ),
    "solver-tolerance": (
        "The solver reached a size limit before its tolerance, often because of a sharp resonance",
        "set a larger tolerance in the case file, or give the sample a little loss",
    ),
    "table-tolerance": (
        "A table's error exceeds its tolerance, often because of a resonance within its ranges",
        'set kind = "auto" for the table, or narrow the range that the warning names',
    ),
    "error-understated": (
        "An audit found an error of more than twice the one that the table states",
        "run the table's campaign again",
    ),
    "points-failed": (
        "Some points of the campaign could not be meshed or solved",
        "look in failures.csv for each point and its cause",
    ),
    "worker-died": (
        "A worker process was lost, so its work is being repeated",
        "use fewer `jobs`, in case it ran out of memory",
    ),
    "recomputed": (
        "Saved work was damaged or out of date, so it is being done again",
        "none is needed",
    ),
    "part-changed": (
        "A STEP file differs from the one with which the table was made",
        "run the campaign again if the table should describe the changed part",
    ),
    "curved-edges": (
        "The curved edges in a mesh file are replaced by straight lines between their nodes",
        "mesh the curves finely, so that the straight lines follow them closely",
    ),
    "analyser-settings": (
        "The analyser did not accept a setting, or its earlier settings could not be restored",
        "compare the settings on its front panel with those that you asked for",
    ),
    "missing-font": (
        "A name has characters that no installed font can draw",
        "install a font that has them, such as Noto Sans CJK, and delete Matplotlib's font cache",
    ),
    "doubtful-capture": (
        "The sweep of a standard or a sample looked wrong, but was kept",
        "run the same session again, and repeat that measurement",
    ),
    "repeats-disagree": (
        "One repeated sweep is far from the others, or the repeats scatter by over 10 %",
        "look for a bubble on the probe, or for a file that has the wrong name",
    ),
    "reading": (
        "Part of a file was left out, or its meaning had to be inferred",
        "check that this is what you intended",
    ),
    "backup": (
        "A file with the output's name already existed, so its content was kept as a backup",
        "none is needed",
    ),
    "output-held": (
        "Another program has the output file open, so the result was saved under another name",
        "close the file in that program, and rename the result",
    ),
    "no-compiled-kernels": (
        "Numba could not be used, so SciPy does the work, more slowly and with the same results",
        "install or update Numba, if it has a wheel for your computer",
    ),
    "relaxation-at-limit": (
        "A parameter of the relaxation model ended at a limit of its search",
        "choose another `model`, measure a wider band, or fix `eps_inf`",
    ),
}
FINDINGS |= {code: Entry("note", *texts) for code, texts in _NOTES.items()}
FINDINGS |= {code: Entry("warning", *texts) for code, texts in _WARNINGS.items()}


def make_finding(notice: Notice) -> Finding:
    """Complete a notice with the severity and the remedy that the table gives for its code."""
    entry = FINDINGS[notice.code]
    return Finding(notice.code, entry.severity, notice.text, entry.remedy)


def make_status_finding(status: str, text: str) -> Finding:
    """Return the finding that reports a status of a result, with `text` as its message."""
    return make_finding(Notice(status.replace(" ", "-"), text))


def explain_status(status: str) -> str:
    """Return the meaning and the remedy of a status, as a clause to put into a message."""
    entry = FINDINGS[status.replace(" ", "-")]
    return f"{entry.meaning[0].lower()}{entry.meaning[1:]}; {entry.remedy}"


def select_status(flags: Mapping[Status, np.ndarray]) -> np.ndarray:
    """Return, for each row, the raised status of the highest priority, or "ok" if there is none."""
    raised = [status for status in STATUSES if status in flags]
    return np.select([flags[status] for status in raised], list(map(str, raised)), OK)
