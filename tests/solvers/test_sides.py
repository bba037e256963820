"""No obstacle is skipped, supports mean what was typed, and free motions are known as such."""

import numpy as np
import pytest
import pyvista
from helpers import DATA, misses, other_warnings, strip
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

import dolfinx_ribbons as dr
from dolfinx_ribbons.obstacles import Box, Cylinder, Mesh, Plane, Sphere

CASES = DATA / "statics"
BAND = dr.Material(stiffness=1, width=0.04)


@pytest.mark.parametrize(
    "name",
    ["thin_pin", "thin_rollers", "punch", "belt", "belt_long", "folded_loop", "turning_spring"],
)
def test_the_right_values(name):
    result = dr.solve(*dr.read_case(case := CASES / f"{name}.toml"))
    assert misses(case, result) == []
    assert result.warnings == []


def over_a_pin(load, x, z, radius):
    """The tip's height and the pin's force, for a cantilever that touches it at one point."""

    def shoot(unknowns):
        moment, push, at, angle = unknowns
        normal, state = np.array([-np.sin(angle), np.cos(angle)]), [0, moment, 0, 0]
        for span, (fx, fz) in (((0, at), push * normal - [0, load]), ((at, 1), (0, -load))):

            def slopes(_, u, fx=fx, fz=fz):
                return [u[1], fx * np.sin(u[0]) - fz * np.cos(u[0]), np.cos(u[0]), np.sin(u[0])]

            there, state = state, solve_ivp(slopes, span, state, rtol=1e-10, atol=1e-12).y[:, -1]
        gap = there[2:] - [x, z] - radius * normal
        return [state[1], there[0] - angle, *gap], state[3], push * normal

    return shoot(fsolve(lambda u: shoot(u)[0], [0, 2 * load, x, -0.3]))[1:]


@pytest.mark.parametrize(
    ("radius", "cells", "ball"),
    [
        (1e-3, 40, False),
        (1e-2, 20, False),
        (4e-3, 30, True),
        (1e-4, None, False),
        (3e-4, None, True),
    ],
)
def test_an_obstacle_smaller_than_a_cell_carries_its_load(radius, cells, ball):
    centre = 0.47, 0, -0.05
    pin = Sphere(centre, radius) if ball else Cylinder(centre, (0, 1, 0), radius)
    result = dr.solve(strip(cells, material=BAND, end=dr.Free(force=(0, 0, -4)), obstacles=[pin]))
    height, force = over_a_pin(4, 0.47, -0.05, radius)
    assert result.end_position[2] == pytest.approx(height, rel=0.01)
    assert result.obstacle_forces[0] == pytest.approx([force[0], 0, force[1]], abs=0.004 * force[1])


def test_a_ball_too_small_to_feel_is_refused():
    with pytest.raises(dr.InputError, match="obstacle 0 is too small"):
        dr.solve(strip(20, material=BAND, obstacles=[Sphere((0.5, 0, -0.1), 1e-6)]))


def test_a_punch_presses_a_strip_between_two_blocks():
    """For small deflections F = 48 B δ / span³."""
    blocks = [Box((x, -1, -0.004), (x + 0.2, 1, 0)) for x in (0, 0.8)]
    punch = dr.Clamped(at=0.5, position=(0.5, 0, -0.01))
    ends = {"start": dr.Free(), "end": dr.Free()}
    result = dr.solve(strip(100, material=BAND, stations=[punch], obstacles=blocks, **ends))
    assert result.stations[0]["force"][2] == pytest.approx(-48 * 0.01 / 0.6**3, rel=0.03)


def test_an_end_support_still_places_the_guess_beyond_a_roller():
    roller = Cylinder((0.5, 0, 0.5), (0, 1, 0), 0.05)
    result = dr.solve(
        strip(20, start=dr.Clamped(position=(0, 0, 1)), end=dr.Free(), obstacles=[roller])
    )
    assert result.end_position == pytest.approx([1, 0, 1])


