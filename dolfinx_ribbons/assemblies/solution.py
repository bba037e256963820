"""An assembly's equilibrium with what follows from it, and its mesh error."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ..core import tolerances as tol
from ..core.checks import Array
from ..core.frames import mean, norm, unit
from ..fem.layout import Layout
from ..fem.state import State
from ..fem.terms.base import Term
from ..results.findings import Finding
from ..solvers.analysis.error_estimate import Errors, frequency_error, is_smooth
from ..solvers.equilibrium.solution import Equilibrium, Vibrations
from ..solvers.setup.meshing import MeshPlan
from ..solvers.setup.scaling import LENGTH
from .friction import seen_by
from .linear import Compliance
from .scaling import ScaledAssembly
from .system import AssemblySystem

_SAMPLES = np.linspace(0, LENGTH, 17)


class _Frozen(Term):
    """Forces that the rest of the assembly exerts on one ribbon, for its stress resultants."""

    def __init__(self, residual: Array) -> None:
        self._residual = residual

    def add_residual(self, residual: Array, state: State) -> None:
        residual += self._residual


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """It is in the assembly's scaled units, except for each ribbon's own equilibrium.

    Attributes:
        poses: By [body, y or t or b or d].
        held: What the bodies' supports exert, by [body, force or moment].
        wrenches: What the joints exert, as in `Connections.wrenches`.
        joints: As in `Connections.at_joints`.
        tensions: The strings'.
        gaps: From each string's second end to its first.
        pressure: The summed sizes of the forces between different ribbons.
        slips: The history of the friction between them, if they have any.
    """

    layout: Layout
    state: State
    stability: str
    ribbons: list[Equilibrium]
    energy: float
    elastic_energy: float
    constraint_error: float
    noise: float
    poses: Array
    held: Array
    wrenches: Array
    tensions: Array
    gaps: Array
    pressure: float
    slips: Array | None
    joints: tuple[Array, Array]
    _loads: list[Array] = field(default_factory=list)
    instability: Finding | None = None
    vibrations: Vibrations | None = None
    compliances: tuple[Compliance, ...] = ()

    @classmethod
    def of(cls, system: AssemblySystem, state: State, stability: str) -> Solution:
        """Evaluate a state, while its system is there."""
        scaled, u, ribbons = system.scaled, state.u, []
        pressed = system.residual(state, system.mutual.stand_ins if system.mutual else ())
        frictions = system.mutual.frictions if system.mutual else []
        slips = frictions[0].history(state) if frictions else None
        joined = system.residual(state, ["connections"]) + pressed
        for member, plan in zip(system.ribbons, system.plans, strict=True):
            member.system.terms["joints"] = _Frozen(member.part(joined) / member.factor)
            ribbons.append(Equilibrium.of(member.system, member.view(state), plan, stability))
            del member.system.terms["joints"]
            if member.number in scaled.touching:
                place = scaled.touching.index(member.number), len(scaled.touching)
                loads = -member.part(pressed) / member.factor
                ribbons[-1] = _touched(ribbons[-1], loads, slips, *place)
        factors = np.array([member.factor for member in system.ribbons])
        energy = factors @ [each.energy for each in ribbons] + system.stored(state)
        poses, held = np.zeros((0, 4, 3)), np.zeros((0, 2, 3))
        for member in system.members[len(ribbons) :]:
            bodies, own = member.system, member.view(state)
            real = (term for name, term in bodies.terms.items() if name != "inertia")
            energy += sum(term.energy(own) for term in real)
            energy -= bodies.loads.total @ scaled.origin / scaled.unit
            poses, held = bodies.mesh.poses(own.u), bodies.reactions(own)
        return cls(
            layout=system.layout,
            state=state,
            stability=stability,
            ribbons=ribbons,
            energy=float(energy),
            elastic_energy=float(factors @ [each.elastic_energy for each in ribbons])
            + system.stored(state),
            constraint_error=system.violation(state)[1],
            noise=system.noise(state),
            poses=poses,
            held=held,
            wrenches=system.connections.wrenches(u),
            joints=system.connections.at_joints(u),
            tensions=system.tensions(u),
            gaps=system.connections.gaps(u),
            slips=slips,
            pressure=system.mutual.barrier.pair_forces(state) if system.mutual else 0.0,
        )

    @property
    def plans(self) -> list[MeshPlan]:
        """The ribbons' meshes."""
        return [each.plan for each in self.ribbons]

    @property
    def cells(self) -> int:
        """The number of their cells."""
        return sum(plan.cells for plan in self.plans)

    @property
    def on_its_way(self) -> bool:
        """Whether its supports, joints or obstacles are not yet in their places."""
        lags = (lag for own in self.ribbons for lag in own.state.parameters.get("lags", ()))
        return self.state.parameters.get("gaps") is not None or any(np.any(lag) for lag in lags)

    def distance(self, other: Solution) -> float:
        """The largest mean angle between a ribbon's frames here and in another solution."""
        pairs = zip(self.ribbons, other.ribbons, strict=True)
        return max(ours.curve.distance(theirs.curve) for ours, theirs in pairs)

    def point_loads(self, scaled: ScaledAssembly) -> list[Array]:
        """For each ribbon, by [point, force or moment]: what joints and strings exert, unscaled."""
        if self._loads:
            return self._loads
        loads = [np.zeros((len(each.bcs), 2, 3)) for each in scaled.parts]
        pulls = -self.tensions[:, None] * unit(self.gaps + 1e-300)
        for pair, wrenches in zip(scaled.topology.joints, self.wrenches, strict=True):
            for (part, number), wrench in zip(pair, wrenches, strict=True):
                loads[part][number] += wrench
        for ends, pull in zip(scaled.topology.strings, pulls, strict=True):
            for end, sign in zip(ends, (1, -1), strict=True):
                if end:
                    loads[end.part][end.number, 0] += sign * pull
        self._loads.extend(own * [[scaled.force_unit], [scaled.energy_unit]] for own in loads[:-1])
        return self._loads


