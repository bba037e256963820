"""Equilibria of assemblies. The references are closed forms, or shooting on the plane elastica."""

import numpy as np
import pytest
from assembly_cases import UNIT, X, Y, Z, cut_up, leaf, pivot, stage
from helpers import DATA, elastica, script
from pytest import approx

import dolfinx_ribbons as dr


def solved(assembly, solver=None):
    result = dr.solve(assembly, solver)
    assert (result.stability, result.warnings) == ("stable", [])
    return result


def test_two_leaves_guide_a_stage():
    result = solved(*dr.read_case(DATA / "assemblies" / "stage.toml"))
    assert result.bodies["stage"]["position"] == approx([0.446029, 0, 0.610978], abs=1e-4)
    assert result.elastic_energy == approx(2.230177, rel=2e-4)
    assert result.joints[0]["force"] == approx(6 * Z, abs=1e-3)
    exact = 2.230177 - 12 * 0.610978
    assert abs(result.energy - exact) == approx(result.energy_error, rel=0.3)


def test_a_bow_string_has_the_thrust_of_eulers_elastica():
    result = solved(*dr.read_case(DATA / "assemblies" / "bow.toml"))
    assert result.strings[0]["tension"] == approx(10.392564, rel=2e-4)


@pytest.mark.parametrize(
    ("load", "out", "inwards"), [(1, 0.178891, 0.116994), (4, 0.473752, 0.355805)]
)
def test_a_square_frame_in_tension(load, out, inwards):
    corners = [-X - Z, X - Z, X + Z, Z - X]
    middles = [dr.Clamped(at=1), dr.Free(at=1), dr.Free(at=1, force=2 * load * Z), dr.Free(at=1)]
    sides = {f"s{k}": leaf(corners[k], corners[k - 3], stations=[middles[k]]) for k in range(4)}
    joints = [dr.Joint(f"s{k}.end", f"s{(k + 1) % 4}.start") for k in range(4)]
    result = solved(dr.Assembly(sides, joints=joints))
    _, right, top, _ = (own.stations[0]["position"] for own in result.ribbons.values())
    assert [(top[2] - 1) / 2, 1 - right[0]] == approx([out, inwards], rel=1e-3)


@pytest.mark.parametrize(
    ("crossing", "degrees", "moment", "shift"),
    [
        (0.5, 15, 0.529509, 8.027057e-3),
        (0.5, 30, 1.092898, 3.152324e-2),
        (0.127322, 15, 1.398510, 1.824470e-4),
    ],
)
def test_a_cross_spring_pivot(crossing, degrees, moment, shift):
    rotor = dr.Body(0 * X, support="clamped", moves=[X, Z], tangent=Y, twist_degrees=degrees)
    found = solved(pivot(rotor, crossing)).bodies["rotor"]
    assert found["moment"][1] == approx(moment, rel=1e-3)
    assert np.linalg.norm(found["position"]) == approx(shift, rel=1e-3)
    loaded = solved(pivot(dr.Body(0 * X, moment=moment * Y), crossing)).bodies["rotor"]
    assert np.degrees(loaded["rotation"]) == approx(degrees * Y, rel=1e-3, abs=1e-6)


@pytest.mark.parametrize("model", ["sadowsky", "kirchhoff"])
def test_a_ribbon_cut_in_two_and_welded_is_the_whole(model):
    material = dr.Material(stiffness=1, mass_per_length=1, width=0.05, poisson_ratio=0)
    shared = {"material": material, "model": model, "loads": dr.Loads(gravity=-2 * Z)}
    tip, modes = dr.Free(force=[0, 1.5, -3]), dr.Newton(modes=4)
    whole = dr.solve(leaf(0 * X, X, end_support=tip, cells=200, **shared), modes)
    parts = {"a": leaf(0 * X, 0.3 * X, cells=60, **shared)}
    parts["b"] = leaf(0.3 * X, X, end_support=tip, cells=140, **shared)
    cut = dr.solve(dr.Assembly(parts, joints=[dr.Joint("a.end", "b.start")]), modes)
    a, b = cut.ribbons.values()
    assert abs(whole.twist).max() > 0.1
    assert np.r_[a.position, b.position[1:]] == approx(whole.position, abs=1e-4)
    assert [*a.start_force, *a.start_moment] == approx(
        [*whole.start_force, *whole.start_moment], abs=3e-4
    )
    assert cut.frequencies == approx(whole.frequencies, rel=1e-3)
    assert cut.energy == approx(whole.energy, rel=1e-4)


