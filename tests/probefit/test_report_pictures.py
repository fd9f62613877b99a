"""What the pictures of a measurement's report keep in view."""

import numpy as np
import pytest

from probefit._reports import measurement_plots


@pytest.mark.parametrize("first", [(2.8, "ok"), (500.0, "unconverged")])
def test_the_ok_rows_and_their_bands_are_in_view(monkeypatch, first):
    values, status = np.linspace(2.8, 2.80001, 20), np.full(20, "ok", object)
    values[0], status[0] = first
    columns = {"f_hz": np.linspace(8e9, 12e9, 20), "status": status}
    columns |= {"eps_real": values, "u_eps_real": np.full(20, 0.005)}
    monkeypatch.setattr(measurement_plots, "data_uri", lambda figure: figure)
    low, high = measurement_plots.result_picture(columns).axes[0].get_ylim()
    assert 2.7 < low < 2.7902 and 2.8098 < high < 2.9
