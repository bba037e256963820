"""Exact plane equilibria of a strip with L = B = 1, by integrating the elastica from one end.

The audit chooses the contact forces first, and then puts obstacles where those forces act. So the
answer is known before the problem is, and owes nothing to a result. Points and forces are x + iz.
"""

from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq


class Elastica(NamedTuple):
    """Samples along a strip. The force and the moment are those of the part beyond on the rest."""

    s: np.ndarray
    place: np.ndarray
    angle: np.ndarray
    moment: np.ndarray
    force: np.ndarray

    def place_at(self, s):
        return np.interp(s, self.s, self.place)

    def normal_at(self, s):
        return 1j * np.exp(1j * np.interp(s, self.s, self.angle))

    def distance(self, point):
        """The least from a point to the polygon through the samples."""
        start, chord = self.place[:-1], np.diff(self.place) + 1e-300
        along = np.clip(((point - start) / chord).real, 0, 1)
        return abs(start + along * chord - point).min()


def marched(law, span, angle, moment, force, weight=0.0, pushes=(), until=None):
    """From the origin with these values, over a `span` of arclength that may run backwards.

    Args:
        law: The curvature for a moment.
        span: From and to.
        angle: At the start, like `moment` and `force`.
        moment: Positive if it curls the strip towards +z.
        force: See `Elastica`.
        weight: Per length, along −z.
        pushes: Pairs of an arclength and a force along the normal, in the order of the march.
        until: A function of the moment. The march ends where it rises through zero.
    """

    def slopes(_, u):
        _, _, angle, moment, fx, fz = u
        cos, sin = np.cos(angle), np.sin(angle)
        return cos, sin, float(law(moment)), fx * sin - fz * cos, 0.0, weight

    def event(_, u):
        return until(u[3]) if until else 1.0

    event.terminal, event.direction = True, 1
    here, way, parts = span[0], np.sign(span[1] - span[0]), []
    u = np.array([0, 0, angle, moment, np.real(force), np.imag(force)], dtype=float)
    for there, push in (*pushes, (span[1], 0.0)):
        found = solve_ivp(
            slopes, (here, there), u, rtol=1e-8, atol=1e-10, dense_output=True, events=event
        )
        s = np.linspace(here, found.t[-1], 600)
        parts.append(np.vstack([s, found.sol(s)]))
        here, u = there, found.y[:, -1].copy()
        u[4:] -= way * push * np.array([-np.sin(u[2]), np.cos(u[2])])
    s, x, z, angle, moment, fx, fz = np.hstack(parts)[:, :: int(way)]
    return Elastica(s, x + 1j * z - (x + 1j * z)[0], angle, moment, fx + 1j * fz)


def cantilever(law, force, weight=0.0, pushes=(), length=1.0):
    """Clamped along +x, with a force at its tip, which turns by less than a right angle."""

    def from_tip(angle):
        return marched(law, (length, 0), angle, 0, force, weight, pushes)

    return from_tip(brentq(lambda angle: from_tip(angle).angle[0], -1.55, 1.55, xtol=1e-10))
