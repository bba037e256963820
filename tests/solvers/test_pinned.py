"""The summaries of release a880eba, which benchmarks/pinned.py compares in full."""

import pinned
import pytest

THEN = pinned.pinned()
# The paper's flows take too long here, and test_flow.py holds their values.
CASES = [name for name in THEN if isinstance(name, str) and not name.startswith("paper")]
PULLED = (143, 144)  # Tension stiffens their twist, which that release left out.
QUICK = [name for name in range(100, 160) if THEN[name]["steps"] < 30 and name not in PULLED]


@pytest.mark.parametrize("name", [*CASES, *QUICK])
def test_a_summary_is_as_it_was_released(name):
    assert pinned.differences(pinned.summary_of(name), THEN[name]) == []


def test_a_change_is_noticed():
    then = THEN["moebius"]
    assert pinned.differences(then | {"energy": [1.01 * then["energy"][0]]}, then) == ["energy"]
