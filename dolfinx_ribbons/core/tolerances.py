"""The solvers' tolerances, each with its reason.

All refer to the problem scaled to the length 2π and the stiffness B = 2, so they mean the same in
any units. The independent check of a result has its own, and so shares nothing with these. Numbers
that only steer the speed of a method stand beside that method.
"""

# Round-off
SUM_ROUND_OFF = 2e-14  # Of a sum over the cells, relative to its terms.
CONSTRAINT_ROUND_OFF = 1e-13  # In a constraint,
OVER_CELL = 2e-15  # or this times length / cell, since y' is a difference quotient.
ADDED_UP = 30  # Times either: what round-off grows to over a few operations.
NO_ENERGY = 1e-26  # What round-off leaves of a straight ribbon's energy.
STILL = 1e-11  # A turn, in radians, that is round-off.

# Linear systems and eigenvalues
LINEAR_RESIDUAL = 1e-9  # Of the right-hand side: far below what a step's nonlinearity leaves.
BACKWARD_ERROR = 1e-13  # Of matrix × solution: round-off, which no refinement removes.
COMPLIANCE = 1e-10  # Of redundant constraints: the least that keeps the pivots' signs reliable.
EIGENVALUES = 1e-10  # Relative: far below any mesh's error in a frequency.
EIGEN_ROUND_OFF = 1e-9  # Of the inverse's largest eigenvalue: a solve is no better than this.
DEPENDENT = 1e-12  # The squared part of a unit vector below which it adds nothing to a basis.

# Newton's method: the energy left to gain, relative to ∫ κ² + τ²
TIGHT = 1e-13  # The least that is worth a further step.
OF_MESH_ERROR = 1e-3  # Over cells², on a mesh that is not the last: well below its own error.
LOOSE, ROUGH = 1e-3, 3e-2  # Between a homotopy's strides: with creases or contact, and without.
FOR_KINKS = 1e-4  # A factor. Contact is so stiff that a little energy means a notable force.
STATIONARY = 1e-9  # With so little left, a state is an equilibrium, though perhaps a saddle.
DEPARTED = 1e-6  # A fall by this much from such a state shows that it was left.
SAME_ENERGY = 1e-3  # Two equilibria this close tie within a coarse mesh's error.

# Homotopies
PREDICTED = 1e-8  # The violation after a predictor: too small to bias the next step's energy.
HOMOTOPY_NUDGE = 1e-3  # Of a stride: the forces are linear over it, and it is far above round-off.
# Of the slack: a support's gap and a violation that Newton's steps remove on their way.
NEGLIGIBLE_GAP, NEGLIGIBLE_VIOLATION = 1e-8, 2e-2

# The density
SMOOTHING = 1e-9  # The final δ, of the mean of κ² + τ²: far below the error of any mesh.
NATURAL_SMOOTHING = 1e-7  # Of the squared natural curvature. Less ruins the matrix's condition.
LEAST_SMOOTHING = 1e-22  # Above the square of the round-off in a strain.
LOCAL_STEP = 1e-7  # A change of the strains this small, relatively, leaves round-off in W.
NO_STIFFNESS = 1e-9  # Of the largest stiffness: what second differences still resolve.
FLAT_DENSITY = 1e-4  # Of the sheet's stiffness. With less, a shape is not unique.
EQUAL_WELLS = 1e-4  # Of B × their squared distance: two minima within this are equally low.
MAXWELL = 2e-3  # A front whose moment is off by a smaller part is within a default mesh's error.

# Stability: eigenvalues relative to the metric
NEUTRAL = 1e-6  # Counts as zero, as for a pinned ribbon that can swing. It is above the compliance.
HARMLESS = 1e-3  # So does this, if no push along its mode lowers the energy.
STRAIGHT = 1e-8  # ∫ κ² + τ² of a ribbon that only the smoothing bends.

# Redundant reactions
STRAIGHT_SPAN, NEARLY_STRAIGHT = 1e-4, 1e-2  # Bends in radians, up to which a span may have them.
NO_SELF_STRESS = 1e-8  # Of the forces: what the compliance changes in any case.
NOTABLE_SELF_STRESS = 1e-7  # Of the forces. A larger change may alter the stability.
# Of the reactions. If the compliance changes them by more, a real strip's compliance on edge, which
# is at least 1e5 times as large, changes them by 1% or more.
SURE_REACTIONS = 1e-7

# The mesh error, relative
AIM, WARN = 1e-3, 1e-2  # That of a default mesh, and the largest that passes without a warning.
PLATE_AIM = 5e-3  # Plate theory itself is about this far from a solid strip.
SURELY_COARSE = 0.05  # No further mesh would clear an error of this size.
NO_TURN = 1e-6  # Radians that count as no deformation at all, beside round-off.
OF_NATURAL = 1e-6  # Likewise of the squared natural curvature: above what the smoothing leaves.
FACET_TWIST = 1e-3  # Radians, as facets leave them in a ribbon that lies flat.
SAME_SHAPE = 0.1  # The mean angle within which two meshes hold the same equilibrium.

# Contact
PENETRATION, REACH = 0.012, 0.05  # Times h²: a penalty's and a barrier's last, as the mesh's error.
LEAST_GAP = 2e-7  # Neither falls below this, which round-off still resolves well.
PLATE_PENETRATION = 1e-4  # Far below a plate's aim, for any sag that is worth a solve.
TOUCHING = 2e-9  # A distance between triangles that is round-off.
ON_SURFACE, ON_MESH = (
    1e-9,
    1e-5,
)  # A support's depth that is round-off: double, and an STL's single.
ELASTIC_SLIP = (
    6e-6  # What sticks may give by this millionth of the length, far below a mesh's error.
)
WELD = 1e-3  # Two ends that are held this near to each other are one, and do not collide.

# Supports
TAUT = 1e-12  # Of the length: the round-off in the distance between two supports.
ALIGNED = 1e-9  # An angle, or a part of the loads, that typed numbers leave of a true zero.
CLOSED = 1e-4  # The gap, in lengths and in radians, that rounded points leave in a loop.

# Continuation: lengths along a branch are in radians
CORRECTED = 1e-9  # A corrector's step this small leaves round-off.
NOISY = 1e-6  # One this small that does not shrink any more is round-off itself.
CHECKED = 1e-6  # A solution that serves only for comparison needs no more.
RESOLUTION = 1e-4  # Of the varied value. An event is interpolated within this, and far more exact.
VALUE_NUDGE = 1e-6  # Of its span: the step of the difference quotient, about √round-off × 100.
CONTACT_NUDGE = 1e-9  # Likewise with contact: an obstacle must move by far less than it sinks in.
SHORTEST_STEP = 1e-6  # A branch that no such step can follow is given up.
PERFECT = 2e-5  # A predictor's miss that passes after any step. A smaller imperfection is none.
TINY_EIGENVALUE = 1e-3  # A smaller one may be a neutral motion's, which the shift has raised.
EXACTLY_STRAIGHT = 1e-16  # A smaller ∫ κ² + τ² is round-off, magnified by a nearly critical load.
