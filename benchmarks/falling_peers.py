"""The falling cantilever, with L = B = m = 1 and g = 10, in PyElastica and in Exudyn.

Each returns the tip's x and z at the times 0.5, 1, 1.5 and 2.
"""

import numpy as np

TIMES = 0.5, 1.0, 1.5, 2.0


def pyelastica(elements, axial_stiffness, inertia):
    """The rod is half an element longer, so that the middle of its first element is the clamp.

    Stretching and shearing are as soft, and the rotary `inertia` is as large, as the accuracy
    allows. The time step is then 90% of the largest stable one.
    """
    import elastica as ea

    class Simulator(ea.BaseSystemCollection, ea.Constraints, ea.Forcing):
        pass

    h = 1 / (elements - 0.5)
    rod = ea.CosseratRod.straight_rod(
        elements, np.array([-h / 2, 0, 0]), np.array([1.0, 0, 0]), np.array([0, 0, 1.0]),
        elements * h, base_radius=1.0, density=1 / np.pi, youngs_modulus=1.0,
    )  # fmt: skip
    identity = np.eye(3)[:, :, None]
    rod.bend_matrix[:], rod.shear_matrix[:] = identity, axial_stiffness * identity
    rod.mass_second_moment_of_inertia[:] = identity * inertia * h
    rod.inv_mass_second_moment_of_inertia[:] = identity / (inertia * h)
    squares = 4 * axial_stiffness / h**2, 4 / (inertia * h**2)
    quickest = np.sqrt(max(squares) + axial_stiffness / inertia)
    steps = int(np.ceil(TIMES[0] * quickest / 1.8))

    simulator = Simulator()
    simulator.append(rod)
    held = {"constrained_position_idx": (0,), "constrained_director_idx": (0,)}
    simulator.constrain(rod).using(ea.OneEndFixedBC, **held)
    simulator.add_forcing_to(rod).using(ea.GravityForces, acc_gravity=np.array([0, 0, -10.0]))
    simulator.finalize()
    stepper, time, tips = ea.PositionVerlet(), 0.0, []
    for _ in TIMES:
        for _ in range(steps):
            time = stepper.step(simulator, time, TIMES[0] / steps)
        tips.append(rod.position_collection[::2, -1].copy())
    return np.array(tips)


def exudyn(elements, steps, axial_stiffness):
    """Plane cable elements, with the generalised-α method and the factors kept."""
    import exudyn
    from exudyn import itemInterface as items
    from exudyn.beams import GenerateStraightLineANCFCable2D

    container = exudyn.SystemContainer()
    system = container.AddSystem()
    cable = items.Cable2D(
        massPerLength=1,
        bendingStiffness=1,
        axialStiffness=axial_stiffness,
        useReducedOrderIntegration=2,
    )
    nodes = GenerateStraightLineANCFCable2D(
        system, [0, 0, 0], [1, 0, 0], elements, cable, massProportionalLoad=[0, -10, 0],
        fixedConstraintsNode0=[1, 1, 0, 1],
    )[0]  # fmt: skip
    position = exudyn.OutputVariableType.Position
    sensor = system.AddSensor(
        items.SensorNode(nodeNumber=nodes[-1], outputVariableType=position, storeInternal=True)
    )
    system.Assemble()
    settings = exudyn.SimulationSettings()
    own = settings.timeIntegration
    own.endTime, own.numberOfSteps, own.verboseMode = TIMES[-1], steps, 0
    own.newton.useModifiedNewton, own.generalizedAlpha.spectralRadius = True, 0.8
    settings.solutionSettings.writeSolutionToFile = False
    settings.solutionSettings.sensorsWritePeriod = TIMES[0]
    settings.linearSolverType = exudyn.LinearSolverType.EigenSparse
    exudyn.SolveDynamic(system, settings)
    return system.GetSensorStoredData(sensor)[1:, 1:3]
