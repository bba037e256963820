"""Natural frequencies against closed forms, in units of √(B / m L⁴)."""

import numpy as np
import pytest
from helpers import other_warnings, strip

import dolfinx_ribbons as dr

HEAVY = dr.Material(stiffness=1, mass_per_length=1)
STEEL = {"youngs_modulus": 2e11, "poisson_ratio": 0.3, "density": 7800}


def angular(problem, modes, **settings):
    return 2 * np.pi * dr.solve(problem, dr.Newton(modes=modes, **settings)).frequencies


def test_a_cantilevers_converge_at_second_order():
    coarse, fine = (
        angular(strip(cells, material=HEAVY, end=dr.Free()), 3) / [3.5160153, 22.034492, 61.697214]
        - 1
        for cells in (100, 200)
    )
    assert abs(fine).max() < 1e-4
    assert coarse / fine == pytest.approx(4, rel=0.05)


def test_an_end_mass():
    assert angular(strip(material=HEAVY, end=dr.Free(mass=1)), 1) == pytest.approx(
        [1.5572979], rel=1e-4
    )
    # A massless strip is a spring of stiffness 3, and has no other mode.
    assert angular(strip(end=dr.Free(mass=2)), 3) == pytest.approx([1.5**0.5], rel=1e-4)


@pytest.mark.parametrize("thrust", [-30, 0, 5, 12])
def test_prestress_counts_and_a_mode_that_grows_is_negative(thrust):
    roller = dr.Hinged(moves=[[1, 0, 0]], force=(-thrust, 0, 0))
    problem = strip(400, material=HEAVY, start=dr.Hinged(), end=roller)
    square = np.pi**4 * (1 - thrust / np.pi**2)
    assert angular(problem, 1, escape=False) == pytest.approx(
        [np.sign(square) * abs(square) ** 0.5], rel=1e-4
    )


def test_a_free_ring_has_six_free_motions():
    ring = dr.RibbonProblem(dr.shapes.ring(), 400, closed=True, material=HEAVY)
    result = dr.solve(ring, dr.Newton(modes=16))
    assert not result.frequencies[:6].any()
    plane = abs(result.vibrations[:, :, 0, 2]).max(axis=1) < 1e-5
    expected = [n * (n**2 - 1) / np.sqrt(n**2 + 1) for n in (2, 2, 3, 3)]
    assert 2 * np.pi * result.frequencies[6:][plane[6:]][:4] == pytest.approx(expected, rel=1e-4)


def test_a_strip_that_moves_rigidly_on_its_springs():
    """Two masses on springs, in three directions, less one since the strip does not stretch."""
    ends = dict.fromkeys(("start", "end"), dr.Free(spring=9, mass=1))
    assert angular(strip(60, **ends), 6) == pytest.approx([0, 3, 3, 3, 3, 3], rel=1e-6)


def blade(model):
    material = dr.Material(width=0.01, thickness=5e-4, **STEEL)
    problem = dr.RibbonProblem(
        dr.shapes.straight(0.3), material=material, model=model, end=dr.Free()
    )
    return dr.solve(problem, dr.Newton(modes=6))


def test_torsion_takes_the_real_width():
    result = blade("kirchhoff")
    torsion = abs(result.vibrations[:, -1, 0]).max(axis=1) < 1e-6
    rigidity, polar = 2e11 / 2.6 * 0.01 * 5e-4**3 / 3, 0.01 * 5e-4 * (0.01**2 + 5e-4**2) / 12
    assert result.frequencies[torsion] == pytest.approx(
        [np.sqrt(rigidity / 7800 / polar) / 1.2], rel=1e-4
    )
    assert not other_warnings(result.warnings)
    assert "in its own plane" in result.warnings[0]  # That mode lies below the torsion.
    assert "out of its range for torsion" in " ".join(blade("sadowsky").warnings)


def test_eigenvalues_do_not_depend_on_the_mass():
    light, heavy = (dr.solve(strip(end=dr.Free(mass=mass)), dr.Newton(modes=2)) for mass in (0, 1))
    assert heavy.eigenvalues == pytest.approx(light.eigenvalues)
    assert light.summary["frequencies"] == []


def test_high_modes_get_the_cells_that_they_need_or_a_warning():
    result = dr.solve(strip(None, material=HEAVY, end=dr.Free()), dr.Newton(modes=25))
    assert 2 * np.pi * result.frequencies[-1] == pytest.approx((24.5 * np.pi) ** 2, rel=1e-3)
    coarse = dr.solve(strip(30, material=HEAVY, end=dr.Free()), dr.Newton(modes=12))
    assert "the frequencies may be off" in coarse.warnings[0]


def test_a_jump_of_curvature_moves_in_a_vibration():
    """A mass on a sheared arch of Sadowsky's model vibrates as its static compliance says."""

    def arch(force=(0, 0, 0), cells=300):
        return dr.RibbonProblem(
            dr.shapes.arch(0.6, 1),
            cells,
            material=dr.Material(stiffness=1),
            end=dr.Clamped(position=(0.6, 0.25, 0)),
            stations=[dr.Free(at=0.5, mass=1, force=tuple(force))],
        )

    def place(force):
        return np.array(dr.solve(arch(force)).stations[0]["position"])

    # These forces move the jump over several cells.
    compliance = np.array([(place(force) - place(-force)) / 16 for force in 8 * np.eye(3)])
    wanted = np.sort(np.linalg.eigvalsh((compliance + compliance.T) / 2) ** -0.5) / (2 * np.pi)
    for cells in (150, 300):
        found = dr.solve(arch(cells=cells), dr.Newton(modes=2)).frequencies
        assert found == pytest.approx(wanted[:2], rel=0.01)


@pytest.mark.parametrize("end", [dr.Hinged(moves=[(1, 0, 0)]), dr.Sliding()])
def test_frequencies_that_no_mesh_settles_end_with_a_warning(end):
    material = dr.Material(
        stiffness=1,
        poisson_ratio=0.3,
        width=0.03,
        thickness=5e-4,
        mass_per_length=1,
        natural_curvature=(1, 0.5, 0),
    )
    problem = dr.RibbonProblem(dr.shapes.straight(1), material=material, end=end)
    result = dr.solve(problem, dr.Newton(modes=4))
    assert result.cells < 2000
    assert "out of its range for torsion" in " ".join(result.warnings)


def test_they_do_not_depend_on_where_in_its_cell_the_curvature_jumps():
    """A half-twisted arch has like ends, but three jumps that lie without symmetry."""
    end, arch = dr.Clamped(twist_degrees=180), dr.shapes.arch(4.4)
    found = [
        angular(dr.RibbonProblem(arch, cells, end=end, material=HEAVY), 2)
        for cells in (200, 201, 230)
    ]
    assert found[1:] == [pytest.approx(found[0], rel=1e-3)] * 2


def test_a_jump_of_curvature_at_a_clamp_is_named():
    """A Moebius band can run round itself at no cost, but this one's jump is held in its clamp."""
    result = dr.solve(dr.RibbonProblem(dr.shapes.ring(1), 100, material=HEAVY), dr.Newton(modes=1))
    assert result.frequencies[0] > 0.05 and "jumps right at the start" in result.warnings[0]
