"""Bifurcation diagrams: their branches, their folders and their pictures."""

import csv
import json
import os
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
from exact_elastica import cantilever as elastica
from exact_elastica import marched
from helpers import cantilever, contents, script, strip
from scipy.optimize import brentq, minimize_scalar
from scipy.special import ellipk

import dolfinx_ribbons as dr
from dolfinx_ribbons.obstacles import Box, Cylinder, Plane
from dolfinx_ribbons.results import storage
from dolfinx_ribbons.solvers.continuation import diagram as exploring

pytestmark = pytest.mark.slow

COLUMN = "diagram twisted-tape --set end.twist_degrees=0 --set ribbon.cells=16"
LINE = f"{COLUMN} --vary end.force.0=-39:-39.6 --out out"


def table(path):
    with Path(path).open() as file:
        return [{k: v for k, v in row.items() if k != "seconds"} for row in csv.DictReader(file)]


def column(load, cells=100):
    return strip(cells, end=dr.Sliding(force=(-load, 0, 0)))


def small(q):
    return cantilever((0, 0, -q), cells=8)


def turned(degrees, shape=None):
    angle = np.radians(degrees)
    return dr.RibbonProblem(
        shape or dr.shapes.arch(0.8, 1),
        100,
        material=dr.Material(stiffness=1),
        start=dr.Clamped(tangent=(np.cos(angle), 0, -np.sin(angle))),
    )


@pytest.fixture(scope="module")
def arch():
    return dr.diagram(turned, {"degrees": (0, 60)})


def test_a_column_has_eulers_three_bifurcations():
    found = dr.diagram(column, {"load": (0, 170)}, branches=0)
    assert [(event.kind, event.branch) for event in found.events] == [("bifurcation", 0)] * 3
    critical = [39.478418, 80.762914, 157.91367]
    assert [event.value for event in found.events] == pytest.approx(critical, rel=1e-3)
    located = [event.value for event in found.events]
    for row in found.rows:
        assert row["unstable_modes"] == np.searchsorted(located, row["load"])
        assert row["stability"] == ("unstable" if row["unstable_modes"] else "stable")
    assert (found.rows[-1]["load"], len(found.unexplored)) == (170, 3)


def test_its_first_branch_is_the_elastica_to_both_sides():
    found = dr.diagram(lambda load: column(load, 60), {"load": (38, 42)})
    rows = [row for row in found.rows if row["branch"] == 1]
    assert (rows[0]["load"], rows[-1]["load"]) == (42, 42)
    assert rows[0]["middle_position_z"] == pytest.approx(-rows[-1]["middle_position_z"])
    assert {row["unstable_modes"] for row in rows} == {0}
    for row in rows:  # The rise is k / K, and the load 16 K².
        k = row["middle_position_z"] * np.sqrt(row["load"]) / 4
        assert 16 * ellipk(k**2) ** 2 == pytest.approx(row["load"], rel=1e-3)


def test_an_arch_folds_and_comes_back_unstable(arch):
    (fold,) = arch.events
    assert (fold.kind, fold.value) == ("fold", pytest.approx(45.8111, rel=1e-3))
    assert (fold.before.stability, fold.after.stability) == ("stable", "unstable")
    last = arch.rows[-1]
    assert (last["degrees"], last["unstable_modes"], arch.ends[0].gave_up) == (0, 1, False)
    assert last["elastic_energy"] == pytest.approx(16.766333, rel=1e-3)
    assert last["start_force_x"] == pytest.approx(86.88478, rel=1e-3)
    assert last["energy_error"] == pytest.approx(abs(last["energy"] - 16.766333), rel=0.1)
    assert not [w for result in arch.results for w in result.warnings if "unstable" not in w]


def test_an_unstable_point_serves_as_a_first_guess(arch, tmp_path):
    guess = dr.shapes.from_result(dr.load(arch.results[-1].save(tmp_path)))
    again = dr.diagram(lambda degrees: turned(degrees, guess), {"degrees": (0, 0.1)})
    assert again.results[0].stability == "stable"
    assert again.results[0].energy < arch.results[-1].energy


