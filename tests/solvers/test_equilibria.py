"""Newton's answers against the values of docs/validation.md."""

import numpy as np
import pytest
from helpers import cantilever, elastica, strip

import dolfinx_ribbons as dr

SHEARED = dr.Clamped(position=(0.7, 0.05, 0))
TWISTED = dr.Sliding(twist_degrees=360, force=(2000, 0, 0))
CASES = {
    "ring": (lambda n: dr.RibbonProblem(dr.shapes.ring(0), n), 2 * np.pi, 200),
    "one half twist": (lambda n: dr.RibbonProblem(dr.shapes.ring(1), n), 18.28675, 140),
    "three half twists": (lambda n: dr.RibbonProblem(dr.shapes.ring(3), n), 41.5369, 320),
    "helix": (lambda n: dr.RibbonProblem(dr.shapes.helix(), n), 25.5011, 240),
    "twisted": (lambda n: strip(n, end=TWISTED), 2 * (2 * np.pi) ** 2, 240),
    "arch": (lambda n: dr.RibbonProblem(dr.shapes.arch(0.7, 1), n), 25.694048, 160),
    "sheared": (lambda n: dr.RibbonProblem(dr.shapes.arch(0.7, 1), n, end=SHEARED), 26.0787, 160),
}


@pytest.mark.parametrize("name", CASES)
def test_energies_converge_at_second_order_with_a_true_estimate(name):
    make, expected, cells = CASES[name]
    coarse, fine = dr.solve(make(cells // 2)), dr.solve(make(cells))
    errors = [abs(result.elastic_energy - expected) for result in (coarse, fine)]
    assert errors[1] < 1e-4 * expected
    assert 3.5 < errors[0] / errors[1] < 4.5
    for result, error in zip((coarse, fine), errors, strict=True):
        assert 1 / 1.5 < result.energy_error / error < 1.5
        assert result.stability == "stable"
        assert result.constraint_error < 1e-10
    assert fine.warnings == []
    assert all("too coarse" in warning for warning in coarse.warnings)


@pytest.mark.parametrize(
    ("q", "force", "reach", "drop"),
    [
        (0.001, 0, 0.999999991, 0.000125000),
        (1, 0, 0.991246395, 0.123471402),
        (10, 0, 0.656353761, 0.700199716),
        (100, 0, 0.159223383, 0.937523935),
        (0, 1, 0.943566764, 0.301720774),
        (0, 10, 0.445004402, 0.810609025),
    ],
)
def test_cantilevers(q, force, reach, drop):
    coarse, fine = (dr.solve(cantilever((0, 0, -q), (0, 0, -force), cells)) for cells in (150, 300))
    assert fine.end_position == pytest.approx([reach, 0, -drop], rel=1e-4)
    *_, energy = elastica(lambda s: q * (1 - s) + force)
    assert (coarse.energy - energy) / (fine.energy - energy) == pytest.approx(4, rel=0.05)
    assert fine.energy_error == pytest.approx(abs(fine.energy - energy), rel=0.2)


def test_a_straight_guess_pushed_together_rises_into_the_arch():
    result = dr.solve(strip(300, end=dr.Clamped(position=(0.7, 0, 0))))
    assert result.energy == pytest.approx(25.694048 / 2, rel=1e-4)
    assert result.start_force == pytest.approx([46.612121, 0, 0], rel=1e-4, abs=1e-8)
    assert result.position[:, 2].max() == pytest.approx(0.314313, rel=1e-4)


def test_a_slack_strip_sags_the_way_it_is_loaded():
    result = dr.solve(
        strip(end=dr.Clamped(position=(0.7, 0, 0)), loads=dr.Loads(line_force=(0, 0, -1)))
    )
    assert result.position[:, 2].min() == pytest.approx(-0.314, abs=2e-3)


def test_refinement_meets_the_accuracy():
    result = dr.solve(dr.RibbonProblem(dr.shapes.arch(0.7, 1), 30), dr.Newton(accuracy=1e-5))
    assert result.energy == pytest.approx(25.694048, rel=1e-5)
    assert result.cells < 1000


def test_graded_mesh_and_a_line_force_that_varies():
    result = dr.solve(cantilever(lambda s: (0, 0, -30 * s), cells=300, grading=5))
    reach, drop, energy = elastica(lambda s: 15 * (1 - s**2))
    assert [*result.end_position, result.energy] == pytest.approx(
        [reach, 0, -drop, energy], rel=1e-4
    )
    assert np.diff(result.arclength)[-1] / result.arclength[1] == pytest.approx(5)


@pytest.mark.parametrize(("length", "ratio"), [(1e-5, 1e-3), (10.0, 1e-4)])
def test_physical_units_from_micrometres_to_metres(length, ratio):
    thickness, width, modulus, nu = ratio * length, 0.02 * length, 2e11, 0.3
    stiffness = modulus * width * thickness**3 / (12 * (1 - nu**2))
    density = 10 * stiffness / length**3 / (9.81 * width * thickness)
    steel = dr.Material(
        youngs_modulus=modulus, poisson_ratio=nu, width=width, thickness=thickness, density=density
    )
    loads = dr.Loads(gravity=(0, 0, -9.81))
    result = dr.solve(
        dr.RibbonProblem(dr.shapes.straight(length), material=steel, end=dr.Free(), loads=loads)
    )
    assert result.end_position / length == pytest.approx([0.656353761, 0, -0.700199716], rel=1e-4)


@pytest.mark.parametrize("degrees", [0, 360, 720, -1800])
def test_whole_turns_count(degrees):
    result = dr.solve(strip(400, end=dr.Clamped(twist_degrees=degrees)))
    assert result.energy == pytest.approx(2 * np.radians(degrees) ** 2, rel=1e-3, abs=1e-15)
    assert result.end_moment[0] == pytest.approx(4 * np.radians(degrees), rel=2e-3, abs=1e-9)
    assert result.stability == "stable"
    assert "tension is not determined" in result.warnings[0]


def test_an_unloaded_straight_ribbon_has_no_reactions():
    result = dr.solve(strip(400))
    assert np.r_[result.start_force, result.start_moment] == pytest.approx(0, abs=1e-8)


def test_an_arch_pulled_taut_is_straight():
    result = dr.solve(dr.RibbonProblem(dr.shapes.arch(0.7, 1), end=dr.Clamped(position=(1, 0, 0))))
    assert abs(result.position[:, 1:]).max() < 1e-10


def test_a_second_solve_starts_from_the_last_shape():
    problem = strip(end=dr.Clamped(position=(0.7, 0, 0)), loads=dr.Loads(line_force=(0, 0, -1)))
    dr.solve(problem)
    problem.loads, problem.end = dr.Loads(), dr.Clamped(position=(0.69, 0, 0))
    again = dr.solve(problem)
    assert again.position[:, 2].min() < -0.3
    assert again.steps < 8
    problem.reset()
    assert dr.solve(problem).position[:, 2].max() > 0.3


def test_a_second_solve_remembers_the_turns():
    problem = strip(200, end=TWISTED)
    dr.solve(problem)
    problem.end = dr.Sliding(twist_degrees=400, force=(2000, 0, 0))
    assert dr.solve(problem).twist == pytest.approx(np.radians(400), rel=1e-3)


@pytest.mark.parametrize(("half_twists", "energy"), [(2, None), (4, 2 * np.pi), (5, 18.28675)])
def test_rings_that_cross_themselves_say_so(half_twists, energy):
    result = dr.solve(dr.RibbonProblem(dr.shapes.ring(half_twists)))
    assert "through itself" in " ".join(result.warnings)
    assert energy is None or result.energy == pytest.approx(energy, rel=1e-4)


@pytest.mark.parametrize(("width", "overlaps"), [(0.01, False), (0.2, True)])
def test_a_wide_loop_overlaps_where_a_narrow_one_passes(width, overlaps):
    s = np.linspace(-1, 1, 200)
    loop = dr.shapes.from_points(
        np.c_[s - 0.4 * np.sin(np.pi * s) * 1.6, 0.08 * s, 0.3 * np.cos(np.pi * s)],
        np.tile([0, 1, 0], (200, 1)),
    )
    problem = dr.RibbonProblem(loop, material=dr.Material(width=width, thickness=1e-5))
    result = dr.solve(problem, dr.Flow(final_time=0))
    assert ("intersects itself" in " ".join(result.warnings)) == overlaps


def test_a_taut_ribbon_holds_a_curl_flat_only_while_it_is_not_twisted():
    curled = dr.Material(stiffness=1, poisson_ratio=0, natural_curvature=(3, 0, 0))
    assert dr.solve(strip(material=curled)).energy == pytest.approx(3**2 / 2)
    with pytest.raises(dr.InputError, match="infinite tension to resist"):
        dr.solve(strip(material=curled, end=dr.Clamped(twist_degrees=100)))


def test_a_coarse_mesh_is_named(caplog):
    assert "too coarse" in dr.solve(cantilever((0, 0, -300), cells=12)).warnings[0]
    assert "too coarse" in caplog.text
    with pytest.raises(dr.ConvergenceError, match="too coarse"):
        dr.solve(strip(8, end=dr.Clamped(twist_degrees=3600)))


def test_a_failed_solve_keeps_its_last_state():
    with pytest.raises(dr.ConvergenceError, match="max_steps") as caught:
        dr.solve(cantilever((0, 0, -100)), dr.Newton(max_steps=3))
    result = caught.value.result
    assert (result.status, result.stability, result.energy_error) == ("failed", "undecided", None)
    assert result.end_position[2] < -0.3


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"end": dr.Clamped(position=(1.2, 0, 0))}, "further than the length"),
        ({"end": dr.Sliding(position=(0, 1.2, 0))}, "further than the length"),
        ({"end": dr.Clamped(position=(1, 0.1, 0))}, "taut ribbon cannot be shifted sideways"),
        ({"end": dr.Clamped(tangent=(1, 0, 1))}, "taut"),
        ({"loads": dr.Loads(line_force=(0, 0, -1))}, "infinite tension"),
        ({"end": dr.Clamped(director=(2, 0, 0))}, "along end.tangent"),
        ({"start": dr.Free(), "end": dr.Free(force=(0, 0, 1))}, "no support"),
        ({"start": dr.Sliding(), "end": dr.Free(force=(1, 0, 0))}, "sliding"),
        ({"end": dr.Free(), "loads": dr.Loads(gravity=(0, 0, -1))}, "density"),
        ({"end": dr.Free(force=(0, 0, 1e12))}, "units"),
        ({"end": dr.Free(), "loads": dr.Loads(line_force=lambda s: (0, 0, np.nan))}, "not finite"),
        ({"end": "clamped"}, "must be Clamped"),
        ({"loads": (0, 0, 1)}, "must be Loads"),
    ],
)
@pytest.mark.parametrize("solver", [dr.Newton(), dr.Flow()])
def test_impossible_problems_name_the_cause(options, cause, solver):
    with pytest.raises(dr.InputError, match=cause):
        dr.solve(strip(**options), solver)


def test_a_straight_guess_follows_a_rail_that_is_shifted_and_turned():
    result = dr.solve(strip(200, end=dr.Sliding(position=(1, 0.05, 0), twist_degrees=360)))
    assert result.end_position[1:] == pytest.approx([0.05, 0], abs=1e-10)
    assert result.end_force[0] == pytest.approx(0, abs=1e-9)


def test_accuracy_also_refines_a_mesh_that_is_too_coarse_to_solve_on():
    result = dr.solve(strip(4, end=dr.Clamped(twist_degrees=720)), dr.Newton(accuracy=1e-3))
    assert result.energy == pytest.approx(2 * (4 * np.pi) ** 2, rel=1e-3)
