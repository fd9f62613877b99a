"""Real processes, killed midway. Everything listens on 127.0.0.1 alone."""

import json
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import pytest
from distributed import Client

CAMPAIGN = """
frequency = { from = "1 GHz", to = "4 GHz" }
tolerance = 1e-3
design = { points = 160 }
[probe]
inner_radius = "0.65 mm"
outer_radius = { from = "1.9 mm", to = "2.2 mm" }
insulator = "2.06-0.001j"  # a lossy line is meshed anew for each radius
[[layer]]
material = { eps_real = [2, 10] }
"""


@contextmanager
def started(*arguments, stderr=None):
    process = subprocess.Popen(
        [sys.executable, "-m", *map(str, arguments)],
        stderr=stderr,
        # Tests started in a shell's background would pass on its deafness to Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def chunks(folder):
    return len(list(folder.glob("chunks/0*")))


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    """Its file, and the dataset of an undisturbed run."""
    folder = tmp_path_factory.mktemp("crash")
    (file := folder / "campaign.toml").write_text(CAMPAIGN, "utf-8")
    with started("probefit", "run", file, "-o", folder, "--jobs", 1) as run:
        assert run.wait() == 0
    return file, (folder / "dataset.csv").read_bytes()


@pytest.mark.parametrize("how, jobs", [("SIGKILL", 2), ("SIGINT", 1)])
@pytest.mark.slow
def test_a_killed_campaign_resumes(campaign, tmp_path, how, jobs):
    file, expected = campaign
    command = "probefit", "run", file, "-o", tmp_path, "--jobs", jobs
    with started(*command) as run:
        wait_until(lambda: chunks(tmp_path) >= 3)
        run.send_signal(getattr(signal, how))
        assert run.wait() != 0
    saved = {chunk: chunk.stat().st_mtime_ns for chunk in tmp_path.glob("chunks/0*")}
    assert len(saved) < 20 and not (tmp_path / "dataset.csv").exists()
    with started(*command) as run:
        assert run.wait() == 0
    assert (tmp_path / "dataset.csv").read_bytes() == expected
    assert {chunk: chunk.stat().st_mtime_ns for chunk in saved} == saved


@pytest.mark.slow
@pytest.mark.long
def test_a_cluster_whose_workers_come_late_and_die(campaign, tmp_path):
    file, expected = campaign
    card, folder, log = tmp_path / "scheduler.json", tmp_path / "out", tmp_path / "log"
    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    with ExitStack() as stack:
        stack.enter_context(
            started("dask", "scheduler", *local, "--port", 0, "--scheduler-file", card)
        )
        wait_until(lambda: card.exists() and card.read_text("utf-8").endswith("}"))
        address = json.loads(card.read_text("utf-8"))["address"]
        assert address.startswith("tcp://127.0.0.1:")
        client = stack.enter_context(Client(address))

        def worker(name):
            flags = (
                *local,
                "--no-nanny",
                "--nthreads",
                1,
                "--name",
                name,
                "--local-directory",
                tmp_path,
            )
            return stack.enter_context(started("dask", "worker", address, *flags))

        def done_by(name):
            own = client.run(
                lambda dask_worker: (dask_worker.name, dask_worker.state.executed_count),
                on_error="ignore",
            )
            return dict(own.values()).get(name, 0)

        command = "probefit", "run", file, "-o", folder, "--scheduler", address
        run = stack.enter_context(started(*command, stderr=stack.enter_context(log.open("w"))))
        wait_until(lambda: "waiting for a worker" in log.read_text("utf-8"))
        first = worker("first")
        wait_until(lambda: chunks(folder) >= 1)
        first.send_signal(signal.SIGSTOP)  # or it would finish before the others have started
        worker("second"), worker("third")
        client.wait_for_workers(3, timeout=60)
        first.kill()
        assert run.wait(120) == 0
        assert done_by("second") and done_by("third")
    assert (folder / "dataset.csv").read_bytes() == expected
