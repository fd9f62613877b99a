"""The impulse response of a sweep, and a time gate that measures its own error.

A *gate* keeps the echoes that arrive between two times. That is a convolution along frequency, so
near each end of the band it needs values that were not measured. They are supplied by linear
prediction, and scikit-rf then gates the longer sweep. docs/theory/time-gating.md has the theory.
"""

from dataclasses import replace

import numpy as np

from metrology.base.errors import InputError
from metrology.files.messages import notify_about_input
from metrology.reading.gating_record import GateEffect
from metrology.reading.sweep import Sweep

# The gate is a Tukey window. Its middle half is flat, so that a sample's ringing keeps its shape.
_TAPERED_SHARE = 0.5
# The shortest gate, in units of 1/bandwidth. With less, the flat part is under 1.5 of those units,
# and about a third of the rows would be at the edges.
_MIN_GATE_CELLS = 3
_MIN_POINTS = 16  # a judgement: fewer cannot hold a few echoes apart, and show the noise too
_MAX_STEP_ERROR = 0.01  # of a step, by which a frequency may miss an even grid
_MAX_PREDICTING_ROWS = 2001  # limits the work, which grows as the square of this
_PREDICTION_PASSES = 3  # a judgement; each pass sharpens the echoes, and those of noise too
_MIN_MEASURED_WEIGHT = 0.9  # a row that takes less from measured values is at the edge
# The two trials that show the gate's error: a gate this much shorter or longer, and a band that
# lacks this share at each end. Both are judgements, which tests/trials/gate_trials.py tests.
_GATE_CHANGE = 0.2
_WITHHELD_SHARE = 0.05
# A gate has missed the sample if it removes over half of the power of a sweep whose rms is above
# this. A matched load reflects less, and has no echo to keep.
_MIN_STRONG_REFLECTION = 0.2
_KAISER_BETA = 6  # an analyser's "normal" window, with sidelobes of -44 dB
_OVERSAMPLING = 8  # a peak between two times is then under 0.3 % too low


