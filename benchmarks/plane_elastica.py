"""A plane ribbon of the audit by SciPy's boundary-value solver, one region between two jumps."""

import numpy as np
from ribbons import MATERIALS
from scipy.integrate import solve_bvp
from scipy.interpolate import CubicHermiteSpline


def _law(ribbon, thickness, curvatures):
    """Curvature × length against moment × length / B, or None where that is no smooth function."""
    nu, (along, _, across) = (
        MATERIALS[ribbon.material][1],
        np.multiply(ribbon.natural, ribbon.length),
    )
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
    return CubicHermiteSpline(moment, kappa, np.gradient(kappa, moment))


def plane_solution(ribbon, result):
    """The positions at the result's nodes and the start's reactions, or None if out of reach.

    The result serves as the first guess only.
    """
    length, unit = ribbon.length, ribbon.stiffness / ribbon.length**2
    cuts = np.unique([0, *ribbon.step[:2], *ribbon.patch, length])
    middles, sizes = (cuts[1:] + cuts[:-1]) / 2, np.diff(cuts) / length
    thickness = ribbon.thickness_at(middles)
    mass = MATERIALS[ribbon.material][2] * ribbon.width * thickness
    loads = (ribbon.line_force_at(middles) + np.outer(mass, ribbon.gravity)) * length / unit
    regions = np.searchsorted(cuts, result.midpoints) - 1
    laws = [
        _law(ribbon, h, length * result.curvature[(regions == k) | (k not in regions)])
        for k, h in enumerate(thickness)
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
    turned = np.arctan2(ribbon.tangent[2], ribbon.tangent[0])
    turned += 2 * np.pi * round((angles[-1] - turned) / (2 * np.pi))
    target, force = np.array(ribbon.position)[::2] / length, np.array(ribbon.force)[::2] / unit

    def conditions(a, b):
        x, z, angle, m, fx, fz = b[-6:]
        end = {
            "free": [fx - force[0], fz - force[1], m],
            "pinned": [x - target[0], z - target[1], m],
            "sliding": [fx - force[0], z - target[1], angle - turned],
            "clamped": [x - target[0], z - target[1], angle - turned],
        }[ribbon.ends[1]]
        return np.r_[a[:2], a[2 if ribbon.ends[0] == "clamped" else 3], a[6:] - b[:-6], end]

    nodal = [*(result.position[:, ::2].T / length), angles]
    on_cells = [-result.moment[:, 1] / (unit * length), *(result.force[:, ::2].T / unit)]
    z = np.linspace(0, 1, max(result.cells, 200))
    guess = [
        np.interp(start + z * size * length, s, values)
        for start, size in zip(cuts, sizes, strict=False)
        for s, fields in ((result.arclength, nodal), (result.midpoints, on_cells))
        for values in fields
    ]
    with np.errstate(all="ignore"):
        found = solve_bvp(slopes, conditions, z, np.array(guess), tol=1e-5, max_nodes=20_000)
    if not found.success:
        return None
    k = np.clip(np.searchsorted(cuts, result.arclength) - 1, 0, len(sizes) - 1)
    values = found.sol((result.arclength - cuts[k]) / np.diff(cuts)[k])
    x, height = (length * values[6 * k + i, np.arange(len(k))] for i in (0, 1))
    m, fx, fz = found.y[3:6, 0]
    return np.c_[x, 0 * x, height], unit * np.array([[-fx, 0, -fz], [0, m * length, 0]])
