"""Reserving a folder, and what --overwrite may and may not take from it."""

import fcntl
import os
import shutil
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from helpers import DATA, cantilever, contents, wait_for

import dolfinx_ribbons as dr
from dolfinx_ribbons.core import reservation

CASE = "cantilever --set ribbon.cells=8"
VARY = "--vary loads.line_force.2=-1,-2"
COMMANDS = {
    "run": f"run {CASE}",
    "sweep": f"sweep {CASE} {VARY}",
    "follow": f"follow {CASE} {VARY} --no-plot",
}
FAILING = "--set solver.max_steps=1"
POINTS = "x,y,z\n0,0,0\n0.5,0,0\n1,0,0\n"
each_command = pytest.mark.parametrize("command", COMMANDS)


@pytest.fixture
def do(cli):
    return lambda command, more="": cli(*f"{COMMANDS[command]} {more}".split())


def guess(kind, file):
    return f"--set shape.kind={kind} --set shape.file={file}"


def put(*names):
    for name in names:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(POINTS)


def small(q=1):
    return cantilever((0, 0, -q), cells=8)


@each_command
def test_a_folder_in_use_is_refused_until_its_run_ends(do, command):
    refusals = []

    def rival(*_):
        if not refusals:
            refusals.extend(do(command, f"--out out {flag}") for flag in ("", "--overwrite"))
            with pytest.raises(dr.InputError, match="in use"):
                dr.solve(small()).save("out", overwrite=True)

    {
        "run": lambda: dr.solve(small(), out="out", callback=rival),
        "sweep": lambda: dr.sweep(small, {"q": [1]}, "out", callback=rival),
        "follow": lambda: dr.follow(small, {"q": [1]}, "out", callback=rival),
    }[command]()
    assert [(r.exit_code, "in use by another run" in r.stderr) for r in refusals] == [(2, True)] * 2
    assert not list(Path("out").rglob(".*"))
    assert do(command, "--out out --overwrite").exit_code == 0


@pytest.mark.parametrize("locks", [True, False])
def test_of_runs_that_start_together_each_gets_its_own_or_one_wins(tmp_path, monkeypatch, locks):
    if not locks:
        monkeypatch.setattr(fcntl, "flock", lambda *_: None)
    start, end = threading.Barrier(4, timeout=60), threading.Barrier(4, timeout=60)

    def compete(_):
        start.wait()
        with reservation.fresh(tmp_path / "results/arch") as own:
            try:
                with reservation.reserved(tmp_path / "shared"):
                    end.wait()
                    return own.name, True
            except dr.InputError:
                end.wait()
                return own.name, False

    with ThreadPoolExecutor(4) as pool:
        names, won = zip(*pool.map(compete, range(4)), strict=True)
    assert (sorted(names), sum(won)) == (["arch", "arch-2", "arch-3", "arch-4"], 1)


def test_a_killed_run_frees_its_folder_at_once(do):
    code = "from dolfinx_ribbons.core.reservation import reserved\n"
    code += "with reserved('out'): print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as process:
        process.stdout.readline()
        assert f"process {process.pid}" in do("run", "--out out").stderr
        shutil.copytree("out", "copy")
        assert do("run", "--out copy").exit_code == 0
        process.kill()
    assert do("run", "--out out").exit_code == 0
    assert not list(Path("out").glob(".*"))


def test_another_nodes_run_holds_a_folder_for_as_long_as_it_shows_life(do, monkeypatch):
    long_ago = time.time() - 2 * reservation.LEASE_SECONDS
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(reservation, "_machine", lambda: "0" * 8)
        elsewhere.setattr(reservation, "_BEAT_SECONDS", 0.01)
        with reservation.reserved("there") as there:
            (mark,) = there.iterdir()
            os.utime(mark, (long_ago, long_ago))
            wait_for(lambda: mark.stat().st_mtime > long_ago + 1)
            shutil.copytree("there", "out")  # Its lock does not reach this copy.
    assert "if it was killed" in do("sweep", "--out out").stderr
    os.utime(Path("out", mark.name), (long_ago, long_ago))
    assert do("sweep", "--out out").exit_code == 0


