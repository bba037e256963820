"""What varies along a ribbon, as the cells of any mesh are to see it, in the user's units."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..core import checks
from ..core.checks import Array, Indices
from ..core.frames import mean
from .features import Feature, finer_cuts, scan
from .loads import line_force_at
from .material import SIZES
from .problem import RibbonProblem
from .sections import Section, force_at, properties_at

GAUSS = np.array([-1, 1]) / np.sqrt(12)  # On a cell of length 1, from its midpoint.
_IN_SERIES = ("stiffness", "youngs_modulus")  # Compliances add up along a ribbon.

type Named = tuple[str, Callable[[Array], Array]]


class Profiles:
    """A problem's material, parameters and line force.

    A cell gets their means, by a quadrature that follows each function's features. So a load or a
    soft spot that is narrower than a cell keeps its whole effect.

    Attributes:
        features: Those of each function and list.
        edges: The ends of the sections.
    """

    def __init__(self, problem: RibbonProblem) -> None:
        self._problem, self._length = problem, problem.shape.length
        self.features: list[Feature] = []
        self.edges = np.array([at for part in problem.sections for at in (part.start, part.end)])
        self._cuts = self.edges
        for name, function in self._varying():
            self.follow(name, function)

    def of(self, problem: RibbonProblem) -> Profiles:
        """Those of a problem whose values differ from these, but not their features."""
        own = copy.copy(self)
        own._problem = problem
        return own

    @property
    def uniform(self) -> bool:
        """Whether nothing varies."""
        return not len(self._cuts)

    def follow(self, name: str, function: Callable[[Array], Array]) -> None:
        """Add the features of a function of arclength."""
        self.features.append(feature := scan(name, function, self._length))
        finer = finer_cuts(function, feature.pieces)
        self._cuts = np.concatenate([self._cuts, feature.jumps, feature.pieces, finer])

    def _varying(self) -> Iterator[Named]:
        """What is a function or a list. A section's counts as constant outside it."""
        problem, length = self._problem, self._length
        parts: list[Any] = [problem.material, *problem.sections]
        for part in parts:
            low, high = (part.start, part.end) if isinstance(part, Section) else (0.0, length)
            given: list[tuple[str, Any]] = [(name, getattr(part, name)) for name in SIZES]
            if part.natural_curvature is not None:
                given += [("natural_curvature", value) for value in part.natural_curvature]
            given += [] if isinstance(part, Section) else problem.parameters.items()
            for name, value in given:
                if callable(value) or np.iterable(value):
                    yield name, functools.partial(_within, name, value, low, high)
            if callable(force := getattr(part, "line_force", problem.loads.line_force)):
                yield "line_force", functools.partial(_force_within, force, low, high)
        if callable(force := problem.loads.follower_line_force):
            yield (
                (name := "follower_line_force"),
                functools.partial(line_force_at, force, name=name),
            )

    def at(self, s: Array) -> dict[str, Array]:
        """The material's properties and the parameters at some arclengths."""
        values = properties_at(self._problem.material, self._problem.sections, s, self._length)
        for name, value in self._problem.parameters.items():
            values[name] = checks.profile(name, value, s, self._length)
        return values

    def force_at(self, s: Array) -> Array:
        """The whole force per length at some arclengths."""
        problem = self._problem
        return force_at(problem.loads, problem.material, problem.sections, s, self._length)

    def _quadrature(self, nodes: Array) -> tuple[Array, Array, Indices]:
        """Points, their weights in their cell's mean, and the first point of each cell."""
        cuts = np.union1d(nodes, self._cuts[(self._cuts > 0) & (self._cuts < nodes[-1])])
        first = 2 * np.searchsorted(cuts, nodes)
        points = mean(cuts)[:, None] + np.diff(cuts)[:, None] * GAUSS
        weights = np.diff(cuts).repeat(2) / 2 / np.diff(nodes).repeat(np.diff(first))
        return points.ravel(), weights, first[:-1]

    def means(self, nodes: Array) -> dict[str, Array]:
        """The properties and the parameters on each cell."""
        if self.uniform:
            return self.at(mean(nodes))
        points, weights, first = self._quadrature(nodes)
        means = {}
        for name, values in self.at(points).items():
            power = -1.0 if name in _IN_SERIES else 1.0
            means[name] = np.add.reduceat(values.T**power * weights, first, axis=-1).T ** power
        return means

    def line_force(self, nodes: Array) -> Array:
        """By [cell, Gauss point]: the linear force per length with the cell's force and moment."""
        if self.uniform:
            return np.tile(self.force_at(nodes[:1]), (len(nodes) - 1, 2, 1))
        points, weights, first = self._quadrature(nodes)
        counts = np.diff(first, append=len(points))
        z = (points - mean(nodes).repeat(counts)) / np.diff(nodes).repeat(counts)
        shares = weights[:, None] * (1 + 12 * z[:, None] * GAUSS)
        return np.add.reduceat(shares[:, :, None] * self.force_at(points)[:, None], first)


def _within(name: str, value: Any, low: float, high: float, s: Array) -> Array:
    return checks.profile(
        name, value, np.clip(s, low, high) - low * (not callable(value)), high - low
    )


def _force_within(force: Any, low: float, high: float, s: Array) -> Array:
    return line_force_at(force, np.clip(s, low, high))
