"""Wunderlich's strips and spinning bodies in assemblies."""

import numpy as np
import pytest
from assembly_cases import X, Y, Z, cut_up, leaf
from pytest import approx
from scipy.optimize import brentq

import dolfinx_ribbons as dr

L = 2 * np.pi


def sheared(shift):
    """An arch in two pieces, an eighth as wide as it is long."""
    options = {"model": "wunderlich", "material": dr.Material(width=L / 8)}
    assembly = cut_up(dr.shapes.arch(L / 2), [0.3], **options)
    assembly.ribbons["p1"].end = dr.Clamped(position=(L / 2, shift, 0))
    return assembly


def test_wunderlichs_strip_goes_on_through_a_weld():
    """The energy is that of two separate codes. Sadowsky's strip has 2% less."""
    result = dr.solve(assembly := sheared(L / 10))
    assert (result.energy, result.warnings) == (approx(7.560, rel=1e-3), [])
    first, second = (own.surface["position"] for own in result.ribbons.values())
    assert first[-1] == approx(second[0], abs=1e-6)
    assert np.ptp(result.ribbons["p0"].surface["arclength"][-1]) > 0.01  # That ruling is oblique.
    again = dr.solve(assembly)
    assert again.energy == approx(result.energy, rel=1e-6) and again.steps < result.steps


def test_a_body_holds_wunderlichs_strip_as_a_clamp_does():
    strip = dr.RibbonProblem(
        dr.shapes.arch(L / 2), model="wunderlich", material=dr.Material(width=L / 8)
    )
    grip = dr.Body(L / 2 * X, support="clamped", displacement=L / 10 * Y)
    result = dr.solve(dr.Assembly(strip, bodies={"grip": grip}, joints=[dr.Joint("end", "grip")]))
    assert result.energy == approx(7.560, rel=1e-3)
    assert result.ribbons["ribbon"].surface["arclength"][-1] == approx(np.full(11, L))


def whirled(spin, **body):
    """A body on a massless leaf along x, which is clamped on the axis of the spin."""
    bodies, ribbon = {"bob": dr.Body(X, **body)}, leaf(0 * X, X, model="kirchhoff")
    return dr.Assembly(ribbon, bodies=bodies, joints=[dr.Joint("end", "bob")], spin=spin)


def test_a_spin_stiffens_a_leaf_by_the_pull_of_its_body():
    """Under a tension T the tip of a cantilever has the stiffness T / (1 − tanh(√T) / √T)."""
    pull = 2 * 1.5**2
    stiffness = pull / (1 - np.tanh(pull**0.5) / pull**0.5)
    for axis, softening in ((Z, 0), (Y, pull)):  # About y it also pulls the body aside.
        result = dr.solve(whirled(1.5 * axis, mass=2), dr.Newton(modes=1))
        assert (result.stability, result.warnings) == ("stable", [])
        assert result.joints[0]["force"] == approx(pull * X, abs=1e-8)
        assert 2 * (2 * np.pi * result.frequencies) ** 2 == approx([stiffness - softening], 1e-3)


def test_a_spin_turns_a_dumbbell_across_its_axis():
    """The propeller moment ½ J Ω² sin 2θ twists the leaf, whose stiffness is 2."""
    tilted = {"director": [0, np.cos(0.6), np.sin(0.6)], "rotary_inertia": [1, 0, 1]}
    result = dr.solve(whirled(1.2 * Z, **tilted))
    turn = brentq(lambda turn: 2 * turn + 1.2**2 * np.sin(2 * (0.6 + turn)) / 2, -1, 0)
    assert result.bodies["bob"]["rotation"] == approx(turn * X, abs=1e-4) and not result.warnings


def test_ribbons_cannot_spin_differently():
    assembly = whirled(Z, mass=1)
    assembly.ribbons["ribbon"].loads = dr.Loads(spin=Y)
    with pytest.raises(dr.InputError, match="its spin differs"):
        dr.solve(assembly)