@pytest.mark.slow
def test_a_half_twisted_band_has_the_same_frequencies_wherever_it_is_cut():
    heavy, modes = dr.Material(stiffness=1, mass_per_length=1, width=0.05), dr.Newton(modes=5)
    end = dr.Clamped(twist_degrees=180)
    whole = solved(dr.RibbonProblem(dr.shapes.arch(4.4), end=end, material=heavy), modes)
    jumps = whole.arclength[1:-1][np.diff(np.sign(whole.curvature)) != 0] / (2 * np.pi)
    assert len(jumps) == 3
    for cuts in ([0.5], [0.25, 0.5, 0.8], jumps):
        cut = solved(cut_up(dr.shapes.from_result(whole), cuts, material=heavy), modes)
        assert cut.frequencies == approx(whole.frequencies, rel=3e-3)


def test_a_string_pulls_stretches_and_goes_slack():
    def tip(force, **options):
        ribbon = leaf(0 * X, X, end_support=dr.Free(force=force * Z))
        return solved(dr.Assembly(ribbon, strings=[dr.String("end", X + Z, **options)]))

    assert tip(-1e-2).strings[0]["tension"] == approx(1e-2, rel=1e-4)
    assert tip(-1e-2, stiffness=1).strings[0]["tension"] == approx(1e-2 / 4, rel=2e-3)  # Beside 3.
    slack, (reach, rise, _) = tip(1), elastica(np.ones_like)
    assert slack.strings[0]["tension"] == 0
    assert slack.ribbons["ribbon"].end_position == approx([reach, 0, rise], abs=3e-4)


def test_the_stiffness_of_a_cantilever_and_its_rigid_directions():
    ribbon = leaf(0 * X, X, end_support=dr.Free(), model="kirchhoff")
    found = solved(dr.Assembly(ribbon, stiffness_at=["end"])).stiffness["end"]
    bending = np.ix_([2, 4], [2, 4])
    assert found["matrix"][bending] == approx(np.array([[12, 6], [6, 4]]), rel=2e-3)
    assert found["compliance"][bending] == approx(
        np.array([[1 / 3, -1 / 2], [-1 / 2, 1]]), rel=1e-3
    )
    assert found["rigid"] == approx(np.eye(6)[[0, 1, 5]])
    assert np.isinf(found["matrix"].diagonal()).tolist() == [True, True, False, False, False, True]


def test_a_stage_has_the_stiffness_and_the_frequency_of_two_guided_beams():
    assembly = stage(dr.Body([1, 0, 0.2], mass=2), ["stage"], model="kirchhoff")
    result = solved(assembly, dr.Newton(modes=1))
    assert result.stiffness["stage"]["matrix"][2, 2] == approx(24, rel=1e-3)
    assert result.frequencies == approx([12**0.5 / 2 / np.pi], rel=1e-3)


def test_hinges_and_pins_pass_no_moment():
    for kind in ("hinged", "pinned"):
        parts = {"a": leaf(0 * X, X), "b": leaf(X, 2 * X, end_support=dr.Sliding())}
        parts["a"].end = dr.Free(force=-1e-3 * Z)
        result = solved(dr.Assembly(parts, joints=[dr.Joint("a.end", "b.start", kind)]))
        assert result.ribbons["a"].end_position[2] == approx(-1e-3 / 6, rel=1e-3)
        assert result.joints[0]["force"][2] == approx(5e-4, rel=1e-3)
        assert result.joints[0]["moment"] == approx(0 * X, abs=1e-9)


def test_a_body_swings_on_its_hinge_as_a_physical_pendulum():
    bob = dr.Body(-2 * Z, mass=3, rotary_inertia=[0.4, 0.5, 0.6])
    wall = dr.Body(0 * X, support="clamped")
    joints = [dr.Joint("wall", "bob", "hinged", axis=Y)]
    ribbon = leaf(X, 2 * X, end_support=dr.Free())
    assembly = dr.Assembly(
        ribbon, bodies={"wall": wall, "bob": bob}, joints=joints, gravity=-10 * Z
    )
    result = solved(assembly, dr.Newton(modes=1))
    assert result.frequencies == approx([(60 / 12.5) ** 0.5 / 2 / np.pi], rel=1e-5)
    assert result.bodies["wall"]["force"] == approx(30 * Z, abs=1e-6)


def test_redundant_joints_change_nothing():
    assembly = stage(dr.Body([0.553971, 0, 0.2], force=12 * Z))
    assembly.joints += [
        dr.Joint("lower.end", "upper.end"),
        dr.Joint("stage", "lower.end", "pinned"),
    ]
    assert solved(assembly).elastic_energy == approx(2.230177, rel=2e-4)


