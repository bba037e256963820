"""Coulomb friction, as an elastic–plastic slip with a return map (Wriggers, 2006, section 6.5).

A pair with the normal force N and the slip s along the surface bears the force
−μ N s / max(|s|, s₀). So it sticks elastically up to the tiny slip s₀, and does not creep. N and
the normal are those of the last iterate, which makes each step a minimisation (Li et al., 2020).
The tangent is that of the primal–dual Newton method (Hintermüller and Stadler, SIAM J. Sci.
Comput. 28, 2006), which does not jump to and fro across the narrow range of sticking.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import scipy  # Its modules load when they are first used.

from ...core import tolerances as tol
from ...core.checks import Array
from ...core.frames import across, dot, norm, unit
from ...fem.sparsity import Sparsity
from ...fem.state import State
from ...fem.strip import Strip
from ...fem.terms.base import Term
from .barrier import BarrierPotential
from .friction_pairs import BarrierPairs, Pairs, PenaltyPairs
from .penalty import PenaltyContact

# The columns of a history: the partner, the place, the slip, and the normal force.
PARTNER, ARCLENGTH, KEY, SLIP, PRESSURE = 0, 1, slice(0, 4), slice(4, 7), 7
_NO_HISTORY = np.zeros((0, 8))
# Over a smaller turn of the frames, in radians, each point is taken to slip straight. A solve that
# goes on from another should be one increment, or an iterate that overshoots would become history.
_INCREMENT, _LOAD_INCREMENT = 0.1, 0.6
# A slide round a curve lifts the ribbon a little, and that spoils the pressures. So if an iterate
# keeps less than this part of them, or after so many swings to and fro, the old ones stay.
_STEADY, _SWINGS = 0.75, 2
_SLIGHT, _MOST_HELD = 2e-4, 12  # They stay until a step moves no further, or for so many steps.
_FAINT = 1e-4  # A pressure below this part of the largest is the solver's tolerance.
_APART = 100.0  # Between two partners in a search for the nearest place: more than any ribbon.


class _Lagged(NamedTuple):
    """The term's parameter.

    Attributes:
        anchor: The state from which the slips are counted.
        earlier: The history at that state.
        pairs: Those of the last iterate.
        normals: Theirs.
        limits: Their μ N.
        origins: Where they would have no slip.
        slips: What they had at that iterate.
        duals: Their forces over μ N, as the last linear model foretold them.
        iterate: The unknowns of that iterate.
        move: How the centreline came there.
        swings: How often the iterates have turned back.
        held: For so many iterates the pairs have not been renewed.
        fresh: Whether they were renewed both before the last step and after it.
    """

    anchor: State
    earlier: Array
    pairs: Pairs
    normals: Array
    limits: Array
    origins: Array
    slips: Array
    duals: Array
    iterate: Array
    move: Array | None = None
    swings: int = 0
    held: int = 0
    fresh: bool = True

    def history(self, slips: Array) -> Array:
        return np.column_stack(
            [self.pairs.partners, self.pairs.places, slips, norm(self.pairs.forces)]
        )


class Friction(Term):
    """That of one contact term.

    Args:
        name: Its own, and its parameter's.
        contact: Finds the pairs.
        mesh: The ribbon's unknowns.
        coefficients: μ for each partner.
    """

    def __init__(self, name: str, contact: PenaltyPairs, mesh: Strip, coefficients: Array) -> None:
        self.name, self._contact, self._mesh, self._mu = name, contact, mesh, coefficients

    def start(self, state: State, history: Array | None) -> State:
        """Count slips from here on, and add them to those of the last mesh, or else of a result."""
        if (old := state.parameters.get(self.name)) is not None:
            history = old.history(old.slips)
        state = state.given({"increment": _INCREMENT if history is None else _LOAD_INCREMENT})
        return self.anchored(state, _NO_HISTORY if history is None else history)

    def anchored(self, state: State, history: Array) -> State:
        """The state as the beginning of a new increment."""
        anchor = State(state.u, {"lags": state.parameters["lags"]})
        return self._lagged(state, anchor, history, None)

    def history(self, state: State) -> Array:
        """A row for each pair, with the elastic part of its slip. It serves on any mesh."""
        own = state.parameters[self.name]
        history = own.history(tol.ELASTIC_SLIP * _shares(self._slips(state), state))
        return np.asarray(history[own.limits > 0])

    def commit(self, state: State) -> State:
        """Take the pairs and their normal forces from this iterate."""
        own, slips = state.parameters[self.name], self._slips(state)
        sizes, change = norm(own.slips)[:, None], slips - own.slips
        along = dot(own.slips, change)[:, None] / (sizes + 1e-300) * (sizes > _elastic(state))
        duals = (slips - own.duals * along) / np.maximum(sizes, _elastic(state))
        duals /= np.maximum(norm(duals), 1)[:, None]
        new = self._lagged(state, own.anchor, own.earlier, own.history(duals)).parameters[self.name]
        if "rates" in state.parameters:  # A time step is short, and is its own increment.
            return state.given({self.name: new})
        move = self._mesh.motion(state.u - own.iterate)[:, 0].ravel()
        swings = own.swings + (
            own.move is not None and move @ own.move < -(own.move @ own.move) / 2
        )
        doubtful = swings >= _SWINGS or new.limits.sum() < _STEADY * own.limits.sum()
        if doubtful and abs(move).max() > _SLIGHT and own.held < _MOST_HELD:
            new = own._replace(slips=slips, duals=duals, held=own.held + 1)
        elif self._mesh.largest_turn(state.u - own.anchor.u) > state.parameters["increment"]:
            new = self.anchored(state, self.history(state)).parameters[self.name]
        new = new._replace(iterate=state.u, move=move, swings=swings, fresh=not own.held + new.held)
        return state.given({self.name: new})

    def is_settled(self, state: State) -> bool:
        """Whether a solve may end here."""
        return bool(state.parameters[self.name].fresh)

    def _lagged(self, state: State, anchor: State, earlier: Array, duals: Array | None) -> State:
        pairs = self._contact.pairs(state)
        normals, keys = unit(pairs.forces + 1e-300), np.c_[pairs.partners, pairs.places]
        held = self._nearest(earlier, keys) * (_elastic(state) / tol.ELASTIC_SLIP)
        origins = self._contact.earlier(pairs, anchor, state) - held
        slips = across(self._contact.relative(pairs, state) - origins, normals)
        limits = self._mu[pairs.partners] * norm(pairs.forces)
        known = (
            _shares(slips, state) if duals is None else across(self._nearest(duals, keys), normals)
        )
        own = _Lagged(anchor, earlier, pairs, normals, limits, origins, slips, known, state.u)
        return state.given({self.name: own})

    def _nearest(self, history: Array, keys: Array) -> Array:
        """For each key the slip of the nearest place, or none if that is over two cells away."""
        if np.array_equal(history[:, KEY], keys):
            return history[:, SLIP]
        if not len(history) or not len(keys):
            return np.zeros((len(keys), 3))
        scale = [_APART, 1, 1, 1]
        tree = scipy.spatial.KDTree(history[:, KEY] * scale)
        rows = tree.query(keys * scale, distance_upper_bound=2 * self._mesh.h.max())[1]
        return np.vstack([history[:, SLIP], np.zeros(3)])[rows]

    def _slips(self, state: State) -> Array:
        own = state.parameters[self.name]
        return across(self._contact.relative(own.pairs, state) - own.origins, own.normals)

    def energy(self, state: State) -> float:
        """The work against friction since the anchor: Huber's function of each slip."""
        sizes = norm(self._slips(state))
        elastic = np.minimum(sizes, _elastic(state))
        work = elastic**2 / (2 * _elastic(state)) + sizes - elastic
        return float(state.parameters[self.name].limits @ work)

    def _forces(self, state: State) -> Array:
        return np.asarray(
            state.parameters[self.name].limits[:, None] * _shares(self._slips(state), state)
        )

    def add_residual(self, residual: Array, state: State) -> None:
        """Add its derivative."""
        pairs = state.parameters[self.name].pairs
        residual += self._contact.spread(pairs, self._forces(state), len(residual))

    def add_forces(self, residuals: Array, state: State) -> None:
        """Add each partner's part of that to its own row."""
        pairs, forces = state.parameters[self.name].pairs, self._forces(state)
        for k in np.unique(pairs.partners).tolist():
            own = forces * (pairs.partners == k)[:, None]
            residuals[k] += self._contact.spread(pairs, own, residuals.shape[1])

    def _tensors(self, state: State) -> tuple[Pairs, Array]:
        own, slips = state.parameters[self.name], self._slips(state)
        sizes = np.maximum(norm(slips), _elastic(state))
        ways = slips / sizes[:, None] * (sizes > _elastic(state))[:, None]
        outer = own.duals[:, :, None] * ways[:, None]
        tensors = (
            np.eye(3) - own.normals[:, :, None] * own.normals[:, None] - (outer + outer.mT) / 2
        )
        return own.pairs, (own.limits / sizes)[:, None, None] * tensors

    def sparsity(self) -> Iterable[Sparsity]:
        """That of its contact."""
        return self._contact.sparsity()

    def tangent(self, state: State) -> Iterable[Array]:
        """It is exact once the duals have converged."""
        return self._contact.tangent(*self._tensors(state))

    def moving_tangent(self, state: State) -> Any:
        """Likewise."""
        if not isinstance(self._contact, BarrierPairs):
            return None
        return self._contact.moving_tangent(*self._tensors(state))


