"""An assembly at any time of a motion, as its drives make it."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core import checks
from ...core.errors import InputError
from ...fem.saddle import Options
from ...fem.state import Parameters
from ...motion.driven import Drives
from ...motion.settings import Dynamic
from ...ribbon.supports import ZERO
from ...solvers.setup.meshing import MeshPlan
from ..members import grouped
from ..scaling import ScaledAssembly, about
from ..system import AssemblySystem

_TABLES = ("shape", "start", "end", "station", "section", "loads", "parameters")
_DRIVEN = (
    "displacement",
    "twist_degrees",
    "force",
    "moment",
    "follower_force",
    "follower_moment",
    "spring",
    "turning_spring",
)
_INITIAL = (*_DRIVEN, "support", "moves")


class _Field(NamedTuple):
    """A body's field, or without a `body` the gravity. The `component` is None for all of it."""

    body: str
    name: str
    component: int | None


class AssemblyDrives:
    """Shares the drives and the initial settings out among the ribbons and the bodies.

    Attributes:
        ribbons: Each ribbon's drives.
        initial: The assembly before the start.
    """

    def __init__(self, scaled: ScaledAssembly, settings: Dynamic) -> None:
        self._scaled, self._drives = scaled, dict[_Field, Any]()
        drives: list[list[Any]] = [[] for _ in scaled.names]
        initial: list[dict[str, Any]] = [{} for _ in scaled.names]
        given = dict[_Field, Any]()
        for drive in settings.drives:
            field, keys = self._targets(drive.key, _DRIVEN)
            for part, key in keys.items():
                drives[part].append(dataclasses.replace(drive, key=key))
            if field:
                self._add(field, drive)
        for key, value in (settings.initial or {}).items():
            field, keys = self._targets(key, _INITIAL)
            for part, own in keys.items():
                initial[part][own] = value
            given |= {field: value} if field else {}
        self.ribbons = []
        for name, ribbon, moved, held in zip(
            scaled.names, scaled.ribbons, drives, initial, strict=True
        ):
            with about(name):
                made = Drives(ribbon, dataclasses.replace(settings, drives=moved, initial=held))
                if made.of_material:
                    raise InputError(
                        f"{made.of_material[0].key} cannot be driven in an assembly: only loads "
                        "and supports can"
                    )
            self.ribbons.append(made)
        first = self._changed(self._values(0.0), self._parts())
        self.initial = scaled.changed(
            [own.initial for own in self.ribbons], *self._changed(given, first)
        )

    def _targets(self, key: str, allowed: Sequence[str]) -> tuple[_Field | None, dict[int, str]]:
        """What a key changes beside the ribbons, and what it is called in each of those."""
        scaled, (section, *rest) = self._scaled, str(key).strip().split(".")
        section, everyone = section.lower(), dict.fromkeys(range(len(scaled.names)), key)
        if section in ("joint", "string", "assembly"):
            raise InputError(f"{key} cannot change in a motion")
        if [section, *rest[:1]] == ["loads", "gravity"]:
            massive = {k: key for k in everyone if scaled.ribbons[k].has_mass}
            return _field(key, "", rest), massive
        if section not in ("ribbons", "bodies"):
            return None, everyone
        known = scaled.names if section == "ribbons" else list(scaled.assembly.bodies)
        names = {name.lower(): name for name in known} | {name: name for name in known}
        if len(rest) < 2 or rest[0] not in names:
            hint = checks.suggestion(rest[0] if rest else "", known)[:300] if known else ""
            raise InputError(f"there is no {key}. {hint}")
        if section == "ribbons":
            own = ".".join(["ribbon"] * (rest[1].lower() not in _TABLES) + rest[1:])
            return None, {scaled.names.index(names[rest[0]]): own}
        if rest[1].lower() not in allowed:
            raise InputError(f"{key} cannot change in a motion. A body's {', '.join(allowed)} can")
        return _field(key, names[rest[0]], rest[1:]), {}

    def _add(self, field: _Field, drive: Any) -> None:
        clashes = (f for f in self._drives if f[:2] == field[:2])
        if any(None in (f.component, field.component) or f == field for f in clashes):
            raise InputError(f"{drive.key} has two drives")
        if np.shape(drive.at(0.0, 0.0)) != np.shape(own := self._own(field)):
            wanted = "three numbers" if np.ndim(own) else "one number"
            raise InputError(f"the drive of {drive.key} must give {wanted} at each time")
        self._drives[field] = drive

    def _parts(self) -> tuple[dict[str, Any], Any]:
        return dict(self._scaled.assembly.bodies), self._scaled.assembly.gravity

    def _own(self, field: _Field) -> Any:
        bodies, gravity = self._parts()
        value = getattr(bodies[field.body], field.name) if field.body else gravity
        return (
            0.0 if value is None else value if field.component is None else value[field.component]
        )

    def _values(self, time: float) -> dict[_Field, Any]:
        return {f: drive.at(time, self._own(f)).tolist() for f, drive in self._drives.items()}

    def _changed(self, values: Mapping[_Field, Any], parts: Any) -> tuple[dict[str, Any], Any]:
        """The bodies and the gravity with these values."""
        (bodies, gravity), tables = parts, dict[str, dict[str, Any]]()
        for field in sorted(values, key=lambda each: each.component is not None):
            value, own = values[field], tables.setdefault(field.body, {})
            if field.component is not None:
                whole = getattr(bodies[field.body], field.name) if field.body else gravity
                items = list(own.get(field.name, whole))
                items[field.component] = value
                value = tuple(items)
            own[field.name] = value
        gravity, bodies = tables.pop("", {}).get("gravity", gravity), dict(bodies)
        for name, own in tables.items():
            try:
                bodies[name] = dataclasses.replace(bodies[name], **own)
            except InputError as error:
                raise InputError(f"bodies.{name}: {error}") from None
        return bodies, checks.vector("gravity", gravity)

    def values(self, time: float) -> list[Any]:
        """Those of each ribbon's drives, and then of the others."""
        return [*(own.values(time) for own in self.ribbons), self._values(time)]

    def at(self, values: list[Any]) -> ScaledAssembly:
        """The moving assembly with such values. A driven moment has no axis for a potential."""
        pairs = zip(self.ribbons, values, strict=False)
        ribbons = [own.scaled(given, own.start) if given else own.start for own, given in pairs]
        (bodies, gravity), moments = self._changed(values[-1], self._parts()), {}
        for k, name in enumerate(bodies):
            if any(field[:2] == (name, "moment") for field in self._drives):
                moments[k] = np.array(bodies[name].moment) / self._scaled.energy_unit
                bodies[name] = dataclasses.replace(bodies[name], moment=ZERO)
        scaled = self._scaled.changed(ribbons, bodies, gravity)
        scaled.moves, scaled.dead_moments = True, moments
        return scaled

    def stated(self, time: float) -> ScaledAssembly:
        """The assembly at a time, as a user would state it."""
        parts = self._changed(self._values(time), self._parts())
        return self._scaled.changed([own.stated(time) for own in self.ribbons], *parts)