def test_the_picture_is_solid_where_stable_and_takes_any_axes(arch):
    axes = arch.plot().axes[0]
    stable, unstable, fold = axes.lines
    assert (stable.is_dashed(), unstable.is_dashed()) == (False, True)
    assert axes.get_xlabel() == "turn of the start in degrees"
    assert fold.get_xdata() == pytest.approx([45.8111], rel=1e-3)
    assert len(axes.child_axes) == 2
    axes = arch.plot(x="energy", y=lambda result: result.start_force[0], shapes=False).axes[0]
    assert axes.lines[1].get_xydata()[-1] == pytest.approx([16.766333, 86.88478], rel=1e-3)
    assert not axes.child_axes
    with pytest.raises(dr.InputError, match="Did you mean 'energy'"):
        arch.plot(y="energi")


def test_a_closed_loop_ends_and_no_branch_is_traced_twice():
    def band(shear):
        rod = dr.Material(stiffness=1, poisson_ratio=0.5)
        end = dr.Clamped(position=(0.6898, shear, 0))
        return strip(20, end=end, model="kirchhoff", material=rod)

    found = dr.diagram(band, {"shear": (0.25, 0.48)})
    assert [(end.branch, "loop" in end.reason) for end in found.ends] == [
        (0, False),
        (1, True),
        (2, False),
        (2, False),
    ]
    assert not found.unexplored


def test_only_the_first_twisting_mode_of_sadowskys_straight_strip_is_claimed():
    found = dr.diagram(lambda q: cantilever((0, -q, 0), cells=60), {"q": (10, 90)}, branches=0)
    assert [event.value for event in found.events] == pytest.approx([21.4907], rel=1e-3)
    assert "only its first unstable mode" in found.rows[-1]["warnings"]


def test_it_says_where_it_gave_up(cli, monkeypatch):
    done = cli(*["diagram", "cantilever", "--set", "ribbon.cells=8", "--out", "thin", "--no-plot"],
        "--vary", "loads.line_force.2=-1:-1000")  # fmt: skip
    assert (done.exit_code, "given up" in done.stderr, "coarse" in done.stderr) == (3, True, True)
    monkeypatch.setattr(exploring, "MOST_POINTS", 3)
    found = dr.diagram(small, {"q": (1, 2)})
    (end,) = found.ends
    assert (end.gave_up, end.value, len(found.rows)) == (True, found.rows[-1]["q"], 3)
    assert "limit of 3 points" in end.reason


def test_a_range_may_begin_where_the_ribbon_is_taut():
    found = dr.diagram(lambda x: strip(40, end=dr.Clamped(position=(x, 0, 0))), {"x": (1, 0.98)})
    assert (found.rows[0]["x"], found.rows[-1]["x"], found.events) == (1, 0.98, [])
    assert found.rows[1]["start_force_x"] == pytest.approx(4 * np.pi**2, rel=1e-3)


