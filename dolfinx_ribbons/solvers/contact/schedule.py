"""A problem's contact on one mesh: its terms, and how they are tightened as a solve settles.

Soft contact lets a ribbon slide far in one step. Each stage starts from the minimum of the last,
and the final one leaves a gap or a depth that falls with h², like the mesh's own error.
"""

from __future__ import annotations

import numpy as np

from ...core.checks import Array
from ...core.errors import Breakdown, Stalled
from ...core.frames import interpolate, mean, norm
from ...fem.discretisation import Discretisation
from ...fem.terms.base import Term
from ..bodies import Brick
from ..scaling import LENGTH, Scaled
from .barrier import Barrier
from .forces import Forces
from .penalty import Bed

_DEPTH, _GAP = 0.012, 0.05  # Times h²: the final depth in a bed, and reach of a barrier.
_FINEST = 2e-7  # Neither falls below this, which round-off still resolves well.
_WIDEST = 0.03  # The first reach: a facet's error on a coarse mesh.
_SOFTEST = LENGTH / 20  # The length over which a point force spreads in the first bed.
_STRIDE = 0.25  # The most that an obstacle moves into the ribbon at once.
_STIFFEN, _NARROW = 30.0, 5.0  # From one stage to the next.
_SETTLED = 0.1  # The energy left to gain, over that of the contact's give.
_LIGHT, _LETTING_GO = 0.05, (4, 9, 16, 32)  # Of the greatest depth, and after so many small steps.
_PAIR_FORCE = 0.1  # Of the largest internal force.
_BEST_GAP, _PRESSED = 0.45, 0.15  # Parts of a barrier's reach.
_YIELD = 0.05  # The part by which a gap that is not held changes when its barrier grows stronger.
_LONG_STAGE, _MOST_LOOSENINGS = 30, 3  # After so many steps a stage is undone, but only so often.
_MOST_WAITS = 400  # Steps in which an obstacle or the thickness has yet to find room.
_CLEAR_SIDE = 0.95  # A guess that is deeper than this part of an obstacle's core has no clear side.


class Blocked(Breakdown):
    """The ribbon's shape is impossible for its contact, so no step can start from it."""


