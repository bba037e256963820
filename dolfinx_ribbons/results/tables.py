"""A result as a row of a study's table."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from ..core import checks
from ..core.errors import InputError
from .assembly import AXES, OF_CONTACT, SHARED, TOTALS
from .branches import Survey
from .data import OF_FRICTION, OF_MOTIONS, OF_PLATES, SUMMARY, ResultData
from .marks import Mark, Sketch, mark
from .ownership import DIAGRAM

type Row = dict[str, Any]

_VECTORS = ("end_position", "start_force", "start_moment", "end_force", "end_moment")
# The summary's lists, with the columns' names for an item. They are as many as the case makes.
_LISTS = {"stations": "station_{}", "frequencies": "frequency_{}"}
_LISTS["obstacle_forces"] = "obstacle_{}_force"
_TEXTS = ("status", "method", "stability", "warnings", "reason", "max_strain_face")
COLUMNS = [
    f"{key}_{axis}" if axis else key
    for key in SUMMARY
    if key not in _LISTS
    for axis in ("xyz" if key in _VECTORS else [""])
]
_MIDDLE = [f"middle_position_{axis}" for axis in "xyz"]
DIAGRAM_COLUMNS = ["branch", "unstable_modes", "largest_displacement", *_MIDDLE]


def _flat(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from _flat(f"{name}_{key}", item)
    elif isinstance(value, list):
        yield from ((f"{name}_{axis}", item) for axis, item in zip("xyz", value, strict=True))
    else:
        yield name, value


def row_of(result: ResultData) -> Row:
    """A result's summary, flat. The columns that not every result has come last."""
    row: Row = {}
    summary = result.summary
    if "ribbons" in summary:
        return _of_assembly(result, summary)
    for key, value in summary.items():
        if key in OF_FRICTION:
            row[key] = "; ".join(f"{first:.6g} to {last:.6g}" for first, last in value)
        elif key not in _LISTS:
            row.update(_flat(key, " ".join(value) if key == "warnings" else value))
    for key, name in _LISTS.items():
        for k, item in enumerate(summary.get(key) or ()):
            row.update(_flat(name.format(k), item))
    return row


def _of_assembly(result: Any, summary: Row) -> Row:
    """The totals, and then each part's numbers under its name, as in ``bodies_stage_force_x``."""
    ribbons = {name: row_of(ribbon) for name, ribbon in result.ribbons.items()}
    row = dict(*ribbons.values()) if len(ribbons) == 1 else dict.fromkeys(COLUMNS)
    row |= {key: summary[key] for key in COLUMNS if key in TOTALS}
    row |= {key: summary[key] for key in OF_MOTIONS if key in summary}
    row["warnings"] = " ".join(result.warnings)
    row |= {f"frequency_{k}": value for k, value in enumerate(summary["frequencies"])}
    for name, own in ribbons.items() if len(ribbons) > 1 else ():
        kept = (key for key in own if key not in SHARED and not key.startswith("frequency"))
        row |= {f"ribbons_{name}_{key}": own[key] for key in kept}
    row.update(_flat("bodies", summary["bodies"]))
    row.update(item for key in OF_CONTACT if key in summary for item in _flat(key, summary[key]))
    for kind in ("joint", "string"):
        row.update(_flat(kind, dict(enumerate(summary[f"{kind}s"]))))
    for name, own in result.stiffness.items():
        diagonal = own["matrix"].diagonal().tolist()
        row |= {f"stiffness_{name}_{axis}": k for axis, k in zip(AXES, diagonal, strict=True)}
    return row


def require_axes(axes: Iterable[str | None], varied: Iterable[str]) -> None:
    """Refuse an axis that no diagram has as a column of numbers, before any is traced."""
    known = [
        name for name in (*varied, *COLUMNS, *OF_PLATES, *DIAGRAM_COLUMNS) if name not in _TEXTS
    ]
    numbered = tuple(name.partition("{")[0] for name in _LISTS.values())
    numbered += ("ribbons_", "bodies_", "joint_", "string_", "stiffness_")  # An assembly's.
    for axis in axes:
        if axis is not None and not axis.startswith(numbered):
            require_column(axis, known)


def require_column(name: str, columns: Sequence[str]) -> None:
    """Refuse an axis that is none of these columns."""
    if name not in columns:
        raise InputError(
            f"there is no column of numbers called {name!r}. {checks.suggestion(name, columns)}"
        )


class DiagramTable:
    """The rows of ``branches.csv``, with their marks. Each is made once, as the survey grows."""

    def __init__(self, name: str, survey: Survey[Any]) -> None:
        self._name, self._survey = name, survey
        self._made: list[tuple[Row, Mark]] = []

    def _extend(self) -> None:
        visits = self._survey.visits
        for k in range(len(self._made), len(visits)):
            visit = visits[k]
            own = mark(visit.value, Sketch.of(visit.result), Sketch.of(visits[0].result))
            row = {"branch": visit.branch, self._name: visit.value} | row_of(visit.result)
            further = visit.unstable, own["displacement"], *own["middle"]
            row.update(zip(DIAGRAM_COLUMNS[1:], further, strict=True))
            self._made.append((row | {"folder": DIAGRAM.member_name(k)}, own))

    def rows(self) -> list[Row]:
        """Branch by branch, from one end of each to the other."""
        self._extend()
        return [self._made[k][0] for k in self._survey.along_branches()]

    def marks(self) -> list[Mark]:
        """Likewise."""
        self._extend()
        return [self._made[k][1] for k in self._survey.along_branches()]
