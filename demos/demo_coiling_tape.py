# %% [markdown]
# # A slack tape, twisted until it coils on itself
#
# The clamps are closer than the tape is long, and one of them is turned. The tape trades twist for
# bending, throws a loop, and then winds round itself like a telephone cord. Without `self_contact`
# the loop would pass through itself and shed two turns.

# %%
import dolfinx_ribbons as dr

DEGREES = 1000

tape = dr.RibbonProblem(
    dr.shapes.arch(span=0.55, length=1),
    cells=80,  # Enough for a film. A warning says how far off the numbers may be.
    material=dr.Material(stiffness=1, poisson_ratio=0.3, width=0.02, thickness=0.002),
    model="kirchhoff",
    self_contact=True,
)
slack = dr.solve(tape)

# %% [markdown]
# The next solve starts from that arch and turns the clamp gradually, so the film of its steps shows
# the coil forming. `follow` gives an equilibrium at each angle, and finds where it snaps.

# %%
tape.end = dr.Clamped(twist_degrees=DEGREES)
coiled = dr.solve(tape)
print(f"energy: {slack.energy:.1f} when slack, and {coiled.energy:.1f} when coiled")
print(f"torque {coiled.end_moment[0]:.2f}, tension {coiled.end_force[0]:.1f}")
print(f"it presses on itself with {coiled.self_contact_force:.0f}")

folder = coiled.save("results/demo_coiling_tape", overwrite=True)
coiled.plot(folder / "ribbon.gif")
print("See", folder / "ribbon.gif")
