"""The plate against CalculiX, closed forms and published values."""

import numpy as np
import pytest
from helpers import DATA, elastica, misses, strip
from scipy.optimize import brentq

import dolfinx_ribbons as dr
from dolfinx_ribbons.obstacles import Box, Cylinder, Plane

CASES = DATA / "real_strips"
PLATE = {"ribbon.model": "plate"}
# Without a Poisson ratio a plate that bends in a plane is the elastica. Its Y A is 1.2e7.
SHEET = {"stiffness": 1, "width": 0.05, "thickness": 0.001, "poisson_ratio": 0.0}
AXIAL, WEIGHT = 1.2e7, dr.Loads(line_force=(0, 0, -30))


def plate(cells=None, modes=0, material=(), **options):
    material = dr.Material(**SHEET | dict(material))
    return dr.solve(
        strip(cells, model="plate", material=material, **options), dr.Newton(modes=modes)
    )


@pytest.fixture(scope="module")
def real():
    files = [path for path in CASES.glob("*.toml") if not path.stem.startswith("wunderlich")]
    return {path.stem: dr.solve(*dr.read_case(path, PLATE)) for path in files}


@pytest.mark.parametrize(
    "path", sorted(set(CASES.glob("*.toml")) - set(CASES.glob("wund*"))), ids=lambda path: path.stem
)
def test_a_real_strip_is_right_and_has_no_warning(real, path):
    result = real[path.stem]
    assert (misses(path, result), result.warnings, result.stability) == ([], [], "stable")


def test_a_thinner_plate_tends_to_wunderlichs_strip():
    """CalculiX gives 6.15 and 6.933 for two plates, each four times as thick as the next."""
    thinner = PLATE | {"ribbon.thickness": 0.31415927 / 800}
    result = dr.solve(*dr.read_case(CASES / "sheared_200.toml", thinner))
    gaps = 7.507 - np.array([6.15, 6.933])  # They fall as a power of the thickness.
    assert result.elastic_energy == pytest.approx(7.507 - gaps[1] ** 2 / gaps[0], rel=0.005)


@pytest.mark.parametrize(("name", "strain"), [("cable_twisted", 0.0032), ("flex_twisted", 0.00945)])
def test_the_largest_strain_away_from_the_clamps(real, name, strain):
    result = real[name]
    surface, width = result.surface, result.width[0]
    far = abs(surface["arclength"] - result.arclength[-1] / 2) < result.arclength[-1] / 2 - width
    found = max(abs(surface[f"strain_{face}"][far]).max() for face in ("top", "bottom"))
    assert found == pytest.approx(strain, rel=0.03)
    assert result.max_strain >= found


def test_a_band_is_strained_most_on_its_edge(real):
    result = real["paper_moebius"]
    assert result.max_strain == pytest.approx(0.00426, rel=0.05)
    assert abs(result.max_strain_across) == pytest.approx(0.015)


@pytest.mark.parametrize(("force", "reach", "drop"), [(1, 0.563, 3.015), (4, 3.286, 6.698)])
def test_szes_cantilever(force, reach, drop):
    """Sze, Liu and Lo, Finite Elements in Analysis and Design 40, 2004."""
    material = dr.Material(youngs_modulus=1.2e6, poisson_ratio=0, width=1, thickness=0.1)
    end = dr.Free(force=(0, 0, force))
    result = dr.solve(
        dr.RibbonProblem(dr.shapes.straight(10), model="plate", material=material, end=end)
    )
    assert [10 - result.end_position[0], result.end_position[2]] == pytest.approx(
        [reach, drop], rel=3e-3
    )


def test_the_faces_of_a_bent_plate():
    result = plate(end=dr.Free(moment=(0, -2, 0)))  # It curls towards +z, its top.
    assert result.surface["strain_top"] == pytest.approx(-0.001, rel=0.01)
    assert result.surface["strain_bottom"] == pytest.approx(0.001, rel=0.01)
    assert result.elastic_energy == pytest.approx(2, rel=1e-4)
    assert result.stretching_energy < 1e-4
    assert result.curvature == pytest.approx(2, rel=1e-3)


