"""An assembly at any time of a motion, as its drives make it."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...core import checks
from ...core.errors import InputError
from ...fem.state import Parameters
from ...motion.driven import OF_DURATION, Drives, probed_times
from ...motion.settings import Dynamic
from ...ribbon.supports import ZERO
from ..problem import Assembly
from ..scaling import ScaledAssembly, about

_TABLES = ("shape", "start", "end", "station", "section", "loads", "parameters")
# What can change in each of the other tables. Those in `_VECTORS` have components.
_LOADS = ("force", "moment", "follower_force", "follower_moment")
_DRIVEN = {
    "loads": ("gravity", "spin"),
    "bodies": (
        "displacement",
        "twist_degrees",
        *_LOADS,
        "spring",
        "turning_spring",
        "mass",
        "rotary_inertia",
    ),
    "joint": ("position", "axis"),
    "string": ("length", "stiffness"),
}
_VECTORS = (*_DRIVEN["loads"], *_DRIVEN["joint"], *_LOADS, "displacement", "rotary_inertia")
_BEFORE_THE_START = ("support", "moves")  # Of a body, as well.
_OF_MATERIAL = ("mass", "rotary_inertia", "stiffness")
_NO_LAGS = [np.zeros(3)]
_LISTS = {"bodies": "bodies", "joint": "joints", "string": "strings"}


class _Field(NamedTuple):
    """A field of a table's part. The `component` is None for all of it."""

    table: str
    part: str | int
    name: str
    component: int | None


type Values = list[dict[Any, Any]]  # Those of each ribbon's drives, and then of the others.


