# %% [markdown]
# # When does Sadowsky's model hold?
#
# A sweep over the width of a Möbius band, for three models. Run it on several cores with
# `mpiexec -n 2 python demo_sweep.py`; each rank takes the next case when it falls free.

# %%
from mpi4py import MPI

from matplotlib.figure import Figure

import dolfinx_ribbons as dr

MODELS = ["kirchhoff", "audoly-neukirch", "sadowsky"]
WIDTHS = [0.001, 0.01, 0.03, 0.1]


def band(width, model):
    material = dr.Material(stiffness=1, poisson_ratio=0.4, width=width, thickness=1e-4)
    return dr.RibbonProblem(dr.shapes.ring(half_twists=1, length=1), material=material, model=model)


rows = dr.sweep(band, {"width": WIDTHS, "model": MODELS}, "results/demo_sweep", overwrite=True)

# %% [markdown]
# Audoly and Neukirch's model moves from the rod's energy to Sadowsky's as the band widens.

# %%
energies = {(row["width"], row["model"]): row["energy"] for row in rows}
if MPI.COMM_WORLD.rank == 0:
    print("width", *(f"{model:>16}" for model in MODELS))
    for width in WIDTHS:
        print(f"{width:5}", *(f"{energies[width, model]:16.3f}" for model in MODELS))
    figure = Figure(figsize=(6.4, 4.8), layout="constrained")
    axes = figure.subplots(subplot_kw={"xlabel": "width / length", "ylabel": "energy × length / B"})
    for model in MODELS:
        axes.semilogx(WIDTHS, [energies[width, model] for width in WIDTHS], "o-", label=model)
    axes.legend()
    figure.savefig("results/demo_sweep/energies.png", dpi=130)
    print("See results/demo_sweep/energies.png")
