"""Timing that is fair on a busy machine, and the line in which a figure meets its target."""

import json
import multiprocessing
import statistics
import subprocess
import sys
import time

import hermite_baseline

MISSED = []


def seconds(work):
    begun = time.perf_counter()
    work()
    return time.perf_counter() - begun


def cpu(work, repeats=1):
    begun = time.process_time()
    for _ in range(repeats):
        work()
    return (time.process_time() - begun) / repeats


def baseline_step():
    """The time of one step of the SciPy baseline on 320 cells, without its set-up."""
    long, short = (seconds(lambda n=n: hermite_baseline.flow("moebius", 320, n)) for n in (32, 2))
    return (long - short) / 30


def ratio(top, bottom, repeats=7):
    """The median ratio of two times that are measured in turns, after one turn to warm up."""
    pairs = [(top(), bottom()) for _ in range(repeats + 1)][1:]
    return statistics.median(a / b for a, b in pairs)


def in_new_process(code):
    """Run code that prints one JSON value, and return that and the peak memory in MB."""
    peak = "print(next(int(x.split()[1]) for x in open('/proc/self/status') if 'VmHWM' in x))"
    # Only the peer installs Numba. DOLFINx would load it, for 90 MB.
    start = "import json, sys; sys.modules['numba'] = None; import dolfinx_ribbons as dr"
    line = [sys.executable, "-c", f"{start}\n{code}\n{peak}"]
    value, memory = subprocess.run(
        line, capture_output=True, text=True, check=True
    ).stdout.splitlines()
    return json.loads(value), int(memory) / 1024


def on_two_cores(work, tasks):
    """What `work` gives for each task. The processes end by themselves, which MPI needs."""
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        rows = pool.map(work, tasks, chunksize=1)
        pool.close()
        pool.join()
    return rows


def report(name, value, least=None, most=None):
    met = (least is None or value >= least) and (most is None or value <= most)
    target = (
        f"at least {least}" if least is not None else f"at most {most}" if most is not None else ""
    )
    print(f"{name:<68}{value:9.5g}   {target}{'' if met else '   MISSED'}", flush=True)
    if not met:
        MISSED.append(name)
