"""Estimates the noise in a sequence of points or angles, and tells it from their shape.

A difference of high order removes what is smooth. What is left of a shape keeps falling as the
order rises, while what is left of noise stays the same.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...core.checks import Array, Indices
from ...core.frames import across, dot, norm

FEWEST = 10  # In fewer points, noise cannot be told from shape.
_LEVEL = 0.6  # Noise keeps this much of its size over two orders; four points to a wave keep half.
# Noise below this fraction of the bend from point to point turns the binormal by less than half
# a degree. A spline through the points is then as good as any.
_HARMLESS = 2e-3
SPARSE, _SPARSE_NOISE = 40, 0.12  # So few points with more noise, in steps, are a drawn zigzag.
_KINKS = 16  # A drawing on a coarse grid has fewer corners; a traced image has more.
_SPIKE = 7  # Times the noise. Chance gives this once in 10¹⁰ points.
_MOST_SPIKES = 1000
_WIGGLE = 2e-3  # Of the length. Larger wiggles are the curve's shape.
_RANDOM = 2.7  # Large random wiggles are at least this many times the small; waves are more even.
ROUND_OFF = 1e-12


def in_points(y: Array) -> float:
    """The standard deviation of each coordinate, or zero if the points count as exact."""
    steps, step = norm(np.diff(y, axis=0)), resolution(y)
    if len(y) < FEWEST:  # Only a line that finely rounded points miss is beyond doubt.
        chord = y[-1] - y[0]
        aside = norm(np.cross(y - y[0], chord)).max() / np.maximum(norm(chord), step or 1)
        return float(step / np.sqrt(12) * (1e-3 * step < aside < 1.5 * step < steps.min() / 200))
    low, high = _orders(len(y))
    # Points are made at equal steps of some parameter, or else at any steps of arclength.
    parameters = np.arange(len(y), dtype=float), arclength(y)
    rough = {k: [_roughness(u, y, k) for u in parameters] for k in {2, low, high}}
    # A distance in a plane, and one along a line, have these medians for a deviation of one.
    scale = 1.177 if free_directions(y) == 2 else 0.674
    size = {k: min(float(np.median(each)) for each in rough[k]) / scale for k in rough}
    noise = size[high] if size[high] > _LEVEL * size[low] else 0.0
    if len(y) < SPARSE and noise > _SPARSE_NOISE * np.median(steps):
        noise = 0.0
    # Noise leaves no three points in a line, though rounding does now and then.
    if np.mean(rough[2][1] < 1e-3 * noise) > (0.1 if len(y) < 2 * SPARSE else 0.5):
        noise = 0.0
    if step:
        # Along a line that is nearly an axis, rounding makes rare steps, which no median sees.
        traces = min(np.mean((1e-3 * step < each) & (each < step)) for each in rough[high])
        kinks = np.count_nonzero(rough[2][0] > 1e-3 * step)
        if (traces > 0.1 and step < np.median(steps) / 10) or (traces > 0.05 and kinks >= _KINKS):
            noise = max(noise if noise > step else 0, step / np.sqrt(12))
    return noise if noise > max(_HARMLESS * size[2], ROUND_OFF * abs(y).max()) else 0.0


def in_values(s: Array, values: Array) -> float:
    """The size of the noise in rows that should vary smoothly with `s`, or else zero."""
    if len(s) < FEWEST:
        return 0.0
    parameters = s, np.arange(len(s), dtype=float)
    low, high = (
        min(np.median(norm(_differences(u, values, order))) for u in parameters)
        for order in _orders(len(s))
    )
    return float(high / 0.674) if high > _LEVEL * low else 0.0


def free_directions(y: Array) -> int:
    """The directions across the curve in which the points scatter: one if they lie in a plane."""
    sizes = np.linalg.svd(y - y.mean(axis=0), compute_uv=False)
    return 2 if len(sizes) == 3 and sizes[2] > ROUND_OFF * sizes[0] else 1


def resolution(y: Array) -> float:
    """The step to which the coordinates are rounded, or zero if they are not."""
    digit = int(np.log10(abs(y).max()))
    # Pixels, or numbers that were converted after rounding, show their step where they bend.
    bends = abs(np.diff(y, 2, axis=0))
    least = bends[bends > 1e-9 * abs(y).max()].min(initial=np.inf)
    for step in sorted([least, *10.0 ** np.arange(digit - 9, digit + 2)], reverse=True):
        counts = (np.diff(y, axis=0) if step == least else y) / step
        if abs(counts - counts.round()).max() < 1e-4 and counts.round().any():
            return float(step)
    return 0.0


def wiggle(y: Array) -> float:
    """The size of random wiggles that span several points, as filtered noise does, or zero."""
    length, sizes = norm(np.diff(y, axis=0)).sum(), [0.0]
    for stride in (2, 4, 8, 16):
        if len(few := y[::stride][: 50 * SPARSE]) >= 2 * SPARSE:
            low, high = np.quantile(_roughness(arclength(few), few, 6), (0.25, 0.9))
            if high > _RANDOM * low:
                sizes.append(in_points(few))
    return max(size for size in sizes if size < _WIGGLE * length)


def spikes(y: Array, noise: float) -> Indices:
    """The inner points that lie far off the curve of their neighbours, up to three in a row."""
    if len(y) < 2 * FEWEST:
        return np.zeros(0, dtype=np.intp)
    limit, found = _SPIKE * noise, set[int]()
    rough = np.pad(norm(_differences(np.arange(len(y), dtype=float), y, 4)), 2, mode="edge")
    peaks = (rough > limit) & (rough == sliding_window_view(np.pad(rough, 3), 7).max(axis=1))
    if peaks.sum() > len(y) / 20:  # The steps are uneven, so look across the curve only.
        across_curve = np.pad(_roughness(arclength(y), y, 4), 2, mode="edge")
        peaks &= sliding_window_view(np.pad(across_curve, 2), 5).max(axis=1) > limit / 2
    for k in np.flatnonzero(peaks)[:_MOST_SPIKES].tolist():
        runs = (
            range(k - back, k - back + size) for size in (1, 2, 3) for back in range(-1, size + 1)
        )
        found.update(next((run for run in runs if _is_spike(y, run, limit)), ()))
    return np.array(sorted(found), dtype=np.intp)


def _is_spike(y: Array, run: range, limit: float) -> bool:
    """Whether the curve is smooth without these points. A corner or a tight bend is not."""
    if run.start < 1 or run.stop >= len(y):
        return False
    others = np.vstack([y[max(run.start - 5, 0) : run.start], y[run.stop : run.stop + 5]])
    chord = y[run.stop] - y[run.start - 1]
    aside = norm(across(y[run] - y[run.stop], chord / max(norm(chord), 1e-300)))
    bend = np.median(_roughness(arclength(others), others, 2)) * (len(run) + 1) ** 2
    if aside.min() <= limit + bend or norm(chord) > 10 * np.median(norm(np.diff(others, axis=0))):
        return False
    return bool(_roughness(arclength(others), others, 4).max() < limit / 2)


def _orders(count: int) -> tuple[int, int]:
    """Two orders of differences, as high as leaves enough of them for a median."""
    return (6, 8) if count >= 18 else (4, 6) if count >= 14 else (3, 5)


def arclength(y: Array) -> Array:
    """The chords' lengths, each raised to that of an arc with the curve's local bend."""
    chords = np.diff(y, axis=0)
    sizes = np.maximum(norm(chords), ROUND_OFF * np.ptp(y, axis=0).max())
    turns = norm(np.diff(chords / sizes[:, None], axis=0)) / (sizes[1:] + sizes[:-1]) * 2
    bends = np.pad(turns, 1, mode="edge")
    angles = np.minimum(sizes * (bends[1:] + bends[:-1]) / 2, 1)
    return np.r_[0, np.cumsum(sizes * (1 + angles**2 / 24))]


def _roughness(u: Array, y: Array, order: int) -> Array:
    """The size of each difference across the curve. Along it, noise only changes the spacing."""
    differences = _differences(u, y, order)
    reach = 1 if order < 4 else 2
    middle = np.arange(len(differences)) + order // 2
    chords = y[middle + reach] - y[middle - reach + order % 2]
    along = dot(differences, chords) / np.maximum(dot(chords, chords), 1e-300)
    return norm(differences - along[:, None] * chords)


def _differences(u: Array, values: Array, order: int) -> Array:
    """Divided differences, scaled so that those of white noise have its standard deviation."""
    windows = sliding_window_view(u, order + 1)
    windows = (windows - windows[:, :1]) / (windows[:, -1:] - windows[:, :1])
    weights = np.ones_like(windows)
    for k in range(1, order + 1):
        weights /= windows - np.roll(windows, k, axis=1)
    weights /= norm(weights)[:, None]
    near = sliding_window_view(values, order + 1, axis=0)
    return np.einsum("ik,ijk->ij", weights, near - near[:, :, :1])
