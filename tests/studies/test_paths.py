"""Load paths: their events, whatever values are asked for."""

import json

import numpy as np
import pytest
from helpers import cantilever, strip
from hypothesis import given, settings
from hypothesis import strategies as st

import dolfinx_ribbons as dr

EULER = 4 * np.pi**2
ROD = {"model": "kirchhoff", "material": dr.Material(stiffness=1, poisson_ratio=0.5)}
PLATE = dr.Material(stiffness=1, poisson_ratio=0.5, width=0.102, thickness=0.01224)


def follow(make, values, **options):
    return dr.follow(lambda value: make(value), {"value": values}, **options)


def events(path):
    assert not path.reason
    return [event.kind for event in path.events], [event.value for event in path.events]


def sheared(cells, span=0.7, **options):
    return lambda shear: strip(cells, end=dr.Clamped(position=(span, shear, 0)), **options)


def turned(span, cells):
    def arch(angle):
        start = dr.Clamped(tangent=(np.cos(angle), 0, -np.sin(angle)))
        return dr.RibbonProblem(dr.shapes.arch(span, 1), cells, start=start)

    return arch


def column(cells=40, **options):
    return lambda load: strip(cells, end=dr.Sliding(force=(-load, 0, 0)), **options)


# Each with its range, and the events that are known from elsewhere.
CASES = [
    (column(), (0, 50), ["buckling"], [EULER]),
    (lambda load: column()(50 - load), (0, 50), ["buckling"], [50 - EULER]),
    (turned(0.999, 50), (0, 0.2), ["snap-through"], [1.782 * np.sqrt(0.001)]),
    (sheared(60, 0.6898, **ROD), (0, 0.34), ["buckling"], [0.2907]),
]


@pytest.mark.parametrize(("make", "edges", "kinds", "values"), CASES)
def test_the_events_are_the_same_for_any_list_of_values(make, edges, kinds, values):
    found, located = events(follow(make, edges))
    assert (found, located) == (kinds, pytest.approx(values, rel=3e-3))
    anywhere = st.floats(*edges)
    nearby = st.floats(-1e-3, 1e-3).map(lambda part: located[0] * (1 + part))

    @settings(max_examples=3)
    @given(st.lists(anywhere | nearby, min_size=2, max_size=5))
    def check(between):
        path = follow(make, sorted([*edges, *between]))
        assert events(path) == (kinds, pytest.approx(located, rel=1e-4))

    check()
    assert events(follow(make, [edges[0], *located, edges[1]]))[0] == kinds


def test_sano_and_wadas_band_loses_its_symmetry_with_few_values():
    path = follow(sheared(120, 0.6898, model="sano-wada", material=PLATE), np.linspace(0, 0.34, 5))
    assert events(path) == (["buckling"], pytest.approx([0.2882], rel=1e-3))


def test_sadowskys_band_has_two_events_on_any_mesh_and_a_smooth_force_between():
    shears = np.r_[0, np.linspace(0.26, 0.34, 9), 0.45]
    path = follow(sheared(200), shears)
    kinds, values = events(path)
    assert (kinds, values) == (["buckling"] * 2, pytest.approx([0.245, 0.37], rel=0.02))
    assert events(follow(sheared(101), [0, 0.45])) == (kinds, pytest.approx(values, rel=5e-3))
    for event, symmetric in zip(path.events, ("before", "after"), strict=True):
        gaps = {}
        for side in ("before", "after"):
            size = abs(getattr(event, side).curvature)
            gaps[side] = abs(size - size[::-1]).max()
        assert min(gaps, key=gaps.get) == symmetric
        assert gaps[symmetric] < 1e-4
    # The force is convex all along the stretch, and its work is the energy that was stored.
    forces = np.array([result.end_force[1] for result in path.results[1:-1]])
    assert (np.diff(forces, 2) > 0).all()
    stored = path.results[-2].energy - path.results[1].energy
    assert np.trapezoid(forces, shears[1:-1]) == pytest.approx(stored, rel=3e-3)


def test_a_jump_that_enters_through_a_clamp_makes_one_snap_on_any_mesh():
    coarse, fine = (events(follow(sheared(cells, 0.6), [0.31, 0.32])) for cells in (100, 200))
    assert coarse == (["snap-through"], pytest.approx(fine[1], rel=2e-3))


def test_a_spread_jump_is_within_the_error_estimate():
    (_, result) = follow(sheared(100), [0.1, 0.2]).results
    fine = sheared(600)(0.2)
    fine.shape = dr.shapes.from_result(result)
    assert abs(result.energy - dr.solve(fine).energy) < 1.5 * result.energy_error


@pytest.mark.parametrize("spans", [[1, 0.8], [1, 0.99999, 0.9, 0.8], [0.8, 1, 0.8]])
def test_a_path_may_start_or_end_taut(spans):
    path = follow(lambda span: strip(60, end=dr.Clamped(position=(span, 0, 0))), spans)
    assert events(path) == ([], [])
    # The elastica: the span is 2 E/K − 1, and the thrust 16 K².
    assert path.results[-1].start_force[0] == pytest.approx(43.8645, rel=2e-3)


