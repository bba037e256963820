"""Sweeps and load paths that go on after a kill, a failure of the machine, or a new release."""

import csv
import errno
import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest
from helpers import COMMAND, DATA, cantilever, contents, strip, wait_for

import dolfinx_ribbons as dr
from dolfinx_ribbons.plotting import charts

pytestmark = pytest.mark.slow

COLUMN = "follow twisted-tape --set end.twist_degrees=0 --set ribbon.cells=16 --no-plot"


def table(path):
    with Path(path).open() as file:
        return [{k: v for k, v in row.items() if k != "seconds"} for row in csv.DictReader(file)]


def column(force):
    return strip(16, end=dr.Sliding(force=(force, 0, 0)))


def small(q):
    return cantilever((0, 0, -q), cells=8)


@pytest.fixture
def drawn(cli, monkeypatch):
    """Draws a folder's charts, and returns the points of the last one's first line."""
    figures, finish = [], charts.finish
    monkeypatch.setattr(dr.Result, "plot", lambda *_, **__: None)
    monkeypatch.setattr(charts, "finish", lambda *given: figures.append(finish(*given)))

    def draw(folder):
        assert cli("plot", folder).exit_code == 0
        return figures[-1].axes[0].lines[0].get_xydata()

    return draw


def test_a_killed_path_is_drawn_and_resumes_to_the_same_numbers(cli):
    line = [*COLUMN.split(), "--vary", "end.force.0=-38:-50:13", "--out"]
    with subprocess.Popen([*COMMAND, *line, "out"]) as process:
        wait_for(Path("out/step_00003/row.json").exists)
        process.kill()
    assert not Path("out/result.npz").exists()
    written = Path("out/step_00002/result.npz").stat().st_mtime_ns
    assert cli("plot", "out").exit_code == cli("plot", "out", "--export", "a.stl").exit_code == 0
    assert Path("out/path.png").exists()

    assert "--resume" in cli(*line, "out").stderr
    assert "changed" in cli(*line, "out", "--resume", "--set", "ribbon.stiffness=2").stderr
    assert "buckling" in cli(*line, "out", "--resume").stdout
    assert Path("out/step_00002/result.npz").stat().st_mtime_ns == written
    assert cli(*line, "whole", "--resume").exit_code == 0
    assert contents("out").keys() == contents("whole").keys()
    assert table("out/path.csv") == table("whole/path.csv")
    for name in ("events.csv", "path.json", "ribbon.pvd", "centreline.csv"):
        assert Path("out", name).read_text() == Path("whole", name).read_text()


@pytest.mark.parametrize("study", ["sweep", "follow"])
def test_a_kill_between_any_two_changes_to_the_folder_loses_nothing(cli, monkeypatch, study):
    def go(out, values, **options):
        getattr(dr, study)(small, {"q": values}, out, **options)
        return table(f"{out}/{'sweep' if study == 'sweep' else 'path'}.csv")

    def copying(change):
        def changed(*arguments, **options):
            change(*arguments, **options)
            if (now := {k: v for k, v in contents("out").items() if k[0] != "."}) not in seen:
                seen.append(now)
                shutil.copytree("out", f"killed/{len(seen)}")

        return changed

    old, seen = go("out", [0.3, 0.4]), []
    with monkeypatch.context() as patched:
        for name in ("replace", "rename", "unlink"):
            patched.setattr(os, name, copying(getattr(os, name)))
        new = go("out", [0.1, 0.2], overwrite=True)
    assert len(seen) > 20
    again = {"resume": True} if study == "follow" else {}
    for killed in Path("killed").iterdir():
        manifest = next((p.read_text() for p in killed.glob("[sp]*[ph].json")), "")
        if '"vary"' not in manifest:
            assert go(killed, [0.1, 0.2], overwrite=True) == new
        elif "0.4" in str(json.loads(manifest)["vary"]):
            assert go(killed, [0.3, 0.4], **again) == old
        else:
            assert go(killed, [0.1, 0.2], **again) == new


def test_a_path_resumes_in_python_with_its_events_and_may_grow(tmp_path):
    whole, reached = dr.follow(column, {"force": [-39, -40, -41]}), []
    dr.follow(column, {"force": [-39, -40]}, tmp_path)
    for other in ([-39, -40.5], [-39]):
        with pytest.raises(dr.InputError, match="other values"):
            dr.follow(column, {"force": other}, tmp_path, resume=True)
    path = dr.follow(
        column,
        {"force": whole.values},
        tmp_path,
        resume=True,
        callback=lambda k, _: reached.append(k),
    )
    assert (reached, path.folder) == ([3], tmp_path)
    assert [r.energy for r in path.results] == [r.energy for r in whole.results]
    for ours, theirs in zip(path.events, whole.events, strict=True):
        assert (ours[:2], ours.after.energy) == (theirs[:2], theirs.after.energy)
    curves = [each.plot().axes[0].lines[0].get_xydata().tolist() for each in (path, whole)]
    assert curves[0] == curves[1]


