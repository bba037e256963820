"""Which points an assembly's names mean, and what is connected to what."""

from __future__ import annotations

from typing import NamedTuple

from scipy.cluster.hierarchy import DisjointSet

from ..core import checks
from ..core.errors import InputError
from .problem import Assembly


class Point(NamedTuple):
    """A ribbon's end or station, or a body.

    Attributes:
        part: The ribbon's number. The bodies together are the part after the last ribbon.
        number: Its place among that part's boundary conditions.
    """

    part: int
    number: int


class Topology:
    """The points that joints and strings name.

    Attributes:
        points: All of them, by name.
        joints: The two points of each.
        strings: Likewise, with None for a fixed end.
        needless: The numbers of the joints whose two points earlier welds make one rigid piece.
        ports: The ribbons' points that are in joints, each with its firmest kind of joint.
        continued: Those of them that welds join to another one.
    """

    def __init__(self, assembly: Assembly) -> None:
        self._ribbons, self.points = assembly.ribbons, dict[str, Point]()
        for part, (name, ribbon) in enumerate(assembly.ribbons.items()):
            own = {} if ribbon.closed else {"start": 0, "end": 1}
            own |= {f"station.{k}": k + 2 for k in range(len(ribbon.stations))}
            for prefix in [f"{name}.", *[""] * (len(assembly.ribbons) == 1)]:
                self.points |= {prefix + key: Point(part, k) for key, k in own.items()}
        count = len(assembly.ribbons)
        self.points |= {name: Point(count, k) for k, name in enumerate(assembly.bodies)}
        self.joints = [
            (self.find(each.first, f"joint.{k}"), self.find(each.second, f"joint.{k}"))
            for k, each in enumerate(assembly.joints)
        ]
        self.strings = [
            [self.find(end, f"string.{k}") if isinstance(end, str) else None for end in ends]
            for k, ends in enumerate((each.first, each.second) for each in assembly.strings)
        ]
        for what, pairs in (("joint", self.joints), ("string", self.strings)):
            for k, (first, second) in enumerate(pairs):
                if first == second:
                    raise InputError(f"{what}.{k} names the same point twice")
        pieces = DisjointSet(point for pair in self.joints for point in pair)
        self.needless, self.ports = set[int](), dict[Point, str]()
        for kind in ("welded", "hinged", "pinned"):
            for k in (k for k, joint in enumerate(assembly.joints) if joint.kind == kind):
                if pieces.connected(*self.joints[k]):
                    self.needless.add(k)
                elif kind == "welded":
                    pieces.merge(*self.joints[k])
                for point in (point for point in self.joints[k] if point.part < count):
                    self.ports.setdefault(point, kind)
        welded = (piece & self.ports.keys() for piece in pieces.subsets())
        self.continued = {port for ports in welded if len(ports) > 1 for port in ports}

    def find(self, name: str, owner: str) -> Point:
        """The point of this name, which `owner` has used."""
        if name in self.points:
            return self.points[name]
        ribbon, _, rest = name.partition(".")
        if ribbon not in self._ribbons:
            hint = checks.suggestion(name, [*self.points][:5000])[:300]
        elif rest.startswith("station"):
            hint = f"That ribbon has {len(self._ribbons[ribbon].stations)} stations, from 0."
        elif self._ribbons[ribbon].closed:
            hint = f"A closed loop has no ends. Name a station, as in {ribbon}.station.0."
        else:
            hint = f"Name one of its points: {ribbon}.start, {ribbon}.end or {ribbon}.station.0."
        raise InputError(f"{owner} names {name!r:.80}, which is no point and no body. {hint}")

    def in_full[T](self, end: T) -> T | str:
        """A point's name with that of its ribbon, which may have been left out."""
        full = f"{next(iter(self._ribbons))}.{end}"
        return full if isinstance(end, str) and full in self.points else end

    def owner(self, point: Point) -> Point:
        """What stands for the whole ribbon or body that a point is on."""
        return point if point.part == len(self._ribbons) else Point(point.part, 0)

    def groups(self) -> list[set[Point]]:
        """The sets of owners that joints and strings connect."""
        ribbons = [Point(part, 0) for part in range(len(self._ribbons))]
        sets = DisjointSet([*ribbons, *map(self.owner, self.points.values())])
        for first, second in (*self.joints, *self.strings):
            if first and second:
                sets.merge(self.owner(first), self.owner(second))
        return list(sets.subsets())
