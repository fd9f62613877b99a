"""The thresholds that decide statuses and warnings, each with its meaning and its origin.

A threshold that is called a judgement reflects what users need, and no data determine it. A *row*
is one frequency of a result, a *reading* is what the analyser reports, and "u" stands for a
standard uncertainty. measuring/findings.py explains the statuses that are quoted here.
"""

import math

# --- Uncertainties ---

# A deviation is significant beyond this many standard uncertainties. A normal error exceeds that in
# 1 row of 16,000.
STATUS_COVERAGE_FACTOR = 4.0
# The noise of a reading's real or imaginary part, where nothing shows it. This is -60 dB, the trace
# noise of a low-cost analyser.
ASSUMED_READING_NOISE = 1e-3
# No noise is taken to be lower than this, the rounding of a file with seven digits.
MIN_READING_NOISE = 1e-7
# Repeated sweeps that scatter by more than this times the noise differ for another reason. With
# noise alone, three repeats pooled over 21 rows stay below it.
MAX_REPEAT_SCATTER_OVER_NOISE = 1.5
# The standard uncertainty of each part of a complex error, divided by its magnitude, if its phase
# is unknown. The two parts share its power equally.
U_PER_ERROR_MAGNITUDE = 1 / math.sqrt(2)
# The standard uncertainty of an error, divided by a bound on it. This is the rectangular
# distribution of GUM 4.3.7.
U_PER_ERROR_BOUND = 1 / math.sqrt(3)
# When the position of a block in a waveguide is fitted, the residual is smooth, so at most this
# many rows count as independent. It is a judgement: a few for each resonance.
MAX_INDEPENDENT_RESIDUAL_ROWS = 16

# --- A solution and the range of its table or search ---

# A solution may always lie this share of |ε| outside the range. It is the error of an ordinary
# table.
MIN_DOMAIN_MARGIN = 2e-3
# A solution may lie at most this share of |ε| outside the range, however uncertain it is. It is a
# judgement.
MAX_DOMAIN_MARGIN = 0.03
# The same margin for a whole-sweep fit. It is a judgement, and smaller because such a fit averages
# the noise.
WHOLE_SWEEP_DOMAIN_MARGIN = 0.01
# A row is "insensitive" if the model's error could move its result by more than this share. It is a
# judgement.
MAX_MODEL_ERROR_SHARE = 0.1
# A row is "eps real lost" above this relative uncertainty of ε′, since not even the sign of ε′ is
# then known.
MAX_EPS_REAL_RELATIVE_U = 1.0
# Where there are more S-parameters than unknowns, a row is a "poor fit" if its misfit is worth more
# than this share of the unknown. It is a judgement.
MAX_MISFIT_SHARE = 0.02
# The largest misfit in an S-parameter that is accepted, however steep the response. No two-port
# calibration is worse than this.
MAX_S_MISFIT = 0.05
# A sweep with a larger |S21| was not taken with a short behind the sample. This is far above the
# crosstalk of a low-cost analyser.
MAX_TRANSMISSION_PAST_SHORT = 0.05
# A row's misfit counts as noise up to this times the median misfit. Noise on four S-parameters
# exceeds that once in 4,000 rows.
MAX_MISFIT_OVER_MEDIAN = 2.2
# The largest misfit in S that the rule above may excuse. It is what that rule gives for a noise of
# 1.5e-3, beyond which a misfit is not taken as noise.
MAX_S_MISFIT_FROM_NOISE = 8e-3
# If more than this share of a shorted sample's rows are ambiguous or unsolved, the rest are
# "ambiguous" too. The right branch must hold for most rows.
MAX_OFF_BRANCH_ROW_SHARE = 0.5
# If the model fails at more than this share of the rows, the others are taken to fit only by
# chance. It is a judgement.
MAX_UNEXPLAINED_ROW_SHARE = 1 / 3

# --- Recognising a probe's sweep that was never calibrated ---

