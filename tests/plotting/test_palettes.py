import numpy as np
from PIL import Image

from dolfinx_ribbons.plotting.palettes import indexed


def test_a_frame_keeps_its_colours_and_its_white_background():
    pixels = np.full((40, 200, 3), 255, dtype=np.uint8)
    for _ in ("blank", "drawn"):
        assert (np.asarray(indexed(Image.fromarray(pixels)).convert("RGB")) == pixels).all()
        pixels[10:20, :, 0] = np.arange(200)
