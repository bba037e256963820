"""Pseudo-arclength continuation (Keller, 1977), which stops at each fold and bifurcation.

A branch is a curve x = (u, value). Lengths along it are in radians: the frames' mean turn,
together with the value over its span.
"""

from __future__ import annotations

import contextlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core import tolerances as tol
from ...core.checks import Array
from ...core.errors import Breakdown, Stalled
from ..checking.self_intersection import passes_through
from ..equilibrium.phase_boundaries import driving_forces
from ..setup.meshing import MeshPlan
from .corrector import Corrector, Range, corrected, damped, is_same_slope
from .family import Family, MemberRod
from .points import BranchPoint, between
from .spectrum import spectrum_of
from .straight_state import Undecided, judged

_FIRST_STEP = 0.05
_GROWTH = 3.0  # From one step to the next, at most.
_STRETCH = 1.3  # A step may be so much longer, to end on the range's edge or beyond a crossing.
_MISS = 0.15  # Of the step. A corrector that ends further away may have changed the branch.
_ANGLE = 0.4  # The most that the tangent may turn in one step.
_ALONG_VALUE = 0.5  # From this share of the value in the tangent, the corrector keeps the value.
_LEAST_REACH = 2e-3  # An eigenvalue that only touches zero must not shorten the steps for ever.
_FRESH = 2e-3  # Factors from this near serve for the tangent,
_CLEAR = 100.0  # and for the count if the eigenvalues are larger than this times their distance.
_BRACKET = 4e-3  # A crossing is interpolated between points that are this close.
_NEAR = 0.02  # A shorter step keeps the mollification, whose change would pass for a miss.
_MOST_DOUBTS = 2  # Steps that end where the stability cannot be decided.
_MOST_CUTS = 30
# Contact gives a branch corners. A step this short may pass one at which the tangent turns by less
# than this chord. A sharper one is approached, and then left by a step of this length.
_GRAIN, _BLUNT, _OFF_CORNER = 4e-3, 1.0, 2e-4
_RETRACED = 0.05  # A tangent this near to the reverse of the last leads back along the same branch.
_AMPLITUDES = (1e-2, 3e-3, 1e-3)  # Of the first step onto another branch.


class CriticalPoint(NamedTuple):
    """A critical point.

    Attributes:
        before: A point just before it.
        after: One just after it, on the same branch.
        x: Where it is.
        tangent: The branch's direction there.
    """

    before: BranchPoint
    after: BranchPoint
    x: Array
    tangent: Array

    @property
    def value(self) -> float:
        """The varied value."""
        return float(self.x[-1])

    @property
    def turns(self) -> bool:
        """Whether the value turns back."""
        return self.before.heading != self.after.heading

    @property
    def is_fold(self) -> bool:
        """Whether no other branch meets this one. Where one does, turning back changes no mode."""
        return self.turns and (self.after.unstable - self.before.unstable) % 2 == 1

    def sideways(self) -> Array:
        """A direction that leads towards the other branch."""
        if self.turns:
            return np.append(np.zeros(len(self.x) - 1), self.before.heading)
        point, k = _critical(self.before, self.after)
        return np.append(point.spectrum.modes[k], 0.0)