@pytest.mark.parametrize("earlier", [None, *COMMANDS, "old sweep", "old path"])
@each_command
def test_overwrite_leaves_what_is_the_users(do, command, earlier):
    if earlier in COMMANDS:
        do(earlier, "--out out")
    elif earlier:
        shutil.copytree(DATA / "format_1" / earlier.split()[1], "out")
    names = "notes.txt .partial-notes ribbon.png history.png path.png sweep.png frames/a.vtp"
    names += (
        " frames/step_0000777.vtp case_00007/notes.txt case_00007/row.json step_00009/case.json"
    )
    names += " case_00000/notes.txt step_00001/frames/step_0000099.vtp case_00003/strains.png"
    put(*(mine := [f"out/{name}" for name in names.split()]))
    kept = dr.solve(small()).save("out/case_00099")
    Path("out/step_00008").symlink_to(dr.solve(small()).save("elsewhere").absolute())

    assert do(command, "--out out --overwrite").exit_code == 0
    assert {Path(name).read_text() for name in mine} == {POINTS}
    assert dr.load(kept).status == dr.load("elsewhere").status == "converged"
    if command != "run":
        results = {path.parent.name for path in Path("out").glob("*/result.npz")}
        prefix = "case" if command == "sweep" else "step"
        assert results - {"step_00008"} == {f"{prefix}_00000", f"{prefix}_00001", "case_00099"}


@pytest.mark.parametrize(
    ("command", "name", "needed"),
    [
        ("run", "centreline.csv", True),
        ("run", "result.npz", True),
        ("run", "frames", True),
        ("run", "sweep.json", False),
        ("sweep", "sweep.csv", True),
        ("sweep", "case_00001/history.csv", True),
        ("sweep", "case_00001", True),
        ("sweep", "path.csv", False),
        ("sweep", "events.csv", False),
        ("follow", "path.csv", True),
        ("follow", "events.csv", True),
        ("follow", "summary.json", True),
        ("follow", "sweep.csv", False),
    ],
)
def test_a_name_does_not_make_a_file_the_packages(do, command, name, needed):
    put(f"out/{name}")
    done = do(command, "--out out --overwrite")
    assert (done.exit_code, name in done.stderr) == ((2, True) if needed else (0, False))
    assert Path("out", name).read_text() == POINTS
    assert (len(contents("out")) == 1) == needed


def test_a_frame_and_a_picture_step_aside_for_the_users(cli):
    result = dr.solve(small())
    put(frame := f"out/frames/step_{result.steps:07d}.vtp", "out/history.png", "out/ribbon.gif")
    for _ in range(2):
        result.save("out", overwrite=True)
    assert f"step_{result.steps:07d}-2.vtp" in Path("out/ribbon.pvd").read_text()
    done = cli("plot", "out")
    assert (done.exit_code, done.stderr.count("left as it is")) == (0, 2)
    assert Path(frame).read_text() == Path("out/history.png").read_text() == POINTS
    result.save("out", overwrite=True)  # The package's own pictures are now out of date.
    assert [path.name for path in Path("out").glob("*.png")] == ["history.png"]


@each_command
def test_a_table_of_the_package_is_an_input_like_any_other(do, command):
    do(command, "--out out")
    table = "case_00001/centreline.csv" if command == "sweep" else "centreline.csv"
    Path("link.csv").symlink_to(f"out/{table}")
    before = contents("out")
    done = do(command, f"{guess('points', 'link.csv')} --out out/../out --overwrite")
    assert (done.exit_code, "link.csv is an input" in done.stderr) == (2, True)
    assert contents("out") == before


@pytest.mark.parametrize(
    ("earlier", "file", "command", "status"),
    [
        ("sweep", "out/case_00001", "sweep", 2),
        ("follow", "out/step_00001", "follow", 2),
        ("follow", "out", "follow", 2),
        ("sweep", "out/case_00001", "follow", 0),
        ("sweep", "out/case_00001", "run", 0),
        ("follow", "out/step_00001", "sweep", 0),
        ("follow", "out", "sweep", 0),
        ("run", "out", "sweep", 0),
    ],
)
def test_a_first_guess_inside_the_folder_survives(do, earlier, file, command, status):
    do(earlier, "--out out")
    before = Path(file, "result.npz").read_bytes()
    assert do(command, f"{guess('result', file)} --out out --overwrite").exit_code == status
    assert Path(file, "result.npz").read_bytes() == before


