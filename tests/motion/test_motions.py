"""Smooth motions against exact values. Unless a source is named, L = B = m = 1."""

import numpy as np
import pytest
from helpers import DATA, strip
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from scipy.special import ellipk

import dolfinx_ribbons as dr
from dolfinx_ribbons.motion import log, scheme

FALLING = DATA / "motion" / "falling.toml"
# From a spectral solution of the heavy elastica: the tip's x and z at these times.
TIPS = {
    0.5: (0.203528, -0.871814),
    1.0: (0.815933, -0.545546),
    1.5: (0.953313, -0.288905),
    2.0: (0.008963, -0.842924),
}
HEAVY = {"stiffness": 1, "mass_per_length": 1}
THIN = {"width": 0.05, "thickness": 0.0005, "poisson_ratio": 0}
FIRST = 1.875104**2  # The cantilever's lowest angular frequency.


def column(result, name):
    return CubicSpline(result.history["time"], result.history[name])


def bob(cells=4, **options):
    """A mass on a massless cantilever: a spring of the stiffness 3."""
    return strip(cells, end=dr.Free(mass=1), **options)


def test_the_falling_cantilever_meets_the_reference_within_its_estimate():
    result = dr.solve(*dr.read_case(FALLING, {"solver.duration": 2}))
    x, z = column(result, "end_position_x"), column(result, "end_position_z")
    error = max(np.hypot(x(t) - tip[0], z(t) - tip[1]) for t, tip in TIPS.items())
    assert error < 1e-3 and error < result.position_error < 2e-3
    assert (result.status, result.time, result.warnings) == ("time_reached", 2, [])
    assert result.predictable_until == 2
    assert result.energy == pytest.approx(result.work, rel=1e-3)


@pytest.mark.parametrize(
    "model",
    ["kirchhoff", "audoly-neukirch", "wunderlich", pytest.param("plate", marks=pytest.mark.slow)],
)
def test_every_model_falls_alike(model):
    settings = {f"ribbon.{key}": value for key, value in THIN.items()}
    settings |= {"ribbon.model": model, "solver.duration": 0.5, "solver.accuracy": 0.02}
    result = dr.solve(*dr.read_case(FALLING, settings), check=False)
    assert result.end_position[::2] == pytest.approx(TIPS[0.5], abs=3e-3)


def test_halving_the_step_quarters_the_error():
    def tip(step):
        settings = {"ribbon.cells": 6, "solver.time_step": step, "solver.duration": 0.5}
        settings["ribbon.relaxation_time"] = 0.01
        return dr.solve(*dr.read_case(FALLING, settings), check=False).end_position

    coarse, middle, fine = tip(0.01), tip(0.005), tip(0.0025)
    assert np.linalg.norm(coarse - middle) / np.linalg.norm(middle - fine) == pytest.approx(4, 0.1)


def test_in_a_plane_the_mesh_converges_at_fourth_order():
    def error(cells):
        settings = {"ribbon.cells": cells, "solver.time_step": 0.002, "solver.duration": 0.5}
        tip = dr.solve(*dr.read_case(FALLING, settings), check=False).end_position
        return np.linalg.norm(tip[::2] - TIPS[0.5])

    assert error(12) < min(2e-4, error(6) / 10)


@pytest.mark.slow
def test_a_smooth_motion_keeps_its_energy_for_100_periods():
    period = 2 * np.pi / np.sqrt(3)
    motion = dr.Dynamic(100 * period, initial={"end.force": (0, 0, -0.3)}, time_step=period / 125)
    energy = dr.solve(bob(), motion, check=False).history["energy"]
    assert abs(energy / energy[0] - 1).max() < 1e-3


def test_small_motions_ring_at_the_frequencies():
    problem = strip(16, material=dr.Material(**HEAVY), end=dr.Free())
    motion = dr.Dynamic(10, initial={"end.force": (0, 0, -1e-3)}, time_step=0.01)
    frequencies, amplitudes = dr.solve(problem, motion, check=False).spectrum()
    assert 2 * np.pi * frequencies[amplitudes.argmax()] == pytest.approx(FIRST, rel=0.015)
    assert amplitudes.max() == pytest.approx(0.9707e-3 / 3, rel=0.02)  # The mode's share.
    higher = np.where(frequencies > 2, amplitudes, 0)
    assert 2 * np.pi * frequencies[higher.argmax()] == pytest.approx(4.694091**2, rel=0.015)


