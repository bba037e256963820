"""Hinges, rollers, swivels, springs, moments, stations, sections and loops, for B = 1.

The values without a formula come from shooting on the plane elastica.
"""

import numpy as np
import pytest
from helpers import strip
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import dolfinx_ribbons as dr

X, UNIT = [[1, 0, 0]], dr.Material(stiffness=1)
ROD = {"model": "kirchhoff", "material": dr.Material(stiffness=1, poisson_ratio=0.3)}
SMALL = 1e-4  # A load under which beam theory holds to 1e-8.


def three_point(cells, force=10):
    load = dr.Free(at=0.5, force=(0, 0, -force))
    return strip(cells, start=dr.Hinged(), end=dr.Hinged(moves=X), stations=[load])


def loop(cells, half_twists=0, **options):
    options.setdefault("material", UNIT)
    return dr.RibbonProblem(dr.shapes.ring(half_twists), cells, closed=True, **options)


def pulled_ring(cells):
    pulls = [dr.Free(at=0, force=(3, 0, 0)), dr.Free(at=np.pi, force=(-3, 0, 0))]
    return loop(cells, stations=[*pulls, dr.Free(at=np.pi / 2), dr.Free(at=1.5 * np.pi)])


def bend_values(result):
    return -result.stations[0]["position"][2], result.end_position[0]


def ring_values(result):
    y = np.array([station["position"] for station in result.stations])
    return *np.linalg.norm(y[::2] - y[1::2], axis=1), result.elastic_energy


@pytest.mark.parametrize(
    ("make", "values", "expected"),
    [
        (three_point, bend_values, (0.18003335, 0.91843384)),
        (pulled_ring, ring_values, (2.32331042, 1.64725987, 3.57234549)),
    ],
)
def test_references_are_met_at_second_order(make, values, expected):
    results = [dr.solve(make(cells)) for cells in (100, 200)]
    coarse, fine = (np.divide(values(result), expected) - 1 for result in results)
    assert abs(fine).max() < 1e-4
    assert coarse[0] / fine[0] == pytest.approx(4, rel=0.1)
    assert (results[1].stability, results[1].warnings) == ("stable", [])


@pytest.mark.parametrize("moment", [1.0, -5.0, 15.0])
def test_an_end_moment_rolls_an_arc_past_a_full_turn(moment):
    result = dr.solve(strip(800, end=dr.Free(moment=(0, -moment, 0))))
    assert result.curvature == pytest.approx(moment, rel=1e-4)
    assert result.energy == pytest.approx(-(moment**2) / 2, rel=1e-4)
    assert result.start_moment == pytest.approx([0, moment, 0], abs=1e-8)
    assert result.max_curvature == pytest.approx(abs(moment), rel=1e-4)


@pytest.mark.parametrize("kind", [dr.Free, dr.Pinned, dr.Hinged])
def test_two_couples_bend_a_strip_that_no_clamp_holds(kind):
    result = dr.solve(strip(start=kind(moment=(0, 4, 0)), end=dr.Free(moment=(0, -4, 0))))
    assert result.curvature == pytest.approx(4, rel=1e-3)
    assert not result.warnings


def test_a_moment_on_edge_goes_straight_to_the_clamp():
    result = dr.solve(strip(end=dr.Free(moment=(0, 0, 1)), **ROD))
    assert np.r_[result.end_position, result.start_moment] == pytest.approx([1, 0, 0, 0, 0, -1])


def test_turns_are_still_counted_in_the_next_solve():
    problem = strip(300, end=dr.Free(moment=(0, -9, 0)))
    dr.solve(problem)
    problem.end = dr.Free(moment=(0, -10, 0))
    assert dr.solve(problem).energy == pytest.approx(-50, rel=1e-3)


@pytest.mark.parametrize("end", [{}, {"moves": X, "force": (500, 0, 0)}])
def test_a_torque_twists_a_swivel(end):
    result = dr.solve(strip(800, end=dr.Swivel(moment=(10, 2, 0), **end), **ROD))
    assert np.diff(result.arclength) @ result.twist == pytest.approx(10 / 1.4, rel=1e-4)
    assert np.r_[result.start_moment, result.end_moment] == pytest.approx(
        [-10, 0, 0, 0, -2, 0], abs=1e-6
    )


