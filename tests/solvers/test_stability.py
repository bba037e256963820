import csv

import numpy as np
import pytest
from helpers import cantilever, strip

import dolfinx_ribbons as dr

EULER = 4 * np.pi**2


def column(load):
    return strip(end=dr.Sliding(force=(-load, 0, 0)))


def on_edge(weight, **options):
    return cantilever((0, -weight, 0), **options)


@pytest.mark.parametrize(("make", "critical"), [(column, EULER), (on_edge, 21.4907)])
def test_verdicts_on_both_sides_of_the_critical_load(make, critical):
    below, above = dr.solve(make(0.998 * critical)), dr.solve(make(1.002 * critical))
    stuck = dr.solve(make(1.002 * critical), dr.Newton(escape=False))
    assert [r.stability for r in (below, above, stuck)] == ["stable", "stable", "unstable"]
    assert max(abs(r.position[:, 1:]).max() for r in (below, stuck)) < 1e-9
    assert abs(above.position[:, 2]).max() > 0.01
    assert above.energy < stuck.energy
    assert not below.warnings


@pytest.mark.parametrize(("make", "critical"), [(column, EULER), (on_edge, 21.4907)])
def test_a_load_path_locates_buckling_and_comes_back(make, critical):
    path = dr.follow(lambda load: make(load), {"load": np.array([0, 0.9, 1.3, 0.9]) * critical})
    assert [event.kind for event in path.events] == ["buckling"] * 2
    assert [event.value for event in path.events] == pytest.approx([critical] * 2, rel=1e-3)
    assert [abs(r.position[:, 2]).max() > 1e-9 for r in path.results] == [False, False, True, False]


@pytest.mark.parametrize("model", ["kirchhoff", "audoly-neukirch", "sano-wada"])
@pytest.mark.parametrize("nu", [0.0, 0.4])
def test_lateral_buckling_of_the_extensible_models(model, nu):
    material = dr.Material(
        youngs_modulus=12 / (0.02 * 1e-9), poisson_ratio=nu, width=0.02, thickness=1e-3
    )
    path = dr.follow(
        lambda weight: on_edge(weight, model=model, material=material), {"weight": [10, 20]}
    )
    assert path.events[0].value == pytest.approx(18.178 / np.sqrt(1 + nu), rel=1e-3)


def test_a_shallow_arch_snaps_where_the_column_buckles_in_its_second_mode(tmp_path):
    def pressed(load):
        ends = {"start": dr.Pinned(), "end": dr.Pinned()}
        loads = dr.Loads(line_force=lambda s: (0, 0, -load * np.sin(np.pi * s)))
        return dr.RibbonProblem(
            dr.shapes.arch(0.99, 1),
            100,
            material=dr.Material(stiffness=1),
            loads=loads,
            potential=lambda b, dx: 1e3 * b[2] ** 2 * dx,
            **ends,
        )

    path = dr.follow(pressed, {"load": [0, 10, 30]}, tmp_path / "path")
    # The rise a = 2 √0.01 / π is kept, so the thrust π² + q / (π² a) reaches 4π² at q = 3π⁴ a.
    (event,) = path.events
    assert event.kind == "snap-through"
    assert event.value == pytest.approx(3 * np.pi**4 * 0.2 / np.pi, rel=0.02)
    assert event.before.position[50, 2] > 0 > event.after.position[50, 2]
    with (tmp_path / "path" / "path.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["event"][:4] for row in rows] == ["", "", "snap"]
    assert dr.load(tmp_path / "path" / "step_00001").energy == float(rows[1]["energy"])


def test_modes_of_a_cantilever_are_the_beams():
    result = dr.solve(cantilever((0, 0, 0), cells=200), dr.Newton(modes=3))
    # Bending: 1.8751⁴ and 4.6941⁴. Twisting: 2 (π/2)² over the inertia 0.1²/12.
    assert result.eigenvalues[:2] == pytest.approx([1.875104**4, 4.694091**4], rel=1e-3)
    assert result.eigenvalues[2] == pytest.approx(7.854757**4, rel=2e-3)
    tip = result.modes[0, -1, 0]
    assert abs(tip) / np.linalg.norm(tip) == pytest.approx([0, 0, 1], abs=1e-6)


def test_neutral_modes_are_no_instability():
    swing = strip(start=dr.Pinned(), end=dr.Pinned(position=(0.6, 0, 0)))
    loose = strip(start=dr.Free(), end=dr.Free(), material=dr.Material(natural_curvature=(3, 0, 0)))
    for problem, neutral in ((swing, 1), (loose, 6)):
        result = dr.solve(problem, dr.Newton(modes=neutral + 1))
        assert result.stability == "stable"
        assert abs(result.eigenvalues[:neutral]).max() < 1e-5 * result.eigenvalues[neutral]


@pytest.mark.parametrize("weight", [1e-3, 1, 1e3])
def test_an_inverted_pendulum_falls(weight):
    result = dr.solve(
        strip(start=dr.Pinned(), end=dr.Free(), loads=dr.Loads(line_force=(-weight, 0, 0)))
    )
    assert result.end_position == pytest.approx([-1, 0, 0], abs=1e-5)
    assert result.stability == "stable"


@pytest.mark.parametrize("end", [dr.Clamped(), dr.Sliding()])
def test_redundant_reactions_are_those_of_a_uniform_beam(end):
    result = dr.solve(strip(end=end, loads=dr.Loads(line_force=(0, -60, 0))))
    assert result.stability == "stable"
    assert result.start_moment == pytest.approx([0, 0, 60 / 12], abs=5e-3)
    assert result.end_force == pytest.approx([0, 30, 0], abs=1e-3)


def test_a_heavy_strip_on_edge_buckles_between_two_clamps():
    result = dr.solve(strip(end=dr.Sliding(), loads=dr.Loads(line_force=(0, -1000, 0))))
    assert (result.stability, result.energy < -1) == ("stable", True)
    assert abs(result.position[:, 2]).max() > 0.1
