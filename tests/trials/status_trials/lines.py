"""Measurements of a slab in a coaxial line or a guide, with two ports or before a short.

The truth is a cascade of lossy line sections in closed form, with gaps as series capacitors.
"""

from dataclasses import dataclass

import numpy as np

import probefit

from .bench import (
    ANALYSER_ERRORS,
    COMMON_BLUNDERS,
    LIGHT,
    RESIDUAL_ERRORS,
    Experiment,
    log_uniform,
    magnetic_composite,
    solid,
)

WALL_CONDUCTIVITY = 2.5e7  # Plated brass with a machined finish reaches about this, in S/m.
METALLISED_ABOVE = 10  # A sensible user paints the mating faces of samples above this ε′.
METALLISED_FIT = 0.1  # The paint leaves this share of the error of fit.

LINE_BLUNDERS = COMMON_BLUNDERS | {
    "wrong length": (0.02, 0.3),  # This is relative.
    "wrong offset": (2e-4, 5e-3),  # This is in metres, as is the next.
    "unnoticed gap": (3e-5, 2e-4),
    "beyond the search": (110, 300),
    "cracked sample": (5e-5, 5e-4),  # This is the length of the air between its halves.
    "correction switched off": (0.03, 0.15),  # This is the raw directivity and match.
    "wrong size of line": (0.03, 0.3),  # A coaxial cell's impedance, or a guide's width, is off.
}
TWO_PORT_BLUNDERS = {
    "leakage": (0.003, 0.1),
    "sign of S21": None,
    "reversed holder": None,
    "one trace in all columns": None,
    "reflection and transmission swapped": None,
}
SHORTED_BLUNDERS = {
    "short made no contact": (2e-4, 3e-3),  # It stands this far behind the sample, in metres.
    "dirty short": (0.3, 10),
    "short left off": None,
}


@dataclass(frozen=True)
class Line:
    """This is a coaxial line by its two radii, or a guide by its width and height."""

    name: str
    is_coaxial: bool
    sizes: tuple[float, float]
    band: tuple[float, float]

    def wave(self, frequency, eps=1.0, mu=1.0, wall_loss=0.0, widening=1.0):
        """Return the phase constant, and a number that is proportional to the impedance."""
        skin = wall_loss * (1 - 1j) / np.sqrt(np.pi * frequency * 4e-7 * np.pi * WALL_CONDUCTIVITY)
        first, second = self.sizes
        if self.is_coaxial:
            walls, cutoff = skin * (1 / first + 1 / second) / (2 * np.log(second / first)), 0
        else:
            walls, cutoff = skin / second, np.pi / (first * widening + skin)
        series = mu + walls
        square = ((2 * np.pi * frequency / LIGHT) ** 2 * eps - cutoff**2 / mu) * series
        beta = np.sqrt(square + 0j)
        return beta, series / beta * (widening if self.is_coaxial else 1)

    def air_share(self, gaps):
        """Return the share of the line's inverse capacitance that lies in the gaps."""
        first, second = self.sizes
        if not self.is_coaxial:
            return gaps[0] / second
        air = np.log(1 + gaps[0] / first) - np.log(1 - gaps[1] / second)
        return air / np.log(second / first)

    def case(self, length, shorted):
        """Return the case of an unknown sample that fills the line."""
        fixture = {"standard": self.name} | ({"short": "0 mm"} if shorted else {})
        if self.is_coaxial:
            return {"line": fixture, "ring": [{"material": "unknown", "length": f"{length} m"}]}
        size = [f"{side} m" for side in (*self.sizes, length)]
        return {"waveguide": fixture, "block": [{"material": "unknown", "size": size}]}


COAXIAL_LINES = [
    Line("7 mm", True, (1.52e-3, 3.5e-3), (5e8, 18e9)),
    Line("14 mm", True, (3.102e-3, 7.14375e-3), (2e8, 8e9)),
]
GUIDES = [
    Line("WR-90", False, (22.86e-3, 10.16e-3), (8.2e9, 12.4e9)),
    Line("WR-62", False, (15.7988e-3, 7.8994e-3), (12.4e9, 18e9)),
    Line("WR-187", False, (47.5488e-3, 22.1488e-3), (3.95e9, 5.85e9)),
]


