"""Embeds the system of each ribbon, and that of the bodies, in the system of the assembly.

A member has a slice of u, in its own scaled units. Its Lagrangian counts times the ratio of its
energy unit to the assembly's. It sees the assembly's parameters, and on top of them its own, which
are its entry in the tuple "members". The history is shared out in the same way. In a motion, its
entry in the tuple "driven" comes on top of both.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np
from scipy import sparse

from ..core.checks import Array, Indices
from ..fem.layout import Block
from ..fem.rates import Rates
from ..fem.sparsity import Scatter, Sparsity
from ..fem.state import Parameters, State
from ..fem.terms.base import Constraint, Term
from ..solvers.equilibrium.system import RibbonSystem
from ..solvers.nonlinear.active_set import Unilateral


class Member(Block):
    """One system inside the assembly's.

    Attributes:
        system: Without a matrix of its own.
        layout: That system's, which outlives it.
        number: Its place among the members.
        factor: Its energy unit over the assembly's.
        softness: A factor on the trace of compliance of each of its constraints.
    """

    def __init__(self, system: Any, number: int, factor: float) -> None:
        super().__init__(system.layout.size)
        self.system, self.number, self.factor = system, number, factor
        self.layout, self.softness = system.layout, np.ones(self.size)
        self._seen: State | None = None
        self._view = State(np.zeros(0))

    def view(self, state: State) -> State:
        """Its own state. What has not changed keeps its identity, for the terms' caches."""
        seen, (u, parameters, history, *_) = self._seen, self._view
        if seen is state:
            return self._view
        if seen is None or seen.u is not state.u:
            u = self.part(state.u)
        if seen is None or seen.parameters is not state.parameters:
            own = self.own(state.parameters)
            if driven := state.parameters.get("driven"):
                own = {**own, **driven[self.number]}
            if rates := state.parameters.get("rates"):
                own = {**own, "rates": Rates(rates.gain, *map(self.part, rates[1:]))}
            parameters = MappingProxyType({**state.parameters, **own}) if own else state.parameters
        if seen is None or seen.history is not state.history:
            history = self.own(state.history)
        self._seen, self._view = state, State(u, parameters, history, *state[3:])
        return self._view

    def own(self, mapping: Parameters) -> Parameters:
        """Its entry among the assembly's parameters, or in its history."""
        entries = mapping.get("members", ())
        return entries[self.number] if self.number < len(entries) else MappingProxyType({})

    def largest_turn(self, step: Array) -> float:
        """That of its own layout."""
        return float(self.layout.largest_turn(self.part(step)))

    def transfer(self, source: Member, u: Array, new: Array) -> None:
        """As its system does it."""
        self.part(new)[:] = self.system.transfer(source.layout, source.part(u))

    def merged(self, state: State, own: State) -> State:
        """The assembly's state after this member's `view` of it has become `own`."""
        seen = self.view(state)
        if own.u is not seen.u:
            self.part(u := state.u.copy())[:] = own.u[: self.size]
            state = state.at(u)
        if own.parameters is not seen.parameters:
            shared = {**state.parameters, "rates": own.parameters.get("rates")}
            mine = {
                k: v for k, v in own.parameters.items() if k not in shared or shared[k] is not v
            }
            state = state.given({"members": self._with(state.parameters, mine)})
        if own.history is not seen.history:
            state = state.noting(members=self._with(state.history, own.history))
        return state

    def _with(self, mapping: Parameters, own: Parameters) -> tuple[Parameters, ...]:
        entries = mapping.get("members", ())
        entries = (*entries, *[{}] * (self.number - len(entries)))
        return *entries[: self.number], own, *entries[self.number + 1 :]

    def shifted(self, sparsity: Sparsity) -> Sparsity:
        """Entries of its own matrix as entries of the assembly's."""
        start = self.start
        return sparsity._replace(rows=sparsity.rows + start, columns=sparsity.columns + start)


class SharedMatrix:
    """What a member's system takes for its matrix: its own part of the assembly's."""

    def __init__(self, member: Member, matrix: Any) -> None:
        self._member, self._matrix = member, matrix

    def scatter(self, sparsity: Sparsity) -> Scatter:
        """As `SaddleSystem.scatter`."""
        scatter: Scatter = self._matrix.scatter(self._member.shifted(sparsity))
        return scatter

    def diagonal(self, indices: Indices) -> Indices:
        """As `SaddleSystem.diagonal`."""
        return np.asarray(self._matrix.diagonal(indices + self._member.start))

    def destroy(self) -> None:
        """The assembly frees it."""

    forget_options = destroy


@functools.cache
def embedded(equations: type[RibbonSystem], traced: bool) -> type[RibbonSystem]:
    """A model's system that builds no matrix, and that may be `traced` along a branch."""
    own = {"_build_matrix": lambda self, pairs: None, "traced": traced}
    return type("Embedded", (equations,), own)


