"""The five steps that turn a measured sweep into a result, for probes, lines and NRW alike."""

import numpy as np

from measuring.bench import Bench
from measuring.budget.estimate import estimate_uncertainty
from measuring.filled_line.bench import LineBench
from measuring.position import place_sample
from measuring.solve import solve_for_unknowns
from measuring.status.assign import MeasuredSweep, assign_status
from metrology.reading.sweep import SweepLike


# A frequency that has no solution is NaN throughout, and is flagged in the last step.
@np.errstate(all="ignore")
def measure_sweep(bench: Bench | LineBench, sample: SweepLike) -> MeasuredSweep:
    """Return the unknown at each frequency of a sample's sweep, with its uncertainty and status.

    The bench holds everything that does not depend on the sample: a model and a calibration for
    `invert`, or the dimensions of a filled line for `nrw`.
    """
    sweep = bench.read_sample(sample)
    experiment = place_sample(bench.calibrate(sweep))
    solution = solve_for_unknowns(experiment)
    budget = estimate_uncertainty(solution)
    return assign_status(solution, budget)