def plan_sample(bench, line, highest, magnetic, shorted, method):
    """Choose the band, ε, μ and a length, which suits the method in guided wavelengths."""
    rng, (bottom, top) = bench.plan, line.band
    if line.is_coaxial:
        top *= rng.uniform(0.3, 1)
    frequency = np.linspace(bottom, top, bench.choose([21, 41, 51, 101]))
    eps = solid(rng, frequency, 2, highest)
    mu = magnetic_composite(rng, frequency) if magnetic else np.ones(len(frequency))
    wavelength = 2 * np.pi / line.wave(frequency, eps, mu)[0][-1].real
    limits = (0.12, 0.8) if shorted else (0.15, 0.6) if method == "nrw" else (0.2, 1.5)
    return frequency, eps, mu, float(np.clip(wavelength * log_uniform(rng, *limits), 1e-3, 4e-2))


def plan_gaps(bench, line, eps, can_state):
    """Return the gaps that the user states, and the true ones.

    A user of `nrw` measures a sliding fit and states it. A user of `invert` makes a press fit.
    """
    name, count, widest = ("coaxial fit", 2, 2e-5) if line.is_coaxial else ("guide fit", 1, 5e-5)
    metallised = eps.real.max() > METALLISED_ABOVE
    stated = bench.plan.uniform(widest / 4, widest, count) * (can_state and not metallised)
    errors = np.array([bench.error(name) for _ in stated]) * (METALLISED_FIT if metallised else 1)
    return stated, abs(stated + errors) + bench.blunder("unnoticed gap")


def chain_matrix(bench, line, frequency, sections):
    """Return A, B, C and D of (ε, μ, length) sections, normalised to the ideal empty line."""
    widening = 1 + bench.blunder("wrong size of line") * (1 if line.is_coaxial else 0.2)
    reference, chain = line.wave(frequency)[1], np.eye(2)
    for eps, mu, length in sections:
        beta, impedance = line.wave(frequency, eps, mu, bench.scale, widening)
        cos, sin, z = np.cos(beta * length), 1j * np.sin(beta * length), impedance / reference
        chain = chain @ np.array([[cos, z * sin], [sin / z, cos]]).transpose(2, 0, 1)
    return chain.reshape(-1, 4).T


def respond(bench, line, frequency, sections, load):
    """Return S11, S21, S12 and S22 as rows; before a load, the last three are zero."""
    a, b, c, d = chain_matrix(bench, line, frequency, sections)
    if load is None:
        return np.array([a + b - c - d, 2 + 0 * a, 2 + 0 * a, b + d - a - c]) / (a + b + c + d)
    voltage, current = a * load + b, c * load + d
    return np.array([(voltage - current) / (voltage + current), 0 * a, 0 * a, 0 * a])


def read_direction(bench, frequency, near, through, far):
    """Return the reflection and transmission read from one port, by the twelve-term model."""
    raw = bench.blunder("correction switched off") * np.exp(-4e-9j * frequency)
    directivity = bench.ripple("directivity", frequency) + raw
    source = bench.ripple("match", frequency) + raw * np.exp(-3e-9j * frequency)
    load = bench.ripple("match", frequency) + raw * np.exp(-5e-9j * frequency)
    reflected, passed = (
        (1 + bench.ripple("tracking", frequency)) * bench.drift(frequency) for _ in range(2)
    )
    determinant = near * far - through**2
    loop = 1 - source * near - load * far + source * load * determinant
    leakage = bench.blunder("leakage") * np.exp(-7e-9j * frequency)
    reflection = directivity + reflected * (near - load * determinant) / loop
    return reflection, passed * through / loop + leakage


def read(bench, frequency, s, shorted):
    """Return the sweep that the calibrated analyser saves."""
    s11, s21, _, s22 = s[::-1] if bench.blunder("reversed holder") else s
    s11_read, s21_read = read_direction(bench, frequency, s11, s21, s22)
    s22_read, s12_read = read_direction(bench, frequency, s22, s21, s11)
    trace = bench.noisy(np.transpose([s11_read, s21_read, s12_read, s22_read]))
    trace = bench.spoil(frequency, trace)
    if bench.blunder("sign of S21"):
        trace = trace * [1, -1, -1, 1]
    if bench.blunder("one trace in all columns"):
        trace = trace[:, [bench.mishap.integers(2)] * 4]
    if bench.blunder("reflection and transmission swapped"):
        trace = trace[:, [1, 0, 3, 2]]
    if bench.blunder("other sign convention"):
        trace = trace.conj()
    return probefit.Sweep(frequency, trace[:, 0] if shorted else trace)


