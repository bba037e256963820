"""Signals, kills and too little memory."""

import os
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
from helpers import cantilever, script
from petsc4py import PETSc

import dolfinx_ribbons as dr
from dolfinx_ribbons.core import memory
from dolfinx_ribbons.results import storage
from dolfinx_ribbons.solvers import saving

pytestmark = pytest.mark.slow

PRELUDE = """
import os, signal, sys
from mpi4py import MPI
import dolfinx_ribbons as dr

def ribbon(q=10):
    return dr.RibbonProblem(dr.shapes.straight(1), 8, end=dr.Free(force=(0, 0, q)))

def terminate(step):
    if step.number == 2 and MPI.COMM_WORLD.rank == MPI.COMM_WORLD.size - 1:
        os.kill(os.getpid(), signal.SIGTERM)
"""


def small(q=10):
    return cantilever((0, 0, -q), cells=8)


@pytest.mark.parametrize("ranks", [None, 2])
def test_sigterm_saves_and_then_ends_the_program(tmp_path, ranks):
    code = """
from dolfinx_ribbons.core import signals
signals._EXIT_SECONDS = 1  # Only the last rank gets the signal, and the first waits for it.
dr.solve(ribbon(), out="out", callback=terminate, check=False)
MPI.COMM_WORLD.Barrier()
print("went on")
"""
    done = script(PRELUDE + code, tmp_path, ranks)
    assert done.returncode != 0 if ranks else done.returncode == 128 + signal.SIGTERM
    assert "went on" not in done.stdout
    assert "Traceback" not in done.stderr
    saved = dr.load(tmp_path / "out")
    assert (saved.status, saved.steps) == ("interrupted", 2)


def test_a_users_handlers_survive_and_may_end_the_solve(tmp_path):
    code = """
heard = []
for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT):
    signal.signal(number, lambda number, _: heard.append(number))
assert dr.solve(ribbon(), out="first", callback=terminate).status == "converged"
for number in (signal.SIGHUP, signal.SIGQUIT, signal.SIGTERM):
    signal.raise_signal(number)
assert heard == [signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGTERM]
assert "PETSC_OPTIONS" not in os.environ
signal.signal(signal.SIGTERM, lambda *_: sys.exit(7))
dr.solve(ribbon(), out="second", callback=terminate)
"""
    done = script(PRELUDE + code, tmp_path)
    assert done.returncode == 7, done.stderr
    assert dr.load(tmp_path / "second").status == "interrupted"


@pytest.fixture
def plain_signals():
    wanted = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}
    before = {number: signal.signal(number, handler) for number, handler in wanted.items()}
    yield
    assert {number: signal.signal(number, before[number]) for number in wanted} == wanted


@pytest.mark.usefixtures("plain_signals")
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_never_cuts_saving_short(tmp_path, monkeypatch, stop):
    write = storage.write_state

    def disturbed(*arguments):
        signal.raise_signal(stop)
        write(*arguments)

    monkeypatch.setattr(storage, "write_state", disturbed)
    for name, work in {
        "run": lambda out: dr.solve(small(), out=out),
        "twice": lambda out: dr.solve(
            small(), out=out, callback=lambda _: signal.raise_signal(stop)
        ),
        "sweep/case_00000": lambda out: dr.sweep(small, {"q": [1, 2]}, out.parent),
        "path": lambda out: dr.follow(small, {"q": [1, 2]}, out),
    }.items():
        with pytest.raises(KeyboardInterrupt) as stopped:
            work(tmp_path / name)
        assert isinstance(stopped.value, SystemExit) == (stop == signal.SIGTERM)
        assert (tmp_path / name / "ribbon.pvd").exists()
    assert "not run yet" in (tmp_path / "sweep/sweep.csv").read_text()
    assert not (tmp_path / "path/step_00001").exists()


@pytest.mark.usefixtures("plain_signals")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_process_forked_in_a_callback_has_the_usual_handlers():
    def fork(_):
        if not (child := os.fork()):
            os._exit(signal.getsignal(signal.SIGTERM) is not signal.SIG_DFL)
        statuses.add(os.waitpid(child, 0)[1])

    statuses = set()
    dr.solve(small(1e-3), callback=fork)
    assert statuses == {0}


def test_newton_leaves_its_shape_as_it_goes(cli, monkeypatch):
    def as_if_killed(step):
        if step.number == 4:
            shutil.copytree("out", "left")

    monkeypatch.setattr(saving, "_CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(saving, "_CHECKPOINT_SHARE", np.inf)
    result = dr.solve(
        dr.read_case("arch", {"end.position.1": 0.1})[0], out="out", callback=as_if_killed
    )
    assert result.energy == dr.solve(*dr.read_case("arch", {"end.position.1": 0.1})).energy
    left = dr.load("left")
    assert (left.status, left.steps) == ("interrupted", 3)
    assert cli("plot", "left", "--color", "energy_density").exit_code == 0
    problem, _ = dr.read_case("arch", {"end.position.1": 0.1})
    problem.shape = dr.shapes.from_result(left)
    assert dr.solve(problem).energy == pytest.approx(result.energy, rel=1e-3)


def test_too_little_memory_is_refused_before_the_solve(tmp_path):
    code = """
import resource, sys
from dolfinx_ribbons.cli import main
resource.setrlimit(resource.RLIMIT_AS, (2_500_000 * 1024,) * 2)
sys.argv[1:] = "run cantilever --set ribbon.cells=100000".split()
main()
"""
    done = script(code, tmp_path)
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert "too little memory for 100,000 cells" in done.stderr
    assert "ulimit -v" in done.stderr
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize(
    ("line", "folder", "names"),
    [
        ("0::/job/step", "job", "memory.max memory.current inactive_file"),
        (
            "4:memory:/docker/1f",
            "memory",
            "memory.limit_in_bytes memory.usage_in_bytes total_inactive_file",
        ),
    ],
)
def test_a_containers_limit_counts_without_its_file_cache(
    tmp_path, monkeypatch, line, folder, names
):
    limit, used, cached = names.split()
    for name, text in {
        "self/cgroup": f"1:cpu:/\n{line}\n",
        "meminfo": "MemAvailable:  900000 kB\nSwapFree:  0 kB\n",
        "job/step/memory.max": "max\n",
        f"{folder}/{limit}": "500000000\n",
        f"{folder}/{used}": "450000000\n",
        f"{folder}/memory.stat": f"anon 1\n{cached} 50000000\n",
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(memory, "_PROC", tmp_path)
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    with pytest.raises(MemoryError, match="100 MB is left to this container"):
        dr.solve(cantilever((0, 0, -1), cells=50_000))
    Path(tmp_path, "self/cgroup").write_text("")
    assert memory.available() == (900000 * 1024, "on this machine")


@pytest.mark.parametrize(
    "error", [MemoryError("std::bad_alloc"), PETSc.Error(55)], ids=["C++", "PETSc"]
)
@pytest.mark.parametrize("wrapped", [False, True])
def test_memory_that_runs_out_on_the_way_gets_one_message(error, wrapped):
    def exhaust(_):
        try:
            raise error
        except Exception:
            if wrapped:
                raise dr.InputError("PETSc cannot work with the petsc_options") from None
            raise

    with pytest.raises(dr.InputError, match="the memory ran out for the solve on 8 cells"):
        dr.solve(small(), callback=exhaust)
