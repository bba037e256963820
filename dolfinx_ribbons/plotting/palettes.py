"""Reduces a film's frames to the 256 colours of a GIF."""

from __future__ import annotations

import numpy as np
from PIL import Image

_WHITE = 255


def indexed(frame: Image.Image) -> Image.Image:
    """The frame with a palette. Leaving out its white background makes that much quicker."""
    drawn = np.asarray(frame.convert("L")) < _WHITE
    places = np.flatnonzero(drawn) if drawn.any() else [0]
    reduced = Image.fromarray(np.asarray(frame).reshape(-1, 3)[places][None]).quantize(255)
    indices = np.zeros(drawn.shape, dtype=np.uint8)
    indices.flat[places] = np.asarray(reduced)[0] + 1
    image = Image.fromarray(indices)
    image.putpalette([_WHITE] * 3 + (reduced.getpalette() or []))
    return image
