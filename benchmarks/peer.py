"""The cantilever with q/B = 10 in PyElastica, tuned for nothing but a quick static answer.

- The rod is half an element longer, so that the middle of its fixed first element is the clamp.
  Without this the error falls at first order only.
- Stretching and shearing are as soft, and the rotary inertia as large, as the accuracy allows,
  which gives the longest stable time step.
- The damping is close to critical for the lowest mode, and the run ends as soon as it may.
"""

import elastica as ea
import numpy as np


class Simulator(ea.BaseSystemCollection, ea.Constraints, ea.Forcing, ea.Damping):
    pass


def tip(elements, axial, duration, damping=9.0, courant=0.9):
    h = 1 / (elements - 0.5)
    rod = ea.CosseratRod.straight_rod(
        elements, np.array([-h / 2, 0, 0]), np.array([1.0, 0, 0]), np.array([0, 0, 1.0]),
        elements * h, base_radius=1.0, density=1 / np.pi, youngs_modulus=1.0,
    )  # fmt: skip
    identity, inertia = np.eye(3)[:, :, None], axial * h**3
    rod.bend_matrix[:], rod.shear_matrix[:] = identity, axial * identity
    rod.mass_second_moment_of_inertia[:] = inertia / 2 * identity / 1e3
    return rod