@pytest.mark.parametrize("model", ["sadowsky", pytest.param("plate", marks=pytest.mark.slow)])
def test_material_damping_gives_the_stated_ratio(model):
    material = dr.Material(stiffness=1, relaxation_time=0.1, **THIN)
    problem = bob(16, model=model, material=material)
    result = dr.solve(problem, dr.Dynamic(5, initial={"end.force": (0, 0, -3e-3)}))
    omega, t = np.sqrt(3), result.history["time"]
    decay = omega * (ratio := omega * 0.1 / 2)
    own = omega * np.sqrt(1 - ratio**2)
    exact = -1e-3 * np.exp(-decay * t) * (np.cos(own * t) + decay / own * np.sin(own * t))
    assert abs(result.history["end_position_z"] - exact).max() < result.position_error < 1e-5
    assert result.energy + result.dissipated_energy == pytest.approx(1.5e-6, rel=5e-3)


def test_a_falling_strip_reaches_the_speed_that_drag_allows():
    loads = dr.Loads(gravity=(0, 0, -10), fluid_density=25)
    material = dr.Material(**HEAVY, width=0.1)
    problem = strip(4, material=material, start=dr.Free(), end=dr.Free(), loads=loads)
    result = dr.solve(problem, dr.Dynamic(0.5, initial={"loads.gravity.2": 0}))
    assert result.velocity[:, 2] == pytest.approx(-2 * np.tanh(2.5), rel=1e-3)
    assert result.end_position[2] == pytest.approx(-0.4 * np.log(np.cosh(2.5)), rel=1e-3)


def test_a_free_strip_in_a_spinning_frame_goes_straight_on():
    problem = strip(4, material=dr.Material(**HEAVY), start=dr.Free(), end=dr.Free())
    problem.loads = dr.Loads(spin=(1, 0, 0))
    motion = dr.Dynamic(1, initial={"loads.spin.0": 0}, velocity=(0, 0, 1))
    assert dr.solve(problem, motion).end_position == pytest.approx(
        [1, np.sin(1), np.cos(1)], abs=1e-3
    )


def test_rotary_inertia_swings_a_strip_in_torsion():
    material = dr.Material(stiffness=1, poisson_ratio=0)  # Its stiffness against twist is 2.
    end = dr.Free(rotary_inertia=(0.5, 0.3, 0.3), mass=1)
    problem = strip(8, model="kirchhoff", material=material, end=end)
    result = dr.solve(problem, dr.Dynamic(1, initial={"end.moment": (0.2, 0, 0)}))
    assert result.director[-1, 2] == pytest.approx(np.sin(0.1 * np.cos(2)), abs=3e-4)


def oscillator(force, stiffness=lambda t: 3, start=0.0):
    def slopes(t, z):
        return z[1], force(t) - stiffness(t) * z[0]

    return solve_ivp(slopes, (0, 3), (start, 0), rtol=1e-9, atol=1e-13, max_step=0.01).y[0, -1]


def pulse(t):
    return 0.1 * np.exp(-(((t - 1.7) / 0.02) ** 2))


RAMP = {"times": [0, 1, 1.5], "values": [0, 1e-3, 0]}


def ramp(t):
    return np.interp(t, RAMP["times"], RAMP["values"])


@pytest.mark.parametrize(
    ("drive", "force"),
    [
        (dr.Drive("end.force.2", pulse), pulse),
        (dr.Drive("end.force", lambda t: (0, 0, ramp(t))), ramp),
        (dr.Drive("loads.gravity.2", **RAMP), ramp),
        (dr.Drive("start.position.2", **RAMP), lambda t: 3 * ramp(t)),
        (dr.Drive("start.tangent.2", **RAMP), lambda t: 3 * ramp(t)),
        (dr.Drive("end.moment.1", **RAMP), lambda t: -1.5 * ramp(t)),
        (dr.Drive("end.follower_force.2", **RAMP), ramp),
        (
            dr.Drive("start.position.2", amplitude=1e-3, frequency=0.5),
            lambda t: 3e-3 * np.sin(np.pi * t),
        ),
    ],
    ids=lambda each: getattr(each, "key", ""),
)
def test_drives_move_a_mass_on_a_spring(drive, force):
    result = dr.solve(bob(24), dr.Dynamic(3, drives=[drive], accuracy=5e-3))
    assert result.end_position[2] == pytest.approx(oscillator(force), abs=1e-5)
    assert result.energy == pytest.approx(result.work, rel=0.02)


