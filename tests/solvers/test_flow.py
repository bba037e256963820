from mpi4py import MPI

import hermite
import hermite_baseline
import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from helpers import cantilever, strip

import dolfinx_ribbons as dr
from dolfinx_ribbons.fem import energy

SHAPES = {"moebius": dr.shapes.ring(3), "helix": dr.shapes.helix()}


def flow(name="moebius", cells=40, **settings):
    return dr.solve(dr.RibbonProblem(SHAPES[name], cells), dr.Flow(**settings))


@pytest.mark.parametrize("name", SHAPES)
def test_every_step_agrees_with_the_hermite_baseline(name):
    result = flow(name, final_time=2)
    assert (result.status, result.steps) == ("time_reached", 127)
    assert result.history["energy"] == pytest.approx(
        hermite_baseline.flow(name, 40, 127), rel=1e-10
    )


@pytest.mark.parametrize("free_end", [False, True])
@pytest.mark.parametrize("name", SHAPES)
def test_graded_mesh_with_a_body_force_agrees_with_hermite_elements(name, free_end):
    x = np.r_[0, np.cumsum(np.random.default_rng(1).uniform(0.3, 1, 24))]
    x *= 2 * np.pi / x[-1]
    force, settings = (0.1, -0.2, 0.3), {"eps1": 0.2, "eps2": 0.3, "delta": 0.4}
    frame = hermite_baseline.initial_frame(name, x)
    energies, norms, y, b = hermite.flow(
        x, *frame, 30, 0.01, **settings, force=force, free_end=free_end
    )
    end = dr.Free() if free_end else None
    problem = dr.RibbonProblem(SHAPES[name], mesh=x, loads=dr.Loads(line_force=force), end=end)
    result = dr.solve(problem, dr.Flow(final_time=0.3, time_step=0.01, **settings))
    assert result.history["energy"] == pytest.approx(energies, rel=1e-10)
    assert result.history["step_norm"] == pytest.approx(norms, rel=1e-8)
    assert result.position == pytest.approx(y, abs=1e-9)
    assert result.director == pytest.approx(b, abs=1e-9)


def test_energy_falls_and_its_parts_start_at_the_circles():
    history = flow(cells=160, final_time=0.5).history
    assert (np.diff(history["energy"]) < 0).all()
    # On the twisted circle |y''| = 1, |b'|² = 9/4 + cos²(3x/2) and y'·b' = −cos(3x/2).
    assert history["bending_energy"][0] == pytest.approx(np.pi, rel=1e-3)
    assert history["twist_energy"][0] == pytest.approx(2.75 * np.pi, rel=1e-3)
    assert history["penalty1_energy"][0] == pytest.approx(0, abs=1e-20)
    assert history["penalty2_energy"][0] == pytest.approx(
        np.pi / 2 / (2 * np.pi / 160) ** 0.5, rel=2e-3
    )


def test_constraint_violation_is_proportional_to_the_time_step():
    errors = [flow(final_time=0.5, time_step=tau).constraint_error for tau in (0.004, 0.002, 0.001)]
    assert np.divide(errors[:-1], errors[1:]) == pytest.approx(2, rel=0.02)


@pytest.mark.parametrize(("r", "s"), [(2.0, 0.5), (0.5, 2.0), (1.0, 1.0), (0.0, 0.3), (0.0, 0.0)])
def test_ufl_derivatives_of_psi_are_the_papers(r, s):
    variables = [ufl.variable(ufl.as_ufl(value)) for value in (r, s)]
    psi = energy.psi(*variables, 0.1)
    found = [f(0.0) for f in (psi, *(ufl.diff(psi, v) for v in variables))]
    assert found == pytest.approx(hermite_baseline.psi(r, s, 0.1), abs=1e-13)


def test_tolerance_stops_at_the_first_small_step():
    result = flow("helix", tolerance=0.5)
    norms = result.history["step_norm"][1:]
    assert result.status == "converged"
    assert norms[-1] <= 0.5 < norms[:-1].min()
    assert "before the tolerance" in " ".join(flow(final_time=0.1, tolerance=1e-9).warnings)


def test_a_rise_is_reported_and_the_adaptive_step_prevents_it():
    settings = {"time_step": 5.0, "final_time": 100.0, "delta": 1e-3}
    assert "energy rose" in " ".join(flow("helix", **settings).warnings)
    adaptive = flow("helix", adaptive=True, **settings)
    assert np.diff(adaptive.history["energy"]).max() < 1e-9
    assert adaptive.history["time"][-1] == 100
    assert adaptive.history["time_step"][1:].min() < 5


def test_callback_sees_every_step():
    steps = []
    result = dr.solve(
        dr.RibbonProblem(SHAPES["helix"], 20), dr.Flow(final_time=0.2), callback=steps.append
    )
    assert [step.number for step in steps] == [1, 2, 3, 4, 5, 6]
    assert [step.values["energy"] for step in steps] == list(result.history["energy"][1:])
    assert steps[-1].position == pytest.approx(result.position)


@pytest.mark.parametrize(
    "options",
    [
        {"pc_type": "lu"},
        {"pc_type": "lu", "pc_factor_mat_solver_type": "mumps"},
        {"ksp_type": "gmres"},
    ],
)
def test_users_choose_the_linear_solver(options, caplog):
    assert flow(final_time=0.2, petsc_options=options).energy == pytest.approx(
        flow(final_time=0.2).energy
    )
    newton = dr.solve(cantilever((0, 0, -10)), dr.Newton(petsc_options=options))
    assert newton.end_position[2] == pytest.approx(-0.7002, abs=1e-4)
    assert "PETSc" not in caplog.text


