"""Tables as scanners, measuring machines, CAD programs, scripts and spreadsheets write them."""

import time
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pytest
from helpers import DATA

import dolfinx_ribbons as dr
from dolfinx_ribbons.ribbon.points.tables import read_points

U = np.linspace(0, 2, 21)
HELIX = np.c_[100 * np.cos(U), 100 * np.sin(U), 30 * U].round(3)
ARC = HELIX * [1, 1, 0]
MEAN = "{:.3f},{:.3f},{:.3f}".format(*HELIX.mean(axis=0))


def text(head, row, foot="", comma=False):
    """A table of the helix. A row may use x, y, z, the index i (or k, from zero) and the time t."""
    rows = "".join(
        row.format(x=f"{x:.3f}", y=f"{y:.3f}", z=f"{z:.3f}", i=k + 1, k=k, t=f"{k / 20:.2f}") + "\n"
        for k, (x, y, z) in enumerate(HELIX)
    )
    return (head and head + "\n") + (rows.replace(".", ",") if comma else rows) + foot


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "p.csv").write_text(content, encoding="utf-8")
        return read_points(tmp_path / "p.csv")

    return read


XYZ, INDEXED = "{x},{y},{z}", "{i},{x},{y},{z}"
IN_SPACE = [
    ("PosX,PosY,PosZ", XYZ),
    ("xpos,ypos,zpos", XYZ),
    ("X-Koordinate;Y-Koordinate;Z-Koordinate", "{x};{y};{z}", "", True),
    ("Coordonnée X;Coordonnée Y;Coordonnée Z", "{x};{y};{z}", "", True),
    ("Х;У;Z", "{x};{y};{z}", "", True),
    ("x1,x2,x3", XYZ),
    ("X座標,Y座標,Z座標", XYZ),
    ("x(t),y(t),z(t)", XYZ),
    ("Point No. X Y Z", "{i} {x} {y} {z}"),
    ("part,x,y,z,note", "Max," + XYZ + ",min gap"),
    ("Operator: A B\nCable A left", "{x} {y} {z}"),
    ("P_1,P_2,P_3", XYZ),
    ("pos[0],pos[1],pos[2]", XYZ),
    ('"Normals:0","Normals:1","Normals:2","Points:0","Points:1","Points:2"', "0,0,1," + XYZ),
    ("Northing,Easting,Elevation", "{y},{x},{z}"),
    ("x,y,height", XYZ),
    ("time,pose.position.x,pose.position.y,pose.position.z", "{t}," + XYZ),
    ("Frame,Marker1 X,Marker1 Y,Marker1 Z", INDEXED),
    ("Nom X,Nom Y,Nom Z,Act X,Act Y,Act Z,Dev X,Dev Y,Dev Z", "1,2,3," + XYZ + ",0,0,0"),
    ("X (nominal),Y (nominal),Z (nominal),X (actual),Y (actual),Z (actual)", "1,2,3," + XYZ),
    ("Name,X,Y,Z,I,J,K", "PNT{i}," + XYZ + ",0,0,1"),
    ("//X,Y,Z,R,G,B,Nx,Ny,Nz", XYZ + ",255,128,0,0,0,1"),
    ("idx,x,y,z,note", INDEXED + ",good point"),
    ("x,y,z,note", XYZ + ","),
    ("n,x,y,z", INDEXED + ",a remark"),
    ("x,y,z,", XYZ + ",{k}"),
    ("stamp,x,y,z", "2026-03-01 12:00:{i:02d}," + XYZ),
    ("Pos X  Pos Y  Pos Z", "{x}  {y}  {z}"),
    ("Position X Position Y Position Z", "{x} {y} {z}"),
    ("X pos Y pos Z pos", "{x} {y} {z}"),
    ("Name\tX\tY\tZ", "Point {i}\t{x}\t{y}\t{z}"),
    ('"x" "y" "z"', '"{i}" {x} {y} {z}'),
    ("x,y,z", INDEXED),
    ("\tx\ty\tz", "{k}\t{x}\t{y}\t{z}"),
    ("0,1,2", XYZ),
    (",0,1,2", "{k}," + XYZ),
    ("Var1,Var2,Var3", XYZ),
    ('"","V1","V2","V3"', '"{i}",' + XYZ),
    ("# z, y, x", "{z} {y} {x}"),
    ("% x y z", "   {x}   {y}   {z}"),
    ("# columns: t z y x", "{t} {z} {y} {x}"),
    ("VERSION .7\nFIELDS x y z\nSIZE 4 4 4\nCOUNT 1 1 1\nPOINTS 21\nDATA ascii", "{x} {y} {z}"),
    (
        "ply\nformat ascii 1.0\nelement vertex 21\n"
        + "".join(f"property float {name}\n" for name in ("x", "y", "z", "nx", "ny", "nz"))
        + "end_header",
        "{x} {y} {z} 0 0 1",
    ),
    ("Measured ribbon centreline", "{x} {y} {z}"),
    ("Ribbon 7, scanned on Monday", XYZ),
    ("# the x and y axes lie in the table", XYZ),
    ("21", "{x} {y} {z} -1024 255 128 0"),
    ("", INDEXED),
    ("", "P{i};{x};{y};{z}", "", True),
    ("", "{{{x}, {y}, {z}}}"),
    ("", "({x}, {y}, {z}),"),
    ("", "{x} {y} {z};"),
    ("", "{x} {y} {z} # point {i}"),
    ("", "{x} {y} {z} {i} 200 17 0 0 1"),
    ("Origin,0,0,0", "P{i}," + XYZ),
    ("Origin,0,0,0", INDEXED),
    ("Date,2026,3,1\n0,0,0\nx,y,z", XYZ),
    ("Origin X,Origin Y,Origin Z\n5,5,5\n\nX,Y,Z", XYZ),
    ("x,y,z\nfloat,float,float", XYZ),
    ("x,y,z", XYZ, "Points,21\nLength,208.8\nEnd of report, 1 March 2026\n"),
    ("x y z", "{x} {y} {z}", "21 points were written\n21\n"),
    ("x,y,z", XYZ, f"\n{MEAN}\n"),
    ("x,y,z", XYZ, f"Mean,{MEAN}\n"),
    ("n,x,y,z", INDEXED, f",{MEAN}\n"),
    ("n,x,y,z", "P{i}," + XYZ, f"Keskiarvo,{MEAN}\nSuurin,100,99.957,60\n"),
    ("n,x,y,z", INDEXED, "Max,100,99.957,60\nMin,-41.615,0,0\nStd. Dev.,46.1,32.4,18.6\n"),
    ("x,y,z,label", XYZ + ",", "1,2,3,Average\n"),
    ("n,x,y,z", INDEXED, "\nStatistics\nStat,X,Y,Z\nCentre,0.1,0.2,30\n"),
    ("x,y,z", XYZ, "Fitted circle\n0,0,100\n"),
]