def _field(key: str, body: str, rest: list[str]) -> _Field:
    name, *index = rest
    vector = name.lower() not in ("twist_degrees", "spring", "turning_spring", "support", "moves")
    if index and not (vector and index in (["0"], ["1"], ["2"])):
        raise InputError(f"there is no {key}: a vector has the components 0, 1 and 2")
    return _Field(body, name.lower(), int(index[0]) if index else None)


class DrivenAssembly:
    """The system on some meshes. `advance` changes it in place."""

    def __init__(self, drives: AssemblyDrives, plans: Sequence[MeshPlan], options: Options) -> None:
        self.drives, self._given = drives, (plans, [()] * len(plans), options)
        self._values = drives.values(0.0)
        self.system = AssemblySystem(drives.at(self._values), *self._given)

    def advance(self, time: float) -> Parameters:
        """Give the system the loads and the supports of a time, and return its parameters."""
        system, values = self.system, self.drives.values(time)
        if values != self._values:
            system.scaled, alike = self.drives.at(values), True
            for member, part, old, new in zip(
                system.members, system.scaled.parts, self._values, values, strict=False
            ):
                if old != new:
                    terms, own = member.system.all_terms(part), member.system.terms
                    alike &= _keys(terms) == _keys(own)
                    own |= terms
            if alike:
                system.terms |= grouped(system.members, [m.system.terms for m in system.members])
            else:
                self.system = AssemblySystem(self._released(system), *self._given)
            self._values = values
        own = [d.parameters(v, time) for d, v in zip(self.drives.ribbons, values, strict=False)]
        return {"members": (*own, {})[: len(self.system.members)]}

    @staticmethod
    def _released(system: AssemblySystem) -> ScaledAssembly:
        scaled = system.scaled
        system.release()
        return scaled


def _keys(terms: Mapping[str, Any]) -> dict[str, Any]:
    return {name: term.key for name, term in terms.items()}
