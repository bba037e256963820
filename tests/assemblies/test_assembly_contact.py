"""Ribbons that touch each other."""

import numpy as np
import pytest
from assembly_cases import TOUCHING, X, Y, Z, crossed, leaf
from pytest import approx

import dolfinx_ribbons as dr


def test_two_cantilevers_share_a_load_once_the_gap_has_closed():
    result = dr.solve(crossed(0.1))
    shared = (0.1 - 0.002 * 3 / 0.8**3) / 2
    assert result.contact_forces["upper"][2] == approx(shared, rel=0.01)
    assert result.ribbons["lower"].start_force[2] == approx(shared, rel=0.01)
    assert not [w for w in result.warnings if "balance" in w or "miss" in w]
    assert dr.solve(crossed(0.01)).contact_force == 0


def test_guesses_that_cut_each_other_are_refused_by_name():
    with pytest.raises(dr.InputError, match=r"ribbons.upper and ribbons.lower cut"):
        dr.solve(crossed(0.1, depth=0))


def test_ribbons_do_not_repel_each_other_at_their_joint():
    parts = {"a": leaf(0 * X, X / 2, cells=20, **TOUCHING)}
    parts["b"] = leaf(X / 2, X, Y, end_support=dr.Free(force=-0.01 * Z), cells=20, **TOUCHING)
    result = dr.solve(dr.Assembly(parts, joints=[dr.Joint("a.end", "b.start")]))
    assert result.ribbons["b"].end_position[2] == approx(-0.01 / 3, rel=1e-3)


@pytest.mark.slow
def test_a_woven_ball_stays_round_and_woven():
    result = dr.solve(*dr.read_case("woven-ball"))
    assert (result.stability, result.warnings) == ("stable", [])
    centre = np.mean([own.position[1:].mean(axis=0) for own in result.ribbons.values()], axis=0)
    for own in result.ribbons.values():
        radii = np.linalg.norm(own.position[1:] - centre, axis=1)
        assert radii == approx(own.arclength[-1] / 2 / np.pi, rel=0.02)
        assert (np.diff(radii > radii.mean(), append=radii[0] > radii.mean())).sum() == 10


@pytest.mark.slow
def test_a_path_finds_where_two_ribbons_touch():
    path = dr.follow(crossed, {"load": [0.005, 0.02]})
    assert [event[:2] for event in path.events] == [("touch", approx(0.002 * 3 / 0.8**3, rel=0.01))]


def dragged(shift, friction=0.3, load=0.1):
    """The crossed cantilevers, with the lower one's clamp drawn back along it."""
    assembly = crossed(load)
    for ribbon in assembly.ribbons.values():
        ribbon.self_friction = friction
    assembly.ribbons["lower"].start = dr.Clamped(position=[0.8, -0.8 - shift, -0.0025])
    return assembly


def slope_at_contact(result, name):
    own = result.ribbons[name]
    return own.tangent[abs(own.arclength - 0.8).argmin()]


def test_a_ribbon_that_is_drawn_from_under_another_feels_coulombs_friction():
    assembly = dragged(0.02)
    assembly.ribbons["upper"].self_friction = 0.9  # The smaller one counts.
    result = dr.solve(assembly)
    force, way = np.array(result.contact_forces["lower"]), slope_at_contact(result, "lower")
    normal = np.cross(slope_at_contact(result, "upper"), way)
    assert np.linalg.norm(np.cross(force, normal)) == approx(-0.3 * force @ normal, rel=0.01)
    assert force @ way > 0 and result.ribbons["lower"].slips
    assert result.ribbons["lower"].start_force == approx(-force, abs=1e-6)
    assert not [w for w in result.warnings if "balance" in w or "miss" in w]


def on_a_floor(push):
    """Two heavy ribbons end to end on a rough floor, pushed along by a spring."""
    heavy = dr.Material(stiffness=1, mass_per_length=1, width=0.1)
    shared = {"material": heavy, "obstacles": [dr.obstacles.Plane(0 * Z, Z, friction=0.4)]}
    pulled = dr.Free(position=(1 + push) * X, spring=10)
    parts = {"a": leaf(0 * X, X / 2, start_support=dr.Free(), cells=12, **shared)}
    parts["b"] = leaf(X / 2, X, end_support=pulled, cells=12, **shared)
    return dr.Assembly(parts, joints=[dr.Joint("a.end", "b.start")], gravity=-10 * Z)


@pytest.mark.slow
def test_friction_on_a_floor_has_its_hysteresis():
    """The spring drags the weight 10 once it pulls with 4, and lets it lie on the way back."""
    path = dr.follow(on_a_floor, {"push": [0, 0.6, 0.3]})
    assert [event[:2] for event in path.events] == [("slip", approx(0.4, rel=0.01))]
    ends = [result.ribbons["b"].end_position[0] for result in path.results]
    assert ends == approx([1, 1.2, 1.2], abs=1e-4)
    assert path.results[2].joints[0]["force"][0] <= 2
