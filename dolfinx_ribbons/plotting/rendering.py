"""Pictures and films of the ribbon, rendered by PyVista."""

from __future__ import annotations

import importlib.util
import math
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from ..core import checks, files
from ..core.errors import InputError
from ..core.frames import interpolate
from ..results import export, instants, modes, storage
from ..results.data import ResultData
from ..results.ownership import PATH, SIGNATURE
from ..results.surface import Surface
from .drivers import require_renderer
from .scene import Scene
from .scene import Style as Style
from .stage import Stage

_PICTURE, _FILM, _SMALLEST_TILE = (1200, 900), (720, 540), (400, 300)  # Pixels.
_MOST_FRAMES = 120
_VISIBLE = 0.005  # Of the ribbon's extent.
_COMPARED = 200  # Points along the ribbon, at which two frames are compared.
_SHORTEST, _USUAL, _LONGEST = 2.0, 6.0, 10.0  # Seconds, for the film of a motion.
_HALF_CYCLE, _CYCLE_MILLISECONDS = 8, 1280  # A mode's film: frames from one extreme to the other.
_MOST_FILMED = 9  # Modes side by side.


def plot(
    result: ResultData,
    path: files.PathLike | None,
    width: float | None,
    style: Style,
    mode: int | str | None = None,
) -> Any:
    """Show a result or its modes, or write a picture or a film."""
    film = is_film(result, path, width, style, mode)
    if mode is None:
        rest, tiles = None, [stages_of(result, width, film)]
    else:
        rest = export.surface(result, width)
        tiles = [_swing(result, rest, k, film) for k in chosen(result, mode, film)]
    stages = [stage for tile in tiles for stage in tile]
    return render(tiles, lambda plotter: Scene(plotter, stages, style, rest), path, film, mode)


def is_film(
    result: ResultData, path: files.PathLike | None, width: float | None, style: Style, mode: Any
) -> bool:
    """Whether a film is asked for. A picture that cannot be drawn is refused."""
    suffix = None if path is None else Path(path).suffix.lower()
    if suffix not in (None, ".png", ".gif"):
        raise InputError(f"cannot draw to '{path}': the name must end in .png or .gif")
    film = suffix == ".gif"
    plain = film or width is not None or not result.cells_across
    if style.color == "strain" and plain and mode is None:
        raise InputError(
            "only a still picture of a plate at its own width can be coloured by strain. "
            'Solve with model = "plate"'
        )
    return film


