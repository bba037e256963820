"""Mechanisms that save steps or cells, or break a tie. See benchmarks/ablation.py."""

from unittest import mock

import audit
import contact
import numpy as np
import pytest
import random_rigs
import touching
from helpers import strip

import dolfinx_ribbons as dr
from dolfinx_ribbons.solvers.nonlinear.newton import NewtonSolver


def test_a_soft_hinge_gets_cells_for_its_turn():
    """An end moment M turns the end by M ∫ ds / B, here nearly all within a fifth of a cell."""
    hinge = dr.Section(0.5, 0.505, stiffness=1e-3)
    result = dr.solve(strip(40, sections=[hinge], end=dr.Free(moment=(0, -0.25, 0))))
    assert not result.warnings
    assert result.elastic_energy == pytest.approx(0.25**2 / 2 * (0.995 + 5), rel=2e-3)


def test_a_step_finds_its_own_points_of_contact():
    """Without the active set, each step frees or catches a few points, and 86 are needed."""
    result = dr.solve(touching.u_bend(200), check=False)
    assert result.energy == pytest.approx(2.87108 / 0.2, rel=1e-3)
    assert result.steps < 55


def test_a_loop_slides_over_itself_in_few_steps():
    """With the barrier's exact tangent alone, which is indefinite, it takes 420."""
    _, failed, faults, steps, _ = contact.judge(("loops", 3))
    assert not failed
    assert not faults
    assert steps < 280


def test_an_exact_half_turn_goes_the_mirrored_way_in_a_mirror():
    assert audit.judge(886).errors["mirror"] < 1e-6


def test_a_strip_that_lies_on_a_plate_with_no_pressure_lets_go_at_once():
    """Point by point, it takes 16 steps on the last mesh."""
    result = dr.solve(touching.u_bend(1000), check=False)
    assert (result.history["cells"] == 1000).sum() < 10


def test_a_finer_mesh_starts_with_room_between_its_triangles():
    """If they start too near, regaining the thickness takes hundreds of steps."""
    result = dr.solve(touching.twisted_ring(2000), dr.Newton(max_steps=350), check=False)
    assert result.status == "converged"


def test_a_step_that_would_dive_into_a_pin_stops_at_its_surface():
    """With all the springs that the whole step presses, this path takes 252 Newton steps."""
    rig = random_rigs.random_rig(1090)
    real = NewtonSolver.step
    with mock.patch.object(NewtonSolver, "step", autospec=True, side_effect=real) as step:
        path = dr.follow(rig.make, {"value": rig.values})
    assert not audit.wrong_events(path.events, rig.events)
    assert step.call_count < 200


def test_a_rolled_sheet_telescopes_before_its_contact_is_tightened():
    """Tightened at once, it takes 170 steps."""
    sheet = touching.rolled_sheet(160, turns=2.2)
    result = dr.solve(sheet, dr.Newton(max_steps=110), check=False)
    assert result.status == "converged"
    assert np.ptp(result.position[:, 1]) > sheet.material.width
