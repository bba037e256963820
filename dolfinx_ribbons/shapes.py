"""First guesses. A shape is where a solve starts, not the shape at rest."""

from .ribbon.placing import line, placed
from .ribbon.shapes import (
    Shape,
    arch,
    from_functions,
    from_points,
    from_result,
    helix,
    ring,
    straight,
)

__all__ = [
    "Shape",
    "arch",
    "from_functions",
    "from_points",
    "from_result",
    "helix",
    "line",
    "placed",
    "ring",
    "straight",
]
