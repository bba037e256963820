"""Coulomb friction in single solves and on load paths, with L = B = 1."""

import numpy as np
import pytest
from helpers import DATA, strip

import dolfinx_ribbons as dr
from dolfinx_ribbons.obstacles import Box, Cylinder, Plane

STICKS = DATA / "motion" / "sticks.toml"
TABLE = {"kind": "box", "from": [-1, -1, -1], "to": [3, 1, 0], "friction": 0.32}


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"obstacle.0": TABLE, "ribbon.thickness": 0.002, "obstacle.0.to.2": -0.001},
        {"ribbon.model": "plate", "ribbon.thickness": 0.002, "ribbon.poisson_ratio": 0.3},
    ],
    ids=["plane", "box", "plate"],
)
def test_friction_holds_a_loose_strip_on_a_slope(settings):
    result = dr.solve(*dr.read_case(STICKS, settings), check=False)
    assert result.end_position[:2] == pytest.approx([1, 0], abs=1e-4)
    assert result.obstacle_forces[0] == pytest.approx([-3, 0, 10], abs=1e-3)
    assert result.sticks and not result.slips


def test_with_less_friction_it_has_no_equilibrium():
    with pytest.raises(dr.InputError, match="slides off"):
        dr.solve(*dr.read_case(STICKS, {"obstacle.0.friction": 0.28}))


def test_what_sticks_does_not_creep(tmp_path):
    path = dr.follow(
        lambda slope: dr.read_case(STICKS, {"loads.gravity.0": slope, "ribbon.cells": 20}),
        {"slope": [0, 3] * 6 + [0]},
        tmp_path,
    )
    assert path.results[-1].end_position[0] == pytest.approx(1, abs=1e-8)
    assert not path.events
    assert dr.load(tmp_path).sticks == [[0, 1]]


@pytest.mark.parametrize(("friction", "down"), [(0.1, 0.046874), (0.3, 0.271563)])
@pytest.mark.slow
def test_the_tip_of_an_upright_strip_slips(friction, down):
    def pushed(down):
        floor = Plane((1, 0, 0), (-1, 0, 0), friction=friction)
        return strip(100, start=dr.Clamped(position=(down, 0, 0)), end=dr.Free(), obstacles=[floor])

    path = dr.follow(pushed, {"down": [0, 1.1 * down]})
    first = next(event for event in path.events if event.kind == "slip")
    assert first.value == pytest.approx(down, rel=1e-3)
    assert first.before.sticks == [[1, 1]]


def over_a_drum(pull, friction=0.3, tension=1e4):
    """Half a turn round a drum. Its start is held, and its end is pulled straight down."""
    radius = 0.2
    side = (1 - np.pi * radius) / 2

    def position(s):
        angle = np.clip((s - side) / radius, 0, np.pi)
        below = np.maximum(abs(s - 0.5) - np.pi * radius / 2, 0)
        return -radius * np.cos(angle), 0 * s, radius * np.sin(angle) - below

    def tangent(s):
        angle = np.clip((s - side) / radius, 0, np.pi)
        return np.sin(angle), 0 * s, np.cos(angle)

    return dr.RibbonProblem(
        dr.shapes.from_functions(position, lambda s: (0, 1, 0), 1, tangent),
        100,
        material=dr.Material(stiffness=1 / tension),
        start=dr.Sliding(position=(-radius, 0, -side - pull), spring=100),
        end=dr.Free(force=(0, 0, -1)),
        obstacles=[Cylinder((0, 0, 0), (0, 1, 0), radius, friction=friction)],
    )


@pytest.mark.slow
def test_a_limp_strip_obeys_the_capstan_law_both_ways():
    path = dr.follow(over_a_drum, {"pull": [0.01, 0.05, 0.001, -0.006, -0.013, -0.02]})
    hauled, *lowered = (-result.start_force[2] for result in path.results[1:])
    assert hauled == pytest.approx(np.exp(0.3 * np.pi), rel=0.02)
    assert lowered == pytest.approx([np.exp(-0.3 * np.pi)] * 4, rel=0.02)
    assert [event.kind for event in path.events].count("slip") == 2


@pytest.mark.parametrize("floor", ["plane", pytest.param("box", marks=pytest.mark.slow)])
def test_a_dragged_strip_shows_hysteresis(floor):
    """A spring drags it forth and back, and then bears μ times its weight."""
    kinds = {
        "plane": Plane((0, 0, -0.001), (0, 0, 1), friction=0.4),
        "box": Box((-2, -1, -1), (3, 1, -0.001), friction=0.4),
    }

    def dragged(to):
        return strip(
            12,
            material=dr.Material(stiffness=1, width=0.1, thickness=0.002),
            start=dr.Free(),
            end=dr.Free(position=(1 + to, 0, 0), spring=20),
            loads=dr.Loads(line_force=(0, 0, -5)),
            obstacles=[kinds[floor]],
        )

    results = dr.follow(dragged, {"to": [0, 0.05, 0.3, 0.2, 0.0]}).results
    assert [r.end_position[0] for r in results] == pytest.approx([1, 1, 1.2, 1.2, 1.1], abs=1e-3)
    assert [bool(r.slips) for r in results] == [False, False, True, False, True]


def test_self_friction_keeps_a_fold_from_rolling_open():
    def folded(friction):
        problem = dr.RibbonProblem(
            dr.shapes.straight(10),
            80,
            material=dr.Material(stiffness=1, width=0.2, thickness=0.01),
            end=dr.Clamped(position=(0.3, 0, 0.012), tangent=(-1, 0, 0)),
            loads=dr.Loads(line_force=(0, 0, -1)),
            obstacles=[Plane((0, 0, -0.005), (0, 0, 1))],
            self_contact=True,
        )
        before = dr.solve(problem, check=False)
        problem.end, problem.self_friction = dr.Free(), friction
        return before.end_position[0], dr.solve(problem, check=False)

    start, result = folded(1.0)
    assert result.end_position[0] == pytest.approx(start, abs=0.02)
    assert result.self_contact_force > 0 and result.sticks


def test_friction_is_checked():
    with pytest.raises(dr.InputError, match="friction must lie between 0 and"):
        Plane((0, 0, 0), (0, 0, 1), friction=-0.1)
    with pytest.raises(dr.InputError, match="self_contact"):
        dr.solve(strip(self_friction=0.3))


@pytest.mark.parametrize(("drop", "warns"), [(0.1, True), (0, False)])
def test_frequencies_warn_of_a_tip_that_is_about_to_slide(drop, warns):
    floor = Plane((0, 0, -drop), (0, 0, 1), friction=0.3)
    problem = strip(
        60,
        material=dr.Material(stiffness=1, mass_per_length=1),
        end=dr.Free(),
        loads=dr.Loads(gravity=(0, 0, -10)),
        obstacles=[floor],
    )
    result = dr.solve(problem, dr.Newton(modes=1), check=False)
    assert any("about to slide" in w for w in result.warnings) == warns
