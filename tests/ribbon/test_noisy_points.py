"""Rounding and noise must not change the curve, and exact points must be met."""

import numpy as np
import pytest
from helpers import DATA

import dolfinx_ribbons as dr

SPEED = np.hypot(100, 30)


def helix(count):
    u = np.linspace(0, 2, count)
    return np.c_[100 * np.cos(u), 100 * np.sin(u), 30 * u]


def binormals(count):
    u = np.linspace(0, 2, count)
    return np.c_[30 * np.sin(u), -30 * np.cos(u), 100 + 0 * u] / SPEED


def noisy(values, size):
    return values + np.random.default_rng(7).normal(0, size, values.shape)


def frames(shape, count=2):
    return shape.frames(np.linspace(0, shape.length, count))


def degrees(a, b):
    return np.degrees(np.arccos(np.minimum(np.sum(a * b, axis=-1), 1))).max()


@pytest.mark.parametrize(
    ("points", "noise", "angle"),
    [
        (helix(500).round(3), 1e-3 / 12**0.5, 0.1),
        (helix(3000).round(1), 0.1 / 12**0.5, 1),
        ((helix(600) / 0.37).round() * 0.37, 0.37 / 12**0.5, 3),
        (noisy(helix(30), 0.05), 0.05, 3),
        (noisy(helix(200), 0.3), 0.3, 5),
        (noisy(helix(2000), 0.3), 0.3, 3),
        (noisy(helix(100).repeat([60] + [1] * 98 + [60], axis=0), 0.05), 0.05, 2),
    ],
)
def test_noise_is_measured_and_removed_and_the_ends_stay(points, noise, angle):
    shape = dr.shapes.from_points(points)
    y, t, b = frames(shape)
    assert shape.description["noise"] == pytest.approx(noise, rel=0.25)
    assert shape.length == pytest.approx(2 * SPEED, abs=5 * noise)
    assert y == pytest.approx(points[[0, -1]], abs=1e-9)
    tangents = np.array([[0, 100, 30], [-100 * np.sin(2), 100 * np.cos(2), 30]]) / SPEED
    assert max(degrees(t, tangents), degrees(b[0], binormals(2)[0])) < angle
    assert "warnings" not in shape.description


@pytest.mark.parametrize(("name", "error"), [("dense_500_3", 0.003), ("noisy_200_0.3", 0.08)])
def test_the_energy_is_that_of_exact_points(name, error):
    shape = dr.shapes.from_points(DATA / "points" / f"{name}.csv")
    assert dr.solve(dr.RibbonProblem(shape)).energy == pytest.approx(0.04035, rel=error)


@pytest.mark.parametrize("count", [12, 21, 60, 400])
def test_exact_points_are_met(count):
    v = np.sort(np.random.default_rng(count).uniform(size=count))
    even = np.linspace(0, 1, count)
    for points in (
        np.c_[np.cos(4 * v), np.sin(4 * v), v],
        np.c_[np.cos(15 * even), np.sin(15 * even), even],
        np.c_[even, np.exp(-40 * (even - 0.5) ** 2)],
        np.c_[np.minimum(even, 0.5), np.maximum(even, 0.5)],
        np.c_[np.arange(count), np.arange(count) ** 2],
    ):
        shape, through = dr.shapes.from_points(points), dr.shapes.from_points(points, noise=0)
        assert shape.description["noise"] == 0
        assert np.array_equal(frames(shape, 9), frames(through, 9))


@pytest.mark.parametrize("count", [20, 300])
def test_a_noisy_line_is_straight(count):
    points = noisy(np.outer(np.linspace(0, 200, count), [1, 0, 0]), 0.2)
    shape = dr.shapes.from_points(points)
    assert shape.length == pytest.approx(np.linalg.norm(points[-1] - points[0]), rel=1e-12)
    assert degrees(frames(shape, 9)[2], [0, 1, 0]) < 0.5


def test_a_few_rounded_points_on_a_line_are_straight():
    points = np.outer(np.linspace(0, 100, 6), [1, 0.01234567, np.sqrt(0.5)]).round(3)
    assert degrees(frames(dr.shapes.from_points(points))[2], [0, 1, 0]) < 1


def test_a_noisy_bend_between_straight_stretches_stands_on_edge():
    s = np.linspace(-100, 100 + 50 * np.pi, 300)
    a = np.clip(s / 50, 0, np.pi)
    points = np.c_[50 * np.sin(a) - abs(s - 50 * a), -50 * np.cos(a), 0 * s]
    _, t, b = frames(dr.shapes.from_points(noisy(points, 0.2)))
    assert max(degrees(t, [[1, 0, 0], [-1, 0, 0]]), degrees(b, [0, 0, 1])) < 2


@pytest.mark.parametrize(("count", "repeats"), [(60, False), (60, True), (1000, False)])
def test_a_noisy_moebius_band_closes(count, repeats):
    u = np.linspace(0, 2 * np.pi, count, endpoint=repeats)
    radial = np.c_[np.cos(u), np.sin(u), 0 * u]
    directors = np.sin(u / 2)[:, None] * radial + np.outer(np.cos(u / 2), [0, 0, 1])
    shape = dr.shapes.from_points(noisy(radial, 0.005), noisy(directors[::-1], 0.05)[::-1])
    y, t, b = frames(shape)
    assert shape.length == pytest.approx(2 * np.pi, rel=2e-3)
    assert np.r_[y[0], t[0], b[0]] == pytest.approx(np.r_[y[1], t[1], -b[1]], abs=1e-9)
    assert degrees(b[0], [0, 0, 1]) < 2


def test_noisy_directors_are_smoothed():
    shape = dr.shapes.from_points(helix(200), noisy(binormals(200), 0.05))
    assert shape.description["director_noise_degrees"] == pytest.approx(np.degrees(0.05), rel=0.2)
    assert degrees(frames(shape, 50)[2], binormals(50)) < 1.5


def test_spikes_are_left_out_with_a_warning():
    points = noisy(helix(200), 0.05)
    points[[40, 41, 120]] += [[3, 0, 1], [3, 1, 0], [0, 0, -20]]
    shape = dr.shapes.from_points(points)
    assert shape.length == pytest.approx(2 * SPEED, abs=0.25)
    assert "number 41, 42, 121." in shape.description["warnings"][0]


def test_filtered_noise_is_pointed_out_and_can_be_stated():
    scatter = noisy(np.zeros((507, 3)), 0.3 * 8**0.5)
    points = helix(500) + np.lib.stride_tricks.sliding_window_view(scatter, 8, axis=0).mean(axis=2)
    assert "noise" in " ".join(dr.shapes.from_points(points).description["warnings"])
    assert dr.shapes.from_points(points, noise=0.3).length == pytest.approx(2 * SPEED, abs=1.5)


def test_two_curves_in_one_table_are_pointed_out():
    shape = dr.shapes.from_points(np.vstack([helix(50), helix(50) + 20]))
    assert "after number 50" in shape.description["warnings"][0]


@pytest.mark.parametrize(
    ("points", "options", "cause"),
    [
        (np.random.default_rng(0).permutation(helix(200)), {}, "in order"),
        (noisy(np.vstack([helix(100), helix(100)[::-1]]), 0.05), {}, "in order"),
        (helix(200), {"noise": 50}, "hides the whole curve"),
        (helix(200), {"noise": -1}, "noise must lie between"),
        (helix(200), {"unit": "kg"}, "unit must be a length"),
    ],
)
def test_what_smoothing_must_not_hide(points, options, cause):
    with pytest.raises(dr.InputError, match=cause):
        dr.shapes.from_points(points, **options)
