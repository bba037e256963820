"""What release a880eba promised: its interface, and the folders that it wrote."""

import json
import tarfile
from pathlib import Path

import pytest
import released
from helpers import DATA

import dolfinx_ribbons as dr

COLUMN = "twisted-tape --set end.twist_degrees=0 --set ribbon.cells=8 --no-plot --resume"


@pytest.fixture
def stored(cli):
    """The command line, in a folder with what that release wrote."""
    with tarfile.open(DATA / "format_2.tar.xz") as archive:
        archive.extractall(filter="data")
    return cli


def test_its_calls_and_flags_remain(stored):
    promised, calls = json.loads(Path("interface.json").read_text()), released.calls()
    for name, then in promised["calls"].items():
        positional = [argument for argument in then if argument[1] != "KEYWORD_ONLY"]
        assert calls[name][: len(positional)] == positional
        assert [argument for argument in then if argument not in calls[name]] == []
        assert [a for a in calls[name] if a not in then and a[2] == "required"] == []
    for command, flags in promised["flags"].items():
        assert set(flags) <= set(released.flags()[command])


def test_its_results_open_whole(stored):
    summaries = sorted(Path().rglob("summary.json"))
    assert len(summaries) > 20
    for path in summaries:
        summary = json.loads(path.read_text())
        assert summary.pop("format_version") == 2
        assert dr.load(path.parent).summary == summary
    assert dr.load("contact").contact.any()
    assert len(dr.load("newton").modes) == 1


def test_its_path_resumes(stored):
    done = stored("follow", *COLUMN.split(), "--vary", "end.force.0=-30,-45,-50", "--out", "path")
    assert done.exit_code == 0
    assert dr.load("path").history["value"].tolist() == [-30, -45, -50]
    assert dr.load("path").end_position[0] < dr.load("path/step_00001").end_position[0] < 0.8


def test_its_diagram_resumes_onto_another_branch(stored):
    before = len(list(Path("diagram").glob("point_*")))
    done = stored("diagram", *COLUMN.split(), "--vary", "end.force.0=-38.5:-39", "--out", "diagram")
    assert done.exit_code == 0
    assert "branch 1" in done.stdout
    assert len(list(Path("diagram").glob("point_*"))) > before
