"""A few problems of each kind from benchmarks/audit.py."""

import audit
import pytest
import verdicts
from random_ribbons import KINDS, kind_of, random_ribbon
from ribbons import Point, Ribbon

import dolfinx_ribbons as dr

pytestmark = pytest.mark.slow

SEEDS = [0, 1, 2, 5, 3, 4, 33, 108, 38, 63, 18, 43, 23, 48]


def test_the_seeds_cover_each_kind_and_model():
    assert set(map(kind_of, SEEDS)) == set(KINDS)
    assert len({random_ribbon(seed).model for seed in SEEDS}) == 4


@pytest.mark.parametrize("seed", SEEDS)
def test_no_silent_error(seed):
    verdict = audit.judge(seed)
    assert (verdict.reason, verdict.doubts) == ("", [])
    assert {"finer", "mirror"} <= verdict.errors.keys()
    assert verdict.silent_error < audit.LIMIT


def test_the_judges_notice_an_error_that_no_warning_names(monkeypatch):
    monkeypatch.setattr(verdicts, "DOUBTS", ())
    tip = Point(force=(0.0, 0.0, -1.0))
    errors = audit.judge(0, Ribbon("sadowsky", "steel", 1, 0.01, 5e-4, end=tip, cells=4)).errors
    assert min(errors["finer"], errors["plane"]) > audit.LIMIT


@pytest.mark.parametrize(
    ("seed", "words"),
    [(764, "the reactions may be off"), (974, "loop's stability")],
    ids=["a coarse mesh that agrees by chance", "a band that its cells keep from slipping"],
)
def test_an_error_that_one_comparison_hides_is_named(seed, words):
    result = dr.solve(random_ribbon(seed).problem(), check=False)
    assert words in " ".join(result.warnings)


def test_a_pulled_strip_that_is_twisted_at_rest_may_grow_longer():
    verdict = audit.judge(493)
    assert verdict.reason == ""
    assert verdict.silent_error < audit.LIMIT


@pytest.mark.parametrize("seed", [1005, 1020, 1031, 1037, 1046, 1058, 1069, 1083, 1084])
def test_a_rig_agrees_with_its_answer_from_scipy(seed):
    verdict = audit.judge_rig(seed)
    assert (verdict.reason, verdict.doubts, verdict.events) == ("", [], ())
    assert verdict.errors["exact"] < audit.LIMIT


def test_the_judge_of_events_notices_false_and_missed_ones():
    found, true = [("buckling", 1.0), ("touch", 2.1)], [("buckling", 1.005), ("touch", 2.0)]
    assert audit.wrong_events(found, true) == ("false touch at 2.1", "missed touch at 2")
