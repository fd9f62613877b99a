"""Windows that are a share of a long sweep."""

import numpy as np
import pytest

from metrology.methods.smoothing import loess, running_median


@pytest.mark.parametrize(("count", "width"), [(200_000, 66_665), (30_001, 30_001), (200_000, 49)])
def test_a_running_median_follows_a_ramp_past_its_spikes(count, width):
    values = np.arange(count, dtype=float)
    values[::1000] = np.inf
    expected = np.arange(count).clip(width // 2, count - 1 - width // 2)
    assert abs(running_median(values, width) - expected).max() <= 0.007 * width + 1


def test_loess_spans_its_share_of_a_long_sweep_and_keeps_a_parabola_across_a_gap():
    x = np.r_[np.linspace(1, 2, 10_000), np.linspace(5, 6, 10_000)]
    truth = 3 + 1j * x - x**2
    ripple = 0.1 * np.sin(2 * np.pi * 5 * x)  # a window of 2,000 rows would follow it
    assert loess(x, truth, 0.3) == pytest.approx(truth)
    assert np.median(abs(loess(x, truth + ripple, 0.5) - truth)) < 0.01
