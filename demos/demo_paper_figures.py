# %% [markdown]
# # The paper's figures
#
# For both examples: snapshots of the flow at the paper's step numbers, final views, director
# fields and the decay of the energy. Crosses mark where twist dominates curvature.

# %%
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.image import imread

import dolfinx_ribbons as dr

CELLS = 320
TIME_STEP = 2 * np.pi / CELLS / 10
EXAMPLES = {
    "moebius": (dr.shapes.ring(half_twists=3), (0, 102, 204, 306, 408, 510, 2448, 5092)),
    "helix": (dr.shapes.helix(), (0, 408, 816, 1224, 1632, 2040, 2448, 5092)),
}
VIEWS = {
    "moebius": [(1, -1, 1), (0.1, -0.3, 1), (1, 0.5, 0.2)],
    "helix": [(0.5, -1, 0.5), (0.1, -0.2, 1), (1, -0.35, 0.2)],
}


def sheet(path, panels, columns):
    """Draw panels, each a title, a result and the options of its picture, side by side."""
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(4 * columns, 3.2 * rows), layout="constrained")
    for axes, (title, result, options) in zip(
        figure.subplots(rows, columns).flat, panels, strict=True
    ):
        result.plot(path, width=0.25, **options)
        axes.imshow(imread(path))
        axes.set_title(title)
        axes.set_axis_off()
    figure.savefig(path, dpi=130)


# %% [markdown]
# A saved flow can be resumed with a later horizon. That gives a full result at each of the steps.

# %%
for name, (shape, steps) in EXAMPLES.items():
    folder = Path("results/demo_paper_figures", name)
    problem = dr.RibbonProblem(shape, CELLS)
    snapshots = [
        dr.solve(
            problem,
            dr.Flow(final_time=step * TIME_STEP),
            out=folder,
            overwrite=True,
            resume=step > 0,
        )
        for step in steps
    ]
    first, final = snapshots[0], snapshots[-1]
    view, *other_views = VIEWS[name]

    bent = max(abs(result.curvature).max() for result in snapshots)
    twisted = max(abs(result.twist).max() for result in snapshots)
    ranges = {"curvature": (0, bent), "twist": (-twisted, twisted)}
    for color, limits in ranges.items():
        options = {"color": color, "color_range": limits, "view": view}
        sheet(
            folder / f"snapshots_{color}.png",
            [(f"k = {r.steps}", r, options) for r in snapshots],
            4,
        )
    finals = [(color, final, {"color": color, "view": v}) for color in ranges for v in other_views]
    sheet(folder / "final_views.png", finals, 2)
    fields = [(f"k = {r.steps}", r, {"directors": 4, "view": view}) for r in (first, final)]
    sheet(folder / "directors.png", fields, 2)
    final.plot_history(folder / "energy.png")
    print(f"{name}: energy {final.energy:.4f} after {final.steps} steps; see {folder}")
