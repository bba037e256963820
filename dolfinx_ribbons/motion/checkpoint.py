"""A motion's progress as named arrays, which a result holds without any code."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .integration import Integration, Now, Pace
from .ledger import Balance
from .refinement import Trace
from .scheme import Instant

_MEMORY = "memory "


def packed(traces: list[Trace | None], run: Integration) -> dict[str, object]:
    """The earlier runs, of which one that failed is None, and the present one."""
    now = run.now
    arrays: dict[str, object] = {
        "runs": np.array([trace is not None for trace in traces], dtype=bool),
        "times": np.array([each.time for each in now.past]),
        "instants": np.array([each[1:] for each in now.past]),
        "samples": run.samples.copy(),
        "lengths": run.lengths.copy(),
        **{name: np.array(getattr(now, name)) for name in Now._fields[1:] if name != "memory"},
        **{_MEMORY + name: part for name, part in now.memory.items()},
    }
    for k, trace in enumerate(traces):
        arrays |= {
            f"run {k} {n}": np.array(v) for n, v in (trace._asdict() if trace else {}).items()
        }
    return arrays


def traces_of(arrays: Mapping[str, Any]) -> list[Trace | None]:
    """The earlier runs."""
    return [
        Trace(*(arrays[f"run {k} {name}"] for name in Trace._fields)) if finished else None
        for k, finished in enumerate(arrays["runs"])
    ]


def now_of(arrays: Mapping[str, Any]) -> Now:
    """Where the present run has come to."""
    instants = zip(arrays["times"].tolist(), arrays["instants"], strict=True)
    return Now(
        tuple(Instant(time, *(part.copy() for part in parts)) for time, parts in instants),
        Pace(*arrays["pace"].tolist()),
        Balance(*arrays["balance"].tolist()),
        arrays["forces"],
        arrays["pushes"],
        {name.removeprefix(_MEMORY): v for name, v in arrays.items() if name.startswith(_MEMORY)},
        arrays["peak"],
    )
