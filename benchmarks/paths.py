"""A load path through buckling, in steps of the SciPy baseline."""

import numpy as np
from measure import baseline_step, ratio, report, seconds

import dolfinx_ribbons as dr

NU, WIDTH = 0.4, 0.1
THICKNESS = 0.315 * WIDTH**2 * np.sqrt(12 * (1 - NU**2))  # The length 1 is 0.315 / κ*.
CRITICAL = 18.178 / np.sqrt(1 + NU) * (1 - NU**2)  # Audoly and Neukirch's, with B = 1.


def on_edge(weight):
    return dr.RibbonProblem(
        dr.shapes.straight(1),
        100,
        model="audoly-neukirch",
        material=dr.Material(stiffness=1, poisson_ratio=NU, width=WIDTH, thickness=THICKNESS),
        end=dr.Free(),
        loads=dr.Loads(line_force=(0, -weight, 0)),
    )


def paths():
    def follow():
        path = dr.follow(on_edge, {"weight": np.linspace(0, 4 * CRITICAL, 41)})
        (event,) = path.events
        assert len(path.results) == 41
        assert abs(event.value / CRITICAL - 1) < 1e-3

    report(
        "paths: cantilever on edge, 100 cells and 41 loads, in baseline steps",
        ratio(lambda: seconds(follow), baseline_step),
        most=90,
    )
