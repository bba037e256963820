"""The one schedule of all contact: move the obstacles into place, then tighten stage by stage.

Each stage starts from the minimum of the last. The final one leaves a gap or a penetration that
falls with h², like the mesh's own error.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core import tolerances as tol
from ...core.checks import Array
from ...core.errors import Stalled
from ...core.frames import mean, norm
from ...fem.state import Parameters, State
from ...fem.strip import Strip
from ...ribbon.boundary_conditions import CLAMPED
from ..nonlinear.homotopy import Homotopy
from ..nonlinear.newton import NewtonSolver, Progress
from ..setup.scaling import LENGTH, ScaledProblem
from .barrier_stiffness import WIDEST, BarrierContact
from .base import ContactTerm
from .depenetration import depenetrated
from .friction import friction_terms
from .layers import LayerContact, is_coil
from .penalty import PenaltyContact

_MOST_WAITS = 400  # Steps in which an obstacle or the thickness finds hardly any room.
_PATIENCE = 6  # After so many of them an obstacle moves on in any case.
_LONGEST_LEAP = 32.0  # Times the stride that would be safe if the ribbon stayed.


class ContactForces(NamedTuple):
    """What the contact exerts on the ribbon, scaled.

    Attributes:
        nodal: By [obstacle and then itself, node, force or moment].
        with_itself: The sum of the sizes of the forces between its own parts.
        slips: With friction, its history: see `Friction.history`.
        stiffness: The penalty's.
    """

    nodal: Array
    with_itself: float
    slips: Array | None = None
    stiffness: float = 0.0

    @property
    def totals(self) -> Array:
        """Each obstacle's force."""
        return self.nodal[:-1, :, 0].sum(axis=1)


