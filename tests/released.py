"""The public interface as plain data. data/format_1/interface.json is its output on d0c6e32."""

import inspect

import typer

import dolfinx_ribbons as dr
from dolfinx_ribbons.cli import app


def arguments(function):
    """Each argument's name, kind and default, in order."""
    return [
        [a.name, a.kind.name, "required" if a.default is a.empty else repr(a.default)]
        for a in inspect.signature(function).parameters.values()
        if not a.name.startswith("_")
    ]


def public(item):
    return sorted(name for name in dir(item) if not name.startswith("_"))


def calls():
    """The arguments of every public function, class and method, by dotted name."""
    found = {}
    for prefix, module in (("", dr), ("shapes.", dr.shapes), ("models.", dr.models)):
        for name in module.__all__:
            item = getattr(module, name)
            if callable(item) and item is not dr.InputError:
                found[prefix + name] = arguments(item)
            for method in public(item) if inspect.isclass(item) else ():
                if inspect.isfunction(getattr(item, method)):
                    found[f"{prefix}{name}.{method}"] = arguments(getattr(item, method))
    return found


def flags():
    """The options of each command."""
    return {
        name: sorted(o for p in command.params for o in p.opts + p.secondary_opts if o[0] == "-")
        for name, command in typer.main.get_command(app).commands.items()
    }
