"""What a check has found. Code decides by a finding's kind; only people read its sentence."""

from __future__ import annotations

import dataclasses
from enum import StrEnum
from typing import NamedTuple

from .data import Totals


class Kind(StrEnum):
    """The kinds of findings. Results store these values."""

    INPUT = "input"  # It is possible, but probably not what was meant.
    FAILED = "failed"
    UNFINISHED = "unfinished"
    COARSE_MESH = "coarse mesh"
    NO_ESTIMATE = "no estimate"
    FLOW = "flow"  # Its time step, its penalties or its smoothing are too large.
    NOT_UNIQUE = "not unique"
    NOT_STABLE = "not stable"
    FLUTTER = "flutter"
    SENSITIVE = "sensitive"  # Of a motion that cannot be predicted to its end.
    UNCOUNTED_MODES = "uncounted modes"
    INDETERMINATE = "indeterminate"  # Of reactions that statics does not fix.
    IMBALANCE = "imbalance"
    MODEL_RANGE = "model range"
    CONTACT = "contact"
    INTERSECTS = "intersects"
    PASSED_THROUGH = "passed through"
    SLIPPED = "slipped"
    UNKNOWN = "unknown"


class Finding(NamedTuple):
    """One of a result's warnings."""

    kind: Kind
    sentence: str


# Results that were saved without kinds. These are the ones that a later solve or report acts on.
_RELEASED = {
    "The ribbon has passed through itself": Kind.PASSED_THROUGH,
    "A loop has slipped over a support": Kind.SLIPPED,
    "The equilibrium's stability is": Kind.NOT_STABLE,
}


def kind_of_released(sentence: str) -> Kind:
    """The kind of a warning that release a880eba or an earlier one has saved."""
    return next(
        (kind for start, kind in _RELEASED.items() if sentence.startswith(start)), Kind.UNKNOWN
    )


def noted[R: Totals](result: R, *findings: Finding) -> R:
    """The result with further warnings."""
    kinds = [*result.internals.kinds, *(finding.kind for finding in findings)]
    warnings = [*result.warnings, *(finding.sentence for finding in findings)]
    own = dataclasses.replace(result.internals, kinds=kinds)
    return dataclasses.replace(result, warnings=warnings, internals=own)