def _elastic(state: State) -> float:
    """s₀. A motion shortens it with its steps, but a history always has the static one."""
    return float(state.parameters.get("elastic slip", tol.ELASTIC_SLIP))


def _shares(slips: Array, state: State) -> Array:
    """The force of each slip, over μ N."""
    return slips / np.maximum(norm(slips), _elastic(state))[:, None]


def slides(history: Array) -> Array:
    """1 for each pair that slides or is about to, and 0 for each that sticks."""
    return (norm(history[:, SLIP]) > (1 - 1e-6) * tol.ELASTIC_SLIP).astype(float)


def sliding_at(mesh: Strip, history: Array) -> Array:
    """At each node 1 if most of its pressure slides, 0 if it sticks, and NaN if it has none."""
    nodes, pressures = mesh.nearest(history[:, ARCLENGTH]), history[:, PRESSURE]
    votes = np.bincount(nodes, pressures * (slides(history) - 0.5), mesh.cells + 1)
    return np.where(abs(votes) > _FAINT * abs(votes).max(), votes > 0, np.nan)


def friction_terms(terms: Iterable[Any], mesh: Strip, coefficients: Array) -> list[Friction]:
    """One for each contact term that has a partner with friction."""
    found: dict[str, PenaltyPairs] = {}
    for term in terms if coefficients.any() else ():
        if isinstance(term, PenaltyContact):
            found[term.name] = PenaltyPairs(term)
        elif isinstance(term, BarrierPotential) and coefficients[term.number]:
            found[term.name] = BarrierPairs(term, mesh, term.number == len(coefficients) - 1)
    return [
        Friction(f"{name} friction", pairs, mesh, coefficients) for name, pairs in found.items()
    ]
