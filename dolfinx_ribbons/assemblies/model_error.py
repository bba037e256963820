"""How far an assembly's ribbon models may be from real strips, where their sections are known."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from ..core import tolerances as tol
from ..core.checks import Array
from ..core.frames import norm
from ..fem import forms
from ..results.findings import Finding, Kind
from ..solvers.analysis.model_error import CAUSES, ModelError
from . import linear
from .members import Member
from .solution import Solution
from .system import AssemblySystem

_OFF = 0.05  # The part by which a model may differ from the real strip without a warning.


class _Estimates(ModelError):
    """One ribbon's. No Newton step is taken, since that would move the other parts."""

    def __init__(self, system: AssemblySystem, found: Solution, member: Member) -> None:
        own, member.system.scaled = member.system.scaled, system.scaled.with_clamps(member.number)
        try:
            super().__init__(member.system, found.ribbons[member.number])
        finally:
            member.system.scaled = own
        self.reference = super()._reference()

    def _reference(self) -> Array:
        return self.reference

    def _newton_step(self, reference: Array, deflection: float) -> tuple[str, float]:
        own = self._system.elastic.cell_values(self._found.state)
        changes = self._h @ norm(reference[:, 1:3] - own[:, forms.MOMENTS])
        return "sections", float(changes / (self._h @ norm(reference[:, 1:3]) + 1e-6))

    def in_plane_energy(self) -> float:
        """What the real strip would store by stretching and by bending on edge."""
        return self._compliance(self._found.state.u)

    def soften(self, compliance: Array) -> None:
        """Enter the real strip's compliance for those two, at their multipliers."""
        mesh, along = self._system.mesh, (self._h / self._axial)[:, None]
        mesh.field(compliance, "lambda_mid")[:] = along
        mesh.field(compliance, "nu")[:] = 12 * along / self._width[:, None] ** 2


def _known(system: AssemblySystem) -> list[Member]:
    rods = (member for member in system.ribbons if member not in system.plates)
    return [m for m in rods if m.system.scaled.is_real and m.system.scaled.model_name]


def _finding(what: str, cause: str) -> Finding:
    return Finding(
        Kind.MODEL_RANGE,
        f"This model may be more than 5% from the real strip{what}, because {CAUSES[cause]}. "
        'Use model = "plate".',
    )


def about_shape(system: AssemblySystem, found: Solution, part: int) -> Iterator[Finding]:
    """The warning for one ribbon. If it hardly bends, only its give in its own plane can matter."""
    if (member := system.ribbons[part]) not in _known(system):
        return
    works = [m.factor * e.sections.work for m, e in zip(system.ribbons, found.ribbons, strict=True)]
    own, errors = _Estimates(system, found, member), {}
    if works[part] > tol.AIM * np.mean(works):
        errors = dict(itertools.islice(own.estimates(), 4))
    whole = sum(works) + system.stored(found.state) + 1e-12 * (1 + system.load)
    errors["stretch"] = max(errors.get("stretch", 0), member.factor * own.in_plane_energy() / whole)
    if not sum(errors.values()) <= _OFF:
        yield _finding("", max(errors, key=errors.__getitem__))


def about_small_motions(system: AssemblySystem, found: Solution) -> Iterator[Finding]:
    """The warnings for the frequencies and for the stiffnesses, by Rayleigh's quotient."""
    if not (each := [(m, _Estimates(system, found, m)) for m in _known(system)]):
        return

    def error(motion: Array) -> float:
        return sum(m.factor * own.stiffness_error(m.part(motion), own.reference) for m, own in each)

    for name, own in zip(system.scaled.assembly.stiffness_at, found.compliances, strict=False):
        pairs = zip(own.values, own.motions, strict=True)
        if any(error(motion) > _OFF * value for value, motion in pairs if 0 < value < np.inf):
            yield _finding(f" in the stiffness at {name}", "sections")
    if found.vibrations and (frequencies := found.vibrations.frequencies).size:
        pairs = zip(found.vibrations.values, found.vibrations.modes, strict=True)
        off = any(error(mode) > 2 * _OFF * value for value, mode in pairs if value > 0)
        if not off and system.symmetric:  # A mode in a ribbon's own plane may be missing.
            compliance = np.zeros(system.layout.size)
            for member, estimates in each:
                estimates.soften(member.part(compliance))
                member.part(compliance)[:] *= member.factor
            with system.yielding(compliance):
                real = linear.lowest_frequencies(system, found.state, len(frequencies))
            off = bool((abs(real - frequencies) > _OFF * frequencies)[frequencies > 0].any())
        if off:
            yield _finding(" in its frequencies", "modes")
