"""Rewrites the Python keyword arguments that a message mentions as command-line flags.

The library's messages name an option in backticks as Python spells it, such as
`fit_position=True`. The command line, the workbench and warnings show --fit-position instead.
"""

import re

_FLAGS_WITH_OTHER_NAMES = {
    "standards": "standard",
    "checks": "check",
    "columns": "column",
    "known": "set",
    "units": "unit",
    "sample_list": "samples",
}
_OTHER_KEYWORDS = (
    "aperture branch calibration case causal conductivity electrode_polarisation fit_position "
    "fit_size format frequency_unit inverse jobs layout method model offsets overwrite ports "
    "at band count empty every gap gaps group points radii sweeps target timeout "
    "scheduler smooth sheet temperature thickness uncertainty conjugate eps_inf in_place refresh "
    "calibrated material vary fit_plane precision switch_terms delay gate sweep"
)
_KEYWORDS = "|".join([*_FLAGS_WITH_OTHER_NAMES, *_OTHER_KEYWORDS.split()])


def spell_options_as_flags(text: str) -> str:
    """Return a message with each `keyword` or `keyword=value` written as a command-line flag.

    `fit_position=True` becomes --fit-position, and `known={"eps": 4}` becomes --set eps=4.
    """
    return re.sub(rf"`({_KEYWORDS})(?:=([^`]*))?`", _format_flag, text)


def _format_flag(match: re.Match[str]) -> str:
    """Return the flag for a matched keyword and its optional value, which is a Python literal."""
    keyword, value = match.groups()
    flag = "--" + _FLAGS_WITH_OTHER_NAMES.get(keyword, keyword).replace("_", "-")
    if value in (None, "True"):
        return flag
    dictionary_entries = re.findall(r'"([^"]*)": (?:"([^"]*)"|([^,}]*))', value)
    if dictionary_entries:
        return " ".join(
            f"{flag} {key}={string or number}" for key, string, number in dictionary_entries
        )
    without_brackets = re.sub(r'[][{}()"]', "", value.replace(", ", ","))
    return f"{flag} {without_brackets}"
