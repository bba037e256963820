import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dolfinx_ribbons as dr
from dolfinx_ribbons.ribbon.points.tables import read_points

ROWS = [[0.0, -1.5, 2.25], [1.0, 0.125, 1e-3], [2.5, 3.0, -4.0], [4.0, 5.5, 6.0]]


def table(delimiter=",", decimal=".", head="", end="\n", quote=""):
    lines = [
        delimiter.join(f"{quote}{v}{quote}".replace(".", decimal) for v in row) for row in ROWS
    ]
    return head + end.join(lines) + end


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (table(), "ascii"),
        (table(head="x,y,z\n"), "utf-8-sig"),
        (table("\t", head="X\tY\tZ\r\n", end="\r\n"), "utf-16"),
        (table("\t"), "utf-16-le"),
        (table(";", ",", head="Möbiusband, Maße in µm\n\nX [µm];Y [µm];Z [µm]\n"), "cp1252"),
        (table(";", ",", head="sep=;\n", end=";;\r\n;;;;\r\n"), "ascii"),
        (table("   ", ",", head="x (mm)   y (mm)   z (mm)\n"), "ascii"),
        (table(" ", head="4\nScan 12 of 2026\n# x y z\n", end="\n\n"), "ascii"),
        (table(", ", end="\r"), "ascii"),
        (table(",", ",", head='"x","y","z"\n', quote='"'), "ascii"),
        (table().replace("-", "\u2212"), "utf-8"),
        ("name,Z,y,x\n" + "".join(f"P{x},{z},{y},{x}\n" for x, y, z in ROWS), "ascii"),
    ],
)
def test_dialects_read_the_same(tmp_path, text, encoding):
    (tmp_path / "p.csv").write_bytes(text.encode(encoding))
    found = read_points(tmp_path / "p.csv")
    assert (found.points.tolist(), found.directors) == (ROWS, None)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table(",", ","), "decimal commas"),
        (table(",", ",", head="x,y,z\n"), "header has 3"),
        ("1,200\t5\t7\n2,400\t6\t8\n", "thousands"),
        ("1,5;2.5;3\n4;5;6\n", "decimal mark"),
        ("1,2,3,4\n5,6,7,8\n", "header"),
        ("1,2,3\n4,nan,6\n7,8,9\n", "line 2"),
        ("1,2,oops\n4,5,6\n7,8,9\n", "line 1"),
        ("1,2,3\n4,,6\n7,8,9\n", "missing"),
        ("x,y,z,bx,by\n0,0,0,0,1\n1,0,0,0,1\n", "bz"),
        ("x (px),y (mm),z (mm)\n0,0,0\n1,0,0\n", "different units"),
        ("#N/A,2,3\n4,5,6\n7,8,9\n", "line 1"),
        ("x,y,z\nNaN,NaN,NaN\n4,5,6\n7,8,9\n", "line 2"),
        ("", "no line"),
        ("PK\x03\x04\x00", "not a text file"),
        ("1,1,1\n1,1,1\n", "the same"),
        ("0,0,0\n2,0,0\n1,0,0\n3,0,0\n", "doubles back"),
        ("0 0 0 1 0 0\n1 0 0 1 0 0\n", "along the tangent"),
        pytest.param("1,2,3\n" * 300_000, "limit", id="too many"),
    ],
)
def test_ambiguous_and_broken_tables_name_the_cause(tmp_path, text, cause):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(dr.InputError, match=rf"p\.csv: .*{cause}"):
        dr.shapes.from_points(tmp_path / "p.csv")


def circle(angles):
    return np.c_[np.cos(angles), np.sin(angles), 0 * angles]


@given(st.integers(0, 1000), st.booleans())
def test_an_uneven_circle_with_repeats_stands_on_edge(seed, repeats_first):
    random = np.random.default_rng(seed)
    angles = 2 * np.pi * (np.arange(60) + random.uniform(-0.1, 0.1, 60)) / 60
    points = circle(angles).repeat(random.integers(1, 3, 60), axis=0)
    shape = dr.shapes.from_points(np.vstack([points, points[: int(repeats_first)]]))
    y, _, b = shape.frames(np.linspace(0, shape.length, 9))
    assert shape.length == pytest.approx(2 * np.pi, rel=1e-6)
    assert y == pytest.approx(circle(angles[0] + np.linspace(0, 2 * np.pi, 9)), abs=1e-5)
    assert b == pytest.approx(np.tile([0, 0, 1], (9, 1)), abs=1e-9)


def test_directors_on_a_helix_rotate_least():
    u = np.linspace(0, 1, 150) ** 1.5 * 6
    shape = dr.shapes.from_points(np.c_[3 * np.cos(u), 3 * np.sin(u), 4 * u])
    s = np.linspace(0, shape.length, 7)
    binormal = np.c_[4 * np.sin(s / 5), -4 * np.cos(s / 5), 3 + 0 * s] / 5
    angle = 4 / 25 * s[:, None]  # The Frenet frame turns with the torsion 4/25.
    assert shape.length == pytest.approx(30)
    assert shape.frames(s)[2] == pytest.approx(
        np.cos(angle) * binormal - np.sin(angle) * circle(s / 5), abs=5e-3
    )


def test_straight_stretches_given_by_their_ends_stay_straight():
    bend = circle(np.linspace(0, np.pi, 60))
    shape = dr.shapes.from_points(np.vstack([[1, -5, 0], bend, [-1, -5, 0]]))
    assert shape.length == pytest.approx(10 + np.pi, rel=1e-3)
    assert shape.frames(np.array([0.0]))[2][0] == pytest.approx([0, 0, 1])
    line = dr.shapes.from_points([[0, 0, 0], [2, 0, 0]], half_twists=1)
    assert line.frames(np.array([0, 1.0, 2]))[2] == pytest.approx(
        np.array([[0, 1, 0], [0, 0, 1], [0, -1, 0]])
    )


def test_a_closed_curve_with_a_half_twist_is_the_moebius_band():
    shape = dr.shapes.from_points(circle(np.linspace(0, 2 * np.pi, 50)), half_twists=1)
    assert dr.solve(dr.RibbonProblem(shape)).energy == pytest.approx(18.28675, rel=1e-4)


def test_an_exported_centreline_is_a_first_guess(band, tmp_path):
    band.export(tmp_path / "band.csv")
    result = dr.solve(dr.RibbonProblem(dr.shapes.from_points(tmp_path / "band.csv")))
    assert result.energy == pytest.approx(band.energy, rel=1e-5)


def test_noisy_measurements_still_solve():
    s = np.linspace(0, 1, 80)
    y = dr.shapes.arch(0.7, 1).frames(s)[0] + np.random.default_rng(0).normal(0, 3e-4, (80, 3))
    ends = [dr.Clamped(position=(x, 0, 0), tangent=(1, 0, 0), director=(0, 1, 0)) for x in (0, 0.7)]
    shape = dr.shapes.from_points(y, np.tile([0, 1, 0], (80, 1)), length=1)
    assert dr.solve(dr.RibbonProblem(shape, start=ends[0], end=ends[1])).energy == pytest.approx(
        25.694, rel=1e-3
    )
