"""The keys of a case file with their types and dimensions, and messages for wrong ones."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, create_model

from ..core import checks, units
from ..core.errors import InputError
from ..core.units import (
    ACCELERATION,
    CURVATURE,
    DEGREES,
    DENSITY,
    FORCE,
    FREQUENCY,
    LENGTH,
    LINE_FORCE,
    LINE_MASS,
    MASS,
    MOMENT,
    PRESSURE,
    RATIO,
    ROTARY_INERTIA,
    SPIN,
    STIFFNESS,
    TIME,
    TURNING_SPRING,
    TURNS,
    VELOCITY,
    Dimension,
)
from ..ribbon.supports import IN_FRAME


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


_Word = BeforeValidator(
    lambda value: value.strip().lower().replace("_", "-") if isinstance(value, str) else value
)
_Whole = Annotated[int, BeforeValidator(_whole)]
_Vector = Annotated[list[float], Field(min_length=3, max_length=3)]
_Profile = float | list[float]
_Profiles = Annotated[list[_Profile], Field(min_length=3, max_length=3)]
_Model = Literal["sadowsky", "kirchhoff", "audoly-neukirch", "sano-wada", "wunderlich", "plate"]
_Support = Literal["clamped", "sliding", "hinged", "swivel", "pinned", "free"]


class _Table(BaseModel):
    """A key takes numbers with units if its annotation ends in a `Dimension`."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    def given(self, *without: str) -> dict[str, Any]:
        """The keys that were written, apart from `without`."""
        return self.model_dump(exclude_unset=True, exclude={*without})


class _Material(_Table):
    stiffness: Annotated[_Profile | None, STIFFNESS] = None
    youngs_modulus: Annotated[_Profile | None, PRESSURE] = None
    poisson_ratio: Annotated[float | None, RATIO] = None
    thickness: Annotated[_Profile | None, LENGTH] = None
    width: Annotated[_Profile | None, LENGTH] = None
    density: Annotated[_Profile | None, DENSITY] = None
    mass_per_length: Annotated[_Profile | None, LINE_MASS] = None
    natural_curvature: Annotated[_Profiles | None, CURVATURE] = None


class Ribbon(_Material):
    """The table ``[ribbon]``."""

    length: Annotated[float | None, LENGTH] = None
    cells: _Whole | None = None
    grading: Annotated[float, RATIO] = 1.0
    model: Annotated[_Model, _Word] = "sadowsky"
    cells_across: _Whole | None = None
    closed: bool = False
    self_contact: bool = False
    self_friction: Annotated[float, RATIO] = 0.0
    relaxation_time: Annotated[float | None, TIME] = None


# A class cannot have an attribute named "from".
_CORNERS: dict[str, Any] = dict.fromkeys(("from", "to"), (Annotated[_Vector | None, LENGTH], None))
_Corners: Any = create_model("_Corners", __base__=_Table, **_CORNERS)


class Shape(_Corners):
    """The table ``[shape]``."""

    kind: Annotated[Literal["straight", "arch", "ring", "helix", "points", "result"], _Word] = (
        "straight"
    )
    span: Annotated[float | None, LENGTH] = None
    half_twists: _Whole | None = None
    turns: Annotated[float | None, TURNS] = None
    rise: Annotated[float | None, RATIO] = None
    file: str | None = None
    points: Annotated[list[_Vector] | None, LENGTH] = None
    closed: bool | None = None
    unit: str | None = None
    noise: Annotated[float | None, LENGTH] = None
    tangent: _Vector | None = None
    director: _Vector | None = None


class End(_Table):
    """The tables ``[start]`` and ``[end]``."""

    support: Annotated[_Support, _Word] = "clamped"
    position: Annotated[_Vector | None, LENGTH] = None
    tangent: _Vector | None = None
    director: _Vector | None = None
    twist_degrees: Annotated[float, DEGREES] = 0.0
    moves: list[_Vector] | None = None
    force: Annotated[_Vector | None, FORCE] = None
    moment: Annotated[_Vector | None, MOMENT] = None
    mass: Annotated[float, MASS] = 0.0
    spring: Annotated[float | None, LINE_FORCE] = None
    turning_spring: Annotated[float | None, TURNING_SPRING] = None
    follower_force: Annotated[_Vector | None, FORCE] = None
    follower_moment: Annotated[_Vector | None, MOMENT] = None
    rotary_inertia: Annotated[_Vector | None, ROTARY_INERTIA] = None


