"""How far a one-dimensional model may be from the plate, judged from its own result.

Each cause gets an estimate of the relative error in the forces, the energy, the deflection or the
frequencies. Their sum decides on a warning. benchmarks/model_error.py tests that against the plate.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ...core import tolerances as tol
from ...core.checks import Array
from ...core.frames import dot, mean, norm
from ...fem import forms
from ...results.findings import Finding, Kind
from ..checking.densities import DENSITIES, kappa_star
from ..equilibrium.rod import RodSystem
from ..equilibrium.solution import Equilibrium, Vibrations
from ..setup.scaling import LENGTH
from .vibration import squared_strains

_WARN = 0.033  # Estimates fall short of the true error by up to a third.
# Of the width: the lengths over which a support keeps the sections flat, and from warping.
_FLATTENED, _WARPING = 0.4, 0.25
_DEVELOPABLE = 27.0  # Times κ*: the strain at which a surface is half way to staying developable.
# The error that stretched spots make in a twisted strip, at most. It is less only in a strip that
# is both narrow and very thin, by these factors on strain × width and on κ* / strain.
_SPOTS, _WIDE, _THICK = 0.3, 0.2, 100.0
_UNEVEN = 1.5  # What warping does to the forces, over what it does to the energy.
_STEP = 0.3  # Of the width: the length that a step of the width, by a factor e, adds to a strip.
_SURELY, _SLIGHT = 0.06, 1e-4  # Moments that differ by this part need no step, unless so slight.
_NEXT = 1.3  # A missing eigenvalue below this times the highest one may be among those asked for.
_STENCIL = np.array([[0, 1, -1, 0, 0, 1, -1], [0, 0, 0, 1, -1, 1, -1]])

CAUSES = {
    "twist": "a strip that twists also stretches, most of all where it inflects and at its clamps",
    "stretch": "the real strip also stretches, and bends in its own plane",
    "step": "the stresses do not spread over the whole width at once where that changes",
    "sections": "its sections curl across their width in another way than this model assumes",
    "buckling": "the real strip is softer, and may buckle under these loads",
    "modes": "the real strip also vibrates in its own plane, and its sections curl and warp",
}


def finding(system: RodSystem, found: Equilibrium) -> Finding | None:
    """The warning, if one is due. It may spoil the system's factors."""
    errors = {}
    for cause, error in ModelError(system, found).estimates():
        errors[cause] = error
        if not sum(errors.values()) <= _WARN:
            why = CAUSES[max(errors, key=errors.__getitem__)]
            but = ", though that cannot take self_contact" * system.scaled.problem.self_contact
            return Finding(
                Kind.MODEL_RANGE,
                f"This model may be more than 5% from the real strip, because {why}. "
                f'Use model = "plate"{but}.',
            )
    return None