def test_it_stretches_and_bends_in_its_plane():
    pulled = plate(end=dr.Clamped(position=(1.001, 0, 0)))
    assert pulled.end_force[0] == pytest.approx(1e-3 * AXIAL, rel=2e-3)
    assert pulled.stretching_energy == pytest.approx(pulled.elastic_energy)
    # Timoshenko's beam.
    expected = 1 / (3 * AXIAL * 0.05**2 / 12) + 1.2 / (AXIAL / 2)
    assert plate(end=dr.Free(force=(0, 1, 0))).end_position[1] == pytest.approx(expected, rel=1e-3)


def test_a_taut_strip_carries_a_load_by_stretching():
    def excess(tension):
        """A clamped tie-beam's extra length, less its stretch."""
        k, x = np.sqrt(tension), np.linspace(-0.5, 0.5, 4001)
        slope = 30 / tension * (x - np.sinh(k * x) / np.sinh(k / 2) / 2)
        return np.trapezoid(slope**2 / 2, x) - tension / AXIAL

    assert plate(loads=WEIGHT).end_force[0] == pytest.approx(brentq(excess, 1, 1e4), rel=2e-3)


def test_a_tapered_plate_and_a_thinner_section_bend_as_the_elastica():
    tapered = plate(
        material={"width": [0.05, 0.02], "stiffness": [1, 0.4]}, end=dr.Free(force=(0, 0, -2))
    )
    reach, drop, _ = elastica(lambda s: 2 + 0 * s, lambda s: 1 - 0.6 * s)
    assert tapered.end_position == pytest.approx([reach, 0, -drop], abs=3e-4)
    stepped = plate(
        sections=[dr.Section(0.5, 1, thickness=0.0005)], end=dr.Free(moment=(0, -0.2, 0))
    )
    assert stepped.elastic_energy == pytest.approx(0.02 * (0.5 + 4), rel=1e-3)


def test_a_step_of_the_width_adds_a_fraction_of_a_width_to_the_strip():
    result = plate(sections=[dr.Section(0.5, 1, width=0.025)], end=dr.Free(moment=(0, -0.2, 0)))
    assert 0 < result.elastic_energy / 0.02 - (0.5 + 1) < 0.3 * 0.05
    assert result.warnings == []


def test_supports_and_springs_against_beam_tables():
    load, roller = dr.Loads(line_force=(0, 0, -0.01)), dr.Hinged(moves=[[1, 0, 0]])
    spans = plate(
        start=dr.Hinged(), end=roller, stations=[dr.Hinged(at=0.5, moves=[[1, 0, 0]])], loads=load
    )
    assert spans.stations[0]["force"][2] == pytest.approx(0.01 * 5 / 8, rel=1e-3)
    sprung = plate(start=dr.Hinged(turning_spring=3), end=dr.Free(spring=2, force=(0, 0, -0.01)))
    assert sprung.end_position[2] == pytest.approx(-0.01 / (2 + 1 / (1 / 3 + 1 / 3)), rel=1e-3)
    # Saint-Venant's torsion, less the warping that the two jaws prevent.
    twisted = plate(end=dr.Swivel(moves=[[1, 0, 0]], moment=(0.02, 0, 0)))
    angle = 0.02 / 2 * (1 - 2 * 0.05 / np.sqrt(24))
    assert twisted.director[-1, 2] == pytest.approx(angle, rel=2e-3)


def test_a_strip_that_is_curled_at_rest_takes_that_shape():
    result = plate(material={"natural_curvature": (5, 0, 0), "poisson_ratio": 0.3}, end=dr.Free())
    assert result.end_position == pytest.approx([np.sin(5) / 5, 0, (1 - np.cos(5)) / 5], abs=1e-4)


def test_a_free_ring_has_six_free_motions_and_hoppes_frequency():
    material = dr.Material(**SHEET, mass_per_length=1)
    ring = dr.RibbonProblem(dr.shapes.ring(0, 1), closed=True, model="plate", material=material)
    result = dr.solve(ring, dr.Newton(modes=8))
    assert result.frequencies == pytest.approx([0] * 6 + [2 * np.pi * 6 / 5**0.5] * 2, rel=1e-3)


