"""The one place where UFL forms are compiled."""

from __future__ import annotations

import functools
import logging
import math
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from mpi4py import MPI

import cffi
import numpy as np
import ufl
from dolfinx import fem

from ..core.environment import require_compiler
from ..core.errors import SetupError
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
    return [part for _, part in compile_parts(form, Cache(jit_options))]


def compile_parts(form: ufl.Form, cache: Cache) -> list[tuple[str, fem.forms.CompiledForm]]:
    """The parts of a compiled form, each with its module's name in the cache."""
    parts = []
    for part in split_by_rule(form):
        name = cache.name(part.signature())
        module = cache.load(name) or cache.build(name, functools.partial(_build, part, cache))
        symbols = [*part.arguments(), *part.coefficients(), *part.constants()]
        parts.append((name, from_module(module, symbols)))
    return parts


def _build(form: ufl.Form, cache: Cache, folder: Path) -> ModuleType:
    require_compiler()
    logger.info("Compiling a form. It is kept for later runs.")
    options = cache.options | {"cache_dir": folder}
    try:
        module: ModuleType = fem.compile_form(MPI.COMM_SELF, form, jit_options=options).module
    except cffi.VerificationError as error:
        raise SetupError(
            f"The C compiler failed on a form ({error}). Is the disk that holds {folder.parent} "
            "full, or are the C headers missing (Debian: `apt-get install libc6-dev`)?"
        ) from None
    return module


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