def test_a_hinged_arch_stands_where_a_pinned_one_swings_down():
    def middle(kind):
        ends = {"start": kind(), "end": kind(position=(0.8, 0, 0))}
        loads = dr.Loads(line_force=(0, 0.01, -1))
        problem = dr.RibbonProblem(dr.shapes.arch(0.8, 1), 60, material=UNIT, loads=loads, **ends)
        return dr.solve(problem).position[30, 2]

    assert middle(dr.Hinged) > 0.25 > -0.25 > middle(dr.Pinned)


def test_a_beam_over_three_supports_shares_its_load():
    rollers = {"end": dr.Hinged(moves=X), "stations": [dr.Hinged(at=0.5, moves=X)]}
    result = dr.solve(
        strip(200, start=dr.Hinged(), loads=dr.Loads(line_force=(0, 0, -SMALL)), **rollers)
    )
    forces = result.start_force[2], result.stations[0]["force"][2], result.end_force[2]
    assert np.divide(forces, SMALL) == pytest.approx([3 / 16, 10 / 16, 3 / 16], rel=1e-4)
    assert (result.max_curvature, result.max_curvature_at) == pytest.approx(
        (SMALL / 32, 0.5), rel=1e-3
    )


def test_a_spring_takes_its_share():
    result = dr.solve(strip(200, end=dr.Free(force=(0, 0, -SMALL), spring=6)))
    assert result.end_position[2] == pytest.approx(-SMALL / 9, rel=1e-4)
    assert result.end_force[2] == pytest.approx(SMALL * 6 / 9, rel=1e-4)


@pytest.mark.parametrize("kind", [dr.Hinged, dr.Pinned])
def test_a_turning_spring_adds_its_compliance(kind):
    result = dr.solve(strip(200, start=kind(turning_spring=2), end=dr.Free(force=(0, 0, -SMALL))))
    assert result.end_position[2] == pytest.approx(-SMALL * (1 / 3 + 1 / 2), rel=1e-4)
    assert result.start_moment == pytest.approx([0, -SMALL, 0], abs=1e-10)


@pytest.mark.parametrize(("kind", "angle"), [(dr.Hinged, 8.0), (dr.Pinned, 2.5)])
def test_a_turning_spring_is_linear_in_the_angle(kind, angle):
    start = kind(turning_spring=0.1, moment=(0, -0.1 * angle, 0))
    result = dr.solve(strip(start=start, end=dr.Free()))
    assert result.end_position == pytest.approx([np.cos(angle), 0, np.sin(angle)], abs=1e-6)
    assert result.energy == pytest.approx(-0.1 * angle**2 / 2)


def test_a_mass_has_weight_on_a_ribbon_without_any():
    gravity = dr.Loads(gravity=(0, 0, -10))
    result = dr.solve(
        strip(end=dr.Free(), stations=[dr.Free(at=0.37, mass=SMALL / 10)], loads=gravity)
    )
    assert result.end_position[2] == pytest.approx(-SMALL * 0.37**2 * (3 - 0.37) / 6, rel=1e-4)


def test_a_clamped_station_is_carried_to_its_pose():
    """Two half circles make an S."""
    top = dr.Clamped(at=0.5, position=(0, 0, 1 / np.pi), tangent=(-1, 0, 0))
    result = dr.solve(strip(300, stations=[top], end=dr.Clamped(position=(0, 0, 2 / np.pi))))
    assert result.elastic_energy == pytest.approx(2 * np.pi**2, rel=1e-4)
    assert result.stations[0]["moment"] == pytest.approx([0, -4 * np.pi, 0], abs=2e-3)


def test_a_taut_stretch_between_two_clamps_leaves_the_rest_free():
    result = dr.solve(strip(200, stations=[dr.Clamped(at=0.5)], end=dr.Free(force=(0, 0, -4))))
    assert result.end_position[2] == pytest.approx(-0.301720774 / 2, rel=1e-4)
    assert "tension is not determined" in result.warnings[0]


@pytest.mark.parametrize("cells", [None, 200])
def test_a_thin_section_is_as_soft_as_its_cube(cells):
    material = dr.Material(stiffness=1, width=0.01, thickness=1e-3)
    notch = dr.Section(0.3, 0.3005, thickness=1e-4)
    result = dr.solve(
        strip(cells, material=material, sections=[notch], end=dr.Free(force=(0, 0, -SMALL)))
    )
    assert result.end_position[2] == pytest.approx(
        -SMALL * (1 + 999 * (0.7**3 - 0.6995**3)) / 3, rel=1e-4
    )
    assert (result.max_strain, result.max_strain_at) == pytest.approx(
        (SMALL * 700 * 5e-5, 0.3), rel=1e-4
    )
    assert not result.warnings


