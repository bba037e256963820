"""The independent check must notice a result that has been spoilt."""

import itertools
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import strip

import dolfinx_ribbons as dr
from dolfinx_ribbons.fem.terms.forces import DeadForces
from dolfinx_ribbons.obstacles import Cylinder, Sphere
from dolfinx_ribbons.solvers.checking.verdict import checked
from dolfinx_ribbons.solvers.contact.penalty import PenaltyContact
from dolfinx_ribbons.solvers.equilibrium.system import RibbonSystem
from dolfinx_ribbons.solvers.setup.scaling import ScaledProblem
from dolfinx_ribbons.solvers.statics import progress


def beam(**changes):
    options = {"end": dr.Hinged(moves=[[1, 0, 0]]), "loads": dr.Loads(line_force=(0, 0, -60))}
    return strip(60, **options | changes)


@pytest.fixture(scope="module")
def sound():
    return dr.solve(beam())


def check(result, problem=None):
    scaled = ScaledProblem(problem := problem or beam())
    reactions = [[result.start_force, result.start_moment], [result.end_force, result.end_moment]]
    section = scaled.profiles.means(result.arclength)
    bcs, untouched = scaled.given_bcs, np.zeros((1, 0, 2, 3))
    return checked(result, problem, bcs, np.array(reactions), untouched, section)


def with_a_dent(values, size):
    return values + size * (np.arange(len(values)) == 30)[:, None] * [0, 0, 1]


def test_a_sound_result_passes(sound):
    result = check(sound)
    assert (result.status, result.warnings) == ("converged", [])


@pytest.mark.parametrize(
    ("name", "spoil", "cause"),
    [
        ("position", lambda y: 0.75 * y, "0.75 of the ribbon's length"),
        ("position", lambda y: with_a_dent(y, 1e-3), "does not follow its tangent"),
        ("position", lambda y: y + 1e-4, "not where start should hold it"),
        ("position", lambda y: with_a_dent(y, np.nan), "not finite"),
        ("tangent", lambda t: 1.001 * t, "not unit vectors"),
        ("director", lambda b: with_a_dent(b, 1e-3), "at right angles"),
    ],
)
def test_what_is_no_ribbon_fails(sound, name, spoil, cause):
    result = check(replace(sound, **{name: spoil(getattr(sound, name))}))
    assert (result.status, result.stability) == ("failed", "undecided")
    assert cause in result.reason


def test_a_ribbon_that_bends_on_edge_fails(sound):
    on_edge = replace(sound, director=np.cross(sound.tangent, sound.director))
    assert "bends in its own plane" in check(on_edge).reason


@pytest.mark.parametrize("name", ["start_force", "start_moment", "end_force"])
def test_wrong_reactions_are_named(sound, name):
    spoilt = replace(sound, **{name: 1.05 * getattr(sound, name)})
    assert "The reactions miss the loads" in check(spoilt).warnings[0]


def test_a_load_that_was_missed_is_named(sound):
    def load(s):
        return 0, 0, -60 - 2e4 * (abs(s - 0.4321) < 1e-4)

    assert "miss the loads" in check(sound, beam(loads=dr.Loads(line_force=load))).warnings[0]


def test_a_stiffness_that_was_missed_is_named(sound):
    stiffer = beam(material=dr.Material(stiffness=1.2))
    assert "differ from the model's" in check(sound, stiffer).warnings[0]


def test_every_solve_is_checked(monkeypatch):
    set_up = DeadForces.__init__

    def too_light(self, mesh, work, *others):
        set_up(self, mesh, 0.9 * work, *others)

    monkeypatch.setattr(DeadForces, "__init__", too_light)
    assert "The reactions miss the loads" in dr.solve(beam()).warnings[0]


def magnet(y, b, kappa, dx):
    return (30 * y[2] ** 2 - 20 * y[2] - 2 * b[2]) * dx + 0.5 * kappa**2 * dx(degree=1)


@pytest.mark.parametrize(("cells", "potential"), [(60, magnet), (5, None)])
def test_the_balance_is_checked_with_a_potential_and_on_a_coarse_mesh(
    cells, potential, monkeypatch
):
    def warnings():
        loads = dr.Loads(line_force=(0, 0, -10))
        return " ".join(
            dr.solve(strip(cells, end=dr.Free(), loads=loads, potential=potential)).warnings
        )

    assert "The reactions" not in (before := warnings())
    assert ("too coarse" in before) if potential is None else before == ""
    reactions = RibbonSystem.reactions
    monkeypatch.setattr(RibbonSystem, "reactions", lambda *args: 1.1 * reactions(*args))
    assert "The reactions miss the loads" in warnings()


@pytest.mark.parametrize(
    "pin", [Cylinder((0.47, 0, -0.05), (0, 1, 0), 1e-3), Sphere((0.47, 0.01, -0.05), 1e-3)]
)
def test_a_ribbon_that_changes_sides_is_named(pin, monkeypatch):
    monkeypatch.setattr(PenaltyContact, "max_step", lambda *_: 1.0)
    material, end = dr.Material(stiffness=1, width=0.04), dr.Free(force=(0, 0, -4))
    result = dr.solve(strip(40, material=material, end=end, obstacles=[pin]))
    assert not np.any(result.obstacle_forces)
    assert "passed through obstacle 0" in " ".join(result.warnings)


def test_a_tip_that_slips_off_a_pin_has_not_passed_through_it():
    pin = Cylinder((0.98, 0, -0.02), (0, 1, 0), 2e-3)
    result = dr.solve(
        strip(40, end=dr.Free(), loads=dr.Loads(line_force=(0, 0, -200)), obstacles=[pin])
    )
    assert result.end_position[2] < -0.8
    assert "obstacle" not in " ".join(result.warnings)


def test_a_long_solve_says_what_it_does_and_why(monkeypatch, caplog):
    clock = itertools.count(step=10)
    monkeypatch.setattr(progress, "time", SimpleNamespace(process_time=clock.__next__))
    dr.solve(strip(200, end=dr.Clamped(position=(0.7, 0, 0), twist_degrees=90)))
    assert "as a start for 200 cells: the supports are carried to their places" in caplog.text