class ModelError:
    """The estimates for one equilibrium, from the real strip's scaled section on each cell."""

    def __init__(self, system: RodSystem, found: Equilibrium) -> None:
        self._system, self._found, scaled, mesh = system, found, system.scaled, system.mesh
        self._section = scaled.section(scaled.profiles.means(mesh.nodes * scaled.unit))
        self._width, self._bending = self._section["width"], self._section["stiffness"]
        self._nu, self._thickness = self._section["poisson_ratio"], self._section["thickness"]
        self._kappa_star, self._h = kappa_star(self._section), mesh.h
        self._axial = 12 * self._bending * (1 - self._nu**2) / self._thickness**2
        self._t, self._b = mean(found.curve.t), mean(found.curve.b)
        self._tension = dot(found.sections.force, self._t)
        # The stiffness against twist that tension gives, and that the model has left out.
        self._missing = abs(self._tension) * (self._width**2 / 12 - system.elastic.radii)
        held = np.sort([bc.at for bc in scaled.bcs if bc.held_vectors] or [np.inf])
        held, s = np.append(held, held[0] + LENGTH) if scaled.joint else held, mean(mesh.nodes)
        apart = abs(s - held[np.searchsorted(mean(held), s)]) / self._width
        self._flattened = np.exp(-apart / _FLATTENED)
        self._warping = np.exp(-apart / _WARPING) + _WARPING * self._width / LENGTH

    def estimates(self) -> Iterator[tuple[str, float]]:
        """By cause, the cheapest first."""
        found, h = self._found, self._h
        work, deflection = found.sections.work + 1e-12 * (1 + self._system.load), self._deflection()
        yield "twist", self._twist(work)
        extension = float(h @ abs(self._tension / self._axial)) / deflection
        yield "stretch", max(self._compliance(found.state.u) / work, extension)
        steps = _STEP * mean(self._width) * np.diff(np.log(self._width)) ** 2
        yield "step", float(steps @ mean(found.sections.density)) / max(found.elastic_energy, work)
        reference = self._reference()
        yield self._newton_step(reference, deflection)
        if found.vibrations:
            yield "modes", self._frequencies(found.vibrations, reference)

    def _deflection(self) -> float:
        """How far the strip is from straight, or a loaded loop from its first guess."""
        scaled, curve = self._system.scaled, self._found.curve
        if not scaled.joint:
            start = np.outer(curve.s, scaled.bcs[0].tangent)
        elif scaled.load:
            start = scaled.curve(scaled.shape, curve.s).y
        else:
            return np.inf
        return float(norm(curve.y - curve.y[0] - start + start[0]).max()) + 1e-6 * LENGTH

    def _twist(self, work: float) -> float:
        """A side force is linear in a slight twist, so this goes with the root of its energy."""
        kappa, tau = self._found.sections.strains.T
        strain, squares = np.hypot(kappa, tau) + 1e-100, self._h * tau**2
        energies = self._bending * (1 - self._nu) * squares
        spots = np.minimum(
            _WIDE * strain * self._width + _THICK * self._kappa_star / strain, _SPOTS
        )
        spots /= 1 + (_DEVELOPABLE * self._kappa_star / strain) ** 2
        errors = energies @ (spots + _UNEVEN * self._warping) + self._missing @ squares / 2
        total = energies.sum() + 1e-300
        return float(np.sqrt(min(total / work, 1)) * errors / total)

    def _compliance(self, u: Array) -> float:
        """The energy that the multipliers in u would store by stretching and by bending on edge."""
        force, moment = (self._system.mesh.field(u, name) for name in ("n", "nu"))
        squares = dot(force, self._t) ** 2 + 3 * dot(force, self._b) ** 2
        return (
            float(self._h @ ((squares + 12 * (moment[:, 0] / self._width) ** 2) / self._axial)) / 2
        )

    def _reference(self) -> Array:
        """A better density with its five derivatives, as columns.

        It is Audoly and Neukirch's, which lets the sections curl as they like, except near
        supports that keep them flat. Where twist dominates, Sadowsky's corrected one may be lower.
        """
        strains, section = self._found.sections.strains.T, self._section
        step = 1e-2 * (self._kappa_star + np.hypot(*strains) / 10)
        kappa, tau = strains[:, None] + _STENCIL[:, :, None] * step
        free = DENSITIES["audoly-neukirch"](kappa, tau, section)
        if (over := abs(strains[1]) > abs(strains[0]) + self._kappa_star).any():
            developable = DENSITIES["sadowsky"](kappa, tau, section)
            free = np.where(over & (developable[0] < free[0]), developable, free)
        flat = DENSITIES["kirchhoff"](kappa, tau, section)
        flat += self._bending / 2 * (self._nu * (kappa - section["natural_curvature"][:, 0])) ** 2
        w, right, left, up, down, far, near = free + self._flattened * np.maximum(flat - free, 0)
        kk, tt = right + left - 2 * w, up + down - 2 * w
        second = np.array([kk, (far + near - 2 * w - kk - tt) / 2, tt]) / step**2
        return np.column_stack([w, (right - left) / 2 / step, (up - down) / 2 / step, *second])

    def _newton_step(self, reference: Array, deflection: float) -> tuple[str, float]:
        """What one step with the better density changes. That includes the nearness of buckling."""
        system, found, state = self._system, self._found, self._found.state
        own = system.elastic.cell_values(state)
        changes = reference[:, 1:3] - own[:, forms.MOMENTS]
        if self._h @ norm(changes) > _SURELY * (self._h @ norm(reference[:, 1:3]) + _SLIGHT):
            return "sections", _SURELY
        pushed = _replacing(forms.FIRST_DERIVATIVES, own[:, forms.FIRST_DERIVATIVES] + changes)
        forces = system.residual(state.given({"mollifier": pushed}), ["elastic"])
        others = -system.residual(state, ["elastic"])  # With the inertia, in a motion.
        system.linearise(
            state.given({"mollifier": _replacing(forms.SECOND_DERIVATIVES, reference[:, 3:])})
        )
        scaled, count = system.scaled, system.negative_modes(tol.HARMLESS)
        loose = scaled.joint and scaled.bodies and len(scaled.bcs) == 2
        belt = bool(loose and scaled.is_uniform)  # It runs round freely.
        if count not in (0, belt) and found.stability == "stable":
            return "buckling", 1.0
        step, levers = -system.solve(forces + others), np.array([[LENGTH], [1]])
        shifts = system.reactions(state.at(state.u + step)) - found.reactions
        shifts, sizes = (norm(each * levers).max(axis=0) for each in (shifts, found.reactions))
        least = 0.01 * max(sizes.max(), norm(found.sections.moment).max()) + 1e-6
        moved = norm(system.mesh.field(step, "y")).max() / deflection
        rise = self._h @ (reference[:, 0] - own[:, forms.DENSITY]) + dot(forces, step)
        energy = abs(rise) / (found.elastic_energy + 1e-12 * (1 + system.load))
        return "sections", float(np.max([*shifts / np.maximum(sizes, least), moved, energy]))

    def _frequencies(self, vibrations: Vibrations, reference: Array) -> float:
        """The largest change by Rayleigh's quotient, or 1 if a mode in the plane is missing."""
        system, state, errors = self._system, self._found.state, [0.0]
        for value, mode in zip(vibrations.values, vibrations.modes, strict=True):
            if value <= 0:
                continue
            twist, bend, _ = squared_strains(system, state, mode)
            on_edge = value + self._bending * ((self._width / self._thickness) ** 2 - 1) @ bend
            if on_edge < _NEXT * vibrations.values.max() and bend.sum() > twist.sum():
                return 1.0
            errors.append(self.stiffness_error(mode, reference) / value / 2)
        return float(np.max(errors))

    def stiffness_error(self, mode: Array, reference: Array) -> float:
        """By how much v·K v may be off for a small motion v."""
        system, state, h = self._system, self._found.state, self._h
        changes = reference[:, 3:] - system.elastic.cell_values(state)[:, forms.SECOND_DERIVATIVES]
        twist, bend, _ = squared_strains(system, state, mode)
        # A support also stiffens what twists beside it, and so does a short wave of twist.
        waves = np.gradient(np.sqrt(twist / h), mean(system.mesh.nodes)) ** 2
        stiffer = (reference[:, 5] * self._warping + self._missing) @ twist
        stiffer += (self._bending * self._width**2 / 12 * h) @ waves
        change = changes[:, 0] @ bend + changes[:, 2] @ twist + stiffer
        return float(abs(change) + 2 * self._compliance(mode))


def _replacing(columns: slice, new: Array) -> Callable[[Array], Array]:
    """A parameter "mollifier" that puts in other derivatives of the density."""

    def replaced(values: Array) -> Array:
        values[:, columns] = new
        return values

    return replaced