@pytest.mark.parametrize("parts", IN_SPACE, ids=lambda parts: " ".join(parts[:3])[:60])
def test_the_points_are_found(read, parts):
    found = read(text(*parts))
    assert (found.points.tolist(), found.directors, found.unit) == (HELIX.tolist(), None, None)


@pytest.mark.parametrize(
    "parts",
    [
        ("", "{x} {y}"),
        ("", "{x};{y}", "", True),
        ("", "{x} {y}", "", True),
        ("t,x,y", "{t},{x},{y}"),
        ("Time (s)\tX\tY", "{t}\t{x}\t{y}"),
        ("Unnamed: 0,x,y", "{k},{x},{y}"),
        (",0,1", "{k},{x},{y}"),
        ("Lfd.;y;x", "{i};{y};{x}", "", True),
        (" ,Area,Mean,Min,Max,X,Y", "{i},0,{t},{t},{t},{x},{y}"),
        ("x,y,curvature", "{x},{y},{t}", "Length,200\n"),
    ],
)
def test_plane_tables(read, parts):
    assert read(text(*parts)).points.tolist() == ARC.tolist()


def test_a_plane_table_keeps_its_axes(read):
    assert read(text("x,z", "{x},{y}")).points.tolist() == ARC[:, [0, 2, 1]].tolist()


