"""Case files: from TOML, with settings on top, to a problem and its solver."""

from __future__ import annotations

import copy
import dataclasses
import functools
import hashlib
import itertools
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core import checks
from ..core.environment import require_dolfinx
from ..core.errors import InputError
from ..core.files import PathLike
from ..core.text import check_path, read_text
from ..results import storage
from ..results.result import load
from ..ribbon import placing, shapes
from ..ribbon.loads import Loads
from ..ribbon.material import PROPERTIES, Material
from . import assemblies, examples, parts, schema
from .parts import call, naming
from .quantities import Conversion
from .settings import Key, apply, parts_of
from .syntax import parse_case
from .values import Values

if TYPE_CHECKING:
    from ..motion.settings import Dynamic
    from ..ribbon.problem import RibbonProblem
    from ..solvers.flow.settings import Flow
    from ..solvers.statics.settings import Newton


def read_case(
    case: PathLike, settings: Mapping[str, Any] | None = None
) -> tuple[RibbonProblem, Newton | Flow | Dynamic]:
    """The problem and the solver that a case file describes, ready for ``solve(*read_case(…))``.

    Args:
        case: A TOML file, or the name of a built-in case.
        settings: Values by dotted key that replace the file's, as with ``--set``. A value with
            a unit is a text such as ``"20 mm"``, or a Pint quantity.
    """
    return Case(case).build(settings or {})