@pytest.mark.parametrize(
    "options", [{"pc_type": "none"}, {"ksp_type": "gmres", "pc_type": "none", "ksp_max_it": 2}]
)
def test_a_bad_linear_solve_is_never_accepted(options):
    with pytest.raises(dr.ConvergenceError, match="linear solver"):
        flow(petsc_options=options)


def test_unknown_petsc_options_are_named(caplog):
    with pytest.raises(dr.InputError, match="nonsense"):
        flow(petsc_options={"pc_type": "nonsense"})
    flow(final_time=0.1, petsc_options={"pc_typo": "lu"})
    assert "pc_typo" in caplog.text


def test_a_users_mesh_in_any_order_carries_the_functions():
    random = np.random.default_rng(0)
    x = 2 * np.pi * np.linspace(0, 1, 31) ** 1.3
    order = random.permutation(31)
    cells = random.permuted(np.argsort(order)[np.c_[0:30, 1:31]], axis=1)[random.permutation(30)]
    own = mesh.create_mesh(
        MPI.COMM_SELF, cells, ufl.Mesh(energy.DOMAIN.ufl_coordinate_element()), 5 + x[order, None]
    )
    settings = dr.Flow(final_time=0.3)
    result = dr.solve(dr.RibbonProblem(SHAPES["moebius"], mesh=own), settings)
    assert result.energy == pytest.approx(
        dr.solve(dr.RibbonProblem(SHAPES["moebius"], mesh=x), settings).energy
    )
    assert result.arclength == pytest.approx(x)

    def integral(f):
        return fem.assemble_scalar(fem.form(f * ufl.dx(own)))

    y, t, b = (result.function(name) for name in ("position", "tangent", "director"))
    assert integral((y.dx(0) - t) ** 2) < 1e-20
    assert integral(t.dx(0) ** 2 / 2) == pytest.approx(result.history["bending_energy"][-1])
    assert integral(b.dx(0) ** 2 / 2) == pytest.approx(result.history["twist_energy"][-1])
    assert integral(result.function("twist")) == pytest.approx(np.diff(x) @ result.twist)
    assert integral(result.function("lambda_t")) == pytest.approx(
        np.trapezoid(result.multipliers["lambda_t"], x)
    )


def test_own_functions_give_the_same_flow():
    def part(k):
        return lambda s: hermite_baseline.initial_frame("moebius", np.atleast_1d(s))[k]

    for tangent in (part(1), None):
        shape = dr.shapes.from_functions(part(0), part(2), 2 * np.pi, tangent)
        result = dr.solve(dr.RibbonProblem(shape, 40), dr.Flow(final_time=0.2))
        assert result.energy == pytest.approx(flow(final_time=0.2).energy, rel=1e-9)
    with pytest.raises(dr.InputError, match="arclength"):
        dr.shapes.from_functions(lambda s: (2 * s, 0, 0), lambda s: (0, 1, 0), 1)
    with pytest.raises(dr.InputError, match="along the tangent"):
        dr.shapes.from_functions(lambda s: (s, 0, 0), lambda s: (1, 0, 0), 1)


def test_units_do_not_change_the_flow():
    problem = dr.RibbonProblem(
        dr.shapes.ring(3, length=1e-5), 40, material=dr.Material(stiffness=3e-20)
    )
    scale = (3e-20 / 2) / (1e-5 / (2 * np.pi))
    assert dr.solve(problem, dr.Flow(final_time=1)).energy / scale == pytest.approx(
        flow(final_time=1).energy, rel=1e-10
    )


def test_the_flow_comes_to_rest_near_the_elastica():
    problem = cantilever((0, 0, 0), (0, 0, -1), cells=30)
    result = dr.solve(problem, dr.Flow(delta=1e-6, time_step=0.1, final_time=1e4, tolerance=1e-5))
    assert result.end_position == pytest.approx([0.943566764, 0, -0.301720774], abs=2e-3)
    assert result.start_force == pytest.approx([0, 0, 1], abs=1e-3)
    assert "delta" in " ".join(dr.solve(problem, dr.Flow(final_time=1)).warnings)


def test_a_rigid_motion_of_the_supports_does_not_change_the_flow():
    moved = dr.Clamped(position=(5, 6, 7), tangent=(1, 2, 3), director=(0, 3, -2))
    results = [
        dr.solve(
            dr.RibbonProblem(SHAPES["helix"], 30, start=start, end=dr.Free()),
            dr.Flow(final_time=0.2),
        )
        for start in (dr.Clamped(), moved)
    ]
    assert results[1].history["energy"] == pytest.approx(results[0].history["energy"], rel=1e-10)
    assert results[1].position[0] == pytest.approx([5, 6, 7])


@pytest.mark.parametrize("support", [dr.Clamped, dr.Pinned, dr.Sliding])
def test_the_flow_holds_moved_ends(support):
    problem = strip(40, end=support(position=(0.7, 0, 0.1)), loads=dr.Loads(line_force=(0, 0, -5)))
    result = dr.solve(problem, dr.Flow(final_time=1))
    held = slice(1 if support is dr.Sliding else 0, 3)
    assert result.end_position[held] == pytest.approx(np.array([0.7, 0, 0.1])[held], abs=1e-9)
    assert (np.diff(result.history["energy"]) < 0).all()


@pytest.mark.parametrize(
    "options",
    [
        {"model": "kirchhoff", "material": dr.Material(poisson_ratio=0.3)},
        {"material": dr.Material(natural_curvature=(1, 0, 0))},
        {"material": dr.Material(stiffness=[1, 2])},
        {"potential": lambda y, dx: y[2] * dx},
    ],
)
def test_the_flow_is_for_sadowsky_alone(options):
    with pytest.raises(dr.InputError, match="flow is for Sadowsky"):
        dr.solve(strip(**options), dr.Flow())
