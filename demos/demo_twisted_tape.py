# %% [markdown]
# # A tape twisted under tension
#
# One clamp slides, is pulled by a constant force and is turned. While the tension is high enough
# the tape stays straight, with the torque 4 B Θ / L. With more twist it buckles, and then it
# snaps into a loop. A real tape would touch itself there, which the result points out.

# %%
import numpy as np

import dolfinx_ribbons as dr

TENSION = 200.0


def tape(degrees):
    return dr.RibbonProblem(
        dr.shapes.straight(length=1),
        cells=100,
        material=dr.Material(stiffness=1, width=0.06),
        end=dr.Sliding(twist_degrees=degrees, force=(TENSION, 0, 0)),
    )


folder = "results/demo_twisted_tape"
path = dr.follow(tape, {"degrees": np.linspace(0, 486, 19)}, folder, overwrite=True)

# %%
print("degrees   torque   4BΘ/L   span")
for degrees, result in list(zip(path.values, path.results, strict=True))[::2]:
    torque, straight = result.end_moment[0], 4 * np.radians(degrees)
    print(f"{degrees:7.0f} {torque:8.3f} {straight:7.3f} {result.end_position[0]:6.3f}")
for event in path.events:
    print(f"{event.kind} at {event.value:.1f} degrees")
print(*path.results[-1].warnings, sep="\n")

path.plot(f"{folder}/path.png")
dr.load(folder).plot(f"{folder}/ribbon.gif")
print("See", folder)
