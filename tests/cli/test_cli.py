import csv
import json
import os
import sys
from pathlib import Path

import pytest
from helpers import call, other_warnings, script

import dolfinx_ribbons as dr
from dolfinx_ribbons.cases import examples

CASE = """# Kragträger, 20 µm
[ribbon]
length = 1
stiffness = 1
[end]
support = "free"
[loads]
line_force = [0, 0, -10]
"""
KEYS = [
    "status",
    "method",
    "cells",
    "steps",
    "seconds",
    "energy",
    "elastic_energy",
    "energy_error",
    "end_position",
    "start_force",
    "start_moment",
    "end_force",
    "end_moment",
    "stability",
    "constraint_error",
    "warnings",
]


def test_json_is_all_that_standard_output_holds(tmp_path):
    done = call(
        "run",
        "cantilever",
        "--json",
        "--set",
        "loads.line_force.2=-1",
        "--out",
        "a b",
        cwd=tmp_path,
    )
    summary = json.loads(done.stdout)
    assert done.returncode == 0
    assert set(KEYS) <= set(summary)
    assert summary["end_position"] == pytest.approx([0.991246395, 0, -0.123471402], rel=1e-4)
    assert summary.items() <= json.loads((tmp_path / "a b" / "summary.json").read_text()).items()
    with (tmp_path / "a b" / "history.csv").open() as file:
        assert [int(row["step"]) for row in csv.DictReader(file)] == list(
            range(summary["steps"] + 1)
        )
    assert "100%" in done.stderr


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * ("ball" in n)) for n in examples.names()]
)
def test_every_example_is_a_case_file_that_runs(cli, name):
    assert name in cli("examples").stdout
    Path("case.toml").write_text(cli("examples", name).stdout)
    short = ["--set", "solver.final_time=0.05"] if name.startswith("paper") else []
    if "dynamic" in Path("case.toml").read_text():
        short = ["--set", "solver.duration=0.02", "--set", "solver.accuracy=0.01"]
    summary = json.loads(cli("run", "case.toml", "--json", *short).stdout)
    assert summary["status"] == ("time_reached" if short else "converged")
    assert other_warnings(summary["warnings"]) == []


