from decimal import Decimal, getcontext
from math import factorial

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from helpers import cantilever, elastica, strip
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

import dolfinx_ribbons as dr
from dolfinx_ribbons.fem import compiler, fields, spaces
from dolfinx_ribbons.fem.assembly import Grid
from dolfinx_ribbons.fem.discretisation import Discretisation

strain = st.floats(-3, 3).map(lambda x: round(x, 3))


def value(model, kappa, tau, **given):
    constants = [ufl.Constant(spaces.DOMAIN) for _ in range(2)]
    return model(*constants, 0.0, **given)(0.0, dict(zip(constants, (kappa, tau), strict=True)))


def sadowsky(kappa, tau, natural=(0, 0, 0), nu=0.0):
    return value(
        dr.models.sadowsky,
        kappa,
        tau,
        stiffness=2,
        poisson_ratio=nu,
        natural_curvature=natural,
        smoothing=1e-30,
    )


@settings(max_examples=100)
@given(strain, strain)
def test_sadowsky_is_the_corrected_density(kappa, tau):
    expected = (kappa**2 + tau**2) ** 2 / kappa**2 if abs(kappa) > abs(tau) else 4 * tau**2
    assert sadowsky(kappa, tau) == pytest.approx(expected, abs=1e-12)


@settings(max_examples=100)
@given(strain, strain, st.tuples(strain, strain, strain), st.sampled_from([0, 0.3, 0.5]))
def test_natural_curvature_is_the_minimum_over_the_transverse_curvature(kappa, tau, natural, nu):
    a = np.array([natural[:2], natural[1:]])
    primed = (1 - nu) * a + nu * a.trace() * np.eye(2)

    def plate(gamma):
        m = np.array([[kappa, tau], [tau, gamma]])
        return (m**2 - 2 * primed * m + primed * a).sum() + 2 * abs(np.linalg.det(m))

    least = minimize_scalar(plate, bounds=(-20, 20), options={"xatol": 1e-12}).fun
    assert sadowsky(kappa, tau, natural, nu) == pytest.approx(least, abs=1e-5)


@pytest.mark.parametrize("v", [1e-6, 0.1, 3, 49.9, 50.1, -400, 5000])
def test_audoly_neukirch_against_its_formula_in_high_precision(v):
    getcontext().prec = 100
    r = (abs(Decimal(v)) / 2).sqrt()
    cos, sin = (
        sum((-1) ** k * r ** (2 * k + j) / factorial(2 * k + j) for k in range(200)) for j in (0, 1)
    )
    cosh, sinh = (r.exp() + (-r).exp()) / 2, (r.exp() - (-r).exp()) / 2
    phi = float(4 / Decimal(v) ** 2 * (Decimal("0.5") - (cosh - cos) / (r * (sinh + sin))))
    modulus, nu, a, s, tau = 7.0, 0.3, 0.5, 0.01, 0.8
    kappa, bending = v * s / (a**2 * np.sqrt(12 * (1 - nu**2))), modulus * a * s**3 / 12
    rod = bending * (kappa**2 / 2 + tau**2 / (1 + nu))
    stretching = modulus * a**5 * s / 4 * (nu * kappa**2 + tau**2) ** 2
    section = {
        "stiffness": bending / (1 - nu**2),
        "poisson_ratio": nu,
        "natural_curvature": (0, 0, 0),
    }
    assert value(dr.models.kirchhoff, kappa, tau, **section) == pytest.approx(rod, rel=1e-12)
    for model, factor in (
        (dr.models.audoly_neukirch, phi),
        (dr.models.sano_wada, 1 / (360 + v**2 / 2)),
    ):
        assert value(model, kappa, tau, **section, width=a, thickness=s) == pytest.approx(
            rod + stretching * factor, rel=1e-12
        )


def test_a_wide_curled_strip_has_sadowskys_density_where_it_is_developable():
    section = {"stiffness": 2, "poisson_ratio": 0.3, "natural_curvature": (0.5, 0.2, -0.4)}
    wide = value(dr.models.audoly_neukirch, 2.0, 1.0, **section, width=1.0, thickness=1e-12)
    assert wide == pytest.approx(sadowsky(2.0, 1.0, (0.5, 0.2, -0.4), 0.3), rel=1e-5)


def band(model, width):
    material = dr.Material(stiffness=2, poisson_ratio=0.4, width=width, thickness=1e-6)
    return dr.solve(dr.RibbonProblem(dr.shapes.ring(1), material=material, model=model))


def test_audoly_neukirch_lies_between_the_rod_and_sadowsky():
    energies = [band("audoly-neukirch", width).energy for width in (1e-4, 3e-3, 3e-2, 1.0)]
    assert energies[0] == pytest.approx(band("kirchhoff", 1e-4).energy, rel=1e-5)
    assert energies[-1] == pytest.approx(18.28675, rel=2e-3)
    assert energies == sorted(energies)


def test_sadowsky_warns_out_of_its_range():
    assert 'model = "plate"' in " ".join(band("sadowsky", 1e-3).warnings)
    assert not band("sadowsky", 0.1).warnings
    narrow = dr.Material(stiffness=1, poisson_ratio=0.4, width=0.01, thickness=1e-3)
    # It is too stiff by 1 / (1 − ν²), and Kirchhoff's strip is right.
    assert dr.solve(cantilever((0, 0, -10), material=narrow)).warnings
    assert not dr.solve(cantilever((0, 0, -10), material=narrow, model="kirchhoff")).warnings


