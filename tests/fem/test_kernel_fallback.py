"""Without Numba's compiled kernels, a campaign warns once and gives the same table."""

import json
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import probe_case

import probefit
from campaigns.cases.case import load_case
from campaigns.cases.simulation import spanning_points
from fem import threads
from fem.affine import evaluate_weights
from fem.lanes import compile_kernel
from fem.reduced import ReducedModel
from fem.system import solve_each
from fem.threads import is_long_run, long_run
from metrology.base.notices import withhold_notices

CASE = probe_case(
    {"from": "1 GHz", "to": "3 GHz"},
    ({"eps_real": [2, 4], "loss_tangent": [0.02, 0.1]}, "1 mm"),
    "metal",
    tolerance=1e-3,
    design={"points": 256},
    surrogate={"table": {"kind": "polynomial", "tolerance": 1e-3}},
)
CAMPAIGN = """
import json, sys, warnings
import probefit
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    for folder in sys.argv[2:]:
        probefit.run(json.loads(sys.argv[1]), folder, jobs=2)
print(json.dumps([str(warning.message) for warning in caught]))
"""


@pytest.mark.slow
def test_a_campaign_runs_where_numba_cannot_be_imported(tmp_path):
    (tmp_path / "numba.py").write_text("raise ImportError('no Numba here')")
    folders = [tmp_path / "first", tmp_path / "second"]
    output = subprocess.check_output(
        [sys.executable, "-c", CAMPAIGN, json.dumps(CASE), *folders],
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
    )
    (warning,) = json.loads(output)
    assert "no Numba here" in warning and "SciPy is used" in warning

    compiled = probefit.run(CASE, tmp_path / "compiled", jobs=2)["table"]
    assert is_compiled_in_use()
    point = {"f": np.linspace(1e9, 3e9, 9), "eps": 3 - 0.2j}
    fallback = probefit.load_table(folders[0] / "table.json")
    assert abs(fallback(**point) - compiled(**point)).max() < 1e-9


def is_compiled_in_use():
    with long_run():
        return is_long_run()


@compile_kernel
def uncompilable(*arguments):
    return object()


def unreadable_cache(*arguments):
    raise PermissionError("the cache cannot be read")


@pytest.fixture
def forget_failures(monkeypatch):
    monkeypatch.setattr(threads, "_kernels_failed", threading.Lock())


@pytest.mark.parametrize(
    "kernel, replacement",
    [
        ("fem.kernels.factor_pattern", uncompilable),
        ("fem.kernels.solve_sparse", unreadable_cache),
        ("fem.supernodal._factorise_and_solve", uncompilable),
    ],
)
def test_full_solves_survive_a_kernel_that_fails(kernel, replacement, monkeypatch, forget_failures):
    case = load_case(CASE)
    meshes, points = case.fixture.discretisations(spanning_points(case.domain, 4), 1e-2)
    monkeypatch.setattr(kernel, replacement)
    with withhold_notices() as notices, long_run():
        system = meshes.system(2)
        found = solve_each(system, points)
        system.solve(evaluate_weights(system.terms, points)[0])
    assert [notice.code for notice in notices] == ["no-compiled-kernels"]
    assert found == pytest.approx(solve_each(system, points), rel=1e-9)


def test_a_failure_on_worker_threads_reaches_the_caller_once(monkeypatch, forget_failures):
    monkeypatch.setattr("fem.dense._solve_batches", uncompilable)
    model = ReducedModel(((),), np.array([[[2, 1], [1, 2]]], complex), np.ones((2, 1)), None)

    def task(weight):
        with long_run():  # as a campaign's workers do, on threads that receive no notices
            return model.solve(np.full((16, 1), weight + 0j))

    with withhold_notices() as notices, long_run(), ThreadPoolExecutor(4) as pool:
        results = list(pool.map(task, range(1, 9)))
    assert [notice.code for notice in notices] == ["no-compiled-kernels"]
    for weight, result in enumerate(results, 1):
        assert result == pytest.approx(1 / (3 * weight))
    assert not is_compiled_in_use()
