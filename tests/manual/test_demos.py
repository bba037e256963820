import runpy
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT

pytestmark = pytest.mark.slow

# The energies at the start and at T = 10, from cubic Hermite elements in SciPy.
HERMITE = {
    ("paper-moebius", 80): (74.53219712, 14.92402082),
    ("paper-moebius", 160): (76.99148312, 32.07979182),
    ("paper-moebius", 320): (80.31133136, 35.57796753),
    ("paper-moebius", 640): (84.96452408, 37.68444076),
    ("paper-helix", 80): (27.56460899, 25.90002188),
    ("paper-helix", 160): (28.47854738, 26.01856730),
    ("paper-helix", 320): (29.76144149, 26.18601263),
    ("paper-helix", 640): (31.57308763, 26.35015339),
}


@pytest.fixture
def demo(request, tmp_path, monkeypatch):
    """The variables of the demo that the test is named after, once it has run."""
    monkeypatch.chdir(tmp_path)
    return runpy.run_path(
        str(ROOT / "demos" / f"{request.node.name.replace('test', 'demo', 1)}.py")
    )


def test_every_demo_has_a_test():
    assert all(
        path.stem.replace("demo", "test", 1) in globals() for path in ROOT.glob("demos/*.py")
    )


def test_paper_tables(demo):
    for key, expected in HERMITE.items():
        energy = demo["results"][key].history["energy"]
        assert energy[[0, -1]] == pytest.approx(expected, rel=1e-7)
        assert (np.diff(energy) < 1e-12).all()
    moebius = [demo["results"]["paper-moebius", cells] for cells in demo["CELLS"]]
    assert [result.steps for result in moebius] == [1273, 2546, 5092, 10185]
    assert [r.energy for r in moebius] == pytest.approx(
        [14.9255, 32.0886, 35.5842, 37.6865], rel=3e-4
    )


def test_paper_figures(demo):
    assert [result.steps for result in demo["snapshots"]] == [
        0,
        408,
        816,
        1224,
        1632,
        2040,
        2448,
        5092,
    ]
    assert demo["final"].energy == pytest.approx(HERMITE["paper-helix", 320][1], rel=1e-7)
    assert len(list(Path("results").glob("*/*/*.png"))) == 10


def test_moebius(demo):
    assert demo["result"].energy == pytest.approx(18.28675, rel=1e-4)
    assert (demo["folder"] / "ribbon.png").exists()


def test_cantilever_on_edge(demo):
    assert demo["path"].events[0].value == pytest.approx(21.491, rel=1e-3)
    assert demo["path"].events[0].value / demo["rod"].events[0].value == pytest.approx(
        1.665, abs=2e-3
    )


def test_sheared_band(demo):
    event = demo["path"].events[-1]
    assert event.kind == "snap-through"
    assert event.after.energy < event.before.energy
    # The work of the reaction along the path is the energy that the band has stored.
    shear, results = demo["path"].values[:15], demo["path"].results[:15]
    work = np.trapezoid([result.end_force[1] for result in results], shear)
    assert work == pytest.approx(results[-1].energy - results[0].energy, rel=0.01)


def test_band_diagram(demo):
    band, rod = (demo["diagrams"][model] for model in ("sadowsky", "kirchhoff"))
    assert band.events[0].value < rod.events[0].value == pytest.approx(0.295, rel=0.02)
    for found in (band, rod):
        assert {event.kind for event in found.events} == {"bifurcation"}
        assert {row["branch"] for row in found.rows} == {0, 1, 2}
        assert not any(end.gave_up for end in found.ends)
    assert Path(demo["folder"], "diagrams.png").exists()


def test_twisted_tape(demo):
    path = demo["path"]
    assert [r.end_moment[0] for r in path.results[:10]] == pytest.approx(
        4 * np.radians(path.values[:10]), rel=1e-3, abs=1e-9
    )
    assert [event.kind for event in path.events] == ["buckling", "snap-through"]


def test_own_energy(demo):
    assert demo["hanging"].end_position[2] < -0.7
    assert demo["resting"].end_position[2] == pytest.approx(-0.4, abs=0.02)


def test_sweep(demo):
    assert demo["energies"][0.1, "sadowsky"] == pytest.approx(18.28675 * np.pi, rel=1e-4)
    assert demo["energies"][0.001, "audoly-neukirch"] == pytest.approx(
        demo["energies"][0.001, "kirchhoff"], rel=1e-4
    )


def test_heated_bimetal(demo):
    """A fin with an insulated tip has T = T₀ cosh m(L − s) / cosh mL."""
    m, length = np.sqrt(demo["loss"]), demo["LENGTH"]
    s = np.linspace(0, length, 4001)
    for kelvin, result in demo["results"].items():
        turn = (np.sinh(m * length) - np.sinh(m * (length - s))) / (m * np.cosh(m * length))
        x, z = (np.trapezoid(f(demo["CURL"] * kelvin * turn), s) for f in (np.cos, np.sin))
        assert result.end_position == pytest.approx([x, 0, z], abs=1e-4 * length)
        assert not result.warnings
    tip = demo["loaded"].tangent[-1]
    free = demo["CURL"] * 200 * turn[-1]
    assert demo["lost_turn"] == pytest.approx(free - np.arctan2(tip[2], tip[0]), rel=1e-3)


def test_coiling_tape(demo):
    """Twist and writhe add up to the clamp's turns, so the tape has not passed through itself."""
    coiled = demo["coiled"]
    s, beyond = np.linspace(0, 1, 801), np.outer(np.geomspace(1e-3, 1e3, 100), [1, 0, 0])
    y = np.column_stack([np.interp(s, coiled.arclength, part) for part in coiled.position.T])
    y = np.vstack([y[0] - beyond[::-1], y, y[-1] + beyond])
    steps, middles = np.diff(y, axis=0), (y[1:] + y[:-1]) / 2
    rays = middles[:, None] - middles
    cubes = np.linalg.norm(rays, axis=2) ** 3 + np.eye(len(rays))
    writhe = ((np.cross(steps[:, None], steps) * rays).sum(axis=2) / cubes).sum() / (4 * np.pi)
    twist = np.diff(coiled.arclength) @ coiled.twist / (2 * np.pi)
    assert twist + writhe == pytest.approx(demo["DEGREES"] / 360, abs=0.1)
    assert writhe > 0.9
    assert coiled.self_contact_force > 0
    assert (demo["folder"] / "ribbon.gif").exists()


def test_three_bands(demo):
    sadowsky, wunderlich, plate = demo["bands"].values()
    assert plate.energy == pytest.approx(1.65056e-3, rel=0.01)  # From a trial plate.
    assert sadowsky.energy < plate.energy < wunderlich.energy
    assert sadowsky.max_strain / plate.max_strain == pytest.approx(0.56, abs=0.03)
    assert Path("results/demo_three_bands/bands.png").exists()