class Station(End):
    """A table ``[[station]]``."""

    at: Annotated[float, LENGTH]
    support: Annotated[_Support, _Word] = "free"


_STRETCH: dict[str, Any] = dict.fromkeys(("from", "to"), (Annotated[float, LENGTH], ...))
_Stretch: Any = create_model("_Stretch", __base__=_Material, **_STRETCH)


class Section(_Stretch):
    """A table ``[[section]]``."""

    line_force: Annotated[_Vector | None, LINE_FORCE] = None


class Obstacle(_Corners):
    """A table ``[[obstacle]]``."""

    kind: Annotated[Literal["plane", "cylinder", "sphere", "box", "mesh"], _Word]
    point: Annotated[_Vector | None, LENGTH] = None
    normal: _Vector | None = None
    axis: _Vector | None = None
    radius: Annotated[float | None, LENGTH] = None
    inside: bool = False
    file: str | None = None
    unit: str | None = None
    scale: Annotated[float, RATIO] = 1.0
    offset: Annotated[_Vector | None, LENGTH] = None
    friction: Annotated[float, RATIO] = 0.0


class Loads(_Table):
    """The table ``[loads]``."""

    gravity: Annotated[_Vector | None, ACCELERATION] = None
    line_force: Annotated[_Vector | None, LINE_FORCE] = None
    follower_line_force: Annotated[_Vector | None, LINE_FORCE] = None
    wind: Annotated[_Vector | None, VELOCITY] = None
    fluid_density: Annotated[float | None, DENSITY] = None
    drag_coefficient: Annotated[float | None, RATIO] = None
    spin: Annotated[_Vector | None, SPIN] = None


class Solver(_Table):
    """The table ``[solver]``."""

    method: Annotated[Literal["newton", "flow", "dynamic"], _Word] = "newton"
    duration: Annotated[float | None, TIME] = None
    frames: _Whole | None = None
    accuracy: Annotated[float | None, RATIO] = None
    modes: _Whole | None = None
    escape: bool | None = None
    max_steps: _Whole | None = None
    final_time: float | None = None
    time_step: Annotated[float | None, TIME] = None
    eps1: float | None = None
    eps2: float | None = None
    delta: float | None = None
    tolerance: float | None = None
    adaptive: bool | None = None
    petsc_options: dict[str, str | int | float] | None = None


class Initial(_Table):
    """The table ``[initial]``."""

    set: dict[str, Any] = {}
    velocity: Annotated[_Vector | None, VELOCITY] = None


class Drive(_Table):
    """A table ``[[drive]]``. Its `OF_DRIVEN` have the dimension of its key."""

    key: str
    times: Annotated[list[float] | None, TIME] = None
    values: list[float] | list[list[float]] | None = None
    amplitude: _Profile | None = None
    frequency: Annotated[float | None, FREQUENCY] = None
    mean: _Profile | None = None
    phase_degrees: Annotated[float | None, DEGREES] = None
    file: str | None = None
    column: str | None = None


OF_DRIVEN = ("values", "amplitude", "mean")


class Body(End):
    """A table ``[bodies.NAME]``."""

    position: Annotated[_Vector, LENGTH]
    support: Annotated[_Support, _Word] = "free"
    displacement: Annotated[_Vector | None, LENGTH] = None


class Joint(_Table):
    """A table ``[[joint]]``."""

    between: Annotated[list[str], Field(min_length=2, max_length=2)]
    kind: Annotated[Literal["welded", "hinged", "pinned"], _Word] = "welded"
    position: Annotated[_Vector | None, LENGTH] = None
    axis: _Vector | None = None