@pytest.mark.parametrize("cells", [None, 100])
def test_a_crease_folds_a_right_angle(cells):
    crease = dr.Section(0.5, 0.5001, natural_curvature=(np.pi / 2 / 1e-4, 0, 0), poisson_ratio=0)
    result = dr.solve(strip(cells, sections=[crease], end=dr.Free()))
    assert result.end_position == pytest.approx([0.5, 0, 0.5], abs=1e-4)
    assert "Poisson" not in " ".join(result.warnings)


def test_a_sections_line_force_replaces_the_ribbons():
    patch = dr.Section(0.2, 0.6, line_force=lambda s: (0, 0, -s))
    result = dr.solve(strip(end=dr.Free(), sections=[patch], loads=dr.Loads(line_force=(0, 0, -1))))
    assert result.start_force[2] == pytest.approx(0.6 + 0.16)


@pytest.mark.parametrize(("half_twists", "energy"), [(0, np.pi), (1, 18.28675 / 2)])
@pytest.mark.parametrize("stations", [[], [dr.Pinned(at=1.0)]])
def test_loops_have_no_joint(half_twists, energy, stations):
    result = dr.solve(loop(200, half_twists, stations=stations))
    assert result.energy < energy * (1 + 1e-4)
    assert result.energy == pytest.approx(energy, rel=1e-4)
    assert result.director[-1] == pytest.approx((-1) ** half_twists * result.director[0])
    assert (result.stability, result.warnings) == ("stable", [])
    assert not np.r_[result.start_force, result.end_moment].any()


def test_a_loop_hangs_from_a_pin():
    result = dr.solve(loop(None, stations=[dr.Pinned(at=0)], loads=dr.Loads(line_force=(0, 0, -1))))
    assert result.stations[0]["force"] == pytest.approx([0, 0, 2 * np.pi], abs=1e-7)
    assert result.position[:, 2].max() == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("half_twists", [0, 1])
def test_a_loop_may_be_held_flat_across_the_start_of_its_arclength(half_twists):
    def energy(at):
        pose = {"tangent": (1, 0, 0), "director": (0, 1, 0)}
        first = dr.Clamped(at=at, position=(0, 0, 0), **pose)
        pose["director"] = 0, (-1) ** (half_twists * (at > 6)), 0
        second = dr.Clamped(at=(at + 0.4) % (2 * np.pi), position=(0.4, 0, 0), **pose)
        return dr.solve(loop(60, half_twists, stations=[first, second], **ROD)).energy

    assert energy(6.1) == pytest.approx(energy(0.0), rel=2e-3)


def random_problem(seed, idle=()):
    random = np.random.default_rng(seed)
    arch = dr.shapes.arch(0.7, 1)

    def support(**at):
        kind = random.choice([dr.Free, dr.Pinned, dr.Hinged, dr.Swivel, dr.Clamped])
        options = {"force": random.uniform(-3, 3, 3), "mass": random.uniform(0, 0.3)}
        if kind is not dr.Free:
            options["moves"] = Rotation.random(random_state=seed).as_matrix()[: random.integers(3)]
        if kind is dr.Free or len(options["moves"]):
            options["spring"] = random.uniform(0, 100)
        if kind in (dr.Hinged, dr.Swivel, dr.Clamped):
            options["moment"] = random.uniform(-1, 1, 3)
        if kind is not dr.Clamped:
            options["turning_spring"] = random.uniform(0, 3)
        return kind(**at, **options)

    return dr.RibbonProblem(
        arch,
        80,
        end=support(),
        stations=[support(at=0.5), *idle],
        loads=dr.Loads(gravity=(0, 0, -10), line_force=random.uniform(-5, 5, 3)),
        **ROD,
    )


@given(st.integers(0, 10**6))
def test_reactions_balance(seed):
    problem = random_problem(seed)
    result = dr.solve(problem)
    y, t, h = result.position, result.tangent, np.diff(result.arclength)[:, None]
    q, station = np.array(problem.loads.line_force), result.stations[0]
    force = result.start_force + q
    moment = result.start_moment + np.cross(
        (h * (y[1:] + y[:-1]) / 2 - h**2 / 12 * np.diff(t, axis=0)).sum(axis=0), q
    )
    for support, point, held, turned in (
        (problem.end, y[-1], result.end_force, result.end_moment),
        (problem.stations[0], station["position"], station["force"], station["moment"]),
    ):
        pull = np.add(held, support.force) + np.array([0, 0, -10 * support.mass])
        force, moment = force + pull, moment + np.cross(point, pull) + turned + support.moment
    assert np.r_[force, moment] == pytest.approx(0, abs=1e-6)
    assert not [note for note in result.warnings if "too coarse" not in note]