def test_the_material_can_be_driven():
    problem = bob(16, loads=dr.Loads(gravity=(0, 0, -3e-3)))
    drive = dr.Drive("ribbon.stiffness", times=[0, 3], values=[1, 4])
    result = dr.solve(problem, dr.Dynamic(3, drives=[drive], accuracy=0.01))
    exact = oscillator(lambda t: -3e-3, lambda t: 3 + 3 * t, -1e-3)
    assert result.end_position[2] == pytest.approx(exact, abs=5e-6)
    assert result.warnings == []


@pytest.mark.parametrize("stiffness", [30, 1e4])
def test_a_stiff_strip_with_no_width_swings_on_a_pin_like_a_pendulum(stiffness):
    material, loads = dr.Material(**HEAVY | {"stiffness": stiffness}), dr.Loads(gravity=(0, 0, -10))
    problem = strip(None, material=material, start=dr.Pinned(), end=dr.Free(), loads=loads)
    half = 2 * ellipk(0.5) / np.sqrt(15)
    result = dr.solve(problem, dr.Dynamic(half, initial={"loads.gravity.2": 0}, max_steps=2000))
    assert result.end_position == pytest.approx([-1, 0, 0], abs=1e-4 + 0.1 / stiffness)
    assert result.warnings == []


def test_a_strip_whose_clamp_lets_go_gains_no_energy():
    """The sudden start makes the constraints' forces ring."""
    material, loads = dr.Material(**HEAVY, relaxation_time=9e-4), dr.Loads(gravity=(0, 0, -8.8))
    problem = strip(None, material=material, start=dr.Hinged(), end=dr.Free(), loads=loads)
    rows = dr.solve(problem, dr.Dynamic(1, {"start.support": "clamped"}, accuracy=0.05)).history
    gain = rows["energy"] + rows["dissipated_energy"] - rows["work"] - rows["energy"][0]
    assert gain.max() < 2e-3 * rows["kinetic_energy"].max()


def test_a_ribbon_at_rest_stays_there():
    loads, material = dr.Loads(gravity=(0, 3, -10)), dr.Material(**HEAVY, **THIN)
    problem = strip(24, material=material, end=dr.Free(), loads=loads)
    moved = dr.solve(problem, dr.Dynamic(1), check=False)
    still = dr.solve(strip(200, material=material, end=dr.Free(), loads=loads), check=False)
    assert moved.end_position == pytest.approx(still.end_position, abs=1e-4)
    assert moved.kinetic_energy < 1e-10 and moved.steps < 200


def test_a_perfect_column_buckles_and_says_that_the_side_is_chance():
    material = dr.Material(**HEAVY, relaxation_time=0.003)
    problem = strip(None, material=material, end=dr.Free(force=(-20, 0, 0)))
    motion = dr.Dynamic(1.6, initial={"end.force.0": 0}, accuracy=0.3)
    result = dr.solve(problem, motion, check=False)
    assert abs(result.history["end_position_z"]).max() > 0.1
    assert 0.5 < result.predictable_until < 1.6
    assert f"the time {result.predictable_until:.3g}" in " ".join(result.warnings)


def test_a_coarse_step_gets_a_warning():
    settings = {"ribbon.cells": 12, "solver.time_step": 0.1}
    result = dr.solve(*dr.read_case(FALLING, settings), check=False)
    assert np.hypot(*(result.end_position[::2] - TIPS[1.0])) < 2 * result.position_error
    assert "time_step" in result.warnings[0]


@pytest.mark.parametrize("radius", [0.0, 0.6])
def test_the_scheme_is_exact_for_parabolas_with_uneven_steps(radius):
    def at(t):
        return scheme.Instant(t, *np.array([[1 + t + t**2], [1 + 2 * t], [2.0]]))

    rates, new = scheme.rates([at(0.1), at(0.4)], 0.55, radius, None), at(0.55)
    assert rates.velocity(new.u) == pytest.approx(new.v)
    assert rates.acceleration(new.u) == pytest.approx(new.a)


def test_the_history_does_not_grow_without_bound(monkeypatch):
    monkeypatch.setattr(log, "MOST_ROWS", 16)
    motion = dr.Dynamic(1, initial={"end.force": (0, 0, -0.1)}, time_step=0.01)
    result = dr.solve(bob(), motion, check=False)
    assert 8 < len(times := result.history["time"]) <= 17
    assert (times[0], times[-1], result.history["step"][-1]) == (0, 1, result.steps)
