"""How supports are carried to their poses, and what must not depend on the way there. B = 1."""

import numpy as np
import pytest
from helpers import DATA, strip

import dolfinx_ribbons as dr

X = [[1, 0, 0]]
ROD = {"model": "kirchhoff", "material": dr.Material(stiffness=1, poisson_ratio=0.3)}
TORSION = 1.4  # 2 B (1 − ν)


def solved(name):
    return dr.solve(*dr.read_case(DATA / "wrong_numbers" / f"{name}.toml"))


def test_a_flat_cables_u_turn_is_a_half_circle():
    assert solved("u_turn").energy == pytest.approx(np.pi**2 / 2, rel=1e-4)


@pytest.mark.parametrize("degrees", [90, 170, 180, -180, 190, -200, 270, -300])
@pytest.mark.parametrize("carried", ["start", "end"])
def test_an_end_that_an_arc_reaches_gets_that_arc(degrees, carried):
    angle, way = np.radians(degrees), 1 if carried == "end" else -1
    chord = np.array([np.sin(angle), 0, 1 - np.cos(angle)]) / angle
    tangent = np.round([np.cos(angle), 0, np.sin(angle)], 14)
    pose = dr.Clamped(position=way * chord + [way < 0, 0, 0], tangent=tangent)
    result = dr.solve(strip(60, **{carried: pose}))
    assert result.energy == pytest.approx(angle**2 / 2, rel=1e-3)


@pytest.mark.parametrize("mirror", [(1, -1, 1), (1, 1, -1)])
@pytest.mark.parametrize(
    ("position", "tangent", "director"),
    [((0.2, 0.2, 0.4), (-1, 0, 0), (0, 1, 0)), ((0.5, 0.2, 0.1), (0, 1, 0), (0, 0, 1))],
)
def test_a_mirror_image_gives_the_mirror_image(position, tangent, director, mirror):
    def shape(signs):
        pose = {"position": signs * position, "tangent": signs * tangent}
        end = dr.Clamped(**pose, director=signs[1] * signs * director)
        return signs * dr.solve(strip(48, end=end, **ROD)).position

    assert shape(np.array(mirror)) == pytest.approx(shape(np.ones(3)), abs=1e-6)


def test_so_does_that_of_a_half_turn_on_edge():
    def energy(y):
        pose = {"position": (0.4, 0.2 * y, 0.2), "tangent": (-1, 0, 0), "director": (0, -1, 0)}
        loads = dr.Loads(line_force=(0, y, -0.1))
        return dr.solve(strip(24, end=dr.Clamped(**pose), loads=loads), check=False).energy

    assert energy(-1) == pytest.approx(energy(1), rel=1e-5)


def test_a_ribbon_that_has_shed_its_twist_has_no_side_force():
    result = solved("untwisted_reactions")
    assert result.start_force == pytest.approx([-10, 0, 0], abs=1e-6)
    assert np.r_[result.start_moment, result.end_force, result.end_moment] == pytest.approx(
        0, abs=1e-6
    )


def test_redundant_reactions_forget_an_earlier_load():
    problem = strip(
        60, end=dr.Sliding(force=(-60, 0, 0)), loads=dr.Loads(line_force=(0, 9, 5)), **ROD
    )
    assert abs(dr.solve(problem).position[:, 2]).max() > 0.1
    problem.end, problem.loads = dr.Sliding(force=(10, 0, 0)), dr.Loads(line_force=(0, -1, 0))
    result = dr.solve(problem)
    assert result.start_force == pytest.approx([-10, 0.5, 0], abs=1e-4)
    assert result.start_moment == pytest.approx([0, 0, 1 / 12], abs=1e-4)


@pytest.mark.parametrize(("bearing", "named"), [(0.8, True), (None, False)])
def test_reactions_that_are_nearly_redundant_are_named(bearing, named):
    """Beyond the bearing the strip is all but flat, and carries a large moment on edge."""
    end = dr.Hinged(twist_degrees=30, moves=X, force=(57, 0, 0))
    stations = [dr.Swivel(at=bearing, moves=X, moment=(0.8, 0, 0))] if bearing else []
    loads = dr.Loads(line_force=(0, 0, -52))
    result = dr.solve(strip(300, end=end, stations=stations, loads=loads, **ROD))
    assert ("not determined well" in " ".join(result.warnings)) == named


def test_a_stations_turns_outlast_changes_to_the_list():
    turned = dr.Clamped(at=0.5, twist_degrees=360, moves=X)
    problem = strip(120, end=dr.Sliding(force=(500, 0, 0)), **ROD)
    on_the_way = dr.Clamped(at=0.375, twist_degrees=270, moves=X)
    for stations in (
        [turned],
        [dr.Free(at=0.2), turned],
        [turned, on_the_way],
        [on_the_way, turned],
    ):
        problem.stations = stations
        result = dr.solve(problem)
        assert result.elastic_energy == pytest.approx(TORSION * (4 * np.pi) ** 2 / 2, rel=2e-3)
        assert result.steps < 5


def test_so_does_the_turn_of_a_moment():
    problem = strip(end=dr.Free(moment=(0, -9, 0)))
    for stations in ([], [dr.Free(at=0.3)], []):
        problem.stations = stations
        assert dr.solve(problem).energy == pytest.approx(-(9**2) / 2, rel=1e-3)


@pytest.mark.parametrize("turned", ["start", "end"])
def test_a_swivels_spring_counts_whole_turns(turned):
    """It is as stiff as the strip, so that each takes half."""
    problem = strip(**ROD)
    for degrees in (400, -30):
        start, end = (degrees * (name == turned) for name in ("start", "end"))
        problem.start = dr.Clamped(twist_degrees=start)
        problem.end = dr.Swivel(twist_degrees=end, turning_spring=TORSION)
        assert dr.solve(problem).twist == pytest.approx(np.radians(end - start) / 2, rel=1e-3)


@pytest.mark.parametrize("curl", [1, -1])
def test_a_ring_is_rolled_the_way_that_it_is_curled(curl):
    material = dr.Material(stiffness=1, poisson_ratio=0, natural_curvature=(curl, 0, 0))
    ring = dr.RibbonProblem(dr.shapes.ring(), 40, closed=True, material=material)
    assert dr.solve(ring).energy == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("cells", [150, 1010])
def test_a_beam_on_a_hundred_rollers(cells):
    rollers = [dr.Hinged(at=k / 101, moves=X) for k in range(1, 101)]
    ends = {"start": dr.Hinged(), "end": dr.Hinged(moves=X)}
    result = dr.solve(
        strip(cells, stations=rollers, loads=dr.Loads(line_force=(0, 0, -101)), **ends)
    )
    assert result.stability == "stable"
    if cells < 202:
        assert "too coarse" in result.warnings[0]
    else:  # By the equation of three moments.
        assert result.start_force[2] == pytest.approx((3 + np.sqrt(3)) / 12, rel=5e-3)
        assert result.stations[50]["force"][2] == pytest.approx(1)