# A lower ε′ is impossible. This is air, less ten times the error of a good calibration.
MIN_PLAUSIBLE_EPS_REAL = 0.8
# A negative loss, or a distance from the searched range, is impossible beyond this share of |ε|. It
# is set above anything that noise explains.
MAX_PLAUSIBLE_GAIN_SHARE = 0.1
# A larger imaginary part of Γ counts as inductive, which a probe on a dielectric is only at a
# resonance. The margin above zero is a judgement.
MAX_PLAUSIBLE_GAMMA_IMAG = 0.02
# A sweep is "uncalibrated" if more than this share of its rows are impossible. An uncorrected
# cable's phase puts about half of them in the wrong half-plane.
MAX_IMPOSSIBLE_ROW_SHARE = 0.25
# A shorter sweep is not tested, since it could reach that share by chance.
MIN_ROWS_TO_JUDGE_CALIBRATION = 8

# --- Checks and spare standards, which are known materials that test a calibration ---

# A check fails if it deviates by more than this share of |ε|, beyond twice the uncertainty of its
# reference. This is the worst that benches without a fault give.
MAX_CHECK_DEVIATION = 0.05
# The error, as a share of |ε|, that the assumed faults of an ordinary bench cause in a liquid. It
# is used to divide a check's deviation between the bench and the reference.
ORDINARY_BENCH_ERROR = 0.02
# A sample's row fails if the checks' deviations give it a standard uncertainty of more than this
# share of |ε|. The bound of 11 % is a judgement.
MAX_U_FROM_CHECKS = 0.11 * U_PER_ERROR_BOUND
# The cause of a check's deviation is named if that exceeds this share of |ε|, which is the
# uncertainty of the best references.
MIN_DEVIATION_TO_NAME_FAULT = 0.003
# A fault is named only if it removes this share of the checks' misfit. It is a judgement.
MIN_SHARE_EXPLAINED_BY_FAULT = 0.7
# A fault is considered only if it lowers χ² by this much. About twenty faults are tried, so chance
# alone gives up to 12.
MIN_FAULT_CHI_SQUARED = 16.0
# Faults whose χ² is within this of the best one's are kept too. That corresponds to odds of about
# 50 to 1.
FAULT_CHI_SQUARED_MARGIN = 8.0
# A poor short, a drift or a swap that lowers χ² by this much is named however small it is. That is
# seven standard deviations.
CERTAIN_FAULT_CHI_SQUARED = 50.0
# The stated radii are reported as wrong if the fitted size differs by more than this share. That is
# several times the tolerance of a connector.
MAX_PROBE_SIZE_ERROR = 0.1
# Air under the short is counted in the uncertainty once its estimate exceeds this many standard
# deviations, the usual test of significance.
MIN_SHORT_GAP_SIGNIFICANCE = 3.0
# The user is warned of that air once its impedance exceeds this share of the line's. It is a
# judgement.
MIN_SHORT_GAP_IMPEDANCE_TO_WARN = 0.05
# A standard's repeated sweeps are refused if their mean is more uncertain than this, in Γ. That is
# several times the scatter of a poor short.
MAX_STANDARD_REPEAT_SCATTER = 0.05

# --- Testing each sweep as it is captured from the analyser ---

# Two sweeps are of the same thing if their relative difference is below this, which is a minute's
# drift. Two liquids that differ by 1 % in ε are beyond it.
MAX_SAME_READING_DIFFERENCE = 2e-3
# The short must differ from the open by this share of the expected difference. Even a mismatch of
# 0.3 leaves over 0.8.
MIN_SHORT_OPEN_CONTRAST = 0.6
# Standards are doubted if they imply a larger source match than this. An uncorrected low-cost
# analyser has up to about 0.3.
MAX_SOURCE_MISMATCH = 0.5
# A sweep is doubted if more than this share of its rows look wrong. It is a judgement.
MAX_DOUBTFUL_ROW_SHARE = 0.2
# A sample with a lower |ε| probably does not touch the probe. It is a judgement, since only foams
# are below it.
MIN_SAMPLE_EPS = 1.15

# --- Causality, which is tested by fitting a sum of relaxations to the spectrum ---

# The test needs this many frequencies. A sum of relaxations can pass through fewer, whatever their
# values.
MIN_CAUSAL_FIT_ROWS = 8
# A residual above this share of |ε| is reported with its likely cause. It is a judgement, of the
# order of an ordinary bench's error.
MIN_CAUSAL_RESIDUAL_TO_NOTE = 0.01
# Above this share of |ε|, the fit no longer represents the measured rows. It is twice
# MAX_CHECK_DEVIATION.
MAX_CAUSAL_RESIDUAL = 0.1
# Resonances are added to the fit only if they explain this share of the residual's power. It is a
# judgement.
MIN_SHARE_EXPLAINED_BY_RESONANCE = 0.9

