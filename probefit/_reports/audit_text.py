"""Puts the result of an audit into words, for the report and for the workbench.

An *audit* measures the error of a *table* (a fast, fitted model of a fixture's response) against
new finite-element solutions. Here an audit is the dictionary that audit.json stores.

A point is one value of the frequency and of each other parameter. These entries of an audit are
used. "max_error" is the largest absolute error in Γ or S. "eps_error" holds the "median" and the
"max" of the relative error that this causes in a measured ε. "stated_max_error" is the error that
the table claims for itself. "not_established" is present if the true error may exceed the largest
found, and gives the reason.
"""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from campaigns.cases.drawing import format_length
from surrogates.windows import describe_share

# Above either of these limits a table is graded "fair", and not "good". Both are judgements: lower
# values would caution the user about more tables. They affect no computed result.
_ROUGH_RESPONSE_ERROR = 0.01  # absolute, in Γ or S
_LARGE_EPS_ERROR = 0.05  # relative
_USELESS_RESPONSE_ERROR = 0.5  # half of the largest passive response; above it, a table is "poor"
_USELESS_EPS_ERROR = 0.5  # relative; a rough table is "poor" too if its median error is above this


def grade_audit(audit: Mapping[str, Any]) -> tuple[str, str]:
    """Return "good", "fair" or "poor", and a short text on whether the table can be used."""
    subject = "This table" if audit["name"] == "table" else f"The table “{audit['name']}”"
    reason = audit.get("not_established")
    if reason:
        return "poor", f"{subject} cannot be relied on. Its error is not established, as {reason}."
    symbol = response_symbol(audit)
    max_error = audit["max_error"]
    eps_error = audit.get("eps_error")
    figures = _describe_errors(audit)
    if audit.get("tolerance_met") is False:
        return "poor", f"{subject} misses its tolerance, so check that its error will do. {figures}"
    # Two audits sample different points, so allow a factor of two. The added 1e-4 keeps the
    # reference's own error from failing a very accurate table.
    if max_error > 2 * audit.get("stated_max_error", np.inf) + 1e-4:
        return "poor", f"{subject} has more than twice the error that it states. {figures}"
    is_rough = max_error > _ROUGH_RESPONSE_ERROR
    # The response to a low ε hardly varies, so a moderate error in it can make every ε useless.
    is_eps_useless = is_rough and eps_error and eps_error["median"] > _USELESS_EPS_ERROR
    if max_error > _USELESS_RESPONSE_ERROR or is_eps_useless:
        return "poor", f"{subject} is too far from the simulations to be used. {figures}"
    if is_rough:
        return "fair", f"{subject} can be used for rough work only. {figures}"
    if "flange_error" in audit:
        return (
            "fair",
            f"{subject} can be used, except near the resonance of its square flange. {figures} The "
            f"error in {symbol} includes solving it as a round one, and that in ε does not.",
        )
    if eps_error and eps_error["max"] > _LARGE_EPS_ERROR:
        return (
            "fair",
            f"{subject} can be used, except where {symbol} is insensitive to ε. {figures}",
        )
    if "windows" in audit:
        return "good", f"{subject} can be used outside its windows. {figures}"
    return "good", f"{subject} can be used throughout its ranges. {figures}"


def _describe_errors(audit: Mapping[str, Any]) -> str:
    """Return the sentences that give the error in the response, and its effect on ε."""
    sentences = [f"Its largest error in {response_symbol(audit)} is {audit['max_error']:.1e}."]
    if "windows" in audit:
        sentences.append(
            "That leaves out its windows around narrow resonances, which cover "
            f"{describe_share(audit['windows']['share'])} of its ranges, and are flagged."
        )
    eps_error = audit.get("eps_error")
    if not eps_error:
        return " ".join(sentences)
    if is_mostly_allowance(audit):
        # The figures for ε omit the allowance, so they would make the table look far too good.
        sentences.append(
            "Most of the error is an allowance for the solver's own error or for resonances, "
            "whose effect on ε has not been estimated."
        )
    elif eps_error["median"] > 1:
        sentences.append("The resulting error in ε is typically over 100 %.")
    else:
        sentences.append(
            f"The resulting error in ε is typically {_percentage(eps_error['median'])}, "
            f"and {_percentage(eps_error['max'])} at worst."
        )
    return " ".join(sentences)


def is_mostly_allowance(audit: Mapping[str, Any]) -> bool:
    """Tell whether the error to rely on is over twice that at any point that was compared."""
    if "flange_error" in audit:  # That allowance has a sentence of its own.
        return False
    # A table does not store its samples, but a probe's error in the admittance bounds their |ΔΓ|.
    errors = audit.get("samples", {}).get("error") or [audit.get("max_admittance_error", np.inf)]
    return bool(audit["max_error"] > 2 * max(errors))


def response_symbol(audit: Mapping[str, Any]) -> str:
    """Return the symbol of the audited response: "Γ" for one port, and otherwise "S".

    An audit does not name its fixture. But it records an error in the admittance only if the
    response is a single reflection, so that entry is taken as the sign.
    """
    return "Γ" if "max_admittance_error" in audit else "S"


def describe_point(point: Mapping[str, float]) -> str:
    """Return a point, given in SI units by column name, as in "2 GHz, thickness 0.3 mm"."""
    parts = []
    for name, value in point.items():
        if name == "f_hz":
            parts.append(f"{value / 1e9:.4g} GHz" if value >= 1e8 else f"{value / 1e6:.4g} MHz")
        elif name.endswith("_m"):
            parts.append(f"{name[:-2].replace('_', ' ')} {format_length(float(f'{value:.4g}'))}")
        else:
            parts.append(f"{spell_with_symbols(name)} = {value:.4g}")
    return ", ".join(parts)


def spell_with_symbols(text: str) -> str:
    """Replace the names of material columns in a text: eps_real by ε′, mu_loss by μ″, and so on."""
    return re.sub(r"\b(eps|mu)(_in_plane)?(\d*)_(real|loss)\b", _material_symbol, text)


def _material_symbol(match: re.Match[str]) -> str:
    """Return the symbol for one column name that `spell_with_symbols` matched.

    The groups are "eps" or "mu"; "_in_plane" for the transverse ε of an anisotropic layer; the
    number of the layer or other part, if it has one; and "real" or "loss".
    """
    quantity, in_plane, number, part = match.groups()
    symbol = {"eps": "ε", "mu": "μ"}[quantity] + {"real": "′", "loss": "″"}[part]
    if in_plane:
        symbol = f"in-plane {symbol}"
    return f"{symbol} (no. {number})" if number else symbol


def _percentage(fraction: float) -> str:
    """Return a fraction as a percentage with two significant digits and no exponent."""
    if fraction < 1e-6:
        return "below 0.0001 %"
    digits = np.format_float_positional(100 * fraction, 2, fractional=False, trim="-")
    return "over 100 %" if fraction > 1 else f"{digits} %"
