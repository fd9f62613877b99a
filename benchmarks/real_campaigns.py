"""The campaigns that users bring, and four hard ones, beside the release e602ef5."""

import io
import json
import subprocess
import tarfile
from collections.abc import Iterator
from pathlib import Path

from support import ROOT
from timing import Result, whole_process

_EARLIER = "e602ef5"
_HARDEST = "airsheet"  # which has no limit on its time among the real campaigns
# How many times faster than the earlier release each hard campaign must be.
_HARD_GAINS = {"steel": 5, "bar": 5, "ceramic": 5, "airsheet": 2}
# A small waveguide campaign, which needs the kernels that a probe does not.
_WARM_UP = """
frequency = { from = "9 GHz", to = "10 GHz" }
waveguide = { standard = "WR-90" }
block = [{ material = 2, corner = ["0 mm", "0 mm"], size = ["9 mm", "10.16 mm", "3 mm"] }]
"""


def real_campaigns(folder: Path) -> Iterator[Result]:
    earlier = _prepare_releases(folder)
    for case in sorted((ROOT / "benchmarks" / "campaigns").glob("*.toml")):
        limits = (None, None) if case.stem == _HARDEST else (20, 1)
        yield from _compare_releases(case, folder, earlier, 1, *limits)


def hard_campaigns(folder: Path) -> Iterator[Result]:
    earlier = _prepare_releases(folder)
    for name, gain in _HARD_GAINS.items():
        case = ROOT / "benchmarks" / "hard_campaigns" / f"{name}.toml"
        yield from _compare_releases(case, folder, earlier, gain, None, 2)
        megabytes = (folder / "now" / name / "t.json").stat().st_size / 1e6
        yield Result("  its table", megabytes, "MB", at_most=5 if name == _HARDEST else None)


def _prepare_releases(folder: Path) -> Path:
    """Unpack the earlier release, compile the kernels of both, and return its folder."""
    archive = subprocess.check_output(["git", "archive", _EARLIER], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / _EARLIER, filter="data")
    (folder / "guide.toml").write_text(_WARM_UP, "utf-8")
    for name, source in ("now", None), ("earlier", folder / _EARLIER):
        whole_process("run", "sma", "-o", folder / name / "sma", source=source)
        whole_process("run", folder / "guide.toml", "-o", folder / name / "guide", source=source)
    return folder / _EARLIER


def _compare_releases(
    case: Path,
    folder: Path,
    earlier: Path,
    gain: float,
    max_seconds: float | None,
    max_gigabytes: float | None,
) -> Iterator[Result]:
    """Run a campaign in both releases, and yield its time, gain, memory and stated error."""
    seconds, memory = whole_process("run", case, "-o", folder / "now" / case.stem)
    before, _ = whole_process("run", case, "-o", folder / "earlier" / case.stem, source=earlier)
    error = json.loads((folder / "now" / case.stem / "t.json").read_text("utf-8"))["error"]
    yield Result(case.stem, seconds, "s", at_most=max_seconds)
    yield Result(f"  speed over {_EARLIER}'s", before / seconds, "×", at_least=gain)
    yield Result("  its memory", memory, "GB", at_most=max_gigabytes)
    yield Result("  its stated error", error["max_error"], "", at_most=1e-3)