# --- Electrode polarisation ---

# A row is flagged if the double layer of ions changes ε′ by more than this share. It is a
# judgement, equal to a good bench's own error.
MAX_POLARISATION_SHARE = 0.02

# --- Whole-sweep fits ---

# Above this relative uncertainty, a parameter's correlations with the others are examined. It is a
# judgement.
MAX_PRECISE_RELATIVE_U = 0.02
# Above this relative uncertainty or error, a value says nothing, since zero is within about three
# standard uncertainties. Results in lines use this limit too.
MAX_USEFUL_RELATIVE_U = 0.3
# Below this relative uncertainty, a parameter is useful even if it is correlated with an imprecise
# one. It is a judgement.
MIN_INSEPARABLE_RELATIVE_U = 0.005
# Imprecise parameters with a higher correlation are "inseparable". Knowing one would then more than
# halve the uncertainty of the other.
MAX_SEPARABLE_CORRELATION = 0.9
# Another minimum fits equally well if its χ² is within this of the best. That is about the 99 %
# level for three unknowns.
SECOND_SOLUTION_CHI_SQUARED_MARGIN = 12.0
# That minimum is a different solution if it lies this many standard uncertainties away, the usual
# test of significance.
MIN_SECOND_SOLUTION_DISTANCE = 3.0
# The residual's variance may be this many times that of the noise. This allows for a noise that was
# estimated 35 % too low, and for chance.
MAX_MISFIT_OVER_NOISE_VARIANCE = 2.5
# The χ² of the residual's smooth part may exceed its mean by this many standard deviations. It is
# generous because the noise is itself an estimate.
MAX_SMOOTH_MISFIT_DEVIATIONS = 7.0
# The residual may also hold this many standard deviations of the systematic errors, the usual test
# of significance.
SYSTEMATIC_COVERAGE_FACTOR = 3.0

# --- Samples that fill a coaxial line or a waveguide ---

