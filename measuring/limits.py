"""Every threshold that decides a status, with its origin.

"Chosen" marks a judgement of what users need, which no data determines. The others are derived.
"""

import math

# Uncertainties
COVERAGE = 4.0  # standard uncertainties; a normal error exceeds it in 1 row of 16,000
ASSUMED_NOISE = 1e-3  # on each part of a reading: -60 dB, a low-cost analyser's trace noise
LEAST_NOISE = 1e-7  # the rounding of a file with seven digits
REPEATS_BEYOND_NOISE = 1.5  # times the noise; three repeats pooled over 21 rows stay below it
OF_MAGNITUDE = 1 / math.sqrt(2)  # u of each part, if an error's size is known but not its phase
OF_BOUND = 1 / math.sqrt(3)  # the same, if the size is only a bound: GUM 4.3.7
INDEPENDENT_ROWS = 16  # in a smooth residual of a block's fit: chosen, as a few per resonance

# A root against its region
LEAST_SLACK = 2e-3  # of |ε|: how far outside it always may lie; the error of an ordinary table
MOST_SLACK = 0.03  # and how far at most, however uncertain it is; chosen
FITTED_SLACK = 0.01  # the same for a whole-sweep fit, which averages the noise; chosen
MODEL_ERROR_SHARE = 0.1  # of the value, past which a row is insensitive; chosen
LOST_SHARE = 1.0  # u of ε′ over ε′, past which not even its sign is known
MISFIT_SHARE = 0.02  # of the unknown, past which spare equations make a poor fit; chosen
LARGEST_MISFIT = 0.05  # in S, however steep the response: no two-port calibration is worse
LARGEST_LEAK = 0.05  # in |S21|, past a short: far above a cheap analyser's crosstalk
NOISE_MISFIT = 2.2  # times the median misfit, which noise on four S-parameters passes once in 4,000
MOST_NOISE_MISFIT = 8e-3  # in S: the same for a noise of 1.5e-3, past which it is no mere noise
LOST_BRANCH_SHARE = 0.5  # of a shorted sample's rows: a branch must hold for most of them
UNEXPLAINED_SHARE = 1 / 3  # of the rows, past which those that fit do so by chance; chosen

# A sweep without standards
LEAST_REAL = 0.8  # of ε′: air less ten times a sound calibration's error
GAIN_SHARE = 0.1  # of |ε|: a gain, or a distance from the range, that no noise explains
INDUCTIVE = 0.02  # Im Γ, which a probe on a dielectric gives only at a resonance
IMPOSSIBLE_SHARE = 0.25  # of the rows; a cable's phase puts half of them in the wrong half-plane
FEWEST_JUDGED_ROWS = 8  # with fewer, that share is chance

# Checks and spare standards
CHECK_LIMIT = 0.05  # of |ε|, beyond twice its reference's uncertainty; the worst of sound benches
ORDINARY_ERROR = 0.02  # of |ε|: what the priors of an ordinary bench do to a liquid
CARRIED_LIMIT = 0.11 * OF_BOUND  # of a sample's |ε|, from a check's deviation; chosen
NOTABLE_DEVIATION = 0.003  # of |ε|, whose cause is worth naming: that of the best references
EXPLAINED_SHARE = 0.7  # of a check's misfit that a fault must remove to be named; chosen
SIGNIFICANT_FAULT = 16.0  # in χ²; twenty faults are tried, so chance gives up to 12
EQUALLY_LIKELY = 8.0  # in χ² from the best fault: odds of 50 to 1
PLAIN_FAULT = 50.0  # in χ², past which a fault is named however small it is: 7 σ
SIZE_CONTRADICTED = 0.1  # of the radii: several times a connector's tolerance
PLAIN_GAP = 3.0  # standard deviations, past which air under the short widens the budget
NOTABLE_GAP = 0.05  # its impedance over the line's, past which it is named; chosen
UNLIKE_REPEATS = 0.05  # in Γ, the scatter of a standard's mean; several times a poor short's

