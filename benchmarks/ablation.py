"""What each special mechanism of the solver earns: ``python benchmarks/ablation.py [NAME]…``.

With the mechanism switched off, its test must fail. Some of the audit's problems, or of the contact
trials, are then solved again, to count the results that change and the steps that it saves.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import functools
import subprocess
import sys
from pathlib import Path
from unittest import mock

import contact
import numpy as np
import pinned
from measure import MISSED, report


def same(_, value, *__):
    return value


def gives(value):
    return lambda *_, **__: value


def untwisted(curve, bcs):
    return curve, (0.0,) * len(bcs)


def plain_step(system, name, state, shift, residual, gap, step):
    return step, abs(float((residual - gap) @ step)), False


ROUTES, NATURAL = "solvers/test_routes.py", "solvers/test_natural_curvature.py"
HOUSINGS, BAND = "solvers/test_housings.py", "manual/test_demos.py::test_band_diagram"
FREE = "studies/test_free_motions.py"
CONTACT, PATHS, OWN = (
    "solvers/test_contact.py",
    "studies/test_paths.py",
    "solvers/test_mechanisms.py",
)
# By name: what to replace in `dolfinx_ribbons.solvers`, with what, and the tests that need it.
MECHANISMS = {
    "pretwisting": ("setup.initial_guesses.pretwisted", untwisted, ROUTES),
    "curling up": ("setup.initial_guesses.curled_up", gives(None), NATURAL),
    "other guesses": ("setup.initial_guesses._ways", lambda first, *_: [first], ROUTES),
    "long way round": ("setup.initial_guesses._hits", gives(False), ROUTES),
    "half turns": ("setup.initial_guesses._handed", lambda turns, _: turns, OWN),
    "cells for creases": ("setup.scaling._FOR_CREASES", 0.0, OWN),
    "local refinement": ("analysis.refinement._LOCAL_GAIN", 0.0, "solvers/test_accuracy.py"),
    "gliding fronts": ("statics.mesh_sequence.glide", same, NATURAL),
    "self-stress": ("analysis.stability.without_self_stress", lambda _, s: (s, False), ROUTES),
    "nearly redundant": ("statics.run.is_nearly_redundant", gives(False), ROUTES),
    "pinned loops": ("statics.run._FADING", 0.0, "solvers/test_audit.py"),
    "bent probe": ("analysis.instability._bent", gives((None, False)), "solvers/test_stability.py"),
    "early escape": ("analysis.instability.off_saddle", gives(None), CONTACT),
    "active set": ("nonlinear.newton.active_set_step", plain_step, OWN),
    "convex tangent": ("contact.barrier.BarrierPotential.can_be_convex", gives(False), OWN),
    "smooth layers": ("contact.layers.is_coil", gives(False), "solvers/test_terms.py"),
    "leaps": ("contact.schedule._LONGEST_LEAP", 0.0, CONTACT),
    "roomy transfer": ("statics.contact_transfer._ROOMY_ATTEMPTS", 0, OWN),
    "damped springs": ("nonlinear.active_set._BISECTIONS", 0, OWN),
    "soft sliding": ("contact.barrier_stiffness._UNDAMPED", np.inf, OWN),
    "letting go": ("nonlinear.active_set._LETTING_GO", (), OWN),
    "resting": ("analysis.error_estimate.rests_on_triangles", gives(False), HOUSINGS),
    "overshoot": ("continuation.family.MemberRod.without_overshoot", gives(1.0), PATHS),
    "step back": ("continuation.load_path._Follower._step_back", gives(None), PATHS),
    "phase conditions": ("continuation.phase_conditions._PINNED", 0.0, FREE),
    "first load": ("continuation.load_path._Follower._settle_loop", gives(None), FREE),
    "remeshing": ("continuation.restarts.renewed", same, PATHS),
    "damped switch": ("continuation.corrector._DAMPED_STEPS", 0, BAND),
    "mollification": ("continuation.family.widths", gives(np.zeros(0)), PATHS),
}  # fmt: skip
WITH_CONTACT = {"early escape", "active set", "convex tangent", "leaps", "resting"}
WITH_CONTACT |= {"roomy transfer", "damped springs", "soft sliding", "letting go", "smooth layers"}
SEEDS, TRIALS = [*range(100), *range(600, 700)], range(10)
TESTS = Path(__file__).parents[1] / "tests"


def switched_off(name):
    target, replacement, _ = MECHANISMS[name]
    return mock.patch(f"dolfinx_ribbons.solvers.{target}", replacement)


def pytest_configure():
    """This file is also the pytest plugin that switches a mechanism off."""
    switched_off(os.environ["SWITCHED_OFF"]).start()


def has_a_failing_test(name):
    line = [sys.executable, "-m", "pytest", "-qx", "-p", "ablation", TESTS / MECHANISMS[name][2]]
    environment = os.environ | {"SWITCHED_OFF": name, "PYTHONPATH": str(Path(__file__).parent)}
    return subprocess.run(line, env=environment, capture_output=True, check=False).returncode == 1


def audited():
    return [pinned.summary_of(seed) for seed in SEEDS]


def tried():
    return [contact.judge((kind, seed)) for kind in ("loops", "strips") for seed in TRIALS]


def ablation(*names):
    audited_with, tried_with = functools.cache(audited), functools.cache(tried)
    for name in names or MECHANISMS:
        report(f"without {name}: a test fails", has_a_failing_test(name), least=1)
        if MECHANISMS[name][0].startswith("continuation"):
            continue  # The audit has no paths.
        then = tried_with() if name in WITH_CONTACT else audited_with()
        with switched_off(name):
            pairs = list(zip(tried() if name in WITH_CONTACT else audited(), then, strict=True))
        if name in WITH_CONTACT:
            changed, key = sum(a[1:3] != b[1:3] for a, b in pairs), 3
        else:
            changed, key = sum(bool(pinned.differences(*pair)) for pair in pairs), "steps"
        report(f"without {name}: results that change, of {len(pairs)}", changed)
        steps = np.sum([[row[key] for row in pair] for pair in pairs], axis=0)
        report(f"without {name}: steps over those with it", steps[0] / steps[1])


if __name__ == "__main__":
    ablation(*sys.argv[1:])
    sys.exit(bool(MISSED))
