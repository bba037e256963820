"""The one place where UFL forms are compiled."""

from __future__ import annotations

import functools
import logging
import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import ufl
from dolfinx import fem

from ..core.environment import require_compiler
from .cache import Cache
from .spaces import DOMAIN

logger = logging.getLogger(__name__)

type Compiled = list[fem.forms.CompiledForm]


def split_by_rule(form: ufl.Form) -> list[ufl.Form]:
    """Split a form into one form per quadrature rule.

    FFCx 0.11 lets the values of a one-point rule leak into any other rule of the same form.
    Integrals that leave the degree to FFCx could get any rule, so each of them stands alone.
    """
    groups: dict[object, list[ufl.Integral]] = defaultdict(list)
    for index, integral in enumerate(form.integrals()):
        rule = integral.metadata()
        stated = rule.get("quadrature_degree", -1) >= 0 and "quadrature_points" not in rule
        groups[(integral.integral_type(), *sorted(rule.items())) if stated else index].append(
            integral
        )
    return [ufl.Form(integrals) for integrals in groups.values()]


def compile_form(form: ufl.Form, jit_options: Mapping[str, Any]) -> Compiled:
    """Compile `form` for use on any mesh; the parts add up to it."""
    return [part for _, part in compile_parts({"": form}, Cache(jit_options))[""]]


def compile_parts(
    forms: Mapping[str, ufl.Form], cache: Cache, meanwhile: Callable[[], object] = lambda: None
) -> dict[str, list[tuple[str, fem.forms.CompiledForm]]]:
    """The parts of each compiled form, each with its module's name in the cache.

    `meanwhile` is called while the C compiler finishes, and may be called again.
    """
    parts = {
        key: [(cache.name(part.signature()), part) for part in split_by_rule(form)]
        for key, form in forms.items()
    }
    # Those with the most symbols take longest, and start first. All processes lock in this order.
    distinct = dict(pair for pairs in parts.values() for pair in pairs).items()
    waiting = sorted(distinct, key=lambda pair: (-len(_symbols(pair[1])), pair[0]))
    modules: dict[str, ModuleType] = {}

    def work_off() -> None:
        while waiting:
            name, part = waiting.pop(0)
            build = functools.partial(_build, part, name, cache, work_off)
            modules[name] = cache.load(name) or cache.build(name, build)
        meanwhile()

    work_off()
    return {
        key: [(name, from_module(modules[name], _symbols(part))) for name, part in pairs]
        for key, pairs in parts.items()
    }


def _symbols(form: ufl.Form) -> list[Any]:
    return [*form.arguments(), *form.coefficients(), *form.constants()]


def _build(
    form: ufl.Form, name: str, cache: Cache, meanwhile: Callable[[], None], folder: Path
) -> None:
    """Compile one form, and go on with the others while the C compiler has it."""
    from .toolchain import building

    require_compiler()
    logger.info("Compiling a form. It is kept for later runs.")
    with building(form, f"ribbons_{name}", cache.options, folder):
        meanwhile()


def from_module(module: ModuleType, symbols: list[Any]) -> fem.forms.CompiledForm:
    """The form in a compiled module, with its arguments, coefficients and constants."""
    (name,) = (name for name in dir(module.lib) if name.startswith("form_"))
    return fem.forms.CompiledForm(
        outline(symbols), getattr(module.lib, name), module, "", np.float64
    )


def outline(symbols: list[Any]) -> ufl.Form:
    """A tiny form with these arguments, coefficients and constants.

    `fem.create_form` walks the whole form for these on each mesh, which takes longer than a solve.
    """
    product = math.prod(symbol[(0,) * len(symbol.ufl_shape)] for symbol in symbols)
    return product * ufl.dx(DOMAIN)
