"""DOLFINx's Constants and Functions as inputs. Small loads, so that beam theory holds."""

from mpi4py import MPI

import basix.ufl
import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from helpers import script, strip

import dolfinx_ribbons as dr
from dolfinx_ribbons.fem import compiler

SMALL = 1e-4


def interval(cells=50, origin=0.0, length=1.0, dtype=np.float64):
    return mesh.create_interval(MPI.COMM_SELF, cells, [origin, origin + length], dtype=dtype)


def function(values, element=("Lagrange", 1), domain=None):
    domain = domain or interval()
    made = fem.Function(fem.functionspace(domain, element), dtype=domain.geometry.x.dtype)
    made.interpolate(lambda x: np.array(values(x[0] - domain.geometry.x[:, 0].min())))
    return made


def constant(value):
    return fem.Constant(interval(2), np.array(value, dtype=float))


def sag(problem):
    return -dr.solve(problem).end_position[2] / SMALL


def test_constants_are_read_at_each_solve_and_compile_nothing(monkeypatch):
    stiffness, load, at, weight = constant(1), constant(SMALL), constant(1), constant([0, 0, 0])
    problem = strip(
        200,
        material=dr.Material(stiffness=stiffness),
        end=dr.Free(),
        stations=[dr.Free(at=at, force=(0, 0, -load))],
        loads=dr.Loads(line_force=weight),
    )
    assert sag(problem) == pytest.approx(1 / 3, rel=1e-4)
    monkeypatch.setattr(compiler, "compile_form", None)
    monkeypatch.setattr(fem, "Expression", None)
    stiffness.value, at.value, weight.value = 2, 0.5, [0, 0, -SMALL]
    assert sag(problem) == pytest.approx((5 / 48 + 1 / 8) / 2, rel=1e-4)
    assert problem.material.stiffness is stiffness
    assert dr.solve(problem).case["ribbon"]["stiffness"] == 2


@pytest.mark.parametrize(
    ("element", "domain"),
    [
        (("Lagrange", 2), {"cells": 1}),
        (("Lagrange", 5), {"cells": 3, "origin": -7.0}),
        (("DG", 2), {"cells": 7}),
        (("Lagrange", 2), {"origin": 30.0, "dtype": np.float32}),
    ],
)
def test_a_function_of_any_degree_is_a_load_whole_or_as_a_component(element, domain):
    domain = interval(**domain)
    part = function(lambda s: -SMALL * s**2, element, domain)
    whole = function(lambda s: (0 * s, 0 * s, -SMALL * s**2), (*element, (3,)), domain)
    for load in ((0, 0, part), whole, (0, 0, whole.sub(2))):
        problem = strip(200, end=dr.Free(), loads=dr.Loads(line_force=load))
        assert sag(problem) == pytest.approx(13 / 180, rel=1e-4)


@pytest.mark.parametrize("own_mesh", [False, True])
def test_a_discontinuous_stiffness_keeps_its_jump(own_mesh):
    domain = interval(90)
    stiffness = function(lambda s: np.where(s < 1 / 3, 1, 0.1), ("DG", 0), domain)
    problem = strip(
        None,
        mesh=domain if own_mesh else None,
        material=dr.Material(stiffness=stiffness),
        end=dr.Free(force=(0, 0, -SMALL)),
    )
    assert sag(problem) == pytest.approx((1 + 9 * 8 / 27) / 3, rel=1e-4)
    stiffness.x.array[:] = 4
    assert sag(problem) == pytest.approx(1 / 12, rel=1e-4)
    assert not dr.solve(problem).warnings


def test_cells_may_run_backwards_and_an_expression_serves_too():
    x = np.linspace(0, 1, 6)[:, None]
    cells = np.array([[3, 2], [0, 1], [5, 4], [2, 1], [3, 4]])
    element = basix.ufl.element("Lagrange", "interval", 1, shape=(1,))
    domain = mesh.create_mesh(MPI.COMM_SELF, cells, ufl.Mesh(element), x)
    s = function(lambda s: s, domain=domain)
    for load in (constant(-SMALL) * s**2, function(lambda s: -SMALL * s**2, ("DG", 2), domain)):
        problem = strip(200, end=dr.Free(), loads=dr.Loads(line_force=(0, 0, load)))
        assert sag(problem) == pytest.approx(13 / 180, rel=1e-4)


def test_a_support_takes_a_function_at_its_place_and_a_section_along_itself():
    pull = function(lambda s: (0 * s, 0 * s, -SMALL * s), ("Lagrange", 1, (3,)))
    patch = function(lambda s: -SMALL * s, domain=interval(length=0.4))
    result = dr.solve(
        strip(
            end=dr.Free(force=pull),
            stations=[dr.Free(at=0.25, force=pull)],
            sections=[dr.Section(constant(0.2), 0.6, line_force=(0, 0, patch))],
        )
    )
    assert result.start_force[2] / SMALL == pytest.approx(1 + 0.25 + 0.08)


