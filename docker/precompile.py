"""Fills the image's cache with every built-in form."""

import dolfinx_ribbons as dr

for model in ("sadowsky", "kirchhoff", "audoly-neukirch", "sano-wada", "wunderlich", "plate"):
    dr.solve(*dr.read_case("flat-cable", {"ribbon.model": model, "solver.modes": 1}))
dr.solve(*dr.read_case("paper-helix", {"solver.final_time": 0.01}))
