"""Remembers which compiled modules hold a set of forms.

FFCx finds a cached module only after the UFL has been built and hashed, which takes longer than a
small solve. The catalogue finds it from the source files that state the forms.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import importlib.util
import json
import sysconfig
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import basix
import dolfinx
import ffcx
import numpy as np
import ufl

from ..core.files import write_atomically
from . import spaces
from .compiler import Compiled, cache_folder, compile_form, outline
from .potential import Potential

type Forms = dict[str, Compiled]
_SOURCES = ("layout", "spaces", "energy", "potential", "forms", "compiler", "catalogue")
_loaded: dict[str, Forms] = {}


def compiled(build: Callable[..., dict[str, ufl.Form]]) -> Callable[..., Forms]:
    """Turn `build(*potentials)` into a function of `(jit_options, *potentials)` that compiles."""

    @functools.wraps(build)
    def lookup(jit_options: Mapping[str, Any], *potentials: Potential) -> Forms:
        key = repr((build.__name__, jit_options, [p.signature for p in potentials]))
        if key not in _loaded:
            _loaded[key] = _find(key, jit_options, lambda: build(*potentials))
        return _loaded[key]

    return lookup


def _find(
    key: str, jit_options: Mapping[str, Any], build: Callable[[], dict[str, ufl.Form]]
) -> Forms:
    """Load the forms that the catalogue lists, or else compile and list them."""
    identity = key, _toolchain(), dolfinx.jit.get_options(dict(jit_options)), ffcx.get_options()
    folder = cache_folder(jit_options)
    entry = folder / f"{hashlib.sha256(repr(identity).encode()).hexdigest()[:32]}.json"
    with contextlib.suppress(OSError, ValueError, ImportError):
        listed = json.loads(entry.read_text())
        return {name: [_load(folder, **part) for part in listed[name]] for name in listed}
    forms = {name: compile_form(form, jit_options) for name, form in build().items()}
    listed = {name: [_describe(part) for part in parts] for name, parts in forms.items()}
    with contextlib.suppress(OSError):
        write_atomically(entry, json.dumps(listed))
    return forms


@functools.cache
def _toolchain() -> str:
    digest = hashlib.sha256()
    for name in _SOURCES:
        digest.update(Path(__file__).with_name(f"{name}.py").read_bytes())
    versions = [package.__version__ for package in (basix, dolfinx, ffcx, ufl)]
    return f"{digest.hexdigest()} {versions} {sysconfig.get_config_var('SOABI')}"


def _describe(part: dolfinx.fem.forms.CompiledForm) -> dict[str, Any]:
    form, module = part.ufl_form, Path(part.module.__file__)
    arguments = [v.ufl_function_space() for v in form.arguments()]
    return {
        "module": f"{module.parent.name}/{module.name}",
        "arguments": [spaces.fields_of(space) or space.value_size for space in arguments],
        "symbols": [spaces.name_of(symbol) for symbol in (*form.coefficients(), *form.constants())],
    }


def _load(
    folder: Path, module: str, arguments: list[Any], symbols: list[str]
) -> dolfinx.fem.forms.CompiledForm:
    path = folder / module
    spec = importlib.util.spec_from_file_location(path.name.partition(".")[0], path)
    assert spec is not None
    library = importlib.util.module_from_spec(spec)
    (name,) = (name for name in dir(library.lib) if name.startswith("form_"))
    domains = [spaces.cellwise(a) if isinstance(a, int) else spaces.mixed(*a) for a in arguments]
    form = outline(
        [
            *(ufl.Argument(space, k) for k, space in enumerate(domains)),
            *map(spaces.SYMBOLS.get, symbols),
        ]
    )
    if [spaces.name_of(symbol) for symbol in (*form.coefficients(), *form.constants())] != symbols:
        raise ValueError("the symbols were created in another order")
    return dolfinx.fem.forms.CompiledForm(form, getattr(library.lib, name), library, "", np.float64)