def test_a_vector_function_is_a_natural_curvature_and_a_first_guess():
    curl = function(lambda s: (2 * s, 0 * s, 0 * s), ("DG", 1, (3,)))
    material = dr.Material(stiffness=1, poisson_ratio=constant(0), natural_curvature=curl)
    result = dr.solve(strip(material=material, end=dr.Free()))
    assert result.tangent[-1] == pytest.approx([np.cos(1), 0, np.sin(1)], abs=1e-4)
    again = dr.shapes.from_functions(*map(result.function, ("position", "director")), constant(1))
    assert again.frames(result.arclength)[0] == pytest.approx(result.position)


def test_parameters_take_them_but_a_model_cannot():
    def model(kappa, tau, s, bending):
        return bending * (kappa**2 / 2 + tau**2)

    tapered = function(lambda s: 2 - s)
    problem = strip(
        200, model=model, parameters={"bending": tapered}, end=dr.Free(force=(0, 0, -SMALL))
    )
    assert sag(problem) == pytest.approx(np.log(2) - 0.5, rel=1e-4)
    problem.parameters["bending"] = constant(3)
    assert sag(problem) == pytest.approx(1 / 9, rel=1e-4)
    with pytest.raises(dr.InputError, match="`parameters`"):
        dr.solve(strip(model=lambda kappa, tau, s: tapered * kappa**2, end=dr.Free()))


def test_a_path_and_a_sweep_follow_a_constant(tmp_path):
    load = constant(0)
    problem = strip(end=dr.Free(force=(0, 0, -load)))

    def loaded(force):
        load.value = force
        return problem

    path = dr.follow(loaded, {"force": [1, 4]}, tmp_path / "path")
    rows = dr.sweep(loaded, {"force": [1]}, tmp_path / "sweep")
    assert [path.results[0].end_position[2], rows[0]["end_position_z"]] == pytest.approx(
        [-0.301720774] * 2, rel=1e-4
    )
    assert path.results[1].start_force[2] == pytest.approx(4)


@pytest.mark.parametrize("options", [{}, {"origin": 30.0, "dtype": np.float32}])
def test_results_come_back_on_the_users_mesh_although_a_station_added_a_node(options):
    domain = interval(10, **options)
    load = dr.Free(at=0.33, force=(0, 0, -SMALL))
    result = dr.solve(strip(None, mesh=domain, end=dr.Free(), stations=[load]))
    force, position = result.function("force"), result.function("position")
    assert (result.cells, force.function_space.mesh) == (11, domain)
    assert force.x.array[2::3].mean() == pytest.approx(-0.33 * SMALL, rel=1e-4)
    assert position.x.array[2::3].min() == pytest.approx(result.end_position[2], rel=1e-4)


def ramp():
    return function(lambda s: 1 + s)


def on_a_square():
    return fem.Function(fem.functionspace(mesh.create_unit_square(MPI.COMM_SELF, 1, 1), ("DG", 0)))


@pytest.mark.parametrize(
    ("material", "cause"),
    [
        (lambda: {"stiffness": constant(-1)}, "material: stiffness must be positive"),
        (lambda: {"stiffness": constant(np.nan)}, "stiffness must be"),
        (lambda: {"stiffness": function(lambda s: 0.5 - s)}, "not at arclength 0.5"),
        (lambda: {"stiffness": function(lambda s: 1 + s, domain=interval(length=2))}, "is 2 long"),
        (lambda: {"stiffness": on_a_square()}, "made of intervals"),
        (lambda: {"stiffness": function(lambda s: (s, s), ("DG", 1, (2,)))}, "must be a scalar"),
        (lambda: {"stiffness": ramp() * ramp()}, "several meshes"),
        (lambda: {"stiffness": 1 / constant(0)}, "cannot be evaluated"),
        (lambda: {"stiffness": ufl.TestFunction(ramp().function_space)}, "Constants alone"),
        (lambda: {"poisson_ratio": ramp()}, "poisson_ratio cannot vary"),
        (lambda: {"natural_curvature": ramp()}, "three components"),
    ],
)
def test_unfit_inputs_are_named(material, cause):
    with pytest.raises(dr.InputError, match=cause):
        dr.solve(strip(material=dr.Material(**material()), end=dr.Free()))


def test_a_function_that_is_spread_over_ranks(tmp_path):
    code = """
from mpi4py import MPI
import numpy as np
from dolfinx import fem, mesh
import dolfinx_ribbons as dr

domain = mesh.create_interval(MPI.COMM_WORLD, 100, [5, 6])
load = fem.Function(fem.functionspace(domain, ("Lagrange", 2)))
load.interpolate(lambda x: -1e-4 * (x[0] - 5) ** 2)
problem = dr.RibbonProblem(
    dr.shapes.straight(1), mesh=domain, end=dr.Free(), stations=[dr.Free(at=0.333)],
    loads=dr.Loads(line_force=(0, 0, load)),
)
result = dr.solve(problem)
assert abs(result.end_position[2] / (-1e-4 * 13 / 360) - 1) < 1e-3
shear = result.function("force")
x = shear.function_space.tabulate_dof_coordinates()[:, 0] - 5
assert np.allclose(shear.x.array[2::3], -1e-4 * (1 - x**3) / 3, 0, 1e-8)
(row,) = dr.sweep(lambda k: problem, {"k": [0]}, "sweep")
assert "COMM_SELF" in row["reason"]
"""
    done = script(code, tmp_path, ranks=2)
    assert done.returncode == 0, done.stderr
