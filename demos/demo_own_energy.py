# %% [markdown]
# # An energy of your own
#
# A model is a function of the signed curvature, the twist and the arclength, written in UFL. Its
# further arguments are filled by name. Here bending is coupled to twist, as in a laminate with
# skew fibres, and the strip softens towards its tip.

# %%
import ufl

import dolfinx_ribbons as dr


def laminate(kappa, tau, s, coupling):
    softening = 1 - s / 2
    return softening * (kappa**2 / 2 + tau**2 + coupling * kappa * tau)


problem = dr.RibbonProblem(
    dr.shapes.straight(length=1),
    model=laminate,
    parameters={"coupling": 0.6},
    end=dr.Free(),
    loads=dr.Loads(line_force=(0, 0, -12)),
)
hanging = dr.solve(problem, dr.Newton(modes=2))
print("hanging: tip at", hanging.end_position.round(4), hanging.stability)
print("stiffness of the lowest modes:", hanging.eigenvalues.round(2))

# %% [markdown]
# Further terms are a UFL form of the fields that they name. This one is a soft table at the height
# `level`. No derivative is written by hand, and the solve starts from the last shape.


# %%
def table(y, dx, level):
    depth = ufl.max_value(level - y[2], 0)
    return 1e6 * depth**3 * dx


problem.potential = table
problem.parameters["level"] = -0.4
resting = dr.solve(problem)
print("resting: tip at", resting.end_position.round(4), resting.stability)
print(f"the clamp carries {resting.start_force[2]:.3f} of the weight 12")

folder = resting.save("results/demo_own_energy", overwrite=True)
resting.plot(folder / "ribbon.png", color="twist", width=0.1)
print("See", folder / "ribbon.png")
