"""Ranks that work alone, nodes without shared memory or locks, and the container's entry point."""

import fcntl
import os
import re
import runpy
import shutil
import subprocess
import threading
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import ufl
from helpers import ROOT, contents, script

from dolfinx_ribbons.core.errors import SetupError
from dolfinx_ribbons.fem import cache, catalogue, compiler, spaces
from dolfinx_ribbons.studies import tickets

pytestmark = pytest.mark.slow

ALONE = """
from mpi4py import MPI
world = MPI.COMM_WORLD
{top}
if world.rank == 1:
    import dolfinx_ribbons as dr
    ring = dr.RibbonProblem(dr.shapes.ring(1), cells=40, comm=MPI.COMM_SELF)
    print(dr.solve(ring).status, flush=True)
world.Barrier()
{then}
"""


@pytest.mark.parametrize(
    ("top", "then"),
    [
        ("import dolfinx_ribbons", "from petsc4py import PETSc; assert PETSc.COMM_WORLD.size == 2"),
        ("", ""),
    ],
    ids=["imported by all", "imported by one"],
)
def test_one_rank_can_solve_alone(tmp_path, top, then):
    done = script(ALONE.format(top=top, then=then), tmp_path, ranks=2)
    assert (done.returncode, done.stdout) == (0, "converged\n"), done.stderr


def test_a_sweep_does_not_wait_for_rank_0_across_nodes(tmp_path):
    """Rank 0 stays outside MPI until the other node has done the rest."""
    code = """
import time
from pathlib import Path
from mpi4py import MPI
import dolfinx_ribbons as dr

def case(k):
    deadline = time.monotonic() + 60
    while MPI.COMM_WORLD.rank == 0 and len(list(Path("out").glob("case_*/row.json"))) < 5:
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return plain(k)

def plain(k):
    return dr.RibbonProblem(dr.shapes.straight(k), 8, end=dr.Free())

rows = dr.sweep(case, {"k": range(1, 7)}, "out")
assert [round(row["end_position_x"]) for row in rows] == [1, 2, 3, 4, 5, 6]
rows = dr.sweep(plain, {"k": [-1, -2, -3, 7, 8, 9]}, "out", overwrite=True)
assert "".join(row["status"][0] for row in rows) == "fffccc"
for values in ([1, 2], [1, 2, 3]):
    path = dr.follow(lambda k: plain(1), {"k": values}, "path", resume=True)
assert [r.internals.writes for r in path.results] == [MPI.COMM_WORLD.rank == 0] * 3
"""
    # MPICH takes the ranks for two nodes, and joins them by TCP over loopback.
    apart = {"MPIR_CVAR_NUM_CLIQUES": "2", "MPIR_CVAR_CH4_NETMOD": "ofi"}
    apart |= {"FI_PROVIDER": "tcp", "FI_TCP_IFACE": "lo"}
    done = script(code, tmp_path, ranks=2, env=os.environ | apart)
    assert done.returncode == 0, done.stderr
    assert not list(tmp_path.glob("out/.*"))


def test_each_number_goes_to_one_taker(tmp_path):
    def take_all(_):
        taken = [-1]
        while taken[-1] < 300:
            taken.append(tickets._take(tmp_path, taken[-1] + 1))
        return taken[1:-1]

    with ThreadPoolExecutor(8) as pool:
        assert sorted(k for taken in pool.map(take_all, range(8)) for k in taken) == [*range(300)]


def tiny():
    return {"tiny": spaces.constant("tiny") * ufl.dx(spaces.DOMAIN)}


def load_tiny(folder):
    return catalogue._find("tiny", cache.Cache({"cache_dir": folder}), tiny)["tiny"][0]


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    load_tiny(folder := tmp_path_factory.mktemp("cache"))
    return folder


