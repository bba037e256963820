"""The cantilever with q/B = 10 in PyElastica, tuned for nothing but a quick static answer.

- The rod is half an element longer, so that the middle of its fixed first element is the clamp.
  Without this the error falls at first order only.
- Stretching and shearing are as soft as the accuracy allows, and the rotary inertia is raised, so
  that the time step can be 93% of the time in which sound crosses an element.
- The damping is close to critical for the lowest mode.
"""

import elastica as ea
import numpy as np


class Simulator(ea.BaseSystemCollection, ea.Constraints, ea.Forcing, ea.Damping):
    pass


def tip(elements, axial_stiffness, duration):
    """The tip's position after `duration`, for B = 1 and a mass of 1 per length."""
    h = 1 / (elements - 0.5)
    rod = ea.CosseratRod.straight_rod(
        elements, np.array([-h / 2, 0, 0]), np.array([1.0, 0, 0]), np.array([0, 0, 1.0]),
        elements * h, base_radius=1.0, density=1 / np.pi, youngs_modulus=1.0,
    )  # fmt: skip
    identity, inertia = np.eye(3)[:, :, None], 16 * (h**3 / 4 + h / axial_stiffness)
    rod.bend_matrix[:], rod.shear_matrix[:] = identity, axial_stiffness * identity
    rod.mass_second_moment_of_inertia[:] = identity * inertia
    rod.inv_mass_second_moment_of_inertia[:] = identity / inertia
    step = 0.93 * h / np.sqrt(axial_stiffness)

    simulator = Simulator()
    simulator.append(rod)
    held = {"constrained_position_idx": (0,), "constrained_director_idx": (0,)}
    simulator.constrain(rod).using(ea.OneEndFixedBC, **held)
    simulator.add_forcing_to(rod).using(ea.GravityForces, acc_gravity=np.array([0, 0, -10.0]))
    simulator.dampen(rod).using(
        ea.AnalyticalLinearDamper, uniform_damping_constant=8.5, time_step=step
    )
    simulator.finalize()
    stepper, time = ea.PositionVerlet(), 0.0
    for _ in range(int(duration / step)):
        time = stepper.step(simulator, time, step)
    return rod.position_collection[:, -1]
