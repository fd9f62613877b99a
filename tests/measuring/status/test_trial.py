"""A few seeds of the independent trial, of which `make accuracy PARTS=statuses` runs many."""

import numpy as np
import pytest
from trials import status_trials

LINES = ["coax", "guide", "shorted-coax", "shorted-guide"]


def seeds_of(fixture, count):
    first = list(status_trials.FIXTURES).index(fixture)
    return first + len(status_trials.FIXTURES) * np.arange(count)


@pytest.mark.parametrize("fixture", ["liquids", *LINES])
def test_an_ordinary_bench_gives_mostly_ok_rows_and_no_wrong_one(fixture):
    trials = [status_trials.run_trial(int(seed), gross=False) for seed in seeds_of(fixture, 3)]
    figures = status_trials.figures(trials)
    assert figures["ok"] > 0.7 and figures["within_2u"] > 0.85 and figures["wrong"] == 0


@pytest.mark.parametrize(
    "seed, fault", [(22, "short left off"), (38, "wrong offset"), (81, "open and water swapped")]
)
def test_a_blunder_that_no_material_explains_leaves_no_ok_row(seed, fault):
    trial = status_trials.run_trial(seed, gross=True)
    assert trial.fault == fault and not trial.ok.any()


@pytest.mark.parametrize(
    "seed, fault",
    [(10902, "dirty short"), (11094, "wrong length"), (11278, "short made no contact")],
)
def test_a_fault_of_a_shorted_holder_is_counted_in_full(seed, fault):
    trial = status_trials.run_trial(seed, gross=True)
    assert trial.fault == fault and np.median(trial.error["eps"]) > 0.1
    assert abs(trial.scores["eps_real"]).max() < 4 and not trial.wrong.any()
