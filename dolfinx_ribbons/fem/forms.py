"""The forms that the solvers assemble. UFL derives them all from `energy`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import ufl
from ufl import dot
from ufl.core.expr import Expr

from . import energy, spaces
from .catalogue import compiled
from .energy import D, h, integral
from .fields import ALL, MULTIPLIERS, PRIMAL
from .potential import Potential, scaled_strains
from .spaces import STATE

LINE_FORCE = spaces.coefficient("line force", spaces.cellwise(6))  # At the two Gauss points.
# The density's derivatives on each cell: by κ, τ, κκ, κτ and ττ.
DERIVATIVES = spaces.coefficient("derivatives", spaces.cellwise(5))
WEIGHTS = spaces.coefficient("weights", spaces.cellwise(2))  # Of the two stabilisations.
INERTIA = spaces.coefficient("inertia", spaces.cellwise(2))  # Mass and rotary inertia per length.
FRAME = spaces.coefficient("frame", spaces.mixed("t", "b"))
DELTA, EPS1, EPS2, TIME_STEP = map(spaces.constant, ("delta", "eps1", "eps2", "time step"))
# The columns of `cell_values`.
DENSITY, STRAINS, MOMENTS = 0, slice(1, 3), slice(3, 5)
BY_CHORDS, FIRST_DERIVATIVES, SECOND_DERIVATIVES = slice(5, 10), slice(5, 7), slice(7, 10)

_u = spaces.named(STATE, ALL)
t, b = _u["t"], _u["b"]


def _test(*fields: str) -> dict[str, Expr]:
    return spaces.named(ufl.TestFunction(spaces.mixed(*fields)), fields)


def _trial(*fields: str) -> dict[str, Expr]:
    return spaces.named(ufl.TrialFunction(spaces.mixed(*fields)), fields)


def _vary(
    form: ufl.Form | Expr, directions: Mapping[str, Expr], state: ufl.Coefficient = STATE
) -> Any:
    """The derivative with respect to some fields of the state, in the given directions."""
    parts = []
    for name, field in spaces.named(
        state, tuple(spaces.fields_of(state.ufl_function_space()))
    ).items():
        direction = directions.get(name, ufl.zero(*field.ufl_shape))
        parts += list(direction) if field.ufl_shape else [direction]
    return ufl.derivative(form, state, ufl.as_vector(parts))


def on_cells(*terms: Expr) -> ufl.Form:
    """A linear form whose entries are the means of these terms on each cell."""
    v = ufl.TestFunction(spaces.cellwise(len(terms)))
    return integral(sum(term * v[k] for k, term in enumerate(terms)) / h)


def by_frame(form: ufl.Form) -> ufl.Form:
    """A functional's derivative by t and b."""
    return _vary(form, _test("t", "b"))


def _centreline(v: Mapping[str, Expr]) -> Expr:
    return energy.cubic(v["y"], v["t"])


@compiled
def load() -> dict[str, ufl.Form]:
    """The work of the line force, linear on each cell, on the cubic centreline."""
    left, right = (ufl.as_vector([LINE_FORCE[i + k] for i in range(3)]) for k in (0, 3))
    force = (left + right) / 2 + (right - left) * 3**0.5 * energy.z / h
    return {"work": integral(dot(force, _centreline(_test(*PRIMAL))), degree=4)}


@compiled
def cell_values(potential: Potential) -> dict[str, ufl.Form]:
    """On each cell: the stabilised density, κ and τ, their moments, and the `DERIVATIVES`."""
    chords, (kappa, tau) = scaled_strains()
    density = potential.density
    moments = ufl.diff(density, kappa), ufl.diff(density, tau)
    first = [ufl.diff(density, chord) for chord in chords]
    second = [ufl.diff(first[i], chords[j]) for i, j in ((0, 0), (0, 1), (1, 1))]
    return {"values": on_cells(density + stabilisation(), kappa, tau, *moments, *first, *second)}


def stabilisation() -> Expr:
    """The one of the two in `energy` that the `WEIGHTS` choose."""
    return WEIGHTS[0] * energy.stabilisation(t, b) + WEIGHTS[1] * energy.face_ripple(t, b)


@compiled
def further_terms(potential: Potential) -> dict[str, ufl.Form]:
    """A user's further terms of the energy, and their derivatives."""
    if potential.extra is None:
        return {}
    gradient = _vary(potential.extra, _test(*PRIMAL))
    hessian = ufl.algorithms.expand_derivatives(_vary(gradient, _trial(*PRIMAL)))
    return {"energy": potential.extra, "gradient": gradient, "hessian": hessian}


