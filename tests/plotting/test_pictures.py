import os
import sys
from pathlib import Path

import numpy as np
import pytest
import pyvista
from helpers import call, cantilever, strip
from PIL import Image

import dolfinx_ribbons as dr
from dolfinx_ribbons.plotting import rendering


def coloured(path):
    """The share of a picture, above its colour bar, that is neither white nor grey."""
    pixels = np.asarray(Image.open(path).convert("RGB"), dtype=int)
    return (np.ptp(pixels[: len(pixels) * 7 // 8], axis=2) > 30).mean()


def test_the_series_reads_back_with_its_fields(band, tmp_path):
    reader = pyvista.PVDReader(band.save(tmp_path) / "ribbon.pvd")
    assert reader.time_values == list(range(band.steps + 1))
    reader.set_active_time_value(band.steps)
    surface = reader.read()[0]
    assert {"curvature", "twist", "energy_density", "director", "twist_dominates", "ruling"} <= set(
        surface.array_names
    )
    assert surface.area == pytest.approx(0.4 * 2 * np.pi, rel=0.01)
    assert surface.points.reshape(-1, 2, 3).mean(axis=1) == pytest.approx(band.position)
    assert np.trapezoid(surface["energy_density"][::2], band.arclength) == pytest.approx(
        band.energy, rel=1e-6
    )
    # No seam: the ends' points coincide crosswise, and so do their colours.
    assert np.array_equal(surface.points[:2], surface.points[:-3:-1])
    assert [surface[name][0] for name in ("curvature", "twist")] == [
        surface[name][-1] for name in ("curvature", "twist")
    ]
    # The normal does not change along a ruling.
    turning = np.diff(surface["normal"][::2], axis=0)
    assert (surface["ruling"] * turning).sum(axis=1) == pytest.approx(0, abs=1e-5)
    assert surface["ruling"].any(axis=1).mean() > 0.98


def test_twist_dominates_in_a_twisted_tape_which_has_no_rulings(tmp_path):
    dr.solve(strip(end=dr.Clamped(twist_degrees=90))).export(tmp_path / "tape.vtp")
    surface = pyvista.read(tmp_path / "tape.vtp")
    assert surface["twist_dominates"].all()
    assert not surface["ruling"].any()


@pytest.mark.parametrize("name", ["band.stl", "band.obj"])
def test_an_exported_band_has_one_edge(band, tmp_path, name):
    band.export(tmp_path / name, width=0.1)
    surface = pyvista.read(tmp_path / name).clean()
    edge = surface.extract_feature_edges(
        boundary_edges=True, feature_edges=False, manifold_edges=False
    )
    assert surface.area == pytest.approx(0.1 * 2 * np.pi, rel=0.01)
    assert (edge.n_cells, edge.connectivity()["RegionId"].max()) == (2 * band.cells, 0)


def test_the_centreline_table_holds_the_frame_and_the_forces(tmp_path):
    dr.solve(cantilever((0, 0, -1e-3))).export(tmp_path / "line.csv")
    table = np.genfromtxt(tmp_path / "line.csv", delimiter=",", names=True)
    assert table["force_z"] == pytest.approx(-1e-3 * (1 - table["s"]), abs=1e-12)
    assert table["moment_y"] == pytest.approx(5e-4 * (1 - table["s"]) ** 2, abs=1e-7)
    assert table["dz"] == pytest.approx(1)


def test_run_and_plot_write_pictures(cli):
    done = cli("run", "cantilever", "--plot", "--out", "out")
    assert done.stdout.split()[-1] == "out/ribbon.png"
    assert coloured("out/ribbon.png") > 0.02
    assert Image.open("out/ribbon.gif").n_frames > 3
    assert coloured("out/strains.png") > 0.001
    before = Path("out/ribbon.png").read_bytes()
    assert (
        cli("plot", "out", "--color", "energy_density", "--rulings", "--width", 0.2).exit_code == 0
    )
    assert Path("out/ribbon.png").read_bytes() != before
    assert [cli("plot", "out", "--export", "a.stl").exit_code for _ in range(2)] == [0, 2]
    assert [
        cli("plot", "out", *bad).exit_code
        for bad in (["--color", "red"], ["--width", "-1"], ["--export", "a.doc"])
    ] == [2, 2, 2]


def test_a_tiny_ribbon_far_away_looks_the_same(tmp_path):
    far = dr.RibbonProblem(
        dr.shapes.straight(1e-5),
        start=dr.Clamped(position=(9, 9, 9)),
        end=dr.Free(force=(0, 0, -2e10)),
    )
    dr.solve(far).plot(tmp_path / "far.png")
    dr.solve(cantilever((0, 0, 0), (0, 0, -1))).plot(tmp_path / "near.png")
    assert coloured(tmp_path / "far.png") == pytest.approx(
        coloured(tmp_path / "near.png"), rel=0.02
    )


def test_charts_hold_the_numbers(band):
    assert np.array_equal(band.plot_history().axes[0].lines[0].get_ydata(), band.history["energy"])
    lines = {line.get_label(): line.get_ydata() for line in band.plot_strains().axes[0].lines}
    assert np.array_equal(lines["twist τ"], band.twist)


def test_a_notebook_gets_pictures(band, monkeypatch):
    shown = []
    monkeypatch.setitem(sys.modules, "ipykernel", None)
    monkeypatch.setattr(pyvista.Plotter, "show", lambda plotter, **_: shown.append(plotter))
    band.plot()
    assert shown[0].notebook
    assert len(shown[0].actors) > 2
    assert band.plot_strains()._repr_png_().startswith(b"\x89PNG")


def test_a_window_needs_a_display(band, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    with pytest.raises(ImportError, match="no display"):
        band.plot()


def test_without_a_driver_the_charts_are_drawn_and_the_rest_gets_one_message(band, tmp_path):
    band.save(tmp_path)
    bare = {name: value for name, value in os.environ.items() if not name.startswith("VTK_")}
    bare |= {"__EGL_VENDOR_LIBRARY_FILENAMES": "none.json", "GALLIUM_DRIVER": "none"}
    done = call("plot", tmp_path, env=bare | {"DISPLAY": ""})
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert "libgl1-mesa-dri" in done.stderr
    assert (tmp_path / "strains.png").exists()


def test_a_film_leaves_out_the_steps_that_cannot_be_seen(band):
    titles = [stage.title for stage in rendering.stages_of(band, None, film=True)]
    assert titles[:2] + titles[-1:] == ["step 0", "step 1", f"step {band.steps}"]
    assert f"step {band.steps - 1}" not in titles
