"""Case files: from TOML, with settings on top, to a problem and its solver."""

from __future__ import annotations

import copy
import dataclasses
import hashlib
import inspect
import itertools
import json
import math
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core import checks
from ..core.environment import require_dolfinx
from ..core.errors import FolderError, InputError
from ..core.files import PathLike
from ..core.text import read_text
from ..results import storage
from ..results.result import load
from ..ribbon import shapes
from ..ribbon.loads import Loads
from ..ribbon.material import PROPERTIES, Material
from ..ribbon.supports import SUPPORTS, Support
from . import examples, schema

if TYPE_CHECKING:
    from ..ribbon.problem import RibbonProblem
    from ..solvers.flow.settings import Flow
    from ..solvers.newton.settings import Newton


def read_case(
    case: PathLike, settings: Mapping[str, Any] | None = None
) -> tuple[RibbonProblem, Newton | Flow]:
    """The problem and the solver that a case file describes, ready for ``solve(*read_case(…))``.

    Args:
        case: A TOML file, or the name of a built-in case.
        settings: Values by dotted key that replace the file's, as with ``--set``.
    """
    return Case(case).build(settings or {})


def parse_value(text: str) -> Any:
    """A value from the command line: TOML if it is that, or else plain text."""
    text = text.strip()
    if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", text):
        return int(text) if re.fullmatch(r"[+-]?\d{1,30}", text) else float(text)
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        return text
    return value


@contextmanager
def naming(prefix: str, keys: Mapping[str, Any] | None = None) -> Iterator[None]:
    """Put a file's or a table's name before any message of bad input."""
    try:
        yield
    except FolderError:
        raise
    except InputError as error:
        message = str(error)
        if keys is not None and message.partition(" ")[0] not in keys:
            raise
        raise InputError(message if message.startswith(prefix) else prefix + message) from None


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
            self._data = _lower_keys(_parse(text))

    def check_key(self, key: str) -> None:
        """Refuse a dotted key that no case has."""
        with naming(f"{self.name}: "):
            _path(key)

    def build(self, settings: Mapping[str, Any]) -> tuple[RibbonProblem, Newton | Flow]:
        """The problem and the solver, with `settings` in place of the file's values."""
        with naming(f"{self.name}: "):
            return self._build(self._tables(settings))

    def check_some(self, fixed: Mapping[str, Any], lists: Mapping[str, Sequence[Any]]) -> None:
        """Refuse a study in which no combination of values makes a case."""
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
        """Changes with any value of the case, and with the file that its shape comes from."""
        digest = hashlib.sha256(
            json.dumps([self._data, settings], sort_keys=True, default=str).encode()
        )
        table = self._data.get("shape")
        if isinstance(
            name := settings.get("shape.file", isinstance(table, dict) and table.get("file")), str
        ):
            path = self._file(name)
            if (path := path / storage.STATE_FILE if path.is_dir() else path).is_file():
                with path.open("rb") as file:
                    digest.update(hashlib.file_digest(file, "sha256").digest())
        return digest.hexdigest()

    def _tables(self, settings: Mapping[str, Any]) -> schema.Tables:
        if not self._data and not settings:
            raise InputError("the file is empty. 'dolfinx-ribbons examples' lists cases to copy")
        data = copy.deepcopy(self._data)
        paths = sorted(
            ((_path(key), value) for key, value in settings.items()), key=lambda item: len(item[0])
        )
        for (section, key, *rest), value in paths:
            if not isinstance(table := data.setdefault(section, {}), dict):
                break  # The check of the types names this.
            value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
            if not rest:
                table[key] = list(value) if isinstance(value, tuple | list) else value
            elif key == "petsc_options":
                table[key] = {**(schema.validate(data).solver.petsc_options or {}), rest[0]: value}
            else:
                if key not in table and key in schema.VECTORS:
                    table[key] = self._default(data, section, key)
                items = table.get(key)
                if not isinstance(items, list) or rest[0] not in map(str, range(len(items))):
                    raise InputError(
                        f"{section}.{key} has no component '{rest[0]}'; a vector has 0, 1 and 2"
                    )
                items[int(rest[0])] = value
        return schema.validate(data)

    def _default(self, data: dict[str, Any], section: str, key: str) -> list[float]:
        """The vector of which one component is about to be set."""
        if key not in (pose := ("position", "tangent", "director")):
            return [0.0, 0.0, 0.0]
        shape = self._shape(schema.validate(data))
        return list(
            shape.frames(np.array([0, shape.length]))[pose.index(key)][
                int(section == "end")
            ].tolist()
        )

    def _file(self, name: str) -> Path:
        path = self._folder / name
        return (
            self._folder / name.replace("\\", "/") if "\\" in name and not path.exists() else path
        )

    def _shape(self, tables: schema.Tables) -> shapes.Shape:
        kind, given = tables.shape.kind, tables.shape.given("kind")

        def points(
            file: str, closed: bool | None = None, half_twists: int = 0, length: float | None = None
        ) -> shapes.Shape:
            return shapes.from_points(
                self._file(file), closed=closed, half_twists=half_twists, length=length
            )

        def result(file: str, length: float | None = None) -> shapes.Shape:
            shape = shapes.from_result(load(self._file(file)), length)
            return dataclasses.replace(
                shape, description={"kind": "result", "file": str(self._file(file))}
            )

        make = {"points": points, "result": result}.get(kind) or getattr(shapes, kind)
        if tables.ribbon.length is not None:
            given["length"] = checks.positive("ribbon.length", tables.ribbon.length)
        return _call(make, "shape", f"kind = '{kind}'", given)

    def _build(self, tables: schema.Tables) -> tuple[RibbonProblem, Newton | Flow]:
        ribbon = tables.ribbon.given("length")
        if "cells" in ribbon:
            checks.count("ribbon.cells", ribbon["cells"], checks.MIN_CELLS, checks.MAX_CELLS)
        material = _call(
            Material, "ribbon", "", {key: ribbon.pop(key) for key in PROPERTIES if key in ribbon}
        )
        start, end = _support("start", tables.start), _support("end", tables.end)
        loads, shape = _call(Loads, "loads", "", tables.loads.given()), self._shape(tables)

        require_dolfinx()
        from ..ribbon.problem import RibbonProblem
        from ..solvers.flow.settings import Flow
        from ..solvers.newton.settings import Newton

        method = tables.solver.method
        solver = _call(
            Flow if method == "flow" else Newton,
            "solver",
            f"method = '{method}'",
            tables.solver.given("method"),
        )
        with naming("ribbon.", ribbon):
            return RibbonProblem(
                shape, material=material, start=start, end=end, loads=loads, **ribbon
            ), solver