@pytest.mark.parametrize(("load", "warnings"), [(0, 2), (100, 0)])
def test_a_guess_that_jumps_rollers_and_then_misses_them_gets_a_warning(load, warnings):
    rollers = [Cylinder((x, 0, -0.12), (0, 1, 0), 0.02) for x in (0.2, 0.8)]
    held = {"stations": [dr.Clamped(at=0.5, position=(0.5, 0, -0.15))], "obstacles": rollers}
    lifted = dr.Loads(line_force=(0, 0, load))
    result = dr.solve(strip(100, start=dr.Free(), end=dr.Free(), loads=lifted, **held))
    assert sum("onto its support across obstacle" in each for each in result.warnings) == warnings


def beside_a_pin(clamp=0.0, pin=-0.05, load=0.0, cells=40):
    start, end = dr.Clamped(position=(0, 0, clamp)), dr.Free(force=(0, 0, -load))
    return strip(cells, start=start, end=end, obstacles=[Cylinder((0.6, 0, pin), (0, 1, 0), 1e-3)])


def alone(problem):
    return dr.Assembly({"strip": problem})


@pytest.mark.parametrize("made", [lambda problem: problem, alone], ids=["ribbon", "assembly"])
@pytest.mark.parametrize("study", [dr.follow, dr.diagram])
def test_no_study_loads_a_strip_through_a_thin_pin(study, made):
    last = study(lambda load: made(beside_a_pin(load=load)), {"load": [0, 3]}).results[-1]
    last = getattr(last, "ribbons", {"strip": last})["strip"]
    height, force = over_a_pin(3, 0.6, -0.05, 1e-3)
    assert last.end_position[2] == pytest.approx(height, rel=0.01)
    assert last.obstacle_forces[0][::2] == pytest.approx(force, rel=0.02)


@pytest.mark.parametrize(("clamp", "pin"), [(-0.06, 0), (0, 0.06), (-0.09, -0.03)])
def test_no_path_carries_a_strip_through_a_thin_pin(clamp, pin):
    """The pin bends it by δ = 0.011, so it exerts 3 B δ / 0.6³."""
    path = dr.follow(lambda z: beside_a_pin(clamp * z, pin * z - 0.05), {"z": [0, 1]})
    assert [(each.kind, round(each.value, 3)) for each in path.events] == [("touch", 0.817)]
    assert path.results[-1].obstacle_forces[0][2] == pytest.approx(0.033 / 0.6**3, rel=0.01)


def test_a_whole_scene_that_is_moved_keeps_its_result():
    first = dr.solve(problem := beside_a_pin(load=3))
    moved = beside_a_pin(-5, -5.05, 3)
    problem.start, problem.obstacles = moved.start, moved.obstacles
    assert dr.solve(problem).position + np.array([0, 0, 5]) == pytest.approx(
        first.position, abs=1e-5
    )


def test_a_thin_pin_lifts_a_strip_in_long_strides():
    """In strides of a third of its radius, that would take 800 steps."""
    dr.solve(problem := beside_a_pin())
    problem.obstacles = beside_a_pin(pin=0.25).obstacles
    result = dr.solve(problem, check=False)
    assert result.obstacle_forces[0][2] > 1 and result.steps < 300


def ring(*pulleys):
    obstacles = [Cylinder((x, y, 0), (0, 0, 1), radius) for x, y, radius in pulleys]
    return dr.RibbonProblem(dr.shapes.ring(), 120, material=BAND, closed=True, obstacles=obstacles)


@pytest.mark.parametrize(
    "pulleys",
    [
        [(1.3, 0, 0.15), (-1.3, 0, 0.15)],  # The ring touches neither.
        [(0, 0, 0.4), (2.0, 0, 0.2)],
        [(1.12, 0, 0.2), (-1.12, 0, 0.2)],  # A ring would slip out between these.
        [(1.0, 0, 0.15), (-0.5, 0.85, 0.15), (-0.5, -0.85, 0.15)],
    ],
)
def test_a_belt_encloses_its_pulleys(pulleys):
    result = dr.solve(ring(*pulleys))
    path = result.position @ [1, 1j, 0]
    for x, y, _ in pulleys:
        assert abs(np.ptp(np.unwrap(np.angle(path - x - 1j * y)))) >= 2 * np.pi - 1e-6
    assert np.linalg.norm(result.obstacle_forces, axis=1).min() > 0.1
    assert result.steps < 150  # It does not creep round them.


