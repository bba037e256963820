from contextlib import closing

from helpers import strip
from PIL import Image

import dolfinx_ribbons as dr
from dolfinx_ribbons.plotting.painter import Painter


def test_it_renders_and_leaves_the_charts_and_a_file_of_the_users(tmp_path):
    dr.solve(strip(8, end=dr.Free(force=(0, 0, -1))), out=(folder := tmp_path / "a 'b'\nc"))
    (folder / "ribbon.gif").write_text("mine")
    with closing(Painter()) as painter:
        painter.begin(folder)
        drawn = [painter.has_drawn(folder / n) for n in ("strains.png", "ribbon.gif", "ribbon.png")]
    assert drawn == [False, False, True]
    assert Image.open(folder / "ribbon.png").size == (1200, 900)
    assert (folder / "ribbon.gif").read_text() == "mine" and not (folder / "strains.png").exists()


def test_what_it_fails_to_draw_is_left_to_the_caller(tmp_path):
    with closing(Painter()) as painter:
        painter.begin(tmp_path)
        assert not painter.has_drawn(tmp_path / "ribbon.png")
