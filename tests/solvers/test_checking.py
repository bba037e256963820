"""The independent check must notice a result that has been spoilt."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import strip

import dolfinx_ribbons as dr
from dolfinx_ribbons.fem.terms.forces import DeadForces
from dolfinx_ribbons.solvers.checking.verdict import checked
from dolfinx_ribbons.solvers.setup.scaling import ScaledProblem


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
