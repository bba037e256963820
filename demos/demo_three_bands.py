# %% [markdown]
# # One Möbius band in three models
#
# Take a strip of paper, 297 by 30 mm, and join its ends with half a twist. Sadowsky's model, the
# one of Bartels' paper, knows only the centreline. Wunderlich's strip has the real width, but
# cannot stretch, so its curvature is unbounded where its rulings meet. The plate stretches a
# little at that spot, and tells how large the strain really is.

# %%
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.image import imread

import dolfinx_ribbons as dr

paper = dr.Material(width=0.03, thickness=1e-4, youngs_modulus=3e9, poisson_ratio=0.3)
ring = dr.shapes.ring(half_twists=1, length=0.297)
bands = {}
for model in ("sadowsky", "wunderlich", "plate"):
    problem = dr.RibbonProblem(ring, model=model, material=paper, closed=True)
    bands[model] = band = dr.solve(problem, check=False)  # The first two warn, and name the plate.
    print(f"{model:11} energy {1e3 * band.energy:.4f} mJ, largest strain {band.max_strain:.2%}")

# %% [markdown]
# The three pictures share one view and one scale for the curvature.

# %%
folder = Path("results/demo_three_bands")
folder.mkdir(parents=True, exist_ok=True)
figure = Figure(figsize=(15, 4.2), layout="constrained")
for axes, (model, band) in zip(figure.subplots(1, 3), bands.items(), strict=True):
    picture = folder / f"{model}.png"
    band.plot(picture, view=(1, -0.6, 0.7), color_range=(0, 70), rulings=True, symbols=False)
    axes.imshow(imread(picture))
    axes.set_title(f"{model.capitalize()}: {1e3 * band.energy:.3f} mJ")
    axes.axis("off")
figure.savefig(folder / "bands.png", dpi=110)
print("See", folder / "bands.png")
