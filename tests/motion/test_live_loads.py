"""Follower loads, wind and spin at rest. Unless a source is named, L = B = m = 1."""

import re

import numpy as np
import pytest
from helpers import DATA, strip
from scipy.integrate import solve_bvp

import dolfinx_ribbons as dr

HEAVY = {"stiffness": 1, "mass_per_length": 1}
THIN = {"width": 0.05, "thickness": 0.001, "poisson_ratio": 0}


def quietly(*case):
    result = dr.solve(*case, check=False)
    assert result.status == "converged"
    assert not [w for w in result.warnings if "miss the loads" in w or "The moments" in w]
    return result


@pytest.mark.parametrize(
    ("force", "tip"), [(2, (0.767362, 0, 0.573839)), (5, (0.172278, 0, 0.78069))]
)
@pytest.mark.parametrize("model", ["sadowsky", "kirchhoff", "wunderlich", "plate"])
def test_a_follower_force_meets_the_elastica(model, force, tip):
    material = dr.Material(stiffness=1, **THIN)
    end = dr.Free(follower_force=(0, 0, force))
    result = quietly(strip(None, model=model, material=material, end=end))
    assert result.end_position == pytest.approx(tip, abs=3e-4)
    assert result.stability == "undecided"
    assert "without a mass" in " ".join(result.warnings)


def test_a_follower_moment_about_the_width_rolls_an_arc():
    result = quietly(strip(end=dr.Free(follower_moment=(0, -2, 0))))
    assert result.end_position == pytest.approx([np.sin(2) / 2, 0, (1 - np.cos(2)) / 2], abs=1e-4)
    assert result.start_moment == pytest.approx([0, 2, 0], abs=1e-8)


@pytest.mark.parametrize("model", ["sadowsky", "plate"])
def test_a_blade_bends_away_from_the_wind(model):
    settings = {"ribbon.model": model, "ribbon.thickness": 0.001, "ribbon.poisson_ratio": 0}
    result = quietly(*dr.read_case(DATA / "motion" / "wind.toml", settings))
    assert result.start_force == pytest.approx([3.265757, 0, -5.236123], abs=2e-3)


def flutter(problem, values):
    path = dr.follow(problem, {"load": values})
    (event,) = path.events
    assert event.kind == "flutter"
    assert (event.before.stability, event.after.stability) == ("stable", "unstable")
    return event


@pytest.mark.parametrize(("relaxation_time", "critical"), [(None, 20.050954), (1e-4, 10.93885)])
def test_becks_column_flutters(relaxation_time, critical):
    material = dr.Material(**HEAVY, relaxation_time=relaxation_time)
    event = flutter(
        lambda load: strip(100, material=material, end=dr.Free(follower_force=(-load, 0, 0))),
        [0, 25],
    )
    assert event.value == pytest.approx(critical, rel=1e-3)
    if relaxation_time is None:
        cycles = float(re.search(r"of (\S+) cycles", event.after.warnings[-1])[1])
        assert 2 * np.pi * cycles == pytest.approx(11.01556, rel=1e-3)


def test_leipholzs_column_flutters():
    def column(load):
        loads = dr.Loads(follower_line_force=(-load, 0, 0))
        return strip(100, material=dr.Material(**HEAVY), end=dr.Free(), loads=loads)

    assert flutter(column, [30, 45]).value == pytest.approx(40.05374, rel=1e-3)


def test_in_a_gale_the_drag_grows_with_the_speed_to_the_four_thirds():
    """Only a short stretch at the clamp faces the wind. Its length is (B / ρ w u²)^(1/3)."""

    def drag(speed):
        loads, material = (
            dr.Loads(wind=(0, 0, speed), fluid_density=1),
            dr.Material(**HEAVY, **THIN),
        )
        return quietly(strip(None, material=material, end=dr.Free(), loads=loads)).start_force[2]

    assert drag(2400) / drag(300) == pytest.approx(16, rel=3e-3)


def test_a_hinged_column_under_a_tangential_load_buckles_and_does_not_flutter():
    """By shooting, w'''' + q (1 − s) w'' = 0 has a solution at q = 18.96."""

    def column(load):
        ends = {"start": dr.Hinged(), "end": dr.Hinged(moves=[(1, 0, 0)])}
        loads = dr.Loads(follower_line_force=(-load, 0, 0))
        return strip(60, material=dr.Material(**HEAVY), loads=loads, **ends)

    assert {quietly(column(load)).stability for load in np.linspace(2, 18.9, 8)} == {"stable"}
    assert quietly(column(19.02), dr.Newton(escape=False)).stability == "unstable"


