"""An audit's findings, as people would say them."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from campaigns.cases.drawing import metres_in_words

_ROUGH = 0.01  # in the response: no better than a polynomial that was fitted by hand
_DOUBTFUL = 0.05  # relative, in ε


def verdict(audit: Mapping[str, Any]) -> tuple[str, str]:
    """ "good", "fair" or "poor", and one sentence on whether the table can be used."""
    name = audit["name"]
    symbol = "Γ" if "max_admittance_error" in audit else "S"
    name = "This table" if name == "table" else name
    reason = audit.get("not_established")
    if reason:
        return "poor", f"{name} cannot be relied on: its error is not established, as {reason}."
    size = f"its largest error in {symbol} is {audit['max_error']:.1e}"
    in_eps = audit.get("eps_error")
    if in_eps:
        usual, worst = (_percent(in_eps[key]) for key in ("median", "max"))
        size += f", and it moves ε by {usual} as a rule and {worst} at worst"
    if audit.get("tolerance_met") is False:
        return (
            "poor",
            f"{name} misses its tolerance, so it can be used only where that will do: {size}.",
        )
    if audit["max_error"] > 2 * audit.get("stated_max_error", float("inf")) + 1e-4:
        return "poor", f"{name} cannot be used with the error that it states: {size}."
    if audit["max_error"] > _ROUGH:
        return "fair", f"{name} can be used for rough work only: {size}."
    if in_eps and in_eps["max"] > _DOUBTFUL:
        return "fair", f"{name} can be used, except where {symbol} says little of ε: {size}."
    return "good", f"{name} can be used throughout its ranges: {size}."


def point_in_units(columns: Mapping[str, float]) -> str:
    """From a point's columns, which are in SI units."""

    def said(name: str, value: float) -> str:
        if name == "f_hz":
            return f"{value / 1e9:.4g} GHz" if value >= 1e8 else f"{value / 1e6:.4g} MHz"
        if name.endswith("_m"):
            return f"{name[:-2].replace('_', ' ')} {metres_in_words(float(f'{value:.4g}'))}"
        return f"{with_symbols(name)} = {value:.4g}"

    return ", ".join(said(name, value) for name, value in columns.items())


def with_symbols(text: str) -> str:
    """eps_real becomes ε′, and mu_loss μ″."""

    def symbol(match: re.Match[str]) -> str:
        stem = {"eps": "ε", "mu": "μ"}[match[1]] + {"real": "′", "loss": "″"}[match[4]]
        return "in-plane " * bool(match[2]) + stem + f" (no. {match[3]})" * bool(match[3])

    return re.sub(r"\b(eps|mu)(_in_plane)?(\d*)_(real|loss)\b", symbol, text)


def _percent(share: float) -> str:
    digits = np.format_float_positional(100 * share, 2, fractional=False, trim="-")
    return "over 100 %" if share > 1 else f"{digits} %"