def test_a_path_notices_a_change_outside_its_function(tmp_path):
    def case(q):
        return cantilever((0, 0, -q), tip, cells=8)

    tip = (0, 0, 0)
    dr.follow(case, {"q": [1]}, tmp_path)
    tip = (0, 0, 1e-12)
    with pytest.raises(dr.InputError, match="changed"):
        dr.follow(case, {"q": [1, 2]}, tmp_path, resume=True)
    with pytest.raises(dr.InputError, match="saved to a folder"):
        dr.follow(case, {"q": [1]}, resume=True)


def test_overwrite_takes_the_step_that_a_kill_cut_short(cli):
    shutil.copytree(DATA / "format_1/path", "out")
    Path("out/step_00002/frames").mkdir(parents=True)
    Path("out/step_00002/.partial-0123abcd.npz").write_bytes(b"PK")
    dr.follow(small, {"q": [1]}, "out", overwrite=True)
    assert [path.name for path in Path("out").glob("step_*")] == ["step_00000"]


@pytest.mark.parametrize("killed", [False, True])
def test_a_path_of_the_first_release_resumes(cli, drawn, killed):
    shutil.copytree(DATA / "format_1/path", "out")
    for path in Path("out").iterdir() if killed else ():
        if path.is_file() and path.name != "path.csv":
            path.unlink()
    assert drawn("out")[-1] == pytest.approx([0.3209042, -45])
    line = [*COLUMN.split(), "--out", "out", "--resume", "--vary"]
    for change in ("ribbon.stiffness=2", "loads.line_force.2=1", "ribbon.natural_curvature.1=1"):
        assert "changed" in cli(*line, "end.force.0=-30,-45,-46", "--set", change).stderr
    assert cli(*line, "end.force.0=-30,-45,-46").exit_code == 0
    rows = table("out/path.csv")
    assert table(DATA / "format_1/path/path.csv")[1].items() <= rows[1].items()
    assert [row["status"] for row in rows] == ["converged"] * 3
    assert float(table("out/events.csv")[0]["end.force.0"]) == pytest.approx(-39.35028, rel=1e-6)


def test_a_sweep_tries_again_what_the_machine_failed(tmp_path):
    faults = {
        1: OSError(errno.ESTALE, "Stale file handle"),
        2: MemoryError(),
        3: RuntimeError("the node has gone"),
        4: ValueError("no such ribbon"),
    }
    tried = []

    def case(q):
        tried.append(q)
        if q in faults:
            raise faults.pop(q)
        return small(q), dr.Newton(max_steps=1 if q == 5 else 99)

    for statuses in ("cfffff", "ccccff"):
        rows = dr.sweep(case, {"q": range(6)}, tmp_path)
        assert "".join(row["status"][0] for row in rows) == statuses
    assert tried == [*range(6), 1, 2, 3]
    assert "retry" not in table(tmp_path / "sweep.csv")[0]


def test_older_rows_are_tried_again_by_their_reason_and_gain_columns(tmp_path):
    whole = dr.sweep(small, {"q": [1, 2, 3]}, tmp_path)
    old = json.loads((DATA / "format_1/sweep/case_00001/row.json").read_text())
    rows = [json.loads((tmp_path / "case_00000/row.json").read_text()), dict(old), old]
    rows[1]["reason"] = "FileExistsError: [Errno 17] File exists: 'libffcx_forms_1.c.cached'"
    for k, row in enumerate(rows):
        del row["constraint_error"]
        (tmp_path / f"case_0000{k}/row.json").write_text(json.dumps(row))
    (tmp_path / "case_00002/result.npz").unlink()
    rows = dr.sweep(small, {"q": [1, 2, 3]}, tmp_path)
    assert rows[0] == whole[0]
    assert [row["status"] for row in rows] == ["converged", "converged", "failed"]
    assert [list(row) for row in rows] == [list(row) for row in whole]


def test_a_sweep_can_be_drawn_before_its_end(drawn):
    def watch(begun, _):
        if begun == 2:
            seen.append(drawn("out"))

    seen = []
    rows = dr.sweep(small, {"q": [1, 2, 3]}, "out", callback=watch)
    assert seen[0].tolist() == [[row["q"], row["energy"]] for row in rows[:2]]
