"""The search for points near a round obstacle, against a dense grid on the framed curve."""

import numpy as np
import pytest

import dolfinx_ribbons as dr
from dolfinx_ribbons.core.frames import Curve
from dolfinx_ribbons.fem.discretisation import Discretisation
from dolfinx_ribbons.fem.strip import RibbonLayout
from dolfinx_ribbons.solvers.contact.sampling import Lattice
from dolfinx_ribbons.solvers.setup.obstacles import RigidBody, Round

NODES, WIDTH = np.linspace(0, 2 * np.pi, 25), 0.3
BAND = Curve(NODES, *dr.shapes.ring(1).frames(NODES))


def beside_the_band(radius, ball, height):
    """A lattice for a body above the band's face, the band's vectors, and that face's normal."""
    y, t, b = (v[0] for v in BAND.at(np.array([1.4])))
    across = np.eye(3) - np.outer(b, b) * (not ball)
    normal = np.cross(t, b)
    surface = Round(y + (radius + height) * normal, across, radius, 1.0)
    body = RigidBody(name="pin", place=surface.centre, surfaces=(surface,), inradius=radius)
    layout = RibbonLayout(Discretisation(NODES), 0, 0)
    lattice = Lattice(layout.mesh, body, np.full(24, WIDTH), 0.0, 1e-4, False)
    return lattice, surface, layout.pack(BAND).take(lattice.indices), normal


def least_gap(surface):
    y, _, b = BAND.at(np.linspace(1.0, 1.8, 4001))
    return surface.gaps(
        y[:, None] + np.linspace(-0.5, 0.5, 301)[:, None] * WIDTH * b[:, None]
    ).min()


@pytest.mark.parametrize("ball", [False, True])
@pytest.mark.parametrize("radius", [0.02, 0.2])
def test_a_list_that_is_kept_still_holds_the_nearest_point(radius, ball):
    lattice, surface, vectors, normal = beside_the_band(radius, ball, 4 * radius)
    touched = 0
    for way in np.linspace(0, 4.2 * radius, 15):
        listed = lattice.near(vectors, lag := way * normal)
        gaps = surface.gaps(listed.matrix @ vectors.reshape(-1, 3) + lag)
        true = least_gap(surface._replace(centre=surface.centre - lag))
        assert gaps.min(initial=listed.beyond) < true + 0.01 * radius
        if true < 0:
            touched += 1
            assert gaps.min() == pytest.approx(true, abs=0.01 * radius)
    assert touched


@pytest.mark.parametrize("ball", [False, True])
def test_a_move_through_a_thin_body_is_cut_where_it_is_half_way_in(ball):
    lattice, surface, vectors, normal = beside_the_band(0.02, ball, 0.1)
    part = lattice.free_part(vectors, vectors, np.zeros(3), 0.4 * normal, 0.01)
    there = surface._replace(centre=surface.centre - part * 0.4 * normal)
    assert least_gap(there) == pytest.approx(-0.01, abs=0.003)
    assert lattice.free_part(vectors, vectors, np.zeros(3), -0.4 * normal, 0.01) == 1