@pytest.mark.parametrize(
    ("parts", "unit"),
    [
        (("x_mm,y_mm,z_mm", XYZ), "mm"),
        (("X/cm Y/cm Z/cm", "{x} {y} {z}"), "cm"),
        (("X (INCH),Y (INCH),Z (INCH)", XYZ), "in"),
        (('n,"X\n[mm]","Y\n[mm]","Z\n[mm]"', INDEXED), "mm"),
        (("x in m,y in m,z in m", XYZ), "m"),
        (("n,x,y,z\n,[mm],[mm],[mm]", INDEXED), "mm"),
        (("t x y z\ns um um um", "{t} {x} {y} {z}"), "µm"),
        (("Units: Millimeters\nx,y,z", XYZ), "mm"),
        (("Probe diameter (in),0.1\nEinheit,mm\nx,y,z", XYZ), "mm"),
        (("# All dimensions in inches", XYZ), "in"),
        (("mm\nx,y,z", XYZ), "mm"),
        (("mm,mm,mm", XYZ), "mm"),
        (("x,y,z,unit", XYZ + ",mm"), "mm"),
        (("", "{x} mm;{y} mm;{z} mm", "", True), "mm"),
        (("", "{x}mm {y}mm {z}mm"), "mm"),
        (("", "{x} mm {y} mm {z} mm"), "mm"),
        (("x,y,z", XYZ, "Units: cm\n"), "cm"),
    ],
)
def test_stated_units_are_found(read, parts, unit):
    found = read(text(*parts))
    assert (found.points.tolist(), found.unit) == (HELIX.tolist(), unit)


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        (("r,theta,z", XYZ), "'r, theta, z'.*Cartesian"),
        (("# rho phi z", "{x} {y} {z}"), "'rho, phi, z'"),
        (("Radius Winkel Höhe", "{x};{y};{z}"), "Radius"),
        (("lat,lon,alt\ndeg,deg,m", XYZ), "lat"),
        (("alpha,beta,gamma", XYZ), "alpha"),
        (("alpha,beta,gamma\nmm,mm,mm", XYZ), "alpha"),
        (("alpha,beta,gamma\n-----", XYZ), "alpha"),
        (("Breite Tiefe Dicke", "{x} {y} {z}"), "Breite"),
        (("Fx,Fy,Fz", XYZ), "Fx"),
        (("x,y,depth", XYZ), "'depth', could be the third"),
        (("x,y,", XYZ), "header has 2"),
        (("n,x,y", INDEXED), "header has 3"),
        (("n,x,y,,t", INDEXED + ",{t}"), "column 4, '', could be the third"),
        (("n,,y,z", "{i},,{y},{z}"), "column 2"),
        ((",x", "{k},{x}"), "does not name"),
        (("x,y,z,x,y,z", XYZ + "," + XYZ), "once"),
        (("left x,left y,right x,right y", "{x},{y},{y},{x}"), "several points"),
        (("", "{i},{x},{y}"), "index"),
        (("", "{t}," + XYZ), "not clear"),
        (("", "{x} {y} {z} {t} {x} {t}"), "hardly directors"),
        (("x,y,z", XYZ, "-50.5,86.3\n"), "line 23.*missing"),
        (("n,x,y,z", INDEXED, "22,,,\n23,-58.9,80.8,66\n"), "line 23.*missing"),
        (("n,x,y,z", "P{i}," + XYZ, "P22,failed,failed,failed\n"), "line 23"),
        (("x,y,z", XYZ, text("Curve 2", XYZ)), "line 23.*one curve"),
        (("Units: mm\nUnits: in\nx,y,z", XYZ), "different units"),
    ],
)
def test_what_is_not_understood_is_refused(read, parts, cause):
    with pytest.raises(dr.InputError, match=cause):
        read(text(*parts))


def test_named_ends_and_page_headers_lose_no_point(read):
    lines = text("n,x,y,z", "P{i}," + XYZ).replace("P1,", "Start,").replace("P21,", "End,")
    assert read(lines.replace("P12,", "Page 2\nn,x,y,z\nP12,")).points.tolist() == HELIX.tolist()