def choose_fault(bench, line, method, shorted):
    """Choose the fault among those that can befall this line and this method."""
    errors = [*ANALYSER_ERRORS, *RESIDUAL_ERRORS, "length", "holder length"]
    errors += ["coaxial fit" if line.is_coaxial else "guide fit"]
    errors += ["short resistance"] if shorted else ["position"]
    blunders = LINE_BLUNDERS | (SHORTED_BLUNDERS if shorted else TWO_PORT_BLUNDERS)
    if method != "nrw":
        blunders |= {"unsuspected magnetism": (0.05, 1.0)}  # This is the static susceptibility.
    bench.choose_fault(errors, blunders)


def slab_experiment(bench, line, method, shorted=False):
    """Measure one slab, and prepare its inversion by `invert` or by a method of `nrw`."""
    rng = bench.plan
    magnetic = method == "nrw" and rng.random() < 0.5
    highest = 40 if shorted else 15 if magnetic else 25
    frequency, eps, mu, length = plan_sample(bench, line, highest, magnetic, shorted, method)
    before, after = rng.uniform(1e-3, 3e-2), 0.0 if shorted else rng.uniform(1e-3, 3e-2)
    choose_fault(bench, line, method, shorted)
    if high := bench.blunder("beyond the search"):
        eps = np.full(len(frequency), high * (1 - 0.01j))
    mu = mu + bench.blunder("unsuspected magnetism") / (1 + 1j * frequency / 8e9)
    stated_gaps, gaps = plan_gaps(bench, line, eps, can_state=method != "invert")
    air = line.air_share(gaps)

    # The user finds the last offset from the holder's length, so a longer sample shortens it.
    excess, holder_excess = bench.error("length"), bench.error("holder length")
    shift = holder_excess - excess if shorted else bench.error("position")
    behind = bench.blunder("short made no contact")
    if not shorted:
        behind = after + holder_excess - excess - shift
    load = bench.short_impedance(frequency) if shorted else None
    if bench.blunder("short left off"):
        # An open air line ends in about 40 fF, and an open guide reflects about a quarter.
        load = 1 / (2j * np.pi * frequency * 4e-14 * 50) if line.is_coaxial else 0.9 - 0.45j

    def response(eps):
        half = (1 / (air + (1 - air) / eps), air + (1 - air) * mu, (length + excess) / 2)
        crack = bench.blunder("cracked sample")
        front, back = (
            (before + shift - crack, behind) if shorted else (before + shift, behind - crack)
        )
        sections = [(1, 1, front), half, (1, 1, crack), half, (1, 1, back)]
        return respond(bench, line, frequency, sections, load)

    s = (response(eps) + response(eps * (1 + bench.blunder("two samples averaged")))) / 2
    sample = read(bench, frequency, s, shorted)
    stated_length = length * (1 + bench.signed_blunder("wrong length"))
    offsets = (abs(before + bench.signed_blunder("wrong offset")), after)

    def measure():
        if method == "invert":
            return probefit.invert(line.case(stated_length, shorted), sample, offsets=offsets)
        fit = {"gaps": tuple(stated_gaps)} if line.is_coaxial else {"gap": stated_gaps[0]}
        return probefit.nrw(sample, line.name, stated_length, offsets=offsets, method=method, **fit)

    return Experiment(method, eps, measure, mu if method == "nrw" else None)


def two_port(bench, lines, share_by_invert):
    """Measure a slab between two ports, mostly by one of the three methods of `nrw`."""
    method = bench.choose(["nrw", "nonmagnetic", "invariant"])
    by_invert = bench.plan.random() < share_by_invert
    return slab_experiment(bench, bench.choose(lines), "invert" if by_invert else method)


def two_port_coax(bench):
    """Measure a ring in an air line."""
    return two_port(bench, COAXIAL_LINES, 0.15)


def two_port_guide(bench):
    """Measure a slab in a rectangular guide."""
    return two_port(bench, GUIDES, 0.03)


def shorted_coax(bench):
    """Measure a ring that lies against the short of an air line."""
    return slab_experiment(bench, bench.choose(COAXIAL_LINES), "invert", shorted=True)


def shorted_guide(bench):
    """Measure a slab that lies against the short of a rectangular guide."""
    return slab_experiment(bench, bench.choose(GUIDES), "invert", shorted=True)
