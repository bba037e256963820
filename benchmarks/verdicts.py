"""What the audit finds out about one problem, and what that problem has cost."""

import functools
import statistics
import time
from typing import NamedTuple

import hermite_baseline

DOUBTS = (
    "too coarse",
    "not unique",
    "could not be estimated",
    "stability is",
    "The reactions",
    "The moments",
)


class Verdict(NamedTuple):
    seed: int
    reason: str
    doubts: list
    errors: dict  # By judge.
    cells: int = 0
    steps: int = 0
    seconds: float = 0.0  # Of the processor, so that a busy machine does not count.
    events: tuple = ()  # A path's false and missed ones.

    @property
    def silent_error(self):
        return 0.0 if self.doubts else max(self.errors.values(), default=0.0)


def timed(work):
    """What `work` returns, and the processor's seconds."""
    begun = time.process_time()
    return work(), time.process_time() - begun


def verdict_on(seed, results, seconds, reason=""):
    """The verdict on a solve or a path, as yet without any judge's errors."""
    warnings = " ".join(warning for result in results for warning in result.warnings)
    doubts = [word for word in DOUBTS if word in warnings]
    cells, steps = max((r.cells for r in results), default=0), sum(r.steps for r in results)
    return Verdict(seed, reason or results[-1].reason, doubts, {}, cells, steps, seconds)


def baseline_seconds():
    """The processor's time for a baseline step. It is measured anew every minute."""
    return _baseline(time.process_time() // 60)


@functools.cache
def _baseline(_):
    def flow(steps):
        return timed(lambda: hermite_baseline.flow("moebius", 320, steps))[1]

    return statistics.median((flow(17) - flow(2)) / 15 for _ in range(3))
