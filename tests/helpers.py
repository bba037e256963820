"""Problems, independent solutions and subprocesses that several test files use."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from scipy.integrate import solve_bvp

import dolfinx_ribbons as dr

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
COMMAND = [sys.executable, "-m", "dolfinx_ribbons"]
MPIEXEC = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}")


def strip(cells=100, **options):
    """A straight ribbon of length 1, by default with B = 1."""
    options.setdefault("material", dr.Material(stiffness=1))
    return dr.RibbonProblem(dr.shapes.straight(1), cells, **options)


def cantilever(line_force, tip_force=(0, 0, 0), cells=100, **options):
    return strip(
        cells, end=dr.Free(force=tip_force), loads=dr.Loads(line_force=line_force), **options
    )


def elastica(shear, stiffness=np.ones_like):
    """Reach, drop and energy of a plane cantilever whose shear force at s is shear(s)."""

    def slopes(s, u):
        angle, moment = u[:2]
        density = moment**2 / (2 * stiffness(s)) - shear(s) * np.sin(angle)
        return [
            moment / stiffness(s),
            -shear(s) * np.cos(angle),
            np.cos(angle),
            np.sin(angle),
            density,
        ]

    s = np.linspace(0, 1, 200)
    guess = np.zeros((5, len(s)))
    guess[0] = min(1.5, shear(s).max() / 8) * np.tanh(5 * s)
    found = solve_bvp(
        slopes, lambda a, b: [a[0], b[1], *a[2:]], s, guess, tol=1e-9, max_nodes=10**5
    )
    assert found.success
    return found.y[2:, -1]


def call(*arguments, cwd=None, ranks=None, command=COMMAND, **options):
    launcher = [MPIEXEC, "-n", str(ranks)] if ranks else []
    line = [*launcher, *command, *map(str, arguments)]
    return subprocess.run(
        line, cwd=cwd, capture_output=True, text=True, timeout=300, check=False, **options
    )


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def script(code, folder, ranks=None, **options):
    (folder / "script.py").write_text(code)
    return call("script.py", cwd=folder, ranks=ranks, command=[sys.executable], **options)


def contents(folder):
    """The bytes of each file in a folder, by its name in there."""
    paths = (path for path in Path(folder).rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths}


def misses(case, result):
    """The keys of a summary that miss the values in a case file's comments `# right: …`."""
    lines = re.findall(r"# right: (\|?)([\w.]+)\|? = (.+) \+- (\S+)%", Path(case).read_text())
    assert lines
    found = []
    for unsigned, key, right, percent in lines:
        value, right = result.summary, np.array(json.loads(right))
        for part in key.split("."):
            value = value[int(part) if part.isdigit() else part]
        off = np.linalg.norm((np.abs(value) if unsigned else value) - right)
        found += [(key, value)] * bool(not off <= float(percent) / 100 * np.linalg.norm(right))
    return found


def other_warnings(warnings):
    """Without the one that a model may be far from the real strip."""
    return [warning for warning in warnings if not warning.startswith("This model may be")]
