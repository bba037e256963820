"""Assemblies in time. Unless a source is named, the references are closed forms."""

import csv
from pathlib import Path

import numpy as np
import pytest
from assembly_cases import X, Y, Z, crossed, leaf, stage
from helpers import DATA
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.special import ellipk

import dolfinx_ribbons as dr

RATE = 12**0.5  # Of a mass of 2 on two guided beams, whose stiffness is 24.
HELD = {"bodies.bob.support": "clamped"}


def swinging():
    return stage(dr.Body([1, 0, 0.2], mass=2))


def moved(assembly, settings, **options):
    result = dr.solve(assembly, settings, **options)
    assert (result.status, result.warnings) == ("time_reached", [])
    return result


def test_a_stage_that_is_let_go_swings_within_its_estimate():
    result = moved(swinging(), dr.Dynamic(1, initial={"bodies.stage.force": 0.024 * Z}))
    times, z = result.history["time"], result.history["bodies_stage_position_z"] - 0.2
    assert abs(z - 1e-3 * np.cos(RATE * times)).max() < result.position_error < 2e-6


@pytest.mark.parametrize("base", [False, True])
def test_a_stage_follows_a_drive(base):
    keys = [f"ribbons.{name}.start.position.2" for name in ("lower", "upper")]
    sine = {"amplitude": 1e-3 if base else 0.024, "frequency": 1 / np.pi}
    drives = [dr.Drive(key, **sine) for key in (keys if base else ["bodies.stage.force.2"])]
    result = moved(swinging(), dr.Dynamic(1, drives=drives, accuracy=0.003))
    right = 1e-3 * (np.sin(2) - 2 / RATE * np.sin(RATE)) / (1 - 4 / RATE**2)
    assert result.bodies["stage"]["position"][2] - 0.2 == approx(right, rel=0.005)
    assert result.work == approx(result.energy, rel=0.01)


@pytest.mark.slow
def test_a_cantilever_cut_in_two_falls_as_the_whole():
    material = dr.Material(stiffness=1, mass_per_length=1)
    parts = {"a": leaf(0 * X, 0.4 * X, material=material)}
    parts["b"] = leaf(0.4 * X, X, material=material, end_support=dr.Free())
    assembly = dr.Assembly(parts, joints=[dr.Joint("a.end", "b.start")], gravity=-10 * Z)
    result = moved(assembly, dr.Dynamic(1, initial={"loads.gravity": 0 * Z}))
    assert result.ribbons["b"].end_position == approx([0.815933, 0, -0.545546], abs=1e-3)


def hanging(position, stiffness=None, **options):
    bob, string = dr.Body(position, mass=1, **options), dr.String("bob", 0 * X, 1, stiffness)
    ribbon = leaf(X, 2 * X, end_support=dr.Free())
    return dr.Assembly(ribbon, bodies={"bob": bob}, strings=[string], gravity=-10 * Z)


def test_a_pendulum_from_the_level_pulls_with_three_times_its_weight():
    result = moved(hanging(X), dr.Dynamic(ellipk(0.5) / 10**0.5, initial=HELD))
    assert result.bodies["bob"]["position"] == approx(-Z, abs=1e-3)
    assert result.strings[0]["tension"] == approx(30, rel=2e-3)


def test_a_string_catches_a_falling_weight():
    rigid = moved(hanging(-Z / 2), dr.Dynamic(0.5, initial=HELD))
    assert (rigid.dissipated_energy, rigid.strings[0]["tension"]) == approx((5, 10), rel=1e-3)
    elastic = moved(hanging(-Z / 2, 1000), dr.Dynamic(0.5, initial=HELD))
    assert elastic.history["string_0_tension"].max() == approx(10 + 10100**0.5, rel=5e-3)
    assert elastic.strings[0]["tension"] == 0


def test_a_driven_moment_spins_a_body_up():
    drive = dr.Drive("bodies.bob.moment.1", times=[0, 1], values=[0, 3])
    result = moved(hanging(-Z, rotary_inertia=[0.4, 0.5, 0.6]), dr.Dynamic(1, drives=[drive]))
    assert result.bodies["bob"]["rotation"] == approx(Y, abs=5e-3)  # 3 t³ / (6 I).


@pytest.mark.slow
def test_a_stage_on_plates_swings_at_its_frequency():
    assembly, modes = dr.read_case(
        "stage", {"bodies.stage.force.0": 0, "assembly.stiffness_at": []}
    )
    half = 0.5 / dr.solve(assembly, modes).frequencies[0]
    settings = dr.Dynamic(half, initial={"bodies.stage.force": X / 10}, accuracy=0.01)
    first, *_, last = moved(assembly, settings).history["bodies_stage_position_x"] - 0.025
    assert last == approx(-first, rel=0.01)