class Case:
    """A case file as it was read.

    Attributes:
        name: The file as the user named it, or the built-in case's name.
    """

    def __init__(self, case: PathLike) -> None:
        self.name, path = str(case), Path(case)
        if self.name in examples.names() and not path.is_file():
            text, self._folder = examples.text(self.name), Path()
        elif not path.suffix and path.name == self.name[:255] and not path.is_file():
            raise InputError(
                f"'{case}' is neither a file nor a built-in case. "
                f"{checks.suggestion(case, examples.names())}"
            )
        else:
            text, self._folder = read_text(path, checks.MAX_CASE_BYTES), path.parent
        with naming(f"{self.name}: "):
            self._data = parse_case(text)
        self._varied_with_units: list[str] = []
        self._varied_files: list[Any] = []
        self._last_shape: tuple[Any, shapes.Shape] | None = None

    def check_key(self, key: str) -> None:
        """Refuse a dotted key that no case has."""
        with naming(f"{self.name}: "):
            parts_of(key)

    def build(self, settings: Mapping[str, Any]) -> tuple[RibbonProblem, Newton | Flow | Dynamic]:
        """The problem and the solver, with `settings` in place of the file's values."""
        with naming(f"{self.name}: "):
            if assemblies.is_stated(self._data, settings):
                return assemblies.build(self._data, settings, self._varied_with_units, self._part)
            return self._build(settings)

    def _part(self, data: dict[str, Any], with_units: list[str]) -> Case:
        """The same case with other tables, such as those of one ribbon of an assembly."""
        part = copy.copy(self)
        part._data, part._varied_with_units = data, with_units
        return part

    def check_some(self, fixed: Mapping[str, Any], lists: Mapping[str, Sequence[Any]]) -> None:
        """Refuse a study in which no combination of values makes a case.

        If the values had units, every case built from now on is in SI, as are the values between
        them that a load path tries.
        """
        conversion = Conversion(self._driven([(parts_of(key), v) for key, v in fixed.items()]))
        with naming(f"{self.name}: "):
            for key, listed in lists.items():
                conversion(parts_of(key), list(listed))
        self._varied_with_units = list(conversion.written)
        self._varied_files = [
            name for key in lists if _is_file(parts_of(key)) for name in lists[key]
        ]
        checks.count(
            "the number of cases", math.prod(map(len, lists.values())), 1, checks.MAX_CASES
        )
        first = None
        for values in itertools.product(*lists.values()):
            try:
                self.build({**fixed, **dict(zip(lists, values, strict=True))})
            except InputError as error:
                first = first or error
            else:
                return
        raise InputError(str(first))

    def digest(self, settings: Mapping[str, Any]) -> str:
        """Changes with any value of the case, and with the files that it names."""
        digest = hashlib.sha256(
            json.dumps([self._data, settings], sort_keys=True, default=str).encode()
        )
        digest.update(" ".join(self._varied_with_units).encode())
        table = self._data.get("shape")
        guess = settings.get("shape.file", isinstance(table, dict) and table.get("file"))
        given = [([], self._data), *((parts_of(key), value) for key, value in settings.items())]
        named = {
            ".".join(path): name
            for place, value in given
            for path, name in _leaves(place, value)
            if _is_file(path)
        }
        for name in (guess, *named.values(), *self._varied_files):
            if isinstance(name, str):
                path = self._file(name)
                if (path := path / storage.STATE_FILE if path.is_dir() else path).is_file():
                    with path.open("rb") as file:
                        digest.update(hashlib.file_digest(file, "sha256").digest())
        return digest.hexdigest()

    def _values(self, settings: Mapping[str, Any]) -> Values:
        """The file's values and the settings, together and without their units."""
        return self._values_at([(parts_of(key), value) for key, value in settings.items()])

    def _values_at(self, paths: list[tuple[Key, Any]]) -> Values:
        if not self._data and not paths:
            raise InputError("the file is empty. 'dolfinx-ribbons examples' lists cases to copy")
        in_file, in_settings = (Conversion(self._driven(paths)) for _ in range(2))
        data = in_file([], self._data)
        paths = [(path, in_settings(path, value)) for path, value in paths]
        stated = [*in_settings.written, *self._varied_with_units]
        names_unit = any(
            path[-1] == "unit" for item in [([], data), *paths] for path, _ in _leaves(*item)
        )
        si = bool(in_file.written or stated or names_unit)
        if "solver.time_step" in (*in_file.written, *stated) and "flow" in _methods(data, paths):
            raise InputError("solver.time_step of the flow is no real time, so it has no unit")
        apply(data, paths, functools.partial(self._default, data, si))
        values = Values(schema.validate(data), si)
        if si:
            values.note_bare(data, paths, in_file.written, stated)
        return values

    def _driven(self, paths: list[tuple[Key, Any]]) -> dict[str, str]:
        """The key of each drive, by its number."""
        leaves = (leaf for item in [([], self._data), *paths] for leaf in _leaves(*item))
        return {path[1]: str(key) for path, key in leaves if path[::2] == ["drive", "key"]}

    def _default(self, data: dict[str, Any], si: bool, table: Key, key: str) -> list[Any]:
        """The vector of which one component is about to be set."""
        if table[0] == "section" and key in ("line_force", "natural_curvature"):
            tables = schema.validate(data)
            whole = getattr(tables.loads if key == "line_force" else tables.ribbon, key)
            if any(isinstance(part, list) for part in whole or ()):
                raise InputError(f"ribbon.{key} varies, so give all of {'.'.join(table)}.{key}")
            return whole or [0.0, 0.0, 0.0]
        if table[0] in ("shape", "bodies", "joint") and key in schema.POSE:
            raise InputError(f"{'.'.join(table)}.{key} is not given, so it has no component to set")
        if key not in schema.POSE:
            return [0.0, 0.0, 0.0]
        shape = self._shape(tables := schema.validate(data), si)
        at = shape.length * (table[0] == "end")
        if table[0] == "station":
            at = tables.station[int(table[1])].at
            parts.require_on_ribbon(f"station.{table[1]}.at", at, shape.length)
        if tables.ribbon.closed and key == "director":
            require_dolfinx()
            from ..ribbon.problem import RibbonProblem
            from ..solvers.setup.loops import upright

            shape = upright(shape, RibbonProblem(shape))
        pose = shape.frames(np.clip([at], 0, shape.length))
        return list(pose[schema.POSE.index(key)][0].tolist())

    def _file(self, name: str) -> Path:
        path = self._folder / name
        check_path(path)
        return (
            self._folder / name.replace("\\", "/") if "\\" in name and not path.exists() else path
        )

    def _shape(self, tables: schema.Tables, si: bool) -> shapes.Shape:
        kind, given = tables.shape.kind, tables.shape.given("kind")
        pose = [given.pop(key, None) for key in ("from", "tangent", "director")]
        if "to" in given:
            return parts.line(tables)
        if tables.ribbon.closed and "kind" not in tables.shape.model_fields_set:
            kind = "ring"
        if tables.ribbon.closed and kind == "points":
            given.setdefault("closed", True)

        def points(
            file: str,
            closed: bool | None = None,
            half_twists: int = 0,
            length: float | None = None,
            noise: float | None = None,
            unit: str | None = "m" if si else None,
        ) -> shapes.Shape:
            return shapes.from_points(
                self._file(file),
                closed=closed,
                half_twists=half_twists,
                length=length,
                noise=noise,
                unit=unit,
            )

        def listed(
            points: list[list[float]],
            closed: bool | None = None,
            half_twists: int = 0,
            length: float | None = None,
            noise: float | None = None,
        ) -> shapes.Shape:
            with naming("shape.points: "):
                return shapes.from_points(
                    points, closed=closed, half_twists=half_twists, length=length, noise=noise
                )

        def result(file: str, length: float | None = None) -> shapes.Shape:
            earlier = load(self._file(file))
            facts = {"kind": "result", "file": str(self._file(file))}
            facts |= {"file_unit": "m"} if earlier.case.get("units") else {}
            return dataclasses.replace(shapes.from_result(earlier, length), description=facts)

        make = {"points": points, "result": result}.get(kind) or getattr(shapes, kind)
        choice = f"kind = '{kind}'"
        if kind == "points" and "points" in given:
            make, choice = listed, "points"
        if tables.ribbon.length is not None:
            given["length"] = checks.positive("ribbon.length", tables.ribbon.length)
        # A study builds its case many times, and a long scan takes seconds to read and to smooth.
        if kind != "points" or not self._last_shape or self._last_shape[0] != (kind, given, si):
            self._last_shape = (kind, given, si), call(make, "shape", choice, given)
        with naming("shape."):
            return placing.placed(self._last_shape[1], *pose) if any(pose) else self._last_shape[1]

    def _build(self, settings: Mapping[str, Any]) -> tuple[RibbonProblem, Newton | Flow | Dynamic]:
        values = self._values(settings)
        tables = values.tables
        ribbon = tables.ribbon.given("length")
        if "cells" in ribbon:
            checks.count("ribbon.cells", ribbon["cells"], checks.MIN_CELLS, checks.MAX_CELLS)
        own = {key: ribbon.pop(key) for key in (*PROPERTIES, "relaxation_time") if key in ribbon}
        material = call(Material, "ribbon", "", own)
        held: dict[str, Any] = parts.ends(tables)
        loads = call(Loads, "loads", "", tables.loads.given())
        shape = self._shape(tables, values.si)
        held["stations"] = parts.stations(tables, shape.length)
        held["sections"] = parts.sections(tables, shape.length)
        held["obstacles"] = parts.obstacles(tables, self._file)
        if tables.ribbon.self_contact and material.width is None:
            raise InputError("ribbon.self_contact needs ribbon.width")

        require_dolfinx()
        from ..ribbon.problem import RibbonProblem
        from ..solvers.flow.settings import Flow
        from ..solvers.statics.settings import Newton

        method = tables.solver.method
        solver: Newton | Flow | Dynamic
        if method == "dynamic":
            from .motions import dynamic

            solver = dynamic(tables, values.si, self._file)
        else:
            parts.require_rest(tables)
            kind = Flow if method == "flow" else Newton
            solver = call(kind, "solver", f"method = '{method}'", tables.solver.given("method"))
        with naming("ribbon.", ribbon):
            problem = RibbonProblem(shape, material=material, loads=loads, **held, **ribbon)
        problem.internals.units = "SI" if values.si else ""
        problem.internals.warnings = tuple(values.warnings(shape, material, loads))
        return problem, solver


def _leaves(path: Key, value: Any) -> Iterator[tuple[Key, Any]]:
    """Each key with its value, in a whole case or in what a setting puts at `path`."""
    own = path[2:] if path[:1] == ["ribbons"] else path
    if isinstance(value, list) and len(own) == 1:
        value = dict(enumerate(value))
    if isinstance(value, dict) and len(own) < 3:
        for key, item in value.items():
            yield from _leaves([*path, str(key)], item)
    else:
        yield path, value


def _methods(data: dict[str, Any], paths: list[tuple[Key, Any]]) -> list[str]:
    """The method that counts, if any is given."""
    leaves = (leaf for item in [([], data), *paths] for leaf in _leaves(*item))
    return [str(word).lower() for path, word in leaves if path == ["solver", "method"]][-1:]


def _is_file(path: Key) -> bool:
    return path[::2] in (["obstacle", "file"], ["drive", "file"]) or path[2:] == ["shape", "file"]
