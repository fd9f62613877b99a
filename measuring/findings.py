"""The one table of statuses and findings. docs/symptoms.md is tested against it.

A status says what is wrong with a row or a fitted parameter; of several, the first in `STATUSES`
is shown. Every status that a result has is also one of its findings, with hyphens for its spaces.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from metrology.base.notices import Finding, Notice

OK = "ok"
Flags = dict["Status", np.ndarray]
"""For each status, the rows at which it is raised."""


class Entry(NamedTuple):
    severity: str
    meaning: str
    remedy: str


FINDINGS: dict[str, Entry] = {}
STATUSES: list["Status"] = []


class Status(str):
    """The text of a status, entered in the table. Those defined earlier take priority."""

    def __new__(cls, name: str, meaning: str, remedy: str) -> "Status":
        status = super().__new__(cls, name)
        STATUSES.append(status)
        FINDINGS[status.code] = Entry("warning", meaning, remedy)
        return status

    @property
    def code(self) -> str:
        return self.replace(" ", "-")


ELECTRODE_POLARISATION = Status(
    "electrode polarisation",
    "Ions gather on the probe, and raise ε′ by over 2 %",
    "add `electrode_polarisation=True`",
)
STANDARDS_DISAGREE = Status(
    "standards disagree",
    "A spare standard contradicts the others",
    "measure the standard that the warning names again",
)
CHECK_FAILED = Status(
    "check failed",
    "The calibration does not give a known material back",
    "measure the standard that the warning names again, or repeat the calibration",
)
NEGATIVE_LOSS = Status(
    "negative loss",
    "The result has gain beyond 4u",
    "refresh or repeat the calibration; in a line, check the offsets too",
)
OUTSIDE_DOMAIN = Status(
    "outside domain",
    "The frequency, a given value or the result is beyond the table or the search",
    "give a case in place of the table, or widen [search]",
)
BEYOND_GAP_CORRECTION = Status(
    "beyond gap correction",
    "The correction for a ring's gaps is over 2 % wrong, or the ring can resonate",
    "invert a case with the ring and its gaps, or make the ring fit more closely",
)
REVERSED_SIGN = Status(
    "reversed sign",
    "The phase fits half a wavelength more or less, so the sign of S21 is reversed",
    "negate S21 and S12, or turn one port's adapter over and calibrate again",
)
BELOW_NOISE_FLOOR = Status(
    "below noise floor",
    "Too little is transmitted",
    "use a shorter sample, or a lower IF bandwidth",
)
UNCONVERGED = Status(
    "unconverged",
    "No material gives this response, so the values are NaN",
    "check the standards' names and the fixture's size; radii are not diameters",
)
POOR_FIT = Status(
    "poor fit",
    "The model misses the data by more than the noise. Past a third of the rows, all are flagged",
    "check the sample's size, place and layers; in a whole-sweep fit, allow a gap or dispersion",
)
AMBIGUOUS = Status(
    "ambiguous",
    "Another solution fits as well, as it may in a resonant sample",
    "narrow [search], or start the sweep lower",
)
AMBIGUOUS_BRANCH = Status(
    "ambiguous branch",
    "The band is too narrow to count the wavelengths in the sample",
    "give `branch`",
)
HALF_WAVE_RESONANCE = Status(
    "half-wave resonance",
    "The sample is a multiple of half a wave long, so ε and μ cannot be told apart",
    'try `method="nonmagnetic"`',
)
ELECTRICALLY_THIN = Status(
    "electrically thin", "The sample hardly changes the wave", "use a longer sample"
)
INSENSITIVE = Status(
    "insensitive",
    "The model's error could move the result by 10 %, or noise moves NRW's by 2 %",
    "go higher in frequency, average more sweeps, or state a closer tolerance",
)
AMBIGUOUS_POSITION = Status(
    "ambiguous position", "Several positions reconcile the two directions", "measure a wider band"
)
DIRECTIONS_DISAGREE = Status(
    "directions disagree",
    "Forward and reverse differ beyond the noise",
    "use the offsets in the warning, or add `fit_position=True`",
)
UNPHYSICAL = Status(
    "unphysical",
    "The real part of ε or μ is under 1",
    "export the file without renormalising, and check the length and the offsets' sum",
)
OUTSIDE_MODEL_RANGE = Status(
    "outside model range",
    "The probe is electrically too large for the classical model",
    'use `aperture="fem"`',
)
ERROR_NOT_ESTABLISHED = Status(
    "error not established",
    "The audit of the table, or of the dataset, did not settle",
    "narrow its ranges, give its materials some loss, or use the case",
)
UNCALIBRATED = Status(
    "uncalibrated",
    "No standards were given, and the sweep is no reflection at an aperture",
    "add `standards`, or `calibration`",
)
EPS_REAL_LOST = Status(
    "eps real lost",
    "The uncertainty of ε′ exceeds ε′, as it may where conduction dominates. ε″ may still be good",
    "go higher in frequency, use a larger probe, or give the table an eps_tolerance",
)
INSEPARABLE = Status(
    "inseparable",
    "The named unknowns can stand in for each other",
    "measure a second thickness or a wider band, or state one of them",
)
UNDETERMINED = Status(
    "undetermined", "The data hardly depends on this unknown", "leave it out, or widen the band"
)
AT_LIMIT = Status("at limit", "The fit ended at the edge of the search", "widen [search]")
OUTSIDE_KNOWN_RANGE = Status(
    "outside known range",
    "A concentration is extrapolated beyond the known spectra",
    "add a known spectrum beyond it",
)

_NOTES = {
    "unchecked": (
        "Only the necessary standards were given",
        "measure a known liquid, and add it to `checks`",
    ),
    "no-standards": (
        "Nothing was calibrated, so the sweep must already be that at the aperture",
        "add `standards`, or `calibration`",
    ),
    "causality": (
        "The spectrum is over 1 % from any relaxing material's, which is counted as uncertain",
        "mend the fault that the note names, or add `causal=True`",
    ),
    "check-passed": ("Each check and spare standard came back", "none is needed"),
    "universal-table": ("A universal table stood in for the FEM", "none is needed"),
    "beyond-table": ("The sweep leaves a cable's table, so the FEM was used", "none is needed"),
    "position-fitted": ("The sample's offsets were fitted", "none is needed"),
    "position-off": (
        "The sample sits slightly away from its stated offsets",
        "use the offsets in the note, or add `fit_position=True`",
    ),
    "reflection-misfit": (
        "With μ = 1, S11 gives another ε than the transmission, which is counted as uncertain",
        "check the length, the offsets and the sample's fit",
    ),
    "polarisation-removed": ("A double layer was fitted and removed", "none is needed"),
    "no-polarisation": ("There was no double layer to remove", "none is needed"),
    "rows-left-out": ("A whole-sweep fit left out flagged rows", "mend the calibration"),
    "waiting-for-worker": ("A cluster has no worker yet", "start one"),
    "solves-added": (
        "A table missed its tolerance, so more points were solved where it did",
        "if it still misses, raise max_added_solves or narrow its ranges",
    ),
    "no-sensing-depth": (
        "The probe has no layer in front of it, so it has no sensing depth",
        "nothing; a closed cell senses all that fills it",
    ),
    "unbounded-sensing": (
        "The material has too little loss to hide the sample's far side at this frequency",
        "go lower in frequency, or put the sample's true size in the case",
    ),
    "beyond-standards": (
        "The sample's sweep is wider than the standards', so only the shared band is inverted",
        "measure the standards over the whole band, or give `band`",
    ),
    "optimum": ("The uncertainty that the best dimensions give", "none is needed"),
    "optimum-at-limit": (
        "The best dimensions lie at the end of a range, or where a second mode begins",
        "widen that range, or stop lower in frequency",
    ),
}
_WARNINGS = {
    "calibration-fault": (
        "A check or a spare standard points to a fault of the bench",
        "mend the fault that the warning names, and calibrate again",
    ),
    "not-causal": (
        "The spectrum is over 10 % from any relaxing material's",
        "mend the fault that the warning names, and calibrate again",
    ),
    "resonance": (
        "The spectrum has a resonance, of the sample or of its vessel",
        "measure in another vessel; one that stays is the sample's",
    ),
    "size-contradicted": (
        "The fitted size of the probe is over 10 % from the stated one",
        "correct the radii; they are not diameters",
    ),
    "table-not-used": ("A table is for the stated size, so the FEM was used", "none is needed"),
    "temperature-ignored": (
        "A saved calibration has its own temperature",
        "calibrate again if that was wrong",
    ),
    "reference-resistance": (
        "The file's reference resistance is not that of the probe's line",
        "add `standards`",
    ),
    "biased-method": (
        "The capacitance method reads low",
        'use `method="air-admittance"`',
    ),
    "misplaced": (
        "The sample is not where its offsets say",
        "use the offsets in the warning, or add `fit_position=True`",
    ),
    "no-solution": (
        "Nothing in the searched range explains the sweep",
        "check the sample's size and offsets, or widen [search]",
    ),
    "second-mode": (
        "A second mode propagates in the line, or in what continues it, at the highest frequencies",
        "stop lower, or use a smaller line",
    ),
    "skin-depth": (
        "The metal's skin depth is too large for a surface impedance",
        "take the metal's loss as rough at those frequencies",
    ),
    "reference-extrapolated": (
        "A reference material is used beyond its source's band or temperatures",
        "choose another from the list of materials",
    ),
    "relaxation-misfit": (
        "A relaxation model has too many or too few terms for the spectrum",
        "change `model`",
    ),
    "solver-tolerance": (
        "The solver stopped at a size limit, often at a sharp resonance",
        "loosen the case's tolerance, or give the sample a little loss",
    ),
    "table-tolerance": (
        "A table misses its tolerance, often at a resonance in its ranges",
        'use kind = "auto", or narrow the range that the warning names',
    ),
    "error-understated": (
        "An audit finds over twice the error that the table states",
        "run its campaign again",
    ),
    "points-failed": ("Some points could not be meshed or solved", "see failures.csv"),
    "worker-died": ("A worker was lost, and its work is repeated", "use fewer `jobs`"),
    "recomputed": ("Saved work was damaged or outdated, and is done again", "none is needed"),
    "curved-edges": (
        "A mesh file's curved edges are taken as chords",
        "mesh the curves finely",
    ),
    "analyser-settings": (
        "The analyser did not take a setting, or could not be put back as it was",
        "compare its panel with what you asked for",
    ),
    "doubtful-capture": (
        "A standard or a sample was kept though it looked wrong",
        "run the same session again, and repeat it",
    ),
    "repeats-disagree": (
        "One repeat is far from the others, or they scatter by over 10 %",
        "look for a bubble, or for a file under the wrong name",
    ),
    "reading": (
        "Part of a file was left out, or had to be interpreted",
        "check that it was read as you meant",
    ),
    "backup": ("An output's name was taken, and what it held is kept", "none is needed"),
    "output-held": (
        "Another program holds the output's file, so the result has another name",
        "close the file, and rename the result",
    ),
}
FINDINGS |= {code: Entry("note", *words) for code, words in _NOTES.items()}
FINDINGS |= {code: Entry("warning", *words) for code, words in _WARNINGS.items()}


def finding_of(notice: Notice) -> Finding:
    entry = FINDINGS[notice.code]
    return Finding(notice.code, entry.severity, notice.text, entry.remedy)


def finding_of_status(status: str, text: str) -> Finding:
    return finding_of(Notice(status.replace(" ", "-"), text))


def remedy_for(status: str) -> str:
    entry = FINDINGS[status.replace(" ", "-")]
    return f"{entry.meaning[0].lower()}{entry.meaning[1:]}; {entry.remedy}"


def status_of(flags: Mapping[Status, np.ndarray]) -> np.ndarray:
    """At each row, the flag of the highest priority that is raised, or "ok"."""
    raised = [status for status in STATUSES if status in flags]
    return np.select([flags[status] for status in raised], list(map(str, raised)), OK)
