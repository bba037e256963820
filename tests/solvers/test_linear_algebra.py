"""Meshes and matrices that outlive a solve, repeated eigenvalues, and PETSc's orderings."""

import numpy as np
import pytest
from helpers import cantilever, strip
from petsc4py import PETSc

import dolfinx_ribbons as dr
from dolfinx_ribbons.fem import pool

CELLS = 30
SOLVERS = {
    "newton": lambda **options: dr.Newton(modes=2, **options),
    "flow": lambda **options: dr.Flow(final_time=0.5, **options),
}


def numbers(solver, **options):
    result = dr.solve(cantilever((0, -2, -9), cells=CELLS), solver, **options)
    return np.r_[result.position.ravel(), result.energy, result.start_moment, result.eigenvalues]


def disturb(*_):
    """Solve quite other ribbons, on meshes of the same size."""
    material = dr.Material(stiffness=7, poisson_ratio=0.2, natural_curvature=(1, 0.3, 0.2))
    end, loads = dr.Free(force=(1, 2, 3)), dr.Loads(line_force=(1, 0, 0))
    shape = dr.shapes.straight(3)
    dr.solve(dr.RibbonProblem(shape, CELLS, grading=2, material=material, end=end, loads=loads))
    dr.solve(dr.RibbonProblem(shape, CELLS, end=end), dr.Flow(final_time=0.2, time_step=0.1))


@pytest.mark.parametrize("method", SOLVERS)
def test_meshes_that_are_kept_change_no_number(method):
    pool.clear()
    fresh = numbers(SOLVERS[method]())
    disturb()
    assert np.array_equal(numbers(SOLVERS[method]()), fresh)
    pending = [disturb] * 3
    inside = numbers(SOLVERS[method](), callback=lambda _: pending and pending.pop()())
    assert not pending
    assert np.array_equal(inside, fresh)


def test_every_copy_of_a_repeated_eigenvalue_is_found():
    """Clamps cut the strip into four equal cantilevers and spans."""
    material = dr.Material(stiffness=1, mass_per_length=1)
    clamps = [dr.Clamped(at=k / 4, moves=[[1, 0, 0]]) for k in (1, 2, 3)]
    problem = strip(400, material=material, stations=clamps, end=dr.Sliding())
    result = dr.solve(problem, dr.Newton(modes=5))
    expected = 16 * np.array([4.7300407] * 4 + [7.8532046]) ** 2
    assert 2 * np.pi * result.frequencies == pytest.approx(expected, rel=1e-3)
    assert np.linalg.matrix_rank(result.vibrations.reshape(5, -1), rtol=0.01) == 5


@pytest.mark.parametrize("ordering", ["nd", "rcm", "qmd", "amd"])
@pytest.mark.parametrize("method", SOLVERS)
def test_another_ordering_needs_a_solver_that_pivots(method, ordering):
    options = {"pc_factor_mat_ordering_type": ordering}
    with pytest.raises(dr.InputError, match=f"must be 'natural', not '{ordering}'.*mumps"):
        numbers(SOLVERS[method](petsc_options=options))
    if not all(
        map(PETSc.Sys.hasExternalPackage, ["mumps", *["suitesparse"] * (ordering == "amd")])
    ):
        return  # PETSc may be built without them.
    options["pc_factor_mat_solver_type"] = "mumps"
    expected = numbers(SOLVERS[method]())
    assert numbers(SOLVERS[method](petsc_options=options)) == pytest.approx(expected, abs=1e-6)
