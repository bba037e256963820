"""Every term's derivatives against differences, and a new term that needs no change elsewhere."""

import numpy as np
import pytest
from helpers import strip

import dolfinx_ribbons as dr
from dolfinx_ribbons.fem.rates import Rates
from dolfinx_ribbons.fem.terms.base import Constraint
from dolfinx_ribbons.fem.terms.points import PointTerm
from dolfinx_ribbons.obstacles import Box, Cylinder, Plane
from dolfinx_ribbons.ribbon.models import BUILT_IN
from dolfinx_ribbons.solvers.equilibrium.system import TERMS
from dolfinx_ribbons.solvers.formulations import run_class
from dolfinx_ribbons.solvers.setup.scaling import ScaledProblem

REAL = {"stiffness": 1, "width": 0.1, "thickness": 0.005, "poisson_ratio": 0.3}
WEIGHT = dr.Loads(line_force=(1, 2, -20))


def with_springs(model, **material):
    return strip(
        12,
        model=model,
        material=dr.Material(**REAL | material),
        loads=WEIGHT,
        start=dr.Hinged(turning_spring=3, moment=(0, 0.5, 0)),
        end=dr.Free(spring=5, turning_spring=1, force=(0, 1, 0)),
        stations=[dr.Free(at=0.5, moment=(0.3, 0.2, 0))],
    )


def touching(model, *obstacles):
    material = dr.Material(**REAL)
    return strip(
        16, model=model, material=material, loads=WEIGHT, end=dr.Free(), obstacles=obstacles
    )


def coil():
    """Its natural curvature presses its layers on each other."""
    u = np.linspace(0, 3.2 * np.pi, 100)
    points = (0.6 + u / 300)[:, None] * np.c_[np.cos(u), 0 * u, np.sin(u)]
    return dr.RibbonProblem(
        dr.shapes.from_points(points, np.tile([0, 1, 0], (100, 1))),
        36,
        material=dr.Material(**REAL | {"thickness": 0.02, "natural_curvature": (1.65, 0, 0)}),
        model="kirchhoff",
        end=dr.Free(),
        self_contact=True,
    )


# A term is covered as soon as one of these problems has it.
PROBLEMS = {
    **{model: lambda model=model: with_springs(model) for model in (*BUILT_IN, "plate")},
    "wunderlich": lambda: with_springs("wunderlich"),
    "curled": lambda: with_springs("kirchhoff", natural_curvature=(1, 0.5, 0)),
    "curled, tapered plate": lambda: with_springs(
        "plate", natural_curvature=(1, 0.5, 2), width=[0.1, 0.06]
    ),
    "band": lambda: dr.RibbonProblem(dr.shapes.ring(1), 24, closed=True),
    "potential": lambda: strip(
        12, end=dr.Free(), loads=WEIGHT, potential=lambda y, dx: y[2] ** 4 * dx
    ),
    "penalty": lambda: touching(
        "kirchhoff", Cylinder((0.5, 0, -0.2), (0, 1, 0), 0.15), Plane((0, 0, -0.2), (0, 0, 1))
    ),
    "barrier": lambda: touching("kirchhoff", Box((0.3, -1, -1), (0.6, 1, -0.1))),
    "coil": coil,
    "plate on a floor": lambda: touching("plate", Plane((0, 0, -0.2), (0, 0, 1))),
}
MOVING = ["moving kirchhoff", "moving plate"]


@pytest.fixture(scope="module")
def solved():
    """For each problem, a run that still has its system, and the equilibrium."""
    runs = {}
    for name, make in PROBLEMS.items():
        scaled = ScaledProblem(make())
        run = run_class(scaled)(scaled, dr.Newton(), None)
        plan = type(scaled.plan)(scaled.plan.nodes, scaled.plan.fixed, across=2)
        found = run.meshes.solve(plan, None)[-1]
        runs[name] = run, run.meshes.system_on(found.plan), found.state
    runs |= {name: in_motion(name.split()[-1]) for name in MOVING}
    yield runs
    for run, *_ in runs.values():
        run.destroy()


def in_motion(model):
    """A system with all the terms of a time step, at a state that moves."""
    # A plate's damping is condensed into its elastic tangent, so the two cannot be told apart.
    time = None if model == "plate" else 0.1
    material = dr.Material(**REAL, mass_per_length=1, relaxation_time=time)
    live = {"follower_line_force": (1, 1, 2), "wind": (1, 0, 2), "fluid_density": 3}
    end = dr.Free(
        mass=0.2, rotary_inertia=(1, 2, 2), follower_force=(0, 1, 1), follower_moment=(0.1, 0.2, 0)
    )
    problem = strip(8, model=model, material=material, loads=WEIGHT, end=dr.Free())
    run = run_class(scaled := ScaledProblem(problem))(scaled, dr.Newton(), None)
    plan = type(scaled.plan)(scaled.plan.nodes, scaled.plan.fixed, across=2)
    state = run.meshes.solve(plan, None)[-1].state
    problem.end, problem.loads = end, dr.Loads(**live, spin=(1, 2, 0.5))
    scaled = ScaledProblem(problem)
    scaled.moves, scaled.dead_moments = True, {1: np.array([0.1, 0.3, 0.2])}
    run = run_class(scaled)(scaled, dr.Newton(), None)
    # It moves as a rigid body, since the damping's tangent leaves out the rate of strain.
    u, (indices, are_points) = state.u.copy(), (system := run.meshes.system_on(plan)).mesh.vectors()
    u[indices[are_points > 0]] -= [0.1, 0.3, -0.2]
    rates = Rates(2.0, u, 0.1 * state.u, state.u)
    return run, system, state.given({"rates": rates, "spin rate": np.array([0.3, 0, 1])})