def test_the_command_writes_its_files_and_resumes_with_more_branches(cli):
    done = cli(*LINE.split(), "--branches", "0", "--y", "middle_position_z")
    assert (done.exit_code, "not traced" in done.stdout, done.stderr.count("Error")) == (0, True, 0)
    (event,) = table("out/events.csv")
    assert list(event)[:3] == ["end.force.0", "kind", "branch"]
    assert dr.load(f"out/{event['folder']}").stability == "stable"
    assert Path("out/diagram.png").exists()
    assert "--resume" in cli(*LINE.split()).stderr
    assert "changed" in cli(*LINE.split(), "--resume", "--set", "ribbon.stiffness=2").stderr
    assert "another range" in cli(*LINE.replace("39.6", "40").split(), "--resume").stderr
    assert cli(*LINE.split(), "--resume", "--no-plot").exit_code == 0
    assert not Path("out/diagram.png").exists()
    assert cli(*LINE.split(), "--no-plot", "--out", "whole").exit_code == 0
    rows = table("out/branches.csv")
    assert rows == table("whole/branches.csv")
    assert {row["branch"] for row in rows} == {"0", "1"}
    assert dr.load(f"out/{rows[-1]['folder']}").energy == float(rows[-1]["energy"])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--vary end.force.0=0:1:5", "KEY=FIRST:LAST"),
        ("--vary end.force.0=a:b", "two numbers"),
        ("--vary end.force.0=1:1", "empty"),
        ("--vary end.force.0=0:1 --vary end.force.1=0:1", "exactly one"),
        ("--vary solver.modes=1:2", "gradually"),
        ("--vary end.force.0=0:1 --branches -1", "branches"),
        ("--vary end.force.0=0:1 --x status", "no column of numbers"),
        ("--vary end.force.0=0:1 --set solver.method=flow", "newton"),
    ],
)
def test_bad_input_is_refused_before_any_folder(cli, words, cause):
    done = cli(*f"{COLUMN} {words} --out out".split())
    assert (done.exit_code, cause in done.stderr, Path("out").exists()) == (2, True, False)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (lambda q: {"obstacles": [Plane((0, 0, -1), (0, 0, 1), friction=0.3)]}, "friction"),
        (lambda q: {"obstacles": [Box((0, -1, -2), (1, 1, -1))]}, "a box or a mesh"),
        (lambda q: {"loads": dr.Loads(follower_line_force=(-q, 0, 0))}, "follower loads or wind"),
    ],
)
def test_what_has_no_smooth_branches_is_refused(options, cause):
    with pytest.raises(dr.InputError, match=f"{cause}.*Use follow"):
        dr.diagram(lambda q: strip(20, end=dr.Free(), **options(q)), {"q": (0, 1)}, "out")
    assert not Path("out").exists()


def test_an_unstable_branch_turns_back_where_it_meets_a_plane():
    """A buckled column's tip comes to the plane on its way through, and is then pressed on it."""

    def column(moment):
        end = dr.Hinged(moves=[(1, 0, 0), (0, 0, 1)], force=(-3.5, 0, 0), moment=(0, -moment, 0))
        return strip(60, end=end, obstacles=[Plane((0, 0, -0.2), (0, 0, 1))])

    def exact(root):
        return marched(lambda moment: moment, (0, 1), 0, root, -3.5)

    fold = minimize_scalar(lambda root: exact(root).moment[-1], bounds=(0, 3)).fun
    corner = exact(brentq(lambda root: exact(root).place[-1].imag + 0.2, -1, 0)).moment[-1]
    found = dr.diagram(column, {"moment": (1, -1)})
    assert [(event.kind, event.value) for event in found.events] == [
        ("fold", pytest.approx(value, rel=2e-3)) for value in (fold, corner)
    ]
    assert not found.ends[0].gave_up
    assert found.results[-1].stability == "stable"
    assert found.results[-1].end_position[2] == pytest.approx(-0.2, abs=1e-4)


def test_a_roller_that_moves_lifts_a_cantilever():
    exact, radius = elastica(lambda moment: moment, 0, 0, [(0.6, 2.0)]), 0.03
    centre = exact.place_at(0.6) - radius * exact.normal_at(0.6)

    def lifted(height):
        roller = Cylinder((centre.real, 0, height), (0, 1, 0), radius)
        return strip(60, end=dr.Free(), obstacles=[roller])

    found = dr.diagram(lifted, {"height": (-0.1, centre.imag)})
    push = 2 * exact.normal_at(0.6)
    assert found.events == []
    assert found.results[-1].obstacle_forces[0] == pytest.approx(
        [push.real, 0, push.imag], abs=5e-3
    )