@pytest.mark.slow
def test_a_ring_under_pressure_buckles():
    def ring(load):
        shape = dr.shapes.from_functions(
            lambda s: (np.sin(s), 0 * s, 1 - np.cos(s)), lambda s: (0, 1, 0), 2 * np.pi
        )
        loads = dr.Loads(follower_line_force=(0, 0, load))
        return dr.RibbonProblem(
            shape,
            120,
            material=dr.Material(stiffness=1),
            closed=True,
            loads=loads,
            stations=[dr.Clamped(at=0)],
        )

    path = dr.follow(ring, {"load": [2, 3.5, 5.246887]})
    assert [(e.kind, e.value) for e in path.events] == [("buckling", pytest.approx(3, rel=1e-3))]
    y = path.results[-1].position
    assert np.linalg.norm(y[:60] - y[60:120], axis=1).min() < 5e-3  # It touches itself.


@pytest.mark.parametrize("pressure", [2, -2.8, 3.3])
def test_a_ring_that_can_swing_on_a_pin_does_not_flutter(pressure):
    """A pressure on a closed curve has an energy. The free motions only add round-off."""
    loads, material = dr.Loads(follower_line_force=(0, 0, -pressure)), dr.Material(**HEAVY)
    ring = dr.RibbonProblem(
        dr.shapes.ring(0), closed=True, material=material, loads=loads, stations=[dr.Pinned(at=0)]
    )
    assert ((result := quietly(ring)).stability, result.warnings) == ("stable", [])


@pytest.mark.parametrize(
    ("spin", "table"), [(3, (4.7973, 23.3203)), (6, (7.3604, 26.8091)), (12, (13.1702, 37.6031))]
)
def test_a_spinning_blade_meets_the_table(spin, table):
    """Wright, Smith, Thresher and Wang, J. Appl. Mech. 49 (1982), with no hub."""
    loads = dr.Loads(spin=(0, 0, spin))
    problem = strip(None, material=dr.Material(**HEAVY), end=dr.Free(), loads=loads)
    result = quietly(problem, dr.Newton(modes=2))
    assert 2 * np.pi * result.frequencies == pytest.approx(table, rel=1e-4)
    assert result.start_force == pytest.approx([-(spin**2) / 2, 0, 0])
    assert result.stability == "stable"


def test_a_blade_off_the_axis_is_bent_outwards():
    """It stands along the axis at the radius 0.5, and carries a mass."""

    def slopes(s, u):
        _, z, angle, moment, force = u
        return [np.cos(angle), np.sin(angle), moment, -force * np.cos(angle), -4 * (0.5 + z)]

    def ends(a, b):
        return [*a[:3], b[3], b[4] - 0.2 * 4 * (0.5 + b[1])]

    s = np.linspace(0, 1, 50)
    exact = solve_bvp(slopes, ends, s, np.outer([1, 0.3, 0.5, 0, 1], s), tol=1e-8).y[:2, -1]
    problem = strip(
        material=dr.Material(**HEAVY),
        start=dr.Clamped(position=(0, 0, 0.5)),
        end=dr.Free(mass=0.2),
        loads=dr.Loads(spin=(2, 0, 0)),
    )
    assert quietly(problem).end_position[::2] == pytest.approx(exact + np.array([0, 0.5]), abs=1e-4)


def test_rotary_inertia_lowers_the_frequencies():
    """A massless cantilever with a rigid body at its tip has two, from the beam's stiffness."""
    end = dr.Free(mass=1, rotary_inertia=(0, 0.1, 0))
    result = quietly(strip(end=end), dr.Newton(modes=2))
    squares = np.sort(np.linalg.eigvals(np.array([[12, -6], [-6, 4]]) / [[1], [0.1]]))
    assert 2 * np.pi * result.frequencies == pytest.approx(np.sqrt(squares), rel=1e-4)


def test_a_spin_counts_turns_in_hertz_and_in_rpm():
    for text in ("3000 rpm", "50 Hz", "18000 deg/s"):
        problem, _ = dr.read_case("ruler", {"loads.spin.2": text})
        assert problem.loads.spin[2] == pytest.approx(100 * np.pi)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: dr.Loads(wind=(0, 0, 1)), "fluid_density"),
        (lambda: dr.solve(strip(loads=dr.Loads(wind=(0, 0, 1), fluid_density=1))), "width"),
        (lambda: dr.solve(strip(end=dr.Free(), loads=dr.Loads(spin=(0, 0, 1)))), "spin.*density"),
        (lambda: dr.solve(strip(loads=dr.Loads(follower_line_force=(0, 0, 1)))), "taut"),
        (lambda: dr.solve(strip(start=dr.Free(), end=dr.Free(follower_force=(1, 0, 0)))), "away"),
        (lambda: dr.solve(strip(end=dr.Free(follower_force=(0, 0, 1))), dr.Flow()), "flow"),
        (
            lambda: dr.solve(
                dr.RibbonProblem(
                    dr.shapes.ring(0), closed=True, loads=dr.Loads(follower_line_force=(0, 0, 1))
                )
            ),
            "Clamp one point",
        ),
        (lambda: dr.Free(rotary_inertia=(0, -1, 0)), "negative"),
    ],
)
def test_what_cannot_be_is_refused(make, cause):
    with pytest.raises(dr.InputError, match=cause):
        make()
