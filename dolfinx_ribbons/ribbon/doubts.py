"""Warnings about input that is possible, but probably not what was meant."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..core.checks import Profile
from .loads import Loads
from .material import Material
from .shapes import Shape

_SLENDER = 1000  # A length of more widths than this suggests two different units.
_EARTH = (9.7, 10.01)  # Gravity in m/s², as people round it.
# Beyond these a number is usual in SI, and unheard of in millimetres or inches.
_STIFFEST = 1e8  # Diamond's modulus is 1.2e6 N/mm², and steel's 3e7 psi.
_DENSEST = 25  # Osmium has 22.6 g/cm³.
_LIMPEST = 1e-2  # A strip of cling film, 20 mm wide, has about this stiffness in N mm².
_SOFT = 5e5  # In pascals only a gel is softer, but in megapascals nearly everything is.
_GRAVITIES = (9810, 981, 386.1, 32.17)  # In mm, cm, inches and feet per s².


def about_shape(shape: Shape, material: Material, loads: Loads) -> Iterator[str]:
    """What to distrust in a shape from a file, and in its unit beside the material's."""
    facts = shape.description
    yield from facts.get("warnings", ())
    if not facts.get("file") or facts.get("length", shape.length) != shape.length:
        return  # A curve that is scaled to a given length has lost its own unit.
    unit, width = facts.get("unit"), _largest(material.width)
    signs = _signs_of_si(material, loads)
    slender = shape.length > _SLENDER * width > 0
    if unit not in (None, "m"):
        if slender:
            signs.append(f"a width of {width:g}")
        elif width and len(signs) < 2 and _largest(material.youngs_modulus) < 10 * _STIFFEST:
            signs = []  # The width fits the unit, and kg-mm-ms or kg-mm-s explain one sign.
        if signs:
            yield (
                f"The points in {facts['file']} are in {unit}, but other values look like SI "
                f"({', '.join(signs)}). The units were not converted, so the ribbon is "
                f'{shape.length:.6g} long. To have it in metres, give the shape unit = "{unit}".'
            )
    elif slender and signs and unit is None and facts["kind"] == "points":
        yield (
            f"The curve in {facts['file']} is {shape.length:.6g} long, which is "
            f"{shape.length / width:,.0f} widths, and other values look like SI "
            f"({', '.join(signs)}). If the file is in other units, such as millimetres, give the "
            'shape unit = "mm".'
        )


def about_bare(material: Material, loads: Loads, bare: list[str]) -> Iterator[str]:
    """The numbers without a unit that count as SI, but look like another unit.

    Args:
        material: The material, in SI.
        loads: The loads, in SI.
        bare: The dotted keys whose numbers had no unit.
    """
    gravity = float(np.linalg.norm(loads.gravity))
    modulus, density = _largest(material.youngs_modulus), _largest(material.density)
    for key, value, unit, odd in (
        ("ribbon.youngs_modulus", modulus, "Pa", modulus < _SOFT),
        ("ribbon.density", density, "kg/m^3", density < _DENSEST),
        ("loads.gravity", gravity, "m/s^2", np.isclose(gravity, _GRAVITIES, rtol=0.02).any()),
    ):
        if odd and key in bare:
            yield taken_as_si(key, value, unit)


def taken_as_si(key: str, value: float, unit: str) -> str:
    """The warning for a bare number that was probably meant in another unit."""
    return (
        f"{key} has no unit, so beside values with units it means {value:g} {unit}. "
        "Write its unit to say what you mean."
    )


def _signs_of_si(material: Material, loads: Loads) -> list[str]:
    gravity, stiffness = np.linalg.norm(loads.gravity), _largest(material.stiffness)
    modulus, density = _largest(material.youngs_modulus), _largest(material.density)
    signs = {
        f"a modulus of {modulus:g}": modulus >= _STIFFEST,
        f"a stiffness of {stiffness:g}": 0 < stiffness < _LIMPEST,
        f"a density of {density:g}": density > _DENSEST,
        f"gravity of {gravity:g}": _EARTH[0] < gravity < _EARTH[1],
    }
    return [sign for sign, seen in signs.items() if seen]


def _largest(value: Profile | None) -> float:
    """A property's largest value, or zero if it is not given as numbers."""
    return 0.0 if value is None or callable(value) else float(np.max(value, initial=0))
