"""Complete the four S-parameters of a dataset that keeps only some of them.

A dataset holds a fixture's responses at many points. A trace is one S-parameter at all of those
points, keyed by (to port, from port).
"""

import numpy as np

from metrology.base.notices import notify
from metrology.reading.tables.traces import Traces


def assemble_two_port(traces: Traces, source: str) -> np.ndarray | None:
    """Return S11, S21, S12 and S22 along a last axis, or None if there is no transmission.

    A missing transmission equals the other by reciprocity. A missing S22 equals S11 only if the
    sample and its reference planes are symmetric, so a notice states what was assumed.
    """
    reflection = traces[1, 1]
    transmission = traces.get((2, 1), traces.get((1, 2)))
    is_complete = traces.keys() >= {(2, 1), (1, 2), (2, 2)}
    # Some exports fill the columns of an unused port with zeros.
    if transmission is None or not (is_complete or transmission.any()):
        if len(traces) > 1:
            notify("reading", f"{source}: only S11 is used, since there is no transmission")
        return None
    assumptions = []
    if not traces.keys() >= {(2, 1), (1, 2)}:
        assumptions.append("reciprocal (S12 = S21)")
    if (2, 2) not in traces:
        assumptions.append("symmetric (S22 = S11)")
    if assumptions:
        notify(
            "reading",
            f"{source}: the sample is taken to be {' and '.join(assumptions)}; "
            "if it is not, give all four S-parameters",
        )
    reverse = traces.get((1, 2), transmission), traces.get((2, 2), reflection)
    return np.stack([reflection, transmission, *reverse], axis=-1)
