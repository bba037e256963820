# %% [markdown]
# # The Möbius band
#
# Give a strip half a twist and join its ends. The first guess is a twisted circle, which is not
# even a possible ribbon, since it bends in its own plane. The solver finds the true shape.
#
# Like every demo, this one writes to a folder of its own in `results`, and replaces it when it is
# run again. `jupytext --to notebook demo_moebius.py` makes a notebook of it.

# %%
import dolfinx_ribbons as dr

problem = dr.RibbonProblem(dr.shapes.ring(half_twists=1), cells=320)
result = dr.solve(problem)
print(f"energy {result.energy:.5f} ± {result.energy_error:.0e}, {result.stability}")

# %% [markdown]
# The folder opens in ParaView through `ribbon.pvd`. The white lines in the picture are the
# rulings: along them the bent surface stays straight.

# %%
folder = result.save("results/demo_moebius", overwrite=True)
result.plot_strains(folder / "strains.png")
result.export(folder / "band.stl", width=0.5)
result.plot(folder / "ribbon.png", width=0.5, rulings=True)
print("See", folder / "ribbon.png")
