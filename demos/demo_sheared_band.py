# %% [markdown]
# # A buckled band, sheared until it snaps
#
# Push the clamps of a strip together, and it rises into an arch. Then move one clamp sideways.
# The band cannot bend in its plane, so it twists more and more, and at last jumps.

# %%
import numpy as np

import dolfinx_ribbons as dr


def band(shear):
    arch = dr.shapes.arch(span=0.5, length=1)
    return dr.RibbonProblem(arch, cells=120, end=dr.Clamped(position=(0.5, shear, 0)))


folder = "results/demo_sheared_band"
path = dr.follow(band, {"shear": np.linspace(0, 0.42, 22)}, folder, overwrite=True)
for event in path.events:
    released = event.before.energy - event.after.energy
    print(f"{event.kind} at a shear of {event.value:.4f}, releasing the energy {released:.3f}")

# %%
path.plot(f"{folder}/path.png")
dr.load(folder).plot(f"{folder}/ribbon.gif", width=0.08)
print("See", folder)