class Group(Term):
    """The terms of one name in all members, as one term of the assembly."""

    def __init__(self, terms: Sequence[tuple[Member, Any]]) -> None:
        self.terms = terms
        for name in ("conservative", "symmetric", "smooth"):
            setattr(self, name, all(getattr(term, name) for _, term in terms))

    def energy(self, state: State) -> float:
        """The weighted sum."""
        return float(sum([m.factor * term.energy(m.view(state)) for m, term in self.terms]))

    def add_residual(self, residual: Array, state: State) -> None:
        """Add each one's."""
        for member, term in self.terms:
            term.add_residual(own := np.zeros(member.size), member.view(state))
            member.part(residual)[:] += member.factor * own

    def kinetic_energy(self, state: State, velocity: Array) -> float:
        """The weighted sum, for terms of inertia."""
        each = (m.factor * t.kinetic_energy(m.view(state), m.part(velocity)) for m, t in self.terms)
        return float(sum(each))

    def sparsity(self) -> Iterator[Sparsity]:
        """Each one's, shifted."""
        return (member.shifted(each) for member, term in self.terms for each in term.sparsity())

    def tangent(self, state: State) -> Iterator[Array]:
        """Each one's."""
        for member, term in self.terms:
            yield from (member.factor * values for values in term.tangent(member.view(state)))

    def moving_tangent(self, state: State) -> Any:
        """Each one's, shifted."""
        parts = [
            (member.factor * k.data, k.row + member.start, k.col + member.start)
            for member, term in self.terms
            if (k := term.moving_tangent(member.view(state))) is not None
        ]
        if not parts:
            return None
        values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        return sparse.coo_array((values, (rows, columns)), shape=(len(state.u),) * 2)

    def can_be_convex(self, state: State) -> bool:
        """Whether any can."""
        return any(term.can_be_convex(member.view(state)) for member, term in self.terms)

    def max_step(self, state: State, target: State) -> float:
        """The least of all."""
        limiting = (each for each in self.terms if type(each[1]).max_step is not Term.max_step)
        return min((t.max_step(m.view(state), m.view(target)) for m, t in limiting), default=1.0)


class ConstraintGroup(Group, Constraint):
    """Such a group of constraints. Their rows count times the same factors."""

    def __init__(self, terms: Sequence[tuple[Member, Any]]) -> None:
        super().__init__(terms)
        self.redundant = np.concatenate([member.start + term.redundant for member, term in terms])

    def add_violation(self, violation: Array, state: State) -> None:
        """Add each one's."""
        for member, term in self.terms:
            term.add_violation(own := np.zeros(member.size), member.view(state))
            member.part(violation)[:] += member.factor * own

    def weigh(self, weights: Array, compliance: Array) -> None:
        """A violation is measured in its member's own units."""
        for member, term in self.terms:
            term.weigh(own := np.zeros(member.size), soft := np.zeros(member.size))
            own = np.where((own == 0) & (soft > 0), 1.0, own)
            np.copyto(member.part(weights), member.factor * own, where=own > 0)
            member.part(compliance)[:] += member.factor * member.softness * soft


class UnilateralGroup(Group, Unilateral):
    """Such a group of springs that only push, one member's after another's."""

    def _each(self, state: State, factors: Array) -> Iterator[tuple[Member, Any, Array]]:
        sizes = [len(term.springs(member.view(state))[0]) for member, term in self.terms]
        shares = np.split(factors, np.cumsum(sizes)[:-1])
        return ((m, term, own) for (m, term), own in zip(self.terms, shares, strict=True))

    def springs(self, state: State) -> tuple[Array, Array]:
        """Their gaps and their stiffnesses."""
        parts = [np.array(t.springs(m.view(state))) * [[1], [m.factor]] for m, t in self.terms]
        gaps, stiffness = np.hstack(parts)
        return gaps, stiffness

    def gap_changes(self, state: State, step: Array) -> Array:
        """Each one's."""
        return np.concatenate([t.gap_changes(m.view(state), m.part(step)) for m, t in self.terms])

    def spring_residual(self, state: State, factors: Array) -> Array:
        """The sum."""
        residual = np.zeros(len(state.u))
        for member, term, own in self._each(state, factors):
            member.part(residual)[:] = member.factor * term.spring_residual(member.view(state), own)
        return residual

    def spring_tangent(self, state: State, factors: Array) -> Array:
        """For the one `sparsity` of the whole group."""
        each = self._each(state, factors)
        return np.concatenate([m.factor * t.spring_tangent(m.view(state), f) for m, t, f in each])

    def sparsity(self) -> Iterator[Sparsity]:
        """The active set takes one. Each member's values are as many as its entries."""
        each = list(super().sparsity())
        rows, columns = (np.concatenate([own[k] for own in each]) for k in (0, 1))
        yield Sparsity(rows, columns, np.arange(len(rows)))

    def tangent(self, state: State) -> Iterator[Array]:
        """Their values."""
        yield np.concatenate([*super().tangent(state)])


def grouped(members: Sequence[Member], each: Sequence[Mapping[str, Term]]) -> dict[str, Term]:
    """The members' terms, by name."""
    named: dict[str, list[tuple[Member, Term]]] = {}
    for member, terms in zip(members, each, strict=True):
        for name, term in terms.items():
            named.setdefault(name, []).append((member, term))
    kinds = (Constraint, ConstraintGroup), (Unilateral, UnilateralGroup), (Term, Group)
    return {
        name: next(group for kind, group in kinds if isinstance(terms[0][1], kind))(terms)
        for name, terms in named.items()
    }
