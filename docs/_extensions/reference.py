"""The reference of the public names and of the commands, as Markdown."""

from __future__ import annotations

import inspect
import re
from collections.abc import Iterator
from types import ModuleType
from typing import Any

import typer.main
from sphinx.application import Sphinx

import dolfinx_ribbons as dr
from dolfinx_ribbons.cli import app

# Every other name follows these.
_FIRST = ("RibbonProblem", "Material", "Loads", "Section", "solve", "Newton", "Result")
_INTERNAL_METHODS = {"at", "require"}
_NOT_MADE_BY_USERS = {"Result", "LoadPath", "Diagram", "Step", "Shape"}
# An attribute for the package's own use, with those after it that say "Likewise".
_PRIVATE_ENTRY = re.compile(
    r"^    \w+: For this package's own use.*\n(?:(?: {8}|    \w+: Likewise).*\n)*", re.M
)


def public(module: ModuleType = dr) -> Iterator[tuple[str, Any]]:
    """Each public class and function, by its dotted name."""
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from public(value)
        else:
            yield f"{module.__name__}.{name}", value


def names() -> str:
    """A section for the package and one for each of its modules, with their names."""
    modules = [getattr(dr, name) for name in dr.__all__ if inspect.ismodule(getattr(dr, name))]
    parts = []
    for module in (dr, *modules):
        own = [name for name in module.__all__ if getattr(module, name) not in modules]
        own.sort(key=lambda name: (_FIRST.index(name) if name in _FIRST else len(_FIRST), name))
        heading = "automodule" if module in modules else "py:module"
        entries = [f".. {heading}:: {module.__name__}", *(_entry(module, name) for name in own)]
        parts.append(f"## {module.__name__}\n\n```{{eval-rst}}\n{'\n\n'.join(entries)}\n```")
    return "\n\n".join(parts)


def _entry(module: ModuleType, name: str) -> str:
    value = getattr(module, name)
    if not inspect.isclass(value):
        return f".. autofunction:: {name}"
    if issubclass(value, Exception):
        return f".. autoexception:: {name}"
    methods = [k for k, v in vars(value).items() if inspect.isfunction(v) and k[0] != "_"]
    methods = [method for method in methods if method not in _INTERNAL_METHODS]
    signature = "()" if name in _NOT_MADE_BY_USERS else ""
    members = f"\n   :members: {', '.join(methods)}" if methods else ""
    return f".. autoclass:: {name}{signature}{members}"


def tidy_docstring(
    app: Sphinx, what: str, name: str, value: Any, options: Any, lines: list[str]
) -> None:
    """Give a result its attributes, drop the private ones, and let bars stand for a norm."""
    text = "\n".join(lines) + "\n"
    if value is dr.Result:
        text = f"{inspect.getdoc(value.__base__)}\n"
    lines[:] = re.sub(r"\|(?=[^|\n]*\|)", r"\|", _PRIVATE_ENTRY.sub("", text)).split("\n")


def commands() -> str:
    """A section for each command, with its options."""
    parts = []
    for name, command in typer.main.get_command(app).commands.items():
        arguments = [p.metavar for p in command.params if p.param_type_name == "argument"]
        rows = [f"| `{_spelling(p)}` | {_help(p)} |" for p in command.params if p.help]
        usage = " ".join(arguments + ["[OPTIONS]"] * bool(rows))
        parts += [
            f"## {name}",
            inspect.cleandoc(command.help),
            f"```text\ndolfinx-ribbons {name} {usage}\n```",
            "\n".join(["| argument | meaning |", "|---|---|", *rows]) if rows else "",
        ]
    return re.sub(r"(?<![`/] )(?<= )--[a-z][-\w]*", r"`\g<0>`", "\n\n".join(parts))


def _spelling(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return parameter.metavar
    flags = " / ".join([*parameter.opts, *parameter.secondary_opts])
    return flags if parameter.is_flag else f"{flags} {parameter.metavar or parameter.name.upper()}"


def _help(parameter: Any) -> str:
    if parameter.param_type_name == "option" and parameter.required:
        return f"{parameter.help} Required."
    has_default = parameter.default is not None and type(parameter.default) in (int, float, str)
    return parameter.help + f" Default: `{parameter.default}`." * has_default