# A row is flagged if noise alone gives it a larger relative uncertainty. It is a judgement.
MAX_RELATIVE_U_FROM_NOISE = 0.02
# The same limit near a half-wave resonance. It is a judgement, and stricter because good rows lie
# close by.
MAX_HALF_WAVE_RELATIVE_U = 0.008
# The error in S that even a good two-port calibration leaves. At a half-wave resonance, S11 holds
# nothing else.
MIN_CALIBRATION_RESIDUAL = 5e-4
# A row is near a half-wave resonance if |1 - T²| is below this, where T is the transmission through
# the sample. For a lossless sample, that is within 20°.
HALF_WAVE_PROXIMITY = 0.7
# Beyond this many nepers through the sample, a noisy row is blamed on its loss, and is "below noise
# floor". It is a judgement, and equals 17 dB.
MAX_SAMPLE_ATTENUATION = 2.0
# A sample is electrically thin below this many radians, which is a quarter of a wavelength.
THIN_SAMPLE_PHASE = math.pi / 2
# The negative loss that is always tolerated, as a share of |ε| and of |μ|. It is what
# MIN_CALIBRATION_RESIDUAL causes in an ordinary sample.
MAX_NEGATIVE_LOSS_SHARES = (2e-3, 5e-3)
# A lower ε′ is "unphysical". This is air, less the error of a poor calibration.
MIN_PHYSICAL_EPS_REAL = 0.95
# The same limit for μ′, which is twice as sensitive to the sample's position.
MIN_PHYSICAL_MU_REAL = 0.9
# All rows are flagged if the median row's μ′ is under this by twice its uncertainty. No material
# that is not a ferrite is so far under 1, and the sign of a wrong length is the same at all rows.
MIN_SWEEP_MU_REAL = 0.97
# A lower μ′ is accepted if μ″ is at least this times 1 - μ′. A magnetic resonance that lowers μ′
# always brings such a loss.
MIN_FERRITE_LOSS_RATIO = 0.05
# A row is flagged if a misplaced sample changes ε or μ by more than this share. It is a judgement.
MAX_POSITION_ERROR_SHARE = 0.005
# The forward and the reverse result may each differ from their mean by this share of ε or μ. It is
# a judgement.
MAX_DIRECTION_DIFFERENCE_SHARE = 0.05
# The correction for a coaxial ring's air gaps may leave an error of this share of ε or μ. It is a
# judgement, equal to MAX_RELATIVE_U_FROM_NOISE.
MAX_GAP_CORRECTION_ERROR = 0.02
# A ring can resonate above this share of the cutoff frequency of its TM01 mode. That leaves room
# for an ε·μ that reads 20 % low.
MAX_TM01_CUTOFF_SHARE = 0.9
# That resonance is ignored above this loss tangent of ε·μ, where it is ten times as wide as
# MAX_GAP_CORRECTION_ERROR.
MIN_DAMPING_LOSS_TANGENT = 0.2
# The conductivity, in S/m, that is assumed for a line's walls. It is that of stainless steel,
# because rough walls and joints bring real lines near it. An empty 7 mm line then reads ε″ = 0.008
# at 1 GHz, where measured ones read 0.002 to 0.018 and copper gives 0.001.
ASSUMED_WALL_CONDUCTIVITY = 1.4e6
# A line with a larger |S11| is not empty. This is twice the error of the worst calibration.
MAX_EMPTY_LINE_REFLECTION = 2 * MAX_S_MISFIT
# An empty line's transmission may differ from a perfect line's by this many nepers and radians. It
# is a judgement, far short of half a turn.
MAX_EMPTY_LINE_EXCESS = 0.5
# The number of independent errors in the S11 that a calibration leaves. They are its directivity
# and its load match.
MAX_INDEPENDENT_REFLECTIONS = 2
# The branch (the number of whole wavelengths in the sample) is doubted if its misfit in S11 is this
# many times a neighbouring branch's. The data then lie three quarters of the way to that one.
MAX_MISFIT_OVER_NEXT_BRANCH = 3.0

# The input, and the sweep as a whole

# A coaxial cell is renormalised if its impedance differs from the file's resistance by this share,
# which would change ε by as much. The standard 50 ohm lines lie within it.
MAX_LINE_MISMATCH = 3e-3
# The short may lie this many degrees from where the open says it should, at the median row. A fixed
# source match of 0.2 turns it that far, and one behind a cable turns it back and forth.
MAX_SHORT_ANGLE_ERROR = 45.0
# Repeats in a line are different samples if their mean is this uncertain in S. Putting one sample
# back 0.1 mm further along a WR-90 guide gives half as much.
MAX_LINE_REPEAT_SCATTER = 0.02
# An ordinary two-port calibration leaves about this misfit in the spare S-parameters, as a norm. It
# is the sum in quadrature of the residuals in priors/line_bench.py.
ORDINARY_S_MISFIT = 0.007
# ε′ may change along a sweep by this share more than its loss allows, before the roots are taken
# for false ones. It is a judgement: a false root moves by tens of percent over a guide's band.
MIN_FALSE_BRANCH_CHANGE = 0.03
# A method's bias is not flagged below this share of ε, which is the error of an ordinary table.
MIN_BIAS_TO_FLAG = 3e-3

# TRL is used where a line's phase is at least this far from a multiple of 180°, as is customary.
MIN_TRL_LINE_PHASE = math.radians(20)
# The sign of TRL's reflect is chosen wrongly once it is 90° from the stated short. The margin is a
# judgement, as are the next three limits.
MAX_TRL_REFLECT_PHASE = math.radians(60)
# The rms misfit of the corrected standards, which is about ten times an ordinary calibration's.
MAX_TRL_RESIDUAL = 0.03
# The share by which a line's measured length may differ from the stated one without a warning.
MAX_TRL_LENGTH_ERROR = 0.1
# The least transmission of the thru or a line, as a share of the best of them.
MIN_TRL_TRANSMISSION = 0.02
# The share of its value by which a time gate may make a row uncertain. It is a judgement: about the
# accuracy of a probe on an ordinary bench.
MAX_GATE_RELATIVE_U = 0.02