def render(
    tiles: Sequence[Sequence[Any]],
    scene_in: Callable[[Any], Any],
    path: files.PathLike | None,
    film: bool,
    mode: int | str | None,
) -> Any:
    """Draw each tile's frames, with the scene that is made for a plotter."""
    if path is None and len(tiles) > 1:
        raise InputError("a window shows one mode. Give its number, or name a file for all")
    notebook = path is None and "ipykernel" in sys.modules
    pyvista = require_renderer(window=path is None and not notebook)
    columns = math.ceil(math.sqrt(len(tiles)))
    size = np.maximum(np.array(_FILM if film else _PICTURE) // columns, _SMALLEST_TILE).tolist()
    plotter = pyvista.Plotter(
        off_screen=path is not None or notebook, notebook=notebook, window_size=size
    )
    # Supersampling looks a little better, but takes much longer without a graphics card.
    plotter.enable_anti_aliasing("msaa" if film else "ssaa", multi_samples=4)
    scene = scene_in(plotter)
    if path is None:
        scene.draw(tiles[0][-1])
        backend = "static" if notebook and not importlib.util.find_spec("trame") else None
        return plotter.show(jupyter_backend=backend)

    from PIL import Image

    from .palettes import indexed

    whole = (size[0] * columns, size[1] * math.ceil(len(tiles) / columns))
    frames = []
    with ThreadPoolExecutor(1) as pool:  # A frame gets its palette while the next is rendered.
        for stages in zip(*tiles, strict=True):
            image = Image.new("RGB", whole, "white")
            for k, stage in enumerate(stages):
                scene.draw(stage)
                corner = size[0] * (k % columns), size[1] * (k // columns)
                image.paste(Image.fromarray(plotter.screenshot(return_img=True)), corner)
            frames.append(pool.submit(indexed if film else Image.Image.copy, image))
    images = [frame.result() for frame in frames]
    plotter.close()
    if mode is None:
        durations = _durations(getattr(tiles[0][-1], "result", None), len(images))
    else:
        images += images[-2:0:-1]
        durations = [_CYCLE_MILLISECONDS // len(images)] * len(images)
    _write(path, images, durations if film else None)
    return None


def _write(path: files.PathLike, images: Sequence[Any], durations: list[int] | None) -> None:
    """A signed picture, or a film if the frames have durations."""
    from PIL import PngImagePlugin

    (text := PngImagePlugin.PngInfo()).add_text("Creator", SIGNATURE)
    film: dict[str, Any] = {
        "save_all": True,
        "append_images": images[1:],
        "duration": durations,
        "loop": 0,
        "comment": SIGNATURE,
    }
    with files.replacing(path) as partial:
        images[0].save(partial, **(film if durations else {"pnginfo": text}))


def stages_of(result: ResultData, width: float | None, film: bool) -> list[Stage]:
    """The result, and for a film the steps that led to it."""
    series = export.surfaces(result, width, earlier=film)
    if result.method == "newton" and "value" not in result.history:
        series = _visibly_different(series)
    shown = np.unique(np.linspace(0, len(series) - 1, _MOST_FRAMES).round().astype(int))
    stages = []
    for step in np.array(list(series))[shown].tolist():
        own = _step_of_path(result, step)
        settled = own is not None or step == instants.last_frame(result)
        title = _title(result, step) if film else ""
        stages.append(Stage(series[step], own or instants.at_frame(result, step), title, settled))
    return stages


def _visibly_different(series: dict[int, Surface]) -> dict[int, Surface]:
    """Without the steps in which Newton's method moves the ribbon by only a few pixels."""
    kept: dict[int, Surface] = {}
    later = np.array(np.inf)
    for step, surface in reversed(series.items()):
        s, edges = surface.point_data["arclength"][::2], surface.points.reshape(-1, 6)
        edges = interpolate(np.linspace(0, s[-1], _COMPARED), s, edges)
        if not abs(edges - later).max() <= np.ptp(edges, axis=0).max() * _VISIBLE:
            kept[step], later = surface, edges
    return dict(reversed(kept.items()))


def _slowing(result: ResultData) -> float:
    """How many times longer than a motion its film is: 1, or else a round number."""
    time = result.time or _SHORTEST
    if _SHORTEST <= time <= _LONGEST:
        return 1.0
    goal = _USUAL / time if time < _SHORTEST else time / _USUAL
    decade = 10.0 ** math.floor(math.log10(goal))
    rounded = max(factor * decade for factor in (1, 2, 5) if factor * decade <= goal * (1 + 1e-9))
    return rounded if time < _SHORTEST else 1 / rounded


def _title(result: ResultData, frame: int) -> str:
    if result.time is None:
        return f"step {frame}"
    digits = max(2 - math.floor(math.log10(result.time or 1)), 0)
    title, slowing = f"time {instants.time_of(result, frame):.{digits}f}", _slowing(result)
    if result.case.get("units") != "SI":
        return title
    pace = f"{slowing:g} times slower" if slowing > 1 else f"{1 / slowing:g} times faster"
    return f"{title} s, {'true speed' if slowing == 1 else pace}"


def _durations(result: Any, count: int) -> list[int]:
    """Those of a film's frames, in milliseconds. A GIF has only whole hundredths of a second."""
    if getattr(result, "time", None) is None:
        return [max(40, 4000 // max(count, 20))] * (count - 1) + [1500]
    ends = np.linspace(0, 100 * result.time * _slowing(result), count).round()
    return [*(10 * np.maximum(np.diff(ends), 2)).astype(int).tolist(), 1000]


def _step_of_path(result: ResultData, step: int) -> ResultData | None:
    """A saved load path has a result for each step, with that step's loads and obstacles."""
    if "value" not in result.history or result.internals.source is None:
        return None
    folder = Path(result.internals.source)
    if folder == PATH.member(folder.parent, result.steps):  # The path is unfinished.
        folder = folder.parent
    try:
        return storage.read(PATH.member(folder, step), ResultData)
    except InputError:
        return None


def chosen(result: ResultData, mode: int | str, film: bool) -> list[int]:
    """The numbers of the modes to draw. A film of all leaves out free motions first."""
    values = modes.modes_of(result).values
    if not len(values):
        raise InputError(
            "this result has no modes. Ask for some with solver.modes, or Newton(modes=...)"
        )
    if isinstance(mode, str) and mode == "all":
        order = np.argsort(values == 0, kind="stable")
        return sorted(order[: _MOST_FILMED if film else None].tolist())
    if (k := checks.count("mode", mode, -sys.maxsize, sys.maxsize)) not in range(len(values)):
        raise InputError(f"there is no mode {k}: this result has those from 0 to {len(values) - 1}")
    return [k]


def _swing(result: ResultData, rest: Surface, k: int, film: bool) -> list[Stage]:
    """One mode at its extreme, and for a film on its way to the other."""
    moves = modes.motion(rest, modes.modes_of(result).shapes[k], k)
    title, amounts = swinging(result, k, film)
    return [Stage(modes.moved(rest, moves, amount), result, title) for amount in amounts]


def swinging(result: ResultData, k: int, film: bool) -> tuple[str, list[float]]:
    """A mode's title, and the parts of its motion that the frames show."""
    kind, values, _ = modes.modes_of(result)
    unit = {"frequency": " Hz", "eigenvalue": " N/m²"}[kind] * (result.case.get("units") == "SI")
    value = f"{values[k]:.5g}{unit}"
    title = f"mode {k}: " + (value if unit == " Hz" else f"{kind} {value}")
    return title, np.cos(np.linspace(0, np.pi, _HALF_CYCLE + 1)).tolist() if film else [1.0]
