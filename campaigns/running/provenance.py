"""Record when, and with which software, a table or a dataset was made.

A dataset holds simulated responses, and a table is a quick model that was fitted to them.
"""

from datetime import UTC, datetime
from importlib import metadata
from typing import Any


def provenance(**facts: Any) -> dict[str, Any]:
    """Return the present time and the versions of the numerical software, with other `facts`."""
    software = {name: version(name) for name in ("probefit", "numpy", "scipy", "scikit-fem")}
    return {
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "software": software,
        **facts,
    }


def version(package: str) -> str:
    """Return the version of an installed package, or "not installed"."""
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"
