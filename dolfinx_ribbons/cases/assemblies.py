"""Case files of assemblies. Each ribbon is read as a case of its own, with the shared tables."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Callable, Mapping
from typing import Any

from ..core import checks
from ..core.errors import InputError
from ..results.assembly import MAX_BODIES, MAX_CONNECTIONS, MAX_RIBBONS
from ..ribbon.supports import ZERO
from . import schema
from .parts import call, naming
from .quantities import Conversion
from .settings import Key, parts_of

_OF_WHOLE = ("bodies", "joint", "string", "assembly")
_ONLY = "ribbon"
# A ribbon's own key takes the place of the shared one that says the same in another way.
_REPLACES = {"stiffness": "youngs_modulus", "density": "mass_per_length"}
_REPLACES |= {second: first for first, second in _REPLACES.items()}

type Settings = list[tuple[Key, Any]]
# Takes tables and the keys that had units, and gives a `Case` of those.
type Part = Callable[[dict[str, Any], list[str]], Any]


def is_stated(data: Mapping[str, Any], settings: Mapping[str, Any]) -> bool:
    """Whether a case has any table that only an assembly has."""
    tables = {*data, *(key.strip().lower().partition(".")[0] for key in settings)}
    return not tables.isdisjoint(("ribbons", *_OF_WHOLE))


def build(
    data: dict[str, Any], settings: Mapping[str, Any], with_units: list[str], part: Part
) -> tuple[Any, Any]:
    """The assembly and the solver that some tables and the settings on top of them describe."""
    from ..assemblies.elements import Body, Joint, String

    for section in data:
        schema.check_key(section) if section != "ribbons" else None
    _require_named(data, "ribbons", MAX_RIBBONS)
    _require_named(data, "bodies", MAX_BODIES)
    paths = [(_spelt(parts_of(key), data), value) for key, value in settings.items()]
    conversion = Conversion()
    for path, value in [([], data), *paths]:
        conversion(path, value)
    stated = [".".join(schema.in_ribbon(key.split("."))) for key in with_units]
    stated += ["units"] * bool(conversion.written or _names_unit(data))

    whole: dict[str, Any] = {key: data[key] for key in (*_OF_WHOLE, "loads") if key in data} | {
        "ribbon": {}
    }
    case = part(whole, stated)
    tables = case._values_at([each for each in paths if each[0][0] in (*_OF_WHOLE, "loads")]).tables
    for kind in ("joint", "string"):
        checks.count(f"the number of {kind}s", len(getattr(tables, kind)), 0, MAX_CONNECTIONS)
    bodies = {name: _made(Body, f"bodies.{name}", own) for name, own in tables.bodies.items()}
    joints = [_made(Joint, f"joint.{k}", own) for k, own in enumerate(tables.joint)]
    strings = [_made(String, f"string.{k}", own) for k, own in enumerate(tables.string)]

    shared = {key: value for key, value in data.items() if key not in (*_OF_WHOLE, "ribbons")}
    common = [each for each in paths if each[0][0] not in (*_OF_WHOLE, "ribbons")]
    joined = {end for joint in joints for end in (joint.first, joint.second)}
    named = data.get("ribbons") or {_ONLY: {}}
    on_all: dict[str, Any] = {
        key: getattr(tables.loads, key) or ZERO for key in ("gravity", "spin")
    }
    ribbons, used = {}, set[str]()
    for name, table in named.items():
        own = [(schema.in_ribbon(p), value) for p, value in paths if p[:2] == ["ribbons", name]]
        with naming(f"ribbons.{name}: " * ("ribbons" in data)):
            merged, taken = _merged(shared, common, table, own)
            used |= {".".join(path) for path, _ in taken}
            given = {".".join(path): value for path, value in (*taken, *own)}
            for end in ("start", "end"):
                is_joined = f"{name}.{end}" in joined or (end in joined and len(named) == 1)
                if is_joined and not merged.get("ribbon", {}).get("closed"):
                    held = merged.get(end, {})
                    merged[end] = {"support": "free"} | held if isinstance(held, dict) else held
            ribbon, solver = part(merged | {"ribbon": merged.get("ribbon", {})}, stated)._build(
                given
            )
        for key, whole_load in on_all.items():  # The assembly gives them to what has mass.
            if list(getattr(ribbon.loads, key)) == list(whole_load):
                ribbon.loads = dataclasses.replace(ribbon.loads, **{key: ZERO})
        ribbons[name] = ribbon
    for key in (".".join(path) for path, _ in common):
        if key not in used:
            raise InputError(f"{key} would change nothing, because every ribbon has its own")

    from ..assemblies.problem import Assembly

    parts: dict[str, Any] = {"bodies": bodies, "joints": joints, "strings": strings}
    assembly = Assembly(ribbons, **parts, **on_all, **tables.assembly.given())
    return assembly, solver


def _require_named(data: Mapping[str, Any], kind: str, most: int) -> None:
    tables = data.get(kind, {})
    if not isinstance(tables, dict) or not all(isinstance(own, dict) for own in tables.values()):
        shared = " What the ribbons share goes into [ribbon]" * (kind == "ribbons")
        raise InputError(f"each of the {kind} has a name, so it begins as [{kind}.left].{shared}")
    checks.count(f"the number of {kind}", len(tables), 0, most)
    if len({name.lower() for name in tables}) < len(tables):
        raise InputError(f"two of the {kind} have names that differ only in letter case")


def _spelt(path: Key, data: Mapping[str, Any]) -> Key:
    """A setting's key with the name as the file spells it."""
    if path[0] not in schema.NAMED:
        return path
    names = {name.lower(): name for name in data.get(path[0], {})}
    if path[1] not in names:
        hint = checks.suggestion(path[1], names) if names else "The case names none."
        raise InputError(f"there is no {path[0]}.{path[1]}. {hint[:300]}")
    return [path[0], names[path[1]], *path[2:]]


