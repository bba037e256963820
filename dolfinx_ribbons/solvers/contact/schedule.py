"""A problem's contact on one mesh: its terms, and how they are tightened as a solve settles.

Soft contact lets a ribbon slide far in one step. Each stage starts from the minimum of the last,
and the final one leaves a gap or a depth that falls with h², like the mesh's own error.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ...core.checks import Array
from ...core.errors import Breakdown, Stalled
from ...core.frames import mean, norm
from ...fem.discretisation import Discretisation
from ...fem.terms.base import Term
from ...ribbon.holds import CLAMPED
from ..scaling import LENGTH, Scaled
from .approach import STRIDE, Approach
from .barrier import Barrier
from .clearing import CLEAR_SIDE, lag_out_of
from .forces import Forces
from .guard import Guard
from .penalty import Bed

_DEPTH, _GAP = 0.012, 0.05  # Times h²: the final depth in a bed, and reach of a barrier.
_FINEST = 2e-7  # Neither falls below this, which round-off still resolves well.
_WIDEST = 0.03  # The first reach: a facet's error on a coarse mesh.
_SOFTEST = LENGTH / 20  # The length over which a point force spreads in the first bed.
_STIFFEN, _NARROW = 100.0, 5.0  # From one stage to the next.
_AT_ONCE = 30.0  # The most by which a bed begins stiffer than it ended on another mesh.
# The energy left to gain at the end of a stage, over that of a bed's give and of a barrier's.
_SETTLED, _SLID = 0.1, 0.03
_MOST_WAITS = 400  # Steps in which an obstacle or the thickness finds hardly any room.
_IN_REACHES = 20  # A moved obstacle's way is at most so many first reaches, unless it is long.
_PATIENCE = 6  # After so many of them an obstacle moves on in any case.
_NUDGE = 1e-3  # The part of a change of stage over which the forces are taken as linear.


class Blocked(Breakdown):
    """The ribbon's shape is impossible for its contact, so no step can start from it."""