class Contact:
    """A problem's contact terms on one mesh, and their schedule.

    Attributes:
        terms: By name.
        barriers: Those between triangles.
        frictions: A further term for each of them that has friction.
        stand_ins: All of these by name. Their energies only stand in for constraints.
    """

    _layers: Sequence[LayerContact] = ()

    def __init__(
        self, scaled: ScaledProblem, mesh: Strip, stiffness: Array, traced: bool = False
    ) -> None:
        self._scaled, self._mesh, bodies = scaled, mesh, scaled.bodies
        section, zero = scaled.profiles.means(mesh.nodes * scaled.unit), np.zeros(mesh.cells)
        widths, thickness = (section.get(k, zero) / scaled.unit for k in ("width", "thickness"))
        self._bending, squared = (
            float(np.sort(stiffness)[mesh.cells // 2]),
            (LENGTH / (len(mesh.corners) - 1)) ** 2,
        )
        depth, gap = (max(part * squared, tol.LEAST_GAP) for part in (tol.PENETRATION, tol.REACH))
        if thickness.any():  # What is thin must stay nearly as thick.
            depth = min(depth, max(thickness.min() / 100, depth / 30))
        if scaled.stretches:  # Its cells are few and accurate, and a stiffer bed is only slower.
            depth = max(depth, min(thickness.min() / 30, tol.PLATE_PENETRATION))
        loads, terms = scaled.line_force(mesh.nodes).mean(axis=1), list[ContactTerm]()
        self.barriers = (
            self._barriers(widths, thickness.max(), loads, gap) if scaled.has_triangles else []
        )
        if smooth := {k: body for k, body in enumerate(bodies) if not body.has_triangles}:
            # A layer between a clamp and a floor needs room for its gap.
            give = 1.5 * max(gap - thickness.max() / 2, 0) * scaled.problem.self_contact
            clearances = [np.minimum(thickness / 2, body.clearance) - give for body in bodies]
            terms = [
                PenaltyContact(
                    mesh, smooth, widths, clearances, loads, depth, self._bending, traced
                )
            ]
        self._layers = self._of_coil(widths, thickness.max())
        self.terms = {term.name: term for term in (*terms, *self.barriers, *self._layers)}
        self.frictions = friction_terms(self.terms.values(), mesh, scaled.frictions)
        self.stand_ins: dict[str, Any] = {**self.terms, **{t.name: t for t in self.frictions}}

    def _barriers(
        self, widths: Array, thickness: float, loads: Array, gap: float
    ) -> list[BarrierContact]:
        mesh, scaled, barriers = self._mesh, self._scaled, []
        # Corners much closer than the thickness would add work, and no accuracy.
        stride = np.floor(mesh.corners / (thickness / 8)) if thickness else mesh.corners
        nodes = np.flatnonzero(np.r_[True, np.diff(stride)[:-1] > 0, True])
        sides = scaled.chirality.b * np.array([-0.5, 0.5][: 1 + widths.any()])
        offsets = np.outer(np.interp(mesh.corners[nodes], mean(mesh.nodes), widths), sides)
        clamps = mesh.nearest(np.array([bc.at for bc in scaled.bcs if bc.firmness == CLAMPED]))
        for k, body in enumerate(scaled.bodies):
            if not body.has_triangles:
                continue
            # Where a support holds the ribbon right on it, it steps back by a few gaps.
            clearance, held = (
                min(thickness / 2, body.clearance),
                body.clearance < thickness / 2 + 2 * gap,
            )
            triangles, inset = body.inset(max(2 * gap - clearance, 0) * held)
            barriers.append(barrier := BarrierContact(mesh, nodes, offsets, k, triangles))
            barrier.clearance, barrier.final = clearance + inset, gap
            if body.clearance < thickness / 2 + gap / 100:
                cell = min(mesh.nearest(np.array([body.held_at]))[0], mesh.cells - 1)
                share = max(
                    mesh.h[cell] * mesh.cells / (len(mesh.corners) - 1), thickness / 8
                ) / len(sides)
                barrier.weight = float(max(-loads[cell] @ body.held_normal, 0) * share)
            if barrier.weight:  # It is raised into the clamps, which must not feel that.
                barrier.spared = np.hstack([mesh.at_nodes(name, clamps)[0] for name in "yb"])
        if scaled.problem.self_contact:
            none, last = np.zeros((0, 3, 3)), len(scaled.bodies)
            barriers.append(BarrierContact(mesh, nodes, offsets, last, none, bool(scaled.welded)))
            barriers[-1].clearance, barriers[-1].final = thickness, gap
        return barriers

    def _of_coil(self, widths: Array, thickness: float) -> list[LayerContact]:
        """Smooth layers, if the guess is a coil. Friction and impacts need the triangles' pairs."""
        mesh, scaled = self._mesh, self._scaled
        own = scaled.problem.self_contact and thickness and not (scaled.welded or scaled.stretches)
        if not own or scaled.frictions[-1] or scaled.moves or scaled.faceted:
            return []
        if not is_coil(scaled.curve(scaled.guess, mesh.nodes)):
            return []
        return [LayerContact(mesh, widths, self.barriers[-1], scaled.natural)]

    def covering(self, state: State) -> State:
        """The state with the choice between smooth layers and triangles, for this mesh."""
        return self._layers[0].covering(state) if self._layers else state

    def is_coiled(self, state: State) -> bool:
        """Whether smooth layers have been chosen."""
        return any(layers.covers(state) for layers in self._layers)

    def moved(self, state: State, step: Array) -> Array:
        """Where a step leads. A straight one would not keep a coil's layers parallel."""
        if not self.is_coiled(state):
            return state.u + step
        bc = max(self._scaled.bcs, key=lambda bc: len(bc.held_directions))
        return self._layers[0].wound(state.u, step, bc.at if len(bc.held_directions) else None)

    def start(
        self, state: State, near: bool, lags: Array | None = None, reach: float = 0.0
    ) -> State:
        """The first stage for a state, which may lie in an obstacle.

        Args:
            state: It may have the parameters of the last stage on another mesh.
            near: Whether it is near a minimum, so that the first stage may be a late one.
            lags: By how much the obstacles have moved since that state was found.
            reach: The least for the barriers.

        Raises:
            Penetration: If it cuts itself, or if the way out of an obstacle is not clear.
        """
        count = len(self._scaled.bodies)
        ways = [*(np.zeros((count, 3)) if lags is None else lags), np.zeros(3)]
        state = state.given({"lags": ways, "retreats": np.zeros(count)})
        state = state.noting(waits=0, leap=2.0, displaced=False, moving=False)
        for barrier in self.barriers:
            if (
                barrier.number < count
                and (lag := depenetrated(barrier, state, self._scaled, self._mesh)) is not None
            ):
                ways = [lag if k == barrier.number else way for k, way in enumerate(ways)]
                state, reach = (
                    state.given({"lags": ways}).noting(displaced=True),
                    max(reach, WIDEST),
                )
        if near and not np.any(lags) and PenaltyContact.name not in state.parameters:
            state = self._resumed(state)
        state, force = self.covering(state), self._force(state)
        for term in self.terms.values():
            state = term.start(state, force, near, reach)
        for friction in self.frictions:
            state = friction.start(state, self._scaled.guess.slips)
        return state.noting(soft=0.0) if self.frictions or self.barriers else state

    def _resumed(self, state: State) -> State:
        """With the last solve's penalty, if that is needed or is likely to fit."""
        penalty, stiffness = self.terms.get(PenaltyContact.name), self._scaled.guess.stiffness
        if not (stiffness and isinstance(penalty, PenaltyContact)):
            return state
        stiff = state.given({penalty.name: stiffness})
        if self.frictions:  # On a softer bed, what sticks would move and forget its history.
            return stiff
        # A load step slides only a little, unless its supports have moved it in or away.
        return (
            stiff
            if self._scaled.problem.internals.passing and 0 < penalty.excess(stiff) < 2
            else state
        )

    def final(self, state: State) -> State:
        """The parameters of a traced branch: smooth obstacles in their places, and a fixed k."""
        penalty, count = self.terms[PenaltyContact.name], len(self._scaled.bodies)
        assert isinstance(penalty, PenaltyContact)
        own = {"lags": np.zeros((count + 1, 3)), "retreats": np.zeros(count)}
        return state.given(own | {penalty.name: penalty.fixed_stiffness()})

    def _force(self, state: State) -> float:
        """The size of the forces in the ribbon. Triangles that are on their way will bend it."""
        internal = self._mesh.largest_force(state.u)
        bent = (self._mesh.strain(state.u) + self._scaled.natural) / LENGTH
        bent = self._bending * max(bent, min(self._way_of_triangles(state), 1))
        return float(max(min(internal, 100 * bent), bent, self._scaled.load, 1e-6))

    def _way_of_triangles(self, state: State) -> float:
        lags = (state.parameters["lags"][barrier.number] for barrier in self.barriers)
        return max((float(norm(lag).max()) for lag in lags if lag.any()), default=0.0)

    def tighten(
        self, newton: NewtonSolver, state: State, progress: Progress, enough: float, final: bool
    ) -> tuple[State, bool]:
        """The `Schedule`. Nothing is tightened unless the solve is `final`."""
        force, ready = self._force(state) if self.barriers else 0.0, True
        for term in self.terms.values():
            state, there = term.adapt(state, progress, force)
            ready &= there
        lags, retreats = state.parameters["lags"], state.parameters["retreats"]
        # One that was taken out of a guess's way would pinch the supports on their own way.
        if (retreats.any() or any(lag.any() for lag in lags)) and (
            final or not state.history["displaced"]
        ):
            state, ready = self._move_obstacles(newton, state), False
        if not ready:
            if state.history["waits"] >= _MOST_WAITS:
                raise Stalled("the ribbon finds no room: it is pinched between parts that are held")
            return state.noting(waits=state.history["waits"] + 1), False
        state = state.noting(waits=0) if state.history["waits"] else state
        if not final:
            return state, True
        if any(barrier.is_sliding(state, progress, force) for barrier in self.barriers):
            return state, False
        verdicts = {name: t.next_stage(state, progress, force) for name, t in self.terms.items()}
        if stages := {name: stage for name, stage in verdicts.items() if callable(stage)}:

            def parameters(z: float) -> Parameters:
                return {name: stage(z)[name] for name, stage in stages.items()}

            return Homotopy(parameters, list(stages)).step(newton, state) or state, False
        return state, all(verdicts.values()) and all(f.is_settled(state) for f in self.frictions)

    def _move_obstacles(self, newton: NewtonSolver, state: State) -> State:
        """One stride. With the predictor, it can leap far beyond a thin gap or a small radius."""
        lags, retreats, terms = (
            state.parameters["lags"],
            state.parameters["retreats"],
            self.terms.values(),
        )
        # A support may hold the ribbon so near that its gap cannot widen.
        patient, state = state.history["waits"] % _PATIENCE > 0, state.noting(moving=True)
        if not (safe := min(term.travel(state, patient) for term in terms)):
            return state
        solid = (
            b.has_sides and lag.any() for b, lag in zip(self._scaled.bodies, lags, strict=False)
        )
        if leaps := (safe < 1 and any(solid)):
            newton.system.linearise(state)  # A leap needs the very stiffness that resists it.
            state = state._replace(shift=newton.factorise(state.shift))
        homotopy = Homotopy(
            lambda z: {"lags": [(1 - z) * lag for lag in lags], "retreats": (1 - z) * retreats},
            list(self.terms),
            longest=min(safe * (1 + leaps * state.history["leap"]), 1.0),
            shortest=safe,
            admits=lambda found: all(term.has_yielded(found) for term in terms),
        )
        state = homotopy.step(newton, state) or state
        way = homotopy.z * max(*retreats, *(norm(lag).max() for lag in lags))
        reach = min((state.parameters[each.name].stage for each in self.barriers), default=WIDEST)
        waits = 0 if way > reach / 20 else state.history["waits"]
        return state.noting(
            waits=waits, leap=min(max(2 * (homotopy.z / safe - 1), 1), _LONGEST_LEAP)
        )

    def forces(self, state: State) -> ContactForces:
        """What the obstacles and its own parts exert on the ribbon."""
        residuals = np.zeros((len(self._scaled.bodies) + 1, len(state.u)))
        for term in self.stand_ins.values():
            term.add_forces(residuals, state)
        nodal = np.zeros((len(residuals), self._mesh.cells + 1, 2, 3))
        for k in np.flatnonzero(residuals.any(axis=1)).tolist():
            nodal[k] = self._mesh.wrenches(state.u, -residuals[k])
        itself = self._scaled.problem.self_contact
        slips = (
            np.vstack([each.history(state) for each in self.frictions]) if self.frictions else None
        )
        with_itself = (
            sum(each.pair_forces(state) for each in (*self.barriers[-1:], *self._layers))
            if itself
            else 0.0
        )
        return ContactForces(
            nodal, with_itself, slips, state.parameters.get(PenaltyContact.name, 0.0)
        )