def test_an_end_that_states_a_clamp_stays_clamped():
    parts = {"a": leaf(0 * X, X, start_support=dr.Free(), end_support=dr.Clamped())}
    parts["b"] = leaf(X, 2 * X, end_support=dr.Free(force=-Z))
    result = solved(dr.Assembly(parts, joints=[dr.Joint("a.end", "b.start")]))
    reach, drop, _ = elastica(np.ones_like)
    assert result.ribbons["b"].end_position == approx([1 + reach, 0, -drop], abs=3e-4)


def test_a_second_solve_starts_from_the_first():
    assembly = stage(dr.Body([0.553971, 0, 0.2], force=11.5 * Z))
    first = solved(assembly)
    assembly.bodies["stage"] = dr.Body([0.553971, 0, 0.2], force=12 * Z)
    second = solved(assembly)
    assert second.steps < first.steps
    assert second.elastic_energy == approx(2.230177, rel=2e-4)


@pytest.mark.parametrize(("load", "verdict"), [(19.9, "stable"), (20.2, "unstable")])
def test_becks_column_flutters_under_a_follower_force_on_a_body(load, verdict):
    material = dr.Material(stiffness=1, mass_per_length=1, poisson_ratio=0)
    tip = dr.Body(X, follower_force=-load * X)
    column = leaf(0 * X, X, material=material, model="kirchhoff")
    result = dr.solve(dr.Assembly(column, bodies={"tip": tip}, joints=[dr.Joint("end", "tip")]))
    assert (result.stability, "flutter" in "".join(result.warnings)) == (verdict, load > 20.050954)


def test_a_ribbon_model_warns_of_what_only_the_plate_shows():
    def narrow(model, modes):
        settings = {"ribbon.width": "3 mm", "bodies.stage.force.0": 0, "solver.modes": modes}
        return dr.solve(*dr.read_case("stage", settings | {"ribbon.model": model}))

    plate, first, both = narrow("plate", 2), narrow("kirchhoff", 1), narrow("kirchhoff", 2)
    assert first.frequencies == approx(plate.frequencies[:1], rel=0.01) and not first.warnings
    assert both.frequencies[1] > 10 * plate.frequencies[1] and "frequencies" in both.warnings[0]
    assert "stiffness at stage" in narrow("sadowsky", 1).warnings[0]
    # Two guided beams that bend on edge, and whose tops may tilt: between 12 and 3 E I / L³ each.
    on_edge = 200e9 * 0.3e-3 * 3e-3**3 / 12 / 0.06**3
    assert 6 * on_edge < plate.stiffness["stage"]["matrix"][1, 1] < 24 * on_edge
    real = dr.Material(youngs_modulus=2e11, poisson_ratio=0.3, width=0.01, thickness=1e-3)
    sideways = dr.solve(stage(dr.Body([1, 0, 0.2], force=Y / 10), material=real))
    assert "in its own plane" in sideways.warnings[0]


def _opposed(force):
    """Two leaves in line between two clamps, which cannot yield without stretching."""
    joints = [dr.Joint(f"{name}.end", "stage") for name in "ab"]
    ribbons = {"a": leaf(0 * X, X), "b": leaf(2 * X, X)}
    return dr.Assembly(ribbons, bodies={"stage": dr.Body(X, force=force)}, joints=joints)


def _two(**options):
    ribbons = {
        "a": leaf(0 * X, X, end_support=dr.Free()),
        "b": leaf(Z, X + Z, end_support=dr.Free()),
    }
    return dr.Assembly(ribbons, **options)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: _two(joints=[dr.Joint("a.end", "c.end")]), "joint.0 names 'c.end'"),
        (lambda: _two(strings=[dr.String("a.station.0", Z)]), "string.0 names 'a.station.0'"),
        (lambda: _two(stiffness_at=["a"]), "stiffness_at names 'a'"),
        (lambda: _two(bodies={"lost": dr.Body(X, force=Z)}), "carry bodies.lost away"),
        (lambda: _two(strings=[dr.String("a.end", 3 * X, 1)]), "string.0.* cannot all be met"),
        (lambda: _opposed(Z), "joint.0.* infinite tension"),
        (lambda: _opposed(1e-3 * Z), "joint.0.* infinite tension"),
        (
            lambda: _two(
                bodies={"w": dr.Body(Y, force=Z)},
                strings=[dr.String("w", Y + k * X) for k in (1, -1)],
            ),
            "string.0, string.1 .* infinite tension",
        ),
        (
            lambda: _two(
                bodies={"w": dr.Body(X, moment=Y)}, joints=[dr.Joint("a.end", "w", "hinged")]
            ),
            "bodies.w.moment would spin",
        ),
        (lambda: dr.Body(X, rotary_inertia=Y), "no real body's"),
        (lambda: dr.shapes.from_result(dr.solve(_two())), "result of one ribbon"),
        (lambda: _two(gravity=-Z), "gravity needs a mass"),
        (
            lambda: stage(dr.Body(X, support="clamped", displacement=0.1 * X)),
            "joint.0.* cannot all be met",
        ),
        (lambda: dr.Assembly({f"r{k}": leaf(0 * X, X) for k in range(201)}), "ribbons.*200"),
        (
            lambda: dr.Assembly({"a/b": dr.RibbonProblem(dr.shapes.straight(1), material=UNIT)}),
            "'a/b' cannot be a name",
        ),
    ],
)
def test_what_has_no_solution_is_refused_by_name(make, words):
    with pytest.raises(dr.InputError, match=words):
        dr.solve(make())


