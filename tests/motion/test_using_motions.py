"""Case files, drive files, folders, resuming and bad input of motions."""

import csv
import json
import re
import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import DATA, call, strip

import dolfinx_ribbons as dr
from dolfinx_ribbons.motion.tables import read_table
from dolfinx_ribbons.obstacles import Box, Plane
from dolfinx_ribbons.results import instants

FALLING = DATA / "motion" / "falling.toml"
QUICK = {"solver.duration": 0.2, "solver.accuracy": 0.01, "solver.frames": 4}
HEAVY = dr.Material(stiffness=1, mass_per_length=1, width=0.1)


def test_a_motion_is_saved_with_its_times(tmp_path):
    result = dr.solve(*dr.read_case(FALLING, QUICK), out=tmp_path)
    assert dr.load(tmp_path).summary == result.summary
    with (tmp_path / "history.csv").open() as file:
        first, *_, last = csv.DictReader(file)
    assert (float(first["time"]), float(last["time"])) == (0, 0.2)
    assert float(last["end_position_z"]) == result.end_position[2]
    assert float(last["start_force_z"]) == pytest.approx(result.start_force[2])
    times = re.findall(r'timestep="(.*?)"', (tmp_path / "ribbon.pvd").read_text())
    assert [*map(float, times)] == pytest.approx([0, 0.05, 0.1, 0.15, 0.2])
    assert result.internals.frames[1].curve.y[-1, 2] == pytest.approx(-5 * 0.05**2, rel=0.1)
    dr.solve(*dr.read_case(FALLING, QUICK | {"solver.frames": 2}), out=tmp_path, overwrite=True)
    assert len([*(tmp_path / "frames").iterdir()]) == 3


@pytest.mark.parametrize("case", ["falling", "slides"])
@pytest.mark.parametrize("after", [10, 70])
def test_a_stopped_motion_resumes_to_the_same_numbers(tmp_path, case, after):
    settings = QUICK | {"solver.accuracy": 1e-3, "solver.duration": 0.3}
    settings["drive.0"] = {"key": "loads.gravity.2", "amplitude": 2, "frequency": 3}
    case, seen, again = DATA / "motion" / f"{case}.toml", [], []

    def stop(step):
        seen.append(step.values["time"])
        if len(seen) == after:
            raise KeyboardInterrupt

    whole = dr.solve(*dr.read_case(case, settings), callback=again.append)
    part = dr.solve(*dr.read_case(case, settings), callback=stop, out=tmp_path, check=False)
    assert (part.status, part.time) == ("interrupted", seen[-1])
    rest = dr.solve(*dr.read_case(case, settings), callback=stop, out=tmp_path, resume=True)
    assert len(seen) == len(again)
    assert rest.summary | {"seconds": 0} == whole.summary | {"seconds": 0}
    assert all(np.array_equal(rest.history[name], rows) for name, rows in whole.history.items())
    with pytest.raises(dr.InputError, match="not a motion of this case"):
        other = dr.read_case(case, settings | {"drive.0.amplitude": 3})
        dr.solve(*other, out=tmp_path, resume=True)


@pytest.mark.slow
def test_the_command_line_runs_and_sweeps_motions(tmp_path):
    quick = [word for key, value in QUICK.items() for word in ("--set", f"{key}={value}")]
    done = call("run", FALLING, *quick, "--out", tmp_path / "one", "--plot")
    assert "position error" in done.stdout and "stability" not in done.stdout
    assert "time 0.2" in done.stderr
    assert {"spectrum.png", "history.png", "ribbon.gif"} <= {p.name for p in tmp_path.glob("one/*")}
    call("sweep", FALLING, *quick, "--vary", "loads.gravity.2=-1,-2", "--out", tmp_path / "two")
    with (tmp_path / "two" / "sweep.csv").open() as file:
        one, two = csv.DictReader(file)
    assert float(two["kinetic_energy"]) / float(one["kinetic_energy"]) == pytest.approx(4, 0.01)


def test_units_reach_the_initial_settings_and_the_drives(tmp_path):
    (tmp_path / "push.csv").write_text("Time [ms];Force [mN]\n0;0\n12,5;250\n")
    text = '[[drive]]\nkey = "end.force.2"\nfile = "push.csv"\n'
    text += '[[drive]]\nkey = "start.position.2"\namplitude = "2 mm"\nfrequency = "600 rpm"\n'
    (case := tmp_path / "case.toml").write_text(call("examples", "ruler").stdout + text)
    _, motion = dr.read_case(case, {"initial.set.end.force.0": "5 mN", "drive.1.mean": "1 cm"})
    assert motion.initial == {"end.force": [0, 0, -0.8], "end.force.0": pytest.approx(0.005)}
    table, sine = motion.drives
    assert table.at(0.00625) == pytest.approx(0.125)
    assert sine.at(0.025) == pytest.approx(0.012)


