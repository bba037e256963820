"""Takes an equilibrium with contact to another mesh, whose triangles may not fit at first."""

from __future__ import annotations

from collections.abc import Callable

from ...core import tolerances as tol
from ...fem.state import State
from ..contact.base import Penetration
from ..equilibrium.solution import Equilibrium
from ..equilibrium.system import RibbonSystem
from ..nonlinear.minimise import minimise
from ..setup.meshing import MeshPlan

_MOST_ATTEMPTS, _ROOMY_ATTEMPTS, _OPENING_STEPS = 5, 3, 12


def transferred(
    system_on: Callable[[MeshPlan], RibbonSystem], source: Equilibrium, plan: MeshPlan
) -> State:
    """The state on a new mesh. If that cuts itself, wider barriers first make room on the old one.

    Only one system is open at a time, so `system_on` is asked again for each.
    """
    old, reach = source.state, 0.0
    for attempt in range(_MOST_ATTEMPTS):
        outlines = []
        if source.reach:
            system = system_on(source.plan)
            assert system.contact is not None
            if reach:
                for barrier in system.contact.barriers:
                    old = old.given(barrier.staged(old, reach))
                old, _ = minimise(
                    system.newton(), old._replace(shift=1.0), tol.LOOSE, _OPENING_STEPS
                )
            outlines = [(each.arclengths, each.outline(old.u)) for each in system.contact.barriers]
        system = system_on(plan)
        assert system.contact is not None
        state = system.contact.covering(source.state.at(system.transfer(source.layout, old.u)))
        pairs = zip(system.contact.barriers, outlines, strict=True)
        if all(new.admits(state, *outline, attempt < _ROOMY_ATTEMPTS) for new, outline in pairs):
            return system.contact.start(state, near=True, reach=reach)
        facets = source.mesh.h.max() * source.curve.sharpest_turn() / 4
        reach = 3 * reach or float(
            max(facets, 2 * min(source.reach, source.mesh.h.mean() ** 2 / 10))
        )
    raise Penetration("the parts that touch leave no room for a finer mesh")