@pytest.mark.parametrize("drums", [1, 2])
def test_a_belt_encloses_pulleys_from_a_file(drums, tmp_path):
    problem = ring((1, 0, 0.3), (-1, 0, 0.3))
    smooth = dr.solve(problem).obstacle_forces
    pyvista.Cylinder(direction=(0, 0, 1), radius=0.3, resolution=96).save(tmp_path / "drum.stl")
    problem = ring((1, 0, 0.3), (-1, 0, 0.3))
    meshes = [Mesh(tmp_path / "drum.stl", offset=(x, 0, 0)) for x in (1, -1)]
    problem.obstacles = [*meshes[:drums], *problem.obstacles[drums:]]
    forces = np.array(dr.solve(problem, check=False).obstacle_forces)
    assert forces == pytest.approx(np.array(smooth), abs=0.02 * smooth[0][0])
    assert abs(forces.sum(axis=0)).max() < 1e-4 * forces[0, 0]


def test_a_belt_that_is_too_short_says_what_length_it_needs():
    (warning,) = dr.solve(ring((1.2, 0, 0.3), (-1.2, 0, 0.3))).warnings
    assert f"the length {4.8 + 0.6 * np.pi:.4g}" in warning


def test_rollers_that_squeeze_a_ring_stay_outside():
    places = 1.15 * np.exp(2j * np.pi * np.arange(3) / 3)
    result = dr.solve(ring(*((z.real, z.imag, 0.2) for z in places)))
    assert (np.real(np.dot(result.obstacle_forces, [1, 1j, 0]) / places) < 0).all()


def test_a_hoop_on_a_table_has_four_free_motions():
    result = dr.solve(*dr.read_case(CASES / "hoop_modes.toml"))
    assert list(result.frequencies[:4]) == [0] * 4
    assert result.frequencies[4] > 1
    assert result.cells < 3000
    assert other_warnings(result.warnings) == []


def sprung(curl):
    material = dr.Material(stiffness=1, poisson_ratio=0, natural_curvature=(curl, 0, 0))
    return strip(40, material=material, model="kirchhoff", end=dr.Free(turning_spring=0.25))


def test_a_path_winds_a_turning_spring_past_half_a_turn():
    """The moments balance at B (curl − κ) = k κ L."""
    path = dr.follow(sprung, {"curl": [2, 4.5, 6]})
    assert path.events == []
    assert [result.max_curvature for result in path.results] == pytest.approx(
        [1.6, 3.6, 4.8], rel=1e-3
    )


def test_a_spring_about_all_axes_cannot_be_wound_through_a_full_turn():
    with pytest.raises(dr.ConvergenceError, match="wound by a full turn"):
        dr.solve(sprung(9))


def test_a_free_ring_has_no_event_below_its_critical_curl():
    """That is 1 + 6 / (1 + ν)."""

    def curled(curl):
        material = dr.Material(stiffness=1, poisson_ratio=0.3, natural_curvature=(-curl, 0, 0))
        return dr.RibbonProblem(
            dr.shapes.ring(), 60, closed=True, model="kirchhoff", material=material
        )

    assert dr.follow(curled, {"curl": [1.5, 1.75, 2]}).events == []


def test_a_strip_that_is_put_down_on_a_floor_does_not_buckle():
    def lifted(force):
        weight, floor = dr.Loads(line_force=(0, 0, -64)), Plane((0, 0, 0), (0, 0, 1))
        return strip(40, end=dr.Free(force=(0, 0, force)), loads=weight, obstacles=[floor])

    assert dr.follow(lifted, {"force": [16, 8, 0]}).events == []


def test_a_strip_that_lies_on_a_floor_can_only_slide():
    """Its other modes would press the springs that stand in for the floor."""
    material = dr.Material(stiffness=1, poisson_ratio=0.3, width=0.03, mass_per_length=1)
    ends = {"start": dr.Free(), "end": dr.Free(), "loads": dr.Loads(gravity=(0, 0, -10))}
    problem = strip(None, material=material, obstacles=[Plane((0, 0, 0), (0, 0, 1))], **ends)
    result = dr.solve(problem, dr.Newton(modes=5))
    assert (result.frequencies.tolist(), result.cells) == ([0, 0, 0], 200)
