"""Collision candidates: the corners, edges and faces that may touch, for the IPC Toolkit."""

from __future__ import annotations

import functools
import itertools
from typing import Any, NamedTuple

import numpy as np

from ...core.checks import Array, Indices
from ...core.errors import SetupError
from ...core.frames import norm
from .broad_phase import near_cells, non_neighbours

_FOLD = 1.7  # Parts that are this many distances apart along the ribbon can be one apart in space.
_SAME = 1e-12  # Distances that differ by this part are the same.
_SKIN, _THINNEST_SKIN = 0.25, 1e-3  # A list for larger moves would hold too many small triangles.
_RUNS = 24  # Parts of the ribbon, whose boxes choose an obstacle's triangles.
_SPARE = 3  # A choice of triangles serves while it has no more than so many times those needed.


@functools.cache
def toolkit() -> Any:
    """The IPC Toolkit, quiet and on one thread, so that its sums repeat exactly."""
    try:
        import ipctk
    except ImportError as error:
        raise SetupError(f"This contact needs ipctk ({error}). Run `pip install ipctk`.") from None
    ipctk.set_num_threads(1)
    ipctk.set_logger_level(ipctk.LoggerLevel.off)
    return ipctk


def _beside(shifts: Array, move: Array) -> float:
    """The furthest that shifted corners are from where they are at some one time of a move."""
    time = np.clip((shifts * move).sum() / ((move * move).sum() + 1e-300), 0, 1)
    return float(norm(shifts - time * move).max())


def _pairings(kind: Any, ours: Indices, theirs: Indices, cells: Indices) -> list[Any]:
    """A candidate for each part of the first cells with each of the second."""
    i, j = np.broadcast_arrays(ours[cells[0], :, None], theirs[cells[1], None])
    real = (i >= 0) & (j >= 0)
    return list(map(kind, i[real].tolist(), j[real].tolist()))


class Scene(NamedTuple):
    """The ribbon's triangles with those of an obstacle that are near it.

    Attributes:
        mesh: The toolkit's.
        rows: Its corners among all. The ribbon's come first.
    """

    mesh: Any
    rows: Indices

    def of(self, corners: Array) -> Array:
        """The rows of all `corners` that belong to this scene."""
        return corners if len(corners) == len(self.rows) else np.asfortranarray(corners[self.rows])


