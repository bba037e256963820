"""Looks for wrong numbers that look right: ``python benchmarks/audit.py [FIRST LAST [PROCESSES]]``.

Each seeded problem is judged against its mirror image, a mesh four times finer, and a
boundary-value solver if it is plane. An error is silent if no warning puts the numbers in doubt.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import multiprocessing
import sys
from typing import NamedTuple

import numpy as np
from measure import MISSED, report
from plane_elastica import plane_solution
from random_ribbons import KINDS, kind_of, random_ribbon

import dolfinx_ribbons as dr
from dolfinx_ribbons.core.checks import MAX_CELLS

DOUBTS = (
    "too coarse",
    "not unique",
    "could not be estimated",
    "stability is",
    "The reactions",
    "The moments",
)
LIMIT = 0.01


class Verdict(NamedTuple):
    seed: int
    reason: str
    doubts: list
    errors: dict
    cells: int = 0
    steps: int = 0
    seconds: float = 0.0

    @property
    def silent_error(self):
        return 0.0 if self.doubts else max(self.errors.values(), default=0.0)


def largest(vectors):
    return np.linalg.norm(vectors, axis=-1).max()


def reactions_of(result):
    ends = [result.start_force, result.start_moment], [result.end_force, result.end_moment]
    return np.array([*ends, *([point["force"], point["moment"]] for point in result.stations)])


def positions_of(result, s):
    return dr.shapes.from_result(result).frames(s)[0]


def errors_of(ribbon, result, at_rest, position, reactions, energy=None):
    """The largest relative difference of the shape, the reactions and the elastic energy."""
    length, curl = ribbon.length, np.linalg.norm(ribbon.natural) * ribbon.length
    # A shape counts from the straight one, and an energy from that of the ribbon at rest.
    moved = largest(result.position - np.outer(result.arclength, [1, 0, 0]))
    moved = min(moved, np.linalg.norm(np.ptp(result.position, axis=0)))
    shape = largest(result.position - position) / max(moved, 1e-5 * length * (1 + curl))
    ours = reactions_of(result)
    moment = max(largest(result.moment), ribbon.stiffness / length * (1e-6 + 1e-3 * curl))
    sizes = (
        max(largest(result.force), moment / length),
        max(moment, 1e-6 * length * largest(result.force)),
    )
    errors = [shape, *(largest(ours[:, k] - reactions[:, k]) / sizes[k] for k in (0, 1))]
    if energy is not None:
        least = ribbon.stiffness / length * (1e-10 + 1e-4 * curl**2)
        put_in = max(abs(result.elastic_energy - at_rest), least)
        errors.append(abs(result.elastic_energy - energy) / put_in)
    return float(max(errors))


def finer_problem(ribbon, solved, s):
    """On four times the cells `s`, with a node at each jump, and starting from the solution."""
    cells = min(4 * (len(s) - 1), MAX_CELLS)
    nodes = np.interp(np.linspace(0, len(s) - 1, cells + 1), np.arange(len(s)), s)
    for jump in {*ribbon.step[:2], *ribbon.patch} - {0.0, ribbon.length}:
        nodes[np.clip(abs(nodes - jump).argmin(), 1, len(nodes) - 2)] = jump
    problem = ribbon.problem(nodes)
    problem.internals.resume(solved.internals.guess, solved.internals.twists)
    return problem


def judge(seed, ribbon=None):
    """Solve one problem, and find its errors by each judge."""
    ribbon = ribbon or random_ribbon(seed)
    result = dr.solve(problem := ribbon.problem(), check=False)
    doubts = [word for word in DOUBTS if word in " ".join(result.warnings)]
    verdict = Verdict(seed, result.reason, doubts, {}, result.cells, result.steps, result.seconds)
    if result.reason or doubts:
        return verdict
    at_rest, s = 0.0, result.arclength
    if any(ribbon.natural) or ribbon.crease:
        at_rest = dr.solve(ribbon.at_rest().problem(), check=False).elastic_energy

    finer = dr.solve(finer_problem(ribbon, problem, s), check=False)
    found = positions_of(finer, s), reactions_of(finer), finer.elastic_energy
    verdict.errors["finer"] = 1.0 if finer.reason else errors_of(ribbon, result, at_rest, *found)

    # A problem with a symmetry has more than one solution that is a mirror image of ours.
    image = ribbon.mirrored(1 + seed // 4 % 2)
    mirrored = dr.solve(image.problem(), check=False)
    ways = {(1, 1): ribbon, (-1, 1): ribbon.mirrored(1), (1, -1): ribbon.mirrored(2)}
    ways[-1, -1] = ways[-1, 1].mirrored(2)
    verdict.errors["mirror"] = min(
        errors_of(
            ribbon,
            result,
            at_rest,
            positions_of(mirrored, s) * [1, y, z],
            reactions_of(mirrored) * [[1, y, z], [y * z, z, y]],
            mirrored.elastic_energy,
        )
        for (y, z), other in ways.items()
        if other == image
    )

    plane = ribbon.is_plane and abs(result.director - [0, 1, 0]).max() < 1e-6
    if plane and (exact := plane_solution(ribbon, result)):
        verdict.errors["plane"] = errors_of(ribbon, result, at_rest, *exact)
    return verdict


def audit(first=0, last=1000, processes=2):
    verdicts = []
    with multiprocessing.get_context("spawn").Pool(processes) as pool:
        for verdict in pool.imap_unordered(judge, range(first, last)):
            verdicts.append(verdict)
            if verdict.reason or verdict.silent_error > LIMIT or verdict.seconds > 10:
                print(" ", verdict, flush=True)
        pool.close()
        pool.join()
    count = len(verdicts)
    converged = sum(not verdict.reason for verdict in verdicts)
    report(f"audit: converged, of {count}", converged, least=0.995 * count)
    report("audit: silent errors above 1%", sum(v.silent_error > LIMIT for v in verdicts), most=0)
    for judge_name in ("finer", "mirror", "plane"):
        errors = [v.errors[judge_name] for v in verdicts if judge_name in v.errors]
        report(
            f"audit: largest error in % of {len(errors)} by '{judge_name}'",
            100 * max(errors, default=0),
        )
    for kind in KINDS:
        own = [verdict for verdict in verdicts if kind_of(verdict.seed) == kind]
        report(
            f"audit: judged, of {len(own)} of the kind '{kind}'", sum(bool(v.errors) for v in own)
        )
    for word in DOUBTS:
        report(f"audit: warned '{word}'", sum(word in verdict.doubts for verdict in verdicts))
    report("audit: median seconds of a solve", np.median([v.seconds for v in verdicts]))


if __name__ == "__main__":
    audit(*map(int, sys.argv[1:]))
    sys.exit(bool(MISSED))
