"""Motions: the falling cantilever beside its peers, the cost of a step, and seeded trials."""

import time
from functools import partial
from pathlib import Path

import falling_peers as peers
import numpy as np
from measure import cpu, in_new_process, on_two_cores, ratio, report
from random_motions import Judge, random_motion

import dolfinx_ribbons as dr

FALLING = Path(__file__).parent.parent / "tests" / "data" / "motion" / "falling.toml"
PATIENCE = 90  # Seconds of the processor, after which a trial is stopped.
TIPS = [(0.203528, -0.871814), (0.815933, -0.545546), (0.953313, -0.288905), (0.008963, -0.842924)]
# For each error: the quickest settings found for each code, and the least ratio to PyElastica.
TUNED = {
    1e-3: ((7, 384, 4), (40, 1.2e5, 2e-5), (14, 520, 2e5), 10),
    1e-4: ((12, 1520, 4), (130, 1.3e6, 1.7e-6), (20, 2400, 2e6), 30),
}


def falling(cells, steps, grading=1, duration=2):
    """It includes the second run that estimates the error, which the peers do not make."""
    settings = {"ribbon.cells": cells, "ribbon.grading": grading, "solver.frames": 1}
    settings |= {"solver.duration": duration, "solver.time_step": duration / steps}
    result = dr.solve(*dr.read_case(FALLING, settings), check=False)
    assert result.position_error is not None or steps < 200
    rows = result.history
    return np.transpose(
        [np.interp(peers.TIMES, rows["time"], rows[f"end_position_{k}"]) for k in "xz"]
    )


def motion_peers():
    peers.pyelastica(5, 100.0, 1e-2)  # Numba compiles.
    falling(8, 20)
    for error, (*settings, least) in TUNED.items():
        codes = {"dolfinx_ribbons": falling, "PyElastica": peers.pyelastica, "Exudyn": peers.exudyn}
        runs = {name: partial(codes[name], *own) for name, own in zip(codes, settings, strict=True)}
        for name, run in runs.items():
            report(f"motion: the error of {name}", abs(run() - TIPS).max(), most=error)
        ours, pyelastica, exudyn = (partial(cpu, run) for run in runs.values())
        quicker = ratio(pyelastica, ours, 7 if error > 1e-4 else 1)
        report(f"motion: PyElastica / us, to {error:g}", quicker, least=least)
        report(f"motion: us / Exudyn, to {error:g}", ratio(ours, exudyn, 3))


def motion_scaling():
    def step(cells):
        long, short = (cpu(lambda n=n: falling(cells, n, duration=n / 1000)) for n in (120, 20))
        return (long - short) / 100

    report(
        "motion: a step on 1,000 cells / on 100",
        ratio(lambda: step(1000), lambda: step(100), 3),
        most=13,
    )
    code = (
        "end = dr.Free(mass=1); problem = dr.RibbonProblem(dr.shapes.straight(1), 4, end=end)\n"
        "motion = dr.Dynamic({}, initial={{'end.force': (0, 0, 0.1)}}, time_step=0.05)\n"
        "print(dr.solve(problem, motion, check=False).steps)"
    )
    (_, small), (_, large) = (in_new_process(code.format(duration)) for duration in (2450, 9800))
    report("motion: peak memory for 196,000 steps / for 49,000", large / small, most=1.1)


def trial(seed):
    """Whether a seeded motion has finished, its depth, its gain and its seconds."""
    problem, motion = random_motion(seed)
    judge, begun = Judge(problem), time.process_time()

    def watch(step):
        judge(step)
        if time.process_time() - begun > PATIENCE:
            raise KeyboardInterrupt

    result = dr.solve(problem, motion, callback=watch, check=False)
    if result.status != "time_reached" or result.position_error is None:
        print(f"  seed {seed}: {result.status}", *result.warnings[:1], flush=True)
    finished = result.status == "time_reached"
    return finished, judge.depth, judge.gain(result), time.process_time() - begun


def motion_trials(seeds=range(200)):
    finished, depths, gains, times = np.transpose(on_two_cores(trial, seeds))
    report(f"motion: finished within {PATIENCE} s, in percent", 100 * finished.mean(), least=97)
    report("motion: the deepest point in an obstacle, over the length", depths.max(), most=1e-3)
    report("motion: the largest gain of energy, in percent", 100 * gains.max(), most=1)
    for name, own in {"smooth trials": times[::2], "trials with impacts": times[1::2]}.items():
        report(f"motion: median seconds of the {name}", np.median(own))
