"""Contact against shooting on the plane elastica, and against statics."""

import contact
import numpy as np
import pytest
import touching
from helpers import DATA, script, strip
from scipy.spatial import KDTree
from touching import FLOOR, WEIGHT

import dolfinx_ribbons as dr
from dolfinx_ribbons.core.frames import Curve
from dolfinx_ribbons.obstacles import Box, Cylinder, Mesh, Plane, Sphere
from dolfinx_ribbons.ribbon.triangles import read_triangles
from dolfinx_ribbons.solvers.checking import touching as check
from dolfinx_ribbons.solvers.checking.linking import linking_with_ends

TAPE = dr.Material(stiffness=1, width=0.05, thickness=0.002)
TABLE = "v -1 -1 0\nv 0.5 -1 0\nv 0.5 1 0\nv -1 1 0\nf 1/1 2/2 3/3 -1\n"


def test_a_u_bend_between_plates():
    result = dr.solve(touching.u_bend(200))
    assert result.elastic_energy == pytest.approx(2.8710800 / 0.2, rel=2e-4)
    assert result.max_curvature == pytest.approx(2.3962805 / 0.2, rel=1e-3)
    assert np.ravel(result.obstacle_forces) == pytest.approx(
        np.array([0, 0, 1, 0, 0, -1]) * 2.87108 / 0.04, rel=1e-3
    )
    assert -1e-5 < result.position[:, 2].min() < result.position[:, 2].max() < 0.2 + 1e-5
    assert (result.stability, result.warnings) == ("stable", [])


@pytest.mark.parametrize("unit", [1, 1e-4])
def test_a_lifted_strip_in_any_units(unit):
    problem = dr.RibbonProblem(
        dr.shapes.straight(4 * unit),
        material=dr.Material(stiffness=unit**3),
        end=dr.Free(force=(0, 0, 1.2866171 * unit)),
        loads=WEIGHT,
        obstacles=[FLOOR],
    )
    result = dr.solve(problem)
    assert result.end_position / unit == pytest.approx([4 - 0.3473417, 0, 1], abs=5e-5)
    assert result.obstacle_forces[0][2] / unit == pytest.approx(4 - 1.2866171, rel=1e-4)
    pressure = result.contact[:, 2]
    assert (
        pressure.min() > -0.05 * pressure.max()
    )  # Nodal forces ring a little beside a point force.
    assert result.arclength[pressure.argmax()] / unit == pytest.approx(4 - 2.3628071, abs=0.03)
    assert pressure[result.arclength < unit] == pytest.approx(1, rel=1e-3)


def test_a_ruck():
    result = dr.solve(touching.ruck(200))
    assert [result.start_force[0], result.position[:, 2].max()] == pytest.approx(
        [3.3203633, 1.2444147], rel=1e-3
    )


@pytest.mark.parametrize("thickness", [1e-4, None])
def test_a_strip_folded_onto_itself(thickness):
    result = dr.solve(touching.fold(200, thickness))
    assert [result.position[:, 2].max(), result.max_curvature] == pytest.approx(
        [0.9065969, 2.5337470], rel=1e-3
    )
    assert "slipped" not in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("span", "expected"),
    [(0.05, (78.93372, 1152.129, 1103.476)), (0.1, (51.62723, 245.0645, 185.8172))],
)
def test_a_pinched_arch(span, expected):
    result = dr.solve(touching.pinched_arch(None, span))
    found = result.elastic_energy, result.start_force[0], result.self_contact_force
    assert found == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("make", "energy"), [(touching.twisted_ring, 27.2), (touching.trefoil, 26.4)]
)
def test_a_twisted_ring_and_a_knot_keep_their_linking_number(make, energy):
    problem = make(120)
    first, result = problem.shape, dr.solve(problem)
    shape = dr.shapes.from_result(result)
    assert result.energy == pytest.approx(energy, rel=0.01)
    assert contact.linking_number(shape, 0.1) == contact.linking_number(first, 0.1)
    assert "through itself" not in " ".join(result.warnings)


