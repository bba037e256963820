"""The schedule for the smoothing δ, the squared strain by which a model rounds its corners."""

from __future__ import annotations

from ...core import tolerances as tol
from ...fem.discretisation import Discretisation
from ...fem.state import State
from ..nonlinear.homotopy import Homotopy
from ..nonlinear.newton import NEAR_SHIFT, NewtonSolver, Progress
from ..setup.scaling import LENGTH

_FIRST = 1e-2  # Small beside the strains of any large deformation.
_FIRST_NATURAL, _NEAR_NATURAL = 3e-2, 1e-3  # Of the squared natural curvature: far, and near.
_FALL = 5  # In one stage, where there is natural curvature.
_SETTLED = 0.1  # A stage ends once this part of the smoothing's own energy is left to gain.


class Smoothing:
    """Sets the parameter "smoothing". It never falls below the parameter "least smoothing".

    Args:
        mesh: The ribbon's unknowns.
        natural: The integral of the squared natural curvature.
    """

    def __init__(self, mesh: Discretisation, natural: float) -> None:
        self._mesh, self._natural = mesh, natural

    def final(self, state: State) -> float:
        """The value at which a solve ends."""
        scale = tol.SMOOTHING * (self._mesh.strain(state.u) + self._natural)
        return max((scale + tol.NATURAL_SMOOTHING * self._natural) / LENGTH, tol.LEAST_SMOOTHING)

    def set(self, state: State, smoothing: float) -> State:
        """The state with this smoothing, or with the final one if that is larger."""
        return state.given({"smoothing": max(smoothing, self.final(state))})

    def start(self, state: State, near: bool) -> State:
        """The smoothing and the damping for a rough guess, or for one that is `near` a minimum."""
        natural = self._natural / LENGTH
        if near:
            return self.set(state._replace(shift=NEAR_SHIFT), _NEAR_NATURAL * natural)
        return self.set(state, max(_FIRST, _FIRST_NATURAL * natural))

    def sharpen(
        self, newton: NewtonSolver, state: State, progress: Progress, enough: float, final: bool
    ) -> tuple[State, bool]:
        """The `Schedule`: δ falls with the energy that is left to gain.

        Natural curvature gives the density a crease as narrow as δ. Cells that lie in it must
        follow it as it narrows, so δ then falls in stages, each with a predictor.
        """
        old = state.parameters["smoothing"]
        goal = max(enough / LENGTH, state.parameters.get("least smoothing", 0.0), self.final(state))
        if not self._natural:
            if progress.left <= enough and old > 2 * goal:
                # A plane shape does not feel δ, and then needs no step for the rest of its fall.
                smooth, sharp = newton.system.energy(state), state.given({"smoothing": goal})
                if newton.system.energy(sharp) - smooth <= enough:
                    return sharp, True
            state = state.given({"smoothing": max(min(old, progress.left / LENGTH), goal)})
        elif progress.whole and progress.left < _SETTLED * old * LENGTH:
            new = max(old / _FALL, goal)
            if new > old / 1.5:  # The crease keeps about its width.
                return state.given({"smoothing": new}), old <= 2 * goal
            stage = Homotopy(lambda z: {"smoothing": (1 - z) * old + z * new}, ["elastic"])
            state = stage.step(newton, state, 0.0) or state
        return state, old <= 2 * goal
