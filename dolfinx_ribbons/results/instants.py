"""The frames of a motion: their times, and the case as its drives have made it by then."""

from __future__ import annotations

import copy
import dataclasses
import json

import numpy as np

from .data import ResultData


def last_frame(result: ResultData) -> int:
    """The number that the result's own shape has among its frames."""
    return result.steps if result.time is None else len(result.internals.frames)


def time_of(result: ResultData, frame: int) -> float:
    """That of a motion's frame. Those of other results have their step's number."""
    if result.time is None:
        return frame
    solver = result.case["solver"]
    return (
        result.time
        if frame == last_frame(result)
        else solver["duration"] * frame / solver["frames"]
    )


def at_frame[R: ResultData](result: R, frame: int) -> R:
    """The result with the loads, the supports and the obstacles of a frame."""
    driven = json.loads(result.internals.checkpoint.get("driven", "[]"))
    if not driven:
        return result
    case, housings = copy.deepcopy(result.case), dict(result.internals.housings)
    for (section, number, name), values in driven:
        value = values[-1 if frame == last_frame(result) else frame]
        (case[section] if number is None else case[section][number])[name] = value
        if name == "offset" and number in housings:
            housings[number] = housings[number] + np.subtract(value, values[-1])
    own = dataclasses.replace(result.internals, housings=housings)
    return dataclasses.replace(result, case=case, internals=own)
