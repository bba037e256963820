"""Checks an assembly's result from its plain numbers, by code that shares nothing with the rows.

Each ribbon has passed its own check, with the joints' and strings' forces as point loads. Here the
joints must hold, the strings must only pull, and each body must be in balance. The point loads must
also be the ones that the result reports, with action equal to reaction.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from ..core.checks import Array
from ..results.result import AssemblyResult
from ..solvers.checking.touching import cuts_through
from .contact import spared
from .scaling import ScaledAssembly
from .topology import Point

_EXACT, _SHEAR = 1e-6, 0.02  # A gap that is round-off, and a plate's shear at a clamp.
_IMBALANCE = 0.01  # Of the largest force or moment.
_NOTHING = 1e-5  # A turn in radians that counts as none.


def _pose(result: AssemblyResult, scaled: ScaledAssembly, point: Point) -> tuple[Array, Array]:
    """A point's position, and the matrix that turns its first frame into its present one."""
    if point.part == len(scaled.names):
        body = list(result.bodies.values())[point.number]
        y, t, b = body["position"], body["tangent"], body["director"]
    else:
        own = result.ribbons[scaled.names[point.part]]
        k = abs(own.arclength - scaled.ribbons[point.part].given_bcs[point.number].at).argmin()
        y, t, b = own.position[k], own.tangent[k], own.director[k]
    return y, scaled.pose(point).frame.T @ np.array([t, b, np.cross(t, b)])


def _string_ends(result: AssemblyResult, scaled: ScaledAssembly, k: int) -> list[Array]:
    string = scaled.assembly.strings[k]
    ends = zip(scaled.topology.strings[k], (string.first, string.second), strict=True)
    return [_pose(result, scaled, p)[0] if p else np.array(end, dtype=float) for p, end in ends]


def fault(result: AssemblyResult, scaled: ScaledAssembly) -> str:
    """What makes the equilibrium impossible, or else nothing."""
    size = max(each.length for each in scaled.ribbons)
    loose = _SHEAR if any(each.stretches for each in scaled.ribbons) else _EXACT
    for k, (joint, pair) in enumerate(
        zip(scaled.assembly.joints, scaled.topology.joints, strict=True)
    ):
        place, axis = scaled.joint_pose(k)
        poses = [_pose(result, scaled, point) for point in pair]
        levers = [place - scaled.pose(point).position for point in pair]
        first, second = (y + lever @ turn for (y, turn), lever in zip(poses, levers, strict=True))
        held = {"welded": np.eye(3), "hinged": axis, "pinned": 0 * axis}[joint.kind]
        allowed = _EXACT * size + loose * abs(np.array(levers)).sum() + 1e-15 * abs(first).max()
        if (
            abs(first - second).max() > allowed
            or abs(held @ (poses[0][1] - poses[1][1])).max() > loose
        ):
            return f"joint.{k} does not hold"
    for bc, (name, body) in zip(scaled.given_bcs, result.bodies.items(), strict=False):
        t, b = body["tangent"], body["director"]
        gaps = [
            t @ t - 1,
            b @ b - 1,
            t @ b,
            *bc.held_directions @ (body["position"] - bc.position) / size,
        ]
        gaps += [*(t - bc.tangent) * ("t" in bc.held_vectors)]
        gaps += [*(b - bc.twisted_director) * ("b" in bc.held_vectors)]
        if not max(map(abs, gaps)) < _EXACT:
            return f"bodies.{name} is not where its support should hold it"
    for k, (string, own) in enumerate(zip(scaled.assembly.strings, result.strings, strict=True)):
        span = float(np.linalg.norm(np.subtract(*_string_ends(result, scaled, k))))
        length = scaled.lengths[k] + own["tension"] / (string.stiffness or np.inf)
        if span > length * (1 + 10 * _EXACT):
            return f"string.{k} is stretched further than its tension allows"
    return _cutting(result, scaled)


