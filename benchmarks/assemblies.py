"""Assemblies: how many converge, how their time grows, and the stage beside Exudyn."""

from pathlib import Path

import numpy as np
from measure import cpu, in_new_process, ratio, report
from random_assemblies import Builder, X, imbalance, made, random_assembly, storeys

import dolfinx_ribbons as dr

HERE = Path(__file__).parent
STAGE = HERE.parent / "tests" / "data" / "assemblies" / "stage.toml"
POSITION = np.array([0.446029, 0.610978])  # Of the stage, by shooting on the plane elastica.


def assembly_trials(count=200):
    converged, warned, worst = 0, 0, 0.0
    for seed in range(count):
        assembly = random_assembly(seed)
        try:
            result = dr.solve(assembly, check=False)
        except dr.InputError as error:
            print(f"  seed {seed}: {error}")
            continue
        converged += result.status == "converged"
        warned += bool(result.warnings)
        for warning in result.warnings:
            print(f"  seed {seed}: {warning}")
        worst = max(worst, 0.0 if result.reason else imbalance(assembly, result))
    report(f"assemblies: % of {count} that converge", 100 * converged / count, least=97)
    report("assemblies: with a warning", warned)
    report("assemblies: the largest imbalance of any part", worst, most=0.01)


def lattice(bays, levels):
    """A welded frame of (2 bays + 1) × levels ribbons, pushed sideways."""
    builder = Builder(0)
    builder.model = "sadowsky"
    storeys(builder, bays, levels, 2.5 * bays * X)
    result = dr.solve(made(builder))
    assert not result.warnings
    return len(result.ribbons)


def assembly_speed():
    def solving(case):
        return lambda: cpu(lambda: dr.solve(*dr.read_case(case)), 5)

    report(
        "assemblies: the stage / a cantilever", ratio(solving(STAGE), solving("cantilever")), most=4
    )
    large, small = (lambda: cpu(lambda: lattice(12, 4))), (lambda: cpu(lambda: lattice(2, 2), 3))
    report("assemblies: a lattice of 100 ribbons / one of 10", ratio(large, small, 3), most=15)
    code = f"sys.path.insert(0, {str(HERE)!r}); import assemblies; print(assemblies.lattice(12, 4))"
    count, memory = in_new_process(code)
    report(f"assemblies: MB for a lattice of {count} ribbons", memory, most=1000)


def exudyn_stage(elements, load_steps):
    """The stage's position, from Exudyn's plane cable elements and its static solver."""
    import exudyn
    from exudyn import itemInterface as items
    from exudyn.beams import GenerateStraightLineANCFCable2D

    container = exudyn.SystemContainer()
    system = container.AddSystem()
    node = system.AddNode(items.NodeRigidBody2D(referenceCoordinates=[0.553971, 0.2, 0]))
    body = system.AddObject(items.ObjectRigidBody2D(nodeNumber=node))
    centre = system.AddMarker(items.MarkerBodyPosition(bodyNumber=body))
    system.AddLoad(items.Force(markerNumber=centre, loadVector=[0, 12, 0]))
    cable = items.Cable2D(bendingStiffness=1, axialStiffness=1e5, useReducedOrderIntegration=1)
    for y in (0.0, 0.4):
        nodes = GenerateStraightLineANCFCable2D(
            system, [0, y, 0], [1, y, 0], elements, cable, fixedConstraintsNode0=[1, 1, 0, 1]
        )[0]
        on_body = items.MarkerBodyRigid(bodyNumber=body, localPosition=[0.446029, y - 0.2, 0])
        ends = [*map(system.AddMarker, (items.MarkerNodeRigid(nodeNumber=nodes[-1]), on_body))]
        system.AddObject(items.GenericJoint(markerNumbers=ends, constrainedAxes=[1, 1, 0, 0, 0, 1]))
    system.Assemble()
    settings = exudyn.SimulationSettings()
    settings.staticSolver.numberOfLoadSteps, settings.staticSolver.verboseMode = load_steps, 0
    settings.solutionSettings.writeSolutionToFile = False
    settings.linearSolverType = exudyn.LinearSolverType.EigenSparse
    exudyn.SolveStatic(system, settings)
    return system.GetNodeOutput(node, exudyn.OutputVariableType.Position)[:2]


def assembly_peer():
    def ours():
        return dr.solve(*dr.read_case(STAGE)).bodies["stage"]["position"][::2]

    def theirs():
        return exudyn_stage(14, 1)

    for name, solver in {"dolfinx_ribbons": ours, "Exudyn": theirs}.items():
        report(
            f"assemblies: the stage's error in {name}", abs(solver() - POSITION).max(), most=1e-4
        )
    times = [lambda work=work: cpu(work, 5) for work in (ours, theirs)]
    report("assemblies: our time for the stage / Exudyn's", ratio(*times))