class PseudoArclength:
    """Steps along the branches of a family.

    Args:
        family: The problems.
        limits: The range, which no step leaves.
        turn: The most that a step may turn the frames.
        longest: The longest step.
    """

    def __init__(self, family: Family, limits: Range, turn: float, longest: float) -> None:
        self.family, self.limits, self._turn, self._longest = family, limits, turn, longest

    def lowered(self, point: BranchPoint, change: Array) -> Array:
        """The vector whose dot products are the inner products with a change of x."""
        lowered = point.weights * change
        lowered[-1] = change[-1] / self.limits.span**2
        return lowered

    def length(self, point: BranchPoint, change: Array) -> float:
        """That of a change of x."""
        return float(np.sqrt(self.lowered(point, change) @ change))

    def facing(self, point: BranchPoint, heading: float) -> BranchPoint:
        """A point of any stepper as one of this, with the value rising (+1) or falling (−1)."""
        scale = self.length(point, point.tangent)
        tangent = point.tangent * (heading * point.heading / scale)
        return replace(
            point, tangent=tangent, second=point.second / scale**2, size=point.size * scale
        )

    def point(
        self,
        guess: Array,
        plan: MeshPlan,
        direction: Array | None = None,
        last: BranchPoint | None = None,
        *,
        fixed: bool = True,
        thorough: bool = False,
        afresh: bool = False,
    ) -> BranchPoint:
        """The equilibrium next to a guess.

        Args:
            guess: For x.
            plan: Its mesh.
            direction: Roughly that of travel. By default the value rises.
            last: A point nearby on the same mesh.
            fixed: Whether to keep the guess's value, or else to move across the `direction`.
            thorough: Whether the modes must be accurate.
            afresh: Whether to take a new mollification even though the `last` point is near.
        """
        normal = None if last is None or direction is None else self.lowered(last, direction)
        near = (
            last is not None
            and last.mollification.size
            and self.length(last, guess - last.x) < _NEAR
        )
        mollification = last.mollification if last is not None and near and not afresh else None
        linear = (last.x, last.slope) if last is not None and last.linear else None
        normal = None if fixed else normal
        earlier = self.family.at(last.value) if last is not None and self.limits.touches else None
        with corrected(
            self.family, self.limits, guess, plan, normal, mollification, linear=linear
        ) as corrector:
            if (
                last
                and earlier
                and not corrector.system.keeps_sides(earlier, last.u, corrector.state)
            ):
                raise Stalled("a step would take the ribbon through an obstacle")
            point = self._inspected(corrector, last, thorough)
        tangent = point.tangent / self.length(point, point.tangent)
        forwards = direction is None or self.lowered(point, direction) @ tangent > 0
        return replace(point, tangent=tangent if forwards else -tangent)

    def _inspected(
        self, corrector: Corrector, last: BranchPoint | None, thorough: bool
    ) -> BranchPoint:
        system, state = corrector.system, corrector.state
        earlier = None if last is None else last.spectrum
        margin = 0.0
        if last is not None and last.unstable == corrector.unstable and not thorough:
            margin = min(_FRESH, abs(last.spectrum.values).min() / _CLEAR)
        if corrector.stale > margin + 1e-9:
            corrector.factorise()
        spectrum = spectrum_of(system, earlier, thorough)
        if corrector.stale > abs(spectrum.values).min() / _CLEAR + 1e-9:
            corrector.factorise()
            spectrum = spectrum_of(system, spectrum, thorough)
        unstable, tangent, partial = corrector.unstable, corrector.direction(), False
        rod, fronts = isinstance(system, MemberRod), False
        if rod and unstable and system.mesh.strain(state.u) < tol.EXACTLY_STRAIGHT:
            bounds = spectrum_of(system, spectrum, thorough=True)
            unstable, spectrum, partial = judged(corrector, bounds)
        if isinstance(system, MemberRod) and system.scaled.is_nonconvex:
            fronts = bool(driving_forces(system, state, system.plan).any())
        # An old slope would drive a free motion, since it does not turn with the ribbon.
        plain = bool(abs(spectrum.values).min() > tol.TINY_EIGENVALUE)
        plain = plain and not state.parameters["mollification"].size
        return BranchPoint(
            slope=corrector.slope,
            linear=bool(last and plain and is_same_slope(corrector.slope, last.slope)),
            x=corrector.x,
            plan=system.plan,
            layout=system.layout,
            meshed=system.member.anchors if last is None else last.meshed,
            tangent=tangent,
            second=np.zeros(len(tangent)),
            unstable=unstable,
            partial=partial,
            spectrum=spectrum,
            size=_FIRST_STEP,
            reactions=system.reactions(state),
            fronts=fronts,
            mollification=state.parameters["mollification"],
            effort=corrector.effort,
            crossed=last is not None and last.crossed,
        )

    def step(self, here: BranchPoint) -> BranchPoint | CriticalPoint:
        """The next point, or the critical one before it. A step ends exactly on the range's edge.

        Raises:
            Stalled: If even the shortest step fails.
        """
        size = min(here.size, self._longest, self._turn / max(here.turn(here.tangent), 1e-9))
        size, cause, doubts = max(size, tol.SHORTEST_STEP), "", 0
        while size >= tol.SHORTEST_STEP and doubts <= _MOST_DOUBTS:
            to_edge, edge = self._to_edge(here)
            lands = to_edge <= _STRETCH * size
            taken = to_edge if lands else min(size, to_edge / 2)
            try:
                if size < tol.PERFECT / 2 and self.limits.touches:
                    return self._round_corner(here)
                there, strain = self._tried(here, taken, edge if lands else None)
                if _alike(here, there):
                    return self._sized(here, there, taken, strain, size)
                return self._located(here, there)
            except Breakdown as error:
                size, cause = min(size, taken) / 2.5, str(error)
                doubts += isinstance(error, Undecided)
        raise Stalled(cause)

    def _round_corner(self, here: BranchPoint) -> BranchPoint | CriticalPoint:
        """Step past a change of contact that is just ahead.

        The factors beyond it give the new tangent. The value turns back if their determinant has
        changed its sign.
        """
        guess = here.x + 2 * tol.PERFECT * here.tangent
        with corrected(self.family, self.limits, guess, here.plan, tolerance=np.inf) as beyond:
            way = beyond.direction() * here.heading * (-1) ** (beyond.unstable - here.unstable)
        way /= self.length(here, way)
        for side in (way, -way):  # A mode of another symmetry may change that sign too.
            with contextlib.suppress(Breakdown):
                there = self.point(guess + _OFF_CORNER * side, here.plan, side, here, fixed=False)
                back = self.length(here, there.tangent + here.tangent) < _RETRACED
                back = back and there.unstable == here.unstable
                if not back and self.length(here, there.x - here.x) < _GRAIN:
                    break
        else:
            raise Stalled("the contact changes, and no branch was found beyond that")
        there = replace(there, size=_GRAIN, crossed=here.crossed)
        if _alike(here, there):
            return there
        return CriticalPoint(self._with_modes(here), there, here.x, here.tangent)

    def _with_modes(self, point: BranchPoint) -> BranchPoint:
        """A point that was saved has lost them."""
        if point.spectrum.modes.size:
            return point
        again = self.point(point.x, point.plan, point.tangent, point, thorough=True)
        return replace(point, spectrum=again.spectrum)

    def _to_edge(self, here: BranchPoint) -> tuple[float, float]:
        """The length of the step that is predicted to reach the edge ahead, and that edge."""
        edge = self.limits.high if here.heading > 0 else self.limits.low
        gap, rate, second = (
            here.heading * np.r_[edge - here.value, here.tangent[-1], here.second[-1]]
        )
        square = rate**2 + 2 * second * gap
        return 2 * gap / (rate + np.sqrt(square)) if square > 0 else np.inf, edge

    def _tried(
        self, here: BranchPoint, size: float, edge: float | None
    ) -> tuple[BranchPoint, float]:
        """The point after a step, and the part that it has used of what a step is allowed."""
        guess, direction = here.ahead(size), here.tangent + size * here.second
        if edge is not None:
            guess[-1] = edge
        rates = np.array([here.tangent[-1], direction[-1]]) * here.heading / self.limits.span
        fixed = edge is not None or rates.min() > _ALONG_VALUE
        there = self.point(guess, here.plan, direction, here, fixed=fixed)
        miss = self.length(here, there.x - guess) / (_MISS * size + tol.PERFECT)
        angle = self.length(here, there.tangent - here.tangent) / _ANGLE
        if self.limits.touches:
            if angle * _ANGLE > _BLUNT:
                raise Stalled("it turns too sharply")
            if size <= _GRAIN and _alike(here, there) and miss * _MISS < _BLUNT:
                return replace(there, crossed=here.crossed), 0.3
        # From a corner of the density the tangent leads only roughly the right way.
        if max(miss, angle * (size > tol.PERFECT)) > 1 or (
            edge is not None and _turned(here, there)
        ):
            raise Stalled("it turns too sharply")
        if not _turned(here, there) and size > _BRACKET:
            length = self.length(here, there.x - here.x)
            rise = (there.value - here.value) / length
            if abs(here.tangent[-1] + there.tangent[-1]) > 3 * here.heading * rise + 1e-300:
                raise Stalled("it may hide two folds")  # The cubic between the two turns back.
        crossed = here.crossed or passes_through(here.curve.y, there.curve.y)
        return replace(there, crossed=crossed), max(np.sqrt(miss), angle, 1.2 * there.effort)

    def _sized(
        self, here: BranchPoint, there: BranchPoint, taken: float, strain: float, size: float
    ) -> BranchPoint:
        """A new point with its predictor, and with a step that jumps over no dip of a mode."""
        if taken < size / 10:  # So short a step to the edge tells nothing new.
            return replace(there, second=here.second, size=size)
        length = self.length(here, there.x - here.x)
        chord = (there.x - here.x) / length
        second = (2 * here.tangent + 4 * there.tangent - 6 * chord) / length
        if length < 2 * _GRAIN and self.limits.touches:
            second = 0 * second
        elif length < _BRACKET:
            second = (there.tangent - here.tangent) / length * (length > 10 * tol.PERFECT)
        there.layout.angles.part(second)[:] = 0  # They are no unknowns.
        size = min(_GROWTH * size, 0.6 * taken / max(strain, 1e-9))
        values = there.spectrum.values
        falls = (there.spectrum.matched(here.spectrum) - values) / values
        if (falls := falls[(abs(values) > tol.TINY_EIGENVALUE) & (falls > 0)]).size:
            size = min(size, max(_STRETCH * length / falls.max(), _LEAST_REACH))
        return replace(there, second=second, size=size)

    def _located(self, low: BranchPoint, high: BranchPoint) -> CriticalPoint:
        """Bracket the first critical point between two points, by regula falsi."""
        size = self.length(low, high.x - low.x)
        for cut in range(_MOST_CUTS):
            length = self.length(low, high.x - low.x)
            part, known = _root(low, high)
            rate = max(abs(low.tangent[-1]), abs(high.tangent[-1]), 1e-300)
            wanted = min(_BRACKET, self.limits.resolution(low.value) / rate)
            if length <= max(wanted, tol.SHORTEST_STEP):
                break
            # Aim beside the root, since the equations are singular on it.
            aside = max(wanted / length / 3, 0.02 * (cut < 2))
            part += aside if part < 0.5 else -aside
            part = float(np.clip(part, 0.02, 0.98)) if known and cut % 4 < 3 else 0.5
            guess, direction = between(low, high, length, part)
            fixed = not _turned(low, high) and abs(direction[-1]) > _ALONG_VALUE * self.limits.span
            middle = self.point(guess, low.plan, direction, low, fixed=fixed, thorough=True)
            if self.length(low, middle.x - guess) > _MISS * length + tol.PERFECT:
                raise Stalled("it turns too sharply")
            low, high = (middle, high) if _alike(low, middle) else (low, middle)
        else:
            raise Stalled("a critical point could not be located")
        after = replace(high, size=max(size / 4, _LEAST_REACH))
        return CriticalPoint(self._with_modes(low), after, *between(low, high, length, part))

    def switched(
        self, point: BranchPoint, x: Array, tangent: Array, sideways: Array
    ) -> BranchPoint:
        """The first point on the other branch through a bifurcation, facing away from it.

        Args:
            point: A point next to the bifurcation.
            x: That of the bifurcation.
            tangent: The direction of the known branch.
            sideways: Roughly that of the other.
        """
        lowered = self.lowered(point, tangent)
        direction = sideways - (lowered @ sideways) / (lowered @ tangent) * tangent
        direction /= self.length(point, direction)
        cause, point = "", replace(point, linear=False)  # It may be so on one branch only.
        for size in _AMPLITUDES:
            try:
                guess = x + size * direction
                if abs(direction[-1]) < 1e-3 * self.limits.span:
                    guess[-1] = x[-1]
                if sideways[-1]:
                    guess = damped(self.family, self.limits, guess, point.plan)
                found = self.point(guess, point.plan, direction, point, fixed=False, thorough=True)
            except Breakdown as error:
                cause = str(error)
                continue
            if self.length(point, found.x - x) < 10 * size:
                return replace(found, size=size)
            cause = "no other branch was found nearby"
        raise Stalled(cause)


def _turned(low: BranchPoint, high: BranchPoint) -> bool:
    return low.heading != high.heading


def _alike(low: BranchPoint, high: BranchPoint) -> bool:
    return low.unstable == high.unstable and not _turned(low, high)


def _critical(low: BranchPoint, high: BranchPoint) -> tuple[BranchPoint, int]:
    """The less stable of two points, and its negative mode that is nearest to zero."""
    point = high if high.unstable > low.unstable else low
    values = point.spectrum.values
    return point, int(np.where(values < 0, -values, np.inf).argmin())


def _root(low: BranchPoint, high: BranchPoint) -> tuple[float, bool]:
    """At which part of the way the critical point should lie, and whether that is known."""
    if _turned(low, high):
        return float(low.tangent[-1] / (low.tangent[-1] - high.tangent[-1])), True
    point, k = _critical(low, high)
    other = point.spectrum.matched((low if point is high else high).spectrum)[k]
    if not point.spectrum.values[k] < 0 < other:
        return 0.5, False
    part = float(other / (other - point.spectrum.values[k]))
    return part if point is high else 1 - part, True
