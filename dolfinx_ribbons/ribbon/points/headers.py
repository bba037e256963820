"""Understands the names of columns, and the units that a header or a preamble states."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from ...core.errors import InputError


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Headers spell units in any letter case and language, and a case without units needs no Pint.
_METRE = r"(?:met(?:er|re|ro|ri)|mètre)[sn]?"
_LENGTHS = {
    "m": rf"m|м|{_METRE}",
    "km": rf"km|[kq]u?il[oó]{_METRE}",
    "dm": rf"dm|d[eé][cz]i{_METRE}",
    "cm": rf"cm|см|[cz]ent[ií]{_METRE}",
    "mm": rf"mm|мм|mill?[ií]{_METRE}",
    "µm": rf"[uµμ]m|мкм|microns?|mi[ck]r[oó]{_METRE}",
    "nm": rf"nm|nan[oó]{_METRE}",
    "in": r'in|inch(?:es)?|zoll|pouces?|"',
    "ft": r"ft|f[oe]{2}t",
    "thou": r"thou|mils?",
}
_UNIT_WORD = r"units?|einheit(?:en)?|unités?|unidad(?:es)?|unidades|unità|eenheid|uom"
_MEASURES = (
    r"dimensions?|coord\w*|values|lengths?|points|positions?|data|ma(?:ß|ss)e|koord\w*|angaben"
)
_STATED = re.compile(
    rf"(?:\b|_)(?:length_?)?(?:{_UNIT_WORD})\b\W*(?:(?:are|is|of length)\W+)?(?:in +(?=\w))?(\w+)"
    rf"|\b(?:{_MEASURES}) +(?:are +)?(?:(?:in|en) +|[(\[])(\w+)"
    r"|^\W*(\w+)\W*$|\b(?:in|en) +(\w\w+)\W*$|^[^\d=,;\t]*[(\[](\w+)[)\]]\W*$"
)
_WORD = r"[\u2e80-\ud7ff]+|[^\W\d_\u2e80-\ud7ff]+|\d+"  # East Asian words need no space.
_BRACKETED = re.compile(r"[(\[{<]\s*([^\d\s()\[\]{}<>][^()\[\]{}<>]*)[)\]}>]|/\s*(\S+)$")

_AXES = {"x": 0, "y": 1, "z": 2, "х": 0, "у": 1}  # The last two are Cyrillic.
_SURVEYED = {
    **dict.fromkeys(("east", "easting", "rechtswert"), 0),
    **dict.fromkeys(("north", "northing", "hochwert"), 1),
    **dict.fromkeys(("elevation", "elev", "height", "altitude", "höhe", "hoehe", "hauteur"), 2),
}
# Words that only say that a column is a coordinate.
_POSITION = _words(
    "p pt pts point points punkt punto pos position positions posición posicion posizione loc "
    "location coord coords coordinate coordinates koordinate koord coordonnée coordenada co "
    "coordinata axis achse axe eje asse value val wert in en vertex node xyz"
)
_MEASURED = _words("actual act measured meas mes ist real mesuré")
# What may stand in brackets without being a unit.
_SYSTEMS = _words("nominal nom soll world global local machine part wcs abs absolute raw corrected")
_DIRECTOR = _words("b director width binormal")
# Vectors that are not positions.
_OTHER_VECTORS = _words(
    "n normal normals t tangent d dir direction v vel velocity a acc accel acceleration f force m "
    "moment r rot rotation angle q quat u disp displacement dev deviation delta err error sigma "
    "std sd tol tolerance scale size offset origin e k i j min max"
)
# Columns that cannot be the third coordinate of a plane table.
_ASIDE = _words(
    "index idx i id no nr n num number nummer numéro point pt punkt node row line frame step slice "
    "sample unnamed name label t time timestamp zeit temps tiempo tempo sec seconds date s u param "
    "parameter arclength arc length distance dist curvature kappa twist angle theta heading width "
    "thickness intensity quality confidence likelihood weight error err sigma std dev deviation "
    "area mean min max temp temperature red green blue rgb color colour speed velocity force"
)
_COUNTING = _words("index idx i id no nr n num number point pt node t time")
_NOT_CARTESIAN = _words(
    "r rho ρ radius theta θ phi φ angle winkel azimuth lat lon latitude longitude range"
)
_GENERIC = re.compile(
    r"((var|v|col|column|spalte|colonne|field|unnamed:?)[ _]?\d+)?", re.IGNORECASE
)


class Name(NamedTuple):
    """What a column's name says.

    Attributes:
        axis: 0, 1 or 2 for x, y or z, or else None.
        words: The other words of the name, in lower case.
        unit: The unit's symbol if it is a known length, or else as it was written.
    """

    axis: int | None
    words: tuple[str, ...]
    unit: str


def length_unit(text: str) -> str | None:
    """The symbol of the unit of length that a word spells, if it does."""
    if len(text) > 20:
        return None
    text = text.strip(" .()[]{}<>").lower()
    return next((unit for unit, ways in _LENGTHS.items() if re.fullmatch(ways, text)), None)


def stated_units(line: str) -> set[str]:
    """The units of length in a line such as "Units: mm" or "All dimensions in inches"."""
    words = (found[found.lastindex or 0] for found in _STATED.finditer(line[:200].lower()))
    return set(filter(None, map(length_unit, words)))


def names_unit(cell: str) -> bool:
    """Whether this is the name of a column that holds each row's unit."""
    return re.fullmatch(_UNIT_WORD, cell.lower()) is not None