def test_without_self_contact_the_warning_names_the_key():
    assert "ribbon.self_contact" in dr.solve(dr.RibbonProblem(dr.shapes.ring(4), 100)).warnings[0]


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 9, 18, 73, 91])
def test_seeded_strips_stay_out_of_their_obstacles(seed):
    assert contact.judge(("strips", seed))[1:3] == ("", [])


def propped(obstacle):
    """A cantilever whose tip force bends it onto a prop at half its length, where it is level."""
    return dr.solve(
        strip(100, material=TAPE, end=dr.Free(force=(0, 0, -0.1)), obstacles=[obstacle])
    )


def test_a_roller_a_ball_and_an_edge_are_props(tmp_path):
    """A prop at the middle takes five halves of the tip force."""
    (tmp_path / "table.obj").write_text(TABLE)
    props = [
        Cylinder((0.5, 0, -0.021), (0, 1, 0), 0.02),
        Sphere((0.5, 0, -0.021), 0.02),
        Box((0.499, -1, -1), (0.5, 1, -0.001)),
    ]
    for prop in props:
        assert propped(prop).obstacle_forces[0] == pytest.approx([0, 0, 0.25], abs=0.004)
    result = propped(Mesh(tmp_path / "table.obj", offset=(0, 0, -0.001)))
    assert result.obstacle_forces[0] == pytest.approx([0, 0, 0.25], abs=0.004)
    assert dr.load(result.save(tmp_path / "out")).internals.housings[0].shape == (2, 3, 3)


@pytest.mark.parametrize("cells", [60, 67, 75])
def test_a_small_roller_pushes_at_right_angles_to_the_ribbon(cells):
    """A cantilever whose middle is lifted by d has the slope 3 d / L there."""
    roller = Cylinder((0.5, 0, -0.031), (0, 1, 0), 0.04)
    result = dr.solve(strip(cells, material=TAPE, end=dr.Free(), obstacles=[roller]))
    along, _, up = result.obstacle_forces[0]
    assert -along / up == pytest.approx(0.03, abs=0.01)


def test_a_twisted_strip_rests_on_its_edge():
    end = dr.Sliding(twist_degrees=180, force=(300, 0, 0))
    floor = Plane((0, 0, -0.02), (0, 0, 1))
    result = dr.solve(strip(100, material=TAPE, end=end, obstacles=[floor]))
    edges = result.position[:, 2] - 0.025 * abs(result.director[:, 2])
    assert edges.min() == pytest.approx(-0.019, abs=1e-5)
    assert result.position[50, 2] == pytest.approx(0.006, abs=3e-4)


def test_a_loose_strip_that_lies_wholly_in_a_table_is_lifted_onto_it():
    ends, table = {"start": dr.Free(), "end": dr.Free()}, Box((-1, -3, -1), (9, 1, 0.05))
    result = dr.solve(strip(40, material=TAPE, loads=WEIGHT, obstacles=[table], **ends))
    assert result.position[:, 2] == pytest.approx(0.051, abs=2e-4)


def test_a_loose_strip_is_lifted_out_of_the_floor_and_may_slide():
    ends = {"start": dr.Free(), "end": dr.Free()}
    problem = strip(
        40, material=TAPE, loads=WEIGHT, obstacles=[Plane((0, 0, 0.3), (0, 0, 1))], **ends
    )
    result = dr.solve(problem)
    assert result.position[:, 2] == pytest.approx(0.301, abs=1e-6)
    assert result.obstacle_forces[0] == pytest.approx([0, 0, 1], abs=1e-6)
    assert (result.stability, result.warnings) == ("stable", [])


def test_a_clamp_may_sit_right_on_a_floor_or_a_table():
    for obstacle in (FLOOR, Box((-1, -1, -1), (2, 1, 0))):
        result = dr.solve(
            strip(60, material=TAPE, end=dr.Free(), loads=WEIGHT, obstacles=[obstacle])
        )
        assert abs(result.position[:, 2]).max() < 1e-4
        assert "less than half the thickness" in result.warnings[0]


