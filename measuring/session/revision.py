"""Finds what a repeated standard changes in a session: its checks, and its earlier samples.

A *check* is a known material that tests the calibration. A sample's *record* names the standards
and checks that were in force when it was swept.
"""

from contextlib import suppress
from pathlib import Path

import numpy as np

from measuring.bench import Bench
from measuring.series.inversion import invert_sample, parse_options
from measuring.session.folder import SAMPLE
from measuring.session.samples import StoredSession
from measuring.session.steps import Session
from measuring.session.stored_values import read_record
from metrology.base.errors import InputError
from metrology.base.notices import withhold_notices

Permittivities = dict[tuple[str, Path], np.ndarray]
"""The permittivity that each sweep gives, by its sample's name and its file."""


def judge_checks(session: Session) -> tuple[bool, str]:
    """Return whether the checks agree with the present standards, and their comparison in words."""
    with withhold_notices() as notices:
        session.make_bench(is_reused=False).prepare()
    texts = dict(notices)
    if "calibration-fault" in texts:
        return False, texts["calibration-fault"]
    return True, texts.get("check-passed", "passed")


def invert_saved_samples(session: Session) -> Permittivities:
    """Invert each saved sweep as its record says. One that cannot be inverted is left out."""
    found: Permittivities = {}
    benches: dict[str, Bench] = {}
    with withhold_notices():
        stored = StoredSession(session.folder, session.options, is_resumed=True)
        for name, path in session.folder.files(SAMPLE):
            with suppress(InputError):
                options = stored.sweep_options(read_record(path))
                key = repr(options)
                if key not in benches:
                    benches[key] = Bench(session.model, parse_options(options), is_reused=True)
                eps = invert_sample(benches[key], path).eps
                if eps is not None:
                    found[name, path] = eps
    return found


def compare_samples(before: Permittivities, after: Permittivities) -> dict[str, np.ndarray]:
    """Return |Δε|/|ε| at all rows of each sample's sweeps, for the samples that have changed."""
    changes: dict[str, np.ndarray] = {}
    for (name, path), old in before.items():
        new = after.get((name, path))
        if new is None or new.shape != old.shape:
            continue
        relative = abs(new - old) / abs(old)
        relative = relative[np.isfinite(relative)]
        if relative.any():
            changes[name] = np.append(changes.get(name, []), relative)
    return changes
