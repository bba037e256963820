"""What must hold for any ribbon, on seeded random ones."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from poses import check_equilibrium, random_pose
from scipy.spatial.transform import Rotation

import dolfinx_ribbons as dr

seeds = st.integers(0, 10**6)


def loaded(seed, rotation=None, shift=0, length=1.0, stiffness=1.0, reverse=False):
    """An arch with a random far end and random loads, in any frame, units and direction."""
    random = np.random.default_rng(seed)
    turn = (rotation or Rotation.identity()).apply
    force, way = stiffness / length**2, -1 if reverse else 1
    arch = dr.shapes.arch(0.7 * length, length)

    def part(k):
        def values(s):
            v = turn(arch.frames(length - s if reverse else s)[k])
            return v + shift if k == 0 else way * v if k == 1 else v

        return values

    pose = Rotation.from_rotvec(random.uniform(-0.3, 0.3, 3)).as_matrix()
    position = turn(length * random.uniform([0.55, -0.05, -0.1], [0.75, 0.05, 0.1])) + shift
    push = turn(force * random.uniform(-3, 3, 3))
    far = [
        dr.Clamped(position=position, tangent=way * turn(pose[0]), director=turn(pose[1])),
        dr.Pinned(position=position),
        dr.Sliding(position=position, force=push),
        dr.Free(force=push),
    ][seed % 4]
    start, end = (dr.Clamped(), far)[::way]
    return dr.RibbonProblem(
        dr.shapes.from_functions(part(0), part(2), length, part(1)),
        60,
        material=dr.Material(stiffness=stiffness),
        start=start,
        end=end,
        loads=dr.Loads(line_force=turn(force / length * random.uniform(-8, 8, 3))),
    )


@given(seeds)
def test_rigid_motions_change_nothing(seed):
    rotation, shift = Rotation.random(random_state=seed), np.array([30.0, -20, 10])
    plain, moved = dr.solve(loaded(seed)), dr.solve(loaded(seed, rotation, shift))
    assert moved.elastic_energy == pytest.approx(plain.elastic_energy, rel=1e-6)
    assert moved.position == pytest.approx(rotation.apply(plain.position) + shift, abs=1e-6)
    assert moved.start_moment == pytest.approx(rotation.apply(plain.start_moment), abs=1e-4)


@given(seeds, st.integers(-8, 4), st.integers(-25, 10))
def test_units_change_nothing(seed, metres, newtons):
    length, stiffness = 10.0**metres, 10.0**newtons
    plain, other = (
        dr.solve(loaded(seed)),
        dr.solve(loaded(seed, length=length, stiffness=stiffness)),
    )
    assert other.energy * length / stiffness == pytest.approx(plain.energy, rel=1e-8)
    assert other.position / length == pytest.approx(plain.position, abs=1e-6)
    assert other.force * length**2 / stiffness == pytest.approx(plain.force, abs=1e-4)


@given(seeds)
def test_reversing_the_ribbon_changes_nothing(seed):
    plain, back = dr.solve(loaded(seed)), dr.solve(loaded(seed, reverse=True))
    assert back.energy == pytest.approx(plain.energy, rel=1e-8)
    assert back.position[::-1] == pytest.approx(plain.position, abs=1e-6)
    assert back.end_force == pytest.approx(plain.start_force, abs=1e-4)


@given(seeds)
def test_reactions_and_internal_forces_balance_the_loads(seed):
    problem = loaded(seed)
    result = dr.solve(problem)
    q, y, t, h = np.array(problem.loads.line_force), result.position, result.tangent, 1 / 60
    at_end = result.end_force + problem.end.force
    assert result.start_force + at_end + q == pytest.approx(0, abs=1e-7)
    swept = np.cumsum(h * (y[1:] + y[:-1]) / 2 - h**2 / 12 * np.diff(t, axis=0), axis=0)  # ∫ y
    torque = (
        result.start_moment + result.end_moment + np.cross(y[-1], at_end) + np.cross(swept[-1], q)
    )
    assert torque == pytest.approx(0, abs=1e-7)

    force = -result.start_force - np.outer(result.midpoints, q)
    assert result.force == pytest.approx(force, abs=1e-7)
    middle = (y[1:] + y[:-1]) / 2
    moment = -result.start_moment - np.cross(swept - h / 2 * middle, q) - np.cross(middle, force)
    assert result.moment == pytest.approx(moment, abs=0.01 * abs(moment).max())


@given(seeds)
def test_random_reachable_poses_converge(seed):
    end = random_pose(seed)
    result = dr.solve(dr.RibbonProblem(dr.shapes.straight(1), end=end))
    assert check_equilibrium(result, end) == []


def test_the_check_of_an_equilibrium_can_fail():
    end = random_pose(0)
    result = dr.solve(dr.RibbonProblem(dr.shapes.straight(1), end=end))
    assert check_equilibrium(replace(result, start_force=1.2 * result.start_force), end)
    assert check_equilibrium(result, random_pose(1))