class Contact:
    """The terms of all contact, and their present stage.

    Attributes:
        terms: For the energy.
        bed: That of the smooth obstacles, if there are any.
        approach: That of the obstacles which are not yet in their places.
        reach: That of the barriers in this stage.
        drift: To first order, what the last change of stage adds to the gradient, or None.
    """

    def __init__(self, scaled: Scaled, mesh: Discretisation, stiffness: Array) -> None:
        self._scaled, self._mesh, bodies = scaled, mesh, scaled.bodies
        section, zero = scaled.profiles.means(mesh.nodes * scaled.unit), np.zeros(mesh.cells)
        widths, thickness = (section.get(k, zero) / scaled.unit for k in ("width", "thickness"))
        self._bending = float(np.sort(stiffness)[mesh.cells // 2])
        squared = (LENGTH / mesh.cells) ** 2
        self._depth, self._gap = (max(part * squared, _FINEST) for part in (_DEPTH, _GAP))
        if thickness.any():  # What is thin must stay nearly as thick.
            self._depth = min(self._depth, max(thickness.min() / 100, self._depth / 30))
        loads = scaled.line_force(mesh.nodes).mean(axis=1)
        self._guards = (
            self._guards_for(widths, thickness.max(), loads) if scaled.has_triangles else {}
        )

        # A layer between a clamp and a floor needs room for its gap.
        give = 1.5 * max(self._gap - thickness.max() / 2, 0) * scaled.problem.self_contact
        clearances = [np.minimum(thickness / 2, body.clearance) - give for body in bodies]
        smooth = any(body.surfaces for body in bodies)
        self.bed = Bed(mesh, bodies, widths, clearances, loads, self._depth) if smooth else None
        self._barriers = [guard.barrier for guard in self._guards.values()]
        self.terms: list[Term] = [*filter(None, [self.bed]), *self._barriers]
        self.approach = Approach(bodies, self._guards, self.bed)
        self._cleared = False
        self.drift: Array | None = None
        self.reach = _WIDEST
        self._waits = 0

    def _guards_for(self, widths: Array, thickness: float, loads: Array) -> dict[int, Guard]:
        """By the number of their obstacle. That of the ribbon itself comes last."""
        mesh, scaled, guards = self._mesh, self._scaled, {}
        # Corners much closer than the thickness would add work, and no accuracy.
        stride = np.floor(mesh.nodes / (thickness / 8)) if thickness else mesh.nodes
        nodes = np.flatnonzero(np.r_[True, np.diff(stride)[:-1] > 0, True])
        at_nodes = np.interp(mesh.nodes[nodes], mean(mesh.nodes), widths)
        clamps = mesh.nearest(np.array([h.at for h in scaled.holds if h.firmness == CLAMPED]))

        def barrier(triangles: Array | None, cyclic: bool = False) -> Barrier:
            return Barrier(mesh, nodes, at_nodes, triangles, cyclic, scaled.hand.b)

        for k, body in enumerate(scaled.bodies):
            if body.has_triangles:
                keeps, weight = min(thickness / 2, body.clearance), 0.0
                # It steps back by a few gaps, so that a ribbon may lie right on it.
                triangles, inset = body.inset(max(2 * self._gap - keeps, 0))
                if body.clearance < thickness / 2 + self._gap / 100:
                    cell = min(mesh.nearest(np.array([body.held_at]))[0], mesh.cells - 1)
                    share = max(mesh.h[cell], thickness / 8) / (1 + widths.any())
                    weight = float(max(-loads[cell] @ body.held_normal, 0) * share)
                guards[k] = Guard(barrier(triangles), keeps + inset, self._gap, weight)
                guards[k].is_box = bool(body.surfaces)
                if weight:  # It is raised into the clamps, which must not feel that.
                    guards[k].barrier.spared = np.hstack([mesh.places(v, clamps) for v in "yb"])
        if scaled.problem.self_contact:
            itself = barrier(None, bool(scaled.welded))
            guards[len(scaled.bodies)] = Guard(itself, thickness, self._gap)
        return guards

    def begin(
        self,
        state: Array,
        near: bool,
        lags: Array | None = None,
        reach: float = 0.0,
        earlier: tuple[float, ...] = (),
    ) -> None:
        """Set the first stage for a state, which may be `near` a minimum.

        Args:
            state: It may lie in an obstacle, or nearer to itself than it should.
            near: Whether the first stage may be a late one.
            lags: By how much the obstacles have moved since that state was found.
            reach: The least for the barriers.
            earlier: The last `stage` on another mesh.

        Raises:
            Blocked: If it cuts itself, or if it is not clear which way leads out of an obstacle.
        """
        bodies = self._scaled.bodies
        lags = np.zeros((len(bodies), 3)) if lags is None else lags
        self._waits, self._cleared, way = 0, False, float(norm(lags).max(initial=0))
        least = self._near_reach() if near else _WIDEST
        self.reach = max(least, min(way / _IN_REACHES, _WIDEST), self._gap, reach)
        if bed := self.bed:
            spread = min(3 * LENGTH / self._mesh.cells, _SOFTEST) if near and not way else _SOFTEST
            bed.lags, bed.margins[:] = lags.copy(), 0
            cores = np.array([body.core for body in bodies])
            # No load may press the ribbon far into an obstacle.
            bearing = self._force(state) / spread / min(cores.min() / 10, spread / 10)
            bed.stiffness = max(self._bending / spread**4, bearing)
            depths = bed.depths(state)
            if earlier:
                factor = min(self._stiffening(depths.max()), _AT_ONCE)
                bed.stiffness = max(bed.stiffness, earlier[1] * factor)
            # A wall that a guess is deep in would crumple it, so it closes in later.
            bed.margins[:] = np.where((depths > STRIDE) & (cores == np.inf), -depths, 0)
        strengths = earlier[4::3] or [0.0] * len(self._guards)
        for (k, guard), strength in zip(self._guards.items(), strengths, strict=True):
            guard.barrier.lag = lags[k] if k < len(bodies) else np.zeros(3)
            guard.begin(self._force(state), strength)
            if not self._arm(k, state):
                self._clear(k, state)
        if bed:
            half = self._scaled.thickest / self._scaled.unit / 2
            unclear = bed.depths(state) > CLEAR_SIDE * cores + half
            for k in np.flatnonzero(unclear).tolist():
                raise Blocked(
                    f"the first guess goes through the middle of obstacle {k}, so it is not clear "
                    "on which side the ribbon belongs. Move one of them aside"
                )
        self.widen(state)

    def _near_reach(self) -> float:
        return max(min(_NARROW * self._gap, _WIDEST), self._gap)

    def _clear(self, k: int, state: Array) -> None:
        """Take a mesh or a box out of the ribbon's way, to come back as a moved obstacle does."""
        guard, curve, scaled = self._guards[k], self._mesh.curve(state), self._scaled
        if guard.barrier.with_itself:
            raise Blocked("the first guess cuts or touches itself. Give one that is clear of it")
        frame = np.array([curve.t[0], curve.b[0], np.cross(curve.t[0], curve.b[0])])
        held = [hold.position for hold in scaled.holds if len(hold.held_directions) > 1]
        weight = scaled.forces.sum(axis=0)
        lag = lag_out_of(guard.barrier, state, frame, np.reshape(held, (-1, 3)), weight)
        if lag is not None:
            guard.barrier.lag, self.reach = lag, max(self.reach, _WIDEST)
            guard.begin(self._force(state))
            self._cleared = True
        if (lag is None or not self._arm(k, state)) and not guard.is_box:  # Or the bed clears it.
            raise Blocked(
                f"the first guess cuts obstacle {k}, and it is not clear on which side the ribbon "
                "belongs. Give a guess that is clear of it"
            )

    def _force(self, state: Array) -> float:
        """The size of the forces in the ribbon."""
        internal = norm(self._mesh.field(state, "n")).max()
        bent = self._bending * (self._mesh.strain(state) + self._scaled.natural) / LENGTH
        # An obstacle that is on its way will bend the ribbon.
        bent = max(bent, self._bending * min(self.approach.distance(of_triangles=True), 1))
        return float(max(min(internal, 100 * bent), bent, self._scaled.load, 1e-6))

    def _arm(self, k: int, state: Array) -> bool:
        """Let a barrier take over if the ribbon is clear of it. Until then a bed pushes it out."""
        armed = self._guards[k].arm(state, self.reach)
        if self.bed and k < len(self.bed.margins):
            self.bed.margins[k] = -np.inf if armed else LENGTH / self._mesh.cells / 4
        return armed

    def widen(self, state: Array) -> bool:
        """Bring the barriers as near to this stage as the gaps allow, and say if they are there."""
        there = True
        for k, guard in self._guards.items():
            armed = guard.barrier.armed or self._arm(k, state)
            there &= armed and guard.widen(state, self.reach)
        return there

    def presses_triangles(self, state: Array) -> bool:
        """Whether any barrier acts."""
        return any(barrier.armed and barrier.distance(state) < np.inf for barrier in self._barriers)

    def make_convex(self, convex: bool) -> None:
        """Choose whether the barriers' Hessians leave out their negative parts."""
        for barrier in self._barriers:
            barrier.convex = convex

    def _move_obstacles(self, state: Array, finishing: bool) -> bool:
        """Move them on as far as is safe, and say if they were in their places."""
        approach, bed = self.approach, self.bed
        approach.note_stride(0.0)
        # One that was taken out of a guess's way would pinch the supports on their own way.
        if not (distance := approach.distance()) or (self._cleared and not finishing):
            return True
        # A support may hold the ribbon so near that its gap cannot widen.
        if part := approach.safe_part(state, self.reach, patient=self._waits % _PATIENCE > 0):
            self._foresee(state, self.terms, go := approach.way(part))
            go(1.0)
            approach.note_stride(part)
        elif bed and bed.value(state):
            bed.stiffness *= 2
        self._waits = 0 if part * distance > self.reach / 20 else self._waits
        return False

    def tighten(self, state: Array, left: float, whole: bool, finishing: bool) -> bool:
        """Go on after a step, and say if the contact was already as it must end.

        Args:
            state: After the step.
            left: The energy that was left to gain before it.
            whole: Whether it was taken whole.
            finishing: False while the supports are still on their way.
        """
        self.drift, force = None, self._force(state) if self._guards else 0.0
        settled = whole and left < _SLID * force * self.reach
        before = self.stage() if self._guards else ()
        for guard in self._guards.values():
            guard.watch(state, self.reach, force, settled)
        placed = self._move_obstacles(state, finishing)
        if not (self.widen(state) and placed):
            self._waits += 1
            if self.bed and whole and not all(barrier.armed for barrier in self._barriers):
                self.bed.stiffness *= 2 if self._waits < _MOST_WAITS / 10 else 1
            if self._waits > _MOST_WAITS:
                raise Stalled("the ribbon finds no room: it is pinched between parts that are held")
            return False
        self._waits = 0
        if not finishing:
            return True
        if self.bed and (late := (self.bed.margins < 0) & (self.bed.margins > -np.inf)).any():
            room = np.maximum(STRIDE - self.bed.depths(state), 0) * whole
            self.bed.margins[late] = np.minimum(self.bed.margins + room, 0)[late]
            self.bed.stiffness *= 2 if whole and room[late].max() < STRIDE / 2 else 1
            return False
        final = True
        if (bed := self.bed) and (depth := bed.depths(state).max()) > self._depth:
            final = False
            if whole and left < _SETTLED * bed.value(state):
                self._stiffen(bed, state, depth)
        if self.presses_triangles(state):
            if (wide := self.reach > self._gap) and settled:
                self._narrow(state)
            final &= not wide and self.stage() == before
            final &= not any(guard.is_pressed(state) for guard in self._guards.values())
        return final

    def _stiffening(self, depth: float) -> float:
        """The factor for the bed that brings a depth under a point force well within the limit."""
        return 2 * (depth / self._depth) ** (4 / 3) if depth > self._depth else 1.0

    def _stiffen(self, bed: Bed, state: Array, depth: float) -> None:
        old, factor = bed.stiffness, np.clip(self._stiffening(depth), 3, _STIFFEN)
        if old * factor > self._bending / _FINEST**3:
            raise Stalled("the ribbon finds no room between its supports and obstacles")

        def go(part: float) -> None:  # The depths are about linear in the compliance.
            bed.stiffness = old / float(1 + part * (1 / factor - 1))

        self._foresee(state, [bed], go)
        go(1.0)

    def _narrow(self, state: Array) -> None:
        old, self.reach = self.reach, max(self.reach / _NARROW, self._gap)
        ways = [(g.barrier, g.barrier.wall, g.wall(self.reach)) for g in self._guards.values()]

        def go(part: float) -> None:
            for barrier, wall, goal in ways:
                barrier.wall = wall + part * (goal - wall)
                barrier.reach = old + part * (self.reach - old)

        self._foresee(state, self._barriers, go)
        for guard in self._guards.values():
            guard.narrow(state, self.reach)

    def _foresee(self, state: Array, terms: Sequence[Term], go: Callable[[float], None]) -> None:
        """Note the `drift` of a change of stage, any part of which can be made with `go`."""
        gradients = np.zeros((2, len(state)))
        for gradient, part in zip(gradients, (_NUDGE, 0.0), strict=True):
            go(part)
            for term in terms:
                term.add_gradient(gradient, state)
        drift = (gradients[0] - gradients[1]) / _NUDGE
        self.drift = drift if self.drift is None else self.drift + drift

    def open(self, state: Array, reach: float) -> None:
        """Widen the gaps, so that another mesh's triangles fit between them."""
        self.reach = reach
        self.widen(state)

    def admits(self, state: Array, outlines: list[tuple[Array, Array]], roomy: bool) -> bool:
        """Whether a state is reached without a collision from the `outlines` on another mesh.

        It is to be `roomy` if it must also keep its thickness.
        """
        pairs = zip(self._guards.values(), outlines, strict=True)
        return all(guard.admits(state, old, self._near_reach() * roomy) for guard, old in pairs)

    def outlines(self, state: Array) -> list[tuple[Array, Array]]:
        """For each barrier, the arclengths of the ribbon's corners and a row of them for each."""
        return [(barrier.arclengths, barrier.own_corners(state)) for barrier in self._barriers]

    def stage(self) -> tuple[float, ...]:
        """The present stage, for `resume` on the same mesh."""
        barriers = [(b.wall, b.reach, b.force) for b in self._barriers]
        return self.reach, self.bed.stiffness if self.bed else 0.0, *np.ravel(barriers)

    def resume(self, stage: tuple[float, ...]) -> None:
        """Return to a stage in which every obstacle was in its place."""
        self.reach, stiffness, *rest = stage
        for k, values in zip(self._guards, np.reshape(rest, (-1, 3)), strict=True):
            barrier = self._guards[k].barrier
            barrier.wall, barrier.reach, barrier.force = values
            barrier.lag, barrier.armed = np.zeros(3), True
            if self.bed and k < len(self.bed.margins):
                self.bed.margins[k] = -np.inf
        if self.bed:
            self.bed.stiffness, self.bed.lags = stiffness, 0 * self.bed.lags

    def forces(self, state: Array) -> Forces:
        """What the obstacles and its own parts exert on the ribbon."""
        count = len(self._scaled.bodies)
        gradients = np.zeros((count + 1, len(state)))
        for k, gradient in enumerate(gradients):
            if self.bed and k < count:
                self.bed.add_gradient(gradient, state, only=k)
            if k in self._guards:
                self._guards[k].barrier.add_gradient(gradient, state)
        nodal = np.zeros((count + 1, self._mesh.cells + 1, 2, 3))
        for k in np.flatnonzero(gradients.any(axis=1)).tolist():
            nodal[k] = self._mesh.wrenches(state, -gradients[k])
        itself = self._guards.get(count)
        return Forces(nodal, itself.barrier.pair_forces(state) if itself else 0.0)
