"""What a ribbon is made of, and its cross-section."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core import checks
from ..core.checks import Array, Profile
from ..core.errors import InputError

SIZES = ("stiffness", "youngs_modulus", "thickness", "width", "density", "mass_per_length")
PROPERTIES = (*SIZES, "poisson_ratio", "natural_curvature")


@dataclass(frozen=True, kw_only=True)
class Material:
    """A ribbon's material and cross-section, in any consistent units.

    Everything but the Poisson ratio may vary along the ribbon: give a function of arclength, or
    a list of values at equally spaced stations from start to end. A DOLFINx Constant or Function
    serves too, and is read at each solve.

    Attributes:
        stiffness: B = Y width thickness³ / (12 (1 − ν²)). It is 2 unless it, or Y, is given.
        youngs_modulus: Y. It needs the Poisson ratio, the thickness and the width.
        poisson_ratio: ν.
        thickness: The small side of the cross-section.
        width: The large side. Without a thickness it only affects the drawing.
        density: Mass per volume, for gravity and frequencies. It needs width and thickness.
        mass_per_length: In its place.
        natural_curvature: The curvature at rest: along, twist, across.
        relaxation_time: The material's own damping, after Kelvin and Voigt: the stresses also grow
            with this time × the rate of strain. A mode of the angular frequency ω then has the
            damping ratio ω × relaxation_time / 2. It is the same all along.
    """

    stiffness: Profile | None = None
    youngs_modulus: Profile | None = None
    poisson_ratio: float | None = None
    thickness: Profile | None = None
    width: Profile | None = None
    density: Profile | None = None
    mass_per_length: Profile | None = None
    natural_curvature: tuple[Profile, Profile, Profile] = (0.0, 0.0, 0.0)
    relaxation_time: float | None = None

    def __post_init__(self) -> None:
        if checks.is_live(self):
            return
        if self.natural_curvature is None:
            raise InputError("natural_curvature must be three values: along, twist, across")
        check_properties(self)
        if self.relaxation_time is not None:
            checks.number("relaxation_time", self.relaxation_time, 0)
        if self.youngs_modulus is not None:
            self.require("youngs_modulus", "poisson_ratio", "thickness", "width")

    def require(self, purpose: str, *names: str) -> None:
        """Refuse `purpose` unless all these properties were given."""
        if missing := [name for name in names if getattr(self, name) is None]:
            raise InputError(f"{purpose} also needs the ribbon's {' and '.join(missing)}")

    def at(self, s: Array, length: float) -> dict[str, Array]:
        """Every property that is given or follows, at the arclengths `s`."""
        values = {}
        for name in SIZES:
            if (given := getattr(self, name)) is not None:
                values[name] = checks.profile(name, given, s, length)
                if (bad := values[name] <= 0).any():
                    raise InputError(
                        f"{name} must be positive, but is not at arclength {s[bad][0]:g}"
                    )
        values["poisson_ratio"] = nu = np.full(len(s), float(self.poisson_ratio or 0))
        values["natural_curvature"] = np.column_stack(
            [checks.profile("natural_curvature", k, s, length) for k in self.natural_curvature]
        )
        values.setdefault("stiffness", np.full(len(s), 2.0))
        if "width" in values and "thickness" in values:
            section = values["width"] * values["thickness"] ** 3 / (12 * (1 - nu**2))
            values.setdefault("youngs_modulus", values["stiffness"] / section)
            if self.youngs_modulus is not None:
                values["stiffness"] = values["youngs_modulus"] * section
            if "density" in values:
                values["mass_per_length"] = (
                    values["density"] * values["width"] * values["thickness"]
                )
        return values


def check_properties(given: Any) -> None:
    """Refuse the values of a `Material` or a section that are impossible, or that conflict."""
    for first, second in (("stiffness", "youngs_modulus"), ("density", "mass_per_length")):
        if getattr(given, first) is not None and getattr(given, second) is not None:
            raise InputError(f"{first} and {second} conflict: give only one of them")
    if given.poisson_ratio is not None:
        checks.number("poisson_ratio", given.poisson_ratio, -0.99, 0.5)
    natural = given.natural_curvature
    if natural is not None and (not np.iterable(natural) or len(list(natural)) != 3):
        raise InputError("natural_curvature must be three values: along, twist, across")
    for name in SIZES:
        value = getattr(given, name)
        if value is not None and not callable(value):
            for item in value if np.iterable(value) else [value]:
                checks.positive(name, item)
