"""Raising from `progress` stops the work, at any stage."""

import numpy as np
import pytest
from support import probe_case

import probefit

CAMPAIGN = probe_case({"from": "1 GHz", "to": "2 GHz"}, {"eps_real": [2, 4]}) | {
    "tolerance": 1e-3,
    "design": {"points": 64},
    "surrogate": {"table": {"kind": "polynomial", "tolerance": 1e-2}},
}


class StopError(ValueError):
    """A ValueError, which the library's own handlers must neither swallow nor reword."""


def stopping_within(stage):
    """A stage's first report comes before its work, so this waits for the third."""
    told = []

    def progress(now, done, total):
        told.append(now)
        if told.count(stage) == 3:
            raise StopError

    return progress


@pytest.mark.parametrize(
    ("stage", "has_dataset"), [("preparing the solver", False), ("fitting and auditing", True)]
)
def test_a_run_is_cancelled_and_then_resumed(stage, has_dataset, tmp_path):
    with pytest.raises(StopError):
        probefit.run(CAMPAIGN, tmp_path, jobs=1, progress=stopping_within(stage))
    assert (tmp_path / "dataset.csv").exists() == has_dataset
    assert not (tmp_path / "table.json").exists()
    assert probefit.run(CAMPAIGN, tmp_path, jobs=1)["table"].error["tolerance_met"]


@pytest.mark.parametrize("kind", ["polynomial", "piecewise", "gp", "rational", "auto"])
def test_a_fit_is_cancelled(kind, tmp_path):
    rng = np.random.default_rng(0)
    f, eps = rng.uniform(1e9, 2e9, 200), rng.uniform(2, 40, 200)
    gamma = probefit.load_table("sma")(f=f, eps=eps)
    rows, heading = (
        np.c_[f, eps, 0 * f, gamma.real, gamma.imag],
        "f_hz,eps_real,eps_loss,gamma_re,gamma_im",
    )
    np.savetxt(tmp_path / "rows.csv", rows, delimiter=",", header=heading, comments="")
    with pytest.raises(StopError):
        probefit.fit(
            tmp_path / "rows.csv", kind, tmp_path / "t.json", progress=stopping_within("fitting")
        )
    assert not (tmp_path / "t.json").exists()
