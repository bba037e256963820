"""Prints every benchmark's ratio beside its target: ``python benchmarks/run.py [NAME]…``.

Run it on an otherwise idle machine. It exits with 1 if a target is missed.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from assemblies import assembly_peer, assembly_speed, assembly_trials
from audit import audit
from calculix import peer_of_plates, plate_scaling
from contact import contact_speed, contact_trials, tails
from first_minute import first_minute
from measure import MISSED, baseline_step, in_new_process, ratio, report, seconds
from model_error import model_error
from motions import motion_peers, motion_scaling, motion_trials
from paths import paths
from poses import check_equilibrium, random_pose
from size import size
from stations import stations

import dolfinx_ribbons as dr

TIP = np.array([0.656353761, -0.700199716])  # The elastica, by a boundary-value solver.
BAND_ENERGY = 18.28675
CANTILEVER_CELLS, BAND_CELLS = 40, 100  # Round numbers that just reach 1e-4.


def solved(name, cells):
    return dr.solve(*dr.read_case(name, {"ribbon.cells": cells}))


def tip_error(position):
    return abs(position[[0, 2]] / TIP - 1).max()


def flow_step(cells, steps):
    """The time of one step without the set-up, measured as the baseline's is."""
    problem, tau = dr.RibbonProblem(dr.shapes.ring(3), cells), 2 * np.pi / cells / 10
    long, short = (dr.solve(problem, dr.Flow(final_time=n * tau)).seconds for n in (steps + 2, 2))
    return (long - short) / steps


def flow():
    report(
        "flow: baseline step / our step, 320 cells",
        ratio(baseline_step, lambda: flow_step(320, 600)),
        least=10,
    )
    report(
        "flow: step on 3,200 cells / on 320",
        ratio(lambda: flow_step(3200, 120), lambda: flow_step(320, 600)),
        most=13,
    )
    run = "print(dr.solve(dr.RibbonProblem(dr.shapes.ring(3), 80), dr.Flow(final_time={})).steps)"
    (few, small), (many, large) = (in_new_process(run.format(horizon)) for horizon in (20, 320))
    # A row of the history has 80 bytes. The result's copy of it is alive at the same time.
    report(
        "flow: growth of the peak memory, in bytes a step",
        (large - small) * 2**20 / (many - few),
        most=320,
    )


def newton():
    assert abs(solved("moebius", BAND_CELLS).energy / BAND_ENERGY - 1) < 1e-4
    assert tip_error(solved("cantilever", CANTILEVER_CELLS).end_position) < 1e-4
    for name, cells, most in (("moebius", BAND_CELLS, 7), ("cantilever", CANTILEVER_CELLS, 2.5)):
        code = f"print(dr.solve(*dr.read_case('{name}', {{'ribbon.cells': {cells}}})).seconds)"
        timings = {
            "": lambda name=name, cells=cells: seconds(lambda: solved(name, cells)),
            ", as a process's first solve": lambda code=code: in_new_process(code)[0],
        }
        for remark, timing in timings.items():
            report(
                f"newton: {name} to 1e-4 in baseline steps{remark}",
                ratio(timing, baseline_step),
                most=None if remark else most,
            )


def scaling():
    bare = in_new_process("print(dr.solve(*dr.read_case('moebius', {'ribbon.cells': 24})).cells)")[
        1
    ]
    for name in ("moebius", "cantilever"):
        code = "print(dr.solve(*dr.read_case('{}', {{'ribbon.cells': {}}})).seconds)"
        runs = np.array(
            [[in_new_process(code.format(name, n)) for n in (1000, 10000)] for _ in range(3)]
        )
        small, large = np.median(runs, axis=0)
        report(f"newton: {name}, time on 10,000 cells / on 1,000", large[0] / small[0], most=13)
        report(
            f"newton: {name}, memory above a bare run, 10,000 cells / 1,000",
            (large[1] - bare) / (small[1] - bare),
            most=13,
        )
        report(f"newton: {name}, peak memory on 10,000 cells in MB", large[1], most=450)