def test_a_slight_imperfection_rounds_the_corner_for_any_values():
    bent = column(loads=dr.Loads(line_force=(0, 0, -1e-3)))
    for loads in ([0, 50], [0, 39.4, 39.5, 50]):
        path = follow(bent, loads)
        assert events(path) == ([], [])
        assert path.results[-1].position[20, 2] < -0.3


def test_a_default_mesh_makes_no_event_and_stays_small_at_a_critical_load():
    path = follow(column(None), [39, EULER * (1 + 1e-5), 40])
    assert events(path) == (["buckling"], pytest.approx([EULER], rel=1e-4))
    assert max(result.cells for result in path.results) <= 1600


def test_without_escape_the_path_stays_on_its_branch():
    path = follow(lambda load: (column()(load), dr.Newton(escape=False)), [0, 90])
    assert events(path) == (["buckling"], pytest.approx([EULER], rel=1e-3))
    assert path.results[-1].stability == "unstable"
    assert abs(path.results[-1].position[:, 2]).max() < 1e-9


@pytest.mark.parametrize(
    ("make", "values", "critical"),
    [
        (lambda b: column(material=dr.Material(stiffness=b))(EULER), [2, 0.9], 1),
        (
            lambda length: dr.RibbonProblem(
                dr.shapes.straight(length),
                40,
                material=dr.Material(stiffness=1),
                end=dr.Free(),
                loads=dr.Loads(line_force=(-1, 0, 0)),
            ),
            [1, 2.1],
            7.8373 ** (1 / 3),  # Greenhill's column.
        ),
        (
            lambda at: strip(40, end=dr.Free(), stations=[dr.Free(at=at, force=(-10, 0, 0))]),
            [0.1, 0.6],
            np.pi / 2 / np.sqrt(10),  # The part beyond the force does not bend.
        ),
    ],
)
def test_any_number_can_be_varied(make, values, critical):
    assert events(follow(make, values)) == (["buckling"], pytest.approx([critical], rel=1e-3))


def test_a_circular_arch_snaps_under_a_force_at_its_crown(tmp_path):
    u = np.radians(np.linspace(-107.5, 107.5, 200))
    circle = dr.shapes.from_points(np.c_[np.sin(u), 0 * u, np.cos(u)], [[0, 1, 0]] * len(u))

    def arch(force):
        return dr.RibbonProblem(
            circle,
            60,
            model="kirchhoff",
            material=dr.Material(stiffness=1, poisson_ratio=0, natural_curvature=(-1, 0, 0)),
            potential=lambda b, dx: 1e3 * b[2] ** 2 * dx + 1e3 * b[0] ** 2 * dx,
            end=dr.Hinged(),
            stations=[dr.Free(at=circle.length / 2, force=(0, 0, -force))],
        )

    path = follow(arch, [0, 9.2], out=tmp_path)
    # DaDeppo and Schmidt (1975).
    assert events(path) == (["snap-through"], pytest.approx([8.97], rel=2e-3))
    record = json.loads((tmp_path / "path.json").read_text())
    assert record["axes"] == ["displacement of station 0", "force along it"]
    sunk = 1 - path.rows[-1]["station_0_position_z"]
    assert record["curve"][-1] == pytest.approx([sunk, 9.2], abs=1e-4)


def test_a_moment_is_drawn_against_its_angle_through_full_turns():
    path = follow(lambda moment: strip(100, end=dr.Free(moment=(0, -moment, 0))), [0, 8])
    assert path.results[-1].energy == pytest.approx(-32, rel=1e-3)
    angles, moments = path.plot().axes[0].lines[0].get_xydata().T
    assert np.radians(angles) == pytest.approx(moments, rel=1e-3)


def test_a_free_ring_is_pulled_apart():
    def ring(force):
        pulls = [dr.Free(at=0, force=(force, 0, 0)), dr.Free(at=np.pi, force=(-force, 0, 0))]
        material = dr.Material(stiffness=1)
        return dr.RibbonProblem(
            dr.shapes.ring(0), 100, material=material, closed=True, stations=pulls
        )

    path = follow(ring, [0, 3])
    assert events(path) == ([], [])
    assert path.results[-1].elastic_energy == pytest.approx(3.57234549, rel=1e-3)


def test_touching_and_lifting_off_are_events():
    floor = dr.obstacles.Plane(point=(0, 0, -0.01), normal=(0, 0, 1))
    path = follow(lambda q: cantilever((0, 0, -q), cells=16, obstacles=[floor]), [0.06, 0.1, 0.06])
    # The tip sags by q / 8.
    assert events(path) == (["touch", "lift-off"], pytest.approx([0.08] * 2, rel=2e-3))


def test_the_function_may_reuse_its_problem_and_is_called_within_the_range():
    problem, asked = cantilever((0, 0, 0), cells=20), []

    def loaded(value):
        asked.append(value)
        problem.loads = dr.Loads(line_force=lambda s: (0, 0, -asked[-1] * 1e-3))
        return problem

    path = follow(loaded, [1, 3, 2])
    sags = [result.end_position[2] for result in path.results]
    assert sags == pytest.approx([-q / 8e3 for q in (1, 3, 2)], rel=2e-3)
    assert (min(asked), max(asked)) == (1, 3)
