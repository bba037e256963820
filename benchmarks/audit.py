"""Looks for wrong numbers that look right: ``python benchmarks/audit.py [FIRST LAST [PROCESSES]]``.

Seeds below 1,000 are judged against their mirror image, a mesh four times finer, and a
boundary-value solver if they are plane. The others have contact, springs, frequencies or a load
path, and an answer from SciPy alone. An error is silent if no warning puts the numbers in doubt.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import json
import multiprocessing
import sys
from pathlib import Path

import numpy as np
from measure import MISSED, report
from plane_elastica import plane_solution
from random_ribbons import kind_of, random_ribbon
from random_rigs import largest, random_rig, rig_of
from verdicts import DOUBTS, Verdict, baseline_seconds, timed, verdict_on

import dolfinx_ribbons as dr
from dolfinx_ribbons.core.checks import MAX_CELLS

LIMIT, FIRST_RIG = 0.01, 1000
MOST_COST, USUAL_COST = 3000, 500  # In baseline steps: for all, and for 99%.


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
    problem = ribbon.problem()
    result, seconds = timed(lambda: dr.solve(problem, check=False))
    verdict = verdict_on(seed, [result], seconds)
    if verdict.reason or verdict.doubts:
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


def judge_rig(seed):
    """Solve one rig or follow its path, and compare with its own answer."""
    rig = random_rig(seed)
    try:
        if rig.values:
            path, seconds = timed(lambda: dr.follow(rig.make, {"value": rig.values}))
            found, results, reason = path.results, path.results, path.reason
        else:
            settings = dr.Newton(modes=rig.modes)
            found, seconds = timed(lambda: dr.solve(rig.make(), settings, check=False))
            results, reason = [found], found.reason
    except dr.InputError as error:
        return Verdict(seed, f"refused: {error}", [], {})
    verdict = verdict_on(seed, results, seconds, reason)
    if reason:
        return verdict
    if (error := rig.error(found)) is not None:
        verdict.errors["exact"] = float(error)
    return verdict._replace(events=wrong_events(path.events, rig.events) if rig.values else ())


def wrong_events(found, true):
    """Those that are false or missed. An event counts if it is in turn and within 1%."""
    left, wrong = list(true), []
    for kind, value, *_ in found:
        if left and kind == left[0][0] and abs(value / left[0][1] - 1) < LIMIT:
            left.pop(0)
        else:
            wrong.append(f"false {kind} at {value:.5g}")
    return (*wrong, *(f"missed {kind} at {value:.5g}" for kind, value in left))


def row_of(seed):
    """A verdict with its kind and its cost in baseline steps, as plain data."""
    verdict = judge(seed) if seed < FIRST_RIG else judge_rig(seed)
    kind = kind_of(seed) if seed < FIRST_RIG else rig_of(seed)
    cost = round(verdict.seconds / baseline_seconds(), 1)
    return verdict._asdict() | {"kind": kind, "cost": cost}


def rows_of(seeds, processes):
    if processes == 1:
        yield from map(row_of, seeds)
        return
    with multiprocessing.get_context("spawn").Pool(processes) as pool:
        yield from pool.imap_unordered(row_of, seeds)
        pool.close()
        pool.join()


def verdict_of(row):
    return Verdict(*(row[name] for name in Verdict._fields))


def audit(first=0, last=2000, processes=2, log=None):
    """Judge these seeds. Each verdict is added to the `log`, and those in it are not repeated."""
    lines = log.read_text().splitlines() if log and log.exists() else []
    rows = {row["seed"]: row for row in map(json.loads, lines) if first <= row["seed"] < last}
    for row in rows_of([seed for seed in range(first, last) if seed not in rows], processes):
        rows[row["seed"]] = row
        if log:
            with log.open("a") as file:
                print(json.dumps(row), file=file)
    summarise([rows[seed] for seed in sorted(rows)])


def summarise(rows):
    verdicts, costs = [*map(verdict_of, rows)], np.array([row["cost"] for row in rows])
    for row, v in zip(rows, verdicts, strict=True):
        if v.reason or v.silent_error > LIMIT or v.events or row["cost"] > USUAL_COST:
            print(" ", row)
    count = len(verdicts)
    converged = sum(not verdict.reason for verdict in verdicts)
    report(f"audit: converged, of {count}", converged, least=0.995 * count)
    report("audit: silent errors above 1%", sum(v.silent_error > LIMIT for v in verdicts), most=0)
    report("audit: false or missed events", sum(len(v.events) for v in verdicts), most=0)
    for judge_name in sorted({name for verdict in verdicts for name in verdict.errors}):
        errors = [v.errors[judge_name] for v in verdicts if judge_name in v.errors]
        report(f"audit: largest error in % of {len(errors)} by '{judge_name}'", 100 * max(errors))
    for kind in dict.fromkeys(row["kind"] for row in rows):
        own = [row for row in rows if row["kind"] == kind]
        report(
            f"audit: judged, of {len(own)} of the kind '{kind}'",
            sum(bool(row["errors"]) for row in own),
        )
    for word in DOUBTS:
        report(f"audit: warned '{word}'", sum(word in verdict.doubts for verdict in verdicts))
    report("audit: median cost in baseline steps", np.median(costs))
    report("audit: cost that 99% stay under", np.percentile(costs, 99), most=USUAL_COST)
    report("audit: largest cost", costs.max(), most=MOST_COST)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("first", 0), ("last", 2000), ("processes", 2)):
        parser.add_argument(name, type=int, nargs="?", default=default)
    parser.add_argument("--log", type=Path, help="a file of verdicts, to add to and to resume")
    audit(**vars(parser.parse_args()))
    sys.exit(bool(MISSED))