@pytest.mark.parametrize(
    "data",
    [
        CASE.encode("utf-8-sig"),
        CASE.encode("utf-16"),
        CASE.replace("\n", "\r\n").encode("cp1252"),
        CASE.replace("[end]", "[End]").replace("free", "Free").replace(" ", "\t").encode(),
    ],
)
def test_case_files_as_editors_save_them(cli, data):
    Path("case.toml").write_bytes(data)
    summary = json.loads(cli("run", "case.toml", "--json").stdout)
    assert summary["end_position"][2] == pytest.approx(-0.700199716, rel=1e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[ribbon]\nlenght = 1", "'ribbon.lenght' is unknown. Did you mean 'length'"),
        ("[ribon]\nlength = 1", "Did you mean 'ribbon'"),
        ("length = 1", "Did you mean 'ribbon.length'"),
        ("", "empty"),
        ("ribbon = 1", "ribbon must be a table"),
        ("[ribbon]\nlength = 'long'", "ribbon.length must be a number"),
        ("[ribbon]\nlength = true", "ribbon.length must be a number"),
        ("[ribbon]\nlength = nan", "ribbon.length must be a finite number"),
        ("[ribbon]\nwidth = [1, inf]", "ribbon.width must be a finite number"),
        ("[ribbon]\nlength = -1", "ribbon.length must be positive"),
        ("[ribbon]\nthickness = 0", "ribbon.thickness must be positive"),
        ("[ribbon]\nlength = 0,3", "decimal point"),
        ("[ribbon]\ncells = 2.5", "ribbon.cells must be a whole number"),
        (
            "[ribbon]\ncells = 1_000_000_000",
            "ribbon.cells must lie between 4 and the limit of 100,000",
        ),
        (
            "[ribbon]\nstiffness = 1\nyoungs_modulus = 1",
            "ribbon.stiffness and youngs_modulus conflict",
        ),
        ("[ribbon]\nyoungs_modulus = 1", "ribbon.youngs_modulus also needs"),
        ("[ribbon]\npoisson_ratio = 0.7", "ribbon.poisson_ratio must lie between"),
        ("[ribbon]\nmodel = 'os.system'", "ribbon.model cannot be"),
        ("[shape]\nkind = 'rnig'", "Did you mean 'ring'"),
        ("[shape]\nkind = 'arch'", "needs shape.span"),
        ("[shape]\nspan = 1", "shape.span conflicts with shape.kind"),
        ("[shape]\nkind = 'points'\nfile = 'none.csv'", "none.csv: cannot be read"),
        ("[shape]\nkind = 'result'\nfile = '.'", "not a result folder"),
        (
            "[end]\nsupport = 'free'\nposition = [1, 0, 0]",
            "end.position conflicts with end.support",
        ),
        ("[end]\ntangent = [0, 0, 0]", "end.tangent is a direction"),
        ("[end]\nposition = [9, 0, 0]", "further than the length"),
        ("[loads]\ngravity = [0, 0, -9,81]", "loads.gravity must be three numbers"),
        ("[solver]\ndelta = 1", "solver.delta conflicts with solver.method"),
        ("[solver]\nmethod = 'flow'\ntime_step = 1e-12", "limit of 5,000,000"),
        ("[solver.petsc_options]\npc_python_type = 'evil.Class'", "not allowed"),
        ("[solver.petsc_options]\nksp_view = 'ascii:victim'", "not allowed"),
        ("My ribbon\n[ribbon]", "line 1"),
        pytest.param("#" * 2_000_000, "limit of 1 MB", id="large"),
        pytest.param("a = " + "[" * 5000, "nested", id="deep"),
    ],
)
def test_bad_case_files_name_the_file_and_the_key(cli, text, message):
    Path("my.toml").write_text(text)
    done = cli("run", "my.toml", "--out", "out")
    assert (done.exit_code, done.stdout) == (2, "")
    assert done.stderr.startswith("Error: my.toml: ")
    assert message in done.stderr
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run mobius", "Did you mean 'moebius'"),
        ("run missing.toml", "cannot be read"),
        ("run moebius --set cells", "KEY=VALUE"),
        ("run moebius --set ribbon.cels=9", "Did you mean 'cells'"),
        ("run moebius --set loads.gravity.3=1", "no component"),
        ("run moebius --resume", "needs --out"),
        ("sweep moebius --vary ribbon.cels=9,10 --out o", "Did you mean 'cells'"),
        ("sweep moebius --vary ribbon.length=1:2 --out o", "first:last:count"),
        ("sweep moebius --vary ribbon.length=1:2:9999999 --out o", "limit"),
        ("sweep moebius --vary ribbon.length=1:2:999 --vary ribbon.width=1:2:999 --out o", "limit"),
        ("sweep moebius --vary ribbon.length=1,,2 --out o", "empty value"),
        ("sweep moebius --vary ribbon.length=a,b --out o", "must be a number"),
        ("follow moebius --vary ribbon.cells=50,60 --out o", "gradually"),
        ("follow paper-helix --vary end.twist_degrees=0,9 --out o", "newton"),
        ("plot nowhere", "not a result folder"),
        ("examples mobius", "Did you mean 'moebius'"),
    ],
)
def test_bad_arguments(cli, line, message):
    done = cli(*line.split())
    assert done.exit_code == 2
    assert message in done.stderr
    assert not list(Path().iterdir())


def test_one_component_of_a_default_pose_can_be_set():
    problem, _ = dr.read_case(
        "cantilever", {"end.support": "pinned", "end.position.0": 0.5, "start.director.2": 1}
    )
    assert (problem.end.position, problem.start.director) == ([0.5, 0, 0], [0, 1, 1])


