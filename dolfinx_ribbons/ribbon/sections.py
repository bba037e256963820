"""Stretches of a ribbon that have a material or a load of their own."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from ..core import checks
from ..core.checks import Array, Profile, Vector
from ..core.errors import InputError
from .loads import Loads, line_force_at
from .material import SIZES, Material, check_properties
from .meshes import SHORTEST_CELL


@dataclass(frozen=True)
class Section:
    """A stretch whose values replace the ribbon's. Both of its ends get a node.

    The rest is of the same stuff: a thinner section is also softer and lighter, unless it says
    otherwise. A list runs from `start` to `end`, and a function takes the ribbon's arclength.

    Attributes:
        start: The arclength at which it begins.
        end: The one at which it ends.
        line_force: In place of that of the `Loads`. Gravity still acts. The other attributes are
            those of `Material`.
    """

    start: float
    end: float
    _: KW_ONLY
    stiffness: Profile | None = None
    youngs_modulus: Profile | None = None
    poisson_ratio: float | None = None
    thickness: Profile | None = None
    width: Profile | None = None
    density: Profile | None = None
    mass_per_length: Profile | None = None
    natural_curvature: tuple[Profile, Profile, Profile] | None = None
    line_force: Vector | Callable[[Any], Any] | None = None

    def __post_init__(self) -> None:
        if checks.is_live(self):
            return
        if checks.number("start", self.start) >= checks.number("end", self.end):
            raise InputError(
                f"a section must end after it starts, not run from {self.start:g} to {self.end:g}"
            )
        check_properties(self)
        if self.line_force is not None:
            Loads(line_force=self.line_force)


def check_sections(sections: Sequence[Section], material: Material, length: float) -> None:
    """Refuse sections that are off the ribbon, that overlap, or that the material cannot serve."""
    slack = SHORTEST_CELL * length / 4  # Arclengths that were meant to be equal.
    for k, section in enumerate(sections):
        if not isinstance(section, Section):
            raise InputError(f"section {k} must be Section(...), not {section!r:.80}")
        span = f"section {k}, from {section.start:g} to {section.end:g},"
        if section.start < -slack or section.end > length + slack:
            raise InputError(f"{span} is off the ribbon, which runs from 0 to {length:g}")
        if section.end - section.start < SHORTEST_CELL * length:
            raise InputError(f"{span} is shorter than the limit of {SHORTEST_CELL:g} of the length")
        needs = {
            "thickness": ["thickness"],
            "width": ["width"],
            "youngs_modulus": ["thickness", "width"]
            + ["poisson_ratio"] * (section.poisson_ratio is None),
            "density": ["thickness", "width"],
        }
        for name, others in needs.items():
            if getattr(section, name) is not None:
                material.require(f"the {name} of section {k}", *others)
    ordered = sorted(enumerate(sections), key=lambda item: item[1].start)
    for (i, first), (j, second) in itertools.pairwise(ordered):
        if second.start < first.end - slack:
            raise InputError(
                f"section {i} and section {j} overlap from {second.start:g} to "
                f"{min(first.end, second.end):g}"
            )


def properties_at(
    material: Material, sections: Sequence[Section], s: Array, length: float
) -> dict[str, Array]:
    """The material at some arclengths, with that of the sections in its place."""
    values = material.at(s, length)
    for k, section in enumerate(sections):
        inside = np.flatnonzero((s >= section.start) & (s <= section.end))
        own = _own(section, k, s[inside], {name: v[inside] for name, v in values.items()})
        for name, value in own.items():
            values.setdefault(name, np.zeros(len(s)))[inside] = value
    return values


def _own(section: Section, k: int, s: Array, base: dict[str, Array]) -> dict[str, Array]:
    """What a section gives, and what follows from that and the ribbon's `base` values."""

    def profile(name: str, value: Profile) -> Array:
        at = s if callable(value) else s - section.start
        return checks.profile(f"the {name} of section {k}", value, at, section.end - section.start)

    given = {name: getattr(section, name) for name in (*SIZES, "poisson_ratio")}
    own = {name: profile(name, value) for name, value in given.items() if value is not None}
    if bad := [name for name in SIZES if name in own and (own[name] <= 0).any()]:
        raise InputError(f"the {bad[0]} of section {k} must be positive")
    if section.natural_curvature is not None:
        parts = [profile("natural_curvature", part) for part in section.natural_curvature]
        own["natural_curvature"] = np.column_stack(parts)
    if "thickness" not in base:
        return own  # A width then only affects the drawing.
    new = base | own
    area, plate = (
        [v.get("width", 1.0) * v["thickness"] ** power for v in (base, new)] for power in (1, 3)
    )
    plate = [
        p / (12 * (1 - v["poisson_ratio"] ** 2)) for p, v in zip(plate, (base, new), strict=True)
    ]
    modulus = own.get("youngs_modulus", base["stiffness"] / plate[0])
    own.setdefault("stiffness", modulus * plate[1])
    if "width" in base:
        own["youngs_modulus"] = own["stiffness"] / plate[1]
    if "density" in own or "mass_per_length" in base:
        density = own["density"] if "density" in own else base["mass_per_length"] / area[0]
        own.setdefault("mass_per_length", density * area[1])
    return own


def force_at(
    loads: Loads, material: Material, sections: Sequence[Section], s: Array, length: float
) -> Array:
    """The whole force per length at some arclengths."""
    force = line_force_at(loads.line_force, s)
    for section in sections:
        if section.line_force is not None:
            inside = (s >= section.start) & (s <= section.end)
            force[inside] = line_force_at(section.line_force, s[inside])
    if np.any(loads.gravity):
        mass = properties_at(material, sections, s, length).get("mass_per_length", 0 * s)
        force += np.outer(mass, loads.gravity)
    return force
