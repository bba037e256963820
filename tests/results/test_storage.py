import errno
import functools
import json
import os
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
from helpers import COMMAND, DATA, call, wait_for

import dolfinx_ribbons as dr
from dolfinx_ribbons.core import files

FLOW = ["run", "paper-moebius", "--set", "ribbon.cells=100", "--set", "solver.final_time=50"]


def test_a_result_comes_back_whole(tmp_path):
    result = dr.solve(dr.read_case("flat-cable")[0], dr.Newton(modes=2), out=tmp_path)
    back = dr.load(tmp_path)
    assert (back.summary, back.case) == (result.summary, result.case)
    for name in (
        "position",
        "tangent",
        "director",
        "force",
        "moment",
        "width",
        "modes",
        "eigenvalues",
    ):
        assert np.array_equal(getattr(back, name), getattr(result, name))
    np.testing.assert_equal((back.history, back.multipliers), (result.history, result.multipliers))
    assert back.case["start"] == {
        "support": "clamped", "position": [0, 0, 0], "tangent": [1, 0, 0], "director": [0, 1, 0],
        "twist_degrees": 0, "force": [0, 0, 0],
    }  # fmt: skip
    assert back.function("curvature").x.array.size == back.cells


def test_format_1_opens_and_serves_as_a_first_guess():
    stored = dr.load(DATA / "format_1" / "newton")
    assert (
        stored.summary.items()
        <= json.loads((DATA / "format_1/newton/summary.json").read_text()).items()
    )
    again = dr.solve(dr.RibbonProblem(dr.shapes.from_result(stored), 200))
    assert again.energy == pytest.approx(18.28675, rel=1e-4)


def test_a_flow_of_format_1_resumes(tmp_path):
    (tmp_path / "result.npz").write_bytes((DATA / "format_1/flow/result.npz").read_bytes())
    result = dr.solve(*dr.read_case("paper-helix", {"ribbon.cells": 80}), out=tmp_path, resume=True)
    assert result.energy == pytest.approx(25.90002188, rel=1e-8)
    assert len(result.history["step"]) == 1274


def test_damaged_newer_and_pickled_results_are_refused(tmp_path):
    path = tmp_path / "result.npz"
    path.write_bytes((DATA / "format_1/newton/result.npz").read_bytes()[:3000])
    with pytest.raises(dr.InputError, match="damaged"):
        dr.load(tmp_path)
    np.savez(path, meta=np.frombuffer(b'{"format_version": 99}', np.uint8))
    with pytest.raises(dr.InputError, match="Upgrade"):
        dr.load(tmp_path)
    np.savez(path, meta=np.array([print], dtype=object))
    with pytest.raises(dr.InputError, match="allow_pickle"):
        dr.load(tmp_path)


def test_nothing_is_overwritten_unasked(cli):
    assert [cli("run", "cantilever").exit_code for _ in range(2)] == [0, 0]
    assert sorted(p.name for p in Path("results").iterdir()) == ["cantilever", "cantilever-2"]
    Path("mine").mkdir()
    Path("mine/notes.txt").write_text("keep")
    for folder in ("results/cantilever", "mine"):
        for command in (
            ["run"],
            ["sweep", "--vary", "ribbon.width=1,2"],
            ["follow", "--vary", "ribbon.width=1,2"],
        ):
            done = cli(*command, "arch", "--out", folder)
            assert (done.exit_code, "--overwrite" in done.stderr) == (2, True)
    assert dr.load("results/cantilever").energy < 0
    assert cli("run", "arch", "--out", "mine", "--overwrite").exit_code == 0
    assert Path("mine/notes.txt").read_text() == "keep"


@pytest.mark.parametrize("out", ["file/below", "file", "x" * 300, "/proc/ribbon"])
def test_an_unwritable_folder_is_found_before_the_solve(cli, out):
    Path("file").touch()
    with pytest.raises(dr.InputError, match="cannot write"):
        dr.solve(*dr.read_case("moebius"), out=out, callback=pytest.fail)


def test_a_full_disk_leaves_the_earlier_result(cli, monkeypatch):
    cli("run", "cantilever", "--out", "out")
    before = {path: path.read_bytes() for path in Path("out").rglob("*.*")}

    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    done = cli("run", "arch", "--out", "out", "--overwrite")
    assert (done.exit_code, "No space left" in done.stderr) == (1, True)
    assert {path: path.read_bytes() for path in Path("out").rglob("*.*")} == before


@pytest.fixture(scope="module")
def unbroken():
    return dr.solve(*dr.read_case("paper-moebius", {"ribbon.cells": 100, "solver.final_time": 50}))


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_flow_resumes_to_the_same_energy(cli, unbroken, stop):
    # A job that runs in the background inherits a SIGINT that is ignored.
    hears = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(
        [*COMMAND, *FLOW, "--out", "out"], stderr=subprocess.PIPE, text=True, preexec_fn=hears
    ) as process:
        wait_for(Path("out/result.npz").exists)
        process.send_signal(stop)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == (-stop if stop == signal.SIGKILL else 3)
    saved = dr.load("out")
    assert saved.status == "interrupted"
    assert 0 < saved.steps < unbroken.steps
    assert cli(*FLOW, "--out", "out", "--resume", "--set", "solver.delta=1").exit_code == 2
    assert cli(*FLOW, "--out", "out", "--resume").exit_code == 0
    assert dr.load("out").history["energy"] == pytest.approx(unbroken.history["energy"], rel=1e-12)


def test_a_run_killed_while_it_compiles_does_not_block_the_next(tmp_path):
    cold = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache")}
    line = ["run", "paper-helix", "--set", "solver.final_time=0.01"]
    with subprocess.Popen(
        [*COMMAND, *line], cwd=tmp_path, env=cold, start_new_session=True
    ) as process:
        wait_for(lambda: any(tmp_path.glob("cache/**/*.c")))
        os.killpg(process.pid, signal.SIGKILL)
    assert not any(tmp_path.glob("cache/**/*.cached"))
    assert call(*line, cwd=tmp_path, env=cold).returncode == 0


def test_text_stays_text_in_a_table(tmp_path):
    files.write_csv(tmp_path / "t.csv", ["=a", "b"], [['@x, "y"\nz', -1.5]])
    assert (tmp_path / "t.csv").read_text() == '\'=a,b\n"\'@x, ""y""\nz",-1.5\n'