def _cutting(result: AssemblyResult, scaled: ScaledAssembly) -> str:
    """Names two ribbons that should only touch, if an edge of one goes through the other."""
    parts = {}
    for part in scaled.touching:
        own = result.ribbons[scaled.names[part]]
        y, kept = own.position, ~spared(scaled, part, own.arclength)
        half = np.interp(own.arclength, own.midpoints, own.width)[:, None] / 2 * own.director
        lines = np.concatenate(
            [np.stack([v[:-1], v[1:]], axis=1)[kept] for v in (y - half, y + half)]
        )
        middles = np.tile((y[:-1] + y[1:])[kept, None] / 2, (2, 1, 1))
        parts[scaled.names[part]] = lines, np.hstack([lines, middles]), own.arclength[-1]
    for (one, (lines, _, length)), (other, (_, faces, _)) in itertools.permutations(
        parts.items(), 2
    ):
        if cuts_through(lines, faces, None, length):
            return f"ribbons.{one} goes through ribbons.{other}"
    return ""


def doubts(result: AssemblyResult, scaled: ScaledAssembly, loads: Sequence[Array]) -> Iterator[str]:
    """Sentences on what is out of balance. `loads` are what each ribbon's check was given."""
    topology, count = scaled.topology, len(scaled.ribbons)
    sums = [-own for own in loads] + [np.zeros((len(result.bodies), 2, 3))]
    for pair, joint in zip(topology.joints, result.joints, strict=True):
        for point, sign in zip(pair, (1, -1), strict=True):
            lever = joint["position"] - _pose(result, scaled, point)[0]
            wrench = joint["force"], joint["moment"] + np.cross(lever, joint["force"])
            sums[point.part][point.number] += sign * np.array(wrench)
    size = max(each.length for each in scaled.ribbons)
    moments = max(abs(own.moment).max() for own in result.ribbons.values())
    forces = max(abs(own.force).max() for own in result.ribbons.values())
    forces += max(
        [_NOTHING * scaled.force_unit, moments / size, *(s["tension"] for s in result.strings)]
    )
    for k, (ends, string) in enumerate(zip(topology.strings, result.strings, strict=True)):
        gap = np.subtract(*_string_ends(result, scaled, k))
        slack = np.linalg.norm(gap) < scaled.lengths[k] * (1 - 1e-4)
        if string["tension"] < -_IMBALANCE * forces or (
            slack and string["tension"] > _IMBALANCE * forces
        ):
            yield f"The tension of string.{k} does not suit its length: it pushes, or is slack."
        for end, sign in zip(ends, (-1, 1), strict=True):
            if end and gap.any():
                sums[end.part][end.number, 0] += (
                    sign * string["tension"] * gap / np.linalg.norm(gap)
                )
    for k, (bc, (name, body)) in enumerate(
        zip(scaled.given_bcs, result.bodies.items(), strict=False)
    ):
        moment = bc.moment
        if bc.axis is not None and not bc.held_vectors:  # It acts about the mean of its two axes.
            turned = bc.axis @ _pose(result, scaled, Point(count, k))[1]
            moment = np.linalg.norm(moment) * (bc.axis + turned) / (1 + bc.axis @ turned)
            if np.linalg.norm(moment - bc.moment) > _IMBALANCE * np.linalg.norm(bc.moment):
                yield (
                    f"The body of bodies.{name}.moment has tilted away from the moment's axis, so "
                    f"it acts as [{', '.join(f'{x:.4g}' for x in moment)}]. A hinge keeps its axis."
                )
        given, t, b = scaled.assembly.bodies[name], body["tangent"], body["director"]
        frame, spin = np.array([t, b, np.cross(t, b)]), scaled.spin
        sums[count][k] += [given.follower_force, given.follower_moment] @ frame
        outwards = given.mass * np.cross(np.cross(spin, body["position"]), spin)
        momentum = np.multiply(given.rotary_inertia, frame @ spin) @ frame
        sums[count][k] += [outwards, np.cross(momentum, spin)]
        sums[count][k] += [bc.force + body["force"], moment + body["moment"]]
        forces = max(forces, abs(bc.force + outwards).max(), abs(moment).max() / size)
    names = [*(f"ribbons.{name}" for name in scaled.names), *(f"bodies.{n}" for n in result.bodies)]
    for name, left in zip(names, [*sums[:count], *sums[count]], strict=True):
        if not (off := abs(left / [[forces], [forces * size]]).max()) < _IMBALANCE / 10:
            yield f"The forces on {name} are out of balance by {min(off, 1):.1%}."
