"""Assemblies that several test files use. Unless one says otherwise, L = B = 1."""

import itertools

import numpy as np

import dolfinx_ribbons as dr

X, Y, Z = np.eye(3)
UNIT = dr.Material(stiffness=1, poisson_ratio=0)


def leaf(start, end, director=Y, **options):
    options.setdefault("material", UNIT)
    ends = {key: options.pop(f"{key}_support", None) for key in ("start", "end")}
    return dr.RibbonProblem(dr.shapes.line(start, end, director), **ends, **options)


def stage(body, stiffness_at=(), gravity=(0, 0, 0), length=1.0, **options):
    """Two leaves along x, 0.4 of their length apart in z, and welded to a body."""
    leaves = {
        name: leaf(z * length * Z, length * (X + z * Z), **options)
        for name, z in (("lower", 0), ("upper", 0.4))
    }
    joints = [dr.Joint(f"{name}.end", "stage") for name in leaves]
    return dr.Assembly(
        leaves, bodies={"stage": body}, joints=joints, stiffness_at=stiffness_at, gravity=gravity
    )


def cut_up(shape, cuts, **options):
    """The ribbon of a first guess in pieces, which are welded at these parts of its length."""
    ends = shape.length * np.array([0, *cuts, 1])
    pieces = {
        f"p{k}": dr.RibbonProblem(
            dr.shapes.Shape(b - a, lambda s, a=a: shape.frames(s + a), {}), **options
        )
        for k, (a, b) in enumerate(itertools.pairwise(ends))
    }
    joints = [dr.Joint(f"p{k}.end", f"p{k + 1}.start") for k in range(len(cuts))]
    return dr.Assembly(pieces, joints=joints)


def pivot(body, crossing=0.5):
    """Two leaves at right angles that cross at the origin, at this part of their length."""
    ways = {"a": (X + Z) / 2**0.5, "b": (Z - X) / 2**0.5}
    leaves = {name: leaf(-crossing * way, (1 - crossing) * way) for name, way in ways.items()}
    joints = [dr.Joint(f"{name}.end", "rotor") for name in leaves]
    return dr.Assembly(leaves, bodies={"rotor": body}, joints=joints)


def lee_frame(load):
    """A column and a beam, hinged at their far ends, with a load 0.2 from the corner."""
    column = leaf(0 * Z, Z, start_support=dr.Hinged())
    point = dr.Free(at=0.2, force=-load * Z)
    beam = leaf(Z, X + Z, end_support=dr.Hinged(), stations=[point])
    return dr.Assembly(
        {"column": column, "beam": beam}, joints=[dr.Joint("column.end", "beam.start")]
    )


NARROW = dr.Material(stiffness=1, width=0.004, thickness=0.0005, poisson_ratio=0)
TOUCHING = {"material": NARROW, "self_contact": True, "model": "kirchhoff"}


def crossed(load, depth=0.0025, mass=0.0, **options):
    """Two cantilevers that cross at 0.8 of their length. The upper one is loaded there."""
    point, shared = [dr.Free(at=0.8, force=-load * Z, mass=mass)], TOUCHING | options
    upper = leaf(0 * X, X, end_support=dr.Free(), stations=point, **shared)
    lower = leaf([0.8, -0.8, -depth], [0.8, 0.2, -depth], X, end_support=dr.Free(), **shared)
    return dr.Assembly({"upper": upper, "lower": lower})