def parse_name(cell: str) -> Name:
    """Take a name such as "Pos X [mm]", "posX" or "x_mm" apart."""
    cell, unit = cell[:100], ""
    for found in _BRACKETED.finditer(cell):
        inside = (found[1] or found[2]).strip()
        if inside.lower() not in {*_AXES, *_MEASURED, *_SYSTEMS}:
            cell = cell.replace(found[0], " ")
            other = inside.lower() if len(inside) > 1 else ""  # Not the t of x(t).
            unit = length_unit(inside.removeprefix("in ")) or unit or other
    words = re.findall(_WORD, re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell).lower())
    if len(words) > 1 and not unit and (symbol := length_unit(words[-1])):
        unit, words = symbol, words[:-1]
    for k, word in enumerate(words):
        if (found_axis := _axis_in(word)) is not None:
            axis, rest = found_axis
            if len(rest) > 1 and (symbol := length_unit(rest)):
                unit, rest = symbol, ""
            return Name(axis, tuple(filter(None, (*words[:k], rest, *words[k + 1 :]))), unit)
    return Name(None, tuple(words), unit)


def _axis_in(word: str) -> tuple[int, str] | None:
    """The axis in a word such as x, bx, xpos or xmm, and the rest of the word."""
    for letter, rest in ((word[-1], word[:-1]), (word[0], word[1:])):
        known = len(rest) <= 1 or rest in _POSITION | _MEASURED | _DIRECTOR or length_unit(rest)
        if letter in _AXES and known and word != "idx" and rest not in _AXES:
            return _AXES[letter], rest
    return None


def parse_header(cells: Sequence[str]) -> list[Name]:
    """The names in a header, with the axes that only show beside each other, as in x1, x2, x3."""
    names = [parse_name(cell) for cell in cells]
    stems: dict[tuple[object, ...], dict[str, int]] = {}
    for k, (axis, words, _) in enumerate(names):
        if words and words[-1].isdigit() and axis in (None, 0):
            stems.setdefault((axis, *words[:-1]), {})[words[-1]] = k
    lettered = any(name.axis == 1 for name in names)
    for (letter, *stem), places in stems.items():
        vector = letter == 0 or (stem and {*stem} <= _POSITION | _DIRECTOR | {"y", "r"})
        if vector and not lettered and "".join(places) in ("01", "012", "12", "123"):
            for number, k in enumerate(places.values()):
                names[k] = Name(number, names[k].words[:-1], names[k].unit)
    for k, name in enumerate(names):
        surveyed = _SURVEYED.get(name.words[0]) if len(name.words) == 1 else None
        if surveyed is not None and all(other.axis != surveyed for other in names):
            names[k] = Name(surveyed, (), name.unit)
    return names