def poses():
    converged = wrong = 0
    for seed in range(100):
        end = random_pose(seed)
        result = dr.solve(dr.RibbonProblem(dr.shapes.straight(1), end=end), check=False)
        if faults := check_equilibrium(result, end):
            print(f"  seed {seed}: {faults} {result.warnings}")
        converged += result.status == "converged"
        wrong += result.status == "converged" and bool(faults)
    report("poses: converged, of 100", converged, least=98)
    report("poses: converged but wrong", wrong, most=0)


def sweep():
    mpiexec = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}")

    def run(ranks, cases):
        with tempfile.TemporaryDirectory() as out:
            line = [
                mpiexec,
                "-n",
                str(ranks),
                sys.executable,
                "-m",
                "dolfinx_ribbons",
                "sweep",
                "arch",
            ]
            line += ["--vary", f"end.position.1=0:0.2:{cases}", "--out", out]
            return seconds(lambda: subprocess.run(line, check=True, capture_output=True))

    cases = round(60 * 30 / (run(1, 31) - run(1, 1)))
    alone = run(1, cases)
    report(
        f"sweep: one rank / two ranks, {cases} cases in {alone:.0f} s",
        alone / run(2, cases),
        least=1.7,
    )

    resident = []

    def case(load):
        resident.append(int(Path("/proc/self/statm").read_text().split()[1]))
        return dr.RibbonProblem(dr.shapes.straight(1), 16, end=dr.Free(force=(0, 0, load)))

    with tempfile.TemporaryDirectory() as out:
        rows = dr.sweep(case, {"load": np.linspace(0.1, 5, 3000)}, out)
    report(
        "sweep: small cases converged in one process",
        sum(r["status"] == "converged" for r in rows),
        least=3000,
    )
    report("sweep: memory at case 3,000 / at case 300", resident[-1] / resident[300], most=1.05)


def peer():
    from peer import tip

    tip(10, 1e3, 0.01)  # Numba compiles.
    print("  cantilever, q/B = 10: error against time")
    for settings in ((10, 1e3, 1.2), (20, 1e4, 1.8), (60, 1e5, 2.25), (100, 3e5, 2.9)):
        begun = time.perf_counter()
        error = tip_error(tip(*settings))
        print(
            f"  PyElastica      {settings[0]:4} elements {error:9.1e} "
            f"{time.perf_counter() - begun:8.3f} s"
        )
    for cells in (12, CANTILEVER_CELLS, 125, 400):
        result = min((solved("cantilever", cells) for _ in range(3)), key=lambda r: r.seconds)
        print(
            f"  dolfinx_ribbons {cells:4} cells    {tip_error(result.end_position):9.1e} "
            f"{result.seconds:8.3f} s"
        )

    def theirs():
        assert tip_error(tip(60, 1e5, 2.25)) < 1e-4

    def ours():
        return seconds(lambda: [solved("cantilever", CANTILEVER_CELLS) for _ in range(20)]) / 20

    report(
        "peer: PyElastica's time / ours, to 1e-4", ratio(lambda: seconds(theirs), ours), least=50
    )


if __name__ == "__main__":
    quick = first_minute, flow, newton, scaling, poses, sweep, peer, stations, paths, contact_speed
    plates = peer_of_plates, plate_scaling, model_error
    benchmarks = {f.__name__: f for f in (size, *quick, *plates, tails, audit, contact_trials)}
    benchmarks |= {f.__name__: f for f in (assembly_speed, assembly_peer, assembly_trials)}
    benchmarks |= {f.__name__: f for f in (motion_peers, motion_scaling, motion_trials)}
    if unknown := set(sys.argv[1:]) - set(benchmarks):
        sys.exit(f"Unknown: {', '.join(unknown)}. Choose from: {', '.join(benchmarks)}")
    for name in sys.argv[1:] or benchmarks:
        benchmarks[name]()
    sys.exit(bool(MISSED))
