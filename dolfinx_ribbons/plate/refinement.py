"""Where a plate needs shorter cells along its length.

A thin strip that twists gathers its stretching in a few spots, shorter than its width. Cells that
are too long there hold such a spot in place, which changes the forces far more than the energy.
"""

from __future__ import annotations

import numpy as np
from scipy.interpolate import BSpline

from ..core.checks import Array
from ..core.frames import mean
from ..solvers.analysis.refinement import contact_parts
from ..solvers.equilibrium.solution import Equilibrium
from ..solvers.setup.meshing import MeshPlan
from .mesh import PlateMesh
from .splines import DEGREE

_ORDER = 2 * (DEGREE - 1) - 2  # Of the energy's error: two below the one on very fine meshes.
_FEWEST_PARTS, _MOST_PARTS = 1.15, 3.0
AT_CONTACT = 1 / 400  # Of the length: the cells under a point of contact.
_DRIFT = 0.4  # Of the width. A spot moves by so much once the cells let go of it.


def indicators(mesh: PlateMesh, u: Array, stiffness: Array) -> Array:
    """Each cell's share in the energy's error, from the jumps of the highest derivative."""
    net = mesh.net(u).reshape(mesh.along.count, -1)
    highest = BSpline.construct_fast(mesh.along.knots, net, DEGREE)(mean(mesh.nodes), DEGREE)
    jumps = (np.diff(highest, axis=0) ** 2).sum(axis=1) * mean(mesh.h) ** (2 * DEGREE - 3)
    jumps[mesh.plan.fixed[1:-1] - 1] = 0  # A jump at such a node is no error.
    sources = stiffness * mean(np.pad(jumps, 1, "edge")) / 1000
    return np.asarray(sources + (1e-3 * sources.sum() + 1e-100) * mesh.h / mesh.h.sum())


def refined(found: Equilibrium, gain: float) -> MeshPlan:
    """A mesh on which the error should be smaller by the factor `gain`, and evenly spread."""
    mesh, sources = found.mesh, found.sections.indicators
    assert isinstance(mesh, PlateMesh)
    s, density = mean(mesh.nodes), sources / mesh.h ** (_ORDER + 1)
    reach = np.searchsorted(s, s + _DRIFT * mesh.width_at(s) * np.array([[-1], [1]]))
    wide = np.maximum.reduceat(np.r_[density, 0], reach.T.ravel())[::2]
    wanted = mesh.h * wide ** (1 / (_ORDER + 1))
    for level in np.geomspace(1, 30, 40):
        parts = np.clip(level * wanted / wanted.max(), _FEWEST_PARTS, _MOST_PARTS)
        if (
            sources / parts**_ORDER
        ).sum() <= sources.sum() / gain or parts.mean() > _MOST_PARTS - 1:
            break
    near = np.minimum(contact_parts(found, AT_CONTACT), 2 * _MOST_PARTS)
    return found.plan.split(np.maximum(parts, near))