def test_files_are_found_from_the_case_file(cli):
    Path("sub").mkdir()
    Path("sub/line.csv").write_text("0,0,0\n0.5,0,0\n1,0,0\n")
    Path("sub/a.toml").write_text(
        CASE.replace("length = 1", "") + "[shape]\nkind = 'points'\nfile = 'line.csv'"
    )
    Path("sub/b.toml").write_text(CASE + "[shape]\nkind = 'result'\nfile = 'first'")
    first = json.loads(cli("run", "sub/a.toml", "--out", "sub/first", "--json").stdout)
    second = json.loads(cli("run", "sub/b.toml", "--set", "ribbon.cells=333", "--json").stdout)
    for summary in (first, second):
        assert summary["end_position"][2] == pytest.approx(-0.700199716, rel=1e-4)
    assert second["steps"] < first["steps"]


def test_a_failed_solve_exits_with_3_and_keeps_its_state(cli):
    done = cli("run", "moebius", "--set", "solver.max_steps=2", "--out", "out")
    assert done.exit_code == 3
    assert "max_steps" in done.stderr
    assert dr.load("out").status == "failed"


def test_follow_writes_its_table_curve_and_film(cli):
    column = "--set end.twist_degrees=0 --set ribbon.cells=100 --vary end.force.0=-30:-45:4"
    done = cli("follow", "twisted-tape", *column.split(), "--out", "path")
    assert done.exit_code == 0
    with Path("path/path.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [float(row["end.force.0"]) for row in rows] == [-30, -35, -40, -45]
    assert float(rows[1]["start_force_x"]) == pytest.approx(35)
    assert float(rows[2]["event"].removeprefix("buckling at ")) == pytest.approx(-39.4784, rel=1e-3)
    assert {"path.png", "ribbon.gif", "ribbon.pvd", "events.csv"} <= {
        p.name for p in Path("path").iterdir()
    }


def test_a_path_that_leaves_the_possible_keeps_its_rows(cli):
    done = cli(
        "follow", "arch", "--vary", "end.position.0=0.8,0.9,1.1", "--out", "path", "--no-plot"
    )
    assert done.exit_code == 3
    assert "further than the length" in done.stderr
    with Path("path/path.csv").open() as file:
        assert [row["status"] for row in csv.DictReader(file)] == [
            "converged",
            "converged",
            "failed",
        ]


def test_help_and_loading_need_no_heavy_import(tmp_path, band):
    band.save(tmp_path / "band")
    code = "import sys, dolfinx_ribbons.cli; dolfinx_ribbons.load('band'); print(*sys.modules)"
    loaded = set(script(code, tmp_path).stdout.split())
    assert "typer" in loaded
    assert not loaded & {"dolfinx", "pyvista", "matplotlib", "scipy"}


@pytest.mark.parametrize(
    ("fake", "message"),
    [
        ({"dolfinx": "raise ImportError('No module named dolfinx')"}, "is missing"),
        ({"dolfinx": "__version__ = '0.5.2'"}, "0.5.2 is too old"),
        (
            {
                "dolfinx": "__version__ = '0.11.0'",
                "petsc4py": "class PETSc:\n from numpy import complex128 as ScalarType",
            },
            "dolfinx-real-mode",
        ),
    ],
)
def test_an_unsuitable_dolfinx_gets_one_message(tmp_path, fake, message):
    for name, code in fake.items():
        (tmp_path / f"{name}.py").write_text(code)
    done = call("run", "moebius", cwd=tmp_path)
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert message in done.stderr


def test_a_missing_compiler_gets_one_message(tmp_path):
    bare = os.environ | {
        "PATH": str(Path(sys.executable).parent),
        "XDG_CACHE_HOME": str(tmp_path),
        "CC": "no-cc",
    }
    done = call("run", "moebius", cwd=tmp_path, env=bare)
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert "apt-get install gcc" in done.stderr
