"""How --help groups the commands, and shows an example of each."""

from typing import Any

from typer.core import TyperGroup

_GROUPS = {
    "In a browser": "serve",
    "Measure": "measure capture invert calibrate identify nrw",
    "Study materials": "material spectrum concentration",
    "Simulate": "init draw describe solve optimise check-nrw",
    "Make and use tables": "run fit audit compare tables eval export regenerate",
}


class GroupedCommands(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for title, names in _GROUPS.items():
            with formatter.section(title):
                formatter.write_dl(
                    [(name, self.commands[name].get_short_help_str(100)) for name in names.split()]
                )


def example(arguments: str) -> str:
    return f"\b\nExample:\n  probefit {arguments}"  # \b keeps the lines from being refilled
