# %% [markdown]
# # The bifurcation diagram of a sheared band
#
# A strip is pushed together into an arch, and one clamp is moved sideways. The arch loses its
# symmetry, leans over, and becomes an S that is symmetric again. `diagram` also traces the
# unstable shapes that connect these. Sadowsky's band, which cannot stretch, is about three times
# as stiff as Kirchhoff's rod, and gives way earlier.

# %%
from pathlib import Path

from matplotlib.figure import Figure

import dolfinx_ribbons as dr

SPAN = 0.6898


def band(shear, model):
    return dr.RibbonProblem(
        dr.shapes.arch(span=SPAN, length=1),
        cells=60,
        model=model,
        material=dr.Material(stiffness=1, poisson_ratio=0.5, width=0.1),
        end=dr.Clamped(position=(SPAN, shear, 0)),
    )


diagrams = {
    model: dr.diagram(lambda shear, model=model: band(shear, model), {"shear": (0, 0.5)})
    for model in ("sadowsky", "kirchhoff")
}
for model, found in diagrams.items():
    print(model, "bifurcates at", *sorted({f"{event.value:.3f}" for event in found.events}))

# %% [markdown]
# Any column of the table, or any function of a result, can be an axis.

# %%
folder = Path("results/demo_band_diagram")
folder.mkdir(parents=True, exist_ok=True)
figure = Figure(figsize=(14, 5.6), layout="constrained")
for axes, (model, found) in zip(figure.subplots(1, 2), diagrams.items(), strict=True):
    found.plot(x="shear", y="end_force_y", axes=axes)
    axes.set_title(model.capitalize())
figure.savefig(folder / "diagrams.png", dpi=130)
print("See", folder)
