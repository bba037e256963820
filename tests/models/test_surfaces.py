"""The true surface in folders, exports, reports, sweeps and pictures."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import pyvista
from helpers import DATA
from PIL import Image

import dolfinx_ribbons as dr

TAPE = DATA / "real_strips" / "tape_spring.toml"
AS_PLATE = "--set", "ribbon.model=plate"


def test_a_plates_folder_holds_its_surface_and_strains(cli):
    more = "--set", "ribbon.density=7850", "--set", "solver.modes=2", "--out", "out", "--plot"
    done = cli("run", TAPE, *AS_PLATE, *more)
    assert done.exit_code == 0
    assert "from the middle, on the" in done.stdout
    summary, result = json.loads(Path("out/summary.json").read_text()), dr.load("out")
    assert summary.pop("format_version") == 3
    assert summary == result.summary
    assert 0.9 * result.elastic_energy < result.stretching_energy < result.elastic_energy
    last = pyvista.read(sorted(Path("out/frames").iterdir())[-1])
    assert last.area == pytest.approx(0.17 * 0.0127, rel=1e-3)
    # The section is an arc of the natural curvature. The beam's outermost fibre is on its edges.
    assert np.ptp(last.points[last["arclength"] == 0, 2]) == pytest.approx(
        (1 - np.cos(0.508)) / 80, rel=1e-3
    )
    assert last["strain"].max() >= result.max_strain
    assert abs(result.max_strain_across) == pytest.approx(0.00635)
    assert pyvista.read("out/modes.vtp")["mode_1"].shape == last.points.shape
    colours = [np.asarray(Image.open(f"out/{name}.png")).std() for name in ("faces", "modes")]
    assert min(colours) > 5
    assert cli("plot", "out", "--color", "strain").exit_code == 0
    assert cli("plot", "out", "--export", "tape.stl").exit_code == 0
    assert pyvista.read("tape.stl").area == pytest.approx(last.area, rel=1e-4)


def test_a_stored_plate_is_a_first_guess_for_any_model(cli):
    assert cli("run", TAPE, *AS_PLATE, "--out", "out").exit_code == 0
    problem, _ = dr.read_case(TAPE, {"ribbon.model": "plate"})
    problem.shape = dr.shapes.from_result(first := dr.load("out"))
    assert dr.solve(problem).energy == pytest.approx(first.energy, rel=1e-3)
    problem.model = "kirchhoff"
    assert dr.solve(problem).surface == {}


def test_a_sweep_may_vary_the_model(cli):
    assert (
        cli("sweep", TAPE, "--vary", "ribbon.model=kirchhoff,plate", "--out", "out").exit_code == 0
    )
    with Path("out/sweep.csv").open() as file:
        assert [row["cells_across"] for row in csv.DictReader(file)] == ["", "1"]


def test_wunderlichs_strip_is_drawn_and_stored_along_its_rulings(cli):
    case = DATA / "real_strips" / "wunderlich_moebius_2_0.toml"
    assert cli("run", case, "--set", "ribbon.cells=100", "--out", "out", "--plot").exit_code == 0
    assert pyvista.read(sorted(Path("out/frames").iterdir())[-1]).area == pytest.approx(
        4 * np.pi, rel=5e-3
    )
    assert "plate" in cli("plot", "out", "--color", "strain").stderr
