"""The likeliest cause of each status, for a summary."""

PROBE_CAUSES = {
    "electrode polarisation": "ions gather on the probe; add --electrode-polarisation",
    "standards disagree": "one standard is faulty; the warning names the likeliest",
    "check failed": "the calibration does not give a known material back; repeat it",
    "uncalibrated": "no standards were given, and the sweep is not referred to the aperture",
    "negative loss": "the calibration has drifted, or the sweep is not referred to the aperture",
    "outside domain": "the frequency or the sample is beyond the table; give its case instead",
    "unconverged": "no sample gives this reflection; check the standards and the probe",
    "poor fit": "the model does not describe the sample; check its layers and the calibration",
    "ambiguous": "several permittivities give this reflection; measure a wider band",
    "insensitive": "the reflection hardly depends on the unknown at these frequencies",
    "outside model range": "the classical model ends at a lower frequency; use --aperture fem",
    "error not established": "the table's error could not be checked; run probefit audit on it",
}
LINE_CAUSES = {
    "unconverged": "no material gives these S-parameters; check the guide and the calibration",
    "below noise floor": "too little is transmitted; use a shorter sample or a lower bandwidth",
    "ambiguous position": "several positions reconcile the two directions; measure a wider band",
    "directions disagree": "the sample is not where the offsets say; add --fit-position",
    "unphysical": "the file is renormalised, or the offsets' sum or the length is wrong",
    "insensitive": "noise moves the result by over 2 % at these frequencies",
    "ambiguous branch": "the band is too narrow to count the wavelengths; give --branch",
    "half-wave resonance": "the sample is a multiple of half a wave; try --method nonmagnetic",
    "electrically thin": "the sample is too short for these frequencies",
    "negative loss": "the offsets or the calibration are off",
}
