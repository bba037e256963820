"""What turns with the frame at a support: follower loads, and a mass's rotary inertia."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...core.checks import Array
from ...core.frames import cross
from ...ribbon.boundary_conditions import BoundaryCondition
from ..rates import Rates
from ..state import State
from ..strip import RibbonLayout
from .points import PointTerm

_COMPLEX_STEP = 1e-30


class _FrameLoad(PointTerm):
    """A residual that is a polynomial in the frame. The complex step gives its exact tangent."""

    conservative = symmetric = False

    def _rows(self, values: Array, state: State) -> Array:
        """The rows that are conjugate to `values`. These may have further axes in front."""
        raise NotImplementedError

    def add_residual(self, residual: Array, state: State) -> None:
        """Add those rows."""
        self.add(residual, self._rows(self.values(state), state))

    def tangent(self, state: State) -> Iterator[Array]:
        """Their derivatives."""
        values = self.values(state)
        steps = 1j * _COMPLEX_STEP * np.eye(values.shape[1])[:, None]
        yield self.matrices(
            self._rows(values + steps, state).imag.transpose(1, 2, 0) / _COMPLEX_STEP
        )


def _frames(values: Array) -> Array:
    t, b = values[..., -6:-3], values[..., -3:]
    return np.stack([t, b, cross(t, b)], axis=-2)


def _on_t_and_b(frames: Array, forces: Array) -> Array:
    """What does the same work as forces on t, b and d = t × b."""
    (t, b, _), (on_t, on_b, on_d) = (np.moveaxis(each, -2, 0) for each in (frames, forces))
    return np.concatenate([on_t + cross(b, on_d), on_b + cross(on_d, t)], axis=-1)


class Followers(_FrameLoad):
    """Forces and moments with fixed parts along t, b and d, given by [point, force or moment].

    A moment M does the work M·δθ, where δθ = ½ Σ f × δf over the vectors f of the frame.
    """

    fields = "ytb"

    def __init__(
        self, layout: RibbonLayout, bcs: Sequence[BoundaryCondition], which: list[int], loads: Array
    ) -> None:
        super().__init__(layout, bcs, which)
        self._loads = loads[which]

    def _rows(self, values: Array, state: State) -> Array:
        wrenches = self._loads @ (frames := _frames(values))
        turning = _on_t_and_b(frames, cross(wrenches[..., 1:, :], frames) / 2)
        return -np.concatenate([wrenches[..., 0, :], turning], axis=-1)


class DeadMoments(_FrameLoad):
    """Moments with fixed parts in space, by the numbers of their points."""

    def __init__(
        self, layout: RibbonLayout, bcs: Sequence[BoundaryCondition], moments: Mapping[int, Array]
    ) -> None:
        super().__init__(layout, bcs, list(moments))
        self._moments = np.array([*moments.values()])[:, None]

    def _rows(self, values: Array, state: State) -> Array:
        frames = _frames(values)
        return -_on_t_and_b(frames, cross(self._moments + 0 * frames, frames) / 2)


class RotaryInertia(_FrameLoad):
    """That of rigid masses: the kinetic energy is ½ Σ E |ḟ|² over the vectors f of the frame.

    For the moments of inertia I about them, E = (I₁ + I₂ + I₃) / 2 − I. The frame may `spin`.
    """

    def __init__(
        self,
        layout: RibbonLayout,
        bcs: Sequence[BoundaryCondition],
        which: list[int],
        inertia: Array,
        spin: Array,
    ) -> None:
        super().__init__(layout, bcs, which)
        self._weights = (inertia.sum(axis=1, keepdims=True) / 2 - inertia)[which, :, None]
        self._spin = spin

    def _rates(self, frames: Array, rates: Array) -> Array:
        """Those of t, b and d, from those of t and b."""
        t, b = rates[..., :3], rates[..., 3:]
        return np.stack([t, b, cross(t, frames[..., 1, :]) + cross(frames[..., 0, :], b)], axis=-2)

    def kinetic_energy(self, state: State, velocity: Array) -> float:
        """That of the turning alone."""
        rates = self._rates(_frames(self.values(state)), self.fields_of(velocity))
        return float((self._weights * rates**2).sum()) / 2

    def _rows(self, values: Array, state: State) -> Array:
        rates, frames, spin = Rates.of(state), _frames(values), self._spin
        velocities = rates.gain * (values - self.fields_of(rates.u))
        changes = self._rates(frames, rates.gain * (velocities - self.fields_of(rates.v)))
        changes[..., 2, :] += 2 * cross(velocities[..., :3], velocities[..., 3:])
        changes += cross(spin, 2 * self._rates(frames, velocities) + cross(spin, frames))
        changes += cross(state.parameters.get("spin rate", 0 * spin), frames)
        return _on_t_and_b(frames, self._weights * changes)