def _support(name: str, table: schema.End) -> Support:
    given = table.given("support")
    if not table.twist_degrees:
        given.pop("twist_degrees", None)
    return _call(SUPPORTS[table.support], name, f"support = '{table.support}'", given)


def _call(function: Any, section: str, choice: str, given: dict[str, Any]) -> Any:
    """Call with a table's keys, of which `choice` decides which are allowed and which needed."""
    arguments = inspect.signature(function).parameters
    for key in given:
        if key not in arguments:
            raise InputError(
                f"{section}.{key} conflicts with {section}.{choice}, which has no use for it"
            )
    for key, argument in arguments.items():
        if argument.default is argument.empty and key not in given:
            raise InputError(f"{section}.{choice} needs {section}.{key}")
    with naming(f"{section}.", given):
        return function(**given)


def _path(key: str) -> list[str]:
    parts = key.strip().lower().split(".")
    schema.check_key(*parts[:2])
    if len(parts) not in (2, 3):
        raise InputError(f"'{key}' is not a key such as ribbon.cells or loads.line_force.2")
    return parts


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("its lists are nested too deeply") from None
    except ValueError as error:
        at = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(at[1]) - 1 if at else -1].strip()[:80]
        hints = {
            r"=\s*[+-]?\d+,\d|=\s*\[.*;": "Use a decimal point, and commas in lists.",
            r'=\s*".*\\': "Write paths with / or in single quotes.",
            r"[“”‘’]": "Use straight quotes.",
            r"=\s*(?!true|false)[A-Za-z]": "Put text in quotes; true and false are in lower case.",
            r"^[^=\[]+$": "Begin a title or a comment with #.",
        }
        hint = next((hint for pattern, hint in hints.items() if re.search(pattern, line)), "")
        raise InputError(f"this is not valid TOML: {error}: {line!r}. {hint}".strip()) from None


def _lower_keys(table: dict[str, Any], depth: int = 2) -> dict[str, Any]:
    lowered: dict[str, Any] = {}
    for key, value in table.items():
        if key.lower() in lowered:
            raise InputError(f"the key '{key}' is given twice, in different letter case")
        lowered[key.lower()] = (
            _lower_keys(value, depth - 1) if isinstance(value, dict) and depth > 1 else value
        )
    return lowered
