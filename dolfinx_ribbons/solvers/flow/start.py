"""The flow's first state."""

from __future__ import annotations

from ...core.frames import Curve
from ...fem.saddle import Options
from ..feasibility import Spans
from ..newton import smoothing
from ..newton.carry import carry
from ..newton.descent import Descent
from ..newton.equations import Equations
from ..placing import needs_moving, placed, straightened
from ..scaling import Scaled


def onto_supports(scaled: Scaled, taut: Spans) -> Curve:
    """The first guess, changed only if that is needed to bring it to its supports."""
    curve, none = scaled.curve(scaled.shape, scaled.nodes), (0.0,) * len(scaled.holds)
    if needs_moving(curve, scaled.holds):
        curve = straightened(curve, taut, bool(scaled.joint))
        curve = placed(curve, scaled.holds, none, solved=False)
    if not needs_moving(curve, scaled.holds):
        return curve
    equations = Equations(scaled, scaled.nodes, taut, Options())
    try:
        descent = Descent(equations, equations.mesh.pack(curve), lambda *_: None)
        smoothing.begin(descent, near=False)
        carry(descent, none)
        equations.linearise(descent.state)
        descent.factor(least=1.0)
        point = descent.restore(descent.state, 0.0) or descent.point
        return equations.mesh.curve(point.state)
    finally:
        equations.release()
