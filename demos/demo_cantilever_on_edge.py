# %% [markdown]
# # A cantilever loaded along its width
#
# A strip whose width is vertical carries its weight without bending, until it suddenly twists and
# falls sideways. Audoly and Neukirch (2021) give the load: q L³/B = 21.491 for Sadowsky's model,
# and q L³/(Y I) = 18.178/√(1 + ν) for a strip whose surface can stretch.

# %%
import numpy as np

import dolfinx_ribbons as dr

NU = 0.4


def cantilever(weight, model="sadowsky"):
    return dr.RibbonProblem(
        dr.shapes.straight(length=1),
        cells=100,
        material=dr.Material(stiffness=1, poisson_ratio=NU, width=0.1),
        model=model,
        start=dr.Clamped(director=(0, 0, 1)),
        end=dr.Free(),
        loads=dr.Loads(line_force=(0, 0, -weight)),
    )


# %% [markdown]
# `follow` raises the weight, and locates the load at which the straight strip gives way.

# %%
folder = "results/demo_cantilever_on_edge"
path = dr.follow(cantilever, {"weight": np.linspace(0, 40, 21)}, folder, overwrite=True)
print(
    f"Sadowsky:  {path.events[0].kind} at q L³/B = {path.events[0].value:.3f} (published: 21.491)"
)

rod = dr.follow(lambda weight: cantilever(weight, "kirchhoff"), {"weight": [0, 20]})
published = 18.178 / np.sqrt(1 + NU) * (1 - NU**2)  # Y I = B (1 − ν²)
print(
    f"Kirchhoff: {rod.events[0].kind} at q L³/B = {rod.events[0].value:.3f} "
    f"(published: {published:.3f})"
)

# %%
path.plot(f"{folder}/path.png")
dr.load(folder).plot(f"{folder}/ribbon.gif", color="twist")
print("See", folder)
