"""The thru-reflect-line (TRL) calibration of two ports, which scikit-rf computes.

The error model is a two-port error box at each port, with the analyser's switch terms. The
reference planes are at the middle of the thru, and the reference impedance is that of the lines.
Every array of S-parameters has the shape (frequencies, 4), in the order S11, S21, S12, S22.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np


class ErrorBoxes:
    """The error terms that a thru, a reflect and one or more lines determine.

    `transmissions`, with the shape (lines, frequencies), and `reflection` are estimates of the
    standards. They only choose between the two roots of each of TRL's quadratic equations.
    `switch_terms` holds the forward and the reverse term, with the shape (2, frequencies).
    """

    def __init__(
        self,
        thru: np.ndarray,
        reflect: np.ndarray,
        lines: Sequence[np.ndarray],
        transmissions: np.ndarray,
        reflection: np.ndarray,
        switch_terms: np.ndarray,
    ) -> None:
        from skrf.calibration import TRL

        def solve(lines: np.ndarray, transmissions: np.ndarray) -> Any:
            ideals = [None, _as_network(np.outer(reflection, [1, 0, 0, 1]))]
            ideals += [_as_network(np.outer(each, [0, 1, 1, 0])) for each in transmissions]
            measured = [_as_network(each) for each in (thru, reflect, *lines)]
            calibration = TRL(measured, ideals, switch_terms=[*map(_as_network, switch_terms)])
            calibration.run()
            return calibration

        # scikit-rf finds the reflect with the last line, so that is the best at each frequency.
        order = np.argsort(abs(transmissions.imag), axis=0)
        ranked = np.take_along_axis(np.array(lines), order[..., None], axis=0)
        self._calibration = solve(ranked[-1:], np.take_along_axis(transmissions, order[-1:], 0))
        if len(lines) > 1:
            # The two roots of a line near 180° are close, so its stated length cannot choose one.
            measured = np.array([self.correct(line)[:, 1] for line in ranked])
            self._calibration = solve(ranked, measured)

    @property
    def source_matches(self) -> np.ndarray:
        """The reflections that a sample sees at the two ports: (2, frequencies)."""
        terms = self._calibration.coefs
        return np.array([terms["forward source match"], terms["reverse source match"]])

    @property
    def trackings(self) -> np.ndarray:
        """The factor by which the error boxes scale each S-parameter: (frequencies, 4)."""
        terms = self._calibration.coefs
        first = terms["forward reflection tracking"]
        second = terms["reverse reflection tracking"]
        return np.transpose([first, first / terms["k"], second * terms["k"], second])

    def correct(self, readings: np.ndarray) -> np.ndarray:
        """Remove the switch terms and the error boxes from the analyser's readings."""
        return self._calibration.apply_cal(_as_network(readings)).s.swapaxes(1, 2).reshape(-1, 4)


def _as_network(s: np.ndarray) -> Any:
    """Wrap S-parameters, or one reflection for each frequency, for scikit-rf.

    Each frequency is calibrated alone, so the rows are only numbered. They can then be in any
    order, which scikit-rf's frequencies cannot.
    """
    from skrf import Frequency, Network

    matrices = s.reshape(-1, 2, 2).swapaxes(1, 2) if s.ndim == 2 else s
    rows = Frequency.from_f(np.arange(1, len(s) + 1), unit="Hz")
    return Network(frequency=rows, s=matrices.astype(complex))
