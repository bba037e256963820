"""Motions with contact. Unless a source is named, L = B = m = 1."""

import numpy as np
import pytest
from helpers import DATA, strip
from random_motions import random_motion

import dolfinx_ribbons as dr
from dolfinx_ribbons.obstacles import Box, Cylinder, Plane

MATERIAL = dr.Material(stiffness=1, mass_per_length=1, width=0.1, thickness=0.002)
WEIGHTLESS = {"loads.gravity": (0, 0, 0)}


def loose(obstacle, cells=6, gravity=(0, 0, -10)):
    return strip(
        cells,
        material=MATERIAL,
        start=dr.Free(),
        end=dr.Free(),
        loads=dr.Loads(gravity=gravity),
        obstacles=[obstacle],
    )


def solved(problem, duration, **settings):
    result = dr.solve(problem, dr.Dynamic(duration, accuracy=0.05, **settings), check=False)
    assert result.status == "time_reached"
    rows = result.history
    assert (rows["energy"] - rows["work"]).max() <= rows["energy"][0] + 5e-3 * rows["energy"].max()
    return result


def test_a_strip_slides_with_a_constant_acceleration():
    result = dr.solve(*dr.read_case(DATA / "motion" / "slides.toml"))
    assert result.end_position == pytest.approx([1.125, 0, 0], abs=1e-4)
    assert result.dissipated_energy == pytest.approx(2 * 0.125, rel=1e-3)
    assert result.slips == [[0, 1]]


def test_a_thrown_strip_stops_and_does_not_creep():
    problem = loose(Plane((0, 0, -0.001), (0, 0, 1), friction=0.5), gravity=(1, 0, -10))
    result = solved(problem, 2, velocity=(1, 0, 0))
    assert result.end_position[0] == pytest.approx(1 + 1 / 8, abs=5e-4)
    assert np.ptp(result.history["end_position_x"][result.history["time"] > 0.5]) < 1e-7
    assert result.obstacle_forces[0] == pytest.approx([-1, 0, 10], abs=1e-3)


@pytest.mark.parametrize(
    "floor", [Plane((0, 0, -0.201), (0, 0, 1)), Box((-1, -1, -1), (2, 1, -0.201))], ids=type
)
def test_a_strip_that_lands_flat_stays_down(floor):
    result = solved(loose(floor, 12), 0.4, initial=WEIGHTLESS)
    t, z = result.history["time"], result.history["end_position_z"]
    assert abs(z - np.maximum(-5 * t**2, -0.2)).max() < 4e-3
    assert result.dissipated_energy == pytest.approx(2, rel=0.02)


def test_a_fast_strip_does_not_pass_through_a_thin_pin():
    pin = Cylinder((0.5, 0, -0.3), (0, 1, 0), 0.01)
    result = solved(loose(pin, 24, (0, 0, 0)), 0.04, velocity=(0, 0, -10), time_step=0.004)
    assert result.position[12, 2] > -0.3 > result.end_position[2]


@pytest.mark.parametrize("kind", ["plane", "box"])
def test_a_moving_floor_carries_a_strip_by_friction(kind):
    """It accelerates by 2, which friction can just not pass on."""
    if kind == "plane":
        floor, keys = Plane((0, 0, -0.001), (0, 0, 1), friction=0.1), {"point": 0}
    else:
        floor, keys = Box((-1, -1, -1), (2, 1, -0.001), friction=0.1), {"from": -1, "to": 2}
    drives = [dr.Drive(f"obstacle.0.{k}.0", lambda t, x=x: x + t**2) for k, x in keys.items()]
    result = solved(loose(floor, 16), 0.4, drives=drives)
    assert result.end_position[0] == pytest.approx(1 + 0.4**2 / 2, abs=2e-3)
    assert result.work == pytest.approx(0.4**2, rel=0.05)


@pytest.mark.slow
def test_a_fold_lands_on_itself():
    material = dr.Material(stiffness=1, mass_per_length=1, width=0.2, thickness=0.02)
    problem = dr.RibbonProblem(
        dr.shapes.straight(8),
        48,
        material=material,
        end=dr.Free(),
        loads=dr.Loads(gravity=(0, 0, -2)),
        obstacles=[Plane((0, 0, -0.01), (0, 0, 1))],
        self_contact=True,
        self_friction=0.5,
    )
    held = {"end.support": "clamped", "end.position": (1, 0, 0.5), "end.tangent": (-1, 0, 0)}
    result = solved(problem, 1, initial=held, time_step=0.02)
    assert result.self_contact_force > 0
    assert result.history["end_position_z"].min() > 0.015


def test_a_thin_strip_on_a_coarse_mesh_never_enters_a_box():
    thin = dr.Material(stiffness=1, mass_per_length=1, width=0.05, thickness=2e-4)
    problem = dr.RibbonProblem(
        dr.shapes.straight(1),
        16,
        material=thin,
        start=dr.Free(),
        end=dr.Free(),
        loads=dr.Loads(gravity=(0, 0, -10)),
        obstacles=[Box((-1, -1, -1), (2, 1, -0.01))],
    )
    lowest = []
    motion = dr.Dynamic(0.06, initial={"loads.gravity": (0, 0, 0)}, time_step=0.002)
    dr.solve(
        problem, motion, callback=lambda step: lowest.append(step.position[:, 2].min()), check=False
    )
    assert -0.01 < min(lowest) < -0.008


def test_a_hoop_rolls_down_a_slope_at_half_the_acceleration_of_sliding():
    circle = dr.shapes.from_functions(
        lambda s: (np.sin(s), 0 * s, 1 - np.cos(s)), lambda s: (0, 1, 0), 2 * np.pi
    )
    hoop = dr.RibbonProblem(
        circle,
        closed=True,
        material=dr.Material(stiffness=1e3, mass_per_length=1, width=0.5, relaxation_time=0.01),
        loads=dr.Loads(gravity=(2, 0, -10)),
        obstacles=[Plane((0, 0, 0), (0, 0, 1), friction=0.5)],
    )
    result = dr.solve(hoop, dr.Dynamic(1, initial={"loads.gravity.0": 0}, accuracy=0.03))
    assert result.position[:-1, 0].mean() == pytest.approx(0.5, abs=0.005)
    assert result.position[0, 0] == pytest.approx(0.5 - np.sin(0.5), abs=0.005)


@pytest.mark.slow
def test_a_strip_that_rattles_on_a_box_is_not_refined_without_end():
    """It has no damping, so a finer run is hardly more accurate."""
    result = dr.solve(*random_motion(41), check=False)
    assert result.status == "time_reached" and result.cells < 80
    assert "too sensitive to predict" in " ".join(result.warnings)


def test_a_strip_falls_on_a_pin_that_is_far_thinner_than_its_cells():
    pin, loads = Cylinder((0.6, 0, -0.02), (0, 1, 0), 1e-3), dr.Loads(gravity=(0, 0, -10))
    damped = dr.Material(stiffness=1, mass_per_length=1, width=0.1, relaxation_time=0.05)
    problem = strip(None, material=damped, end=dr.Free(), loads=loads, obstacles=[pin])
    moved = dr.solve(problem, dr.Dynamic(1, WEIGHTLESS, accuracy=0.05), check=False)
    still = dr.solve(problem, check=False)
    assert moved.cells < 100
    assert moved.obstacle_forces[0] == pytest.approx(still.obstacle_forces[0], abs=0.1)
