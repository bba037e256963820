# %% [markdown]
# # The paper's two tables
#
# Bartels reports the energy that the gradient flow reaches at T = 10 on four meshes. This demo
# repeats both experiments, which takes about a minute and a half.

# %%
from pathlib import Path

from matplotlib.figure import Figure

import dolfinx_ribbons as dr

CELLS = (80, 160, 320, 640)
PRINTED = {
    "paper-moebius": (14.9255, 32.0886, 35.5842, 37.6865),
    "paper-helix": (27.7554, 26.5432, 26.3554, 26.4050),
}

results = {}
for name, column in PRINTED.items():
    print(f"\n{name}\ncells   steps   at the start   at T = 10   printed   difference")
    for cells, printed in zip(CELLS, column, strict=True):
        result = results[name, cells] = dr.solve(*dr.read_case(name, {"ribbon.cells": cells}))
        first, last = result.history["energy"][[0, -1]]
        print(
            f"{cells:5} {result.steps:7} {first:14.7f} {last:11.7f} "
            f"{printed:9.4f} {last / printed - 1:12.1e}"
        )

# %% [markdown]
# The Möbius table is reproduced. The helix table is not, and no flow that lowers the energy could
# reproduce it: its first value is above the energy of the paper's own initial state.

# %%
start = results["paper-helix", 80].history["energy"][0]
print(
    f"\nOn 80 cells the helix starts at {start:.4f}, below the "
    f"printed final {PRINTED['paper-helix'][0]}."
)

# %%
folder = Path("results/demo_paper_tables")
folder.mkdir(parents=True, exist_ok=True)
figure = Figure(figsize=(6.4, 4.8), layout="constrained")
for axes, (name, column) in zip(figure.subplots(2, sharex=True), PRINTED.items(), strict=True):
    labels = [str(cells) for cells in CELLS]
    axes.plot(labels, [results[name, cells].energy for cells in CELLS], ".-", label="computed")
    axes.plot(labels, column, "o", fillstyle="none", markersize=9, label="printed")
    axes.set(title=name, ylabel="energy at T = 10")
    axes.legend()
axes.set_xlabel("cells")
figure.savefig(folder / "tables.png", dpi=130)
print("See", folder / "tables.png")
