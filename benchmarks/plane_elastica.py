"""A plane ribbon of the audit by SciPy's boundary-value solver, one region between two jumps."""

import numpy as np
from ribbons import MATERIALS, X
from scipy.integrate import solve_bvp
from scipy.interpolate import make_interp_spline


def law_of(ribbon, s, curvatures):
    """Curvature × length against moment × length / B, or None where that is no smooth function."""
    nu, thickness = MATERIALS[ribbon.material][1], ribbon.thickness_at(s)
    along = ribbon.length * (ribbon.natural[0] + ribbon.crease * ribbon.in_step(s))
    across = ribbon.length * ribbon.natural[2]
    ratio, cross = (thickness / ribbon.thickness) ** 3, across + nu * along
    if ribbon.model == "sadowsky":  # Linear once the cross-section is flat.
        flat = not cross or (
            abs(curvatures).min() > abs(cross) and np.ptp(np.sign(curvatures)) == 0
        )
        return (lambda m: along + nu * across + m / ratio) if flat else None
    if ribbon.model == "kirchhoff":
        return lambda m: along + m / (ratio * (1 - nu**2))
    star = ribbon.length * thickness / (ribbon.width**2 * np.sqrt(12 * (1 - nu**2)))
    margin = 0.1 * np.ptp(curvatures) + 0.02 * abs(curvatures).max()
    kappa = np.linspace(curvatures.min() - margin, curvatures.max() + margin, 2000)
    k = kappa + 1e-30j  # The complex step gives the derivative.
    v2 = (k / star) ** 2
    r = (v2 / 4 + 1e-4 * (v2.real < 1e-2)) ** 0.25
    e = np.exp(-r)
    ratio_of_r = (1 + e**2 - 2 * e * np.cos(r)) / (r * (1 - e**2 + 2 * e * np.sin(r)))
    phi = np.where(v2.real < 1e-2, 1 / 360 - v2 / 181440, (0.5 - ratio_of_r) / r**4)
    phi = phi if ribbon.model == "audoly-neukirch" else 1 / (360 + v2 / 2)
    energy = (1 - nu**2) * (k - along) ** 2 / 2 + ((nu * k**2 - cross * k) / star) ** 2 * phi / 4
    moment = ratio * energy.imag / 1e-30
    if np.diff(moment).min() <= 0:
        return None
    return make_interp_spline(moment, kappa, k=1)  # A cubic would run wild beyond this range.


def _balance(ribbon, point, pose, jump, turned):
    """Three conditions at a point: where it is held, or else what balances the internal loads.

    `pose` is x, z and the angle, `jump` that of the moment and the force, and `turned` the angle
    in the result, which tells the number of whole turns. All are scaled.
    """
    length, unit = ribbon.length, ribbon.stiffness / ribbon.length**2
    tangent = point.tangent or X
    angle = np.arctan2(tangent[2], tangent[0])
    gaps = pose[:2] - np.array(point.position or (point.at, 0, 0))[::2] / length
    force = (np.array(point.force) + point.mass * np.array(ribbon.gravity))[::2] / unit
    force += jump[1:] - (point.spring or 0) * length / unit * gaps
    held = [point.kind not in ("free", "sliding") and not point.moves, point.kind != "free"]
    if point.kind in ("clamped", "sliding", "swivel"):
        last = pose[2] - angle - 2 * np.pi * round((turned - angle) / (2 * np.pi))
    else:
        moment = point.moment[1] + (point.turning_spring or 0) * (pose[2] - angle)
        last = jump[0] - moment / (unit * length)
    return np.append(np.where(held, gaps, force), last)


def plane_solution(ribbon, result):
    """The positions at the result's nodes and all reactions, or None if that is out of reach.

    The result serves as the first guess only.
    """
    length, unit = ribbon.length, ribbon.stiffness / ribbon.length**2
    points = {point.at: point for point in ribbon.points}
    cuts = np.unique([*points, *ribbon.step[:2], *ribbon.patch])
    middles, sizes = (cuts[1:] + cuts[:-1]) / 2, np.diff(cuts) / length
    mass = MATERIALS[ribbon.material][2] * ribbon.width * ribbon.thickness_at(middles)
    loads = (ribbon.line_force_at(middles) + np.outer(mass, ribbon.gravity)) * length / unit
    regions = np.searchsorted(cuts, result.midpoints) - 1
    laws = [
        law_of(ribbon, s, length * result.curvature[(regions == k) | (k not in regions)])
        for k, s in enumerate(middles)
    ]
    if None in laws:
        return None

    def slopes(_, u):
        rows = []
        for (_, _, angle, m, fx, fz), size, law, q in zip(
            u.reshape(-1, 6, u.shape[1]), sizes, laws, loads, strict=True
        ):
            cos, sin = np.cos(angle), np.sin(angle)
            rows += [
                size * v
                for v in (cos, sin, law(m), fx * sin - fz * cos, -q[0] + 0 * m, -q[2] + 0 * m)
            ]
        return np.array(rows)

    angles = np.unwrap(np.arctan2(result.tangent[:, 2], result.tangent[:, 0]))
    for at in (at for at, point in points.items() if point.turning_spring):
        angles -= 2 * np.pi * round(np.interp(at, result.arclength, angles) / (2 * np.pi))
    turned = np.interp(cuts, result.arclength, angles)

    def at_cuts(a, b):
        """The values just before and just after each cut. Beyond an end nothing is carried."""
        ends = [1, 1, 1, 0, 0, 0]
        return np.r_[a[:6] * ends, b].reshape(-1, 6), np.r_[a, b[-6:] * ends].reshape(-1, 6)

    def conditions(a, b):
        before, after = at_cuts(a, b)
        jumps = after - before
        rows = [
            _balance(ribbon, points[s], pose, jump, angle) if s in points else jump
            for s, pose, jump, angle in zip(cuts, after[:, :3], jumps[:, 3:], turned, strict=True)
        ]
        return np.concatenate([*rows, *jumps[1:-1, :3]])

    nodal = [*(result.position[:, ::2].T / length), angles]
    on_cells = [-result.moment[:, 1] / (unit * length), *(result.force[:, ::2].T / unit)]
    z = np.linspace(0, 1, max(result.cells // len(sizes), 100))
    guess = [
        np.interp(start + z * size * length, s, values)
        for start, size in zip(cuts, sizes, strict=False)
        for s, fields in ((result.arclength, nodal), (result.midpoints, on_cells))
        for values in fields
    ]
    with np.errstate(all="ignore"):
        found = solve_bvp(slopes, conditions, z, np.array(guess), tol=1e-5, max_nodes=5000)
    if not found.success:
        return None
    k = np.clip(np.searchsorted(cuts, result.arclength) - 1, 0, len(sizes) - 1)
    values = found.sol((result.arclength - cuts[k]) / np.diff(cuts)[k])
    x, height = (length * values[6 * k + i, np.arange(len(k))] for i in (0, 1))
    jumps = np.subtract(*at_cuts(found.y[:, 0], found.y[:, -1]))[:, 3:]
    reactions = [
        [
            unit * np.array([fx, 0, fz]) - point.force - point.mass * np.array(ribbon.gravity),
            unit * np.array([0, -m * length, 0]) - point.moment,
        ]
        for point in ribbon.points
        for m, fx, fz in [jumps[np.searchsorted(cuts, point.at)]]
    ]
    return np.c_[x, 0 * x, height], np.array(reactions)