def test_a_killed_path_is_an_input_too(do):
    do("follow", "--out out")
    Path("out/result.npz").unlink()
    assert "is an input" in do("follow", f"{guess('result', 'out')} --out out --overwrite").stderr


def test_first_guesses_are_known_in_python_and_among_varied_values(do, cli):
    do("sweep", "--out out")
    do("run", "--out other")
    before, loaded = contents("out"), dr.shapes.from_result(dr.load("out/case_00001"))
    for function, vary, options in (
        (lambda q: dr.RibbonProblem(loaded, 8), {"q": [1]}, {}),
        (lambda q: dr.solve(dr.RibbonProblem(loaded, 8, end=dr.Free())), {"q": [1]}, {}),
        (lambda file: small(), {"file": ["other", "out/case_00000"]}, {}),
        (small, {"q": [1]}, {"inputs": ["out/sweep.csv"]}),
    ):
        with pytest.raises(dr.InputError, match="is an input"):
            dr.sweep(function, vary, "out", overwrite=True, **options)
    Path("sub").mkdir()
    Path("sub/a.toml").write_text("[shape]\nkind = 'result'\n[end]\nsupport = 'free'")
    line = "sweep sub/a.toml --vary shape.file=../other,../out/case_00000 --out out --overwrite"
    assert "is an input" in cli(*line.split()).stderr
    assert contents("out") == before


def test_a_run_over_its_own_first_guess_keeps_that(do):
    do("run", "--out out")
    before, again = contents("out"), f"{guess('result', 'out')} --out out --overwrite"
    again += " --set loads.line_force.2=-99"
    assert do("run", f"{again} {FAILING}").exit_code == 3
    assert before.items() <= contents("out").items()
    assert do("run", again).exit_code == 0
    assert Path("out/replaced_guess/result.npz").read_bytes() == before["result.npz"]
    assert dr.load("out").case["loads"]["line_force"][2] == -99


@pytest.mark.parametrize("earlier", COMMANDS)
@each_command
def test_a_failure_goes_beside_a_good_result(do, earlier, command):
    do(earlier, "--out out")
    before = contents("out")
    done = do(command, f"{FAILING} --out out --overwrite")
    assert done.exit_code == 3
    assert before.items() <= contents("out").items()
    if (earlier, command) != ("run", "sweep"):  # These two share no name.
        assert "out/unfinished_solve" in done.stdout
        state = {"run": "", "sweep": "case_00001", "follow": "step_00000"}[command]
        assert dr.load(f"out/unfinished_solve/{state}").status == "failed"
    assert do(command, "--out out --overwrite").exit_code == 0
    assert not Path("out/unfinished_solve").exists()


def test_a_failure_replaces_a_failure_and_says_where_it_is(tmp_path):
    failed = dr.solve(small(), dr.Newton(max_steps=1), out=tmp_path, check=False)
    assert failed.save(tmp_path, overwrite=True) == dr.solve(small()).save(tmp_path, overwrite=True)
    assert failed.save(tmp_path, overwrite=True) == tmp_path / "unfinished_solve"
    with pytest.raises(dr.ConvergenceError, match="unfinished_solve"):
        dr.solve(small(), dr.Newton(max_steps=1), out=tmp_path, overwrite=True)
    assert dr.load(tmp_path).status == "converged"


def test_a_flow_that_was_stopped_beside_a_good_result_resumes(tmp_path):
    def stop(step):
        if step.number == 3:
            raise KeyboardInterrupt

    flow = dr.Flow(final_time=0.5)
    dr.solve(small(2), out=tmp_path)
    dr.solve(small(), flow, out=tmp_path, overwrite=True, callback=stop, check=False)
    assert dr.load(tmp_path).method == "newton"
    steps = []
    dr.solve(small(), flow, out=tmp_path, resume=True, callback=steps.append)
    assert (steps[0].number, dr.load(tmp_path).energy) == (4, dr.solve(small(), flow).energy)
    assert not (tmp_path / "unfinished_solve").exists()
