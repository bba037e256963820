"""Obstacles from files: guesses that cut them, and supports that sit on them."""

import numpy as np
import pytest
import pyvista
from helpers import cantilever, elastica, strip
from scipy.spatial.transform import Rotation
from touching import WEIGHT

import dolfinx_ribbons as dr
from dolfinx_ribbons.obstacles import Box, Mesh, Plane, Sphere

TAPE = dr.Material(stiffness=1, width=0.05, thickness=0.002)


def duct(folder, rings):
    """An OBJ file of a closed duct through some quadrilaterals."""
    corners = np.reshape(rings, (-1, 3))
    faces = [(4, 3, 2, 1), range(len(corners) - 3, len(corners) + 1)]
    for first in range(1, len(corners) - 4, 4):
        sides = [(first + k, first + (k + 1) % 4) for k in range(4)]
        faces += [(i, j, j + 4, i + 4) for i, j in sides]
    lines = [f"v {x:.7g} {y:.7g} {z:.7g}" for x, y, z in corners]
    lines += ["f " + " ".join(map(str, face)) for face in faces]
    (folder / "duct.obj").write_text("\n".join(lines))
    return Mesh(folder / "duct.obj")


def ring(x, low, high, half=1.0):
    return [(x, -half, low), (x, half, low), (x, half, high), (x, -half, high)]


@pytest.mark.parametrize("way", [1, -1])
def test_a_guess_that_cuts_a_block_leaves_by_the_nearer_side(tmp_path, way):
    """A prop that lifts the middle of a cantilever by d exerts 24 B d / L³."""
    block = duct(tmp_path, [ring(x, -0.3 * way, 0.004 * way) for x in (0.5, 0.6)])
    result = dr.solve(strip(100, material=TAPE, end=dr.Free(), obstacles=[block]))
    assert result.obstacle_forces[0][2] == pytest.approx(way * 24 * 0.005, rel=0.01)


def test_a_straight_guess_is_fed_into_a_bent_duct(tmp_path):
    """The duct's floor turns up by 30°, and the tip rests on it as it would on a plane."""
    slope = np.tan(np.pi / 6)
    stations = (-0.05, 0), (0.5, 0), (1.2, 0.7 * slope)
    housing = duct(tmp_path, [ring(x, z - 0.05, z + 0.15, half=0.1) for x, z in stations])
    ramp = Plane((0.5, 0, -0.05), (-slope, 0, 1))
    found, expected = (
        dr.solve(strip(60, material=TAPE, end=dr.Free(), obstacles=[obstacle]))
        for obstacle in (housing, ramp)
    )
    assert found.obstacle_forces[0] == pytest.approx(expected.obstacle_forces[0], abs=1e-3)


def test_two_narrow_plates_close_in_on_a_u_bend_from_the_sides_of_its_clamps():
    plates = [Box((-0.1, -0.1, z), (1.2, 0.1, z + 0.1)) for z in (-0.101, 0.201)]
    end = dr.Clamped(position=(0, 0, 0.2), tangent=(-1, 0, 0))
    result = dr.solve(strip(80, material=TAPE, end=end, obstacles=plates))
    assert result.elastic_energy == pytest.approx(2.8710800 / 0.2, rel=2e-3)


@pytest.mark.parametrize(("gap", "play"), [(0.11, 0.001), (0.25, 0)])
def test_a_flat_cable_folds_into_its_housing(tmp_path, gap, play):
    housing = duct(tmp_path, [ring(x, -play, gap + play, half=0.3) for x in (-0.3, 1)])
    end = dr.Clamped(position=(0.03, 0, gap), tangent=(-1, 0, 0))
    result = dr.solve(strip(120, material=TAPE, end=end, obstacles=[housing]))
    assert result.elastic_energy == pytest.approx(2.8710800 / gap, rel=2e-3)
    assert not any("itself" in note or "miss" in note for note in result.warnings)


def test_a_loose_strip_that_touches_a_face_lies_on_it(tmp_path):
    table = duct(tmp_path, [ring(x, -1, 0, half=3) for x in (-1, 6)])
    ends = {"start": dr.Free(), "end": dr.Free()}
    result = dr.solve(strip(40, material=TAPE, loads=WEIGHT, obstacles=[table], **ends))
    assert result.position[:, 2] == pytest.approx(0.001, abs=2e-4)


def test_a_ball_of_many_triangles_bears_what_a_smooth_one_does(tmp_path):
    smooth = Sphere((0.6, 0, -0.19), 0.2)
    facets = pyvista.Sphere(radius=0.2, center=smooth.point, theta_resolution=50, phi_resolution=50)
    facets.save(tmp_path / "ball.stl")
    found, expected = (
        dr.solve(strip(48, material=TAPE, end=dr.Free(), loads=WEIGHT, obstacles=[ball]))
        for ball in (Mesh(tmp_path / "ball.stl"), smooth)
    )
    assert found.obstacle_forces[0][2] == pytest.approx(expected.obstacle_forces[0][2], rel=0.03)


def test_a_guess_through_the_middle_of_a_block_or_a_wall_is_refused(tmp_path):
    block = duct(tmp_path, [ring(x, -0.1, 0.1) for x in (0.5, 0.6)])
    (tmp_path / "wall.obj").write_text("v 0.51 -1 -1\nv 0.51 1 -1\nv 0.51 0 1\nf 1 2 3")
    for obstacle in (block, Mesh(tmp_path / "wall.obj")):
        with pytest.raises(dr.InputError, match="cuts obstacle 0, and it is not clear on which"):
            dr.solve(strip(40, end=dr.Free(), obstacles=[obstacle]))


