"""The library names an option as Python spells it. Here that becomes the command's flag."""

import re

_SINGULAR = {"standards": "standard", "checks": "check", "columns": "column", "known": "set"}
_PLAIN = (
    "aperture branch calibration case causal conductivity electrode_polarisation fit_position "
    "fit_size format frequency_unit inverse jobs layout method model offsets overwrite ports "
    "at band count empty every gap gaps group points radii sweeps target timeout "
    "scheduler smooth sheet temperature thickness uncertainty"
)
_OPTION = re.compile(rf"`({'|'.join([*_SINGULAR, *_PLAIN.split()])})(?:=([^`]*))?`")


def with_flags(text: str) -> str:
    """`fit_position=True` becomes --fit-position, and `known={"eps": 4}` --set eps=4."""

    def flag(match: re.Match[str]) -> str:
        name = "--" + _SINGULAR.get(match[1], match[1]).replace("_", "-")
        if match[2] in (None, "True"):
            return name
        entries = re.findall(r'"([^"]*)": (?:"([^"]*)"|([^,}]*))', match[2])
        if entries:
            return " ".join(f"{name} {key}={text or number}" for key, text, number in entries)
        value = re.sub(r'[][{}()"]', "", match[2].replace(", ", ","))
        return f"{name} {value}"

    return _OPTION.sub(flag, text)
