"""Brings a branch's tracer to a point: from a result, after a snap, or onto a better mesh."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np

from ...core.checks import Array
from ...core.errors import Breakdown, Stalled
from ...core.frames import Curve, mean
from ...results.data import ResultData
from ..crossing import passes_through
from ..meshing import Plan
from ..newton.carry import carry
from ..newton.descent import Descent
from ..newton.ladder import RESOLVED
from ..newton.minimise import TIGHT, minimise
from ..newton.redundancy import share_redundant
from ..newton.stability import settle
from .family import Stage
from .points import Point
from .spectrum import TINY
from .tracer import Tracer

_SHARP = 0.2  # A default mesh is refined where the frame turns by more within a cell.
_DISTORTED = 1.5  # So is any mesh made anew, once its moving nodes have stretched it this much.
_SAME = 0.03  # The mean angle within which two meshes or densities hold the same equilibrium.
_STALE = 0.03  # A blurring that is off by this part is renewed,
_CRITICAL = 0.02  # unless an eigenvalue is this small and would magnify the change.
_MOST_CELLS = 5000  # For a mesh that is refined on the way.
_LONGEST_FALL = 1000  # Steps. After that a solve takes over, with its finer meshes and its routes.
_MOST_BLURRINGS = 4  # The one from before a fall does not suit the shape after it.
_ROUGH, _MOST_TO_SUIT = 1e-10, 25  # The minimiser's tolerance and steps for a new blurring.


def from_result(tracer: Tracer, value: float, result: ResultData) -> Point:
    """The point at a result of the minimiser, with the value rising."""
    member = tracer.family.at(value)
    scaled = member.scaled
    nodes = result.arclength / scaled.unit
    plan = Plan(nodes, np.searchsorted(mean(nodes), member.anchors))
    y = (result.position - scaled.origin) / scaled.unit
    with tracer.family.stage_of(member, plan) as stage:
        state = stage.mesh.pack(Curve(nodes, y, result.tangent, result.director))
        for name, values in result.multipliers.items():
            field = stage.mesh.field(state, name)
            unit = scaled.energy_unit if name == "nu" else scaled.force_unit
            field[:] = values.reshape(field.shape) / unit
        state[stage.mesh.counters()] = result.internals.angles or 0.0
        stage.suit(state)
        descent = stage.descent(state)
        if stage.blur.size and result.stability == "stable":
            descent.expect_minimum()
            minimise(descent, _ROUGH, most=_MOST_TO_SUIT)
        place = np.append(descent.state, value)
    return _settled(tracer, place, plan, None)


def _settled(tracer: Tracer, place: Array, plan: Plan, last: Point | None) -> Point:
    """The point next to a minimum. The second pass has the blurring that suits the first."""
    point = tracer.point(place, plan, None, last, afresh=True)
    if point.turn(point.place - place) > _SAME:
        raise Stalled("the minimiser and the corrector disagree")
    return tracer.point(point.place, plan, None, point, afresh=True) if point.blur.size else point


def fallen(tracer: Tracer, start: Point, value: float) -> Point:
    """The stable equilibrium to which the ribbon falls from a point, at a value just beside it."""
    twists, steps = tracer.family.at(start.value).scaled.twists, itertools.count()
    centreline, crossed = start.curve.y, start.crossed
    with tracer.family.stage(value, start.plan) as stage:
        settings = stage.member.settings
        most = min(settings.max_steps, _LONGEST_FALL)

        def watch(descent: Descent, _: float) -> None:
            nonlocal centreline, crossed
            curve = descent.mesh.curve(descent.state)
            crossed, centreline = crossed or passes_through(centreline, curve.y), curve.y
            if next(steps) > most or curve.sharpest_turn() > 2 * RESOLVED:
                raise Breakdown("the ribbon does not come to rest")

        stage.suit(start.state, start.blur)
        descent = stage.descent(start.state)
        descent.report = watch
        descent.expect_minimum()
        carry(descent, twists)
        for _ in range(_MOST_BLURRINGS):
            settle(descent, _ROUGH if stage.blur.size else TIGHT, settings.escape)
            earlier, was_blurred = descent.state, bool(stage.blur.size)
            stage.suit(earlier)
            if not (was_blurred or stage.blur.size):
                break
            descent.smoothing = stage.smoothing
            minimise(descent, _ROUGH, most=_MOST_TO_SUIT)
            if start.turn(np.append(descent.state - earlier, 0)) < _SAME:
                break
        share_redundant(descent)
        place = np.append(descent.state, value)
    return replace(_settled(tracer, place, start.plan, start), crossed=crossed)


def renewed(tracer: Tracer, point: Point) -> Point:
    """The point with a better mesh and blurring, if it needs them.

    A change that would alter the shape or its stability is put off, so it makes no event.
    """
    for renew in (_remeshed, _reblurred):
        try:
            found = renew(tracer, point)
        except Breakdown:
            continue
        alike = found and (found.unstable, found.heading) == (point.unstable, point.heading)
        if found and alike and found.curve.distance(point.curve) < _SAME:
            point = replace(found, size=point.size, crossed=point.crossed)
    return point


def _reblurred(tracer: Tracer, point: Point) -> Point | None:
    values = abs(point.spectrum.values)
    if not point.blur.size or ((values > TINY) & (values < _CRITICAL)).any():
        return None
    with tracer.family.stage(point.value, point.plan) as stage:
        stage.suit(point.state)
        if (
            stage.blur.size
            and abs(stage.blur[0] - point.blur[0]).max() < _STALE * point.blur[0].max()
        ):
            return None
    found = tracer.point(point.place, point.plan, point.tangent, point, fixed=False, afresh=True)
    return replace(found, bend=point.bend)


def _remeshed(tracer: Tracer, point: Point) -> Point | None:
    plan, curve = point.plan, point.curve
    stretches = np.diff(plan.nodes[plan.fixed]) / np.diff(point.meshed)
    distorted = max(stretches.max(), 1 / stretches.min()) > _DISTORTED
    if not distorted and curve.sharpest_turn() < _SHARP:
        return None
    member = tracer.family.at(point.value)
    if distorted:
        plan = member.scaled.plan
        plan = plan.resolving(member.scaled.features) if member.refines else plan
    if member.refines:
        turns = np.diff(plan.nodes) * np.hypot(*curve.smoothly_on(plan.nodes).strains())
        # What is sharp moves on, so its neighbourhood is refined too.
        wide = np.lib.stride_tricks.sliding_window_view(np.pad(turns, 8), 17).max(axis=1)
        plan = plan.split(np.maximum(wide / (_SHARP / 2), 1))
    if plan is point.plan or (member.refines and plan.cells > max(_MOST_CELLS, point.plan.cells)):
        return None
    with tracer.family.stage_of(member, plan) as stage:
        place, direction = transferred(stage, point)
    return tracer.point(place, plan, direction)


def transferred(stage: Stage, point: Point) -> tuple[Array, Array]:
    """A point's place and tangent on another mesh."""
    nudge = 1e-4
    here, ahead = (
        np.append(stage.equations.transfer(point.mesh, place[:-1]), place[-1])
        for place in (point.place, point.place + nudge * point.tangent)
    )
    return here, (ahead - here) / nudge