@pytest.mark.parametrize("thickness", [0.002, None])
@pytest.mark.parametrize("level", [(-1, 0), (0, 1)], ids=["table", "housing"])
def test_a_clamp_may_sit_right_on_a_tilted_face(tmp_path, level, thickness):
    turn = Rotation.from_rotvec([0.3, -0.2, 0.7])
    solid = duct(tmp_path, turn.apply(np.vstack([ring(x, *level) for x in (-0.2, 1.3)])))
    t, b, up = turn.as_matrix().T
    problem = dr.RibbonProblem(
        dr.shapes.from_points([0 * t, t], [b, b]),
        100,
        material=dr.Material(stiffness=1, width=0.05, thickness=thickness),
        end=dr.Free(),
        loads=dr.Loads(line_force=-20 * up),
        obstacles=[solid],
    )
    result = dr.solve(problem)
    assert abs(result.position @ up).max() < 1e-5
    assert result.obstacle_forces[0] == pytest.approx(20 * up, abs=0.2)


def test_a_clamp_may_stand_on_a_wall(tmp_path):
    """A cantilever's tip sags by q L⁴ / 8 B."""
    wall = duct(tmp_path, [ring(x, -1, 1) for x in (-1, 0)])
    light = dr.Loads(line_force=(0, 0, -0.01))
    result = dr.solve(strip(60, material=TAPE, end=dr.Free(), loads=light, obstacles=[wall]))
    assert result.end_position[2] == pytest.approx(-0.01 / 8, rel=1e-3)
    assert result.obstacle_forces[0] == pytest.approx([0, 0, 0], abs=1e-6)


def test_a_table_bears_nothing_of_an_arch_whose_clamps_stand_on_it():
    table, end = Box((-1, -1, -1), (2, 1, -0.001)), dr.Clamped(position=(0.7, 0, 0))
    result = dr.solve(strip(100, material=TAPE, end=end, loads=WEIGHT, obstacles=[table]))
    assert result.obstacle_forces[0] == pytest.approx([0, 0, 0], abs=1e-6)
    assert result.start_force[2] == pytest.approx(0.5, rel=1e-6)


def test_a_box_carries_a_strip_that_lies_on_it_beside_its_clamp():
    table = Box((-0.1, -1, -1), (1.2, 1, -TAPE.thickness / 2))
    result = dr.solve(strip(None, material=TAPE, end=dr.Free(), loads=WEIGHT, obstacles=[table]))
    assert result.obstacle_forces[0] == pytest.approx([0, 0, 1], abs=3e-3)
    assert result.warnings == []
    assert result.steps < 120


@pytest.mark.parametrize(("degrees", "order"), [(0, -1), (30, 1), (30, -1)])
def test_a_strip_that_is_clamped_on_an_edge_of_a_drum_stays_outside(degrees, order, tmp_path):
    angles, radius = np.radians(degrees + 7.5 * np.arange(48)), 0.2
    rim = radius * np.c_[np.sin(angles), np.cos(angles)]
    centre, rim = -rim[0], rim - rim[0]
    corners = [f"v {x} {y} {z}" for x, z in rim for y in (-0.2, 0.2)]
    faces = [f"f {k + 1} {k + 2} {(k + 3) % 96 + 1} {(k + 2) % 96 + 1}" for k in range(0, 96, 2)]
    (tmp_path / "drum.obj").write_text("\n".join(corners + faces[::order]))
    problem = dr.RibbonProblem(
        dr.shapes.straight(1),
        80,
        material=dr.Material(stiffness=1, width=0.05),
        start=dr.Clamped(tangent=(np.cos(angles[0]), 0, -np.sin(angles[0]))),
        end=dr.Free(),
        loads=dr.Loads(line_force=(0, 0, -100)),
        obstacles=[dr.obstacles.Mesh(tmp_path / "drum.obj")],
    )
    result = dr.solve(problem)
    assert np.linalg.norm(result.position[:, ::2] - centre, axis=1).min() > 0.995 * radius
    assert result.obstacle_forces[0][2] > 0


def test_a_strip_that_is_clamped_on_one_edge_of_a_block_hangs_over_the_other(tmp_path):
    block, heavy = (
        duct(tmp_path, [ring(x, -1, 0) for x in (0, 0.5)]),
        dr.Loads(line_force=(0, 0, -100)),
    )
    found, expected = (
        dr.solve(strip(80, material=TAPE, end=dr.Free(), loads=heavy, obstacles=[obstacle]))
        for obstacle in (block, Box((0, -1, -1), (0.5, 1, 0)))
    )
    assert found.position == pytest.approx(expected.position, abs=1e-3)


@pytest.mark.parametrize("first", [0, -0.2])
@pytest.mark.parametrize("way", [1, -1])
def test_a_strip_that_its_load_pulls_off_a_block_is_not_put_inside_it(tmp_path, first, way):
    block = duct(tmp_path, [ring(x, 0, 0.3 * way) for x in (first, 0.4)])
    result = dr.solve(cantilever((0, 0, -2 * way), material=TAPE, obstacles=[block]))
    drop = elastica(lambda s: 2 * (1 - s))[1]
    assert result.end_position[2] == pytest.approx(-way * drop, rel=1e-3)


def test_a_slack_strip_from_the_underside_of_a_block_hangs_below_it(tmp_path):
    block = duct(tmp_path, [ring(x, 0, 0.3) for x in (-0.2, 0.4)])
    options = {"material": TAPE, "end": dr.Clamped(position=(0.8, 0, 0)), "loads": WEIGHT}
    found, alone = (dr.solve(strip(80, obstacles=own, **options)) for own in ([block], []))
    assert alone.position[:, 2].min() < -0.2
    assert found.position == pytest.approx(alone.position, abs=1e-3)
