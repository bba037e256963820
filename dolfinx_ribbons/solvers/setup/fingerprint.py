"""A digest of a problem, by which ranks and resumed flows know that they have the same one."""

from __future__ import annotations

import hashlib

import numpy as np

from ...core.frames import mean, norm
from ...ribbon.loads import line_force_at
from ...ribbon.profiles import GAUSS
from ...ribbon.supports import IN_FRAME
from .scaling import ScaledProblem


def fingerprint(scaled: ScaledProblem, *more: object) -> str:
    """A digest of the mesh, the first guess, the supports and the loads, to eight digits.

    Saved flows carry it, so it must stay the same from release to release.
    """
    h = np.diff(scaled.nodes)[:, None]
    sampled = scaled.profiles.force_at(
        (mean(scaled.nodes)[:, None] + h * GAUSS).ravel() * scaled.unit
    )
    forces = (sampled * (scaled.unit / scaled.force_unit)).reshape(-1, 2, 3).mean(axis=1) * h
    total = float(norm(forces).sum() + sum(norm(bc.force) for bc in scaled.bcs))
    guess, load = scaled.curve(scaled.problem.shape, scaled.nodes), total or 1.0
    arrays = [scaled.nodes, guess.y, guess.t, guess.b, forces / load, scaled.origin / scaled.unit]
    for bc in scaled.bcs:
        arrays += [bc.position, bc.tangent, bc.director, bc.force / load]
    sizes = scaled.unit, scaled.energy_unit, total, *scaled.twists
    words = [f"{size:.7e}" for size in sizes], [bc.kind for bc in scaled.bcs], more
    # What release d0c6e32 could not state adds to the digest only if it is there.
    for k, bc in enumerate(scaled.bcs):
        own = (
            [bc.at] * (k > 1),
            bc.moment,
            bc.moves.ravel(),
            [bc.spring, bc.turning_spring, bc.mass],
        )
        arrays += [part for part in map(np.array, own) if part.any()]
    arrays += [np.array(scaled.joint)] * bool(scaled.joint)
    arrays += [body.place for body in scaled.bodies]
    digest = hashlib.sha256(repr(words).encode())
    for array in arrays:
        digest.update((np.round(array, 8) + 0.0).astype("<f8").tobytes())
    return digest.hexdigest()


def remainder(scaled: ScaledProblem) -> str:
    """A digest of the rest of the problem, to single precision. Saved motions carry it."""
    problem, arrays = scaled.problem, [scaled.parameters, *scaled.properties.values()]
    loads, in_frame = (
        problem.loads,
        [[getattr(p, key) for key in IN_FRAME] for p in problem.supports],
    )
    others = [*loads.wind, *loads.spin, loads.drag, problem.material.relaxation_time or 0]
    arrays += [np.array(in_frame), np.array(others), scaled.frictions]
    arrays += [line_force_at(loads.follower_line_force, scaled.nodes * scaled.unit)]
    for body in scaled.bodies:
        arrays += [np.array(part) for surface in body.surfaces for part in surface]  # type: ignore[attr-defined]
        arrays += [] if body.triangles is None else [body.triangles]
    words = (
        scaled.model_name,
        scaled.potential.signature,
        problem.self_contact,
        problem.cells_across,
    )
    digest = hashlib.sha256(repr((words, problem.internals.refines)).encode())
    for array in arrays:
        digest.update((array + 0.0).astype(np.float32).tobytes())
    return digest.hexdigest()