class CandidateSearch:
    """One barrier's search, with a Verlet skin. Corners are the ribbon's, then the obstacle's.

    Args:
        s: The arclengths of the ribbon's corners.
        offsets: By [node, side], their places across it. A line has one side.
        obstacle: The corners of an obstacle, if it is not the ribbon itself.
        faces: Their numbers for each of its triangles.
        cyclic: Whether the ribbon's two ends are one.
    """

    def __init__(
        self, s: Array, offsets: Array, obstacle: Array, faces: Indices, cyclic: bool
    ) -> None:
        self._tk, self._s, self._cyclic, self._own = toolkit(), s, cyclic, offsets.size
        first, self._is_line = 2 * np.arange(len(s) - 1)[:, None, None], offsets.shape[1] == 1
        strip = (first + np.array([[0, 2, 3], [0, 3, 1]])).reshape(-1, 3)
        self._strip, self._faces = strip[:0] if self._is_line else strip, self._own + faces
        # The lengths of the edges when it is straight scale the toolkit's test for parallel ones.
        flat = np.c_[s.repeat(offsets.shape[1]), offsets.ravel(), np.zeros(self._own)]
        self._rest = np.r_[flat, obstacle]
        self._chosen: tuple[Indices, Scene] | None = None
        self._boxes: tuple[Array, Array, Array] | None = None
        self._listed: tuple[Indices, Any] | None = None
        self._near: tuple[Array, Array, float, Scene, Any] | None = None

    def scene(self, start: Array, end: Array, distance: float) -> Scene:
        """A scene with all that comes within a distance on a straight way."""
        needed = self._triangles_near(start, end, distance)
        if self._chosen is not None:
            chosen, scene = self._chosen
            if len(chosen) <= _SPARE * len(needed) + _RUNS and np.isin(needed, chosen).all():
                return scene
        faces = self._faces[needed]
        rows = np.r_[: self._own, np.unique(faces)]
        faces = np.asfortranarray(np.searchsorted(rows, np.r_[self._strip, faces]), dtype=np.int32)
        line = np.c_[: self._own - 1, 1 : self._own][: self._own * self._is_line]
        edges = np.asfortranarray(np.vstack([self._tk.edges(faces), line]), dtype=np.int32)
        mesh = self._tk.CollisionMesh(np.asfortranarray(self._rest[rows]), edges, faces)
        if len(self._faces):
            patches = (rows >= self._own).astype(np.int32)
            mesh.can_collide = self._tk.make_vertex_patches_filter(patches)
        elif self._cyclic:  # The first node is the last, too.
            joint = itertools.combinations([*range(4), *range(self._own - 4, self._own)], 2)
            mesh.can_collide = self._tk.make_sparse_filter(dict.fromkeys(joint, False), True)
        self._chosen = needed, Scene(mesh, rows)
        return self._chosen[1]

    def _triangles_near(self, start: Array, end: Array, distance: float) -> Indices:
        """The numbers of the obstacle's triangles near a move. The first is always among them."""
        if len(self._faces) <= _RUNS:
            return np.arange(len(self._faces))
        ends, own = np.stack([start, end]), self._own
        if self._boxes is None or not np.array_equal(self._boxes[0], ends[:, own:]):
            low, high = ends.min(axis=0)[self._faces.T], ends.max(axis=0)[self._faces.T]
            self._boxes = ends[:, own:], low.min(axis=0).T.copy(), high.max(axis=0).T.copy()
        _, low, high = self._boxes
        near, size = np.arange(len(self._faces)) == 0, -(-own // _RUNS)
        for first in range(0, own, size):  # Runs overlap by a cell.
            run = ends[:, first : min(first + size + 3, own)].reshape(-1, 3, 1)
            least, most = run.min(axis=0) - distance, run.max(axis=0) + distance
            near |= ((low <= most) & (high >= least)).all(axis=0)
        return np.flatnonzero(near)

    def candidates(self, start: Array, end: Array, distance: float) -> tuple[Scene, Any]:
        """All pairs that come within a distance on a straight way. It serves nearby ways too."""
        skin = self._s[-1] / len(self._s) / 4
        if len(self._faces) > _RUNS:
            skin = min(skin, _SKIN * distance + _THINNEST_SKIN)
        if self._near is not None:
            origin, move, covered, scene, candidates = self._near
            beyond = max(_beside(v - origin, move) for v in (start, end)[: 2 - (start is end)])
            if beyond <= skin and abs(covered - distance) <= _SAME * distance:
                return scene, candidates
        scene = self.scene(start, end, distance + 2 * skin)
        if len(self._faces):
            candidates = self._tk.Candidates()
            candidates.build(scene.mesh, scene.of(start), scene.of(end), distance / 2 + skin)
        else:
            candidates = self._among_cells(start, end, distance, distance + 2 * skin)
        self._near = start, end - start, distance, scene, candidates
        return scene, candidates

    def _among_cells(self, start: Array, end: Array, distance: float, within: float) -> Any:
        """The candidates of the ribbon with itself. Neighbours along it do not repel each other."""
        first, last = non_neighbours(self._s, _FOLD * distance, self._cyclic)
        ends = [np.ascontiguousarray(v).reshape(-1, 2, 3) for v in (start, end)]
        pairs = near_cells(ends[0], ends[start is not end], within, first, last)
        if self._listed is None or not np.array_equal(pairs, self._listed[0]):
            tk, candidates = self._tk, self._tk.Candidates()
            corners, edges, faces = self._parts
            candidates.ee_candidates = _pairings(tk.EdgeEdgeCandidate, edges, edges, pairs)
            both = np.hstack([pairs, pairs[::-1]])
            candidates.fv_candidates = _pairings(tk.FaceVertexCandidate, faces, corners, both)
            self._listed = pairs, candidates
        return self._listed[1]

    @functools.cached_property
    def _parts(self) -> list[Indices]:
        """The corners, the edges and the faces of each cell, each once and padded with −1."""
        assert self._chosen is not None
        mesh = self._chosen[1].mesh
        cells, tables = len(self._s) - 1, []
        for lowest in (np.arange(self._own), mesh.edges.min(axis=1), mesh.faces.min(axis=1)):
            owners = np.minimum(lowest // 2, cells - 1)
            order = np.argsort(owners, kind="stable")
            ranks = np.arange(len(order)) - np.searchsorted(owners[order], owners[order])
            tables.append(np.full((cells, ranks.max() + 1), -1))
            tables[-1][owners[order], ranks] = order
        return tables
