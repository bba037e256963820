"""The keys of a case file with their types, and messages for those that are wrong."""

from __future__ import annotations

import re
from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from ..core import checks
from ..core.errors import InputError


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


_Word = BeforeValidator(
    lambda value: value.strip().lower().replace("_", "-") if isinstance(value, str) else value
)
_Whole = Annotated[int, BeforeValidator(_whole)]
_Vector = Annotated[list[float], Field(min_length=3, max_length=3)]
_Profile = float | list[float]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    def given(self, *without: str) -> dict[str, Any]:
        """The keys that were written, apart from `without`."""
        return self.model_dump(exclude_unset=True, exclude=set(without))


class Ribbon(_Table):
    """The table ``[ribbon]``."""

    length: float | None = None
    cells: _Whole | None = None
    grading: float = 1.0
    stiffness: _Profile | None = None
    youngs_modulus: _Profile | None = None
    poisson_ratio: float | None = None
    thickness: _Profile | None = None
    width: _Profile | None = None
    density: _Profile | None = None
    model: Annotated[Literal["sadowsky", "kirchhoff", "audoly-neukirch", "sano-wada"], _Word] = (
        "sadowsky"
    )
    natural_curvature: Annotated[list[_Profile], Field(min_length=3, max_length=3)] | None = None


class Shape(_Table):
    """The table ``[shape]``."""

    kind: Annotated[Literal["straight", "arch", "ring", "helix", "points", "result"], _Word] = (
        "straight"
    )
    span: float | None = None
    half_twists: _Whole | None = None
    turns: float | None = None
    rise: float | None = None
    file: str | None = None
    closed: bool | None = None


class End(_Table):
    """The tables ``[start]`` and ``[end]``."""

    support: Annotated[Literal["clamped", "pinned", "free", "sliding"], _Word] = "clamped"
    position: _Vector | None = None
    tangent: _Vector | None = None
    director: _Vector | None = None
    twist_degrees: float = 0.0
    force: _Vector | None = None


class Loads(_Table):
    """The table ``[loads]``."""

    gravity: _Vector | None = None
    line_force: _Vector | None = None


class Solver(_Table):
    """The table ``[solver]``."""

    method: Annotated[Literal["newton", "flow"], _Word] = "newton"
    accuracy: float | None = None
    modes: _Whole | None = None
    escape: bool | None = None
    max_steps: _Whole | None = None
    final_time: float | None = None
    time_step: float | None = None
    eps1: float | None = None
    eps2: float | None = None
    delta: float | None = None
    tolerance: float | None = None
    adaptive: bool | None = None
    petsc_options: dict[str, str | int | float] | None = None


class Tables(_Table):
    """A whole case file."""

    ribbon: Ribbon = Ribbon()
    shape: Shape = Shape()
    start: End = End()
    end: End = End()
    loads: Loads = Loads()
    solver: Solver = Solver()


_SECTIONS: dict[str, Any] = {name: field.annotation for name, field in Tables.model_fields.items()}
VECTORS = ("position", "tangent", "director", "force", "gravity", "line_force", "natural_curvature")
# Other PETSc options can load code or write files, which a case file must never do.
_PETSC_OPTIONS = re.compile(
    r"ksp_(type|rtol|atol|max_it)|pc_type|pc_factor_mat_(solver|ordering)_type|mat_mumps_i?cntl_\d+"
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


def check_key(section: str, key: str | None = None) -> None:
    """Refuse a table or a key that does not exist, with a suggestion."""
    name = section if key is None else f"{section}.{key}"
    if section in _SECTIONS and (key is None or key in _SECTIONS[section].model_fields):
        return
    word, known = (
        (key, _SECTIONS[section].model_fields) if section in _SECTIONS else (section, _SECTIONS)
    )
    homes = [f"{home}.{word}" for home, table in _SECTIONS.items() if word in table.model_fields]
    hint = f"Did you mean '{homes[-1]}'?" if homes else checks.suggestion(word, known)
    raise InputError(f"the key '{name}' is unknown. {hint}")


def validate(data: dict[str, Any]) -> Tables:
    """The tables of a case, with their types checked."""
    for section, table in data.items():
        check_key(section)
        for key in table if isinstance(table, dict) else ():
            check_key(section, key)
    try:
        tables = Tables.model_validate(data)
    except ValidationError as error:
        # Of a union's alternatives, the one that got furthest knows best what is wrong.
        first = error.errors()[0]["loc"][:2]
        problem = max(
            (e for e in error.errors() if e["loc"][:2] == first), key=lambda e: len(e["loc"])
        )
        key, found = ".".join(map(str, first)), f"{problem['input']!r:.80}"
        if problem["type"] == "literal_error":
            choices = get_args(_SECTIONS[str(first[0])].model_fields[first[1]].annotation)
            raise InputError(
                f"{key} cannot be {found}. {checks.suggestion(problem['input'], choices)}"
            ) from None
        raise InputError(
            f"{key} must be {_EXPECTED.get(problem['type'], 'a number')}, not {found}"
        ) from None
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
