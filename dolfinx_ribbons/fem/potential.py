"""Turns a model and further terms, written in the user's units, into scaled UFL forms."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import ufl
from ufl.core.expr import Expr

from ..core import checks
from ..core.checks import Array
from ..core.errors import InputError
from ..ribbon import models
from ..ribbon.material import PROPERTIES
from . import arclength, energy, spaces
from .energy import ARCS, UNIT
from .fields import ALL
from .spaces import DOMAIN, STATE

ENERGY_UNIT = spaces.constant("energy unit")
SMOOTHING = spaces.constant("smoothing")
# Added to κ and τ, to evaluate a model apart from any state.
EXTRA_STRAINS = spaces.coefficient("extra strains", spaces.cellwise(2))
ORIGIN = spaces.constant("origin", (3,))
_FIELDS = ("y", "t", "b", "d", "kappa", "tau", "s", "dx", "ds", "smoothing")
_TAKEN = set(PROPERTIES) - {"mass_per_length"}  # Released programs may have such a parameter.


@functools.cache
def scaled_strains() -> tuple[tuple[Expr, Expr], tuple[Expr, Expr]]:
    """The frame's chords, and the κ and τ that a model gets of them, all as UFL variables."""
    u = spaces.named(STATE, ALL)
    kappa, tau = map(ufl.variable, energy.strains(u["t"], u["b"]))
    factor = 1 + ARCS * (energy.arc_over_chord(kappa, tau) - 1)
    extra_kappa, extra_tau = EXTRA_STRAINS
    return (kappa, tau), (
        ufl.variable(factor * kappa + extra_kappa),
        ufl.variable(factor * tau + extra_tau),
    )


@dataclass(frozen=True, eq=False)
class Potential:
    """The energy of a state, apart from the dead loads.

    Attributes:
        density: The scaled energy per length.
        extra: The user's further terms, scaled.
        data: The coefficient that holds the parameters on each cell.
        names: Those parameters, in order.
        smooths: Whether the density takes the solver's smoothing.
        objective: Whether it is sure to be the same after any rigid motion.
        signature: The same for potentials with the same UFL.
        along: The parts of a user's functions that vary with the arclength, and whose they are.
            Each takes arclengths, and a `table` that gives all the parameters at arclengths.
    """

    density: Expr
    extra: ufl.Form | None
    data: ufl.Coefficient
    names: tuple[str, ...]
    smooths: bool
    objective: bool
    signature: str
    along: tuple[tuple[str, Callable[..., Array]], ...]


def build(
    model: Callable[..., Any], terms: Callable[..., Any] | None, parameters: tuple[str, ...]
) -> Potential:
    """Call the user's functions with UFL expressions in the user's units."""
    # A user's function may read variables that change, so only the built-in ones are remembered.
    fixed = terms is None and model in models.BUILT_IN.values()
    return (_build if fixed else _build.__wrapped__)(model, terms, parameters)