# A capture, as it arrives
SAME_READING = 2e-3  # relative: a minute's drift; two liquids that differ by 1 % in ε are beyond it
LEAST_CONTRAST = 0.6  # of that between an open and a short; a mismatch of 0.3 leaves over 0.8
WORST_MATCH = 0.5  # of a source; an uncorrected low-cost analyser has up to about 0.3
DOUBTFUL_SHARE = 0.2  # of the rows; chosen
NEARLY_AIR = 1.15  # |ε|; chosen, as only foams are below it

# Causality
FEWEST_CAUSAL_ROWS = 8  # a sum of relaxations passes through fewer, whatever they are
NOTABLE_LEFTOVER = 0.01  # of |ε|, past which its cause is named; chosen, as an ordinary bench's
LARGEST_LEFTOVER = 0.1  # and past which the fit no longer stands for the rows: twice CHECK_LIMIT
RESONANT_SHARE = 0.9  # of the leftover's power, that resonances must explain to be kept; chosen

# Electrode polarisation
POLARISED_SHARE = 0.02  # of ε′; chosen, as a good bench's own error

# Whole sweeps
VAGUE = 0.02  # a relative uncertainty, past which an unknown's ties to others are examined; chosen
USELESS = 0.3  # the same, past which zero is within about 3 u
NOTICEABLE = 0.005  # the same, below which a tied unknown is still worth having; chosen
TIED = 0.9  # a correlation that leaves under half of each uncertainty as its own
RIVAL_COST = 12.0  # in χ², within which a second solution fits as well: 99 % for 3 unknowns
RIVAL_DISTANCE = 3.0  # standard uncertainties, beyond which it is another solution
MISFIT_OVER_NOISE = 2.5  # in variance: a noise estimated 35 % low, and chance
SMOOTH_MISFIT = 7.0  # standard deviations of χ², whose noise is itself estimated
COMMON_COVERAGE = 3.0  # standard deviations of the common errors that a residual may hold

# Filled lines
NOISY_ROW = 0.02  # the relative uncertainty from noise, past which a row says too little; chosen
HALF_WAVE_NOISE = 0.008  # the same at a half wave, where sound rows lie close by; chosen
LEAST_RESIDUAL = 5e-4  # of a two-port calibration; at a half wave it is all that S11 holds
NEAR_HALF_WAVE = 0.7  # |1 - T²|, within 20° of a half wave in a lossless sample
OPAQUE = 2.0  # nepers through the sample, past which noise is blamed on its loss
THIN = math.pi / 2  # radians through the sample: a quarter wave
ALLOWED_GAIN = (2e-3, 5e-3)  # of ε and μ: what LEAST_RESIDUAL gives in an ordinary sample
LEAST_EPS = 0.95  # air, less a poor calibration's error
LEAST_MU = 0.9  # the same for μ′, which is twice as sensitive to the position
FERRITE_LOSS = 0.05  # μ″ per unit of 1 - μ′, which a resonance that lowers μ′ always has
MISPLACED_SHARE = 0.005  # of ε or μ that a misplacement may cause; chosen
DIRECTIONS_APART = 0.05  # of ε or μ between each direction and their mean; chosen
GAP_ERROR = 0.02  # of ε or μ, left by the coaxial gap correction; chosen, as NOISY_ROW
NEAR_RADIAL_MODE = 0.9  # of TM01's cutoff in a ring: room for an ε·μ that reads 20 % low
DAMPED = 0.2  # loss tangent of ε·μ, past which a resonance is ten times as wide as GAP_ERROR
# S/m, of stainless steel. Rough walls and joints bring measured lines near it: an empty 7 mm line
# then reads ε″ = 0.008 at 1 GHz, where measured ones read 0.002 to 0.018 and copper gives 0.001.
ORDINARY_WALLS = 1.4e6
EMPTY_REFLECTION = 2 * LARGEST_MISFIT  # |S11|, past which a line is not empty
EMPTY_EXCESS = 0.5  # nepers and radians beyond a perfect line's; chosen, far short of half a turn
INDEPENDENT_REFLECTIONS = 2  # in a calibration's residual S11: its directivity and its load match
BETTER_BRANCH = 3.0  # times S11's misfit on another branch: then 3/4 of the way to that one
