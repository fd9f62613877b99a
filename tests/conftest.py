import os
import shutil
import sys
from dataclasses import dataclass

import pytest
from filelock import FileLock
from support import DATA, parse_csv

import probefit
from probefit._cli import main


@dataclass
class Finished:
    status: int
    out: str
    err: str

    @property
    def columns(self):
        assert self.status == 0, self.err
        return parse_csv(self.out)

    @property
    def doubts(self):
        """Standard error, less the note that every sweep without standards gets."""
        lines = self.err.splitlines(keepends=True)
        return "".join(line for line in lines if not line.startswith("note: no standards"))

    def refused(self, *words):
        """Bad input: status 2, no output, and one line that holds every word."""
        assert (self.status, self.out) == (2, "")
        assert len(self.err.splitlines()) == 1
        assert [word for word in words if word not in self.err] == [], self.err
        return True


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs the command line in this process, inside an empty folder.

    An exception that it reports as a bug is raised again, unless the test expects one.
    """
    monkeypatch.chdir(tmp_path)

    def run(*arguments, expects_bug=False):
        monkeypatch.setattr(sys, "argv", ["probefit", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        finished = Finished(stopped.value.code, *capsys.readouterr())
        if "bug in probefit" in finished.err and finished.status == 1 and not expects_bug:
            raise stopped.value.__context__
        return finished

    return run


@pytest.fixture(scope="session")
def thin_sample(tmp_path_factory):
    """The folder of the shipped thin-sample campaign, run once for all test processes."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "thin-sample"
    with FileLock(folder.with_suffix(".lock")):
        if not (folder / "report.html").exists():
            probefit.run("thin-sample", folder)
    return folder


@pytest.fixture
def fault(tmp_path):
    """Copies a folder of tests/data/faults to where `cli` runs."""
    return lambda *parts: shutil.copytree(
        DATA.joinpath("faults", *parts), tmp_path, dirs_exist_ok=True
    )