def test_points_that_only_look_like_an_index_or_a_header(read):
    assert read("0,1,2\n1,1,2\n2,1,2\n3,1,2\n").points[:, 0].tolist() == [0, 1, 2, 3]
    assert read(text("", "{k},{t},0")).points[-1].tolist() == [20, 1, 0]


@pytest.mark.parametrize("names", [("", "", ""), ("x,", "y,", "z,")])
def test_a_coordinate_on_each_line(read, names):
    lines = [name + ",".join(map(str, row)) for name, row in zip(names, HELIX.T, strict=True)]
    assert read("\n".join(lines)).points.tolist() == HELIX.tolist()


@pytest.mark.parametrize("number", ["1.234,5", "1,234.5", "1 234,5", "1'234.5", "1\u00a0234,5"])
def test_thousands_separators_that_leave_no_doubt(read, number):
    assert read(f"{number};0;0\n2000;1;0\n").points[:, 0].tolist() == [1234.5, 2000]


@pytest.mark.parametrize("head", ["", "x,y,z,bx,by,bz", "X,Y,Z,Director X,Director Y,Director Z"])
def test_directors(read, head):
    assert read(text(head, XYZ + ",0,0,1")).directors.tolist() == [[0, 0, 1]] * 21


@pytest.mark.parametrize(
    "path",
    sorted(set((DATA / "points").iterdir()) - {DATA / "points/cyl.csv"}),
    ids=lambda p: p.name,
)
def test_stored_exports(path):
    shape = dr.shapes.from_points(path)
    length = 200 if path.name.startswith("planar") else 2 * np.hypot(100, 30)
    assert shape.length == pytest.approx(length, rel=3e-3 if "noisy" in path.name else 1e-5)
    binormal = [0, 0, 1] if length == 200 else np.array([0, -30, 100]) / np.hypot(30, 100)
    assert shape.frames(np.zeros(1))[2][0] == pytest.approx(binormal, abs=0.05)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook(tmp_path):
    rows = [[None, "Scan, of 1 March"], [], [None, "Point", "X\n[mm]", "Y [mm]", "Z [mm]"]]
    rows += [[None, f"P {k}", *point] for k, point in enumerate(HELIX.tolist())]
    rows += [[None, "Mean", "=AVERAGE(C4:C24)"]]
    found = read_points(workbook(tmp_path / "p.xlsx", Info=[[1, 2], [3, 4]], Scan=rows))
    assert (found.points.tolist(), found.unit, found.sheet) == (HELIX.tolist(), "mm", "Scan")
    twice = read_points(workbook(tmp_path / "p.xlsx", A=rows, B=rows))
    assert "not sheet 'B'" in twice.warnings[0]
    rows[8][3] = None
    with pytest.raises(dr.InputError, match=r"sheet 'Scan': line 9.*missing"):
        read_points(workbook(tmp_path / "p.xlsx", Info=[[1, 2], [3, 4]], Scan=rows))


@pytest.mark.parametrize(
    ("part", "piece", "count", "cause"),
    [
        ("xl/sharedStrings.xml", b" ", 21_000_000, "limit of 20 MB"),
        ("xl/worksheets/sheet1.xml", b"<row><c/></row>", 300_000, "limit of 200,000"),
        ("word/document.xml", b"<a/>", 1, "nor an .xlsx workbook"),
    ],
)
def test_archives_that_are_too_large_or_no_workbook(tmp_path, part, piece, count, cause):
    with zipfile.ZipFile(tmp_path / "p.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as file:
        file.writestr(part, piece * count)
    with pytest.raises(dr.InputError, match=cause):
        read_points(tmp_path / "p.xlsx")


@pytest.mark.parametrize("piece", [b"100.125,-200.250,300.375\n", b"1,"])
def test_a_file_past_the_limit_is_refused_quickly_in_little_memory(tmp_path, piece):
    (tmp_path / "p.csv").write_bytes(piece * (49_800_000 // len(piece)))
    tracemalloc.start()
    begun = time.process_time()
    try:
        with pytest.raises(dr.InputError, match="limit"):
            read_points(tmp_path / "p.csv")
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()
    assert time.process_time() - begun < 3