class Contact:
    """The terms of all contact, and their present stage.

    Attributes:
        terms: For the energy.
        barriers: Those that are barriers.
    """

    def __init__(self, scaled: Scaled, mesh: Discretisation, stiffness: Array) -> None:
        self._scaled, self._mesh, bodies = scaled, mesh, scaled.bodies
        section, zero = scaled.profiles.means(mesh.nodes * scaled.unit), np.zeros(mesh.cells)
        widths, thickness = (section.get(k, zero) / scaled.unit for k in ("width", "thickness"))
        self._bending, squared = float(np.median(stiffness)), (LENGTH / mesh.cells) ** 2
        self._depth, self._gap = (max(part * squared, _FINEST) for part in (_DEPTH, _GAP))
        if thickness.any():  # What is thin must stay nearly as thick.
            self._depth = min(self._depth, max(thickness.min() / 100, self._depth / 30))

        # Corners much closer than the thickness would add work, and no accuracy.
        stride = np.floor(mesh.nodes / (thickness.max() / 8 + 1e-300) * (thickness.max() > 0))
        nodes = np.flatnonzero(np.r_[True, np.diff(stride)[:-1] > 0, True] | ~thickness.any())
        at_nodes = np.interp(mesh.nodes[nodes], mean(mesh.nodes), widths)
        self.barriers: dict[int, Barrier] = {}
        self._keeps: dict[int, float] = {}  # The distance that each is to keep.

        def add(k: int, triangles: Array | None, keeps: float) -> None:
            cyclic = scaled.welded * (triangles is None)
            self.barriers[k] = Barrier(mesh, nodes, at_nodes, triangles, cyclic, scaled.hand.b)
            self._keeps[k] = keeps

        for k, body in enumerate(bodies):
            keeps = min(thickness.max() / 2, body.clearance)
            if body.triangles is not None:
                add(k, body.triangles, keeps)
            elif isinstance(brick := body.surfaces[0], Brick):
                # Its edges are rounded by a few gaps, so that a ribbon may lie right on its faces.
                inset = min(max(2 * self._gap - keeps, 0), body.core / 2)
                add(k, brick.triangles(inset), keeps + inset)
        give = 0.0
        if scaled.problem.self_contact:
            add(len(bodies), None, thickness.max())
            # A layer between a clamp and a floor needs room for its gap.
            give = 1.5 * max(self._gap - thickness.max() / 2, 0)
        clearances = [np.minimum(thickness / 2, body.clearance) - give for body in bodies]
        smooth = any(body.surfaces for body in bodies)
        self._bed = (
            Bed(mesh, bodies, widths, clearances, scaled.line_force(mesh.nodes).mean(axis=1))
            if smooth
            else None
        )
        self.terms: list[Term] = [*filter(None, [self._bed]), *self.barriers.values()]
        self._lags = np.zeros((len(bodies) + 1, 3))
        self._reach = _WIDEST
        self._pressed: dict[Barrier, float] = {}  # The gap at which each was last made stronger.
        self._loosenings = self._waits = self._peeling = self._in_stage = 0

    def begin(
        self, state: Array, near: bool, lags: Array | None = None, reach: float = 0.0
    ) -> None:
        """Set the first stage for a state, which may be `near` a minimum.

        Args:
            state: It may lie in a smooth obstacle, or nearer to a triangle than it should.
            near: Whether the first stage may be a late one.
            lags: By how much the obstacles have moved since that state was found.
            reach: The least for the barriers.

        Raises:
            Blocked: If it cuts a triangle, or if it is not clear which way leads out.
        """
        self._lags[:-1] = 0 if lags is None else lags
        self._loosenings = self._waits = 0
        near &= not self._lags.any()
        self._reach = max(min(_NARROW * self._gap, _WIDEST) if near else _WIDEST, self._gap, reach)
        if bed := self._bed:
            spread = min(3 * LENGTH / self._mesh.cells, _SOFTEST) if near else _SOFTEST
            bed.lags, bed.margins[:] = self._lags[:-1], 0
            cores = np.array([body.core for body in self._scaled.bodies])
            # No load may press the ribbon far into an obstacle.
            bearing = self._force(state) / spread / min(cores.min() / 10, spread / 10)
            bed.stiffness = max(self._bending / spread**4, bearing)
            depths = bed.depths(state)
            for k in np.flatnonzero(depths > _CLEAR_SIDE * cores + self._keeps_most()).tolist():
                raise Blocked(
                    f"the first guess goes through the middle of obstacle {k}, so it is not clear "
                    "on which side the ribbon belongs. Move one of them aside"
                )
            # A wall that a guess is deep in would crumple it, so it closes in later.
            bed.margins[:] = np.where((depths > _STRIDE) & (cores == np.inf), -depths, 0)
        for k, barrier in self.barriers.items():
            barrier.lag, barrier.force = self._lags[k], _PAIR_FORCE * self._force(state)
            if not self._arm(k, state) and (
                k == len(self._scaled.bodies) or not self._scaled.bodies[k].surfaces
            ):
                what = "itself" if barrier.with_itself else f"obstacle {k}"
                raise Blocked(
                    f"the first guess cuts or touches {what}. Give one that is clear of it"
                )
        self._widen(state)

    def _keeps_most(self) -> float:
        return float(np.max(self._scaled.properties.get("thickness", 0))) / self._scaled.unit / 2

    def _force(self, state: Array) -> float:
        """The size of the forces in the ribbon."""
        internal = norm(self._mesh.field(state, "n")).max()
        bent = self._bending * (self._mesh.strain(state) + self._scaled.natural) / LENGTH
        return float(max(min(internal, 100 * bent), bent, self._scaled.load, 1e-6))

    def _arm(self, k: int, state: Array) -> bool:
        """Let a barrier take over if the ribbon is clear of it. Until then a bed pushes it out."""
        barrier = self.barriers[k]
        barrier.wall, barrier.reach = 0.0, self._keeps[k] + self._reach
        distance = barrier.distance(state)
        wall = self._wall(k)
        barrier.wall = wall if distance > wall + min(wall, self._gap) / 20 else distance / 2
        barrier.armed = distance > _FINEST / 100 and not barrier.cuts(barrier.corners(state))
        if self._bed and k < len(self._bed.margins):
            self._bed.margins[k] = -np.inf if barrier.armed else LENGTH / self._mesh.cells / 4
        return barrier.armed

    def _wall(self, k: int) -> float:
        """Where a barrier is infinite. In the final stage it begins at the true distance."""
        return max(self._keeps[k] - self._gap, self._keeps[k] / 2)

    def _widen(self, state: Array) -> bool:
        """Bring the barriers as near to this stage as the gaps allow, and say if they are there."""
        there = True
        for k, barrier in self.barriers.items():
            if not barrier.armed and not self._arm(k, state):
                there = False
                continue
            goal = self._wall(k)
            if goal > barrier.wall:  # The ribbon grows thicker, by no more than a step can mend.
                barrier.wall = min(goal, barrier.wall + self._room(barrier, state) / 2)
                there &= barrier.wall == goal
            else:
                barrier.wall = goal
            barrier.reach = goal + self._reach - barrier.wall
        return there

    def _room(self, barrier: Barrier, state: Array) -> float:
        """A barrier's gap, or else zero if it is so pressed that it must first grow stronger."""
        gap = min(barrier.distance(state) - barrier.wall, barrier.reach)
        if gap > _PRESSED * min(barrier.reach, self._reach):
            return gap
        self._strengthen(barrier, gap, 2)
        return 0.0

    def _strengthen(self, barrier: Barrier, gap: float, factor: float) -> None:
        """Scale a barrier, unless its gap has not yielded since the last time: supports hold it."""
        if factor > 1:
            if abs(gap - self._pressed.get(barrier, np.inf)) < _YIELD * gap:
                return
            self._pressed[barrier] = gap
        barrier.force *= factor

    def _adapt(self, state: Array) -> bool:
        """Make the barriers as strong as their loads, and say if they already were, about."""
        fitted = True
        for barrier in self.barriers.values():
            if (part := (barrier.distance(state) - barrier.wall) / barrier.reach) < 1:
                pushes = [(1 - x) * ((1 - x) / x - 2 * np.log(x)) for x in (part, _BEST_GAP)]
                fitted &= part > _PRESSED / 2
                if self._reach > self._gap or not fitted:
                    factor = float(np.clip(pushes[0] / pushes[1], 0.2, 10))
                    self._strengthen(barrier, part * barrier.reach, factor)
        return fitted

    def _approach(self, state: Array) -> bool:
        """Move the obstacles on as far as is safe, and say if they were in their places."""
        if not self._lags.any():
            return True
        part = 1.0
        for k, body in enumerate(self._scaled.bodies):
            if not (size := float(norm(self._lags[k]))):
                continue
            if (barrier := self.barriers.get(k)) and barrier.armed:
                ends = barrier.corners(state), barrier.corners(state, np.zeros(3))
                free = barrier.free_part(*ends, barrier.wall)
                part = min(
                    part, (free if free == 1 else 0.7 * free) * bool(self._room(barrier, state))
                )
            elif self._bed:
                room = min(0.3 * body.core, _STRIDE) - self._bed.depths(state)[k]
                part = min(part, max(room, 0) / size)
        self._lags *= 1 - part
        if not part and self._bed and self._bed.value(state):
            self._bed.stiffness *= 2
        return False

    def tighten(self, state: Array, left: float, whole: bool, finishing: bool) -> bool:
        """Go on after a step, and say if the contact was already as it must end.

        Args:
            state: After the step.
            left: The energy that was left to gain before it.
            whole: Whether it was taken whole.
            finishing: False while the supports are still on their way.
        """
        placed, force = self._approach(state), self._force(state)
        for barrier in self.barriers.values():
            if (gap := barrier.distance(state) - barrier.wall) == np.inf:
                barrier.force = _PAIR_FORCE * force  # Ready for whatever comes.
            elif whole and gap < _PRESSED**2 * barrier.reach:
                self._strengthen(barrier, gap, 3)
        if not (self._widen(state) and placed):
            self._waits += 1
            if self._bed and whole and not all(b.armed for b in self.barriers.values()):
                self._bed.stiffness *= 2 if self._waits < _MOST_WAITS / 10 else 1
            if self._waits > _MOST_WAITS:
                raise Stalled("the ribbon finds no room: it is pinched between parts that are held")
            return False
        self._waits = 0
        if not finishing:
            return True
        if self._bed and (late := (self._bed.margins < 0) & (self._bed.margins > -np.inf)).any():
            room = np.maximum(_STRIDE - self._bed.depths(state), 0) * whole
            self._bed.margins[late] = np.minimum(self._bed.margins + room, 0)[late]
            self._bed.stiffness *= 2 if whole and room[late].max() < _STRIDE / 2 else 1
            return False
        final = True
        if (bed := self._bed) and (depth := bed.depths(state).max()) > self._depth:
            final = False
            if whole and left < _SETTLED * bed.value(state):
                bed.stiffness *= float(np.clip(2 * (depth / self._depth) ** (4 / 3), 3, _STIFFEN))
            if bed.stiffness > self._bending / _FINEST**3:
                raise Stalled("the ribbon finds no room between its supports and obstacles")
        final &= self._let_go(state, left, final)
        if self.barriers:
            touching = any(barrier.distance(state) < np.inf for barrier in self.barriers.values())
            wide = touching and self._reach > self._gap
            self._in_stage += 1
            if whole and left < _SETTLED * force * self._reach / 10**self._loosenings:
                self._in_stage *= not wide
                final &= self._adapt(state)
                self._reach = max(self._reach / (_NARROW if wide else 1), self._gap)
            if (
                self._in_stage > _LONG_STAGE
                and self._loosenings < _MOST_LOOSENINGS
                and self._reach < _WIDEST
                and touching
            ):
                # It is sliding far, which narrow gaps hinder.
                self._loosenings, self._in_stage, final = self._loosenings + 1, 0, False
                wider = max(min(_NARROW**2 * self._reach, _WIDEST), self._reach)
                for barrier in self.barriers.values():
                    barrier.force *= self._reach / wider  # So that it pushes about as hard.
                self._reach = wider
            final &= not wide
            self._widen(state)
        return final

    def _let_go(self, state: Array, left: float, final: bool) -> bool:
        """Now and then, let all points that hardly touch lift off at once. Say if that is over.

        Where a ribbon lies on an obstacle with no pressure, they would let go one in each step.
        """
        if (bed := self._bed) is None:
            return True
        tried, bed.light = bed.light, 0.0
        self._peeling = self._peeling + 1 if final and left < _SETTLED * bed.value(state) else 0
        if self._peeling in _LETTING_GO:
            bed.light = _LIGHT * max(bed.depths(state).max(), 0)
        return not tried and not bed.light

    def open(self, state: Array, reach: float) -> None:
        """Widen the gaps, so that another mesh's triangles fit between them."""
        self._reach = reach
        self._widen(state)

    @property
    def reach(self) -> float:
        """That of the barriers now."""
        return self._reach

    def admits(self, state: Array, outlines: dict[int, tuple[Array, Array]], roomy: bool) -> bool:
        """Whether a state is reached without a collision from the `outlines` on another mesh.

        It is to be `roomy` if it must also keep its thickness, which is slow to regain.
        """
        for k, (s, old) in outlines.items():
            barrier = self.barriers[k]
            barrier.lag, barrier.wall, barrier.reach = np.zeros(3), 0.0, self._gap
            end = barrier.corners(state)
            start = end.copy(order="F")
            own = interpolate(barrier.arclengths, s, old).reshape(-1, 3)
            start[: len(own)] = own
            if barrier.cuts(start) or barrier.free_part(start, end, 0.0) < 1:
                return False
            barrier.reach = self._wall(k) + self._gap
            if roomy and barrier.distance(state) < self._wall(k):
                return False
        return True

    def outlines(self, state: Array) -> dict[int, tuple[Array, Array]]:
        """For each barrier, the arclengths of the ribbon's corners and a row of them for each."""
        return {k: (b.arclengths, b.own_corners(state)) for k, b in self.barriers.items()}

    def stage(self) -> tuple[float, ...]:
        """The present stage, for `resume` on the same mesh."""
        barriers = [(b.wall, b.reach, b.force) for b in self.barriers.values()]
        return self._reach, self._bed.stiffness if self._bed else 0.0, *np.ravel(barriers)

    def resume(self, stage: tuple[float, ...]) -> None:
        """Return to a stage in which every obstacle was in its place."""
        self._reach, stiffness, *rest = stage
        self._lags[:] = 0
        for (k, barrier), values in zip(
            self.barriers.items(), np.reshape(rest, (-1, 3)), strict=True
        ):
            (barrier.wall, barrier.reach, barrier.force), barrier.armed = values, True
            if self._bed and k < len(self._bed.margins):
                self._bed.margins[k] = -np.inf
        if self._bed:
            self._bed.stiffness = stiffness

    def forces(self, state: Array) -> Forces:
        """What the obstacles and its own parts exert on the ribbon."""
        count = len(self._scaled.bodies)
        gradients = np.zeros((count + 1, len(state)))
        for k, gradient in enumerate(gradients):
            if self._bed and k < count:
                self._bed.add_gradient(gradient, state, only=k)
            if k in self.barriers:
                self.barriers[k].add_gradient(gradient, state)
        nodal = np.array([self._mesh.wrenches(state, -gradient) for gradient in gradients])
        return Forces(
            nodal, self.barriers[count].pair_forces(state) if count in self.barriers else 0.0
        )