@pytest.mark.parametrize(
    "data",
    [
        b"0,1.5\n0.5,2\n1,-3\n",
        "Messung vom 3.5.\n\nZeit;Kraft\n0;1,5\n0,5;2\n1;-3\nMittel;0,17\n".encode("utf-16"),
        b"# logger 7\r\n# t F\r\n0 1.5\r\n0.5   2\r\n# pause\r\n1 -3\r\n",
        b'\xef\xbb\xbf"F (N)","t (s)"\n"1.5","0"\n2,0.5\n-3,1\n\n,\n',
        b"t\tF\ns\tN\n0\t1.5\n5e-1\t2\n1\t-3",
    ],
)
def test_a_drives_file_is_read_forgivingly(tmp_path, data):
    (path := tmp_path / "table.txt").write_bytes(data)
    assert np.c_[read_table(path)[:2]].tolist() == [[0, 1.5], [0.5, 2], [1, -3]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no rows"),
        ("t,F\n", "no rows"),
        ("t,a,b\n0,1,2\n1,2,3\n", "Choose one with column: a, b"),
        ("t,F\n0,1\n1,\n2,3\n", "line 3.*missing"),
        ("t,F\n0,1\n1,2\n2,NaN\n", "line 4"),
        ("t,F\nn/a,1\n1,2\n2,3\n", "line 2"),
        ("t,F\n0,1\n1,2\n,3\n", "line 4"),
        ("t,F\n0,1\n2,2\n1,3\n", "must rise, but 1 follows 2"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, text, cause):
    (path := tmp_path / "table.csv").write_text(text)
    with pytest.raises(dr.InputError, match=cause):
        dr.Drive("end.force.2", file=path)


def sine(key, **more):
    return {"drive.0": {"key": key, "amplitude": 1, "frequency": 1, **more}}


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (sine("end.froce.2"), "Did you mean 'force'"),
        (sine("station.0.force.2"), "there is no station.0"),
        (sine("ribbon.length"), "cannot change"),
        (sine("end.force"), "3 numbers.*end.force.0"),
        (sine("end.force.3"), "components 0, 1 and 2"),
        (sine("ribbon.stiffness", amplitude=2), "at the time 0.*stiffness"),
        (sine("end.force.2", frequency=1e9), "frequency need"),
        (sine("end.force.2", times=[0, 1]), "times and values, or"),
        (sine("end.force.2") | {"drive.1": sine("end.force.2")["drive.0"]}, "two drives"),
        ({"drive.0": {"key": "end.mass", "times": [0, 1], "values": [1]}}, "a value for each"),
        ({"solver.duration": -1}, "duration"),
        ({"solver.time_step": 1e-9}, "time_step need"),
        ({"solver.modes": 2}, "no use"),
        ({"solver.method": "newton"}, "needs solver.method = 'dynamic'"),
        ({"initial.set.start.position.2": 0.1}, "support would have to jump"),
        ({"initial.set.end.support": "glued"}, "no support"),
        ({"initial.set.ribbon.cells": 5}, "cannot change"),
        ({"end.support": "clamped"}, "taut"),
        ({"start.support": "free", "initial.set": {}}, r"before the start.*\[initial\]"),
    ],
)
def test_bad_input_names_its_cause(settings, cause):
    with pytest.raises(dr.InputError, match=cause):
        dr.solve(*dr.read_case(FALLING, settings))


def test_what_only_python_can_say_is_checked():
    with pytest.raises(dr.InputError, match="a motion also needs the ribbon's density"):
        dr.solve(strip(end=dr.Free()), dr.Dynamic(1))
    problem = strip(8, material=HEAVY, end=dr.Free(), obstacles=[Box((0, -1, -2), (1, 1, -1))])
    for drive, cause in [
        (dr.Drive("end.force.2", lambda t: np.nan if t > 0.5 else 0), "time 0.5.*finite"),
        (dr.Drive("obstacle.0.to.2", lambda t: t - 1), "only move as a whole"),
    ]:
        with pytest.raises(dr.InputError, match=cause):
            dr.solve(problem, dr.Dynamic(1, drives=[drive]))


def test_a_run_that_would_fill_the_disk_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=10**8))
    with pytest.raises(dr.InputError, match=r"100 MB free\. Use fewer frames"):
        dr.solve(*dr.read_case(FALLING, {"solver.frames": 10_000}), out=tmp_path / "out")


def test_a_motion_that_runs_out_of_steps_fails_and_keeps_its_state():
    with pytest.raises(dr.ConvergenceError, match="max_steps") as caught:
        dr.solve(*dr.read_case(FALLING, {"solver.max_steps": 5}))
    assert caught.value.result.steps == 5 and caught.value.result.position_error is None


def test_a_film_shows_a_driven_obstacle_where_it_is(tmp_path):
    problem = strip(8, material=HEAVY, end=dr.Free(), obstacles=[Plane((0, 0, -2), (0, 0, 1))])
    drive = dr.Drive("obstacle.0.point.2", times=[0, 1], values=[-2, -1])
    dr.solve(problem, dr.Dynamic(1, drives=[drive], frames=4), out=tmp_path)
    result = dr.load(tmp_path)
    heights = [instants.at_frame(result, k).case["obstacle"][0]["point"][2] for k in range(5)]
    assert heights == pytest.approx([-2, -1.75, -1.5, -1.25, -1])
    assert json.loads((tmp_path / "case.json").read_text())["drive"][0]["values"] == [-2, -1]


@pytest.mark.parametrize(("duration", "labels"), [(0.7, []), (20, [np.sqrt(3) / (2 * np.pi)])])
def test_a_spectrum_names_no_side_lobe_of_its_window(duration, labels):
    motion = dr.Dynamic(duration, initial={"end.force": (0, 0, -0.01)}, time_step=duration / 200)
    figure = dr.solve(strip(4, end=dr.Free(mass=1)), motion, check=False).plot_spectrum()
    assert [float(text.get_text()) for text in figure.axes[0].texts] == pytest.approx(labels, 0.01)