@pytest.mark.parametrize(
    "obstacle",
    [
        Plane((0, 0, -0.2), (0, 0, 1)),
        Cylinder((0.5, 0, -0.15), (0, 1, 0), 0.1),
        Box((0.3, -1, -1), (0.6, 1, -0.1)),
    ],
)
def test_it_rests_on_obstacles_as_the_elastica_does(obstacle):
    options = {"end": dr.Free(), "loads": WEIGHT, "obstacles": [obstacle]}
    ribbon = dr.solve(strip(400, material=dr.Material(**SHEET), **options))
    result = plate(**options)
    assert result.end_position == pytest.approx(ribbon.end_position, abs=1e-3)
    assert np.array(result.obstacle_forces) == pytest.approx(
        np.array(ribbon.obstacle_forces), abs=0.15
    )
    assert result.warnings == []


def test_the_error_estimate_covers_a_finer_mesh(real):
    finer = PLATE | {"ribbon.cells": 120, "ribbon.cells_across": 4}
    exact, result = dr.solve(*dr.read_case(CASES / "sheared_50.toml", finer)), real["sheared_50"]
    assert (exact.cells, exact.cells_across) == (120, 4)
    assert abs(result.energy - exact.energy) < 1.5 * result.energy_error < 5e-3 * result.energy
    assert result.start_force == pytest.approx(exact.start_force, rel=5e-3)


def test_a_coarse_mesh_warns():
    assert "too coarse" in plate(4, end=dr.Free(), loads=WEIGHT).warnings[0]


def test_the_check_sees_a_wrong_stiffness(monkeypatch):
    from dolfinx_ribbons.plate import system

    true = system.section_at
    monkeypatch.setattr(
        system, "section_at", lambda *a: true(*a) | {"stiffness": 1.2 * true(*a)["stiffness"]}
    )
    assert "differ from the plate's" in " ".join(plate(end=dr.Free(), loads=WEIGHT).warnings)


def column(load):
    material = dr.Material(**SHEET | {"width": 0.1, "thickness": 0.004})
    return strip(16, model="plate", material=material, end=dr.Sliding(force=(-load, 0, 0)))


def test_a_column_buckles_at_eulers_load_on_a_path_and_in_a_diagram():
    (event,) = dr.follow(column, {"load": [30, 45]}).events
    assert (event.kind, event.value) == ("buckling", pytest.approx(4 * np.pi**2, rel=1e-3))
    found = dr.diagram(column, {"load": (39, 39.8)})
    assert [(e.kind, e.value) for e in found.events] == [
        ("bifurcation", pytest.approx(event.value))
    ]
    assert {row["unstable_modes"] for row in found.rows} == {0, 1}
    assert dr.solve(column(45), dr.Newton(escape=False)).stability == "unstable"


def test_a_second_solve_starts_from_the_plate_and_moves_its_clamp():
    problem, _ = dr.read_case(CASES / "sheared_50.toml", PLATE | {"end.position.1": 1.7})
    dr.solve(problem)
    problem.end = dr.Clamped(position=(4.39822972, 1.88495559, 0))
    assert misses(CASES / "sheared_50.toml", dr.solve(problem)) == []


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"material": {"width": None}}, "plate also needs the ribbon's width"),
        ({"material": {"thickness": None}}, "needs the ribbon's thickness"),
        ({"material": {"poisson_ratio": None}}, "needs the ribbon's poisson_ratio"),
        ({"material": {"thickness": 0.02}}, "too thick for a plate"),
        ({"self_contact": True}, "cannot take self_contact"),
        ({"potential": lambda y, dx: y[2] ** 2 * dx}, "cannot take a potential"),
        ({"cells_across": 0}, "cells_across must lie between 1 and"),
        ({"cells": 100_000, "cells_across": 40}, "too little memory for a plate of 100,000 by 40"),
    ],
)
def test_what_it_cannot_take_is_named(options, cause):
    with pytest.raises(dr.InputError, match=cause):
        plate(**options)


def test_the_flow_refuses_it():
    with pytest.raises(dr.InputError, match="another model"):
        dr.solve(column(1), dr.Flow())
