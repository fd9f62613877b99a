"""Where a result came from."""

from datetime import UTC, datetime
from importlib import metadata
from typing import Any


def provenance(**facts: Any) -> dict[str, Any]:
    software = {name: version(name) for name in ("probefit", "numpy", "scipy", "scikit-fem")}
    return {
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "software": software,
        **facts,
    }


def version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"
