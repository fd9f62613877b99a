"""The campaigns that users bring, beside the release f853b63."""

import io
import json
import subprocess
import tarfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from support import ROOT
from timing import Result, whole_process

_EARLIER = "f853b63"
_HARDEST = "airsheet"  # which has no limit on its time


def real_campaigns(folder: Path) -> Iterator[Result]:
    archive = subprocess.check_output(["git", "archive", _EARLIER], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / _EARLIER, filter="data")
    releases = {"now": None, "earlier": folder / _EARLIER}
    for name, source in releases.items():  # the first run compiles the kernels
        whole_process("run", "sma", "-o", folder / name, source=source)
    gains = []
    for case in sorted((ROOT / "benchmarks" / "campaigns").glob("*.toml")):
        (seconds, memory), (before, _) = (
            whole_process("run", case, "-o", folder / name / case.stem, source=source)
            for name, source in releases.items()
        )
        error = json.loads((folder / "now" / case.stem / "t.json").read_text())["error"]
        gains.append(before / seconds)
        is_limited = case.stem != _HARDEST
        yield Result(case.stem, seconds, "s", at_most=20 if is_limited else None)
        yield Result(f"  speed over {_EARLIER}'s", gains[-1], "×", at_least=1)
        yield Result("  its memory", memory, "GB", at_most=1 if is_limited else None)
        yield Result("  its stated error", error["max_error"], "", at_most=1e-3)
    mean = float(np.exp(np.log(gains).mean()))
    yield Result("real campaigns: geometric mean of the gains", mean, "×", at_least=4)
