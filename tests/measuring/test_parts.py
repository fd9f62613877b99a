"""The pure functions beneath the estimators."""

import numpy as np
import pytest
from support import noise, probe_case

from campaigns.cases.case import load_case
from campaigns.cases.simulation import simulate_near
from measuring import findings
from measuring.budget.combination import propagate_inputs
from measuring.cache import Cache
from measuring.models.partial_fractions import expand_in_partial_fractions
from measuring.models.refinement import refine_with_local_models
from measuring.noise import Noise, estimate_noise, split_noise_and_placement
from measuring.priors.influences import Parabola
from metrology.base.notices import notify, withhold_notices
from metrology.methods.propagation import noise_gains, reading_slopes_by_part

F, RNG = np.linspace(1e9, 5e9, 400), np.random.default_rng(0)
ROUGH, GAIN = np.exp(1j * F / 1e9) + noise(RNG, 400, 3e-3), np.full(400, 2.0)


def test_the_status_of_the_highest_priority_is_shown():
    flags = {
        findings.AMBIGUOUS: np.array([True, True, False]),
        findings.CHECK_FAILED: np.array([True, False, False]),
    }
    assert findings.select_status(flags).tolist() == ["check failed", "ambiguous", "ok"]


def test_the_order_in_which_noise_is_believed():
    repeats = np.full(400, 7e-3)
    assert estimate_noise(F, ROUGH, GAIN, 5e-3, repeats).level[0] == 5e-3
    assert np.median(estimate_noise(F, ROUGH, GAIN, None, repeats).level) == pytest.approx(
        3e-3, 0.1
    )
    assert estimate_noise(F[:5], ROUGH[:5], GAIN[:5], None, repeats[:5]).origin == "repeats"
    assert not estimate_noise(F[:5], ROUGH[:5], GAIN[:5], None, None).is_known


def test_scatter_beyond_the_noise_is_placement():
    levels, placement = split_noise_and_placement(
        Noise(np.array([3.0]), "roughness"), [np.array([5.0]), None]
    )
    assert levels.tolist() == [[3], [3]] and placement.tolist() == [[4], [0]]


def test_a_linear_estimate_has_its_textbook_budget():
    def estimate(readings, shifts):
        return 3 * readings[0] + 4j * readings[1] + 0.12 * shifts.get("temperature", 0)

    readings, level = np.ones((2, 3), complex), Noise(np.full(3, 0.01), "stated")
    gains = noise_gains(reading_slopes_by_part(estimate, readings, is_holomorphic=True))
    assert gains == pytest.approx(
        noise_gains(reading_slopes_by_part(estimate, readings, is_holomorphic=False)), 1e-6
    )
    budget = propagate_inputs(estimate, readings, gains, level, [None, None], ["temperature"])
    assert budget.total[:, 0] == pytest.approx([0.13, 0.05], 1e-6)
    assert budget.with_source("check", np.full(3, 0.12)).total[1, 0] == pytest.approx(0.13, 1e-6)


def test_a_parabola_s_rms_is_that_of_sampling():
    parabola = Parabola.through(np.array(-1 + 3j), np.array(0j), np.array(3 + 3j))
    drawn = parabola(RNG.normal(size=200_000))
    assert parabola.rms == pytest.approx(
        np.sqrt([np.mean(drawn.real**2), np.mean(drawn.imag**2)]), 0.02
    )


def test_polishing_follows_a_solution_out_of_each_window():
    def solve(centre, start):
        found = min(centre + 1, 2.5)
        return found, found if found == centre + 1 else None

    assert refine_with_local_models(0, lambda start: start, solve, 5) == (2.5, 2)
    assert refine_with_local_models(0, lambda start: start, solve, 2) == (2, 1)


def test_a_memory_repeats_the_notices_but_not_the_work():
    memory, made = Cache(size=1), []

    def make():
        notify("reading", "once")
        made.append(1)

    with withhold_notices() as notices:
        for key in "aaba":
            memory.get_or_compute(key, make)
    assert (len(made), len(notices)) == (3, 4)


def test_partial_fractions_equal_the_reduced_model():
    fixture = load_case(probe_case(None, (2.3, "20 um"), ("unknown", "1 mm"), "air")).fixture
    f, trial = F[::80], RNG.uniform(1, 60, (5, 7)) * (1 - 1j * RNG.random((5, 7)))
    model = simulate_near(fixture, {"f": np.repeat(f, 7), "eps": trial.ravel()}, 1e-2).model
    by_row = expand_in_partial_fractions(model, {"f": f}, "eps")(np.arange(5), trial)[..., 0]
    assert abs(by_row - model({"f": f[:, None], "eps": trial})).max() < 1e-9
