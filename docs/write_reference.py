"""Writes the manual's pages on the commands, the Python API and the statuses: make reference.

Each of these pages starts with an introduction, which is edited in the page itself. Everything
after `MARKER` comes from the source.
"""

import inspect
import re
import textwrap
from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

import griffe
import typer

import probefit
from measuring.findings import FINDINGS, STATUSES
from probefit._cli import app
from probefit._cli.application import _COMMANDS_BY_HEADING
from probefit._flags import spell_options_as_flags

MARKER = "<!-- `make reference` writes the rest of this page from the source. -->"
WIDTH = 130


def generate_pages() -> dict[Path, str]:
    """Return the text that each generated page should have."""
    pages = {}
    for name, blocks in ("commands", commands()), ("python", python()), ("statuses", statuses()):
        page = Path(__file__).with_name("reference") / f"{name}.md"
        introduction, _ = page.read_text(encoding="utf-8").split(MARKER)
        pages[page] = introduction + "\n\n".join([MARKER, *blocks]) + "\n"
    return pages


def commands() -> Iterator[str]:
    """Yield the blocks of Markdown that list the commands, and then describe each."""
    group: Any = typer.main.get_command(app)
    yield from paragraphs(group.help)
    yield bullets(map(describe_parameter, group.params))
    names = []
    for heading, members in _COMMANDS_BY_HEADING.items():
        names += members.split()
        yield f"**{heading}**"
        yield bullets(
            f"[`{name}`](#probefit-{name}): {group.commands[name].help.splitlines()[0]}"
            for name in members.split()
        )
    for name in names:
        command = group.commands[name]
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        yield f"## `probefit {name}`"
        yield fence_code("text", " ".join(["probefit", name, *map(usage, arguments), "[OPTIONS]"]))
        yield from paragraphs(command.help)
        if command.params:
            yield bullets(map(describe_parameter, command.params))
        yield "Example:"
        yield fence_code("text", command.epilog.splitlines()[-1].strip())


def usage(argument: Any) -> str:
    """Return an argument as it stands in a command's synopsis, such as [SAMPLE...]."""
    name = (argument.metavar or argument.name.upper()) + ("..." if argument.nargs == -1 else "")
    return name if argument.required else f"[{name}]"


def describe_parameter(parameter: Any) -> str:
    """Return the spelling, the help and the default of a command's argument or option."""
    if parameter.param_type_name == "argument":
        return f"`{usage(parameter)}`: {escape(parameter.help)}"
    spelling = ", ".join(sorted(parameter.opts, key=len))
    text = escape(parameter.help)
    if not parameter.is_flag:
        spelling += f" {parameter.metavar or parameter.name.upper()}"
        if parameter.required:
            text += " This option is required."
        elif parameter.default is not None:
            text += f" The default is `{parameter.default}`."
    return f"`{spelling}`: {text}"


def python() -> Iterator[str]:
    """Yield the blocks of Markdown that list the public names, and then describe each."""
    public = {name: getattr(probefit, name) for name in probefit.__all__}
    classes = [name for name in public if inspect.isclass(public[name])]
    functions = [name for name in public if name not in classes]
    for heading, names in ("Functions", functions), ("Classes", classes):
        yield f"**{heading}**"
        yield bullets(f"[`{name}`](#{anchor(name)}): {summary(public[name])}" for name in names)
    for name in functions:
        yield f"## `{name}()`"
        yield signature(f"probefit.{name}", public[name])
        yield from describe_docstring(public[name])
    for name in classes:
        yield f"## Class `{name}`"
        yield from describe_docstring(public[name])
        yield from describe_members(public[name])


def anchor(name: str) -> str:
    """Return the anchor of a public name's heading, which differs for `Measurement` and so on."""
    return f"class-{name.lower()}" if name[0].isupper() else name


def describe_members(cls: type) -> Iterator[str]:
    """Yield the public properties and methods of a class, including those that it inherits."""
    for name, member in inspect.getmembers(cls):
        is_public = not name.startswith("_") or name == "__call__"
        if is_public and (inspect.isfunction(member) or isinstance(member, property)):
            yield f"### `{cls.__name__}.{name}`"
            if inspect.isfunction(member):
                yield signature(name, member)
            yield from describe_docstring(member)