class AssemblyDrives:
    """Shares the drives and the initial settings out among the ribbons and the other parts.

    Attributes:
        ribbons: Each ribbon's drives.
        initial: The assembly before the start.
        of_material: Whether any drive changes the energy of a state.
        of_connections: Whether any changes a joint or a string's length.
    """

    def __init__(self, scaled: ScaledAssembly, settings: Dynamic) -> None:
        self._scaled, self._drives, self._duration = scaled, dict[_Field, Any](), settings.duration
        self._stated = copy.copy(scaled.assembly)
        self._stated.spin = tuple(scaled.spin)
        drives: list[list[Any]] = [[] for _ in scaled.names]
        initial: list[dict[str, Any]] = [{} for _ in scaled.names]
        given = dict[_Field, Any]()
        for drive in settings.drives:
            field, keys = self._targets(drive.key, ())
            for part, key in keys.items():
                drives[part].append(dataclasses.replace(drive, key=key))
            if field:
                self._add(field, drive)
        for key, value in (settings.initial or {}).items():
            field, keys = self._targets(key, _BEFORE_THE_START)
            for part, own in keys.items():
                initial[part][own] = value
            given |= {field: value} if field else {}
        self.ribbons = []
        for name, ribbon, moved, held in zip(
            scaled.names, scaled.ribbons, drives, initial, strict=True
        ):
            with about(name):
                own_settings = dataclasses.replace(settings, drives=moved, initial=held)
                self.ribbons.append(Drives(ribbon, own_settings))
        for time in probed_times(settings):
            try:
                self._changed(self._values(time), self._stated)
            except InputError as error:
                raise InputError(f"at the time {time:g}, {error}") from None
        first = self._changed(self._values(0.0), self._stated)
        ribbons = [own.initial for own in self.ribbons]
        self.initial = scaled.changed(ribbons, self._changed(given, first))
        self._of_material = [field for field in self._drives if field.name in _OF_MATERIAL]
        self.of_material = bool(self._of_material) or any(own.of_material for own in self.ribbons)
        self.of_connections = any(f.table == "joint" or f.name == "length" for f in self._drives)

    def _targets(self, key: str, also: tuple[str, ...]) -> tuple[_Field | None, dict[int, str]]:
        """What a key changes beside the ribbons, and what it is called in each of those."""
        scaled, (section, *rest) = self._scaled, str(key).strip().split(".")
        section, everyone = section.lower(), dict.fromkeys(range(len(scaled.names)), key)
        if section == "assembly":
            raise InputError(f"{key} cannot change in a motion")
        if section == "loads" and rest and rest[0].lower() in _DRIVEN["loads"]:
            massive = {k: key for k in everyone if scaled.ribbons[k].has_mass}
            return _field(key, section, "", rest), massive
        if section not in ("ribbons", *_LISTS):
            return None, everyone
        parts = getattr(self._stated, _LISTS.get(section, section))
        known = parts if isinstance(parts, Mapping) else range(len(parts))
        names = {str(name).lower(): name for name in known} | {str(name): name for name in known}
        if len(rest) < 2 or rest[0] not in names:
            hint = checks.suggestion(rest[0] if rest else "", [*map(str, known)]) if known else ""
            raise InputError(f"there is no {key}. {hint[:300]}")
        if section == "ribbons":
            own = ".".join(["ribbon"] * (rest[1].lower() not in _TABLES) + rest[1:])
            return None, {scaled.names.index(str(names[rest[0]])): own}
        if rest[1].lower() not in (allowed := (*_DRIVEN[section], *also * (section == "bodies"))):
            raise InputError(f"{key} cannot change in a motion. Its {', '.join(allowed)} can")
        return _field(key, section, names[rest[0]], rest[1:]), {}

    def _add(self, field: _Field, drive: Any) -> None:
        clashes = (f for f in self._drives if f[:3] == field[:3])
        if any(None in (f.component, field.component) or f == field for f in clashes):
            raise InputError(f"{drive.key} has two drives")
        if np.shape(drive.at(0.0, 0.0)) != np.shape(own := self._own(field)):
            wanted = "three numbers" if np.ndim(own) else "one number"
            raise InputError(f"the drive of {drive.key} must give {wanted} at each time")
        self._drives[field] = drive

    def _whole(self, field: _Field, assembly: Assembly) -> Any:
        """A field's value, or the default that stands for it."""
        owner = (
            getattr(assembly, _LISTS[field.table])[field.part]
            if field.table in _LISTS
            else assembly
        )
        if (value := getattr(owner, field.name)) is not None:
            return value
        if field.table == "joint":
            return self._scaled.joint_pose(int(field.part))[field.name == "axis"].tolist()
        return self._scaled.lengths[int(field.part)] if field.name == "length" else 0.0

    def _own(self, field: _Field) -> Any:
        value = self._whole(field, self._stated)
        return value if field.component is None else value[field.component]

    def _values(self, time: float) -> dict[_Field, Any]:
        return {f: drive.at(time, self._own(f)).tolist() for f, drive in self._drives.items()}

    def _changed(self, values: Mapping[_Field, Any], assembly: Assembly) -> Assembly:
        """A copy with these values. Each part that changes checks itself again."""
        new, tables = copy.copy(assembly), dict[tuple[str, str | int], dict[str, Any]]()
        for name in _LISTS.values():
            setattr(new, name, copy.copy(getattr(new, name)))
        for field in sorted(values, key=lambda each: each.component is not None):
            value, own = values[field], tables.setdefault(field[:2], {})
            if field.component is not None:
                items = list(own.get(field.name, self._whole(field, assembly)))
                items[field.component] = value
                value = tuple(items)
            own[field.name] = value
        for name, value in tables.pop(("loads", ""), {}).items():
            setattr(new, name, checks.vector(name, value))
        for (table, part), own in tables.items():
            parts = getattr(new, _LISTS[table])
            try:
                parts[part] = dataclasses.replace(parts[part], **own)
            except InputError as error:
                raise InputError(f"{table}.{part}: {error}") from None
        return new

    def values(self, time: float) -> Values:
        """Those of all drives."""
        return [*(own.values(time) for own in self.ribbons), self._values(time)]

    def without_places(self, values: Values) -> Values:
        """Obstacles keep their first places in the problem, and travel by a parameter."""
        return [*map(Drives.without_places, self.ribbons, values), values[-1]]

    def differ_in_material(self, old: Values, new: Values) -> bool:
        """Whether more than loads, supports and connections differ, so that no system can stay."""
        of_ribbons = any(map(Drives.differ_in_material, self.ribbons, old, new))
        return of_ribbons or any(old[-1][field] != new[-1][field] for field in self._of_material)

    def at(self, values: Values, like: ScaledAssembly | None = None) -> ScaledAssembly:
        """The moving assembly with such values, which may be `like` one of the same material."""
        ribbons = []
        for k, (own, given) in enumerate(zip(self.ribbons, values, strict=False)):
            same = like.ribbons[k] if like else None if own.of_material else own.start
            ribbons.append(own.scaled(given, same) if given else own.start)
        assembly, moments = self._changed(values[-1], self._stated), {}
        bodies: Any = assembly.bodies
        for k, name in enumerate(bodies):  # A driven moment has no axis for a potential.
            if any(field[:3] == ("bodies", name, "moment") for field in self._drives):
                moments[k] = np.array(bodies[name].moment) / self._scaled.energy_unit
                bodies[name] = dataclasses.replace(bodies[name], moment=ZERO)
        scaled = self._scaled.changed(ribbons, assembly)
        scaled.moves, scaled.dead_moments = True, moments
        return scaled

    def stated(self, time: float) -> ScaledAssembly:
        """The assembly at a time, as a user would state it."""
        ribbons = [own.stated(time) for own in self.ribbons]
        return self._scaled.changed(ribbons, self._changed(self._values(time), self._stated))

    def parameters(self, values: Values, time: float) -> Parameters:
        """A state's: each member's own, and the place of the ribbons' contact with each other."""
        own = [drives.parameters(v, time) for drives, v in zip(self.ribbons, values, strict=False)]
        bodies = {}
        if any(field.name == "spin" for field in self._drives):
            h = OF_DURATION * self._duration
            now, before = (self._changed(self._values(t), self._stated) for t in (time, time - h))
            bodies["spin rate"] = np.subtract(now.spin, before.spin) / h
        return {"driven": (*own, bodies), "lags": _NO_LAGS}


def _field(key: str, table: str, part: str | int, rest: list[str]) -> _Field:
    name, *index = rest
    if index and not (name.lower() in _VECTORS and index in (["0"], ["1"], ["2"])):
        raise InputError(f"there is no {key}: a vector has the components 0, 1 and 2")
    return _Field(table, part, name.lower(), int(index[0]) if index else None)