def _touched(
    own: Equilibrium, loads: Array, slips: Array | None, k: int, count: int
) -> Equilibrium:
    """With the other ribbons as one more obstacle, which exerts these generalised forces.

    It is the kth of `count` that touch each other, and whose friction has the history `slips`.
    """
    assert own.contact is not None
    nodal = np.insert(own.contact.nodal, -1, own.mesh.wrenches(own.state.u, loads), axis=0)
    contact = own.contact._replace(nodal=nodal)
    if slips is not None:
        earlier = slips[:0] if contact.slips is None else contact.slips
        contact = contact._replace(slips=np.r_[earlier, seen_by(slips, k, count, len(nodal) - 1)])
    return replace(own, contact=contact)


def _factors(scaled: ScaledAssembly) -> Array:
    """By [ribbon, length or energy]: its unit over the assembly's."""
    units = np.array([[each.unit, each.energy_unit] for each in scaled.ribbons])
    return units / [scaled.unit, scaled.energy_unit]


def energy_scale(found: Solution, scaled: ScaledAssembly) -> float:
    """The energy beside which errors are measured: what loads and supports have put in."""
    factors = _factors(scaled)[:, 1]
    work = factors @ [each.sections.work for each in found.ribbons]
    work += found.elastic_energy - factors @ [each.elastic_energy for each in found.ribbons]
    natural = factors @ [each.natural for each in scaled.ribbons]
    least = tol.NO_TURN**2 * (1 + scaled.load) + tol.OF_NATURAL * natural
    return float(max(work, least, 1e4 * found.noise))


def compare(ours: Solution, other: Solution, scaled: ScaledAssembly) -> Errors:
    """Richardson's estimate of the errors of `ours`, each beside the largest of its kind.

    The compliances count among the reactions.
    """
    lengths, energies = _factors(scaled).T
    ratios, weights, order = [], [], 1.5
    pairs = list(zip(ours.ribbons, other.ribbons, strict=True))
    for (one, second), own, factor in zip(pairs, scaled.ribbons, energies, strict=True):
        cells = np.searchsorted(second.plan.nodes, mean(one.plan.nodes)) - 1
        ratios.append(second.mesh.h[cells] / one.mesh.h)
        weights.append(factor * one.sections.indicators)
        order = min(order, 0.5 if one.sections.flat > 0.05 else 1.5 if is_smooth(one, own) else 1)
    r, w = np.concatenate(ratios), np.concatenate(weights)
    slow, factor = (float(w.sum() / (abs(w @ (r**p - 1)) + 1e-300)) for p in (order, 2))

    change = abs(other.energy - ours.energy)
    energy = max(change, abs(other.elastic_energy - ours.elastic_energy))
    natural = np.sqrt(tol.OF_NATURAL * max(each.natural for each in scaled.ribbons))
    angles = np.array([each.mesh.h @ norm(each.sections.strains) for each in ours.ribbons])
    angles += [8 * each.sections.stretch + tol.NO_TURN + natural for each in ours.ribbons]
    changes = [
        norm(a.curve.cubic(_SAMPLES)[0] - b.curve.cubic(_SAMPLES)[0]).max() for a, b in pairs
    ]
    moved = max((lengths * changes).max(), norm(ours.poses - other.poses)[:, 0].max(initial=0))
    shape = moved / (LENGTH * (lengths * np.minimum(angles / 4, 1)).max())
    turned = norm(ours.poses - other.poses)[:, 1:].max(initial=0) / 2 / min(1, angles.sum())
    linear = [
        abs(a.matrix - b.matrix).max() / (abs(a.matrix).max() + 1e-300)
        for a, b in zip(ours.compliances, other.compliances, strict=True)
    ]
    errors = factor * np.array(
        [
            energy / energy_scale(ours, scaled),
            max(shape, turned),
            max([_reaction_error(ours, other, scaled, natural), *linear]),
            frequency_error(ours, other),  # type: ignore[arg-type]
        ]
    )
    pinning = max(each.pinning for each in ours.ribbons)
    return Errors._make([*errors, factor * change, max(slow / factor * errors.max(), pinning)])


def _reaction_error(ours: Solution, other: Solution, scaled: ScaledAssembly, least: float) -> float:
    lengths, energies = _factors(scaled).T
    units = np.c_[energies / lengths, energies][:, :, None]

    def wrenches(found: Solution) -> Array:
        pulls = np.zeros((len(found.tensions), 2, 3))
        pulls[:, 0, 0] = found.tensions
        own = [each.reactions * size for each, size in zip(found.ribbons, units, strict=True)]
        return np.concatenate([*own, found.held, found.wrenches[:, 0], pulls])

    inner = [[norm(e.sections.force).max(), norm(e.sections.moment).max()] for e in ours.ribbons]
    own = wrenches(ours)
    forces, moments = np.vstack([inner * units[:, :, 0], norm(own)]).max(axis=0)
    moments += tol.NO_TURN * (1 + LENGTH * forces) + least
    force, moment = norm(wrenches(other) - own).max(axis=0)
    return float(max(force / max(forces, moments / LENGTH), moment / moments))
