# %% [markdown]
# # A bimetal strip, heated at its root
#
# Heat flows along the strip and is lost to the air. That is an ordinary DOLFINx problem on an
# interval mesh. Where the strip is warm it wants to curl, so the temperature sets the ribbon's
# natural curvature. The ribbon reads the Function at each solve, and nothing is compiled again.

# %%
from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem

import dolfinx_ribbons as dr

LENGTH, WIDTH, THICKNESS = 0.12, 0.008, 2e-4  # m
CONDUCTIVITY, CONVECTION = 60.0, 5.0  # W/(m K) and W/(m² K)
CURL = 0.14  # The curvature for each kelvin, in 1/(m K).

domain = mesh.create_interval(MPI.COMM_WORLD, 120, [0, LENGTH])
space = fem.functionspace(domain, ("Lagrange", 2))
root = fem.Constant(domain, 0.0)  # Temperatures are counted from the air's.
loss = 2 * (WIDTH + THICKNESS) * CONVECTION / (CONDUCTIVITY * WIDTH * THICKNESS)

u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
temperature = fem.Function(space, name="temperature")
at_root = fem.locate_dofs_geometrical(space, lambda x: np.isclose(x[0], 0))
conduction = LinearProblem(
    (u.dx(0) * v.dx(0) + loss * u * v) * ufl.dx,
    fem.Constant(domain, 0.0) * v * ufl.dx,
    bcs=[fem.dirichletbc(root, at_root, space)],
    u=temperature,
    petsc_options={"ksp_type": "preonly", "pc_type": "lu"},
    petsc_options_prefix="conduction_",
)

# %% [markdown]
# A Function, a Constant or a UFL expression of them goes wherever a number would.

# %%
tip_load = fem.Constant(domain, 0.0)
strip = dr.RibbonProblem(
    dr.shapes.straight(LENGTH),
    mesh=domain,
    material=dr.Material(
        width=WIDTH,
        thickness=THICKNESS,
        youngs_modulus=170e9,
        poisson_ratio=0.3,
        natural_curvature=(CURL * temperature, 0, 0),
    ),
    model="kirchhoff",
    end=dr.Free(force=(0, 0, -tip_load)),
)

results = {}
for kelvin in (50, 100, 200):
    root.value = kelvin
    conduction.solve()
    results[kelvin] = result = dr.solve(strip)
    angle = np.degrees(np.arctan2(result.tangent[-1, 2], result.tangent[-1, 0]))
    if domain.comm.rank == 0:
        print(
            f"{kelvin:4} K: the tip is at {result.end_position.round(4)} m, turned by {angle:.1f}°"
        )

# %% [markdown]
# The answer comes back as Functions on the same mesh, for use in your own forms.

# %%
tip_load.value = 0.05
loaded = dr.solve(strip)
held_back = fem.form((CURL * temperature - loaded.function("curvature")) * ufl.dx)
lost_turn = domain.comm.allreduce(fem.assemble_scalar(held_back))

folder = loaded.save("results/demo_heated_bimetal", overwrite=True)
loaded.plot(folder / "ribbon.png")
if domain.comm.rank == 0:
    print(f"A load of 0.05 N turns the tip back by {np.degrees(lost_turn):.1f}°. See", folder)