def names_axes(cells: Sequence[str]) -> bool:
    """Whether these cells name at least two coordinates of one vector."""
    return any(len(axes) >= 2 for axes in _vectors(parse_header(cells)).values())


def is_generic(cells: Sequence[str]) -> bool:
    """Whether the names are only a program's numbering, such as Var1, Var2, Var3."""
    return all(_GENERIC.fullmatch(cell) for cell in cells)


def sounds_like_header(cells: Sequence[str]) -> bool:
    """Whether most of the cells are what columns are called, rather than a title's words."""
    names = [parse_name(cell) for cell in cells if cell]
    known = _NOT_CARTESIAN | _COUNTING | {*_SURVEYED}
    return len(names) > 1 and len(names) < 2 * sum(
        name.axis is not None or bool(name.unit) or not known.isdisjoint(name.words[:1])
        or len("".join(name.words)) == 1
        for name in names
    )  # fmt: skip


def is_aside(name: Name, header: Sequence[Name]) -> bool:
    """Whether a column in this header is known not to hold a coordinate."""
    if name.axis is None:
        return not _ASIDE.isdisjoint(name.words)
    whole = sum(other.words == name.words and other.axis is not None for other in header) > 1
    return whole and not (_OTHER_VECTORS | _DIRECTOR).isdisjoint(name.words)


def choose_columns(cells: Sequence[str]) -> tuple[dict[int, int], list[int]]:
    """The column of each coordinate by its axis, and those of the director if there is one."""
    names = parse_header(cells)
    vectors = _vectors(names)

    def single(axis: int, places: list[int]) -> int:
        fewest = min(len(names[k].words) for k in places)
        if len(best := [k for k in places if len(names[k].words) == fewest]) > 1:
            raise InputError(
                f"the header must name the column {cells[best[0]]} once, not {len(best)} times"
            )
        return best[0]

    directors = [axes for key, axes in vectors.items() if key and {*key} <= _DIRECTOR]
    if directors and (missing := [axis for axis in range(3) if axis not in directors[0]]):
        raise InputError(f"the header names a director, but not its column b{'xyz'[missing[0]]}")
    found = {
        key: axes
        for key, axes in vectors.items()
        if len(axes) >= 2 and (_OTHER_VECTORS | _DIRECTOR).isdisjoint(key)
    }
    measured = [key for key in found if not _MEASURED.isdisjoint(key)]
    keys = [()] if () in found else measured or list(found)
    if not keys:
        raise not_understood(cells)
    if len(keys) > 1:
        rivals = " and ".join(repr(cells[min(found[key].values())[0]]) for key in keys[:2])
        raise InputError(
            f"the header names several points in a row, such as {rivals}. Call the columns of the "
            "centreline x, y and z"
        )
    return (
        {axis: single(axis, places) for axis, places in sorted(found[keys[0]].items())},
        [single(axis, directors[0][axis]) for axis in range(3)] if directors else [],
    )


def not_understood(cells: Sequence[str]) -> InputError:
    """The refusal of a header that names no coordinates."""
    polar = any(not _NOT_CARTESIAN.isdisjoint(parse_name(cell).words) for cell in cells)
    advice = (
        "Convert the points to Cartesian coordinates"
        if polar
        else "Rename the columns, or if the line is a title, remove it"
    )
    return InputError(
        f"the header {', '.join(cells)!r:.100} does not name the columns x, y and perhaps z. "
        + advice
    )


def _vectors(names: Sequence[Name]) -> dict[tuple[str, ...], dict[int, list[int]]]:
    """The columns of each axis, by the words that tell one vector from another."""
    vectors: dict[tuple[str, ...], dict[int, list[int]]] = {}
    for k, (axis, words, _) in enumerate(names):
        if axis is not None:
            key = tuple(word for word in words if word not in _POSITION)
            vectors.setdefault(key, {}).setdefault(axis, []).append(k)
    return vectors