@pytest.mark.parametrize("warm", [False, True])
@pytest.mark.parametrize(
    "make", [lambda x: Plane((x, 0, 0), (-1, 0, 0)), lambda x: Box((x, -1, -1), (x + 1, 1, 1))]
)
def test_a_wall_that_meets_a_straight_strip_end_on_buckles_it(make, warm):
    """The elastica whose end is drawn in by a small part e bears Euler's load times 1 + e / 2."""
    problem = strip(60, material=TAPE, end=dr.Free(), obstacles=[make(1.1)])
    if warm:
        dr.solve(problem)
    problem.obstacles = [make(0.981)]
    result = dr.solve(problem)
    assert result.obstacle_forces[0] == pytest.approx([-1.01 * np.pi**2 / 4, 0, 0], abs=1e-3)
    assert result.stability == "stable"


@pytest.mark.parametrize(
    "make",
    [
        lambda z: Cylinder((0.8, 0, z - 0.02), (0, 1, 0), 0.02),
        lambda z: Box((0.7, -1, z - 0.02), (0.8, 1, z)),
    ],
)
def test_a_moved_obstacle_pushes_the_ribbon_ahead_of_it(make):
    problem = strip(60, material=TAPE, end=dr.Free(), obstacles=[make(-0.01)])
    assert dr.solve(problem).obstacle_forces == [[0, 0, 0]]
    problem.obstacles = [make(0.2)]
    result = dr.solve(problem)
    assert result.end_position[2] > 0.2
    assert result.steps < 60


def test_frequencies_keep_what_touches_in_touch():
    """A cantilever whose tip is pressed on a stop vibrates as if that tip were pinned."""
    heavy = dr.Material(stiffness=1, mass_per_length=1)
    stop = Cylinder((0.9999, 0, -0.01), (0, 1, 0), 0.01)
    problem = strip(200, material=heavy, end=dr.Free(force=(0, 0, -0.01)), obstacles=[stop])
    assert 2 * np.pi * dr.solve(problem, dr.Newton(modes=1)).frequencies == pytest.approx(
        [3.926602**2], rel=5e-3
    )


def test_a_loop_that_passes_behind_a_clamp_changes_the_link_by_one():
    def hook(side):
        points = [[0, 0, 0], [1, 0, 0], [1, 1, 1], [-1, side, 1], [-1, side, 0], [-1, side, -1]]
        s = np.linspace(0, (shape := dr.shapes.from_points(points)).length, 200)
        y, t, b = shape.frames(s)
        t[0] = 1, 0, 0
        return linking_with_ends(Curve(s, y, t, b))[0]

    assert abs(hook(0.01) - hook(-0.01)) == pytest.approx(1, abs=0.02)


def test_a_flat_loop_that_slips_over_its_clamp_is_named_in_every_later_result():
    """Two whole turns of a clamp bring the untwisted arch back, so it has shed them."""
    tape = dr.Material(stiffness=1, width=0.03, thickness=2e-4)
    problem = dr.RibbonProblem(dr.shapes.arch(0.3, 1), 60, material=tape, self_contact=True)
    results = []
    for degrees in (0, 160, 240, 320, 360, 400, 480, 620, 720):
        problem.end = dr.Clamped(twist_degrees=degrees)
        results.append(dr.solve(problem))
    assert results[-1].energy == pytest.approx(results[0].energy, rel=1e-6)
    slipped = ["slipped" in " ".join(result.warnings) for result in results]
    assert (slipped[:4], slipped[5:]) == ([False] * 4, [True] * 4)


def test_the_check_sees_a_ribbon_in_an_obstacle_or_in_itself():
    problem = strip(40, end=dr.Free(force=(0, 0, -3)))
    result = dr.solve(problem)
    problem.obstacles = [Plane((0, 0, -0.1), (0, 0, 1))]
    assert check.fault(result, problem) == "it goes through obstacle 0"
    pulls = np.zeros((2, 41, 3))
    pulls[0, -1, 2] = -1
    assert "pulls" in " ".join(check.doubts(result, problem, pulls))
    band = dr.RibbonProblem(dr.shapes.ring(2), 100, material=dr.Material(width=0.3))
    crossed, band.self_contact = dr.solve(band), True
    assert check.fault(crossed, band) == "it goes through itself"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (
            {"obstacles": [Plane((0, 0, 0.1), (0, 0, 1))]},
            "start.position holds the ribbon 0.1 deep in obstacle 0",
        ),
        ({"obstacles": [FLOOR, Sphere((0.5, 0, 0), 0.1)]}, "middle of obstacle 1"),
        ({"obstacles": ["floor"]}, "obstacle 0 must come from"),
        ({"obstacles": [Mesh("none.stl")]}, "none.stl: cannot be read"),
        ({"self_contact": True}, "needs the ribbon's width"),
        (
            {"start": dr.Free(), "loads": WEIGHT, "obstacles": [Plane((0, 0, -1), (0.3, 0, 1))]},
            "slides off",
        ),
    ],
)
def test_what_cannot_be_is_named(options, cause):
    with pytest.raises(dr.InputError, match=cause):
        dr.solve(strip(40, end=dr.Free(), **options))


