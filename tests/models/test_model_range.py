"""What the one-dimensional models know of the real strip: tension's effect, and their own range."""

import model_error
import numpy as np
import pytest
from helpers import DATA, misses, strip
from real_strips import real_strip

import dolfinx_ribbons as dr

CASES = DATA / "real_strips"
WRONG = "cable_twisted flex_twisted sheared_50 sheared_200 half_turn ruler narrow_blade"
WRONG += " tape_spring paper_moebius"


def warns(result):
    return 'model = "plate"' in " ".join(result.warnings)


@pytest.mark.parametrize("model", ["kirchhoff", "audoly-neukirch", "sano-wada"])
@pytest.mark.parametrize("name", ["taut_torque", "taut_frequencies"])
def test_tension_stiffens_twist(name, model):
    result = dr.solve(*dr.read_case(CASES / f"{name}.toml", {"ribbon.model": model}))
    assert misses(CASES / f"{name}.toml", result) == []
    assert all('model = "plate"' in warning for warning in result.warnings)


def test_a_pulled_sadowsky_strip_gets_that_stiffness_too():
    result = dr.solve(*dr.read_case(CASES / "taut_torque.toml", {"ribbon.model": "sadowsky"}))
    stiffness = 130e9 * 2.5e-3 * 30e-6**3 / (12 * (1 - 0.3**2))
    torque = (4 * stiffness + 58.9 * 2.5e-3**2 / 12) * np.radians(2) / 0.16
    assert result.end_moment[0] == pytest.approx(torque, rel=1e-3)


@pytest.mark.parametrize("slack", [0, 1e-6])
def test_clamps_that_leave_no_room_for_the_shortening_still_have_an_answer(slack):
    material = dr.Material(stiffness=1, width=0.1, thickness=0.01, poisson_ratio=0)
    end = dr.Clamped(position=(1 - slack, 0, 0), twist_degrees=90)
    result = dr.solve(strip(60, model="kirchhoff", material=material, end=end))
    assert result.elastic_energy == pytest.approx((np.pi / 2) ** 2, rel=1e-3)
    assert warns(result)


@pytest.mark.parametrize("name", WRONG.split())
def test_sadowskys_model_warns_where_it_is_wrong(name):
    assert warns(dr.solve(*dr.read_case(CASES / f"{name}.toml")))


@pytest.mark.parametrize(
    ("name", "model"), [("paper_cantilever", "sadowsky"), ("ruler", "audoly-neukirch")]
)
def test_a_model_that_is_right_is_silent(name, model):
    result = dr.solve(*dr.read_case(CASES / f"{name}.toml", {"ribbon.model": model}))
    assert (misses(CASES / f"{name}.toml", result), result.warnings) == ([], [])


def test_a_load_between_the_real_and_sadowskys_buckling_load_warns():
    """Euler's load is 4 π² (1 − ν²) for a narrow strip, and 4 π² in Sadowsky's model."""
    material = dr.Material(stiffness=1, width=0.02, thickness=0.0005, poisson_ratio=0.4)
    result = dr.solve(strip(material=material, end=dr.Sliding(force=(-37, 0, 0))))
    assert result.stability == "stable"
    assert warns(result)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 6, 7, 8, 13, 14])
def test_no_seeded_strip_is_far_from_the_plate_in_silence(seed):
    row = model_error.judge(seed)
    assert not row["plate"]["reason"]
    assert all(row[model][1] or row[model][0] < 0.05 for model in model_error.MODELS)


def test_a_pulled_tape_is_not_refined_where_its_model_is_in_doubt():
    """Its moment at the clamp comes from a layer far shorter than its width."""
    result = dr.solve(*real_strip(211, "sadowsky"), check=False)
    assert result.cells <= 800
    assert any('model = "plate"' in warning for warning in result.warnings)
