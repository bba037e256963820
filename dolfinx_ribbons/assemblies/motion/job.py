"""Runs a motion to a result whatever stops it, and saves checkpoints as it goes."""

from __future__ import annotations

import dataclasses
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from ...core import signals
from ...core.errors import Breakdown, InputError
from ...motion.settings import Dynamic
from ...results.history import Callback, Step
from ...results.result import AssemblyResult
from ...solvers.saving import _CHECKPOINT_SECONDS, _CHECKPOINT_SHARE
from ..scaling import ScaledAssembly
from .run import AssemblyMotion


def moved(
    scaled: ScaledAssembly,
    settings: Dynamic,
    listener: Callback | None,
    begun: float,
    save: Callable[[AssemblyResult, bool], object] | None,
    saved: Any,
) -> AssemblyResult:
    """The result of a motion, which may go on from a `saved` one."""
    begun, due = begun - (saved.seconds if saved else 0), time.perf_counter() + _CHECKPOINT_SECONDS

    def timed(status: str, reason: str = "") -> AssemblyResult | None:
        result = motion.result(status, reason)
        return result and dataclasses.replace(result, seconds=time.perf_counter() - begun)

    def watch(step: Step) -> None:
        nonlocal due
        if listener is not None:
            listener(step)
        if save is not None and (now := time.perf_counter()) > due:
            with signals.held():
                if state := timed("interrupted"):
                    save(state, False)
            due = now + max(_CHECKPOINT_SECONDS, (time.perf_counter() - now) / _CHECKPOINT_SHARE)

    motion = AssemblyMotion(scaled, settings, watch if listener or save else None, saved)
    status, reason = "time_reached", ""
    try:
        with np.errstate(all="ignore"):  # Every step is checked.
            try:
                with signals.allowed():
                    motion.run()
            except Breakdown as error:
                status, reason = "failed", str(error)
            except KeyboardInterrupt:
                status = "interrupted"
            result = timed(status, reason)
    finally:
        motion.release()
    if result is None and status == "interrupted":
        raise KeyboardInterrupt
    if result is None:
        raise InputError(f"the solve could not start: {reason}")
    return result