def test_the_flow_refuses_contact():
    with pytest.raises(dr.InputError, match="has contact"):
        dr.solve(strip(obstacles=[FLOOR]), dr.Flow())


def test_stl_and_obj_files(tmp_path, band):
    for name in ("band.stl", "band.obj"):
        band.export(tmp_path / name)
    binary = read_triangles(tmp_path / "band.stl")
    assert binary == pytest.approx(read_triangles(tmp_path / "band.obj"), abs=1e-6)
    facets = "".join("facet\n" + "".join(f" VERTEX {x} {y} {z}\n" for x, y, z in t) for t in binary)
    (tmp_path / "text.STL").write_text(f"solid band\n{facets}endsolid")
    assert read_triangles(tmp_path / "text.STL") == pytest.approx(binary)
    corners = (2, 1), (1, 1), (1, 2), (0, 2), (0, 0), (2, 0)
    (tmp_path / "ell.obj").write_text(
        "".join(f"v {x} {y} 0\n" for x, y in corners) + "f 1 2 3 4 5 6"
    )
    sides = np.diff(read_triangles(tmp_path / "ell.obj"), axis=1)
    assert abs(np.cross(sides[:, 0], sides[:, 1])).sum() / 2 == 3
    for name, data in (
        ("cut.stl", (tmp_path / "band.stl").read_bytes()[:999]),
        ("bad.obj", b"f 1 2 3"),
        ("x.step", b""),
    ):
        (tmp_path / name).write_bytes(data)
        with pytest.raises(dr.InputError, match=name):
            read_triangles(tmp_path / name)


def test_the_toolkit_is_loaded_only_when_it_is_needed(tmp_path):
    code = "import sys, dolfinx_ribbons as dr\np = dr.read_case('cantilever')[0]\n"
    code += "p.obstacles = [dr.obstacles.Plane((0, 0, -0.5), (0, 0, 1))]\n"
    code += "dr.solve(p)\nprint('ipctk' in sys.modules)"
    assert script(code, tmp_path).stdout == "False\n"


@pytest.mark.slow
def test_a_tight_spiral_is_right_on_a_mesh_whose_facets_would_be_20_percent_off():
    """On triangles alone, 100 and 200 cells give 2.894 and 2.338, and so 2.152 in the limit."""
    result = dr.solve(touching.spiral(120))
    assert result.energy == pytest.approx(2.152, rel=0.01)
    y = dr.shapes.from_result(result).frames(np.linspace(0, 2 * np.pi, 20_001))[0]
    assert KDTree(y[:9000]).query(y[10_000:12_000])[0].min() == pytest.approx(0.01, rel=0.02)


def test_load_steps_that_start_inside_a_roller_do_not_pile_up_stiffness():
    def punch(depth):
        position = {"station.0.position": ["80 mm", 0, f"{-depth} mm"]}
        return dr.read_case(DATA / "statics" / "punch.toml", {**position, "ribbon.cells": 40})[0]

    results = [dr.solve(punch(0.5), check=False)]
    for depth in (1, 1.5, 2, 2.5):
        problem = punch(depth)
        problem.internals.resume(dr.shapes.from_result(results[-1]), (0.0, 0.0, 0.0))
        problem.internals.passing = True
        results.append(dr.solve(problem, check=False))
    stiffnesses = [result.internals.checkpoint["stiffness"] for result in results]
    assert max(stiffnesses) < 100 * stiffnesses[0]
