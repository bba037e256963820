"""What varies along a ribbon, as the cells of any mesh are to see it, in the user's units."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..core import checks
from ..core.checks import Array, Indices
from ..core.frames import mean
from .features import Feature, scan
from .material import SIZES
from .problem import RibbonProblem

GAUSS = np.array([-1, 1]) / np.sqrt(12)  # On a cell of length 1, from its midpoint.
_IN_SERIES = ("stiffness", "youngs_modulus")  # Compliances add up along a ribbon.

type Named = tuple[str, Callable[[Array], Array]]


class Profiles:
    """A problem's material, parameters and line force.

    A cell gets their means, by a quadrature that follows each function's features. So a load or a
    soft spot that is narrower than a cell keeps its whole effect.

    Attributes:
        features: Those of everything that varies.
    """

    def __init__(self, problem: RibbonProblem) -> None:
        self._problem, self._length = problem, problem.shape.length
        self.features: list[Feature] = []
        self._cuts = np.zeros(0)
        for name, function in self._varying():
            self.follow(name, function)

    def follow(self, name: str, function: Callable[[Array], Array]) -> None:
        """Add the features of a function of arclength."""
        self.features.append(feature := scan(name, function, self._length))
        self._cuts = np.concatenate([self._cuts, feature.jumps, feature.pieces])

    def _varying(self) -> Iterator[Named]:
        problem, material = self._problem, self._problem.material
        given: list[tuple[str, Any]] = [(name, getattr(material, name)) for name in SIZES]
        given += [("natural_curvature", part) for part in material.natural_curvature]
        for name, value in (*given, *problem.parameters.items()):
            if callable(value) or np.iterable(value):
                profile: Any = value
                yield name, functools.partial(checks.profile, name, profile, length=self._length)
        if callable(force := problem.loads.line_force):
            yield "line_force", functools.partial(checks.sample, "line_force", force, vectors=True)

    def at(self, s: Array) -> dict[str, Array]:
        """The material's properties and the parameters at some arclengths."""
        values = self._problem.material.at(s, self._length)
        for name, value in self._problem.parameters.items():
            values[name] = checks.profile(name, value, s, self._length)
        return values

    def force_at(self, s: Array) -> Array:
        """The whole force per length at some arclengths."""
        return self._problem.loads.at(s, self._problem.material, self._length)

    def _quadrature(self, nodes: Array) -> tuple[Array, Array, Indices]:
        """Points, their weights in their cell's mean, and the first point of each cell."""
        cuts = np.union1d(nodes, self._cuts[self._cuts < nodes[-1]])
        first = 2 * np.searchsorted(cuts, nodes)
        points = mean(cuts)[:, None] + np.diff(cuts)[:, None] * GAUSS
        weights = np.diff(cuts).repeat(2) / 2 / np.diff(nodes).repeat(np.diff(first))
        return points.ravel(), weights, first[:-1]

    def means(self, nodes: Array) -> dict[str, Array]:
        """The properties and the parameters on each cell."""
        if not self.features:
            return self.at(mean(nodes))
        points, weights, first = self._quadrature(nodes)
        means = {}
        for name, values in self.at(points).items():
            power = -1.0 if name in _IN_SERIES else 1.0
            means[name] = np.add.reduceat(values.T**power * weights, first, axis=-1).T ** power
        return means

    def line_force(self, nodes: Array) -> Array:
        """By [cell, Gauss point]: the linear force per length with the cell's force and moment."""
        if not self.features:
            return np.tile(self.force_at(nodes[:1]), (len(nodes) - 1, 2, 1))
        points, weights, first = self._quadrature(nodes)
        counts = np.diff(first, append=len(points))
        z = (points - mean(nodes).repeat(counts)) / np.diff(nodes).repeat(counts)
        shares = weights[:, None] * (1 + 12 * z[:, None] * GAUSS)
        return np.add.reduceat(shares[:, :, None] * self.force_at(points)[:, None], first)