def test_two_nodes_may_build_the_same_module_at_once(filled, tmp_path, monkeypatch):
    (built,) = filled.glob("ribbons/*/*.so")
    both = threading.Barrier(2, timeout=60)

    def make(folder):
        folder.mkdir()
        both.wait()
        shutil.copy(built, folder)
        return cache._loaded(folder)

    monkeypatch.setattr(fcntl, "flock", lambda *_: None)
    shared = cache.Cache({"cache_dir": tmp_path})
    with ThreadPoolExecutor(2) as pool:
        assert all(pool.map(lambda _: shared.build("module", make), range(2)))
    assert sorted(contents(tmp_path)) == ["ribbons/module.lock", f"ribbons/module/{built.name}"]


def test_a_read_only_cache_is_used_wherever_it_is_mounted(filled, tmp_path, monkeypatch):
    mounted = shutil.copytree(filled, tmp_path / "mounted")
    before, access = contents(mounted), os.access  # No permission stops root.
    monkeypatch.setattr(os, "access", lambda path, mode: mode != os.W_OK and access(path, mode))
    with monkeypatch.context() as patched:
        patched.setattr(compiler, "_build", pytest.fail)
        assert Path(load_tiny(mounted).module.__file__).is_relative_to(mounted)
    assert compiler.compile_form(2 * tiny()["tiny"], {"cache_dir": mounted})
    assert contents(mounted) == before


def test_a_damaged_module_is_built_again(filled, tmp_path):
    (module,) = shutil.copytree(filled, tmp_path / "cache").glob("ribbons/*/*.so")
    module.write_bytes(b"")
    assert load_tiny(tmp_path / "cache").ufcx_form.rank == 0
    assert module.stat().st_size > 0


def test_a_failing_compiler_is_named_and_leaves_no_module(tmp_path):
    options = {"cache_dir": tmp_path, "cffi_extra_compile_args": ["--no-such-flag"]}
    with pytest.raises(SetupError, match="The C compiler failed"):
        compiler.compile_form(tiny()["tiny"], options)
    assert [name for name in contents(tmp_path) if not name.endswith(".lock")] == []


def test_the_image_compiles_every_form(monkeypatch):
    monkeypatch.setattr(catalogue, "_loaded", {})
    runpy.run_path(str(ROOT / "docker/precompile.py"))
    used = {re.match(r"\('(.*?)', '(\w+)'", key).groups() for key in catalogue._loaded}
    stated = {
        (".".join(path.relative_to(ROOT).with_suffix("").parts), name)
        for path in ROOT.glob("dolfinx_ribbons/**/*.py")
        for name in re.findall(r"^@compiled\ndef (\w+)", path.read_text(), re.MULTILINE)
    }
    assert stated - used <= {("dolfinx_ribbons.fem.forms", "further_terms")}  # A user's own.


def test_the_entry_point_keeps_the_images_options_and_not_the_users_modules(tmp_path):
    stated = dict(re.findall(r"(XDG_\w+)=(\S+)", (ROOT / "docker/Dockerfile").read_text()))
    image = {"PATH": os.environ["PATH"], "HOME": "/nowhere", "PYTHONPATH": ":/a b::/c:", **stated}
    line = ["bash", ROOT / "docker/entrypoint.sh", "env"]
    done = subprocess.run(
        line,
        cwd=tmp_path,
        env=image | {"TMPDIR": str(tmp_path)},
        capture_output=True,
        text=True,
        check=True,
    )
    inside = dict(line.split("=", 1) for line in done.stdout.splitlines())
    assert (inside["PYTHONPATH"], Path(inside["HOME"]).parent) == ("/a b:/c", tmp_path)
    assert (inside["XDG_CONFIG_HOME"], inside["XDG_CACHE_HOME"]) == ("/opt/config", "/opt/cache")


def test_conda_gets_the_same_lower_bounds_as_pip():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    conda = (ROOT / "environment.yml").read_text().replace("-base", "").split()
    wanted = [*project["dependencies"], project["optional-dependencies"]["fenicsx"][-1]]
    assert [bound for bound in wanted if bound not in conda] == []
