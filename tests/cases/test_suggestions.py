import pytest

import dolfinx_ribbons as dr


@pytest.mark.parametrize(
    ("key", "value", "meant"),
    [
        ("ribbon.lenght", 1, "length"),
        ("ribbon.E", 1, "youngs_modulus"),
        ("ribbon.young", 1, "youngs_modulus"),
        ("ribbon.elements", 1, "cells"),
        ("material.density", 1, "ribbon"),
        ("end.twist", 1, "twist_degrees"),
        ("end.type", "free", "support"),
        ("end.support", "fixed", "clamped"),
        ("obstacle.0.center", [0, 0, 0], "point"),
    ],
)
def test_an_unknown_name_gets_the_nearest(key, value, meant):
    with pytest.raises(dr.InputError, match=f"Did you mean '{meant}'"):
        dr.read_case("blade", {key: value})


def test_a_key_like_no_other_gets_the_list():
    with pytest.raises(dr.InputError, match=r"Choose from: .*gravity"):
        dr.read_case("blade", {"loads.xyzzy": 1})
