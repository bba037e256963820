"""Fills the image's cache with every built-in form."""

import dolfinx_ribbons as dr
from dolfinx_ribbons.ribbon.models import BUILT_IN, WITH_WIDTH

WIND = {"loads.wind": [0, 0.1, 0], "loads.fluid_density": 1.2}
MOTION = {"solver.method": "dynamic", "solver.duration": 0.01, "ribbon.relaxation_time": 1e-3}

for model in (*BUILT_IN, *WITH_WIDTH):
    dr.solve(*dr.read_case("flat-cable", {"ribbon.model": model, "solver.modes": 1}))
dr.solve(*dr.read_case("flat-cable", WIND | MOTION))
dr.solve(*dr.read_case("paper-helix", {"solver.final_time": 0.01}))