@pytest.mark.slow
def test_leaves_that_grow_stiffer_swing_faster():
    drives = [dr.Drive("ribbon.stiffness", times=[0, 0.6], values=[1, 4])]
    start = {"bodies.stage.force": 0.024 * Z}
    result = moved(swinging(), dr.Dynamic(0.6, initial=start, drives=drives, accuracy=0.01))
    right = solve_ivp(
        lambda t, x: [x[1], -12 * (1 + 5 * t) * x[0]], (0, 0.6), [1e-3, 0], atol=1e-12
    )
    assert result.bodies["stage"]["position"][2] - 0.2 == approx(right.y[0, -1], abs=1e-5)


def test_a_winch_lifts_a_weight():
    drive = dr.Drive("string.0.length", lambda t: 1 - t**2)
    result = moved(hanging(-Z), dr.Dynamic(0.5, drives=[drive]))
    assert result.bodies["bob"]["position"] == approx(-0.75 * Z, abs=1e-6)
    assert (result.strings[0]["tension"], result.work) == approx((12, 0.5), rel=5e-3)


def test_a_string_that_is_let_out_at_the_start_drops_its_weight():
    result = moved(hanging(-Z / 2), dr.Dynamic(0.2, initial={"string.0.length": 0.5}))
    assert result.bodies["bob"]["position"] == approx(-0.7 * Z, abs=1e-3)
    with pytest.raises(dr.InputError, match=r"string.0 would have to jump"):
        dr.solve(hanging(-Z), dr.Dynamic(0.2, initial={"string.0.length": 1.5}))


def test_a_hinge_that_travels_carries_its_body_along():
    """The body is held a quarter turn round the hinge, so it moves by (1 − R) times as much."""
    turned = {"support": "clamped", "moves": [X, Z], "tangent": Y, "twist_degrees": 90}
    bodies = {"bob": dr.Body(0 * X, mass=2, **turned), "wall": dr.Body(0 * X, support="clamped")}
    joints = [dr.Joint("bob", "wall", "hinged", axis=Y)]
    assembly = dr.Assembly(leaf(X, 2 * X, end_support=dr.Free()), bodies=bodies, joints=joints)
    result = moved(assembly, dr.Dynamic(0.5, drives=[dr.Drive("joint.0.position.0", np.square)]))
    assert result.bodies["bob"]["position"] == approx((X + Z) / 4, abs=1e-6)
    assert result.joints[0]["force"] == approx(4 * (X + Z), abs=0.02)


def test_a_body_that_is_let_go_in_a_spinning_frame_flies_straight_on():
    ribbon, bob = leaf(2 * X, 3 * X, end_support=dr.Free()), dr.Body(X, mass=1)
    spinning = dr.Assembly(ribbon, bodies={"bob": bob}, spin=Z, strings=[dr.String("bob", X, 9)])
    result = moved(spinning, dr.Dynamic(1, initial=HELD))
    seen = (1 + 1j) * np.exp(-1j)
    assert result.bodies["bob"]["position"] == approx([seen.real, seen.imag, 0], abs=1e-3)


def sledge(floor=None):
    """Two ribbons with a weight between them, on a rough floor."""
    heavy = dr.Material(stiffness=1, mass_per_length=1, width=0.1, relaxation_time=0.01)
    shared = {"material": heavy, "obstacles": [floor or dr.obstacles.Plane(0 * Z, Z, friction=0.4)]}
    parts = {"a": leaf(0 * X, X / 3, start_support=dr.Free(), **shared)}
    parts["b"] = leaf(X / 3, X, end_support=dr.Free(), **shared)
    joints = [dr.Joint("a.end", "load"), dr.Joint("b.start", "load")]
    return dr.Assembly(
        parts, bodies={"load": dr.Body(X / 3, mass=1)}, joints=joints, gravity=-10 * Z
    )


@pytest.mark.slow
def test_a_sledge_slides_to_a_halt_even_if_it_is_resumed(tmp_path):
    settings = dr.Dynamic(0.3, velocity=X, accuracy=0.01)

    def stop(step):
        if step.values["cells"] > 24 and step.values["time"] > 0.1:
            raise KeyboardInterrupt

    assert dr.solve(sledge(), settings, out=tmp_path, callback=stop, check=False).time < 0.3
    result = moved(sledge(), settings, out=tmp_path, resume=True)
    assert result.bodies["load"]["position"][0] - 1 / 3 == approx(1 / 8, rel=0.01)  # v² / 2 μ g.
    assert result.dissipated_energy == approx(1, rel=0.01)
    forces = (result.history[f"ribbons_{name}_obstacle_0_force_z"][-1] for name in "ab")
    assert sum(forces) == approx(20, rel=1e-3)


@pytest.mark.slow
def test_a_box_catches_a_sledge_that_is_dropped():
    box, start = dr.obstacles.Box([-1, -1, -1], [2, 1, -0.05]), {"loads.gravity": 0 * Z}
    result = dr.solve(sledge(box), dr.Dynamic(0.15, initial=start, accuracy=0.2))
    assert result.history["bodies_load_position_z"].min() == approx(-0.05, abs=0.005)
    assert result.dissipated_energy == approx(2 * 10 * 0.05, rel=0.1)


