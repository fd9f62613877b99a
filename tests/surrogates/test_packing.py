"""Large reduced models are rounded, and stored as compressed text."""

import json

import numpy as np
import pytest
from support import noise, probe_case
from support.exported_code import run_exported

import probefit
from campaigns.running import stored_solver
from surrogates.arrays import complex_from_json, pack_complex, round_for_packing


def test_rounded_numbers_come_back_exactly():
    rng = np.random.default_rng(0)
    values = noise(rng, (5, 40), 1) * 10.0 ** rng.integers(-15, 15, (5, 40))
    rounded = round_for_packing(values)
    assert abs(rounded / values - 1).max() < 6e-7
    assert np.array_equal(complex_from_json(pack_complex(rounded)), rounded)


@pytest.mark.parametrize("damage", [{"shape": [3]}, {"shape": [10**9]}, {"packed": "AAAA"}])
def test_a_damaged_array_is_refused(damage):
    with pytest.raises(probefit.InputError, match="packed array"):
        complex_from_json(pack_complex(np.ones(4, complex)) | damage)


@pytest.mark.slow
def test_a_packed_table_holds_its_error_and_is_exported(tmp_path, monkeypatch):
    monkeypatch.setattr(stored_solver, "_LARGE_MODEL", 0)
    case = probe_case({"from": "1 GHz", "to": "3 GHz"}, {"eps_real": [2, 9]}, tolerance=3e-4)
    case |= {"design": {"points": 64}, "surrogate": {"t": {"kind": "reduced"}}}
    probefit.run(case, tmp_path, jobs=1)
    stored = json.loads((tmp_path / "t.json").read_text("utf-8"))
    assert stored["version"] == 4 and "packed" in stored["model"]["matrices"]
    table = probefit.load_table(tmp_path / "t.json")
    true = probefit.solve(probe_case(2e9, 5), model="modal").gamma[0]
    assert abs(table(f=2e9, eps=5) - true) <= table.error["max_error"]
    assert run_exported(table, "python", f=2e9, eps=5) == pytest.approx(table(f=2e9, eps=5))
