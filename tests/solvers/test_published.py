"""Published benchmarks, in their own units. docs/validation.md lists them."""

import numpy as np
import pytest
from helpers import cantilever

import dolfinx_ribbons as dr


def greenhill(weight):
    return cantilever((-weight, 0, 0))


def on_edge(force):
    """In units of √(Y I G J) / L²."""
    material = dr.Material(stiffness=1, poisson_ratio=0.3)
    tip = (0, -force * np.sqrt((1 - 0.3**2) * 2 * (1 - 0.3)), 0)
    return cantilever((0, 0, 0), tip, model="kirchhoff", material=material)


def sze():
    material = dr.Material(youngs_modulus=1.2e6, poisson_ratio=0, width=1, thickness=0.1)
    return dr.RibbonProblem(dr.shapes.straight(10), material=material, end=dr.Free(force=(0, 0, 4)))


def macneal_harder(force):
    material = dr.Material(
        youngs_modulus=29e6,
        poisson_ratio=0.22,
        width=1.1,
        thickness=0.0032,
        natural_curvature=(0, np.pi / 24, 0),
    )
    end = dr.Free(force=force)
    return dr.RibbonProblem(dr.shapes.straight(12), model="kirchhoff", material=material, end=end)


def deep_arch(half_angle, force):
    """Of radius 1, clamped and hinged, and pressed at its crown. Guides keep it in its plane."""
    a = np.radians(half_angle)
    shape = dr.shapes.from_functions(
        lambda s: (np.sin(s - a), 0, np.cos(s - a)),
        lambda s: (0, 1, 0),
        2 * a,
        lambda s: (np.cos(s - a), 0, -np.sin(s - a)),
    )
    plane = [[1, 0, 0], [0, 0, 1]]
    guides = [
        dr.Hinged(at=a * k / 2, moves=plane, force=(0, 0, -force * (k == 2))) for k in (1, 2, 3)
    ]
    material = dr.Material(stiffness=1, poisson_ratio=0, natural_curvature=(-1, 0, 0))
    return dr.RibbonProblem(
        shape, 80, model="kirchhoff", material=material, end=dr.Hinged(), stations=guides
    )


@pytest.mark.parametrize(("make", "critical"), [(greenhill, 7.8373), (on_edge, 4.013)])
def test_buckling_loads(make, critical):
    path = dr.follow(lambda load: make(load), {"load": [0.9 * critical, 1.1 * critical]})
    assert [event.kind for event in path.events] == ["buckling"]
    assert path.events[0].value == pytest.approx(critical, rel=3e-4)


def test_szes_shell_cantilever():
    x, _, z = dr.solve(sze()).end_position
    assert (10 - x, z) == pytest.approx((3.286, 6.698), rel=1.5e-3)


@pytest.mark.parametrize(("axis", "published", "gap"), [(2, 0.005256, 0.012), (1, 0.001294, 0.002)])
def test_macneal_and_harders_twisted_strip(axis, published, gap):
    """A rod is a little softer than their shell. Its own value is the unit-load integral."""
    result = dr.solve(macneal_harder(1e-6 * np.eye(3)[axis]))
    rod = 1e-6 * 12**3 / (29e6 * 1.1 * 0.0032**3 / 12) * (1 / 6 + (-1) ** axis / np.pi**2)
    assert result.end_position[axis] == pytest.approx(rod, rel=1e-3)
    assert result.end_position[axis] == pytest.approx(published, rel=gap)


@pytest.mark.parametrize(
    ("half_angle", "snap"), [(30, 24.75), (105, 11.47), (107.5, 8.97), (130, 2.86)]
)
def test_dadeppo_and_schmidts_arches_snap(half_angle, snap):
    loads = snap * np.array([0.9, 1.02])
    path = dr.follow(lambda force: deep_arch(half_angle, force), {"force": loads})
    assert path.events[0].kind == "snap-through"
    assert path.events[0].value == pytest.approx(snap, rel=3e-3)
