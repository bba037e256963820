"""Remembers which compiled modules hold a set of forms.

FFCx finds a cached module only after the UFL has been built and hashed, which takes longer than a
small solve. The catalogue finds it from the source files that state the forms.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import dolfinx
import ufl

from ..core.files import write_atomically
from . import spaces
from .cache import Cache
from .compiler import Compiled, compile_parts, from_module
from .potential import Potential

type Forms = dict[str, Compiled]
type Task = Callable[[], object]
_loaded: dict[str, Forms] = {}


def compiled(build: Callable[..., dict[str, ufl.Form]]) -> Callable[..., Forms]:
    """Turn `build(*potentials)` into a function of `(jit_options, *potentials)` that compiles.

    If it has to wait for the C compiler, it calls `meanwhile`, which may compile other forms.
    """
    source = Path(build.__code__.co_filename)

    @functools.wraps(build)
    def lookup(
        jit_options: Mapping[str, Any], *potentials: Potential, meanwhile: Task = lambda: None
    ) -> Forms:
        forms = repr((build.__module__, build.__name__, [p.signature for p in potentials]))
        if (key := f"{forms} {jit_options}") not in _loaded:
            _loaded[key] = _find(
                forms + _sources(source), Cache(jit_options), lambda: build(*potentials), meanwhile
            )
        return _loaded[key]

    return lookup


def _find(
    key: str, cache: Cache, build: Callable[[], dict[str, ufl.Form]], meanwhile: Task = lambda: None
) -> Forms:
    """Load the forms that the catalogue lists, or else compile and list them."""
    entry = f"{cache.name(key)}.json"
    with contextlib.suppress(OSError, ValueError):
        listed = json.loads(cache.find(entry).read_text())
        return {name: [_load(cache, **part) for part in listed[name]] for name in listed}
    forms = compile_parts(build(), cache, meanwhile)
    listed = {name: [_describe(*part) for part in parts] for name, parts in forms.items()}
    with contextlib.suppress(OSError):
        write_atomically(cache.writable() / entry, json.dumps(listed))
    return {name: [part for _, part in parts] for name, parts in forms.items()}


@functools.cache
def _sources(own: Path) -> str:
    """A digest of the file that states some forms, and of this folder, on which it builds."""
    digest = hashlib.sha256()
    for path in (own, *sorted(Path(__file__).parent.rglob("*.py"))):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def _describe(module: str, part: dolfinx.fem.forms.CompiledForm) -> dict[str, Any]:
    form = part.ufl_form
    arguments = [v.ufl_function_space() for v in form.arguments()]
    return {
        "module": module,
        "arguments": [spaces.fields_of(space) or space.value_size for space in arguments],
        "symbols": [spaces.name_of(symbol) for symbol in (*form.coefficients(), *form.constants())],
    }


def _load(
    cache: Cache, module: str, arguments: list[Any], symbols: list[str]
) -> dolfinx.fem.forms.CompiledForm:
    if (library := cache.load(module)) is None:
        raise ValueError("the module is missing or damaged")
    domains = [spaces.cellwise(a) if isinstance(a, int) else spaces.mixed(*a) for a in arguments]
    tests = [ufl.Argument(space, k) for k, space in enumerate(domains)]
    part = from_module(library, [*tests, *map(spaces.SYMBOLS.get, symbols)])
    form = part.ufl_form
    if [spaces.name_of(symbol) for symbol in (*form.coefficients(), *form.constants())] != symbols:
        raise ValueError("the symbols were created in another order")
    return part
