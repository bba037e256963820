"""What many stations cost: ``python benchmarks/stations.py``."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
import time
from functools import partial

import numpy as np
from measure import MISSED, ratio, report

import dolfinx_ribbons as dr

COUNT, WEIGHT = 100, 30.0
PLACES = np.arange(1, COUNT + 1) / (COUNT + 1)
ROLLER = partial(dr.Hinged, moves=[[1, 0, 0]])


def solve_time(cells, weight, stations):
    """The processor time for a strip on a hinge and a roller, under its weight."""
    begun = time.process_time()
    problem = dr.RibbonProblem(
        dr.shapes.straight(1),
        cells,
        material=dr.Material(stiffness=1),
        start=dr.Hinged(),
        end=ROLLER(),
        stations=stations,
        loads=dr.Loads(line_force=(0, 0, -weight)),
    )
    dr.solve(problem, check=False)
    return time.process_time() - begun


def stations():
    """100 stations that share the weight, or that carry it, against none."""
    kinds = {
        "loaded stations": (0.0, [dr.Free(at=s, force=(0, 0, -WEIGHT / COUNT)) for s in PLACES]),
        "rollers": (WEIGHT, [ROLLER(at=s) for s in PLACES]),
    }
    for cells in (200, 400, 1000, 2000):
        for name, given in kinds.items():
            cost = ratio(
                partial(solve_time, cells, *given), partial(solve_time, cells, WEIGHT, []), 3
            )
            report(f"{COUNT} {name} over none, {cells} cells", cost, most=2)


if __name__ == "__main__":
    stations()
    sys.exit(bool(MISSED))
