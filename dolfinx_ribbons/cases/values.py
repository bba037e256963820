"""The checked values of a case, and the warnings for numbers that may lack their unit."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..core.errors import InputError
from ..ribbon import doubts
from ..ribbon.loads import Loads
from ..ribbon.material import Material
from ..ribbon.shapes import Shape
from . import schema
from .quantities import lacks_unit


@dataclass
class Values:
    """A case's values as plain numbers.

    Attributes:
        tables: The values, with their types checked.
        si: Whether any had a unit, so that all are in SI.
    """

    tables: schema.Tables
    si: bool
    _bare: list[str] = field(default_factory=list)
    _slips: list[str] = field(default_factory=list)

    def note_bare(
        self,
        data: dict[str, Any],
        settings: Sequence[tuple[list[str], Any]],
        in_file: Mapping[str, Sequence[tuple[float, float]]],
        stated: Sequence[str],
    ) -> None:
        """Find the numbers that count as SI although they have no unit.

        Args:
            data: The file's tables with the settings in them.
            settings: The path and the value of each setting.
            in_file: What the file wrote with units, as in `Conversion.written`.
            stated: The dotted keys of the settings that had units.
        """
        bare = {".".join(path): value for path, value in settings if ".".join(path) not in stated}
        for path, _ in schema.entries(data):
            key = ".".join(path)
            with_unit = key in in_file or any(_within(other, key) for other in stated)
            if key in bare or not with_unit:
                self._bare.append(key)
        for key, value in bare.items():
            replaced = [each for other in in_file if _within(key, other) for each in in_file[other]]
            numbers = value if isinstance(value, list) else [value]
            number = lacks_unit([n for n in numbers if isinstance(n, int | float)], replaced)
            if number is not None and (dimension := schema.dimension_of(key.split("."))):
                self._slips.append(doubts.taken_as_si(key, number, dimension.unit))

    def warnings(self, shape: Shape, material: Material, loads: Loads) -> Iterator[str]:
        """What to distrust in the case, given what was made of it."""
        facts, noise = shape.description, self.tables.shape.noise
        if noise and "shape.noise" in self._bare and facts.get("file_unit") not in (None, "m"):
            raise InputError(
                f"shape.noise could be in metres or in the file's unit. Write it with a unit, "
                f'such as "{noise:g} {facts["file_unit"]}"'
            )
        unsaid = not (facts.get("file_unit") or self.tables.shape.unit or self.tables.ribbon.length)
        if self.si and facts.get("file") and unsaid:
            yield from facts.get("warnings", ())
            key = (
                'shape.unit, such as "mm" or "m"' if facts["kind"] == "points" else "ribbon.length"
            )
            yield (
                f"{facts['file']} states no units, so it was read in metres and the ribbon is "
                f"{shape.length:.6g} m long. To be sure of it, give {key}."
            )
        else:
            yield from doubts.about_shape(shape, material, loads)
        for k, table in enumerate(self.tables.obstacle):
            if self.si and table.file and not {"unit", "scale"} & table.model_fields_set:
                yield (
                    f"{table.file} states no units, so it was read in metres. To be sure of it, "
                    f'give obstacle.{k}.unit, such as "mm" or "m".'
                )
        yield from dict.fromkeys([*self._slips, *doubts.about_bare(material, loads, self._bare)])


def _within(key: str, whole: str) -> bool:
    """Whether a dotted key is `whole` or one of its components."""
    return f"{key}.".startswith(f"{whole}.")