@pytest.mark.parametrize(
    ("width", "thickness", "note"), [(0.001, 0.02, "swapped"), (0.8, 1e-4, "plate")]
)
def test_what_is_no_ribbon_is_named(width, thickness, note):
    material = dr.Material(width=width, thickness=thickness)
    assert note in " ".join(dr.solve(cantilever((0, 0, -1), material=material)).warnings)


@pytest.mark.parametrize("nu", [0.0, 0.3])
def test_natural_curvature_with_a_free_end(nu):
    def settled(*natural):
        material = dr.Material(stiffness=1, poisson_ratio=nu, natural_curvature=natural)
        return dr.solve(strip(400, end=dr.Free(), material=material))

    curled, twisted = settled(4, 0, 0), settled(0, 4, 0)
    assert curled.curvature == pytest.approx(4, rel=1e-4)
    assert curled.energy == pytest.approx(0, abs=1e-4)
    assert twisted.twist == pytest.approx((1 - nu) * 2, rel=1e-5)
    assert curled.stability == twisted.stability == "stable"


def test_a_tape_spring_stays_straight_where_the_moment_is_small():
    material = dr.Material(stiffness=1, poisson_ratio=0.0, natural_curvature=(0, 0, 4))
    result = dr.solve(cantilever((0, 0, 0), (0, 0, -3), material=material))
    # It takes the moment B k to flatten the cross-section, so the tip force 3 < 4 cannot bend it.
    assert abs(result.curvature).max() < 1e-5
    assert result.energy == pytest.approx(0, abs=1.1 * result.energy_error)
    assert not result.warnings


def test_a_tapered_cantilever_against_a_boundary_value_solver():
    material = dr.Material(
        youngs_modulus=1.2e9,
        poisson_ratio=0,
        width=[0.1, 0.02],
        thickness=lambda s: 0.005 - 0.001 * s,
        density=2000,
    )
    result = dr.solve(
        strip(300, material=material, end=dr.Free(), loads=dr.Loads(gravity=(0, 0, -10)))
    )
    width, thickness = np.poly1d([-0.08, 0.1]), np.poly1d([-0.001, 0.005])
    weight = (2e4 * width * thickness).integ()
    reach, drop, energy = elastica(-weight + weight(1), 1e8 * width * thickness**3)
    assert [*result.end_position, result.energy] == pytest.approx(
        [reach, 0, -drop, energy], rel=1e-4
    )


def test_a_users_density_sees_signs_arclength_and_units():
    def wavy(kappa, tau, s, rate):
        return 1e-9 * ((kappa - rate * s) ** 2 + (tau + 300) ** 2)

    problem = dr.RibbonProblem(
        dr.shapes.straight(0.01), model=wavy, parameters={"rate": 2e4}, end=dr.Free()
    )
    result = dr.solve(problem)
    assert result.curvature == pytest.approx(2e4 * result.midpoints, abs=0.1)
    assert result.twist == pytest.approx(-300, rel=1e-3)
    assert result.director[10, 2] < 0 < result.tangent[10, 2]  # b turns towards −d, t towards +d.


def test_further_terms_with_other_rules_act_as_loads():
    def loads(y, t, s, dx, ds, q):
        spread = sum(q / 3 * y[2] * dx(degree=degree) for degree in (1, 3, 5))
        return spread + ufl.conditional(s > 0.5, 2 * y[2], 0) * ds

    result = dr.solve(strip(300, end=dr.Free(), potential=loads, parameters={"q": 6.0}))
    reach, drop, energy = elastica(lambda s: 6 * (1 - s) + 2)
    assert [*result.end_position, result.energy] == pytest.approx(
        [reach, 0, -drop, energy], rel=1e-4
    )
    assert result.start_force == pytest.approx([0, 0, 8], abs=1e-8)


def test_a_one_point_rule_does_not_leak_into_another():
    u = spaces.named(spaces.STATE, fields.ALL)["t"][0]
    grid, unknowns = Grid(1), Discretisation(np.array([0.0, 1.0]))
    state = np.zeros(unknowns.size)
    unknowns.field(state, "t")[1, 0], unknowns.field(state, "t_mid")[0, 0] = 1, 0.25  # u = x²
    grid.set(spaces.STATE, state)
    parts = compiler.compile_form(u**2 * ufl.dx(degree=1) + u**3 * ufl.dx(degree=6), {})
    assert grid.vector("sum", parts).by_cell().sum() == pytest.approx(1 / 16 + 1 / 7)


def foreign(kappa, tau, s):
    return fem.Constant(mesh.create_unit_interval(MPI.COMM_SELF, 2), 1.0) * kappa**2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"model": "kirchoff"}, "Did you mean 'kirchhoff'"),
        ({"model": "kirchhoff"}, "poisson_ratio"),
        ({"model": lambda kappa, tau, s, stifness: kappa}, "Did you mean 'stiffness'"),
        ({"model": lambda kappa, tau, s: kappa if kappa > 0 else tau}, "ufl.conditional"),
        ({"model": lambda kappa, tau, s: 1.0}, "scalar UFL expression"),
        ({"model": lambda kappa, tau, s: tau**2}, "resist bending"),
        ({"model": foreign}, "another mesh"),
        ({"parameters": {"unused": 1}}, "unused"),
        ({"potential": lambda y: y[2]}, "UFL functional"),
        ({"material": dr.Material(width=lambda s: 0.5 - s)}, "width must be positive"),
    ],
)
def test_bad_models_name_the_cause(options, cause):
    with pytest.raises(dr.InputError, match=cause):
        dr.solve(strip(end=dr.Free(), **options))
