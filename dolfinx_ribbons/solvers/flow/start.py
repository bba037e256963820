"""The flow's first state."""

from __future__ import annotations

from ...core.frames import Curve
from ...fem.saddle import Options
from ...fem.state import State
from ..equilibrium.boundary_homotopy import to_supports
from ..equilibrium.rod import RodSystem
from ..setup.placement import Spans, needs_moving, placed
from ..setup.scaling import ScaledProblem
from ..setup.straightening import straightened


def onto_supports(scaled: ScaledProblem, taut: Spans) -> Curve:
    """The first guess, changed only if that is needed to bring it to its supports."""
    curve, none = scaled.curve(scaled.shape, scaled.nodes), (0.0,) * len(scaled.bcs)
    if needs_moving(curve, scaled.bcs):
        curve = straightened(curve, taut, bool(scaled.joint))
        curve = placed(curve, scaled.bcs, none, solved=False)
    if not needs_moving(curve, scaled.bcs):
        return curve
    system = RodSystem(scaled, scaled.plan, taut, Options())
    try:
        newton, state = system.newton(), State(system.layout.pack(curve))
        state = to_supports(newton, system.start(state, near=False), none)
        system.linearise(state)
        newton.factorise(max(state.shift, 1.0))
        return system.mesh.curve((newton.project(state, state, 0.0) or state).u)
    finally:
        system.release()
