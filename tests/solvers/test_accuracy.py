"""The default mesh, the warnings on a given one, and features narrower than a cell. B = 1."""

import numpy as np
import pytest
import ufl
from helpers import DATA, cantilever, elastica, strip

import dolfinx_ribbons as dr
from dolfinx_ribbons.core.frames import Curve

SMALL = 1e-5  # A load under which beam theory holds.
TIP = dr.Free(force=(0, 0, -SMALL))


def within(at, width):
    return lambda s: abs(s - at) < width / 2


def soft_tip(at, width, stiffness):
    """The tip's drop with a soft stretch, by the unit-load integral."""
    stretch = (1 - at + width / 2) ** 3 - (1 - at - width / 2) ** 3
    return -SMALL * (1 + (1 / stiffness - 1) * stretch) / 3


def test_the_default_keeps_200_cells_where_they_are_enough():
    result = dr.solve(cantilever((0, 0, -10), cells=None))
    assert result.arclength == pytest.approx(np.linspace(0, 1, 201))
    assert result.end_position == pytest.approx([0.656353761, 0, -0.700199716], rel=1e-3)


def test_the_default_refines_where_a_heavy_strip_bends():
    """It hangs straight down beyond a boundary layer, whose root moment is √(2 F B)."""
    result = dr.solve(cantilever((0, 0, 0), (0, 0, -1e4), cells=None))
    assert result.start_moment[1] == pytest.approx(-np.sqrt(2e4), rel=1e-3)
    assert result.elastic_energy == pytest.approx(100 * (2 - np.sqrt(2)), rel=1e-3)
    h = np.diff(result.arclength)
    assert h[0] < h[-1] / 4
    assert result.cells < 600
    assert not result.warnings


@pytest.mark.parametrize("cells", [6, 10, 16, 24, 40, 100])
@pytest.mark.parametrize("weight", [3, 300])
def test_given_cells_are_kept_and_an_error_of_one_percent_is_named(cells, weight):
    result = dr.solve(cantilever((0, 0, -weight), cells=cells))
    reach, drop, _ = elastica(lambda s: weight * (1 - s))
    error = max(abs(result.end_position - [reach, 0, -drop])) / drop
    assert result.cells == cells
    if error > 0.01:
        assert "too coarse" in result.warnings[0]
    if cells == 100:
        assert not result.warnings


def test_the_sag_of_a_twisted_tape_counts_however_small_it_is():
    def sag(cells):
        end = dr.Sliding(twist_degrees=360, force=(100, 0, 0))
        material, loads = (
            dr.Material(stiffness=1, poisson_ratio=0.3),
            dr.Loads(line_force=(0, 0, -1)),
        )
        result = dr.solve(strip(cells, model="kirchhoff", material=material, end=end, loads=loads))
        return dr.shapes.from_result(result).frames(np.array([0.5]))[0][0, 2]

    assert sag(None) == pytest.approx(sag(1500), rel=1e-3)


@pytest.mark.parametrize("cells", [None, 200])
@pytest.mark.parametrize("width", [0.01, 0.004, 0.002, 1e-4])
def test_a_narrow_load_keeps_its_whole_effect(width, cells):
    def load(s):
        return 0 * s, 0 * s, -0.01 / width * within(0.5, width)(s)

    result = dr.solve(cantilever(load, cells=cells))
    assert result.end_position[2] == pytest.approx(-1.0417e-3, rel=2e-4)
    assert result.start_force[2] == pytest.approx(0.01, rel=1e-6)
    assert not result.warnings


def test_so_does_a_smooth_peak():
    def load(s):
        return 0, 0, -SMALL * np.exp(-(((s - 0.3712) / 3e-4) ** 2)) / (3e-4 * np.sqrt(np.pi))

    result = dr.solve(cantilever(load, cells=None))
    assert result.end_position[2] == pytest.approx(-SMALL * 0.3712**2 * (3 - 0.3712) / 6, rel=1e-3)