@compiled
def newton() -> dict[str, ufl.Form]:
    """The Lagrangian's derivatives, the constraints, and the metric that damps a step.

    The model enters by the chain rule, through `DERIVATIVES`. These forms, which are slow to
    compile, therefore serve every model.
    """
    v, w = _test(*PRIMAL), _trial(*PRIMAL)
    strains = ufl.as_vector(energy.strains(t, b))
    by_kappa, by_tau, kk, kt, tt = DERIVATIVES
    # This is by_kappa κ + by_tau τ. With one division, its Hessian compiles a third sooner.
    elastic = energy.along_normal(by_kappa * D(t) + by_tau * D(b), t, b) + stabilisation()
    gradient = _vary(elastic + energy.constraints(_u, _u), v)
    stiffness = dot(_vary(strains, v), ufl.as_matrix([[kk, kt], [kt, tt]]) * _vary(strains, w))

    violation = integral(energy.constraints(_u, _test(*MULTIPLIERS)))
    metric = sum(dot(D(v[f]), D(w[f])) + dot(v[f], w[f]) / 10 for f in "tb")
    metric += h**2 / 12 * dot(D(D(v["t"])), D(D(w["t"]))) + dot(v["y"], w["y"]) / 100

    # Stiffness across the constraints changes neither the step nor the inertia. It keeps every
    # primal pivot away from zero, so that the factorisation needs no pivoting.
    def nodal(t: Expr, b: Expr, vt: Expr, vb: Expr, wt: Expr, wb: Expr) -> Expr:
        shear = (dot(vt, b) + dot(t, vb)) * (dot(wt, b) + dot(t, wb))
        return dot(t, vt) * dot(t, wt) + dot(b, vb) * dot(b, wb) + shear

    stiffening = energy.I_h(nodal, t, b, v["t"], v["b"], w["t"], w["b"]) / h**2
    ripples = [_vary(energy.edgewise_ripple(t, b), direction) for direction in (v, w)]
    stiffening += energy.ARCS * (dot(t, v["t"]) * dot(t, w["t"]) + ripples[0] * ripples[1]) / h**2
    stiffening += dot(energy.slip(v["y"], v["t"]), energy.slip(w["y"], w["t"]))
    return {
        "gradient": integral(gradient),
        "hessian": integral(_vary(gradient, w) + stiffness + stiffening),
        "violation": violation,
        "jacobian": _vary(violation, w),
        "metric": integral(metric),
    }


@compiled
def mass() -> dict[str, ufl.Form]:
    """Twice the kinetic energy."""
    v, w = _test(*PRIMAL), _trial(*PRIMAL)
    moving = INERTIA[0] * dot(_centreline(v), _centreline(w))
    return {"mass": integral(moving + INERTIA[1] * dot(v["b"], w["b"]), degree=6)}


def _half_step(field: str, fields: tuple[str, ...]) -> dict[str, ufl.Form]:
    """The matrices of the flow's problem for the velocity of `field`."""
    v, w = _test(*fields), _trial(*fields)
    values = dot(_centreline(v), _centreline(w)) if field == "t" else dot(v["b"], w["b"])
    quadratic = integral(energy.quadratic(*ufl.split(FRAME)))
    return {
        "metric": integral(values + dot(D(v[field]), D(w[field])), degree=6),
        "stiffness": _vary(_vary(quadratic, v, FRAME), w, FRAME),
        "varying": _varying(field),
    }


def _varying(field: str) -> ufl.Form:
    """The part of that matrix that changes: τ × the penalties, and the rows that keep |field|.

    It sees the nodal values alone. Its upper triangle, by the field's two values and two
    multipliers, is stated entry by entry, since that kernel is quicker than the bilinear form's.
    """
    ends = _ends()
    x = ufl.variable(ufl.as_vector([*ends[field][0], *ends[field][1], 0, 0]))
    left, right = (ufl.as_vector([x[i + k] for i in range(3)]) for k in (0, 3))
    ends[field] = left, right
    lagrangian = TIME_STEP * sum(energy.penalties(ends["t"], ends["b"], EPS1, EPS2))
    lagrangian += (x[6] * energy.stretch(left) + x[7] * energy.stretch(right)) / 2
    hessian = ufl.diff(ufl.diff(h * lagrangian, x), x)
    return on_cells(*(hessian[i, j] for i in range(8) for j in range(i, 8)))


def _ends() -> dict[str, energy.Ends]:
    return {name: energy.ends(u) for name, u in spaces.named(FRAME, ("t", "b")).items()}


def _penalties() -> tuple[Expr, Expr]:
    ends = _ends()
    return energy.penalties(ends["t"], ends["b"], EPS1, EPS2)


@compiled
def flow_centreline() -> dict[str, ufl.Form]:
    """The matrices of the flow's step for y, with the constraint that ties y to t."""
    fields = ("y", "t", "n")
    v, w = _test(*fields), _trial(*fields)
    ties = dot(v["n"], energy.slip(w["y"], w["t"])) + dot(w["n"], energy.slip(v["y"], v["t"]))
    return _half_step("t", fields) | {"ties": integral(ties)}


@compiled
def flow_director() -> dict[str, ufl.Form]:
    """The matrices of the flow's step for b."""
    return _half_step("b", ("b",))


@compiled
def flow_vectors() -> dict[str, ufl.Form]:
    """The flow's right-hand sides, and its energies on each cell."""
    t, b = ufl.split(FRAME)
    nonlinear = energy.nonlinear(t, b, DELTA)
    implicit = integral(energy.quadratic(t, b) + sum(_penalties()))
    v = _test("t", "b")
    return {
        # At the old state: the whole gradient by t, and the explicit part of that by b.
        "old": _vary(implicit, {"t": v["t"]}, FRAME) + _vary(integral(nonlinear), v, FRAME),
        "director": _vary(implicit, _test("b"), FRAME),
        "energies": on_cells(energy.bending(t), energy.twist(b), nonlinear, *_penalties()),
    }
