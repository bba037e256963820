"""Wunderlich's strip against two separate codes, and Starostin and van der Heijden's band."""

import numpy as np
import pytest
from helpers import DATA, misses, strip

import dolfinx_ribbons as dr

L = 2 * np.pi


def solved(shape, width, **options):
    material = dr.Material(width=width)
    return dr.solve(dr.RibbonProblem(shape, model="wunderlich", material=material, **options))


@pytest.mark.parametrize("path", sorted(DATA.glob("real_strips/wund*")), ids=lambda path: path.stem)
def test_a_case_is_right_and_has_no_warning(path):
    result = dr.solve(*dr.read_case(path))
    assert (misses(path, result), result.warnings) == ([], [])


@pytest.mark.parametrize(
    ("width", "energy"), [(np.pi / 30, 18.451), (np.pi / 15, 5.93 * np.pi), (0.4, 18.9958)]
)
def test_moebius_bands(width, energy):
    assert solved(dr.shapes.ring(1), width, closed=True).energy == pytest.approx(energy, rel=1e-3)


@pytest.mark.parametrize(
    ("span", "widths", "end", "energy"),
    [
        (0.5, 20, dr.Clamped(position=(L / 2, L / 10, 0)), 7.4286),
        (0.5, 8, dr.Clamped(position=(L / 2, L / 10, 0)), 7.560),
        (0.8, 20, dr.Clamped(twist_degrees=180), 12.842),
    ],
)
def test_arches(span, widths, end, energy):
    result = solved(dr.shapes.arch(span * L), L / widths, end=end)
    assert result.energy == pytest.approx(energy, rel=1e-3)
    assert result.surface["arclength"][[0, -1]] == pytest.approx(np.outer([0, L], np.ones(11)))


def test_its_surface_is_a_bent_rectangle():
    edges = solved(dr.shapes.ring(1), 0.8, closed=True).surface["position"][:, [0, -1]]
    assert np.linalg.norm(np.diff(edges, axis=0), axis=2).sum() == pytest.approx(2 * L, rel=1e-3)
    assert edges[0] == pytest.approx(edges[-1, ::-1], abs=1e-8)  # It has one edge.


def test_a_column_buckles_on_a_load_path():
    def column(load):
        material = dr.Material(stiffness=1, width=0.1)
        return strip(30, model="wunderlich", material=material, end=dr.Sliding(force=(-load, 0, 0)))

    (event,) = dr.follow(column, {"load": [38, 41]}).events
    assert (event.kind, event.value) == ("buckling", pytest.approx(4 * np.pi**2, rel=5e-3))
    with pytest.raises(dr.InputError, match="diagram cannot take the model wunderlich"):
        dr.diagram(column, {"load": (38, 41)})


def test_a_taut_strip_has_no_developable_twist():
    problem = strip(
        40, model="wunderlich", material=dr.Material(width=0.1), end=dr.Clamped(twist_degrees=90)
    )
    result = dr.solve(problem, check=False)
    assert result.reason or "no solution of Wunderlich's model" in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("material", "cause"),
    [
        ({}, "needs the ribbon's width"),
        ({"width": 0.1, "natural_curvature": (1, 0, 0)}, "natural_curvature"),
    ],
)
def test_what_it_cannot_take_is_named(material, cause):
    with pytest.raises(dr.InputError, match=cause):
        dr.solve(strip(model="wunderlich", material=dr.Material(**material), end=dr.Free()))


def test_an_unloaded_strip_rings_as_a_beam():
    """A cantilever's first frequency is 1.8751² √(B / m) / (2π L²)."""
    material = dr.Material(stiffness=1, width=0.1, mass_per_length=1)
    problem = dr.RibbonProblem(
        dr.shapes.straight(1), model="wunderlich", material=material, end=dr.Free()
    )
    result = dr.solve(problem, dr.Newton(modes=1))
    assert result.frequencies[0] == pytest.approx(1.8751**2 / (2 * np.pi), rel=1e-3)
