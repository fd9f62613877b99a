"""A trial of probefit's statuses and uncertainties on simulated benches, with and without faults.

The benches and their faults were written by a model, from the public interface alone and without
reference to what probefit assumes. Seeds below 20,000 were used in development. Run the trial as

    PYTHONPATH=tests python -m trials.status_trials FIRST LAST ordinary|gross [FIXTURE]
"""

import warnings
from dataclasses import dataclass, field

import numpy as np

import probefit

from . import lines, probes
from .bench import Bench

FIXTURES = {
    "liquids": probes.liquids,
    "solids": probes.solids,
    "sheets": probes.sheets,
    "coax": lines.two_port_coax,
    "guide": lines.two_port_guide,
    "shorted-coax": lines.shorted_coax,
    "shorted-guide": lines.shorted_guide,
    "classical": probes.classical,
}


@dataclass
class Trial:
    """This is the outcome of one measurement.

    `error` and `relative_u` hold an array over the rows for "eps", and for "mu" if it is measured.
    `scores` holds each part's error over its stated u, by names such as "eps_loss". After a
    refusal, every status is "refused" and all three are empty.
    """

    seed: int
    fixture: str
    method: str
    fault: str
    size: float
    status: np.ndarray
    refusal: str | None = None
    error: dict = field(default_factory=dict)
    relative_u: dict = field(default_factory=dict)
    scores: dict = field(default_factory=dict)

    @property
    def ok(self):
        """This marks the rows whose status is `ok`."""
        return self.status == "ok"

    @property
    def wrong(self):
        """This marks the `ok` rows in which ε or μ is off by over 3 %, and a part by over 5u."""
        wrong = np.zeros(len(self.status), bool)
        for name, error in self.error.items():
            score = np.maximum(abs(self.scores[f"{name}_real"]), abs(self.scores[f"{name}_loss"]))
            wrong |= ~(error <= 0.03) & ~(score <= 5)
        return wrong & self.ok


def fixture_of(seed):
    """Return the name of the fixture whose turn it is."""
    return list(FIXTURES)[seed % len(FIXTURES)]


def run_trial(seed, gross, perfect=False):
    """Simulate one measurement, and compare probefit's answer with the truth.

    `gross` adds one fault to the ordinary errors. `perfect` removes those, to test the generators.
    """
    bench, fixture = Bench(seed, gross, perfect), fixture_of(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        experiment = FIXTURES[fixture](bench)
        heading = (seed, fixture, experiment.method, bench.fault, bench.size)
        try:
            result = experiment.measure()
        except probefit.InputError as refusal:
            return Trial(*heading, np.full(len(experiment.eps), "refused"), str(refusal))
        trial = Trial(*heading, result.status)
        for name in ("eps",) if experiment.mu is None else ("eps", "mu"):
            truth = getattr(experiment, name)
            miss = getattr(result, name) - truth
            u_real, u_loss = (result.uncertainty[f"{name}_{part}"] for part in ("real", "loss"))
            trial.error[name] = abs(miss / truth)
            trial.relative_u[name] = np.hypot(u_real, u_loss) / abs(truth)
            trial.scores[f"{name}_real"] = miss.real / u_real
            trial.scores[f"{name}_loss"] = -miss.imag / u_loss
    return trial


def figures(trials):
    """Return the figures of one group of trials; a share of nothing is NaN."""
    answered = [trial for trial in trials if trial.ok.any()]
    rows, ok = sum(len(t.status) for t in trials), sum(int(t.ok.sum()) for t in trials)
    scores = [score for t in answered for part in t.scores.values() for score in part[t.ok]]
    relative_u = [u for t in answered for u in t.relative_u["eps"][t.ok]]
    return {
        "trials": len(trials),
        "refused": sum(trial.refusal is not None for trial in trials),
        "rows": rows,
        "ok": ok / rows if rows else np.nan,
        "within_2u": float(np.mean(np.abs(scores) <= 2)) if ok else np.nan,
        "wrong": sum(int(t.wrong.sum()) for t in answered) / ok if ok else np.nan,
        "median_u": float(np.median(relative_u)) if ok else np.nan,
    }


def summarise(trials):
    """Return the figures for each fixture and in total.

    `ok` is a share of all rows. `within_2u`, `wrong` and `median_u` cover only the `ok` rows, and
    `median_u` is the root sum square of the u of ε′ and of ε″, over the true |ε|.
    """
    trials = list(trials)
    groups = {name: [trial for trial in trials if trial.fixture == name] for name in FIXTURES}
    return {name: figures(group) for name, group in (groups | {"total": trials}).items() if group}