def _names_unit(value: Any) -> bool:
    """Whether any table gives the unit of its file."""
    if isinstance(value, dict):
        return isinstance(value.get("unit"), str) or any(map(_names_unit, value.values()))
    return isinstance(value, list) and any(_names_unit(v) for v in value if isinstance(v, dict))


def _made(kind: type, name: str, table: Any) -> Any:
    given = table.given()
    if "between" in given:
        given |= dict(zip(("first", "second"), given.pop("between"), strict=True))
    try:
        return call(kind, name, "", given)
    except InputError as error:
        named = re.match(rf"{re.escape(name)}\.", str(error))
        raise InputError(str(error) if named else f"{name}: {error}") from None


def _merged(
    shared: dict[str, Any], common: Settings, table: dict[str, Any], settings: Settings
) -> tuple[dict[str, Any], Settings]:
    """A named ribbon's tables on top of the shared ones, and the shared settings that reach it."""
    own = {key: value for key, value in table.items() if key in schema.OF_RIBBONS}
    own["ribbon"] = {key: value for key, value in table.items() if key not in own}
    for key in own["ribbon"]:
        if key in schema.Tables.model_fields:
            raise InputError(f"it has no {key} of its own. That table is for the whole assembly")
    given = {tuple(path[:2]) for path, _ in settings if path[0] not in schema.LISTS}
    given |= {(section, key) for section, t in own.items() if isinstance(t, dict) for key in t}
    given |= {("ribbon", _REPLACES[key]) for _, key in given if key in _REPLACES}
    given |= {("ribbon", "length")} if ("shape", "to") in given else set()
    merged = dict(shared)
    for section in {*own, *(section for section, _ in given)}:
        base, mine = shared.get(section, {}), own.get(section, {})
        if isinstance(base, dict) and isinstance(mine, dict):
            replaced = {key for key in base if (section, key) in given and key not in mine}
            replaced -= {path[1] for path, _ in settings if path[0] == section and len(path) > 1}
            mine = {key: value for key, value in base.items() if key not in replaced} | mine
        merged[section] = mine if isinstance(base, dict) or section in schema.LISTS else base
    hidden = given | {(section,) for section in own if section in schema.LISTS}
    return merged, [(p, v) for p, v in common if not hidden & {tuple(p[:1]), tuple(p[:2])}]