@pytest.mark.parametrize(
    ("at", "width", "accuracy"), [(0.31, 0.007, None), (0.3333, 0.012, None), (0.5, 0.004, 1e-4)]
)
def test_a_short_soft_stretch(at, width, accuracy):
    material = dr.Material(stiffness=lambda s: np.where(within(at, width)(s), 1e-3, 1))
    result = dr.solve(strip(None, material=material, end=TIP), dr.Newton(accuracy=accuracy))
    assert result.end_position[2] == pytest.approx(soft_tip(at, width, 1e-3), rel=accuracy or 1e-3)
    assert not result.warnings


@pytest.mark.parametrize(("count", "soft"), [(2000, 1e-3), (200, 1e-6)])
def test_one_soft_value_in_a_long_list(count, soft):
    values = np.ones(count + 1)
    values[int(0.305 * count)] = soft  # Its compliance falls off hyperbolically on both sides.
    result = dr.solve(strip(None, material=dr.Material(stiffness=values), end=TIP))
    extra = 2 / count * (np.log(soft) / (soft - 1) - 1) * (1 - 0.305) ** 2
    assert result.end_position[2] == pytest.approx(-SMALL * (1 / 3 + extra), rel=1e-3)


def curled(kappa, tau, s, curl):
    return ((kappa - curl) ** 2 + tau**2) / 2


def notched(kappa, tau, s):
    return ufl.conditional(abs(s - 0.31) < 0.0005, 1e-3, 1.0) * (kappa**2 + tau**2) / 2


def test_a_narrow_parameter():
    curl = {"curl": lambda s: 500.0 * within(0.4321, 0.002)(s)}
    result = dr.solve(strip(None, model=curled, parameters=curl, end=dr.Free()))
    assert result.tangent[-1] == pytest.approx([np.cos(1), 0, np.sin(1)], abs=1e-3)


def test_a_narrow_conditional_in_a_model():
    result = dr.solve(strip(None, model=notched, end=TIP))
    assert result.end_position[2] == pytest.approx(soft_tip(0.31, 0.001, 1e-3), rel=1e-3)


def test_given_cells_that_miss_it_name_the_place():
    result = dr.solve(strip(100, model=notched, end=TIP))
    assert "does not resolve" in result.warnings[0]
    assert "near arclength 0.3" in result.warnings[0]


@pytest.mark.parametrize("model", ["audoly-neukirch", "sano-wada"])
def test_a_step_in_the_thickness_is_not_taken_for_a_front(model):
    def thickness(s):
        return np.where(s < 0.5, 1.5e-4, 1e-4)

    material = dr.Material(youngs_modulus=1e15, poisson_ratio=0.3, width=0.01, thickness=thickness)
    assert not dr.solve(
        strip(material=material, model=model, end=dr.Free(force=(0, 0, -5)))
    ).warnings


def test_a_steel_blades_first_torsion():
    """√(G J / ρ I) / 4 L, for a thin strip."""
    result = dr.solve(*dr.read_case(DATA / "wrong_numbers" / "modes.toml"))
    torsion = abs(result.vibrations[:, -1, 0]).max(axis=1) < 1e-6
    assert result.frequencies[torsion] == pytest.approx([261.7], rel=2e-3)


def test_a_crease_next_to_the_first_cell_does_not_spread_into_it_on_a_finer_mesh():
    nodes = np.r_[0, 0.5 + np.linspace(0, 0.015, 6), 1, 1.5]
    bends = np.array([0.5, 22, 22.1, 22.2, 22.3, 22.4, 1, 1]) * np.diff(nodes)
    flat = Curve(nodes, *dr.shapes.straight(1.5).frames(nodes))
    finer = flat.with_rotations(np.outer(bends, [0, 1, 0])).smoothly_on(np.linspace(0, 0.5, 4))
    assert finer.rotations()[:, 1] == pytest.approx([0.25 / 3] * 3, abs=0.1)