def signature(name: str, function: Any) -> str:
    """Return a function's signature without its annotations, since the docstring has the types."""
    parameters = inspect.signature(function).parameters.values()
    plain = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    # A default that is a function is shown by its name, since its repr holds an address.
    call = re.sub(r"<[\w -]*function (\w+).*?>", r"\1", f"{name}{inspect.Signature(plain)}")
    return fence_code("text", textwrap.fill(call, 100, subsequent_indent="    "))


def summary(thing: Any) -> str:
    """Return the first line of a docstring."""
    return escape(inspect.cleandoc(thing.__doc__).splitlines()[0])


def describe_docstring(thing: Any) -> Iterator[str]:
    """Yield the sections of a docstring in NumPy's style."""
    for section in griffe.Docstring(inspect.getdoc(thing) or "").parse("numpy", warnings=False):
        kind = section.kind.value
        if kind == "text":
            yield from paragraphs(section.value)
        elif kind == "examples":
            for part, text in section.value:
                yield from paragraphs(text) if part.value == "text" else [fence_code("pycon", text)]
        else:
            yield f"**{kind.capitalize()}**"
            yield bullets(describe_entries(section.value))


def describe_entries(entries: Iterable[Any]) -> Iterator[str]:
    """Yield a line for each parameter, attribute or result. Names that share a text share one."""
    for (annotation, text), alike in groupby(entries, lambda e: (e.annotation, e.description)):
        names = ", ".join(f"`{entry.name}`" for entry in alike if entry.name)
        kind = escape(str(annotation or ""))
        label = f"{names} ({kind})" if names and kind else names or kind
        yield f"{label}: {escape(text)}"


def statuses() -> Iterator[str]:
    """Yield the tables of statuses, warnings and notes."""
    yield "## Statuses"
    yield findings_table("status", {status: status.code for status in STATUSES})
    others = sorted(FINDINGS.keys() - {status.code for status in STATUSES})
    for severity in "warning", "note":
        yield f"## {severity.capitalize()}s"
        yield findings_table("code", {c: c for c in others if FINDINGS[c].severity == severity})


def findings_table(heading: str, codes_by_label: dict[str, str]) -> str:
    """Return a table of meanings and remedies, with options spelt as on the command line."""
    rows = [f"| {heading} | meaning | remedy |", "|---|---|---|"]
    for label, code in codes_by_label.items():
        _, meaning, remedy = FINDINGS[code]
        remedy = re.sub(r"`.*?`", lambda m: f"`{spell_options_as_flags(m[0]).strip('`')}`", remedy)
        rows.append(f"| `{label}` | {escape(meaning)} | {escape(remedy[0].upper() + remedy[1:])} |")
    return "\n".join(rows)


def escape(text: str) -> str:
    """Return plain text as one line of Markdown. Flags and [sections] are set as code."""
    parts = re.split(r"(`.*?`|(?<![\w-])--[a-z][a-z-]*|\[+[a-z]+\]+)", " ".join(text.split()))
    parts[::2] = [part.replace("*", r"\*").replace("<", "&lt;") for part in parts[::2]]
    parts[1::2] = [f"`{part.strip('`')}`" for part in parts[1::2]]
    return "".join(parts)


def wrap(text: str, indent: str = "") -> str:
    """Break a line, but not before a sign or a number, where Markdown would start a list."""
    joined = re.sub(r" (?=[-+>] |\d+\. )", "\0", text)
    lines = textwrap.fill(joined, WIDTH, subsequent_indent=indent, break_on_hyphens=False)
    return lines.replace("\0", " ")


def paragraphs(text: str) -> list[str]:
    return [wrap(escape(paragraph)) for paragraph in text.split("\n\n")]


def bullets(items: Iterable[str]) -> str:
    return "\n".join(wrap(f"- {item}", "  ") for item in items)


def fence_code(language: str, code: str) -> str:
    return f"```{language}\n{code}\n```"


if __name__ == "__main__":
    for path, content in generate_pages().items():
        path.write_text(content, encoding="utf-8")
