"""Supports, loads, obstacles, guides and modes in pictures, and modes for ParaView."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest
import pyvista
from helpers import DATA, strip
from PIL import Image

import dolfinx_ribbons as dr
from dolfinx_ribbons.plotting import guides, rendering
from dolfinx_ribbons.plotting.stage import Space, Stage
from dolfinx_ribbons.plotting.surroundings import Surroundings
from dolfinx_ribbons.plotting.symbols import Symbols
from dolfinx_ribbons.results import contact, export

X = [[1, 0, 0]]
BLADE = dr.Material(stiffness=1, mass_per_length=1, width=0.05)


def symbols(result):
    """The solids by kind, as points in the user's coordinates."""
    stage = Stage(export.surface(result), result)
    space = Space([stage.surface])
    return {
        kind: [(solid - space([0, 0, 0])) * space.size for solid in solids]
        for kind, solids in Symbols(space, [stage]).of(stage).items()
    }


def vector(arrow):
    return arrow[-1, 0] - arrow[0, 0]


@pytest.fixture(scope="module")
def blade():
    return dr.solve(strip(material=BLADE, end=dr.Free()), dr.Newton(modes=2))


def test_each_support_and_load_has_its_symbol_at_its_place():
    stations = [
        dr.Pinned(at=0.2, moves=X),
        dr.Free(at=0.4, mass=1),
        dr.Free(at=0.5),
        dr.Free(at=0.6, force=(0, 0, -0.1)),
        dr.Free(at=0.7, spring=1),
        dr.Free(at=0.8, moment=(0, 0.01, 0)),
    ]
    drawn = symbols(dr.solve(strip(start=dr.Hinged(), stations=stations, end=dr.Swivel(moves=X))))
    places = {kind: solids[0][..., 0].mean() for kind, solids in drawn.items()}
    expected = {"hinged": 0, "pinned": 0.2, "free to move": 1, "mass": 0.4, "force": 0.6}
    assert places == pytest.approx(expected | {"spring": 0.7, "moment": 0.8, "swivel": 1}, abs=0.04)
    assert vector(drawn["force"][0]) == pytest.approx([0, 0, -0.15], abs=0.03)
    arc = drawn["moment"][0].mean(axis=1)
    assert np.cross(arc[1] - arc[0], arc[2] - arc[1])[1] > 0


@pytest.mark.parametrize("load", [(0, 0, 0.1), lambda s: (0, 0, 0.1)])
def test_a_line_force_has_arrows_where_it_acts(load):
    patch, point = dr.Section(0.5, 1, line_force=load), dr.Free(at=0.77, force=(0, 0, -1))
    arrows = symbols(dr.solve(strip(end=dr.Free(), sections=[patch], stations=[point])))[
        "line force"
    ]
    assert min(arrow[0, 0, 0] for arrow in arrows) == pytest.approx(0.52, abs=0.02)
    assert np.array(list(map(vector, arrows))) == pytest.approx(
        np.tile([0, 0, 0.08], (12, 1)), abs=3e-3
    )


def test_a_hundred_stations_do_not_overlap():
    masses = [dr.Free(at=k / 101, mass=1) for k in range(1, 101)]
    balls = symbols(dr.solve(strip(end=dr.Free(), stations=masses)))["mass"]
    assert len(balls) == 100
    assert all(balls[k][..., 0].max() < balls[k + 1][..., 0].min() for k in range(99))


def test_a_result_of_format_1_has_symbols():
    assert list(symbols(dr.load(DATA / "format_1" / "path"))) == ["clamped", "sliding", "force"]


def test_the_film_of_a_path_has_each_steps_own_loads(tmp_path):
    dr.follow(lambda f: strip(20, end=dr.Free(force=(0, 0, f))), {"f": [-0.1, 0.1]}, tmp_path)
    stages = rendering.stages_of(dr.load(tmp_path), None, film=True)
    assert [stage.result.case["end"]["force"][2] for stage in stages] == [-0.1, 0.1]


@pytest.mark.parametrize(
    ("most", "si", "text"),
    [(0.039, True, "20 mm"), (1e-5, True, "10 µm"), (1.9, True, "1 m"), (73, False, "50")],
)
def test_the_scale_is_a_round_length(most, si, text):
    assert guides.in_words(guides.round_length(most), si) == text


def test_the_scale_measures_the_picture_and_symbols_can_be_left_out(blade, tmp_path):
    def ink(**options):
        blade.plot(tmp_path / "top.png", view=(0, -1e-3, 1), **options)
        return np.asarray(Image.open(tmp_path / "top.png").convert("RGB"), dtype=int)

    pixels = ink()
    length = (np.ptp(pixels[300:600], axis=2) > 30).any(axis=0).sum()
    bar = (pixels[845:865, 900:].max(axis=2) < 128).any(axis=0).sum()
    assert bar / length == pytest.approx(0.1, rel=0.05)
    assert ink(symbols=False)[780:, :200].min() == 255 > pixels[780:, :200].min()


