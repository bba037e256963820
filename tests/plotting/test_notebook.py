import base64
import dataclasses
import io
import re

import numpy as np
from PIL import Image

import dolfinx_ribbons as dr
from dolfinx_ribbons.core.errors import SetupError
from dolfinx_ribbons.plotting import rendering


def picture_in(html):
    encoded = re.search(r'base64,([^"]+)"', html)[1]
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(encoded))))


def test_a_result_shows_its_numbers_and_its_shape(band):
    html = band._repr_html_()
    assert re.search(rf"elastic energy</th><td[^>]*>{band.elastic_energy:.8g}<", html)
    assert (picture_in(html) < 200).any(axis=2).mean() > 0.03


def test_so_does_an_assembly():
    html = dr.solve(*dr.read_case("bow"))._repr_html_()
    assert re.search("string 0</th><td[^>]*>tension", html)
    assert picture_in(html).std() > 0


def test_without_a_driver_the_table_stays_and_text_stays_text(band, monkeypatch):
    def refuse(window):
        raise SetupError("No <driver>.")

    monkeypatch.setattr(rendering, "require_renderer", refuse)
    html = dataclasses.replace(band, warnings=["<script>a & b"])._repr_html_()
    assert "Warning: &lt;script&gt;a &amp; b" in html
    assert "<table>" in html
    assert "There is no picture. No &lt;driver&gt;." in html
