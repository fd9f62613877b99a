"""Reading of files that are known to be of a two-port line, and may hold a transmission alone.

Since two ports are expected, a one-port file can be taken for the S-parameter in its name, as in
slab_s21.s1p. A sweep must have a finite reflection, so one that was not saved is held as zero.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from metrology.base.errors import InputError
from metrology.files.messages import prefix_errors
from metrology.reading.fillers import require_phase, unmeasured_parameters
from metrology.reading.formats.protocol import Network, assemble_matrices
from metrology.reading.sweep import Sweep
from metrology.reading.trace_files import ParsedFile, join_trace_files

NEEDS_REFLECTION = (
    'ε and μ need S11 too; measure it, or use `method="nonmagnetic"` if the sample has μ = 1'
)
_PARAMETER_IN_NAME = re.compile(r"s([12])([12])(?!\d)", re.IGNORECASE)


def join_line_files(files: Sequence[ParsedFile], needs_reflection: bool) -> dict[int, ParsedFile]:
    """Do what `join_trace_files` does, and then complete or refuse each lone transmission."""
    joined = join_trace_files(list(map(_apply_parameter_in_name, files)))
    for position, file in joined.items():
        with prefix_errors(file.location):
            networks = [_complete_transmission(each, needs_reflection) for each in file.networks]
        joined[position] = replace(file, networks=networks)
    return joined


def use_lone_s12(sweep: Sweep) -> Sweep:
    """Return a sweep that holds only S12 with that as its S21, which reciprocity allows."""
    if np.atleast_1d(np.nan_to_num(sweep.s).any(axis=0)).tolist() != [False, False, True, False]:
        return sweep
    return replace(sweep, s=sweep.s[:, [0, 2, 1, 3]])


def _apply_parameter_in_name(file: ParsedFile) -> ParsedFile:
    """Return a one-port Touchstone file as the S-parameter that ends its name, if one does."""
    named = _PARAMETER_IN_NAME.findall(Path(file.name).stem)
    if not named or len(file.networks) != 1:
        return file
    (network,) = file.networks
    if network.parameters or network.s.shape[1] != 1:
        return file
    to, source = map(int, named[-1])
    traces = {(to, source): network.s[:, 0, 0]}
    network = replace(network, s=assemble_matrices(traces), parameters=frozenset(traces))
    return replace(file, networks=[network])


def _complete_transmission(network: Network, needs_reflection: bool) -> Network:
    """Give a two-port without reflections zeros for them, and S21 = S12 if it has only one."""
    if network.s.shape[1] != 2 or not len(network.s):
        return network
    columns = network.s.transpose(0, 2, 1).reshape(-1, 4)
    has_s11, has_s21, has_s12, has_s22 = ~unmeasured_parameters(columns)
    if has_s11 or has_s22 or not (has_s21 or has_s12):
        return network
    if needs_reflection:
        if has_s21 and has_s12 and np.isfinite(columns).all():
            return network  # a simulated sample with ε = μ truly reflects nothing
        raise InputError(f"it holds only {'S21' if has_s21 else 'S12'}; {NEEDS_REFLECTION}")
    s = np.zeros_like(network.s)
    s[:, 1, 0] = columns[:, 1 if has_s21 else 2]
    s[:, 0, 1] = columns[:, 2 if has_s12 else 1]
    require_phase(s[:, 1, 0])
    resistances = network.resistances and (network.resistances[0], network.resistances[-1])
    return replace(network, s=s, parameters=frozenset(), resistances=resistances)