class String(_Table):
    """A table ``[[string]]``."""

    between: Annotated[list[str | _Vector], Field(min_length=2, max_length=2), LENGTH]
    length: Annotated[float | None, LENGTH] = None
    stiffness: Annotated[float | None, LINE_FORCE] = None


class Assembly(_Table):
    """The table ``[assembly]``."""

    stiffness_at: list[str] = []


class Tables(_Table):
    """A whole case file."""

    ribbon: Ribbon = Ribbon()
    shape: Shape = Shape()
    start: End = End()
    end: End = End()
    station: list[Station] = []
    section: list[Section] = []
    obstacle: list[Obstacle] = []
    loads: Loads = Loads()
    solver: Solver = Solver()
    initial: Initial = Initial()
    drive: list[Drive] = []
    bodies: dict[str, Body] = {}
    joint: list[Joint] = []
    string: list[String] = []
    assembly: Assembly = Assembly()


# A section is a table, or a list of tables if it is declared as list[Table].
_SECTIONS: dict[str, Any] = {
    name: (get_args(field.annotation) or [field.annotation])[-1]
    for name, field in Tables.model_fields.items()
}
LISTS = [name for name, f in Tables.model_fields.items() if get_origin(f.annotation) is list]
NAMED = ("ribbons", "bodies")  # They hold tables by name. `assemblies` takes the ribbons apart.
OF_RIBBONS = ("shape", "start", "end", "station", "section", "loads")  # Those in a named ribbon.
FROM_PYTHON = {"start": "from", "end": "to", "corner": "from", "opposite": "to"}
POSE = ("position", "tangent", "director")
_LOADS = ("force", "moment", "gravity", "line_force", "follower_line_force", "wind", "spin")
VECTORS = (*POSE, *_LOADS, *IN_FRAME, "natural_curvature", "offset", "velocity", "displacement")
# Other PETSc options can load code or write files, which a case file must never do.
_PETSC_OPTIONS = re.compile(
    r"ksp_(type|rtol|atol|max_it)|pc_type|pc_factor_mat_(solver|ordering)_type"
    r"|mat_mumps_(cntl_\d+|icntl_(?!(1|2|3|22)$)[1-9]\d*)"  # Those pick files, or the disk.
)
_EXPECTED = {
    "float_type": "a number",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "string_type": "text in quotes",
    "list_type": "a list of three numbers in square brackets",
    "too_short": "three numbers",
    "too_long": "three numbers (with decimal points, not commas)",
    "model_type": "a table",
    "dict_type": "a table",
}


def in_ribbon(path: Sequence[str]) -> list[str]:
    """A key of a named ribbon as it would be in a case of that ribbon alone."""
    if not path or path[0] != "ribbons" or len(path) < 3:
        return list(path)
    return [*["ribbon"] * (path[2] not in OF_RIBBONS), *path[2:]]


def dimension_of(path: Sequence[str]) -> Dimension | None:
    """What the numbers at a key measure, if they can have a unit. Places in lists do not count."""
    if list(path[:2]) == ["initial", "set"] and path[2:]:
        return dimension_of(".".join(path[2:]).lower().split("."))
    path = [path[0], *path[2:]] if path and path[0] == "bodies" else in_ribbon(path)
    section, key, *_ = *(part for part in path if not part.isdigit()), "", ""
    field = _SECTIONS[section].model_fields.get(key) if section in _SECTIONS else None
    return next((m for m in field.metadata if isinstance(m, Dimension)), None) if field else None


def entries(data: dict[str, Any]) -> Iterator[tuple[list[str], Any]]:
    """The path to each key in the tables of a case, with its value."""
    for section, held in data.items():
        held = dict(enumerate(held)) if isinstance(held, list) and section not in NAMED else held
        several = isinstance(data[section], list) or section in NAMED
        for k, table in held.items() if several and isinstance(held, dict) else [(0, held)]:
            place = [section, str(k)] if several else [section]
            for key, value in table.items() if isinstance(table, dict) else ():
                yield [*place, key], value