def impulse_response(sweep: Sweep, earliest: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """Return times in seconds, and the magnitude of the band-pass impulse response of Γ or S11.

    h(t) = Σ w·Γ·exp(j2πft) / Σ w, with a Kaiser window w, so a perfect short has a peak of 1. The
    times cover one period, and begin a little before zero, or at `earliest` if that is sooner.
    """
    order, step = _require_even_grid(sweep)
    f = sweep.frequency[order]
    start = min(earliest, -min(4 / np.ptp(f), 0.25 / step))
    count = _OVERSAMPLING * len(f)
    first = int(np.floor(start * step * count))
    response = _transform(sweep.s.reshape(len(f), -1)[order, 0], count)
    return (first + np.arange(count)) / (count * step), abs(np.roll(response, -first))


def gate_shape(time: np.ndarray, gate: tuple[float, float]) -> np.ndarray:
    """Return the weight that a gate gives to an echo at each time."""
    from_nearer_end = np.minimum(time - gate[0], gate[1] - time) / (gate[1] - gate[0])
    return np.sin(np.pi / 2 * np.clip(2 * from_nearer_end / _TAPERED_SHARE, 0, 1)) ** 2


def apply_gate(sweep: Sweep, gate: tuple[float, float]) -> tuple[Sweep, GateEffect]:
    """Gate each measured S-parameter. Return the sweep, and what the gate has done to it."""
    order, step = _require_even_grid(sweep)
    f = sweep.frequency[order]
    _require_resolvable(sweep.name, gate, np.ptp(f), step)
    centre = (gate[0] + gate[1]) / 2
    span = (gate[1] - gate[0]) * step  # as a share of the period 1/step
    # scikit-rf's times lie around zero, so the gate's centre is moved there.
    advance = np.exp(2j * np.pi * f * centre)
    s = sweep.s.reshape(len(f), -1).copy()
    measured = np.flatnonzero(np.isfinite(s).all(axis=0))
    traces = s[order][:, measured].T * advance
    gated, errors = map(np.array, zip(*(_gate_trace(each, span) for each in traces), strict=True))
    s[np.ix_(order, measured)] = (gated / advance).T

    removed = traces - gated
    early, late = _split_removed_power(removed, centre * step, span)
    # A connector echoes before the sample, and once more after it, about as strongly. What comes
    # late beyond twice that is taken for the sample's own ringing.
    error = np.hypot(abs(errors).max(axis=0), np.sqrt(max(late - 2 * early, 0)))
    power = np.mean(abs(traces) ** 2)
    if power > _MIN_STRONG_REFLECTION**2 and np.mean(abs(removed) ** 2) > power / 2:
        notify_about_input(
            f"{sweep.name}: the gate removes most of the signal, so it misses the main echo; "
            "find that echo with `probefit time-domain`, and centre `gate` on it"
        )
        error = np.maximum(error, abs(removed).max(axis=0))
    # Gating a constant, with nothing beyond the band, gives each row's weight of measured values.
    weight = _gate_centred(np.pad(np.ones(len(f)), len(f)), span)[len(f) : -len(f)].real
    inner = f[weight >= min(_MIN_MEASURED_WEIGHT, weight.max())]
    noise = max(map(_estimate_noise, traces)) * np.sqrt(span)
    effect = GateEffect(f, error, noise, early, (float(inner[0]), float(inner[-1])))
    return replace(sweep, s=s.reshape(sweep.s.shape)), effect


def _require_even_grid(sweep: Sweep) -> tuple[np.ndarray, float]:
    """Return the order that sorts the frequencies, and their step, which must be constant."""
    order = np.argsort(sweep.frequency)
    f = sweep.frequency[order]
    if len(f) < _MIN_POINTS:
        raise InputError(
            f"{sweep.name}: the time domain needs at least {_MIN_POINTS} frequencies, and it has "
            f"{len(f)}; measure more points"
        )
    even, step = np.linspace(f[0], f[-1], len(f), retstep=True)
    if not abs(f - even).max() < _MAX_STEP_ERROR * step:
        raise InputError(
            f"{sweep.name}: the time domain needs evenly spaced frequencies, and its steps range "
            f"from {np.diff(f).min() / 1e6:.4g} to {np.diff(f).max() / 1e6:.4g} MHz; measure a "
            "linear sweep, not a logarithmic or segmented one"
        )
    return order, float(step)


def _require_resolvable(name: str, gate: tuple[float, float], band: float, step: float) -> None:
    """Refuse a gate that the frequency step cannot place, or that the band cannot resolve."""
    start, stop = gate
    period = 1 / step
    if start < -period / 2 or stop > period or stop - start >= period:
        raise InputError(
            f"{name}: with a step of {step / 1e6:.4g} MHz the response repeats every "
            f"{period * 1e9:.4g} ns, and `gate` is outside that alias-free range; move or shorten "
            "the gate, or measure more points"
        )
    shortest = _MIN_GATE_CELLS / band
    if (stop - start) * (1 + 1e-9) < shortest:
        raise InputError(
            f"{name}: a band of {band / 1e9:.4g} GHz cannot resolve a gate narrower than "
            f"{shortest * 1e9:.3g} ns; widen `gate`, or measure a wider band"
        )


def _gate_trace(trace: np.ndarray, span: float) -> tuple[np.ndarray, np.ndarray]:
    """Gate one S-parameter around zero time. Return it, and the size of its error at each row.

    Two trials show the error. If an echo lies on the gate's slopes, both a shorter and a longer
    gate change the result, and the smaller change is taken. Predicting the outermost rows, in place
    of reading them, shows how good prediction is.
    """
    count = len(trace)
    rows = slice(count, -count)
    withheld = int(np.ceil(_WITHHELD_SHARE * count))
    extended = _extend(trace, count)
    gated = _gate_centred(extended, span)[rows]
    reach = int(np.ceil(0.5 / span))
    changes = [
        _envelope(abs(_gate_centred(extended, min(factor * span, 0.99))[rows] - gated), reach)
        for factor in (1 - _GATE_CHANGE, 1 + _GATE_CHANGE)
    ]
    predicted = _gate_centred(_extend(trace[withheld:-withheld], count + withheld), span)[rows]
    return gated, np.hypot(np.minimum(*changes), _envelope(abs(predicted - gated), reach))


def _envelope(values: np.ndarray, reach: int) -> np.ndarray:
    """Return the largest value within `reach` rows, since a ripple's zeros fall by chance."""
    from scipy.ndimage import maximum_filter1d

    return maximum_filter1d(values, 2 * reach + 1, mode="nearest")


def _gate_centred(values: np.ndarray, span: float) -> np.ndarray:
    """Gate evenly spaced values around zero time. `span` is the gate's share of the period."""
    import skrf

    # With a step of 1 Hz the period is 1 s. The padding makes the gate's ends fall more exactly.
    padded = np.pad(values, (0, len(values)))
    frequency = skrf.Frequency.from_f(np.arange(1.0, len(padded) + 1), unit="Hz")
    gated = skrf.time.time_gate(
        skrf.Network(frequency=frequency, s=padded.astype(complex)),
        center=0.0,
        span=span,
        t_unit="s",
        window=("tukey", _TAPERED_SHARE),
        fft_window=None,
    )
    return gated.s[: len(values), 0, 0]


def _extend(trace: np.ndarray, count: int) -> np.ndarray:
    """Add `count` predicted values at each end. A long trace is predicted from its ends alone."""
    if len(trace) <= _MAX_PREDICTING_ROWS:
        return _predict(trace, count)
    below = _predict(trace[:_MAX_PREDICTING_ROWS], count)[:count]
    above = _predict(trace[-_MAX_PREDICTING_ROWS:], count)[-count:]
    return np.concatenate([below, trace, above])


def _predict(trace: np.ndarray, count: int) -> np.ndarray:
    """Continue a trace at both ends, with echoes at the times at which it has its own.

    If the echoes have the power P(t), whose transform is the correlation R(Δf), the best linear
    prediction is x(f) = Σ R(f - f[i])·b[i], where R·b = trace. P is taken from the latest
    prediction, and sharpens with each pass. Far from the band the prediction fades to zero.
    """
    from scipy.linalg import solve_toeplitz

    known = len(trace)
    extended = np.pad(trace, count)
    if not trace.any():
        return extended
    size = 2 * len(extended)
    windowed = trace * np.kaiser(known, _KAISER_BETA)
    noise = 2 * _estimate_noise(trace) ** 2
    for _ in range(_PREDICTION_PASSES):
        power = abs(np.fft.fft(windowed, size)) ** 2
        power *= size * np.mean(abs(trace) ** 2) / power.sum()
        correlation = np.fft.ifft(power)[:known]
        correlation[0] = correlation[0].real * (1 + 1e-9) + noise
        weights = solve_toeplitz(correlation, trace)
        extended = np.roll(np.fft.ifft(power * np.fft.fft(weights, size)), count)[: len(extended)]
        extended[count:-count] = trace
        windowed = extended * np.kaiser(len(extended), 2 * _KAISER_BETA)
    return extended


def _transform(trace: np.ndarray, count: int) -> np.ndarray:
    """Return the windowed impulse response at `count` times of one period, from zero."""
    window = np.kaiser(len(trace), _KAISER_BETA)
    return np.fft.ifft(window * trace, count) * count / window.sum()


def _split_removed_power(removed: np.ndarray, centre: float, span: float) -> tuple[float, float]:
    """Return the mean power that the gate removed before its centre, and after it.

    `centre` and `span` are shares of the period. Early echoes are those since zero time, or those
    of the last quarter period if that is longer, as it is once a delay has been removed.
    """
    count = removed.shape[1]
    power = np.max([abs(_transform(each, count)) ** 2 for each in removed], axis=0)
    # Noise fills all times alike, and is no echo.
    power = (power - 8 * np.median(power)).clip(0)
    power /= np.sum(abs(_transform(np.ones(count), count)) ** 2)
    before_centre = -np.arange(count) / count % 1
    is_early = before_centre < min(max(centre + span / 2, 0.25), 1 - span / 2)
    return float(power[is_early].sum()), float(power[~is_early].sum())


def _estimate_noise(trace: np.ndarray) -> float:
    """Return the noise of each part of an ungated trace, from the floor of its impulse response.

    The floor's power is distributed exponentially, so its lowest quartile is ln(4/3) of its mean.
    """
    window = np.kaiser(len(trace), 2 * _KAISER_BETA)  # its sidelobes are below any analyser's noise
    power = abs(np.fft.fft(window * trace)) ** 2 / np.sum(window**2)
    return float(np.sqrt(np.quantile(power, 0.25) / np.log(4 / 3) / 2))
