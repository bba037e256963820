"""Odd files are read whole, damaged ones and ambiguous units are refused."""

import re
import zipfile

import numpy as np
import openpyxl
import pytest
from helpers import DATA, strip

import dolfinx_ribbons as dr
from dolfinx_ribbons.ribbon.triangles import read_triangles

FILES = DATA / "damaged"
HELIX = 2 * np.hypot(100, 30)  # The length of the workbooks' curve.


def area(path):
    corners = read_triangles(path)
    sides = corners[:, 1:] - corners[:, :1]
    return np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1).sum() / 2


@pytest.mark.parametrize(
    "name", ["notch.obj", "backslash.obj", "named_vertex.stl", "count_zero.stl", "padded.stl"]
)
def test_odd_meshes_are_read_whole(name):
    assert area(FILES / name) == pytest.approx(3 if name == "notch.obj" else 1)


@pytest.mark.parametrize("seed", range(12))
def test_a_face_like_a_skyline_keeps_its_area(tmp_path, seed):
    """Many of its corners are in line. It starts at any of them, and runs either way round."""
    random = np.random.default_rng(seed)
    heights = random.integers(1, 4, 6)
    ring = [(0, 0), *((x + k, y) for x, y in enumerate(heights) for k in (0, 1)), (6, 0)]
    ring = np.roll(list(dict.fromkeys(ring)), seed, axis=0)[:: 1 - 2 * (seed % 2)]
    lines = [f"v {x} {y} {x + y}" for x, y in ring]
    lines.append("f " + " ".join(f"{k - len(ring)}//1" for k in range(len(ring))))
    (path := tmp_path / "face.obj").write_text("\n".join(lines))
    assert area(path) == pytest.approx(np.sqrt(3) * heights.sum())


@pytest.mark.parametrize(("name", "end"), [("named_vertex.stl", 215), ("padded.stl", 184)])
def test_an_stl_file_that_is_cut_anywhere_is_refused(tmp_path, name, end):
    for size in range(1, end):
        (path := tmp_path / f"{size}.stl").write_bytes((FILES / name).read_bytes()[:size])
        with pytest.raises(dr.InputError):
            read_triangles(path)
    with pytest.raises(dr.InputError, match="cut short"):
        read_triangles(FILES / "cut_short.stl")


def test_formulas_with_no_value_are_refused_only_where_they_are_points(tmp_path):
    with pytest.raises(dr.InputError, match="row 13 has formulas with no stored value"):
        dr.shapes.from_points(FILES / "formulas.xlsx")
    sheet = (book := openpyxl.Workbook()).active
    sheet.append(["x", "y", "z", "sum"])
    for k in range(6):
        sheet.append([k, 0, 0, "=A2+B2"])
    book.save(tmp_path / "line.xlsx")
    assert dr.shapes.from_points(tmp_path / "line.xlsx").length == pytest.approx(5)


def test_a_styled_corner_and_strict_open_xml_are_read(tmp_path):
    usual = rb"http://schemas\.openxmlformats\.org/(spreadsheetml|officeDocument|drawingml)/2006/"
    with (
        zipfile.ZipFile(FILES / "styled_corner.xlsx") as book,
        zipfile.ZipFile(tmp_path / "strict.xlsx", "w") as strict,
    ):
        for name in book.namelist():
            data = re.sub(usual, rb"http://purl.oclc.org/ooxml/\1/", book.read(name))
            strict.writestr(name, data.replace(b"<workbook ", b'<workbook conformance="strict" '))
    for path in (FILES / "styled_corner.xlsx", tmp_path / "strict.xlsx"):
        assert dr.shapes.from_points(path).length == pytest.approx(HELIX, rel=1e-5)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("end.mass", "5 gr", "ambiguous: write g for grams, or grain"),
        ("end.mass", "1 ton", "short_ton or long_ton"),
        ("end.mass", "2 Tons", "ambiguous"),
        ("end.twist_degrees", "90 grad", "deg for degrees, or gon"),
        ("end.twist_degrees", "90 Grad", "ambiguous"),
        ("ribbon.width", "[12,5, 10,5] mm", "decimal comma"),
        ("solver.petsc_options.mat_mumps_icntl_22", 1, "not allowed"),
        ("solver.petsc_options.mat_mumps_icntl_022", 1, "not allowed"),
        ("solver.petsc_options.mat_mumps_icntl_3", 11, "not allowed"),
    ],
)
def test_what_could_mean_two_things_or_write_files_is_refused(key, value, message):
    with pytest.raises(dr.InputError, match=message):
        dr.read_case("flat-cable", {key: value})


def test_the_choices_that_are_offered_are_known():
    for unit, kilograms in {"grain": 6.479891e-5, "short_ton": 907.18474, "t": 1000}.items():
        problem, _ = dr.read_case("flat-cable", {"end.mass": f"1 {unit}"})
        assert problem.end.mass == pytest.approx(kilograms)
    problem, _ = dr.read_case("flat-cable", {"end.twist_degrees": "100 gon"})
    assert problem.end.twist_degrees == pytest.approx(90)


@pytest.mark.parametrize(
    "make",
    [
        lambda: dr.Newton(escape="false"),
        lambda: dr.Flow(adaptive="no"),
        lambda: dr.obstacles.Sphere((0, 0, 0), 1, inside="false"),
        lambda: dr.solve(strip(self_contact="false")),
    ],
)
def test_a_text_is_no_truth_value(make):
    with pytest.raises(dr.InputError, match="True or False"):
        make()