def check_key(section: str, key: str | None = None, table: str | None = None) -> None:
    """Refuse a table or a key that does not exist, with a suggestion.

    Args:
        section: The table's name.
        key: A key in it.
        table: What a message calls the table, such as ``station.1``.
    """
    name = section if key is None else f"{table or section}.{key}"
    if section in _SECTIONS and (key is None or key in _SECTIONS[section].model_fields):
        return
    word, known = (
        (key, _SECTIONS[section].model_fields) if section in _SECTIONS else (section, _SECTIONS)
    )
    homes = [home for home, kind in _SECTIONS.items() if word in kind.model_fields]
    homes = [f"{home}.0" for home in homes if home in LISTS][::-1] + [
        home for home in homes if home not in LISTS
    ]
    older = [home for home in homes if not home.startswith(("bodies", "joint", "string", "shape"))]
    homes = older or [home.replace("bodies", "bodies.NAME") for home in homes]
    if section in ("section", "obstacle") and key in FROM_PYTHON:
        hint = f"Did you mean '{FROM_PYTHON[key]}'?"
    else:
        hint = f"Did you mean '{homes[-1]}.{word}'?" if homes else checks.suggestion(word, known)
    raise InputError(f"the key '{name}' is unknown. {hint}")


def validate(data: dict[str, Any]) -> Tables:
    """The tables of a case, with their types checked."""
    for section in data:
        check_key(section)
        if section in LISTS and not isinstance(data[section], list):
            raise InputError(f"there can be several, so each {section} begins with [[{section}]]")
    for path, _ in entries(data):
        check_key(path[0], path[-1], ".".join(path[:-1]))
    try:
        tables = Tables.model_validate(data)
    except ValidationError as error:
        raise InputError(_explain(error)) from None
    for key, value in (tables.solver.petsc_options or {}).items():
        if (
            not _PETSC_OPTIONS.fullmatch(key)
            or not re.fullmatch(r"[\w.+-]+", str(value))
            or "python" in str(value).lower()
        ):
            raise InputError(
                f"solver.petsc_options.{key} = {value!r} is not allowed "
                "in a case file; set it from Python"
            )
    return tables


def _explain(error: ValidationError) -> str:
    """The first wrong type, in a user's words."""
    place = error.errors()[0]["loc"]
    place = place[: 3 if place[0] in (*LISTS, *NAMED) else 2]
    # Of a union's alternatives, the one that got furthest knows best what is wrong.
    problem = max(
        (e for e in error.errors() if e["loc"][: len(place)] == place), key=lambda e: len(e["loc"])
    )
    path, value = list(map(str, place)), problem["input"]
    key, found = ".".join(path), f"{value!r:.80}"
    if problem["type"] == "missing":
        return f"{'.'.join(path[:-1])} needs {key}"
    if path[-1] in ("between", "stiffness_at"):
        names = "names" if path[-1] == "stiffness_at" else "two names"
        fixed = ", or of a name and a fixed point" * (path[0] == "string")
        return f'{key} must be a list of {names} such as ["left.end", "stage"]{fixed}'
    if path[-1] == "moves":
        return f"{key} must be a list of directions of three numbers, as in [[1, 0, 0]]"
    if path[-1] == "points" and problem["type"] != "float_type":
        return f"{key} must be a list of points of three numbers, as in [[0, 0, 0], [1, 0, 0], ...]"
    if problem["type"] == "literal_error":
        choices = get_args(_SECTIONS[path[0]].model_fields[path[-1]].annotation)
        return f"{key} cannot be {found}. {checks.suggestion(value, choices)}"
    message = f"{key} must be {_EXPECTED.get(problem['type'], 'a number')}, not {found}"
    if not isinstance(value, str) or problem["type"] not in ("float_type", "int_type"):
        return message
    if (dimension := dimension_of(path)) is None:
        return f"{message}. It takes no unit" if units.split(value) else message
    return (
        f"{message}. Write a number without quotes, or one with a decimal point and a unit, "
        f'such as "2.5 {dimension.example}"'
    )