@pytest.mark.slow
def test_a_floor_that_rises_lifts_a_sledge():
    drive = dr.Drive("obstacle.0.point.2", np.square)
    result = moved(sledge(), dr.Dynamic(0.3, drives=[drive], accuracy=0.01))
    assert result.bodies["load"]["position"][2] == approx(0.09, abs=1e-3)
    assert result.work == approx(2 * 0.6**2 / 2, rel=0.02)  # Gravity takes the rest.


@pytest.mark.slow
def test_a_weight_on_one_cantilever_is_stopped_by_both():
    """At the lowest point the load's work is in the two springs, one of which has had a gap."""
    start = {"ribbons.upper.station.0.force": 0 * Z}
    result = dr.solve(crossed(0.1, mass=1), dr.Dynamic(1.2, initial=start, accuracy=0.02))
    stiffness, gap = 3 / 0.8**3, 0.002
    lowest = max(np.roots([stiffness, -0.1 - stiffness * gap, stiffness * gap**2 / 2]))
    heights = result.history["ribbons_upper_station_0_position_z"]
    assert -heights.min() == approx(lowest, rel=0.02)


@pytest.mark.slow
def test_a_ribbon_that_is_pulled_from_under_another_loses_the_work_of_friction():
    drive = dr.Drive("ribbons.lower.start.position.1", lambda t: -0.8 - 0.02 * t**2)
    assembly = crossed(0.1, mass=0.01, self_friction=0.3)
    result = dr.solve(assembly, dr.Dynamic(1, drives=[drive], accuracy=0.02))
    pressure = (0.1 - 0.002 * 3 / 0.8**3) / 2
    assert result.dissipated_energy == approx(0.3 * pressure * 0.02, rel=0.05)


def test_a_motion_that_is_resumed_ends_as_the_whole_one(tmp_path):
    settings = dr.Dynamic(0.5, initial={"bodies.stage.force": 0.024 * Z}, frames=10)

    def stop(step):
        if step.values["cells"] > 40 and step.number == 12:
            raise KeyboardInterrupt

    assert dr.solve(swinging(), settings, out=tmp_path, callback=stop, check=False).time < 0.5
    numbers = []
    resumed = moved(
        swinging(), settings, out=tmp_path, resume=True, callback=lambda s: numbers.append(s.number)
    )
    whole = moved(swinging(), settings)
    assert numbers[0] == 13
    assert resumed.history["joint_0_force_z"] == approx(whole.history["joint_0_force_z"], abs=1e-7)
    assert len(list((tmp_path / "frames").iterdir())) == 11
    with pytest.raises(dr.InputError, match="not a motion of this case"):
        dr.solve(stage(dr.Body([1, 0, 0.2], mass=3)), settings, out=tmp_path, resume=True)


def test_the_command_runs_a_motion_with_units(cli):
    text = (
        (DATA / "assemblies" / "stage.toml").read_text().replace("force = [0, 0, 12]", "mass = 2")
    )
    text += '[initial]\nset = { "bodies.stage.force.2" = "24 mN" }\n'
    Path("a.toml").write_text(
        text + '[solver]\nmethod = "dynamic"\nduration = "300 ms"\nframes = 3'
    )
    assert "kinetic energy" in cli("run", "a.toml", "--out", "a").stdout
    with Path("a/history.csv").open() as file:
        *_, last = csv.DictReader(file)
    assert float(last["bodies_stage_position_z"]) - 0.2 == approx(
        1e-3 * np.cos(0.3 * RATE), rel=0.01
    )
    assert 'timestep="0.3"' in Path("a/ribbon.pvd").read_text()
    assert dr.load("a").spectrum()[1].max() > 0


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"initial": {"bodies.stag.force": Z}}, "no bodies.stag.force. Did you mean 'stage'"),
        ({"initial": {"bodies.stage.position": Z}}, "bodies.stage.position cannot change"),
        ({"initial": {"bodies.stage.force.3": 1}}, "no bodies.stage.force.3"),
        ({"initial": {"ribbons.lower.start.position.2": 0.1}}, "would have to jump"),
        ({"drives": [dr.Drive("bodies.stage.force", lambda t: t)]}, "three numbers"),
        ({"initial": {"joint.2.axis": Z}}, "no joint.2.axis"),
        ({"initial": {"joint.0.kind": "pinned"}}, "joint.0.kind cannot change"),
        ({"drives": [dr.Drive("bodies.stage.mass", lambda t: 1 - 2 * t)]}, "at the time .* mass"),
    ],
)
def test_a_bad_motion_is_refused_by_name(settings, words):
    with pytest.raises(dr.InputError, match=words):
        dr.solve(swinging(), dr.Dynamic(1, **settings))