def test_a_kill_at_any_change_to_the_folder_keeps_what_was_traced(cli, monkeypatch):
    def go(out, edges, **options):
        dr.diagram(small, {"q": edges}, out, **options)
        return table(f"{out}/branches.csv")

    def copying(change):
        def changed(*arguments, **options):
            change(*arguments, **options)
            shutil.copytree("out", f"killed/{len(list(Path().glob('killed/*')))}")

        return changed

    monkeypatch.setattr(exploring, "MOST_POINTS", 2)
    old = go("out", (0.3, 0.4))
    with monkeypatch.context() as patched:
        for name in ("replace", "unlink"):
            patched.setattr(os, name, copying(getattr(os, name)))
        new = go("out", (0.1, 0.2), overwrite=True)
    seen = []
    for killed in Path("killed").iterdir():
        if (now := {k: v for k, v in contents(killed).items() if ".re" not in k}) in seen:
            continue
        seen.append(now)
        manifest = json.loads(now.get("diagram.json", "{}"))
        if manifest.get("range") == [0.1, 0.2]:
            assert go(killed, (0.1, 0.2), resume=True) == new
        else:
            assert go(killed, (0.1, 0.2), overwrite=True) == new
    assert (len(seen) > 20, old != new) == (True, True)


def test_a_signal_leaves_a_diagram_that_is_drawn_and_resumed(cli, monkeypatch):
    write = storage.write_state

    def disturbed(result, path):
        if path.parent.name == "point_00002":
            signal.raise_signal(signal.SIGINT)
        write(result, path)

    with monkeypatch.context() as patched:
        patched.setattr(storage, "write_state", disturbed)
        with pytest.raises(KeyboardInterrupt):
            dr.diagram(small, {"q": (1, 2)}, "out")
    assert len(table("out/branches.csv")) == 3
    assert cli("plot", "out", "--x", "q").exit_code == 0
    found = dr.diagram(small, {"q": (1, 2)}, "out", resume=True)
    whole = dr.diagram(small, {"q": (1, 2)})
    assert [result.energy for result in found.results] == [r.energy for r in whole.results]


def test_a_diagram_and_a_path_replace_each_other_but_nothing_else(tmp_path, monkeypatch):
    monkeypatch.setattr(exploring, "MOST_POINTS", 2)
    dr.follow(small, {"q": [1]}, tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    failed = dr.diagram(lambda q: (small(q), dr.Newton(max_steps=1)), {"q": (1, 2)}, tmp_path,
        overwrite=True)  # fmt: skip
    assert (failed.folder.name, failed.ends[0].gave_up) == ("unfinished_solve", True)
    assert (tmp_path / "path.csv").exists()
    dr.diagram(small, {"q": (1, 2)}, tmp_path, overwrite=True)
    names = "branches.csv diagram.json events.csv notes.txt point_00000 point_00001"
    assert sorted(path.name for path in tmp_path.iterdir()) == names.split()
    guess = dr.shapes.from_result(dr.load(tmp_path / "point_00001"))
    with pytest.raises(dr.InputError, match="is an input"):
        dr.diagram(lambda q: dr.RibbonProblem(guess, 8), {"q": (1, 2)}, tmp_path, overwrite=True)
    dr.follow(small, {"q": [1]}, tmp_path, overwrite=True)
    assert not {"branches.csv", "point_00000"} & {path.name for path in tmp_path.iterdir()}


def test_all_ranks_call_the_function_and_get_the_diagram(tmp_path):
    code = """
from mpi4py import MPI
import dolfinx_ribbons as dr

def column(load):
    load = MPI.COMM_WORLD.bcast(load)
    end = dr.Sliding(force=(-load, 0, 0))
    return dr.RibbonProblem(dr.shapes.straight(1), 16, material=dr.Material(stiffness=1), end=end)

for branches in (0, 1):
    found = dr.diagram(column, {"load": (39, 39.6)}, "out", branches=branches, resume=True)
print(round(found.events[0].value), found.rows[-1]["branch"], found.results[0].internals.writes)
"""
    done = script(code, tmp_path, ranks=2)
    assert done.returncode == 0, done.stderr
    assert sorted(done.stdout.splitlines()) == ["39 1 False", "39 1 True"]
