"""Free motions cause no event on a path or in a diagram, and hide none."""

import numpy as np
import pytest
from helpers import strip

import dolfinx_ribbons as dr

FREE, DOWN = {"start": dr.Free(), "end": dr.Free()}, dr.Loads(line_force=(0, 0, -10))


def curled(curl, cells=60, model="kirchhoff", **options):
    material = dr.Material(
        stiffness=1,
        poisson_ratio=0.3,
        width=0.03,
        thickness=0.001,
        mass_per_length=1,
        natural_curvature=(curl, curl / 2, 0),
    )
    return strip(cells, material=material, model=model, **options)


def band(half_twists=1, poisson_ratio=0.3, **options):
    shape, material = (
        dr.shapes.ring(half_twists),
        dr.Material(stiffness=1, poisson_ratio=poisson_ratio),
    )
    return dr.RibbonProblem(shape, 80, material=material, model="kirchhoff", closed=True, **options)


def chord_of_helix(curl):
    rate = np.hypot(curl, curl / 2)
    return np.hypot(2 * curl / rate**2 * np.sin(rate / 2), curl / 2 / rate)


@pytest.mark.parametrize(("model", "cells"), [("kirchhoff", 60), ("plate", 30)])
@pytest.mark.parametrize("study", [dr.follow, dr.diagram])
def test_a_loose_strip_curls_into_a_helix(study, model, cells):
    found = study(lambda curl: curled(curl, cells, model, **FREE), {"curl": [1, 1.6]})
    assert not found.events and len(found.results) < 40
    last = found.results[-1]
    chord = np.linalg.norm(last.position[-1] - last.position[0])
    assert chord == pytest.approx(chord_of_helix(1.6), rel=2e-3)


def test_so_does_a_loose_assembly():
    found = dr.diagram(lambda curl: dr.Assembly({"a": curled(curl, 24, **FREE)}), {"curl": [1, 2]})
    assert not found.events and len(found.results) < 40


@pytest.mark.parametrize(
    "options",
    [
        {"start": dr.Pinned(), "end": dr.Pinned(position=(0.8, 0, 0))},
        {"start": dr.Pinned(), "end": dr.Free(), "loads": DOWN},
        {"start": dr.Free(force=(-5, -5, 0)), "end": dr.Free(force=(5, 5, 0))},
        {"start": dr.Hinged(), "end": dr.Free(), "loads": dr.Loads(spin=(0, 2, 0))},
        {**FREE, "potential": lambda kappa, dx: kappa**4 / 100 * dx},
    ],
    ids=["between pins", "hung from a pin", "pulled", "spinning", "with a potential"],
)
def test_a_strip_that_can_turn_as_a_whole(options):
    found = dr.diagram(lambda curl: curled(curl, **options), {"curl": [1, 4]})
    alone = dr.solve(curled(4, **options), check=False)
    assert not found.events
    assert found.results[-1].energy == pytest.approx(alone.energy, rel=1e-4)


def test_a_loose_column_still_buckles():
    path = dr.follow(
        lambda load: curled(
            0,
            start=dr.Hinged(moves=[[1, 0, 0], [0, 1, 0]], force=(load, 0, 0)),
            end=dr.Hinged(moves=[[1, 0, 0], [0, 1, 0]], force=(-load, 0, 0)),
        ),
        {"load": [0, 10]},
    )
    ((kind, value, *_),) = path.events
    assert (kind, value) == ("buckling", pytest.approx(np.pi**2 * (1 - 0.3**2), rel=1e-3))


@pytest.mark.parametrize("stations", [[], [dr.Clamped(at=0.6)]], ids=["loose", "clamped"])
@pytest.mark.parametrize("half_twists", [1, 2])
def test_a_twisted_band_does_not_run_along_itself(half_twists, stations):
    path = dr.follow(lambda nu: band(half_twists, nu, stations=stations), {"nu": [0.1, 0.45]})
    alone = dr.solve(band(half_twists, 0.45), check=False)
    assert not path.events and not path.reason
    assert path.results[-1].energy == pytest.approx(alone.energy, rel=1e-5)


@pytest.mark.parametrize(("study", "first"), [(dr.follow, 0), (dr.follow, -0.2), (dr.diagram, 0)])
def test_a_band_finds_its_place_under_a_load_from_zero(study, first):
    def hanging(weight):
        return band(stations=[dr.Clamped(at=0.6)], loads=dr.Loads(line_force=(0, -weight, 0)))

    found = study(hanging, {"weight": [first, 0.2]})
    assert not found.events
    assert found.results[-1].energy == pytest.approx(dr.solve(hanging(0.2)).energy, rel=1e-4)