def test_modes_are_written_for_paraview(blade, tmp_path):
    surface = pyvista.read(blade.save(tmp_path) / "modes.vtp")
    assert surface.field_data["frequency"] == pytest.approx(
        np.array([3.516, 22.034]) / (2 * np.pi), rel=1e-3
    )
    for k, root in enumerate([1.875104, 4.694091]):
        x, ratio = (
            root * surface["arclength"],
            (np.cosh(root) + np.cos(root)) / (np.sinh(root) + np.sin(root)),
        )
        shape = np.cosh(x) - np.cos(x) - ratio * (np.sinh(x) - np.sin(x))
        lift = surface[f"mode_{k}"][:, 2]
        assert lift / lift[-1] == pytest.approx(shape / shape[-1], abs=1e-3)
    massless = dr.solve(strip(end=dr.Free()), dr.Newton(modes=1)).save(tmp_path, overwrite=True)
    assert pyvista.read(massless / "modes.vtp").field_data["eigenvalue"] == pytest.approx(
        [3.516**2], rel=1e-3
    )


def test_modes_are_drawn_and_filmed_and_go_with_their_result(blade, cli):
    blade.save("out")
    assert cli("plot", "out").exit_code == 0
    film = Image.open("out/modes.gif")
    assert (film.n_frames, Image.open("out/modes.png").size) == (16, (1200, 450))
    assert cli("run", "cantilever", "--out", "out", "--overwrite").exit_code == 0
    assert not list(Path("out").glob("modes.*"))


def test_a_users_file_of_that_name_stays(blade, tmp_path, caplog):
    blade.export(tmp_path / "modes.vtp", width=0.3)
    before = (tmp_path / "modes.vtp").read_bytes()
    blade.save(tmp_path, overwrite=True)
    assert (tmp_path / "modes.vtp").read_bytes() == before
    assert "left as it is" in caplog.text


@pytest.mark.parametrize(
    ("mode", "cause"), [(2, "from 0 to 1"), (-1, "from 0 to 1"), ("x", "whole number")]
)
def test_a_mode_that_is_not_there_is_named(blade, band, mode, cause):
    with pytest.raises(dr.InputError, match=cause):
        blade.plot("mode.png", mode=mode)
    with pytest.raises(dr.InputError, match="has no modes"):
        band.plot("mode.png", mode=mode)


def among(result, **table):
    return dataclasses.replace(result, case=result.case | {"obstacle": [{"inside": False} | table]})


@pytest.mark.parametrize("radius", [0.1, 1e4])
@pytest.mark.parametrize("axis", [None, [0, 2, 0]])
def test_a_round_obstacle_is_true_beside_the_ribbon_whatever_its_size(blade, radius, axis):
    centre, kind = (
        [0.5, 0, -radius],
        {"kind": "cylinder", "axis": axis} if axis else {"kind": "sphere"},
    )
    result = among(blade, point=centre, radius=radius, **kind)
    points = contact.obstacles(result, export.surface(result).points)[0].reshape(-1, 3)
    distances = np.linalg.norm((points - centre) * [1, axis is None, 1], axis=1)
    assert distances[distances > 0] == pytest.approx(radius)
    assert points[:, 2].max() == pytest.approx(0, abs=1e-6)
    assert np.ptp(points[:, 0]) == pytest.approx(min(2 * radius, 1.14), rel=0.01)


@pytest.mark.parametrize(("top", "drawn"), [(-0.1, 1), (-0.3, 1), (-50, 0)])
def test_a_huge_box_is_cut_off_and_a_far_one_left_out(blade, top, drawn):
    result = among(blade, kind="box", to=[1e6, 1e6, top], **{"from": [-1e6] * 3})
    meshes = Surroundings(Space([export.surface(result)])).of(result)
    assert len(meshes) == drawn
    assert all(1 < faces.length < 3 for faces, _ in meshes)


def test_a_twisted_strip_gets_its_dot_on_the_edge_that_touches():
    tape, floor = dr.Material(stiffness=1, width=0.05), dr.obstacles.Plane((0, 0, -0.02), (0, 0, 1))
    end = dr.Sliding(twist_degrees=180, force=(300, 0, 0))
    dots = symbols(dr.solve(strip(60, material=tape, end=end, obstacles=[floor])))["contact"]
    assert [dot[..., 2].mean() for dot in dots] == pytest.approx([-0.02] * len(dots), abs=2e-3)


def test_a_housing_is_drawn_with_a_dot_where_it_touches_even_without_its_file(tmp_path):
    (file := tmp_path / "stop.obj").write_text("v .9 -1 -.01\nv .9 1 -.01\nv 2 0 -.01\nf 1 2 3\n")
    end, stop = dr.Free(force=(0, 0, -0.1)), dr.obstacles.Mesh(file)
    dr.solve(strip(40, material=BLADE, end=end, obstacles=[stop]), out=tmp_path / "out")
    file.unlink()
    result = dr.load(tmp_path / "out")
    (dot,) = symbols(result)["contact"]
    assert dot.mean(axis=(0, 1)) == pytest.approx([1, 0, -0.01], abs=2e-3)
    result.plot(tmp_path / "out.png")
    red, _, blue = np.asarray(Image.open(tmp_path / "out.png"), dtype=int)[50:780].T
    assert ((blue - red > 5) & (red > 180)).mean() > 0.01
