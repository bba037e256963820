"""Numbers with units, such as "20 mm". Pint is loaded when the first unit is met.

Pint's own parser evaluates arithmetic, so that "9**9**9 m" would hang it. The text is therefore
taken apart here, and Pint is asked about one name at a time.
"""

from __future__ import annotations

import functools
import math
import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

from .errors import InputError

NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_LONGEST = 80  # Characters in a number with its unit.
_QUANTITY = re.compile(rf"((?>{NUMBER}))\s*((?:[^\W\d_]|[°%/(*·]|1\s*/).*)")
_FACTOR = re.compile(r"([^\W\d]+0?|°|%)(?:\^?([+-]?[1-9])|\^\(([+-]?[1-9])\))?(?!\w)")
_PLAIN = str.maketrans("⁻¹²³⁴·⋅×−º", "-1234***-°")
# What engineers write and Pint does not know, or knows as something else: its mil is an angle.
_SPELLINGS = {
    r"\*\*": "^",
    r"\s*\^\s*": "^",
    r"\b([kmuµμ]?N)([cm]?m)(?![^\W\d])": r"\1*\2",
    r"(?<=[^\W\d])[.-](?=[^\W\d])": "*",
    r"\bmils?\b": "thou",
    r"\brevs?\b": "turn",
    r"^1\s*/": "/",
}
# Names that mean one thing to Pint and another to many people, with what to write instead.
_AMBIGUOUS = {
    r"grs?": "g for grams, or grain",
    r"(kilo|k)?tons?": "t for 1000 kg, short_ton or long_ton",
    r"ton_force|force_ton|tonf": "tf for the weight of 1000 kg, short_ton_force or long_ton_force",
    r"grad[es]?": "deg for degrees, or gon for 400 in a turn",
    r"cwt|hundredweight": "short_hundredweight, or long_hundredweight",
}

type _Powers = dict[str, int]


@dataclass(frozen=True)
class Dimension:
    """What a number measures.

    Attributes:
        name: For messages, with its article.
        unit: The unit of a bare number in an SI case. Others are converted to it.
        example: A usual unit, for messages.
        turning: The power of an angle that the unit may hold: 1 for a curvature of "5 deg/mm".
        physical: Whether its unit says something about the case's system of units.
    """

    name: str
    unit: str
    example: str
    turning: int = 0
    physical: bool = True


LENGTH = Dimension("a length", "m", "mm")
FORCE = Dimension("a force", "N", "N")
LINE_FORCE = Dimension("a force per length", "N/m", "N/m")
MOMENT = Dimension("a force times a length", "N m", "N mm")
TURNING_SPRING = Dimension("a moment per angle", "N m", "N mm/deg", turning=-1)
MASS = Dimension("a mass", "kg", "g")
LINE_MASS = Dimension("a mass per length", "kg/m", "g/m")
STIFFNESS = Dimension("a force times an area", "N m^2", "N mm^2")
PRESSURE = Dimension("a pressure", "Pa", "GPa")
DENSITY = Dimension("a mass per volume", "kg/m^3", "g/cm^3")
ACCELERATION = Dimension("an acceleration", "m/s^2", "m/s^2")
CURVATURE = Dimension("a curvature", "1/m", "1/mm", turning=1)
TIME = Dimension("a time", "s", "ms")
VELOCITY = Dimension("a velocity", "m/s", "m/s")
ROTARY_INERTIA = Dimension("a mass times an area", "kg m^2", "g mm^2")
SPIN = Dimension("an angular velocity", "rad/s", "rpm")
FREQUENCY = Dimension("a frequency", "Hz", "Hz")
DEGREES = Dimension("an angle", "deg", "rad", physical=False)
TURNS = Dimension("an angle", "turn", "deg", physical=False)
RATIO = Dimension("a pure number", "", "%", physical=False)


def split(text: str) -> tuple[float, str] | None:
    """The number and the unit in a text, if it looks like a number with a unit."""
    text = text.strip().replace("−", "-")
    found = _QUANTITY.fullmatch(text) if len(text) <= _LONGEST else None
    return (float(found[1]), found[2].lstrip("*· ")) if found else None


def require_points(name: str, items: str) -> None:
    """Refuse a list such as "12,5, 10,5", in which some commas seem to be decimal ones."""
    if (pair := re.search(r"(?<![\d.])\d+,\d+(?![\d.])", items)) and re.search(r"(,\s|;)", items):
        raise InputError(
            f"{name} has {pair[0]}. Is that a decimal comma? Write {pair[0].replace(',', '.')}, "
            "or else put a space after each comma"
        )