@given(st.integers(0, 10**6), st.sampled_from([0, 0.2, 0.5, 0.8765, 1]))
def test_a_station_that_does_nothing_changes_nothing(seed, at):
    plain, marked = (dr.solve(random_problem(seed, idle)) for idle in ([], [dr.Free(at=at)]))
    assert marked.energy == pytest.approx(plain.energy, abs=plain.energy_error / 2 + 1e-9)
    assert marked.end_position == pytest.approx(plain.end_position, abs=1e-4)
    assert marked.stations[1]["force"] == marked.stations[1]["moment"] == [0, 0, 0]


def test_the_flow_takes_hinges_stations_and_loops():
    settled = dr.Flow(delta=1e-6, time_step=0.05, final_time=1e4, tolerance=1e-5)
    result = dr.solve(three_point(20, force=1), settled)
    assert result.stations[0]["position"][2] == pytest.approx(-1 / 48, rel=0.01)
    assert result.moment[9, 1] == pytest.approx(-0.475 / 2, rel=0.01)
    ring = dr.solve(loop(40), dr.Flow(final_time=0.5))
    assert ring.position[-1] == pytest.approx(ring.position[0])
    assert ring.elastic_energy == pytest.approx(np.pi, rel=0.1)
    with pytest.raises(dr.InputError, match="has a moment"):
        dr.solve(strip(end=dr.Free(moment=(0, 1, 0))), dr.Flow())


def test_a_moment_that_tilts_is_named():
    assert "tilted" in " ".join(
        dr.solve(strip(end=dr.Free(moment=(0, 1, 1.5), force=(0, 0, 9)), **ROD)).warnings
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"stations": [dr.Free(at=0.5), dr.Free(at=1.2)]}, "station 1 is off the ribbon"),
        ({"stations": [dr.Free()]}, "station 0 needs at"),
        ({"stations": [dr.Pinned(at=0)]}, "start and station 0 both hold"),
        (
            {"stations": [dr.Pinned(at=0.3, position=(0, 0, 0.4))]},
            "the start and station 0 are 0.4",
        ),
        ({"stations": [dr.Pinned(at=0.3)], "end": dr.Free(force=(0, 0, 1))}, "infinite tension"),
        ({"start": dr.Hinged(), "end": dr.Hinged(moment=(0, 1, 0))}, "a roller"),
        ({"sections": [dr.Section(0.5, 1.1)]}, "section 0, from 0.5 to 1.1, is off"),
        (
            {"sections": [dr.Section(0.5, 0.7), dr.Section(0, 0.6)]},
            "section 1 and section 0 overlap",
        ),
        ({"sections": [dr.Section(0.5, 0.7, thickness=1e-3)]}, "needs the ribbon's thickness"),
        ({"closed": True}, "has no end"),
        ({"closed": True, "end": None}, "a first guess that closes"),
        ({"start": dr.Hinged(), "end": dr.Free(moment=(0, 1, 0))}, "end.moment would spin"),
        ({"start": dr.Hinged(moves=X), "end": dr.Free(force=(2, 0, 0))}, r"force \[2, 0, 0\]"),
    ],
)
def test_what_cannot_be_is_named(options, cause):
    with pytest.raises(dr.InputError, match=cause):
        dr.solve(strip(**{"end": dr.Pinned(moves=X)} | options))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: dr.Free(position=(0, 0, 1)), "unless it has a spring"),
        (lambda: dr.Hinged(moves=[1, 0, 0]), "list of directions"),
        (lambda: dr.Pinned(spring=1), "no use"),
        (lambda: dr.Clamped(turning_spring=1), "no use"),
        (lambda: dr.Free(mass=-1), "mass must lie"),
        (lambda: dr.Section(0.5, 0.2), "end after it starts"),
        (lambda: dr.Material(density=1, mass_per_length=1), "conflict"),
    ],
)
def test_bad_arguments_are_named(make, cause):
    with pytest.raises(dr.InputError, match=cause):
        make()
