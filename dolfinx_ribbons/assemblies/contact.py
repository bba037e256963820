"""Contact between the ribbons that have `self_contact`: one barrier over all their triangles."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ..core import tolerances as tol
from ..core.checks import Array, Indices
from ..core.frames import mean, norm
from ..fem.state import State
from ..solvers.contact.barrier_stiffness import WIDEST, BarrierContact
from ..solvers.contact.base import Penetration
from ..solvers.contact.candidates import CandidateSearch, Scene, toolkit
from ..solvers.contact.schedule import Contact
from .friction import mutual_friction
from .members import Member
from .scaling import ScaledAssembly

NAME = "contact between ribbons"


def spared(scaled: ScaledAssembly, part: int, s: Array) -> np.ndarray:
    """Which cells between the arclengths `s` lie at a joint where another ribbon meets this one."""
    ports = [port for port in scaled.topology.ports if port.part in scaled.touching]
    reach = max(np.max(scaled.ribbons[k].properties["width"]) for k in scaled.touching)
    reach += 2 * max(scaled.ribbons[k].thickest for k in scaled.touching) + WIDEST * scaled.unit
    places = np.reshape([scaled.poses[scaled.body_of[port]].position for port in ports], (-1, 3))
    others, found = (
        np.array([port.part != part for port in ports]),
        np.zeros(len(s) - 1, dtype=bool),
    )
    for port, place in zip(ports, places, strict=True):
        if port.part == part and (norm(places[others] - place) < reach).any():
            way = abs(mean(s) - scaled.ribbons[part].given_bcs[port.number].at)
            way = np.minimum(way, s[-1] - way) if scaled.ribbons[part].joint else way
            found |= way < reach + np.diff(s) / 2
    return found


class _Search(CandidateSearch):
    """The toolkit's own broad phase, over triangles that never change."""

    def __init__(self, s: Array, flat: Array, faces: Indices, owners: Indices) -> None:
        super().__init__(s, np.zeros((len(s), 2)), flat[:0], faces, False)
        rows = np.unique(faces)
        triangles = np.asfortranarray(np.searchsorted(rows, faces), dtype=np.int32)
        edges = np.asfortranarray(self._tk.edges(triangles), dtype=np.int32)
        mesh = self._tk.CollisionMesh(np.asfortranarray(flat[rows]), edges, triangles)
        mesh.can_collide = self._tk.make_vertex_patches_filter(owners[rows].astype(np.int32))
        self.rows, self._scene = rows, Scene(mesh, np.arange(len(rows)))

    def scene(self, start: Array, end: Array, distance: float) -> Scene:
        return self._scene


class MutualBarrier(BarrierContact):
    """Its corners are in the assembly's scaled units. Each ribbon has its own barrier too.

    Attributes:
        owners: For each corner, the place of its ribbon among the `members`.
        origins: What the `map` lacks, since each ribbon has an origin of its own.
    """

    def __init__(self, scaled: ScaledAssembly, members: Sequence[Member], size: int) -> None:
        maps, origins, flat, faces, thickness, owners = [], [], [], [], [], list[int]()
        places = []
        for k, member in enumerate(members):
            own, mesh, count = member.system.scaled, member.system.mesh, len(owners)
            s, ratio = mesh.corners * own.unit, own.unit / scaled.unit
            widths = np.interp(
                s, mean(mesh.nodes) * own.unit, own.profiles.means(mesh.nodes * own.unit)["width"]
            )
            offsets = np.outer(widths / own.unit, [-0.5, 0.5])
            block = sparse.coo_array(mesh.edge_map(np.arange(len(s)), offsets))
            entries = ratio * block.data, (block.row, block.col + member.start)
            maps.append(sparse.csr_array(entries, shape=(block.shape[0], size)))
            origins.append(np.tile((own.origin - scaled.origin) / scaled.unit, (offsets.size, 1)))
            flat.append(
                ratio * np.c_[mesh.corners.repeat(2), offsets.ravel(), np.zeros(offsets.size)]
            )
            first = count + 2 * np.flatnonzero(~spared(scaled, member.number, s))[:, None, None]
            faces.append((first + np.array([[0, 2, 3], [0, 3, 1]])).reshape(-1, 3))
            owners += [k] * offsets.size
            places.append(flat[-1][:, :2] / ratio)
            thickness.append(own.thickest / scaled.unit)
        cell = float(np.mean([np.diff(own[::2, 0]).mean() for own in flat]))
        search = _Search(
            np.array([0, 2 * cell]), np.vstack(flat), np.vstack(faces), np.array(owners)
        )
        self._tk, self._search, self._last = toolkit(), search, None
        self.map = sparse.vstack(maps, format="csr")[(3 * search.rows[:, None] + range(3)).ravel()]
        self.owners, self.places = np.array(owners)[search.rows], np.vstack(places)[search.rows]
        self.origins, self._own = np.vstack(origins)[search.rows], len(search.rows)
        self.number, self.name, self.spared = 0, NAME, np.zeros(0, dtype=np.intp)
        self.clearance = float(np.mean(sorted(thickness)[-2:]))
        self.final = max(tol.REACH * cell**2, tol.LEAST_GAP)

    def corners(self, state: State, lag: Array | None = None) -> Array:
        """Those of all the ribbons."""
        return np.asfortranarray((self.map @ state.u).reshape(-1, 3) + self.origins)


class MutualContact(Contact):
    """That barrier with the schedule of all contact."""

    def __init__(self, scaled: ScaledAssembly, members: Sequence[Member], size: int) -> None:
        self._members, self._assembly = [members[k] for k in scaled.touching], scaled
        self.barrier = MutualBarrier(scaled, self._members, size)
        self.barriers, self.terms = [self.barrier], {NAME: self.barrier}
        self.frictions = mutual_friction(self.barrier, self._members)
        self.stand_ins = {**self.terms, **{each.name: each for each in self.frictions}}

    def start(self, state: State, near: bool, lags: Any = None, reach: float = 0.0) -> State:
        """The first stage."""
        state = state.given({"lags": [np.zeros(3)], "retreats": np.zeros(0)}).noting(waits=0)
        try:
            state = self.barrier.start(state, self._force(state), near, reach)
        except Penetration:
            raise Penetration(
                f"the first guesses of {self._cutting(state)} cut or touch each other. "
                "Give ones that are clear of each other"
            ) from None
        for friction in self.frictions:
            state = friction.start(state, self._assembly.slips)
        return state

    def _cutting(self, state: State) -> str:
        """The names of the first two ribbons that do."""
        scaled, probe = self._assembly, BarrierContact.start
        for k, first in enumerate(self._members):
            for second in self._members[:k]:
                try:
                    probe(
                        MutualBarrier(scaled, [second, first], len(state.u)), state, 1.0, False, 0.0
                    )
                except Penetration:
                    return " and ".join(
                        f"ribbons.{scaled.names[m.number]}" for m in (second, first)
                    )
        return "two ribbons"

    def _force(self, state: State) -> float:
        """The largest in any of the ribbons."""
        return max(
            member.system.contact._force(member.view(state))
            * (member.system.scaled.force_unit / self._assembly.force_unit)
            for member in self._members
        )