def convert(name: str, number: float, unit: str, dimension: Dimension) -> float:
    """A number in `unit` as one in the dimension's own unit. Messages begin with `name`."""
    # Fifteen digits leave out the product's round-off, so "30 cm" and "300 mm" are both 0.3.
    factor = size(name, unit, dimension)
    return number if factor == 1 else float(f"{number * factor:.15g}")


def size(name: str, unit: str, dimension: Dimension) -> float:
    """How many of the dimension's own unit make one `unit`. Messages begin with `name`."""
    if unit == dimension.unit:
        return 1.0
    try:
        factor, powers = _in_root_units(unit)
    except InputError as error:
        raise InputError(
            f"{name} has the unit {unit!r:.80}, but {error}. It must be {dimension.name}, in a "
            f"unit such as {dimension.example}"
        ) from None
    own, wanted = _in_root_units(dimension.unit)
    if {"radian": 1} | powers == {"radian": 1, "second": -1} and dimension in (SPIN, FREQUENCY):
        # Hz and 1/s count whole turns, so 50 Hz is 3000 rpm for either.
        turns = factor / (2 * math.pi if "radian" in powers else 1)
        return (
            turns
            if dimension is FREQUENCY
            else factor
            if "radian" in powers
            else 2 * math.pi * turns
        )
    if powers != wanted and powers != wanted | {"radian": dimension.turning}:
        weight = dimension is ACCELERATION and unit == "g"
        raise InputError(
            f"{name} must be {dimension.name}, in a unit such as {dimension.example}, but "
            f"{unit!r} has another dimension" + (". Standard gravity is g0" if weight else "")
        )
    return factor / own


@functools.lru_cache(maxsize=256)
def _in_root_units(unit: str) -> tuple[float, _Powers]:
    """A unit's size in Pint's root units, and their powers. An angle counts as a dimension."""
    factor, powers = 1.0, Counter[str]()
    for word, power in _factors(unit):
        scale, roots = _look_up(word)
        factor *= math.prod([scale if power > 0 else 1 / scale] * abs(power))
        powers.update({root: power * each for root, each in roots.items()})
    if not 0 < factor < math.inf:
        raise InputError("it is too large or too small")
    return factor, {root: power for root, power in powers.items() if power}


def _factors(unit: str) -> list[tuple[str, int]]:
    """The names in a unit with their powers: kg/(m s^2) has kg¹, m⁻¹ and s⁻²."""
    unreadable = InputError("only names with *, / and powers from ^-9 to ^9 make a unit")
    if len(unit) > _LONGEST:
        raise unreadable
    rest = unit.translate(_PLAIN).strip()
    for pattern, spelling in _SPELLINGS.items():
        rest = re.sub(pattern, spelling, rest)
    factors, signs, divides = [], [1], False
    while rest := rest.lstrip(" *"):
        sign, length = -signs[-1] if divides else signs[-1], 1
        if found := _FACTOR.match(rest):
            factors.append((found[1], sign * int(found[2] or found[3] or 1)))
            length = found.end()
        elif rest[0] == "(":
            signs.append(sign)
        elif rest[0] == ")" and len(signs) > 1 and not divides:
            signs.pop()
        elif rest[0] != "/" or divides:
            raise unreadable
        divides, rest = rest[0] == "/", rest[length:]
    if divides or len(signs) > 1 or (unit and not factors):
        raise unreadable
    return factors


def _look_up(word: str) -> tuple[float, _Powers]:
    import pint

    for pattern, choices in _AMBIGUOUS.items():
        if re.fullmatch(pattern, word, re.IGNORECASE):
            raise InputError(f"{word!r} is ambiguous: write {choices}")
    registry = _registry()
    try:
        name = registry.get_name({"°": "degree", "%": "percent"}.get(word, word))
        root = registry.Quantity(1.0, registry.UnitsContainer({name: 1})).to_root_units()
    except (pint.PintError, KeyError):
        raise InputError(f"{word!r} is not known (letter case matters)") from None
    powers = dict(root.unit_items())
    if not powers and name not in ("percent", "ppm"):  # Such as pi, or a decibel.
        raise InputError(f"{word!r} measures nothing")
    return float(root.magnitude), powers


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