@functools.cache
def _build(
    model: Callable[..., Any], terms: Callable[..., Any] | None, parameters: tuple[str, ...]
) -> Potential:
    if taken := [name for name in parameters if name in (*_FIELDS, *_TAKEN)]:
        raise InputError(f"the name '{taken[0]}' is taken, so it cannot be one of the parameters")
    known = list(dict.fromkeys([*PROPERTIES, *parameters]))
    for_model = _wanted("model", model, 3, [*known, "smoothing"])
    for_terms = _wanted("potential", terms, 0, [*known, *_FIELDS]) if terms else []
    if unused := [name for name in parameters if name not in for_model + for_terms]:
        raise InputError(f"neither the model nor the potential takes the parameter '{unused[0]}'")
    names = tuple(name for name in known if name in for_model + for_terms)
    sizes = [3 if name == "natural_curvature" else 1 for name in names]
    total = max(sum(sizes), 1)
    data = spaces.coefficient(f"{total} parameters", spaces.cellwise(total))
    parts = iter(data)
    values: dict[str, Any] = {
        name: next(parts) if size == 1 else ufl.as_vector([next(parts) for _ in range(size)])
        for name, size in zip(names, sizes, strict=True)
    }
    strains = scaled_strains()[1]
    kappa, tau, s = strains[0] / UNIT, strains[1] / UNIT, ufl.SpatialCoordinate(DOMAIN)[0]
    values["smoothing"] = SMOOTHING / UNIT**2
    density = _call("model", model, kappa, tau, s, **{name: values[name] for name in for_model})
    if not isinstance(density, Expr) or density.ufl_shape:
        raise InputError("the model must return a scalar UFL expression of kappa and tau")
    density = density * UNIT / ENERGY_UNIT
    signature = _signature("model", energy.integral(density)) + repr(total)

    extra, written = None, {} if model in models.BUILT_IN.values() else {"the model": [density]}
    if terms:
        u = spaces.named(STATE, ALL)
        values |= {"y": ORIGIN + UNIT * energy.cubic(u["y"], u["t"]), "t": u["t"], "b": u["b"]}
        values |= {"d": ufl.cross(u["t"], u["b"]), "kappa": kappa, "tau": tau, "s": s}
        values |= {"dx": ufl.dx(DOMAIN, degree=4), "ds": ufl.ds(DOMAIN)}
        form = _call("potential", terms, **{name: values[name] for name in for_terms})
        if not isinstance(form, ufl.Form) or form.empty() or form.arguments():
            raise InputError("the potential must return a UFL functional, such as y[2]**2 * dx")
        if any(
            i.subdomain_id() != "everywhere" or i.integral_type() not in ("cell", "exterior_facet")
            for i in form.integrals()
        ):
            raise InputError(
                "the potential can use dx and ds without markers; "
                "select parts with a conditional on s"
            )
        signature += _signature("potential", form)
        extra = ufl.Form([i.reconstruct(i.integrand() / ENERGY_UNIT) for i in form.integrals()])
        written["the potential"] = [i.integrand() for i in form.integrals_by_type("cell")]
    along = tuple(
        (role, function)
        for role, expressions in written.items()
        for function in arclength.functions_in(expressions, s, list(data))
    )
    smooths, objective = "smoothing" in for_model, {*"ytbd"}.isdisjoint(for_terms)
    return Potential(density, extra, data, names, smooths, objective, signature, along)


def _wanted(role: str, function: Any, skip: int, known: list[str]) -> list[str]:
    """The names that `function` takes after its first `skip` arguments."""
    if not callable(function):
        raise InputError(f"the {role} must be a function, not {function!r}")
    names = []
    for argument in list(inspect.signature(function).parameters.values())[skip:]:
        if argument.name in known:
            names.append(argument.name)
        elif argument.default is argument.empty and argument.kind not in (
            argument.VAR_KEYWORD,
            argument.VAR_POSITIONAL,
        ):
            raise InputError(
                f"the {role} takes '{argument.name}', which is not among the parameters. "
                + checks.suggestion(argument.name, known)
            )
    return names


def _call(role: str, function: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
    try:
        return function(*args, **kwargs)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"the {role} cannot be evaluated in UFL ({error}). A model takes kappa, tau and s; use "
            "ufl.sqrt, ufl.conditional and the like in place of math, NumPy and if"
        ) from error


def _signature(role: str, form: ufl.Form) -> str:
    used = [*form.coefficients(), *form.constants()]
    if None in (names := [spaces.name_of(symbol) for symbol in used]):
        raise InputError(
            f"the {role} uses a Function or Constant of another mesh. The solver works on several "
            "meshes: put it into the problem's `parameters`, and take it by that name"
        )
    if "state" not in names:
        raise InputError(f"the {role} does not depend on the ribbon's shape")
    return f"{form.signature()} {names}"