def test_every_listed_term_is_in_one_of_the_problems(solved):
    assert set(TERMS) <= {name for _, system, _ in solved.values() for name in system.terms}


def test_the_coil_rests_on_its_smooth_layers(solved):
    _, system, state = solved["coil"]
    assert system.terms["layers"].energy(state) > 0


def lagrangian(term, state):
    violation = np.zeros(len(state.u))
    if isinstance(term, Constraint):
        term.add_violation(violation, state)
    return term.energy(state) + state.u @ violation


def tangent_of(system, name, state):
    """One term's matrix."""
    system.linearise(state)
    system.matrix.values.fill(0)
    system.residual(state, [name])
    system.add_tangent(name, system.terms[name].tangent(state))
    if (moving := system.terms[name].moving_tangent(state)) is not None:
        assert system.matrix.add(moving.row, moving.col, moving.data)
    return system.matrix.operator(np.arange(len(system.matrix.values)), system.matrix.values)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("problem", [*PROBLEMS, *MOVING])
def test_a_residual_is_the_derivative_of_the_energy_and_a_tangent_that_of_the_residual(
    solved, problem, seed
):
    (_, system, state), random = solved[problem], np.random.default_rng(seed)
    if "smoothing" in state.parameters:  # Differences cannot follow a sharp crease.
        state = state.given({"smoothing": 0.1})
    u = state.u.copy()
    u[system.dual] *= random.uniform(0.8, 1.2, len(system.dual))
    state, step = state.at(u), 1e-7 if system.contact else 1e-6
    system.linearise(state)
    system.factorise(10.0)
    metric = system.matrix.operator(*system.metric)
    # A tangent may be stiffened across the constraints, so these two keep them to first order.
    v, w = (system.solve(metric @ random.standard_normal(len(u))) for _ in range(2))
    for each in (v, w):
        each[system.dual] = 0
        each /= system.layout.largest_turn(each)
    w = v + w / 2
    ahead, behind = state.at(u + step * v), state.at(u - step * v)
    assert abs(system.violation(ahead)[0] - system.violation(behind)[0]).max() < 1e-5 * step
    for name, term in system.terms.items():
        residual = system.residual(state, [name])
        if term.conservative:
            slope = (lagrangian(term, ahead) - lagrangian(term, behind)) / (2 * step)
            assert residual @ v == pytest.approx(slope, rel=1e-4, abs=1e-6), name
        change = (system.residual(ahead, [name]) - system.residual(behind, [name])) / (2 * step)
        assert w @ tangent_of(system, name, state) @ v == pytest.approx(
            w @ change, rel=1e-3, abs=1e-5
        ), name


class FollowerForce(PointTerm):
    """The force P t × b at the end. It has no energy, and its tangent is not symmetric."""

    fields, conservative, symmetric = "ytb", False, False

    def __init__(self, system, force):
        super().__init__(system.layout, system.scaled.bcs, [1])
        self.force = force / system.scaled.force_unit

    def add_residual(self, residual, state):
        _, t, b = self.values(state).reshape(3, 3)
        self.add(residual, np.r_[-self.force * np.cross(t, b), np.zeros(6)][None])

    def tangent(self, state):
        (_, t, b), matrix = self.values(state).reshape(3, 3), np.zeros((9, 9))
        matrix[:3, 3:] = self.force * np.c_[np.cross(np.eye(3), b), np.cross(t, np.eye(3))]
        yield self.matrices(matrix)


@pytest.mark.parametrize("model", ["sadowsky", "plate"])
def test_a_follower_force_is_one_small_term(monkeypatch, model):
    """The tip is from shooting on the plane elastica."""
    monkeypatch.setitem(TERMS, "follower", lambda system: FollowerForce(system, 2.0))
    material = dr.Material(**REAL | {"poisson_ratio": 0, "thickness": 0.001})
    result = dr.solve(strip(None, model=model, material=material, end=dr.Free()), check=False)
    assert result.end_position == pytest.approx([0.767362, 0, 0.573839], abs=2e-5)
    assert result.stability == "undecided"  # Flutter does not show in the tangent.
