"""Splits a whole-sweep fit into the curves that its plots show, in a report or in the workbench."""

from typing import NamedTuple

import numpy as np

from measuring.whole_sweep.identification import WholeSweepResult


class Trace(NamedTuple):
    """One S-parameter of one sample, in order of frequency.

    `noise` is the standard deviation of the real or the imaginary part of `measured`.
    """

    label: str
    frequency: np.ndarray
    measured: np.ndarray
    fitted: np.ndarray
    noise: np.ndarray


def response_symbol(fit: WholeSweepResult) -> str:
    return "Γ" if fit.samples.setup.model.fixture_type.is_probe else "S"


def list_traces(fit: WholeSweepResult) -> list[Trace]:
    """Return a trace for each S-parameter of each sample."""
    samples = fit.samples
    outputs = samples.setup.model.outputs
    traces = []
    # All the traces share one set of rows, from which each trace's mask selects its own.
    for mask in samples.traces:
        rows = np.flatnonzero(mask)
        label = samples.experiments[samples.sample_index[rows[0]]].sample.name
        if len(outputs) > 1:
            label += f", {outputs[samples.output_index[rows[0]]].upper()}"
        rows = rows[np.argsort(samples.frequency[rows])]
        values = samples.frequency, fit.measured, fit.fitted, fit.noise
        traces.append(Trace(label, *(each[rows] for each in values)))
    return traces
