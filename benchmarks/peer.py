"""A cantilever and a lifted strip in PyElastica, tuned for nothing but a quick static answer.

- The rod is half an element longer, so that the middle of its fixed first element is the clamp.
  Without this the error falls at first order only.
- Stretching and shearing are as soft as the accuracy allows, and the rotary inertia is raised, so
  that the time step can be 93% of the time in which sound crosses an element.
- The damping is close to critical for the lowest mode.
- The floor is as soft as the accuracy allows.
"""

import elastica as ea
import numpy as np


class Simulator(ea.BaseSystemCollection, ea.Constraints, ea.Forcing, ea.Damping, ea.Contact):
    pass


def tip(elements, axial_stiffness, duration):
    """The tip's position after `duration`, for L = B = 1, a mass of 1 per length and q = 10."""
    simulator, rod, step = _clamped(1, elements, axial_stiffness, weight=10.0, damping=8.5)
    return _settled(simulator, rod, step, duration)


def lifted_end(elements=50, axial_stiffness=2500, duration=15.3, damping=2.2, floor=3e3):
    """The same for the length 4 and q = 1 on a floor, with its end lifted by 1.2866171."""
    simulator, rod, step = _clamped(4, elements, axial_stiffness, weight=1.0, damping=damping)
    lift = np.array([0, 0, 1.2866171])
    simulator.add_forcing_to(rod).using(ea.EndpointForces, 0 * lift, lift, ramp_up_time=step)
    # The rod's radius is 1, and the floor is raised by the depth to which the rod sinks in.
    plane = ea.Plane(np.array([0, 0, 1 / floor - 1.0]), np.array([0, 0, 1.0]))
    simulator.append(plane)
    stiffness = floor * 4 / elements
    simulator.detect_contact_between(rod, plane).using(ea.RodPlaneContact, k=stiffness, nu=0.0)
    return _settled(simulator, rod, step, duration)


def _clamped(length, elements, axial_stiffness, weight, damping):
    h = length / (elements - 0.5)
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
    simulator.add_forcing_to(rod).using(ea.GravityForces, acc_gravity=np.array([0, 0, -weight]))
    simulator.dampen(rod).using(
        ea.AnalyticalLinearDamper, uniform_damping_constant=damping, time_step=step
    )
    return simulator, rod, step


def _settled(simulator, rod, step, duration):
    simulator.finalize()
    stepper, time = ea.PositionVerlet(), 0.0
    for _ in range(int(duration / step)):
        time = stepper.step(simulator, time, step)
    return rod.position_collection[:, -1]
