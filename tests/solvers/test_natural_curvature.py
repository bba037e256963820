"""Tape springs, coils, and strips whose shape at rest is not unique."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import DATA, other_warnings, strip
from scipy.integrate import quad
from scipy.optimize import brentq, minimize_scalar

import dolfinx_ribbons as dr
from dolfinx_ribbons.solvers.checking.densities import DENSITIES

NU, CROSS = 0.3, 20.0
TAPE = dr.Material(
    stiffness=1, poisson_ratio=NU, width=0.08, thickness=4e-3, natural_curvature=(0, 0, CROSS)
)


def case(name):
    return dr.read_case(DATA / "wrong_numbers" / f"{name}.toml")[0]


def length_of(result):
    """By chords, each lengthened to the arc that its two tangents span."""
    chords, turns = (
        np.linalg.norm(np.diff(v, axis=0), axis=1) for v in (result.position, result.tangent)
    )
    return (chords * (1 + turns**2 / 24)).sum()


def folding_moment(sense):
    """That of a tape with B = 1 which cannot stretch, bent with its curl (+1) or against it."""
    return CROSS * (1 - sense * NU)


@pytest.mark.parametrize("model", ["sadowsky", "audoly-neukirch", "sano-wada"])
def test_a_steel_tape_measure_stays_straight(model):
    problem = case("tape_measure")
    problem.model = model
    result = dr.solve(problem)
    assert result.end_position == pytest.approx([0.3, 0, 0], abs=2e-4)
    assert length_of(result) == pytest.approx(0.3, rel=1e-6)
    weight = 7800 * 0.025 * 0.00012 * 0.3 * 9.81
    assert result.start_moment == pytest.approx([0, -weight * 0.15, 0], rel=1e-4, abs=1e-9)
    assert (result.stability, other_warnings(result.warnings)) == ("stable", [])


@pytest.mark.parametrize("sense", [1, -1])
def test_a_tape_is_rigid_below_its_folding_moment(sense):
    tip = dr.Free(force=(0, 0, 0.95 * sense * folding_moment(sense)))
    assert dr.solve(strip(None, material=TAPE, end=tip)).end_position == pytest.approx(
        [1, 0, 0], abs=2e-4
    )


@pytest.mark.parametrize("sense", [1, -1])
def test_past_that_it_turns_about_a_plastic_hinge(sense):
    """The fold is an elastica that ends with the curvature CROSS, and the rest is straight."""
    force = 2 * folding_moment(sense)

    def over_fold(f, angle):
        def slope(a):
            return f(a) / np.sqrt(CROSS**2 + 2 * force * (np.sin(angle) - np.sin(a)))

        return quad(slope, 0, angle)[0]

    def lever(angle):
        return folding_moment(sense) / (force * np.cos(angle))

    angle = brentq(lambda a: over_fold(np.ones_like, a) + lever(a) - 1, 0, 1.5)
    reach, rise = (over_fold(f, angle) + lever(angle) * f(angle) for f in (np.cos, np.sin))
    result = dr.solve(strip(None, material=TAPE, end=dr.Free(force=(0, 0, sense * force))))
    assert result.end_position == pytest.approx([reach, 0, sense * rise], abs=1e-3)
    assert not other_warnings(result.warnings)


@pytest.mark.parametrize(
    ("model", "sense"),
    [("sadowsky", 1), ("sadowsky", -1), ("audoly-neukirch", -1), ("sano-wada", -1)],
)
def test_a_fold_spreads_at_maxwells_moment(model, sense):
    """That is the slope of the common tangent to the density's two branches.

    Bent with its curl, a tape that can stretch twists instead.
    """
    thin = replace(TAPE, thickness=4e-4)
    section = thin.at(np.zeros(1), 1)

    def lowest(moment, low, high):
        def potential(k):
            return DENSITIES[model](np.array([sense * k]), np.zeros(1), section)[0] - moment * k

        return minimize_scalar(potential, bounds=(low, high), options={"xatol": 1e-9}).fun

    expected = folding_moment(sense)
    if model != "sadowsky":
        expected = brentq(lambda m: lowest(m, 0, 0.2) - lowest(m, 8, 40), 15, 30)
    end = dr.Clamped(tangent=(0.3, 0, sense), moves=[[1, 0, 0], [0, 0, 1]])
    result = dr.solve(strip(300, material=thin, model=model, end=end))
    coarse = "too coarse" in " ".join(result.warnings)  # A fold grows by whole cells.
    assert result.start_moment[1] == pytest.approx(sense * expected, rel=0.02 if coarse else 0.01)


def test_kirchhoffs_strip_knows_no_curl_across_it():
    end = dr.Free(moment=(0, -1, 0))
    result = dr.solve(strip(material=TAPE, model="kirchhoff", end=end))
    assert result.curvature == pytest.approx(1 / (1 - NU**2), rel=1e-4)


def test_a_heavy_coil_gets_the_cells_that_it_needs():
    """The values are those of the first release on 14,548 cells, to its three digits."""
    result = dr.solve(case("coil"))
    assert result.elastic_energy == pytest.approx(0.398, rel=5e-3)
    assert result.end_position[2] == pytest.approx(-0.1495, rel=1e-3)
    assert not [note for note in result.warnings if "itself" not in note]


@pytest.mark.parametrize("cells", [None, 800])
def test_a_developable_coil_keeps_its_length(cells):
    coil = case("coil")
    material = replace(coil.material, natural_curvature=(20, 3, 0.45))
    problem = dr.RibbonProblem(coil.shape, cells, material=material, end=coil.end, loads=coil.loads)
    result = dr.solve(problem)
    assert length_of(result) == pytest.approx(3, rel=1e-4)
    assert result.start_force == pytest.approx([0, 0, 9], abs=1e-6)
    assert np.median(result.curvature) == pytest.approx(20, rel=0.05)


@pytest.mark.parametrize("model", DENSITIES)
@pytest.mark.parametrize("along", [150, -150])
def test_a_free_coil_of_many_turns_is_a_helix(model, along):
    """A cylinder's curvature costs no energy. Kirchhoff's strip takes κ and τ from any."""
    twist = 0.2 * along
    natural = (along, twist, twist**2 / along)
    material = replace(TAPE, width=0.004, thickness=1e-4, natural_curvature=natural)
    result = dr.solve(strip(None, material=material, model=model, end=dr.Free()))
    rate = np.hypot(along, twist)
    axis = np.array([twist, -along, 0]) / rate
    start = np.array([1, 0, 0]) - axis[0] * axis
    end = (
        axis[0] * axis + (np.sin(rate) * start + (1 - np.cos(rate)) * np.cross(axis, start)) / rate
    )
    assert result.end_position == pytest.approx(end, abs=2e-4)


def test_a_shape_that_is_not_unique_says_so_and_is_a_helix():
    result = dr.solve(case("twisted_at_rest"))
    assert "not unique" in " ".join(result.warnings)
    assert result.curvature == pytest.approx(result.curvature[0], rel=1e-3)
    assert result.twist == pytest.approx(result.twist[0], rel=1e-3)


def test_a_fold_that_may_lie_anywhere_says_so():
    end = dr.Clamped(tangent=(0, 0, 1), moves=[[1, 0, 0], [0, 0, 1]])
    assert "not unique" in " ".join(dr.solve(strip(material=TAPE, end=end)).warnings)


def test_a_jump_of_sadowskys_curvature_does_not_stick_where_a_coarse_mesh_had_it():
    def force(cells):
        material = dr.Material(stiffness=1, poisson_ratio=NU, natural_curvature=(0, 7.5, 0))
        pose = {"position": (0, 0.4, 0.5), "tangent": (0, 1, 0), "director": (1, 0, 0)}
        end, loads = dr.Clamped(**pose, twist_degrees=180), dr.Loads(line_force=(16, 0, 0))
        return dr.solve(strip(cells, material=material, end=end, loads=loads)).start_force

    fine = force(536)
    assert force(134) == pytest.approx(fine, abs=0.01 * np.linalg.norm(fine))
