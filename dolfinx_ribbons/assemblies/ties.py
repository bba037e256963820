"""What a joint holds of a ribbon's section, as rows that tie it to a rigid body.

Any joint ties the centroid and the frame. Of a plate, a hinge also keeps the section straight, and
a weld holds all of it in its shape at rest, with its slope, as a clamp does. Two plates of the same
section that are welded end to end go on as one sheet instead.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .members import Member
from .quadratic import UNITY, Product, Triple, combined, constant, inner
from .scaling import ScaledAssembly
from .topology import Point

_SAME = 1e-9  # Of the largest weight: round-off.


class Section:
    """A ribbon's section at one of its points, as functions of the assembly's u.

    Attributes:
        position: The centroid, in the assembly's scaled units.
        span: The first and the last index of u among the nodes that it depends on.
    """

    def __init__(self, scaled: ScaledAssembly, member: Member, number: int) -> None:
        self._own, self._mesh, self._start = member.system.scaled, member.system.mesh, member.start
        self._at = np.array([self._own.bcs[number].at])
        self._node = self._mesh.nearest(self._at)
        origin = constant((self._own.origin - scaled.origin) / scaled.unit)
        self.position = combined((self._own.unit / scaled.unit, self._vector("y")), (1, origin))
        indices = [i for i, _ in self._vector("t")[0]]
        self.span = min(indices), max(indices)

    def _vector(self, name: str, mode: int = 0) -> Triple:
        """y, t or b. For a plate, y and t may be those of a higher `mode` across the width."""
        (indices,), (weights,) = self._mesh.at_nodes(name, self._node)
        used = abs(weights) > _SAME * abs(weights).max()
        columns = (indices[used] + self._start + mode).T.tolist()
        return [list(zip(column, weights[used].tolist(), strict=True)) for column in columns]

    def _modes(self) -> tuple[list[Triple], list[Triple]]:
        """A plate's coefficients across the width, and their slopes. All but y are over W."""
        width, count = float(self._mesh.width_at(self._at)[0]), self._mesh.across.size
        values = [combined((1 / width, self._vector("y", k))) for k in range(count)]
        return values, [self._vector("t", k) for k in range(count)]

    def tied(self, body: Sequence[Triple], kind: str) -> list[list[Product]]:
        """The rows that tie it to a body's y, t, b and d, for the firmest `kind` of its joints."""
        y, t, b, d = body
        rows = [[(gap, UNITY)] for gap in combined((1, self.position), (-1, y))]
        if kind == "pinned" or not self._own.stretches:
            across = self._vector("b")
            return [*rows, inner(t, across), inner(d, across), inner(d, self._vector("t"))]
        mesh, (values, slopes) = self._mesh, self._modes()
        section = self._own.section(self._own.profiles.at(self._at * self._own.unit))
        (_, twist, curl), width = section["natural_curvature"][0], mesh.width_at(self._at)
        shape = mesh.section(width, np.array([curl]))[0] / width
        if kind == "hinged":
            held = values[1 : 2 if curl else None]
            return [*rows, *(inner(v, x) for x in held for v in (t, d)), inner(d, slopes[0])]
        for x, (along, up) in zip(values[1:], shape.T[1:], strict=True):
            rows += [[(gap, UNITY)] for gap in combined((1, x), (-along, b), (-up, d))]
        x = width * mesh.across.points
        normals = np.array([-twist * x, -np.sin(curl * x), np.cos(curl * x)])
        products = mesh.modes(normals[:, None] * mesh.across.table[0].T).transpose(2, 0, 1)
        products[abs(products) < 1e-12] = 0
        for weights in products:
            parts = (combined(*zip(own, slopes, strict=True)) for own in weights)
            rows.append([p for v, w in zip((t, b, d), parts, strict=True) for p in inner(v, w)])
        return rows

    def continued(self, other: Section, body: Sequence[Triple]) -> list[list[Product]]:
        """The rows that, beside the two frames' weld, make another plate go on from this one."""
        (values, slopes), (others, their_slopes), (_, _, b, d) = self._modes(), other._modes(), body
        gaps = [combined((1, x), (-1, z)) for x, z in zip(values, others, strict=True)]
        kinks = [combined((1, x), (-1, z)) for x, z in zip(slopes, their_slopes, strict=True)]
        rows = [inner(b, gaps[1]), *(inner(d, kink) for kink in kinks[1:])]
        return rows + [[(part, UNITY)] for gap in gaps[2:] for part in gap]


def seams(scaled: ScaledAssembly, members: Sequence[Member]) -> list[tuple[Point, Point]]:
    """The assembly's seams between plates that have the same cells across."""
    return [
        pair
        for pair in scaled.seams
        if all(scaled.ribbons[p.part].stretches for p in pair)
        and len({members[p.part].system.plan.across for p in pair}) == 1
    ]


def rulings_in_line(members: Sequence[Member], seam: tuple[Point, Point]) -> list[Product]:
    """The row that gives two of Wunderlich's strips the same ruling where they meet."""
    gap = []
    for point, sign in zip(seam, (1.0, -1.0), strict=True):
        member = members[point.part]
        indices = member.layout.blocks["rulings"].indices
        gap.append((member.start + int(indices[-1, 1] if point.number else indices[0, 0]), sign))
    return [(gap, UNITY)]
