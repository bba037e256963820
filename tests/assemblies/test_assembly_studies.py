"""Load paths and diagrams of assemblies."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from assembly_cases import UNIT, X, Z, cut_up, leaf, lee_frame, stage
from helpers import DATA
from pytest import approx
from scipy.optimize import brentq

import dolfinx_ribbons as dr

LEE = 18.558747  # The limit load, by shooting on the plane elastica.
SWAY = 2 * np.pi**2  # Euler's load of two columns whose tops sway without turning.
STAGE = DATA / "assemblies" / "stage.toml"


def column(load, **options):
    return stage(dr.Body([1, 0, 0.2], force=-load * X), cells=30, **options)


@pytest.mark.slow
def test_lees_frame_has_its_limit_load(tmp_path):
    found = dr.diagram(lee_frame, {"load": [18, 19]}, tmp_path)
    assert [event[:2] for event in found.events] == [("fold", approx(LEE, rel=2e-4))]
    assert [result.stability for result in (found.results[0], found.results[-1])] == [
        "stable",
        "unstable",
    ]
    assert found.plot().axes[0].child_axes  # The small shapes.


@pytest.mark.slow
def test_lees_frame_snaps_through():
    path = dr.follow(lee_frame, {"load": [0, 10, 20]})
    assert [event[:2] for event in path.events] == [("snap-through", approx(LEE, rel=2e-4))]


@pytest.mark.slow
def test_a_stage_under_thrust_buckles_and_comes_back():
    path = dr.follow(column, {"load": [19, 19.8, 19]})
    assert [event[:2] for event in path.events] == [("buckling", approx(SWAY, rel=1e-3))] * 2
    found = dr.diagram(column, {"load": [19, 19.8]})
    assert [event[:2] for event in found.events] == [("bifurcation", approx(SWAY, rel=1e-3))]
    sways = [row["bodies_stage_position_z"] - 0.2 for row in found.rows]
    assert min(sways) == approx(-max(sways), rel=1e-3) and max(sways) > 0.05


def hung(force):
    ribbon = leaf(0 * X, X, end_support=dr.Free(force=-force * Z), cells=30)
    return dr.Assembly(ribbon, strings=[dr.String("end", X + Z, 1.01)])


def test_a_path_finds_where_a_string_becomes_taut():
    path = dr.follow(hung, {"force": [0, 0.04]})
    assert [event[:2] for event in path.events] == [("taut", approx(3 * 0.01, rel=2e-3))]


def propped(force):
    floor = dr.obstacles.Plane(-0.01 * Z, Z)
    parts = {"a": leaf(0 * X, X / 2, cells=16, obstacles=[floor])}
    parts["b"] = leaf(X / 2, X, end_support=dr.Free(force=-force * Z), cells=16, obstacles=[floor])
    return dr.Assembly(parts, joints=[dr.Joint("a.end", "b.start")])


@pytest.mark.parametrize("span", [(0, 0.06), (0.06, 0)])
@pytest.mark.parametrize("make", [hung, propped])
def test_a_diagram_goes_round_the_corner_at_which_a_string_or_a_floor_takes_the_load(make, span):
    found = dr.diagram(make, {"force": span})
    assert not found.events and found.rows[-1]["force"] == span[1]
    for row, result in zip(found.rows, found.results, strict=True):
        clamp = next(iter(result.ribbons.values())).start_force[2]
        assert (clamp, result.stability) == (approx(min(row["force"], 0.03), abs=1e-4), "stable")


def test_a_path_is_saved_and_resumed(cli):
    def follow(values, *flags):
        vary = f"bodies.stage.force.2={values}"
        return cli("follow", STAGE, "--vary", vary, "--out", "p", "--no-plot", *flags).exit_code

    assert (follow("0,6"), follow("0,6,12", "--resume")) == (0, 0)
    with Path("p/path.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert float(rows[2]["bodies_stage_position_z"]) == approx(0.610978, abs=1e-4)
    record = json.loads(Path("p/path.json").read_text())
    assert record["axes"] == ["displacement of body stage", "force along it"]
    assert record["curve"][-1] == approx([0.410978, 12], abs=1e-4)
    assert len(list(Path("p/frames").iterdir())) == 3 and dr.load("p").steps == 2
    assert follow("0,6,12,13", "--resume", "--set", "ribbons.upper.stiffness=2") == 2


@pytest.mark.slow
def test_wunderlichs_strips_buckle_on_a_load_path():
    options = {"model": "wunderlich", "material": dr.Material(stiffness=1, width=0.1)}
    path = dr.follow(lambda load: column(load, **options), {"load": [19.5, 19.8]})
    assert [event[:2] for event in path.events] == [("buckling", approx(SWAY, rel=2e-3))]


@pytest.mark.slow
def test_a_diagram_moves_the_jumps_of_a_twisted_band_through_its_cells():
    def band(degrees):
        pieces = cut_up(dr.shapes.arch(4.4), [0.4], cells=50)
        pieces.ribbons["p1"].end = dr.Clamped(twist_degrees=degrees)
        return pieces

    found = dr.diagram(band, {"degrees": [150, 180]})
    whole = dr.solve(dr.RibbonProblem(dr.shapes.arch(4.4), end=dr.Clamped(twist_degrees=180)))
    assert not found.events and found.results[-1].energy == approx(whole.energy, rel=1e-3)


@pytest.mark.slow
def test_a_diagram_refines_its_meshes_as_a_bend_tightens():
    def bent(force):
        pieces = cut_up(dr.shapes.straight(1), [0.5], material=UNIT)
        pieces.ribbons["p1"].end = dr.Free(force=-force * Z)
        return pieces

    first, *_, last = dr.diagram(bent, {"force": [500, 5000]}).results
    assert last.ribbons["p0"].start_moment[1] == approx(-100, rel=1e-3)  # √(2 B F).
    assert last.cells > first.cells and not last.warnings


def guyed(load, sides=(-1, 1), **section):
    mast = dr.RibbonProblem(
        dr.shapes.line([0, 0, 0], Z, director=(0, 1, 0)),
        24,
        material=dr.Material(stiffness=1, mass_per_length=1, **section),
        end=dr.Free(force=-load * Z),
    )
    guys = [dr.String("mast.end", [x, 0, 1], stiffness=2) for x in sides]
    return dr.Assembly({"mast": mast}, strings=guys)


@pytest.mark.parametrize(("sides", "load"), [((-1, 1), 4.070028), ((1,), np.pi**2 / 4)])
def test_guys_without_tension_hold_a_mast_one_way_only(sides, load):
    """With one spring k at its top it buckles at u², where u³ = k (u − tan u)."""
    below, above = (
        dr.solve(guyed(factor * load, sides), dr.Newton(escape=False, modes=1), check=False)
        for factor in (0.995, 1.005)
    )
    assert (below.stability, above.stability) == ("stable", "unstable")
    assert any("resists one way only" in warning for warning in below.warnings)


def test_such_guys_leave_a_real_strip_its_frequency():
    """A spring k = 4 at its top: u³ (1 + cos u cosh u) = k (cos u sinh u − sin u cosh u)."""

    def misfit(u):
        cos, sin, cosh, sinh = np.cos(u), np.sin(u), np.cosh(u), np.sinh(u)
        return u**3 * (1 + cos * cosh) - 4 * (cos * sinh - sin * cosh)

    mast = guyed(0, width=0.05, thickness=0.001, poisson_ratio=0)
    result = dr.solve(mast, dr.Newton(modes=1), check=False)
    assert 2 * np.pi * result.frequencies == approx([brentq(misfit, 1.9, 3.9) ** 2], rel=3e-3)


def test_such_guys_cause_no_events_and_are_refused_in_a_diagram():
    assert dr.follow(guyed, {"load": [1, 3.3, 3.4, 4]}).events == []
    with pytest.raises(dr.InputError, match=r"string\.0 stays straight without any tension"):
        dr.diagram(guyed, {"load": [0, 5]})