@pytest.mark.slow
def test_one_ribbon_loads_no_code_of_assemblies(tmp_path):
    code = """import sys, dolfinx_ribbons as dr
dr.solve(*dr.read_case("cantilever"), out="out")
assert not [name for name in sys.modules if name.startswith("dolfinx_ribbons.assemblies")]"""
    assert script(code, tmp_path).returncode == 0


_STEEL = dr.Material(
    youngs_modulus=1e9, poisson_ratio=0.3, density=1000, width=0.1, thickness=0.003
)
_HEAVY = dr.Material(stiffness=1, mass_per_length=1, width=0.05)
_FLOOR = dr.obstacles.Plane(-0.2 * Z, Z)


@pytest.mark.parametrize(
    ("end", "load", "shared"),
    [
        (dr.Sliding(), Y, {}),  # Both clamps share a load on edge.
        (dr.Clamped(), X, {}),
        (
            dr.Free(),
            0 * X,
            {"material": _HEAVY, "loads": dr.Loads(gravity=-100 * Z), "obstacles": [_FLOOR]},
        ),
        (
            dr.Free(),
            0 * X,
            {
                "material": _HEAVY,
                "loads": dr.Loads(wind=10 * Z, fluid_density=1, drag_coefficient=2),
            },
        ),
        (dr.Free(), [0, 0.4, -1], {"material": _STEEL, "model": "plate"}),
    ],
    ids=["on edge", "along", "floor", "wind", "plate"],
)
def test_a_weld_changes_no_reaction(end, load, shared):
    whole = dr.solve(
        leaf(0 * X, X, end_support=end, stations=[dr.Free(at=0.6, force=load)], **shared)
    )
    parts = {"a": leaf(0 * X, 0.3 * X, **shared)}
    parts["b"] = leaf(0.3 * X, X, end_support=end, stations=[dr.Free(at=0.3, force=load)], **shared)
    cut = solved(dr.Assembly(parts, joints=[dr.Joint("a.end", "b.start")])).ribbons["a"]
    right = np.r_[whole.start_force, whole.start_moment]
    assert np.r_[cut.start_force, cut.start_moment] == approx(right, abs=1e-3 * abs(right).max())


def test_a_plate_has_the_six_compliances_of_a_beam():
    length, width, thickness, modulus = 1.0, 0.05, 0.002, 1e9
    material = dr.Material(
        youngs_modulus=modulus, poisson_ratio=0, width=width, thickness=thickness
    )
    ribbon = leaf(0 * X, length * X, material=material, model="plate")
    tip = {"bodies": {"tip": dr.Body(X)}, "joints": [dr.Joint("end", "tip")]}
    found = solved(dr.Assembly(ribbon, **tip, stiffness_at=["tip"])).stiffness["tip"]
    area = modulus * width * thickness
    flat, edge = area * thickness**2 / 12, area * width**2 / 12
    right = [1 / area, 1 / (3 * edge), 1 / (3 * flat), 1 / (2 * flat), 1 / flat, 1 / edge]
    right[3] *= 1 - 2 * width / 24**0.5  # Both ends are kept from warping (Vlasov).
    assert found["compliance"].diagonal() == approx(right, rel=0.005)
    assert found["matrix"] @ found["compliance"] == approx(np.eye(6), abs=1e-6)


def test_a_ribbon_that_outgrows_its_first_mesh_goes_on_from_where_it_is():
    """A large force bends it within a layer at the clamp, whose moment is √(2 B F)."""
    energies = []
    parts = cut_up(dr.shapes.straight(1), [0.5], material=UNIT)
    parts.ribbons["p1"].end = dr.Free(force=-5000 * Z)
    result = dr.solve(parts, callback=lambda step: energies.append(step.values["energy"]))
    assert result.ribbons["p0"].start_moment[1] == approx(-100, rel=1e-3) and not result.warnings
    lowest = np.minimum.accumulate(energies)
    assert (energies - lowest).max() < 0.05 * abs(result.energy)  # It never starts afresh.
