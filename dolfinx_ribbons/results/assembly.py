"""What the result of an assembly holds: its totals, its other parts, and each ribbon's result."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from ..core.checks import Array
from .data import OF_MOTIONS, Internals, Totals

MAX_RIBBONS, MAX_BODIES, MAX_CONNECTIONS = 200, 1000, 2000
NAME = r"\w[\w-]{0,39}"  # Of a ribbon or a body. It is safe as it is in a key, a path and a table.
AXES = ("x", "y", "z", "rx", "ry", "rz")  # The rows and the columns of a stiffness.
# Of a ribbon's summary: the keys that repeat the whole's, and those that the whole has too.
SHARED = ("status", "method", "steps", "seconds", "energy_error", "stability", "warnings", "reason")
TOTALS = (
    "status", "method", "cells", "steps", "seconds", "energy", "elastic_energy", "energy_error",
    "stability", "constraint_error", "warnings", "reason", "max_strain", "frequencies",
)  # fmt: skip
OF_CONTACT = ("contact_force", "contact_forces")
_ARRAYS = ("frequencies", "eigenvalues", "motions")

type Packed = tuple[dict[str, Any], dict[str, Any]]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AssemblyData(Totals):
    """An assembly's equilibrium. The attributes that it shares with a ribbon's are its totals.

    Attributes:
        elastic_energy: That of the ribbons, and of the strings that stretch.
        ribbons: A `Result` by name. Its reactions are those of its supports, without its joints.
        bodies: By name: the ``position`` of its centre of mass, its ``rotation`` vector from the
            first guess in radians, its axes ``tangent`` and ``director``, and the ``force`` and
            the ``moment`` of its support.
        joints: For each, its ``position``, and the ``force`` and the ``moment`` about that position
            that it exerts on the first of its two points.
        strings: For each, its ``tension`` and the ``distance`` between its ends.
        contact_force: The summed sizes of the forces between different ribbons, each pair once.
        contact_forces: By name, what the other ribbons exert on one that can touch them.
        stiffness: By the name of a point. The 6 by 6 ``matrix`` gives forces and moments from
            translations and rotations, and ``compliance`` is its inverse. The rows of ``rigid``
            span the wrenches to which the point does not yield, and those of ``free`` the motions
            that nothing resists. An entry that either makes infinite is ``inf``.
        motions: By [mode, body, 0 or 1]: its translation and its rotation in each mode.
    """

    ribbons: dict[str, Any]
    bodies: dict[str, dict[str, Array]]
    joints: list[dict[str, Array]]
    strings: list[dict[str, float]]
    contact_force: float = 0.0
    contact_forces: dict[str, list[float]] = field(default_factory=dict)
    stiffness: dict[str, dict[str, Array]]
    motions: Array

    @property
    def cells(self) -> int:
        """The number of cells of all ribbons."""
        return sum(ribbon.cells for ribbon in self.ribbons.values())

    @property
    def cells_across(self) -> int | None:
        """The fewest cells across a ribbon's width, if all of them are plates."""
        return min(ribbon.cells_across or 0 for ribbon in self.ribbons.values()) or None

    @property
    def max_strain(self) -> float | None:
        """The largest of the ribbons whose thickness is known."""
        strains = [ribbon.max_strain for ribbon in self.ribbons.values()]
        return max((strain for strain in strains if strain is not None), default=None)

    @property
    def summary(self) -> dict[str, Any]:
        """What ``summary.json`` holds. The keys of an only ribbon also stand beside the totals."""
        ribbons = {name: ribbon.summary for name, ribbon in self.ribbons.items()}
        only = next(iter(ribbons.values())) if len(ribbons) == 1 else {}
        parts = {key: getattr(self, key) for key in (*TOTALS, "bodies", "joints", "strings")}
        parts |= {key: getattr(self, key) for key in OF_CONTACT if self.contact_forces}
        parts |= {key: getattr(self, key) for key in OF_MOTIONS if self.time is not None}
        parts |= {"stiffness": self.stiffness} if self.stiffness else {}
        return only | _plain(parts, None) | {"ribbons": ribbons}

    def packed(self, version: int, pack: Callable[[Any], Packed]) -> Packed:
        """As JSON data and arrays, given the function that packs a ribbon."""
        values = {key.name: getattr(self, key.name) for key in dataclasses.fields(self)}
        own, ribbons = values.pop("internals"), values.pop("ribbons")
        arrays = {key: values.pop(key) for key in _ARRAYS}
        for group, items in (("history", values.pop("history")), ("checkpoint", own.checkpoint)):
            arrays |= {f"{group}/{name}": item for name, item in items.items()}
        meta = {"format_version": version, **_plain(values, np.inf), "ribbons": {}}
        for k, (name, ribbon) in enumerate(ribbons.items()):
            meta["ribbons"][name], parts = pack(ribbon)
            del meta["ribbons"][name]["format_version"]
            arrays |= {f"{k}/{key}": part for key, part in parts.items()}
        return meta | {"kinds": list(own.kinds), "escaped": own.escaped}, arrays

    @classmethod
    def unpacked(cls, meta: dict[str, Any], arrays: dict[str, Any], make: Callable) -> Self:
        """The reverse, given the function that makes a ribbon's result."""
        groups: dict[str, dict[str, Any]] = {"history": {}, "checkpoint": {}}
        for key, array in arrays.items():
            group, _, name = key.partition("/")
            groups.setdefault(group, {})[name] = (
                array if array.ndim or group.isdigit() else array.item()
            )
        ribbons = enumerate(meta["ribbons"].items())
        meta["ribbons"] = {name: make(own, groups[str(k)]) for k, (name, own) in ribbons}
        for table in (*meta["bodies"].values(), *meta["joints"]):
            table |= {key: np.array(value, dtype=float) for key, value in table.items()}
        for table in meta["stiffness"].values():
            table |= {key: np.reshape(value, (-1, 6)) for key, value in table.items()}
        own = Internals({}, groups["checkpoint"], meta.pop("escaped"), kinds=meta.pop("kinds"))
        meta |= {key: arrays[key] for key in _ARRAYS}
        return cls(**meta, history=groups["history"], internals=own)

    def __repr__(self) -> str:
        return (
            f"<AssemblyResult: {self.status}, {self.stability}, energy {self.energy:.8g}, "
            f"{len(self.ribbons)} ribbons, {len(self.warnings)} warnings>"
        )


def _plain(value: Any, infinite: float | None) -> Any:
    """Nested arrays as JSON data, with this value for an infinite entry."""
    if isinstance(value, dict):
        return {key: _plain(item, infinite) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item, infinite) for item in value]
    if isinstance(value, np.ndarray):
        return np.where(np.isinf(value), np.array(infinite), value + 0.0).tolist()
    return value
